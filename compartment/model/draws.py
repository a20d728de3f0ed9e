"""Draws from a posterior that a model carries, and what its scenarios and new values make of each."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from compartment.expression.numeric import Array, evaluate_each
from compartment.expression.tree import Expr, name, names_in
from compartment.model.settings import Settings, overridden, resolved
from compartment.problems import Code, InputError, suggest
from compartment.spec.formula import Formula
from compartment.spec.records import Spec

MAX_DRAWS = 200_000


def _drawn(key: str) -> Expr:
    return name(f" drawn {key}")


@dataclass(frozen=True, eq=False)
class Draws:
    """``settings`` are the model's, with a name for the draws wherever the model has their median."""

    values: Mapping[str, Array]
    settings: Settings

    @classmethod
    def of(cls, values: Mapping[str, Array], settings: Settings) -> Draws:
        return cls(values, {**settings, **{key: Formula(_drawn(key)) for key in values}})

    def __len__(self) -> int:
        return len(next(iter(self.values.values())))

    def changed(self, changes: Settings) -> Draws:
        """``beta: beta/2`` halves each draw, and ``beta: 0.2`` takes the place of all."""
        return replace(self, settings=overridden(self.settings, changes))

    def inputs(self, most: int | None = None) -> dict[str, Array]:
        """For an ensemble: each value that holds a draw. At ``most`` so many, evenly spaced."""
        rows = np.linspace(0, len(self) - 1, min(most or len(self), len(self))).round().astype(int)
        leaves = {_drawn(key): column[rows] for key, column in self.values.items()}
        keys = [key for key, formula in self.settings.items() if leaves.keys() & map(name, names_in(formula.expr))]
        formulas = resolved(self.settings)
        return dict(zip(keys, evaluate_each([formulas[key] for key in keys], leaves), strict=True))


def checked_draws(draws: Any, spec: Spec) -> dict[str, Array]:
    values = {}
    for key, column in draws.items():
        if key not in spec.settings:
            message = f"There are draws of {key}, which is no value of this spec{suggest(str(key), spec.settings)}"
            raise InputError.of(Code.UNKNOWN_NAME, message, "Use the spec that was fitted.")
        try:
            values[key] = np.array(column, dtype=float).ravel()
        except (TypeError, ValueError):
            values[key] = np.array([np.nan])
        if not np.isfinite(values[key]).all():
            raise InputError.of(Code.BAD_VALUE, f"A draw of {key} is not a finite number.")
    counts = {len(column) for column in values.values()} - {1}
    if len(counts) != 1 or not 2 <= max(counts) <= MAX_DRAWS:
        raise InputError.of(Code.BAD_VALUE, f"Each value needs the same number of draws, from 2 to {MAX_DRAWS:,}.")
    return {key: np.broadcast_to(column, max(counts)) for key, column in values.items()}
