"""An LU factorisation whose order of elimination, and so whose every operation, is fixed before any value is known.

Pivots stay on the diagonal, and are taken in the order that makes the least fill (Markowitz 1957, Management
Science 3, 255-269). That is sound for I/(γh) − J: a short enough step makes it diagonally dominant, and a poor pivot
shows in the step's error.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Sequence

from compartment.solve.ir import Function

MAX_UPDATES = 4_000_000
_MAX_UNROLLED = 400


class TooDenseError(Exception):
    pass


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
        steps = []
        for pivot, rows, columns in self.pivots:
            steps.append((_INVERT, at[pivot, pivot], 0, 0))
            steps += [(_SCALE, at[row, pivot], at[pivot, pivot], 0) for row in rows]
            steps += [(_UPDATE, at[row, x], at[row, pivot], at[pivot, x]) for row in rows for x in columns]
        _perform(code, steps)

    def solve(self, code: Function, matrix: int, vector: int) -> None:
        """In place, on the slots from ``vector`` on."""
        at = {place: matrix + index for place, index in self.entries.items()}
        steps = [(_UPDATE, vector + x, at[x, pivot], vector + pivot) for pivot, rows, _ in self.pivots for x in rows]
        for pivot, _, columns in reversed(self.pivots):
            steps += [(_UPDATE, vector + pivot, at[pivot, x], vector + x) for x in columns]
            steps.append((_SCALE, vector + pivot, at[pivot, pivot], 0))
        _perform(code, steps)


# With the slots x, a and b: x ← x − a b, x ← x a, and x ← 1/x.
_UPDATE, _SCALE, _INVERT = range(3)


def _perform(code: Function, steps: Sequence[tuple[int, int, int, int]]) -> None:
    """A few steps are written out, and many are read from a table."""

    def perform(kind: int, x: object, a: object, b: object) -> None:
        if kind == _UPDATE:
            new = code.intrinsic("fmuladd", code.arithmetic("fneg", code.load(a)), code.load(b), code.load(x))
        else:
            new = (
                code.operation("mul", code.load(x), code.load(a))
                if kind == _SCALE
                else code.operation("inv", code.load(x))
            )
        code.store(x, new)

    if len(steps) <= _MAX_UNROLLED:
        for step in steps:
            perform(*step)
        return
    table = code.module.integers(steps)
    with code.loop(0, len(steps)) as index:
        first = code.integer("mul", index, 4)
        own, *slots = (code.entry(table, code.integer("add", first, field)) for field in range(4))
        for kind in (_UPDATE, _SCALE, _INVERT):
            with code.when(code.integer("icmp eq", own, kind)):
                perform(kind, *slots)
