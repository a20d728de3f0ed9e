"""Where in a table one series stands: under its own heading, or in some rows of a column that several share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from compartment.problems import Code, InputError, Problems, listing
from compartment.tables.across import VALUE
from compartment.tables.cells import heading_key, is_missing, is_number
from compartment.tables.selection import Condition, cell_key
from compartment.tables.time_series import TimeSeries
from compartment.tables.timeline import counted_unit

_VALUE_HEADINGS = (VALUE, "values", "count", "counts", "n", "number", "obs value", "observation")
_SAMPLE = 50


@dataclass(frozen=True)
class Wanted:
    """``name`` is the observation's, without its strata, and ``heading`` the column that the user named, if any.

    ``stratum`` gives a label for each column of strata. A line list has a period to ``count`` by.
    """

    name: str
    heading: str = ""
    where: Sequence[Condition] = ()
    stratum: Mapping[str, str] = field(default_factory=dict)
    count: str = ""
    is_cumulative: bool = False
    absent_is_zero: bool = False
    interval: float | None = None


class Place(NamedTuple):
    """The rows that meet the ``conditions``, and the ``columns`` whose sum is the value. ``inferred`` says what the
    user did not."""

    conditions: tuple[Condition, ...]
    columns: tuple[int, ...]
    inferred: str = ""


def place_of(wanted: Wanted, table: TimeSeries, is_alone: bool) -> Place:
    """``is_alone`` says that nothing else is observed but other strata of the same thing."""
    by_stratum = [Condition(column, (label,)) for column, label in wanted.stratum.items()]
    option = f"Choose one with --column {wanted.name}=HEADING."
    if wanted.stratum and not wanted.count and not all(table.places(column) for column in wanted.stratum):
        return Place(tuple(wanted.where), (_column_of_stratum(wanted, table),))
    conditions = (*wanted.where, *by_stratum)
    if wanted.count:
        return Place(conditions, ())
    if len(table.places(wanted.name)) == 1 and not wanted.heading:
        return Place(conditions, (table.place(wanted.name),))
    measure = [] if wanted.where or table.places(wanted.name) else _naming_the_measure(wanted.name, table)
    found = [f"the rows in which {condition}" for condition in measure]
    if wanted.heading:
        headings = [wanted.heading] if table.places(wanted.heading) else wanted.heading.split("+")
        columns = tuple(table.place(heading.strip(), option) for heading in headings)
    elif (measure or wanted.where or (is_alone and table.is_turned)) and (values := _values(table, conditions)):
        columns = (values[0] if len(values) == 1 else _refuse_to_guess(wanted, table, values, option),)
        found += [f"the column {table.header[columns[0]].text}"] * (not table.is_turned)
    else:
        columns = (table.place(wanted.name, option),)
    return Place((*conditions, *measure), columns, f"{wanted.name} was read from {listing(found)}." * bool(found))


def _column_of_stratum(wanted: Wanted, table: TimeSeries) -> int:
    """Such as cases_young, or young alone."""
    labels = " ".join(wanted.stratum.values())
    name = wanted.heading or wanted.name
    for heading in (f"{name}[{', '.join(wanted.stratum.values())}]", f"{name} {labels}", f"{labels} {name}", labels):
        if len(places := table.places(heading)) == 1:
            return places[0]
    lacking = [column for column in wanted.stratum if not table.places(column)]
    message = f"There is no column '{lacking[0]}' that holds the strata, and none headed '{name} {labels}'."
    headings = listing((cell.text for cell in table.header if cell.text), most=20)
    hint = f"The table has {headings}. Name the column under fit, as in strata: {{age: age_group}}."
    raise InputError.of(Code.TABLE, message, hint, table.header[0].position)


def _naming_the_measure(name: str, table: TimeSeries) -> list[Condition]:
    """In a long table, one column says what each row measures."""
    for place, heading in enumerate(table.header):
        texts = dict.fromkeys(cell.text for cell in table.cells(place))
        if len(table.places(heading.text)) == 1 and (own := [x for x in texts if heading_key(x) == heading_key(name)]):
            return [Condition(heading.text, tuple(own))]
    return []


def _values(table: TimeSeries, conditions: Sequence[Condition]) -> list[int]:
    """The column that is headed as the values are, or else all that could hold them."""
    if table.is_turned:
        return [len(table.header) - 1]
    if named := [place for place, cell in enumerate(table.header) if heading_key(cell.text) in _VALUE_HEADINGS]:
        return named
    taken = {place for condition in conditions for place in table.places(condition.column)}
    found = []
    for place, heading in enumerate(table.header):
        cells = [cell for cell in table.cells(place) if not is_missing(cell)][:_SAMPLE]
        is_time = counted_unit(heading.text) or table.holds_dates(place) or table.rank(place)[1]
        found += [place] * bool(heading.text and cells and all(map(is_number, cells)) and not is_time)
    return [place for place in found if place not in taken]


def _refuse_to_guess(wanted: Wanted, table: TimeSeries, values: Sequence[int], option: str) -> int:
    message = f"The values of {wanted.name} may be in {listing((table.header[place].text for place in values), 'or')}."
    raise InputError.of(Code.TABLE, message, option, table.header[values[0]].position)


def warn_of_other_strata(wanted: Sequence[Wanted], table: TimeSeries, problems: Problems) -> None:
    for column in dict.fromkeys(column for own in wanted for column in own.stratum if table.places(column)):
        labels = {cell_key(own.stratum[column]) for own in wanted if column in own.stratum}
        strays = [cell for cell in table.cells(table.place(column)) if cell_key(cell.text) not in labels]
        if strays:
            texts = listing(dict.fromkeys(cell.text or "empty" for cell in strays), "or", most=6)
            message = f"{len(strays):,} rows are left out, since their {column} is {texts}, which is no stratum."
            problems.add(Code.TABLE_CAVEAT, message, "", strays[0].position)
