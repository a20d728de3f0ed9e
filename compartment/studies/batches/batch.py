"""Many versions of one model: the formulas of its values, in inputs that differ from run to run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from compartment.expression.numeric import Array, evaluate_each
from compartment.expression.tree import TIME, Expr, name, number
from compartment.model.model import LEAST_ORDER, Model
from compartment.model.settings import overridden, resolved
from compartment.model.triggers import Trigger, repeats_too_often, triggers_of
from compartment.spec.formula import Formula


@dataclass(frozen=True, eq=False)
class Batch:
    model: Model
    inputs: Mapping[str, Array]
    count: int
    # A scenario applied on top of the inputs, as under(...) does.
    scenario: str = ""

    def part(self, runs: slice | Array) -> Batch:
        inputs = {key: column[runs] for key, column in self.inputs.items()}
        return replace(self, inputs=inputs, count=len(next(iter(inputs.values()))) if inputs else 1)

    @cached_property
    def at_rest(self) -> Batch:
        return replace(self, model=self.model.at_rest) if self.model.spec.delays else self

    def under(self, scenario: str) -> Batch:
        return replace(self, model=self.model.unapplied or self.model, scenario=scenario)

    @cached_property
    def values(self) -> dict[Expr, Any]:
        """Each parameter and initial value: an array where runs differ, and otherwise one number."""
        formulas, inputs = resolved(self.settings), {name(f" {key}"): x for key, x in self.inputs.items()}
        columns = evaluate_each(list(formulas.values()), inputs)
        values, span = dict(zip(map(name, formulas), columns, strict=True)), self.model.time
        values[TIME] = values[span.start_expr] if span.start_name else span.start
        # An event may recompute a parameter from an input.
        return values | inputs if self.model.events else values

    @cached_property
    def settings(self) -> dict[str, Formula]:
        settings = {**self.model.settings, **{key: Formula(name(f" {key}")) for key in self.inputs}}
        return overridden(settings, self.model.spec.scenarios.get(self.scenario, {}))

    @cached_property
    def triggers(self) -> tuple[Trigger, ...]:
        return triggers_of(self.model.system, self.model.events, self.settings, self.model.time.start)

    @cached_property
    def start_moves(self) -> bool:
        return bool(np.any(self.values[TIME] != self.model.time.start))

    def from_the_earliest_start(self) -> Batch:
        """So that any time at which a run is under way may be asked for."""
        span = self.model.time
        earliest = float(np.nanmin(np.append(self.values[TIME], span.start)))
        return (
            replace(self, model=replace(self.model, time=replace(span, start=earliest))) if self.start_moves else self
        )

    @cached_property
    def invalid(self) -> Array:
        """The runs with a value that is not finite, or an initial value below zero."""
        bad = np.zeros(self.count, dtype=bool)
        for leaf, value in self.values.items():
            if np.ndim(value):
                bad |= ~np.isfinite(value) | (value < 0 if leaf.value in self.model.system.index else False)
        for event in self.model.events:
            bad |= repeats_too_often(event, self.values, self.model.time)
        spec = self.model.spec
        for lag in evaluate_each([delay.lag for delay in spec.delays.values()], self.values):
            bad |= ~(lag >= 0)
        for order in evaluate_each([spec.order.expr], self.values) if spec.order else ():
            bad |= ~((order >= LEAST_ORDER) & (order <= 1))
        return bad | (self.values[TIME] >= self.model.time.end)

    def single(self, run: int) -> Model:
        model = self.model.changed({key: Formula(number(float(column[run]))) for key, column in self.inputs.items()})
        return model.scenario(self.scenario) if self.scenario else model

    def rows(self, exprs: Any, values: Mapping[Expr, Any] | None = None) -> Array:
        """A row for each expression, and a column for each run."""
        rows = np.empty((len(exprs), self.count))
        for place, row in enumerate(evaluate_each(exprs, values or self.values)):
            rows[place] = row
        return rows
