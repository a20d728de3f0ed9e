"""How well a forecast in quantiles foretold what was observed, and the naive forecast to compare with."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.inference.series import Series

# Those that the forecast hubs ask for.
LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
_WALKS = 10_000


class Score(NamedTuple):
    """``coverage`` is the share of the observations within the 95 % band. A lower ``wis`` is better."""

    observations: int
    coverage: float
    coverage_50: float
    wis: float
    naive_coverage: float
    naive_coverage_50: float
    naive_wis: float


def weighted_interval_score(levels: Array, quantiles: Array, observed: Array) -> Array:
    """For each observation, from a row of quantiles for each level.

    With the usual weights it is twice the mean of the losses (1[y < q] - level)(q - y), by equation 4 of Bracher, Ray,
    Gneiting and Reich (2021), PLoS Computational Biology 17, e1008618.
    """
    losses = ((observed < quantiles) - np.asarray(levels)[:, None]) * (quantiles - observed)
    return 2 * losses.mean(axis=0)


def score(hidden: Series, quantiles: Array, naive: Array) -> Score:
    return Score(len(hidden.values), *_marks(hidden.values, quantiles), *_marks(hidden.values, naive))


def _marks(observed: Array, quantiles: Array) -> tuple[float, float, float]:
    def coverage(low: float, high: float) -> float:
        return float(((quantiles[LEVELS.index(low)] <= observed) & (observed <= quantiles[LEVELS.index(high)])).mean())

    mean_score = float(weighted_interval_score(np.array(LEVELS), quantiles, observed).mean())
    return coverage(0.025, 0.975), coverage(0.25, 0.75), mean_score


def naive_quantiles(known: Series, hidden: Series, random: np.random.Generator) -> Array:
    """The last value goes on, and wanders by steps drawn from the past changes and their opposites.

    This is the baseline of the COVID-19 Forecast Hub (Cramer et al. 2022, PNAS 119, e2113561119). Counts over
    intervals of different lengths are compared as rates.
    """
    widths, later_widths = (np.where(x.times > x.begins, x.times - x.begins, 1) for x in (known, hidden))
    rates = known.values / widths
    changes = np.diff(rates) if len(rates) > 1 else np.zeros(1)
    usual = np.median(np.diff(known.times)) if len(rates) > 1 else hidden.times[0] - known.times[0]
    steps = np.maximum(np.round((hidden.times - known.times[-1]) / usual), 1).astype(int)
    walks, quantiles, done = np.zeros(_WALKS), [], 0
    for count in steps.tolist():
        for _ in range(count - done):
            walks += random.choice(np.append(changes, -changes), _WALKS)
        quantiles.append(rates[-1] + np.quantile(np.append(walks, -walks), LEVELS))
        done = count
    found = np.transpose(quantiles) * later_widths
    return found if (known.values < 0).any() else np.maximum(found, 0)
