"""Running the compiled integrator on many parameter sets."""

from __future__ import annotations

import ctypes
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from compartment.expression.numeric import Array, Values
from compartment.expression.tree import TIME, Expr, walk
from compartment.model.system import System
from compartment.solve.kernels.depths import SUNK
from compartment.solve.kernels.hybrid import Request, Rule, hybrid_of, integral
from compartment.solve.kernels.jet import cost
from compartment.solve.kernels.kernel import Kernel
from compartment.solve.kernels.lanes import HEAD, Ending
from compartment.solve.kernels.moments import Moments
from compartment.solve.kernels.rosenbrock import Rosenbrock
from compartment.solve.kernels.sparse_lu import TooDenseError
from compartment.solve.kernels.stiffness import quiet_level
from compartment.solve.kernels.variations import shadow, with_variations
from compartment.solve.kernels.workspace import Workspace
from compartment.solve.machine import CannotCompileError, compile_function, native_width
from compartment.solve.rounding import rounded_away, without_rounding
from compartment.solve.switches import STEPS_WHEN_TIMED, stops_for_runs
from compartment.solve.taylor.tape import Tape
from compartment.solve.troughs import FAR_BELOW
from compartment.spec.records import TimeSpan

# For a run with no switches. Each switch allows 50 more.
MAX_STEPS = 200_000
MAX_UNROLLED = 5000
_SHORT_STEP_COST, _HURRIED_COST = 1000, 2000
_COST_OF_A_CALL = 100_000_000
_MANY_STATES = 200
_BLOWN_UP = 1e9
_COMPILING = threading.Lock()


@dataclass
class Runs:
    """The first axis is the run. ``records`` is by time, the end first, then by recorded expression and integral.
    Their sensitivities follow them, direction by direction.

    A run is ``negative`` if a compartment went below zero, and has a ``trough`` if one came back from far below one
    individual.
    """

    peaks: Array
    records: Array
    endings: Array
    unfinished: Array
    blown_up: Array
    negative: Array
    trough: Array

    @classmethod
    def unstarted(cls, request: Request, count: int, times: int) -> Runs:
        peaks = np.full((count, len(request.maxima), 2), -np.inf)
        records = np.empty((count, 1 + times, len(request.recorded) + len(request.integrands)))
        blown_up, negative, trough = np.zeros((3, count), dtype=bool)
        endings, unfinished = np.full(count, Ending.NOT_STARTED), np.ones(count, dtype=bool)
        return cls(peaks, records, endings, unfinished, blown_up, negative, trough)


def order_for(rtol: float) -> int:
    """Higher than Jorba and Zou's rule, since these models are mostly sums, which are cheap at any order."""
    return max(8, min(24, math.ceil(-0.5 * math.log(rtol)) + 4))


def integrator(
    system: System, rules: Sequence[Rule], request: Request, rtol: float, few_runs: bool = False
) -> Integrator:
    """Raises NotSmoothError for a model that the kernel cannot take, or CannotCompileError.

    For ``few_runs``, the code is made quick to compile, and not quick to run.
    """
    # Any kernel can record its states.
    computed = tuple(x for x in request.recorded if x.op != "name" or x.value not in system.index)
    with _COMPILING:
        return cached(system, tuple(rules), request._replace(recorded=computed), order_for(rtol), few_runs)


