"""Every equilibrium of a model whose rates are ratios of polynomials."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from compartment.analysis.equilibria.elimination import Step, back_substitute, solve_non_negative
from compartment.analysis.equilibria.steady_system import SteadySystem
from compartment.analysis.exact_values import exact_values
from compartment.expression.algebra import divide
from compartment.expression.numeric import Array
from compartment.expression.rational import GaveUpError, Rationals, as_fraction, sign_of
from compartment.expression.tree import Expr, name
from compartment.model.system import Flow

MAX_COMPARTMENTS = 24
_MAX_FORCES = 6


@dataclass(frozen=True)
class Polynomial:
    """Its non-negative roots hold the value of ``unknown`` at the equilibria. Highest power first."""

    unknown: str
    meaning: Expr | None
    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class Exact:
    points: list[Array]
    # One point of each continuum.
    continua: list[Array]
    polynomials: list[Polynomial]


def all_equilibria(steady: SteadySystem) -> Exact:
    """Each force of infection becomes an unknown, in which the other equations are mostly linear."""
    model, count = steady.model, len(steady.states)
    if count > MAX_COMPARTMENTS:
        raise GaveUpError(f"exact elimination stops at {MAX_COMPARTMENTS} compartments")
    values = exact_values(model)
    rates, multiples = _forces(steady, Rationals(steady.states, values))
    forces = [name(f" force {index}") for index in range(len(rates))]
    rationals = Rationals([*steady.states, *forces], values)
    sums = dict.fromkeys(steady.states, rationals.field.zero)
    nonzero = []
    for flow in model.system.flows:
        flux = rationals(flow.flux)
        nonzero.append(flux.denom)
        if flow in multiples:
            index, factor = multiples[flow]
            flux = rationals.constant(factor) * rationals(forces[index]) * rationals(name(flow.sources[0]))
        for compartment, change in flow.changes.items():
            if name(compartment) in sums:
                sums[name(compartment)] += rationals(change) * flux
    equations = [total.numer for total in sums.values()]
    for pivot, weights in zip(steady.laws.pivots, steady.laws.weights, strict=True):
        exact = [rationals.constant(Fraction(w).limit_denominator(10**6)) for w in weights]
        if sum(w * rationals(d) for w, d in zip(exact, steady.derivatives, strict=True) if w):
            raise GaveUpError("a conservation law could not be confirmed exactly")
        gaps = (rationals(state) - rationals.constant(values[state]) for state in steady.states)
        equations[pivot] = sum((w * gap for w, gap in zip(exact, gaps, strict=True)), rationals.field.zero).numer
    equations += [(rationals(force) - rationals(rate)).numer for force, (_, rate) in zip(forces, rates, strict=True)]
    last = [*range(count, count + len(forces)), *np.flatnonzero(steady.infected).tolist()[: not forces]]
    solutions = solve_non_negative(equations, list(dict.fromkeys(nonzero)), last)
    labels = [*((state.value, None) for state in steady.states), *rates]
    return Exact(
        [_vector(point, count) for point in solutions.points],
        [point for family in solutions.families if (point := _member(family, steady, len(labels))) is not None],
        [
            Polynomial(*labels[i], _coefficients(p, i))
            for i, p in solutions.polynomials
            if i >= count or steady.infected[i]
        ],
    )


def _forces(
    steady: SteadySystem, rationals: Rationals
) -> tuple[list[tuple[str, Expr]], dict[Flow, tuple[int, Fraction]]]:
    """The distinct forces, named, and for each infection the force of which its rate is a multiple."""
    model = steady.model
    declared = [(text, model.system.inline(name(text))) for text, d in model.spec.definitions.items() if d.is_force]
    forces: list[tuple[str, Expr]] = []
    multiples = {}
    for flow in model.infection.flows:
        if len(flow.sources) != 1:
            continue
        rate = divide(flow.flux, name(flow.sources[0]))
        ratio = rationals(rate)
        if ratio.numer.is_ground or sign_of(ratio.numer) * sign_of(ratio.denom) != 1:
            continue
        if ratio.denom.subs(rationals(name(flow.sources[0])).numer, 0) == 0:
            continue
        for force in [*forces, *declared, (f"lambda_{flow.sources[0]}", rate)]:
            scale = rationals(force[1]) and ratio / rationals(force[1])
            if scale and scale.numer.is_ground and scale.denom.is_ground:
                forces += [force] * (force not in forces)
                multiples[flow] = forces.index(force), as_fraction(scale.numer.LC / scale.denom.LC)
                break
    if len(forces) > _MAX_FORCES:
        raise GaveUpError(f"exact elimination stops at {_MAX_FORCES} independent forces")
    return forces, multiples


def _vector(point: dict[int, Fraction], count: int) -> Array:
    return np.array([float(point[index]) for index in range(count)])


def _member(family: tuple[Step, ...], steady: SteadySystem, count: int) -> Array | None:
    """A feasible point of a family of solutions; None if the family is plainly negative."""
    if any(top and sign_of(top) * sign_of(bottom) < 0 and top.coeff(1) for _, top, bottom in family):
        return None
    free = sorted(set(range(count)) - {step.unknown for step in family})
    generator, size = np.random.default_rng(0), steady.initial.max() or 1.0
    for exponent in np.tile([-1, -2, 0, -4, -6, 1], 20):
        guess = {index: Fraction(size * 10.0**exponent * generator.uniform()) for index in free}
        if point := back_substitute(family, guess):
            return _vector(point, len(steady.states))
    raise GaveUpError("a family of solutions may or may not be feasible")


def _coefficients(polynomial: Any, unknown: int) -> tuple[float, ...]:
    monic = polynomial.monic()
    powers = range(monic.degree(unknown), -1, -1)
    return tuple(float(as_fraction(monic.coeff_wrt(unknown, power).coeff(1))) for power in powers)
