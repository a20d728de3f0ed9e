"""Observed series, set on the model's time."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, names_in, walk
from compartment.files import readable_path
from compartment.model.model import Model
from compartment.problems import Code, InputError, Problems, listing
from compartment.spec.dates import days_in, end_of, read_dates
from compartment.spec.records import FitPlan, Observation
from compartment.spec.source import Scalar, Source
from compartment.spec.tables import read_rows, rows_of
from compartment.spec.time_series import TimeSeries, model_times, number_in


@dataclass(frozen=True)
class Reading:
    """How to read the table, where it leaves a choice."""

    time: str | None = None
    dates: str | None = None
    start: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] | None = None


class Timing(NamedTuple):
    """The heading of the column of times, and the date of the model's start if it holds dates."""

    column: str
    zero: datetime | None


@dataclass(frozen=True, eq=False)
class Series:
    """Each value is for the interval from ``begins`` to ``times``, where the model counts what is new."""

    name: str
    expr: Expr
    noise: str
    times: Array
    begins: Array
    values: Array

    @property
    def interval(self) -> float:
        return float(np.median(self.times - self.begins))


def read_data(model: Model, plan: FitPlan, data: Any, how: Reading, problems: Problems) -> tuple[list[Series], Timing]:
    table = _table(model, plan, data, how.sheet)
    if strays := [key for key in how.columns or () if key not in plan.observations]:
        message = f"The spec observes {listing(plan.observations)}, and not {listing(strays)}."
        raise InputError.of(Code.OPTION, message, "Write --column OBSERVED=HEADING.")
    places = {key: _place(table, key, (how.columns or {}).get(key, key)) for key in plan.observations}
    timed = table.place(how.time) if how.time else table.time_place(list(places.values()))
    moments, zero, heading = table.moments(timed, how.dates, "--dates"), None, table.header[timed].text
    for doubt in table.doubts(timed, None if how.time else list(places.values()), model.time.unit, "--time COLUMN"):
        problems.add(Code.FIT_CAVEAT, *doubt, table.header[timed].position)
    times: Any = moments
    if isinstance(moments[0], datetime):
        start = Scalar.given(how.start, "--start") if how.start else plan.start
        if any(_counts_new(observed.model.expr) for observed in plan.observations.values()):
            moments = [end_of(cell.text, date) for cell, date in zip(table.cells(timed), moments, strict=True)]
        times, zero = _from_dates(model, moments, start, how.dates)
    elif how.start:
        raise InputError.of(Code.OPTION, "--start dates the model's start, and the table's times are numbers.")
    order = np.argsort(times)
    times = np.array(times)[order]
    if times[0] < model.time.start - 1e-9:
        cell = table.cells(timed)[order[0]]
        hint = "Start the model earlier, with time: {start: ...} or --start DATE."
        raise InputError.of(Code.TABLE, f"{cell.text} lies before the model's start.", hint, cell.position)
    if times[0] > model.time.end and times[0] - model.time.start > 10 * (times[-1] - times[0]) > 0:
        cell = table.cells(timed)[order[0]]
        message = f"The data begin at t = {times[0]:g}, long after the run's end at {model.time.end:g}."
        hint = "Count time from the model's start, or write dates such as 2020-W45. If it is meant, use --until."
        raise InputError.of(Code.TABLE, message, hint, cell.position)
    cells = {key: [table.body[row][place] for row in order] for key, place in places.items()}
    series = [_series(model, key, plan.observations[key], times, cells[key], problems) for key in cells]
    return series, Timing(heading, zero)


def _counts_new(expr: Expr) -> bool:
    return any(node.op == "call" and node.value == "new" for node in walk([expr]))


def _only_rises(model: Model, expr: Expr) -> bool:
    """Whether it is made of totals of flows, and of compartments that nothing leaves."""
    system = model.system
    moving = [x for x in walk([expr], stop=lambda node: node.op == "call") if x.op == "call" or x.value in system.index]
    drained = {compartment for flow in system.flows for compartment in flow.sources}
    counted = {compartment for flow in system.flows if flow.sources for compartment in flow.targets} - drained
    tallies = set(system.compartments) - drained - set(names_in(*system.derivatives))
    return bool(moving) and all(x.op == "call" or x.value in counted | tallies for x in moving)


def _table(model: Model, plan: FitPlan, data: Any, sheet: str | None) -> TimeSeries:
    if hasattr(data, "to_csv"):
        text = data.to_csv(index=data.index.name is not None or data.index.dtype.kind == "M", lineterminator="\n")
        return TimeSeries.of(rows_of(Source("the data", text), ","), "the data")
    if data is None and plan.data is None:
        raise InputError.of(Code.OPTION, "No data are given.", "Name a CSV or Excel file after the spec.")
    named = plan.data if data is None else None
    path = readable_path(named.text, Path(model.spec.file).parent, named.position) if named else Path(os.fspath(data))
    return TimeSeries.of(read_rows(path, sheet), str(path))


def _place(table: TimeSeries, key: str, heading: str) -> int:
    try:
        return table.place(heading)
    except InputError as error:
        first = error.problems[0]
        hint = f"{first.hint} Choose one with --column {key}=HEADING."
        raise InputError.of(first.kind, first.message, hint, first.position) from None


