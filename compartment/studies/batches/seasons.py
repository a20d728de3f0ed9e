"""The seasonal R0 of many runs at once. ``theory/r0/seasons`` has the definitions, and solves one run.

The flow over one period and its sensitivities to the initial values, which are the monodromy matrix, come from the
compiled integrator. Newton's method closes each run's disease-free cycle, and secants find the divisor of new
infections at which the largest multiplier is 1. A central run gives the structure, and a run that does not confirm it
is doubtful.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from compartment.expression.algebra import add, multiply, substitute, subtract
from compartment.expression.calculus import derivative, directional, is_affine
from compartment.expression.numeric import Array, Values
from compartment.expression.tree import KINKS, TIME, ZERO, Expr, dependents, name, number, walk
from compartment.model.model import Model
from compartment.model.system import System
from compartment.model.triggers import changing
from compartment.solve.functions import Matrix
from compartment.solve.kernels.driver import integrator
from compartment.solve.kernels.hybrid import Request, Rule
from compartment.solve.kernels.variations import shadow
from compartment.studies.batches.batch import Batch
from compartment.studies.batches.steady import Solved, eigenvalues_of_each, fills_more, solve_each, thresholds_at
from compartment.theory.r0.next_generation import linearise
from compartment.theory.r0.numeric import NumericR0
from compartment.theory.r0.seasons.disease_free_cycle import laws_of_cycle
from compartment.theory.r0.seasons.periods import REPEATING
from compartment.theory.r0.seasons.threshold import cycle_plan

_RTOL = 1e-11
_SAMPLES = 64
_NEWTON_STEPS, _SECANT_STEPS, _PERIODS_TO_SETTLE = 8, 25, 20
_SCALE, _SHIFT = name(" scale of new infections"), name(" shift")
# The same plan for each chunk of runs gives the same system, which is compiled once.
_plan = lru_cache(maxsize=8)(cycle_plan)


def shares_its_period(batch: Batch) -> bool:
    """Whether no value that differs between runs sets the period, a pulse's time, or a level that it sets."""
    system, events = batch.model.system, batch.model.events
    timed = dependents(system.derivatives, [TIME])
    clocks = [node for node in walk(system.derivatives) if node.op in REPEATING and node in timed]
    paces = [x for clock in clocks for x in (derivative(clock.args[0], TIME), *clock.args[1:])]
    # Such as t < T, which repeats only if T is past.
    outside = dependents(substitute(system.derivatives, dict.fromkeys(clocks, name(" clock"))), [TIME])
    switched = changing(batch.triggers, system)
    levels = [new for trigger in batch.triggers for leaf, new in trigger.changes.items() if leaf in switched]
    timing = [formula.expr for event in events for formula in (event.at, event.every) if formula]
    deciding = walk([*paces, *(node for node in outside if node.op in KINKS), *switched, *levels, *timing])
    return not any(np.ndim(batch.values.get(leaf, 0)) for leaf in deciding)


