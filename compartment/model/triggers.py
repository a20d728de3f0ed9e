"""Events in the one form that every solver takes: a condition, and what is set when it turns true."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from compartment.expression.algebra import add, divide, multiply, negate, substitute, subtract, where
from compartment.expression.numeric import Values, evaluate_each
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in, number
from compartment.model.settings import Settings
from compartment.model.system import System
from compartment.spec.namespace import dependency_order, uses
from compartment.spec.records import Event, TimeSpan

MAX_FIRINGS = 20_000
# 3 * 0.1 lies just past the output time 0.3, and 0.3 should show the event.
_EARLY = number(1e-15)


@dataclass(frozen=True, eq=False)
class Trigger:
    event: Event
    condition: Expr
    changes: Mapping[Expr, Expr]


def triggers_of(
    system: System, events: Sequence[Event], settings: Settings, start: float | Expr
) -> tuple[Trigger, ...]:
    """What an event must remember, such as how often it has fired, is a variable of its own that starts at zero."""
    if not events:
        return ()
    parameters = {key: settings[key] for key in system.spec.parameters}
    order = dependency_order(uses(parameters), dict.fromkeys(parameters))
    derived = {key: parameters[key].expr for key in order if names_in(parameters[key].expr)}
    targets = {key for event in events for key in event.changes}
    changes = [_with_followers(system, event, derived, targets) for event in events]
    remembered = set(names_in(*(expr for found in changes for expr in found.values())))
    triggers = []
    for place, (event, found) in enumerate(zip(events, changes, strict=True), start=1):
        count = name(f" fired {place}")
        found |= {_was_set(key): ONE for key in event.changes if _was_set(key).value in remembered}
        found |= {count: add(count, ONE)} if event.every or event.once else {}
        condition = _condition(system, event, count, start if isinstance(start, Expr) else number(start))
        triggers.append(Trigger(event, condition, found))
    return tuple(triggers)


def changing(triggers: Sequence[Trigger], system: System) -> tuple[Expr, ...]:
    """All that the triggers set, apart from compartments."""
    return tuple(dict.fromkeys(x for trigger in triggers for x in trigger.changes if x.value not in system.index))


def repeats_too_often(event: Event, values: Values, span: TimeSpan) -> Any:
    """For values that are arrays, in which runs."""
    first, last = (
        formula.expr if formula else number(x) for formula, x in ((event.at, span.start), (event.until, span.end))
    )
    period, begin, end = evaluate_each([event.every.expr if event.every else ONE, first, last], values)
    length = np.minimum(end, span.end) - np.maximum(begin, span.start)
    return bool(event.every) & ~((period > 0) & (length <= MAX_FIRINGS * period))


def _was_set(key: str) -> Expr:
    return name(f" set {key}")


def _with_followers(system: System, event: Event, derived: Mapping[str, Expr], targets: set[str]) -> dict[Expr, Expr]:
    """A parameter that is defined from others follows them, until an event sets it itself."""
    changes = {name(key): system.inline(formula.expr) for key, formula in event.changes.items()}
    for key, formula in derived.items():
        if key not in event.changes and any(name(other) in changes for other in names_in(formula)):
            (new,) = substitute([formula], changes)
            changes[name(key)] = where(_was_set(key), name(key), new) if key in targets else new
    return changes


def _condition(system: System, event: Event, count: Expr, start: Expr) -> Expr:
    if event.when:
        condition = system.inline(event.when.expr)
        return Expr("and", (condition, Expr("lt", (count, ONE)))) if event.once else condition
    if event.at and not event.every:
        return Expr("and", (Expr("ge", (TIME, event.at.expr)), Expr("ge", (event.at.expr, start))))
    period = event.every.expr if event.every else ZERO
    first = event.at.expr if event.at else add(start, period)
    missed = Expr("max", (ZERO, negate(Expr("floor", (divide(subtract(first, start), period),)))))
    due = add(first, multiply(period, add(count, missed)))
    due = subtract(due, multiply(_EARLY, Expr("abs", (due,))))
    reached = Expr("ge", (TIME, due))
    return Expr("and", (reached, Expr("le", (due, event.until.expr)))) if event.until else reached
