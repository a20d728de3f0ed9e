"""The reporting intervals after the last observation, and the observations that are hidden to score a forecast."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from compartment.inference.observations import times_of
from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.problems import Code, InputError
from compartment.tables.cadence import cadence_of

_MOST_ON_EACH_SIDE = 1000


def held_out(series: Sequence[Series], count: int) -> tuple[list[Series], dict[str, Series]]:
    """Those that are known, and those hidden. All are cut at one time, so that none gives away another's future."""
    times = np.unique(np.concatenate([own.times for own in series]))
    if count >= len(times) or any((own.times <= times[-1 - count]).sum() < 2 for own in series):
        message = (
            f"{len(times)} times are observed. A forecast needs two observations of each series that are not hidden."
        )
        raise InputError.of(Code.OPTION, message, "Hide fewer." if count else "")
    cut = times[-1 - count]
    hidden = {own.name: own.only(np.flatnonzero(own.times > cut)) for own in series if own.times[-1] > cut}
    return [own.only(np.flatnonzero(own.times <= cut)) for own in series], hidden


class Calendar:
    """The times at which one series would be reported, counted in intervals from its last observation."""

    def __init__(self, model: Model, known: Series, zero: datetime | None) -> None:
        self.model, self.known, self.zero = model, known, zero
        assert model.spec.fit
        self.interval = model.spec.fit.observations[known.name].interval
        moments: Sequence[Any] = known.dates or known.times.tolist()
        # Reports may have changed from weekly to daily, and the future is like the recent past.
        self.last, self.cadence = moments[-1], cadence_of(moments[-12:], self.interval, model.time.unit)

    def reports(self, first: int, last: int) -> Series:
        moments = [self.cadence.after(self.last, count) for count in range(first - 1, last + 1)]
        times = times_of(self.model, moments, self.zero)
        counts_new = bool((self.known.times > self.known.begins).any())
        begins = (times[1:] - self.interval if self.interval else times[:-1]) if counts_new else times[1:]
        dates = moments[1:] if self.zero else ()
        return replace(self.known, times=times[1:], begins=begins, values=np.full(len(begins), np.nan), dates=dates)

    def intervals_to(self, time: float) -> int:
        one, two = self.reports(0, 1).times
        return int(np.clip(np.floor((time - one) / (two - one) + 1e-6), -_MOST_ON_EACH_SIDE, _MOST_ON_EACH_SIDE))

    def ahead(self, origin: float, count: int) -> Series:
        passed = self.intervals_to(origin)
        return self.reports(passed + 1, passed + count)

    def whole_course(self, earliest: float, latest: float) -> Series:
        found = self.reports(self.intervals_to(earliest), self.intervals_to(latest))
        return found.only(np.flatnonzero(found.begins >= earliest - 1e-9))
