"""Tau-leaping: many jumps at once, with rates taken at the estimated midpoint (Gillespie 2001).

Flows that touch a small compartment still jump one at a time (Cao, Gillespie and Petzold 2006). A leap that
would take a count below zero is undone, and exact steps are taken in its place.
"""

from __future__ import annotations

import math

from compartment.solve.ir import Module
from compartment.solve.scalar.code import Code, Value
from compartment.solve.scalar.in_python import PythonModule
from compartment.solve.stochastic import draws
from compartment.solve.stochastic.kernel import Kernel
from compartment.solve.stochastic.process import JumpProcess

# In one leap, at most this share of a compartment comes or goes.
TURNOVER = 0.05
_SMALL = 40
_EXACT_STEPS = 20


class LeapingKernel(Kernel):
    def __init__(self, process: JumpProcess, module: Module | PythonModule) -> None:
        super().__init__(process, module)
        reserve = process.reserve
        self.count, self.moved = (
            process.tallies - process.states,
            process.tallies - process.states + len(process.wanted.counted),
        )
        self.saved, self.traffic = reserve(self.moved), reserve(self.moved)
        self.single, self.leaping = reserve(self.flows), reserve(self.flows)
        self.single_total, self.leaping_total, self.tau, self.wait, self.least = (reserve() for _ in range(5))
        self.poisson = Code(self.module, "poisson")
        draws.write_poisson(self.poisson)

    def step(self, code: Code, horizon: Value) -> None:
        work = code.work
        with code.when(work[self.wait] <= 0):
            self._plan(code)
            work[self.wait] = _EXACT_STEPS
            # A leap costs a draw for each flow.
            with code.when(work[self.tau] * work[self.leaping_total] > 2 * self.flows):
                self._leap(code, horizon)
        with code.when(work[self.wait] > 0):
            work[self.wait] -= 1
            super().step(code, horizon)

    def _plan(self, code: Code) -> None:
        """Part the flows into those that leap and those that jump singly, and find the longest leap."""
        work, tables, process = code.work, code.tables, self.process
        code.call(self.find_rates)
        work[self.single_total], work[self.leaping_total], work[self.tau] = 0, 0, math.inf
        with code.loop(0, self.moved) as place:
            work[place + self.traffic] = 0
        with code.loop(0, self.flows) as flow:
            rate, work[self.least] = work[flow + self.rates], math.inf
            with code.loop(tables[flow], tables[flow + 1]) as entry, code.when(tables[entry] < process.tallies):
                work[self.least] = work[self.least].apply("min", work[tables[entry]])
            leaps = work[self.least] >= _SMALL
            work[flow + self.leaping], work[flow + self.single] = leaps.choose(rate, 0), (~leaps).choose(rate, 0)
            work[self.leaping_total] += work[flow + self.leaping]
            work[self.single_total] += work[flow + self.single]
            with code.loop(tables[flow], tables[flow + 1]) as entry:
                amount = work[entry + process.amounts].apply("abs")
                work[tables[entry] + (self.traffic - process.states)] += amount * work[flow + self.leaping]
        with code.loop(0, self.count) as place, code.when(work[place + self.traffic] > 0):
            longest = TURNOVER * work[place + process.states] / work[place + self.traffic]
            work[self.tau] = work[self.tau].apply("min", longest)

    def _leap(self, code: Code, horizon: Value) -> None:
        work, process = code.work, self.process
        now = work[process.time]
        limit, single = (
            (now + work[self.tau]).apply("min", horizon),
            now + draws.exponential(code) / work[self.single_total],
        )
        then = single.apply("min", limit)
        duration = then - now
        code.copy(process.states, self.saved, self.moved)
        with code.loop(0, self.flows) as flow:
            self.jump(code, flow, work[flow + self.leaping] * duration * 0.5)
        work[process.time] = now + duration * 0.5
        code.call(self.find_rates)
        self.integrate(code, duration)
        middle = code.evaluate(process.wanted.integrands, process.slots)
        code.copy(self.saved, process.states, self.moved)
        with code.loop(0, self.flows) as flow, code.when(work[flow + self.leaping] > 0):
            work[draws.MEAN] = work[flow + self.rates] * duration
            code.call(self.poisson)
            self.jump(code, flow, work[draws.DRAWN])
        with code.when(single < limit):
            self.jump(
                code, self.choose(code, self.single, draws.uniform(code) * work[self.single_total]), code.number(1)
            )
        work[self.least] = 0
        with code.loop(0, self.count) as place:
            work[self.least] = work[self.least].apply("min", work[place + process.states])
        negative = work[self.least] < 0
        work[process.time] = negative.choose(now, then)
        with code.when(negative):
            code.copy(self.saved, process.states, self.moved)
            for slot, value in enumerate(middle, start=self.integrals):
                work[slot] -= value * duration
        with code.when(~negative):
            work[self.wait] = 0
            code.call(self.settle)
