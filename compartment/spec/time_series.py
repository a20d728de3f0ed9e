"""A table with a column of times or dates, and columns of numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

from compartment.problems import Code, InputError, listing, suggest
from compartment.spec.dates import days_in, read_dates, readings
from compartment.spec.source import Scalar
from compartment.spec.tables import Row

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
_GROUPED = re.compile(r"[1-9]\d{0,2}([ ,'])\d{3}(\1\d{3})*(\.\d+)?")
_MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–", "—", ".", "?", "missing")
_TIME_WORDS = {"time", "date", "day", "week", "month", "year", "hour", "fecha", "datum", "data", "jour", "dia"}


def _key(heading: str) -> str:
    return re.sub(r"[\W_]+", " ", heading.casefold()).strip()


def headed(header: Row, heading: str) -> list[int]:
    """The columns with this heading. Letter case, spaces and underscores count only where they tell two apart."""
    exact = [place for place, cell in enumerate(header) if cell.text == heading]
    return exact or [place for place, cell in enumerate(header) if _key(cell.text) == _key(heading)]


def number_in(cell: Scalar) -> float:
    """NaN for a missing value."""
    text = cell.text
    if text.lower() in _MISSING:
        return math.nan
    if grouped := _GROUPED.fullmatch(text):
        # Beside semicolons or tabs, 1,234 is as likely to be a little over one.
        if grouped[1] == "," and not grouped[2] and not grouped[3] and re.search("[;\t]", cell.position.text):
            hint = f"Write {text.replace(',', '')} or {text.replace(',', '.')}."
            raise InputError.of(Code.TABLE, f"The comma in {text} may mark thousands or decimals.", hint, cell.position)
        text = text.replace(grouped[1], "")
    if not _NUMBER.fullmatch(text) or not math.isfinite(float(text)):
        hint = "Write a plain number, or leave the cell empty if it is not known."
        raise InputError.of(Code.TABLE, f"'{text}' is not a number.", hint, cell.position)
    return float(text)


def _is_value(cell: Scalar) -> bool:
    return bool(_NUMBER.fullmatch(cell.text) or readings(cell.text))


@dataclass(frozen=True)
class TimeSeries:
    """``body`` has a cell for each heading in each row."""

    header: Row
    body: list[Row]

    @classmethod
    def of(cls, rows: Sequence[Row], file: str) -> TimeSeries:
        """The header is the last row of words above the first row of numbers. What stands above it is a title."""
        is_data = [sum(map(_is_value, row)) > 1 or (len(row) > 0 and _is_value(row[0])) for row in rows]
        titled = (p for p in range(1, len(rows)) if is_data[p] and not is_data[p - 1] and len(rows[p - 1]) > 1)
        if (first := next(titled, None)) is None:
            hint = "It needs a row of headings, such as date,cases, and the rows of numbers under it."
            raise InputError.of(Code.TABLE, f"No table was found in {file}.", hint)
        # A row of units may stand between the headings and the numbers.
        units = first > 1 and all(re.fullmatch(r"|-|[(\[].*[)\]]", cell.text) for cell in rows[first - 1])
        header = rows[first - 1 - units]
        last = max(place for place, found in enumerate(is_data) if found)
        # A spreadsheet often ends in a sum, which is no observation.
        body = [row for row in rows[first : last + 1] if row != header and _key(row[0].text) not in ("total", "sum")]
        if wide := next((row for row in body if len(row) > len(header)), None):
            hint = "Give each column a heading. With decimal commas, part the columns with semicolons."
            raise InputError.of(Code.TABLE, "This row has more cells than the header.", hint, wide[-1].position)
        return cls(header, [row + [row[-1].part(len(row[-1].text), 0)] * (len(header) - len(row)) for row in body])

    def place(self, heading: str) -> int:
        places = headed(self.header, heading)
        headings = [cell.text for cell in self.header if cell.text]
        if len(places) != 1:
            fault = "Two columns are headed" if places else "There is no column"
            message = f"{fault} '{heading}'{suggest(heading, headings)}"
            raise InputError.of(Code.TABLE, message, f"The table has {listing(headings)}.", self.header[0].position)
        return places[0]

    def cells(self, place: int) -> list[Scalar]:
        return [row[place] for row in self.body]

    def time_place(self, others: Sequence[int] = ()) -> int:
        """Of the columns that are not ``others``: one headed time, else one of dates, else one named like a time."""
        places = [place for place in range(len(self.header)) if place not in others]
        if not places:
            raise InputError.of(Code.TABLE, "The table has no column of times.", "Add one.", self.header[0].position)
        return max(places, key=self._rank)

    def like_times(self, chosen: int, others: Sequence[int]) -> list[str]:
        """The headings of the columns that have as good a claim to hold the times."""
        places = (place for place in range(len(self.header)) if place != chosen and place not in others)
        return [self.header[place].text for place in places if self._rank(place) == self._rank(chosen)]

    def _rank(self, place: int) -> tuple[bool, ...]:
        words = {word.removesuffix("s") or word for word in _key(self.header[place].text).split()}
        dated = any(readings(cell.text) for cell in self.cells(place)[:5])
        # T is as often a temperature, and so is a t that goes up and down.
        numbers = (
            [float(cell.text) for cell in self.cells(place) if _NUMBER.fullmatch(cell.text)] if words == {"t"} else []
        )
        is_t = self.header[place].text == "t" and sorted(numbers) in (numbers, numbers[::-1])
        return words == {"time"} or is_t, dated, bool(words & _TIME_WORDS), words == {"t"}, bool(words)

    def doubts(self, timed: int, others: Sequence[int] | None, unit: str, option: str) -> Iterator[tuple[str, str]]:
        """Of the column of times, each with its mend. ``others`` hold values; None if the user chose the column."""
        heading = self.header[timed].text
        if others is not None and (rivals := self.like_times(timed, others)):
            yield (
                f"The times were taken from the column {heading}, and not from {listing(rivals, 'or')}.",
                f"{option} chooses.",
            )
        length = next(filter(None, map(days_in, re.findall(r"[a-z]{3,}", heading.lower()))), None)
        if unit and length and length != days_in(unit) and not self._rank(timed)[1]:
            message = f"The times are headed {heading}, and were read in the spec's unit, {unit}."
            yield message, f"If they differ, multiply the column by {length / (days_in(unit) or 1):.4g}."

    def moments(self, place: int, order: str | None, option: str) -> list[float] | list[datetime]:
        """Each row's time or date. One that is given twice is an error."""
        cells = self.cells(place)
        if blank := next((cell for cell in cells if not cell.text), None):
            raise InputError.of(Code.TABLE, "This row has no time.", "Add it, or delete the row.", blank.position)
        dated = any(readings(cell.text) for cell in cells[:5])
        found = read_dates(cells, order, option) if dated else list(map(number_in, cells))
        if (
            not dated
            and "date" in _key(self.header[place].text)
            and all(10_000 < x < 80_000 for x in map(number_in, cells))
        ):
            # A spreadsheet's own count of days, which shows when a cell loses its format.
            found = [datetime(1899, 12, 30) + timedelta(days=number_in(cell)) for cell in cells]
        seen: dict[object, Scalar] = {}
        for moment, cell in zip(found, cells, strict=True):
            if moment != moment:
                raise InputError.of(Code.TABLE, "This row has no time.", "Add it, or delete the row.", cell.position)
            if seen.setdefault(moment, cell) is not cell:
                message = f"{cell.text} is given twice, in rows {seen[moment].position.line} and {cell.position.line}."
                hint = "Add the two rows up, or delete one."
                if rivals := self.like_times(place, ()) if any(self._rank(place)[:3]) else ():
                    hint += f" If {listing(rivals, 'or')} holds part of the time, join them in one column, as 2020-W45."
                raise InputError.of(Code.TABLE, message, hint, cell.position)
        return found


def model_times(dates: Sequence[datetime], zero: datetime, unit: str) -> list[float]:
    if (length := days_in(unit)) is None:
        hint = "Set the spec's time unit to hour, day, week, month or year, or give times as numbers."
        raise InputError.of(Code.TABLE, f"Dates cannot be turned into the unit '{unit}'.", hint)
    if length > 28 and all(date.day == zero.day for date in dates):
        # Monthly rows are evenly spaced, though months are not.
        months = [12 * (date.year - zero.year) + date.month - zero.month for date in dates]
        return [count / round(length / 30.4375) for count in months]
    return [(date - zero).total_seconds() / 86400 / length for date in dates]
