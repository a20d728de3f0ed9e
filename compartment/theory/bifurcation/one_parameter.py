"""Bifurcations in one parameter: the threshold, its direction, and the branches of equilibria."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from compartment.expression.tree import name
from compartment.model.model import LEAST_ORDER, Model
from compartment.model.needs import Memory, needs
from compartment.problems import Code, InputError, NoAnswerError, Problem
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.namespace import Kind
from compartment.theory.bifurcation.branches import Branch, EndemicBranches, Point
from compartment.theory.bifurcation.centre_manifold import CentreManifold, centre_manifold
from compartment.theory.bifurcation.threshold import Threshold
from compartment.theory.equilibria.classification import classify
from compartment.theory.equilibria.feasible import NO_HIDDEN_TOTAL
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.r0.open_choices import on_the_infected
from compartment.theory.r0.reproduction import reproduction_number
from compartment.theory.r0.time_dependence import time_dependence_warnings
from compartment.theory.r0.with_memory import is_unsettled_by_delay

_GRID = 41


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation(PlottableResult):
    """``critical`` is the value at which R0 = 1, or None if no feasible value gives that.

    Branches start from the equilibria at some values. If those may not be all, ``searched`` says why.
    """

    model: Model
    parameter: str
    range: tuple[float, float]
    critical: float | None
    coefficients: CentreManifold
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    problems: tuple[Problem, ...]
    searched: str = ""

    @property
    def a(self) -> float | None:
        return self.coefficients.a

    @property
    def b(self) -> float | None:
        return self.coefficients.b

    @property
    def direction(self) -> str:
        return self.coefficients.direction

    def to_pandas(self) -> DataFrame:
        header, rows = self.table()
        return data_frame(rows, columns=header)

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows = [
            [number, branch.kind, verdict, value, *state]
            for number, branch in enumerate(self.branches, start=1)
            for value, state, verdict in zip(branch.parameter, branch.states, branch.verdicts, strict=True)
        ]
        return ["branch", "kind", "stability", self.parameter, *self.model.compartments], rows


@needs(NO_HIDDEN_TOTAL, covers=Memory.ANY, at_rest=True)
def bifurcation(model: Model, parameter: str, range: tuple[float, float] | None = None) -> Bifurcation:
    """Without a range, one is chosen that holds the threshold, the present value and the spec's range."""
    parameter = model.spec.namespace.given(parameter, Kind.PARAMETER)
    if range and not range[0] < range[1]:
        raise InputError.of(
            Code.OPTION, f"The range from {range[0]:g} to {range[1]:g} is empty.", "Give the low end first."
        )
    threshold = Threshold(model, parameter)
    inside = threshold.within(np.linspace(*range, _GRID)) if range else []
    critical = min(inside, key=lambda value: abs(value - threshold.baseline)) if inside else threshold.nearest()
    low, high = range or _default_range(model, parameter, critical)
    grid = np.linspace(low, high, _GRID)
    crossings = threshold.within(grid)
    if (
        critical is not None
        and low <= critical <= high
        and not np.isclose(crossings, critical, rtol=1e-9, atol=0).any()
    ):
        crossings.append(critical)
    feasible = threshold.feasible(sorted({*grid.tolist(), *crossings}))
    if len(feasible) < 2:
        reproduction_number(model)
        message = f"The model has an R0 at hardly any {parameter} from {low:g} to {high:g}."
        raise NoAnswerError.of(
            Code.NO_R0, message, "Try another range. If births must equal deaths, define one from the other."
        )
    at_critical = threshold.at(critical) if critical is not None else None
    coefficients = centre_manifold(at_critical, parameter) if at_critical else _no_threshold(threshold, feasible)
    points = [Point("transcritical", value, result.dfe) for value in crossings if (result := threshold.at(value))]
    endemic = EndemicBranches(threshold, feasible[0], feasible[-1], crossings)
    for point in [*endemic.points, *_later_thresholds(threshold, endemic.branches, crossings)]:
        points += [point] * (not any(np.isclose(point.parameter, p.parameter, rtol=1e-7, atol=0) for p in points))
    for point in endemic.meetings:
        points += [point] * (not any(np.isclose(point.parameter, p.parameter, rtol=0.02, atol=0) for p in points))
    points.sort(key=lambda point: point.parameter)
    branches = (_disease_free_branch(threshold, feasible), *endemic.branches)
    problems = (*time_dependence_warnings(model), *on_the_infected(model), *_problems(threshold, feasible, endemic))
    return Bifurcation(
        model, parameter, (low, high), critical, coefficients, tuple(points), branches, problems, endemic.reason
    )


