"""The next-generation matrix as numbers, and the assumptions that make its spectral radius R0.

The infected x obey x′ = 𝓕(x) − 𝓥(x), where 𝓕 holds the new infections and 𝓥 every other move. F and V are their
Jacobians at the disease-free state. Entry (i, j) of K = F V⁻¹ is the number of new cases in compartment i that one
case causes who began in j, and R0 = ρ(K). van den Driessche and Watmough (2002), Mathematical Biosciences 180, 29-48.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import networkx as nx
import numpy as np

from compartment.expression.algebra import add, multiply, subtract
from compartment.expression.calculus import gradients
from compartment.expression.limits import slopes_from_zero
from compartment.expression.numeric import Array
from compartment.expression.tree import ZERO, Expr, name
from compartment.model.model import Model
from compartment.model.system import Flow, System
from compartment.problems import Code, NoAnswerError, Problem, listing
from compartment.solve.functions import Matrix
from compartment.solve.steady import spectral_radius
from compartment.theory.smoothness import no_linearisation

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The infected equations near a disease-free state: x' = (F - V) x + (feed) (the uninfected)."""

    infected: tuple[str, ...]
    F: Matrix
    V: Matrix
    feed: Matrix


@dataclass(frozen=True, eq=False)
class NextGeneration:
    """Rows and columns are ``compartments``: the infected from which infection can go on."""

    compartments: tuple[str, ...]
    F: Array
    V: Array

    @property
    def K(self) -> Array:
        return np.linalg.solve(self.V.T, self.F.T).T

    @property
    def at_infection(self) -> list[int]:
        """Where new infections begin. K's other rows are zero, so these carry all of its spectrum."""
        return np.flatnonzero(self.F.any(axis=1)).tolist()

    @property
    def spectral_radius(self) -> float:
        return spectral_radius(self.K[np.ix_(self.at_infection, self.at_infection)])

    @property
    def growth_rate(self) -> float:
        """The rate at which a small outbreak grows."""
        return float(np.linalg.eigvals(self.F - self.V).real.max())


def linearise(model: Model) -> Linearisation:
    return _linearise(model.system, model.infected, tuple(model.infection.flows))


@lru_cache(maxsize=32)
def _linearise(system: System, infected: tuple[str, ...], infections: tuple[Flow, ...]) -> Linearisation:
    variables = [name(c) for c in infected]
    zeros, is_new = dict.fromkeys(variables, ZERO), set(infections)
    new_infections: dict[str, list[Expr]] = {c: [] for c in infected}
    transitions: dict[str, list[Expr]] = {c: [] for c in infected}
    for flow in system.flows:
        for compartment in new_infections.keys() & flow.changes.keys():
            gain = multiply(flow.changes[compartment], flow.flux)
            if flow in is_new and compartment in flow.targets:
                new_infections[compartment].append(gain)
            else:
                transitions[compartment].append(subtract(ZERO, gain))

    def jacobian(terms: dict[str, list[Expr]]) -> Matrix:
        return Matrix(slopes_from_zero([add(*parts) for parts in terms.values()], variables), variables)

    uninfected = [state for state in system.states if state not in zeros]
    feed = gradients([system.derivatives[system.index[c]] for c in infected], uninfected, at=zeros)
    return Linearisation(infected, jacobian(new_infections), jacobian(transitions), Matrix(feed, uninfected))


def next_generation(model: Model, state: Array, any_signs: bool = False) -> NextGeneration:
    """F and V at a state without infection. Raises NoAnswerError if an assumption fails.

    ``any_signs`` is for values beside the model's own, at which an entry that was zero may be just below.
    """
    linear, values = linearise(model), model.values(np.nan_to_num(state))
    F, V = linear.F.at(values), linear.V.at(values)
    if np.isfinite(F - V).all() and (fault := no_linearisation(model, state)):
        message = f"R0 is not defined: at the disease-free state {fault}, so the model has no linearisation there."
        raise NoAnswerError.of(Code.NO_R0, message, "Whether a few cases grow then depends on how many they are.")
    if not np.isfinite(F - V).all():
        raise NoAnswerError(_undefined(model, state, F - V))
    kept = spreading(F, V, only_leading=bool(model.spec.delays))
    names = tuple(linear.infected[i] for i in kept)
    matrices = NextGeneration(names, F[np.ix_(kept, kept)], V[np.ix_(kept, kept)])
    faults = list(_fed_from_outside(model, names, linear.feed.at(values)[kept], matrices))
    faults += () if any_signs else _signs(matrices)
    if faults := faults or list(_never_ending(matrices)):
        raise NoAnswerError(*faults)
    return matrices


