"""The coefficients a and b of Castillo-Chavez and Song (2004), Mathematical Biosciences and Engineering 1, 361-404.

The right null vector w has infected components that sum to 1, and the left one has v·w = 1.
"""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, count

import numpy as np
import sympy

from compartment.expression.algebra import add, multiply, substitute
from compartment.expression.calculus import directional, gradients
from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.rational import GaveUpError
from compartment.expression.symbolic import to_sympy
from compartment.expression.tree import ONE, ZERO, Expr, name, number
from compartment.model.model import Model
from compartment.theory.computer_algebra import Notation, blocks, size, solve_by_blocks, starred, tidy
from compartment.theory.equilibria.classification import classify
from compartment.theory.equilibria.smooth_pieces import Switches
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.r0.reproduction import ReproductionNumber
from compartment.theory.smoothness import no_linearisation, one_sided_jacobian
from compartment.theory.spectrum import matignon_margins

_READABLE = 50
_LETTERS = {
    "a": ("a", "A", "a_c"),
    "b": ("b", "B", "b_c"),
    "w": ("w", "u", "x", "xi", "omega"),
    "v": ("v", "z", "y", "zeta", "psi"),
}


@dataclass(frozen=True)
class CentreManifold:
    """``reason`` says why the direction is undecided. Formulas are in v, w and the starred state."""

    direction: str
    reason: str = ""
    a: float | None = None
    b: float | None = None
    w: dict[str, float] = field(default_factory=dict)
    v: dict[str, float] = field(default_factory=dict)
    formulas: dict[str, Expr] = field(default_factory=dict)


def letters(model: Model) -> dict[str, str]:
    """What to call a, b, w and v, so that neither they nor their components have a name that the spec uses."""
    taken = set(model.spec.namespace.kinds)
    taken |= {text.rstrip("0123456789").removesuffix("_") for text in taken}
    return {
        key: next(text for text in chain(choices, (key * n for n in count(2))) if text not in taken)
        for key, choices in _LETTERS.items()
    }


def centre_manifold(critical: ReproductionNumber, parameter: str) -> CentreManifold:
    """``critical`` is the model at the threshold."""
    model = critical.model
    steady = SteadySystem(model)
    state = np.nan_to_num(critical.disease_free.state)
    vector, sick = state[steady.places], steady.infected
    if fault := no_linearisation(model, state):
        return CentreManifold("undecided", f"There is no centre manifold, since {fault}.")
    jacobian = one_sided_jacobian(steady.derivatives, steady.states, model.values(state))
    rates = Switches(steady).rates_beside(vector)
    # Second derivatives are limits too: that of I^p is 0 times infinity at I = 0 when p is 1.
    traces = [steady.values(np.where(vector > 0, vector, trace * steady.size)) for trace in (1e-100, 1e-150)]
    left, singular, right = np.linalg.svd(jacobian[np.ix_(sick, sick)])
    if len(singular) > 1 and singular[-2] < 1e-10 * singular[0]:
        return CentreManifold("undecided", "Zero is not a simple eigenvalue: two strains cross R0 = 1 together.")
    w, v = np.zeros(len(vector)), np.zeros(len(vector))
    w[sick], v[sick] = right[-1] / right[-1].sum(), left[:, -1]
    v /= v @ w
    v[np.abs(v) < 1e-13 * np.abs(v).max()] = 0
    rows = np.vstack([steady.constraints.bordered(jacobian), steady.constraints.weights, jacobian])
    w[~sick] = np.linalg.lstsq(rows[:, ~sick], -rows[:, sick] @ w[sick], rcond=1e-14)[0]
    w[np.abs(w) < 1e-14] = 0
    along = directional(rates, _direction(steady, w))
    moving = {p: slope for p, slope in model.direction(parameter).items() if p in model.system.parameters}
    moving |= _direction(steady, critical.disease_free.slope(model.direction(parameter))[steady.places])
    b = float(v[sick] @ evaluate(directional(along, moving), traces[0])[sick])
    dfe = classify(steady, vector)
    if dfe.continuum:
        reason = "Nothing replenishes the susceptible, so outbreaks end and no endemic branch leaves the threshold."
        return CentreManifold("undecided", reason, None, b)
    curvature = gradients(
        [add(*(multiply(number(float(x)), f) for x, f in zip(v, along, strict=True)))], steady.states
    )[0]
    weights = w[[steady.states.index(state) for state in curvature]]
    terms, nearer = (evaluate(list(curvature.values()), values) * weights for values in traces)
    if not (np.isfinite(b) and abs(terms.sum() - nearer.sum()) <= 1e-9 * np.abs(terms).sum() + 1e-90):
        return CentreManifold("undecided", "A rate has no second derivative at the disease-free state.")
    a, b = (x if abs(x) > 1e-90 else 0.0 for x in (float(terms.sum()), b))
    direction, reason = "undecided", ""
    margins = matignon_margins(dfe.eigenvalues, steady.model.order)
    if (np.sort(margins)[:-1] > -1e-11 * np.abs(dfe.eigenvalues).max()).any():
        reason = "Besides the zero one, an eigenvalue is not in the left half-plane."
    elif not abs(a) > 1e-8 * np.abs(terms).sum() or not b:
        reason = "A coefficient is zero, so terms of higher order decide."
    else:
        direction = "backward" if a > 0 else "forward"
    names = [s.value for s in steady.states]
    vectors = [dict(zip(names, x.tolist(), strict=True)) for x in (w, v)]
    formulas: dict[str, Expr] = {}
    if len(names) <= 20:
        with contextlib.suppress(GaveUpError):
            formulas = _formulas(critical, steady, rates, parameter, w, v, {"a": a, "b": b})
    return CentreManifold(direction, reason, a, b, vectors[0], vectors[1], formulas)


