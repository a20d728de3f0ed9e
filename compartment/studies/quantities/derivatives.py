"""Exact derivatives of quantities by parameters and initial values.

Eigenvalues are differentiated through their eigenvectors, equilibria by the implicit function theorem,
and trajectories by their sensitivity equations.
"""

from __future__ import annotations

from functools import cached_property, lru_cache

import numpy as np
import scipy.linalg

from compartment.expression.algebra import add, multiply
from compartment.expression.calculus import directional
from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.tree import CONDITIONS, ONE, TIME, ZERO, Expr, dependents, name, number
from compartment.model.model import Model
from compartment.model.system import System
from compartment.problems import Code, NoAnswerError
from compartment.solve.simulation import solve
from compartment.solve.trajectory import Trajectory
from compartment.spec.formula import Formula
from compartment.studies.quantities.direct import DirectMeasurer
from compartment.studies.quantities.incidence import counts_in, integrand
from compartment.studies.quantities.parts import separate
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.r0.next_generation import linearise

_DIFFERENCE_STEP = 1e-4


class _NotExactError(Exception):
    """The quantity is one that only differences can differentiate."""


def derivative(measurer: DirectMeasurer, quantity: Expr, key: str) -> tuple[float, bool]:
    """dQ/d(key), and whether it is exact. It is a central difference where the key moves a jump."""
    model = measurer.model
    size = model.values()[name(key)]
    try:
        # A step of the parameter's own size keeps the sensitivities as large as the states.
        slope, exact = _Tangent(measurer, key, size or 1.0).of(quantity) / (size or 1.0), True
    except _NotExactError:
        step = _DIFFERENCE_STEP * (abs(size) or 1e-3)
        # An order of 1 has no room above it.
        is_at_most = bool(model.spec.order and model.spec.order.expr is name(key) and size + step > 1)
        ends = (size - step if size else 0.0, size + step * (not is_at_most))
        # Scaled, and not replaced, it still follows the parameters that events set.
        moved = (multiply(name(key), number(end / size)) if size else add(name(key), number(end)) for end in ends)
        low, high = (type(measurer)(model.changed({key: Formula(expr)})).value(quantity) for expr in moved)
        slope, exact = (high - low) / (ends[1] - ends[0]), False
        middle = measurer.value(quantity)
        # The two halves of a step agree, or are both small as at a turning point, unless there is a jump or a kink.
        if (
            size
            and not is_at_most
            and abs(high + low - 2 * middle) > 0.2 * abs(high - low) + 0.01 * _DIFFERENCE_STEP * abs(middle) + 1e-12
        ):
            message = f"The quantity jumps or has a kink at {key} = {size:.7g}, so it has no derivative there."
            raise NoAnswerError.of(
                Code.NO_VALUE, message, "Does an event fall on the time at which it is measured?"
            ) from None
    if not np.isfinite(slope):
        raise NoAnswerError.of(Code.NO_VALUE, f"The quantity has no finite derivative by {key} at these values.")
    return float(slope) + 0.0, exact


def elasticity(measurer: DirectMeasurer, quantity: Expr, key: str) -> tuple[float, bool]:
    """The normalised forward sensitivity index (Chitnis, Hyman and Cushing 2008): (p/Q) dQ/dp."""
    value, size = measurer.value(quantity), measurer.model.values()[name(key)]
    if not value:
        raise NoAnswerError.of(Code.NO_VALUE, "The quantity is zero, so it has no relative change.", "Use derivative.")
    slope, exact = derivative(measurer, quantity, key) if size else (0.0, True)
    return slope * size / value, exact


def _shadow(leaf: Expr) -> Expr:
    return name(f" d {leaf.value}")


@lru_cache(maxsize=8)
def _with_sensitivities(system: System) -> System:
    """The system, and after it the equations of each compartment's sensitivity."""
    slopes = directional(system.derivatives, {leaf: _shadow(leaf) for leaf in (*system.states, *system.parameters)})
    shadows = dict(zip(map(_shadow, system.states), slopes, strict=True))
    return system.with_inflows(shadows, list(map(_shadow, system.parameters)))


