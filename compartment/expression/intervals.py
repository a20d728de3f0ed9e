"""Bounds on an expression over intervals of its inputs, many intervals at once.

Moore (1966), Interval Analysis. The bounds hold up to rounding, and may be wider than need be.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from compartment.expression.numeric import as_float
from compartment.expression.tree import Expr, fold

Interval = tuple[Any, Any]


def enclose(roots: Sequence[Expr], bounds: Mapping[Expr, Interval]) -> list[Interval]:
    """A condition's bounds are (1, 1) where it surely holds, (0, 0) where it cannot, else (0, 1)."""

    def visit(node: Expr, args: list[Interval]) -> Interval:
        if node.op in ("name", "time"):
            low, high = bounds[node]
        elif node.op in ("number", "pi"):
            low = high = math.pi if node.op == "pi" else as_float(node.value)
        elif node.op == "table":
            low, high = node.value.enclose(*args[0])
        else:
            low, high = _apply(node.op, args)
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)

    with np.errstate(all="ignore"):
        return fold(roots, visit)


def _apply(op: str, args: list[Interval]) -> Interval:
    low, high = args[0]
    match op:
        case "add":
            return sum(arg[0] for arg in args), sum(arg[1] for arg in args)
        case "mul":
            return reduce(_times, args)
        case "neg":
            return -high, -low
        case "inv":
            return _inverse(args[0])
        case "exp" | "floor":
            return getattr(np, op)(low), getattr(np, op)(high)
        case "log" | "sqrt":
            return getattr(np, op)(np.maximum(low, 0)), getattr(np, op)(high)
        case "abs":
            return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
        case "min" | "max":
            choose = np.minimum if op == "min" else np.maximum
            return choose(low, args[1][0]), choose(high, args[1][1])
        case "pow":
            return _power(*args)
        case "sin":
            return _wave(np.sin, args[0], crest=math.pi / 2)
        case "cos":
            return _wave(np.cos, args[0], crest=0.0)
        case "mod":
            return _remainder(*args)
        case "where":
            surely, maybe = _truth(args[0])
            (a, b), (c, d) = args[1:]
            return (
                np.where(surely, a, np.where(maybe, np.minimum(a, c), c)),
                np.where(surely, b, np.where(maybe, np.maximum(b, d), d)),
            )
    surely, maybe = _condition(op, args)
    return 1.0 * surely, 1.0 * maybe


def _condition(op: str, args: list[Interval]) -> Interval:
    if op in ("and", "or"):
        join = np.logical_and if op == "and" else np.logical_or
        return tuple(map(join, *map(_truth, args)))
    if op == "not":
        surely, maybe = _truth(args[0])
        return ~maybe, ~surely
    (a, b), (c, d) = args[::-1] if op in ("gt", "ge") else args
    if op in ("lt", "gt"):
        return b < c, a < d
    if op in ("le", "ge"):
        return b <= c, a <= d
    surely, maybe = (a == d) & (b == c), (a <= d) & (c <= b)
    return (surely, maybe) if op == "eq" else (~maybe, ~surely)


def _truth(x: Interval) -> Interval:
    return (x[0] > 0) | (x[1] < 0), (x[0] != 0) | (x[1] != 0)


def _times(x: Interval, y: Interval) -> Interval:
    corners = [np.where((a == 0) | (b == 0), 0.0, a * b) for a in x for b in y]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _inverse(x: Interval) -> Interval:
    low, high = x
    across = (low < 0) & (high > 0)
    return np.where(across | (high == 0), -np.inf, 1 / high), np.where(across | (low == 0), np.inf, 1 / low)


def _power(base: Interval, exponent: Interval) -> Interval:
    n = np.max(exponent[1])
    if np.min(exponent[0]) == n and np.isfinite(n) and n == round(n):
        low, high = _apply("abs", [base]) if n % 2 == 0 else base
        raised = low ** abs(n), high ** abs(n)
        return _inverse(raised) if n < 0 else raised
    return _apply("exp", [_times(exponent, _apply("log", [base]))])


def _wave(wave: Any, x: Interval, crest: float) -> Interval:
    def passes(phase: float) -> Any:
        return np.floor((x[1] - phase) / math.tau) >= np.ceil((x[0] - phase) / math.tau)

    ends = wave(x[0]), wave(x[1])
    return (
        np.where(passes(crest + math.pi), -1.0, np.minimum(*ends)),
        np.where(passes(crest), 1.0, np.maximum(*ends)),
    )


def _remainder(x: Interval, period: Interval) -> Interval:
    first, last = _apply("floor", [_times(x, _inverse(period))])
    low, high = _times((first, last), period)
    return (
        np.where(first == last, x[0] - high, np.minimum(period[0], 0)),
        np.where(first == last, x[1] - low, np.maximum(period[1], 0)),
    )
