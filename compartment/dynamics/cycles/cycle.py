"""One cycle as it is reported: its course, its range and its stability."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.shooting import Orbit
from compartment.expression.numeric import Array

# A multiplier this close to the unit circle gets no verdict.
BORDERLINE = 1e-6
_ZOOMS = 6


@dataclass(frozen=True, eq=False)
class Cycle:
    """``kind`` is disease-free or endemic, and ``stability`` is stable, unstable or undecided.

    The ``multipliers`` leave out the 1 of each conserved total, and that of the motion along a free cycle.
    ``states`` has a row for each of ``time``, and a column for each compartment. A tally is NaN.
    """

    kind: str
    period: float
    stability: str
    multipliers: Array
    min: dict[str, float]
    max: dict[str, float]
    time: Array
    states: Array


def stability_of(multipliers: Array) -> str:
    largest = np.abs(multipliers).max(initial=0.0)
    return "unstable" if largest > 1 + BORDERLINE else "stable" if largest < 1 - BORDERLINE else "undecided"


def course(flow: Flow, orbit: Orbit) -> tuple[Array, Array]:
    """Even times over one segment, and the states at them, by segment."""
    duration = orbit.period / len(orbit.nodes)
    times = np.linspace(0, duration, 257 if flow.family.pulses else 65)
    return times, flow(orbit.nodes, orbit.setting, duration, times).samples


def cycle_of(flow: Flow, orbit: Orbit, multipliers: Array) -> Cycle:
    family, (times, samples) = flow.family, course(flow, orbit)
    states = np.vstack([*samples[:, :-1], orbit.nodes[0]])
    low, high = (family.named(sign * _highest(flow, orbit, times, samples, sign)) for sign in (-1, 1))
    kind = "disease-free" if family.infected.any() and not states[:, family.infected].any() else "endemic"
    time = family.model.time.start + np.linspace(0, orbit.period, len(states))
    return Cycle(kind, orbit.period, stability_of(multipliers), multipliers, low, high, time, family.whole(states))


def _highest(flow: Flow, orbit: Orbit, times: Array, samples: Array, sign: int) -> Array:
    """Of each compartment times the sign. Each segment's best sample is closed in on, which also works at a jump."""
    segments, _, size = samples.shape
    starts, runs = np.repeat(orbit.nodes, size, axis=0), np.arange(segments * size)
    best, reach = times[np.argmax(sign * samples, axis=1)].ravel(), times[1]
    for _ in range(_ZOOMS):
        nearby = np.clip(best[:, None] + reach * np.linspace(-1, 1, 33), 0, times[-1])
        heights = sign * flow(starts, orbit.setting, times[-1], nearby).samples[runs, :, runs % size]
        best, reach = nearby[runs, np.argmax(heights, axis=1)], reach / 16
    return heights.max(axis=1).reshape(segments, size).max(axis=0)
