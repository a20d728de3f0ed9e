"""Bifurcations in one parameter: the threshold, its direction, and the branches of equilibria."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from compartment.analysis.bifurcation.centre_manifold import CentreManifold, centre_manifold
from compartment.analysis.bifurcation.continuation import Follower, Special
from compartment.analysis.bifurcation.threshold import Threshold
from compartment.analysis.derivatives import elasticity
from compartment.analysis.equilibria.exact import all_equilibria
from compartment.analysis.equilibria.search import search_equilibria
from compartment.analysis.equilibria.steady_system import SteadySystem
from compartment.analysis.frozen import frozen_rates
from compartment.analysis.quantities import Measurer
from compartment.analysis.reproduction import reproduction_number
from compartment.expression.numeric import Array
from compartment.expression.rational import GaveUpError
from compartment.expression.tree import names_in
from compartment.model.model import Model
from compartment.problems import Code, CompartError, InputError, NoAnswerError, Problem
from compartment.result import PlottableResult
from compartment.spec.namespace import Kind
from compartment.spec.quantities import R0

if TYPE_CHECKING:
    import pandas

_GRID = 41


@dataclass(frozen=True)
class Point:
    """``kind`` is transcritical, fold or hopf."""

    kind: str
    parameter: float
    state: dict[str, float]


@dataclass(frozen=True, eq=False)
class Branch:
    """Equilibria in order along a curve. ``states`` has a column for each compartment."""

    kind: str
    parameter: Array
    states: Array
    stable: Array


@dataclass(frozen=True, eq=False, repr=False)
class Bifurcation(PlottableResult):
    """``critical`` is the value at which R0 = 1, or None if no feasible value gives that."""

    model: Model
    parameter: str
    range: tuple[float, float]
    critical: float | None
    coefficients: CentreManifold
    points: tuple[Point, ...]
    branches: tuple[Branch, ...]
    problems: tuple[Problem, ...]

    @property
    def a(self) -> float | None:
        return self.coefficients.a

    @property
    def b(self) -> float | None:
        return self.coefficients.b

    @property
    def direction(self) -> str:
        return self.coefficients.direction

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        header, rows = self.table()
        return pandas.DataFrame(rows, columns=header)

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows = [
            [number, branch.kind, "stable" if stable else "unstable", value, *state]
            for number, branch in enumerate(self.branches, start=1)
            for value, state, stable in zip(branch.parameter, branch.states, branch.stable, strict=True)
        ]
        return ["branch", "kind", "stability", self.parameter, *self.model.compartments], rows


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
    feasible = [float(value) for value in sorted({*grid, *crossings}) if threshold.at(value)]
    if len(feasible) < 2:
        reproduction_number(model)
        message = f"The model has an R0 at hardly any {parameter} from {low:g} to {high:g}."
        raise NoAnswerError.of(
            Code.NO_R0, message, "Try another range. If births must equal deaths, define one from the other."
        )
    at_critical = threshold.at(critical) if critical is not None else None
    coefficients = centre_manifold(at_critical, parameter) if at_critical else _no_threshold(threshold, feasible)
    results = [result for value in feasible if (result := threshold.at(value))]
    stable = np.array([result.value < 1 and not result.disease_free.is_unstable for result in results])
    branches = [Branch("disease-free", np.array(feasible), np.array([r.disease_free.state for r in results]), stable)]
    points = [
        Point("transcritical", value, r.dfe) for value, r in zip(feasible, results, strict=True) if value in crossings
    ]
    endemic, specials, lost = _endemic_branches(threshold, feasible, crossings)
    specials += _later_thresholds(threshold, endemic, crossings)
    points += [p for p in specials if not any(np.isclose(p.parameter, q.parameter, rtol=1e-7, atol=0) for q in points)]
    problems = frozen_rates(model) + tuple(
        Problem(Code.NO_VALUE, f"A branch could not be followed past {parameter} = {value:.7g}.") for value in lost
    )
    points.sort(key=lambda point: point.parameter)
    return Bifurcation(
        model, parameter, (low, high), critical, coefficients, tuple(points), (*branches, *endemic), problems
    )


def at_threshold(model: Model, parameter: str) -> tuple[float | None, CentreManifold]:
    """The nearest threshold and its direction, without following any branch."""
    reproduction_number(model)
    threshold = Threshold(model, parameter)
    critical = threshold.nearest()
    result = None if critical is None else threshold.at(critical)
    return critical, centre_manifold(result, parameter) if result else _no_threshold(threshold, [threshold.baseline])


def transmission_parameter(model: Model) -> str:
    """Of the parameters in the new infections, the one that raises R0 most, preferring one that has a threshold."""
    measurer, indices = Measurer(model), {}
    measurer.value(R0)
    for text in names_in(*(flow.flux for flow in model.infection.flows)):
        with contextlib.suppress(NoAnswerError):
            indices[text] = round(elasticity(measurer, R0, text)[0], 6) if text in model.parameters else -np.inf
    ranked = sorted((text for text in indices if text in model.parameters), key=lambda text: -indices[text])
    if not ranked:
        raise NoAnswerError.of(Code.NO_VALUE, "No parameter of the new infections can be varied.")
    return next((text for text in ranked[:4] if Threshold(model, text).nearest() is not None), ranked[0])


def _default_range(model: Model, parameter: str, critical: float | None) -> tuple[float, float]:
    marks = [model.parameters[parameter], *([] if critical is None else [critical])]
    declared = model.spec.parameters[parameter].range or ()
    low, high = min([0.0, 2 * min(marks), *declared]), max([2 * (critical or 0), 1.5 * max(marks), *declared])
    return low, high if high > low else low + 1.0


def _no_threshold(threshold: Threshold, feasible: list[float]) -> CentreManifold:
    side = "above" if threshold.excess(feasible[-1]) > 0 else "below"
    reason = f"No feasible threshold exists: R0 stays {side} 1 at every feasible {threshold.parameter} tried."
    if (value := threshold.infeasible()) is not None:
        reason += f" It reaches 1 only at {threshold.parameter} = {value:.7g}."
    return CentreManifold("undecided", reason)


def _endemic_branches(
    threshold: Threshold, feasible: list[float], crossings: list[float]
) -> tuple[list[Branch], list[Point], list[float]]:
    """Branches through the equilibria found at a few values, and beside each threshold."""
    low, high = feasible[0], feasible[-1]
    near = [value * factor for value in crossings for factor in (0.98, 1.02)]
    spread = low + (high - low) * np.array([0.97, 0.43, 0.07])
    follower = Follower(SteadySystem(threshold.model_at(spread[1])), threshold.parameter, low, high)
    curves: list[Array] = []
    branches, found, loose = [], list[Special](), list[Array]()
    # Few digits keep the exact arithmetic quick.
    values = [float(f"{value:.4g}") if high - low > 0.01 * abs(value) else value for value in [*spread, *near]]
    for value in (value for value in values if low < value < high):
        # The branch that leaves a threshold may have been followed into it already.
        if value not in values[: len(spread)] and any(
            abs(c[e, -1] / value - 1) < 0.03 for c in curves for e in (0, -1)
        ):
            continue
        for seed in _seeds(threshold, value, follower):
            if any(_lies_on(follower, curve, seed) for curve in curves):
                continue
            floor = 1e-3 * np.where(seed[:-1] > 0, seed[:-1], seed[:-1].max())
            back, forth = (follower.follow(seed, sign * np.eye(len(seed))[-1], floor) for sign in (-1, 1))
            found += [*back[1], *forth[1]]
            curve = np.array([*back[0][:0:-1], *forth[0]])
            curves.append(curve)
            loose += [np.array(way[0]) for way in (back, forth) if not way[2]]
            stable = np.array([not follower.unstable(point) for point in curve])
            stable[[0, -1]] = stable[[min(1, len(curve) - 1), max(len(curve) - 2, 0)]]
            states = np.array([follower.steady.whole(point[:-1]) for point in curve])
            branches.append(Branch("endemic", curve[:, -1], states, stable))
    corners, lost = _corners(loose)
    names, whole = threshold.model.compartments, follower.steady.whole
    points = [
        Point(kind, float(point[-1]), dict(zip(names, whole(point[:-1]).tolist(), strict=True)))
        for kind, point in [*found, *corners]
    ]
    return branches, points, lost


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


def _corners(loose: list[Array]) -> tuple[list[Special], list[float]]:
    """Two curves that are lost at one point meet there at a kink. If both come from one side, it is a fold."""
    corners, lost = [], []
    for place, curve in enumerate(loose):
        partners = [
            n for n, other in enumerate(loose) if n != place and np.allclose(other[-1], curve[-1], rtol=1e-4, atol=0)
        ]
        if not partners:
            lost.append(float(curve[-1, -1]))
        elif place < partners[0]:
            sides = [np.sign(c[-1, -1] - c[-min(len(c), 8), -1]) for c in (curve, loose[partners[0]])]
            corners += [Special("fold", curve[-1])] * bool(sides[0] == sides[1])
    return corners, lost


def _seeds(threshold: Threshold, value: float, follower: Follower) -> list[Array]:
    result = threshold.at(value)
    try:
        steady = SteadySystem(threshold.model_at(value))
    except CompartError:
        return []
    if not result or steady.places != follower.steady.places:
        return []
    try:
        found = all_equilibria(steady).points
    except GaveUpError:
        found = search_equilibria(steady, [np.nan_to_num(result.disease_free.state)[steady.places]], starts=12)
    return [np.append(state, value) for state in found if state[steady.infected].max() > 1e-12 * state.max()]


def _lies_on(follower: Follower, curve: Array, seed: Array) -> bool:
    """Whether the curve passes through the seed, judged where it crosses the seed's parameter value."""
    gaps = curve[:, -1] - seed[-1]
    scale = follower.scale(seed, np.full(len(seed) - 1, 1e-12 * seed[:-1].max()))
    for index in np.flatnonzero(gaps[:-1] * gaps[1:] <= 0):
        share = gaps[index] / ((gaps[index] - gaps[index + 1]) or 1.0)
        if np.abs((curve[index] + share * (curve[index + 1] - curve[index]) - seed) / scale).max() < 0.05:
            return True
    return False
