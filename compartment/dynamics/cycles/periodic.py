"""The periodic solutions of a model at its present values."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from compartment.dynamics.cycles.collection import Collection
from compartment.dynamics.cycles.cycle import Cycle, cycle_of
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.forced_search import MAX_TURNS, forced_cycles
from compartment.dynamics.cycles.free_search import free_cycles
from compartment.dynamics.family import Family
from compartment.dynamics.normal_forms import Derivatives
from compartment.model.model import Model
from compartment.model.needs import Need, needs
from compartment.problems import Code, Problem
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.theory.equilibria.classification import Equilibrium
from compartment.theory.equilibria.feasible import equilibria
from compartment.theory.r0.seasons.pulses import pulses_of
from compartment.theory.r0.seasons.threshold import period_of

_MAX_COMPARTMENTS = 60
_ORDER = ("stable", "undecided", "unstable")

REPEATS = Need(
    lambda model: pulses_of(model) if model.events else not model.varies_in_time or period_of(model),
    Code.NO_VALUE,
    "Cycles need rates that are constant or repeat, and events that repeat for ever at set times and bring no "
    "infection. This model changes with time in another way.",
    "Leave out what happens once, or look at the run itself with compart run.",
)
SMALL = Need(
    lambda model: len(model.compartments) <= _MAX_COMPARTMENTS,
    Code.TOO_LARGE,
    f"Cycles and curves in two parameters are computed for up to {_MAX_COMPARTMENTS} compartments.",
    "Use fewer strata.",
)


@dataclass(frozen=True, eq=False, repr=False)
class Cycles(PlottableResult):
    """A sequence of cycles, the stable ones first. There may be others, and ``searched`` says where it was looked.

    ``forcing`` is the period of the seasons or pulses. Where there are none it is None, and there are ``equilibria``.
    """

    model: Model
    found: tuple[Cycle, ...]
    forcing: float | None
    equilibria: tuple[Equilibrium, ...]
    searched: str
    problems: tuple[Problem, ...]

    def __iter__(self) -> Iterator[Cycle]:
        return iter(self.found)

    def __len__(self) -> int:
        return len(self.found)

    def __getitem__(self, index: int) -> Cycle:
        return self.found[index]

    def to_pandas(self) -> DataFrame:
        header, rows = self.table()
        return data_frame(rows, columns=header)

    def table(self) -> tuple[list[str], list[list[object]]]:
        rows = [
            [number, cycle.stability, time, *state]
            for number, cycle in enumerate(self, start=1)
            for time, state in zip(cycle.time, cycle.states, strict=True)
        ]
        return ["cycle", "stability", "time", *self.model.compartments], rows


@needs(REPEATS, SMALL)
def cycles(model: Model) -> Cycles:
    """The cycles that a search finds, stable or not, at the model's own conserved totals."""
    family, setting = Family(model), np.zeros(0)
    flow, resting = Flow(family), () if family.pulses and family.states else tuple(equilibria(model))
    with np.errstate(all="ignore"):
        if family.pulses:
            search = forced_cycles(flow, setting)
        else:
            search = free_cycles(flow, Derivatives(family), setting, resting)
        moving = [found for found in search.found if not found.is_constant]
        # Where every orbit is closed, the search finds as many as it has starts.
        neutral = [found for found in moving if found.stability == "undecided"]
        listed = [cycle_of(flow, found.orbit, found.multipliers) for found in moving if found not in neutral[1:]]
    listed.sort(key=lambda cycle: (_ORDER.index(cycle.stability), cycle.period))
    forcing = family.pulses.period if family.pulses else None
    problems = tuple(_problems(search, len(neutral)))
    return Cycles(model, tuple(listed), forcing, resting, _searched(search, forcing), problems)


def _searched(search: Collection, forcing: float | None) -> str:
    runs = f"{search.runs} runs from the initial values and from scattered states"
    if forcing:
        return f"{runs}, and the equilibria of the averaged model, for cycles of up to {MAX_TURNS} periods"
    return f"{runs}, and single turns around each equilibrium that spirals"


def _problems(search: Collection, neutral: int) -> Iterator[Problem]:
    if search.unsettled:
        message = (
            f"{search.unsettled} of {search.runs} runs had reached no cycle and no equilibrium after a time of "
            f"{search.duration:.4g}. They may settle later, grow for ever, or be quasi-periodic or chaotic."
        )
        yield Problem(Code.INCOMPLETE_SEARCH, message, "Look at a long run, with compart run --until.")
    if search.lost:
        message = (
            f"{search.lost} of {search.runs} runs were given up: they failed, went below zero, or fell below 1e-235. "
            "A cycle that only they lead to is missed."
        )
        yield Problem(Code.INCOMPLETE_SEARCH, message)
    if neutral > 1:
        message = f"{neutral} cycles have a multiplier on the unit circle, and may form a continuum. One is listed."
        yield Problem(Code.INCOMPLETE_SEARCH, message)
