"""The next reports, from the posterior and with the noise, as things stand and under the spec's scenarios."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.numeric import Array
from compartment.expression.tree import TIME, name, names_in, number, walk
from compartment.inference.bayes.posterior import DRAWS, Posterior, sampled_posterior
from compartment.inference.forecasts.horizon import Calendar, held_out
from compartment.inference.forecasts.outlook import INTERVAL, Outlook, Peak, Question, outlook
from compartment.inference.forecasts.scores import LEVELS, Score, naive_quantiles, score
from compartment.inference.observations import Reading, date_at, location_of, read_data
from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.model.needs import FIT_SECTION, Memory, needs
from compartment.model.settings import overridden, resolved
from compartment.problems import Code, InputError, NoAnswerError, Problem, Problems, listing
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.formula import Formula
from compartment.spec.records import BASELINE, Event
from compartment.tables.cadence import shown

MAX_AHEAD = 1000
_AHEAD = 4
_RT_TIMES = 50
_MAX_SCENARIOS = 20


@dataclass(frozen=True, eq=False)
class Band:
    """``quantiles`` gives the values at each level. ``dates`` are the last days of the intervals, or None."""

    time: Array
    dates: list[str] | None
    quantiles: Mapping[float, Array]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(PlottableResult):
    """``forecast["cases"]`` is that series' band. ``score`` is empty unless observations were hidden."""

    model: Model
    posterior: Posterior
    score: Mapping[str, Score]
    problems: tuple[Problem, ...]
    question: Question
    outlooks: Mapping[str, Outlook]
    location: str

    def __getitem__(self, observation: str) -> Band:
        return self.bands()[observation]

    @property
    def peaks(self) -> Mapping[str, Peak]:
        return self.outlooks[BASELINE].peaks

    def bands(self, scenario: str = BASELINE) -> dict[str, Band]:
        return {
            key: Band(
                own.times,
                [shown(date - own.lag) for date in own.dates] or None,
                dict(zip(LEVELS, self.outlooks[scenario].quantiles[key], strict=True)),
            )
            for key, own in self.question.ahead.items()
        }

    def expected(self, scenario: str, observation: str) -> tuple[list[float], list[float]]:
        """Without the noise, and how far that is below the baseline in the same draw: each a median within 95 %."""
        own, baseline = (self.outlooks[title].expected[observation] for title in (scenario, BASELINE))
        return np.nanquantile(own, INTERVAL).tolist(), np.nanquantile(baseline - own, INTERVAL).tolist()

    @property
    def held(self) -> list[str]:
        """The parameters that are taken as known."""
        free = (key for key in self.model.spec.parameters if not names_in(self.model.settings[key].expr))
        return [key for key in free if key not in self.posterior.estimated]

    def date(self, time: float) -> datetime | None:
        """The last day of a report that ends at this time."""
        series = [*self.question.course.values(), *self.posterior.series]
        for own in series if self.posterior.zero_date else ():
            if (places := np.flatnonzero(np.abs(own.times - time) < 1e-9)).size:
                return own.dates[places[0]] - own.lag
        return self.posterior.zero_date and date_at(self.model, time, self.posterior.zero_date) - series[0].lag

    def label(self, time: float) -> str:
        return shown(self.date(time) or time)

    def hub_columns(self, scenario: str = BASELINE) -> dict[str, list[Any]]:
        """In the format for quantiles of the forecast hubs (the hubverse)."""
        rows = [
            (self.label(self.question.origin), key, horizon, self.label(time), self.location, "quantile", level, x)
            for key, band in self.bands(scenario).items()
            for horizon, time in enumerate(band.time.tolist(), start=1)
            for level, values in band.quantiles.items()
            for x in [float(values[horizon - 1])]
        ]
        headings = ("reference_date", "target", "horizon", "target_end_date", "location", "output_type")
        return dict(zip((*headings, "output_type_id", "value"), map(list, zip(*rows, strict=True)), strict=True))

    def to_pandas(self) -> DataFrame:
        return data_frame(self.hub_columns())


@needs(FIT_SECTION, covers=Memory.ANY)
def forecast(
    model: Model,
    data: Any = None,
    *,
    ahead: int | None = None,
    holdout: int = 0,
    scenarios: Sequence[str] | None = None,
    draws: int = DRAWS,
    starts: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    **reading: Any,
) -> Forecast:
    """``ahead`` and ``holdout`` count reporting intervals. Each scenario takes effect after the last observation.

    The other options are those of ``posterior``. Raises NoAnswerError if its chains do not converge.
    """
    ahead, problems = (holdout or _AHEAD) if ahead is None else ahead, Problems()
    if not (1 <= ahead <= MAX_AHEAD and 0 <= holdout <= MAX_AHEAD):
        raise InputError.of(Code.OPTION, f"--ahead must be from 1, and --holdout from 0, to {MAX_AHEAD:,}.")
    plan, changes = model.spec.fit, _changes(model, scenarios, problems)
    assert plan
    how = Reading(**reading)
    observed = read_data(model, plan, data, how, problems)
    known, hidden = held_out(observed.series, holdout)
    fitted = sampled_posterior(model, observed._replace(series=known), draws, starts, seed, threads, problems)
    if not fitted.converged:
        raise NoAnswerError(*fitted.problems, Problem(Code.NO_VALUE, "Without a posterior there is no forecast."))
    question = _question(fitted, hidden, ahead)
    versions = {BASELINE: fitted.model} | {x: _from_then_on(fitted.model, x, changes[x], question) for x in changes}
    with np.errstate(all="ignore"):
        outlooks = {title: outlook(version, fitted, question, seed) for title, version in versions.items()}
    scores, random = {}, np.random.default_rng(seed)
    for own in (own for own in known if own.name in hidden):
        naive = naive_quantiles(own, hidden[own.name], random)
        scores[own.name] = score(hidden[own.name], outlooks[BASELINE].hidden[own.name], naive)
    problems.extend(_caveats(fitted.model, question, outlooks, scores))
    return Forecast(fitted.model, fitted, scores, problems.in_order(), question, outlooks, location_of(plan, how))


