"""Choosing a table's rows by what some columns hold."""

from __future__ import annotations

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

from compartment.problems import Code, InputError, Position, listing, suggest
from compartment.tables.cells import NUMBER, heading_key, tidied
from compartment.tables.time_series import TimeSeries


@lru_cache(maxsize=65536)
def cell_key(text: str) -> str | float:
    """Letter case and spacing do not count, and 01001 is 1001.0."""
    text = unicodedata.normalize("NFC", tidied(text))
    return float(text) if NUMBER.fullmatch(text) else text.casefold()


@dataclass(frozen=True)
class Condition:
    """The column holds one of the ``values``, or none of them if they are ``excluded``."""

    column: str
    values: tuple[str, ...]
    excluded: bool = False
    position: Position | None = None

    @cached_property
    def keys(self) -> frozenset[str | float]:
        return frozenset(map(cell_key, self.values))

    def admits(self, text: str) -> bool:
        return (cell_key(text) in self.keys) != self.excluded

    def __str__(self) -> str:
        values = listing((value or "empty" for value in self.values), "or", most=6)
        return f"{self.column} is {'not ' * self.excluded}{values}"


def conditions_of(where: Mapping[str, Any]) -> tuple[Condition, ...]:
    """From ``{"country": "Italy", "age": ["0-4", "5-9"], "region": {"not": "Total"}}``."""
    found = []
    for column, wanted in where.items():
        if (excluded := isinstance(wanted, Mapping)) and list(wanted) != ["not"]:
            raise InputError.of(Code.OPTION, f"For {column}, give a value, a list, or {{'not': values}}.")
        values = wanted["not"] if excluded else wanted
        values = values if isinstance(values, list | tuple | set) else [values]
        found.append(Condition(str(column), tuple(map(str, values)), excluded))
    return tuple(found)


def overlaid(earlier: Sequence[Condition], later: Sequence[Condition]) -> tuple[Condition, ...]:
    """A later condition takes the place of one on the same column."""
    columns = {heading_key(condition.column) for condition in later}
    return (*(condition for condition in earlier if heading_key(condition.column) not in columns), *later)


def chosen_rows(table: TimeSeries, conditions: Sequence[Condition]) -> TimeSeries:
    """A value that no row holds is an error, since it is most often a slip."""
    rows = list(range(len(table.body)))
    for count, condition in enumerate(conditions, start=1):
        place = table.place(condition.column, "Name one of them to choose rows by.")
        held = dict.fromkeys(cell.text for cell in table.cells(place))
        keys = set(map(cell_key, held))
        if strays := [value for value in condition.values if cell_key(value) not in keys]:
            message = f"No row has {condition.column} = {strays[0] or 'empty'}{suggest(strays[0], held)}"
            hint = f"That column holds {listing(text or 'empty cells' for text in held)}."
            raise InputError.of(Code.TABLE, message, hint, condition.position or table.header[place].position)
        before, rows = rows, [row for row in rows if condition.admits(table.body[row][place].text)]
        if not rows:
            message = f"There is no row in which {listing(map(str, conditions[:count]))}."
            left = dict.fromkeys(table.body[row][place].text or "empty" for row in before)
            hint = f"In the rows that the other conditions leave, {condition.column} is {listing(left, 'or')}."
            raise InputError.of(Code.TABLE, message, hint, condition.position or table.header[place].position)
    return table.only(rows) if conditions else table
