"""The main job: check, simulate, find the disease-free equilibrium and R0, and measure the outputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from compartment.expression.tree import walk
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import NoAnswerError, Problem, Problems
from compartment.result import DataFrame, PlottableResult
from compartment.solve.simulation import Simulation, simulate
from compartment.studies.measurer import Measurer
from compartment.theory.equilibria.endemic import endemic_caveats
from compartment.theory.r0.effective import effective_at
from compartment.theory.smoothness import no_linearisation


@dataclass(frozen=True, eq=False, repr=False)
class Run(PlottableResult):
    """``R0``, ``dfe`` and an output are None where the model has none; ``problems`` says why."""

    model: Model
    simulation: Simulation
    dfe: Mapping[str, float] | None
    R0: float | None
    outputs: Mapping[str, float | None]
    problems: tuple[Problem, ...]
    # The effective reproduction number at the start, which may lie on the other side of 1.
    Rt_at_start: float | None = None

    def to_pandas(self) -> DataFrame:
        return self.simulation.to_pandas()


@needs(covers=Memory.ANY)
def run(model: Model) -> Run:
    """What ``compart run`` computes. Raises NoAnswerError only if the simulation itself fails."""
    found, measurer = curves_and_threshold(model)
    problems = Problems()
    problems.extend([*model.problems, *found.problems])
    outputs = measurer.outputs(problems)
    calls = (node for node in walk(output.expr for output in model.spec.outputs.values()) if node.op == "call")
    if any(call.value == "endemic" for call in calls):
        problems.extend(endemic_caveats(model))
    return replace(found, outputs=outputs, problems=problems.in_order())


@needs(covers=Memory.ANY)
def curves_and_threshold(model: Model) -> tuple[Run, Measurer]:
    """The quick part of a run, without its outputs and the warnings about the model."""
    problems = Problems()
    try:
        simulation = simulate(model)
    except NoAnswerError as error:
        raise NoAnswerError(*model.problems, *error.problems) from None
    problems.extend(simulation.problems)
    measurer = Measurer(model, simulation.trajectory)
    dfe = R0 = None
    try:
        dfe = dict(zip(model.compartments, measurer.disease_free_state.tolist(), strict=True))
        R0 = measurer.reproduction.value
        problems.extend(measurer.reproduction.problems)
    except NoAnswerError as error:
        problems.extend(error.problems)
    return Run(model, simulation, dfe, R0, {}, problems.in_order(), _at_start(simulation)), measurer


def _at_start(simulation: Simulation) -> float | None:
    model = simulation.model.at_rest
    without_infection = np.where(np.isin(model.compartments, model.infected), 0.0, model.initial_state)
    # A fixed number removed in a day is no rate per case, so no number of new cases per case tells the course.
    if model.remembers or not model.infection.flows or no_linearisation(model, without_infection, among=model.infected):
        return None
    (value,) = effective_at(simulation.trajectory, simulation.time[:1]).tolist()
    return value if math.isfinite(value) else None
