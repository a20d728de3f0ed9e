"""Code for the Taylor coefficients of one step: unrolled for a small model, in loops for a large one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from compartment.expression.numeric import as_float
from compartment.expression.tree import Expr
from compartment.solve.ir import Function, Module
from compartment.solve.kernels.layout import Layout
from compartment.solve.taylor.recurrences import Arithmetic, advance, expand, integrate
from compartment.solve.taylor.tape import Tape

# LLVM's time grows faster than the length of a function, so long ones are cut up.
_PER_FUNCTION = 40


def cost(tape: Tape, order: int) -> int:
    """About how many multiplications a step takes."""
    operations = [tape.operations[index] for index in tape.order]
    sums = sum(len(op.args) for op in operations if op.kind == "linear") + 2 * len(tape.derivatives)
    return order * sums + order**2 * sum(op.kind != "linear" for op in operations) // 2


class _Unrolled(Arithmetic):
    """Coefficients stay in registers, and equal instructions are made once."""

    def __init__(self, code: Function, layout: Layout, slots: Mapping[Expr, int]) -> None:
        super().__init__()
        self.code, self.layout, self.slots = code, layout, slots
        self.made: dict[tuple[Any, ...], str] = {}

    def number(self, value: float) -> str:
        return self.code.splat(value)

    def now(self) -> str:
        return self.code.load(self.layout.time)

    def constant(self, expr: Expr) -> str:
        return self.number(as_float(expr.value)) if expr.op == "number" else self.code.load(self.slots[expr])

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


class _Straight(_Unrolled):
    """The ``kept`` series are stored as they are made, which frees their registers."""

    def __init__(self, code: Function, layout: Layout, slots: Mapping[Expr, int], kept: Collection[int]) -> None:
        super().__init__(code, layout, slots)
        self.kept = kept

    def put(self, series: int, k: Any, value: str) -> None:
        super().put(series, k, value)
        if series in self.kept:
            self.code.store(self.layout.series(series) + k, value)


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
        code = self.code

        def term(j: str) -> tuple[str, str]:
            left, right = self.get(a, j), self.get(b, code.integer("sub", k, j))
            return code.arithmetic("fmul", left, code.spread(code.as_real(j, "i64"))) if weighted else left, right

        return code.total(first, code.integer("add", k, 1 - spare), term)


class _Masked(_Looped):
    """Only the lanes in which the slot ``mask`` is set are changed."""

    def __init__(self, code: Function, layout: Layout, slots: Mapping[Expr, int], mask: int) -> None:
        super().__init__(code, layout, slots)
        self.mask = mask

    def put(self, series: int, k: Any, value: str) -> None:
        self.code.store_where(self.code.is_set(self.mask), self._slot(series, k), value)


def jet_function(module: Module, tape: Tape, layout: Layout, slots: Mapping[Expr, int], unrolled: bool) -> Function:
    """From the states at order 0, it leaves all coefficients of the states and watched series in the workspace.

    ``slots`` hold the tape's constants.
    """
    code, order, count = module.function("jet", work="ptr noalias"), layout.order, len(tape.derivatives)
    if not unrolled:
        _in_loops(code, tape, lambda part: _Looped(part, layout, slots), tape.order, list(range(count)), order)
        return code
    numbers = _Straight(code, layout, slots, {*range(count), *tape.watched})
    numbers.table = {(state, 0): code.load(layout.series(state)) for state in range(count)}
    expand(tape, numbers, order)
    advance(tape, numbers, order, _watched_sums(tape))
    return code


def compose_function(module: Module, tape: Tape, layout: Layout, slots: Mapping[Expr, int], mask: int) -> Function:
    """From polynomials of the states that another method has left, it makes those of the watched series."""
    code = module.function("compose", work="ptr noalias")
    _in_loops(
        code, tape, lambda part: _Masked(part, layout, slots, mask), tape.needed_for(tape.watched), [], layout.order
    )
    return code


def _watched_sums(tape: Tape) -> list[int]:
    """A watched sum of states gets its last coefficient too, and so agrees with them. Any other's is left at zero."""
    sums = [x for x in tape.watched if all(tape.operations[y].kind in ("linear", "time") for y in tape.needed_for([x]))]
    return tape.needed_for(sums)


def _in_loops(
    code: Function,
    tape: Tape,
    numbers: Callable[[Function], Arithmetic],
    operations: list[int],
    states: list[int],
    order: int,
) -> None:
    module = code.module

    def parts(items: list[int], emit: Callable[..., None], k: Any) -> list[Function]:
        functions = []
        for begin in range(0, len(items), _PER_FUNCTION):
            functions.append(module.function(f"part{len(module.functions)}", work="ptr noalias", k="i64"))
            emit(tape, numbers(functions[-1]), k, items[begin : begin + _PER_FUNCTION])
        return functions

    integrals = parts(states, integrate, "%k")
    for part in [*parts(operations, advance, 0), *integrals]:
        code.call(part, "%work", 0)
    higher = parts(operations, advance, "%k")
    with code.loop(1, order) as k:
        for part in [*higher, *integrals]:
            code.call(part, "%work", k)
    for part in parts(_watched_sums(tape), advance, "%k"):
        code.call(part, "%work", order)
