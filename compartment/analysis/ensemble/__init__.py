"""Many runs of one model, with different parameters and initial values."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from compartment.analysis.ensemble.batch import Batch
from compartment.analysis.ensemble.measures import Job, Measures
from compartment.analysis.quantities import Measurer, parse_quantity
from compartment.expression.numeric import Array
from compartment.expression.tree import Expr
from compartment.model.model import Model
from compartment.problems import Code, CompartError, InputError, Problem, Problems
from compartment.progress import progress
from compartment.result import Result
from compartment.spec.namespace import Kind
from compartment.spec.source import Scalar

if TYPE_CHECKING:
    import pandas

MAX_RUNS = 100_000_000
MAX_VALUES = 500_000_000
_CHUNK = 32_768
_CHUNK_VALUES = 4_000_000

Chunk = tuple[list[Array], Array]


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Result):
    """``ensemble["peak(I)"]`` has a value for each run, and a curve a row for each run.

    A run that ``failed`` has NaN where it has no value. ``implicit`` marks those that SciPy solved.
    """

    model: Model
    inputs: Mapping[str, Array]
    results: Mapping[str, Array]
    times: Array | None
    failed: Array
    implicit: Array
    problems: tuple[Problem, ...]

    def __getitem__(self, quantity: str) -> Array:
        return self.results[quantity]

    def __iter__(self) -> Iterator[str]:
        return iter(self.results)

    def to_pandas(self) -> pandas.DataFrame:
        """A row for each run. Curves are left out."""
        import pandas

        numbers = {key: values for key, values in self.results.items() if values.ndim == 1}
        return pandas.DataFrame({**self.inputs, **numbers, "failed": self.failed})


def ensemble(
    model: Model,
    values: Mapping[str, Any],
    quantities: Sequence[str] | str,
    *,
    times: Sequence[float] | Array | None = None,
    rtol: float = 1e-8,
    threads: int | None = None,
) -> Ensemble:
    """Measure the quantities in each run. ``values`` gives parameters and initial values, an array or a number each.

    With ``times``, an expression of compartments such as ``"I"`` gives its curve at those times, and
    ``"total(name)"`` its running total.
    """
    batch = _batch(model, values)
    if not 1e-15 <= rtol <= 1e-2 or (threads is not None and threads < 1):
        raise InputError.of(Code.OPTION, "rtol must be from 1e-15 to 0.01, and threads at least 1.")
    grid = _times(model, times)
    texts = list(dict.fromkeys([quantities] if isinstance(quantities, str) else quantities))
    exprs = {text: _parsed(model, text, times is not None) for text in texts}
    numbers, curves = ({t: expr for t, (expr, is_curve) in exprs.items() if is_curve == kind} for kind in (False, True))
    per_run = len(numbers) + len(curves) * len(grid)
    if batch.count * per_run > MAX_VALUES:
        raise InputError.of(Code.TOO_LARGE, f"That is over {MAX_VALUES:,} values.", "Ask for fewer runs or times.")
    job = Job(batch, list(numbers.values()), list(curves.values()), grid, rtol)
    results = [np.empty(batch.count) for _ in numbers] + [np.empty((batch.count, len(grid))) for _ in curves]
    implicit, failed = np.zeros(batch.count, dtype=bool), np.zeros(batch.count, dtype=bool)
    workers = threads or _cores()
    room = _CHUNK_VALUES // (len(model.compartments) * (len(grid) + len(model.infected)) + per_run + 1)
    size = max(1, min(_CHUNK, room, max(256, -(-batch.count // workers))))
    parts = [slice(begin, min(begin + size, batch.count)) for begin in range(0, batch.count, size)]
    for part, (columns, used_scipy) in _on_threads(job, parts, workers):
        implicit[part] = used_scipy
        for result, column in zip(results, columns, strict=True):
            result[part] = column
            failed[part] |= np.isnan(column).reshape(len(column), -1).any(axis=1)
    by_text = dict(zip([*numbers, *curves], results, strict=True))
    ordered = {text: by_text[text] for text in texts}
    return Ensemble(
        model, batch.inputs, ordered, None if times is None else grid, failed, implicit, _explained(job, failed)
    )


def measure_chunk(job: Job, batch: Batch) -> Chunk:
    measures = Measures(job, batch)
    numbers, curves = measures.all()
    return [*numbers, *curves], measures.implicit


def _on_threads(job: Job, parts: list[slice], workers: int) -> Iterator[tuple[slice, Chunk]]:
    """The calling thread only waits, so that Ctrl-C reaches it at once."""
    done = 0
    with ThreadPoolExecutor(workers) as pool, progress("Runs", job.whole.count) as report:
        pending = {pool.submit(measure_chunk, job, job.whole.part(part)): part for part in parts}
        try:
            while pending:
                for future in wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).done:
                    part = pending.pop(future)
                    done += part.stop - part.start
                    yield part, future.result()
                report(max(done, job.singles))
        finally:
            job.cancel[0] = bool(pending)
            pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _batch(model: Model, values: Mapping[str, Any]) -> Batch:
    for key in values:
        model.spec.namespace.given(key, Kind.PARAMETER, Kind.COMPARTMENT)
    try:
        columns = {key: np.atleast_1d(np.asarray(values[key], dtype=float)) for key in values}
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


def _parsed(model: Model, text: str, curves_allowed: bool) -> tuple[Expr, bool]:
    try:
        expr = parse_quantity(model, text)
        return expr, curves_allowed and expr.value == "total"
    except InputError:
        problems = Problems()
        formula = model.spec.namespace.formula(Scalar.given(text, "the curve"), problems)
        if not curves_allowed or problems.in_order():
            raise
        return model.system.inline(formula.expr), True


def _explained(job: Job, failed: Array) -> tuple[Problem, ...]:
    """How many runs failed, and why the first one did."""
    if not failed.any():
        return ()
    run, reason = int(np.argmax(failed)), "A value is not a finite number."
    if all(np.isfinite(column[run]) for column in job.whole.inputs.values()):
        try:
            single = Measurer(job.whole.single(run))
            for quantity in job.quantities:
                single.value(quantity)
            reason = "A curve has no value." if job.curves and single.trajectory else "It grew too large to follow."
        except CompartError as error:
            reason = error.problems[-1].message
    message = f"{failed.sum():,} of {len(failed):,} runs have no value. In the first, run {run}: {reason}"
    return (Problem(Code.NO_VALUE, message, "They are marked as failed; the others stand."),)
