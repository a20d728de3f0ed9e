"""Formulas for the least and the most that an expression can be during a stretch of time.

They are the rules of ``intervals``, written as expressions so that they can be compiled.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from compartment.expression.algebra import add, divide, multiply, negate, subtract, where
from compartment.expression.tree import COMPARISONS, ONE, PI, TIME, TWO, ZERO, Expr, fold, number, operation

Bounds = tuple[Expr, Expr]
_INFINITY = Expr("inv", (ZERO,))


def bounds_over(roots: Sequence[Expr], begin: Expr, end: Expr) -> list[Bounds]:
    def visit(node: Expr, args: list[Bounds]) -> Bounds:
        if node is TIME:
            return begin, end
        return (node, node) if all(low is high for low, high in args) else _bounds(node, args)

    return fold(roots, visit)


def _hull(*values: Expr) -> Bounds:
    distinct = list(dict.fromkeys(values))
    return reduce(lambda a, b: operation("min", a, b), distinct), reduce(lambda a, b: operation("max", a, b), distinct)


def _either(condition: Expr, then: Bounds, otherwise: Bounds) -> Bounds:
    return where(condition, then[0], otherwise[0]), where(condition, then[1], otherwise[1])


def _bounds(node: Expr, args: list[Bounds]) -> Bounds:
    op, (low, high) = node.op, args[0]
    match op:
        case "add":
            return add(*(arg[0] for arg in args)), add(*(arg[1] for arg in args))
        case "mul":
            return reduce(_times, args)
        case "neg":
            return negate(high), negate(low)
        case "inv":
            return _inverse(args[0])
        case "exp" | "floor":
            return operation(op, low), operation(op, high)
        case "log" | "sqrt":
            return operation(op, operation("max", low, ZERO)), operation(op, operation("max", high, ZERO))
        case "abs":
            return _size(args[0])
        case "min" | "max":
            return operation(op, low, args[1][0]), operation(op, high, args[1][1])
        case "pow":
            return _power(*args)
        case "sin" | "cos":
            return _wave(op, args[0])
        case "mod":
            return _remainder(*args)
        case "table":
            same = operation("eq", *(Expr("table", (x,), node.value.piece) for x in args[0]))
            whole = number(min(node.value.levels)), number(max(node.value.levels))
            return _either(same, _hull(*(Expr("table", (x,), node.value) for x in args[0])), whole)
        case "where":
            (surely, maybe), then, otherwise = _truth(args[0]), *args[1:]
            return _either(surely, then, _either(maybe, _hull(*then, *otherwise), otherwise))
        case "not":
            return operation("not", _truth(args[0])[1]), operation("not", _truth(args[0])[0])
    if op not in COMPARISONS:
        first, second = map(_truth, args)
        return operation(op, first[0], second[0]), operation(op, first[1], second[1])
    (a, b), (c, d) = args
    if op in ("eq", "ne"):
        surely, maybe = (
            operation("and", operation("eq", a, d), operation("eq", b, c)),
            operation("and", operation("le", a, d), operation("le", c, b)),
        )
        return (surely, maybe) if op == "eq" else (operation("not", maybe), operation("not", surely))
    return (
        (operation(op, b, c), operation(op, a, d)) if op in ("lt", "le") else (operation(op, a, d), operation(op, b, c))
    )


def _truth(x: Bounds) -> Bounds:
    return operation("or", operation("gt", x[0], ZERO), operation("lt", x[1], ZERO)), operation("or", *x)


def _times(x: Bounds, y: Bounds) -> Bounds:
    return _hull(*(multiply(a, b) for a in x for b in y))


def _inverse(x: Bounds) -> Bounds:
    return _either(_truth(x)[0], (operation("inv", x[1]), operation("inv", x[0])), (negate(_INFINITY), _INFINITY))


def _size(x: Bounds) -> Bounds:
    return _hull(x[0], negate(x[1]), ZERO)[1], _hull(negate(x[0]), x[1])[1]


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    """A power is monotone on each side of zero, and in its exponent."""
    nearest_zero = operation("min", operation("max", base[0], ZERO), base[1])
    return _hull(*(operation("pow", a, b) for a in (*base, nearest_zero) for b in exponent))


def _wave(op: str, x: Bounds) -> Bounds:
    def passes(quarters: int) -> Expr:
        turns = (subtract(divide(end, multiply(TWO, PI)), number(quarters / 4)) for end in x)
        return operation("ne", *(operation("floor", turn) for turn in turns))

    crest, (low, high) = int(op == "sin"), _hull(*(operation(op, end) for end in x))
    return where(passes(crest + 2), negate(ONE), low), where(passes(crest), ONE, high)


def _remainder(x: Bounds, period: Bounds) -> Bounds:
    first, last = (operation("floor", end) for end in _times(x, _inverse(period)))
    low, high = _times((first, first), period)
    return _either(operation("eq", first, last), (subtract(x[0], high), subtract(x[1], low)), _hull(*period, ZERO))
