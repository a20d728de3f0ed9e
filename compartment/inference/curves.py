"""The fitted curves and their bands, between the observations too."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.inference.prediction import Predictor
from compartment.inference.profiles import LEVEL, cut
from compartment.inference.search import Likelihood, Optimum
from compartment.model.model import Model

_POINTS = 300


class Curve(NamedTuple):
    """The mean with its 95 % confidence band, and the band in which the noise puts 95 % of observations."""

    time: Array
    mean: Array
    mean_low: Array
    mean_high: Array
    low: Array
    high: Array


def fitted_curves(model: Model, likelihood: Likelihood, best: Optimum) -> dict[str, Curve]:
    """The band of the mean is by the delta method, on the scale of logarithms where the mean is above zero."""
    fine = []
    for series in likelihood.predictor.series:
        widths = series.times - series.begins
        start = min(model.time.start, series.begins[0])
        times = np.linspace(min(start + widths[0], series.times[-1]), series.times[-1], _POINTS)
        # Months differ a little, and the curve should not zigzag with them.
        width = np.interp(times, series.times, widths) if np.ptp(widths) > 0.15 * widths.max() else series.interval
        fine.append(replace(series, times=times, begins=np.maximum(times - width, start)))
    curves = {}
    with np.errstate(all="ignore"):
        predictor = Predictor(model, likelihood.space, fine)
        predictor.exact, predictor.step_limit = likelihood.predictor.exact, likelihood.predictor.step_limit
        (means,), (gradients,) = predictor(best.point[None])
        # The ranges bound what the data do not, as a uniform law over them would.
        covariance = np.linalg.pinv(best.jacobian.T @ best.jacobian + 12 * np.eye(len(best.point)), hermitian=True)
        reaches = np.sqrt(2 * cut(likelihood) * np.einsum("ti,ij,tj->t", gradients, covariance, gradients))
        parts = zip(np.split(means, len(fine)), np.split(reaches, len(fine)), strict=True)
        for series, law, spread, (mean, reach) in zip(fine, likelihood.laws, best.spreads, parts, strict=True):
            low = np.where(mean > 0, mean * np.exp(-reach / mean), mean - reach)
            high = np.where(reach < mean, mean * np.exp(reach / mean), mean + (np.e - 1) * reach)
            if (law.y < 0).any():
                low, high = mean - reach, mean + reach
            noise = (law.quantile(share, mean, spread) for share in ((1 - LEVEL) / 2, (1 + LEVEL) / 2))
            curves[series.name] = Curve(series.times, mean, low, high, *noise)
    return curves
