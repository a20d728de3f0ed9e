"""Every feasible equilibrium, and its stability."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from compartment.analysis.disease_free import find_disease_free
from compartment.analysis.equilibria.search import same_state, search_equilibria
from compartment.analysis.equilibria.steady_system import SteadySystem
from compartment.analysis.frozen import frozen_rates
from compartment.expression.algebra import substitute
from compartment.expression.numeric import Array
from compartment.expression.tree import ZERO
from compartment.model.model import Model
from compartment.problems import Code, NoAnswerError, Problem
from compartment.result import Result
from compartment.solve.conservation import conservation_laws
from compartment.solve.steady import Fate, settle

if TYPE_CHECKING:
    import pandas

    from compartment.analysis.equilibria.exact import Polynomial

# An eigenvalue this close to the axis, against the largest, gets no verdict.
BORDERLINE = 1e-11


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """``kind`` is disease-free or endemic, and ``stability`` is stable, unstable or undecided.

    The eigenvalues are those left when conservation laws are removed. With ``continuum``, the state
    is one point of a line or surface of equilibria.
    """

    kind: str
    state: dict[str, float]
    stability: str
    eigenvalues: Array
    continuum: bool


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Result):
    """A sequence of equilibria. If the list may not be ``complete``, ``reason`` says why."""

    model: Model
    found: tuple[Equilibrium, ...]
    complete: bool
    reason: str
    polynomials: tuple[Polynomial, ...]
    problems: tuple[Problem, ...]

    def __iter__(self) -> Iterator[Equilibrium]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)

    def __getitem__(self, index: int) -> Equilibrium:
        return self.found[index]

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame([{"kind": e.kind, "stability": e.stability, **e.state} for e in self])


def equilibria(model: Model) -> Equilibria:
    """The equilibria with no negative compartment, at the model's own conserved totals."""
    from compartment.analysis.equilibria.exact import all_equilibria
    from compartment.expression.rational import GaveUpError

    steady = SteadySystem(model)
    if not steady.states:
        raise NoAnswerError.of(Code.NO_VALUE, "No flow depends on a compartment, so nothing can settle.")
    known: list[Array] = []
    with contextlib.suppress(NoAnswerError):
        known.append(np.nan_to_num(find_disease_free(model).state)[steady.places])
    try:
        exact = all_equilibria(steady)
        points, continua, polynomials, reason = [*known, *exact.points], exact.continua, exact.polynomials, ""
    except GaveUpError as error:
        points, continua, polynomials, reason = search_equilibria(steady, known), [], [], str(error)
    found: list[tuple[Array, Equilibrium]] = []
    for vector, on_continuum in [*((point, False) for point in points), *((point, True) for point in continua)]:
        new = classify(steady, vector, on_continuum)
        twins = (same_state(vector, v) or _on_one_continuum(model, new, e) for v, e in found)
        if not any(twins):
            found.append((vector, new))
    found.sort(key=lambda pair: pair[0][steady.infected].sum())
    message = "No compartment was found to be infected, so every equilibrium is listed as disease-free."
    unknown = (Problem(Code.NO_INFECTION, message, "List them under infected."),) * (not model.infected)
    return Equilibria(
        model, tuple(e for _, e in found), not reason, reason, tuple(polynomials), frozen_rates(model) + unknown
    )


def _on_one_continuum(model: Model, first: Equilibrium, second: Equilibrium) -> bool:
    """States in which different populations have died out lie on different ones."""
    alive = [[any(e.state[c] > 0 for c in group) for group in model.system.linked] for e in (first, second)]
    return first.continuum and second.continuum and first.kind == second.kind and alive[0] == alive[1]


def classify(steady: SteadySystem, vector: Array, on_continuum: bool = False) -> Equilibrium:
    eigenvalues = steady.eigenvalues(vector)
    noise = BORDERLINE * np.abs(eigenvalues).max(initial=0.0)
    endemic = bool(vector[steady.infected].any())
    dimension = _disease_free_directions(steady, vector) if not endemic else 0
    real = eigenvalues.real
    if (real > noise).any():
        stability = "unstable"
    elif (real < -noise).sum() == len(real) - dimension:
        # Along a continuum nothing moves, and across it everything returns (Aulbach 1984).
        stability = "stable"
    else:
        stability = "undecided"
    state = dict(zip(steady.model.compartments, steady.whole(vector).tolist(), strict=True))
    return Equilibrium(
        "endemic" if endemic else "disease-free", state, stability, eigenvalues, on_continuum or dimension > 0
    )


def _disease_free_directions(steady: SteadySystem, vector: Array) -> int:
    """The dimension of the continuum: totals that are conserved without infection, and not with it."""
    healthy = np.flatnonzero(~steady.infected)
    if not healthy.size:
        return 0
    zeros = {state: ZERO for state, sick in zip(steady.states, steady.infected, strict=True) if sick}
    derivatives = substitute([steady.derivatives[i] for i in healthy], zeros)
    values = steady.model.values(np.nan_to_num(steady.whole(vector)))
    laws = conservation_laws(derivatives, [steady.states[i] for i in healthy], values)
    shared = steady.laws.weights[:, healthy]
    return len(laws.pivots) - (int(np.linalg.matrix_rank(shared)) if shared.size else 0)


def stable_endemic(model: Model) -> Array:
    """The stable endemic state; of several, the one that the model goes to from its start."""
    result = equilibria(model)
    endemic = [e for e in result if e.kind == "endemic"]
    states = [np.array(list(e.state.values())) for e in endemic if e.stability == "stable"]
    if len(states) > 1:
        steady = SteadySystem(model)
        fate, reached = settle(steady.field, 0.0, steady.laws, steady.initial)
        states = [s for s in states if fate is Fate.SETTLES and same_state(s[steady.places], reached)]
    if len(states) == 1:
        return states[0]
    cause = (
        "none is both stable and singled out" if endemic else "there is none" if result.complete else "none was found"
    )
    raise NoAnswerError.of(
        Code.NO_VALUE, f"A stable endemic equilibrium is needed, and {cause}.", "See compart equilibria."
    )
