"""The ranges over which parameters are varied."""

from __future__ import annotations

from itertools import product

import numpy as np

from compartment.dynamics.family import Family
from compartment.model.model import Model
from compartment.problems import Code, InputError
from compartment.theory.bifurcation.feasibility import Rates, usual_sizes
from compartment.theory.bifurcation.one_parameter import Bifurcation


def checked_range(model: Model, parameter: str, range: tuple[float, float] | None) -> tuple[float, float]:
    """Without one, it is the spec's range, or else runs from zero to half as much again as the present value."""
    present = model.parameters[parameter]
    low, high = range or model.spec.parameters[parameter].range or sorted((0.0, 1.5 * present or 1.0))
    if not -np.inf < low < high < np.inf:
        message = f"The range of {parameter} from {low:g} to {high:g} is empty or has no end."
        raise InputError.of(Code.OPTION, message, "Give two finite numbers, the low end first.")
    return float(low), float(high)


def feasible_range(steady: Bifurcation) -> tuple[float, float]:
    """The part of its range in which no rate is negative."""
    low, high = steady.branches[0].parameter[[0, -1]]
    return float(low), float(high)


def check_feasible(family: Family) -> None:
    """Refuse ranges at whose corners a rate has turned negative."""
    rates = Rates(family.model, usual_sizes(family.model), family.pulses.period if family.pulses else 0.0)
    # Just inside, since a rate may have no value at the very end, as 1/T has none at T = 0.
    for shares in product((1e-6, 1 - 1e-6), repeat=len(family.names)):
        setting = family.low + np.array(shares) * (family.high - family.low)
        model = family.model_at(setting)
        if negative := rates.negative(model, usual_sizes(model)):
            corner = np.where(np.array(shares) < 0.5, family.low, family.high)
            where = " and ".join(f"{key} = {value:g}" for key, value in zip(family.names, corner, strict=True))
            raise InputError.of(Code.OPTION, f"At {where}, {negative} is negative.", "Give a narrower range.")
