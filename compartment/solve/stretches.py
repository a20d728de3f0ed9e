"""Solving a model from one switch or event to the next."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import TIME, Expr, walk
from compartment.model.model import Model
from compartment.model.triggers import MAX_FIRINGS, changing
from compartment.problems import Code, Problem
from compartment.solve.events import Events, Watch
from compartment.solve.functions import CLOCK, VectorField
from compartment.solve.stepping import Steps, integrate_stretch
from compartment.solve.switches import STEPS_WHEN_TIMED, Stops, find_switches
from compartment.spec.records import Event


@dataclass(frozen=True)
class Stretch:
    """``changed`` holds the values that events set. A stretch with no steps is a single moment."""

    start: float
    end: float
    steps: Steps
    changed: Mapping[Expr, float]


class Firing(NamedTuple):
    time: float
    event: Event


class Stretches:
    """``fault`` says why the run stopped, if an event is the cause."""

    def __init__(self, model: Model, rtol: float) -> None:
        self.system, self.span, self.rtol = model.system, model.time, rtol
        self.changing = changing(model.triggers, self.system)
        self.values: dict[Expr, Any] = dict.fromkeys(self.changing, 0.0) | model.values()
        self.events = Events(model.triggers, self.system.states)
        self.held = self.events.at_start()
        roots = (*self.system.derivatives, *self.events.of_state, *self.events.of_time)
        signals, frozen = find_switches(roots, self.system.states)
        count = len(self.system.states)
        self.derivatives, self.tests = frozen[:count], frozen[count : count + len(self.events.of_state)]
        self.stops = Stops(signals, self.span.start, self.span.end)
        timed = self.system.depends_on_time or TIME in walk(self.events.of_state)
        self.max_step = (self.span.end - self.span.start) / STEPS_WHEN_TIMED if timed else np.inf
        self.stretches: list[Stretch] = []
        self.firings: list[Firing] = []
        self.fault: Problem | None = None
        self.finished = self._solve()

    @property
    def state(self) -> Array:
        return np.array([self.values[state] for state in self.system.states], dtype=float)

    def _solve(self) -> bool:
        values, end = self.values, self.span.end
        met: Sequence[Expr] = ()
        while self._fire(met=met):
            now = values[TIME]
            self._add(now, Steps([0.0], [self.state], [], finished=True))
            if now >= end:
                return True
            # What holds only past this moment, as t > 30 does, fires right after it.
            count = len(self.firings)
            if not self._fire(looking_ahead=True):
                break
            now = math.nextafter(now, math.inf) if len(self.firings) > count else now
            stop = self.stops.after(now, values)
            values[CLOCK] = (now + stop) / 2
            slopes = dict(zip(self.system.states, self.derivatives, strict=True))
            watch = Watch(self.tests, slopes, values, now) if self.tests else None
            field = VectorField(self.derivatives, self.system.states, values)
            steps = integrate_stretch(field, now, stop, self.state, self.max_step, self.rtol, watch=watch)
            arrived = steps.finished and steps.times[-1] >= stop - now
            values |= dict(zip(self.system.states, steps.states[-1], strict=True))
            values[TIME] = stop if arrived else min(stop, now + steps.times[-1])
            self._add(now, steps)
            if not steps.finished:
                return False
            met = [self.events.of_state[place] for place in watch.crossed] if watch else ()
        if not self.stretches:
            self._add(values[TIME], Steps([0.0], [self.state], []))
        return False

    def _add(self, start: float, steps: Steps) -> None:
        changed = {leaf: float(self.values[leaf]) for leaf in self.changing}
        self.stretches.append(Stretch(start, self.values[TIME], steps, changed))

    def _fire(self, met: Sequence[Expr] = (), looking_ahead: bool = False) -> bool:
        values, now = self.values, self.values[TIME]
        if not self.events.triggers:
            return True

        def conditions() -> list[Any]:
            ahead = (now + self.stops.after(now, values)) / 2 if looking_ahead else None
            return self.events.conditions(values, ahead, met)

        fired, restless = self.events.fire(values, self.held, conditions)
        self.firings += [Firing(now, trigger.event) for trigger in fired]
        lost = [(t, leaf) for t in fired for leaf in t.changes if not np.isfinite(values[leaf])]
        if lost:
            message = f"At t = {now:.6g}, this event gives {lost[0][1].value} a value that is not a finite number."
            self.fault = Problem(Code.RUN_FAILED, message, "Look for a division by zero.", lost[0][0].event.position)
        elif restless or len(self.stretches) > 2 * (MAX_FIRINGS + self.stops.count):
            last = self.firings[-1].event if self.firings else self.events.triggers[0].event
            message = f"From t = {now:.6g}, events set each other off without end, or fire over {MAX_FIRINGS:,} times."
            hint = "Leave a gap between the levels that switch a measure on and off."
            self.fault = Problem(Code.RUN_FAILED, message, hint, last.position)
        return self.fault is None
