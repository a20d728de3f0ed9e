"""Which vector of a kernel's workspace holds what."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence

from compartment.expression.tree import TIME, Expr


class Layout:
    """Series come first, each as its coefficients in order, and the first series are the states.

    ``places`` has the slot of each name whose value changes during a run. ``constants`` has those of the expressions
    that stay the same throughout a run, which are computed outside and handed in.
    """

    def __init__(self, states: Sequence[Expr], series: int, order: int) -> None:
        self.order, self.size = order, series * (order + 1)
        self.places = {state: self.series(place) for place, state in enumerate(states)}
        self.constants: dict[Expr, int] = {}
        self.time, self.scratch = self.place([TIME]), self.reserve(4)

    def series(self, index: int) -> int:
        return index * (self.order + 1)

    def reserve(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def place(self, leaves: Iterable[Expr]) -> int:
        """Gives these names slots in a row, and returns the first."""
        first = self.size
        self.places |= {leaf: self.reserve() for leaf in leaves}
        return first

    def constant(self, expr: Expr) -> int:
        if expr not in self.constants:
            self.constants[expr] = self.reserve()
        return self.constants[expr]

    def extended(self) -> Layout:
        """A copy, for code that is compiled later and needs more slots."""
        other = copy.copy(self)
        other.places, other.constants = dict(self.places), dict(self.constants)
        return other
