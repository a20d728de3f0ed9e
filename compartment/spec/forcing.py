"""A parameter that follows a table over time. It is read as a definition."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from compartment.expression.algebra import add, subtract
from compartment.expression.curve import Curve
from compartment.expression.tree import TIME, Expr, number
from compartment.files import readable_path
from compartment.problems import Code, InputError, Problems, listing
from compartment.problems.source import Scalar
from compartment.spec.formula import Formula
from compartment.spec.namespace import Namespace
from compartment.spec.node_shapes import as_scalar, as_table, section, text_of
from compartment.spec.records import TimeSpan
from compartment.spec.schema import ForcingEntry
from compartment.spec.yaml_tree import Node, Table
from compartment.tables.cells import number_in, plain_numbers
from compartment.tables.dates import model_times
from compartment.tables.reader import FIRST_SHEET, read_grid
from compartment.tables.time_labels import Moments, read_start
from compartment.tables.time_series import TimeSeries
from compartment.tables.timeline import TimeOptions, counted_unit, read_timeline


@dataclass
class Calendar:
    """All dated tables count from one date: the fit's ``start``, or else the first table's first."""

    span: TimeSpan
    stated: Node | None
    zero: datetime | None = None

    def times(self, dates: Moments, order: str | None) -> list[float]:
        if self.zero is None:
            stated = self.stated if isinstance(self.stated, Scalar) else None
            self.zero = read_start(stated, order, dates.calendar, "dates:") if stated else min(dates.values)
        return [self.span.origin + time for time in model_times(dates.values, self.zero, self.span.unit)]


def follows_a_table(node: Node) -> bool:
    """For a stratified parameter, whether any stratum does."""
    return isinstance(node, Table) and any(key.text == "table" or follows_a_table(x) for key, x in node.entries)


def read_forcing(
    key: Scalar, node: Node, scope: Namespace, calendar: Calendar, folder: Path, problems: Problems
) -> Formula:
    span = calendar.span
    entry = section(ForcingEntry, node, f"the table of {key.text}", problems)
    if isinstance(entry.table, Scalar):
        points = _from_file(key, entry, entry.table, calendar, folder, problems)
    else:
        pairs = as_table(entry.table or Table((), node.position), "a table").entries
        points = [(scope.constant(t, problems), scope.constant(as_scalar(x, "a value"), problems)) for t, x in pairs]
    points.sort()
    if not points or len(dict(points)) < len(points):
        hint = "Write table: {0: 20, 30: 25}, or table: temperature.csv."
        raise InputError.of(Code.TABLE, "A table needs a value, and each time only once.", hint, node.position)
    how = text_of(entry.interpolation) or "linear"
    if how not in ("linear", "step"):
        raise InputError.of(
            Code.BAD_VALUE, f"There is no interpolation '{how}'.", "Write linear or step.", key.position
        )
    (first, level), (last, _), argument = points[0], points[-1], TIME
    if entry.period:
        period = scope.constant(entry.period, problems)
        if not period or period < last - first:
            message = f"The table spans {last - first:g}, more than its period."
            raise InputError.of(Code.BAD_VALUE, message, "Give one period's rows.", entry.period.position)
        points += [(first + period, level)] * (first + period > last)
        argument = add(Expr("mod", (subtract(TIME, number(first)), number(period))), number(first))
    elif first > span.start or (last < span.end and how == "linear"):
        message = f"The table of {key.text} covers t = {first:g} to {last:g}. Outside that, its nearest value is held."
        problems.add(Code.TIMING, message, "Add rows, or a period if it repeats.", key.position)
    knots, levels = zip(*points, strict=True)
    return Formula(Expr("table", (argument,), Curve.through(knots, levels, how == "linear")), node.position)


def _from_file(
    key: Scalar, entry: ForcingEntry, file: Scalar, calendar: Calendar, folder: Path, problems: Problems
) -> list[tuple[float, float]]:
    path = readable_path(file.text, folder, file.position)
    headings = [named.text for named in (entry.column, entry.time) if named]
    grid = read_grid(path, None, headings, FIRST_SHEET, problems)
    table = TimeSeries.of(grid, file.text, headings)
    others = [table.place(entry.column.text)] if entry.column else _value_places(table, text_of(entry.time))
    if len(others) != 1:
        hint = f"Add column: with one of {listing(table.header[place].text for place in others)}."
        raise InputError.of(Code.TABLE, f"It is not clear which column of {file.text} is meant.", hint, file.position)
    order = text_of(entry.dates) or None
    options = TimeOptions(text_of(entry.time) or None, order, "time: COLUMN", "dates:", Code.TIMING)
    table, moments = read_timeline(table, others, calendar.span.unit, options, problems)
    times = moments.values
    if moments.dated:
        times = calendar.times(moments, order)
        if not calendar.stated:
            message = f"In the table of {key.text}, {calendar.zero:%Y-%m-%d} was taken as t = {calendar.span.origin:g}."
            problems.add(Code.TIMING, message, "For another start, give times as numbers.", file.position)
    levels = map(number_in, plain_numbers(table.cells(others[0]), grid, problems))
    return [(time, level) for time, level in zip(times, levels, strict=True) if not math.isnan(level)]


def _value_places(table: TimeSeries, time_heading: str) -> list[int]:
    """The headed columns that are neither the times, a part of them, nor the rows' numbers."""
    timed = table.place(time_heading) if time_heading else table.time_place()
    others = [place for place, cell in enumerate(table.header) if place != timed and cell.text not in ("", "#")]
    return [place for place in others if not counted_unit(table.header[place].text)] or others
