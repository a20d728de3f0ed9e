"""A model's equations with some parameters left free: tallies left out, and conservation laws put in."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from compartment.expression.algebra import add, multiply, substitute, subtract
from compartment.expression.calculus import derivative
from compartment.expression.numeric import Array, Evaluator
from compartment.expression.tree import TIME, ZERO, Expr, name, number, walk
from compartment.model.model import Model
from compartment.model.needs import Memory, check_memory
from compartment.problems import Code, NoAnswerError, listing
from compartment.solve.conservation import Laws, conservation_laws
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.r0.seasons.pulses import Pulses
from compartment.theory.r0.seasons.threshold import cycle_plan, period_of

# Shares of a range, or of a period, at which nothing special is likely to happen.
_ODD_SHARES = (0.2371, 0.5813, 0.8647)


class Family:
    """``ranges`` has the low and high end of each free parameter. A *setting* is a vector of their values.

    ``pulses`` is None unless the model is forced. Vectors of states cover ``places`` only.
    """

    def __init__(self, model: Model, ranges: Mapping[str, tuple[float, float]] | None = None) -> None:
        self.model, self.names = model, tuple(ranges or ())
        self.low, self.high = np.array(list((ranges or {}).values()), dtype=float).reshape(-1, 2).T
        self.variables = tuple(map(name, self.names))
        self.formulas = {name(key): x for key, x in model.resolved(frozenset(self.names)).items()}
        typical, other = (self.model_at(self.low + share * (self.high - self.low)) for share in _ODD_SHARES[:2])
        # A delay of 0 or an order of 1 gives the plain model only while it is not varied.
        check_memory(typical, Memory.NONE, "The search for cycles and curves")
        self.pulses = _pulses(typical)
        self.system = (self.pulses.between if self.pulses else model).system
        self.places, self.laws = self._structure(typical)
        if self.names:
            self._check_same_structure(other)
        self.states = tuple(self.system.states[place] for place in self.places)
        self.infected = np.array([state.value in model.infected for state in self.states], dtype=bool)
        self.size = float(typical.initial_state[self.places].max(initial=0.0)) or 1.0
        self._initial = Evaluator([self.formulas[state] for state in self.states])

    def model_at(self, setting: Array) -> Model:
        return (
            self.model.with_values(dict(zip(self.names, setting.tolist(), strict=True))) if self.names else self.model
        )

    def _structure(self, model: Model) -> tuple[list[int], Laws]:
        if not self.pulses:
            steady = SteadySystem(model)
            return steady.places, steady.constraints
        # What an odd blend of the rates at several times and of the jumps conserves, each of them conserves.
        states, times = self.system.states, model.time.start + self.pulses.period * np.array(_ODD_SHARES)
        parts = [substitute(self.system.derivatives, {TIME: number(float(time))}) for time in times]
        for place, jump in enumerate(self.pulses.jumps.values()):
            weight = number(1 / (place + 1.3719))
            parts.append([multiply(weight, subtract(jump[x], x)) if x in jump else ZERO for x in states])
        blend = [add(*terms) for terms in zip(*parts, strict=True)]
        used, weights = set(walk(blend)), conservation_laws(blend, states, model.values()).weights
        places = [place for place, state in enumerate(states) if state in used or weights[:, place].any()]
        return places, conservation_laws([blend[i] for i in places], [states[i] for i in places], model.values())

    def _check_same_structure(self, other: Model) -> None:
        varied = listing(self.names)
        if _timing(self.pulses) != _timing(_pulses(other)):
            message = f"Cycles are not followed in {varied}, which sets the period, or an event's time or level."
            raise NoAnswerError.of(Code.NO_VALUE, message, "compart cycles with --set gives them at one value.")
        places, laws = self._structure(other)
        both = np.vstack([self.laws.weights, laws.weights]) if places == self.places else None
        if both is None or (both.size and np.linalg.matrix_rank(both, tol=1e-8) != len(laws.weights)):
            message = f"What the flows conserve changes with {varied}, so its cycles and curves are not followed."
            raise NoAnswerError.of(Code.NO_VALUE, message, "Write the model in the compartments that are conserved.")

    def following(self, exprs: list[Expr]) -> list[Expr]:
        """In states, time and the free parameters alone, so that parameters defined from those follow them."""
        return substitute(exprs, {leaf: self.formulas[leaf] for leaf in self.system.parameters})

    @cached_property
    def rates(self) -> tuple[Expr, ...]:
        return tuple(self.following([self.system.derivatives[place] for place in self.places]))

    @cached_property
    def totals(self) -> list[Expr]:
        """What each law conserves, which the initial values set."""
        starts = [self.formulas[state] for state in self.states]
        return [add(*map(multiply, map(number, row.tolist()), starts)) for row in self.laws.weights]

    def initial(self, setting: Array) -> Array:
        return np.array(self._initial(dict(zip(self.variables, setting, strict=True))), dtype=float)

    def speed_of_totals(self, setting: Array) -> Array:
        """Their derivatives by the first free parameter."""
        return np.array(self._speeds(dict(zip(self.variables, setting, strict=True))), dtype=float)

    @cached_property
    def _speeds(self) -> Evaluator:
        return Evaluator([derivative(total, self.variables[0]) for total in self.totals])

    def on_level(self, state: Array, setting: Array) -> Array:
        """The state with the right conserved totals, each compartment changed in proportion to its size."""
        weights, totals = self.laws.weights, self.laws.weights @ self.initial(setting)
        for _ in range(40 * bool(weights.size)):
            change = weights.T @ np.linalg.lstsq((weights * state) @ weights.T, totals - weights @ state)[0]
            state = state * np.exp(np.clip(change, -1, 1))
            if np.abs(change).max() < 1e-13:
                break
        return state

    def scale(self, setting: Array) -> Array:
        """A parameter is measured against its own size, so that a wide range does not hide what lies near zero."""
        width = self.high - self.low
        return np.clip(np.abs(setting), 1e-2 * width, width)

    def at_shares(self, shares: Array | float) -> Array:
        """The setting at these shares of the ranges, in few digits, which keep exact arithmetic quick."""
        width = self.high - self.low
        pairs = zip(self.low + shares * width, np.floor(np.log10(width)), strict=True)
        return np.array([round(float(value), 4 - int(power)) for value, power in pairs])

    def whole(self, vectors: Array) -> Array:
        """With all compartments along the last axis, and NaN for the tallies."""
        states = np.full((*vectors.shape[:-1], len(self.model.compartments)), np.nan)
        states[..., self.places] = vectors
        return states

    def named(self, vector: Array) -> dict[str, float]:
        return dict(zip(self.model.compartments, self.whole(vector).tolist(), strict=True))

    def vector(self, state: Mapping[str, float]) -> Array:
        return np.nan_to_num([state[leaf.value] for leaf in self.states])


def _pulses(model: Model) -> Pulses | None:
    period = period_of(model)
    return cycle_plan(model, period) if period else None


def _timing(pulses: Pulses | None) -> object:
    """All that is fixed in the plan of a period. Curves are compared by their numbers."""
    if pulses is None:
        return None
    derivatives = pulses.between.system.derivatives
    times = np.linspace(0, pulses.period, 997)
    curves = [node.value.on_array(times).tolist() for node in walk(derivatives) if node.op == "table"]
    return pulses.period, pulses.jumps, curves
