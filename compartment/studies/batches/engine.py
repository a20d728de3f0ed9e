"""Measuring every run of an ensemble, chunk by chunk, and saying what went wrong."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, walk
from compartment.model.model import Model
from compartment.model.modelling_warnings import cut_off_from_events
from compartment.problems import Code, CompartError, InputError, Problem
from compartment.result import DataFrame, Result, data_frame
from compartment.spec.namespace import Kind
from compartment.studies.batches.batch import Batch
from compartment.studies.batches.executors import chunks
from compartment.studies.batches.measures import Job
from compartment.studies.batches.run_flags import IMPLICIT, NEGATIVE, slow_runs, warnings_for
from compartment.studies.batches.steady import central_runs
from compartment.studies.quantities.caveats import STEADY, steady_state_caveats
from compartment.studies.quantities.direct import DirectMeasurer
from compartment.studies.quantities.incidence import counts_in, integrand, reporting_times

MAX_RUNS = 100_000_000
MAX_VALUES = 500_000_000
# Past this share of failed runs, those left no longer stand for the distributions.
MAX_FAILED = 0.05
_CHUNK_VALUES = 4_000_000


class _WhenRead:
    """A field that may be given as a function. Explaining takes single runs, each as long as thousands of others."""

    def __get__(self, ensemble: Any, owner: Any) -> tuple[Problem, ...]:
        if ensemble is None:
            raise AttributeError
        if callable(explain := vars(ensemble)["problems"]):
            vars(ensemble)["problems"] = explain()
        return vars(ensemble)["problems"]

    def __set__(self, ensemble: Any, value: tuple[Problem, ...] | Callable[[], tuple[Problem, ...]]) -> None:
        vars(ensemble)["problems"] = value


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """``ensemble["peak(I)"]`` has a value for each run, and a curve a row for each run.

    A run that ``failed`` has NaN where it has no value. ``implicit`` marks those that SciPy solved,
    and ``negative`` those in which a compartment went below zero.
    """

    model: Model
    inputs: Mapping[str, Array]
    results: Mapping[str, Array]
    time: Array | None
    failed: Array
    implicit: Array
    problems: _WhenRead = _WhenRead()
    negative: Array  # type: ignore[misc]

    def __getitem__(self, quantity: str) -> Array:
        return self.results[quantity]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def to_pandas(self) -> DataFrame:
        """A row for each run. Curves are left out."""
        numbers = {key: values for key, values in self.results.items() if values.ndim == 1}
        return data_frame({**self.inputs, **numbers, "failed": self.failed})


def measure_runs(
    measurer: type[DirectMeasurer],
    model: Model,
    values: Mapping[str, Any],
    measures: Mapping[str, tuple[Expr, bool]],
    *,
    times: Any = None,
    rtol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
    explain: bool = True,
    warn: bool = False,
) -> Ensemble:
    """Each measure is an expression, with whether it is a curve. ``measurer`` takes the runs that must go one by one.

    Without ``explain`` there are no problems, unless it is to ``warn`` of what happened in the runs.
    """
    model = model.delayed
    batch = _batch(model, values).from_the_earliest_start()
    grid = _times(batch.model, times)
    if not 1e-15 <= rtol <= 1e-2 or (threads is not None and threads < 1):
        raise InputError.of(Code.OPTION, "rtol must be from 1e-15 to 0.01, and threads at least 1.")
    numbers = {text: expr for text, (expr, is_curve) in measures.items() if not is_curve}
    curves = {text: integrand(model, expr) for text, (expr, is_curve) in measures.items() if is_curve}
    per_run = len(numbers) + len(curves) * len(grid)
    if batch.count * per_run > MAX_VALUES:
        raise InputError.of(Code.TOO_LARGE, f"That is over {MAX_VALUES:,} values.", "Ask for fewer runs or times.")
    # Finding the central runs means sorting, which only equilibria need.
    steady = any(node.op == "output" or node.value in STEADY for node in walk(numbers.values()))
    job = Job(
        measurer,
        central_runs(batch) if steady else Batch(model, {}, 1),
        list(numbers.values()),
        list(curves.values()),
        grid,
        rtol,
    )
    results = [np.empty(batch.count) for _ in numbers] + [np.empty((batch.count, len(grid))) for _ in curves]
    marks, failed = np.zeros(batch.count, dtype=np.uint8), np.zeros(batch.count, dtype=bool)
    room = _CHUNK_VALUES // (
        len(model.compartments) * (len(grid) + len(model.infected) + _rows_searched(model, numbers.values()))
        + per_run
        + 1
    )
    # Threads that each silence SciPy would otherwise leave all of the user's warnings silenced.
    with warnings.catch_warnings(), contextlib.closing(chunks(job, batch, room, threads, client)) as finished:
        for part, (columns, own_marks) in finished:
            marks[part] = own_marks
            for result, column in zip(results, columns, strict=True):
                result[part] = column
                failed[part] |= np.isnan(column).any(axis=1) if column.ndim > 1 else np.isnan(column)
    by_text = dict(zip([*numbers, *curves], results, strict=True))
    problems = partial(_problems, job, batch, failed, marks, explain) if explain or warn else ()
    ordered = {text: by_text[text] for text in measures}
    implicit, negative = (marks & IMPLICIT) > 0, (marks & NEGATIVE) > 0
    return Ensemble(model, batch.inputs, ordered, None if times is None else grid, failed, implicit, problems, negative)


def _rows_searched(model: Model, quantities: Iterable[Expr]) -> int:
    """How many times must be kept from each run to find the peaks of counts."""
    outputs = [formula.expr for formula in model.spec.outputs.values()]
    peaks = [x for x in walk([*quantities, *outputs]) if x.op == "call" and x.value in ("peak", "peak_time")]
    return sum(2 * len(reporting_times(model, x.args[0])) for x in peaks if counts_in(x.args[0]))


def _batch(model: Model, values: Mapping[str, Any]) -> Batch:
    namespace = model.spec.namespace
    keys = sorted(values, key=namespace.strata.is_one)
    names = {text: key for key in keys for text in namespace.each_given(key, Kind.PARAMETER, Kind.COMPARTMENT)}
    try:
        columns = {text: np.array(values[key], dtype=float, ndmin=1) for text, key in names.items()}
        (count,) = np.broadcast_shapes((1,), *(column.shape for column in columns.values()))
    except (TypeError, ValueError):
        message = "Each of an ensemble's values must be a number, or a flat list of numbers as long as the others."
        raise InputError.of(Code.OPTION, message, "Flatten a grid with ravel().") from None
    if count > MAX_RUNS:
        raise InputError.of(Code.TOO_LARGE, f"An ensemble has at most {MAX_RUNS:,} runs.")
    return Batch(model, {key: np.broadcast_to(column, count) for key, column in columns.items()}, count)


def _times(model: Model, times: Any) -> Array:
    grid = np.atleast_1d(np.asarray(() if times is None else times, dtype=float))
    if grid.ndim > 1 or not ((grid >= model.time.start) & (grid <= model.time.end)).all():
        message = f"The times must lie in the run, from {model.time.start:g} to {model.time.end:g}."
        raise InputError.of(Code.OPTION, message, "Lengthen the run with until.")
    return grid


def _problems(job: Job, batch: Batch, failed: Array, marks: Array, explain: bool) -> tuple[Problem, ...]:
    problems: list[Problem] = []
    if explain:
        problems += [*_explained(job, batch, failed), *steady_state_caveats(batch.model, *job.quantities)]
        problems += [*cut_off_from_events(batch.model, batch.settings), *slow_runs(marks)]
    return (*problems, *warnings_for(job.measurer, batch, job.quantities, bool(job.curves), marks))


def _explained(job: Job, batch: Batch, failed: Array) -> tuple[Problem, ...]:
    """How many runs failed, and why the first one did."""
    if not failed.any():
        return ()
    run, reason = int(np.argmax(failed)), "A value is not a finite number."
    if all(np.isfinite(column[run]) for column in batch.inputs.values()):
        try:
            single = job.measurer(batch.single(run))
            for quantity in job.quantities:
                single.value(quantity)
            reason = "A curve has no value." if job.curves and single.trajectory else "It grew too large to follow."
        except CompartError as error:
            reason = error.problems[-1].message
    message = f"{failed.sum():,} of {len(failed):,} runs have no value. In the first, run {run}: {reason}"
    return (Problem(Code.NO_VALUE, message, "They are marked as failed; the others stand."),)
