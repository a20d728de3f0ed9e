"""The code of exact stochastic runs.

Jumps come by Gillespie's (1977) direct method. Where rates change with time, candidates come at a rate that
interval arithmetic proves too high, and are thinned (Lewis and Shedler 1979). The same bounds find each time at
which an event's condition changes.
"""

from __future__ import annotations

import math
from enum import IntEnum
from itertools import accumulate, pairwise

from compartment.solve.ir import Module
from compartment.solve.scalar.code import Cells, Code, Value
from compartment.solve.scalar.in_python import PythonModule
from compartment.solve.stochastic import draws
from compartment.solve.stochastic.process import JumpProcess

MAX_STEPS = 300_000_000
_MAX_CASCADE = 200
UNROLLED = 24
_ROUNDING = 1e-9
_FINEST = 2e-14


class Status(IntEnum):
    ENDED, BAD_RATE, BAD_EVENT, TOO_LONG = range(4)


class Kernel:
    """A run's row of ``ends`` is its workspace up to ``kept``, and its row of ``records`` is by time and expression."""

    def __init__(self, process: JumpProcess, module: Module | PythonModule) -> None:
        self.process, self.module, wanted = process, module, process.wanted
        self.flows, span = len(process.rates), process.model.time
        self.finest = _FINEST * max(abs(span.start), abs(span.end))
        self.is_small = self.flows <= UNROLLED
        reserve = process.reserve
        self.status, self.culprit, self.steps, self.chosen, self.carry = (reserve() for _ in range(5))
        self.total, self.most, self.slack, self.restless = (reserve() for _ in range(4))
        self.width = reserve(1, [span.end - span.start])
        self.heights = reserve(len(wanted.maxima), [-math.inf] * len(wanted.maxima))
        self.peak_times, self.integrals = reserve(len(wanted.maxima)), reserve(len(wanted.integrands))
        self.rates, self.lows, self.highs = (reserve(self.flows) for _ in range(3))
        self.values = reserve(max(len(wanted.recorded), len(wanted.maxima), len(wanted.integrands)))
        triggers = process.model.triggers
        self.held = reserve(len(triggers), [float(not trigger.event.at_start) for trigger in triggers])
        self.find_rates, self.settle = self._rates(), self._settle()

    def build(self) -> Code:
        """The entry point. Its arguments follow ``work`` and ``tables``."""
        pointers = dict.fromkeys(("fresh", "seeds", "times", "records", "ends", "kept", "cancel"), "ptr noalias")
        code = Code(self.module, "simulate", **pointers, runs="i64", outputs="i64", keep="i64")
        work, counts, process = code.work, code.counts, self.process
        fresh, times, records, ends = (Cells(code, x) for x in ("fresh", "times", "records", "ends"))
        runs, outputs, keep = (Value(code, code.function.argument(x), "i64") for x in ("runs", "outputs", "keep"))

        def going() -> Value:
            cancel = Value(code, code.function.read_anew(code.function.argument("cancel")), "i64")
            return work[self.status].equals(0) & cancel.equals(0)

        with code.loop(0, runs) as run:
            with code.loop(0, process.size) as slot:
                work[slot] = fresh[slot]
            for word in range(4):
                counts[draws.GENERATOR + word] = Cells(code, "seeds", "i64")[run * 4 + word]
            code.call(self.settle)
            with code.loop(0, outputs) as output:
                stop = times[output]
                with code.repeat(lambda: going() & (work[process.time] < stop)):
                    self.step(code, self._horizon(code, stop) if process.is_timed else stop)
                    work[self.steps] += 1
                    with code.when(work[self.steps] > MAX_STEPS):
                        work[self.status] = Status.TOO_LONG
                code.assign(self.values, process.wanted.recorded, process.slots)
                first = (run * outputs + output) * len(process.wanted.recorded)
                with code.loop(0, len(process.wanted.recorded)) as place:
                    records[first + place] = work[place + self.values]
            with code.loop(0, keep) as place:
                ends[run * keep + place] = work[Cells(code, "kept", "i64")[place]]
        return code

    def step(self, code: Code, horizon: Value) -> None:
        """To the next jump or to the horizon. Waiting has no memory, so a draw past the horizon is dropped."""
        work, process = code.work, self.process
        if not process.rates_are_timed:
            code.call(self.find_rates)
        most = work[self.most if process.rates_are_timed else self.total]
        then = work[process.time] + draws.exponential(code) / most
        jumps = (then < horizon) & (most > 0)
        self.advance(code, jumps.choose(then, horizon))
        if process.rates_are_timed:
            # At a horizon too, since thinning alone would never try a rate that is negative.
            code.call(self.find_rates)
        with code.when(jumps):
            share = draws.uniform(code) * most
            with code.when(share < work[self.total]):
                self._jump_at(code, share)
        code.call(self.settle)

    def _jump_at(self, code: Code, share: Value) -> None:
        work, rows = code.work, self.process.rows
        if not self.is_small:
            self.jump(code, self.choose(code, self.rates, share), code.number(1))
            return
        # With no branch to guess wrong, and no address that depends on the draw.
        past = [carry <= share for carry in accumulate(work[self.rates + flow] for flow in range(self.flows - 1))]
        for slot in dict.fromkeys(slot for row in rows for slot in row):
            amount = code.number(rows[0].get(slot, 0))
            for beyond, (before, row) in zip(past, pairwise(rows), strict=True):
                if row.get(slot) != before.get(slot):
                    amount = beyond.choose(code.number(row.get(slot, 0)), amount)
            work[slot] += amount

    def choose(self, code: Code, rates: int, share: Value) -> Value:
        """The flow in whose part of the total the share falls. Sums run as they did for the total, so one is found."""
        work, counts = code.work, code.counts
        counts[self.chosen], work[self.carry] = 0, work[rates]
        with code.repeat(lambda: (work[self.carry] <= share) & (counts[self.chosen] < self.flows - 1)):
            counts[self.chosen] += 1
            work[self.carry] += work[counts[self.chosen] + rates]
        return counts[self.chosen]

    def jump(self, code: Code, flow: Value, times: Value) -> None:
        with code.loop(code.tables[flow], code.tables[flow + 1]) as entry:
            code.work[code.tables[entry]] += times * code.work[entry + self.process.amounts]

    def advance(self, code: Code, then: Value) -> None:
        self.integrate(code, then - code.work[self.process.time])
        code.work[self.process.time] = then

    def integrate(self, code: Code, duration: Value) -> None:
        for place, value in enumerate(code.evaluate(self.process.wanted.integrands, self.process.slots)):
            code.work[self.integrals + place] += value * duration

    def _rates(self) -> Code:
        code = Code(self.module, "rates")
        work = code.work
        code.assign(self.rates, self.process.rates, self.process.slots)
        work[self.total], work[self.carry] = 0, 0
        for flow in code.each(self.flows, self.is_small):
            rate = work[flow + self.rates]
            work[self.total] += rate
            work[self.carry] += rate.apply("abs")
        # The two sums agree only if every rate is sound, and that one test is all that most steps pay.
        with code.when(~(work[self.carry] - work[self.total]).equals(0)):
            self._check_each_rate(code)
        return code

    def _check_each_rate(self, code: Code) -> None:
        work, counts = code.work, code.counts
        work[self.total] = 0
        for flow in code.each(self.flows, self.is_small):
            rate = work[flow + self.rates]
            with code.when(~((rate >= 0) & (rate < math.inf))):
                work[flow + self.rates] = 0
                with code.when(~((rate > -_ROUNDING) & (rate < 0))):
                    work[self.status], counts[self.culprit] = Status.BAD_RATE, flow
            work[self.total] += work[flow + self.rates]

    def _horizon(self, code: Code, stop: Value) -> Value:
        """How far ahead no condition of time can change, and the bounds on the rates are close."""
        work, process = code.work, self.process
        now = work[process.time]
        work[self.width] = (work[self.width] * 4).apply("min", (stop - now) * 2)
        work[self.slack] = math.inf
        with code.repeat(lambda: ~(work[self.slack] <= 0.1) & (work[self.width] > self.finest)):
            work[self.width] *= 0.5
            work[process.horizon] = (now + work[self.width]).apply("min", stop)
            (unsure,) = code.evaluate([process.unsure], process.slots)
            work[self.slack] = unsure
            if process.rates_are_timed:
                self._bound(code, work[process.horizon] - now)
        with code.when(~(work[self.slack] <= 0.1)):
            # A switch lies within rounding of now.
            work[process.horizon], work[self.most] = (now + self.finest).apply("min", stop), 0
        return work[process.horizon]

    def _bound(self, code: Code, duration: Value) -> None:
        work, process = code.work, self.process
        code.assign(self.lows, [bound for pair in zip(*process.bounds, strict=True) for bound in pair], process.slots)
        work[self.most] = 0
        for flow in code.each(self.flows, self.is_small):
            low, high = work[flow + self.lows], work[flow + self.highs]
            work[self.most] += high.apply("max", 0)
            work[self.slack] += ((high - low * 1.1) * duration).apply("max", 0) + (~(high < math.inf)).real()

    def _settle(self) -> Code:
        """After a change of state or time: the events that are due, then the maxima."""
        code = Code(self.module, "settle")
        work, process = code.work, self.process
        self._watch_maxima(code)
        if process.conditions:
            work[self.restless], work[self.carry] = 1, 0
            turn = process.reserve()
            work[turn] = 0
            with code.repeat(lambda: (work[self.restless] > 0) & work[self.status].equals(0)):
                work[self.restless], work[turn] = 0, work[turn] + 1
                holds = [value.apply("ne", 0) for value in code.evaluate(process.conditions, process.slots)]
                for place, value in enumerate(holds):
                    due, work[self.held + place] = value > work[self.held + place], value
                    with code.when(due):
                        self._fire(code, place, work[turn] < _MAX_CASCADE)
            self._watch_maxima(code)
        return code

    def _fire(self, code: Code, place: int, sound: Value) -> None:
        """Counts are rounded at random, with one draw for all, so that a whole total stays as it is."""
        work, process = code.work, self.process
        changes = process.model.triggers[place].changes
        carry = draws.uniform(code)
        for leaf, value in zip(changes, code.evaluate(list(changes.values()), process.slots), strict=True):
            is_count = leaf.value in process.model.system.index
            sound &= (value < math.inf) & (value > (-_ROUNDING if is_count else -math.inf))
            work[process.slots[leaf]] = (value + carry).apply("floor").apply("max", 0) if is_count else value
            carry = carry + value - work[process.slots[leaf]] if is_count else carry
        work[self.restless] = 1
        with code.when(~sound):
            work[self.status], code.counts[self.culprit] = Status.BAD_EVENT, place

    def _watch_maxima(self, code: Code) -> None:
        work, process = code.work, self.process
        for place, value in enumerate(code.evaluate(process.wanted.maxima, process.slots)):
            higher = value > work[self.heights + place]
            work[self.heights + place] = higher.choose(value, work[self.heights + place])
            work[self.peak_times + place] = higher.choose(work[process.time], work[self.peak_times + place])
