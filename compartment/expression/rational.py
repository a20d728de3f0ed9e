"""Expressions as exact ratios of polynomials, within a budget of terms."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpz_mpoly, fmpz_mpoly_ctx
from sympy import QQ, Symbol
from sympy.polys.fields import field

from compartment.expression.algebra import rebuild
from compartment.expression.numeric import value_of
from compartment.expression.tree import Expr, dependents, fold, number

MAX_TERMS = 600
_MAX_DEGREE = 12
_Ratio = tuple[fmpz_mpoly, fmpz_mpoly]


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
    """Rational functions of some variables, with every other name at an exact value.

    They are given as SymPy's, but made with FLINT, whose greatest common divisors are thousands of times as fast.
    """

    def __init__(self, variables: Sequence[Expr], values: Mapping[Expr, Fraction]) -> None:
        names = [f"x{i}" for i in range(len(variables))]
        self.field, self.variables, self.values = field(list(map(Symbol, names)), QQ)[0], tuple(variables), values
        self._ring = fmpz_mpoly_ctx.get(names, "lex")

    def constant(self, value: Fraction) -> Any:
        return self.field(QQ(value.numerator, value.denominator))

    def __call__(self, expr: Expr) -> Any:
        moving, whole = dependents([expr], self.variables), self._ring.constant
        if expr not in moving:
            return self.constant(exact(expr, self.values))
        generators = dict(zip(self.variables, self._ring.gens(), strict=True))

        def fixed(node: Expr) -> _Ratio:
            value = exact(node, self.values)
            return whole(value.numerator), whole(value.denominator)

        def visit(node: Expr, args: list[Any]) -> _Ratio | None:
            if node in generators:
                return generators[node], whole(1)
            return (
                _combined(node.op, [x or fixed(arg) for arg, x in zip(node.args, args, strict=True)])
                if node in moving
                else None
            )

        (ratio,) = fold([expr], visit)
        assert ratio
        terms = ({tuple(map(int, powers)): int(c) for powers, c in part.terms()} for part in ratio)
        return self.field.raw_new(*map(self.field.ring.from_dict, terms))


def _combined(op: str, parts: Sequence[_Ratio]) -> _Ratio:
    (top, bottom), *rest = parts
    if op in ("add", "mul"):
        for above, below in rest:
            if _size(top, bottom) * _size(above, below) > 20 * MAX_TERMS:
                raise GaveUpError("the polynomials grow past the budget")
            top, bottom = _lowest(top * below + above * bottom if op == "add" else top * above, bottom * below)
        return _within_budget(top, bottom)
    if op == "neg":
        return -top, bottom
    if op == "inv" and top:
        return _lowest(bottom, top)
    if op == "pow" and rest[0][0].is_constant() and rest[0][1].is_one() and top:
        exponent = int(sum(rest[0][0].coeffs()))
        if abs(exponent) <= _MAX_DEGREE and _size(top, bottom) ** min(abs(exponent), 4) <= 20 * MAX_TERMS:
            top, bottom = (top, bottom) if exponent >= 0 else _lowest(bottom, top)
            return _within_budget(top ** abs(exponent), bottom ** abs(exponent))
    raise GaveUpError("the rates are not ratios of polynomials")


def _lowest(top: fmpz_mpoly, bottom: fmpz_mpoly) -> _Ratio:
    """With no common factor, and the denominator's leading coefficient above zero, as SymPy keeps them."""
    common = top.gcd(bottom) * (1 if bottom.leading_coefficient() > 0 else -1)
    return top / common, bottom / common


def as_fraction(coefficient: Any) -> Fraction:
    return Fraction(int(coefficient.numerator), int(coefficient.denominator))


def _size(*parts: fmpz_mpoly) -> int:
    return max(map(len, parts))


def _within_budget(top: fmpz_mpoly, bottom: fmpz_mpoly) -> _Ratio:
    if _size(top, bottom) > MAX_TERMS:
        raise GaveUpError("the polynomials grow past the budget")
    return top, bottom


def sign_of(polynomial: Any) -> int:
    """1 or -1 if all coefficients have that sign, so that it holds wherever no variable is negative; else 0."""
    signs = {1 if coefficient > 0 else -1 for coefficient in polynomial.values()}
    return signs.pop() if len(signs) == 1 else 0
