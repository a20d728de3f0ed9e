"""Constant delays, by the pair of Dormand and Prince of order 5, whose dense output of order 4 is the past.

A jump at the start or at an event comes back after each delay, one derivative higher. Steps end on those breakpoints
until the method no longer feels them. A step longer than a delay needs its own result, and is repeated until that
settles (Shampine and Thompson 2001, Applied Numerical Mathematics 37, 441-458).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import reduce

from scipy.integrate import RK45

from compartment.expression.algebra import add
from compartment.expression.tree import Expr
from compartment.solve.memory.pieces import ACCURACY, END, HEAD, START, TERMS, PieceKernel, Status, initial
from compartment.solve.scalar.code import Cells, Code, Value
from compartment.solve.switches import STEPS_WHEN_TIMED

MAX_FIRINGS = 20_000
_STAGES, _MOST_ROUNDS, _MOST_CASCADE = 7, 10, 200
_BREAKPOINTS = 512
# Below this share of the largest compartment, one that has never been larger is held to no relative accuracy.
_TRACE = 1e-9


class DelayKernel(PieceKernel):
    def solve(self, code: Code, stops: Cells, first_stop: Value) -> None:
        self._lay_out()
        work, counts = code.work, code.counts
        settle, attempt, breakpoint = self._settle(), self._attempt(), self._pass_breakpoint()
        is_due = self._is_due()
        self._begin(code, first_stop, settle, breakpoint)
        with code.repeat(lambda: (work[self.now] < work[self.span]) & work[self.status].equals(Status.ENDED)):
            now, tiny = work[self.now], work[self.tiny]
            with code.repeat(lambda: stops[counts[self.stop]] - work[self.slots[START]] <= now + tiny):
                counts[self.stop] += 1
            switch = (stops[counts[self.stop]] - work[self.slots[START]]).apply("min", work[self.span])
            stop = self._next_breakpoint(code).apply("min", switch)
            stop = (stop > work[self.span] - tiny).choose(work[self.span], stop)
            arrives = stop - now <= work[self.wish] * 1.05
            work[self.step] = step = arrives.choose(stop - now, work[self.wish])
            code.call(attempt)
            error = work[self.error]
            factor = (error.apply("max", 1e-10).apply("pow", -0.2) * 0.9).apply("max", 0.2).apply("min", 5.0)
            is_good = error <= 1
            wish = (is_good & arrives).choose(work[self.wish].apply("max", step * factor), step * factor)
            work[self.wish] = wish.apply("min", work[self.longest])
            with code.when(~is_good & (step < tiny * 0.1)):
                work[self.status] = Status.STUCK
            with code.when(is_good):
                work[self.level] = (arrives & (switch <= stop + tiny)).choose(code.number(0), math.inf)
                self._accept(code, arrives.choose(stop, now + step), is_due, settle)
                code.call(breakpoint)
        self.begin_piece(code, work[self.now], code.number(1), self.before)

    def _lay_out(self) -> None:
        reserve, count = self.reserve, self.count
        self.now, self.span, self.step, self.wish, self.longest, self.tiny = (reserve() for _ in range(6))
        self.error, self.change, self.shortest_lag, self.trace, self.stop, self.level = (reserve() for _ in range(6))
        self.before, self.after, self.gross, self.highest = (reserve(count) for _ in range(4))
        self.stages = reserve(_STAGES * count)
        self.queued, self.queue_times, self.queue_levels = reserve(), reserve(_BREAKPOINTS), reserve(_BREAKPOINTS)
        self.held, self.due, self.fired = reserve(len(self.rules)), reserve(), reserve()
        self.firings = reserve(2 * MAX_FIRINGS * bool(self.rules))

    def _begin(self, code: Code, first_stop: Value, settle: Code, breakpoint: Code) -> None:
        work, start, end = code.work, code.work[self.slots[START]], code.work[self.slots[END]]
        work[self.now], work[self.span], work[self.level] = 0.0, end - start, 0.0
        work[self.tiny] = start.apply("abs").apply("max", end.apply("abs")) * 2e-14
        work[self.wish] = (end - start) * 1e-6
        work[self.longest] = (end - start) / (STEPS_WHEN_TIMED if self.system.depends_on_time else 10)
        lags = (work[self.lag_slots + place] for place in range(len(self.lags)))
        work[self.shortest_lag] = reduce(lambda a, b: a.apply("min", b), lags, code.number(math.inf))
        sizes = (work[self.slots[initial(state)]].apply("abs") for state in self.system.states)
        size = reduce(lambda a, b: a.apply("max", b), sizes)
        work[self.trace] = (size > 0).choose(size, 1.0) * _TRACE
        code.counts[self.stop], code.counts[self.queued], code.counts[self.fired] = first_stop, 0, 0
        for number, rule in enumerate(self.rules):
            work[self.held + number] = float(not rule.at_start)
        with code.loop(0, self.count) as place:
            work[place + self.highest] = 0.0
        self.begin_piece(code, code.number(0), code.number(1), self.state)
        self.read_at(code, code.number(0))
        code.call(settle)
        code.copy(self.state, self.before, self.count)
        code.call(breakpoint)

    def _rates_at(self, code: Code, stage: int, share: float) -> None:
        """A hair inside the step, so that a jump at either end stays outside it."""
        work = code.work
        hair = work[self.tiny].apply("min", work[self.step] * 0.25)
        inside = (work[self.step] * share).apply("max", hair).apply("min", work[self.step] - hair)
        self.set_time(code, work[self.now] + inside)
        code.call(self.find_rates)
        code.copy(self.rates, self.stages + stage * self.count, self.count)

    def _weighted(self, code: Code, weights: Sequence[float], place: Value) -> Value:
        terms = (code.work[place + (self.stages + stage * self.count)] * x for stage, x in enumerate(weights) if x)
        return reduce(lambda a, b: a + b, terms) * code.work[self.step]

    def _attempt(self) -> Code:
        """One step, as the last piece. Its ``error`` is in units of the tolerance."""
        code, rounds = self.function("attempt"), self.reserve()
        work, pieces = code.work, Cells(code, "tables")
        first = self.begin_piece(code, work[self.now], work[self.step], self.before)
        code.copy(self.before, self.state, self.count)
        self._rates_at(code, 0, 0)
        terms = (slope.args if slope.op == "add" else (slope,) for slope in self.slopes.values())
        code.assign(self.gross, [add(*(Expr("abs", (term,)) for term in own)) for own in terms], self.slots)
        with code.loop(0, self.count) as place:
            pieces[first + (place * TERMS + (HEAD + 1))] = rise = self._weighted(code, [1.0], place)
            work[place + self.after] = work[place + self.before] + rise
        work[rounds], work[self.change] = 0.0, math.inf
        with code.repeat(lambda: (work[self.change] > 0.05) & (work[rounds] < _MOST_ROUNDS)):
            for stage, (weights, share) in enumerate(
                zip([*RK45.A[1:], RK45.B], [*RK45.C[1:], 1], strict=True), start=1
            ):
                with code.loop(0, self.count) as place:
                    work[place + self.state] = work[place + self.before] + self._weighted(code, weights.tolist(), place)
                self._rates_at(code, stage, float(share))
            work[self.error] = work[self.change] = 0.0
            with code.loop(0, self.count) as place:
                self._judge(code, place)
                for power, weights in enumerate(RK45.P.T.tolist(), start=1):
                    pieces[first + (place * TERMS + (HEAD + power))] = self._weighted(code, weights, place)
            work[self.change] = (work[self.step] > work[self.shortest_lag]).choose(work[self.change], 0.0)
            work[rounds] += 1
        work[self.error] = work[self.error].apply("max", (work[self.change] > 0.05).real() * 30.0)
        return code

    def _judge(self, code: Code, place: Value) -> None:
        """The error is relative to the state and to what passes through it, since the state may be their difference."""
        work = code.work
        new, size = work[place + self.state], work[place + self.before].apply("abs")
        floor = (work[place + self.highest] < work[self.trace] * 1e3).choose(work[self.trace], 1e-280)
        passing = work[place + self.gross] * work[self.step]
        scale = (size.apply("max", new.apply("abs")) + passing + floor) * work[self.slots[ACCURACY]]
        for slot, gap in (
            (self.error, self._weighted(code, RK45.E.tolist(), place)),
            (self.change, new - work[place + self.after]),
        ):
            ratio = gap.apply("abs") / scale
            # What has no value counts as far too large.
            work[slot] = work[slot].apply("max", (ratio < 1e30).choose(ratio, 1e30))
        work[place + self.after] = new

    def _accept(self, code: Code, then: Value, is_due: Code, settle: Code) -> None:
        """Up to the end of the step, or to the first event within it."""
        work, low, high = code.work, self.reserve(), self.reserve()
        work[low], work[high] = work[self.now], then
        if self.rules:
            self.read_at(code, then)
            code.call(is_due)
            with code.when(work[self.due] > 0):
                with code.loop(0, 60):
                    middle = (work[low] + work[high]) * 0.5
                    self.read_at(code, middle)
                    code.call(is_due)
                    due = work[self.due] > 0
                    work[low], work[high] = due.choose(work[low], middle), due.choose(middle, work[high])
                self.read_at(code, work[high])
                work[self.level] = 0.0
            code.call(settle)
        code.copy(self.state, self.before, self.count)
        with code.loop(0, self.count) as place:
            work[place + self.highest] = work[place + self.highest].apply("max", work[place + self.before].apply("abs"))
        work[self.now] = work[high]
        self.next_piece(code)

    def _turns_true(self, code: Code, place: int) -> tuple[Value, Value]:
        (truth,) = code.evaluate([self.rules[place].condition], self.slots)
        holds = ~truth.equals(0)
        return holds, holds & code.work[self.held + place].equals(0)

    def _is_due(self) -> Code:
        code = self.function("is_due")
        code.work[self.due] = 0.0
        for place in range(len(self.rules)):
            code.work[self.due] += self._turns_true(code, place)[1].real()
        return code

    def _settle(self) -> Code:
        """Fire each event whose condition has turned true, in the order of the list, until none has."""
        code, rounds = self.function("settle"), self.reserve()
        work, counts = code.work, code.counts
        work[rounds], work[self.due] = 0.0, float(bool(self.rules))
        with code.repeat(lambda: (work[self.due] > 0) & work[self.status].equals(Status.ENDED)):
            work[self.due] = 0.0
            for place, rule in enumerate(self.rules):
                holds, fires = self._turns_true(code, place)
                work[self.held + place] = holds.real()
                with code.when(fires & (counts[self.fired] < MAX_FIRINGS)):
                    leaves, values = zip(*rule.changes, strict=True)
                    for leaf, value in zip(leaves, code.evaluate(values, self.slots), strict=True):
                        work[self.slots[leaf]] = value
                    work[counts[self.fired] * 2 + self.firings] = work[self.elapsed]
                    work[counts[self.fired] * 2 + (self.firings + 1)] = float(place)
                    counts[self.fired] += 1
                    work[self.due] = 1.0
            work[rounds] += 1
            with code.when((work[rounds] > _MOST_CASCADE) | (counts[self.fired] >= MAX_FIRINGS)):
                work[self.status] = Status.RESTLESS
        return code

    def _next_breakpoint(self, code: Code) -> Value:
        first = self.reserve()
        code.work[first] = math.inf
        with code.loop(0, code.counts[self.queued]) as place:
            code.work[first] = code.work[first].apply("min", code.work[place + self.queue_times])
        return code.work[first]

    def _pass_breakpoint(self) -> Code:
        """Take those that are reached out of the queue, and put in their returns. A ``level`` of 0 is a new jump."""
        code, place = self.function("pass_breakpoint"), self.reserve()
        work, counts = code.work, code.counts
        counts[place] = 0
        with code.repeat(lambda: counts[place] < counts[self.queued]):
            is_reached = work[counts[place] + self.queue_times] <= work[self.now] + work[self.tiny] * 4.0
            with code.when(is_reached):
                work[self.level] = work[self.level].apply("min", work[counts[place] + self.queue_levels])
                counts[self.queued] -= 1
                for column in (self.queue_times, self.queue_levels):
                    work[counts[place] + column] = work[counts[self.queued] + column]
            with code.when(~is_reached):
                counts[place] += 1
        # With many delays the returns multiply, and error control must see to the faint ones.
        deepest = 5 if len(self.lags) <= 3 else 3 if len(self.lags) <= 8 else 1
        for lag in range(self.lag_slots, self.lag_slots + len(self.lags)):
            is_felt = (work[self.level] < deepest) & (work[lag] > work[self.tiny] * 100.0)
            with code.when(is_felt & (counts[self.queued] < _BREAKPOINTS)):
                work[counts[self.queued] + self.queue_times] = work[self.now] + work[lag]
                work[counts[self.queued] + self.queue_levels] = work[self.level] + 1.0
                counts[self.queued] += 1
        return code