def _direction(steady: SteadySystem, vector: Array) -> dict[Expr, Expr]:
    return {state: number(float(x)) for state, x in zip(steady.states, vector, strict=True)}


def _formulas(
    critical: ReproductionNumber,
    steady: SteadySystem,
    rates: Sequence[Expr],
    parameter: str,
    w: Array,
    v: Array,
    numbers: dict[str, float],
) -> dict[str, Expr]:
    model, steps = critical.model, critical.derivation
    notation, single = Notation(model), steady.infected.sum() == 1
    right, left = (
        [
            ZERO if not x else ONE if single and steady.infected[i] else name(f"{letter}_{i + 1}")
            for i, x in enumerate(vector)
        ]
        for letter, vector in ((letters(model)["w"], w), (letters(model)["v"], v))
    )
    direction = dict(zip(steady.states, right, strict=True))
    along = directional(rates, direction)
    projected = add(*map(multiply, left, along))
    at = {s: name(f"{s.value}^*") if critical.dfe[s.value] else ZERO for s in steady.states}
    resolved = model.resolved(frozenset(model.parameters.keys() - _followers(critical, parameter)))
    following = {name(p): resolved[p] for p in model.parameters}
    a, first = to_sympy(substitute(substitute([directional([projected], direction)[0], projected], at), following))
    stars = {starred(c): to_sympy(substitute([steps.notation.written(f)], following))[0] for c, f in steps.dfe.items()}
    found = {"a": a, "b": first.xreplace(stars).diff(sympy.Symbol(parameter))}
    if single:
        found["a"] = a.xreplace(_uninfected_components(steady, substitute(along, at), right))
    values = model.values() | {name(f"{c}^*"): x for c, x in critical.dfe.items()}
    values |= {
        symbol: x
        for symbols, xs in ((right, w), (left, v))
        for symbol, x in zip(symbols, xs, strict=True)
        if symbol.op == "name"
    }
    written = {key: notation.written(tidy(expr)) for key, expr in found.items() if size(expr) <= _READABLE}
    return {key: expr for key, expr in written.items() if np.isclose(value_of(expr, values), numbers[key], rtol=1e-6)}


def _followers(critical: ReproductionNumber, parameter: str) -> set[str]:
    return {p.value for p, slope in critical.model.direction(parameter).items() if slope is not ZERO} - {parameter}


def _uninfected_components(steady: SteadySystem, along: list[Expr], right: list[Expr]) -> dict[object, object]:
    """With one infected compartment, the rest of w follows from J w = 0."""
    for pivot, weights in zip(steady.laws.pivots, steady.laws.weights, strict=True):
        place = next(i for i in [pivot, *np.flatnonzero(weights)] if not steady.infected[i])
        along[place] = add(*(multiply(number(float(x)), symbol) for x, symbol in zip(weights, right, strict=True)))
    unknown = {i: sympy.Symbol(symbol.value) for i, symbol in enumerate(right) if symbol.op == "name"}
    rows = dict(zip(unknown, to_sympy([along[i] for i in unknown]), strict=True))
    matrix = {(i, j): entry for i, row in rows.items() for j, x in unknown.items() if (entry := row.diff(x)) != 0}
    constants = {i: -row.xreplace(dict.fromkeys(unknown.values(), 0)) for i, row in rows.items()}
    return {unknown[i]: tidy(x) for i, x in solve_by_blocks(matrix, blocks(matrix, unknown), constants).items()}
