"""Code that advances the states by a step, and keeps track of how low each compartment has been."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

from compartment.expression.tree import Expr
from compartment.solve.ir import Function
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.moments import low
from compartment.solve.kernels.polynomials import Polynomial

# What decays is stopped here, short of underflow. It is then too high, so that any true recovery shows.
BOTTOM = 1e-250
# A compartment that has been at the bottom means nothing up to here, and has no known value above.
SUNK = 1e-235
# Far down a chain of empty stages, values below this are only the error of the steps, and their falls mean nothing.
_UNREACHED = 1e-200


class Depths:
    """``lows`` are the least sizes that the states fell to. The first ``count``, the compartments, are followed.

    ``lowest`` is the least value of all, and ``trough`` the deepest from which one has come back to ``one`` individual.
    ``floors`` are the sizes beside which the errors of empty states must be small.
    """

    def __init__(self, layout: Layout, states: Sequence[Expr], count: int, rounded: Sequence[int]) -> None:
        self.layout, self.count, self.rounded = layout, count, rounded
        self.lows, self.floors = layout.place(map(low, states)), layout.reserve(len(states))
        self.lowest, self.trough, self.recovered, self.one, self.too_few = (layout.reserve() for _ in range(5))
        self.starts = dict.fromkeys((self.lowest, self.trough, self.recovered), math.inf)

    def floor(self, code: Function, state: str) -> str:
        """Whatever started above zero, or has fallen, is held to relative error alone until it has sunk."""
        least, bottom = code.load(code.integer("add", state, self.lows)), code.splat(BOTTOM)
        fallen = code.select(code.test("gt", least, bottom), bottom, code.splat(SUNK / 100))
        is_present = code.test("lt", least, code.splat(math.inf))
        return code.select(is_present, fallen, code.load(code.integer("add", state, self.floors)))

    def advance(self, code: Function, step: str) -> str:
        """Move the compartments. Returns the lanes in which every value is still known."""
        deepest, bottom = self.layout.scratch, code.splat(BOTTOM)
        code.store(deepest, code.splat(math.inf))
        for block in code.blocks(self.count):
            slots = (self.lowest, self.trough, deepest)
            for slot, *column in zip(slots, *(self._move(code, state, step) for state in block), strict=True):
                code.store(slot, reduce(code.lesser, column, code.load(slot)))
        with code.when(code.any(code.test("le", code.load(deepest), bottom))):
            self._stop_at_the_bottom(code)
        known = code.test("gt", code.load(self.recovered), bottom)
        for place in self.rounded:
            known = code.both(known, code.test("ge", code.load(self.lows + place), code.load(self.too_few)))
        return known

    def _move(self, code: Function, state: str, step: str) -> tuple[str, str, str]:
        """Gives the value before the step, the depth from which it is back, and its depth.

        The new value may yet be put on an edge's level, so it counts towards the lowest only at the next step.
        """
        first, slot = code.integer("mul", state, self.layout.order + 1), code.integer("add", state, self.lows)
        never = code.splat(math.inf)
        old, new, before = code.load(first), Polynomial(code, self.layout, first).at(step), code.load(slot)
        is_real = code.logic("or", code.test("gt", old, code.splat(_UNREACHED)), code.test("lt", before, never))
        depth = code.select(
            code.both(is_real, code.test("lt", new, old)), code.lesser(before, code.intrinsic("abs", new)), before
        )
        code.store(first, new)
        code.store(slot, depth)
        return old, code.select(code.test("ge", new, code.load(self.one)), depth, never), depth

    def _stop_at_the_bottom(self, code: Function) -> None:
        bottom = code.splat(BOTTOM)
        with code.loop(0, self.count) as state:
            first = code.integer("mul", state, self.layout.order + 1)
            has_sunk = code.test("le", code.load(code.integer("add", state, self.lows)), bottom)
            size = code.intrinsic("abs", code.load(first))
            code.store_where(code.both(has_sunk, code.test("lt", size, bottom)), first, bottom)
            code.store_where(code.both(has_sunk, code.test("gt", size, code.splat(SUNK))), self.recovered, bottom)
