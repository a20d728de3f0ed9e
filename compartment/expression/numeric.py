"""Expressions as numbers: over arrays by NumPy, and at one point by generated Python."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compartment.expression.tree import COMPARISONS, Expr, walk

Array = NDArray[Any]
Values = Mapping[Expr, Any]

ON_ARRAYS: dict[str, Any] = {
    "add": lambda *terms: reduce(operator.add, terms),
    "mul": lambda *factors: reduce(operator.mul, factors),
    "neg": operator.neg,
    "inv": lambda x: 1.0 / x,
    "pow": np.power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "mod": np.mod,
    "where": np.where,
    "and": lambda a, b: 1.0 * np.logical_and(a, b),
    "or": lambda a, b: 1.0 * np.logical_or(a, b),
    "not": lambda a: 1.0 * np.logical_not(a),
    "pi": lambda: np.float64(math.pi),
} | {op: partial(lambda test, a, b: 1.0 * test(a, b), getattr(operator, op)) for op in COMPARISONS}

_ON_FLOATS: dict[str, Any] = {
    **{op: getattr(math, op) for op in ("pow", "exp", "log", "sqrt", "sin", "cos", "floor", "inf")},
    "abs": abs,
    "min": min,
    "max": max,
    "sum": sum,
    "__builtins__": {},
}
_TEMPLATES = {
    "neg": "-{}",
    "inv": "1.0 / {}",
    "mod": "{} % {}",
    "where": "{1} if {0} else {2}",
    "and": "1.0 if {} and {} else 0.0",
    "or": "1.0 if {} or {} else 0.0",
    "not": "0.0 if {} else 1.0",
    "pi": repr(math.pi),
} | {op: f"1.0 if {{}} {sign} {{}} else 0.0" for op, sign in COMPARISONS.items()}


def as_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


class Evaluator:
    """For expressions that are evaluated again and again. What is undefined comes out as NaN or infinity."""

    def __init__(self, roots: Sequence[Expr]) -> None:
        nodes = walk(roots)
        place = {node: index for index, node in enumerate(nodes)}
        self._roots = [place[root] for root in roots]
        self._first: list[Any] = [np.float64(as_float(x.value)) if x.op == "number" else None for x in nodes]
        self._leaves = [(place[node], node) for node in nodes if node.op in ("name", "time")]
        self._steps = [
            (place[node], _on_arrays(node), [place[arg] for arg in node.args])
            for node in nodes
            if node.op not in ("number", "name", "time")
        ]

    def __call__(self, values: Values) -> list[Any]:
        """Values may be arrays."""
        results = self._first.copy()
        for index, leaf in self._leaves:
            results[index] = np.asarray(values[leaf], dtype=float)
        with np.errstate(all="ignore"):
            for index, function, args in self._steps:
                results[index] = function(*[results[arg] for arg in args])
        return [results[index] for index in self._roots]


def _on_arrays(node: Expr) -> Any:
    if node.op == "table":
        return node.value.on_array
    if node.op == "mul" and node.args[-1].op == "inv" and node.args[-1].args[0].op == "number":
        # A true division, so that 49/49 is exactly 1.
        return lambda *args: ON_ARRAYS["mul"](*args[:-1]) / as_float(node.args[-1].args[0].value)
    return ON_ARRAYS[node.op]


def evaluate_each(roots: Sequence[Expr], values: Values) -> list[Any]:
    return Evaluator(roots)(values)


def evaluate(roots: Sequence[Expr], values: Values) -> Array:
    """One row for each root, all as wide as the values."""
    rows = evaluate_each(roots, values)
    shapes = {value.shape for value in values.values() if isinstance(value, np.ndarray)}
    result = np.empty((len(rows), *np.broadcast_shapes(*shapes)))
    for place, row in enumerate(rows):
        result[place] = row
    return result


def value_of(root: Expr, values: Values | None = None) -> float:
    return float(evaluate([root], values or {})[0])


@lru_cache(maxsize=256)
def compiled(roots: tuple[Expr, ...], *inputs: tuple[Expr, ...]) -> Callable[..., Any]:
    """A fast function that takes one list of floats for each group of inputs."""
    namespace = _ON_FLOATS | {f"table{id(node.value)}": node.value for node in walk(roots) if node.op == "table"}
    # The source holds numbered variables, floats and operators. No user's text enters it.
    exec(_source(roots, inputs), namespace)
    fast = namespace["function"]
    leaves = [leaf for group in inputs for leaf in group]

    def function(*groups: Sequence[float]) -> Any:
        try:
            return fast(*groups)
        except (ArithmeticError, ValueError):
            # Python raises where NumPy gives NaN, which an enclosing `where` may discard.
            return evaluate(roots, dict(zip(leaves, (x for group in groups for x in group), strict=True)))

    return function


def _source(roots: Sequence[Expr], inputs: Sequence[Sequence[Expr]]) -> str:
    local: dict[Expr, str] = {}
    lines = []
    for g, group in enumerate(inputs):
        local |= {leaf: f"x{g}_{i}" for i, leaf in enumerate(group)}
        lines.append(f"[{', '.join(local[leaf] for leaf in group)}] = g{g}")
    for node in walk(roots):
        if node.op == "number":
            local[node] = f"({as_float(node.value)!r})"
        elif node not in local:
            args = [local[arg] for arg in node.args]
            local[node] = f"v{len(local)}"
            statement = f"table{id(node.value)}({args[0]})" if node.op == "table" else _statement(node.op, args)
            lines.append(f"{local[node]} = {statement}")
    lines.append(f"return [{', '.join(local[root] for root in roots)}]")
    return f"def function({', '.join(f'g{g}' for g in range(len(inputs)))}):\n " + "\n ".join(lines)


def _statement(op: str, args: list[str]) -> str:
    if op == "add":
        # Python's compiler recurses on a long chain of operators.
        return " + ".join(args) if len(args) < 100 else f"sum([{', '.join(args)}])"
    if op == "mul":
        return " * ".join(args)
    if op in _TEMPLATES:
        return _TEMPLATES[op].format(*args)
    if op not in _ON_FLOATS:
        raise TypeError(f"cannot compile {op}: is an input missing?")
    return f"{op}({', '.join(args)})"
