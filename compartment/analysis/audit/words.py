"""Claims in words, decided by the analyses that they name."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cached_property

from compartment.analysis.audit.finding import Finding
from compartment.analysis.bifurcation import at_threshold, transmission_parameter
from compartment.analysis.bifurcation.centre_manifold import CentreManifold
from compartment.analysis.checks import Check, Verdict
from compartment.analysis.disease_free import find_disease_free
from compartment.analysis.equilibria import Equilibria, Equilibrium, equilibria
from compartment.analysis.stability import Stability, stability_given
from compartment.analysis.stability.global_ import CASTILLO_CHAVEZ, COMPARISON
from compartment.model.model import Model
from compartment.problems import Code, NoAnswerError
from compartment.spec.namespace import Kind

_DFE = r"(?:dfe|disease[- ]free (?:equilibrium|state))"
_ENDEMIC = r"endemic (?:equilibrium|state)"
_LOCALLY = r"(?:locally )?(asymptotically )?"
_IN = r"(?: in (\w+))?"


def _of(holds: bool, reason: str, computed: float | None = None) -> Finding:
    return Finding(Verdict.HOLDS if holds else Verdict.FAILS, reason, computed)


def _from(check: Check) -> Finding:
    return Finding(check.verdict, check.reason, witness=check.witness)


class Judge:
    """Each analysis of the model is done at most once."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @cached_property
    def equilibria(self) -> Equilibria:
        return equilibria(self.model)

    @cached_property
    def stability(self) -> Stability:
        return stability_given(self.model, self.equilibria)

    @property
    def endemic(self) -> list[Equilibrium]:
        if self.model.system.depends_on_time:
            message = "The rates change with time, so infection may persist without settling at an equilibrium."
            raise NoAnswerError.of(Code.NO_VALUE, message)
        return [equilibrium for equilibrium in self.equilibria if equilibrium.kind == "endemic"]

    def decide(self, sentence: str) -> Finding:
        rules: dict[str, Callable[..., Finding]] = {
            "solutions (?:stay|remain|are) (?:positive|non-?negative)": lambda: _from(self.stability["positivity"]),
            "(?:solutions|populations) (?:stay|remain|are) bounded": self.bounded,
            "(?:feasible )?region is (?:positively )?invariant": lambda: _from(self.stability["invariant region"]),
            f"{_DFE} exists": self.dfe_exists,
            f"{_DFE} is globally (?:asymptotically )?stable": self.globally_stable,
            f"{_DFE} is {_LOCALLY}(stable|unstable)": self.locally_stable,
            f"{_ENDEMIC} (exists|is unique)": self.endemic_count,
            f"{_ENDEMIC} is {_LOCALLY}(stable|unstable)": self.endemic_stable,
            f"{_ENDEMIC} is diagonally dominant": self.dominant,
            f"bifurcation{_IN} is (forward|backward)": self.direction,
            f"threshold exists{_IN}": self.threshold_exists,
        }
        for pattern, rule in rules.items():
            if found := re.fullmatch(f"(?:(?:the|an?|all) )?{pattern}\\.?", sentence, re.IGNORECASE):
                return rule(*found.groups())
        return Finding(Verdict.UNDECIDED, "This is not a sentence that compart can decide; the manual lists those.")

    def bounded(self) -> Finding:
        parts = self.stability["invariant region"].conditions
        if open_case := next((c for v in (Verdict.FAILS, Verdict.UNDECIDED) for c in parts if c.verdict is v), None):
            return Finding(open_case.verdict, f"The {open_case.name}: {open_case.reason}")
        return _of(True, "Each population has a bound while no compartment is negative.")

    def dfe_exists(self) -> Finding:
        try:
            find_disease_free(self.model)
        except NoAnswerError as error:
            return Finding(Verdict.FAILS if error.problems[0].kind is Code.NO_DFE else Verdict.UNDECIDED, error.reason)
        return _of(True, "It exists.")

    def globally_stable(self) -> Finding:
        checks = [self.stability[CASTILLO_CHAVEZ], self.stability[COMPARISON]]
        return _from(next((check for check in checks if check.verdict is not Verdict.UNDECIDED), checks[0]))

    def locally_stable(self, asymptotically: str | None, word: str) -> Finding:
        check = self.stability["local stability"]
        if check.verdict is Verdict.UNDECIDED:
            return _from(check)
        if word.lower() == "unstable":
            return _of(check.verdict is Verdict.FAILS, check.reason)
        in_continuum = any(e.continuum for e in self.equilibria if e.kind == "disease-free")
        return _of(check.verdict is Verdict.HOLDS and not (asymptotically and in_continuum), check.reason)

    def endemic_count(self, words: str) -> Finding:
        count, exists = len(self.endemic), words.lower() == "exists"
        several = count > 1 or any(equilibrium.continuum for equilibrium in self.endemic)
        if not self.equilibria.complete and not (count if exists else several):
            return Finding(Verdict.UNDECIDED, f"A search found {count}, and there may be more.", count)
        return _of(count > 0 and (exists or not several), f"The number of endemic equilibria is {count}.", count)

    def endemic_stable(self, _: str | None, word: str) -> Finding:
        verdicts = [equilibrium.stability for equilibrium in self.endemic]
        if not verdicts:
            return self.endemic_count("exists")
        if len(set(verdicts)) > 1 or verdicts[0] == "undecided":
            return Finding(Verdict.UNDECIDED, f"The endemic equilibria are {', '.join(verdicts)}.")
        rate = max(float(equilibrium.eigenvalues.real.max()) for equilibrium in self.endemic)
        return _of(
            verdicts[0] == word.lower(),
            f"It is {verdicts[0]}: its rightmost eigenvalue has real part {rate:.4g}.",
            rate,
        )

    def dominant(self) -> Finding:
        checks = [check for check in self.stability.checks if "endemic" in check.name]
        if len(checks) != 1:
            return Finding(Verdict.UNDECIDED, f"There are {len(checks)} endemic equilibria.")
        return _of(checks[0].verdict is Verdict.HOLDS, checks[0].reason)

    def _threshold(self, named: str | None) -> tuple[str, float | None, CentreManifold]:
        model = self.model
        parameter = model.spec.namespace.given(named, Kind.PARAMETER) if named else transmission_parameter(model)
        return parameter, *at_threshold(model, parameter)

    def direction(self, parameter: str | None, word: str) -> Finding:
        parameter, critical, found = self._threshold(parameter)
        if critical is None or found.direction == "undecided":
            return Finding(Verdict.UNDECIDED, found.reason)
        reason = (
            f"It is {found.direction} at {parameter} = {critical:.7g}, with a = {found.a:.6g} and b = {found.b:.6g}."
        )
        return _of(found.direction == word.lower(), reason, found.a)

    def threshold_exists(self, parameter: str | None) -> Finding:
        parameter, critical, found = self._threshold(parameter)
        return _of(
            critical is not None,
            found.reason if critical is None else f"R0 = 1 at {parameter} = {critical:.7g}.",
            critical,
        )
