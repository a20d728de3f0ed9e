"""Runs that start at different times, on one clock: each is held still until its own start.

The start is then a switch like any other, so its sensitivity comes from the jump in the equations.
"""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from compartment.expression.algebra import where
from compartment.expression.numeric import Values
from compartment.expression.tree import TIME, ZERO, Expr
from compartment.model.model import Model
from compartment.model.settings import Settings
from compartment.model.system import System
from compartment.model.triggers import triggers_of
from compartment.solve.kernels.hybrid import Request, Rule, rules_of
from compartment.solve.taylor.tape import NotSmoothError
from compartment.spec.records import TimeSpan


def held_until_start(model: Model, settings: Settings, request: Request) -> tuple[System, list[Rule], Request]:
    """Raises NotSmoothError for an event that must not fire at the start, since here the start is one more moment."""
    if any(event.when and not event.at_start for event in model.events):
        raise NotSmoothError
    start = model.time.start_expr
    triggers = triggers_of(model.system, model.events, settings, start)
    rules = [
        rule._replace(condition=Expr("and", (rule.condition, _has_begun(start)))) if event.when else rule
        for event, rule in zip(model.events, rules_of(triggers), strict=True)
    ]
    integrands = tuple(_from(start, integrand) for integrand in request.integrands)
    return _held(model.system, start), rules, request._replace(integrands=integrands)


def span_of_all(span: TimeSpan, values: Values) -> TimeSpan:
    """It begins before every start, since a switch at its very first moment would not be seen as one."""
    earliest = float(np.nanmin(np.append(values[span.start_expr], span.start)))
    return replace(span, start=earliest - 1e-3 * (span.end - earliest))


def _has_begun(start: Expr) -> Expr:
    return Expr("ge", (TIME, start))


def _from(start: Expr, rate: Expr) -> Expr:
    return where(_has_begun(start), rate, ZERO)


@lru_cache(maxsize=8)
def _held(system: System, start: Expr) -> System:
    held = copy(system)
    held.flows = tuple(
        replace(flow, flux=_from(start, flow.flux), written=_from(start, flow.written)) for flow in system.flows
    )
    held.derivatives = held.net_change(held.flows)
    held.depends_on_time = True
    return held
