"""Quantities for one chunk of runs: together where that can be done, and otherwise run by run."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from compartment.expression.numeric import Array, evaluate_each
from compartment.expression.tree import TIME, Expr, dependents, walk
from compartment.model.triggers import changing
from compartment.problems import CompartError
from compartment.solve.diagnosis import warnings_of
from compartment.solve.edges import conditions_in
from compartment.solve.kernels.driver import Integrator, Runs, integrator
from compartment.solve.kernels.hybrid import Request, rules_of
from compartment.solve.kernels.lanes import Ending
from compartment.solve.kernels.moving_start import held_until_start, span_of_all
from compartment.solve.machine import CannotCompileError
from compartment.solve.memory.driver import MemoryIntegrator, memory_integrator
from compartment.solve.simulation import trajectory_of
from compartment.solve.taylor.tape import NotSmoothError
from compartment.studies.batches.batch import Batch
from compartment.studies.batches.run_flags import HELD, IMPLICIT, NEGATIVE, TROUGH, UNSUPPORTED, marks_of, reason_of
from compartment.studies.batches.seasons import Cycles, shares_its_period
from compartment.studies.batches.steady import Guides, Solved, disease_free_states, endemic_states, thresholds
from compartment.studies.quantities import incidence
from compartment.studies.quantities.direct import DirectMeasurer
from compartment.studies.quantities.incidence import counts_in, integrand
from compartment.studies.quantities.parts import separate
from compartment.theory.r0.seasons.threshold import may_repeat
from compartment.theory.r0.with_memory import delays_the_uninfected

_ON_A_TRAJECTORY = ("final", "at", "peak", "peak_time", "total")


@dataclass
class Job:
    """What all chunks of an ensemble share."""

    measurer: type[DirectMeasurer]
    central: Batch
    quantities: Sequence[Expr]
    curves: Sequence[Expr]
    times: Array
    rtol: float
    cancel: Array = field(default_factory=lambda: np.zeros(1, dtype=np.int64))
    guides: dict[str, Guides] = field(default_factory=dict)
    parts: dict[tuple[str, Expr], tuple[Expr, dict[Expr, Expr]]] = field(default_factory=dict)
    # How many runs have been done one by one, for the progress bar, which is told if it is in this thread.
    singles: int = 0
    report: Callable[[int], None] | None = None

    def guide(self, scenario: str) -> Guides:
        return self.guides.setdefault(scenario, Guides(self.central.under(scenario) if scenario else self.central))


class Measures:
    def __init__(self, job: Job, batch: Batch, marks: Array | None = None) -> None:
        self.job, self.batch, self.model = job, batch, batch.model
        self.marks = np.zeros(batch.count, dtype=np.uint8) if marks is None else marks
        self.known: dict[Expr, Array] = {}

    def all(self) -> tuple[list[Array], list[Array]]:
        with np.errstate(all="ignore"):
            curves = self._trajectories(self.job.quantities, self.job.curves, self.job.times)
            return [self._measured(quantity) for quantity in self.job.quantities], curves

    def value(self, quantity: Expr) -> Array:
        self._trajectories([quantity])
        return self._measured(quantity)

    def _parts(self, quantity: Expr) -> tuple[Expr, dict[Expr, Expr]]:
        if (key := (self.batch.scenario, quantity)) not in self.job.parts:
            self.job.parts[key] = separate(self.model, quantity)
        return self.job.parts[key]

    def _measured(self, quantity: Expr) -> Array:
        arithmetic, calls = self._parts(quantity)
        measured = {placeholder: self._call(call) for placeholder, call in calls.items()}
        (result,) = self.batch.rows([arithmetic], self.batch.values | measured)
        result[~np.isfinite(result) | self.batch.invalid] = np.nan
        return result

    def _call(self, call: Expr) -> Array:
        if call not in self.known:
            if call.value == "under":
                result = Measures(self.job, self.batch.under(call.args[0].value), self.marks).value(call.args[1])
            elif call.value == "at":
                result = self._at_own_times(call)
            else:
                result, doubtful = self._steady(call)
                self._one_by_one(doubtful, lambda run, single: result.put(run, single.value(call)))
            self.known[call] = result
        return self.known[call]

    @cached_property
    def _disease_free(self) -> Solved:
        return disease_free_states(self.batch.at_rest, self.job.guide(self.batch.scenario).disease_free)

    @cached_property
    def _endemic(self) -> Solved:
        return endemic_states(self.batch, self.job.guide(self.batch.scenario).endemic)

    @cached_property
    def _cycles(self) -> Cycles | None:
        is_shared = shares_its_period(self.batch) and not self.batch.start_moves
        guide = self.job.guide(self.batch.scenario).seasonal if is_shared else None
        return Cycles(self.batch, guide) if guide else None

    def _steady(self, call: Expr) -> Solved:
        batch = self.batch.at_rest
        is_threshold = call.value in ("reproduction_number", "growth_rate") and self.model.infected
        one_by_one = Solved(np.full(batch.count, np.nan), np.ones(batch.count, dtype=bool))
        # Memory leaves the threshold and the disease-free state as they are, but not growth or stability.
        if self.model.spec.has_memory and (call.value not in ("reproduction_number", "dfe") or may_repeat(self.model)):
            return one_by_one
        if is_threshold and self.model.spec.delays and delays_the_uninfected(self.model):
            return one_by_one
        if call.value == "endemic":
            return self._of_state(call, self._endemic)
        if not may_repeat(self.model):
            if is_threshold:
                guide = self.job.guide(batch.scenario).disease_free
                return thresholds(batch, guide, self._disease_free, growth=call.value == "growth_rate")
            if call.value == "dfe":
                return self._of_state(call, self._disease_free)
        elif (is_threshold or call.value == "dfe") and self._cycles:
            with contextlib.suppress(NotSmoothError, CannotCompileError):
                if is_threshold:
                    return self._cycles.thresholds(growth=call.value == "growth_rate")
                return self._of_state(call, self._cycles.disease_free)
        return one_by_one

    def _of_state(self, call: Expr, states: Solved) -> Solved:
        batch, system = self.batch.at_rest, self.model.at_rest.system
        values = batch.values | dict(zip(system.states, states.values, strict=True))
        (row,) = batch.rows([system.inline(call.args[0])], values)
        return Solved(np.where(np.isfinite(states.values).any(axis=0), row, np.nan), states.doubtful)

    def _one_by_one(self, runs: Array, do: Callable[[int, DirectMeasurer], Any]) -> None:
        for run in np.flatnonzero(runs & ~self.batch.invalid).tolist():
            if self.job.cancel[0]:
                return
            self.job.singles += 1
            if self.job.report:
                self.job.report(self.job.singles)
            with contextlib.suppress(CompartError):
                do(run, self.job.measurer(self.batch.single(run)))

    def _trajectories(self, quantities: Iterable[Expr], curves: Sequence[Expr] = (), times: Any = ()) -> list[Array]:
        """One pass of the integrator serves every measure of the run, and the curves."""
        calls = [call for quantity in quantities for call in self._parts(quantity)[1].values()]
        calls = [call for call in dict.fromkeys(calls) if call.value in _ON_A_TRAJECTORY and call not in self.known]
        moments = {call: self._shared_time(call.args[1]) for call in calls if call.value == "at"}
        calls = [call for call in calls if moments.get(call, 0.0) is not None]
        if not calls and not curves:
            return []
        exprs = {call: integrand(self.model, call.args[0]) for call in calls}
        maxima = {call: x for call, x in exprs.items() if call.value.startswith("peak") and not counts_in(x)}
        readings = {call: self._reading(call, x, moments.get(call)) for call, x in exprs.items() if call not in maxima}
        sampled = [*readings.values(), *((curve, np.asarray(times)) for curve in curves)]
        request = self._request([expr for expr, _ in sampled], maxima.values())
        grid = np.unique(np.concatenate([[], *(x for reading in sampled for x in self._times_needed(*reading))]))
        # The end has a column of its own, the first.
        grid = grid[grid < self.model.time.end]
        runs = self._integrate(request, grid)

        def columns(moments: Array) -> Array:
            return np.where(moments < self.model.time.end, 1 + np.searchsorted(grid, moments), 0)

        def sample(expr: Expr, moments: Array) -> Array:
            earlier = {
                x: columns(incidence.begins(self.model, x, moments)) for x in counts_in(expr) if x.value == "new"
            }
            return self._sample(expr, request, runs, columns(moments), moments[..., None], earlier)

        for call, expr in maxima.items():
            self.known[call] = runs.peaks[:, request.maxima.index(expr), int(call.value == "peak_time")]
        for call, (expr, when) in readings.items():
            rows = sample(expr, when)
            self.known[call] = incidence.highest(when, rows)[call.value == "peak"] if when.ndim else rows
        return [sample(curve, np.asarray(times)).T for curve in curves]

    def _reading(self, call: Expr, expr: Expr, moment: float | None) -> tuple[Expr, Array]:
        """What a call reads off the run, and when."""
        if call.value.startswith("peak"):
            return expr, incidence.reporting_times(self.model, expr)
        time = np.array(self.model.time.end if moment is None else moment)
        return Expr("call", (expr,), "total") if call.value == "total" else expr, time

    def _times_needed(self, expr: Expr, times: Array) -> list[Array]:
        times = np.atleast_1d(times)
        return [times, *(incidence.begins(self.model, x, times) for x in counts_in(expr) if x.value == "new")]

    def _request(self, sampled: Sequence[Expr], maxima: Iterable[Expr] = ()) -> Request:
        system = self.model.system
        recorded = incidence.parts_between_counts(*sampled)
        # On the edge of a condition, the state alone does not tell what a rate is.
        conditional = dependents(recorded, conditions_in(system.derivatives, system.states))
        used = set(walk(part for part in recorded if part not in conditional))
        leaves = [
            leaf for leaf in (*system.states, *system.past, *changing(self.batch.triggers, system)) if leaf in used
        ]
        recorded = [*leaves, *(part for part in recorded if part in conditional)]
        integrands = dict.fromkeys(count.args[0] for count in counts_in(*sampled))
        return Request(tuple(integrands), tuple(dict.fromkeys(maxima)), tuple(recorded))

    def _sample(
        self, expr: Expr, request: Request, runs: Runs, columns: Any, time: Any, earlier: Mapping[Expr, Any]
    ) -> Array:
        """``earlier`` has the columns at which the interval of each ``new`` begins."""

        def read(columns: Any, place: int) -> Array:
            return runs.records[:, columns if np.ndim(columns) else int(columns), place].T

        used = set(walk([expr], stop=lambda node: node.op == "call"))
        known = {part: read(columns, place) for place, part in enumerate(request.recorded) if part in used}
        for count in counts_in(expr):
            place = len(request.recorded) + request.integrands.index(count.args[0])
            known[count] = (
                read(columns, place) - read(earlier[count], place) if count in earlier else read(columns, place)
            )
        result = incidence.from_parts(expr, known, self.batch.values | {TIME: time})
        result = np.broadcast_to(result, (*np.shape(columns), self.batch.count))
        return np.where(runs.unfinished, np.nan, result) if runs.unfinished.any() else result

    def _shared_time(self, quantity: Expr) -> float | None:
        arithmetic, calls = self._parts(quantity)
        time = np.nan if calls else evaluate_each([arithmetic], self.batch.values)[0]
        return float(time) if not np.ndim(time) and self.model.time.start <= time <= self.model.time.end else None

    def _at_own_times(self, call: Expr) -> Array:
        span, expr = self.model.time, integrand(self.model, call.args[0])
        times = self.value(call.args[1])
        inside = (times >= span.start) & (times <= span.end)
        request, moments = self._request([expr]), np.where(inside, times, span.start)
        recent = sorted(
            (x for x in counts_in(expr) if x.value == "new"), key=lambda x: -incidence.interval(self.model, x)
        )
        runs = self._integrate(
            request, np.stack([*(incidence.begins(self.model, x, moments) for x in recent), moments], 1)
        )
        earlier = {count: column for column, count in enumerate(recent, start=1)}
        return np.where(inside, self._sample(expr, request, runs, 1 + len(recent), times, earlier), np.nan)

    def _integrate(self, request: Request, times: Array) -> Runs:
        batch, span = self.batch, self.model.time
        if compiled := self._compiled(request):
            span = span_of_all(span, batch.values) if batch.start_moves else span
            runs = compiled(batch.values, batch.count, request.recorded, span, times, self.job.rtol, self.job.cancel)
        else:
            runs = Runs.unstarted(request, batch.count, times.shape[-1])
        runs.unfinished |= batch.invalid
        if batch.start_moves:
            runs.peaks[..., 1] = np.maximum(runs.peaks[..., 1], np.reshape(batch.values[TIME], (-1, 1)))
        self.marks[runs.negative & ~runs.unfinished] |= NEGATIVE
        self.marks[runs.trough & ~runs.unfinished] |= TROUGH
        self.marks[(runs.endings == Ending.FINISHED_AFTER_SLIDING) & ~runs.unfinished] |= HELD
        if runs.unfinished.any():
            runs.peaks[runs.unfinished] = runs.records[runs.unfinished] = np.nan

        def solve_implicitly(run: int, single: DirectMeasurer) -> None:
            self.marks[run] |= IMPLICIT
            trajectory = trajectory_of(single.model, max(self.job.rtol / 100, 1e-12))
            if trajectory.finished:
                self.marks[run] |= marks_of(warnings_of(trajectory)) | reason_of(Ending(int(runs.endings[run])))
                moments = np.append(times[run] if times.ndim > 1 else times, span.end).clip(single.model.time.start)
                rows = [
                    *trajectory.sample(request.recorded, moments),
                    *(trajectory.integral(x, moments) for x in request.integrands),
                ]
                runs.records[run] = np.roll(np.reshape(rows, (-1, len(moments))).T, 1, axis=0)
                runs.peaks[run] = np.reshape([trajectory.peak(x)[::-1] for x in request.maxima], (-1, 2))
                runs.unfinished[run] = False

        self._one_by_one(runs.unfinished & ~runs.blown_up, solve_implicitly)
        return runs

    def _compiled(self, request: Request) -> Integrator | MemoryIntegrator | None:
        if self.model.spec.has_memory:
            return memory_integrator(self.model.system, rules_of(self.batch.triggers), request)
        try:
            if self.batch.start_moves:
                return integrator(*held_until_start(self.model, self.batch.settings, request), self.job.rtol)
            return integrator(self.model.system, rules_of(self.batch.triggers), request, self.job.rtol)
        except NotSmoothError:
            self.marks |= UNSUPPORTED
        except CannotCompileError:
            pass
        return None
