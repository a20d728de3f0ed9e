"""A system of flows with its values, as numbers. It is the part of a Model that its checks and warnings read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np

from compartment.expression.calculus import directional
from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.tree import TIME, Expr, name, number
from compartment.model.flow_recovery import NearMatch
from compartment.model.infection import Infection
from compartment.model.region import Region
from compartment.model.region_inference import region_of
from compartment.model.settings import overridden, resolved
from compartment.model.system import System
from compartment.model.triggers import Trigger, triggers_of
from compartment.spec.formula import Formula, Missing
from compartment.spec.records import Event, Spec, TimeSpan


@dataclass(frozen=True, eq=False, repr=False)
class ParametrisedSystem:
    system: System
    infection: Infection
    # The formula of each parameter and initial value.
    settings: Mapping[str, Formula]
    time: TimeSpan
    scenario_name: str = ""
    # The same with no scenario applied, from which under(...) starts.
    unapplied: ParametrisedSystem | None = None
    # For quantities that sample, such as prcc(...).
    seed: int = 0
    events: tuple[Event, ...] = ()
    # Terms of the equations that may be misprints.
    near_matches: tuple[NearMatch, ...] = ()
    # The values that are only stand-ins for missing ones.
    stand_ins: frozenset[str] = frozenset()

    @property
    def spec(self) -> Spec:
        return self.system.spec

    @property
    def compartments(self) -> tuple[str, ...]:
        """Their names, in the order of every state vector."""
        return self.system.compartments

    @property
    def infected(self) -> tuple[str, ...]:
        return self.infection.infected

    @cached_property
    def missing(self) -> tuple[str, ...]:
        """The parameters and initial values that the spec leaves out. As numbers they are NaN."""
        return tuple(key for key, formula in self.settings.items() if isinstance(formula, Missing))

    def with_stand_ins(self, seed: int = 0) -> Self:
        """With small values that are not special in place of the missing ones, for work on the structure alone."""
        if not self.missing:
            return self
        sizes = np.exp(np.random.default_rng(seed).uniform(np.log(0.02), np.log(0.3), len(self.missing)))
        # A compartment starts well below any parameter that may bound it.
        sizes[[key in self.system.index for key in self.missing]] /= 100
        values = {
            key: Formula(number(float(f"{x:.4g}")), self.settings[key].position)
            for key, x in zip(self.missing, sizes, strict=True)
        }
        return replace(self, settings={**self.settings, **values}, stand_ins=frozenset(values), unapplied=None)

    @cached_property
    def region(self) -> Region:
        """Where the model means something: as the spec states, or inferred at the present values."""
        return region_of(self.system.other_view if self.system.past else self.system, self.with_stand_ins().values())

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType({text: self._numbers[text] for text in self.spec.parameters})

    @property
    def initial_state(self) -> Array:
        return np.array([self._numbers[text] for text in self.compartments])

    def resolved(self, free: frozenset[str] = frozenset()) -> dict[str, Expr]:
        """Each parameter and initial value, written out until only the ``free`` names are left."""
        return resolved(self.settings, free.union(self.missing))

    def direction(self, key: str, scenario: str = "", speed: float = 1.0) -> dict[Expr, Expr]:
        """How fast each parameter and initial value moves when one does, with a scenario applied after it."""
        moved = name(f" {key}")
        formulas = resolved(overridden({**self.settings, key: Formula(moved)}, self.spec.scenarios.get(scenario, {})))
        slopes = evaluate(directional(list(formulas.values()), {moved: number(speed)}), {moved: self._numbers[key]})
        return {name(text): number(float(slope)) for text, slope in zip(formulas, np.nan_to_num(slopes), strict=True)}

    def values(self, state: Any = None, time: Any = None) -> dict[Expr, Any]:
        """What to evaluate an expression with: at the start, unless a state or a time is given.

        Earlier values are the present ones, as at an equilibrium.
        """
        values: dict[Expr, Any] = {leaf: self._numbers[leaf.value] for leaf in self.system.parameters}
        values.update(zip(self.system.states, self.initial_state if state is None else state, strict=True))
        values[TIME] = self.time.start if time is None else time
        values.update((past, values[leaf]) for past, (leaf, _) in self.system.past.items())
        return values

    @property
    def order(self) -> float:
        """Of the derivative."""
        return value_of(self.spec.order.expr, self.values()) if self.spec.order else 1.0

    @cached_property
    def remembers(self) -> bool:
        """Whether a delay is above 0, or the order below 1, at these values."""
        lags = [delay.lag for delay in self.spec.delays.values()]
        return bool(self.order != 1 or (lags and evaluate(lags, self.values()).any()))

    @cached_property
    def triggers(self) -> tuple[Trigger, ...]:
        return triggers_of(self.system, self.events, self.settings, self.time.start)

    @property
    def varies_in_time(self) -> bool:
        return self.system.depends_on_time or bool(self.events)

    @cached_property
    def _numbers(self) -> dict[str, float]:
        formulas = self.resolved()
        unknown = dict.fromkeys(map(name, self.missing), np.nan)
        return dict(zip(formulas, evaluate(list(formulas.values()), unknown).tolist(), strict=True))
