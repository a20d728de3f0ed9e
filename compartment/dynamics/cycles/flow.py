"""Where states are after a time, and how that depends on them: many runs at once, each with relative accuracy."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from compartment.dynamics.cycles.uncompiled import Uncompiled
from compartment.dynamics.family import Family
from compartment.expression.calculus import derivative
from compartment.expression.numeric import Array, Evaluator
from compartment.expression.tree import TIME, ZERO, Expr, number
from compartment.solve.kernels.driver import Integrator, integrator
from compartment.solve.kernels.hybrid import Request, Rule
from compartment.solve.kernels.variations import shadow
from compartment.solve.machine import CannotCompileError
from compartment.solve.taylor.tape import NotSmoothError
from compartment.spec.records import TimeSpan

RTOL = 1e-11
_MAX_STEPS = 50_000
_NO_TIMES = np.zeros(0)


class Moved(NamedTuple):
    """The first axis is the run, and a run that fails is NaN.

    ``samples`` are by time and compartment. ``slopes`` are the derivatives of ``ends``, by compartment and direction.
    """

    ends: Array
    samples: Array
    slopes: Array


class Flow:
    """Runs begin at the model's start time. A forced one lasts one period, and ends just after any pulse."""

    def __init__(self, family: Family, many_runs: bool = False) -> None:
        self.family, self.many_runs = family, many_runs
        self._parameters = Evaluator([family.formulas[leaf] for leaf in family.system.parameters])
        self._integrators: dict[tuple[int, bool, float], Integrator | None] = {}

    @cached_property
    def _speeds(self) -> tuple[tuple[Expr, ...], Evaluator]:
        """The parameters that move with the first free one, and how fast."""
        family = self.family
        speeds = {leaf: derivative(family.formulas[leaf], family.variables[0]) for leaf in family.system.parameters}
        moving = tuple(leaf for leaf, speed in speeds.items() if speed is not ZERO)
        return moving, Evaluator([speeds[leaf] for leaf in moving])

    @cached_property
    def _uncompiled(self) -> Uncompiled:
        return Uncompiled(self.family)

    def _integrator(self, directions: int, by_parameter: bool, rtol: float) -> Integrator | None:
        key, family = (directions, by_parameter, rtol), self.family
        if key not in self._integrators:
            jumps = family.pulses.jumps if family.pulses else {}
            rules = [Rule(Expr("ge", (TIME, number(time))), tuple(jump.items()), True) for time, jump in jumps.items()]
            moved = (*[family.states] * directions, *([self._speeds[0]] if by_parameter else []))
            request = Request(recorded=family.states, directions=moved)
            try:
                self._integrators[key] = integrator(family.system, rules, request, rtol, few_runs=not self.many_runs)
            except (NotSmoothError, CannotCompileError):
                self._integrators[key] = None
        return self._integrators[key]

    def __call__(
        self,
        starts: Array,
        setting: Array,
        duration: float,
        times: Array = _NO_TIMES,
        departures: Array | None = None,
        by_parameter: bool = False,
        rtol: float = RTOL,
    ) -> Moved:
        """``times`` count from the start. They and the ``setting`` are the same for all runs, or a row for each.

        ``departures`` are the directions in which the starts move, by run, compartment and direction. With
        ``by_parameter``, a last direction is that of the first free parameter.
        """
        family, (count, size) = self.family, starts.shape
        departures = np.zeros((count, size, 0)) if departures is None else departures
        directions, start = departures.shape[2], family.model.time.start
        compiled = self._integrator(directions, by_parameter, rtol)
        if compiled is None:
            return Moved(*self._uncompiled(starts, setting, duration, times, departures, by_parameter, rtol))
        free = dict(zip(family.variables, setting.T, strict=True))
        values: dict[Expr, Any] = dict.fromkeys(family.system.states, family.size)
        values |= zip(family.system.parameters, self._parameters(free), strict=True)
        values |= zip(family.states, starts.T, strict=True)
        for direction, columns in enumerate(departures.T):
            values |= zip(self._shadows(direction), columns, strict=True)
        if by_parameter:
            moving, speeds = self._speeds
            values |= zip((shadow(leaf, directions) for leaf in moving), speeds(free), strict=True)
        span = TimeSpan(start, start + duration)
        runs = compiled(values, count, family.states, span, start + times, rtol, max_steps=_MAX_STEPS)
        records = np.where(runs.unfinished[:, None, None], np.nan, runs.records)
        blocks = records.reshape(count, records.shape[1], -1, size)
        return Moved(blocks[:, 0, 0], blocks[:, 1:, 0], blocks[:, 0, 1:].transpose(0, 2, 1))

    def _shadows(self, direction: int) -> list[Expr]:
        return [shadow(state, direction) for state in self.family.states]
