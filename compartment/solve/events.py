"""Deciding which events fire at a moment, and applying them. Values may be arrays, with an entry for each run."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from compartment.expression.algebra import substitute, subtract
from compartment.expression.calculus import directional
from compartment.expression.numeric import Array, compiled, evaluate_each
from compartment.expression.tree import COMPARISONS, ONE, TIME, ZERO, Expr, dependents, name, walk
from compartment.model.triggers import Trigger
from compartment.solve.functions import CLOCK

_MAX_CASCADE = 200
_LOGIC = ("and", "or", "not")


def tests_in(conditions: Sequence[Expr]) -> dict[Expr, Expr]:
    """The parts that and, or and not join, each as a comparison."""
    parts = [node for node in walk(conditions, stop=lambda node: node.op not in _LOGIC) if node.op not in _LOGIC]
    return {part: part if part.op in COMPARISONS else Expr("ne", (part, ZERO)) for part in parts}


class Events:
    """A condition changes only where one of its comparisons does.

    Comparisons ``of_time`` change at times that are known beforehand. Those ``of_state`` must be watched.
    """

    def __init__(self, triggers: Sequence[Trigger], states: Sequence[Expr]) -> None:
        self.triggers = triggers
        tests = tests_in([trigger.condition for trigger in triggers])
        self.tests = list(tests.values())
        moving, timed = dependents(self.tests, states), dependents(self.tests, [TIME])
        self.of_state = tuple(test for test in self.tests if test in moving)
        self.of_time = tuple(test for test in self.tests if test in timed and test not in moving)
        self._truths = [name(f" test {place}") for place in range(len(tests))]
        self._conditions = substitute([t.condition for t in triggers], dict(zip(tests, self._truths, strict=True)))

    def at_start(self) -> list[Any]:
        """Whether each condition counts as having held already."""
        return [np.bool_(not trigger.event.at_start) for trigger in self.triggers]

    def conditions(self, values: Mapping[Expr, Any], ahead: Any = None, met: Sequence[Expr] = ()) -> list[Any]:
        """At this moment, or just after it if a time ``ahead`` is given. The sides of the tests ``met`` are equal."""
        truths = {}
        for truth, test in zip(self._truths, self.tests, strict=True):
            later = ahead is not None and test in self.of_time
            left, right = evaluate_each(test.args, {**values, TIME: ahead} if later else values)
            if test.op in ("eq", "ne") and ahead is None:
                near = np.abs(left - right) <= 1e-13 * (np.abs(right) + np.abs(values[TIME]) * (test in self.of_time))
                left = np.where(near | (test in met), right, left)
            truths[truth] = getattr(operator, test.op)(left, right)
        return [condition != 0 for condition in evaluate_each(self._conditions, truths)]

    def fire(
        self, values: dict[Expr, Any], held: list[Any], conditions: Callable[[], list[Any]]
    ) -> tuple[list[Trigger], Any]:
        """Apply in order the events whose condition has turned true, and then those that they set off.

        ``values`` and ``held`` are updated. Gives what fired, and the runs in which the events never come to rest.
        """
        fired: list[Trigger] = []
        for _ in range(_MAX_CASCADE):
            now = conditions()
            due = [holds & ~before for holds, before in zip(now, held, strict=True)]
            held[:] = now
            if not any(map(np.any, due)):
                return fired, np.False_
            for trigger, runs in zip(self.triggers, due, strict=True):
                if np.any(runs):
                    fired.append(trigger)
                    new = zip(trigger.changes, evaluate_each(list(trigger.changes.values()), values), strict=True)
                    values |= {leaf: np.where(runs, value, values[leaf]) for leaf, value in new}
        return fired, np.logical_or.reduce(np.broadcast_arrays(*due))


class Watch:
    """Finds, within a solver's step, the first time at which a comparison of the state changes."""

    def __init__(
        self, tests: Sequence[Expr], slopes: Mapping[Expr, Expr], values: Mapping[Expr, Any], start: float
    ) -> None:
        gaps = [subtract(*test.args) for test in tests]
        fixed = tuple(leaf for leaf in values if leaf not in slopes and leaf not in (TIME, CLOCK))
        function = compiled((*gaps, *directional(gaps, {**slopes, TIME: ONE})), (TIME, CLOCK), tuple(slopes), fixed)
        constants, clock = [float(values[leaf]) for leaf in fixed], float(values[CLOCK])
        self._gaps = lambda time, state: np.reshape(function((start + time, clock), state.tolist(), constants), (2, -1))
        self._tests = [getattr(operator, test.op) if test.op not in ("eq", "ne") else _side for test in tests]
        self._first = self._gaps(0.0, np.array([values[state] for state in slopes], dtype=float))[0]
        self.crossed: list[int] = []

    def _changed(self, gaps: Array) -> list[int]:
        sides = zip(self._tests, self._first, gaps, strict=True)
        return [place for place, (test, first, gap) in enumerate(sides) if test(first, 0) != test(gap, 0)]

    def __call__(self, low: float, high: float, state: Callable[[float], Array]) -> float | None:
        before, after = self._gaps(low, state(low)), self._gaps(high, state(high))
        # A gap that turns within the step may have crossed zero and come back.
        turns = [
            brentq(lambda time, place=place: self._gaps(time, state(time))[1, place], low, high, disp=False)
            for place in np.flatnonzero(np.sign(before[1]) * np.sign(after[1]) < 0)
        ]
        found = next((time for time in sorted(turns) if self._changed(self._gaps(time, state(time))[0])), None)
        if found is None and not self._changed(after[0]):
            return None
        # Bisection ends on the far side, where the condition then reads as it should.
        high, resolution = high if found is None else found, 1e-15 * (high - low)
        while high - low > resolution and low < (middle := (low + high) / 2) < high:
            low, high = (low, middle) if self._changed(self._gaps(middle, state(middle))[0]) else (middle, high)
        gaps = self._gaps(high, state(high))[0]
        self.crossed = [place for place in self._changed(gaps) if gaps[place] * self._first[place] < 0]
        return high


def _side(gap: float, _: float) -> int:
    return int(gap > 0) - int(gap < 0)
