"""A parameter that follows a table over time. It is read as a definition."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from compartment.expression.algebra import add, subtract
from compartment.expression.curve import Curve
from compartment.expression.tree import TIME, Expr, number
from compartment.files import readable_path
from compartment.problems import Code, InputError, Problems, listing
from compartment.spec.dates import read_dates
from compartment.spec.namespace import Namespace
from compartment.spec.records import Formula, TimeSpan
from compartment.spec.schema import ForcingEntry
from compartment.spec.shapes import as_scalar, as_table, section, text_of
from compartment.spec.source import Scalar
from compartment.spec.tables import read_rows
from compartment.spec.time_series import TimeSeries, model_times, number_in
from compartment.spec.yaml_tree import Node, Table


@dataclass
class Calendar:
    """All dated tables count from one date: the fit's ``start``, or else the first table's first."""

    span: TimeSpan
    stated: Node | None
    zero: datetime | None = None

    def times(self, dates: Sequence[datetime], order: str | None) -> list[float]:
        if self.zero is None:
            stated = self.stated if isinstance(self.stated, Scalar) else None
            self.zero = read_dates([stated], order, "dates:")[0] if stated else min(dates)
        return [self.span.start + time for time in model_times(dates, self.zero, self.span.unit)]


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
    table = TimeSeries.of(read_rows(path), file.text)
    wanted = [table.place(entry.column.text)] if entry.column else []
    timed = table.place(entry.time.text) if entry.time else table.time_place(wanted)
    others = wanted or [place for place, cell in enumerate(table.header) if place != timed and cell.text]
    if len(others) != 1:
        hint = f"Add column: with one of {listing(table.header[place].text for place in others)}."
        raise InputError.of(Code.TABLE, f"It is not clear which column of {file.text} is meant.", hint, file.position)
    moments = table.moments(timed, text_of(entry.dates) or None, "dates:")
    for doubt in table.doubts(timed, None if entry.time else others, calendar.span.unit, "time: COLUMN"):
        problems.add(Code.TIMING, *doubt, table.header[timed].position)
    if isinstance(moments[0], datetime):
        moments = calendar.times(moments, text_of(entry.dates) or None)
        if not calendar.stated:
            message = f"In the table of {key.text}, {calendar.zero:%Y-%m-%d} was taken as t = {calendar.span.start:g}."
            problems.add(Code.TIMING, message, "For another start, give times as numbers.", file.position)
    points = zip(moments, map(number_in, table.cells(others[0])), strict=True)
    return [(time, level) for time, level in points if not math.isnan(level)]
