"""Which parameters matter to a quantity: locally, by rank correlation, or by shares of variance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from compartment.expression.tree import Expr, name
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import Code, InputError, Problem, Problems, listing, suggest
from compartment.studies.batches.batch import Batch
from compartment.studies.batches.engine import MAX_FAILED
from compartment.studies.ensemble import ensemble_of, parse_measure
from compartment.studies.indices.result import Sensitivity
from compartment.studies.measurer import Measurer
from compartment.studies.quantities.caveats import steady_state_caveats

METHODS = ("local", "prcc", "sobol")
_SAMPLES = {"prcc": 2000, "sobol": 4096}
_DRAWS, _STEP = 1000, 1e-4


@needs(covers=Memory.ANY)
def sensitivity(
    model: Model,
    quantity: str = "R0",
    method: str = "local",
    *,
    samples: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Sensitivity:
    """``method`` is local, prcc or sobol. With prcc the quantity may be a curve, such as ``"I"``.

    Other options are those of ``ensemble``.
    """
    if method not in METHODS:
        raise InputError.of(
            Code.OPTION, f"There is no method '{method}'{suggest(method, METHODS)}", f"Choose {listing(METHODS, 'or')}."
        )
    expr, is_curve = parse_measure(model, quantity, curves_allowed=method == "prcc")
    if method == "local":
        result = _local(model, quantity, expr)
        if samples is not None:
            idle = Problem(Code.IDLE_OPTION, "The local method draws no samples.", "Choose prcc or sobol to sample.")
            result = replace(result, problems=(*result.problems, idle))
    else:
        from compartment.studies.indices.sampled import rank_correlations, variance_shares

        measurer, count = Measurer(model), _SAMPLES[method] if samples is None else samples
        if method == "prcc":
            result = rank_correlations(measurer, quantity, expr, is_curve, count, seed, **options)
        else:
            result = variance_shares(measurer, quantity, expr, count, seed, **options)
    largest_first = sorted(result.indices.items(), key=lambda item: -abs(np.nan_to_num(item[1])))
    return replace(result, indices=dict(largest_first))


def _local(model: Model, quantity: str, expr: Expr) -> Sensitivity:
    from compartment.studies.indices.local import index_formulas, local_indices

    measurer, problems = Measurer(model), Problems()
    indices = local_indices(measurer, expr, problems)
    problems.extend([*steady_state_caveats(model, expr), *measurer.warnings()])
    formulas = index_formulas(measurer, expr, indices)
    intervals = _over_draws(model, expr, [key for key, x in indices.items() if np.isfinite(x)]) if model.draws else {}
    intervals = {key: intervals.get(key, (np.nan, np.nan)) for key in indices if intervals}
    return Sensitivity(model, "local", quantity, indices, problems.in_order(), formulas, intervals)


def _over_draws(model: Model, expr: Expr, parameters: Sequence[str]) -> dict[str, tuple[float, float]]:
    """95 % of each local index, by central differences in the logarithms."""
    assert model.draws
    inputs, intervals = model.draws.inputs(_DRAWS), {}
    values = Batch(model, inputs, min(len(model.draws), _DRAWS)).values
    for key in parameters:
        low, high = (
            ensemble_of(model, inputs | {key: values[name(key)] * x}, {"": (expr, False)}, rtol=1e-11, explain=False)[
                ""
            ]
            for x in (1 - _STEP, 1 + _STEP)
        )
        with np.errstate(all="ignore"):
            indices = (high - low) / (high + low) / _STEP
        if np.isfinite(indices).mean() >= 1 - MAX_FAILED:
            intervals[key] = tuple(np.quantile(indices[np.isfinite(indices)], [0.025, 0.975]).tolist())
    return intervals
