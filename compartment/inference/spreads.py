"""The spread of each series' noise: given, named by estimated parameters, or free, which is estimated with no name."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.calculus import derivative
from compartment.expression.numeric import Array, Evaluator, value_of
from compartment.expression.tree import Expr, name, names_in
from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.problems import Code, InputError


class Spreads:
    """``free`` and ``named`` list the places of such series."""

    def __init__(self, model: Model, estimated: Sequence[str], series: Sequence[Series]) -> None:
        formulas = {name(key): formula for key, formula in model.resolved(frozenset(estimated)).items()}
        stated: dict[int, Expr] = {
            place: substitute([own.spread], formulas)[0] for place, own in enumerate(series) if own.spread
        }
        self.free = [place for place, own in enumerate(series) if own.noise != "poisson" and place not in stated]
        self.named = [place for place, formula in stated.items() if names_in(formula)]
        self.given = {place: value_of(formula) for place, formula in stated.items() if place not in self.named}
        for place, value in self.given.items():
            if not 0 < value < np.inf:
                message = f"The spread of {series[place].name} is {value:g}, and must be above zero."
                raise InputError.of(Code.BAD_VALUE, message, "Correct it, or leave it out to have it estimated.")
        self._leaves, own = list(map(name, estimated)), [stated[place] for place in self.named]
        self._values = Evaluator(own)
        self._slopes = Evaluator([derivative(formula, leaf) for formula in own for leaf in self._leaves])

    def at(self, estimates: Array, others: Array) -> Array:
        """For rows of estimated values, rows of spreads. The free ones are as in ``others``."""
        spreads = np.array(others, dtype=float)
        spreads[:, list(self.given)] = list(self.given.values())
        if self.named:
            named = self._rows(self._values, estimates)
            spreads[:, self.named] = np.where(named > 0, named, np.nan)
        return spreads

    def log_slopes(self, estimates: Array) -> Array:
        """By row, by named spread and by estimated value: the slope of the spread's logarithm."""
        if not self.named:
            return np.zeros((len(estimates), 0, len(self._leaves)))
        slopes = self._rows(self._slopes, estimates).reshape(len(estimates), len(self.named), -1)
        return slopes / self._rows(self._values, estimates)[..., None]

    def _rows(self, evaluator: Evaluator, estimates: Array) -> Array:
        columns = evaluator(dict(zip(self._leaves, estimates.T, strict=True)))
        return np.stack([np.broadcast_to(column, len(estimates)) for column in columns], axis=1)
