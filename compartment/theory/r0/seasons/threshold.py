"""R0 where rates or events repeat: the divisor of new infections at which an outbreak just does not grow.

Along the disease-free cycle, w′ = (F(t)/R0 − V(t)) w has 1 as its largest Floquet multiplier.
Bacaër and Guernaoui (2006), Journal of Mathematical Biology 53, 421-436; Wang and Zhao (2008), Journal of
Dynamics and Differential Equations 20, 699-717. For pulses, Shulgin, Stone and Agur (1998), Bulletin of Mathematical
Biology 60, 1123-1148.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from compartment.expression.algebra import add, divide, substitute, subtract
from compartment.expression.numeric import Array, evaluate
from compartment.expression.terms import expand, written
from compartment.expression.tree import ONE, TIME, ZERO, Expr, dependents, name, number, walk
from compartment.model.model import Model
from compartment.model.system import System
from compartment.problems import Code, NoAnswerError
from compartment.spec.formula import Formula
from compartment.spec.records import Arrow
from compartment.theory.r0.disease_free import DiseaseFree
from compartment.theory.r0.next_generation import linearise
from compartment.theory.r0.seasons.disease_free_cycle import disease_free_cycle, edges_of, grid_along
from compartment.theory.r0.seasons.floquet import Grid
from compartment.theory.r0.seasons.periods import REPEATING, common_period, periods_in
from compartment.theory.r0.seasons.pulses import Pulses, pulses_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_MAX_ENTRIES = 8_000_000
_SETTLED = 1e-8
# A zero that takes no term out of a rate, so that the averaged model has the same flows.
_NOUGHT = Expr("mul", (ZERO, ONE))


@dataclass(frozen=True, eq=False)
class Seasonal:
    """``state`` is the disease-free cycle at the start time, and ``averaged`` the R0 of the averaged model.

    ``pulsed`` says whether the model's events are counted. The state is then that just after any at the start time.
    """

    period: float
    R0: float
    averaged: float
    growth_rate: float
    state: Array
    pulsed: bool = False


def period_of(model: Model) -> float | None:
    """The time after which the rates repeat, together with the events if those do too."""
    pulses = pulses_of(model)
    return pulses.period if pulses else common_period(periods_in(model) or ())


def may_repeat(model: Model) -> bool:
    """Whether the model could have a period at some values of its parameters."""
    system = model.system
    seasonal = system.depends_on_time and any(node.op in REPEATING for node in walk(system.derivatives))
    return seasonal or (bool(model.events) and all(event.every and not event.until for event in model.events))


def cycle_plan(model: Model, period: float) -> Pulses:
    """Events that do not repeat are left out."""
    return pulses_of(model) or Pulses(period, replace(model, events=()), {})


def averaged_model(model: Model, period: float) -> Model:
    """The rates at their means, and each pulse spread evenly over the period. Events that do not repeat stay."""
    pulses = cycle_plan(model, period)
    mean = _with_mean_rates(pulses)
    return _with_spread_jumps(mean, pulses) if pulses_of(model) else replace(mean, events=model.events)


def _with_mean_rates(pulses: Pulses) -> Model:
    """Each part of a rate that depends on time alone is replaced by its mean."""
    model = pulses.between
    system, spec = model.system, model.spec
    edges = edges_of(pulses, 256)
    times = (edges[1:] + edges[:-1])[:, None] / 2 + np.diff(edges)[:, None] / 2 * _NODES
    roots = [arrow.value.expr for arrow in spec.arrows] + [entry.value.expr for entry in spec.definitions.values()]
    inlined = dict(zip(nodes := walk(roots), substitute(nodes, system.meanings), strict=True))
    seasonal = dependents(inlined.values(), [TIME]) - dependents(inlined.values(), system.states)
    outermost = [node for node in walk(roots, stop=lambda node: inlined[node] in seasonal) if inlined[node] in seasonal]
    means = (
        evaluate([inlined[node] for node in outermost], model.values(time=times))
        @ _WEIGHTS
        @ np.diff(edges)
        / 2
        / pulses.period
    )
    # What does not repeat is no part of any flow.
    numbers = {
        node: number(float(mean)) if mean else _NOUGHT
        for node, mean in zip(outermost, np.nan_to_num(means), strict=True)
    }

    def constant(formula: Formula) -> Formula:
        return Formula(substitute([formula.expr], numbers)[0], formula.position)

    definitions = {text: replace(d, value=constant(d.value)) for text, d in spec.definitions.items()}
    # Forces keep their names, by which new infections are known.
    numbers = {node: mean for node, mean in numbers.items() if node.op != "name"}
    arrows = tuple(replace(arrow, value=constant(arrow.value)) for arrow in spec.arrows)
    return model.on(System(replace(spec, definitions=definitions, arrows=arrows)))


def _with_spread_jumps(model: Model, pulses: Pulses) -> Model:
    """A jump from x to J(x) becomes the inflow (J(x) - x)/period."""
    spec, somewhere, inflows = model.spec, model.spec.events[0].position, []
    for state in model.system.states:
        change = add(*(subtract(jump[state], state) for jump in pulses.jumps.values() if state in jump))
        if terms := expand(divide(change, number(pulses.period))):
            rate = Formula(written(terms, {}), somewhere)
            inflows.append(Arrow((), ((state.value, ONE),), rate, False, somewhere, infection=False))
    system = System(replace(spec, arrows=(*spec.arrows, *inflows)))
    twins = dict(zip(model.system.flows, system.flows, strict=False))
    infections = {twins[flow]: causes for flow, causes in model.infection.flows.items()}
    return replace(model, system=system, infection=replace(model.infection, flows=infections))


def seasonal_threshold(
    model: Model, period: float, mean: DiseaseFree, spreading: tuple[str, ...], guess: float
) -> Seasonal:
    """``mean``, ``spreading`` and ``guess`` come from the averaged model."""
    pulses = cycle_plan(model, period)
    cycle, linear = disease_free_cycle(pulses, mean.state), linearise(pulses.between)
    kept = [linear.infected.index(c) for c in spreading]
    count, previous = 128, np.nan
    while count * len(linear.infected) ** 2 <= _MAX_ENTRIES:
        grid = grid_along(pulses, cycle, list(map(name, spreading)), count)
        values = model.values(cycle(grid.times), grid.times)
        F, V = (matrix.at(values)[:, kept][:, :, kept] for matrix in (linear.F, linear.V))
        if not np.isfinite(F - V).all() or F.min() < -1e-12 * np.abs(F).max():
            raise NoAnswerError.of(
                Code.NO_R0, "R0 is not defined: at some season, new infections are negative or undefined."
            )
        if not all((slope >= -1e-12).all() for slope in grid.jumps.values()):
            raise NoAnswerError.of(Code.NO_R0, "R0 is not defined: a pulse takes an infected compartment below zero.")
        if grid.jumps and grid.log_multiplier(-V) >= 0:
            raise NoAnswerError.of(Code.NO_R0, "R0 is not defined: the pulses keep infection going with no new cases.")
        value = _root(F, V, grid, guess, previous) if F.any() else 0.0
        if abs(value - previous) <= _SETTLED * value:
            growth_rate, state = grid.log_multiplier(F - V) / period, cycle(np.array([model.time.start]))[:, 0]
            return Seasonal(period, value, guess, growth_rate, state, pulses_of(model) is not None)
        count, previous = 2 * count, value
    raise NoAnswerError.of(
        Code.NO_R0, "The seasonal R0 is undecided: the model is too large or too fast for its period."
    )


def _root(F: Array, V: Array, grid: Grid, guess: float, coarser: float) -> float:
    """``coarser`` is the root on the last grid, if there was one."""

    @cache
    def growth(divisor: float) -> float:
        return grid.log_multiplier(F / divisor - V)

    low = high = coarser if coarser > 0 else guess or 1.0
    step = 1e-4 if coarser > 0 else 0.5
    for _ in range(45):
        below, above = growth(low), growth(high)
        if below >= 0 >= above:
            return low if low == high else brentq(growth, low, high, xtol=1e-300, rtol=1e-12)
        low, high = low / (1 + step * (below < 0)), high * (1 + step * (above > 0))
        step = min(10 * step, 0.5)
    # New infections that lead to no others, as where the vectors have died out, make nothing grow at any divisor.
    return 0.0 if growth(low) < 0 and math.isclose(growth(low), growth(high), rel_tol=1e-6) else np.nan
