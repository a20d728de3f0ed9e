"""The series' coefficients as numbers and as formulas, from the shared recurrences."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from compartment.expression.algebra import add, multiply, negate, rebuild, subtract
from compartment.expression.numeric import ON_ARRAYS, Array, Values, evaluate, value_of
from compartment.expression.tree import CONDITIONS, ONE, TIME, ZERO, Expr, dependents, name, number, walk
from compartment.solve.taylor.recurrences import Arithmetic, expand
from compartment.solve.taylor.tape import Tape


def on_this_side(roots: Sequence[Expr], states: Sequence[Expr], values: Values) -> tuple[list[Expr], list[Expr]]:
    """The roots with each kink and jump held as it is at these values, and signals that change when one is met."""
    moving, done, signals = dependents(roots, [*states, TIME]), dict[Expr, Expr](), list[Expr]()

    def held(signal: Expr) -> Expr:
        signals.append(signal)
        return number(np.nan_to_num(value_of(signal, values)))

    for node in walk(roots, stop=lambda node: node not in moving or node.op in CONDITIONS or node.op == "floor"):
        if node not in moving or not node.args:
            done[node] = node
        elif node.op in CONDITIONS or node.op == "floor":
            done[node] = held(node)
        elif node.op in ("min", "max", "abs"):
            first, second = (*(done[arg] for arg in node.args), negate(done[node.args[0]]))[:2]
            takes_first = held(Expr("le" if node.op == "min" else "ge", (*node.args, ZERO)[:2]))
            done[node] = second if takes_first is ZERO else first
        elif node.op == "table":
            piece = int(held(Expr("table", node.args, node.value.piece)).value)
            knot, level, slope = map(number, node.value.arrays[:, piece].tolist())
            done[node] = add(level, multiply(slope, subtract(done[node.args[0]], knot)))
        elif node.op == "mod":
            turns = held(Expr("floor", (multiply(node.args[0], Expr("inv", node.args[1:])),)))
            done[node] = subtract(done[node.args[0]], multiply(turns, done[node.args[1]]))
        else:
            args = [done[arg] for arg in node.args]
            if node.op == "where" and args[0] in moving:
                args[0] = held(Expr("ne", (node.args[0], ZERO)))
            done[node] = rebuild(node, args)
    return [done[root] for root in roots], signals


class _Floats(Arithmetic):
    def __init__(self, constants: dict[Expr, float], time: float, alpha: float) -> None:
        super().__init__()
        self.constants, self.time, self.alpha = constants, time, alpha

    def integrated(self, value: Any, k: int) -> Any:
        if self.alpha == 1:
            return super().integrated(value, k)
        return value * math.exp(math.lgamma(k * self.alpha + 1) - math.lgamma((k + 1) * self.alpha + 1))

    def constant(self, expr: Expr) -> Any:
        return self.constants[expr] if expr in self.constants else np.float64(expr.value)

    def number(self, value: int) -> Any:
        return np.float64(value)

    def apply(self, op: str, *args: Any) -> Any:
        return ON_ARRAYS[op](*args)

    def combine(self, pairs: Any) -> Any:
        return sum((a * b for a, b in pairs), np.float64(0))

    def now(self) -> Any:
        return np.float64(self.time)


def expander(tape: Tape, values: Values, alpha: float = 1) -> Callable[[float, Array, int], dict[tuple[int, int], Any]]:
    """A function from a time, a state and an order to the table of coefficients, those of the powers of t^alpha."""
    constants = dict(zip(tape.constants, evaluate(tape.constants, values), strict=True))

    def table(time: float, state: Array, order: int) -> dict[tuple[int, int], Any]:
        numbers = _Floats(constants, time, alpha)
        numbers.table = {(place, 0): value for place, value in enumerate(state)}
        with np.errstate(all="ignore"):
            expand(tape, numbers, order)
        return numbers.table

    return table


def as_rows(table: dict[tuple[int, int], Any], series: Sequence[int], count: int) -> Array:
    return np.array([[table[index, k] for k in range(count)] for index in series]) + 0.0


class Formulas(Arithmetic):
    """Each coefficient of a state, quotient or function gets a name, so that formulas stay short."""

    def __init__(self, tape: Tape, names: Sequence[str], helper: str, start: float, alpha: Expr = ONE) -> None:
        super().__init__()
        self.start, self.derivatives, self.alpha = start, tape.derivatives, alpha
        helpers = [i for i in tape.order if tape.operations[i].kind not in ("linear", "mul", "time", "where")]
        self.names = dict(enumerate(names)) | {index: f"{helper}_{n}" for n, index in enumerate(helpers, start=1)}
        self.table = {(place, 0): self.symbol(place, 0) for place in range(len(names))}
        self.definitions: dict[tuple[int, int], Expr] = {}

    def symbol(self, series: int, k: int) -> Expr:
        return name(f"{self.names[series]}^({k})")

    def put(self, series: int, k: Any, value: Expr) -> None:
        if series in self.names:
            self.definitions[series, k] = value
        self.table[series, k] = self.symbol(series, k) if series in self.names else value

    def constant(self, expr: Expr) -> Expr:
        return expr

    def number(self, value: int) -> Expr:
        return number(value)

    def now(self) -> Expr:
        return number(self.start)

    def over(self, value: Expr, k: Any) -> Expr:
        return value if k == 1 or value is ZERO else Expr("mul", (value, Expr("inv", (number(k),))))

    def integrated(self, value: Expr, k: int) -> Expr:
        if self.alpha is ONE:
            return super().integrated(value, k)
        above, below = (Expr("call", (add(multiply(number(m), self.alpha), ONE),), "Gamma") for m in (k, k + 1))
        return multiply(above if k else ONE, value, Expr("inv", (below,)))

    def combine(self, pairs: Any) -> Expr:
        terms = [multiply(_signed(a), b) for a, b in pairs]
        return add(*sorted(terms, key=lambda term: term.op == "neg"))

    def apply(self, op: str, *args: Expr) -> Expr:
        return rebuild(Expr(op), args)


def _signed(coefficient: Expr) -> Expr:
    """-a - b reads better as -(a + b)."""
    if coefficient.op == "add" and all(term.op == "neg" for term in coefficient.args):
        return negate(add(*map(negate, coefficient.args)))
    return coefficient
