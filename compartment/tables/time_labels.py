"""What the labels of a table's rows stand for: model times, dates, weeks or months."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any

from compartment.problems import Code, InputError, Problems
from compartment.problems.source import Scalar
from compartment.tables.cells import Cell, Grid, check_saved, heading_key, is_missing, number_in, plain_numbers
from compartment.tables.dates import ORDERS, is_month, read_dates, readings
from compartment.tables.weeks import CALENDARS, Period, calendar_of, first_day, period_in

_UNIT_WORDS = {
    "week": r"\w*weeks?(no|nr|num|number)?|wk|yw|y+ww|kw|ew|se|semanas?|semaines?|\w*wochen?|settimana",
    "month": r"\w*months?|mes|mês|mois|\w*monat|mese|y+mm",
    "day": r"days?|d[ií]as?|jours?|tag|giorno",
    "year": r"(epi|iso|mmwr|melde)?(years?|jahr)|yr|a[nñ]o|anno|ann[eé]e",
    "hour": r"hours?",
}
# The largest numbers that a count reaches before it starts again.
_CYCLES = {"week": (53,), "month": (12,), "day": (31, 366)}
MOMENT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Moments:
    """Each row's label and its time or date. A week or a month is dated by its first day."""

    heading: str
    labels: list[Cell]
    values: list[Any]
    period: str | None = None
    calendar: str | None = None

    @property
    def dated(self) -> bool:
        return isinstance(self.values[0], datetime)

    def ends(self) -> list[Any]:
        """Where the weeks or months end. Any other date is its own end."""
        if self.period == "month":
            return [(date + timedelta(days=31)).replace(day=1) for date in self.values]
        return [date + timedelta(weeks=1) for date in self.values] if self.period else self.values

    def only(self, rows: Sequence[int]) -> Moments:
        return replace(self, labels=[self.labels[row] for row in rows], values=[self.values[row] for row in rows])


@lru_cache(maxsize=1024)
def unit_named(heading: str) -> str | None:
    """The shortest of the units that a heading names: that of year_week is the week."""
    words = heading_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).split()
    return next((unit for unit, pattern in _UNIT_WORDS.items() if any(re.fullmatch(pattern, x) for x in words)), None)


def is_date(text: str, heading: str = "") -> bool:
    return bool(period_in(text, unit_named(heading) == "week") or readings(text))


def are_dates(cells: Sequence[Cell], heading: str) -> bool:
    """Going by the first cells. A plain number such as 202046 counts only where all are like it."""
    texts = [cell.text for cell in cells if not is_missing(cell)]
    if all(re.fullmatch(r"[\d.,]+", text) and not readings(text) for text in texts[:5]):
        dates = sum(is_date(text, heading) for text in texts[:20])
        return dates > (0 if unit_named(heading) == "week" else 0.7 * len(texts[:20]))
    return any(is_date(text, heading) for text in texts[:5])


def read_moments(
    cells: list[Cell], heading: str, grid: Grid, order: str | None, option: str, problems: Problems
) -> Moments:
    """``order`` is an order of day, month and year, or a calendar of weeks. The user states it with ``option``."""
    check_saved(cells)
    if blank := next(filter(is_missing, cells), None):
        raise InputError.of(Code.TABLE, "This row has no time.", "Add it, or delete the row.", blank.position)
    if not are_dates(cells, heading):
        return _numbers(cells, heading, grid, order, option, problems)
    headed_week = unit_named(heading) == "week" or order in CALENDARS
    periods = [period_in(cell.text, headed_week) for cell in cells]
    known = [period for period in periods if period]
    if 2 * len(known) > len(cells) and (headed_week or _are_weeks(known, heading)):
        if None in periods:
            odd = cells[periods.index(None)]
            raise InputError.of(Code.TABLE, f"'{odd.text}' is not a week.", "Write it as 2020-W05.", odd.position)
        return _weeks(known, cells, heading, order, option, problems)
    if len(known) == len(cells):
        return _months(known, cells, heading, order, option, problems)
    dates = read_dates(cells, order, option)
    return Moments(heading, cells, dates, "month" if all(is_month(cell.text) for cell in cells) else None)


def read_start(start: Scalar, order: str | None, calendar: str | None, option: str) -> datetime:
    """A single date. A week is one of the table's ``calendar``, and stands for its first day."""
    week = period_in(start.text)
    if week and (week.is_week or calendar):
        return first_day(week.year, week.number, calendar_of([week], [start], calendar, option, Problems()))
    return read_dates([start], None if order in CALENDARS else order, option)[0]


def read_end(last: Scalar, order: str | None, calendar: str | None, option: str) -> datetime:
    """The last moment of the day, week or month that ``read_start`` gives the first of."""
    first, week = read_start(last, order, calendar, option), period_in(last.text)
    if first.time() != datetime.min.time():
        return first
    period = "week" if week and (week.is_week or calendar) else "month" if is_month(last.text) else None
    return (Moments("", [], [first], period).ends()[0] if period else first + timedelta(days=1)) - MOMENT


