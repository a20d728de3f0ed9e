"""The basic reproduction number."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from compartment.model.model import Model, once_per_model
from compartment.model.needs import Memory, needs
from compartment.result import Result
from compartment.theory.r0.conventions import conventions
from compartment.theory.r0.disease_free import find_disease_free
from compartment.theory.r0.numeric import NumericR0, numeric_r0, recounted
from compartment.theory.r0.open_choices import open_choices
from compartment.theory.r0.routes import Route, hosts, routes, type_reproduction_numbers
from compartment.theory.r0.seasons.threshold import period_of
from compartment.theory.r0.with_memory import growth_rate

if TYPE_CHECKING:
    from compartment.theory.checks import Check
    from compartment.theory.r0.closed_form.derivation import Derivation


@dataclass(frozen=True, eq=False, repr=False)
class ReproductionNumber(NumericR0, Result):
    """R0 (``value``) at the disease-free equilibrium (``dfe``). ``problems`` holds its caveats."""

    @property
    def averaged(self) -> float:
        """The R0 of the model with its seasons averaged out; ``value`` if it has none."""
        return self.seasonal.averaged if self.seasonal else self.value

    @property
    def infected(self) -> tuple[str, ...]:
        return self.model.infected

    @property
    def growth_rate(self) -> float:
        if self.model.remembers:
            return growth_rate(self.model, self.disease_free.state, self.matrices)
        return (self.seasonal or self.matrices).growth_rate

    @property
    def routes(self) -> tuple[Route, ...]:
        return () if self.seasonal else routes(self.matrices)

    @property
    def hosts(self) -> dict[str, list[str]]:
        """The states at infection that each type reproduction number counts together."""
        names, groups = self.matrices.compartments, hosts(self.model, self.matrices)
        return {host: [names[place] for place in groups[host]] for host in self.type_reproduction_numbers}

    @property
    def type_reproduction_numbers(self) -> dict[str, float | None]:
        return {} if self.seasonal else type_reproduction_numbers(self.model, self.matrices)

    @cached_property
    def conventions(self) -> dict[str, ReproductionNumber]:
        """By name, each way of counting new infections that gives another R0. The model's own comes first."""
        own, *others = conventions(self.model)
        found = {own.name: self}
        for reading in others:
            result = recounted(self, reading.model)
            if result and not any(math.isclose(result.value, x.value, rel_tol=1e-9) for x in found.values()):
                found[reading.name] = ReproductionNumber(**vars(result))
        return found

    @cached_property
    def derivation(self) -> Derivation:
        from compartment.theory.r0.closed_form.derivation import derive

        return derive(self)

    @property
    def formula(self) -> Any | None:
        """R0 as a SymPy expression of the parameters, or None where it has no short closed form."""
        from compartment.expression.symbolic import to_sympy

        formula = self.derivation.formula
        return formula and to_sympy([formula])[0]

    @cached_property
    def assumptions(self) -> tuple[Check, ...]:
        from compartment.theory.r0.assumptions import assumptions

        # They are conditions on ordinary differential equations.
        return () if self.model.remembers else assumptions(self.model, self.disease_free)

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SymbolicReproductionNumber(ReproductionNumber):
    """Of a spec without values. Its ``matrices`` are at stand-in values, so nothing is read from them."""

    steps: Derivation
    growth_rate = math.nan
    routes = assumptions = ()

    @cached_property
    def derivation(self) -> Derivation:
        return self.steps

    @property
    def type_reproduction_numbers(self) -> dict[str, float | None]:
        return {}

    @cached_property
    def conventions(self) -> dict[str, ReproductionNumber]:
        return {conventions(self.model.with_stand_ins())[0].name: self}


@needs(values=False, covers=Memory.ANY, at_rest=True)
@once_per_model
def reproduction_number(model: Model) -> ReproductionNumber:
    """The spectral radius of the next-generation matrix. Raises NoAnswerError where there is none.

    For a spec without values, the result has the formula, and NaN for each number that needs them.
    """
    if model.missing:
        return _without_values(model)
    found = numeric_r0(model)
    with_warnings = replace(found, problems=(*found.problems, *open_choices(found)))
    return ReproductionNumber(**vars(with_warnings))


def _without_values(model: Model) -> ReproductionNumber:
    from compartment.theory.r0.closed_form.without_values import derive_without_values

    found, steps, value = derive_without_values(model)
    unknown = replace(found.disease_free, state=np.where(found.disease_free.state == 0, 0.0, np.nan))
    return SymbolicReproductionNumber(model, value, (), unknown, found.matrices, steps=steps)


@needs(covers=Memory.ANY, at_rest=True)
def disease_free_equilibrium(model: Model) -> dict[str, float]:
    """Each compartment's value; with seasons, at the start of the cycle. Raises NoAnswerError if there is none."""
    if period_of(model):
        return reproduction_number(model).dfe
    return dict(zip(model.compartments, find_disease_free(model).state.tolist(), strict=True))
