"""Running the compiled integrator on many parameter sets."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.algebra import add, multiply, substitute
from compartment.expression.numeric import Array, Values, evaluate, evaluate_each
from compartment.expression.tree import KINKS, TIME, ZERO, Expr, dependents, name, walk
from compartment.model.system import System
from compartment.solve.ir import compile_function, native_width
from compartment.solve.switches import STEPS_WHEN_TIMED, find_switches, stops_for_runs
from compartment.solve.taylor.jet import cost
from compartment.solve.taylor.kernel import Kernel
from compartment.solve.taylor.tape import Tape
from compartment.spec.records import TimeSpan

# A run that needs more steps is stiff enough for an implicit solver to be the faster.
STIFF_STEPS = 50_000
MAX_UNROLLED = 5000
_SHORT_STEP_COST = 1000
_HURRIED_COST = 2000
_BLOWN_UP = 1e9


class Request(NamedTuple):
    """What to take from each run: expressions to integrate and to maximise, and states to record."""

    integrands: tuple[Expr, ...] = ()
    maxima: tuple[Expr, ...] = ()
    recorded: tuple[Expr, ...] = ()


@dataclass
class Runs:
    """The first axis is the run. ``records`` is by time, the end first, then by recorded state and integral."""

    peaks: Array
    records: Array
    unfinished: Array
    blown_up: Array


def order_for(rtol: float) -> int:
    """Higher than Jorba and Zou's rule, since these models are mostly sums, which are cheap at any order."""
    return max(8, min(24, math.ceil(-0.5 * math.log(rtol)) + 4))


@lru_cache(maxsize=32)
def integrator(
    system: System,
    integrands: tuple[Expr, ...],
    maxima: tuple[Expr, ...],
    order: int,
    guards: tuple[Expr, ...] = (),
    few_runs: bool = False,
) -> Integrator:
    """Raises NotSmoothError for a model that the kernel cannot take. A guard above zero ends a run.

    For ``few_runs``, the code is made quick to compile, and not quick to run.
    """
    return Integrator(system, Request(integrands, (*maxima, *guards)), order, len(guards), few_runs)


