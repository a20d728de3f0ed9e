"""The times of a table's rows: which columns hold them, and whether the other columns agree."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import median

from compartment.problems import Code, InputError, Problems, listing
from compartment.tables.cells import Cell, check_saved, heading_key, is_missing, is_number
from compartment.tables.dates import days_in, month_named
from compartment.tables.repeats import first_repeat, several_series, telling_apart
from compartment.tables.time_labels import Moments, is_date, unit_named
from compartment.tables.time_series import TimeSeries
from compartment.tables.weeks import WEEK_WORD

# Words that may stand beside a unit in the heading of a count of days or weeks, as "per" or "cases" may not.
_BESIDE_A_UNIT = {"epi", "epidemiological", "epidemiologica", "epidemiológica", "iso", "mmwr", "cdc", "calendar"} | {
    *("no", "nr", "num", "number", "index", "of", "the", "report", "reporting", "current", "onset", "time")
}
_PLACES = re.compile(r"\b(country|countries|state|region|province|county|district|location|city|area)( ?name)?$")


@dataclass(frozen=True)
class TimeOptions:
    """What the user said of the times, how they would say it, and the code of a doubt about the column."""

    column: str | None
    order: str | None
    column_option: str
    order_option: str
    code: Code


def read_timeline(
    table: TimeSeries,
    observed: Sequence[int],
    unit: str,
    options: TimeOptions,
    problems: Problems,
    may_repeat: bool = False,
) -> tuple[TimeSeries, Moments]:
    """The rows that count, in order, and their times. A row with nothing in the ``observed`` columns is no error."""
    filled = [x for x, row in enumerate(table.body) if not all(is_missing(row[place]) for place in observed)]
    if not filled:
        names = listing(table.header[place].text for place in observed)
        raise InputError.of(Code.TABLE, f"The column {names} has no value.", "", table.header[observed[0]].position)
    chosen = table.place(options.column) if options.column else None
    table, parts = with_parts_joined(table, filled, observed, chosen)
    joined = len(table.header) - 1 if parts else None
    others = [place for place in range(len(table.header)) if place not in (*observed, *parts)]
    if chosen is None:
        timed = _Choice(table.only(filled), others, joined, options, problems, may_repeat).place(unit)
    else:
        timed = chosen if joined is None else joined
    rows, moments = _rows_with_times(table, filled, timed, options, problems)
    wanted = set(filled)
    known = [x for x, row in enumerate(rows) if row in wanted]
    if may_repeat:
        kept = list(range(len(rows)))
    else:
        _check_one_series(table.only(filled), moments.only(known), [x for x in others if x != timed], problems)
        # An empty row still shows the reporting interval, unless it repeats a time or follows the last value.
        by_time = {time: x for x, time in enumerate(moments.values)} | {moments.values[x]: x for x in known}
        kept = list(by_time.values())
    last = max(moments.values[x] for x in known)
    kept = sorted((x for x in kept if moments.values[x] <= last), key=moments.values.__getitem__)
    _question_the_unit(moments, table.header[timed], unit, options, problems)
    return table.only([rows[x] for x in kept]), moments.only(kept)


def _rows_with_times(
    table: TimeSeries, filled: list[int], timed: int, options: TimeOptions, problems: Problems
) -> tuple[list[int], Moments]:
    heading, cells = table.header[timed].text, table.cells(timed)
    dated = table.only(filled).holds_dates(timed)
    readable = (x for x, cell in enumerate(cells) if (is_date(cell.text, heading) if dated else is_number(cell)))
    if (rows := sorted({*filled, *readable})) != filled:
        with contextlib.suppress(InputError):
            return rows, table.only(rows).moments(timed, options.order, options.order_option, problems)
    return filled, table.only(filled).moments(timed, options.order, options.order_option, problems)


def names_places(heading: str) -> bool:
    return bool(_PLACES.search(heading_key(heading)))


def counted_unit(heading: str) -> str | None:
    """The unit of a heading that names nothing else, such as Epi week."""
    words = heading_key(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).split()
    return unit_named(heading) if all(word in _BESIDE_A_UNIT or unit_named(word) for word in words) else None


def _part_in(text: str, unit: str) -> int | None:
    found = re.fullmatch(rf"(?:{WEEK_WORD} ?)?(\d{{1,4}})(?:\.0)?", text, re.IGNORECASE)
    number = int(found[1]) if found else month_named(text) if unit == "month" else None
    low, high = {"year": (1800, 2199), "month": (1, 12), "week": (0, 53), "day": (1, 31)}[unit]
    return number if number is not None and low <= number <= high else None


def with_parts_joined(
    table: TimeSeries, filled: list[int], observed: Sequence[int], chosen: int | None
) -> tuple[TimeSeries, tuple[int, ...]]:
    """With one more column, if a year and a week, or a year, a month and perhaps a day, stand in columns of their own.

    Also the places of those columns.
    """
    places: dict[str, int] = {}
    for place in sorted(set(range(len(table.header))) - set(observed), key=lambda place: place != chosen):
        heading, cells = table.header[place].text, [table.body[row][place] for row in filled]
        unit = counted_unit(heading)
        if unit in ("year", "month", "week", "day") and unit not in places:
            check_saved(cells if chosen in (None, place) else ())
            numbers = [_part_in(cell.text, unit) for cell in cells if not is_missing(cell)]
            if numbers and None not in numbers:
                places[unit] = place
    for units in (("year", "month", "day"), ("year", "week"), ("year", "month")):
        if not set(units) <= set(places) or chosen not in (None, *(places[unit] for unit in units)):
            continue
        own = tuple(places[unit] for unit in units)
        parts = [[_part_in(row[x].text, unit) for x, unit in zip(own, units, strict=True)] for row in table.body]
        whole = sorted({tuple(filter(None, parts[row])) for row in filled if all(parts[row])})
        # Weeks that count on through a new year are times already, and so are those of one year that are asked for.
        counts_on = all(earlier[-1] < later[-1] for earlier, later in pairwise(whole))
        if not whole or (counts_on and (chosen is not None or whole[0][0] != whole[-1][0])):
            continue
        form = "{}-W{:02}" if "week" in units else "-".join(["{}", *["{:02}"] * (len(units) - 1)])
        joined = [
            replace(row[own[-1]], text="" if None in part else form.format(*part), stored=False)
            for row, part in zip(table.body, parts, strict=True)
        ]
        title = replace(table.header[own[0]], text=listing(table.header[place].text for place in own))
        body = [[*row, cell] for row, cell in zip(table.body, joined, strict=True)]
        return replace(table, header=[*table.header, title], body=body), own
    return table, ()


@dataclass
class _Choice:
    """Of the column of times among ``places``, where the user has named none. ``joined`` was made of several."""

    table: TimeSeries
    places: Sequence[int]
    joined: int | None
    options: TimeOptions
    problems: Problems
    may_repeat: bool

    def place(self, unit: str) -> int:
        table, option = self.table, self.options.column_option
        own = [place for place in self.places if place != self.joined]
        first = table.time_place([x for x in range(len(table.header)) if x not in (own or self.places)])
        readings = {place: list(self._readings(place)) for place in self.places if any(table.rank(place)[:-1])}
        # A column that repeats, as the week beside each day does, cannot hold the times.
        counts = {place: len(set(ways[0].values)) for place, ways in readings.items() if ways}
        most = max(counts.values(), default=0)
        single = [x for x in counts if counts[x] == (most if self.may_repeat else len(readings[x][0].values))]
        if self.joined is not None:
            stands_alone = first in single and (any(table.rank(first)[1:3]) or self.joined not in single)
            first = first if stands_alone else self.joined
        equals = [place for place in single if table.rank(place)[:3] == table.rank(first)[:3]]
        if first not in single and readings.get(first):
            finer = (x for x in equals if _is_finer(readings[x][0], readings[first][0], unit))
            first = next(finer, first)
        if first in single:
            rivals = [x for x in single if x != first and (readings[x][0].dated or self._is_a_count(x))]
            differing = [x for x in rivals if not any(_agree(a, b, unit) for a in readings[first] for b in readings[x])]
            if differing:
                alike = [x for x in rivals if x not in differing and readings[x][0].dated]
                self._disagree(first, differing, alike, {x: readings[x][0] for x in (first, *differing)})
        rank = table.rank(first)
        if tied := [x for x in own if x != first and table.rank(x) == rank and (x in single or not rank[0])]:
            names = listing((self._heading(place) for place in tied), "or")
            message = f"The times were taken from the column {self._heading(first)}, and not from {names}."
            self.problems.add(self.options.code, message, f"{option} chooses.", table.header[first].position)
        return first

    def _heading(self, place: int) -> str:
        return self.table.header[place].text or "with no heading"

    def _is_a_count(self, place: int) -> bool:
        return bool(counted_unit(self._heading(place))) or self.table.rank(place)[1]

    def _readings(self, place: int) -> Iterator[Moments]:
        """Of the cells that are filled, in each order of day and month that is possible."""
        filled = self.table.only([x for x, cell in enumerate(self.table.cells(place)) if not is_missing(cell)])
        orders = [self.options.order, None, "dmy", "mdy"] if filled.body else []
        for order in dict.fromkeys(orders):
            with contextlib.suppress(InputError):
                yield filled.moments(place, order, "")
                if order in (None, self.options.order):
                    return

    def _disagree(self, first: int, others: Sequence[int], alike: Sequence[int], readings: dict[int, Moments]) -> None:
        spans = [
            f"{self._heading(place)} runs from {found.labels[0].text} to {found.labels[-1].text}"
            for place, found in readings.items()
        ]
        message = f"The time columns {listing(map(self._heading, (first, *others)))} disagree: {listing(spans)}."
        hint, where = f"Choose one with {self.options.column_option}.", self.table.header[first].position
        if alike:
            message += f" The dates in {listing(map(self._heading, alike))} go with {self._heading(first)}."
        # A column headed time says outright what it is.
        if not self.table.rank(first)[1]:
            raise InputError.of(Code.TABLE, message, hint, where)
        self.problems.add(Code.TABLE_CAVEAT, f"{message} {self._heading(first)} was read.", hint, where)


def _days(moments: Moments, unit: str) -> dict[int, float]:
    """By the line of the row."""
    length = days_in(unit_named(moments.heading) or unit) or 1
    days = [(x - moments.values[0]).total_seconds() / 86400 if moments.dated else x * length for x in moments.values]
    return {label.position.line: day for label, day in zip(moments.labels, days, strict=True)}


def _paired_days(one: Moments, other: Moments, unit: str) -> list[tuple[float, float]]:
    own, theirs = _days(one, unit), _days(other, unit)
    return sorted((day, theirs[line]) for line, day in own.items() if line in theirs)


def _is_finer(fine: Moments, coarse: Moments, unit: str) -> bool:
    """Whether it tells the same times more closely, as weeks that count on through a new year do."""
    beside_years = counted_unit(coarse.heading) == "year" and counted_unit(fine.heading) is not None
    counts_on = all(earlier[1] < later[1] for earlier, later in pairwise(_paired_days(coarse, fine, unit)))
    return (beside_years and counts_on) or _agree(coarse, fine, unit)


def _agree(one: Moments, other: Moments, unit: str) -> bool:
    """Whether two columns space the rows alike, as a week's first day and its last do."""
    pairs = list(dict.fromkeys(_paired_days(one, other, unit)))
    if len(pairs) < 2:
        return True
    steps = [(later[0] - earlier[0], later[1] - earlier[1]) for earlier, later in pairwise(pairs)]
    usual, their_usual = (median(step[side] for step in steps) for side in (0, 1))
    if one.dated != other.dated:
        # A count beside dates may skip no number where they skip a day, or start again with each month.
        return abs(usual - their_usual) <= 0.2 * usual
    shifts = [day - their_day for day, their_day in pairs]
    slack = max(days_in(moments.period) or 0 if moments.period else 0 for moments in (one, other))
    return max(shifts) - min(shifts) <= max(slack - 0.1, 0.4 * usual)


