"""The distinct cycles that guesses converge to, at one setting of the parameters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from compartment.dynamics.continuation import correct
from compartment.dynamics.cycles.cycle import course, stability_of
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.shooting import Orbit, Shooting
from compartment.expression.numeric import Array

# A free cycle on which no compartment changes by this share cannot be told from an equilibrium.
SMALLEST = 1e-4
_ITERATIONS = 20


@dataclass(frozen=True, eq=False)
class Found:
    """``states`` are its course, in even steps."""

    orbit: Orbit
    multipliers: Array
    states: Array

    @property
    def stability(self) -> str:
        return stability_of(self.multipliers)

    @property
    def is_constant(self) -> bool:
        return bool((np.ptp(self.states, axis=0) <= 1e-9 * self.states.max(axis=0)).all())


class Collection:
    """``runs`` were made in the search, and ``unsettled`` of them reached no equilibrium and no cycle of these.

    ``lost`` runs failed, went negative, or fell below the range of the arithmetic. ``faded`` ones came to rest
    without infection, away from any listed equilibrium, as they do after an outbreak in a closed population.
    """

    def __init__(self, flow: Flow, setting: Array) -> None:
        self.flow, self.setting = flow, setting
        self.found: list[Found] = []
        self.runs = self.unsettled = self.lost = self.faded = 0
        self.duration = 0.0

    def close(self, nodes: Array, period: float) -> Found | None:
        """The cycle that Newton's method reaches from this guess. It joins the others if it is new."""
        if not ((nodes > 0).all(axis=0) | (nodes == 0).all(axis=0)).all() or not nodes.any():
            return None
        guess = Orbit(nodes, period, self.setting)
        shooting = Shooting(self.flow, guess)
        solved = correct(shooting, shooting.point(guess), None, _ITERATIONS)
        if solved is None:
            return None
        orbit = shooting.orbit(solved.point)
        if shooting.is_free and np.ptp(orbit.logs, axis=0).max() < SMALLEST:
            return None
        if known := next((other for other in self.found if self._same(other.orbit, orbit)), None):
            return known
        samples = course(self.flow, orbit)[1]
        states = samples[:, :-1].reshape(-1, samples.shape[2])
        if not (states >= 0).all():
            return None
        if (laps := self._laps(orbit, states)) > 1:
            lap = states[: len(states) // laps]
            count = len(nodes) if shooting.is_free else len(nodes) // laps
            return self.close(lap[np.arange(count) * len(lap) // count], orbit.period / laps)
        self.found.append(Found(orbit, shooting.multipliers(solved), states))
        return self.found[-1]

    def _laps(self, orbit: Orbit, states: Array) -> int:
        """How many times the orbit goes round one shorter cycle."""
        logs = orbit.logs
        if self.flow.family.pulses:
            shifts = (k for k in range(1, len(logs) + 1) if np.allclose(logs, np.roll(logs, k, 0), rtol=0, atol=1e-6))
            return len(logs) // next(shifts)
        laps = np.arange(16, 1, -1)
        later = self.flow(orbit.nodes[:1], self.setting, orbit.period / 2, orbit.period / laps).samples[0]
        gaps = np.abs(np.log(later[:, orbit.nodes[0] > 0]) - logs[0]).max(axis=1)
        return int(laps[gaps < 1e-5 * np.ptp(logs, axis=0).max()].max(initial=1))

    def _same(self, first: Orbit, second: Orbit) -> bool:
        if not np.isclose(first.period, second.period, rtol=1e-6, atol=0):
            return False
        if not np.array_equal(first.nodes[0] > 0, second.nodes[0] > 0):
            return False
        if self.flow.family.pulses:
            return bool(np.abs(first.logs - second.logs[0]).max(axis=1).min() < 1e-5)
        # Two free cycles may share their period, and their nodes need not match. Their ranges then differ.
        spans = [np.log(course(self.flow, orbit)[1][..., orbit.nodes[0] > 0]) for orbit in (first, second)]
        tops, widths = [span.max(axis=(0, 1)) for span in spans], np.ptp(spans[0], axis=(0, 1))
        return bool(np.abs(tops[0] - tops[1]).max() < 5e-3 * widths.max())


def scattered(flow: Flow, setting: Array, centres: list[Array], count: int) -> Array:
    """Starts around the centres, from near to far. The infected range over more orders of magnitude than others."""
    family, generator = flow.family, np.random.default_rng(flow.family.model.seed)
    starts = []
    for place, spread in enumerate(np.geomspace(0.05, 1.5, count)):
        centre = centres[place % len(centres)]
        factors = spread * (generator.normal(size=len(centre)) / 2 + 4 * generator.uniform(-1.5, 0.5) * family.infected)
        filled = np.where(centre > 0, centre, 1e-4 * family.size)
        starts.append(family.on_level(filled * np.exp(factors), setting))
    return np.array(starts)
