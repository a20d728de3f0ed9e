"""The logarithm of the posterior's density, for many points at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from compartment.expression.numeric import Array
from compartment.inference.bayes.mixture import Mixture
from compartment.inference.bayes.priors import Prior
from compartment.inference.search import Likelihood, Optimum

_RECORDED_AT_ONCE = 3_000_000
# Optima whose log-likelihood is this far below the best may still hold the posterior, where the priors favour them.
_BEHIND = 25
_MOST_OPTIMA = 12
_WIDENED, _SHARE_OF_PRIOR = 1.5, 0.15


class Density:
    """The ``priors`` are those of the estimated values, and then of the free spreads.

    A coordinate is the logarithm of a value that cannot be negative, which straightens the ridge of a product.
    """

    def __init__(self, likelihood: Likelihood, priors: Sequence[Prior], rtol: float) -> None:
        self.likelihood, self.priors, self.rtol = likelihood, priors, rtol
        self.is_log = np.array([prior.low >= 0 for prior in priors])
        self.estimated = len(likelihood.space.names)
        self.runs = self.failed = 0

    def values(self, points: Array) -> Array:
        return np.where(self.is_log, np.exp(np.minimum(points, 700)), points)

    def spreads(self, values: Array) -> Array:
        """A row of each series' spread for each row of values."""
        likelihood = self.likelihood
        spreads = np.ones((len(values), len(likelihood.laws)))
        for place, column in zip(likelihood.spreads.free, values.T[self.estimated :], strict=True):
            spreads[:, place] = column ** likelihood.laws[place].power_of_scale
        return likelihood.spreads.at(values[:, : self.estimated], spreads)

    def means(self, values: Array) -> Array:
        predictor = self.likelihood.predictor
        parts = 1 + len(values) * len(predictor.times) * len(predictor.curves) // _RECORDED_AT_ONCE
        pieces = np.array_split(values[:, : self.estimated], parts) if parts > 1 else [values[:, : self.estimated]]
        return np.concatenate([predictor.means_at(piece, self.rtol) for piece in pieces])

    def log_likelihoods(self, values: Array, means: Array) -> list[Array]:
        """For each series, by row and by observation."""
        own = zip(self.likelihood.laws, self.likelihood.parts, self.spreads(values).T, strict=True)
        return [law.log_densities(means[:, part], spread[:, None]) for law, part, spread in own]

    def __call__(self, points: Array) -> Array:
        values = self.values(points)
        logs = points @ self.is_log + sum(prior.log_density(x) for prior, x in zip(self.priors, values.T, strict=True))
        if (inside := logs > -np.inf).any():
            means = self.means(values[inside])
            logs[inside] += sum(own.sum(axis=1) for own in self.log_likelihoods(values[inside], means))
            self.runs, self.failed = self.runs + len(means), self.failed + int(np.isnan(means[:, -1]).sum())
        return np.where(np.isfinite(logs), logs, -np.inf)

    def first_guess(self, optima: Sequence[Optimum]) -> Mixture:
        """A normal law about each optimum, times one like the prior (Laplace's approximation), and the prior's own."""
        levels = self._points(np.stack([x.quantiles((np.arange(200) + 0.5) / 200) for x in self.priors], axis=1))
        centre, spread = levels.mean(axis=0), levels.std(axis=0)
        centres, covariances, chosen = [centre], [np.diag(spread**2)], list[Optimum]()
        for optimum in optima:
            is_new = all(np.abs(optimum.point - other.point).max() > 1e-2 for other in chosen)
            if is_new and optimum.cost < optima[0].cost + _BEHIND and len(chosen) < _MOST_OPTIMA:
                point, information = self._about(optimum, centre - 8 * spread)
                # In units of the prior's spread, where the prior adds the identity.
                scaled = information * np.outer(spread, spread)
                sizes, axes = np.linalg.eigh(scaled)
                shrink = (axes / (1 + np.maximum(sizes, 0))) @ axes.T
                centres.append(point + spread * (shrink @ ((centre - point) / spread)))
                covariances.append(_WIDENED**2 * shrink * np.outer(spread, spread))
                chosen.append(optimum)
        weights = [_SHARE_OF_PRIOR, *[(1 - _SHARE_OF_PRIOR) / len(chosen)] * len(chosen)]
        return Mixture(np.array(weights), np.array(centres), np.array(covariances))

    def _points(self, values: Array) -> Array:
        return np.where(self.is_log, np.log(np.maximum(values, 1e-300)), values)

    def _about(self, optimum: Optimum, lowest: Array) -> tuple[Array, Array]:
        """The optimum's coordinates, and Fisher's information in them."""
        likelihood, free = self.likelihood, self.likelihood.spreads.free
        scales = [optimum.spreads[x] ** (1 / likelihood.laws[x].power_of_scale) for x in free]
        point = self._points(np.append(likelihood.space.values(optimum.point), scales))
        point = np.where(self.is_log & (point < -600), lowest, point)
        speeds = np.where(self.is_log, self.values(point), 1)[: self.estimated] / likelihood.space.slopes(optimum.point)
        information = np.zeros((len(point), len(point)))
        information[: self.estimated, : self.estimated] = (optimum.jacobian * speeds).T @ (optimum.jacobian * speeds)
        for place, x in enumerate(free, start=self.estimated):
            law, means = likelihood.laws[x], optimum.means[None, likelihood.parts[x]]
            _, (curvature,) = law.pull_on_spread(means, np.array([[optimum.spreads[x]]]))
            information[place, place] = curvature * law.power_of_scale**2
        return point, information
