"""Expressions as exact ratios of polynomials, within a budget of terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from sympy import QQ, Symbol
from sympy.polys.fields import field

from compartment.expression.algebra import rebuild
from compartment.expression.numeric import value_of
from compartment.expression.tree import Expr, dependents, fold, number

MAX_TERMS = 600
_MAX_DEGREE = 12


class GaveUpError(Exception):
    """Symbolic work stopped, for the reason given: it is past its budget, or the form is not covered."""


def exact(expr: Expr, values: Mapping[Expr, Fraction]) -> Fraction:
    """The value as a fraction. Irrational parts, such as exp(1), are rounded to a float's precision."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        result = number(values[node]) if node in values else rebuild(node, args)
        if result.op == "number":
            return result
        value = value_of(result)
        return number(value) if np.isfinite(value) else result

    (result,) = fold([expr], visit)
    if result.op != "number":
        raise GaveUpError("a term has no finite value")
    return result.value


class Rationals:
    """Rational functions of some variables, with every other name at an exact value."""

    def __init__(self, variables: Sequence[Expr], values: Mapping[Expr, Fraction]) -> None:
        self.field, *generators = field([Symbol(f"x{i}") for i in range(len(variables))], QQ)
        self.variables = tuple(variables)
        self.generators = dict(zip(variables, generators, strict=True))
        self.values = values

    def constant(self, value: Fraction) -> Any:
        return self.field(QQ(value.numerator, value.denominator))

    def __call__(self, expr: Expr) -> Any:
        moving = dependents([expr], self.variables)

        def visit(node: Expr, args: list[Any]) -> Any:
            if node in self.generators:
                return self.generators[node]
            if node not in moving:
                return None
            parts = [
                self.constant(exact(a, self.values)) if x is None else x for a, x in zip(node.args, args, strict=True)
            ]
            return self._combine(node, parts)

        return fold([expr], visit)[0] if expr in moving else self.constant(exact(expr, self.values))

    def _combine(self, node: Expr, parts: list[Any]) -> Any:
        result, *rest = parts
        if node.op in ("add", "mul"):
            for part in rest:
                if _size(result) * _size(part) > 20 * MAX_TERMS:
                    raise GaveUpError("the polynomials grow past the budget")
                result = result + part if node.op == "add" else result * part
            return within_budget(result)
        if node.op == "neg":
            return -result
        if node.op == "inv" and result:
            return 1 / result
        if node.op == "pow" and rest[0].numer.is_ground and rest[0].denom == 1 and result:
            exponent = int(rest[0].numer.LC)
            if abs(exponent) <= _MAX_DEGREE and _size(result) ** min(abs(exponent), 4) <= 20 * MAX_TERMS:
                return within_budget(result**exponent)
        raise GaveUpError("the rates are not ratios of polynomials")


def as_fraction(coefficient: Any) -> Fraction:
    return Fraction(int(coefficient.numerator), int(coefficient.denominator))


def _size(ratio: Any) -> int:
    return max(len(ratio.numer), len(ratio.denom))


def within_budget(ratio: Any) -> Any:
    if _size(ratio) > MAX_TERMS:
        raise GaveUpError("the polynomials grow past the budget")
    return ratio


def sign_of(polynomial: Any) -> int:
    """1 or -1 if all coefficients have that sign, so that it holds wherever no variable is negative; else 0."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.values()}
    return signs.pop() if len(signs) == 1 else 0
