"""The steady-state equations of a model: tallies left out, and conservation laws put in."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg

from compartment.expression.algebra import substitute
from compartment.expression.calculus import is_affine
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import TIME, ZERO, Expr, names_in
from compartment.model.model import Model
from compartment.model.region import Limit
from compartment.solve.conservation import Laws, conservation_laws
from compartment.solve.functions import VectorField, jacobian_matrix


@dataclass(frozen=True)
class Polynomial:
    """Its non-negative roots hold the value of ``unknown`` at the equilibria. Highest power first."""

    unknown: str
    meaning: Expr | None
    coefficients: tuple[float, ...]


@dataclass
class Solutions:
    points: list[Array] = field(default_factory=list)
    # One point of each continuum.
    continua: list[Array] = field(default_factory=list)
    polynomials: list[Polynomial] = field(default_factory=list)


def same_state(first: Array, second: Array) -> bool:
    return bool(np.allclose(first, second, rtol=1e-6, atol=1e-12 * np.abs(first).max()))


class SteadySystem:
    """Rates that change with time are held at the start. Vectors cover ``places`` only."""

    def __init__(self, model: Model) -> None:
        self.model = model
        system, values = model.system, model.values()
        derivatives = substitute(system.derivatives, {TIME: model.time.start_expr})
        laws = conservation_laws(derivatives, system.states, values)
        used = set(names_in(*derivatives))
        # A tally affects nothing and may grow for ever, so an equilibrium asks nothing of it.
        self.places = [i for i, c in enumerate(model.compartments) if c in used or laws.weights[:, i].any()]
        self.states = tuple(system.states[i] for i in self.places)
        self.derivatives = tuple(derivatives[i] for i in self.places)
        same = len(self.places) == len(derivatives) or not self.places
        self.laws = laws if same else conservation_laws(self.derivatives, self.states, values)
        self.field = VectorField(self.derivatives, self.states, values)
        self.initial = model.initial_state[self.places]
        self.infected = np.array([state.value in model.infected for state in self.states], dtype=bool)
        self.size = float(self.initial.max(initial=0.0)) or 1.0

    @cached_property
    def _region(self) -> list[Limit]:
        tallies = set(self.model.compartments) - {state.value for state in self.states}
        return [limit for limit in self.model.region if tallies.isdisjoint(names_in(limit.slack))]

    @property
    def limits(self) -> tuple[Expr, ...]:
        """What is never negative in the region."""
        return tuple(limit.slack for limit in self._region if not limit.is_equality)

    @property
    def equalities(self) -> tuple[Expr, ...]:
        """What is zero in the region."""
        return tuple(limit.slack for limit in self._region if limit.is_equality)

    @cached_property
    def planes(self) -> dict[Expr, Array]:
        """The equalities that the flows keep, though they keep no other value of that total, with their normals.

        One to which every state is drawn anyway, as by N' = b - b N, is left out: it changes no verdict.
        """
        planes: dict[Expr, Array] = {}
        for slack in (slack for slack in self.equalities if is_affine([slack], self.states)):
            normal = jacobian_matrix((slack,), self.states).at(self.model.values())[0]
            known = np.vstack([self.laws.weights, *planes.values(), normal])
            if np.linalg.matrix_rank(known) < len(known):
                continue
            inside = self.model.region.sample(50)
            outside = inside * np.random.default_rng(0).uniform(0.5, 2, inside.shape)
            on, off = (evaluate(self.derivatives, self.model.values(states)) for states in (inside, outside))
            gross = np.abs(normal) @ np.abs(np.nan_to_num(on))
            is_kept = not (np.abs(normal @ on) > 1e-9 * (gross + np.median(gross))).any()
            pulls = -(normal @ off) / evaluate([slack], self.model.values(outside))[0]
            pulls = pulls[np.isfinite(pulls)]
            if is_kept and pulls.size and not (pulls[0] > 0 and np.allclose(pulls, pulls[0], rtol=1e-6, atol=0)):
                planes[slack] = normal
        return planes

    @cached_property
    def constraints(self) -> Laws:
        """The conservation laws and the planes together. Stability is judged within them."""
        if not self.planes:
            return self.laws
        weights = np.vstack([self.laws.weights, *self.planes.values()])
        preferred = weights * np.where(self.infected, 1e-3, 1.0)
        pivots = np.sort(scipy.linalg.qr(preferred, mode="r", pivoting=True)[1][: len(weights)])
        return Laws(np.linalg.solve(weights[:, pivots], weights), tuple(map(int, pivots)))

    @cached_property
    def hides_a_total(self) -> bool:
        """Whether a total is conserved at rest, but not with the delays, since some are then on their way."""
        model, weights = self.model.delayed, self.constraints.weights
        if not (model.system.past and model.remembers and len(weights)):
            return False
        states, lags = model.region.sample(50), list(dict.fromkeys(lag for _, lag in model.system.past.values()))
        values = model.values(states)
        values |= {
            x: np.roll(values[now], 1 + lags.index(lag))
            for x, (now, lag) in model.system.past.items()
            if now in self.states
        }
        rates = np.nan_to_num(evaluate([model.system.derivatives[place] for place in self.places], values))
        gross = np.abs(weights) @ np.abs(rates)
        return bool((np.abs(weights @ rates) > 1e-7 * (gross + np.median(gross))).any())

    @cached_property
    def fluxes(self) -> tuple[Expr, ...]:
        """One for each flow; zero for a flow that only feeds tallies."""
        kept = {state.value for state in self.states}
        fluxes = [ZERO if kept.isdisjoint(flow.changes) else flow.flux for flow in self.model.system.flows]
        return tuple(substitute(fluxes, {TIME: self.model.time.start_expr}))

    @property
    def totals(self) -> Array:
        return self.laws.weights @ self.initial

    def whole(self, vector: Array) -> Array:
        """A state of all compartments, with NaN for the tallies."""
        state = np.full(len(self.model.compartments), np.nan)
        state[self.places] = vector
        return state

    def values(self, vector: Array) -> dict[Expr, Any]:
        return self.model.values(np.nan_to_num(self.whole(vector)))
