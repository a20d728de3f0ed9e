"""The laws of the observations about their means.

Each gives deviance residuals (McCullagh and Nelder 1989), whose squares sum to twice the negative log-likelihood
plus a term that the means do not touch. So a least-squares solver finds the maximum of any of them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, xlog1py

from compartment.expression.numeric import Array

# Keeps a count's likelihood above zero where the model expects nothing.
_FLOOR = 1e-9
# Past this, a negative binomial is a Poisson for all purposes.
LARGEST_SIZE = 1e7
_LARGEST_MEAN = 1e18
_STEP = 1e-3
# One for all rows of means, or a column with one for each.
Spread = float | Array


class Noise(ABC):
    """``spread`` names the law's own parameter, if it has one."""

    spread = ""
    # The spread is this power of a ``scale`` that grows with the noise.
    scale, power_of_scale = "sd", 1.0

    def __init__(self, values: Array) -> None:
        self.y = values

    @abstractmethod
    def residuals(self, mean: Array, spread: Spread) -> tuple[Array, Array]:
        """And their slopes in the mean."""

    @abstractmethod
    def log_densities(self, mean: Array, spread: Spread) -> Array:
        """Of each observation."""

    def minus_log_likelihood(self, mean: Array, spread: float) -> float:
        return -float(self.log_densities(mean, spread).sum())

    @abstractmethod
    def sample(self, mean: Array, spread: Spread, random: np.random.Generator) -> Array: ...

    @abstractmethod
    def best_spread(self, mean: Array) -> float: ...

    @abstractmethod
    def quantile(self, share: float, mean: Array, spread: float) -> Array: ...

    def score(self, means: Array, given: float | None) -> Array:
        """For a row of means from each run, near enough to the negative log-likelihood to rank them."""
        squares = (self.residuals(means, given or self.first_spread())[0] ** 2).sum(axis=-1)
        return len(self.y) / 2 * np.log(squares + 1e-14 * len(self.y)) if self.spread and not given else squares / 2

    def first_spread(self) -> float:
        return 1.0

    def cost_of_spread(self, spread: Array) -> Array:
        """For a column of spreads, the part of the negative log-likelihood that the residuals leave out."""
        return -self.log_densities(self.y, spread).sum(axis=-1)

    def pull_on_spread(self, means: Array, spread: Array) -> tuple[Array, Array]:
        """For rows of means, the slope of the cost in the logarithm of the spread, and a curvature to step by."""
        low, middle, high = (-self.log_densities(means, spread * math.exp(x)).sum(axis=-1) for x in (-_STEP, 0, _STEP))
        slope, curvature = (high - low) / (2 * _STEP), (high - 2 * middle + low) / _STEP**2
        return slope, np.maximum(np.maximum(curvature, np.abs(slope)), 1e-6)


class Normal(Noise):
    spread = "standard deviation"

    def first_spread(self) -> float:
        return float(np.abs(self.y).mean()) or 1.0

    def residuals(self, mean: Array, spread: Spread) -> tuple[Array, Array]:
        residuals = (self.y - mean) / spread
        return residuals, np.broadcast_to(-1 / spread, residuals.shape)

    def log_densities(self, mean: Array, spread: Spread) -> Array:
        return -(self.residuals(mean, spread)[0] ** 2 + np.log(math.tau * np.square(spread))) / 2

    def best_spread(self, mean: Array) -> float:
        # Data made by the model itself leave only the solver's error.
        return max(math.sqrt((self.residuals(mean, 1.0)[0] ** 2).mean()), 1e-7 * self.first_spread())

    def pull_on_spread(self, means: Array, spread: Array) -> tuple[Array, Array]:
        """With this curvature, one step lands on the best spread for these means."""
        count = len(self.y)
        excess = (self.residuals(means, spread)[0] ** 2).mean(axis=-1) - 1
        ratio = np.where(np.abs(excess) > 1e-9, excess / np.log1p(np.maximum(excess, 1e-14 - 1)), 1)
        return -count * excess, 2 * count * ratio

    def sample(self, mean: Array, spread: Spread, random: np.random.Generator) -> Array:
        return random.normal(mean, spread)

    def quantile(self, share: float, mean: Array, spread: float) -> Array:
        return mean + stats.norm.ppf(share) * spread


