"""The disease-free solution that repeats with the seasons and the pulses."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import scipy.linalg

from compartment.expression.algebra import substitute
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import TIME, ZERO, Expr, name, number, walk
from compartment.problems import Code, NoAnswerError
from compartment.solve.conservation import Laws, conservation_laws
from compartment.solve.functions import jacobian_matrix
from compartment.solve.simulation import solve
from compartment.solve.steady import spectral_radius
from compartment.solve.switches import find_switches, switch_times
from compartment.spec.formula import Formula
from compartment.spec.records import Event
from compartment.theory.r0.seasons.floquet import Grid
from compartment.theory.r0.seasons.pulses import Pulses

# The disease-free state at these times, in columns. At the period's end it is the state before any jump there.
Cycle = Callable[[Array], Array]

_MAX_ITERATIONS = 25


def edges_of(pulses: Pulses, count: int) -> Array:
    """Even steps through one period, cut at each switch and each jump."""
    model = pulses.between
    start, end, system = model.time.start, model.time.start + pulses.period, model.system
    switches = switch_times(find_switches(system.derivatives, system.states).signals, model.values(), start, end)
    return np.unique([*np.linspace(start, end, count + 1), *switches, *pulses.jumps])


def grid_along(pulses: Pulses, cycle: Cycle, states: Sequence[Expr], count: int) -> Grid:
    """For small departures of these compartments from the cycle."""
    slopes = {}
    for time, jump in pulses.jumps.items():
        before = cycle(np.array([time - 1e-13 * (abs(time) + pulses.period)]))[:, 0]
        after = tuple(jump.get(state, state) for state in states)
        slopes[time] = jacobian_matrix(after, tuple(states)).at(pulses.between.values(before, time))
    return Grid(edges_of(pulses, count), slopes)


def laws_of_cycle(pulses: Pulses, derivatives: Sequence[Expr], states: Sequence[Expr], state: Array) -> Laws:
    """What the flows conserve, judged at a phase at which no season is likely to be zero or at its mean."""
    model = pulses.between
    return conservation_laws(derivatives, states, model.values(state, model.time.start + 0.2371 * pulses.period))


def disease_free_cycle(pulses: Pulses, mean: Array) -> Cycle:
    """The state that one period maps to itself, by Newton's method from the averaged model's equilibrium."""
    model, system, state = pulses.between, pulses.between.system, np.nan_to_num(mean)
    places = [i for i, c in enumerate(model.compartments) if c not in model.infected and not np.isnan(mean[i])]
    states = tuple(system.states[i] for i in places)
    zeros = {name(c): ZERO for c in model.infected}
    moves = any(substitute([jump.get(x, x)], zeros)[0] is not x for jump in pulses.jumps.values() for x in states)
    if not moves and TIME not in walk(substitute(system.derivatives, zeros)):
        # The seasons and the pulses act on infection alone.
        return lambda times: np.repeat(state[:, None], len(times), axis=1)
    derivatives = tuple(substitute([system.derivatives[i] for i in places], zeros))
    laws = laws_of_cycle(pulses, derivatives, states, state)
    for _ in range(_MAX_ITERATIONS):
        cycle, final = _one_period(pulses, state)
        gap = (final - state)[places]
        closes = (np.abs(gap) <= 1e-10 * np.abs(state[places]) + 1e-13 * state.max()).all()
        if closes and not moves:
            return cycle
        grid = grid_along(pulses, cycle, states, 256)
        slopes = jacobian_matrix(derivatives, states).at(model.values(cycle(grid.times), grid.times))
        monodromy = grid.monodromy(slopes)
        if closes and _attracts(monodromy, mean[places] > 0):
            return cycle
        if closes or not np.isfinite(monodromy).all():
            break
        kept = _kept_through_jumps(laws.weights, grid)
        rows = np.vstack([monodromy - np.eye(len(places)), kept])
        step = np.linalg.lstsq(rows, np.append(gap, np.zeros(len(kept))), rcond=1e-9)[0]
        state[places] = np.maximum(state[places] - step, state[places] / 10)
    cause = "the pulses lead to no state that repeats with them" if moves else "the seasons do not repeat"
    raise NoAnswerError.of(Code.NO_DFE, f"No disease-free cycle was found: without infection, {cause}.")


def _one_period(pulses: Pulses, state: Array) -> tuple[Cycle, Array]:
    """The solution from this state, and where it is after a period and any jump that ends it."""
    model, system = pulses.between, pulses.between.system
    end, somewhere = model.time.start + pulses.period, system.flows[0].position
    events = tuple(
        Event({x.value: Formula(new) for x, new in jump.items()}, somewhere, at=Formula(number(time)))
        for time, jump in pulses.jumps.items()
        if time < end
    )
    start = {c: Formula(number(float(max(x, 0)))) for c, x in zip(model.compartments, state, strict=True)}
    run = solve(replace(model, events=events).changed(start).until(end))
    if run.final_state[[system.index[c] for c in model.infected]].any():
        message = "No disease-free state: at some season, infection arises when nobody is infected."
        raise NoAnswerError.of(Code.NO_DFE, message, "A scenario can set that flow to zero.")
    last = pulses.jumps.get(end, {})
    return run.states, evaluate([last.get(x, x) for x in system.states], model.values(run.final_state, end))


def _kept_through_jumps(weights: Array, grid: Grid) -> Array:
    """Of the totals that the flows conserve, those that the jumps do too."""
    if not (grid.jumps and len(weights)):
        return weights
    changes = np.hstack([weights @ slope - weights for slope in grid.jumps.values()])
    left, sizes, _ = scipy.linalg.svd(changes, full_matrices=False)
    return left[:, sizes < 1e-10].T @ weights


def _attracts(monodromy: Array, occupied: Array) -> bool:
    """Large pulses of births can make a population swing from one period to the next, and never reach the cycle."""
    return spectral_radius(monodromy[np.ix_(occupied, occupied)]) <= 1 + 1e-6
