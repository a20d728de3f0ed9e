"""Estimating parameters and initial values from observed series, by maximum likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np

from compartment.expression.numeric import Array
from compartment.inference.caveats import SAME_OPTIMUM, confounded, open_values, rival_of, shortfalls, two_optima
from compartment.inference.curves import Curve, fitted_curves
from compartment.inference.observations import Reading, TableRead, date_at, read_data
from compartment.inference.prediction import Predictor
from compartment.inference.profiles import BetterOptimumError, End, Profiles, cut
from compartment.inference.r0_profile import log_threshold, title_of_R0
from compartment.inference.search import FULL, Likelihood, Optimum
from compartment.inference.search_box import Space
from compartment.inference.second_solver import unsound_runs
from compartment.inference.structure.explanations import explained
from compartment.model.model import Model
from compartment.model.needs import FIT_SECTION, Memory, needs
from compartment.model.rewriting import with_values_written, without_a_place
from compartment.problems import Code, InputError, NoAnswerError, Problem, Problems, listing
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.theory.r0.reproduction import reproduction_number

MAX_STARTS = 10_000
_RESTARTS = 4


@dataclass(frozen=True, eq=False)
class Observed:
    """One series beside the fit. ``spread`` is the standard deviation, or the negative binomial's size."""

    noise: str
    spread: float | None
    interval: float | None
    time: Array
    data: Array
    fitted: Array
    residuals: Array


@dataclass(frozen=True, eq=False, repr=False)
class Fit(PlottableResult):
    """``model`` holds the estimates. ``intervals`` are at 95 %, and ``open`` marks each end that the ranges set.

    ``zero_date`` is the ``start_date``, unless the start is a parameter. It is then the date of time 0.
    """

    model: Model
    estimates: Mapping[str, float]
    intervals: Mapping[str, tuple[float, float]]
    open: Mapping[str, tuple[bool, bool]]
    R0: float | None
    log_likelihood: float
    aic: float
    series: Mapping[str, Observed]
    time_column: str
    start_date: datetime | None
    zero_date: datetime | None
    read: TableRead
    converged: bool
    problems: tuple[Problem, ...]
    starts: int
    agreeing: int
    likelihood: Likelihood = field(repr=False)
    best: Optimum = field(repr=False)

    @property
    def spec(self) -> str:
        """The spec's text, comments included, with the estimates written in."""
        return with_values_written(self.model)

    def curves(self) -> dict[str, Curve]:
        return fitted_curves(self.model, self.likelihood, self.best)

    def to_pandas(self) -> DataFrame:
        values = {key: self.estimates.get(key, self.R0) for key in self.intervals}
        rows = {key: (value, *self.intervals[key]) for key, value in values.items()}
        return data_frame(rows.values(), ["estimate", "low", "high"]).set_axis(list(rows))