def _changes(model: Model, chosen: Sequence[str] | None, problems: Problems) -> dict[str, Mapping[str, Formula]]:
    """Of the scenarios that can begin now. One that sets how the run began would rewrite the past."""
    found = {}
    for title in [chosen] if isinstance(chosen, str) else model.scenarios if chosen is None else chosen:
        model.scenario(title)
        changes = model.spec.scenarios.get(title, {})
        if past := [key for key in changes if key in model.system.index or key == model.time.start_name]:
            message = f"The scenario {title} sets {listing(past)} at the start, and a forecast cannot change the past."
            hint = "For what might have been, use `compart compare --posterior`."
            if chosen is not None:
                raise InputError.of(Code.OPTION, message, hint)
            problems.add(Code.FIT_CAVEAT, f"{message} It is left out.", hint)
        elif changes and title != BASELINE:
            found[title] = changes
            starts = resolved(model.settings, changes)
            if sizes := changes.keys() & set(names_in(*(starts[c] for c in model.compartments))):
                message = f"The scenario {title} changes {listing(sorted(sizes))} in the rates only, from today on."
                problems.add(Code.FIT_CAVEAT, message, "The initial values use it too, and they lie in the past.")
    if len(found) > _MAX_SCENARIOS:
        raise InputError.of(Code.TOO_LARGE, f"A forecast has at most {_MAX_SCENARIOS} scenarios.", "Name some.")
    return found


def _from_then_on(model: Model, title: str, changes: Mapping[str, Formula], question: Question) -> Model:
    position = next(iter(model.spec.compartments.values())).position
    # In a scenario, each value sees the others' new ones, as it does not in an event.
    now = {key: Formula(name(f" now {key}")) for key in model.spec.parameters}
    formulas = resolved(overridden(now, changes))
    present = {formula.expr: name(key) for key, formula in now.items()}
    new = {key: Formula(substitute([formulas[key]], present)[0], changes[key].position) for key in changes}
    return replace(model, events=(*model.events, Event(new, position, title, at=Formula(number(question.origin)))))


def _question(fitted: Posterior, hidden: Mapping[str, Series], ahead: int) -> Question:
    model, known = fitted.model, fitted.series
    origin, first = float(max(own.times[-1] for own in known)), min(own.begins[0] for own in known)
    calendars = {own.name: Calendar(model, own, fitted.zero_date) for own in known}
    coming = {key: calendar.ahead(origin, ahead) for key, calendar in calendars.items()}
    end = max(own.times[-1] for own in coming.values())
    farthest = max(end, model.time.end, 2 * origin - first)
    course = {key: calendar.whole_course(model.time.start, farthest) for key, calendar in calendars.items()}
    times = np.union1d(
        np.linspace(max(first, model.time.start), end, _RT_TIMES), [origin - 1e-6 * (end - first), origin]
    )
    return Question(origin, coming, hidden, course, times)


def _caveats(
    model: Model, question: Question, outlooks: Mapping[str, Outlook], scores: Mapping[str, Score]
) -> Iterator[Problem]:
    end, baseline = question.Rt_times[-1], outlooks[BASELINE]
    for key, definition in model.spec.definitions.items():
        for table in (x for x in walk([definition.value.expr]) if x.op == "table" and x.args[0] is TIME):
            if (last := table.value.knots[-1]) < end:
                message = f"The table of {key} ends at t = {last:g}, and the forecast holds its last value."
                yield Problem(Code.FIT_CAVEAT, message, "Add rows for what you expect.", definition.position)
    for title, own in list(outlooks.items())[1:]:
        if all(np.allclose(own.expected[key], x, 1e-6, equal_nan=True) for key, x in baseline.expected.items()):
            message = f"The scenario {title} changes none of the reports that are forecast."
            yield Problem(Code.FIT_CAVEAT, message, "It takes effect after the last observation. Is that too late?")
    for key, marks in scores.items():
        if marks.wis > marks.naive_wis or marks.coverage < 0.7:
            fault = "scores worse than the naive one" if marks.wis > marks.naive_wis else "often misses what came"
            message = f"On the hidden observations, the forecast of {key} {fault}."
            yield Problem(Code.FIT_CAVEAT, message, "Do not rely on its bands. Has transmission changed?")
