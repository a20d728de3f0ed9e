"""R0 as a number: the spectral radius of the next-generation matrix, or with seasons the Floquet threshold."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from compartment.expression.limits import slopes_from_zero
from compartment.expression.numeric import value_of
from compartment.expression.tree import ZERO, name
from compartment.model.model import Model
from compartment.model.needs import Memory, check_memory
from compartment.model.system import Flow
from compartment.problems import Code, NoAnswerError, Problem, listing
from compartment.theory.r0.disease_free import DiseaseFree, find_disease_free
from compartment.theory.r0.next_generation import NextGeneration, next_generation
from compartment.theory.r0.seasons.threshold import Seasonal, averaged_model, period_of, seasonal_threshold
from compartment.theory.r0.with_memory import check_it_settles, delay_caveats


@dataclass(frozen=True, eq=False, repr=False)
class NumericR0:
    model: Model
    value: float
    problems: tuple[Problem, ...]
    disease_free: DiseaseFree
    matrices: NextGeneration
    # Where rates repeat. The equilibrium and matrices are then those of the averaged model.
    seasonal: Seasonal | None = None

    @property
    def dfe(self) -> dict[str, float]:
        return dict(zip(self.model.compartments, (self.seasonal or self.disease_free).state.tolist(), strict=True))


def numeric_r0(model: Model) -> NumericR0:
    """Raises NoAnswerError where there is none."""
    model = model.at_rest
    period = period_of(model)
    if period is None:
        return r0_at(model, find_disease_free(model))
    check_memory(model, Memory.NONE, "The seasonal R0")
    mean = numeric_r0(averaged_model(model, period))
    found = seasonal_threshold(model, period, mean.disease_free, mean.matrices.compartments, mean.value)
    repeating = "events" if found.pulsed else "rates"
    note = Problem(
        Code.R0_CAVEAT,
        f"The {repeating} repeat every {period:.6g}. R0 is the seasonal threshold, {found.R0:.7g}, and the "
        f"disease-free state is that of its cycle at t = {model.time.start:g}. "
        f"The averaged model's R0 is {mean.value:.7g}.",
    )
    return replace(mean, model=model, value=found.R0, problems=(*mean.problems, note), seasonal=found)


def r0_at(model: Model, disease_free: DiseaseFree) -> NumericR0:
    """R0 = ρ(F V⁻¹), where F holds the rates of new infection at that state, and V those of all other moves."""
    caveats = list(disease_free.caveats)
    if losses := _negative_inflows(model, disease_free):
        kept = {flow: causes for flow, causes in model.infection.flows.items() if flow not in losses}
        model = model.read_as(replace(model.infection, flows=kept))
        message = f"The flow {losses[0]} is negative at the disease-free state, so it counts as a transition there."
        caveats.append(Problem(Code.R0_CAVEAT, message, "To say so, add infection: false.", losses[0].position))
    matrices = next_generation(model, disease_free.state)
    value = matrices.spectral_radius
    caveats += _caveats(model, disease_free, value)
    if model.spec.delays:
        check_it_settles(disease_free)
        caveats += delay_caveats(model, disease_free.state, matrices)
    return NumericR0(model, value, tuple(caveats), disease_free, matrices)


def threshold_under(model: Model) -> float | None:
    """R0 under one reading of a model. None if that leaves no R0, and so is not a reasonable one."""
    with contextlib.suppress(NoAnswerError):
        return numeric_r0(model).value if model.infection.flows else None
    return None


def recounted(found: NumericR0, model: Model) -> NumericR0 | None:
    """R0 with other flows as the new infections. The disease-free state stays as it was found."""
    if not model.infection.flows:
        return None
    with contextlib.suppress(NoAnswerError):
        return numeric_r0(model) if found.seasonal else r0_at(model, found.disease_free)
    return None


def _negative_inflows(model: Model, disease_free: DiseaseFree) -> list[Flow]:
    """Logistic growth of the infected is a loss where the uninfected fill the capacity, and F holds no loss."""
    flows = model.infection.flows
    inflows = [f for f in flows if not f.sources and f.infection is None and not model.system.uses_force(f.written)]
    if not 0 < len(inflows) < len(flows):
        return []
    infected, values = list(map(name, model.infected)), model.values(np.nan_to_num(disease_free.state))
    slopes = slopes_from_zero([flow.flux for flow in inflows], infected)
    own = [value_of(row.get(name(flow.targets[0]), ZERO), values) for flow, row in zip(inflows, slopes, strict=True)]
    return [flow for flow, slope in zip(inflows, own, strict=True) if slope < -1e-12]


def _caveats(model: Model, disease_free: DiseaseFree, value: float) -> Iterator[Problem]:
    if disease_free.is_unstable:
        yield Problem(
            Code.R0_CAVEAT,
            "The disease-free state is unstable even without infection (assumption A5), so R0 < 1 does not "
            "make it stable.",
            "A population that starts at zero may be able to grow; start it above zero to include it.",
        )
    start = disease_free.uninfected.start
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
