"""Code for the Taylor coefficients of one step: unrolled for a small model, from tables for a large one."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from compartment.expression.numeric import as_float
from compartment.expression.tree import ZERO, Expr, name
from compartment.solve.ir import ALL, Function, Module
from compartment.solve.kernels.layout import Layout
from compartment.solve.taylor.recurrences import Arithmetic, advance, expand, perform
from compartment.solve.taylor.tape import Operation, Tape


def cost(tape: Tape, order: int) -> int:
    """About how many multiplications a step takes."""
    operations = [tape.operations[index] for index in tape.order]
    sums = sum(len(op.args) for op in operations if op.kind == "linear") + 2 * len(tape.derivatives)
    return order * sums + order**2 * sum(op.kind != "linear" for op in operations) // 2


class _Unrolled(Arithmetic):
    """Coefficients stay in registers, and equal instructions are made once."""

    def __init__(self, code: Function, layout: Layout, slots: Mapping[Expr, object]) -> None:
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


class _Row(_Unrolled):
    """One row of a table of operations. A series is a column of it, and the order is a register or 0.

    Where a ``mask`` is given, only the lanes in which that slot is set are changed.
    """

    def __init__(self, code: Function, layout: Layout, columns: Sequence[str], mask: int | None) -> None:
        super().__init__(code, layout, {_column(place): slot for place, slot in enumerate(columns)})
        self.columns, self.mask = columns, mask

    def _real(self, k: Any) -> str:
        return self.code.spread(self.code.as_real(k, "i64"))

    def get(self, series: int, k: Any) -> str:
        return self.code.load(self.code.integer("add", self.columns[series], k))

    def put(self, series: int, k: Any, value: str) -> None:
        lanes = ALL if self.mask is None else self.code.is_set(self.mask)
        self.code.store_where(lanes, self.code.integer("add", self.columns[series], k), value)

    def over(self, value: str, k: Any) -> str:
        return self.code.arithmetic("fdiv", value, self._real(k))

    def is_first(self, k: Any) -> str:
        return self.apply("eq", self._real(k), self.number(1))

    def convolve(self, a: int, b: int, k: Any, first: int = 0, spare: int = 0, weighted: bool = False) -> str:
        code = self.code

        def term(j: str) -> tuple[str, str]:
            left, right = self.get(a, j), self.get(b, code.integer("sub", k, j))
            return code.arithmetic("fmul", left, self._real(j)) if weighted else left, right

        return code.total(first, code.integer("add", k, 1 - spare), term)


def _column(place: int) -> Expr:
    return name(f" column {place}")


class _Tables:
    """Operations of one shape share their code, and a table gives each its slots.

    So the code does not grow with the model. Those that need nothing of each other go in one table.
    """

    def __init__(
        self, code: Function, tape: Tape, layout: Layout, slots: Mapping[Expr, int], mask: int | None = None
    ) -> None:
        self.code, self.tape, self.layout, self.slots, self.mask = code, tape, layout, slots, mask
        self.functions: dict[tuple[Operation, bool], Function] = {}

    def expand(self, operations: Sequence[int], integrates: bool) -> None:
        tables, order = self._tables(operations), self.layout.order
        self._perform(tables, 0, integrates)
        with self.code.loop(1, order) as k:
            self._perform(tables, k, integrates)
        self._perform(self._tables(_watched_sums(self.tape)), order, False)

    def _tables(self, operations: Sequence[int]) -> list[tuple[Operation, str, int]]:
        """Each shape, with its table and the number of rows. A row starts with its own series and the next."""
        depths: dict[int, int] = {}
        groups: dict[tuple[int, Operation], list[list[int]]] = {}
        for index in operations:
            kind, args, constants = self.tape.operations[index]
            depths[index] = 1 + max((depths.get(arg, 0) for arg in args), default=0)
            row = [*map(self.layout.series, (index, index + 1, *args))]
            columns = tuple(x if x is ZERO else _column(len(row) + place) for place, x in enumerate(constants))
            shape = Operation(kind, tuple(range(2, len(row))), columns)
            row += [self.slots[x] if x in self.slots else self.layout.constant(x) for x in constants]
            groups.setdefault((depths[index], shape), []).append(row)
        in_order = sorted(groups.items(), key=lambda group: group[0][0])
        return [(shape, self.code.module.integers(rows), len(rows)) for (_, shape), rows in in_order]

    def _perform(self, tables: Sequence[tuple[Operation, str, int]], k: Any, integrates: bool) -> None:
        for shape, table, count in tables:
            self.code.call(self._function(shape, k == 0), "%work", table, count, k)
        if integrates:
            self._integrate(k)

    def _function(self, shape: Operation, is_leading: bool) -> Function:
        if (shape, is_leading) not in self.functions:
            module, width = self.code.module, 2 + len(shape.args) + len(shape.constants)
            code = module.function(
                f"part{len(module.functions)}", work="ptr noalias", table="ptr", count="i64", k="i64"
            )
            with code.loop(0, "%count") as row:
                start = code.address("%table", code.integer("mul", row, width), "i32")
                numbers = _Row(code, self.layout, [code.entry(start, column) for column in range(width)], self.mask)
                perform(0, shape, numbers, 0 if is_leading else "%k")
            self.functions[shape, is_leading] = code
        return self.functions[shape, is_leading]

    def _integrate(self, k: Any) -> None:
        code, layout, following = self.code, self.layout, self.code.integer("add", k, 1)
        slopes = code.module.integers(list(map(layout.series, self.tape.derivatives)))
        share = code.operation("inv", code.spread(code.as_real(following, "i64")))
        with code.loop(0, len(self.tape.derivatives)) as state:
            slope = code.load(code.integer("add", code.entry(slopes, state), k))
            slot = code.integer("add", code.integer("mul", state, layout.order + 1), following)
            code.store(slot, code.arithmetic("fmul", slope, share))


def jet_function(module: Module, tape: Tape, layout: Layout, slots: Mapping[Expr, int], unrolled: bool) -> Function:
    """From the states at order 0, it leaves all coefficients of the states and watched series in the workspace.

    ``slots`` hold the tape's constants.
    """
    code, order, count = module.function("jet", work="ptr noalias"), layout.order, len(tape.derivatives)
    if not unrolled:
        _Tables(code, tape, layout, slots).expand(tape.order, integrates=True)
        return code
    numbers = _Straight(code, layout, slots, {*range(count), *tape.watched})
    numbers.table = {(state, 0): code.load(layout.series(state)) for state in range(count)}
    expand(tape, numbers, order)
    advance(tape, numbers, order, _watched_sums(tape))
    return code


def compose_function(module: Module, tape: Tape, layout: Layout, slots: Mapping[Expr, int], mask: int) -> Function:
    """From polynomials of the states that another method has left, it makes those of the watched series."""
    code = module.function("compose", work="ptr noalias")
    _Tables(code, tape, layout, slots, mask).expand(tape.needed_for(tape.watched), integrates=False)
    return code


def _watched_sums(tape: Tape) -> list[int]:
    """A watched sum of states gets its last coefficient too, and so agrees with them. Any other's is left at zero."""
    sums = [x for x in tape.watched if all(tape.operations[y].kind in ("linear", "time") for y in tape.needed_for([x]))]
    return tape.needed_for(sums)
