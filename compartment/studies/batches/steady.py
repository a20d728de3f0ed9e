"""Equilibria and R0 for many runs at once.

One run, analysed alone, gives the structure. Newton's method then moves its answer to all the others,
and each result is checked. A run that cannot be confirmed is analysed alone too.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, name
from compartment.model.model import Model
from compartment.problems import CompartError
from compartment.solve.conservation import Laws
from compartment.solve.functions import Matrix, jacobian_matrix
from compartment.studies.batches.batch import Batch
from compartment.theory.equilibria.endemic import stable_endemic
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.r0.disease_free import DiseaseFree, Group, find_disease_free
from compartment.theory.r0.next_generation import linearise, next_generation
from compartment.theory.r0.numeric import NumericR0, numeric_r0

T = TypeVar("T")
_GUIDES_TRIED = 25


class Solved(NamedTuple):
    """``values`` has the runs on its last axis. Those in ``doubtful`` must be done one by one."""

    values: Array
    doubtful: Array


def central_runs(batch: Batch) -> Batch:
    """A few runs from within the inputs' spread, the most central first. The runs' order does not change them."""
    shares = np.random.default_rng(0).uniform(size=(len(batch.inputs), _GUIDES_TRIED))
    shares[:, 0] = 0.6
    inputs = {}
    for (key, column), share in zip(sorted(batch.inputs.items()), shares, strict=True):
        ranked = np.sort(column[np.isfinite(column)])
        if ranked.size:
            inputs[key] = ranked[(share * ranked.size).astype(int)]
    return Batch(batch.model, inputs, _GUIDES_TRIED if inputs else 1)


class Guides:
    """The first central run that has an equilibrium gives the whole ensemble its structure."""

    def __init__(self, central: Batch) -> None:
        self.central = central

    def _first(self, analyse: Callable[[Model], T]) -> T | None:
        for run in range(self.central.count):
            with contextlib.suppress(CompartError):
                return analyse(self.central.single(run))
        return None

    @cached_property
    def disease_free(self) -> DiseaseFree | None:
        return self._first(find_disease_free)

    @cached_property
    def seasonal(self) -> NumericR0 | None:
        found = self._first(numeric_r0)
        return found if found and found.seasonal and found.value > 0 else None

    @cached_property
    def endemic(self) -> tuple[SteadySystem, Array] | None:
        return self._first(lambda model: (SteadySystem(model), stable_endemic(model)))


def solve_each(matrices: Array, right: Array) -> Array:
    """NaN where a matrix is singular or undefined, so that one run cannot stop the rest."""
    if matrices.shape[-1] == 1:
        return right / matrices
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        bad = ~(np.abs(np.linalg.slogdet(np.nan_to_num(matrices))[0]) == 1)[:, None, None]
        return np.where(bad, np.nan, np.linalg.solve(np.where(bad, np.eye(matrices.shape[-1]), matrices), right))


def eigenvalues_of_each(matrices: Array) -> Array:
    if matrices.shape[-1] <= 1:
        return matrices.diagonal(axis1=1, axis2=2)
    good = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    return np.where(good[:, None], np.linalg.eigvals(np.where(good[:, None, None], matrices, 0)), np.nan)


def _at(batch: Batch, matrix: Matrix, values: dict[Expr, Any]) -> Array:
    return matrix.filled(batch.rows(matrix.entries, values))


def _newton(
    batch: Batch,
    derivatives: Sequence[Expr],
    states: Sequence[Expr],
    laws: Laws,
    start: Array,
    guess: Array,
    linear: bool,
) -> tuple[Array, Array]:
    """The steady states, and the growth rate at each: NaN where there is none with the same laws."""
    matrix, totals = jacobian_matrix(tuple(derivatives), tuple(states)), laws.weights @ start
    state, moving = np.repeat(guess[:, None], batch.count, axis=1), np.ones(batch.count, dtype=bool)
    for _ in range(3 if linear else 60):
        values = batch.values | dict(zip(states, state, strict=True))
        residual, jacobian = batch.rows(derivatives, values), _at(batch, matrix, values)
        residual[list(laws.pivots)] = laws.weights @ state - totals
        step = solve_each(laws.bordered(jacobian), residual.T[:, :, None])[:, :, 0].T
        # A nonlinear system is kept positive, and so away from the roots that mean nothing.
        moved = state - step if linear else np.clip(state - step, state / 5, np.where(state > 0, 5 * state, np.inf))
        state = np.where(moving, moved, state)
        moving &= ~(np.abs(step) <= 1e-11 * np.abs(state) + 1e-15 * np.abs(state).max(axis=0) * linear).all(axis=0)
        if not (moving & np.isfinite(state).all(axis=0)).any():
            break
    leak = np.abs(laws.weights @ jacobian) > 1e-11 * (np.abs(laws.weights) @ np.abs(jacobian)).max(
        axis=2, keepdims=True
    )
    slopes = batch.rows(derivatives, batch.values | dict(zip(states, state, strict=True)))
    gross = np.einsum("rij,jr->ir", np.abs(jacobian), np.abs(state))
    settled = ~moving & ~leak.any(axis=(1, 2)) & (np.abs(slopes) <= 1e-9 * gross.max(axis=0)).all(axis=0)
    growth = eigenvalues_of_each(laws.reduced(jacobian)).real.max(axis=1, initial=-np.inf)
    noise = 1e-11 * np.abs(jacobian).max(axis=(1, 2))
    return state, np.where(settled & (np.abs(growth) > noise), growth, np.nan)


def disease_free_states(batch: Batch, guide: DiseaseFree | None) -> Solved:
    system = batch.model.system
    state = np.zeros((len(system.states), batch.count))
    if guide is None:
        return Solved(state * np.nan, np.ones(batch.count, dtype=bool))
    uninfected = guide.uninfected
    start = batch.rows(list(uninfected.start_formulas({c: name(c) for c in system.compartments}).values()))
    doubtful, lacking, solved = np.zeros(batch.count, dtype=bool), np.zeros(batch.count, dtype=bool), list[int]()
    for group in (group for group in guide.groups if group.compartments):
        places = [system.index[c] for c in group.compartments]
        found, growth = _newton(
            batch, group.derivatives, group.states, group.laws, start[places], guide.state[places], group.is_linear
        )
        state[places], solved = found, [*solved, *places]
        lacking |= group.is_linear & (growth > 0) & start[places].any(axis=0)
        doubtful |= ~(growth < 0) | (found < -1e-12 * np.abs(found).max(axis=0)).any(axis=0)
        if not group.is_linear:
            doubtful |= _may_settle_elsewhere(
                batch, group, start[places], uninfected.start[places], guide.state[places]
            )
    empty = [i for i in range(len(state)) if i not in solved and not np.isnan(guide.state[i])]
    values = batch.values | dict(zip(system.states, np.maximum(state, 0), strict=True))
    fluxes = np.abs(batch.rows(substitute([flow.flux for flow in system.flows], uninfected.zeros), values))
    filling = np.abs(batch.rows([uninfected.derivatives[i] for i in empty], values)) > 1e-14 * fluxes.max(
        axis=0, initial=0
    )
    doubtful |= (filling | (start[empty] > 0)).any(axis=0) | fills_more(batch, uninfected.model)
    state[np.isnan(guide.state)] = np.nan
    return Solved(np.where(lacking | doubtful, np.nan, np.maximum(state, 0)), doubtful & ~lacking)


def fills_more(batch: Batch, guide: Model) -> Array:
    """The runs that start with someone where the guide has nobody. Its formulas for the start leave those out."""
    empty = [state for state, value in zip(guide.system.states, guide.initial_state, strict=True) if not value]
    return np.asarray((batch.rows(empty) > 0).any(axis=0))


def _may_settle_elsewhere(batch: Batch, group: Group, start: Array, guide_start: Array, guide_state: Array) -> Array:
    """A run may have another fate if it lacks a species, if one loses a contest, or if a small population dies out."""
    values = batch.values | dict(zip(group.states, 1e-9 * guide_state, strict=True))
    slopes, jacobian = (
        batch.rows(group.derivatives, values),
        _at(batch, jacobian_matrix(group.derivatives, group.states), values),
    )
    unsupplied = np.abs(slopes).max(axis=0) <= 1e-8 * np.abs(jacobian).max(axis=(1, 2)) * guide_state.max()
    dies_out = unsupplied & ~(eigenvalues_of_each(jacobian).real.max(axis=1) > 0) & (not group.laws.pivots)
    lacks = ((start > 0) != (guide_start > 0)[:, None]).any(axis=0)
    return dies_out | lacks | bool((guide_state == 0).any())


def thresholds(batch: Batch, guide: DiseaseFree | None, states: Solved, growth: bool) -> Solved:
    """R0, or the growth rate."""
    model = batch.model
    names: tuple[str, ...] = ()
    with contextlib.suppress(CompartError):
        names = next_generation(guide.uninfected.model, guide.state).compartments if guide else ()
    if not names:
        return Solved(np.full(batch.count, np.nan), np.ones(batch.count, dtype=bool))
    values = batch.values | dict(zip(model.system.states, np.nan_to_num(states.values), strict=True))
    result, sound = thresholds_at(batch, model, names, [values], growth)
    exists = np.isfinite(states.values).any(axis=0)
    return Solved(np.where(sound & exists, result, np.nan), states.doubtful | (exists & ~sound))


def thresholds_at(
    batch: Batch, model: Model, names: Sequence[str], moments: Iterable[dict[Expr, Any]], growth: bool
) -> tuple[Array, Array]:
    """From the means of F and V over the moments, for the compartments named. And the runs in which that is sound."""
    linear = linearise(model)
    kept = [linear.infected.index(c) for c in names]
    left_out, identity = [i for i in range(len(linear.infected)) if i not in kept], np.eye(len(kept))
    means, sound, count = np.zeros((2, batch.count, len(kept), len(kept))), np.ones(batch.count, dtype=bool), 0
    for values in moments:
        whole_F, whole_V = _at(batch, linear.F, values), _at(batch, linear.V, values)
        F, V = whole_F[:, kept][:, :, kept], whole_V[:, kept][:, :, kept]
        sound &= (F >= 0).all(axis=(1, 2)) & (V * (1 - identity) <= 0).all(axis=(1, 2))
        sound &= ~(whole_F[:, :, left_out].any(axis=(1, 2)) | whole_V[:, kept][:, :, left_out].any(axis=(1, 2)))
        sound &= ~_at(batch, linear.feed, values)[:, kept].any(axis=(1, 2))
        means, count = means + np.array([F, V]), count + 1
    F, V = means / count
    rows = [place for place, i in enumerate(kept) if i in linear.F.rows]
    sides = np.broadcast_to(np.hstack([identity[:, rows], np.ones((len(kept), 1))]), (*V.shape[:2], len(rows) + 1))
    times = solve_each(V, sides)
    if growth:
        result = eigenvalues_of_each(F - V).real.max(axis=1)
    else:
        result = np.abs(eigenvalues_of_each(F[:, rows] @ times[:, :, :-1])).max(axis=1, initial=0.0)
    return result, sound & (times[:, :, -1] > 0).all(axis=1) & np.isfinite(result)


def endemic_states(batch: Batch, guide: tuple[SteadySystem, Array] | None) -> Solved:
    state = np.full((len(batch.model.compartments), batch.count), np.nan)
    if guide is None:
        return Solved(state, np.ones(batch.count, dtype=bool))
    steady, known = guide
    start = batch.rows(steady.states)
    found, growth = _newton(batch, steady.derivatives, steady.states, steady.laws, start, known[steady.places], False)
    good = (growth < 0) & (found >= 0).all(axis=0) & (found[steady.infected].max(axis=0) > 1e-13 * found.max(axis=0))
    state[steady.places] = np.where(good, found, np.nan)
    return Solved(state, ~good)
