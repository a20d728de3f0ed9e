"""Code for the Taylor coefficients of one step: unrolled for a small model, in loops for a large one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import Any

from compartment.expression.numeric import as_float
from compartment.expression.tree import Expr, dependents, walk
from compartment.solve.functions import CLOCK
from compartment.solve.ir import Function, Module
from compartment.solve.taylor.recurrences import Arithmetic, advance, expand, integrate
from compartment.solve.taylor.tape import Tape

# LLVM's time grows faster than the length of a function, so long ones are cut up.
_PER_FUNCTION = 40


class Layout:
    """Which vector of the workspace holds what. Series come first, each as its coefficients in order."""

    def __init__(self, tape: Tape, order: int) -> None:
        self.order = order
        self.size = len(tape.operations) * (order + 1)
        self.timed = dependents(tape.constants, [CLOCK])
        fixed = walk(tape.constants, stop=lambda node: node not in self.timed)
        # What is the same throughout a run is computed outside, and handed in.
        self.constants = {node: self.reserve() for node in fixed if node not in self.timed and node.op != "number"}
        self.time, self.clock = self.reserve(), self.reserve()

    def reserve(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def series(self, index: int) -> int:
        return index * (self.order + 1)


def cost(tape: Tape, order: int) -> int:
    """About how many multiplications a step takes."""
    operations = [tape.operations[index] for index in tape.order]
    sums = sum(len(op.args) for op in operations if op.kind == "linear") + 2 * len(tape.derivatives)
    return order * sums + order**2 * sum(op.kind != "linear" for op in operations) // 2


class _Unrolled(Arithmetic):
    """Coefficients stay in registers, and equal instructions are made once."""

    def __init__(self, code: Function, layout: Layout) -> None:
        super().__init__()
        self.code, self.layout = code, layout
        self.made: dict[tuple[Any, ...], str] = {}

    def number(self, value: float) -> str:
        return self.code.splat(value)

    def now(self) -> str:
        return self.code.load(self.layout.time)

    def constant(self, expr: Expr) -> str:
        if expr.op in ("number", "pi") and expr not in self.layout.constants:
            return self.number(as_float(expr.value) if expr.op == "number" else math.pi)
        if expr is CLOCK or expr in self.layout.constants:
            return self.code.load(self.layout.clock if expr is CLOCK else self.layout.constants[expr])
        if (expr,) not in self.made:
            args = list(map(self.constant, expr.args))
            self.made[expr,] = self.code.lookup(expr.value, *args) if expr.op == "table" else self.apply(expr.op, *args)
        return self.made[expr,]

    def over(self, value: str, k: Any) -> str:
        return value if k == 1 else self.apply("mul", value, self.number(1 / k))

    def apply(self, op: str, *args: str) -> str:
        if (op, *args) not in self.made:
            self.made[op, *args] = self.code.operation(op, *args)
        return self.made[op, *args]

    def combine(self, pairs: Iterable[tuple[str, str]]) -> str:
        code, total = self.code, ""
        signs = {self.number(1): "fadd", self.number(-1): "fsub"}
        for a, b in pairs:
            if not total:
                total = b if a == self.number(1) else code.arithmetic("fmul", a, b)
            else:
                total = code.arithmetic(signs[a], total, b) if a in signs else code.intrinsic("fmuladd", a, b, total)
        return total or self.number(0)


class _Looped(_Unrolled):
    """Coefficients stay in the workspace, and the order is the register ``%k``."""

    def _slot(self, series: int, k: Any) -> str:
        return self.code.integer("add", self.layout.series(series), k)

    def _real(self, k: Any) -> str:
        if ("order", k) not in self.made:
            self.made["order", k] = self.code.spread(self.code.do(f"sitofp i64 {k} to double"))
        return self.made["order", k]

    def get(self, series: int, k: Any) -> str:
        return self.code.load(self._slot(series, k))

    def put(self, series: int, k: Any, value: str) -> None:
        self.code.store(self._slot(series, k), value)

    def next(self, k: Any) -> str:
        return self.code.integer("add", k, 1)

    def over(self, value: str, k: Any) -> str:
        return self.apply("mul", value, self.apply("inv", self._real(k)))

    def is_first(self, k: Any) -> str:
        return self.apply("eq", self._real(k), self.number(1))

    def convolve(self, a: int, b: int, k: Any, first: int = 0, spare: int = 0, weighted: bool = False) -> str:
        code, total = self.code, self.layout.size
        code.store(total, self.number(0))
        with code.loop(first, code.integer("add", k, 1 - spare)) as j:
            left = self.get(a, j)
            if weighted:
                left = code.arithmetic("fmul", left, code.spread(code.do(f"sitofp i64 {j} to double")))
            code.store(total, code.intrinsic("fmuladd", left, self.get(b, code.integer("sub", k, j)), code.load(total)))
        return code.load(total)


def jet_function(module: Module, tape: Tape, layout: Layout, unrolled: bool) -> Function:
    """From the states at order 0, it leaves all coefficients of the states and watched series in the workspace.

    The slot just past the layout is scratch.
    """
    code, order, count = module.function("jet", work="ptr noalias"), layout.order, len(tape.derivatives)
    if unrolled:
        numbers = _Unrolled(code, layout)
        numbers.table = {(state, 0): code.load(layout.series(state)) for state in range(count)}
        expand(tape, numbers, order)
        for (series, k), value in numbers.table.items():
            if (series < count and k) or (series >= count and series in tape.watched):
                code.store(layout.series(series) + k, value)
        return code

    def parts(items: list[int], emit: Callable[..., None], k: Any) -> list[Function]:
        functions = []
        for begin in range(0, len(items), _PER_FUNCTION):
            functions.append(module.function(f"part{len(module.functions)}", work="ptr noalias", k="i64"))
            emit(tape, _Looped(functions[-1], layout), k, items[begin : begin + _PER_FUNCTION])
        return functions

    states = parts(list(range(count)), integrate, "%k")
    for part in [*parts(tape.order, advance, 0), *states]:
        code.call(part, "%work", 0)
    higher = parts(tape.order, advance, "%k")
    with code.loop(1, order) as k:
        for part in [*higher, *states]:
            code.call(part, "%work", k)
    return code
