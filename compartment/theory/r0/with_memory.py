"""What delays and a fractional order change about R0.

R0 is that of the model at rest, survival factors included. It is the threshold of the model with delays if no earlier
value lowers an infected compartment (Zhao 2017, Journal of Dynamics and Differential Equations 29, 67-82).
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from compartment.expression.algebra import emptied, substitute
from compartment.expression.numeric import Array
from compartment.expression.tree import ZERO, name, walk
from compartment.model.model import Model
from compartment.problems import Code, NoAnswerError, Problem
from compartment.theory.r0.disease_free import DiseaseFree
from compartment.theory.r0.next_generation import NextGeneration
from compartment.theory.spectrum import Characteristic, lagged_slopes


def delay_caveats(model: Model, state: Array, matrices: NextGeneration) -> Iterator[Problem]:
    """Raises NoAnswerError where the matrices at rest do not count the cases."""
    names, system = matrices.compartments, model.delayed.system
    slopes = lagged_slopes(model, state, list(map(name, names))).values()
    for lowered in dict.fromkeys(names[row] for matrix in slopes for row in np.nonzero(matrix < 0)[0]):
        losses = walk([flow.flux for flow in system.flows if lowered in flow.sources])
        if any(system.past[x][0].value not in model.infected for x in losses if x in system.past):
            message = f"R0 is not given: those infected a fixed time ago leave {lowered}, and V holds rates."
            raise NoAnswerError.of(
                Code.NOT_COVERED, message, "A chain of stages, written with strata, comes close to a fixed period."
            )
        message = f"An earlier value lowers {lowered}, so R0 < 1 may not make the disease-free state stable."
        yield Problem(Code.R0_CAVEAT, message, "compart stability gives its characteristic roots.")


def check_it_settles(disease_free: DiseaseFree) -> None:
    """If the uninfected oscillate, infection meets that cycle, and R0 at rest may lie on the wrong side of 1."""
    if is_unsettled_by_delay(disease_free):
        message = "R0 is not given: with nobody infected, a delay keeps the model from settling at its equilibrium."
        raise NoAnswerError.of(Code.NO_DFE, message, "Run it with a few cases to see whether they spread.")


def is_unsettled_by_delay(disease_free: DiseaseFree) -> bool:
    """Whether a disturbance without infection grows because of a delay."""
    model = disease_free.uninfected.model
    if not model.spec.delays:
        return False
    states, jacobian = disease_free.linearised
    lagged = lagged_slopes(model, disease_free.state, states)
    if not lagged or disease_free.is_unstable:
        return False
    # A conserved total has the root 0, to within rounding.
    return bool((Characteristic.of(jacobian, lagged).roots().real > 1e-9 * np.abs(jacobian).max()).any())


def delays_the_uninfected(model: Model) -> bool:
    """Whether an earlier value is left in the equations when nobody is or was infected."""
    system = model.delayed.system
    zeros = {past: ZERO for past, (now, _) in system.past.items() if now.value in model.infected}
    return not system.past.keys().isdisjoint(walk(emptied(substitute(system.derivatives, zeros), model.infected)))


def growth_rate(model: Model, state: Array, matrices: NextGeneration) -> float:
    """With delays, the rightmost root. Of order α, E_α(λ t^α) grows at the rate λ^(1/α), and decays as a power."""
    if model.spec.delays:
        lagged = lagged_slopes(model, state, list(map(name, matrices.compartments)))
        return float(Characteristic.of(matrices.F - matrices.V, lagged).roots().real.max())
    rate = matrices.growth_rate
    return rate ** (1 / model.order) if rate >= 0 else math.nan