def _check_one_series(table: TimeSeries, moments: Moments, others: Sequence[int], problems: Problems) -> None:
    if repeat := first_repeat(moments.values):
        earlier, later = (moments.labels[row] for row in repeat)
        message = f"{later.text} is given twice, in rows {earlier.position.line} and {later.position.line}."
        hint = "Add the two rows up, or delete one."
        if places := telling_apart(moments.values, table.body, others):
            cause, hint = several_series(table.header, table.body, places)
            message += f" {cause}"
        elif 2 * len(set(moments.values)) < len(moments.values):
            hint = "Most times come back. If each row is one case, write count: day or count: week under observe."
        raise InputError.of(Code.TABLE, message, hint, later.position)
    for place in others:
        names = {cell.text for cell in table.cells(place) if cell.text}
        if len(names) > 1 and names_places(table.header[place].text):
            cause, hint = several_series(table.header, table.body, [place])
            problems.add(Code.TABLE_CAVEAT, f"{cause} They were read as one.", hint, table.header[place].position)
            break


def _question_the_unit(moments: Moments, heading: Cell, unit: str, options: TimeOptions, problems: Problems) -> None:
    named = unit_named(heading.text)
    length = days_in(named) if named else None
    if unit and length and length != days_in(unit) and not moments.dated:
        message = f"The times are headed {heading.text}, and were read in the spec's unit, {unit}."
        hint = f"If they differ, multiply the column by {length / (days_in(unit) or 1):.4g}."
        problems.add(options.code, message, hint, heading.position)
