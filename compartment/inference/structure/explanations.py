"""Why a fit leaves a value open: because no data of this kind could tell it, or because these are too few."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from compartment.expression.printing import as_text
from compartment.inference.structure.exact import Group, RankTest
from compartment.inference.structure.observed_system import UndecidedError
from compartment.model.model import Model
from compartment.problems import Code, Problem, listing

# A warning, with the values that it says are left open.
Doubt = tuple[tuple[str, ...], Problem]
# Past this the test would take longer than most fits.
_MOST_COMPARTMENTS = 30


def _rank_test(model: Model) -> RankTest | None:
    assert model.spec.fit
    if model.spec.has_memory:
        return None
    try:
        return RankTest(model, model.spec.fit, seed=0) if len(model.compartments) <= _MOST_COMPARTMENTS else None
    except UndecidedError:
        return None


def explained(model: Model, doubts: Sequence[Doubt]) -> Iterator[Problem]:
    test = _rank_test(model) if any(keys for keys, _ in doubts) else None
    for keys, problem in doubts:
        groups = [group for group in test.groups if set(group.among) & set(keys)] if test else []
        if not test or not set(keys) & set(test.names) or (groups and test.system.switches):
            yield problem
        elif groups:
            yield replace(problem, hint=" ".join(_remedy(test, group) for group in groups))
        else:
            yield replace(problem, hint=f"{problem.hint} Perfect data could tell it, so more or better data may help.")


def structural_limits(model: Model) -> list[Problem]:
    """For a posterior, which is proper whatever the data can tell."""
    test = _rank_test(model)
    return [
        Problem(Code.NOT_IDENTIFIABLE, f"Only the priors tell {listing(x.among)} apart.", _remedy(test, x))
        for x in (test.groups if test and not test.system.switches else ())
        if test and len(x.among) > 1
    ]


def _remedy(test: RankTest, group: Group) -> str:
    known = listing(map(as_text, test.combinations(group)))
    cause = f"Even perfect data would tell only {known}." if known else "Even perfect data could not tell."
    fix = listing(group.among, "or") if group.count == 1 else listing(group.such_as)
    series = listing((" with ".join(keys) for keys in test.series_to_add()), "or", most=4)
    return f"{cause} Fix {fix} from another source" + f", or also measure {series}" * bool(series) + "."