def _disease_free_branch(threshold: Threshold, feasible: list[float]) -> Branch:
    states, verdicts = [], []
    for value, found in ((value, found) for value in feasible if (found := threshold.disease_free(value))):
        states.append(found.state)
        if (result := threshold.at(value)) and (abs(result.value - 1) < 1e-7 or not result.model.remembers):
            settles = not (found.is_unstable or is_unsettled_by_delay(found))
            verdicts.append("stable" if result.value < 1 and settles else "unstable")
        else:
            steady = SteadySystem(found.uninfected.model)
            verdicts.append(classify(steady, np.nan_to_num(found.state)[steady.places]).stability)
    stable, undecided = (np.array(verdicts) == word for word in ("stable", "undecided"))
    return Branch("disease-free", np.array(feasible), np.array(states), stable, undecided)


def _first_fault(threshold: Threshold, feasible: list[float]) -> str:
    return next(filter(None, map(threshold.not_smooth, [threshold.baseline, *feasible])), "")


def _problems(threshold: Threshold, feasible: list[float], endemic: EndemicBranches) -> Iterator[Problem]:
    if fault := _first_fault(threshold, feasible):
        where = "The" if threshold.not_smooth(threshold.baseline) else f"At some values of {threshold.parameter} the"
        yield Problem(Code.NO_LINEARISATION, f"{where} disease-free state has no linearisation, so no R0: {fault}.")
    if threshold.model.spec.has_memory:
        yield Problem(
            Code.R0_CAVEAT,
            "The coefficients a and b are those of the model without its memory, which has the same equilibria. "
            + (
                "Stability is by the characteristic roots."
                if threshold.model.spec.delays
                else "Stability is by Matignon's condition. No solution is exactly periodic."
            ),
        )
    states = ((value, threshold.disease_free(value)) for value in feasible)
    if unsettled := [value for value, found in states if found and is_unsettled_by_delay(found)]:
        yield Problem(
            Code.R0_CAVEAT,
            f"At values of {threshold.parameter} from {unsettled[0]:.4g} to {unsettled[-1]:.4g}, a delay keeps the "
            "uninfected from settling. There R0 = 1 is where two branches meet, and not where infection can spread.",
        )
    if endemic.has_continuum:
        yield Problem(Code.NO_VALUE, "Some endemic equilibria form a continuum, which is not followed or drawn.")
    for value in endemic.lost:
        yield Problem(Code.NO_VALUE, f"A branch could not be followed past {threshold.parameter} = {value:.7g}.")


def at_threshold(model: Model, parameter: str) -> tuple[float | None, CentreManifold]:
    """The nearest threshold and its direction, without following any branch."""
    reproduction_number(model)
    threshold = Threshold(model, parameter)
    critical = threshold.nearest()
    result = None if critical is None else threshold.at(critical)
    return critical, centre_manifold(result, parameter) if result else _no_threshold(threshold, [threshold.baseline])


def _default_range(model: Model, parameter: str, critical: float | None) -> tuple[float, float]:
    marks = [model.parameters[parameter], *([] if critical is None else [critical])]
    declared = model.spec.parameters[parameter].range or ()
    low, high = min([0.0, 2 * min(marks), *declared]), max([2 * (critical or 0), 1.5 * max(marks), *declared])
    if model.spec.order and model.spec.order.expr is name(parameter):
        return LEAST_ORDER, 1.0
    return low, high if high > low else low + 1.0


def _no_threshold(threshold: Threshold, feasible: list[float]) -> CentreManifold:
    if fault := _first_fault(threshold, feasible):
        reason = f"No threshold is given, since {fault}. So no eigenvalue tells whether infection can invade."
        return CentreManifold("undecided", reason)
    sides = {"above" if threshold.excess(value) > 0 else "below" for value in feasible}
    course = f"stays {min(sides)} 1 at every" if len(sides) == 1 else "jumps over 1, and equals it at no"
    reason = f"No feasible threshold exists: R0 {course} feasible {threshold.parameter} tried."
    if lacking := [value for value in threshold.without_r0 if value]:
        nearest = min(lacking, key=lambda value: abs(value - threshold.baseline))
        reason += f" At {threshold.parameter} = {nearest:.4g} the model has no R0."
    if (value := threshold.infeasible()) is not None:
        negative = threshold.negative_rate(value)
        reason += f" It reaches 1 only at {threshold.parameter} = {value:.7g}"
        reason += f", where {negative} is negative." if negative and negative != threshold.parameter else "."
    return CentreManifold("undecided", reason)


def _later_thresholds(threshold: Threshold, endemic: list[Branch], crossings: list[float]) -> list[Point]:
    """Where a branch meets the disease-free one although R0 is above 1, as that of a weaker strain does."""
    sick, points = np.isin(threshold.model.compartments, threshold.model.infected), list[Point]()
    for branch, end in product(endemic, (0, -1)):
        infected, value = np.nansum(branch.states[:, sick], axis=1), branch.parameter[end]
        known = [*crossings, *(point.parameter for point in points)]
        if infected[end] <= 1e-6 * infected.max() and not np.isclose(known, value, rtol=0.02, atol=0).any():
            found = threshold.singular_near(value)
            points += [Point("transcritical", found.model.parameters[threshold.parameter], found.dfe)] if found else []
    return points
