"""Looking for the cycles of a model with constant rates.

Runs find the stable ones. An unstable one repels runs, so Newton's method also starts from single turns around each
equilibrium that spirals, at many distances from it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from compartment.dynamics.cycles.collection import SMALLEST, Collection, Found, scattered
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.shooting import SEGMENTS
from compartment.dynamics.normal_forms import Derivatives
from compartment.expression.numeric import Array
from compartment.theory.equilibria.classification import Equilibrium

_SAMPLES, _TURNS_IN_A_WINDOW, _WINDOWS = 2400, 24, 8
_RTOL = 1e-9
_MAX_LOOPS = 8


def free_cycles(
    flow: Flow, derivatives: Derivatives, setting: Array, equilibria: Sequence[Equilibrium], runs: int = 24
) -> Collection:
    family, found = flow.family, Collection(flow, setting)
    states = [family.vector(equilibrium.state) for equilibrium in equilibria]
    spirals = []
    for state, equilibrium in zip(states, equilibria, strict=True):
        if (equilibrium.eigenvalues.imag > 1e-4 * np.abs(equilibrium.eigenvalues)).any():
            eigenvalue, _, vector = derivatives.critical_pair(np.append(state, setting))
            shape = derivatives.embedding @ vector / np.where(state > 0, state, np.inf)
            shape = (shape * shape[np.argmax(np.abs(shape))].conjugate()).real
            spirals.append((state, shape, 2 * np.pi / abs(eigenvalue)))
    endemic = [state for state in states if state[family.infected].any() or not family.infected.any()]
    starts = [family.initial(setting), *scattered(flow, setting, [*endemic, family.initial(setting)], runs - 1)]
    starts += [family.on_level(state * np.exp(-0.05 * shape), setting) for state, shape, _ in spirals]
    span = family.model.time
    turn = max((turn for _, _, turn in spirals), default=(span.end - span.start) / 10)
    resting = [state for state, x in zip(states, equilibria, strict=True) if x.stability != "unstable"]
    _run_until_settled(found, derivatives, np.array(starts), _TURNS_IN_A_WINDOW * turn, resting)
    for state, shape, turn in spirals:
        ray = [family.on_level(state * np.exp(-depth * shape), setting) for depth in np.geomspace(0.02, 12, runs)]
        times = np.linspace(0, 6 * turn, _SAMPLES // 4)
        for samples in flow(np.array(ray), setting, times[-1], times, rtol=_RTOL).samples:
            # Backwards, so that the loop is the first one and has not yet strayed. Fast motion dies out before it.
            if loop := next(_loops(samples[: len(times) // 24 : -1], times[1]), None):
                found.close(loop[0][::-1], loop[1])
    for cycle in found.found[:]:
        _try_half(found, cycle)
    return found


def _run_until_settled(
    found: Collection, derivatives: Derivatives, starts: Array, window: float, resting: list[Array]
) -> None:
    found.runs, filled = len(starts), starts > 0
    for _ in range(_WINDOWS):
        times = np.linspace(0, window, _SAMPLES)
        moved = found.flow(starts, found.setting, window, times, rtol=_RTOL)
        found.duration += window
        is_sound = (moved.samples >= -1e-9 * found.flow.family.size).all(axis=(1, 2))
        found.lost += int((~is_sound).sum())
        runs = moved.samples[is_sound].clip(0)
        filled = filled[is_sound] | runs.any(axis=1)
        is_going = [
            not (_has_settled(found, run, times[1], resting) or _has_stopped(found, derivatives, run, present))
            for run, present in zip(runs, filled, strict=True)
        ]
        if not any(is_going):
            return
        going, filled = runs[is_going], filled[is_going]
        starts = going[:, -1]
        # A cycle may be much slower than the spiral inside it, and a drift to rest slower still.
        looping = [bool(next(_loops(run, times[1]), None)) for run in going]
        window *= 1.2 if all(looping) else 2 if any(looping) else 4
    found.unsettled = len(starts)


def _has_settled(found: Collection, samples: Array, step: float, resting: list[Array]) -> bool:
    late, size = samples[len(samples) // 2 :], found.flow.family.size
    if any(np.allclose(late, state, rtol=1e-2, atol=1e-7 * size * (state == 0)) for state in resting):
        # Around an equilibrium this close, the search from single turns takes over.
        return True
    # What has died out is empty on the cycle.
    dying = (late.max(axis=0) < 1e-12 * size) & (late[len(late) // 2 :].max(axis=0) < 0.5 * late.max(axis=0))
    samples = np.where(dying | ~late.any(axis=0), 0.0, samples)
    if not np.ptp(samples[len(samples) // 2 :], axis=0).max() > 1e-9 * size and not samples[-1].all():
        return False
    if any(_is_near(samples, cycle) for cycle in found.found):
        return True
    closed = (found.close(*loop) for loop in _loops(samples, step))
    return any(cycle and _is_near(samples, cycle) for cycle in closed)


def _has_stopped(found: Collection, derivatives: Derivatives, samples: Array, filled: Array) -> bool:
    """Whether a run is at rest, and nothing that it ever held could grow again, as from a deep trough."""
    family, last = found.flow.family, samples[-1]
    if np.ptp(samples[len(samples) // 2 :], axis=0).max() > 1e-9 * family.size:
        return False
    jacobian = derivatives.jacobian(np.append(last, found.setting))[:, : len(last)][np.ix_(filled, filled)]
    if not np.isfinite(jacobian).all():
        return False
    eigenvalues = np.linalg.eigvals(jacobian)
    if (eigenvalues.real <= 1e-9 * np.abs(eigenvalues).max(initial=0.0)).all():
        found.faded += bool((last[family.infected] < 1e-12 * family.size).all())
        return True
    is_lost = bool((last[filled] == 0).any())
    found.lost += is_lost
    return is_lost


def _is_near(samples: Array, cycle: Found) -> bool:
    """Whether a run ends on a cycle that can hold it."""
    present = cycle.orbit.nodes[0] > 0
    if cycle.stability == "unstable" or not np.array_equal(samples[-1] > 0, present):
        return False
    logs = np.log(cycle.states[:, present])
    distance = np.abs(logs - np.log(samples[-1, present])).max(axis=1)
    nearest = np.argmin(distance)
    spacing = np.abs(logs[nearest] - logs[nearest - 1]).max()
    return bool(distance[nearest] < 0.02 * np.ptp(logs, axis=0).max() + spacing)


def _loops(samples: Array, step: float) -> Iterator[tuple[Array, float]]:
    """Nodes and period of the last loop of a run, and of several loops if they close much better.

    A loop ends where the run last crossed the plane through its end, in the same direction (a Poincaré section).
    """
    present = samples[-1] > 0
    if not present.any() or not np.isfinite(samples).all():
        return
    logs = np.log(np.maximum(samples[:, present], 1e-300))
    offsets = logs - logs[-1]
    ahead = offsets @ (logs[-1] - logs[-2])
    best = 0.6
    for before in np.flatnonzero((ahead[:-3] < 0) & (ahead[1:-2] >= 0))[::-1][:_MAX_LOOPS]:
        share = ahead[before] / (ahead[before] - ahead[before + 1])
        width = np.ptp(logs[before:], axis=0).max()
        gap = np.abs((1 - share) * offsets[before] + share * offsets[before + 1]).max()
        if width > SMALLEST and gap < best * width:
            best = gap / width / 4
            places = np.linspace(before + share, len(logs) - 1, SEGMENTS, endpoint=False)
            nodes = np.zeros((SEGMENTS, len(present)))
            nodes[:, present] = np.exp([np.interp(places, np.arange(len(logs)), column) for column in logs.T]).T
            yield nodes, (len(logs) - 1 - before - share) * step


def _try_half(found: Collection, cycle: Found) -> None:
    """A cycle that came from a period doubling winds twice around its unstable parent."""
    half = cycle.states[: len(cycle.states) // 2]
    if np.abs(half - cycle.states[len(half) :]).max() < 0.5 * np.ptp(half, axis=0).max():
        parent = found.close(half[:: len(half) // SEGMENTS], cycle.orbit.period / 2)
        if parent and parent.orbit.period < 0.75 * cycle.orbit.period:
            _try_half(found, parent)
