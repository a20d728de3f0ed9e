"""The logarithm of R0 as a function of the estimated values, for its profile."""

from __future__ import annotations

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.calculus import derivative
from compartment.expression.numeric import Array, compiled
from compartment.expression.tree import Expr, name, names_in
from compartment.inference.descent import Function
from compartment.inference.search_box import Space, central_differences
from compartment.model.model import Model
from compartment.spec.quantities import R0
from compartment.studies.ensemble import ensemble_of
from compartment.theory.r0.reproduction import ReproductionNumber

# Within this share of the ranges, the logarithm is taken for a plane.
_LINEAR = 1e-3


def title_of_R0(model: Model) -> str:
    """Beside the estimated values, one of which may be called R0."""
    return "reproduction_number()" if "R0" in model.spec.namespace.kinds else "R0"


def log_threshold(found: ReproductionNumber, space: Space, point: Array) -> Function:
    """From the closed form if that holds in every direction from the point, and otherwise from ensembles."""
    model = found.model

    def logarithms(points: Array) -> Array:
        inputs = dict(zip(space.names, space.values(points).T, strict=True))
        return np.log(ensemble_of(model, inputs, {"": (R0, False)}, threads=1, explain=False)[""])

    known: list[tuple[Array, float, Array]] = []

    def numerically(point: Array) -> tuple[float, Array]:
        # Each value may take a root search, and most of a profile's steps are tiny.
        near = [entry for entry in known if np.abs(point - entry[0]).max() < _LINEAR]
        if not near:
            ((value,),), ((slopes,),) = central_differences(logarithms, point[None])
            near = [(point.copy(), float(value) if np.isfinite(slopes).all() else np.nan, slopes)]
            known.extend(near)
        anchor, height, slopes = near[0]
        return height + float(slopes @ (point - anchor)), slopes

    formula, estimated = found.derivation.formula, tuple(map(name, space.names))
    if formula is None:
        return numerically
    formulas = model.resolved(frozenset(space.names))
    logarithm = Expr("log", tuple(substitute([formula], {name(key): x for key, x in formulas.items()})))
    if not set(names_in(logarithm)) <= set(space.names):
        return numerically
    function = compiled((logarithm, *(derivative(logarithm, leaf) for leaf in estimated)), estimated)

    def in_closed_form(point: Array) -> tuple[float, Array]:
        value, *slopes = function(space.values(point).tolist())
        return float(value), slopes * space.slopes(point)

    (value, slopes), (check, check_slopes) = in_closed_form(point), numerically(point)
    return (
        in_closed_form if abs(value - check) < 1e-7 and np.allclose(slopes, check_slopes, 1e-3, 1e-5) else numerically
    )