class Integrator:
    def __init__(self, system: System, request: Request, order: int, guards: int, few_runs: bool) -> None:
        self.system, self.request = system, request
        # A maximised expression is integrated too, so that the step rule sees it.
        extra = (*request.integrands, *(x for x in request.maxima if x not in system.states))
        states = (*system.states, *(name(f" integral {place}") for place in range(len(extra))))
        roots = (*_merged_derivatives(system), *extra, *request.maxima)
        self.signals, roots = find_switches(roots, system.states)
        self.conserved = _conserved_sums(system, roots)
        roots = tuple(substitute(roots, {total: name(f" total {place}") for place, total in enumerate(self.conserved)}))
        self.is_timed = TIME in walk(roots)
        tape = Tape(states, roots[: len(states)], roots[len(states) :])
        self.cost = cost(tape, order)
        # Short steps wait on their own results, and a second vector fills the wait.
        width = native_width() * (2 if self.cost < _SHORT_STEP_COST and not few_runs else 1)
        self.kernel = Kernel(tape, order, width, guards, unrolled=self.cost <= MAX_UNROLLED and not few_runs)
        self.function = compile_function(self.kernel.code, hurry=few_runs and self.cost < _HURRIED_COST)

    def __call__(
        self,
        values: Values,
        count: int,
        recorded: Sequence[Expr],
        span: TimeSpan,
        times: Array,
        rtol: float,
        cancel: Array,
        window: tuple[Array, Array] | None = None,
    ) -> Runs:
        """``times`` are in order, the same for all runs or a row for each. Setting ``cancel`` stops it.

        A ``window`` gives each run its own start and end within the span.
        """
        kernel = self.kernel
        first = len(self.system.states)
        places = [*(self.system.index[s.value] for s in recorded), *range(first, first + len(self.request.integrands))]
        slots = np.array(list(map(kernel.layout.series, places)), dtype=np.int64)
        memory = np.zeros((kernel.layout.size + 2) * kernel.width + 8)
        work = memory[-memory.ctypes.data % 64 // 8 :][: (kernel.layout.size + 1) * kernel.width].reshape(
            -1, kernel.width
        )
        resets, data, size = [], [], 0
        own, largest = self._slots(values)
        for slot, value in own.items():
            if np.ndim(value) or slot < kernel.layout.series(kernel.count):
                resets.append((slot, size, np.ndim(value)))
                data.append(np.atleast_1d(value))
                size += len(data[-1])
            else:
                work[slot] = value
        stops = stops_for_runs(self.signals, values, span.start, span.end)
        if window:
            stops = stops.clip(window[0][:, None], window[1][:, None])
            stops = np.ascontiguousarray(stops[:, np.append(True, np.diff(stops).any(axis=0))])
        times = np.ascontiguousarray(np.concatenate([times, np.full((*times.shape[:-1], 1), np.inf)], axis=-1))
        peaks = 2 * len(self.request.maxima)
        out = (np.zeros if window else np.empty)((1 + peaks + times.shape[-1] * len(slots), count))
        out[0] = np.nan
        arrays = (work, np.concatenate(data), np.array(resets, dtype=np.int64), slots, stops, times, out, cancel)
        strides = [table.shape[-1] * (table.ndim - 1) for table in (stops, times)]
        self.function(
            *(count, len(resets), len(slots), stops.shape[-1], *strides),
            *(array.ctypes.data for array in arrays),
            *(rtol, (span.end - span.start) / STEPS_WHEN_TIMED if self.is_timed else np.inf),
            STIFF_STEPS + 50 * stops.shape[-1],
        )
        return Runs(
            peaks=out[1 : 1 + peaks].reshape(peaks // 2, 2, count).transpose(2, 0, 1),
            records=out[1 + peaks :].reshape(times.shape[-1], len(slots), count).transpose(2, 0, 1),
            unfinished=(out[0] != 0) | ~np.isfinite(out).all(axis=0),
            blown_up=np.isfinite(out[0]) & (out[0] > _BLOWN_UP * largest),
        )

    def _slots(self, values: Values) -> tuple[dict[int, Any], Any]:
        """What each slot holds at the start of a run, and the largest initial value."""
        kernel, layout = self.kernel, self.kernel.layout
        totals = evaluate_each(self.conserved, values)
        values = {**values, **{name(f" total {place}"): total for place, total in enumerate(totals)}}
        slots = dict(zip(layout.constants.values(), evaluate_each(list(layout.constants), values), strict=True))
        initial = [values[state] for state in self.system.states]
        shared = [x for x in initial if not np.ndim(x)]
        own = [x for x in initial if np.ndim(x)]
        least = min((x for x in shared if x > 0), default=np.inf)
        smallest = reduce(np.minimum, (np.where(x > 0, x, np.inf) for x in own), least)
        floor = 1e-2 * np.where(np.isfinite(smallest), smallest, 1.0)
        for place in range(kernel.count):
            start = initial[place] if place < len(initial) else 0.0
            slots[layout.series(place)] = start
            # As in a single run, what starts above zero is held to relative error alone.
            slots[kernel.floors + place] = np.where(start > 0, 1e-250, floor)
        return slots, reduce(np.maximum, own, max([1.0, *shared]))


def _merged_derivatives(system: System) -> list[Expr]:
    """Flows between one pair share one product with their source."""
    rates: dict[tuple[Any, ...], list[Expr]] = {}
    for flow in system.flows:
        key = (tuple(flow.changes.items()), flow.sources[0] if flow.per_member else "")
        rates.setdefault(key, []).append(system.inline(flow.written))
    terms: dict[str, list[Expr]] = {compartment: [] for compartment in system.compartments}
    for (changes, source), group in rates.items():
        flux = multiply(add(*group), name(source)) if source else add(*group)
        for compartment, change in changes:
            terms[compartment].append(multiply(change, flux))
    return [add(*parts) for parts in terms.values()]


def _conserved_sums(system: System, roots: Sequence[Expr]) -> list[Expr]:
    """Sums of compartments that no values can change. As constants, they make I/N cheap."""
    slopes = dict(zip(system.states, system.derivatives, strict=True))
    sums = [total for total in system.meanings.values() if total.op == "add" and set(walk([total])[:-1]) <= set(slopes)]
    sums = [total for total in dict.fromkeys(sums) if total in dependents(roots, system.states)]
    if not sums or any(node.op in KINKS for node in walk(system.derivatives)):
        return [
            total
            for total in sums
            if all(add(*(f.changes.get(s.value, ZERO) for s in total.args)) is ZERO for f in system.flows)
        ]
    generator = np.random.default_rng(0)
    values = {leaf: generator.uniform(0.2, 0.9, 4) for leaf in (*system.states, *system.parameters, TIME)}
    rows = dict(zip(slopes, evaluate(system.derivatives, values), strict=True))
    return [t for t in sums if np.all(abs(sum(rows[s] for s in t.args)) < 1e-14 * sum(abs(rows[s]) for s in t.args))]
