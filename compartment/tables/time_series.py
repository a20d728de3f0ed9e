"""A table with a column of times or dates, and columns of numbers: where its headings and its rows are."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations

from compartment.problems import Code, InputError, Problems, listing, suggest
from compartment.tables.cells import NUMBER, Cell, Grid, Row, headed, heading_key, is_comment, is_number, number_in
from compartment.tables.time_labels import Moments, are_dates, is_date, read_moments, unit_named

__all__ = ["TimeSeries", "number_in"]

_TIME_WORDS = {"time", "date", "fecha", "datum", "data"}
_LEVELS_ABOVE = 3
_COUNT_THEM = " It seems to have a row for each case. If so, write count: day or count: week under observe."
_SUMS = ("total", "sum", "totals", "grand total")

IsData = Callable[[Row], bool]


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or is_date(cell.text)


def _is_data(row: Row) -> bool:
    values = filter(_is_value, row)
    first = next(values, None)
    return first is row[0] or next(values, None) is not None


def _is_a_case(row: Row) -> bool:
    """In a line list, a date may be all that is not words."""
    return _is_data(row) or any(is_date(cell.text) for cell in row)


@dataclass(frozen=True)
class TimeSeries:
    """``body`` has a cell for each heading in each row. ``levels`` has each column's headings, from the top down."""

    header: Row
    body: list[Row]
    grid: Grid
    levels: Sequence[Sequence[str]] = ()
    # Its dates ran across the top, and its last two columns were made of them.
    is_turned: bool = False

    @classmethod
    def of(cls, grid: Grid, file: str, wanted: Sequence[str] = (), is_line_list: bool = False) -> TimeSeries:
        """``wanted`` are headings that the table should have. What stands above the header is a title."""
        is_data = _is_a_case if is_line_list else _is_data
        place = _header_place(grid.rows, wanted, is_data)
        levels = [] if place is None else _levels(grid.rows[place], grid.rows[:place])
        header = [] if place is None else _qualified(grid.rows[place], levels)
        below = [] if place is None else [row for row in grid.rows[place + 1 :] if row != grid.rows[place]]
        if not (body := _body(below, header, is_data)):
            hint = "It needs a row of headings, such as date,cases, and the rows of numbers under it."
            hint += _COUNT_THEM * (not is_line_list and sum(map(_is_a_case, grid.rows[:50])) > 2)
            raise InputError.of(Code.TABLE, f"No table was found in {file}.", _lying_across(grid.rows) or hint)
        return cls(header, padded(body, header), grid, levels)

    def places(self, heading: str) -> list[int]:
        """The columns of this name. One under several rows of headings goes by any of them, in any order."""
        key = heading_key(heading)
        return headed(self.header, heading) or [
            place
            for place, own in enumerate(self.levels)
            if key and any(key == heading_key(" ".join(x)) for n in range(len(own)) for x in permutations(own, n + 1))
        ]

    def place(self, heading: str, option: str = "") -> int:
        """``option`` says how the user names another column."""
        places = self.places(heading)
        headings = [cell.text for cell in self.header if cell.text]
        if len(places) != 1:
            message = f"There is no column '{heading}'{suggest(heading, headings)}"
            if places:
                names = listing(dict.fromkeys(self.header[place].text for place in places))
                message = f"{'Two' if len(places) == 2 else 'Several'} columns are headed '{heading}': {names}."
            hint = _lying_across([self.header]) or f"The table has {listing(headings, most=20)}. {option}".strip()
            raise InputError.of(Code.TABLE, message, hint + self._as_a_line_list(), self.header[0].position)
        return places[0]

    def cells(self, place: int) -> list[Cell]:
        return [row[place] for row in self.body]

    def only(self, rows: Sequence[int]) -> TimeSeries:
        return replace(self, body=[self.body[row] for row in rows])

    def time_place(self, others: Sequence[int] = ()) -> int:
        """Of the columns that are not ``others``: one headed time, else one of dates, else one named like a time."""
        places = [place for place in range(len(self.header)) if place not in others]
        if not places:
            raise InputError.of(Code.TABLE, "The table has no column of times.", "Add one.", self.header[0].position)
        return max(places, key=self.rank)

    def rank(self, place: int) -> tuple[bool, ...]:
        """How strong a claim the column has to hold the times. One that never changes has none."""
        heading, cells = self.header[place].text, self.cells(place)
        words = {word.removesuffix("s") or word for word in heading_key(heading).split()}
        # T is as often a temperature, and so is a t that goes up and down.
        numbers = [float(cell.text) for cell in cells if NUMBER.fullmatch(cell.text)] if heading == "t" else []
        is_t = heading == "t" and sorted(numbers) in (numbers, numbers[::-1])
        is_named = bool(words & _TIME_WORDS or unit_named(heading))
        changes = len(cells) == 1 or any(cell.text != cells[0].text for cell in cells)
        claims = (words == {"time"} or is_t, self.holds_dates(place), is_named, words == {"t"})
        return (changes and any(claims), *claims, bool(words))

    def holds_dates(self, place: int) -> bool:
        return are_dates(self.cells(place), self.header[place].text)

    def moments(self, place: int, order: str | None, option: str, problems: Problems | None = None) -> Moments:
        heading = self.header[place].text
        return read_moments(self.cells(place), heading, self.grid, order, option, problems or Problems())

    def _as_a_line_list(self) -> str:
        dates = [{cell.text for cell in self.cells(x)} for x in range(len(self.header)) if self.holds_dates(x)]
        counts = [
            x
            for x in range(len(self.header))
            if all(map(is_number, self.cells(x)[:5])) and len({cell.text for cell in self.cells(x)}) < len(self.body)
        ]
        if counts or not dates or 2 * len(dates[0]) > len(self.body):
            return ""
        return _COUNT_THEM


