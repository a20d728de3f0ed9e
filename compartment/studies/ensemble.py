"""Many runs of one model, with different parameters and initial values."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, walk
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import InputError, Problems
from compartment.problems.source import Scalar
from compartment.spec.quantities import read_quantity
from compartment.studies.batches.engine import Ensemble, measure_runs
from compartment.studies.measurer import Measurer
from compartment.studies.quantities.parts import parse_quantity

# As ``ensemble``, for measures that are parsed already.
ensemble_of = partial(measure_runs, Measurer)


@needs(covers=Memory.ANY)
def ensemble(
    model: Model,
    values: Mapping[str, Any],
    quantities: Sequence[str] | str,
    *,
    times: Sequence[float] | Array | None = None,
    rtol: float = 1e-8,
    threads: int | None = None,
    client: Any = None,
) -> Ensemble:
    """Measure the quantities in each run. ``values`` gives parameters and initial values, an array or a number each.

    With ``times``, an expression of compartments such as ``"I"`` gives its curve at those times, as
    ``"new(name)"`` does, and ``"total(name)"`` its running total. A Dask ``client`` spreads the runs over its cluster.
    """
    texts = [quantities] if isinstance(quantities, str) else quantities
    parsed = {text: parse_measure(model, text, times is not None) for text in texts}
    measures = {
        text: (expr, is_curve or (times is not None and expr.value == "total"))
        for text, (expr, is_curve) in parsed.items()
    }
    return ensemble_of(model, values, measures, times=times, rtol=rtol, threads=threads, client=client)


def parse_measure(model: Model, text: str, curves_allowed: bool) -> tuple[Expr, bool]:
    """A quantity or else a curve, and whether it is the latter. ``new(...)`` is a curve where it may be."""
    try:
        quantity = parse_quantity(model, text)
    except InputError:
        if curves_allowed:
            with contextlib.suppress(InputError):
                return read_quantity(model.spec.namespace, Scalar.given(text, "the curve"), Problems(), True).expr, True
        raise
    measures = {x.value for x in walk([quantity], lambda x: x.op == "call") if x.op in ("call", "output")}
    return quantity, curves_allowed and measures == {"new"} and text not in model.spec.outputs
