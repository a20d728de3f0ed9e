"""The basic reproduction number."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from compartment.analysis.disease_free import DiseaseFree, find_disease_free
from compartment.analysis.next_generation import NextGeneration, next_generation
from compartment.model.model import Model
from compartment.problems import Code, NoAnswerError, Problem, listing
from compartment.result import Result
from compartment.solve.functions import jacobian_matrix
from compartment.solve.steady import growth_rate


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(Result):
    """R0 (``value``) at the disease-free equilibrium (``dfe``). ``problems`` holds its caveats."""

    model: Model
    value: float
    problems: tuple[Problem, ...]
    disease_free: DiseaseFree
    matrices: NextGeneration

    @property
    def dfe(self) -> dict[str, float]:
        return dict(zip(self.model.compartments, self.disease_free.state.tolist(), strict=True))

    @property
    def infected(self) -> tuple[str, ...]:
        return self.model.infected

    def __float__(self) -> float:
        return self.value


def reproduction_number(model: Model) -> ReproductionNumber:
    """The spectral radius of the next-generation matrix. Raises NoAnswerError where there is none."""
    return reproduction_at(model, find_disease_free(model))


def reproduction_at(model: Model, disease_free: DiseaseFree) -> ReproductionNumber:
    matrices = next_generation(model, disease_free.state)
    value = matrices.spectral_radius
    caveats = (*disease_free.caveats, *_caveats(model, disease_free, value))
    return ReproductionNumber(model, value, caveats, disease_free, matrices)


def uninfected_growth(disease_free: DiseaseFree) -> tuple[float, float]:
    """How fast a disturbance without infection grows, and the noise in that rate."""
    uninfected = disease_free.uninfected
    model, system = uninfected.model, uninfected.system
    places = [i for i, state in enumerate(system.states) if state not in uninfected.zeros]
    matrix = jacobian_matrix(tuple(uninfected.derivatives[i] for i in places), tuple(system.states[i] for i in places))
    return growth_rate(matrix.at(model.values(np.nan_to_num(disease_free.state))))


def _caveats(model: Model, disease_free: DiseaseFree, value: float) -> Iterator[Problem]:
    rate, noise = uninfected_growth(disease_free)
    if rate > 1e4 * noise:
        yield Problem(
            Code.R0_CAVEAT,
            "The disease-free state is unstable even without infection (assumption A5), so R0 < 1 does not "
            "make it stable.",
            "A population that starts at zero may be able to grow; start it above zero to include it.",
        )
    start = disease_free.uninfected.start(model.initial_state)
    index = model.system.index
    lost = [c for c in model.infection.susceptible if start[index[c]] and not disease_free.state[index[c]]]
    if lost and value == 0:
        with contextlib.suppress(NoAnswerError):
            yield Problem(
                Code.R0_CAVEAT,
                f"R0 is 0 because {listing(lost)} empties even without infection. At the initial population "
                f"the reproduction number is {next_generation(model, start).spectral_radius:.6g}.",
                "Add births or waning if the susceptible should last.",
            )
    unmarked = [flow for flow in model.infection.flows if not flow.sources and flow.infection is None]
    if unmarked and not any(d.is_force for d in model.spec.definitions.values()) and len(model.infection.flows) > 1:
        yield Problem(
            Code.R0_CAVEAT,
            f"The inflow {listing(map(str, unmarked))} counts as new infection. Authors who count shedding or "
            "infected births as transfer get another R0, with the same threshold.",
            "Say which is meant with infection: true or infection: false.",
            unmarked[0].position,
        )
