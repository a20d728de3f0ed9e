"""Indices from samples across the ranges: rank correlations, and shares of variance."""

from __future__ import annotations

from typing import Any

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr
from compartment.problems import Code, InputError, NoAnswerError, Problem, listing
from compartment.studies.batches.engine import measure_runs
from compartment.studies.indices.prcc import PartialRanks
from compartment.studies.indices.result import Sensitivity
from compartment.studies.indices.sobol import design, estimates
from compartment.studies.quantities.direct import DirectMeasurer
from compartment.studies.sampling import MAX_SAMPLES, Uncertain, check_samples, refuse_if_many_failed

_TIMES = 51


def rank_correlations(
    measurer: DirectMeasurer, quantity: str, expr: Expr, is_curve: bool, samples: int, seed: int, **options: Any
) -> Sensitivity:

    model, uncertain = measurer.model, Uncertain(measurer.model)
    values = uncertain.sample(samples, seed, fewest=len(uncertain.varied) + 10)
    times = np.linspace(model.time.start, model.time.end, _TIMES)[1:] if is_curve else None
    runs = measure_runs(type(measurer), model, values, {"": (expr, is_curve)}, times=times, **options)
    refuse_if_many_failed(runs.failed.mean(), runs.problems)
    outputs = np.atleast_2d(runs[""][~runs.failed].T)
    _refuse_if_constant(outputs[-1])
    ranks = PartialRanks(np.array([column[~runs.failed] for column in values.values()]), outputs)
    problems = runs.problems
    if bent := [uncertain.varied[place] for place in ranks.not_monotone(-1)]:
        message = f"The response is not monotone in {listing(bent)}, so PRCC may understate its effect."
        problems += (Problem(Code.NOT_MONOTONE, message, "Use --method sobol."),)
    return Sensitivity(
        model,
        "prcc",
        quantity,
        indices=_named(values, ranks.coefficients[:, -1]),
        intervals=_named(values, ranks.intervals()[:, -1]),
        p_values=_named(values, ranks.p_values()[:, -1]),
        time=times,
        over_time=dict(zip(values, ranks.coefficients, strict=True)) if is_curve else {},
        problems=problems,
        **_census(uncertain, runs.failed),
    )


def variance_shares(
    measurer: DirectMeasurer, quantity: str, expr: Expr, samples: int, seed: int, **options: Any
) -> Sensitivity:

    model, uncertain = measurer.model, Uncertain(measurer.model)
    if model.draws:
        message = "Sobol's indices need parameters that vary independently, and those of a posterior do not."
        raise NoAnswerError.of(Code.NO_VALUE, message, "Use --method prcc or local.")
    check_samples(samples, 16)
    # Sobol's points are balanced only in powers of two.
    samples, count = 1 << (samples - 1).bit_length(), len(uncertain.varied)
    if samples * (count + 2) * count > 50 * MAX_SAMPLES:
        raise InputError.of(
            Code.TOO_LARGE, f"{samples:,} samples of {count} parameters is too large a design.", "Take fewer."
        )
    values = uncertain.values(design(count, samples, seed))
    runs = measure_runs(type(measurer), model, values, {"": (expr, False)}, **options)
    whole = ~runs.failed.reshape(count + 2, samples).any(axis=0)
    refuse_if_many_failed(1 - whole.mean(), runs.problems)
    outputs = runs[""].reshape(count + 2, samples)[:, whole]
    _refuse_if_constant(outputs[0])
    first, total = estimates(outputs)
    return Sensitivity(
        model,
        "sobol",
        quantity,
        indices=_named(values, total[0]),
        intervals=_named(values, total[1]),
        first_order=_named(values, first[0]),
        first_order_intervals=_named(values, first[1]),
        problems=runs.problems,
        **_census(uncertain, runs.failed),
    )


def _refuse_if_constant(outputs: Array) -> None:
    if np.ptp(outputs) <= 1e-9 * np.abs(outputs).max():
        raise NoAnswerError.of(
            Code.NO_VALUE, "The quantity is the same in every sample, so no parameter matters to it."
        )


def _named(names: Any, rows: Array) -> dict[str, Any]:
    return {text: tuple(row) if isinstance(row, list) else row for text, row in zip(names, rows.tolist(), strict=True)}


def _census(uncertain: Uncertain, failed: Array) -> dict[str, Any]:
    return {
        "held": tuple(uncertain.held),
        "follow": tuple(uncertain.follow),
        "runs": len(failed),
        "failed": int(failed.sum()),
    }