class Integrator:
    def __init__(self, system: System, rules: Sequence[Rule], request: Request, order: int, few_runs: bool) -> None:
        self.system, self.request, width = system, request, native_width()
        self.integrals = [integral(place) for place in range(len(request.integrands))]
        hybrid = hybrid_of(system, rules, request)
        self.is_timed = TIME in walk(hybrid.slopes.values()) or TIME in walk(
            [*hybrid.maxima, *(x.gap for x in hybrid.edges)]
        )
        hybrid, variations = with_variations(hybrid, [*system.states, *self.integrals], request.directions)
        self.hybrid, moments = hybrid, Moments(hybrid, system.states, variations)
        states, watched = list(hybrid.slopes), [*hybrid.maxima, *hybrid.recorded, *moments.guards]
        careful = without_rounding([*hybrid.slopes.values(), *watched], system.states)
        tape = Tape(states, careful[: len(states)], careful[len(states) :], are_smooth=True)
        self.cost = cost(tape, order)
        # Short steps wait on their own results, and a second vector fills the wait.
        width *= 2 if self.cost < _SHORT_STEP_COST and not few_runs else 1
        rounded = [system.index[x.value] for x in rounded_away(tuple(careful[: len(system.states)]), system.states)]
        self.kernel = Kernel(moments, tape, order, width, self.cost <= MAX_UNROLLED and not few_runs, rounded)
        self.function = compile_function(self.kernel.code, hurry=few_runs and self.cost < _HURRIED_COST)
        self._recorded: dict[tuple[Expr, ...], Array] = {}
        # The stiff method's code, once a run has asked for it, and the workspace that goes with it.
        self.stiff: tuple[Any, Workspace] = (None, Workspace(system, self.kernel, self.kernel.layout))
        # A larger model takes longer to compile again, so more steps must be at stake.
        self.worth = 100 + self.cost / 20

    def __call__(
        self,
        values: Values,
        count: int,
        recorded: Sequence[Expr],
        span: TimeSpan,
        times: Array,
        rtol: float,
        cancel: Array | None = None,
        max_steps: float = MAX_STEPS,
    ) -> Runs:
        """``times`` are in order, the same for all runs or a row for each. Setting ``cancel`` stops it."""
        kernel, (stiff, workspace), worth = self.kernel, self.stiff, self.worth
        slots, (work, data, resets, one, largest) = (
            self._slots_of(tuple(recorded)),
            workspace.filled(values, span, rtol),
        )
        stops = stops_for_runs(self.hybrid.signals, values, span.start, span.end)
        # What fires at the very end is seen by one more step, of no length.
        stops = _with_last(stops, span.end) if kernel.has_moments else stops
        outputs, peaks = _with_last(times, np.inf), 2 * len(self.request.maxima)
        out = np.empty((HEAD + peaks + outputs.shape[-1] * len(slots), count))
        out[0] = Ending.NOT_STARTED
        arguments = (
            *(count, len(resets), len(slots), stops.shape[-1]),
            *(table.shape[-1] * (table.ndim - 1) for table in (stops, outputs)),
            1 + _COST_OF_A_CALL // (self.cost + _SHORT_STEP_COST),
            *(array.ctypes.data for array in (work, data, resets, slots, stops, outputs, out)),
            ctypes.cast(stiff, ctypes.c_void_p),
            *(rtol, (span.end - span.start) / STEPS_WHEN_TIMED if self.is_timed else np.inf),
            *(max_steps + 50 * stops.shape[-1], span.end, worth, quiet_level(kernel.layout.order, rtol)),
        )
        # Each call is short, so that Ctrl-C is seen between two.
        self.function(*arguments)
        while np.isfinite(work[kernel.lanes.listed]).any() and not (cancel is not None and cancel[0]):
            self.function(*arguments)
        if not stiff and math.isfinite(worth) and (out[0] == Ending.WANTS_STIFF_METHOD).any():
            self._compile_stiff_method()
            return self(values, count, recorded, span, times, rtol, cancel, max_steps)
        records = out[HEAD + peaks :]
        # What is too small to tell from zero is zero.
        np.copyto(records, 0.0, where=(records < SUNK) & (records > -SUNK))
        return Runs(
            peaks=out[HEAD : HEAD + peaks].reshape(peaks // 2, 2, count).transpose(2, 0, 1),
            records=records.reshape(outputs.shape[-1], len(slots), count).transpose(2, 0, 1),
            endings=out[0],
            unfinished=(out[0] > Ending.FINISHED_AFTER_SLIDING) | ~np.isfinite(out[HEAD:]).all(axis=0),
            blown_up=(out[0] == Ending.NO_SERIES) & np.isfinite(out[1]) & (out[1] > _BLOWN_UP * np.maximum(largest, 1)),
            negative=out[1] < -rtol * one,
            trough=out[2] < FAR_BELOW * one,
        )

    def _compile_stiff_method(self) -> None:
        with _COMPILING:
            if not self.stiff[0] and math.isfinite(self.worth):
                try:
                    method = Rosenbrock(self.kernel)
                    self.stiff = (
                        compile_function(method.code, hurry=method.count > _MANY_STATES),
                        Workspace(self.system, self.kernel, method.layout),
                    )
                except (TooDenseError, CannotCompileError):
                    self.worth = math.inf

    def _slots_of(self, recorded: tuple[Expr, ...]) -> Array:
        """The first slots of the series to record."""
        if recorded not in self._recorded:
            computed, watched = self.request.recorded, self.kernel.tape.watched[len(self.request.maxima) :]
            states, series = {state: place for place, state in enumerate(self.hybrid.slopes)}, []
            for block in range(1 + len(self.request.directions)):
                for x in (*recorded, *self.integrals):
                    own = shadow(x, block - 1) if block else x
                    series.append(watched[block * len(computed) + computed.index(x)] if x in computed else states[own])
            self._recorded[recorded] = np.array(list(map(self.kernel.layout.series, series)), dtype=np.int64)
        return self._recorded[recorded]


cached = lru_cache(maxsize=32)(Integrator)


def _with_last(table: Array, value: float) -> Array:
    return np.ascontiguousarray(np.concatenate([table, np.full((*table.shape[:-1], 1), value)], axis=-1))