class Lognormal(Normal):
    """The model gives the median."""

    spread = "standard deviation of the logarithm"

    def first_spread(self) -> float:
        return 1.0

    def residuals(self, mean: Array, spread: Spread) -> tuple[Array, Array]:
        positive = np.maximum(mean, 0) + _FLOOR * self.y.min()
        return np.log(self.y / positive) / spread, (mean > 0) / (-positive * spread)

    def log_densities(self, mean: Array, spread: Spread) -> Array:
        return super().log_densities(mean, spread) - np.log(self.y)

    def sample(self, mean: Array, spread: Spread, random: np.random.Generator) -> Array:
        return np.maximum(mean, 0) * np.exp(random.normal(np.zeros_like(mean), spread))

    def quantile(self, share: float, mean: Array, spread: float) -> Array:
        return np.maximum(mean, 0) * math.exp(stats.norm.ppf(share) * spread)


class Poisson(Noise):
    def _half_deviance(self, mean: Array, spread: Spread) -> tuple[Array, Array]:
        """And the variance."""
        return xlog1py(self.y, (self.y - mean) / mean) - (self.y - mean), mean

    def residuals(self, mean: Array, spread: Spread) -> tuple[Array, Array]:
        positive = _positive(mean)
        half, variance = self._half_deviance(positive, spread)
        gap = self.y - positive
        close = np.abs(gap) <= 1e-5 * positive
        residuals = np.where(close, gap / np.sqrt(variance), np.sign(gap) * np.sqrt(2 * np.maximum(half, 1e-300)))
        slopes = np.where(close, -1 / np.sqrt(variance), -gap / variance / np.where(close, 1, residuals))
        return residuals, slopes * (mean > 0)

    def log_densities(self, mean: Array, spread: Spread) -> Array:
        return self.y * np.log(_positive(mean)) - _positive(mean) - gammaln(self.y + 1)

    def sample(self, mean: Array, spread: Spread, random: np.random.Generator) -> Array:
        return random.poisson(np.minimum(_positive(mean), _LARGEST_MEAN)).astype(float)

    def best_spread(self, mean: Array) -> float:
        return 1.0

    def quantile(self, share: float, mean: Array, spread: float) -> Array:
        return stats.poisson.ppf(share, _positive(mean))


class NegativeBinomial(Poisson):
    """The variance is mean + mean²/size."""

    spread = "size"
    scale, power_of_scale = "dispersion", -2.0

    def first_spread(self) -> float:
        return 10.0

    def _half_deviance(self, mean: Array, spread: Spread) -> tuple[Array, Array]:
        gap, size = self.y - mean, np.minimum(spread, LARGEST_SIZE)
        return xlog1py(self.y, gap / mean) - xlog1py(self.y + size, gap / (mean + size)), mean + mean**2 / size

    def log_densities(self, mean: Array, spread: Spread) -> Array:
        y, mean, size = self.y, _positive(mean), np.minimum(spread, LARGEST_SIZE)
        # Many counts are alike, and the coefficient is the costly part.
        counts, places = self._distinct
        ways = (-betaln(counts + 1, size) - np.log(counts + size))[..., places]
        return ways - size * np.log1p(mean / size) - y * np.log1p(size / mean)

    @cached_property
    def _distinct(self) -> tuple[Array, Any]:
        return np.unique(self.y, return_inverse=True)

    def sample(self, mean: Array, spread: Spread, random: np.random.Generator) -> Array:
        size = np.minimum(spread, LARGEST_SIZE)
        return super().sample(random.gamma(size, _positive(mean) / size), spread, random)

    def best_spread(self, mean: Array) -> float:
        bounds = (math.log(1e-3), math.log(LARGEST_SIZE))
        found = minimize_scalar(
            lambda x: self.minus_log_likelihood(mean, math.exp(x)), bounds=bounds, options={"xatol": 1e-4}
        )
        return math.exp(found.x)

    def quantile(self, share: float, mean: Array, spread: float) -> Array:
        return stats.nbinom.ppf(share, spread, spread / (spread + _positive(mean)))


def _positive(mean: Array) -> Array:
    return np.maximum(mean, 0) + _FLOOR


LAWS: dict[str, type[Noise]] = {
    "normal": Normal,
    "lognormal": Lognormal,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
}
