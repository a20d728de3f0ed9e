"""How reports follow each other: by a fixed length of time, or by the calendar's months."""

from __future__ import annotations

import calendar
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from compartment.problems import Code, InputError
from compartment.tables.dates import days_in
from compartment.tables.time_labels import Moments

MAX_REPORTS = 200_000
_DAYS_IN_A_MONTH = 365.25 / 12


class Cadence(NamedTuple):
    """The ``step`` is in days between dates, or in ``months``; between numbers, it is in their own unit."""

    step: float
    months: bool = False

    def after(self, moment: Any, count: int) -> Any:
        if not isinstance(moment, datetime):
            return moment + count * self.step
        if not self.months:
            return moment + timedelta(days=count * self.step)
        year, month = divmod(_month_number(moment) + count * round(self.step), 12)
        length = calendar.monthrange(year, month + 1)[1]
        return moment.replace(year, month + 1, length if _ends_a_month(moment) else min(moment.day, length))

    def steps(self, earlier: Any, later: Any) -> float:
        return _gap(earlier, later, self.months) / self.step


def cadence_of(moments: Sequence[Any], interval: float | None, unit: str, finest: bool = False) -> Cadence:
    """By the stated ``interval``, in the model's ``unit``. Else by the usual gap, or the ``finest`` that all fit."""
    dated = isinstance(moments[0], datetime)
    alike = dated and (len({date.day for date in moments}) == 1 or all(map(_ends_a_month, moments)))
    length = (days_in(unit) or 1) if dated else 1
    if interval:
        in_months = interval * length / _DAYS_IN_A_MONTH
        is_monthly = alike and in_months > 0.95 and abs(in_months - round(in_months)) < 0.05
        return Cadence(round(in_months), True) if is_monthly else Cadence(interval * length)
    months = alike and len({_month_number(date) for date in moments}) == len(moments) > 1
    gaps = Counter(round(_gap(earlier, later, months), 9) for earlier, later in pairwise(moments))
    if not finest or not gaps:
        return Cadence(min(gaps, key=lambda gap: (-gaps[gap], gap), default=length), months)
    shares = [Fraction(gap / min(gaps)).limit_denominator(24) for gap in gaps]
    return Cadence(min(gaps) / math.lcm(*(share.denominator for share in shares)), months)


def filled_in(moments: Moments, cadence: Cadence, first: Any, last: Any) -> tuple[Moments, list[int]]:
    """Every report that was due from ``first`` to ``last``, and the places among them of those that there are."""
    anchor = moments.values[0]
    before, after = (math.floor(cadence.steps(*ends) + 1e-6) for ends in ((first, anchor), (anchor, last)))
    if before + after >= MAX_REPORTS:
        message = f"From the first date to the last there would be over {MAX_REPORTS:,} reports."
        raise InputError.of(Code.TOO_LARGE, message, "Look for a mistyped year.", moments.labels[0].position)
    values = [cadence.after(anchor, count) for count in range(-before, after + 1)]
    labels = [replace(moments.labels[0], text=shown(value)) for value in values]
    places = []
    for value, label in zip(moments.values, moments.labels, strict=True):
        steps = cadence.steps(anchor, value)
        if abs(steps - round(steps)) > 1e-3:
            message = f"{label.text} is not a whole number of reporting intervals after {moments.labels[0].text}."
            hint = "So it is not clear which dates are absent. Correct it, or the interval under observe."
            raise InputError.of(Code.TABLE, message, hint, label.position)
        places.append(before + round(steps))
        values[places[-1]], labels[places[-1]] = value, label
    return replace(moments, labels=labels, values=values), places


def shown(moment: Any) -> str:
    return moment.isoformat(" ").removesuffix(" 00:00:00") if isinstance(moment, datetime) else f"{moment:g}"


def _gap(earlier: Any, later: Any, months: bool) -> float:
    if months:
        return _month_number(later) - _month_number(earlier)
    return (later - earlier) / timedelta(days=1) if isinstance(earlier, datetime) else later - earlier


def _month_number(date: datetime) -> int:
    return 12 * date.year + date.month - 1


def _ends_a_month(date: datetime) -> bool:
    return (date + timedelta(days=1)).day == 1
