"""The laws of the observations about their means.

Each gives deviance residuals (McCullagh and Nelder 1989), whose squares sum to twice the negative log-likelihood
plus a term that the means do not touch. So a least-squares solver finds the maximum of any of them.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import stats
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, xlog1py, xlogy

from compartment.expression.numeric import Array

# Keeps a count's likelihood above zero where the model expects nothing.
_FLOOR = 1e-9
# Past this, a negative binomial is a Poisson for all purposes.
LARGEST_SIZE = 1e7


class Noise(ABC):
    """``spread`` names the law's own parameter, if it has one."""

    spread = ""

    def __init__(self, values: Array) -> None:
        self.y = values

    @abstractmethod
    def residuals(self, mean: Array, spread: float) -> tuple[Array, Array]:
        """And their slopes in the mean."""

    @abstractmethod
    def minus_log_likelihood(self, mean: Array, spread: float) -> float: ...

    @abstractmethod
    def best_spread(self, mean: Array) -> float: ...

    @abstractmethod
    def quantile(self, share: float, mean: Array, spread: float) -> Array: ...

    def score(self, means: Array) -> Array:
        """For a row of means from each run, near enough to the negative log-likelihood to rank them."""
        squares = (self.residuals(means, self.first_spread())[0] ** 2).sum(axis=-1)
        return len(self.y) / 2 * np.log(squares + 1e-14 * len(self.y)) if self.spread else squares / 2

    def first_spread(self) -> float:
        return 1.0


class Normal(Noise):
    spread = "standard deviation"

    def first_spread(self) -> float:
        return float(np.abs(self.y).mean()) or 1.0

    def residuals(self, mean: Array, spread: float) -> tuple[Array, Array]:
        return (self.y - mean) / spread, np.broadcast_to(-1 / spread, mean.shape)

    def minus_log_likelihood(self, mean: Array, spread: float) -> float:
        return float((((self.y - mean) / spread) ** 2).sum() + len(self.y) * math.log(math.tau * spread**2)) / 2

    def best_spread(self, mean: Array) -> float:
        # Data made by the model itself leave only the solver's error.
        return max(math.sqrt(((self.y - mean) ** 2).mean()), 1e-7 * self.first_spread())

    def quantile(self, share: float, mean: Array, spread: float) -> Array:
        return mean + stats.norm.ppf(share) * spread


class Poisson(Noise):
    def _half_deviance(self, mean: Array, spread: float) -> tuple[Array, Array]:
        """And the variance."""
        return xlog1py(self.y, (self.y - mean) / mean) - (self.y - mean), mean

    def residuals(self, mean: Array, spread: float) -> tuple[Array, Array]:
        positive = _positive(mean)
        half, variance = self._half_deviance(positive, spread)
        gap = self.y - positive
        close = np.abs(gap) <= 1e-5 * positive
        residuals = np.where(close, gap / np.sqrt(variance), np.sign(gap) * np.sqrt(2 * np.maximum(half, 1e-300)))
        slopes = np.where(close, -1 / np.sqrt(variance), -gap / variance / np.where(close, 1, residuals))
        return residuals, slopes * (mean > 0)

    def minus_log_likelihood(self, mean: Array, spread: float) -> float:
        return float((_positive(mean) - xlogy(self.y, _positive(mean)) + gammaln(self.y + 1)).sum())

    def best_spread(self, mean: Array) -> float:
        return 1.0

    def quantile(self, share: float, mean: Array, spread: float) -> Array:
        return stats.poisson.ppf(share, _positive(mean))


class NegativeBinomial(Poisson):
    """The variance is mean + mean²/size."""

    spread = "size"

    def first_spread(self) -> float:
        return 10.0

    def _half_deviance(self, mean: Array, spread: float) -> tuple[Array, Array]:
        gap = self.y - mean
        return xlog1py(self.y, gap / mean) - xlog1py(self.y + spread, gap / (mean + spread)), mean + mean**2 / spread

    def minus_log_likelihood(self, mean: Array, spread: float) -> float:
        y, mean = self.y, _positive(mean)
        ways = -betaln(y + 1, spread) - np.log(y + spread)
        return float((spread * np.log1p(mean / spread) + xlog1py(y, spread / mean) - ways).sum())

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


LAWS: dict[str, type[Noise]] = {"normal": Normal, "poisson": Poisson, "negative_binomial": NegativeBinomial}