def spreading(F: Array, V: Array, only_leading: bool = False) -> list[int]:
    """The infected that are newly infected or lead to infection. Later stages change nothing.

    With delays, a compartment that only holds the latent does not lead to infection, and is left out.
    """
    graph = nx.from_numpy_array(V != 0, create_using=nx.DiGraph)
    sources = np.flatnonzero(F.any(axis=0)).tolist()
    if not sources:
        # With no new infection at all, V's own growth would otherwise go unseen.
        return list(range(len(V)))
    groups = nx.strongly_connected_components(graph)
    may_grow = [c for group in groups for c in group if len(group) > 1 or V[c, c] < 0]
    leading = {node for layer in nx.bfs_layers(graph, sorted({*sources, *may_grow})) for node in layer}
    newly_infected = np.flatnonzero(F.any(axis=1) & (V.diagonal() > 0)).tolist()
    return sorted(leading if only_leading else leading.union(newly_infected))


def _undefined(model: Model, state: Array, jacobian: Array) -> Problem:
    row = model.infected[int(np.argmin(np.isfinite(jacobian).all(axis=1)))]
    level = dict(zip(model.compartments, state, strict=True))
    empty = [text for text, group in model.spec.populations.items() if not any(level[c] for c in group)]
    cause = f"{listing(empty)} is empty there" if empty else "a term there is not differentiable"
    return Problem(
        Code.NO_R0,
        f"R0 is not defined: the equation of {row} has no finite slope at the disease-free state, since {cause}.",
        "A population with deaths needs births. A power of the infected below 1 has no threshold.",
    )


def _fed_from_outside(model: Model, names: tuple[str, ...], feed: Array, m: NextGeneration) -> Iterator[Problem]:
    uninfected = [c for c in model.compartments if c not in model.infected]
    scale = _ROUNDING * np.abs(m.V).max(initial=0.0)
    for row, column in zip(*np.nonzero(np.abs(feed) > scale), strict=True):
        yield Problem(
            Code.NO_R0,
            f"R0 is not defined: {uninfected[column]} is not among the infected, yet it changes {names[row]} "
            "when nobody is infected (assumption A4).",
            f"Write the force in terms of the infected. If {uninfected[column]} is infected, list it under infected.",
        )


def _signs(m: NextGeneration) -> Iterator[Problem]:
    names = m.compartments
    for row, column in zip(*np.nonzero(-_ROUNDING * np.abs(m.F).max(initial=0.0) > m.F), strict=True):
        message = f"R0 is not defined: the new infections that {names[column]} causes in {names[row]} are negative"
        yield Problem(Code.NO_R0, f"{message} (assumption A1).", "Look for a fraction above 1 in the force.")
    off_diagonal = m.V - np.diag(m.V.diagonal())
    for row, column in zip(*np.nonzero(off_diagonal > _ROUNDING * np.abs(m.V).max(initial=0.0)), strict=True):
        message = f"R0 is not defined: {names[column]} drains {names[row]} even when that is empty"
        yield Problem(Code.NO_R0, f"{message} (assumption A2).", "Look for a negative rate or a misplaced term.")


def _never_ending(m: NextGeneration) -> Iterator[Problem]:
    graph = nx.from_numpy_array(m.V != 0, create_using=nx.DiGraph)
    for group in map(sorted, nx.strongly_connected_components(graph)):
        block = m.V[np.ix_(group, group)]
        slowest, noise = np.linalg.eigvals(block).real.min(), _ROUNDING * np.abs(block).max()
        if slowest <= noise:
            names = listing(m.compartments[i] for i in group)
            cause = "never ends, so R0 would be infinite" if slowest >= -noise else "grows even with no new infections"
            yield Problem(
                Code.NO_R0,
                f"R0 is not defined: infection in {names} {cause} (assumption A5).",
                "Add recovery or death as its own flow, or mark the flow that makes it grow with infection: true.",
            )
