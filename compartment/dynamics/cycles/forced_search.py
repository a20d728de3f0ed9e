"""Looking for the cycles of a model with seasons or pulses: states that return after one period, or after several."""

from __future__ import annotations

import contextlib

import numpy as np

from compartment.dynamics.cycles.collection import Collection, Found, scattered
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.family import Family
from compartment.expression.numeric import Array
from compartment.problems import CompartError
from compartment.theory.equilibria.feasible import equilibria
from compartment.theory.r0.seasons.threshold import averaged_model

MAX_TURNS = 8
_WINDOW, _WINDOWS = 60, 6
_RTOL = 1e-9


def forced_cycles(flow: Flow, setting: Array, runs: int = 40) -> Collection:
    family, found = flow.family, Collection(flow, setting)
    assert family.pulses
    period, centres = family.pulses.period, _averaged_equilibria(family, setting)
    for centre in centres:
        # One period fills what only the seasons or the pulses feed.
        found.close(centre[None], period) or found.close(flow(centre[None], setting, period).ends, period)
    endemic = [centre for centre in centres if centre[family.infected].any()]
    starts = [family.initial(setting), *scattered(flow, setting, endemic or [family.initial(setting)], runs - 1)]
    _run_until_settled(found, np.array(starts), period)
    for cycle in found.found[:]:
        _try_relatives(found, cycle, period)
    return found


def _averaged_equilibria(family: Family, setting: Array) -> list[Array]:
    """Weak forcing turns each of them into a cycle of one period."""
    assert family.pulses
    with contextlib.suppress(CompartError):
        mean = averaged_model(family.model_at(setting), family.pulses.period)
        return [family.vector(equilibrium.state) for equilibrium in equilibria(mean)]
    return []


def _run_until_settled(found: Collection, states: Array, period: float) -> None:
    found.runs, size = len(states), found.flow.family.size
    for _ in range(_WINDOWS):
        history = [states]
        for _ in range(_WINDOW):
            ends = found.flow(history[-1], found.setting, period, rtol=_RTOL).ends
            is_sound = (ends >= -1e-9 * size).all(axis=1)
            found.lost += int((~is_sound).sum())
            if not is_sound.any():
                return
            history = [*(history if is_sound.all() else (past[is_sound] for past in history)), ends[is_sound].clip(0)]
        found.duration += _WINDOW * period
        going = [run[-1] for run in np.stack(history, axis=1) if not _has_settled(found, run, period)]
        # Where infection could grow, a run without any has sunk below the range of the arithmetic.
        states = np.array([state for state in going if state[found.flow.family.infected].any() or state.all()])
        found.lost += len(going) - len(states)
        if not len(states):
            return
    found.unsettled = len(states)


def _has_settled(found: Collection, history: Array, period: float) -> bool:
    late, size = history[-2 * MAX_TURNS :], found.flow.family.size
    is_dying = (late.max(axis=0) < 1e-9 * size) & (np.diff(late, axis=0) <= 0).all(axis=0)
    late = np.where(is_dying, 0.0, late)
    if any(_is_near(late, cycle) for cycle in found.found):
        return True
    logs, best = np.log(np.maximum(late, 1e-300)), 1.0
    for turns in range(1, MAX_TURNS + 1):
        if (gap := np.abs(logs[-turns:] - logs[-2 * turns : -turns]).max()) < best:
            best, cycle = gap / 2, found.close(late[-turns:], turns * period)
            if cycle and _is_near(late, cycle):
                return True
    return False


def _is_near(late: Array, cycle: Found) -> bool:
    """Whether a run stays by a cycle that can hold it. What is empty on the cycle need only be small."""
    nodes = cycle.orbit.nodes
    gaps = np.abs(late[-MAX_TURNS:, None] - nodes) / np.where(nodes > 0, nodes, 1e-5 * nodes.max())
    return cycle.stability != "unstable" and bool(gaps.max(axis=2).min(axis=1).max() < 0.03)


def _try_relatives(found: Collection, cycle: Found, period: float) -> None:
    """A doubled cycle has a parent of half its period. One born at a fold has a twin of another phase."""
    nodes, turns = cycle.orbit.nodes, len(cycle.orbit.nodes)
    if turns % 2 == 0:
        parent = found.close(np.sqrt(nodes[: turns // 2] * nodes[turns // 2 :]), turns // 2 * period)
        if parent and len(parent.orbit.nodes) < turns:
            _try_relatives(found, parent, period)
    if turns > 1:
        each = len(cycle.states) // turns
        for shift in range(each // 8, each, each // 8):
            found.close(cycle.states[shift::each], turns * period)
