"""What both kernels share: a solution kept as one polynomial for each step, and all that is read off it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import IntEnum

from compartment.expression.tree import TIME, ZERO, Expr, name, walk
from compartment.model.system import System
from compartment.solve.ir import Module
from compartment.solve.kernels.hybrid import Request, Rule, integral
from compartment.solve.scalar.code import SMALLEST_WORKSPACE, Cells, Code, Value
from compartment.solve.scalar.in_python import PythonModule

# A piece holds when it begins, counted from the start, and its length; then each state's coefficients of θ⁰ to θ⁴.
HEAD, TERMS = 2, 5
START, END, ACCURACY = (name(f" {word}") for word in ("start", "end", "accuracy"))
_GOLDEN, _SEARCHES = (3 - math.sqrt(5)) / 2, 36


class Status(IntEnum):
    ENDED, FULL, STUCK, RESTLESS = range(4)


def initial(leaf: Expr) -> Expr:
    return name(f" initial {leaf.value}")


class PieceKernel(ABC):
    """Its states are the compartments, the integrals, and what events set. The pieces are in ``tables``.

    A run's row of results is its status, its count of pieces, its lowest compartment, the height and time of each
    maximum, and then by time what is recorded and the integrals.
    """

    def __init__(self, system: System, rules: Sequence[Rule], request: Request, module: Module | PythonModule) -> None:
        self.system, self.rules, self.request, self.module, self.size = system, rules, request, module, 0
        self.integrals = [integral(place) for place in range(len(request.integrands))]
        self.slopes = dict(
            zip([*system.states, *self.integrals], [*system.derivatives, *request.integrands], strict=True)
        )
        changed = [leaf for rule in rules for leaf, _ in rule.changes]
        self.slopes |= {
            leaf: ZERO for leaf in (*changed, *(x for x, _ in system.past.values())) if leaf not in self.slopes
        }
        self.states, self.lags = list(self.slopes), list(dict.fromkeys(lag for _, lag in system.past.values()))
        self.count, self.width = len(self.states), HEAD + TERMS * len(self.states)
        self.histories = {leaf: system.history_of(leaf) for leaf, _ in system.past.values()}
        formulas = [*self.slopes.values(), *request.maxima, *request.recorded, *filter(None, self.histories.values())]
        formulas += [x for rule in rules for x in (rule.condition, *(value for _, value in rule.changes))]
        known = {*self.states, *system.past}
        constants = [x for x in walk(formulas) if x.op == "name" and x not in known]
        # Each is a column of the inputs. A lag may be any expression of parameters.
        self.inputs = list(
            dict.fromkeys([START, END, ACCURACY, *map(initial, self.states), *constants, *self.more_inputs()])
        )
        self.slots = {leaf: self.reserve() for leaf in self.inputs}
        self.lag_slots, self.state = self.reserve(len(self.lags)), self.reserve(self.count)
        self.slots |= {leaf: self.state + place for place, leaf in enumerate(self.states)}
        self.slots |= {leaf: self.reserve() for leaf in (TIME, *system.past)}
        self.status, self.last, self.room, self.rates = (
            self.reserve(),
            self.reserve(),
            self.reserve(),
            self.reserve(self.count),
        )
        self.cursors, self.elapsed = self.reserve(1 + len(self.lags)), self.reserve()
        self.recall = self._recall()
        self.find_rates, self.read = self.function("rates"), self._read()
        self.find_rates.call(self.recall)
        self.find_rates.assign(self.rates, list(self.slopes.values()), self.slots)

    def more_inputs(self) -> Sequence[Expr]:
        return ()

    @abstractmethod
    def solve(self, code: Code, stops: Cells, first_stop: Value) -> None:
        """From the initial state to the end. ``last`` is the place of the last piece."""

    def reserve(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    @property
    def workspace_size(self) -> int:
        return max(self.size, SMALLEST_WORKSPACE)

    def function(self, title: str) -> Code:
        return Code(self.module, title)

    def set_time(self, code: Code, elapsed: Value) -> None:
        code.work[self.elapsed], code.work[self.slots[TIME]] = elapsed, code.work[self.slots[START]] + elapsed

    def _piece_at(self, code: Code, elapsed: Value, cursor: int) -> tuple[Value, Value]:
        """Its first cell and θ. The cursor moves from where it was, which is nearly always close."""
        counts, pieces = code.counts, Cells(code, "tables")
        with code.repeat(lambda: (counts[cursor] > 0) & (pieces[counts[cursor] * self.width] > elapsed)):
            counts[cursor] -= 1
        with code.repeat(
            lambda: (counts[cursor] < counts[self.last]) & (pieces[(counts[cursor] + 1) * self.width] <= elapsed)
        ):
            counts[cursor] += 1
        first = counts[cursor] * self.width
        return first, (elapsed - pieces[first]).apply("max", 0.0) / pieces[first + 1]

    def _polynomial(self, code: Code, first: Value, share: Value, place: Value | int) -> Value:
        pieces, own = Cells(code, "tables"), first + (place * TERMS + HEAD)
        value = pieces[own + (TERMS - 1)]
        for power in reversed(range(TERMS - 1)):
            value = value * share + pieces[own + power]
        return value

    def _recall(self) -> Code:
        """Fill in each earlier value, from the history or from the pieces."""
        code, then = self.function("recall"), self.reserve()
        for place, lag in enumerate(self.lags):
            leaves = {past: leaf for past, (leaf, own) in self.system.past.items() if own is lag}
            elapsed = code.work[self.elapsed] - code.work[self.lag_slots + place]
            with code.when(elapsed < 0):
                code.work[then] = code.work[self.slots[START]] + elapsed
                formulas = [self.histories[leaf] or initial(leaf) for leaf in leaves.values()]
                at_first = {leaf: self.slots[initial(leaf)] for leaf in self.states}
                for past, value in zip(
                    leaves, code.evaluate(formulas, self.slots | at_first | {TIME: then}), strict=True
                ):
                    code.work[self.slots[past]] = value
            with code.when(elapsed >= 0):
                first, share = self._piece_at(code, elapsed, self.cursors + 1 + place)
                for past, leaf in leaves.items():
                    code.work[self.slots[past]] = self._polynomial(code, first, share, self.states.index(leaf))
        return code

    def _read(self) -> Code:
        """Fill in the state and the earlier values at the time that is set."""
        code = self.function("read")
        first, share = self._piece_at(code, code.work[self.elapsed], self.cursors)
        with code.loop(0, self.count) as place:
            code.work[place + self.state] = self._polynomial(code, first, share, place)
        code.call(self.recall)
        return code

    def read_at(self, code: Code, elapsed: Value) -> None:
        self.set_time(code, elapsed)
        code.call(self.read)

    def begin_piece(self, code: Code, elapsed: Value, length: Value, state: int) -> Value:
        """Make the last piece a level one from this state, and give its first cell."""
        pieces, first = Cells(code, "tables"), code.counts[self.last] * self.width
        pieces[first], pieces[first + 1] = elapsed, length
        with code.loop(0, self.count) as place:
            for power in range(TERMS):
                pieces[first + (place * TERMS + (HEAD + power))] = 0.0 if power else code.work[place + state]
        return first

    def next_piece(self, code: Code) -> None:
        code.counts[self.last] += 1
        with code.when(code.counts[self.last] + 2 >= code.counts[self.room]):
            code.work[self.status] = Status.FULL

    def build(self) -> Code:
        """The entry point. Its arguments follow ``work`` and ``tables``."""
        pointers = dict.fromkeys(("inputs", "stops", "times", "results"), "ptr noalias")
        sizes = dict.fromkeys(("runs", "room", "stops_apart", "times_apart", "outputs"), "i64")
        peaks = [self._peak(place, expr) for place, expr in enumerate(self.request.maxima)]
        code = Code(self.module, "simulate", **pointers, **sizes)
        work, counts, (inputs, stops, times, results) = code.work, code.counts, (Cells(code, x) for x in pointers)
        runs, room, stops_apart, times_apart, outputs = (Value(code, code.function.argument(x), "i64") for x in sizes)
        recorded, given = [*self.request.recorded, *self.integrals], len(self.inputs) + len(self.lags)
        scratch, head = self.reserve(len(recorded)), 3 + 2 * len(peaks)
        with code.loop(0, runs) as run:
            with code.loop(0, given) as place:
                work[place] = inputs[run * given + place]
            for leaf in self.states:
                work[self.slots[leaf]] = work[self.slots[initial(leaf)]]
            for slot in (self.last, *range(self.cursors, self.cursors + 1 + len(self.lags))):
                counts[slot] = 0
            work[self.status], counts[self.room] = Status.ENDED, room
            self.solve(code, stops, run * stops_apart)
            row = run * (outputs * len(recorded) + head)
            results[row], results[row + 1], results[row + 2] = (
                work[self.status],
                counts[self.last].real(),
                self._lowest(code),
            )
            with code.when(work[self.status].equals(Status.ENDED)):
                for number, (search, height, time) in enumerate(peaks):
                    code.call(search)
                    results[row + (3 + 2 * number)] = work[height]
                    results[row + (4 + 2 * number)] = work[time] + work[self.slots[START]]
                with code.loop(0, outputs) as output:
                    self.read_at(code, (times[run * times_apart + output] - work[self.slots[START]]).apply("max", 0.0))
                    code.assign(scratch, recorded, self.slots)
                    with code.loop(0, len(recorded)) as place:
                        results[row + output * len(recorded) + place + head] = work[place + scratch]
        return code

    def _lowest(self, code: Code) -> Value:
        lowest = self.reserve()
        code.work[lowest] = 0.0
        with code.loop(0, code.counts[self.last]) as piece, code.loop(0, len(self.system.states)) as place:
            value = Cells(code, "tables")[piece * self.width + place * TERMS + HEAD]
            code.work[lowest] = code.work[lowest].apply("min", value)
        return code.work[lowest]

    def _peak(self, number: int, expr: Expr) -> tuple[Code, int, int]:
        """A function that finds the maximum, and the slots of its height and time.

        It looks at the beginning, the middle and the end of each piece. Each turn near the highest so far is then
        closed in on by golden section.
        """
        here, height, time, now, low, high = (self.reserve() for _ in range(6))
        values, moments = self.reserve(3), self.reserve(3)
        look = self.function(f"look{number}")
        self.read_at(look, look.work[now])
        look.assign(here, [expr], self.slots)
        with look.when(look.work[here] - look.work[here].apply("abs") * 1e-14 > look.work[height]):
            look.work[height], look.work[time] = look.work[here], look.work[now]
        sample = self.function(f"sample{number}")
        work = sample.work
        sample.call(look)
        for first, newest in ((values, here), (moments, now)):
            work[first], work[first + 1], work[first + 2] = work[first + 1], work[first + 2], work[newest]
        before, top, after = (work[values + place] for place in range(3))
        size = top.apply("abs")
        is_turn = (top >= before) & (top >= after) & (top * 2.0 - before - after > size * 1e-12)
        with sample.when(is_turn & (top + size * 0.02 >= work[height])):
            work[low], work[high] = work[moments], work[moments + 2]
            with sample.loop(0, _SEARCHES):
                cut, found = (work[high] - work[low]) * _GOLDEN, []
                inner = work[low] + cut, work[high] - cut
                for moment in inner:
                    work[now] = moment
                    sample.call(look)
                    found.append(work[here])
                rises = found[0] < found[1]
                work[low], work[high] = rises.choose(inner[0], work[low]), rises.choose(work[high], inner[1])
        code = self.function(f"peak{number}")
        pieces = Cells(code, "tables")
        for slot, value in ((height, -math.inf), (values + 1, -math.inf), (values + 2, -math.inf), (moments + 2, 0.0)):
            code.work[slot] = value
        with code.loop(0, code.counts[self.last]) as piece:
            begin, end = pieces[piece * self.width], pieces[(piece + 1) * self.width]
            for moment in (begin, (begin + end) * 0.5):
                code.work[now] = moment
                code.call(sample)
        code.work[now] = pieces[code.counts[self.last] * self.width]
        code.call(sample)
        return code, height, time