class _Tangent:
    """How quantities change when the key moves at the given speed."""

    def __init__(
        self, measurer: DirectMeasurer, key: str, speed: float, origin: tuple[Model, str] | None = None
    ) -> None:
        self.measurer, self.model, self.key, self.speed = measurer, measurer.model, key, speed
        base, scenario = origin or (self.model, "")
        self.direction = base.direction(key, scenario, speed)
        self.parameters = {p: self.direction[p] for p in self.model.system.parameters}

    def of(self, quantity: Expr) -> float:
        arithmetic, calls = separate(self.model, quantity)
        values = {placeholder: self.measurer.value(call) for placeholder, call in calls.items()}
        slopes = {placeholder: self._call(call) for placeholder, call in calls.items()}
        moving = self.parameters | {placeholder: _shadow(placeholder) for placeholder in calls}
        values |= {_shadow(placeholder): slope for placeholder, slope in slopes.items()}
        return value_of(directional([arithmetic], moving)[0], self.model.values() | values)

    def _call(self, call: Expr) -> float:
        if self.model.spec.has_memory or self.direction.get(self.model.time.start_expr, ZERO) is not ZERO:
            raise _NotExactError
        if call.value == "under":
            scenario, base = call.args[0].value, self.model.unapplied or self.model
            return _Tangent(self.measurer.under(scenario), self.key, self.speed, (base, scenario)).of(call.args[1])
        if call.value in ("reproduction_number", "growth_rate", "dfe") and self.measurer.has_seasons:
            raise _NotExactError
        if call.value in ("reproduction_number", "growth_rate"):
            return self._threshold(growth=call.value == "growth_rate")
        if call.value in ("dfe", "endemic"):
            state = self.measurer.disease_free.state if call.value == "dfe" else self.measurer.endemic
            moved = self.measurer.disease_free.slope(self.direction) if call.value == "dfe" else self._endemic_slope()
            return float(self._along([self.model.system.inline(call.args[0])], state, moved)[0])
        if call.value in ("final", "at", "peak", "peak_time", "total"):
            return self._on_the_trajectory(call)
        raise _NotExactError

    def _along(self, exprs: list[Expr] | tuple[Expr, ...], state: Array, moved: Array) -> Array:
        moving = self.parameters | {s: number(float(x)) for s, x in zip(self.model.system.states, moved, strict=True)}
        return evaluate(directional(exprs, moving), self.model.values(np.nan_to_num(state)))

    def _threshold(self, growth: bool) -> float:
        found, linear = self.measurer.disease_free, linearise(self.model)
        values, moved = self.model.values(np.nan_to_num(found.state)), found.slope(self.direction)
        F, V = linear.F.at(values), linear.V.at(values)
        dF, dV = (matrix.filled(self._along(matrix.entries, found.state, moved)) for matrix in (linear.F, linear.V))
        # Stages that transmit nothing now are kept, since the key may make them transmit.
        kept = np.ix_(*[np.flatnonzero(V.diagonal() > 0)] * 2)
        F, V, dF, dV = F[kept], V[kept], dF[kept], dV[kept]
        value = self.measurer.reproduction.growth_rate if growth else self.measurer.reproduction.value
        eigenvalues, left, right = scipy.linalg.eig(F - V if growth else F, None if growth else V, left=True)
        gaps = np.abs(eigenvalues - value)
        if (gaps <= 1e-9 * np.abs(eigenvalues).max()).sum() > 1:
            raise NoAnswerError.of(Code.NO_VALUE, "The leading eigenvalue is not simple, so it has no derivative.")
        v, w = left[:, np.argmin(gaps)].conj(), right[:, np.argmin(gaps)]
        return float(np.real(v @ (dF - dV) @ w / (v @ w) if growth else v @ (dF - value * dV) @ w / (v @ V @ w)))

    def _endemic_slope(self) -> Array:
        steady, state = SteadySystem(self.model), self.measurer.endemic
        pushes = self._along(steady.derivatives, state, np.zeros(len(state)))
        if (np.abs(steady.laws.weights @ pushes) > 1e-9 * np.abs(steady.laws.weights) @ np.abs(pushes)).any():
            raise NoAnswerError.of(Code.NO_VALUE, f"A conserved total is lost when {self.key} changes.")
        right = -pushes
        right[list(steady.laws.pivots)] = steady.laws.weights @ evaluate([self.direction[s] for s in steady.states], {})
        jacobian = steady.field.jacobian(0.0, state[steady.places])
        return np.nan_to_num(steady.whole(np.linalg.solve(steady.laws.bordered(jacobian), right)))

    @cached_property
    def _sensitivities(self) -> Trajectory:
        model = self.model
        shadows = {_shadow(leaf).value: Formula(slope) for leaf, slope in self.direction.items()}
        settings = {**model.settings, **shadows}
        return solve(Model(_with_sensitivities(model.system), model.infection, settings, model.time), checked=False)

    def _on_the_trajectory(self, call: Expr) -> float:
        system, span = self.model.system, self.model.time
        expr = integrand(self.model, call.args[0])
        moved = [*system.states, *(p for p, slope in self.parameters.items() if slope is not ZERO)]
        reached = dependents([*system.derivatives, expr], moved)
        if counts_in(expr) or self.measurer.trajectory.logged:
            raise _NotExactError
        if self.model.events or any(node.op in (*CONDITIONS, "floor", "mod") for node in reached):
            raise _NotExactError
        in_time = {**dict(zip(system.states, system.derivatives, strict=True)), TIME: ONE}
        (slope,) = directional([expr], in_time)
        (bend,) = directional([slope], in_time)
        shadows = {leaf: _shadow(leaf) for leaf in moved}
        change, slope_change = directional([expr, slope], shadows)
        if call.value == "total":
            return float(self._sensitivities.integral(change, [span.end])[0])
        time = span.end
        if call.value != "final":
            time = self.measurer.time_of(call.args[1]) if call.value == "at" else self.measurer.trajectory.peak(expr)[0]
        change_now, slope_now, slope_change_now, bend_now = self._sensitivities.sample(
            [change, slope, slope_change, bend], time
        )[:, 0]
        if call.value == "peak_time":
            # A peak at an end of the run, or at a switch, stays where it is.
            fixed = any(time in (stretch.start, stretch.end) for stretch in self._sensitivities.stretches)
            return 0.0 if fixed else -slope_change_now / bend_now
        return change_now + (slope_now * self.of(call.args[1]) if call.value == "at" else 0.0)
