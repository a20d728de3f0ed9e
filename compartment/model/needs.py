"""What an analysis needs of a model. It says so with ``@needs``, and a model that lacks it is refused."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Flag, auto
from functools import wraps
from typing import Any, TypeVar, cast

from compartment.model.model import Model
from compartment.problems import Code, CompartError, InputError, NoAnswerError, listing

Analysis = TypeVar("Analysis", bound=Callable[..., Any])


@dataclass(frozen=True)
class Need:
    """``is_met`` tells whether a model has it. The rest is the refusal."""

    is_met: Callable[[Model], object]
    code: Code
    message: str
    hint: str = ""
    error: type[CompartError] = NoAnswerError

    def check(self, model: Model) -> None:
        if not self.is_met(model):
            raise self.error.of(self.code, self.message, self.hint)


def check_values(model: Model) -> None:
    if model.missing:
        first, verb = model.missing[0], "has" if len(model.missing) == 1 else "have"
        message = f"This needs numbers, and {listing(model.missing)} {verb} no value."
        without = "Without values, prove, audit, report, r0, equations and diagram work."
        hint = f"Write them in the spec, or add --set {first}=... {without}"
        raise InputError.of(Code.MISSING_KEY, message, hint, model.settings[first].position)


class Memory(Flag):
    """The kinds of model with memory that an analysis covers."""

    NONE = 0
    DELAYS = auto()
    ORDER = auto()
    ANY = DELAYS | ORDER


def check_memory(model: Model, covers: Memory, subject: str, at_these_values: bool = True) -> None:
    """A delay of 0 and an order of 1 give the plain model, unless the ``subject`` speaks of other values too."""
    kind = Memory.DELAYS if model.spec.delays else Memory.ORDER
    if model.spec.has_memory and kind not in covers and (not at_these_values or model.missing or model.remembers):
        what = f"delays, such as {next(iter(model.spec.delays))}" if model.spec.delays else "a fractional order"
        hint = "run, r0, equilibria, stability, bifurcation, compare, sweep, sensitivity, fit and forecast do."
        raise NoAnswerError.of(Code.NOT_COVERED, f"{subject} does not cover a model with {what}.", hint)


def needs(
    *needed: Need, values: bool = True, covers: Memory = Memory.NONE, at_rest: bool = False
) -> Callable[[Analysis], Analysis]:
    """For a function whose first argument is the model. Unless it is symbolic, it needs all ``values``.

    A model with memory is refused unless the analysis ``covers`` it. One that asks for the model ``at_rest`` gets it.
    """

    def declare(analysis: Analysis) -> Analysis:
        @wraps(analysis)
        def checked(model: Model, *args: Any, **options: Any) -> Any:
            if values:
                check_values(model)
            check_memory(model, covers, f"The analysis '{analysis.__name__.replace('_', ' ')}'", values)
            model = model.at_rest if at_rest or Memory.DELAYS not in covers else model.delayed
            for need in needed:
                need.check(model)
            return analysis(model, *args, **options)

        return cast(Analysis, checked)

    return declare


INFECTED = Need(
    lambda model: model.infected,
    Code.NO_INFECTION,
    "No flow was found to pass infection on, so no disease-free equilibrium or R0 is given.",
    "If it should, put the force of infection under forces, or list the compartments under infected.",
)
TRANSMISSION = Need(
    lambda model: model.infection.flows, Code.NO_INFECTION, "No flow passes infection on, so the model has no Rt."
)
CONSTANT_RATES = Need(
    lambda model: not model.varies_in_time,
    Code.NO_VALUE,
    "The model has events, or rates that change with time. The theorems are for constant rates.",
    "compart r0 and compart stability cover seasons and pulses, at the spec's values.",
)
POPULATION = Need(
    lambda model: any(model.system.clusters),
    Code.NO_VALUE,
    "Fractions need a population.",
    "Add populations: {N: [S, I, R]}.",
)
CLAIMS = Need(
    lambda model: model.spec.claims,
    Code.NO_VALUE,
    "The spec has no claims to check.",
    "Add claims: [{where: Section 3, that: R0 == 1.87}]. An import adds only a formula that is named R0.",
)
FIT_SECTION = Need(
    lambda model: model.spec.fit,
    Code.MISSING_KEY,
    "The spec has no fit section.",
    "Add one, as in fit: {estimate: [beta, gamma], observe: {cases: {model: new(infection), noise: poisson}}}. "
    "That fits the column cases to what passes through the flow named infection. For prevalence, write model: I.",
    InputError,
)
CONTROL_SECTION = Need(
    lambda model: model.spec.control,
    Code.MISSING_KEY,
    "The spec has no control section.",
    "Add one, as in control: {vary: {u: [0, 1]}, minimize: I + 100*u^2}.",
    InputError,
)
