"""The normalised forward sensitivity index of each parameter, and its formula where that is short."""

from __future__ import annotations

import contextlib

import numpy as np
import sympy

from compartment.expression.algebra import substitute
from compartment.expression.numeric import value_of
from compartment.expression.rational import GaveUpError
from compartment.expression.symbolic import to_sympy
from compartment.expression.tree import Expr, name
from compartment.problems import Code, NoAnswerError, Problems, listing
from compartment.progress import progress
from compartment.spec.quantities import R0
from compartment.studies.quantities.derivatives import elasticity
from compartment.studies.quantities.direct import DirectMeasurer
from compartment.studies.quantities.parts import separate
from compartment.theory.computer_algebra import is_small, size, tidy
from compartment.theory.r0.closed_form.generic_values import free_parameters

_READABLE = 24
_MAX_DIFFERENTIATED = 70


def local_indices(measurer: DirectMeasurer, quantity: Expr, problems: Problems) -> dict[str, float]:
    """NaN for a parameter by which the quantity has no derivative."""
    parameters, indices, inexact = measurer.model.parameters, {}, []
    if not measurer.value(quantity) or not parameters:
        cause = "The quantity is zero, so it has no relative change." if parameters else "The model has no parameters."
        raise NoAnswerError.of(Code.NO_VALUE, cause)
    with progress("Parameters", len(parameters)) as report:
        for done, text in enumerate(parameters):
            report(done)
            try:
                indices[text], exact = elasticity(measurer, quantity, text)
                inexact += [text] * (not exact)
            except NoAnswerError as error:
                indices[text] = np.nan
                problems.add(Code.NO_VALUE, f"There is no index for {text}. {error.reason}", error.problems[0].hint)
    if inexact:
        problems.add(Code.R0_CAVEAT, f"The numbers for {listing(inexact)} were found by central differences.")
    largest = max((abs(index) for index in indices.values() if np.isfinite(index)), default=0.0)
    return {text: 0.0 if abs(index) < 1e-13 * largest else index for text, index in indices.items()}


def index_formulas(measurer: DirectMeasurer, quantity: Expr, indices: dict[str, float]) -> dict[str, Expr]:
    model = measurer.model
    arithmetic, calls = separate(model, quantity)
    if not set(calls.values()) <= {R0}:
        return {}
    steps = measurer.reproduction.derivation if calls else None
    if not steps or not steps.formula:
        return {}
    following = model.resolved(frozenset(free_parameters(model)))
    (expr,) = substitute(
        substitute([arithmetic], dict.fromkeys(calls, steps.formula)), {name(p): following[p] for p in model.parameters}
    )
    (symbolic,) = to_sympy([expr])
    formulas = {}
    for symbol in sorted(symbolic.free_symbols, key=str) if size(symbolic) <= _MAX_DIFFERENTIATED else ():
        found = _log_slope(symbolic, symbol)
        found = tidy(found) if is_small(found) else found
        with contextlib.suppress(GaveUpError):
            if size(found) <= _READABLE:
                written = steps.notation.written(found)
                if np.isclose(value_of(written, model.values()), indices[symbol.name], rtol=1e-7):
                    formulas[symbol.name] = written
    return formulas


def _log_slope(expr: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """Factor by factor, so that those without the parameter never enter."""
    if not expr.has(symbol):
        return sympy.S.Zero
    if expr.is_Mul:
        return sympy.Add(*(_log_slope(factor, symbol) for factor in expr.args))
    if expr.is_Pow and not expr.exp.has(symbol):
        return expr.exp * _log_slope(expr.base, symbol)
    return symbol * expr.diff(symbol) / expr
