"""The k-th Taylor coefficient of each operation, from lower ones.

With a_k the coefficient of t^k in a, and sums over j up to k (Jorba and Zou 2005, Experimental Mathematics 14, 99-117):

    c = a b:     c_k = Σ_0 a_j b_(k-j)                  c = exp a:  c_k = Σ_1 j a_j c_(k-j) / k
    c = a / b:   c_k = (a_k − Σ_1 b_j c_(k-j)) / b_0    x′ = f:     x_(k+1) = f_k / (k + 1)

They are written once, for any kind of number: floats, formulas, or the registers of generated code.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

from compartment.expression.tree import ONE, ZERO, Expr
from compartment.solve.taylor.tape import Operation, Tape


class Arithmetic(ABC):
    """Numbers of some kind, and the table of coefficients made so far. An order is an int, unless overridden."""

    def __init__(self) -> None:
        self.table: dict[tuple[int, int], Any] = {}

    @abstractmethod
    def constant(self, expr: Expr) -> Any: ...

    @abstractmethod
    def number(self, value: int) -> Any: ...

    @abstractmethod
    def apply(self, op: str, *args: Any) -> Any:
        """One of the expression language's operations."""

    @abstractmethod
    def combine(self, pairs: Iterable[tuple[Any, Any]]) -> Any:
        """The sum of products."""

    @abstractmethod
    def now(self) -> Any:
        """The time about which the series is taken."""

    def get(self, series: int, k: Any) -> Any:
        return self.table[series, k]

    def put(self, series: int, k: Any, value: Any) -> None:
        self.table[series, k] = value

    def over(self, value: Any, k: Any) -> Any:
        return self.apply("mul", value, self.apply("inv", self.number(k)))

    def integrated(self, value: Any, k: int) -> Any:
        """The coefficient that follows from one of order k in the derivative."""
        return self.over(value, k + 1)

    def is_first(self, k: Any) -> Any:
        return self.number(int(k == 1))

    def convolve(self, a: int, b: int, k: Any, first: int = 0, spare: int = 0, weighted: bool = False) -> Any:
        """The sum over j from first to k - spare of a[j] b[k - j], each times j if weighted."""
        # The newest coefficients come last, so that the rest can be summed before they are ready.
        places = sorted(range(first, k - spare + 1), key=lambda j: abs(2 * j - k))
        left = (self.apply("mul", self.number(j), self.get(a, j)) if weighted else self.get(a, j) for j in places)
        return self.combine(zip(left, (self.get(b, k - j) for j in places), strict=True))


def advance(tape: Tape, numbers: Arithmetic, k: Any, indices: Iterable[int] | None = None) -> None:
    """Given the states up to order k, make order k of the operations."""
    for index in tape.order if indices is None else indices:
        perform(index, tape.operations[index], numbers, k)


def perform(own: int, operation: Operation, numbers: Arithmetic, k: Any) -> None:
    numbers.put(own, k, _leading(operation, numbers) if k == 0 else _higher(own, operation, numbers, k))


def integrate(tape: Tape, numbers: Arithmetic, k: int) -> None:
    """Order k + 1 of the states is order k of their derivatives, over k + 1."""
    for state, slope in enumerate(tape.derivatives):
        numbers.put(state, k + 1, numbers.integrated(numbers.get(slope, k), k))


def expand(tape: Tape, numbers: Arithmetic, order: int) -> None:
    """Given the states at order 0, make them up to this order."""
    for k in range(order):
        advance(tape, numbers, k)
        integrate(tape, numbers, k)


def _linear(operation: Operation, numbers: Arithmetic, k: Any, offset: Expr) -> Any:
    terms = sorted(zip(operation.args, operation.constants, strict=False))
    pairs = [(numbers.constant(c), numbers.get(series, k)) for series, c in terms]
    return numbers.combine([(numbers.constant(ONE), numbers.constant(offset))] * (offset is not ZERO) + pairs)


def _chosen(args: tuple[int, ...], numbers: Arithmetic, k: Any) -> Any:
    is_positive = numbers.apply("gt", numbers.get(args[0], 0), numbers.number(0))
    return numbers.apply("where", is_positive, numbers.get(args[1], k), numbers.get(args[2], k))


def _leading(operation: Operation, numbers: Arithmetic) -> Any:
    kind, args, constants = operation
    values = [numbers.get(series, 0) for series in args]
    match kind:
        case "time":
            return numbers.now()
        case "linear":
            return _linear(operation, numbers, 0, constants[-1])
        case "div":
            return numbers.apply("mul", values[0], numbers.apply("inv", values[1]))
        case "where":
            return numbers.apply("where", numbers.constant(constants[0]), *values)
        case "choice":
            return _chosen(args, numbers, 0)
        case "pow" | "pow_or_zero":
            return numbers.apply("pow", values[0], numbers.constant(constants[0]))
        case "small":
            (plain, x), (limit, second, third) = values, map(numbers.constant, constants)
            rest = numbers.apply("mul", x, x, numbers.apply("add", second, numbers.apply("mul", third, x)))
            near_zero = numbers.apply("lt", numbers.apply("abs", x), limit)
            return numbers.apply("where", near_zero, numbers.apply("add", x, rest), plain)
        case "cos":
            return numbers.apply("cos", values[0])
    return numbers.apply(kind, *values)


def _higher(own: int, operation: Operation, numbers: Arithmetic, k: Any) -> Any:
    kind, args, constants = operation

    def chain(a: int, b: int, spare: int = 0) -> Any:
        return numbers.over(numbers.convolve(a, b, k, 1, spare, weighted=True), k)

    def quotient(top: Any, less: Any, divisor: int) -> Any:
        difference = numbers.apply("add", top, numbers.apply("neg", less))
        return numbers.apply("mul", difference, numbers.apply("inv", numbers.get(divisor, 0)))

    match kind:
        case "time":
            return numbers.is_first(k)
        case "linear":
            return _linear(operation, numbers, k, ZERO)
        case "mul":
            return numbers.convolve(args[0], args[1], k)
        case "div":
            return quotient(numbers.get(args[0], k), numbers.convolve(args[1], own, k, 1), args[1])
        case "where":
            return numbers.apply("where", numbers.constant(constants[0]), *(numbers.get(a, k) for a in args))
        case "choice":
            return _chosen(args, numbers, k)
        case "small":
            return numbers.get(args[0], k)
        case "exp":
            return chain(args[0], own)
        case "log":
            return quotient(numbers.get(args[0], k), chain(own, args[0], spare=1), args[0])
        case "sin":
            return chain(args[0], own + 1)
        case "cos":
            return numbers.apply("neg", chain(*args))
    raised = numbers.apply("add", numbers.constant(constants[0]), numbers.number(1))
    known = numbers.convolve(args[0], own, k, 1)
    value = quotient(numbers.apply("mul", raised, chain(args[0], own)), known, args[0])
    if kind == "pow":
        return value
    # Once the base has left zero, a term has no value, and through ``known`` neither has any later one.
    stirs = numbers.apply("or", numbers.apply("or", numbers.get(args[0], 0), numbers.get(args[0], k)), known)
    return numbers.apply("where", stirs, value, numbers.number(0))
