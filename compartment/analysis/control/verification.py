"""Checking an optimum: by the ordinary solver, against constant controls, and by the minimum principle."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compartment.analysis.checks import Check, Verdict
from compartment.analysis.control.optimiser import AGREEMENT, CAP_ROOM, Optimum
from compartment.analysis.control.problem import ControlProblem
from compartment.expression.numeric import Array
from compartment.expression.tree import dependents

# The share of the objective that the Hamiltonian may show to be left.
GAP = 1e-3


def checks(problem: ControlProblem, optimum: Optimum) -> Iterator[Check]:
    def check(title: str, holds: bool, reason: str) -> Check:
        return Check(title, Verdict.HOLDS if holds else Verdict.FAILS, reason)

    objective, size = optimum.outcome.objective, max(abs(optimum.outcome.objective), 1e-6 * optimum.cost_size)
    yield check(
        "The ordinary solver agrees",
        optimum.disagreement <= AGREEMENT,
        f"Its objective is {objective:.7g}, and the optimiser's {optimum.solution.objective:.7g}.",
    )
    if problem.excesses:
        over = optimum.overshoot
        reason = f"The nearest is passed by {100 * over:.2g} % at most." if over > 0 else "None is passed."
        yield check("The caps are kept", over <= CAP_ROOM, reason)
    gap = optimum.gaps.sum() / size
    reason = f"Other levels would lower the Hamiltonian's integral by {gap:.1g} of the objective."
    if gap > GAP >= optimum.gaps[~_on_a_cap(problem, optimum)].sum() / size:
        reason += " That is along a cap, whose multiplier is known only at the nodes."
        yield Check("The minimum principle is met", Verdict.UNDECIDED, reason)
    else:
        yield check("The minimum principle is met", gap <= GAP, reason)
    reason = (
        f"The best one tried gives {optimum.constant:.7g}."
        if optimum.constant < np.inf
        else "None tried keeps the caps."
    )
    yield check("No constant control does better", objective <= optimum.constant + AGREEMENT * size, reason)


def _on_a_cap(problem: ControlProblem, optimum: Optimum) -> Array:
    """For each interval, whether a cap on the state is met in it."""
    on_state = np.array([x not in dependents([x], problem.controls) for x in problem.excesses], dtype=bool)
    excesses = optimum.outcome.trajectory.sample(problem.excesses, optimum.solution.times)
    met = (excesses > -CAP_ROOM * optimum.cap_sizes[:, None])[on_state].any(axis=0)
    return met.reshape(-1, 3).any(axis=1)
