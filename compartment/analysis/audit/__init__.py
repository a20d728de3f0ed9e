"""A verdict on each of a spec's claims."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from compartment.analysis.audit.comparisons import compare_sides
from compartment.analysis.audit.finding import Finding
from compartment.analysis.audit.words import Judge
from compartment.analysis.checks import Verdict
from compartment.analysis.frozen import frozen_in, frozen_rates
from compartment.analysis.quantities import Measurer
from compartment.expression.tree import Expr, name, names_in, walk
from compartment.model.model import Model
from compartment.problems import Code, CompartError, NoAnswerError, Problem, listing
from compartment.progress import progress
from compartment.result import Result
from compartment.spec.claims import links
from compartment.spec.quantities import quantity_text
from compartment.spec.records import Claim

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True)
class Checked:
    """A claim and its verdict. ``assumed`` are the assumed values on which its computed value rests."""

    where: str
    that: str
    scenario: str
    verdict: Verdict
    expect: str
    computed: float | None
    printed: float | None
    reason: str
    witness: Mapping[str, float] | None
    assumed: tuple[str, ...]
    note: str


@dataclass(frozen=True, eq=False, repr=False)
class Audit(Result):
    model: Model
    claims: tuple[Checked, ...]
    problems: tuple[Problem, ...] = ()

    @property
    def unexpected(self) -> tuple[Checked, ...]:
        return tuple(claim for claim in self.claims if claim.verdict != claim.expect)

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(map(vars, self.claims))


def audit(model: Model) -> Audit:
    """Each verdict is computed: holds, fails or undecided."""
    return audit_with(Judge(model))


def audit_with(judge: Judge) -> Audit:
    """The judge may have done some of the baseline's analyses already."""
    model = judge.model
    if not model.spec.claims:
        hint = "Add claims: [{where: Section 3, that: R0 == 1.87}]."
        raise NoAnswerError.of(Code.NO_VALUE, "The spec has no claims to check.", hint)
    auditor = cache(lambda scenario: _Auditor(Judge(model.scenario(scenario)) if scenario else judge))
    checked = []
    with progress("Claims", len(model.spec.claims)) as report:
        for done, claim in enumerate(model.spec.claims):
            report(done)
            checked.append(auditor(claim.scenario).check(claim))
    claims = model.spec.claims
    statements = [claim.statement for claim in claims if claim.statement]
    in_words = frozen_rates(model, seasons_count=True) if len(statements) < len(claims) else ()
    return Audit(model, tuple(checked), frozen_in(model, *statements) or in_words)


class _Auditor:
    def __init__(self, judge: Judge) -> None:
        self.judge, self.model = judge, judge.model
        self.measurer = Measurer(judge.model)
        self.nudged = cache(self._nudged)

    def check(self, claim: Claim) -> Checked:
        try:
            found = self.find(claim)
        except NoAnswerError as error:
            found = Finding(Verdict.UNDECIDED, error.reason)
        spec = self.model.spec
        lacking = [text for text in claim.lacks if self.rests_on(claim, spec.populations.get(text, (text,)))]
        if lacking and found.verdict is not Verdict.UNDECIDED:
            values = listing(text if text in spec.parameters else f"the initial {text}" for text in lacking)
            reason = (
                f"It depends on {values}, which the paper does not give. The spec's values stand in. {found.reason}"
            )
            found = replace(found, verdict=Verdict.UNDECIDED, reason=reason)
        groups = self.assumed() if found.verdict is not Verdict.UNDECIDED else []
        assumed = tuple(text for group in groups if self.rests_on(claim, group) for text in group)
        said = (claim.where, claim.that, claim.scenario)
        return Checked(
            *said,
            found.verdict,
            claim.expect,
            found.computed,
            found.printed,
            found.reason,
            found.witness,
            assumed,
            claim.note,
        )

    def find(self, claim: Claim) -> Finding:
        for condition in links(claim.given) if claim.given else ():
            if not self.measurer.value(condition):
                text = quantity_text(self.model.spec.namespace, condition)
                return Finding(Verdict.UNDECIDED, f"Its condition {text} is not met at these values.")
        met = "Its conditions are met. " * bool(claim.given)
        if claim.statement is None:
            found = self.judge.decide(claim.that)
            return replace(found, reason=met + found.reason)
        findings = [compare_sides(self.measurer, claim, link) for link in links(claim.statement)]
        worst = min(findings, key=lambda f: (Verdict.FAILS, Verdict.UNDECIDED, Verdict.HOLDS).index(f.verdict))
        if len(findings) > 1 and worst.verdict is Verdict.HOLDS:
            worst = replace(worst, reason="Every comparison holds.", printed=None)
        return replace(worst, reason=met + worst.reason)

    def assumed(self) -> list[tuple[str, ...]]:
        """Each assumed parameter alone, and the assumed initial values together."""
        spec, settings = self.model.spec, self.model.settings
        initial = tuple(text for text, c in spec.compartments.items() if c.assumed and settings[text] is c.initial)
        parameters = [(text,) for text, p in spec.parameters.items() if p.assumed and settings[text] is p.value]
        return [*parameters, initial] if initial else [*parameters]

    def _nudged(self, keys: tuple[str, ...]) -> Measurer:
        values = self.model.values()
        steps = np.random.default_rng(0).uniform(0.9, 0.99, len(keys))
        return Measurer(
            self.model.with_values(
                {key: values[name(key)] * step or 1e-3 for key, step in zip(keys, steps, strict=True)}
            )
        )

    def rests_on(self, claim: Claim, keys: Sequence[str]) -> bool:
        """Whether changing these values changes a side of the claim."""
        if claim.statement is None:
            return (
                not set(keys).isdisjoint(names_in(*self.model.system.derivatives)) and keys[0] in self.model.parameters
            )
        sides: list[Expr] = [side for link in links(claim.statement) for side in link.args if side.op != "number"]
        if any(node.value == "prcc" for node in walk(sides)):
            # A sampled parameter's own value plays no part.
            return any(key in self.model.parameters and not self.model.spec.parameters[key].range for key in keys)
        with contextlib.suppress(CompartError):
            other = self.nudged(tuple(keys))
            return not all(
                np.isclose(other.value(side), self.measurer.value(side), rtol=1e-7, atol=0) for side in sides
            )
        return True
