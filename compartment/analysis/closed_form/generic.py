"""A model at values that are not special, so that a formula does not lose the terms that happen to be zero."""

from __future__ import annotations

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from compartment.analysis.disease_free import DiseaseFree, find_disease_free
from compartment.analysis.next_generation import next_generation
from compartment.expression.tree import names_in, number
from compartment.model.model import Model
from compartment.problems import CompartError
from compartment.spec.records import Formula

if TYPE_CHECKING:
    from compartment.analysis.reproduction import ReproductionNumber


class Generic(NamedTuple):
    disease_free: DiseaseFree
    # Parameters that cannot move without losing the equilibrium, as when births must equal deaths.
    pinned: tuple[str, ...]


def free_parameters(model: Model) -> list[str]:
    """Those that are numbers, and not defined from others."""
    return [text for text in model.spec.parameters if not names_in(model.settings[text].expr)]


def nudged(model: Model, names: Collection[str], spread: float, seed: int = 0) -> Model:
    """Each named parameter a little smaller, so that fractions stay fractions; zero a little larger."""
    steps = np.random.default_rng(seed).uniform(0.1, 1, len(names)) * spread
    values = {text: model.parameters[text] * (1 - step) or step * 1e-4 for text, step in zip(names, steps, strict=True)}
    return model.changed({text: Formula(number(float(value))) for text, value in values.items()})


def generic_version(result: ReproductionNumber) -> Generic:
    model = result.model

    def attempt(names: Collection[str]) -> DiseaseFree | None:
        try:
            other = nudged(model, names, 1e-4)
            found = find_disease_free(other)
            value = next_generation(other, found.state).spectral_radius
        except CompartError:
            return None
        laws = [sum(len(group.laws.pivots) for group in d.groups) for d in (found, result.disease_free)]
        return found if abs(value - result.value) <= 0.02 * result.value + 1e-3 and laws[0] >= laws[1] else None

    def pinned_among(names: list[str]) -> list[str]:
        if attempt(names):
            return []
        half = len(names) // 2
        return pinned_among(names[:half]) + pinned_among(names[half:]) if half else names

    free = free_parameters(model)
    if found := attempt(free):
        return Generic(found, ())
    pinned = pinned_among(free)
    found = attempt([text for text in free if text not in pinned])
    return Generic(found, tuple(pinned)) if found else Generic(result.disease_free, tuple(free))
