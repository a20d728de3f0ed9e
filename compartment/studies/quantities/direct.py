"""The quantities that one run, equilibrium or series of a model gives."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Self

import numpy as np

from compartment.expression.numeric import Array, value_of
from compartment.expression.printing import as_text
from compartment.expression.tree import Expr
from compartment.model.model import Model
from compartment.problems import Code, NoAnswerError, Problem, Problems
from compartment.solve.diagnosis import warnings_of
from compartment.solve.simulation import solve
from compartment.solve.trajectory import Trajectory
from compartment.studies.quantities.incidence import along, integrand, peak_of
from compartment.studies.quantities.parts import separate
from compartment.theory.equilibria.endemic import stable_endemic
from compartment.theory.r0.disease_free import DiseaseFree, find_disease_free
from compartment.theory.r0.effective import effective_at
from compartment.theory.r0.reproduction import ReproductionNumber, reproduction_number
from compartment.theory.r0.seasons.threshold import period_of
from compartment.theory.series.homotopy import coefficient


class DirectMeasurer:
    """Measures one model, and solves each of its problems at most once. ``Measurer`` adds the other calls."""

    def __init__(self, model: Model, trajectory: Trajectory | None = None) -> None:
        self.model = model.delayed
        self._trajectory = trajectory
        self._scenarios: dict[str, Self] = {}

    @property
    def trajectory(self) -> Trajectory:
        self._trajectory = self._trajectory or solve(self.model)
        return self._trajectory

    @property
    def disease_free(self) -> DiseaseFree:
        return find_disease_free(self.model)

    @property
    def reproduction(self) -> ReproductionNumber:
        return reproduction_number(self.model)

    @cached_property
    def has_seasons(self) -> bool:
        return period_of(self.model) is not None

    @property
    def disease_free_state(self) -> Array:
        return np.array(list(self.reproduction.dfe.values())) if self.has_seasons else self.disease_free.state

    @cached_property
    def endemic(self) -> Array:
        return stable_endemic(self.model)

    def under(self, scenario: str) -> Self:
        if scenario not in self._scenarios:
            self._scenarios[scenario] = type(self)((self.model.unapplied or self.model).scenario(scenario))
        return self._scenarios[scenario]

    def warnings(self) -> tuple[Problem, ...]:
        """About the runs that have been measured so far."""
        own = warnings_of(self._trajectory) if self._trajectory else ()
        return (*own, *(problem for other in self._scenarios.values() for problem in other.warnings()))

    def value(self, quantity: Expr) -> float:
        """Raises NoAnswerError if the quantity is not defined for this model."""
        arithmetic, calls = separate(self.model, quantity)
        measured = {placeholder: self._call(call) for placeholder, call in calls.items()}
        value = value_of(arithmetic, {**self.model.values(), **measured})
        if not math.isfinite(value):
            message = f"{as_text(quantity)} is not a finite number."
            raise NoAnswerError.of(Code.NO_VALUE, message, "Look for a division by zero.")
        return value

    def time_of(self, quantity: Expr) -> float:
        time, span = self.value(quantity), self.model.time
        if not span.start <= time <= span.end:
            message = f"t = {time:g} lies outside the run, which goes from {span.start:g} to {span.end:g}."
            raise NoAnswerError.of(Code.NO_VALUE, message, "Lengthen the run with --until.")
        return time

    def _call(self, call: Expr) -> float:
        model, args = self.model, call.args
        inline = model.system.inline
        match call.value:
            case "reproduction_number":
                return self.reproduction.value
            case "dfe":
                return value_of(inline(args[0]), model.values(self.disease_free_state))
            case "growth_rate":
                return self.reproduction.growth_rate
            case "endemic":
                return value_of(inline(args[0]), model.values(self.endemic))
            case "final" | "at":
                time = self.time_of(args[1]) if call.value == "at" else model.time.end
                return float(along(self.trajectory, integrand(model, args[0]), np.array([time]))[0])
            case "Rt":
                return float(effective_at(self.trajectory, np.array([self.time_of(args[0])]))[0])
            case "peak" | "peak_time":
                return peak_of(self.trajectory, integrand(model, args[0]))[call.value == "peak"]
            case "total":
                return float(self.trajectory.integral(integrand(model, args[0]), [model.time.end])[0])
            case "series":
                return coefficient(model, inline(args[0]), self.value(args[1]))
            case "under":
                return self.under(args[0].value).value(args[1])
        raise TypeError(f"no rule for {call.value}")

    def outputs(self, problems: Problems) -> dict[str, float | None]:
        """The spec's outputs. One that has no value is None, with the reason in ``problems``."""
        values: dict[str, float | None] = {}
        for text, formula in self.model.spec.outputs.items():
            try:
                values[text] = self.value(formula.expr)
            except NoAnswerError as error:
                values[text] = None
                first = error.problems[0]
                reason = first.message if first.kind is not Code.NO_DFE else "There is no disease-free equilibrium."
                problems.add(Code.NO_VALUE, f"The output {text} has no value. {reason}", "", formula.position)
        return values
