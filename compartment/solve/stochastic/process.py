"""A model as a jump process: each flux is the rate of a jump by its flow's changes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from compartment.expression.algebra import add, multiply, substitute, subtract, where
from compartment.expression.intervals import bounds_over
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import TIME, ZERO, Expr, dependents, name, number, walk
from compartment.model.model import Model
from compartment.model.system import Flow
from compartment.model.triggers import changing
from compartment.problems import Code, InputError, Problems
from compartment.solve.events import tests_in
from compartment.solve.scalar.code import SMALLEST_WORKSPACE
from compartment.solve.stochastic import draws

# The end of the stretch of time over which rates are bounded.
HORIZON = name(" horizon")
LARGEST_COUNT = 2.0**52


@dataclass(frozen=True)
class Wanted:
    """What to take from each run: expressions at the output times, maxima, integrals, and jumps of groups of flows."""

    recorded: tuple[Expr, ...]
    maxima: tuple[Expr, ...] = ()
    integrands: tuple[Expr, ...] = ()
    counted: tuple[tuple[Flow, ...], ...] = ()


def tally(place: int) -> Expr:
    """In a recorded expression, how many jumps one of the ``counted`` groups has made so far."""
    return name(f" tally {place}")


class JumpProcess:
    """The formulas of a run, and which slot of its workspace holds what."""

    def __init__(self, model: Model, wanted: Wanted) -> None:
        self.model, self.wanted, system = model, wanted, model.system
        self.size = draws.SLOTS
        self.fixed: dict[int, float] = {}
        moving = (*system.states, *changing(model.triggers, system))
        self.jumps = _whole_changes(model, moving)
        # The tallies follow the compartments, so that a jump moves both alike.
        self.states = self.reserve(len(system.states) + len(wanted.counted))
        self.tallies = self.states + len(system.states)
        self.slots = {state: self.states + place for place, state in enumerate(system.states)}
        self.slots |= {leaf: self.reserve() for leaf in (*moving[len(system.states) :], TIME, HORIZON)}
        tallies = {tally(place): self.tallies + place for place in range(len(wanted.counted))}
        self.slots |= tallies
        self.time, self.horizon = self.slots[TIME], self.slots[HORIZON]

        self.rates = [_rate(flow, jump) for flow, jump in zip(system.flows, self.jumps, strict=True)]
        self.conditions = _with_room_for_equality([trigger.condition for trigger in model.triggers])
        timed = dependents([*self.rates, *self.conditions], [TIME])
        self.rates_are_timed = not timed.isdisjoint(self.rates)
        tests = [test for test in tests_in(self.conditions).values() if test in timed]
        self.is_timed = self.rates_are_timed or bool(tests)
        self.bounds = bounds_over(self.rates, TIME, HORIZON)
        self.unsure = add(*(subtract(most, least) for least, most in bounds_over(tests, TIME, HORIZON)))

        changes = [expr for trigger in model.triggers for expr in trigger.changes.values()]
        roots = [*self.rates, *self.conditions, *changes, *wanted.recorded, *wanted.maxima, *wanted.integrands]
        roots += [self.unsure, *(bound for pair in self.bounds for bound in pair)]
        varying = dependents(roots, [*moving, *tallies, TIME, HORIZON])
        constants = [n for n in walk(roots, stop=lambda n: n not in varying) if n not in varying and n.op != "number"]
        self.slots |= {constant: self.reserve() for constant in constants}
        start = dict.fromkeys((*moving, *tallies, HORIZON), 0.0) | model.values(_whole_start(model))
        self.fixed |= dict(zip(self.slots.values(), evaluate(list(self.slots), start).tolist(), strict=True))
        self._tabulate()

    def reserve(self, count: int = 1, holding: Sequence[float] = ()) -> int:
        self.fixed |= dict(enumerate(holding, start=self.size))
        self.size += count
        return self.size - count

    def _tabulate(self) -> None:
        """``tables`` has where each flow's entries begin, then each entry's slot. Their amounts are at ``amounts``."""
        system = self.model.system
        self.rows = rows = [
            {self.states + system.index[c]: amount for c, amount in jump.items()} for jump in self.jumps
        ]
        by_flow = dict(zip(system.flows, rows, strict=True))
        for place, group in enumerate(self.wanted.counted):
            for flow in group:
                by_flow[flow][self.tallies + place] = 1.0
        begins = list(accumulate(map(len, rows), initial=len(rows) + 1))
        self.tables = np.array([*begins, *(slot for row in rows for slot in row)], dtype=np.int64)
        amounts = [amount for row in rows for amount in row.values()]
        self.amounts = self.reserve(len(amounts), amounts) - begins[0]

    def workspace(self) -> Array:
        """As each run starts."""
        work = np.zeros(max(self.size, SMALLEST_WORKSPACE))
        work[list(self.fixed)] = list(self.fixed.values())
        return work


def _rate(flow: Flow, jump: dict[str, float]) -> Expr:
    """A jump cannot take more than there is. This also spares an empty population its 0/0."""
    rate = flow.flux
    for compartment, amount in jump.items():
        if amount < 0:
            rate = where(Expr("ge", (name(compartment), number(-amount))), rate, ZERO)
    return rate


def _with_room_for_equality(conditions: list[Expr]) -> list[Expr]:
    """No step lands exactly on the time of ``t == 1/3``."""
    timed = dependents(conditions, [TIME])
    near = {}
    for test in (test for test in tests_in(conditions) if test.op == "eq" and test in timed):
        room = multiply(number(1e-11), add(Expr("abs", test.args[1:]), Expr("abs", (TIME,))))
        near[test] = Expr("le", (Expr("abs", (subtract(*test.args),)), room))
    return substitute(conditions, near)


def _whole_changes(model: Model, moving: Sequence[Expr]) -> list[dict[str, float]]:
    jumps = []
    for flow in model.system.flows:
        amounts = evaluate(list(flow.changes.values()), model.values())
        if (amounts % 1).any() or not set(moving).isdisjoint(walk(flow.changes.values())):
            message = f"The flow {flow} does not move a fixed whole number, so it cannot be a jump."
            raise InputError.of(Code.NOT_COUNTS, message, "Give its counts as whole numbers.", flow.position)
        jumps.append(dict(zip(flow.changes, amounts.tolist(), strict=True)))
    return jumps


def _whole_start(model: Model) -> Array:
    state, problems = model.initial_state, Problems()
    whole = np.round(state)
    hint = "Give whole numbers of individuals, in the spec or with --set."
    if state.max() <= 1:
        hint = "The model seems to be in fractions. Write it in individuals, with a force such as beta*I/N."
    for place in np.flatnonzero((np.abs(state - whole) > 1e-12 * state) | (state > LARGEST_COUNT)):
        compartment = model.compartments[place]
        message = f"Stochastic runs count individuals, and {compartment} starts at {state[place]:.10g}."
        problems.add(Code.NOT_COUNTS, message, hint, model.settings[compartment].position)
    problems.raise_errors()
    return whole
