"""Expressions as power series in time with coefficients modulo a prime, where zero is exactly zero.

A value with no counterpart there, such as exp(a) or a^b at the start, is a random number of its own. That keeps every
relation between a function and its derivatives, which is all that the rank depends on.
"""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from flint import nmod_poly

from compartment.expression.tree import Expr, walk

# It is 1 modulo 4, so that -1 has a square root, and sines are exponentials.
PRIME = 2**62 - 87
_IMAGINARY = next(root for base in range(2, 50) if (root := pow(base, PRIME // 4, PRIME)) ** 2 % PRIME == PRIME - 1)
_LARGEST_TERM = 10**7
Power = Any
Gradient = dict[Expr, Power]


class NoSeriesError(Exception):
    """A division by zero, or the root or logarithm of zero, at the start. It holds the expression."""


def residue(value: Fraction | int) -> int:
    return value.numerator * pow(value.denominator, -1, PRIME) % PRIME


def constant(value: int) -> Power:
    return nmod_poly([value], PRIME)


def fraction_of(value: int) -> Fraction | None:
    """The fraction of small terms that has this residue, by Euclid's algorithm (Wang 1981)."""
    (before, top), (earlier, bottom) = (PRIME, value % PRIME), (0, 1)
    while top > _LARGEST_TERM:
        quotient = before // top
        before, top, earlier, bottom = top, before - quotient * top, bottom, earlier - quotient * bottom
    return Fraction(top, bottom) if abs(bottom) <= _LARGEST_TERM else None


class Field:
    """One random point: it keeps the numbers that it has chosen."""

    def __init__(self, seed: int) -> None:
        self.random, self.chosen = random.Random(seed), dict[object, int]()

    def generic(self, key: object) -> int:
        if key not in self.chosen:
            self.chosen[key] = self.random.randrange(2, PRIME)
        return self.chosen[key]

    def series(self, roots: Sequence[Expr], known: Mapping[Expr, Power], terms: int) -> dict[Expr, Power]:
        """Of every node. A name that is not ``known`` is a generic constant."""
        found = dict(known)
        for node in walk(roots, stop=known.__contains__):
            if node not in found:
                found[node] = self.applied(node, [found[arg] for arg in node.args], terms)
        return found

    def gradients(
        self, roots: Sequence[Expr], found: Mapping[Expr, Power], leaves: Sequence[Expr], terms: int
    ) -> list[Gradient]:
        """In the ``leaves``, from the series of every node."""
        slopes: dict[Expr, Gradient] = {leaf: {leaf: constant(1)} for leaf in leaves}
        for node in walk(roots):
            total = slopes.setdefault(node, {})
            for place, arg in enumerate(node.args):
                partial = self._partial(node, place, found, terms) if slopes[arg] else None
                for leaf, slope in slopes[arg].items():
                    total[leaf] = total.get(leaf, 0) + slope.mul_low(partial, terms)
        return [slopes[root] for root in roots]

    def applied(self, node: Expr, args: Sequence[Power], terms: int) -> Power:
        match node.op:
            case "number":
                return constant(residue(node.value))
            case "name" | "pi":
                return constant(self.generic(node))
            case "add":
                return sum(args[1:], args[0])
            case "neg":
                return -args[0]
            case "mul":
                return _product(args, terms)
            case "exp":
                return self._exp(args[0], terms)
            case "sin" | "cos":
                return self._wave(node.op, args[0], terms)
            case "pow" if _whole_exponent(node) >= 0:
                return args[0].pow_trunc(_whole_exponent(node), terms)
        if not args[0][0]:
            raise NoSeriesError(node)
        match node.op:
            case "inv":
                return args[0].inverse_series_trunc(terms)
            case "log":
                return self._log(args[0], terms)
            case "sqrt":
                return self._power(args[0], constant(residue(Fraction(1, 2))), terms)
        if node.args[1].op == "number" and node.args[1].value.denominator == 1:
            return args[0].inverse_series_trunc(terms).pow_trunc(-node.args[1].value.numerator, terms)
        return self._power(args[0], args[1], terms)

    def _partial(self, node: Expr, place: int, found: Mapping[Expr, Power], terms: int) -> Power:
        args, own = [found[arg] for arg in node.args], found[node]
        match node.op:
            case "add" | "neg":
                return constant(1 if node.op == "add" else -1)
            case "mul":
                return _product([constant(1), *args[:place], *args[place + 1 :]], terms)
            case "inv":
                return -own.mul_low(own, terms)
            case "exp":
                return own
            case "sin":
                return self._wave("cos", args[0], terms)
            case "cos":
                return -self._wave("sin", args[0], terms)
            case "log":
                return args[0].inverse_series_trunc(terms)
            case "sqrt":
                return own.mul_low((2 * args[0]).inverse_series_trunc(terms), terms)
        if place:
            return own.mul_low(self._log(args[0], terms), terms)
        if (exponent := _whole_exponent(node)) >= 0:
            return exponent * args[0].pow_trunc(max(exponent - 1, 0), terms)
        return _product([own, args[1], args[0].inverse_series_trunc(terms)], terms)

    def _exp(self, series: Power, terms: int) -> Power:
        start = int(series[0])
        height = pow(self.generic(("exp", min(start, PRIME - start))), 1 if 2 * start < PRIME else -1, PRIME)
        return _exp_from_zero(series - start, terms) * (height if start else 1)

    def _log(self, series: Power, terms: int) -> Power:
        start = int(series[0])
        return _log_from_zero(series, terms) + (self.generic(("log", start)) if start != 1 else 0)

    def _power(self, base: Power, exponent: Power, terms: int) -> Power:
        logarithm, start = exponent.mul_low(self._log(base, terms), terms), int(base[0])
        height = self.generic(("pow", start, int(exponent[0]))) if start != 1 else 1
        return _exp_from_zero(logarithm - logarithm[0], terms) * height

    def _wave(self, kind: str, angle: Power, terms: int) -> Power:
        forth, back = (self._exp(angle * (sign * _IMAGINARY), terms) for sign in (1, -1))
        return (forth + back) * pow(2, -1, PRIME) if kind == "cos" else (forth - back) * pow(2 * _IMAGINARY, -1, PRIME)


def _whole_exponent(node: Expr) -> int:
    """-1 unless it is a small whole number, zero or more."""
    exponent = node.args[1]
    is_whole = exponent.op == "number" and exponent.value.denominator == 1 and 0 <= exponent.value < 2**30
    return exponent.value.numerator if is_whole else -1


def _product(factors: Sequence[Power], terms: int) -> Power:
    result = factors[0]
    for factor in factors[1:]:
        result = result.mul_low(factor, terms)
    return result


def _log_from_zero(series: Power, terms: int) -> Power:
    return series.derivative().mul_low(series.inverse_series_trunc(terms), terms).integral().truncate(terms)


def _exp_from_zero(series: Power, terms: int) -> Power:
    """By Newton's method, which doubles the terms that are right."""
    result, right = constant(1), 1
    while right < terms and series:
        right = min(2 * right, terms)
        result = result.mul_low(1 + series - _log_from_zero(result, right), right)
    return result
