"""The chance that the first cases leave no outbreak, by a multitype branching process.

Allen and van den Driessche (2013), Mathematical Biosciences 243, 99-108.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from compartment.analysis.next_generation import next_generation
from compartment.analysis.uninfected import Uninfected
from compartment.expression.algebra import substitute
from compartment.expression.calculus import gradients
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import ZERO, name
from compartment.model.model import Model
from compartment.model.triggers import changing
from compartment.problems import Code, NoAnswerError
from compartment.solve.events import Events
from compartment.solve.functions import Matrix


@dataclass(frozen=True)
class Branching:
    """``each`` is the chance that the line of one case dies out, by its compartment, and ``chance`` that all do."""

    each: dict[str, float]
    chance: float
    reproduction_number: float
    susceptible: float


def branching(model: Model) -> Branching:
    """Rates are held as they are at the start, with the first cases counted among those they came from."""
    system = model.system
    if not model.infection.flows:
        raise NoAnswerError.of(Code.NO_INFECTION, "No flow passes infection on.")
    events, start = (
        Events(model.triggers, system.states),
        dict.fromkeys(changing(model.triggers, system), 0.0) | model.values(),
    )
    if any(now and not held for now, held in zip(events.conditions(start), events.at_start(), strict=True)):
        raise NoAnswerError.of(Code.NO_VALUE, "An event fires at the start; put its values in the spec instead.")
    if not any(start[name(c)] for c in model.infected):
        raise NoAnswerError.of(Code.NO_VALUE, "Nobody is infected at the start.")
    state = _before_the_first_cases(model)
    matrices, values = next_generation(model, state), model.values(state)
    types, zeros = matrices.compartments, {name(c): ZERO for c in model.infected}
    flows = [flow for flow in system.flows if not set(types).isdisjoint(flow.changes)]
    fluxes, variables = [flow.flux for flow in flows], list(map(name, types))
    if evaluate(substitute(fluxes, zeros), values).any():
        raise NoAnswerError.of(Code.NO_VALUE, "Cases arise when nobody is infected, so infection never stays extinct.")
    rates = Matrix(gradients(fluxes, variables, at=zeros), variables).at(values)
    changes = evaluate([flow.changes.get(c, ZERO) for flow in flows for c in types], values).reshape(rates.shape)
    radius = matrices.spectral_radius
    each = _smallest_fixed_point(rates, changes) if radius > 1 + 1e-9 else np.ones(len(types))
    first = model.initial_state[[system.index[c] for c in types]]
    susceptible = sum(state[system.index[c]] for c in model.infection.susceptible)
    return Branching(dict(zip(types, each.tolist(), strict=True)), float(np.prod(each**first)), radius, susceptible)


def _before_the_first_cases(model: Model) -> Array:
    index, initial, state = model.system.index, model.initial_state, model.initial_state
    origins = Uninfected(model).origins
    for compartment in model.infected:
        places = [index[c] for c in origins.get(compartment, ())]
        if initial[places].sum():
            state[places] += initial[index[compartment]] * initial[places] / initial[places].sum()
        state[index[compartment]] = 0
    return state


def _smallest_fixed_point(rates: Array, changes: Array) -> Array:
    """Of the generating functions. From zero, Newton's method rises to it (Etessami and Yannakakis 2009)."""
    flows, parents = np.nonzero(rates > 0)
    count = rates.shape[1]
    offspring = np.maximum(changes[flows] + np.eye(count)[parents], 0)
    chances = (rates / np.maximum(rates.sum(axis=0), 1e-300))[flows, parents]
    q = np.full(count, 1e-100)
    for _ in range(200):
        logs = offspring @ np.log(q)
        generated, slopes = np.bincount(parents, chances * np.exp(logs), count), np.zeros((count, count))
        np.add.at(slopes, parents, chances[:, None] * offspring * np.exp(logs[:, None] - np.log(q)))
        step = np.linalg.lstsq(np.eye(count) - slopes, generated - q)[0]
        q = np.clip(q + step, 1e-100, 1)
        if np.abs(step).max() < 1e-13:
            break
    return q
