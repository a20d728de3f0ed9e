"""Formulas for the least and the most that an expression can be during a stretch of time.

They are the rules of ``intervals``, written as expressions so that they can be compiled.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

from compartment.expression.algebra import add, divide, multiply, negate, subtract, where
from compartment.expression.tree import COMPARISONS, ONE, PI, TIME, TWO, ZERO, Expr, fold, number

Bounds = tuple[Expr, Expr]
_INFINITY = Expr("inv", (ZERO,))


def bounds_over(roots: Sequence[Expr], begin: Expr, end: Expr) -> list[Bounds]:
    def visit(node: Expr, args: list[Bounds]) -> Bounds:
        if node is TIME:
            return begin, end
        return (node, node) if all(low is high for low, high in args) else _bounds(node, args)

    return fold(roots, visit)


def _of(op: str, *args: Expr) -> Expr:
    return Expr(op, args)


def _hull(*values: Expr) -> Bounds:
    distinct = list(dict.fromkeys(values))
    return reduce(lambda a, b: _of("min", a, b), distinct), reduce(lambda a, b: _of("max", a, b), distinct)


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
            return _of(op, low), _of(op, high)
        case "log" | "sqrt":
            return _of(op, _of("max", low, ZERO)), _of(op, _of("max", high, ZERO))
        case "abs":
            return _size(args[0])
        case "min" | "max":
            return _of(op, low, args[1][0]), _of(op, high, args[1][1])
        case "pow":
            return _power(*args)
        case "sin" | "cos":
            return _wave(op, args[0])
        case "mod":
            return _remainder(*args)
        case "table":
            same = _of("eq", *(Expr("table", (x,), node.value.piece) for x in args[0]))
            whole = number(min(node.value.levels)), number(max(node.value.levels))
            return _either(same, _hull(*(Expr("table", (x,), node.value) for x in args[0])), whole)
        case "where":
            (surely, maybe), then, otherwise = _truth(args[0]), *args[1:]
            return _either(surely, then, _either(maybe, _hull(*then, *otherwise), otherwise))
        case "not":
            return _of("not", _truth(args[0])[1]), _of("not", _truth(args[0])[0])
    if op not in COMPARISONS:
        first, second = map(_truth, args)
        return _of(op, first[0], second[0]), _of(op, first[1], second[1])
    (a, b), (c, d) = args
    if op in ("eq", "ne"):
        surely, maybe = _of("and", _of("eq", a, d), _of("eq", b, c)), _of("and", _of("le", a, d), _of("le", c, b))
        return (surely, maybe) if op == "eq" else (_of("not", maybe), _of("not", surely))
    return (_of(op, b, c), _of(op, a, d)) if op in ("lt", "le") else (_of(op, a, d), _of(op, b, c))


def _truth(x: Bounds) -> Bounds:
    return _of("or", _of("gt", x[0], ZERO), _of("lt", x[1], ZERO)), _of("or", *x)


def _times(x: Bounds, y: Bounds) -> Bounds:
    return _hull(*(multiply(a, b) for a in x for b in y))


def _inverse(x: Bounds) -> Bounds:
    return _either(_truth(x)[0], (_of("inv", x[1]), _of("inv", x[0])), (negate(_INFINITY), _INFINITY))


def _size(x: Bounds) -> Bounds:
    return _hull(x[0], negate(x[1]), ZERO)[1], _hull(negate(x[0]), x[1])[1]


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    """A power is monotone on each side of zero, and in its exponent."""
    nearest_zero = _of("min", _of("max", base[0], ZERO), base[1])
    return _hull(*(_of("pow", a, b) for a in (*base, nearest_zero) for b in exponent))


def _wave(op: str, x: Bounds) -> Bounds:
    def passes(quarters: int) -> Expr:
        turns = (subtract(divide(end, multiply(TWO, PI)), number(quarters / 4)) for end in x)
        return _of("ne", *(_of("floor", turn) for turn in turns))

    crest, (low, high) = int(op == "sin"), _hull(*(_of(op, end) for end in x))
    return where(passes(crest + 2), negate(ONE), low), where(passes(crest), ONE, high)


def _remainder(x: Bounds, period: Bounds) -> Bounds:
    first, last = (_of("floor", end) for end in _times(x, _inverse(period)))
    low, high = _times((first, first), period)
    return _either(_of("eq", first, last), (subtract(x[0], high), subtract(x[1], low)), _hull(*period, ZERO))
