"""Running the kernel for delays or for a fractional order on many parameter sets."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gamma

from compartment.expression.algebra import substitute, subtract
from compartment.expression.numeric import Array, Evaluator, Values, evaluate_each
from compartment.expression.tree import TIME, Expr
from compartment.model.system import System
from compartment.problems import Code, InputError
from compartment.solve.kernels.driver import Runs
from compartment.solve.kernels.hybrid import Request, Rule
from compartment.solve.kernels.lanes import Ending
from compartment.solve.memory.delays import DelayKernel
from compartment.solve.memory.fractional import GAMMA, HALVINGS, ORDER, FractionalKernel
from compartment.solve.memory.pieces import ACCURACY, END, START, PieceKernel, Status, initial
from compartment.solve.scalar.building import built
from compartment.solve.switches import find_switches, stops_for_runs
from compartment.spec.records import TimeSpan

MAX_FRACTIONAL = 100
_MOST_CELLS, _MOST_STEPS, _FIRST_ROOM = 40_000_000, 1_000_000, 4096
_COARSEST = 4
_CELLS_IN_A_CALL = 30_000_000
_HEAD = 3
_COMPILING = threading.Lock()


class Solved(NamedTuple):
    """``results`` has a row for each run. The ``pieces`` and the workspace are those of the last."""

    results: Array
    pieces: Array
    work: Array


def memory_integrator(system: System, rules: Sequence[Rule], request: Request) -> MemoryIntegrator:
    with _COMPILING:
        return _cached(system, tuple(rules), request)


class MemoryIntegrator:
    """It is called as ``Integrator`` is, but gives no sensitivities. Each run starts at its own value of the time."""

    def __init__(self, system: System, rules: Sequence[Rule], request: Request) -> None:
        self.request, self.order = request, system.spec.order
        if self.order and len(system.states) > MAX_FRACTIONAL:
            raise InputError.of(Code.TOO_LARGE, f"A fractional model has at most {MAX_FRACTIONAL} compartments.")
        kind: Callable[..., PieceKernel] = FractionalKernel if self.order else DelayKernel
        self.kernel, self.function, self.is_compiled = built(
            lambda module: kind(system, rules, request, module), len(system.states) < 40
        )
        kernel, self.most_room = self.kernel, min(_MOST_STEPS, _MOST_CELLS // self.kernel.width)
        histories = [(kernel.histories[leaf], lag) for leaf, lag in system.past.values()]
        earlier = [substitute([x], {TIME: subtract(TIME, lag)})[0] for x, lag in histories if x]
        roots = (*kernel.slopes.values(), *(rule.condition for rule in rules), *earlier)
        self.signals = find_switches(roots, (*kernel.states, *system.past)).signals
        self.lags, self.cost = Evaluator(kernel.lags), 300 * kernel.width

    def __call__(
        self,
        values: Values,
        count: int,
        recorded: Sequence[Expr],
        span: TimeSpan,
        times: Array,
        rtol: float,
        cancel: Array | None = None,
        max_steps: float = math.inf,
    ) -> Runs:
        ends = np.full((*times.shape[:-1], 1), span.end)
        arguments = self.inputs(values, count, span), self.stops(values, span), np.concatenate([times, ends], axis=-1)
        room = int(min(self.most_room, 30 * max_steps))
        results = (
            self._refined(*arguments, rtol, room, cancel)
            if self.order
            else self._solved(*arguments, rtol, room, cancel)
        )
        unfinished = (results[:, 0] != Status.ENDED) | ~np.isfinite(results).all(axis=1)
        peaks, records = np.split(results[:, _HEAD:], [2 * len(self.request.maxima)], axis=1)
        sizes = np.max([np.broadcast_to(values[state], count) for state in self.kernel.system.states], axis=0)
        return Runs(
            peaks=peaks.reshape(count, -1, 2),
            records=np.roll(records.reshape(count, 1 + times.shape[-1], -1), 1, axis=1),
            endings=np.where(unfinished, Ending.TOO_MANY_STEPS, Ending.FINISHED),
            unfinished=unfinished,
            # No other solver could do better.
            blown_up=unfinished.copy(),
            negative=results[:, 2] < -100 * (self._tolerance(rtol) if self.order else rtol) * sizes,
            trough=np.zeros(count, dtype=bool),
        )

    def inputs(self, values: Values, count: int, span: TimeSpan) -> Array:
        kernel, start = self.kernel, values.get(TIME, span.start)
        known = {
            **values,
            **{initial(x): values.get(x, 0.0) for x in kernel.states},
            START: start,
            END: span.end,
            ACCURACY: 0,
        }
        if self.order:
            order = np.clip(evaluate_each([self.order.expr], values)[0], 0.01, 1)
            known |= {ORDER: order, GAMMA: gamma(order + 2), HALVINGS: np.ceil(np.minimum(22 / order, 440))}
        columns = [*(known[leaf] for leaf in kernel.inputs), *self.lags(values)]
        inputs = np.empty((count, len(columns)))
        for place, column in enumerate(columns):
            inputs[:, place] = column
        return inputs

    def stops(self, values: Values, span: TimeSpan) -> Array:
        start = min(span.start, float(np.nanmin(np.append(values.get(TIME, span.start), span.start))))
        stops = stops_for_runs(self.signals, values, start, span.end)
        return np.concatenate([stops, np.full((*stops.shape[:-1], 1), np.inf)], axis=-1)

    def run(self, inputs: Array, stops: Array, times: Array, accuracy: float, room: int) -> Solved:
        """``accuracy`` is the relative tolerance of a step with delays, and the fineness of a fractional mesh."""
        kernel, outputs = self.kernel, times.shape[-1]
        inputs, stops, times = (np.array(x, dtype=float, order="C") for x in (inputs, stops, times))
        inputs[:, kernel.slots[ACCURACY]] = accuracy
        width = _HEAD + 2 * len(self.request.maxima) + outputs * (len(self.request.recorded) + len(kernel.integrals))
        solved = Solved(np.zeros((len(inputs), width)), np.empty((room, kernel.width)), np.zeros(kernel.workspace_size))
        apart = (x.shape[-1] * (x.ndim - 1) for x in (stops, times))
        self.function(
            solved.work, solved.pieces, inputs, stops, times, solved.results, len(inputs), room, *apart, outputs
        )
        return solved

    def _solved(
        self, inputs: Array, stops: Array, times: Array, accuracy: float, most_room: int, cancel: Array | None
    ) -> Array:
        """With more room for the runs that fill theirs. Each call is short, so that Ctrl-C is seen between two."""
        results = self.run(inputs[:0], stops, times, accuracy, 1).results
        results, room = np.full((len(inputs), results.shape[1]), float(Status.FULL)), _FIRST_ROOM // 8
        while room < most_room and (due := np.flatnonzero(results[:, 0] == Status.FULL)).size:
            room = min(max(8 * room, round(700 * accuracy)), most_room)
            at_once = max(1, _CELLS_IN_A_CALL // (room * self.kernel.width)) if self.is_compiled else 1
            for rows in np.array_split(due, -(-len(due) // at_once)):
                if cancel is None or not cancel[0]:
                    results[rows] = self.run(
                        inputs[rows], _rows(stops, rows), _rows(times, rows), accuracy, room
                    ).results
        return results

    def _tolerance(self, rtol: float) -> float:
        """For the error of order 2, most of which extrapolation then removes."""
        return math.sqrt(rtol) / 10

    def _refined(
        self, inputs: Array, stops: Array, times: Array, rtol: float, room: int, cancel: Array | None
    ) -> Array:
        """Each run's mesh is halved until two agree, and those two are extrapolated (Richardson)."""
        fineness, due = _COARSEST, np.arange(len(inputs))
        coarse = self._solved(inputs, stops, times, fineness, room, cancel)
        results, peaks = np.full_like(coarse, Status.STUCK), 2 * len(self.request.maxima)
        while due.size:
            fineness *= 2
            fine = self._solved(inputs[due], _rows(stops, due), _rows(times, due), fineness, room, cancel)
            errors = np.abs(fine - coarse)[:, _HEAD:] / 3
            by_time = np.abs(fine[:, _HEAD + peaks :]).reshape(len(due), times.shape[-1], -1)
            sizes = np.hstack([np.abs(fine[:, _HEAD : _HEAD + peaks]), np.tile(by_time.max(axis=1), times.shape[-1])])
            # The time of a flat peak is far less sure than its height.
            sizes[:, 1:peaks:2] = np.inf
            ended = (fine[:, 0] == Status.ENDED) & (coarse[:, 0] == Status.ENDED)
            agree = ended & (errors <= self._tolerance(rtol) * sizes).all(axis=1)
            results[due[agree]] = fine[agree]
            results[due[agree], _HEAD:] += (fine - coarse)[agree, _HEAD:] / 3
            goes_on = ~agree & (fine[:, 0] != Status.FULL) & ((fine[:, 0] == Status.ENDED) | (fineness < 256))
            due, coarse = due[goes_on], fine[goes_on]
        return results


def _rows(table: Array, rows: Array) -> Array:
    return table[rows] if table.ndim > 1 else table


_cached = lru_cache(maxsize=16)(MemoryIntegrator)
