"""Code that looks along a step's polynomials: for the highest value of a series, and for where a guard crosses zero."""

from __future__ import annotations

import math
from collections.abc import Sequence

from compartment.solve.ir import ALL, Function, Module
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.polynomials import Polynomial

# Of the step: crossings this close are one moment, and this far along a gap shows which way it leaves zero.
_TOGETHER, _JUST_AFTER = 1e-12, 1e-6


def peak_function(module: Module, layout: Layout, step_slot: int) -> Function:
    """It keeps the highest value of the series at ``first``: at the step's ends, and wherever its slope turns down.

    The slots from ``best`` on are the height, its time, and the bar that a new height must pass.
    """
    code = module.function("peak", work="ptr noalias", first="i64", best="i64")
    series, zero, step = Polynomial(code, layout, "%first"), code.splat(0), code.load(step_slot)
    height, time, bar = (code.integer("add", "%best", place) for place in range(3))

    def offer(x: str, value: str, allowed: str = ALL) -> None:
        higher = code.both(allowed, code.test("gt", value, code.load(bar)))
        for slot, new in ((height, value), (bar, value), (time, code.arithmetic("fadd", code.load(layout.time), x))):
            code.store_where(higher, slot, new)

    offer(zero, series.coefficient(0))
    with series.panels(step) as (low, high):
        turns = code.both(code.test("gt", series.rise(low)[1], zero), code.test("le", series.rise(high)[1], zero))
        with code.when(code.any(turns)):
            top = series.top(code.splat(1), low, high, turns)
            offer(top, series.at(top), turns)
    offer(step, series.at(step))
    return code


class Guards:
    """``sides``, ``margins`` and ``crossed`` are the first slots of rows, with one slot for each of the ``series``."""

    def __init__(self, layout: Layout, series: Sequence[int], sides: int, margins: int, crossed: int) -> None:
        self.layout, self.series = layout, series
        self.sides, self.margins, self.crossed = sides, margins, crossed
        self.times, self.bracket, self.earliest = layout.reserve(len(series)), layout.reserve(2), layout.reserve()

    def cut(self, code: Function, step: str, active: str) -> tuple[str, str]:
        """The step as far as the first crossing, and the lanes that have one. ``crossed`` gets the new sides."""
        firsts, never = code.module.integers(list(map(self.layout.series, self.series))), code.splat(math.inf)
        code.store(self.earliest, never)
        with code.loop(0, len(self.series)) as guard:
            self._find(code, guard, Polynomial(code, self.layout, code.entry(firsts, guard)), step, active)
        earliest = code.load(self.earliest)
        cut = code.test("lt", earliest, never)
        latest = code.intrinsic("fmuladd", step, code.splat(_TOGETHER), earliest)
        with code.loop(0, len(self.series)) as guard:
            is_first = code.both(cut, code.test("le", code.load(code.integer("add", guard, self.times)), latest))
            code.store_where(code.opposite(is_first), code.integer("add", guard, self.crossed), code.splat(0))
        return code.select(cut, earliest, step), cut

    def _find(self, code: Function, guard: str, gap: Polynomial, step: str, active: str) -> None:
        """A gap has crossed once it has moved to the wrong side by its margin, from wherever rounding has left it."""
        side, margin = (code.load(code.integer("add", guard, row)) for row in (self.sides, self.margins))
        crossed, time = (code.integer("add", guard, row) for row in (self.crossed, self.times))
        zero = code.splat(0)
        code.store(crossed, code.arithmetic("fneg", side))
        code.store(time, code.splat(math.inf))
        with code.when(code.any(on_edge := code.both(active, code.test("eq", side, zero)))):
            leaves, _ = gap.rise(code.arithmetic("fmul", step, code.splat(_JUST_AFTER)))
            code.store_where(
                on_edge, crossed, code.select(code.test("lt", leaves, zero), code.splat(-1), code.splat(1))
            )
        way = code.load(crossed)
        distance = code.arithmetic("fneg", code.arithmetic("fmul", way, gap.coefficient(0)))
        room = code.arithmetic("fadd", code.select(code.test("gt", distance, zero), distance, zero), margin)

        def excess(x: str) -> tuple[str, str]:
            rise, slope = (code.arithmetic("fmul", way, part) for part in gap.rise(x))
            return code.arithmetic("fsub", rise, room), slope

        within_reach = code.both(active, code.test("gt", gap.reach(step, way), room))
        with code.when(code.any(within_reach)):
            low, high = self.bracket, self.bracket + 1
            code.store(high, code.splat(-1))
            with gap.panels(step) as (begin, end):
                (_, first_slope), (value, last_slope) = excess(begin), excess(end)
                looking = code.both(within_reach, code.test("lt", code.load(high), zero))
                code.store_where(looking, low, begin)
                code.store_where(code.both(looking, code.test("gt", value, zero)), high, end)
                # A gap that turns within the panel may have crossed zero and come back.
                turns = code.both(looking, code.test("gt", first_slope, zero), code.test("lt", last_slope, zero))
                with code.when(code.any(turns)):
                    top = gap.top(way, begin, end, turns)
                    code.store_where(code.both(turns, code.test("gt", excess(top)[0], zero)), high, top)
            with code.when(code.any(found := code.test("ge", code.load(high), zero))):
                root = gap.root(excess, code.load(low), code.load(high), found)
                code.store_where(found, time, root)
                code.store_where(code.both(found, code.test("lt", root, code.load(self.earliest))), self.earliest, root)
