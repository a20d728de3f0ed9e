"""Looking for equilibria numerically, from many starts. It proves nothing about those that it misses."""

from __future__ import annotations

from itertools import combinations

import networkx as nx
import numpy as np

from compartment.analysis.equilibria.steady_system import SteadySystem
from compartment.expression.numeric import Array
from compartment.solve.steady import Fate, newton, settle

_MAX_STRAINS = 4


def same_state(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, atol=1e-12 * np.abs(first).max()))


def search_equilibria(steady: SteadySystem, known: list[Array], starts: int = 40) -> list[Array]:
    """Long runs find the stable ones. Newton's method, from between those and at random, finds others."""
    found, generator = list(known), np.random.default_rng(0)

    def keep(state: Array | None) -> None:
        if state is not None and state.min() >= -1e-13 * np.abs(state).max():
            state = np.where(state > 1e-20 * state.max(), state, 0.0)
            found.extend([state] * (not any(same_state(state, other) for other in found)))

    def polish(guess: Array) -> None:
        keep(newton(steady.field, 0.0, steady.laws, guess, steady.totals))

    for allowed in _strain_patterns(steady):
        for start in _runs(steady, allowed):
            fate, state = settle(steady.field, 0.0, steady.laws, start, budget=4000)
            if fate is not Fate.GROWS:
                polish(state)
    anchors = [*found, steady.initial]
    count = max(4, min(starts, starts * 30 // len(steady.states)))
    for _ in range(count):
        first, second = (anchors[index] for index in generator.integers(len(anchors), size=2))
        polish(first + 10 ** generator.uniform(-3, 0) * (second - first))
        polish(np.max(anchors, axis=0).max() * 10 ** generator.uniform(-4, 0, len(first)) * steady.infected + first)
    return found


def _runs(steady: SteadySystem, allowed: Array) -> list[Array]:
    """A light and a heavy outbreak, each with the model's own conserved totals."""
    starts = []
    for share in (1e-3, 0.9):
        state = steady.initial.copy()
        for group in steady.model.system.linked:
            members = np.array([s.value in group for s in steady.states])
            total, sick = state[members].sum() or 1.0, members & steady.infected & allowed
            if (members & steady.infected).any():
                healthy = state * (members & ~steady.infected)
                state[members] = 0
                state += healthy * total * (1 - share * sick.any()) / (healthy.sum() or 1)
                state[sick] = total * share / max(sick.sum(), 1)
        starts.append(state)
    return starts


def _strain_patterns(steady: SteadySystem) -> list[Array]:
    """Which infected compartments may be occupied: each combination of the strains."""
    places = np.flatnonzero(steady.infected)
    healthy = np.where(steady.infected, 0.0, steady.initial.max() or 1.0)
    jacobian = np.nan_to_num(steady.field.jacobian(0.0, healthy))[np.ix_(places, places)]
    strains = [places[sorted(group)] for group in nx.connected_components(nx.from_numpy_array(jacobian != 0))]
    patterns = [np.ones(len(steady.states), dtype=bool)]
    for size in range(1, len(strains)) if len(strains) <= _MAX_STRAINS else ():
        patterns += [np.isin(np.arange(len(steady.states)), np.concatenate(c)) for c in combinations(strains, size)]
    return patterns
