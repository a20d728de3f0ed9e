"""The Model: a system of flows with its values."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, wraps
from numbers import Real
from pathlib import Path
from typing import Any, TypeVar

import networkx as nx
import numpy as np

from compartment.expression.numeric import value_of
from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, name, names_in, number
from compartment.model.draws import Draws, checked_draws
from compartment.model.flow_recovery import recover_flows
from compartment.model.infection import Infection, infer_infection
from compartment.model.modelling_warnings import modelling_warnings
from compartment.model.parametrised import ParametrisedSystem
from compartment.model.settings import overridden
from compartment.model.size_limits import check_written_out
from compartment.model.system import System
from compartment.model.triggers import MAX_FIRINGS, repeats_too_often
from compartment.problems import Code, InputError, Position, Problem, Problems
from compartment.problems.source import Scalar
from compartment.result import Result
from compartment.spec.formula import Formula
from compartment.spec.namespace import uses
from compartment.spec.reader import check_span, read_setting
from compartment.spec.records import BASELINE, Spec

T = TypeVar("T")
LEAST_ORDER = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Model(ParametrisedSystem, Result):
    """A compartmental model. It never changes: ``with_values``, ``scenario`` and ``until`` give new ones."""

    unapplied: Model | None = None
    draws: Draws | None = None

    @classmethod
    def of(cls, spec: Spec) -> Model:
        system = System(spec)
        check_written_out({system.meanings[name(key)]: entry.position for key, entry in spec.definitions.items()})
        model = cls(system, Infection(), spec.settings, spec.time, events=spec.events)._checked()
        values = model.with_stand_ins().values()
        arrows, near_matches = recover_flows(spec, values) if spec.equations else (spec.arrows, ())
        system = System(replace(spec, arrows=arrows)) if spec.equations else system
        system = system.other_view if spec.delays else system
        infection = infer_infection(system, values)
        return replace(model, system=system, infection=infection, near_matches=near_matches).delayed

    @cached_property
    def at_rest(self) -> Model:
        """With each earlier value taken as the present one. It has the same equilibria and threshold."""
        return self._other_view if self.spec.delays and not self.system.is_at_rest else self

    @cached_property
    def delayed(self) -> Model:
        """The model itself, given the one ``at_rest``."""
        return self._other_view if self.system.is_at_rest else self

    @cached_property
    def _other_view(self) -> Model:
        return replace(self.on(self.system.other_view), unapplied=self.unapplied and self.unapplied._other_view)

    @property
    def name(self) -> str:
        return self.spec.name

    @property
    def scenarios(self) -> tuple[str, ...]:
        return tuple(self.spec.scenarios)

    @property
    def equations(self) -> dict[str, Any]:
        """Each compartment's derivative, as a SymPy expression of compartments, parameters and ``t``."""
        import sympy

        from compartment.expression.symbolic import to_sympy

        return dict(zip(self.compartments, to_sympy(self.system.derivatives, time=sympy.Symbol("t")), strict=True))

    @property
    def graph(self) -> nx.MultiDiGraph:
        """Compartments and the flows between them. Flows from or to the outside are on their node."""
        graph = nx.MultiDiGraph(name=self.name)
        for text in self.compartments:
            graph.add_node(text, initial=self._numbers[text], infected=text in self.infected, inflows=[], outflows=[])
        for flow in self.system.flows:
            data = {"flux": as_text(flow.written_flux), "name": flow.name, "infection": flow in self.infection.flows}
            graph.add_edges_from((source, target, data) for source in flow.sources for target in flow.targets)
            if not (flow.sources and flow.targets):
                for end in flow.sources or flow.targets:
                    graph.nodes[end]["outflows" if flow.sources else "inflows"].append(data)
        return nx.freeze(graph)

    @cached_property
    def problems(self) -> tuple[Problem, ...]:
        """Warnings about the spec and about the model at its present values."""
        found = Problems()
        found.extend([*self.spec.warnings, *modelling_warnings(self.at_rest.with_stand_ins())])
        return found.in_order()

    def with_values(self, values: Mapping[str, float | str] | None = None, /, **more: float | str) -> Model:
        """A model with other parameters or initial values, given as numbers or as text such as "1/14".

        In text, a parameter's own name means its present value: ``beta="beta/2"``.
        """
        problems = Problems()
        changes: dict[str, Formula] = {}
        is_one = self.spec.namespace.strata.is_one
        for key, value in sorted({**(values or {}), **more}.items(), key=lambda item: is_one(item[0])):
            text = as_text(number(float(value))) if isinstance(value, Real) and math.isfinite(value) else value
            line = Scalar.given(f"{key}={text}", "the new values")
            parts = line.part(0, len(key)), line.part(len(key) + 1, len(str(text))).stripped()
            changes |= read_setting(*parts, self.spec.namespace, problems, Path())
        problems.raise_errors()
        return self.changed(changes)

    def scenario(self, name: str) -> Model:
        """This model with the overrides of one of the spec's scenarios."""
        scenarios = {BASELINE: {}, **self.spec.scenarios}
        if name not in scenarios:
            problem = self.spec.namespace.unknown(Scalar.given(name, ""), self.scenarios, "scenario")
            raise InputError(replace(problem, position=None))
        applied = replace(self, unapplied=None).changed(scenarios[name])
        return replace(applied, scenario_name=name, unapplied=self.unapplied or self)

    def until(self, end: float) -> Model:
        """This model with another end time."""
        span = replace(self.time, end=float(end))
        if fault := check_span(span):
            raise InputError.of(*fault)
        return replace(self, time=span, unapplied=self.unapplied and self.unapplied.until(end))

    def changed(self, changes: Mapping[str, Formula]) -> Model:
        unapplied = self.unapplied and self.unapplied.changed(changes)
        draws = self.draws and self.draws.changed(changes)
        model = replace(self, settings=overridden(self.settings, changes), unapplied=unapplied, draws=draws)
        return model._checked()._from_its_start()

    def with_draws(self, draws: Mapping[str, Any] | str | os.PathLike[str]) -> Model:
        """A model that carries draws from a posterior, given by name or as a file that ``fit --bayes`` wrote.

        Its values are their medians. ``uncertainty``, ``compare`` and ``sensitivity`` then use every draw.
        """
        from compartment.model.draw_files import read_draws

        values = checked_draws(draws if hasattr(draws, "items") else read_draws(Path(draws)), self.spec)
        medians = {key: Formula(number(float(f"{np.median(x):.12g}"))) for key, x in values.items()}
        model = replace(self, draws=None, unapplied=None).changed(medians)
        return replace(model, draws=Draws.of(values, model.settings))

    def _from_its_start(self) -> Model:
        if not (key := self.time.start_name):
            return self
        span = replace(self.time, start=self._numbers[key])
        if fault := check_span(span):
            raise InputError.of(*fault, self.settings[key].position)
        return replace(self, time=span)

    def on(self, system: System) -> Model:
        """This model on a system whose flows match its own, one for one."""
        twins = dict(zip(self.system.flows, system.flows, strict=True))
        infection = replace(
            self.infection, flows={twins[flow]: causes for flow, causes in self.infection.flows.items()}
        )
        return replace(self, system=system, infection=infection, unapplied=None)

    def read_as(self, infection: Infection, system: System | None = None) -> Model:
        """This model with other infected or new infections, on a system with the same equations."""
        unapplied = self.unapplied and self.unapplied.read_as(infection, system)
        return replace(self, system=system or self.system, infection=infection, unapplied=unapplied)

    @cached_property
    def _answers(self) -> dict[str, Any]:
        return {}

    def _position_of(self, expr: Expr) -> Position | None:
        return next((self.settings[key].position for key in names_in(expr)), None)

    def _checked(self) -> Model:
        problems = Problems()
        needs = uses(self.settings)
        for key, value in self._numbers.items():
            where = self.settings[key].position
            if key in self.missing or not all(math.isfinite(self._numbers[other]) for other in needs[key]):
                continue
            if not math.isfinite(value):
                hint = "Look for a division by zero, or the root or logarithm of a negative number."
                problems.add(Code.BAD_VALUE, f"{key} is not a finite number.", hint, where)
            elif value < 0 and key in self.system.index:
                message = f"The initial value of {key} is {value:.6g}, below zero."
                problems.add(Code.BAD_VALUE, message, "A compartment holds zero or more.", where)
        for key, delay in () if self.missing else self.spec.delays.items():
            if not 0 <= (lag := value_of(delay.lag, self.values())) < math.inf:
                where = self._position_of(delay.lag) or self.spec.compartments[self.compartments[0]].position
                problems.add(Code.BAD_VALUE, f"The delay in {key} is {lag:g}.", "A delay is zero or more.", where)
        if self.spec.order and not self.missing and not LEAST_ORDER <= self.order <= 1:
            where = self._position_of(self.spec.order.expr) or self.spec.order.position
            message = f"The order is {self.order:g}, and must be from {LEAST_ORDER} to 1."
            problems.add(Code.BAD_VALUE, message, "", where)
        for event in self.events:
            if event.every and not self.missing and repeats_too_often(event, self.values(), self.time):
                message = f"The time between repeats must be above zero, and give at most {MAX_FIRINGS:,} of them."
                problems.add(Code.BAD_VALUE, message, "What happens all the time is a flow.", event.every.position)
        problems.raise_errors()
        return self


def once_per_model(find: Callable[[Model], T]) -> Callable[[Model], T]:
    """A model never changes, so it can keep an answer that many analyses ask for, such as its R0."""

    @wraps(find)
    def remembered(model: Model) -> T:
        if find.__name__ not in model._answers:
            model._answers[find.__name__] = find(model)
        return model._answers[find.__name__]

    return remembered
