"""The bifurcation diagram in one parameter, with the cycles."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from compartment.dynamics.cycles.attractors import VALUES, Attractors, attractors
from compartment.dynamics.cycles.branch import End, Member
from compartment.dynamics.cycles.branches import Branches, Traced
from compartment.dynamics.cycles.cycle import stability_of
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.forced_search import forced_cycles
from compartment.dynamics.cycles.free_search import free_cycles
from compartment.dynamics.cycles.periodic import REPEATS, SMALL
from compartment.dynamics.family import Family
from compartment.dynamics.normal_forms import Derivatives
from compartment.dynamics.ranges import check_feasible, checked_range, feasible_range
from compartment.expression.numeric import Array
from compartment.model.model import Model
from compartment.model.needs import needs
from compartment.problems import Code, CompartError, Problem
from compartment.progress import progress
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.namespace import Kind
from compartment.theory.bifurcation.branches import Point
from compartment.theory.bifurcation.one_parameter import Bifurcation, bifurcation
from compartment.theory.equilibria.feasible import equilibria
from compartment.theory.r0.seasons.threshold import period_of

# Shares of the range at which cycles are searched for, to start branches from.
_SPREAD = (0.07, 0.43, 0.97)
_RUNS, _MAX_TURNS = 12, 4


@dataclass(frozen=True)
class CyclePoint(Point):
    """``kind`` is hopf, period-doubling, cycle-fold, torus, or transcritical where two branches of cycles cross.

    ``state`` lies on the cycle, of this ``period``. Only a Hopf point has a ``criticality``, which is supercritical,
    subcritical or undecided, and a first Lyapunov ``coefficient``.
    """

    period: float
    # Whether the cycle or the equilibrium is stable on one side.
    changes_stability: bool
    criticality: str | None = None
    coefficient: float | None = None


@dataclass(frozen=True, eq=False)
class CycleBranch:
    """Cycles in order along a curve. ``min``, ``max`` and ``states`` have a column for each compartment.

    ``states`` are by cycle and node: for a forced model, at the start of each period. ``ends`` say why it stops.
    """

    kind: str
    parameter: Array
    period: Array
    min: Array
    max: Array
    states: Array
    verdicts: list[str]
    ends: tuple[str, str]

    @property
    def is_beside_stable(self) -> Array:
        """Which cycles are stable, or are the bifurcation at which a stable part ends."""
        verdicts = np.array(self.verdicts)
        found = verdicts == "stable"
        # The last cycle before a Hopf point may be too close to it for a verdict.
        for _ in range(2):
            padded = np.pad(found, 1)
            found |= (verdicts == "undecided") & (padded[:-2] | padded[2:])
        return found

    @property
    def stable_ranges(self) -> list[tuple[float, float]]:
        edges = np.flatnonzero(np.diff(np.pad(self.is_beside_stable, 1))).reshape(-1, 2)
        ranges: list[tuple[float, float]] = []
        for low, high in sorted((x.min(), x.max()) for x in (self.parameter[first:last] for first, last in edges)):
            # Stretches overlap where a branch folds, or closes on itself.
            if ranges and low <= ranges[-1][1]:
                low, high = ranges[-1][0], max(high, ranges.pop()[1])
            ranges.append((float(low), float(high)))
        return ranges


@dataclass(frozen=True, eq=False, repr=False)
class CycleDiagram(PlottableResult):
    """A model with constant rates has the diagram of its ``equilibria``, and a forced one has ``attractors``."""

    model: Model
    parameter: str
    range: tuple[float, float]
    points: tuple[Point, ...]
    cycles: tuple[CycleBranch, ...]
    equilibria: Bifurcation | None
    attractors: Attractors | None
    searched: str
    problems: tuple[Problem, ...]

    @property
    def critical(self) -> float | None:
        """Where R0 = 1. For a forced model, where in the range infection begins to invade the disease-free cycle."""
        if self.equilibria:
            return self.equilibria.critical
        free = [p for p in self.points if p.kind == "transcritical" and not any(map(p.state.get, self.model.infected))]
        present = self.model.parameters[self.parameter]
        return min((point.parameter for point in free), key=lambda value: abs(value - present), default=None)

    def to_pandas(self) -> DataFrame:
        header, rows = self.table()
        return data_frame(rows, columns=header)

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows = [
            [number, verdict, value, period, *low, *high]
            for number, x in enumerate(self.cycles, start=1)
            for verdict, value, period, low, high in zip(x.verdicts, x.parameter, x.period, x.min, x.max, strict=True)
        ]
        extremes = [f"{end}({compartment})" for end in ("min", "max") for compartment in self.model.compartments]
        return ["branch", "stability", self.parameter, "period", *extremes], rows


@needs(REPEATS, SMALL)
def cycle_diagram(model: Model, parameter: str, range: tuple[float, float] | None = None) -> CycleDiagram:
    parameter = model.spec.namespace.given(parameter, Kind.PARAMETER)
    steady = None if period_of(model) else bifurcation(model, parameter, range)
    span = steady.range if steady else checked_range(model, parameter, range)
    family = Family(model, {parameter: feasible_range(steady) if steady else span})
    if not steady:
        check_feasible(family)
    branches, points = Branches(Flow(family, many_runs=not steady)), list[Point]()
    derivatives = None if family.pulses else Derivatives(family)
    settings = _settings(family)
    with np.errstate(all="ignore"), progress("Following cycles", len(settings)) as report:
        for point in steady.points if steady else ():
            points.append(
                _followed_hopf(branches, derivatives, point) if derivatives and point.kind == "hopf" else point
            )
        for done, setting in enumerate(settings, start=1):
            _start_at(branches, derivatives, setting)
            report(done)
    with np.errstate(all="ignore"):
        sampled = None if steady else attractors(branches)
    points += _points(family, branches.traced)
    points.sort(key=lambda point: point.parameter)
    cycles = tuple(_branch(family, traced) for traced in branches.traced if traced.moves)
    values = ", ".join(f"{setting[0]:.5g}" for setting in settings)
    searched = f"{'Hopf points, ' * bool(steady)}period doublings, and the cycles found at {parameter} = {values}"
    problems = (*(steady.problems if steady else ()), *_problems(branches, sampled))
    return CycleDiagram(model, parameter, span, tuple(points), cycles, steady, sampled, searched, problems)


def _settings(family: Family) -> list[Array]:
    (low,), (high,), present = family.low, family.high, family.model.parameters[family.names[0]]
    values = {family.at_shares(share)[0] for share in _SPREAD} | {present}
    return [np.array([value]) for value in sorted(values) if low < value < high]


def _followed_hopf(branches: Branches, derivatives: Derivatives, hopf: Point) -> Point:
    point = np.append(branches.family.vector(hopf.state), hopf.parameter)
    lyapunov = derivatives.lyapunov(point)
    if np.isnan(lyapunov.value):
        # On a sliding edge, the rates as they are written do not give the motion.
        return CyclePoint(hopf.kind, hopf.parameter, hopf.state, np.nan, False, "undecided")
    branches.from_hopf(derivatives, point)
    period = 2 * np.pi / derivatives.critical_pair(point)[0].imag
    eigenvalues = np.linalg.eigvals(derivatives.reduced(point))
    others = np.delete(eigenvalues, np.argsort(np.abs(eigenvalues.real) / np.abs(eigenvalues))[:2])
    is_first = bool((others.real < 0).all())
    return CyclePoint(hopf.kind, hopf.parameter, hopf.state, period, is_first, lyapunov.criticality, lyapunov.value)


def _start_at(branches: Branches, derivatives: Derivatives | None, setting: Array) -> None:
    flow = branches.flow
    if derivatives is None:
        search = forced_cycles(flow, setting, _RUNS)
        found = [x for x in search.found if len(x.orbit.nodes) <= _MAX_TURNS]
    else:
        found = []
        with contextlib.suppress(CompartError):
            found = free_cycles(
                flow, derivatives, setting, equilibria(flow.family.model_at(setting)).found, _RUNS
            ).found
    # The shortest first, since longer ones may branch from them.
    for cycle in sorted(found, key=lambda cycle: cycle.orbit.period):
        if cycle.stability != "undecided":
            branches.through(cycle.orbit)


def _points(family: Family, traced: list[Traced]) -> list[CyclePoint]:
    """The first and the last member of a branch belong to the solution that it comes from or joins."""
    points: dict[tuple[str, str, str], CyclePoint] = {}
    for member in (member for branch in traced for member in branch.members[1:-1] if member.kind):
        orbit = member.orbit
        state = family.named(orbit.nodes[0])
        point = CyclePoint(member.kind, float(orbit.setting[0]), state, orbit.period, member.changes_stability)
        points.setdefault((point.kind, f"{point.parameter:.6g}", f"{point.period:.4g}"), point)
    return list(points.values())


def _branch(family: Family, traced: Traced) -> CycleBranch:
    members = traced.members
    is_free = family.infected.any() and not members[0].high[family.infected].any()
    return CycleBranch(
        kind="disease-free" if is_free else "endemic",
        parameter=np.array([member.orbit.setting[0] for member in members]),
        period=np.array([member.orbit.period for member in members]),
        min=family.whole(np.array([member.low for member in members])),
        max=family.whole(np.array([member.high for member in members])),
        states=family.whole(np.array([_nodes(member, members[1]) for member in members])),
        verdicts=[stability_of(member.multipliers) for member in members],
        ends=(_reason(traced.ends[0], members[0]), _reason(traced.ends[1], members[-1])),
    )


def _nodes(member: Member, like: Member) -> Array:
    return np.resize(member.orbit.nodes, like.orbit.nodes.shape)


def _reason(end: End | None, member: Member) -> str:
    return (end or (End.HOPF if member.kind == "hopf" else End.HALVED)).value


def _problems(branches: Branches, sampled: Attractors | None) -> Iterator[Problem]:
    (parameter,) = branches.family.names
    for traced in branches.traced:
        for side in (side for side in (0, -1) if traced.ends[side] is End.LOST):
            value = traced.members[side].orbit.setting[0]
            yield Problem(
                Code.INCOMPLETE_SEARCH, f"A branch of cycles could not be followed past {parameter} = {value:.7g}."
            )
    for value in branches.doubts:
        message = (
            f"Near {parameter} = {value:.4g} a multiplier crosses the unit circle, at a point that was not located."
        )
        yield Problem(Code.INCOMPLETE_SEARCH, message, "Narrow the range to look closer.")
    if branches.is_cut_short:
        message = f"Only the first {len(branches.traced)} branches of cycles are followed."
        yield Problem(Code.INCOMPLETE_SEARCH, message, "Narrow the range to see others.")
    if sampled and (lost := int(np.isnan(sampled.lyapunov).sum())):
        message = f"At {lost} of {VALUES} values there are no samples: the run failed, or fell below zero or 1e-235."
        yield Problem(Code.INCOMPLETE_SEARCH, message)
