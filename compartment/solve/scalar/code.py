"""Scalar code written with Python's operators, so that the algorithms read as they are published."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from compartment.expression.numeric import as_float
from compartment.expression.tree import Expr, walk
from compartment.solve.ir import Module
from compartment.solve.scalar.in_python import PythonModule

SMALLEST_WORKSPACE = 8192
_PER_FUNCTION = 100
# Every function takes the same two arrays: a run's workspace, and the tables that all runs share.
# The attributes let LLVM keep the slots of a small model in registers.
_ARGUMENTS = {"work": f"ptr noalias writable dereferenceable({8 * SMALLEST_WORKSPACE})", "tables": "ptr noalias"}


def _operator(op: str, kind: str = "") -> Callable[[Value, Any], Value]:
    def apply(self: Value, other: Any) -> Value:
        register = self.code.function.binary(op, self.kind, self.register, self.code.literal(other, self.kind))
        return Value(self.code, register, kind or self.kind)

    return apply


class Value:
    """A register that holds a double, an i64 or an i1. Each operator writes one instruction."""

    def __init__(self, code: Code, register: str, kind: str = "double") -> None:
        self.code, self.register, self.kind = code, register, kind

    __add__ = __radd__ = _operator("add")
    __mul__ = __rmul__ = _operator("mul")
    __sub__, __truediv__ = _operator("sub"), _operator("div")
    __lt__, __le__ = _operator("lt", "i1"), _operator("le", "i1")
    __gt__, __ge__ = _operator("gt", "i1"), _operator("ge", "i1")
    __and__, __or__, __xor__ = _operator("and"), _operator("or"), _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("shr")
    equals = _operator("eq", "i1")

    def __invert__(self) -> Value:
        return self ^ 1

    def apply(self, op: str, *others: Any) -> Value:
        """An operation of the expression language, such as log or max."""
        args = (self.code.literal(other, "double") for other in others)
        return Value(self.code, self.code.function.operation(op, self.register, *args))

    def choose(self, then: Value, otherwise: Any) -> Value:
        other = self.code.literal(otherwise, then.kind)
        return Value(self.code, self.code.function.select(self.register, then.register, other, then.kind), then.kind)

    def real(self) -> Value:
        return Value(self.code, self.code.function.as_real(self.register, self.kind))


class Cells:
    """An array that is an argument of the function."""

    def __init__(self, code: Code, name: str, kind: str = "double") -> None:
        self.code, self.base, self.kind = code, code.function.argument(name), kind

    def __getitem__(self, index: Value | int) -> Value:
        return Value(
            self.code, self.code.function.read(self.base, self.code.literal(index, "i64"), self.kind), self.kind
        )

    def __setitem__(self, index: Value | int, value: Any) -> None:
        literal = self.code.literal
        self.code.function.write(self.base, literal(index, "i64"), literal(value, self.kind), self.kind)


class Code:
    """One function. ``work`` and ``counts`` are the same workspace, read as reals and as integers."""

    def __init__(self, module: Module | PythonModule, name: str, **more: str) -> None:
        self.function: Any = module.function(name, **_ARGUMENTS, **more)
        self.function.linkage = "" if more else "private "
        self.work, self.counts = Cells(self, "work"), Cells(self, "work", "i64")
        self.tables = Cells(self, "tables", "i64")

    def literal(self, value: Any, kind: str) -> str:
        if isinstance(value, Value):
            return value.register
        return self.function.scalar(value) if kind == "double" else str(int(value))

    def number(self, value: float) -> Value:
        return Value(self, self.function.scalar(value))

    def call(self, other: Code) -> None:
        self.function.call(other.function, self.work.base, self.tables.base)

    def when(self, condition: Value) -> Any:
        return self.function.when(condition.register)

    def repeat(self, condition: Callable[[], Value]) -> Any:
        return self.function.repeat(lambda: condition().register)

    @contextmanager
    def loop(self, first: Value | int, end: Value | int) -> Iterator[Value]:
        with self.function.loop(self.literal(first, "i64"), self.literal(end, "i64")) as index:
            yield Value(self, index, "i64")

    def each(self, count: int, unrolled: bool) -> Iterator[Any]:
        """Numbers, for code that is written out for each, or else the one index of a loop."""
        if unrolled:
            yield from range(count)
        else:
            with self.loop(0, count) as index:
                yield index

    def copy(self, source: int, target: int, count: int) -> None:
        with self.loop(0, count) as place:
            self.work[place + target] = self.work[place + source]

    def evaluate(self, roots: Sequence[Expr], slots: Mapping[Expr, int]) -> list[Value]:
        """What has a slot is read from the workspace."""
        done: dict[Expr, str] = {}
        for node in walk(roots, stop=slots.__contains__):
            if node in slots:
                done[node] = self.work[slots[node]].register
            elif node.op in ("number", "pi"):
                done[node] = self.function.scalar(math.pi if node.op == "pi" else as_float(node.value))
            elif node.op == "table":
                done[node] = self.function.lookup(node.value, done[node.args[0]])
            else:
                done[node] = self.function.operation(node.op, *(done[arg] for arg in node.args))
        return [Value(self, done[root]) for root in roots]

    def assign(self, first: int, roots: Sequence[Expr], slots: Mapping[Expr, int]) -> None:
        """Store the roots in a row. Many go into functions of their own, since LLVM is slow on a long one."""
        module = self.function.module
        for begin in range(0, len(roots), _PER_FUNCTION):
            part = self if len(roots) <= _PER_FUNCTION else Code(module, f"part{len(module.functions)}")
            for place, value in enumerate(part.evaluate(roots[begin : begin + _PER_FUNCTION], slots)):
                part.work[first + begin + place] = value
            if part is not self:
                self.call(part)
