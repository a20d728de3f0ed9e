"""What the posterior's draws expect in one scenario: the reports to come, their peak, and Rt."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array, evaluate_each
from compartment.expression.tree import TIME, name
from compartment.inference.bayes.posterior import Posterior
from compartment.inference.forecasts.scores import LEVELS
from compartment.inference.prediction import Predictor
from compartment.inference.series import COUNTS, Series
from compartment.model.model import Model
from compartment.model.triggers import changing
from compartment.problems import Code, NoAnswerError
from compartment.studies.batches.engine import MAX_FAILED
from compartment.theory.r0.effective import effective_in_states

INTERVAL = (0.025, 0.5, 0.975)
_RECORDED_AT_ONCE = 3_000_000
_NOISY_COPIES = 20_000
_RT_DRAWS, _RT_ENTRIES = 1000, 3_000_000


class Peak(NamedTuple):
    """Of the expected reports, without noise. ``time`` and ``size`` are the median between the ends of 95 %.

    ``passed`` is the chance that it came by the last observation, and ``later`` that it is not reached by ``until``.
    """

    time: tuple[float, float, float]
    size: tuple[float, float, float]
    passed: float
    later: float
    until: float


@dataclass(frozen=True, eq=False)
class Outlook:
    """For each series: ``quantiles`` has a row for each level, and ``expected`` each draw's sum over the horizon,
    or its last value where the series counts nothing new.

    ``Rt`` has rows for the median and the ends of 95 %, and ``growing`` the chance that it is above 1.
    """

    quantiles: Mapping[str, Array]
    hidden: Mapping[str, Array]
    expected: Mapping[str, Array]
    peaks: Mapping[str, Peak]
    Rt: Array | None
    growing: Array | None


@dataclass(frozen=True)
class Question:
    """For each series, the reports ``ahead``, those ``hidden``, and the whole ``course`` in which a peak is sought."""

    origin: float
    ahead: Mapping[str, Series]
    hidden: Mapping[str, Series]
    course: Mapping[str, Series]
    Rt_times: Array


def outlook(model: Model, fitted: Posterior, question: Question, seed: int) -> Outlook:
    """``model`` is the fitted one, with any events of a scenario."""
    leaves = [
        *model.system.states,
        *(x for x in changing(model.triggers, model.system) if x in model.system.parameters),
    ]
    times = question.Rt_times
    watched = [Series(x.value, x, "normal", times, times, times) for x in leaves] * bool(
        model.infection.flows and not model.spec.has_memory
    )
    groups = [[*question.ahead.values()], [*question.hidden.values()], [*question.course.values()], watched]
    estimates, spreads = fitted.values[:, : len(fitted.estimated)], fitted.density.spreads(fitted.values)
    (ahead, hidden, course, states), rows = _means(model, fitted, groups, estimates)
    laws = dict(zip(question.ahead, zip(fitted.density.likelihood.laws, spreads.T, strict=True), strict=True))

    def quantiles(series: Series, means: Array) -> Array:
        # Each scenario meets the same chances.
        (law, spread), random = laws[series.name], np.random.default_rng(seed)
        known = np.tile(np.flatnonzero(np.isfinite(means).all(axis=1)), max(1, _NOISY_COPIES // len(means)))
        method = "inverted_cdf" if series.noise in COUNTS else "linear"
        noisy = (law.sample(column[known], spread[known], random) for column in means.T)
        return np.transpose([np.quantile(column, LEVELS, method=method) for column in noisy])  # type: ignore[call-overload]

    Rt = _Rt(model, dict(zip(fitted.estimated, estimates[rows].T, strict=True)), states, times) if watched else None
    return Outlook(
        quantiles={key: quantiles(own, ahead[key]) for key, own in question.ahead.items()},
        hidden={key: quantiles(own, hidden[key]) for key, own in question.hidden.items()},
        expected={key: x.sum(axis=1) if question.ahead[key].interval else x[:, -1] for key, x in ahead.items()},
        peaks={key: _peak(own.times, course[key], question.origin) for key, own in question.course.items()},
        Rt=None if Rt is None else np.quantile(Rt, INTERVAL, axis=0),
        growing=None if Rt is None else np.where(np.isnan(Rt).any(axis=0), np.nan, (Rt > 1).mean(axis=0)),
    )


def _means(
    model: Model, fitted: Posterior, groups: Sequence[Sequence[Series]], estimates: Array
) -> tuple[list[dict[str, Array]], Array]:
    """For each group and series, a row for each draw. The last group is kept for some draws only, which are given."""
    every = [replace(series, spread=None) for group in groups for series in group]
    predictor = Predictor(model, fitted.density.likelihood.space, every, with_gradients=False)
    predictor.exact &= fitted.density.likelihood.predictor.exact
    predictor.step_limit += fitted.density.likelihood.predictor.step_limit
    ends = np.cumsum([0, *(len(series.times) for series in every)])
    first_state = ends[len(every) - len(groups[-1])]
    count = min(_RT_DRAWS, max(100, _RT_ENTRIES // (len(model.infected) ** 2 * len(predictor.times) + 1)))
    chosen = np.arange(len(estimates)) % max(1, len(estimates) // count) == 0
    parts = 1 + len(estimates) * len(predictor.times) * len(predictor.curves) // _RECORDED_AT_ONCE
    observed, states = [], []
    for rows in np.array_split(np.arange(len(estimates)), min(parts, len(estimates))):
        means = predictor.means_at(estimates[rows], fitted.density.rtol)
        chosen[rows] &= np.isfinite(means).all(axis=1)
        observed.append(means[:, :first_state].copy())
        states.append(means[chosen[rows], first_state:])
    reports = np.vstack(observed)
    if (failed := np.isnan(reports).any(axis=1).mean()) > MAX_FAILED:
        message = f"In {failed:.0%} of the draws the model cannot be run to t = {predictor.times[-1]:g}."
        raise NoAnswerError.of(Code.NO_VALUE, message, "Look less far ahead, or see what `compart run` says.")
    cuts = ends[1:-1]
    columns = iter(
        [
            *np.split(reports, cuts[cuts < first_state], 1),
            *np.split(np.vstack(states), cuts[cuts > first_state] - first_state, 1),
        ]
    )
    return [{series.name: next(columns) for series in group} for group in groups], np.flatnonzero(chosen)


def _peak(times: Array, means: Array, origin: float) -> Peak:
    means = means[np.isfinite(means).all(axis=1)]
    # A total that has stopped growing has no peak before its end.
    at_end = means[:, -1] >= means.max(axis=1) * (1 - 1e-7)
    when = np.where(at_end, times[-1], times[means.argmax(axis=1)])
    time, size = np.quantile(when, INTERVAL, method="inverted_cdf"), np.quantile(means.max(axis=1), INTERVAL)
    passed = float((when <= origin + 1e-9).mean())
    return Peak(tuple(time.tolist()), tuple(size.tolist()), passed, float(at_end.mean()), float(times[-1]))


def _Rt(model: Model, draws: Mapping[str, Array], states: Mapping[str, Array], times: Array) -> Array:
    """By draw and by time. Before a draw's own start, it is that of the start."""
    formulas = model.resolved(frozenset(draws))
    columns = evaluate_each(list(formulas.values()), {name(key): x[:, None] for key, x in draws.items()})
    values = dict(zip(map(name, formulas), columns, strict=True)) | {name(key): x for key, x in states.items()}
    values[TIME] = np.maximum(times, values.get(model.time.start_expr, -np.inf))
    shape = next(iter(states.values())).shape
    return effective_in_states(model, {leaf: np.broadcast_to(x, shape).ravel() for leaf, x in values.items()}).reshape(
        shape
    )
