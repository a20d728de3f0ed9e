"""A checked spec: what the modeller declared, with every expression parsed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, name, number
from compartment.problems import Position, Problem, listing
from compartment.problems.source import Scalar
from compartment.spec.formula import Formula
from compartment.spec.namespace import Delay, Namespace
from compartment.tables.selection import Condition

BASELINE = "baseline"


@dataclass(frozen=True)
class Distribution:
    family: str
    arguments: tuple[float, ...]


@dataclass(frozen=True)
class Compartment:
    initial: Formula
    position: Position
    range: tuple[float, float] | None = None
    unit: str = ""
    description: str = ""
    assumed: str = ""
    latex: str = ""


@dataclass(frozen=True)
class Parameter:
    value: Formula
    position: Position
    range: tuple[float, float] | None = None
    distribution: Distribution | None = None
    unit: str = ""
    description: str = ""
    source: str = ""
    assumed: str = ""
    latex: str = ""


@dataclass(frozen=True)
class Definition:
    value: Formula
    position: Position
    is_force: bool


@dataclass(frozen=True)
class Arrow:
    """A flow as written. Each end is a tuple of (compartment or population, how many)."""

    sources: tuple[tuple[str, Expr], ...]
    targets: tuple[tuple[str, Expr], ...]
    value: Formula
    per_member: bool
    position: Position
    name: str = ""
    infection: bool | None = None
    # In a stratum it has a second name, such as onset[young].
    own_name: str = ""


@dataclass(frozen=True, eq=False)
class Event:
    """It has a time (``at``, ``every``, ``until``) or a condition (``when``)."""

    changes: Mapping[str, Formula]
    position: Position
    name: str = ""
    at: Formula | None = None
    every: Formula | None = None
    until: Formula | None = None
    when: Formula | None = None
    once: bool = False
    at_start: bool = True

    @property
    def formulas(self) -> list[Formula]:
        return [*filter(None, (self.at, self.every, self.until, self.when)), *self.changes.values()]

    def __str__(self) -> str:
        changes = listing((f"{key} = {as_text(formula.expr)}" for key, formula in self.changes.items()), most=4)
        return self.name or (f"{as_text(self.when.expr)}: " if self.when else "") + changes


@dataclass(frozen=True, eq=False)
class Claim:
    """``statement`` is None for a claim in words. ``last_digit`` gives each printed number's precision."""

    that: str
    position: Position
    statement: Expr | None
    given: Expr | None
    last_digit: Mapping[float, float]
    tolerance: float | None
    is_percent: bool
    everywhere: bool | None
    lacks: tuple[str, ...]
    where: str
    scenario: str
    expect: str
    note: str
    # A theorem is claimed for every admissible value that meets its conditions. This is the part before those.
    sentence: str = ""
    is_theorem: bool = False
    # Whether it says "if and only if".
    is_exact: bool = False
    # The second half of "stable if R0 < 1, and unstable if R0 > 1".
    sequel: Claim | None = None
    # The author's function for the stability that it claims.
    lyapunov: Expr | None = None


@dataclass(frozen=True)
class Estimate:
    range: tuple[float, float] | None
    position: Position


@dataclass(frozen=True)
class Observation:
    model: Formula
    noise: str
    interval: float | None
    # None where it is estimated with no name.
    spread: Formula | None = None
    is_cumulative: bool = False
    absent_is_zero: bool = False
    # In a line list: day, week or month.
    count: str = ""
    column: str = ""
    where: tuple[Condition, ...] = ()
    # The axis and the label of each of its strata.
    stratum: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class FitPlan:
    estimates: Mapping[str, Estimate]
    observations: Mapping[str, Observation]
    data: Scalar | None
    start: Scalar | None
    where: tuple[Condition, ...] = ()
    sums: bool = False
    first: Scalar | None = None
    last: Scalar | None = None
    # For an axis, the column that holds its labels.
    strata: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Cap:
    """The comparison as written, and what must stay at or below zero."""

    test: Expr
    excess: Expr
    position: Position


@dataclass(frozen=True)
class ControlPlan:
    bounds: Mapping[str, tuple[float, float]]
    running: Formula
    final: Formula
    caps: tuple[Cap, ...]
    cost: Formula | None
    infections: str
    position: Position

    @property
    def exprs(self) -> list[Expr]:
        return [*(x.expr for x in (self.running, self.final, self.cost) if x), *(cap.test for cap in self.caps)]


@dataclass(frozen=True)
class TimeSpan:
    start: float = 0.0
    end: float = 100.0
    step: float | None = None
    unit: str = ""
    # The parameter that the start is, if it is one.
    start_name: str = ""

    @property
    def start_expr(self) -> Expr:
        return name(self.start_name) if self.start_name else number(self.start)

    @property
    def origin(self) -> float:
        """The time that a calendar date is tied to. A start that may move cannot be it."""
        return 0.0 if self.start_name else self.start


@dataclass(frozen=True, eq=False)
class Spec:
    """Populations list compartments only. Definitions come after those that they use."""

    file: str
    text: str
    name: str
    description: str
    source: str
    namespace: Namespace
    compartments: Mapping[str, Compartment]
    populations: Mapping[str, tuple[str, ...]]
    parameters: Mapping[str, Parameter]
    definitions: Mapping[str, Definition]
    arrows: tuple[Arrow, ...]
    equations: Mapping[str, Formula]
    infected: tuple[str, ...] | None
    time: TimeSpan
    events: tuple[Event, ...]
    scenarios: Mapping[str, Mapping[str, Formula]]
    outputs: Mapping[str, Formula]
    claims: tuple[Claim, ...]
    fit: FitPlan | None
    control: ControlPlan | None
    warnings: tuple[Problem, ...] = field(default=())
    # The date of the start, if a parameter's table has dates.
    start_date: datetime | None = None
    region: tuple[Formula, ...] | None = None
    history: Mapping[str, Formula] = field(default_factory=dict)
    # Of the Caputo derivative, if the model has one.
    order: Formula | None = None

    @property
    def delays(self) -> Mapping[str, Delay]:
        """By the name that each has in an expression, such as I(t - tau)."""
        return self.namespace.delays

    @property
    def has_memory(self) -> bool:
        return bool(self.delays or self.order)

    @property
    def settings(self) -> dict[str, Formula]:
        """Each parameter and initial value, as written."""
        values = {text: parameter.value for text, parameter in self.parameters.items()}
        return values | {text: compartment.initial for text, compartment in self.compartments.items()}
