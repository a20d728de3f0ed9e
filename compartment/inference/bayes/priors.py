"""The prior of each estimated value: its distribution, cut to its range."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import name
from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.problems import Code, InputError, Problems, listing
from compartment.spec.records import Distribution, Estimate
from compartment.studies.sampling import frozen

# Up to a constant. SciPy's own take longer to call than the model takes to run.
_LOG_DENSITIES: dict[str, Callable[..., Any]] = {
    "uniform": lambda x, low, high: 0.0,
    "loguniform": lambda x, low, high: -np.log(x),
    "triangular": lambda x, low, mode, high: np.log(np.fmin((x - low) / (mode - low), (high - x) / (high - mode))),
    "normal": lambda x, mean, sd: -(((x - mean) / sd) ** 2) / 2,
    "lognormal": lambda x, mean, sd: -np.log(x) - ((np.log(x) - mean) / sd) ** 2 / 2,
    "gamma": lambda x, shape, scale: (shape - 1) * np.log(x) - x / scale,
    "beta": lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x),
}
_TAIL = 1e-9
_WIDE = 1000


@dataclass(frozen=True, eq=False)
class Prior:
    """The value lies between ``low`` and ``high``. One that is ``assumed`` was not stated by the spec."""

    distribution: Distribution
    low: float
    high: float
    assumed: bool = False

    @cached_property
    def law(self) -> Any:
        return frozen(self.distribution)

    @cached_property
    def shares(self) -> tuple[float, float]:
        low, high = self.law.cdf([self.low, self.high])
        return low, high

    def log_density(self, values: Array) -> Array:
        inside = _LOG_DENSITIES[self.distribution.family](values, *self.distribution.arguments)
        return np.where((values > self.low) & (values < self.high), inside, -np.inf)

    def density(self, values: Array) -> Array:
        return self.law.pdf(values) * ((values >= self.low) & (values <= self.high)) / (self.shares[1] - self.shares[0])

    def quantiles(self, shares: Any) -> Array:
        low, high = self.shares
        return np.clip(self.law.ppf(low + (high - low) * np.asarray(shares)), self.low, self.high)

    @property
    def bulk(self) -> tuple[float, float]:
        """A finite range that holds all but its far tails."""
        low, high = self.quantiles([_TAIL, 1 - _TAIL]).tolist()
        return self.low if low - self.low < 1e-6 * (high - low) else low, high

    def __str__(self) -> str:
        law = f"{self.distribution.family}({', '.join(f'{x:.4g}' for x in self.distribution.arguments)})"
        least, most = self.law.support()
        cuts = [f"from {self.low:.4g}"] * bool(self.low > least) + [f"to {self.high:.4g}"] * bool(self.high < most)
        return " ".join([law, *cuts])


def prior_of(model: Model, key: str, estimate: Estimate, problems: Problems) -> Prior:
    """With no distribution it is uniform over the range, as it is wherever parameters are sampled."""
    parameter, bounds = model.spec.parameters.get(key), estimate.range
    distribution = parameter.distribution if parameter else None
    if not distribution:
        if not bounds or bounds[0] == bounds[1]:
            hint = f"Write {key}: {{value: ..., distribution: lognormal(0, 1)}}, or give it a range."
            raise InputError.of(Code.MISSING_KEY, f"{key} has no prior.", hint, estimate.position)
        return Prior(Distribution("uniform", bounds), *bounds, assumed=True)
    least, most = frozen(distribution).support()
    low, high = (max(bounds[0], least), min(bounds[1], most)) if bounds else (least, most)
    if low < 0 and not bounds and _cannot_be_negative(model, key):
        low = 0.0
        if (share := frozen(distribution).cdf(0)) > 1e-3:
            message = f"The prior of {key} was cut at 0, below which a rate or a number is negative: {share:.1%} of it."
            problems.add(Code.FIT_CAVEAT, message, "Give it a range to say where it is cut.", estimate.position)
    prior = Prior(distribution, float(low), float(high))
    if not prior.shares[1] - prior.shares[0] > 1e-6:
        message = f"The distribution of {key} lies outside its range."
        raise InputError.of(Code.BAD_VALUE, message, "Correct one of them.", estimate.position)
    return prior


def _cannot_be_negative(model: Model, key: str) -> bool:
    """Whether turning its sign makes a flux or an initial value negative that was not."""
    if key == model.time.start_name:
        return False
    formulas, size = model.resolved(frozenset([key])), abs(model.parameters[key]) or 1.0
    signs = []
    for value in (size, -size):
        values = dict(zip(map(name, formulas), evaluate(list(formulas.values()), {name(key): value}), strict=True))
        filled = model.values() | values | dict.fromkeys(model.system.states, 1.0)
        fluxes = evaluate([flow.flux for flow in model.system.flows], filled)
        signs.append(np.append(fluxes, [values[state] for state in model.system.states]) >= 0)
    return bool((signs[0] & ~signs[1]).any())


def warn_of_wide_ranges(priors: dict[str, Prior], problems: Problems) -> None:
    if wide := [key for key, prior in priors.items() if prior.assumed and prior.high > _WIDE * prior.low > 0]:
        message = f"The prior of {listing(wide)} is uniform over many orders of magnitude, so it favours the highest."
        problems.add(Code.FIT_CAVEAT, message, "To give each order the same weight, write distribution: loguniform.")


def prior_of_spread(series: Series) -> Prior:
    """Half-normal, for a standard deviation or for 1/sqrt(size), which is a coefficient of variation.

    Both then shrink towards no noise, as Simpson et al. (2017, Statistical Science 32, 1-28) advise.
    """
    scale = math.sqrt(np.mean(series.values**2)) if series.noise == "normal" else 1.0
    return Prior(Distribution("normal", (0.0, scale or 1.0)), 0.0, math.inf, assumed=True)
