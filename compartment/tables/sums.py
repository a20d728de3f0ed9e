"""Adding up the rows that share a time, as those of a country's regions do."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from compartment.problems import Code, InputError, Problems, listing
from compartment.tables.cells import heading_key
from compartment.tables.repeats import telling_apart
from compartment.tables.reports import Reports, Values
from compartment.tables.time_series import TimeSeries

_WHOLES = {"total", "totals", "all", "overall", "world", "global", "national", "both"}
_LEAVE_OUT = "Leave it out with --where COLUMN!=VALUE."


def summed(
    rows: Reports, table: TimeSeries, naming: Sequence[int], absent_is_zero: bool, are_totals: bool, problems: Problems
) -> tuple[Reports, str]:
    """The sum at each time, and what was summed. ``naming`` are the columns of the table that may name a series.

    Where one series has no value, the sum is not known. One with no row counts as no cases if ``absent_is_zero``.
    """
    times = {time: row for row, time in enumerate(rows.moments.values)}
    if len(times) == len(rows.values):
        return rows, ""
    places = telling_apart(rows.moments.values, table.body, naming)
    if not places and not rows.moments.dated:
        message = "Times come back, and no column tells the rows apart, so they may be of different years."
        raise InputError.of(Code.TABLE, message, "Add a column headed year, or one that names each series.")
    names = [" / ".join(row[place].text for place in places) for row in table.body]
    series, columns = {x: n for n, x in enumerate(dict.fromkeys(names))}, {x: n for n, x in enumerate(times)}
    at = [series[name] for name in names], [columns[time] for time in rows.moments.values]
    parts, counts = np.zeros((2, len(series), len(times)))
    np.add.at(parts, at, rows.values)
    np.add.at(counts, at, 1)
    if are_totals and absent_is_zero:
        latest = np.maximum.accumulate(np.where(counts > 0, np.arange(len(times)), 0), axis=1)
        parts = np.take_along_axis(parts, latest, axis=1)
    elif not absent_is_zero:
        parts[counts == 0] = np.nan
    each_time = rows.only(list(times.values()))
    result = Reports(each_time.moments, parts.sum(axis=0), each_time.cells)
    if not places:
        return result, "the rows of each date"
    _check_parts(list(series), parts, counts, result, problems)
    headings = listing(table.header[place].text for place in places)
    return result, f"{len(series)} series by {headings} ({listing((x or 'empty' for x in series), most=4)})"


def _check_parts(names: Sequence[str], parts: Values, counts: Values, total: Reports, problems: Problems) -> None:
    known = ~np.isnan(total.values)
    largest = int(np.argmax(np.nansum(parts, axis=1)))
    own, whole = parts[largest, known], total.values[known]
    if len(names) > 2 and len(set(own)) > 2 and np.abs(whole - 2 * own).sum() <= 0.005 * np.abs(own).sum():
        message = f"{names[largest] or 'The series with no name'} is the sum of the others, and would count them twice."
        raise InputError.of(Code.TABLE, message, _LEAVE_OUT)
    if wholes := [name for name in names if _WHOLES.intersection(heading_key(name).split())]:
        problems.add(Code.TABLE_CAVEAT, f"{listing(wholes, most=4)} was summed too, and may hold others.", _LEAVE_OUT)
    if (counts > 1).any():
        series, time = np.argwhere(counts > 1)[0]
        label = total.moments.labels[time]
        message = f"{names[series]} has several rows for {label.text}, and all were summed."
        problems.add(Code.TABLE_CAVEAT, message, "If one repeats another, delete it.", label.position)
    if (partial := ~known & ~np.isnan(parts).all(axis=0)).any():
        time = int(np.argmax(partial))
        lacking, label = names[int(np.argmax(np.isnan(parts[:, time])))], total.moments.labels[time]
        message = (
            f"At {partial.sum()} of {len(partial)} times one of the series has no value, so the sum is left out. "
            f"The first is {label.text}, for {lacking or 'the one with no name'}."
        )
        hint = "If no row means no cases, write absent: zero. An empty cell is never taken for zero."
        problems.add(Code.TABLE_CAVEAT, message, hint, label.position)
