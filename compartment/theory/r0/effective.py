"""The effective reproduction number: the cases that one case would cause if things stayed as they are.

It is the instantaneous number of Fraser (2007), PLoS ONE 2, e758, from the next-generation matrix of the moment.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from compartment.expression.algebra import add, multiply, negate
from compartment.expression.numeric import Array, Values
from compartment.expression.secant import per_member
from compartment.expression.tree import TIME, Expr, name
from compartment.model.model import Model
from compartment.model.needs import TRANSMISSION, Memory, check_memory, needs
from compartment.model.system import Flow, System
from compartment.problems import Code, Problem
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.solve.functions import Matrix
from compartment.solve.simulation import Simulation, simulate
from compartment.solve.trajectory import Trajectory
from compartment.theory.r0.next_generation import NextGeneration, spreading

_ENTRIES_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class EffectiveReproductionNumber(PlottableResult):
    """``values`` at each of ``time``; NaN where infection would never end, or a rate is negative."""

    model: Model
    time: Array
    values: Array
    problems: tuple[Problem, ...]
    simulation: Simulation

    def to_pandas(self) -> DataFrame:
        return data_frame({"Rt": self.values}, time=self.time)


@needs()
def effective_reproduction_number(model: Model) -> EffectiveReproductionNumber:
    """Rt along a run. It is R0 at the disease-free equilibrium, and 1 at an endemic one."""
    found = along(simulate(model))
    return replace(found, problems=(*found.simulation.problems, *found.problems))


def along(simulation: Simulation) -> EffectiveReproductionNumber:
    values = effective_at(simulation.trajectory, simulation.time)
    lacking = simulation.time[np.isnan(values)]
    reason = "infection would never end there, or a rate is negative or has no value."
    problems = [Problem(Code.NO_VALUE, f"Rt has no value at t = {time:g}: {reason}") for time in lacking[:1]]
    return EffectiveReproductionNumber(simulation.model, simulation.time, values, tuple(problems), simulation)


def effective_at(trajectory: Trajectory, times: Array) -> Array:
    check_memory(trajectory.model, Memory.NONE, "The effective reproduction number")
    TRANSMISSION.check(trajectory.model)
    return effective_in_states(trajectory.model, trajectory.values(times))


def effective_in_states(model: Model, values: Values) -> Array:
    """``values`` has an array for the time and each compartment, and an array or a number for each parameter."""
    matrices = _per_member(model.system, model.infected, tuple(model.infection.flows))
    count, found = len(values[TIME]), []
    for rows in np.array_split(np.arange(count), 1 + count * len(model.infected) ** 2 // _ENTRIES_AT_ONCE):
        part = {leaf: x[rows] if np.ndim(x) else x for leaf, x in values.items()}
        found.append(_radii(*(matrix.at(part) for matrix in matrices)))
    return np.concatenate(found)


def _radii(F: Array, V: Array) -> Array:
    """Of stacks of matrices. Those in which all infection ends are done together."""
    radii, sizes = np.empty(len(F)), np.abs(V).max(axis=(1, 2))
    is_plain = np.isfinite(F - V).all(axis=(1, 2)) & (F.min(axis=(1, 2)) >= 0)
    is_plain[is_plain] = np.linalg.eigvals(V[is_plain]).real.min(axis=1) > 1e-12 * sizes[is_plain]
    radii[is_plain] = np.abs(np.linalg.eigvals(np.linalg.solve(V[is_plain], F[is_plain]))).max(axis=1)
    radii[~is_plain] = list(map(_radius, F[~is_plain], V[~is_plain]))
    return radii


def _radius(F: Array, V: Array) -> float:
    if not np.isfinite(F - V).all() or F.min() < -1e-9 * np.abs(V).max():
        return np.nan
    kept = np.ix_(*[spreading(F, V)] * 2)
    if F.any() and np.linalg.eigvals(V[kept]).real.min() <= 1e-12 * np.abs(V).max():
        return np.nan
    return NextGeneration((), F[kept], V[kept]).spectral_radius if F.any() else 0.0


@lru_cache(maxsize=8)
def _per_member(system: System, infected: tuple[str, ...], infections: tuple[Flow, ...]) -> tuple[Matrix, Matrix]:
    """F and V such that the infected x obey x' = (F - V) x at every state, apart from imported cases."""
    members = tuple(map(name, infected))
    terms: dict[bool, dict[str, dict[Expr, list[Expr]]]] = {new: {c: {} for c in infected} for new in (True, False)}
    for flow in system.flows:
        touched = [c for c in flow.changes if c in terms[True]]
        rates = per_member(flow.flux, members, set(map(name, flow.sources))) if touched else {}
        for compartment in touched:
            new = compartment in flow.targets and flow in infections
            change = flow.changes[compartment] if new else negate(flow.changes[compartment])
            for member, rate in rates.items():
                terms[new][compartment].setdefault(member, []).append(multiply(change, rate))
    F, V = ([{x: add(*parts) for x, parts in row.items()} for row in rows.values()] for rows in terms.values())
    return Matrix(F, members), Matrix(V, members)
