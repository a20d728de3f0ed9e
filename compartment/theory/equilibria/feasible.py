"""Every feasible equilibrium, and its stability."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from compartment.expression.numeric import Array
from compartment.model.model import Model, once_per_model
from compartment.model.needs import Memory, Need, needs
from compartment.problems import Code, NoAnswerError, Problem
from compartment.result import DataFrame, Result, data_frame
from compartment.solve.steady import Fate, settle
from compartment.theory.equilibria.classification import Equilibrium, classify
from compartment.theory.equilibria.steady_system import Polynomial, Solutions, SteadySystem, same_state
from compartment.theory.r0.disease_free import find_disease_free
from compartment.theory.r0.open_choices import on_the_infected
from compartment.theory.r0.time_dependence import time_dependence_warnings
from compartment.theory.smoothness import no_linearisation

_FEEDBACK = Need(
    lambda model: SteadySystem(model).states, Code.NO_VALUE, "No flow depends on a compartment, so nothing can settle."
)
NO_HIDDEN_TOTAL = Need(
    lambda model: not (model.spec.delays and SteadySystem(model).hides_a_total),
    Code.NOT_COVERED,
    "A delayed flow gives back just what another took, so the equilibria depend on the history. That is not covered.",
    "With deaths, and a survival factor such as exp(-mu*tau), they do not. compart run shows where a run goes.",
)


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

    def to_pandas(self) -> DataFrame:
        return data_frame([{"kind": e.kind, "stability": e.stability, **e.state} for e in self])


@needs(_FEEDBACK, NO_HIDDEN_TOTAL, covers=Memory.ANY, at_rest=True)
@once_per_model
def equilibria(model: Model) -> Equilibria:
    """The equilibria with no negative compartment, at the model's own conserved totals."""
    from compartment.theory.equilibria.locate import locate

    steady = SteadySystem(model)
    known: list[Array] = []
    with contextlib.suppress(NoAnswerError):
        known.append(np.nan_to_num(find_disease_free(model).state)[steady.places])
    located = locate(steady, known)
    found = sorted(_classified(steady, located), key=lambda pair: pair[0][steady.infected].sum())
    listed = tuple(_with_evidence(steady, vector, equilibrium) for vector, equilibrium in found)
    undefined = [x for x in located.undefined if not any(same_state(x, other) for other, _ in found)]
    problems = (*time_dependence_warnings(model), *on_the_infected(model), *_problems(steady, listed, undefined))
    return Equilibria(model, listed, not located.reason, located.reason, tuple(located.polynomials), problems)


def _classified(steady: SteadySystem, solutions: Solutions) -> list[tuple[Array, Equilibrium]]:
    """Each state once, and one state for each continuum."""
    found: list[tuple[Array, Equilibrium]] = []
    for on_continuum, vectors in ((False, solutions.points), (True, solutions.continua)):
        for vector in vectors:
            if any(same_state(vector, other) for other, _ in found):
                continue
            new = classify(steady, vector, on_continuum)
            if not any(_on_one_continuum(steady.model, new, other) for _, other in found):
                found.append((vector, new))
    return [(vector, x) for vector, x in found if not any(_is_part_of(x, other) for _, other in found)]


def _with_evidence(steady: SteadySystem, vector: Array, equilibrium: Equilibrium) -> Equilibrium:
    """Where no theorem decides, it still helps to know that the model's own run goes there."""
    if equilibrium.not_smooth and equilibrium.stability == "undecided" and not steady.model.remembers:
        fate, reached = settle(steady.field, 0.0, steady.laws, steady.initial, budget=4000)
        if fate is not Fate.GROWS and np.allclose(reached, vector, rtol=1e-6, atol=1e-9 * steady.size):
            return replace(equilibrium, reason=f"{equilibrium.reason} The run from the initial values tends to it.")
    return equilibrium


def _problems(steady: SteadySystem, listed: tuple[Equilibrium, ...], undefined: list[Array]) -> Iterator[Problem]:
    if not steady.model.infected:
        message = "No compartment was found to be infected, so every equilibrium is listed as disease-free."
        yield Problem(Code.NO_INFECTION, message, "List them under infected.")
    for fault in dict.fromkeys(equilibrium.not_smooth for equilibrium in listed if equilibrium.not_smooth):
        yield Problem(Code.NO_LINEARISATION, f"An equilibrium has no linearisation: {fault}.")
    faults = (no_linearisation(steady.model, steady.whole(vector)) for vector in undefined)
    for fault in dict.fromkeys(filter(None, faults)):
        message = f"No equilibrium is listed where the rates have no limit, though a run may tend there: {fault}."
        yield Problem(Code.NO_LINEARISATION, message)


def _on_one_continuum(model: Model, first: Equilibrium, second: Equilibrium) -> bool:
    """States in which different populations have died out lie on different ones."""
    alive = [[any(e.state[c] > 0 for c in group) for group in model.system.linked] for e in (first, second)]
    return first.continuum and second.continuum and first.kind == second.kind and alive[0] == alive[1]


def _is_part_of(point: Equilibrium, other: Equilibrium) -> bool:
    """Whether an endemic point that a run came to rest at lies within a continuum that is listed too."""
    alike = all((point.state[c] > 0) == (other.state[c] > 0) for c in point.state)
    return other.continuum and not point.continuum and point.has_zero_eigenvalue and alike