def _from_dates(model: Model, dates: Any, start: Scalar | None, order: str | None) -> tuple[list[float], datetime]:
    """Unless it is given or a table has fixed it, the start is one reporting interval before the first row."""
    span, ordered, fixed = model.time, sorted(dates), model.spec.start_date
    if start:
        (zero,) = read_dates([start], order, "--dates")
        if fixed and zero != fixed:
            message = f"The spec's tables count time from {fixed:%Y-%m-%d}, and the data would from {zero:%Y-%m-%d}."
            raise InputError.of(Code.TABLE, message, f"Write start: {zero:%Y-%m-%d} under fit, which dates both.")
    elif fixed:
        zero = fixed
    else:
        gaps = Counter(later - earlier for earlier, later in pairwise(ordered))
        usual = min(gaps, key=lambda gap: (-gaps[gap], gap), default=timedelta(days_in(span.unit) or 1))
        zero = ordered[0] - usual
        if usual.days >= 28 and all(date.day == ordered[0].day <= 28 for date in ordered):
            year, month = divmod(12 * ordered[0].year + ordered[0].month - 1 - round(usual.days / 30.44), 12)
            zero = ordered[0].replace(year=year, month=month + 1)
    return [span.start + time for time in model_times([*dates, zero], zero, span.unit)[:-1]], zero


def _series(
    model: Model, key: str, observed: Observation, times: Array, cells: list[Scalar], problems: Problems
) -> Series:
    values, expr = np.array(list(map(number_in, cells))), model.system.inline(observed.model.expr)
    # A measurement or a logarithm may rightly be negative.
    logarithmic = any(node.op == "log" for node in walk([expr]))
    are_counts = observed.noise != "normal" or not (logarithmic or (values % 1 > 0).sum() > len(values) / 2)
    for value, cell in zip(values, cells, strict=True):
        if value < 0 and are_counts:
            hint = "Correct it, or leave the cell empty if the true value is not known."
            problems.add(Code.TABLE, f"{key} is {cell.text} here, and cannot be negative.", hint, cell.position)
    problems.raise_errors()
    if observed.noise != "normal" and (fractional := np.flatnonzero(values % 1 > 0)).size:
        cell, hint = cells[fractional[0]], "Give the counts themselves, or write noise: normal."
        raise InputError.of(
            Code.TABLE, f"{cell.text} is no count, and {observed.noise} noise is for counts.", hint, cell.position
        )
    kept, begins = ~np.isnan(values), times
    if _counts_new(expr):
        if kept.sum() > 7 and (np.diff(values[kept]) >= 0).all() and values[kept][-1] < 1.2 * values[kept][-3]:
            message = f"{key} never falls and levels off, as a running total does, but the spec counts what is new."
            problems.add(Code.FIT_CAVEAT, message, "If it is one, give its differences.")
        begins = times - (observed.interval or _widths(key, times, kept, model.time.start, problems))
        if (early := kept & (begins < model.time.start - 1e-9)).any():
            message = f"The interval of {key} that ends at t = {times[early][-1]:g} begins before the model starts."
            hint = "Such rows are left out. To use them, start the model earlier."
            problems.add(Code.FIT_CAVEAT, message, hint, cells[int(np.argmax(early))].position)
            kept &= ~early
    elif kept.sum() > 3 and _only_rises(model, expr) and (np.diff(values[kept]) >= 0).all():
        # King, Domenech de Cellès, Magpantay and Rohani (2015).
        message = f"{key} is a running total, in which each row repeats the errors of the earlier ones."
        hint = "The intervals are too narrow. Give its differences, and observe new(...) of the flow."
        problems.add(Code.FIT_CAVEAT, message, hint)
    if not kept.any():
        raise InputError.of(Code.TABLE, f"The column of {key} has no value to fit.", "", cells[0].position)
    times, begins = (np.maximum(x[kept], model.time.start) for x in (times, begins))
    return Series(key, expr, observed.noise, times, begins, values[kept])


def _widths(key: str, times: Array, known: Array, start: float, problems: Problems) -> Array:
    """The usual gap between rows. A longer gap means that rows are missing, and months may differ a little.

    Equal gaps in a row are a reporting interval of their own, as when weekly reports turn daily, if there are too
    many for chance to have left the rows out.
    """
    gaps = np.round(np.diff(times), 9)
    if not gaps.size:
        return times - start
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = lengths[np.argmax(counts)]
    runs = np.split(gaps, 1 + np.flatnonzero(np.diff(gaps)))
    steady = np.concatenate([[len(run) >= (8 if usual < run[0] < 5 * usual else 3)] * len(run) for run in runs])
    widths = np.where((gaps < 1.15 * usual) | steady, np.diff(times), usual)
    turns, hint = gaps / usual, "State the reporting interval with interval: under observe."
    if (steady & (np.abs(turns - 1) > 0.15)).any():
        spans = listing(f"{gap:g}" for gap in np.unique(gaps[steady]))
        message = f"The rows of {key} come at intervals of {spans}. Each was taken to count all since the row before."
        problems.add(Code.FIT_CAVEAT, message, hint)
    elif (np.abs(turns - np.round(turns)) > 0.15 * np.maximum(turns, 1)).any() or (
        known[:-1] & known[1:] & (turns < 1.5)
    ).mean() <= 0.7:
        message = f"The rows of {key} are uneven, or many are missing. Each counts at most {usual:g} in time."
        problems.add(Code.FIT_CAVEAT, message, hint)
    first = widths[0] if steady[0] else usual
    return np.append(times[0] - start if abs(times[0] - start - first) < 0.15 * first else first, widths)
