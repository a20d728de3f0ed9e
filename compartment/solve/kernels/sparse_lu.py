"""An LU factorisation whose order of elimination, and so whose every operation, is fixed before any value is known.

Pivots stay on the diagonal, and are taken in the order that makes the least fill (Markowitz 1957, Management
Science 3, 255-269). That is sound for I/(γh) − J: a short enough step makes it diagonally dominant, and a poor pivot
shows in the step's error.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence
from itertools import accumulate, pairwise, product
from typing import NamedTuple

from compartment.solve.ir import Function

MAX_UPDATES = 2_000_000
_MAX_UNROLLED = 1000
_AS_IT_IS, _INVERTED = -1, -2


class TooDenseError(Exception):
    pass


class _Step(NamedTuple):
    """The slot ``target`` loses a sum of products. It is then multiplied by the slot ``factor``, or as that says."""

    target: int
    products: Sequence[tuple[int, int]]
    factor: int


class Elimination:
    """``entries`` numbers the places of the matrix that are not zero, fill included, and the diagonal first.

    The factors are A = L D U with unit triangles. In place, the diagonal holds 1/D, and the rest L and D U.
    """

    def __init__(self, size: int, pattern: Iterable[tuple[int, int]]) -> None:
        self.size = size
        self.entries = {(i, i): i for i in range(size)}
        self._right, self._below = ([set[int]() for _ in range(size)] for _ in range(2))
        for row, column in pattern:
            self._entry(row, column)
        # Each pivot, with the rows below it and the columns right of it.
        self.pivots: list[tuple[int, list[int], list[int]]] = []
        self.updates = 0
        queue, done = [(self._fill(i), i) for i in range(size)], set()
        heapq.heapify(queue)
        while queue:
            fill, pivot = heapq.heappop(queue)
            if pivot not in done and fill == self._fill(pivot):
                done.add(pivot)
                for neighbour in self._eliminate(pivot):
                    heapq.heappush(queue, (self._fill(neighbour), neighbour))

    def _entry(self, row: int, column: int) -> None:
        if (row, column) not in self.entries:
            self.entries[row, column] = len(self.entries)
            self._right[row].add(column)
            self._below[column].add(row)

    def _fill(self, pivot: int) -> int:
        return len(self._below[pivot]) * len(self._right[pivot])

    def _eliminate(self, pivot: int) -> set[int]:
        self.updates += self._fill(pivot)
        if self.updates > MAX_UPDATES:
            raise TooDenseError
        rows, columns = sorted(self._below[pivot]), sorted(self._right[pivot])
        self.pivots.append((pivot, rows, columns))
        for row in rows:
            for column in self._right[pivot] - self._right[row]:
                self._entry(row, column)
            self._right[row].discard(pivot)
        for column in columns:
            self._below[column].discard(pivot)
        return {*rows, *columns}

    def factor(self, code: Function, matrix: int) -> None:
        """``matrix`` is the slot of the first entry."""
        at = {place: matrix + index for place, index in self.entries.items()}
        products: dict[tuple[int, int], list[tuple[int, int]]] = {place: [] for place in at}
        steps = []
        for pivot, rows, columns in self.pivots:
            diagonal = at[pivot, pivot]
            steps.append(_Step(diagonal, products[pivot, pivot], _INVERTED))
            steps += [_Step(at[pivot, column], products[pivot, column], _AS_IT_IS) for column in columns]
            steps += [_Step(at[row, pivot], products[row, pivot], diagonal) for row in rows]
            for row, column in product(rows, columns):
                products[row, column].append((at[row, pivot], at[pivot, column]))
        _perform(code, steps)

    def solve(self, code: Function, matrix: int, vector: int) -> None:
        """In place, on the slots from ``vector`` on."""
        at = {place: matrix + index for place, index in self.entries.items()}
        earlier: list[list[tuple[int, int]]] = [[] for _ in range(self.size)]
        for pivot, rows, _ in self.pivots:
            for row in rows:
                earlier[row].append((at[row, pivot], vector + pivot))
        steps = [_Step(vector + pivot, earlier[pivot], _AS_IT_IS) for pivot, _, _ in self.pivots]
        for pivot, _, columns in reversed(self.pivots):
            steps.append(_Step(vector + pivot, [(at[pivot, x], vector + x) for x in columns], at[pivot, pivot]))
        _perform(code, steps)


def _perform(code: Function, steps: Sequence[_Step]) -> None:
    """A few steps are written out, and many are read from tables."""
    steps = [step for step in steps if step.products or step.factor != _AS_IT_IS]
    if len(steps) + sum(len(step.products) for step in steps) > _MAX_UNROLLED:
        _perform_from_tables(code, steps)
        return
    for target, products, factor in steps:
        value = code.load(target)
        for a, b in products:
            value = code.intrinsic("fmuladd", code.arithmetic("fneg", code.load(a)), code.load(b), value)
        if factor != _AS_IT_IS:
            value = (
                code.operation("inv", value) if factor == _INVERTED else code.operation("mul", value, code.load(factor))
            )
        code.store(target, value)


def _perform_from_tables(code: Function, steps: Sequence[_Step]) -> None:
    ends = list(accumulate((len(step.products) for step in steps), initial=0))
    rows = code.module.integers([(x.target, x.factor, *pair) for x, pair in zip(steps, pairwise(ends), strict=True)])
    pairs = code.module.integers([pair for step in steps for pair in step.products])

    def fields(table: str, row: str, width: int) -> list[str]:
        start = code.address(table, code.integer("mul", row, width), "i32")
        return [code.entry(start, place) for place in range(width)]

    def term(row: str) -> tuple[str, str]:
        a, b = map(code.load, fields(pairs, row, 2))
        return a, b

    with code.loop(0, len(steps)) as row:
        target, factor, first, end = fields(rows, row, 4)
        value = code.arithmetic("fsub", code.load(target), code.total(first, end, term))
        code.store(target, value)
        with code.when(code.integer("icmp eq", factor, _INVERTED)):
            code.store(target, code.operation("inv", value))
        with code.when(code.integer("icmp sge", factor, 0)):
            code.store(target, code.operation("mul", value, code.load(factor)))
