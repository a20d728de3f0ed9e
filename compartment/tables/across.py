"""Tables whose dates run across the top, with a row for each place, as Johns Hopkins University published them."""

from __future__ import annotations

import re
from dataclasses import replace

from compartment.problems import Code, InputError
from compartment.tables.cells import Cell, Grid, Row, heading_key, is_comment, is_number
from compartment.tables.time_labels import is_date
from compartment.tables.time_series import TimeSeries, padded

VALUE = "value"
_ROWS_SEARCHED = 20
_FEWEST_DATES = 3


def _label(cell: Cell) -> str:
    """R puts an X before a heading that begins with a digit."""
    return re.sub(r"^X(?=\d)", "", cell.text)


def _dated_places(row: Row) -> list[int]:
    # A row of counts such as 2020 05 is not one of months, unless its first cell says so.
    return [place for place, cell in enumerate(row) if is_date(_label(cell), row[0].text)]


def lying_across(grid: Grid) -> TimeSeries | None:
    """The table as it stands, if one of its first rows has dates side by side, and only numbers stand under them."""
    for number, row in enumerate(grid.rows[:_ROWS_SEARCHED]):
        places = _dated_places(row)
        if len(places) >= _FEWEST_DATES and 2 * len(places) > places[-1] - places[0]:
            below = [other for other in grid.rows[number + 1 :] if not is_comment(other) and len(other) > places[0]]
            under = [other[place] for other in below[:_ROWS_SEARCHED] for place in places[:50] if place < len(other)]
            if any(map(is_number, under)) and not any(is_date(cell.text) and not is_number(cell) for cell in under):
                return TimeSeries(row, padded(below, row), grid)
            return None
    return None


def turned(table: TimeSeries) -> TimeSeries:
    """A row for each cell under a date: the cells that name its place, the date, and the value."""
    header, dated = table.header, _dated_places(table.header)
    for cell in header[dated[0] : dated[-1]]:
        if not is_date(_label(cell), header[0].text) and "total" not in heading_key(cell.text):
            message = f"'{cell.text}' stands among the dates at the top, and is not a date."
            raise InputError.of(Code.TABLE, message, "Write it as 2020-04-03.", cell.position)
    naming, labels = range(dated[0]), {place: _label(header[place]) for place in dated}
    body = [
        [*row[: dated[0]], Cell(label, row[place].source, row[place].start, row[place].end), row[place]]
        for row in table.body
        for place, label in labels.items()
    ]
    # The first cell may say what the dates are, as Week does, and is then no heading of the column under it.
    is_week = not all(is_date(label) for label in labels.values()) or "week" in heading_key(header[0].text)
    titles = [replace(header[dated[0]], text=text) for text in ("time (week)" if is_week else "date", VALUE)]
    return TimeSeries([*(header[place] for place in naming), *titles], body, table.grid, is_turned=True)
