"""Positivity, an invariant region, and the local and global stability of the disease-free equilibrium."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from compartment.expression.tree import Expr
from compartment.model.model import Model, once_per_model
from compartment.model.needs import Memory, needs
from compartment.problems import NoAnswerError, Problem
from compartment.result import DataFrame, Result, data_frame
from compartment.theory.checks import Check, Verdict
from compartment.theory.equilibria.classification import classify
from compartment.theory.equilibria.feasible import equilibria
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.r0.disease_free import find_disease_free
from compartment.theory.r0.reproduction import ReproductionNumber, reproduction_number
from compartment.theory.signs import Signs
from compartment.theory.stability.boundedness import find_bounds, invariant_region
from compartment.theory.stability.global_stability import CASTILLO_CHAVEZ, COMPARISON, global_stability
from compartment.theory.stability.local_stability import Factor, characteristic_factors, gershgorin, local_stability
from compartment.theory.stability.positivity import keeps_limit, stays_positive
from compartment.theory.stability.with_memory import endemic_checks


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
    """``checks`` at the model's parameter values. ``stability["positivity"]`` gives one by its name."""

    model: Model
    checks: tuple[Check, ...]
    factors: tuple[Factor, ...]
    problems: tuple[Problem, ...]

    def __getitem__(self, name: str) -> Check:
        return {check.name: check for check in self.checks}[name]

    def to_pandas(self) -> DataFrame:
        return data_frame([{"name": c.name, "verdict": str(c.verdict), "reason": c.reason} for c in self.checks])


@needs(covers=Memory.ANY, at_rest=True)
@once_per_model
def stability(model: Model) -> Stability:
    """Each check holds, fails with a witness, or is undecided with the reason."""
    found = equilibria(model)
    steady, factors = SteadySystem(model), list[Factor]()
    result, reason = _reproduction(model)
    if model.remembers:
        why = "Its proof is for ordinary differential equations, and this model has "
        why += "delays." if model.spec.delays else "a fractional order."
        unproved = [
            Check(title, Verdict.UNDECIDED, why)
            for title in ("positivity", "invariant region", CASTILLO_CHAVEZ, COMPARISON)
        ]
        local = [_local(steady, result, reason), *(() if model.varies_in_time else endemic_checks(found))]
        return Stability(model, (*unproved[:2], local[0], *unproved[2:], *local[1:]), (), found.problems)
    signs = Signs(model, _formulas(result) if result else None)
    edges = [keeps_limit(signs, limit) for limit in model.region]
    # A region that solutions may leave is no help in a proof.
    assured = signs if all(edge.verdict is Verdict.HOLDS for edge in edges) else signs.anywhere()
    bounds = find_bounds(assured)
    checks = [stays_positive(signs, edges), invariant_region(signs, bounds, edges)]
    checks.append(_local(steady, result, reason))
    if result and not result.seasonal:
        vector = np.nan_to_num(result.disease_free.state)[steady.places]
        factors = characteristic_factors(steady, vector, set(result.derivation.dfe))
        checks += global_stability(signs, result, found, bounds, edges)
        checks.append(gershgorin(steady, classify(steady, vector), "the disease-free equilibrium"))
    else:
        reason = "The rates change with time." if result else reason
        checks += [Check(title, Verdict.UNDECIDED, reason) for title in (CASTILLO_CHAVEZ, COMPARISON)]
    # Where rates repeat, the equilibria of one moment say nothing of the cycle.
    endemic = [] if result and result.seasonal else [e for e in found if e.kind == "endemic"]
    for place, equilibrium in enumerate(endemic, start=1):
        label = f"endemic equilibrium {place}" if len(endemic) > 1 else "the endemic equilibrium"
        checks.append(gershgorin(steady, equilibrium, label))
    return Stability(model, tuple(checks), tuple(factors), found.problems)


def local_check(model: Model) -> Check:
    """The local stability of the disease-free equilibrium alone, with no proof of anything else."""
    return _local(SteadySystem(model), *_reproduction(model))


def _reproduction(model: Model) -> tuple[ReproductionNumber | None, str]:
    """R0, or the reason why there is none."""
    try:
        return reproduction_number(model), ""
    except NoAnswerError as error:
        return None, error.reason


def _local(steady: SteadySystem, result: ReproductionNumber | None, reason: str) -> Check:
    if result and result.seasonal:
        rate = result.growth_rate
        verdict = Verdict.UNDECIDED if abs(result.value - 1) < 1e-7 else Verdict.FAILS if rate > 0 else Verdict.HOLDS
        words = f"Along the disease-free cycle, infection changes at the Floquet rate {rate:.7g}."
        return Check("local stability", verdict, words, result.dfe if rate > 0 else None)
    # Without an R0, the equilibrium may still be there, and have a verdict of its own.
    with contextlib.suppress(NoAnswerError):
        if result or not steady.model.varies_in_time:
            state = (result.disease_free if result else find_disease_free(steady.model)).state
            return local_stability(classify(steady, np.nan_to_num(state)[steady.places]))
    return Check("local stability", Verdict.UNDECIDED, reason)


def _formulas(result: ReproductionNumber) -> dict[str, Expr] | None:
    steps = result.derivation
    is_empty = not np.nan_to_num(result.disease_free.state).any()
    return {c: steps.notation.written(formula) for c, formula in steps.dfe.items()} if steps.dfe or is_empty else None