def _are_weeks(periods: Sequence[Period], heading: str) -> bool:
    """Numbers past 12 are no months. Over several years they are weeks only if they come near a year's end."""
    if any(period.is_week for period in periods):
        return True
    years, highest = {period.year for period in periods}, max(period.number for period in periods)
    if unit_named(heading) == "month" or _are_seasons(periods):
        return False
    return highest > (12 if len(years) == 1 else 39)


def _are_seasons(periods: Sequence[Period]) -> bool:
    return len(set(periods)) > 1 and all(period.number == (period.year + 1) % 100 for period in periods)


def _weeks(
    weeks: list[Period], cells: list[Cell], heading: str, order: str | None, option: str, problems: Problems
) -> Moments:
    if order not in (None, *ORDERS, *CALENDARS):
        raise InputError.of(Code.OPTION, f"There is no calendar of weeks '{order}'.", f"Write {option} iso or cdc.")
    for _, rows in groupby(zip(weeks, cells, strict=True), key=lambda row: row[0].year):
        own, labels = zip(*rows, strict=True)
        if (place := _fresh_start([week.number for week in own], 53)) is not None:
            message = f"The weeks start again at {labels[place].text}, and the year does not change."
            hint = "Give each week its own year, and not the season's."
            raise InputError.of(Code.TABLE, message, hint, labels[place].position)
    named = re.search(r"(mmwr|cdc)|\biso|iso\b", heading_key(heading))
    stated = order if order in CALENDARS else ("cdc" if named[1] else "iso") if named else None
    calendar = calendar_of(weeks, cells, stated, option, problems)
    return Moments(heading, cells, [first_day(week.year, week.number, calendar) for week in weeks], "week", calendar)


def _months(
    months: list[Period], cells: list[Cell], heading: str, order: str | None, option: str, problems: Problems
) -> Moments:
    if _are_seasons(months):
        message = f"Labels such as {cells[0].text} span two years, and are no dates."
        raise InputError.of(Code.TABLE, message, "Give each row's last day, or its time.", cells[0].position)
    as_weeks = f"If they are weeks, write {option} iso or {option} cdc."
    for month, cell in zip(months, cells, strict=True):
        if month.number > 12:
            raise InputError.of(Code.TABLE, f"'{cell.text}' is not a month, as the rest are.", as_weeks, cell.position)
    if unit_named(heading) != "month" and order is None and len({month.year for month in months}) == 1:
        message = f"Labels such as {cells[0].text} may be months or weeks. They were read as months."
        problems.add(Code.TABLE_CAVEAT, message, f"{as_weeks} If not, head the column month.", cells[0].position)
    firsts = [replace(cell, text=f"{month.year}-{month.number}-1") for month, cell in zip(months, cells, strict=True)]
    return Moments(heading, cells, read_dates(firsts, order, option), "month")


def _numbers(
    cells: list[Cell], heading: str, grid: Grid, order: str | None, option: str, problems: Problems
) -> Moments:
    if order in CALENDARS:
        message = f"{option} {order} is for weeks with their years, and '{cells[0].text}' is not one."
        raise InputError.of(Code.OPTION, message, "Write 2020-W46, or add a column headed year.", cells[0].position)
    try:
        times = list(map(number_in, plain_numbers(cells, grid, problems)))
    except InputError as error:
        fault = error.problems[0]
        if "is not a number" not in fault.message:
            raise
        message = fault.message.replace("a number", "a number or a date")
        raise InputError.of(Code.TABLE, message, "Write 14, 2020-04-03 or 2020-W14.", fault.position) from None
    if "date" in heading_key(heading) and all(10_000 < time < 80_000 for time in times):
        # A spreadsheet's own count of days, which shows when a cell loses its format.
        return Moments(heading, cells, [datetime(1899, 12, 30) + timedelta(days=time) for time in times])
    unit = unit_named(heading) or ""
    for cycle in _CYCLES.get(unit, ()):
        if (place := _fresh_start(times, cycle)) is not None:
            message = f"The {unit}s start again here, at {cells[place].text} after {cells[place - 1].text}."
            hint = f"Add a column headed year, write whole dates, or count the {unit}s on from the first."
            raise InputError.of(Code.TABLE, message, hint, cells[place].position)
    return Moments(heading, cells, times)


def _fresh_start(numbers: Sequence[float], cycle: int) -> int | None:
    """The place at which numbers that are otherwise in order go round, as in 51, 52, 1, 2."""
    if len(numbers) < 3 or min(numbers) < 1 or max(numbers) > cycle:
        return None
    for way in (1, -1):
        steps = [way * (later - earlier) for earlier, later in pairwise(numbers)]
        back = [place for place, step in enumerate(steps, 1) if step <= 0]
        if len(back) == 1 and steps[back[0] - 1] < -0.6 * cycle and way * (numbers[-1] - numbers[0]) < 0:
            return back[0]
    return None
