"""The endemic equilibrium that the quantity ``endemic(X)`` means."""

from __future__ import annotations

import numpy as np

from compartment.expression.numeric import Array
from compartment.model.model import Model, once_per_model
from compartment.problems import Code, NoAnswerError, Problem, listing
from compartment.solve.steady import Fate, settle
from compartment.theory.equilibria.classification import Equilibrium
from compartment.theory.equilibria.feasible import Equilibria, equilibria
from compartment.theory.equilibria.steady_system import SteadySystem, same_state

_ONLY_SEARCHED = "endemic(...) is the one stable endemic equilibrium that a search found. There may be others."


def stable_endemic(model: Model) -> Array:
    """The stable endemic state; of several, the one that the model goes to. See ``endemic_caveats``."""
    return _endemic(model)[0].copy()


def endemic_caveats(model: Model) -> tuple[Problem, ...]:
    """The warning that goes with ``endemic(X)`` where that state is not known to be the only stable one."""
    try:
        return _endemic(model)[1]
    except NoAnswerError:
        return ()


@once_per_model
def _endemic(model: Model) -> tuple[Array, tuple[Problem, ...]]:
    found, hint = equilibria(model), "See compart equilibria."
    endemic = [e for e in found if e.kind == "endemic"]
    candidates = [e for e in endemic if e.stability != "unstable"]
    states = [np.array(list(e.state.values())) for e in candidates if e.stability == "stable"]
    caveat = "" if found.complete else _ONLY_SEARCHED
    if len(candidates) > 1:
        steady, several = SteadySystem(model), _several(found, candidates)
        fate, reached = settle(steady.field, 0.0, steady.laws, steady.initial)
        states = [s for s in states if fate is Fate.SETTLES and same_state(s[steady.places], reached)]
        if model.remembers:
            raise NoAnswerError.of(Code.NOT_COVERED, f"{several}, and with memory none is singled out.", hint)
        caveat = f"{several}. endemic(...) is the one that the run from the initial values reaches."
        lack = f"the run from the initial values singles none out. {several}"
    elif endemic:
        lack = f"none {'is' if found.complete else 'that a search found is'} known to be stable"
    else:
        lack = "there is none" if found.complete else "none was found"
    if len(states) != 1:
        raise NoAnswerError.of(Code.NO_VALUE, f"A stable endemic equilibrium is needed, and {lack}.", hint)
    return states[0], (Problem(Code.R0_CAVEAT, caveat, hint),) if caveat else ()


def _several(found: Equilibria, candidates: list[Equilibrium]) -> str:
    sick = max(found.model.infected, key=lambda c: max(e.state[c] for e in candidates))
    count = len(candidates) if found.complete else f"At least {len(candidates)}"
    verb = "are" if all(e.stability == "stable" for e in candidates) else "may be"
    levels = listing(f"{e.state[sick]:.7g}" for e in candidates)
    return f"{count} endemic equilibria {verb} stable, with {sick} at {levels}"