def _header_place(rows: Sequence[Row], wanted: Sequence[str], is_data: IsData) -> int | None:
    """The row that holds most of the ``wanted`` headings, or else the last row of words above the first numbers."""
    usual = _above_the_numbers(rows, is_data)
    if usual is not None and all(headed(rows[usual], heading) for heading in wanted):
        return usual
    # In a long table, the name of what is wanted may stand in the rows of data.
    above = (
        rows[:200]
        if usual is None
        else [row[:1] if x > usual and is_data(row) else row for x, row in enumerate(rows[:200])]
    )
    places = [*([] if usual is None else [usual]), *(x for x, row in enumerate(above) if len(row) > 1)]
    held = {x: sum(bool(headed(rows[x], heading)) for heading in wanted) for x in places}
    best = max(held, key=held.__getitem__) if any(held.values()) else usual
    if best is not None and usual is not None and 0 < usual - best <= _LEVELS_ABOVE:
        # A heading that spans several columns is not all that one of them is called.
        spanning = _levels(rows[usual], [rows[best]])
        if any(own[0] == over[0] != "" and own[-1] != over[-1] for over, own in pairwise(spanning)):
            return usual
    return best


def _above_the_numbers(rows: Sequence[Row], is_data: IsData) -> int | None:
    words: list[int] = []
    # A line of one cell is a title, unless the table is a list of dates alone.
    narrowest = 2 if any(len(row) > 1 for row in rows) else 1
    for place, row in enumerate(rows):
        if is_comment(row) or not is_data(row):
            words.append(place)
            continue
        plain = [x for x in words if not is_comment(rows[x])]
        # A row of units may stand between the headings and the numbers.
        if len(plain) > 1 and all(re.fullmatch(r"|-|[(\[].*[)\]]", cell.text) for cell in rows[plain[-1]]):
            plain.pop()
        # A header may begin with #, as a comment does.
        if fitting := [x for x in (*plain[-1:], *words[-1:]) if len(rows[x]) >= max(len(row), narrowest)]:
            return fitting[0]
        if plain and len(rows[plain[-1]]) > 1:
            return plain[-1]
        words = []
    return None


def padded(body: Sequence[Row], header: Row) -> list[Row]:
    if wide := next((row for row in body if len(row) > len(header)), None):
        hint = "Give each column a heading. With decimal commas, part the columns with semicolons."
        raise InputError.of(Code.TABLE, "This row has more cells than the header.", hint, wide[-1].position)
    blanks = [Cell("", row[-1].source, row[-1].end, row[-1].end) for row in body]
    return [row + [blank] * (len(header) - len(row)) for row, blank in zip(body, blanks, strict=True)]


def _levels(header: Row, above: Sequence[Row]) -> list[list[str]]:
    """A merged cell holds its text in its first column only. A row of one cell is a title."""
    rows = [row for row in above[-_LEVELS_ABOVE:] if len(row) > 1]
    return [
        [*(next((over.text for over in reversed(row[: x + 1]) if over.text), "") for row in rows), cell.text]
        for x, cell in enumerate(header)
    ]


def _qualified(header: Row, levels: Sequence[Sequence[str]]) -> Row:
    """A heading that is empty or given twice takes the words above it that tell it from the others."""
    texts = [cell.text for cell in header]
    for over in list(zip(*levels, strict=True))[-2::-1]:
        twins = [[y for y, other in enumerate(texts) if text and other == text] for text in texts]
        differ = [len({over[y] for y in places}) != 1 for places in twins]
        texts = [f"{over[x]} {text}".strip() if differ[x] else text for x, text in enumerate(texts)]
    return [replace(cell, text=text) for cell, text in zip(header, texts, strict=True)]


def _body(below: Sequence[Row], header: Row, is_data: IsData) -> list[Row]:
    """From the first row with a value to the last row of data, without comments and sums."""
    # Under the heading #, or where all rows begin so, #3 numbers a row.
    numbered = bool(header) and (header[0].text == "#" or all(map(is_comment, below)))
    rows = [row for row in below if not is_comment(row) or (numbered and re.fullmatch(r"#\d+", row[0].text))]
    rows = [row for row in rows if heading_key(row[0].text) not in _SUMS]
    first = next((x for x, row in enumerate(rows) if any(map(_is_value, row))), len(rows))
    last = next((x for x in reversed(range(len(rows))) if is_data(rows[x])), first)
    # A last row that has a slip in it still has values where the row above has them, which a note has not.
    for row in rows[last + 1 :]:
        shared = [x for x, (cell, over) in enumerate(zip(row, rows[last], strict=False)) if _alike(cell, over)]
        if not shared or len(row) < len(rows[last]):
            break
        last += 1
    return rows[first : last + 1]


def _alike(cell: Cell, over: Cell) -> bool:
    """Whether both are dates, or both numbers in rows that begin alike."""
    if is_date(over.text):
        return is_date(cell.text)
    begins = [next((x.isdigit() for x in own.position.text if x.isalnum()), False) for own in (cell, over)]
    return is_number(cell) and is_number(over) and all(begins)


def _lying_across(rows: Sequence[Row]) -> str:
    across = bool(rows) and sum(is_date(cell.text) for cell in rows[0]) > 2
    return "Its dates run along the first row. Turn the table so that they run down a column." * across
