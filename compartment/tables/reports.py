"""One series as a table reports it, and what is done to any such series whatever the table's layout."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from compartment.tables.cadence import Cadence, filled_in
from compartment.tables.cells import Cell
from compartment.tables.time_labels import Moments

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Reports:
    """In order of time. A value is NaN where its cell is empty. ``cells`` are for messages to point at."""

    moments: Moments
    values: Values
    cells: list[Cell]

    def only(self, rows: Sequence[int]) -> Reports:
        return Reports(self.moments.only(rows), self.values[list(rows)], [self.cells[row] for row in rows])

    def with_absent(self, cadence: Cadence, first: Any, last: Any, are_totals: bool) -> Reports:
        """With no cases at each date that has no row: a count is zero there, and a running total stays as it was."""
        moments, places = filled_in(self.moments, cadence, first, last)
        latest = np.searchsorted(places, np.arange(len(moments.values)), side="right") - 1
        values = np.where(latest >= 0, self.values[latest], np.nan) if are_totals else np.zeros(len(latest))
        values[places] = self.values
        return Reports(moments, values, [self.cells[max(row, 0)] for row in latest.tolist()])

    def without_revised(self) -> tuple[Reports, list[Cell]]:
        """A running total that never falls, and the labels of the rows that were left out to make it so.

        The last report stands, and as few others as possible are left out. Of two that clash, the later stands.
        """
        known = np.flatnonzero(~np.isnan(self.values))
        kept = known[_longest_rise(self.values[known].tolist())].tolist()
        return self.only(kept), [self.moments.labels[row] for row in sorted(set(known.tolist()) - set(kept))]


def _longest_rise(values: Sequence[float]) -> list[int]:
    """The places of the longest run of values that never falls and ends with the last, by patience sorting."""
    lowest_ends: list[float] = []
    ending_at: list[int] = []
    previous = []
    for place, value in enumerate(values):
        length = bisect_right(lowest_ends, value)
        previous.append(ending_at[length - 1] if length else -1)
        lowest_ends[length : length + 1], ending_at[length : length + 1] = [value], [place]
    places = [len(values) - 1]
    while previous[places[-1]] >= 0:
        places.append(previous[places[-1]])
    return places[::-1]
