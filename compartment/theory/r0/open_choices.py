"""Warnings for what a spec leaves open, where that changes R0."""

from __future__ import annotations

import math
from collections.abc import Iterator

import networkx as nx
import numpy as np

from compartment.model.model import Model
from compartment.problems import Code, Problem, listing
from compartment.solve.steady import spectral_radius
from compartment.theory.r0.conventions import conventions
from compartment.theory.r0.numeric import NumericR0, recounted, threshold_under
from compartment.theory.r0.other_infected import infected_is_stated, other_infected, without_bystanders


def open_choices(result: NumericR0) -> tuple[Problem, ...]:
    return (*_on_new_infections(result), *on_the_infected(result.model), *_on_strains(result))


def _on_new_infections(result: NumericR0) -> Iterator[Problem]:
    model = result.model
    unmarked = [f for f in model.infection.flows if f.infection is None and not model.system.uses_force(f.written)]
    if not unmarked:
        return
    if any(definition.is_force for definition in model.spec.definitions.values()):
        for flow in unmarked:
            message = f"The flow {flow} uses no force, yet passes infection on, so it counts as new infection."
            hint = "Move its rate under forces, or add infection: false."
            yield Problem(Code.R0_CAVEAT, message, hint, flow.position)
        return
    if not model.infection.susceptible and not model.region:
        message = f"No flow leaves the susceptible, so the flow {unmarked[0]} was taken to be infection."
        yield Problem(Code.R0_CAVEAT, message, "If so, add infection: true.", unmarked[0].position)
    usual = next(reading for reading in conventions(model) if reading.is_usual)
    other = recounted(result, usual.model) if usual.model is not model else None
    if other and not math.isclose(other.value, result.value, rel_tol=1e-9):
        inflows = [flow for flow in unmarked if not flow.sources] or unmarked
        yield Problem(
            Code.R0_CAVEAT,
            f"Here all that enters the infected from outside counts as new infection. With {usual.name}, as is "
            f"usual, R0 is {other.value:.7g}. Both cross 1 together.",
            "To choose, put the force of infection under forces, or mark the flow with infection: true or false.",
            inflows[-1].position,
        )


def on_the_infected(model: Model) -> Iterator[Problem]:
    """The warning, if the equations allow other infected compartments."""
    readings = list(other_infected(model.at_rest))
    readings += without_bystanders(model) if readings else ()
    numbers = [
        f"With {x.name}, R0 is {value:.7g}." for x in readings if (value := threshold_under(x.model)) is not None
    ]
    if numbers:
        message = f"More than one thing spreads here. The infected were taken to be {listing(model.infected)}."
        yield Problem(Code.R0_CAVEAT, " ".join([message, *numbers]), "To choose, list the compartments under infected.")


def _on_strains(result: NumericR0) -> Iterator[Problem]:
    model, matrices = result.model, result.matrices
    if infected_is_stated(model) or result.seasonal:
        return
    K, fold = matrices.K, model.spec.namespace.strata.folded
    transmission = nx.from_numpy_array(K > 0, create_using=nx.DiGraph)
    numbers = {}
    for loop in map(sorted, nx.strongly_connected_components(transmission)):
        if radius := spectral_radius(K[np.ix_(loop, loop)]):
            numbers[fold(matrices.compartments[loop[0]])] = radius
    if len(numbers) > 1:
        each = listing(f"{radius:.6g} for {compartment}" for compartment, radius in sorted(numbers.items()))
        message = f"R0 is the largest of separate numbers, one for each thing that spreads: {each}."
        yield Problem(Code.R0_CAVEAT, message, "If one is no disease, list the rest under infected.")
