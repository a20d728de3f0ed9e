"""What happened in an ensemble's runs that its numbers do not show, and the warnings that say so."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr
from compartment.problems import Code, CompartError, Problem, listing
from compartment.solve.kernels.driver import MAX_STEPS
from compartment.solve.kernels.lanes import Ending
from compartment.studies.batches.batch import Batch
from compartment.studies.quantities.direct import DirectMeasurer

# Each run has a sum of these.
IMPLICIT, NEGATIVE, TROUGH, HELD = 1, 2, 4, 8
# Why SciPy had to solve it.
UNSUPPORTED, _NO_SERIES, _TOO_MANY_STEPS, _TOO_DEEP = 16, 32, 64, 128

_ENDINGS = {
    Ending.FINISHED: _NO_SERIES,
    Ending.FINISHED_AFTER_SLIDING: _NO_SERIES,
    Ending.WANTS_STIFF_METHOD: _NO_SERIES,
    Ending.NO_SERIES: _NO_SERIES,
    Ending.TOO_MANY_STEPS: _TOO_MANY_STEPS,
    Ending.TOO_DEEP: _TOO_DEEP,
}
_REASONS = {
    UNSUPPORTED: "floor or mod is applied to something that the run changes, or an event waits for an exact equality",
    _NO_SERIES: "a rate has no value or slope somewhere, as sqrt(I) has none at I = 0, or conditions are entangled",
    _TOO_MANY_STEPS: f"a run needs over {MAX_STEPS:,} steps, or a condition keeps flipping or has no value",
    _TOO_DEEP: "a compartment falls further than ordinary numbers can follow",
}
_MARKS = {Code.WENT_NEGATIVE: NEGATIVE, Code.TROUGH: TROUGH, Code.HELD: HELD}
_OPENINGS = {
    Code.WENT_NEGATIVE: "A compartment goes below zero in {} runs, whose numbers mean little.",
    Code.TROUGH: "A compartment comes back from far below one individual in {} runs.",
    Code.HELD: "A condition holds {} runs on its edge.",
}
_EXAMINED = 4


def marks_of(warnings: Iterable[Problem]) -> int:
    return sum({_MARKS[problem.kind] for problem in warnings})


def reason_of(ending: Ending) -> int:
    return _ENDINGS.get(ending, 0)


def slow_runs(marks: Array) -> Iterator[Problem]:
    for mark, reason in _REASONS.items():
        if count := np.count_nonzero(marks & (mark | IMPLICIT) == mark | IMPLICIT):
            message = f"SciPy solved {count:,} of {len(marks):,} runs one by one, which is far slower: {reason}."
            yield Problem(Code.SOLVED_ALONE, message)


def warnings_for(
    measurer: type[DirectMeasurer], batch: Batch, quantities: Sequence[Expr], has_curves: bool, marks: Array
) -> Iterator[Problem]:
    """The compiled integrator only marks a run. A few are solved alone, to confirm it and to name the compartment."""
    for code, mark in _MARKS.items():
        runs = np.flatnonzero(marks & mark)
        examined = np.unique(np.linspace(0, len(runs) - 1, min(_EXAMINED, len(runs))).astype(int))
        for run in runs[examined].tolist():
            if found := [x for x in _alone(measurer(batch.single(run)), quantities, has_curves) if x.kind is code]:
                inputs = listing((f"{key} = {column[run]:.6g}" for key, column in batch.inputs.items()), most=4)
                opening = _OPENINGS[code].format(f"{len(runs):,} of {batch.count:,}") + f" With {inputs}: "
                yield replace(found[0], message=opening * (batch.count > 1) + found[0].message)
                break


def _alone(single: DirectMeasurer, quantities: Sequence[Expr], has_curves: bool) -> tuple[Problem, ...]:
    for quantity in quantities:
        with contextlib.suppress(CompartError):
            single.value(quantity)
    with contextlib.suppress(CompartError):
        _ = has_curves and single.trajectory
    return single.warnings()
