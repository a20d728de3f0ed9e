"""R0 where rates repeat: the factor by which new infections must be divided for an outbreak just not to grow.

Bacaër and Guernaoui (2006), Journal of Mathematical Biology 53, 421-436; Wang and Zhao (2008), Journal of
Dynamics and Differential Equations 20, 699-717.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.optimize import brentq

from compartment.analysis.disease_free import DiseaseFree
from compartment.analysis.next_generation import linearise
from compartment.expression.algebra import substitute
from compartment.expression.calculus import derivative, is_affine
from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.tree import TIME, Expr, dependents, name, number, walk
from compartment.model.model import Model
from compartment.model.system import System
from compartment.problems import Code, NoAnswerError
from compartment.solve.conservation import conservation_laws
from compartment.solve.functions import jacobian_matrix
from compartment.solve.simulation import solve
from compartment.solve.switches import find_switches, switch_times
from compartment.spec.records import Formula

REPEATING = ("sin", "cos", "mod")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)
_GAUSS = 0.5 + np.array([-1, 1]) * math.sqrt(3) / 6
_MAX_ENTRIES = 8_000_000
_SETTLED = 1e-8

# The disease-free state at these times, in columns.
Cycle = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Seasonal:
    """``state`` is the disease-free cycle at the start time, and ``averaged`` the R0 of the averaged model."""

    period: float
    R0: float
    averaged: float
    growth_rate: float
    state: Array


def period_of(model: Model) -> float | None:
    """The common period, if time enters only through sin, cos and mod of straight lines in it."""
    system, periods = model.system, []
    if not system.depends_on_time:
        return None
    moving, timed = dependents(system.derivatives, system.states), dependents(system.derivatives, [TIME])

    def repeats(node: Expr) -> bool:
        fixed = node in timed and node not in moving and node.op in REPEATING
        return fixed and is_affine(node.args[:1], [TIME]) and timed.isdisjoint(node.args[1:])

    for node in walk(system.derivatives, stop=repeats):
        if node is TIME:
            return None
        if repeats(node) and (speed := value_of(derivative(node.args[0], TIME), model.values())):
            periods.append(abs((value_of(node.args[1], model.values()) if node.op == "mod" else math.tau) / speed))
    longest = max(periods, default=0.0)
    ratios = [Fraction(period / longest).limit_denominator(2000) for period in periods if period]
    turns = math.lcm(*(ratio.numerator for ratio in ratios))
    exact = all(
        math.isclose(ratio, period / longest, rel_tol=1e-9) for ratio, period in zip(ratios, periods, strict=False)
    )
    return longest * turns if ratios and exact and turns <= 30 else None


def _edges(model: Model, period: float, count: int) -> Array:
    start, system = model.time.start, model.system
    switches = switch_times(
        find_switches(system.derivatives, system.states).signals, model.values(), start, start + period
    )
    return np.unique([*np.linspace(start, start + period, count + 1), *switches])


def averaged_model(model: Model, period: float) -> Model:
    """Each part of a rate that depends on time alone is replaced by its mean."""
    system, spec = model.system, model.spec
    edges = _edges(model, period, 256)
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
        / period
    )
    # What does not repeat is no part of any flow.
    numbers = {node: number(float(mean)) for node, mean in zip(outermost, np.nan_to_num(means), strict=True)}

    def constant(formula: Formula) -> Formula:
        return Formula(substitute([formula.expr], numbers)[0], formula.position)

    definitions = {text: replace(d, value=constant(d.value)) for text, d in spec.definitions.items()}
    # Forces keep their names, by which new infections are known.
    numbers = {node: mean for node, mean in numbers.items() if node.op != "name"}
    arrows = tuple(replace(arrow, value=constant(arrow.value)) for arrow in spec.arrows)
    return model.on(System(replace(spec, definitions=definitions, arrows=arrows)))


def seasonal_threshold(
    model: Model, period: float, mean: DiseaseFree, spreading: tuple[str, ...], guess: float
) -> Seasonal:
    """``mean``, ``spreading`` and ``guess`` come from the averaged model."""
    cycle, linear = _disease_free_cycle(model, period, mean), linearise(model)
    kept = [linear.infected.index(c) for c in spreading]
    count, previous = 128, np.nan
    while count * len(linear.infected) ** 2 <= _MAX_ENTRIES:
        widths, values = _gauss_points(model, cycle, _edges(model, period, count))
        F, V = (matrix.at(values)[:, kept][:, :, kept] for matrix in (linear.F, linear.V))
        if not np.isfinite(F - V).all() or F.min() < -1e-12 * np.abs(F).max():
            raise NoAnswerError.of(
                Code.NO_R0, "R0 is not defined: at some season, new infections are negative or undefined."
            )
        value = _root(F, V, widths, guess, previous) if F.any() else 0.0
        if abs(value - previous) <= _SETTLED * value:
            return Seasonal(
                period, value, guess, _log_multiplier(F - V, widths) / period, cycle(np.array([model.time.start]))[:, 0]
            )
        count, previous = 2 * count, value
    raise NoAnswerError.of(
        Code.NO_R0, "The seasonal R0 is undecided: the model is too large or too fast for its period."
    )


def _gauss_points(model: Model, cycle: Cycle, edges: Array) -> tuple[Array, dict[Expr, Array]]:
    times = (edges[:-1, None] + np.diff(edges)[:, None] * _GAUSS).ravel()
    return np.diff(edges), model.values(cycle(times), times)


def _factors(matrices: Array, widths: Array) -> Array:
    """The flow of x' = A(t) x over each half step, by the fourth-order scheme of Blanes and Moan (2006)."""
    first, second, weight = matrices[::2], matrices[1::2], 0.25 + math.sqrt(3) / 6
    halves = np.stack([weight * first + (0.5 - weight) * second, (0.5 - weight) * first + weight * second], axis=1)
    exponents = (halves * widths[:, None, None, None]).reshape(-1, *matrices.shape[1:])
    return np.exp(exponents) if matrices.shape[1] == 1 else _exponentials(exponents)