class Cycles:
    """Raises NotSmoothError or CannotCompileError where the integrator cannot be had."""

    def __init__(self, batch: Batch, guide: NumericR0) -> None:
        assert guide.seasonal
        self.batch, self.guide, self.known = batch, guide, guide.seasonal.state
        self.pulses = _plan(guide.model, guide.seasonal.period)
        self.model, self.system = self.pulses.between, self.pulses.between.system
        self.span = self.model.until(self.model.time.start + self.pulses.period).time
        self.times = np.linspace(self.span.start, self.span.end, _SAMPLES, endpoint=False)
        self.places = [
            place
            for place, compartment in enumerate(self.system.compartments)
            if compartment not in self.model.infected and not np.isnan(guide.disease_free.state[place])
        ]
        self.states = tuple(self.system.states[place] for place in self.places)
        self.spreading = tuple(map(name, guide.matrices.compartments))

    def _period(
        self, system: System, values: Values, recorded: Sequence[Expr], varied: Sequence[Expr], times: Array
    ) -> tuple[Array, Array]:
        """By run: what is recorded, at the end and then at the times, and its derivatives at the end by the varied."""
        rules = [
            Rule(Expr("ge", (TIME, number(time))), (*jump.items(), *self._jump_of_departures(system, jump)), True)
            for time, jump in self.pulses.jumps.items()
        ]
        request = Request(recorded=tuple(recorded), directions=tuple((state,) for state in varied))
        seeds = {shadow(state, place): 1.0 for place, state in enumerate(varied)}
        compiled = integrator(system, rules, request, _RTOL)
        runs = compiled({**values, **seeds}, self.batch.count, recorded, self.span, times, _RTOL)
        records = np.where(runs.unfinished[:, None, None], np.nan, runs.records)
        blocks = records.reshape(self.batch.count, 1 + len(times), 1 + len(varied), len(recorded))
        return blocks[:, :, 0], blocks[:, 0, 1:].transpose(0, 2, 1)

    def _jump_of_departures(self, system: System, jump: Values) -> list[tuple[Expr, Expr]]:
        departures = {state: _departure(state) for state in self.spreading if _departure(state) in system.states}
        return list(
            zip(departures.values(), directional([jump.get(x, x) for x in departures], departures), strict=True)
        )

    def _values(self, state: Array) -> dict[Expr, Any]:
        return self.batch.values | dict.fromkeys(self.system.states, 0.0) | dict(zip(self.states, state, strict=True))

    @cached_property
    def disease_free(self) -> Solved:
        """Each compartment at the start of the cycle."""
        batch, system = self.batch, self.system
        infected = list(map(name, self.model.infected))
        slopes = substitute([system.derivatives[place] for place in self.places], dict.fromkeys(infected, ZERO))
        laws = laws_of_cycle(self.pulses, slopes, self.states, np.nan_to_num(self.known))
        formulas = self.guide.disease_free.uninfected.start_formulas({c: name(c) for c in system.compartments})
        state = start = batch.rows(list(formulas.values()))[self.places]

        def flow(state: Array) -> tuple[Array, Array, Any]:
            ends, slopes = self._period(
                system, self._values(state), [*self.states, *infected], self.states, self.times[:0]
            )
            count = len(self.states)
            return ends[:, 0, :count].T, slopes[:, :count] - np.eye(count), ends[:, 0, count:].any(axis=1)

        # Where there may be several cycles, Newton's method must only finish what the run itself has begun.
        bent = [row for row, slope in enumerate(slopes) if not is_affine([slope], self.states)]
        for _ in range(_PERIODS_TO_SETTLE if bent else 0):
            state = flow(state)[0]
        settled, closed = state, np.zeros(batch.count, dtype=bool)
        for _ in range(_NEWTON_STEPS):
            final, change, is_infected = flow(state)
            gaps = final - state
            closed |= (np.abs(gaps) <= 1e-11 * np.abs(state) + 1e-14 * state.max(axis=0)).all(axis=0)
            if (closed | np.isnan(gaps).any(axis=0)).all():
                break
            gaps[list(laws.pivots)] = laws.weights @ (state - start)
            step = solve_each(laws.bordered(change), gaps.T[:, :, None])[:, :, 0].T
            state = np.where(closed, state, np.maximum(state - step, 0))
        attracts = np.abs(1 + eigenvalues_of_each(laws.reduced(change))).max(axis=1, initial=0) < 1 - 1e-7
        occupied = self.known[self.places] > 1e-12 * np.nanmax(self.known)
        alike = ((state > 1e-12 * state.max(axis=0)) == occupied[:, None]).all(axis=0)
        alike &= (np.abs(state - settled) <= 0.01 * state)[bent].all(axis=0)
        whole = np.repeat(np.where(np.isnan(self.guide.disease_free.state), np.nan, 0)[:, None], batch.count, axis=1)
        whole[self.places] = state
        sound = closed & attracts & alike & ~is_infected & ~fills_more(batch, self.guide.disease_free.uninfected.model)
        return Solved(np.where(sound, whole, np.nan), ~sound)

    def _growth(self, scale: Any, shift: Any = 0.0) -> Array:
        """The logarithm of the largest multiplier. A ``shift`` near the growth rate keeps that within range."""
        departures = list(map(_departure, self.spreading))
        values = (
            self._values(self.disease_free.values[self.places])
            | dict.fromkeys(departures, 1.0)
            | {_SCALE: scale, _SHIFT: shift}
        )
        _, monodromy = self._period(
            _linear_system(self.model, self.spreading), values, departures, departures, self.times[:0]
        )
        largest = np.abs(eigenvalues_of_each(monodromy)).max(axis=1)
        return np.where(
            (largest > 1e-200) & (monodromy >= -1e-9 * largest[:, None, None]).all(axis=(1, 2)), np.log(largest), np.nan
        )

    def thresholds(self, growth: bool) -> Solved:
        """R0, or the growth rate."""
        start = self._values(self.disease_free.values[self.places])
        cycle, _ = self._period(self.system, start, self.states, self.states, self.times)
        seasons = (self._values(cycle[:, 1 + place].T) | {TIME: time} for place, time in enumerate(self.times))
        averaged, sound = thresholds_at(self.batch, self.model, self.guide.matrices.compartments, seasons, growth)
        value = averaged + self._growth(1.0, averaged) / self.pulses.period if growth else self._root(averaged)
        sound &= np.isfinite(value) & ~self.disease_free.doubtful
        return Solved(np.where(sound, value, np.nan), ~sound)

    def _root(self, guess: Array) -> Array:
        """The growth is convex and rising in the logarithm of the scale (Kingman 1961), so secants converge."""
        last, here = -np.log(guess), -np.log(guess) - 0.01
        last_growth, done = self._growth(np.exp(last)), np.zeros(self.batch.count, dtype=bool)
        for _ in range(_SECANT_STEPS):
            growth = self._growth(np.exp(here))
            step = np.where(done, 0, np.clip(growth * (here - last) / (growth - last_growth), -0.5, 0.5))
            last, last_growth, here = here, growth, here - step
            done |= ~(np.abs(step) > 1e-9)
            if done.all():
                break
        return np.where(done, np.exp(-here), np.nan)


def _linear_system(model: Model, spreading: tuple[Expr, ...]) -> System:
    """The model, and the small departures w′ = (scale × F − V − shift) w of the infected."""
    linear = linearise(model)

    def applied(matrix: Matrix) -> dict[Expr, Expr]:
        terms: dict[Expr, list[Expr]] = {state: [] for state in spreading}
        for row, column, entry in zip(matrix.rows, matrix.columns, matrix.entries, strict=True):
            target, source = name(linear.infected[row]), name(linear.infected[column])
            if target in terms and source in terms:
                terms[target].append(multiply(entry, _departure(source)))
        return {state: add(*own) for state, own in terms.items()}

    new, moved = applied(linear.F), applied(linear.V)
    slopes = {
        _departure(state): subtract(
            multiply(_SCALE, new[state]), add(moved[state], multiply(_SHIFT, _departure(state)))
        )
        for state in spreading
    }
    return _extended(model.system, tuple(slopes.items()))


@lru_cache(maxsize=8)
def _extended(system: System, slopes: tuple[tuple[Expr, Expr], ...]) -> System:
    return system.with_inflows(dict(slopes), [_SCALE, _SHIFT])


def _departure(state: Expr) -> Expr:
    return name(f" departure of {state.value}")
