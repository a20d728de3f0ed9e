"""The expression tree.

Equal expressions are one object, so comparing is instant and a force that many flows use is
computed once. A difference is a sum with a ``neg`` term and a quotient is a product with an
``inv`` factor. Terms and factors stay in the order in which the modeller wrote them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
CONDITIONS = frozenset({*COMPARISONS, "and", "or", "not"})
# Operations with a kink or a jump.
KINKS = CONDITIONS | {"floor", "mod", "min", "max", "abs", "where", "table"}

_interned: WeakValueDictionary[tuple[Any, ...], Expr] = WeakValueDictionary()


class Expr:
    """An operation on arguments. ``value`` is a number's Fraction, a table's Curve, or a name's text."""

    __slots__ = ("__weakref__", "args", "op", "value")
    op: str
    args: tuple[Expr, ...]
    value: Any

    def __new__(cls, op: str, args: tuple[Expr, ...] = (), value: Any = None) -> Expr:
        key = (op, args, value)
        node = _interned.get(key)
        if node is None:
            node = _interned[key] = super().__new__(cls)
            node.op, node.args, node.value = key
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return Expr, (self.op, self.args, self.value)

    def __repr__(self) -> str:
        inner = str(self.value) if self.value is not None and not self.args else repr(list(self.args))
        return f"{self.op}({inner})"


def number(value: float | Fraction) -> Expr:
    """A float stands for its shortest decimal, so that 0.1 is 1/10."""
    return Expr("number", value=Fraction(repr(float(value)) if isinstance(value, float) else value))


def name(text: str) -> Expr:
    return Expr("name", value=text)


def operation(op: str, *args: Expr) -> Expr:
    """As it is written, with nothing simplified."""
    return Expr(op, args)


ZERO, ONE, TWO = number(0), number(1), number(2)
TIME, PI = Expr("time"), Expr("pi")


def walk(roots: Iterable[Expr], stop: Callable[[Expr], bool] | None = None) -> list[Expr]:
    """Each distinct node once, arguments first. Nodes at which ``stop`` holds are not entered."""
    order: list[Expr] = []
    seen: set[Expr] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, finished = stack.pop()
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if node.args and not (stop and stop(node)):
                stack += [(arg, False) for arg in reversed(node.args)]
    return order


def fold(roots: Sequence[Expr], visit: Callable[[Expr, list[T]], T]) -> list[T]:
    """Compute ``visit(node, results of its arguments)`` from the leaves up, without recursion."""
    results: dict[Expr, T] = {}
    for node in walk(roots):
        results[node] = visit(node, [results[arg] for arg in node.args])
    return [results[root] for root in roots]


def names_in(*roots: Expr) -> list[str]:
    return [node.value for node in walk(roots) if node.op == "name"]


def dependents(roots: Iterable[Expr], leaves: Iterable[Expr]) -> set[Expr]:
    """The nodes under ``roots`` that hold any of ``leaves``, the leaves included."""
    found = set(leaves)
    for node in walk(roots):
        if not found.isdisjoint(node.args):
            found.add(node)
    return found