def _exponentials(matrices: Array) -> Array:
    """By scaling and squaring, all at once: SciPy's expm would take the thousands of small matrices one by one."""
    norm = np.abs(matrices).sum(axis=2).max()
    squarings = max(0, math.ceil(math.log2(4 * norm))) if 0 < norm < math.inf else 0
    small, identity = matrices / 2.0**squarings, np.eye(matrices.shape[1])
    result = identity + small / 10
    for order in range(9, 0, -1):
        result = identity + small @ result / order
    for _ in range(squarings):
        result = result @ result
    return result


def _log_multiplier(matrices: Array, widths: Array) -> float:
    """The logarithm of the largest Floquet multiplier. Products are rescaled as they go, or they would overflow."""
    with np.errstate(all="ignore"):
        factors, total = _factors(matrices, widths), 0.0
        while True:
            sizes = np.abs(factors).max(axis=(1, 2))
            factors, total = factors / sizes[:, None, None], total + np.log(sizes).sum()
            if len(factors) == 1 or not np.isfinite(total):
                break
            pairs = len(factors) // 2 * 2
            factors = np.concatenate([factors[1:pairs:2] @ factors[:pairs:2], factors[pairs:]])
        return float(total + np.log(np.abs(np.linalg.eigvals(factors[0])).max())) if np.isfinite(total) else np.nan


def _root(F: Array, V: Array, widths: Array, guess: float, coarser: float) -> float:
    """``coarser`` is the root on the last grid, if there was one."""

    @cache
    def growth(divisor: float) -> float:
        return _log_multiplier(F / divisor - V, widths)

    low = high = coarser if coarser > 0 else guess or 1.0
    step = 1e-4 if coarser > 0 else 0.5
    for _ in range(45):
        below, above = growth(low), growth(high)
        if below >= 0 >= above:
            return low if low == high else brentq(growth, low, high, xtol=1e-300, rtol=1e-12)
        low, high = low / (1 + step * (below < 0)), high * (1 + step * (above > 0))
        step = min(10 * step, 0.5)
    return np.nan


def _disease_free_cycle(model: Model, period: float, mean: DiseaseFree) -> Cycle:
    """The state that one period maps to itself, by Newton's method from the averaged equilibrium."""
    system, state = model.system, np.nan_to_num(mean.state)
    places = [i for i, c in enumerate(model.compartments) if c not in model.infected and not np.isnan(mean.state[i])]
    states = tuple(system.states[i] for i in places)
    zeros = {name(c): number(0) for c in model.infected}
    if TIME not in walk(substitute(system.derivatives, zeros)):
        # The seasons act on infection alone.
        return lambda times: np.repeat(state[:, None], len(times), axis=1)
    derivatives = tuple(substitute([system.derivatives[i] for i in places], zeros))
    laws = (
        conservation_laws(derivatives, states, model.values(state, model.time.start + 0.2371 * period))
        if places
        else None
    )
    for _ in range(25):
        start = {c: Formula(number(float(max(x, 0)))) for c, x in zip(model.compartments, state, strict=True)}
        cycle = solve(replace(model, events=()).changed(start).until(model.time.start + period))
        if cycle.final_state[[system.index[c] for c in model.infected]].any():
            message = "No disease-free state: at some season, infection arises when nobody is infected."
            raise NoAnswerError.of(Code.NO_DFE, message, "A scenario can set that flow to zero.")
        gap = (cycle.final_state - state)[places]
        if not laws or (np.abs(gap) <= 1e-10 * np.abs(state[places]) + 1e-13 * state.max()).all():
            return cycle.states
        widths, values = _gauss_points(model, cycle.states, _edges(model, period, 256))
        monodromy = np.eye(len(places))
        for factor in _factors(jacobian_matrix(derivatives, states).at(values), widths):
            monodromy = factor @ monodromy
        rows = np.vstack([monodromy - np.eye(len(places)), laws.weights])
        state[places] = np.maximum(
            state[places] - np.linalg.lstsq(rows, np.append(gap, np.zeros(len(laws.pivots))), rcond=1e-9)[0],
            state[places] / 10,
        )
    raise NoAnswerError.of(
        Code.NO_DFE, "No disease-free cycle was found: without infection, the seasons do not repeat."
    )
