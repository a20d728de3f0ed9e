"""What a kernel's slots hold at the start of each run, laid out as the kernel reads it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.numeric import Array, Evaluator, Values
from compartment.expression.tree import TIME
from compartment.model.system import System
from compartment.solve.kernels.kernel import Kernel
from compartment.solve.kernels.layout import Layout
from compartment.solve.kernels.moments import END, RTOL, WIDTH
from compartment.solve.switches import least_gap
from compartment.solve.troughs import ROUNDED, one_individual
from compartment.spec.records import TimeSpan


class Filled(NamedTuple):
    """``work`` has what all runs share. ``resets`` says where in ``data`` each finds the rest."""

    work: Array
    data: Array
    resets: Array
    one_individual: Any
    largest_start: Any


class Workspace:
    def __init__(self, system: System, kernel: Kernel, layout: Layout) -> None:
        self.states, self.kernel, self.layout = system.states, kernel, layout
        hybrid, depths = kernel.hybrid, kernel.depths
        self.zeros = dict.fromkeys([*hybrid.slopes, *hybrid.variables], 0.0)
        self.places = {leaf: layout.places[leaf] for leaf in (*self.zeros, TIME)}
        self.starts, self.constants = Evaluator(list(hybrid.starts.values())), Evaluator(list(layout.constants))
        self.slopes = lru_cache(maxsize=8)(lambda places: Evaluator([system.derivatives[x] for x in places]))
        count = len(hybrid.slopes)
        self.first = kernel.starts | dict.fromkeys(range(depths.lows, depths.lows + count), np.inf)
        # What a run changes, the next must be given anew.
        self.changed = {*kernel.starts, *self.places.values(), *range(depths.lows, depths.lows + depths.count)}
        self.changed |= set(range(depths.floors, depths.floors + count)) if kernel.moments.variations else set()

    def filled(self, values: Values, span: TimeSpan, rtol: float) -> Filled:
        depths, starts = self.kernel.depths, dict(zip(self.kernel.hybrid.starts, self.starts(values), strict=True))
        given = {TIME: span.start, END: span.end, WIDTH: least_gap(span.start, span.end), RTOL: rtol}
        values = {**self.zeros, **values, **starts, **given}
        slots = self.first | dict(zip(self.layout.constants.values(), self.constants(values), strict=True))
        slots |= {slot: values[leaf] for leaf, slot in self.places.items()}
        sizes = [values[state] for state in self.states]
        # What starts empty has not fallen to that.
        lows = [np.where(size > 0, size, np.inf) for size in sizes]
        slots |= dict(enumerate(lows, start=depths.lows))
        slots |= dict(enumerate(self._floors(values, span, lows), start=depths.floors))
        one, largest = one_individual(sizes), _folded(np.maximum, sizes)
        slots[depths.one] = one
        slots |= {depths.too_few: ROUNDED * largest} if depths.rounded else {}
        return Filled(*self._packed(slots), one, largest)

    def _floors(self, values: Values, span: TimeSpan, lows: Sequence[Array]) -> list[Any]:
        """An empty state's error is small beside one individual, and beside what first enters it."""
        floor = 1e-2 * np.minimum(_folded(np.minimum, lows), 1)
        floors = [floor] * len(self.kernel.hybrid.slopes)
        empty = tuple(place for place, low in enumerate(lows) if (low.max() if low.ndim else low) == np.inf)
        for place, slope in zip(empty, self.slopes(empty)(values), strict=True):
            entering = slope * (span.end - span.start) / 100
            if (less := (entering > 0) & (entering < floor)).any():
                floors[place] = np.where(less, entering, floor)
        return floors

    def _packed(self, slots: dict[int, Any]) -> tuple[Array, Array, Array]:
        size, width = self.layout.size, self.kernel.width
        memory = np.zeros(size * width + 8)
        work = memory[-memory.ctypes.data % 64 // 8 :][: size * width].reshape(size, width)
        own = {slot: value for slot, value in slots.items() if getattr(value, "ndim", 0)}
        shared = {slot: value for slot, value in slots.items() if slot not in own}
        work[list(shared)] = np.array(list(shared.values()), dtype=float)[:, None]
        changed = [slot for slot in shared if slot in self.changed]
        data = np.concatenate([work[changed, 0], *own.values()])
        count, resets = (len(data) - len(changed)) // (len(own) or 1), np.empty((len(changed) + len(own), 3), np.int64)
        resets[:, 0], resets[:, 2] = [*changed, *own], np.arange(len(resets)) >= len(changed)
        resets[:, 1] = np.append(np.arange(len(changed)), len(changed) + count * np.arange(len(own)))
        return work, data, resets


def _folded(function: Any, values: Sequence[Any]) -> Any:
    """Numbers go first, so that arrays are touched as seldom as can be."""
    return reduce(function, sorted(values, key=lambda value: getattr(value, "ndim", 0)))
