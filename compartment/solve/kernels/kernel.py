"""The integrator's loop of steps.

A step finds the Taylor coefficients x_0 ... x_p of each state at the present time, chooses h from the last two, and
sets x = Σ x_k h^k (Jorba and Zou 2005). The same polynomials give the output times, the peaks and the crossings of
edges within the step. A run that is stiff gets its polynomials from ``rosenbrock``, which is compiled on demand.

Each lane carries one run, and takes the next as soon as it ends. Lanes never mix, so a run's
result does not depend on its neighbours.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from compartment.expression.tree import Expr, dependents
from compartment.solve.ir import Function, Module
from compartment.solve.kernels.depths import Depths
from compartment.solve.kernels.formulas import assignment
from compartment.solve.kernels.jet import jet_function
from compartment.solve.kernels.lanes import INTEGERS, POINTERS, Ending, Lanes
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.moments import AGAIN, LISTED, OUTPUT, PENDING, STEPS, STOP, Moments, crossed, peak
from compartment.solve.kernels.polynomials import Polynomial
from compartment.solve.kernels.sides import side
from compartment.solve.kernels.step_rule import StepRule
from compartment.solve.kernels.stiffness import Stiffness
from compartment.solve.kernels.watching import Guards, peak_function
from compartment.solve.taylor.tape import Tape

_TOO_LARGE = 1e200


class Kernel:
    """The tape watches the hybrid's maxima, what it records, and the guards. ``slots`` hold the tape's constants.

    ``starts`` are the first values of the kernel's own slots. A run that seems stiff, with more than ``%worth`` steps
    to go, calls ``%stiff``, and ends if there is none. A call returns after ``%turns`` steps, and the next carries on.
    """

    def __init__(
        self, moments: Moments, tape: Tape, order: int, width: int, unrolled: bool, rounded: Sequence[int]
    ) -> None:
        self.moments, self.hybrid, self.tape, self.width = moments, moments.hybrid, tape, width
        states, hybrid = list(self.hybrid.slopes), self.hybrid
        layout = self.layout = Layout(states, len(tape.operations), order)
        self.has_moments = bool(hybrid.signals or hybrid.dues or hybrid.edges or moments.pauses)
        self.starts: dict[int, float] = {}
        self._place({LISTED: None, OUTPUT: None, STEPS: 0.0, **dict.fromkeys(hybrid.variables)})
        self._place(moments.starts if self.has_moments else {})
        self.stop = layout.places.get(STOP, layout.places[LISTED])
        self.peaks = [self._place(dict.fromkeys(peak(x), -math.inf)) for x in range(len(hybrid.maxima))]
        self.step, self.values, self.ending = (layout.reserve() for _ in range(3))
        self.depths, self.stiffness = Depths(layout, states, len(moments.compartments), rounded), Stiffness(layout)
        self.starts |= self.depths.starts | self.stiffness.starts
        self.step_rule = StepRule(layout, len(states), self.depths, layout.scratch, layout.reserve())
        self.module, self.guards = Module(width), self._guards()
        changing = dependents(tape.constants, layout.places)
        self.refreshed = {x: layout.reserve() for x in tape.constants if x in changing}
        fixed = {x: layout.constant(x) for x in tape.constants if x not in changing and x.op != "number"}
        self.slots = fixed | self.refreshed
        self.jet = jet_function(self.module, tape, layout, self.slots, unrolled)
        self.code = self.module.function(
            "integrate",
            **dict.fromkeys(INTEGERS, "i64"),
            **dict.fromkeys(POINTERS, "ptr noalias"),
            stiff="ptr",
            **dict.fromkeys(("rtol", "max_step", "budget", "end", "worth", "quiet"), "double"),
        )
        self.lanes = Lanes(self.code, layout, self.depths, [first + x for first in self.peaks for x in (0, 1)])
        self._main(self.code)

    def _place(self, starts: Mapping[Expr, float | None]) -> int:
        first = self.layout.place(starts)
        self.starts |= {self.layout.places[leaf]: value for leaf, value in starts.items() if value is not None}
        return first

    def _guards(self) -> Guards:
        """An edge has no side until one is read. A hold's guards are always above zero."""
        count, edges = len(self.moments.guards), len(self.hybrid.edges)
        sides = self._place({side(guard): math.nan if guard < edges else 1.0 for guard in range(count)})
        crossings = self._place(dict.fromkeys(map(crossed, range(count)), 0.0))
        series = self.tape.watched[len(self.tape.watched) - count :]
        return Guards(self.layout, series, sides, self.layout.reserve(count), crossings)

    def _assign(self, targets: Mapping[int, Expr]) -> None:
        self.code.call(assignment(self.module, self.layout, targets, self.layout.places), "%work")

    def _main(self, code: Function) -> None:
        self.lanes.begin()
        log_tolerance = self.step_rule.logarithm(code, "%rtol")
        with code.loop(0, "%turns", lambda: code.any(self.lanes.active())):
            active = self.lanes.active()
            if self.has_moments:
                self._settle()
            now, stop = code.load(self.layout.time), code.load(self.stop)
            was_implicit = self._choose_step(active, log_tolerance)
            left = code.arithmetic("fsub", stop, now)
            step = code.load(self.step)
            arrives = code.test("ge", step, left)
            step = code.select(arrives, left, step)
            then = code.select(arrives, stop, code.arithmetic("fadd", now, step))
            if self.moments.guards:
                self._assign(dict(enumerate(self.moments.margins, self.guards.margins)))
                full, (step, cut) = step, self.guards.cut(code, step, active)
                sooner = code.intrinsic("min", code.arithmetic("fadd", now, step), then)
                then, arrives = code.select(code.test("lt", step, full), sooner, then), code.logic("or", arrives, cut)
            self._watch_peaks(step)
            self._record(active, now, then)
            known = self._advance(step)
            moved = code.logic("or", code.logic("or", arrives, was_implicit), code.test("gt", then, now))
            self._end_step(active, then, arrives, moved, known)

    def _settle(self) -> None:
        """Take the runs that are at a moment through it, and compute again what the equations hold constant."""
        code, places, moments = self.code, self.layout.places, self.moments

        def slots(values: Mapping[Expr, Expr]) -> dict[int, Expr]:
            return {places[leaf]: value for leaf, value in values.items()}

        with code.when(code.any(code.is_set(places[PENDING]))):
            self._assign(slots(moments.arrive().kept_unless(PENDING)))
            with code.repeat(lambda: code.any(code.is_set(places[AGAIN]))):
                self._assign(slots(moments.turn().kept_unless(AGAIN)))
            self._assign(slots(moments.depart().kept_unless(PENDING)))
            self._assign({slot: constant for constant, slot in self.refreshed.items()})

    def _choose_step(self, active: str, log_tolerance: str) -> str:
        """Leave the polynomials, and the longest step that they allow. Gives the lanes of the stiff method."""
        code, stiffness = self.code, self.stiffness
        explicit = code.both(active, code.opposite(code.is_set(stiffness.implicit)))
        left = code.arithmetic("fsub", code.spread("%end"), code.load(self.layout.time))
        with code.when(code.any(explicit)):
            code.call(self.jet, "%work")
            step = self.step_rule.longest(code, log_tolerance)
            code.store(self.step, code.intrinsic("min", step, code.spread("%max_step")))
            with code.when(code.any(singular := code.both(explicit, self.step_rule.found_no_series(code)))):
                stiffness.force(code, singular, left)
        implicit = code.both(active, code.is_set(stiffness.implicit))
        with code.when(code.any(code.both(implicit, self._can_switch()))):
            code.call_at("%stiff", work="ptr", rtol="double", max_step="double")
        step = code.load(self.step)
        far_to_go = code.test("gt", left, code.arithmetic("fmul", step, code.spread("%worth")))
        is_free = code.test("lt", step, code.spread("%max_step"))
        with code.when(code.any(slow := code.both(active, code.opposite(implicit), far_to_go, is_free))):
            stiffness.look(code, self.step_rule, step, slow, code.spread("%quiet"))
        return implicit

    def _can_switch(self) -> str:
        code = self.code
        return code.test("gt", code.spread(code.as_real(code.do("icmp ne ptr %stiff, null"), "i1")), code.splat(0))

    def _watch_peaks(self, step: str) -> None:
        if self.peaks:
            self.code.store(self.step, step)
            function = peak_function(self.module, self.layout, self.step)
            for series, best in zip(self.tape.watched, self.peaks, strict=False):
                self.code.call(function, "%work", self.layout.series(series), best)

    def _record(self, active: str, now: str, then: str) -> None:
        """Where something may jump at the end of the step, an output at that time is left to the next."""
        code, lanes = self.code, self.lanes

        def due() -> str:
            time = code.load(lanes.output)
            if not self.moments.pauses:
                return code.both(active, code.test("le", time, then))
            return code.both(active, code.logic("or", code.test("lt", time, then), code.test("le", time, now)))

        with code.repeat(lambda: code.any(due())):
            waiting, offset = due(), code.arithmetic("fsub", code.load(lanes.output), now)
            with code.loop(0, "%record_count") as place:
                code.store(self.values, Polynomial(code, self.layout, code.read("%records", place, "i64")).at(offset))
                with code.lanes(waiting) as lane:
                    lanes.record(lane, place, lanes.get(self.values, lane))
            with code.lanes(waiting) as lane:
                lanes.next_output(lane)

    def _advance(self, step: str) -> str:
        """Sum each state's series. Gives the lanes in which every value is still known."""
        code, depths, variations = self.code, self.depths, self.moments.variations
        known = depths.advance(code, step)
        with code.loop(depths.count, self.step_rule.count) as state:
            first = code.integer("mul", state, self.layout.order + 1)
            code.store(first, Polynomial(code, self.layout, first).at(step))
        if variations:
            # A sensitivity may cancel to nothing, so its error is measured against its state too.
            varied = len(variations[0].shadows)
            first_floor = depths.floors + self.step_rule.count - varied * len(variations)
            with code.loop(0, varied) as state:
                value = code.intrinsic("abs", code.load(code.integer("mul", state, self.layout.order + 1)))
                size = code.arithmetic("fadd", value, code.load(code.integer("add", state, depths.floors)))
                for place in range(len(variations)):
                    code.store(code.integer("add", state, first_floor + place * varied), size)
        return known

    def _end_step(self, active: str, then: str, arrives: str, moved: str, known: str) -> None:
        """Give up the runs that are stuck, and take those that have reached a stop on to the next."""
        code, lanes, largest, places = self.code, self.lanes, self.step_rule.largest, self.layout.places
        steps = code.arithmetic("fadd", code.load(places[STEPS]), code.splat(1))
        code.store(places[STEPS], steps)
        code.store(self.layout.time, then)
        stiffness, is_finite = self.stiffness, code.test("lt", code.load(largest), code.splat(_TOO_LARGE))
        is_served = code.logic("or", self._can_switch(), code.opposite(code.is_set(stiffness.implicit)))
        # Where a run fails in several ways, the last counts.
        needs = {
            Ending.NO_SERIES: code.both(moved, is_finite, stiffness.has_tries_left(code)),
            Ending.TOO_DEEP: known,
            Ending.TOO_MANY_STEPS: code.test("le", steps, code.spread("%budget")),
            Ending.WANTS_STIFF_METHOD: is_served,
        }
        sound = code.both(active, *needs.values())
        listed = code.both(sound, arrives, code.test("ge", then, code.load(lanes.listed)))
        if self.has_moments:
            code.store(places[PENDING], code.select(code.both(sound, arrives), code.splat(1), code.splat(0)))
        with code.when(code.any(stuck := code.both(active, code.opposite(sound)))):
            for ending, met in needs.items():
                code.store_where(code.opposite(met), self.ending, code.splat(ending))
            with code.lanes(stuck) as lane:
                lanes.give_up(lane, lanes.get(self.ending, lane), lanes.get(largest, lane))
        with code.lanes(listed) as lane:
            lanes.arrive(lane)
