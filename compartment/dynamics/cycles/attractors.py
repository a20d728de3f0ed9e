"""What a forced model settles to at many values of a parameter: a sample in each period, and how fast errors grow.

The largest Lyapunov exponent is the slope in time of log |v|, for a small departure v that the linearised flow
carries along and that is scaled back after each period (Benettin, Galgani, Giorgilli and Strelcyn 1980).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from compartment.dynamics.cycles.branches import Branches
from compartment.dynamics.cycles.cycle import stability_of
from compartment.expression.numeric import Array
from compartment.progress import progress

VALUES, TRANSIENT, MEASURED, KEPT = 160, 200, 200, 64
_RTOL = 1e-8


@dataclass(frozen=True, eq=False)
class Attractors:
    """``samples`` are by value of the parameter, period and compartment. ``lyapunov`` is per unit of time.

    Both are NaN where the run failed.
    """

    parameter: Array
    samples: Array
    lyapunov: Array
    period: float

    @property
    def is_chaotic(self) -> Array:
        """Whether departures grew a thousand times while they were measured, as they do not on a torus."""
        return self.lyapunov * self.period * MEASURED > np.log(1e3)

    def table(self, parameter: str, compartments: Sequence[str]) -> tuple[list[str], list[list[object]]]:
        rows = [
            [value, exponent, *state]
            for value, exponent, states in zip(self.parameter, self.lyapunov, self.samples, strict=True)
            for state in states
        ]
        return [parameter, "lyapunov", *compartments], rows


def _start(branches: Branches, setting: Array) -> Array:
    """Beside the shortest stable endemic cycle there, or else the nearest, so that the samples follow one attractor."""
    family, width = branches.family, branches.family.high[0] - branches.family.low[0]
    members = (member for traced in branches.traced for member in traced.members)
    stable = [x.orbit for x in members if x.orbit.nodes.all() and stability_of(x.multipliers) == "stable"]
    if not stable:
        return family.initial(setting)
    distances = np.array([abs(orbit.setting[0] - setting[0]) / width for orbit in stable])
    periods = np.array([orbit.period for orbit in stable])
    # Members lie at most 1/50 of the range apart.
    best = np.lexsort((distances, periods, np.maximum(distances, 0.02)))[0]
    return family.on_level(stable[best].nodes[0] * (1 + 0.05 * family.infected), setting)


def attractors(branches: Branches) -> Attractors:
    family = branches.family
    assert family.pulses
    values = np.linspace(family.low[0], family.high[0], 2 * VALUES + 1)[1::2]
    starts = np.array([_start(branches, setting) for setting in values[:, None]])
    flow, period, weights = branches.flow, family.pulses.period, family.laws.weights
    # A departure across a conserved total would never shrink.
    within = np.eye(starts.shape[1]) - np.linalg.pinv(weights) @ weights
    departures = (
        np.random.default_rng(family.model.seed).normal(size=starts.shape) * (starts + 1e-9 * family.size) @ within
    )
    states, samples, growths = starts, [], []
    is_lost = np.zeros(len(values), dtype=bool)
    with progress("Sampling each period", TRANSIENT + MEASURED) as report:
        for done in range(TRANSIENT + MEASURED):
            ends, _, slopes = flow(states, values[:, None], period, departures=departures[..., None], rtol=_RTOL)
            carried = slopes[..., 0] @ within
            lengths = np.linalg.norm(carried, axis=1)
            is_lost |= ~(ends >= -1e-9 * family.size).all(axis=1) | ~(lengths > 0)
            growths.append(np.log(lengths / np.linalg.norm(departures, axis=1)))
            states = np.where(is_lost[:, None], starts, ends)
            departures = np.where(is_lost[:, None], departures, carried / lengths[:, None])
            samples.append(states)
            report(done + 1)
    totals = np.cumsum(np.where(is_lost, 0.0, growths[TRANSIENT:]), axis=0)
    exponents = np.polyfit(period * np.arange(MEASURED), totals, 1)[0]
    # Infection that is gone, and yet would grow, has only fallen below the range of the arithmetic.
    is_lost |= (exponents > 0) & ~states[:, family.infected].any(axis=1) & family.infected.any()
    kept = np.where(is_lost[:, None, None], np.nan, np.stack(samples[-KEPT:], axis=1))
    return Attractors(values, family.whole(kept), np.where(is_lost, np.nan, exponents), period)
