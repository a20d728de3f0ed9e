"""A solution whose troughs are resolved, and the measures taken from it: samples, integrals and peaks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq

from compartment.expression.algebra import substitute
from compartment.expression.calculus import directional
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import ONE, TIME, Expr
from compartment.model.model import Model
from compartment.problems import Problem
from compartment.solve.functions import CLOCK
from compartment.solve.piecewise import Stretches
from compartment.solve.sliding import Regime
from compartment.solve.solution import Solution
from compartment.solve.stepping import RTOL
from compartment.solve.switches import STEPS_WHEN_TIMED, find_switches, switch_times
from compartment.solve.troughs import deep_troughs, lost, unresolved

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_PEAKS_REFINED = 8
_RETRIES = 3
_VALUES_AT_ONCE = 4_000_000


class Trajectory(Solution):
    """A compartment that sinks into the solver's error and could grow again is followed by its logarithm in a
    second run, unless the run is not to be ``checked``.
    """

    def __init__(self, model: Model, rtol: float = RTOL, checked: bool = True) -> None:
        assert not model.remembers
        attempt = Solution(model, Stretches(model, rtol, []))
        first = doubt = unresolved(attempt) if checked else None
        for _ in range(_RETRIES):
            if doubt:
                logged = sorted({*attempt.logged, *doubt.places})
                attempt = Solution(model, Stretches(model, rtol, logged), logged)
                doubt = unresolved(attempt)
        super().__init__(model, attempt.solved, attempt.logged)
        if first and (doubt or not (self.finished or self.fault)):
            self.finished, self.fault = False, lost(self, doubt or first)

    def sample(self, exprs: Sequence[Expr], times: Any, slopes: bool = False) -> Array:
        """One row for each expression of compartments, parameters and time; with ``slopes``, for its rate of change."""
        times = np.atleast_1d(np.asarray(times, dtype=float))
        rows = evaluate(self._in_force(exprs, None, slopes), self.values(times))
        sliding = dict.fromkeys(stretch.regime for stretch in self.stretches if stretch.regime)
        owners = [self.stretches[owner] for owner in self._owners(times)] if sliding else []
        for regime in sliding:
            if own := [place for place, stretch in enumerate(owners) if stretch.regime is regime]:
                clocks = {CLOCK: np.array([owners[place].clock for place in own])}
                rows[:, own] = evaluate(self._in_force(exprs, regime, slopes), self.values(times[own]) | clocks)
        return rows

    def warnings(self) -> list[Problem]:
        """Those that the method itself has."""
        return list(deep_troughs(self))

    def _in_force(self, exprs: Sequence[Expr], regime: Regime | None, slopes: bool) -> Sequence[Expr]:
        system = self.model.system
        if system.is_at_rest:
            # Every delay is zero.
            exprs = substitute(exprs, {past: now for past, (now, _) in system.other_view.past.items()})
        exprs = regime.averaged(substitute(exprs, self.conditions)) if regime else exprs
        derivatives = zip(system.states, (regime or system).derivatives, strict=True)
        return directional(exprs, {**dict(derivatives), TIME: ONE}) if slopes else exprs

    def _panels(self, exprs: Sequence[Expr], more: Any = ()) -> tuple[Array, Array]:
        """Edges between which the expressions are smooth, and Gauss points inside each pair."""
        signals = find_switches(tuple(exprs), self.model.system.states).signals
        phases = {tuple(s.changed.values()): s.changed for s in self.stretches}.values() if signals else ()
        values = [self.model.values() | dict(changed) for changed in phases]
        own = [time for each in values for time in switch_times(signals, each, self.start, self.end)]
        even = np.linspace(self.start, self.end, STEPS_WHEN_TIMED)
        edges = np.unique(np.concatenate([self.step_times, own, even, more]))
        return edges, (edges[1:] + edges[:-1])[:, None] / 2 + np.diff(edges)[:, None] / 2 * _NODES

    def integral(self, expr: Expr, times: Any) -> Array:
        """The integral from the start to each of the times."""
        edges, (parts,) = self._areas([expr], times)
        return np.append(0.0, np.cumsum(parts))[np.searchsorted(edges, times)]

    def integrals_between(self, exprs: Sequence[Expr], begins: Array, ends: Array) -> Array:
        """Each is summed by itself, since a difference of running totals would lose the digits of a small one."""
        edges, parts = self._areas(exprs, np.append(begins, ends))
        low, high = np.searchsorted(edges, begins), np.searchsorted(edges, ends)
        sums = np.add.reduceat(np.pad(parts, ((0, 0), (0, 1))), np.stack([low, high], axis=1).ravel(), axis=1)
        return np.where(high > low, sums[:, ::2], 0.0)

    def _areas(self, exprs: Sequence[Expr], times: Any) -> tuple[Array, Array]:
        edges, points = self._panels(exprs, times)
        batches = np.array_split(points, 1 + points.size * len(self.final_state) // _VALUES_AT_ONCE)
        means = [self.sample(exprs, x.ravel()).reshape(len(exprs), *x.shape) @ _WEIGHTS / 2 for x in batches]
        return edges, np.hstack(means) * np.diff(edges)

    def peak(self, expr: Expr) -> tuple[float, float]:
        """The time and height of the maximum, located where the exact slope changes sign."""
        edges, points = self._panels([expr])
        # Just before each edge too, where a jump may be about to take the value down.
        # A crossing ends just past its level, so the last moment before one is a little earlier still.
        crossings = [stretch.start - 1e-11 * (self.end - self.start) for stretch in self.stretches if self.conditions]
        times = np.unique(
            [*edges, *points.ravel(), *np.nextafter(edges[1:], -np.inf), *np.maximum(crossings, self.start)]
        )
        (heights,), (slopes,) = self.sample([expr], times), self.sample([expr], times, slopes=True)
        if np.isnan(heights).any():
            return np.nan, np.nan
        turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] < 0))
        candidates = [times[np.argmax(heights)]]
        for turn in turns[np.argsort(-heights[turns], kind="stable")[:_PEAKS_REFINED]]:
            candidates.append(self.crossing(expr, times[turn], times[turn + 1], of_slope=True))
        # Peaks that events or conditions cut off at one level tie, and the first counts.
        fired = np.array([*(time for time, _ in self.firings), *(s.start for s in self.stretches if s.regime)])
        cut = np.isin(times, [*fired, *np.nextafter(fired, -np.inf)]) & (
            heights >= heights.max() - 1e-9 * abs(heights.max())
        )
        candidates += times[cut][:1].tolist()
        # Near a smooth top the heights differ by less than their error, so a located turn comes first.
        ordered = np.array([*sorted(candidates[1:]), candidates[0]])
        tops = np.array([self.sample([expr], time)[0, 0] for time in ordered])
        best = np.argmax(tops >= tops.max() - (1e-9 if cut.any() else 1e-12) * abs(tops.max()))
        return float(ordered[best]), float(tops[best])

    def crossing(self, expr: Expr, low: float, high: float, of_slope: bool = False) -> float:
        """The time between low and high at which the expression, or its slope, changes sign."""

        def value(time: float) -> float:
            return self.sample([expr], time, of_slope)[0, 0]

        if not value(low) * value(high) < 0:
            return low if abs(value(low)) <= abs(value(high)) else high
        return brentq(value, low, high, xtol=1e-14 * (high - low), rtol=1e-14, disp=False)
