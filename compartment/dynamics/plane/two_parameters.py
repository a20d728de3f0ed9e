"""The bifurcation diagram in two parameters."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from compartment.dynamics.cycles.periodic import SMALL
from compartment.dynamics.family import Family
from compartment.dynamics.normal_forms import Derivatives
from compartment.dynamics.plane.regions import Region, regions
from compartment.dynamics.plane.threshold import threshold_curves
from compartment.dynamics.plane.tracing import Curve, PlanePoint, Tracer
from compartment.dynamics.ranges import check_feasible, checked_range, feasible_range
from compartment.expression.numeric import Array
from compartment.model.model import Model
from compartment.model.needs import INFECTED, Need, needs
from compartment.problems import Code, CompartError, InputError, Problem
from compartment.progress import progress
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.namespace import Kind
from compartment.theory.bifurcation.branches import EndemicBranches
from compartment.theory.bifurcation.one_parameter import bifurcation
from compartment.theory.bifurcation.threshold import Threshold
from compartment.theory.r0.open_choices import on_the_infected

# Shares of one range at which the other is crossed, in search of folds and Hopf points.
_LINES = (0.03, 0.47, 0.97)
_INSET = 1e-4

_CONSTANT = Need(
    lambda model: not model.varies_in_time,
    Code.NO_VALUE,
    "Curves in two parameters are those of equilibria, and this model has events or rates that change with time.",
    "For seasons and pulses, use --cycles in one parameter, or compart sweep for R0 in two.",
)


@dataclass(frozen=True, eq=False, repr=False)
class TwoParameters(PlottableResult):
    """``searched`` says where curves were looked for. One that crosses none of those lines may be missed."""

    model: Model
    parameter: str
    range: tuple[float, float]
    second: str
    second_range: tuple[float, float]
    curves: tuple[Curve, ...]
    points: tuple[PlanePoint, ...]
    regions: tuple[Region, ...]
    searched: str
    problems: tuple[Problem, ...]

    def to_pandas(self) -> DataFrame:
        header, rows = self.table()
        return data_frame(rows, columns=header)

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows: list[list[object]] = [
            [number, curve.kind, curve.criticality[place] if curve.criticality else "", *setting]
            for number, curve in enumerate(self.curves, start=1)
            for place, setting in enumerate(zip(curve.parameter, curve.second, strict=True))
        ]
        return ["curve", "kind", "criticality", self.parameter, self.second], rows


@needs(_CONSTANT, INFECTED, SMALL)
def two_parameters(
    model: Model, parameter: str, range: tuple[float, float] | None, second: tuple[str, float, float]
) -> TwoParameters:
    if not isinstance(second, tuple | list) or len(second) != 3:
        raise InputError.of(Code.OPTION, "second is a parameter and two numbers.", 'As in second=("gamma", 0.1, 1).')
    parameter, other = (model.spec.namespace.given(key, Kind.PARAMETER) for key in (parameter, second[0]))
    if parameter == other:
        raise InputError.of(Code.OPTION, f"Both parameters are {other}.", "Name another as the second.")
    other_span = checked_range(model, other, (second[1], second[2]))
    span = checked_range(model, parameter, range or feasible_range(bifurcation(model, parameter)))
    family = Family(model, {parameter: span, other: other_span})
    check_feasible(family)
    tracer = Tracer(Derivatives(family))
    with np.errstate(all="ignore"):
        doubts = _trace_from_lines(tracer)
        tracer.across_bogdanov_takens()
        thresholds, without_r0 = threshold_curves(family)
        curves = (*thresholds, *tracer.curves)
        parts = tuple(regions(tracer.derivatives, curves))
    points = tuple(sorted(tracer.points, key=lambda point: point.parameter))
    searched = f"{len(_LINES)} lines across each range, and each Bogdanov-Takens point"
    problems = (*on_the_infected(model), *doubts, *_problems(tracer, parts, without_r0))
    return TwoParameters(model, parameter, span, other, other_span, curves, points, parts, searched, problems)


def _trace_from_lines(tracer: Tracer) -> list[Problem]:
    family = tracer.family
    lines, messages = [(axis, share) for axis in (0, 1) for share in _LINES], []
    with progress("Following curves", len(lines)) as report:
        for done, (axis, share) in enumerate(lines, start=1):
            setting = family.at_shares(share)
            branches = _branches_along(family, setting, axis)
            if branches is None or branches.lost or branches.has_continuum:
                where = f"{family.names[1 - axis]} = {setting[1 - axis]:g}"
                messages.append(f"Along {where} not all equilibria could be followed, so a curve may be missed.")
            for point in branches.points if branches else ():
                setting[axis] = point.parameter
                if point.kind in ("fold", "hopf"):
                    tracer.through(point.kind, np.append(family.vector(point.state), setting))
            report(done)
    return [Problem(Code.INCOMPLETE_SEARCH, message) for message in messages]


def _branches_along(family: Family, setting: Array, axis: int) -> EndemicBranches | None:
    inset = _INSET * (family.high - family.low)[axis]
    low, high = family.low[axis] + inset, family.high[axis] - inset
    with contextlib.suppress(CompartError):
        threshold = Threshold(family.model_at(setting), family.names[axis])
        return EndemicBranches(threshold, low, high, threshold.within(np.linspace(low, high, 5)))
    return None


def _problems(tracer: Tracer, parts: tuple[Region, ...], without_r0: int) -> Iterator[Problem]:
    first, second = tracer.family.names
    for kind, (x, y) in tracer.lost:
        curve = "Hopf" if kind == "hopf" else kind
        yield Problem(
            Code.INCOMPLETE_SEARCH, f"A {curve} curve could not be followed past {first} = {x:.6g}, {second} = {y:.6g}."
        )
    if without_r0:
        yield Problem(
            Code.INCOMPLETE_SEARCH, f"At {without_r0} points of the grid there is no R0, and so no threshold curve."
        )
    for region in (region for region in parts if len({probe.label for probe in region.probes}) > 1):
        message = (
            f"The region around {first} = {region.probes[0].parameter:g}, {second} = {region.probes[0].second:g} is "
            f"labelled '{region.label}', since its points disagree. A curve that is not followed may cross it: of "
            "homoclinic orbits, of folds of cycles or at a kink, or where one strain invades another."
        )
        yield Problem(Code.INCOMPLETE_SEARCH, message, "Cross it in one parameter, with --cycles.")
