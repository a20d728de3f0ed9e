"""The chance that the first cases leave no outbreak, by a multitype branching process.

Allen and van den Driessche (2013), Mathematical Biosciences 243, 99-108.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from compartment.analysis.next_generation import linearise, next_generation, spreading
from compartment.analysis.reproduction import reproduction_number
from compartment.analysis.stochastic.lineage import dying_out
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
    """``each`` is the chance that the line of one case dies out, by its compartment, and ``chance`` that all do.

    Where the rates change, ``follows_the_run`` is true, and the chances are of dying out by its end.
    """

    each: dict[str, float]
    chance: float
    reproduction_number: float
    susceptible: float
    follows_the_run: bool


def branching(model: Model) -> Branching:
    """The first cases are counted among those they came from."""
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
    # A stage that transmits nothing at the start may do so later.
    types = _ever_spreading(model) if model.varies_in_time else matrices.compartments
    zeros = {name(c): ZERO for c in model.infected}
    flows = [flow for flow in system.flows if not set(types).isdisjoint(flow.changes)]
    fluxes, variables = [flow.flux for flow in flows], list(map(name, types))
    if evaluate(substitute(fluxes, zeros), values).any():
        raise NoAnswerError.of(Code.NO_VALUE, "Cases arise when nobody is infected, so infection never stays extinct.")
    rates = Matrix(gradients(fluxes, variables, at=zeros), variables)
    changes = evaluate([flow.changes.get(c, ZERO) for flow in flows for c in types], values).reshape(rates.shape)
    radius = matrices.spectral_radius
    follows = model.varies_in_time or (radius <= 1 and _passes_the_threshold_later(model))
    if follows:
        each = dying_out(model, state, rates, changes)
    else:
        each = _smallest_fixed_point(rates.at(values), changes) if radius > 1 + 1e-9 else np.ones(len(types))
    first = model.initial_state[[system.index[c] for c in types]]
    susceptible = sum(state[system.index[c]] for c in model.infection.susceptible)
    chances = dict(zip(types, each.tolist(), strict=True))
    return Branching(chances, float(np.prod(each**first)), radius, susceptible, follows)


def _ever_spreading(model: Model) -> tuple[str, ...]:
    linear = linearise(model)
    F, V = (matrix.filled(np.ones(len(matrix.entries))) for matrix in (linear.F, linear.V))
    return tuple(linear.infected[place] for place in spreading(F, V))


def _passes_the_threshold_later(model: Model) -> bool:
    """As when births or waning refill the susceptible."""
    try:
        return reproduction_number(model).value > 1 + 1e-9
    except NoAnswerError:
        return False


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
