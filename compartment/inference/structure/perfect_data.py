"""Numerical tests on data that the model makes itself, for what the rank test cannot see."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, compress
from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import name, names_in, number
from compartment.inference.descent import Effort
from compartment.inference.prediction import Predictor
from compartment.inference.search import Likelihood
from compartment.inference.search_box import Space
from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.problems import Problems
from compartment.spec.fitting import counts_new
from compartment.spec.records import Estimate, FitPlan

_TIMES = 60
_WIDTH, _SHAKE = 1000.0, 0.2
_NOISE = 1e-4
# Of the largest value of a series. The solver's own error is near 1e-10.
_SAME_CURVES, _NOTICED = 1e-8, 1e-5
_EFFORT = Effort(1e-12, 1e-9, 40)
# A fit anew takes longer the more sensitivity equations there are.
_MOST_REFITTED, _EQUATIONS_REFITTED = 8, 900
_APART, _MISS = 0.06, 0.05


class Exchange(NamedTuple):
    """The two ``values`` can change places with no effect on what is observed, if the ``others`` change too."""

    values: tuple[str, str]
    others: tuple[str, ...]


def pairs_of_rates(model: Model, among: Sequence[str]) -> list[tuple[str, str]]:
    """Those that set how long two different stages last, the stages nearest each other first."""
    formulas, stages = model.resolved(frozenset(among)), dict[str, set[int]]()
    for flow in (x for x in model.system.flows if x.sources and x not in model.infection.flows):
        used = names_in(*(formulas[key] for key in names_in(flow.flux) if key in model.spec.parameters))
        for key in set(used) & set(among):
            stages.setdefault(key, set()).update(model.system.index[source] for source in flow.sources)
    pairs = [(a, b) for a, b in combinations([key for key in among if key in stages], 2) if not stages[a] & stages[b]]
    return sorted(pairs, key=lambda pair: min(abs(x - y) for x in stages[pair[0]] for y in stages[pair[1]]))


class PerfectData:
    """Over the spec's span, at values near the spec's that are not special."""

    def __init__(self, model: Model, plan: FitPlan, seed: int) -> None:
        model, span, random = model.with_stand_ins(), model.time, np.random.default_rng(seed)
        ranges, truth = {}, []
        for key, estimate in plan.estimates.items():
            value, shake = model.values()[name(key)], random.uniform(-_SHAKE, _SHAKE)
            if key == span.start_name:
                truth.append(value + shake * (span.end - value) / _TIMES)
                bounds = (2 * value - span.end, (value + span.end) / 2)
            else:
                # An empty compartment would leave no room for a twin solution that has fewer in it.
                usual = model.initial_state.max() / 4 if key in model.system.index else np.mean(estimate.range or 0)
                # Downwards, so that a share stays below 1.
                truth.append((value or usual or 0.01) * np.exp(shake - _SHAKE))
                bounds = (min(truth[-1] / _WIDTH, truth[-1] * _WIDTH), max(truth[-1] / _WIDTH, truth[-1] * _WIDTH))
            ranges[key] = Estimate(bounds, estimate.position)
        self.space = Space(model, ranges, Problems())
        self.truth, edges = self.space.point(np.array(truth)), np.linspace(span.start, span.end, _TIMES + 1)
        series = [
            Series(key, model.system.inline(own.model.expr), "normal", edges[1:], begins, begins)
            for key, own in plan.observations.items()
            for begins in [edges[:-1] if counts_new(own.model.expr) else edges[1:]]
        ]
        self.predictor = Predictor(model, self.space, series)
        self.predictor.try_at(self.truth[None])
        self.predictor.makes_room_at(self.truth)
        (means,), (self.gradients,) = self.predictor(self.truth[None])
        self.series, self.means = series, means
        self.is_usable = bool(np.isfinite(means).all() and np.isfinite(self.gradients).all())

    def _sizes(self, means: Array) -> Array:
        """For each observation, the largest value of its series."""
        return np.repeat(np.maximum(np.abs(means.reshape(-1, _TIMES)).max(axis=1), 1e-300), _TIMES)

    def clearly_identifiable(self) -> list[str]:
        """The values whose effect on the curves no change of the others comes near."""
        if not self.is_usable:
            return []
        effects, found = self.gradients / self._sizes(self.means)[:, None], []
        # Central differences are far less exact than sensitivities.
        least = _NOTICED * (1 if self.predictor.exact else 100) * np.linalg.norm(effects, axis=0).max()
        for place, key in enumerate(self.space.names):
            others = np.delete(effects, place, axis=1)
            left = effects[:, place] - others @ np.linalg.lstsq(others, effects[:, place], rcond=1e-14)[0]
            found += [key] * bool(np.linalg.norm(left) > max(least, _NOTICED))
        return found

    def exchanges(self, pairs: Sequence[tuple[str, str]]) -> list[Exchange]:
        """All pairs are swapped alone, and the first few with the other values fitted anew.

        A near miss must give other curves, or the pair merely has little effect.
        """
        if not self.is_usable:
            return []
        places, values = (
            [[self.space.names.index(key) for key in pair] for pair in pairs],
            self.space.values(self.truth),
        )
        trials = [_swapped(values, own, miss) for own in places for miss in (0, _MISS)]
        means, _ = self.predictor(self.space.point(np.array(trials)))
        gaps = np.abs((means - self.means) / self._sizes(self.means)).max(axis=1).reshape(-1, 2)
        alone = [pair for pair, own in zip(pairs, gaps, strict=True) if _is_exact(*own)]
        others = [(pair, own) for pair, own in zip(pairs, places, strict=True) if pair not in alone]
        most = np.clip(_EQUATIONS_REFITTED // (len(values) * len(self.predictor.model.compartments)), 1, _MOST_REFITTED)
        refitted = (self._refitted(pair, own) for pair, own in others[:most])
        return [*(Exchange(pair, ()) for pair in alone), *filter(None, refitted)]

    def _refitted(self, pair: tuple[str, str], places: Sequence[int]) -> Exchange | None:
        """From values at which the two are close, so that the twin is near."""
        space, values = self.space, self.space.values(self.truth)
        values[places] = np.sqrt(np.abs(values[places].prod())) * np.array([1 - _APART, 1 + _APART])
        (means,), _ = self.predictor(space.point(values)[None])
        if not np.isfinite(means).all():
            return None
        own = zip(self.series, means.reshape(-1, _TIMES), self._sizes(means)[::_TIMES], strict=True)
        self.predictor.series = [replace(s, values=y, spread=number(_NOISE * size)) for s, y, size in own]
        likelihood = Likelihood(self.predictor)
        starts = [space.point(_swapped(values, places, miss)) for miss in (0, _MISS)]
        twin, miss = likelihood.together([likelihood.refine(x, held=places, effort=_EFFORT) for x in starts])
        if not (twin and miss and _is_exact(*(_NOISE * np.abs(fit.residuals).max() for fit in (twin, miss)))):
            return None
        moved = np.abs(space.values(twin.point) / values - 1) > 1e-4
        return Exchange(pair, tuple(key for key in compress(space.names, moved) if key not in pair))


def _swapped(values: Array, places: Sequence[int], miss: float) -> Array:
    swapped = values.copy()
    swapped[places] = values[places[::-1]] * [1, 1 + miss]
    return swapped


def _is_exact(gap: float, gap_of_a_miss: float) -> bool:
    return bool(gap < _SAME_CURVES and gap_of_a_miss > max(1000 * gap, 10 * _SAME_CURVES))
