"""A solution as a function of time, and the measures taken from it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.optimize import brentq

from compartment.expression.calculus import directional
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import ONE, TIME, Expr
from compartment.model.model import Model
from compartment.solve.stepping import RTOL
from compartment.solve.stretches import Stretches
from compartment.solve.switches import STEPS_WHEN_TIMED, find_switches, switch_times

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_PEAKS_REFINED = 8


class Trajectory:
    """The solution from the start as far as the solver got; ``finished`` says whether that is the end.

    At the time of an event, it has the values after the event.
    """

    def __init__(self, model: Model, rtol: float = RTOL) -> None:
        self.model = model
        solved = Stretches(model, rtol)
        self.stretches, self.firings, self.changing = solved.stretches, solved.firings, solved.changing
        self.finished, self.fault = solved.finished, solved.fault
        last = self.stretches[-1]
        self.start, self.end, self.final_state = model.time.start, last.end, last.steps.states[-1]

    @cached_property
    def _pieces(self) -> tuple[Array, list[tuple[float, Any]]]:
        """When each solver step begins, and its interpolant with the time that it counts from."""
        begins = [s.start + time for s in self.stretches for time in s.steps.times[:-1]]
        return np.array(begins), [(s.start, piece) for s in self.stretches for piece in s.steps.interpolants]

    @cached_property
    def step_times(self) -> Array:
        """With the moment before each event, so that a jump shows as one."""
        jumps = [np.nextafter(time, -np.inf) for time, _ in self.firings if time > self.start]
        return np.unique([self.start, *self._pieces[0], *jumps, self.end])

    def states(self, times: Array) -> Array:
        """One column for each of the times, which must be in order."""
        begins, pieces = self._pieces
        states = np.empty((len(self.final_state), len(times)))
        if pieces:
            owners = np.clip(np.searchsorted(begins, times, side="right") - 1, 0, None)
            for low, high in pairwise([*np.flatnonzero(np.diff(owners, prepend=-1)), len(times)]):
                origin, piece = pieces[owners[low]]
                states[:, low:high] = piece(times[low:high] - origin)
        starts, first_states, _ = self._beginnings
        owners = self._owners(times)
        exact = starts[owners] == times
        states[:, exact] = first_states[owners[exact]].T
        states[:, times == self.end] = self.final_state[:, None]
        return states

    @cached_property
    def _beginnings(self) -> tuple[Array, Array, Array]:
        """Each stretch's first time and state, and the values that events have set."""
        rows = [(s.start, s.steps.states[0], list(s.changed.values())) for s in self.stretches]
        starts, states, changed = map(np.array, zip(*rows, strict=True))
        return starts, states, changed

    def _owners(self, times: Any) -> Array:
        return np.clip(np.searchsorted(self._beginnings[0], times, side="right") - 1, 0, None)

    def values(self, times: Array) -> dict[Expr, Any]:
        """What to evaluate an expression with at these times."""
        changed = self._beginnings[2][self._owners(times)].T
        return self.model.values(self.states(times), times) | dict(zip(self.changing, changed, strict=True))

    def values_at(self, time: float, state: Array) -> dict[Expr, Any]:
        return self.model.values(state, time) | dict(self.stretches[int(self._owners(time))].changed)

    def sample(self, exprs: Sequence[Expr], times: Any) -> Array:
        """One row for each expression of compartments, parameters and time."""
        return evaluate(exprs, self.values(np.atleast_1d(np.asarray(times, dtype=float))))

    def _panels(self, expr: Expr, more: Any = ()) -> tuple[Array, Array]:
        """Edges between which the expression is smooth, and Gauss points inside each pair."""
        signals = find_switches((expr,), self.model.system.states).signals
        phases = {tuple(s.changed.values()): s.changed for s in self.stretches}.values() if signals else ()
        values = [self.model.values() | dict(changed) for changed in phases]
        own = [time for each in values for time in switch_times(signals, each, self.start, self.end)]
        even = np.linspace(self.start, self.end, STEPS_WHEN_TIMED)
        edges = np.unique(np.concatenate([self.step_times, own, even, more]))
        return edges, (edges[1:] + edges[:-1])[:, None] / 2 + np.diff(edges)[:, None] / 2 * _NODES

    def integral(self, expr: Expr, times: Any) -> Array:
        """The integral from the start to each of the times."""
        edges, points = self._panels(expr, times)
        parts = self.sample([expr], points.ravel()).reshape(points.shape) @ _WEIGHTS * np.diff(edges) / 2
        return np.append(0.0, np.cumsum(parts))[np.searchsorted(edges, times)]

    def peak(self, expr: Expr) -> tuple[float, float]:
        """The time and height of the maximum, located where the exact slope changes sign."""
        system = self.model.system
        edges, points = self._panels(expr)
        # Just before each edge too, where a jump may be about to take the value down.
        times = np.unique([*edges, *points.ravel(), *np.nextafter(edges[1:], -np.inf)])
        (slope,) = directional([expr], {**dict(zip(system.states, system.derivatives, strict=True)), TIME: ONE})
        heights, slopes = self.sample([expr, slope], times)
        if np.isnan(heights).any():
            return np.nan, np.nan
        turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] < 0))
        candidates = [times[np.argmax(heights)]]
        for turn in turns[np.argsort(-heights[turns], kind="stable")[:_PEAKS_REFINED]]:
            candidates.append(self.crossing(slope, times[turn], times[turn + 1]))
        # Peaks that events cut off at one level tie, and the first counts.
        fired = np.array([time for time, _ in self.firings])
        cut = np.isin(times, [*fired, *np.nextafter(fired, -np.inf)]) & (
            heights >= heights.max() - 1e-9 * abs(heights.max())
        )
        candidates += times[cut][:1].tolist()
        # Near a smooth top the heights differ by less than their error, so a located turn comes first.
        ordered = np.array([*sorted(candidates[1:]), candidates[0]])
        tops = np.array([self.sample([expr], time)[0, 0] for time in ordered])
        best = np.argmax(tops >= tops.max() - (1e-9 if cut.any() else 1e-12) * abs(tops.max()))
        return float(ordered[best]), float(tops[best])

    def crossing(self, expr: Expr, low: float, high: float) -> float:
        """The time between low and high at which the expression changes sign."""

        def value(time: float) -> float:
            return self.sample([expr], time)[0, 0]

        if not value(low) * value(high) < 0:
            return low if abs(value(low)) <= abs(value(high)) else high
        return brentq(value, low, high, xtol=1e-14 * (high - low), rtol=1e-14, disp=False)
