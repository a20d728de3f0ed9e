"""Code for what one lane does by itself: take a run, go on to its next stop, and hand in what it found.

A run's column of ``out`` has the ``HEAD`` rows, each peak's height and time, the recorded series at the end, and then
those at each output time. ``resets`` lists (slot, offset, stride) triples: where in ``data`` a run finds its values.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

from compartment.solve.ir import Function
from compartment.solve.kernels.depths import Depths
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.moments import LISTED, OUTPUT, WAS_HELD

# How the run ended, its lowest value (or its largest, if it did not finish), and its trough.
HEAD = 3
INTEGERS = ("runs", "reset_count", "record_count", "stop_count", "stop_stride", "time_stride", "turns")
POINTERS = ("work", "data", "resets", "records", "stops", "times", "out")


class Ending(IntEnum):
    FINISHED = 0
    FINISHED_AFTER_SLIDING = 1
    WANTS_STIFF_METHOD = 2
    NO_SERIES = 3
    TOO_MANY_STEPS = 4
    TOO_DEEP = 5
    NOT_STARTED = 6


class Lanes:
    """``peaks`` are the slots that are handed in as such. A lane with no run has no ``LISTED`` stop."""

    def __init__(self, code: Function, layout: Layout, depths: Depths, peaks: Sequence[int]) -> None:
        self.code, self.layout, self.depths, self.peaks = code, layout, depths, peaks
        self.listed, self.output = layout.places[LISTED], layout.places[OUTPUT]
        self.run, self.stop_index, self.output_index, self.taken = (layout.reserve() for _ in range(4))

    def active(self) -> str:
        return self.code.test("lt", self.code.load(self.listed), self.code.splat(math.inf))

    def get(self, slot: object, lane: str, kind: str = "double") -> str:
        return self.code.read("%work", self.code.lane(slot, lane), kind)

    def _set(self, slot: object, lane: str, value: object, kind: str = "double") -> None:
        self.code.write("%work", self.code.lane(slot, lane), value, kind)

    def _put(self, lane: str, row: object, value: str) -> None:
        code = self.code
        index = code.integer("add", code.integer("mul", row, "%runs"), self.get(self.run, lane, "i64"))
        code.write("%out", index, value)

    def _own_entry(self, table: str, lane: str, index: object) -> str:
        """Of this lane's stops or output times."""
        first = self.code.integer("mul", self.get(self.run, lane, "i64"), f"%{table}_stride")
        return self.code.read(f"%{table}s", self.code.integer("add", first, index))

    def record(self, lane: str, place: str, value: str, column: object = None) -> None:
        """At the lane's next output time, unless a column is given."""
        code = self.code
        column = code.integer("add", self.get(self.output_index, lane, "i64"), 1) if column is None else column
        index = code.integer("add", code.integer("mul", column, "%record_count"), place)
        self._put(lane, code.integer("add", index, HEAD + len(self.peaks)), value)

    def next_output(self, lane: str) -> None:
        self._await_output(lane, self.code.integer("add", self.get(self.output_index, lane, "i64"), 1))

    def _await_output(self, lane: str, index: object) -> None:
        self._set(self.output_index, lane, index, "i64")
        self._set(self.output, lane, self._own_entry("time", lane, index))

    def _await_stop(self, lane: str, index: object) -> None:
        self._set(self.stop_index, lane, index, "i64")
        self._set(self.listed, lane, self._own_entry("stop", lane, index))

    def arrive(self, lane: str) -> None:
        """At a listed stop. The last one ends the run."""
        code = self.code
        index = code.integer("add", self.get(self.stop_index, lane, "i64"), 1)
        with code.when(code.integer("icmp slt", index, "%stop_count")):
            self._await_stop(lane, index)
        with code.when(code.integer("icmp eq", index, "%stop_count")):
            self._finish(lane)

    def _finish(self, lane: str) -> None:
        code, depths = self.code, self.depths
        for block in code.blocks(depths.count):
            lowest = self.get(depths.lowest, lane)
            for state in block:
                value = self.get(code.integer("mul", state, self.layout.order + 1), lane)
                is_lower = code.binary("lt", "double", value, lowest)
                lowest = code.do(f"select i1 {is_lower}, double {value}, double {lowest}")
            self._set(depths.lowest, lane, lowest)
        held = self.layout.places.get(WAS_HELD)
        self._put(lane, 0, self.get(held, lane) if held else code.scalar(Ending.FINISHED))
        for row, slot in enumerate((depths.lowest, depths.trough, *self.peaks), start=1):
            self._put(lane, row, self.get(slot, lane))
        with code.loop(0, "%record_count") as place:
            self.record(lane, place, self.get(code.read("%records", place, "i64"), lane), column=0)
        self.refill(lane)

    def give_up(self, lane: str, ending: str, largest: str) -> None:
        self._put(lane, 0, ending)
        self._put(lane, 1, largest)
        self.refill(lane)

    def begin(self) -> None:
        """Fill every lane, unless this call carries on from an earlier one."""
        code = self.code
        with (
            code.when(code.integer("icmp eq", self.get(self.taken, "0", "i64"), 0)),
            code.loop(0, code.module.width) as lane,
        ):
            self.refill(lane)

    def refill(self, lane: str) -> None:
        code = self.code
        run = self.get(self.taken, "0", "i64")
        self._set(self.listed, lane, code.scalar(math.inf))
        with code.when(code.integer("icmp slt", run, "%runs")):
            self._set(self.taken, "0", code.integer("add", run, 1), "i64")
            self._set(self.run, lane, run, "i64")
            with code.loop(0, "%reset_count") as place:
                entry = code.address("%resets", code.integer("mul", place, 3), "i64")
                slot, offset, stride = (code.read(entry, field, "i64") for field in range(3))
                self._set(slot, lane, code.read("%data", code.integer("add", offset, code.integer("mul", run, stride))))
            self._await_output(lane, 0)
            self._await_stop(lane, 1)
