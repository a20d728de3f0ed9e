"""Drawing parameters from their ranges and distributions."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats
from scipy.stats import qmc

from compartment.expression.numeric import Array
from compartment.expression.tree import names_in
from compartment.model.model import Model
from compartment.problems import Code, InputError, NoAnswerError, Problem
from compartment.spec.records import Distribution, Parameter
from compartment.studies.batches.engine import MAX_FAILED

MAX_SAMPLES = 2_000_000

_FROZEN: dict[str, Any] = {
    "uniform": lambda low, high: stats.uniform(low, high - low),
    "loguniform": stats.loguniform,
    "triangular": lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    "normal": stats.norm,
    "lognormal": lambda mean, sd: stats.lognorm(sd, scale=np.exp(mean)),
    "gamma": lambda shape, scale: stats.gamma(shape, scale=scale),
    "beta": stats.beta,
}


def frozen(distribution: Distribution) -> Any:
    return _FROZEN[distribution.family](*distribution.arguments)


class Uncertain:
    """The parameters that are ``varied``, those ``held`` fixed, and those that ``follow`` others.

    Of a model that carries draws, those alone vary.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        declared = model.spec.parameters
        self.follow = [text for text in declared if names_in(model.settings[text].expr)]
        # A value that a scenario or --set chose is meant, and is not drawn again.
        free = [text for text in declared if text not in self.follow and model.settings[text] is declared[text].value]
        self.varied = [text for text in free if _distribution(declared[text])]
        if model.draws:
            self.varied = [key for key, column in model.draws.inputs().items() if np.ptp(column)]
            self.follow = [text for text in self.follow if text not in self.varied]
        self.held = [text for text in declared if text not in (*self.follow, *self.varied)]
        if model.draws and not self.varied:
            raise NoAnswerError.of(Code.NO_VALUE, "Every value that has draws was set, so there is nothing to sample.")
        if not self.varied:
            message = "No parameter has a range or a distribution, so there is nothing to sample."
            hint = "Add some, as in beta: {value: 0.3, range: [0.1, 0.6]}."
            if model.spec.fit:
                hint += " For a fit's uncertainty, run `compart fit --bayes`, and give its draws with --posterior."
            raise NoAnswerError.of(Code.NO_VALUE, message, hint)

    def values(self, unit: Array) -> dict[str, Array]:
        """From points of the unit cube, one in each row. A distribution is cut off at the range."""
        values = {}
        for text, column in zip(self.varied, unit.T, strict=True):
            parameter = self.model.spec.parameters[text]
            distribution = _distribution(parameter)
            assert distribution
            law = frozen(distribution)
            low, high = law.cdf(parameter.range) if parameter.range else (0.0, 1.0)
            if not low < high:
                message = f"The distribution of {text} lies outside its range."
                raise InputError.of(Code.BAD_VALUE, message, "Correct one of them.", parameter.position)
            values[text] = law.ppf(low + (high - low) * column)
        return values

    def sample(self, samples: int, seed: int, fewest: int = 2) -> dict[str, Array]:
        """A Latin hypercube, or at most so many of the model's draws."""
        check_samples(min(samples, len(self.model.draws)) if self.model.draws else samples, fewest)
        if self.model.draws:
            return {key: x for key, x in self.model.draws.inputs(samples).items() if key in self.varied}
        return self.values(qmc.LatinHypercube(len(self.varied), rng=seed).random(samples))


def _distribution(parameter: Parameter) -> Distribution | None:
    bounds = parameter.range
    return parameter.distribution or (Distribution("uniform", bounds) if bounds and bounds[0] < bounds[1] else None)


def check_samples(samples: int, fewest: int) -> None:
    if not fewest <= samples <= MAX_SAMPLES:
        raise InputError.of(Code.OPTION, f"The number of samples must be from {fewest} to {MAX_SAMPLES:,} here.")


def refuse_if_many_failed(share: float, problems: tuple[Problem, ...]) -> None:
    if share > MAX_FAILED:
        message = f"{share:.1%} of the samples have no value, and above {MAX_FAILED:.0%} the rest would mislead."
        raise NoAnswerError(
            *problems, Problem(Code.NO_VALUE, message, "Narrow the ranges to where the quantity exists.")
        )