@needs(FIT_SECTION, covers=Memory.ANY)
def fit(
    model: Model,
    data: Any = None,
    *,
    time: str | None = None,
    dates: str | None = None,
    start: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, Any] | None = None,
    sum: bool = False,
    first: str | float | None = None,
    last: str | float | None = None,
    starts: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    on_estimates: Callable[[Mapping[str, float]], object] | None = None,
) -> Fit:
    """Fit as the spec's ``fit`` section says. ``data`` is a CSV or Excel file, or a pandas DataFrame.

    ``on_estimates`` is called with the best values of the search, before the intervals are begun.
    """
    plan, problems = model.spec.fit, Problems()
    assert plan
    space = Space(model, plan.estimates, problems)
    starts = checked_starts(starts, space)
    reading = Reading(time, dates, start, sheet, columns, where, sum, first, last)
    series, read, zero = read_data(model, plan, data, reading, problems)
    likelihood = Likelihood(Predictor(model, space, series))
    if (count := likelihood.parts[-1].stop) < (free := likelihood.unknowns):
        message = f"{count} observations cannot determine {free} values, counting the spread of the noise."
        raise NoAnswerError.of(Code.NO_VALUE, message, "Estimate fewer.")
    with np.errstate(all="ignore"):
        optima = likelihood.search(starts, seed, threads)
        if on_estimates:
            on_estimates(space.by_name(optima[0].point))
        R0, ends = _intervals(model, likelihood, optima, problems)
        best = optima[0]
        groups = confounded(likelihood, best, ends)
        doubts = list(open_values(groups, ends, dict(zip(space.names, best.point, strict=True))))
        problems.extend(explained(model, doubts))
        reached = [optimum for optimum in optima if optimum.cost < best.cost + SAME_OPTIMUM]
        if not groups and (rival := rival_of(likelihood, optima, cut(likelihood))):
            problems.extend([two_optima(likelihood, best, rival)])
            reached = [x for x in reached if math.dist(x.point, best.point) < math.dist(x.point, rival.point)]
        problems.extend(shortfalls(likelihood, optima, starts))
        problems.extend(unsound_runs(likelihood, best, ends))
    sides = [space.by_name(np.array([ends[key][side].place for key in space.names])) for side in (0, 1)]
    estimates = space.by_name(best.point)
    fitted = model.with_values(estimates)
    if unplaced := without_a_place(fitted):
        message = f"The fitted spec has no place of its own for {listing(unplaced)}, and holds it in a scenario."
        problems.add(Code.FIT_CAVEAT, message, "Use that spec with --scenario fitted; see its last lines.")
    return Fit(
        model=fitted,
        estimates=estimates,
        intervals={key: (sides[0][key], sides[1][key]) if key in estimates else _exp(ends[key]) for key in ends},
        open={key: (low.is_open, high.is_open) for key, (low, high) in ends.items()},
        R0=R0,
        log_likelihood=-best.cost,
        aic=2 * (best.cost + free),
        series={
            s.name: Observed(
                s.noise,
                x if law.spread else None,
                s.interval or None,
                s.times,
                s.values,
                best.means[part],
                best.residuals[part],
            )
            for s, law, part, x in zip(series, likelihood.laws, likelihood.parts, best.spreads, strict=True)
        },
        time_column=read.time_column,
        start_date=zero and date_at(model, fitted.time.start, zero),
        zero_date=zero,
        read=read,
        converged=best.converged,
        problems=problems.in_order(),
        starts=starts,
        agreeing=min(starts, len(reached)),
        likelihood=likelihood,
        best=best,
    )


def checked_starts(starts: int | None, space: Space) -> int:
    if starts is not None and not 1 <= starts <= MAX_STARTS:
        raise InputError.of(Code.OPTION, f"The number of starts must be from 1 to {MAX_STARTS:,}.")
    return 8 + 4 * len(space.names) if starts is None else starts


def _exp(ends: tuple[End, End]) -> tuple[float, float]:
    return math.exp(ends[0].place), math.exp(ends[1].place)


def _intervals(
    model: Model, likelihood: Likelihood, optima: list[Optimum], problems: Problems
) -> tuple[float | None, dict[str, tuple[End, End]]]:
    """R0, and the ends of each profile. A better optimum that a profile meets goes to the front of ``optima``."""
    for _ in range(_RESTARTS):
        try:
            return _profiled(model, Profiles(likelihood, optima, final=False), problems)
        except BetterOptimumError as better:
            (refined,) = likelihood.together(
                [likelihood.refine(better.optimum.point, better.optimum.spreads, effort=FULL)]
            )
            optima.insert(0, refined or better.optimum)
    optima[0] = replace(optima[0], converged=False)
    return _profiled(model, Profiles(likelihood, optima, final=True), problems)


def _profiled(model: Model, profiles: Profiles, problems: Problems) -> tuple[float | None, dict[str, tuple[End, End]]]:
    space, point = profiles.likelihood.space, profiles.best.point
    try:
        found = reproduction_number(model.with_values(space.by_name(point)))
    except NoAnswerError as error:
        ends = dict(zip(space.names, profiles.ends([]), strict=True))
        problems.extend(error.problems if model.infected else ())
        return None, ends
    function = log_threshold(found, space, point)
    value, slopes = function(point)
    title = title_of_R0(model)
    varies = math.isfinite(value) and np.abs(slopes).max() > 1e-9
    ends = dict(zip([*space.names, title], profiles.ends([function] if varies else []), strict=False))
    if math.isfinite(value) and not varies:
        ends[title] = End(value, True), End(value, True)
    problems.extend(found.problems)
    return found.value, ends
