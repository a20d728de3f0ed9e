"""The differential equations as a paper would print them, and each population's total."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy

from compartment.expression.algebra import add, multiply, negate, substitute
from compartment.expression.symbolic import from_sympy, to_sympy
from compartment.expression.tree import ONE, ZERO, Expr, name
from compartment.model.model import Model
from compartment.problems import Problem
from compartment.result import Result

_MAX_TERMS_TO_GATHER = 200


@dataclass(frozen=True, eq=False, repr=False)
class Equations(Result):
    """Right-hand sides in the spec's own names, forces and definitions included."""

    model: Model
    compartments: Mapping[str, Expr]
    totals: Mapping[str, Expr]
    in_fractions: bool = False
    problems: tuple[Problem, ...] = ()


def equations(model: Model, *, proportions: bool = False) -> Equations:
    """The equations and each population's total. With ``proportions``, in fractions of each population."""
    if proportions:
        from compartment.analysis.proportions import in_proportions

        return in_proportions(model)
    totals = {text: population_total(model, members) for text, members in model.spec.populations.items()}
    typed = {c: formula.expr for c, formula in model.spec.equations.items()}
    return Equations(model, typed or {c: _gains_and_losses(model, c) for c in model.compartments}, totals)


def _gains_and_losses(model: Model, compartment: str) -> Expr:
    """Per-member losses are gathered: Λ − (λ + μ) S."""
    terms, rates = [], []
    for flow in model.system.flows:
        change = flow.changes.get(compartment)
        if flow.per_member and flow.sources == (compartment,) and change is negate(ONE):
            rates.append(flow.written)
        elif change is not None:
            terms.append(multiply(change, flow.written_flux))
    terms.sort(key=lambda term: term.op == "neg")
    return add(
        *terms, negate(multiply(Expr("add", tuple(rates)) if len(rates) > 1 else add(*rates), name(compartment)))
    )


def population_total(model: Model, members: Sequence[str]) -> Expr:
    """The derivative of a sum of compartments, with what all members share written in the population."""
    terms = []
    for flow in model.system.flows:
        change = add(*(flow.changes[c] for c in flow.changes if c in members))
        terms.append(multiply(change, flow.written_flux))
    total = add(*terms)
    if total is ZERO or len(total.args) > _MAX_TERMS_TO_GATHER:
        return total
    populations = sorted(model.spec.populations.items(), key=lambda item: -len(item[1]))
    sums = {name(text): add(*map(name, group)) for text, group in populations}
    (expr,) = to_sympy(substitute([total], sums))
    variables = [sympy.Symbol(c) for c in model.compartments]
    linear, rest = _linear_part(expr, variables)
    if rest.has(*variables):
        # Crowding and the like read best as they were written.
        (expr,) = to_sympy([total])
        variables += [sympy.Symbol(text) for text, _ in populations]
        linear, rest = _linear_part(expr, variables)
    for text, group in populations:
        shared = set.intersection(*(set(sympy.Add.make_args(linear.get(sympy.Symbol(c), 0))) for c in group)) - {0}
        if shared and len(group) > 1:
            linear[sympy.Symbol(text)] = linear.get(sympy.Symbol(text), 0) + sum(shared)
            linear |= {sympy.Symbol(c): linear[sympy.Symbol(c)] - sum(shared) for c in group}
    return in_model_order(model, rest + _gathered(linear))


def in_model_order(model: Model, expr: sympy.Expr) -> Expr:
    """Factors read best with parameters first, as they were declared, and compartments last."""
    spec = model.spec
    return from_sympy(expr, [*spec.parameters, *spec.definitions], [*spec.compartments, *spec.populations])


def _linear_part(expr: sympy.Expr, variables: list[sympy.Symbol]) -> tuple[dict[sympy.Symbol, sympy.Expr], sympy.Expr]:
    linear: dict[sympy.Symbol, sympy.Expr] = {}
    rest = []
    for term in sympy.Add.make_args(expr):
        parts = [part.as_independent(*variables, as_Add=False) for part in sympy.Add.make_args(_distributed(term))]
        if not all(variable == 1 or variable.is_Symbol for _, variable in parts):
            rest.append(term)
            continue
        for coefficient, variable in parts:
            if variable == 1:
                rest.append(coefficient)
            else:
                linear[variable] = linear.get(variable, 0) + coefficient
    return linear, sympy.Add(*rest)


def _distributed(term: sympy.Expr) -> sympy.Expr:
    brackets = [factor for factor in sympy.Mul.make_args(term) if factor.is_Add]
    return sympy.expand_mul(term, deep=False) if len(brackets) <= 4 else term


def _gathered(linear: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Compartments with the same coefficient share one bracket."""
    groups: dict[sympy.Expr, list[sympy.Symbol]] = {}
    for variable, coefficient in linear.items():
        groups.setdefault(sympy.factor_terms(coefficient), []).append(variable)
    return sympy.Add(*(coefficient * sympy.Add(*group) for coefficient, group in groups.items()))
