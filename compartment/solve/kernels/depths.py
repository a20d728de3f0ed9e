"""Code that advances the states by a step, and keeps track of how low each compartment has been."""

from __future__ import annotations

import math
from collections.abc import Sequence

from compartment.expression.tree import Expr
from compartment.solve.ir import Function
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.moments import low
from compartment.solve.kernels.polynomials import Polynomial

# What decays is stopped here, short of underflow. It is then too high, so that any true recovery shows.
BOTTOM = 1e-250
# A compartment that has been at the bottom means nothing up to here, and has no known value above.
SUNK = 1e-235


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
        bottom, one, never = code.splat(BOTTOM), code.load(self.one), code.splat(math.inf)

        def lower(slot: object, value: str) -> str:
            least = code.select(code.test("lt", value, before := code.load(slot)), value, before)
            code.store(slot, least)
            return least

        with code.loop(0, self.count) as state:
            first = code.integer("mul", state, self.layout.order + 1)
            old, new = code.load(first), Polynomial(code, self.layout, first).at(step)
            falls = code.test("lt", new, old)
            size = code.intrinsic("abs", new)
            size = code.select(above := code.test("gt", size, bottom), size, bottom)
            code.store(first, code.select(falls, code.select(above, new, bottom), new))
            least = lower(code.integer("add", state, self.lows), code.select(falls, size, never))
            # The new value may yet be put on an edge's level. It counts at the next step, or at the end.
            lower(self.lowest, old)
            lower(self.trough, code.select(code.test("ge", new, one), least, never))
            lower(self.recovered, code.select(code.test("gt", size, code.splat(SUNK)), least, never))
        known = code.test("gt", code.load(self.recovered), bottom)
        for place in self.rounded:
            known = code.both(known, code.test("ge", code.load(self.lows + place), code.load(self.too_few)))
        return known
