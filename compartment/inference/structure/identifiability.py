"""Structural identifiability: what perfect observations of the kind in the ``fit`` section could tell."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from compartment.expression.algebra import substitute
from compartment.expression.numeric import evaluate
from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, name, names_in, number
from compartment.inference.r0_profile import title_of_R0
from compartment.inference.structure.exact import Group, RankTest
from compartment.inference.structure.observed_system import FirstPiece, UndecidedError
from compartment.inference.structure.perfect_data import Exchange, PerfectData, pairs_of_rates
from compartment.model.model import Model
from compartment.model.needs import FIT_SECTION, needs
from compartment.problems import Code, CompartError, Problem, Problems, listing
from compartment.result import DataFrame, Result, data_frame
from compartment.spec.formula import Formula
from compartment.spec.quantities import R0
from compartment.spec.records import FitPlan, Parameter
from compartment.studies.ensemble import ensemble_of
from compartment.theory.r0.reproduction import reproduction_number

_LOCAL = "The answer is local: it rules out other values nearby, and not a few far apart, such as two rates exchanged."
_PERFECT = "The data are taken to have no noise and no gaps. Real data may leave an identifiable value wide open."


@dataclass(frozen=True, eq=False, repr=False)
class Identifiability(Result):
    """``identifiable`` has each estimated value and R0, with None where it is undecided.

    ``formulas`` are the identifiable combinations of the values that are not. Each of ``to_observe`` is a set of
    further series that would make all identifiable.
    """

    model: Model
    identifiable: Mapping[str, bool | None]
    formulas: Mapping[Group, tuple[Expr, ...]]
    to_observe: tuple[tuple[str, ...], ...]
    exchanges: tuple[Exchange, ...]
    assumptions: tuple[str, ...]
    problems: tuple[Problem, ...]

    @property
    def combinations(self) -> list[str]:
        return [as_text(formula) for formulas in self.formulas.values() for formula in formulas]

    @property
    def to_fix(self) -> list[dict[str, object]]:
        return [group._asdict() for group in self.formulas]

    def to_pandas(self) -> DataFrame:
        return data_frame({"identifiable": list(self.identifiable.values())}, value=list(self.identifiable))


@needs(FIT_SECTION, values=False)
def identify(model: Model, *, seed: int = 0) -> Identifiability:
    """It needs no data, and no values: one that is left out and not estimated is taken as known, and not special."""
    plan, problems, notes = model.spec.fit, Problems(), [_LOCAL, _PERFECT]
    assert plan
    test, doubt = _rank_test(model, plan, seed)
    # What the first stretch of a run cannot tell, a later one may.
    otherwise = None if doubt else False
    verdicts = {key: (test is not None and test.is_identifiable(name(key))) or otherwise for key in plan.estimates}
    notes += _basis(model, plan, test)
    exchanges: list[Exchange] = []
    with np.errstate(all="ignore"):
        perfect = PerfectData(model, plan, seed) if None in verdicts.values() else None
        if shown := [key for key in (perfect.clearly_identifiable() if perfect else ()) if not verdicts[key]]:
            verdicts |= dict.fromkeys(shown, True)
            notes.append(f"{doubt} For {listing(shown)} the answer is numerical, from a run near the spec's values.")
        known = [key for key, verdict in verdicts.items() if verdict]
        if pairs := pairs_of_rates(model, known):
            exchanges = (perfect or PerfectData(model, plan, seed)).exchanges(pairs)
            notes.append("Exchanges of two rates were sought numerically, and some may have been missed.")
    if undecided := [key for key, verdict in verdicts.items() if verdict is None]:
        message = f"It is undecided whether {listing(undecided)} can be told. {doubt}"
        problems.add(Code.NOT_IDENTIFIABLE, message, "A numerical test could not tell them from the rest. Fix one.")
    verdicts[title_of_R0(model)] = _verdict_on_R0(model, verdicts, test, otherwise, notes)
    formulas = {group: tuple(test.combinations(group)) for group in test.groups} if test and not doubt else {}
    to_observe = tuple(test.series_to_add()) if test and formulas else ()
    return Identifiability(model, verdicts, formulas, to_observe, tuple(exchanges), tuple(notes), problems.in_order())


def _rank_test(model: Model, plan: FitPlan, seed: int) -> tuple[RankTest | None, str]:
    """And why it cannot show that a value is not identifiable, if it cannot."""
    try:
        test = RankTest(model, plan, seed)
    except UndecidedError as error:
        return None, str(error)
    return test, "The exact test sees only up to the model's first event or switch." * test.system.switches


def _basis(model: Model, plan: FitPlan, test: RankTest | None) -> list[str]:
    formulas = model.resolved(frozenset(plan.estimates))
    given = [key for key in model.compartments if not set(names_in(formulas[key])) & set(plan.estimates)]
    notes = ["Every value that is not estimated is taken as known exactly."]
    if given:
        notes[0] += f" That includes the initial {listing(given, most=8)}."
    if test and test.system.has_kinks:
        notes.append("Each min, max or condition was taken as it stands at the spec's values.")
    return notes


def _verdict_on_R0(
    model: Model, verdicts: Mapping[str, bool | None], test: RankTest | None, otherwise: bool | None, notes: list[str]
) -> bool | None:
    try:
        formula = _formula_of_R0(model.with_stand_ins(), list(verdicts))
    except CompartError:
        notes += ["The model has no R0."] * bool(model.infected)
        return None
    if all(verdicts.values()):
        return True
    formula = formula and _in_the_unknowns(model, formula, list(verdicts))
    if formula and all(verdicts.get(key, True) for key in names_in(formula)):
        return True
    with contextlib.suppress(UndecidedError):
        if formula and test:
            (smooth,) = FirstPiece(model, test.system.unknowns).at_the_start([formula])
            return (verdict := test.is_identifiable(smooth)) or (None if verdict is None else otherwise)
    notes.append(
        "R0 is undecided" + ", since it has no formula that holds for all the estimated values" * (not formula) + "."
    )
    return None


def _formula_of_R0(model: Model, unknowns: list[str]) -> Expr | None:
    """A formula takes initial values as numbers, so each that is unknown is first made a parameter."""
    if not (stand_for := {name(f"{key} at the start"): name(key) for key in unknowns if key in model.system.index}):
        return reproduction_number(model).derivation.formula
    spec, values = model.spec, model.values()
    parameters = {key: replace(own, value=model.settings[key]) for key, own in spec.parameters.items()}
    compartments = {key: replace(own, initial=model.settings[key]) for key, own in spec.compartments.items()}
    for leaf, state in stand_for.items():
        own = compartments[state.value]
        parameters[leaf.value] = Parameter(Formula(number(float(values[state]))), own.position)
        compartments[state.value] = replace(own, initial=Formula(leaf))
    formula = reproduction_number(
        Model.of(replace(spec, parameters=parameters, compartments=compartments))
    ).derivation.formula
    return formula and substitute([formula], stand_for)[0]


def _in_the_unknowns(model: Model, formula: Expr, unknowns: list[str]) -> Expr | None:
    """The formula of R0, if it still holds when each unknown is moved."""
    formulas = model.resolved(frozenset(unknowns))
    (written,) = substitute([formula], {name(key): own for key, own in formulas.items()})
    filled = model.with_stand_ins()
    values, moves = filled.values(), 0.01 * np.eye(len(unknowns))
    moved = {
        key: values[name(key)] * (1 - own) + (not values[name(key)]) * own
        for key, own in zip(unknowns, moves, strict=True)
    }
    numbers = ensemble_of(filled, moved, {"": (R0, False)}, threads=1, explain=False)[""]
    (expected,) = evaluate([written], values | {name(key): column for key, column in moved.items()})
    return written if np.allclose(expected, numbers, rtol=1e-7, atol=0) else None
