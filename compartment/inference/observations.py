"""Reading the observed series from a table, and setting them on the model's time."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.numeric import Array
from compartment.files import readable_path
from compartment.inference.reporting_interval import count_absent, reporting_gaps
from compartment.inference.series import Series, on_model_time
from compartment.model.model import Model
from compartment.problems import Code, InputError, Problems, listing
from compartment.problems.source import Scalar
from compartment.spec.fitting import counts_new
from compartment.spec.records import FitPlan, Observation
from compartment.spec.strata import split_member
from compartment.tables.cadence import Cadence
from compartment.tables.cells import Cell, Grid
from compartment.tables.dates import days_in, model_times
from compartment.tables.delimited import grid_of_frame
from compartment.tables.extraction import Extraction
from compartment.tables.layouts import Wanted
from compartment.tables.reader import read_grid
from compartment.tables.reports import Reports
from compartment.tables.selection import Condition, conditions_of, overlaid
from compartment.tables.time_labels import read_start
from compartment.tables.timeline import TimeOptions, names_places
from compartment.tables.weeks import CALENDARS


@dataclass(frozen=True)
class Reading:
    """How to read the table, where it leaves a choice. Each takes the place of what the spec says."""

    time: str | None = None
    dates: str | None = None
    start: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] | None = None
    where: Mapping[str, Any] | None = None
    sum: bool = False
    first: str | float | None = None
    last: str | float | None = None


@dataclass(frozen=True)
class TableRead:
    """What was read. ``rows``, ``first`` and ``last`` are of the rows that hold a value, and ``absent`` counts the
    times between them that hold none. ``interval`` is the usual gap, in the model's time. ``steps`` says what was
    done to the table."""

    file: str
    sheet: str | None
    time_column: str
    period: str | None
    calendar: str | None
    rows: int
    first: str
    last: str
    interval: float | None
    even: bool
    absent: int
    steps: tuple[str, ...] = ()


class Data(NamedTuple):
    """``zero`` is the date of the time ``model.time.origin``, if the table holds dates."""

    series: list[Series]
    read: TableRead
    zero: datetime | None


def read_data(model: Model, plan: FitPlan, data: Any, how: Reading, problems: Problems) -> Data:
    wanted, where = _wanted(plan, how.columns or {}), overlaid(plan.where, conditions_of(how.where or {}))
    grid, path, file = _grid(model, plan, data, how.sheet, list(wanted.values()), where, problems)
    options = TimeOptions(how.time, how.dates, "--time COLUMN", "--dates", Code.FIT_CAVEAT)
    first, last = _stated(how.first, "--first", plan.first), _stated(how.last, "--last", plan.last)
    extraction = Extraction(where, how.sum or plan.sums, first, last, model.time.unit, options, problems)
    found = extraction.extract(grid, path, wanted)
    are_ends = any(counts_new(observed.model.expr) for observed in plan.observations.values())
    moments = {key: x.moments.ends() if are_ends else x.moments.values for key, x in found.items()}
    # A start that is estimated may fall on either side of any row.
    is_moving = model.time.start_name in plan.estimates
    zero = _zero(model, plan, how, found, moments, is_moving)
    times = {key: times_of(model, own, zero) for key, own in moments.items()}
    labels = _labels_with_values(found, times)
    if not is_moving:
        _check_span(model, np.array(list(labels)), next(iter(labels.values())))
    series = []
    for key, observed in plan.observations.items():
        lag = timedelta(days=bool(are_ends and found[key].moments.period))
        expr, spread = model.system.inline(observed.model.expr), observed.spread.expr if observed.spread else None
        own = times[key], times[key], found[key].values
        whole = Series(key, expr, observed.noise, *own, spread, moments[key] if zero else (), lag)
        earliest = -np.inf if is_moving else model.time.start
        series.append(on_model_time(model, observed, whole, found[key], earliest, problems))
    return Data(series, _what_was_read(plan, file, grid, found, times, extraction.steps), zero)


def location_of(plan: FitPlan, how: Reading) -> str:
    """The place that the chosen rows are of, as far as the conditions tell."""
    where = [x for x in overlaid(plan.where, conditions_of(how.where or {})) if not x.excluded]
    places = [x for x in where if names_places(x.column)] or where
    return " ".join("+".join(filter(None, x.values)) for x in places).strip() or "all"


def times_of(model: Model, moments: Sequence[Any], zero: datetime | None) -> Array:
    if zero is None:
        return np.array(moments, dtype=float)
    return model.time.origin + np.array(model_times([*moments, zero], zero, model.time.unit)[:-1])


def date_at(model: Model, time: float, zero: datetime) -> datetime:
    days = (time - model.time.origin) * (days_in(model.time.unit) or 1)
    return zero + timedelta(seconds=round(86400 * min(max(days, -300_000), 300_000)))


def _stated(given: str | float | None, option: str, written: Scalar | None) -> Scalar | None:
    return written if given is None else Scalar.given(str(given), option)


def _wanted(plan: FitPlan, columns: Mapping[str, str]) -> dict[str, Wanted]:
    def family(key: str, observed: Observation) -> str:
        return split_member(key)[0] if observed.stratum else key

    known = {*plan.observations, *(family(*entry) for entry in plan.observations.items())}
    if strays := [key for key in columns if key not in known]:
        message = f"The spec observes {listing(plan.observations)}, and not {listing(strays)}."
        raise InputError.of(Code.OPTION, message, "Write --column OBSERVED=HEADING.")
    return {
        key: Wanted(
            name=family(key, observed),
            heading=columns.get(key) or columns.get(family(key, observed)) or observed.column,
            where=observed.where,
            # A column that is named for one stratum is that stratum's own.
            stratum={plan.strata.get(axis, axis): label for axis, label in observed.stratum if key not in columns},
            count=observed.count,
            is_cumulative=observed.is_cumulative,
            absent_is_zero=observed.absent_is_zero,
            interval=observed.interval,
        )
        for key, observed in plan.observations.items()
    }


def _grid(
    model: Model,
    plan: FitPlan,
    data: Any,
    sheet: str | None,
    wanted: Sequence[Wanted],
    where: Sequence[Condition],
    problems: Problems,
) -> tuple[Grid, str, str]:
    """And its file's path and name."""
    if hasattr(data, "to_csv"):
        text = data.to_csv(index=any(data.index.names) or data.index.dtype.kind == "M", lineterminator="\n")
        return grid_of_frame(text, "the data"), "the data", "the data"
    if data is None and plan.data is None:
        raise InputError.of(Code.OPTION, "No data are given.", "Name a CSV or Excel file after the spec.")
    named = plan.data if data is None else None
    path = readable_path(named.text, Path(model.spec.file).parent, named.position) if named else Path(os.fspath(data))
    headings = [own.heading or own.name for own in wanted] + [condition.column for condition in where]
    try:
        grid = read_grid(path, sheet, headings, "--sheet NAME chooses.", problems, where)
    except InputError as error:
        (fault, *_) = error.problems
        if fault.kind is not Code.TOO_LARGE or fault.hint:
            raise
        hint = "Of a CSV file up to 1,000 MB, the rows that --where COLUMN=VALUE chooses can be read."
        raise InputError.of(fault.kind, fault.message, hint) from None
    return grid, str(path), named.text if named else str(path)


def _labels_with_values(found: Mapping[str, Reports], times: Mapping[str, Array]) -> dict[float, Cell]:
    """By time, in order."""
    labels = {
        times[key][row]: reports.moments.labels[row]
        for key, reports in found.items()
        for row in np.flatnonzero(~np.isnan(reports.values)).tolist()
    }
    if not labels:
        raise InputError.of(Code.TABLE, f"No value of {listing(found)} is left to fit.")
    return dict(sorted(labels.items()))


def _what_was_read(
    plan: FitPlan, file: str, grid: Grid, found: Mapping[str, Reports], times: Mapping[str, Array], steps: list[str]
) -> TableRead:
    every, labels = np.unique(np.concatenate(list(times.values()))), _labels_with_values(found, times)
    stated = min(filter(None, (observed.interval for observed in plan.observations.values())), default=None)
    gaps, moments = reporting_gaps(every) if len(every) > 1 else None, next(iter(found.values())).moments
    # The interval of a running total only spaces its forecast.
    stated = None if stated and gaps and stated > 1.15 * gaps.usual else stated
    return TableRead(
        file=file,
        sheet=grid.sheet,
        time_column=moments.heading,
        period=moments.period,
        calendar=CALENDARS.get(moments.calendar or ""),
        rows=len(labels),
        first=labels[min(labels)].text,
        last=labels[max(labels)].text,
        interval=stated or (gaps.usual if gaps else None),
        even=not gaps or not (gaps.changes or gaps.uneven),
        absent=count_absent(every, np.isin(every, list(labels)), stated or gaps.widths) if gaps else 0,
        steps=tuple(dict.fromkeys(steps)),
    )


def _check_span(model: Model, times: Array, first: Cell) -> None:
    if times[0] < model.time.start - 1e-9:
        hint = "Start the model earlier, with time: {start: ...} or --start DATE, or the data later, with --first."
        raise InputError.of(Code.TABLE, f"{first.text} lies before the model's start.", hint, first.position)
    if times[0] > model.time.end and times[0] - model.time.start > 10 * (times[-1] - times[0]) > 0:
        message = f"The data begin at t = {times[0]:g}, long after the run's end at {model.time.end:g}."
        hint = "Count time from the model's start, or write dates such as 2020-W45. If it is meant, use --until."
        raise InputError.of(Code.TABLE, message, hint, first.position)


def _zero(
    model: Model,
    plan: FitPlan,
    how: Reading,
    found: Mapping[str, Reports],
    dates: Mapping[str, Sequence[datetime]],
    is_moving: bool,
) -> datetime | None:
    """Unless it is given or a table has fixed it, it is one reporting interval before the first row."""
    moments, fixed = next(iter(found.values())).moments, model.spec.start_date
    if not moments.dated:
        if how.start:
            raise InputError.of(Code.OPTION, "--start dates the model's start, and the table's times are numbers.")
        return None
    if start := _stated(how.start or None, "--start", plan.start):
        zero = read_start(start, how.dates, moments.calendar, "--dates")
        if fixed and zero != fixed:
            message = f"The spec's tables count time from {fixed:%Y-%m-%d}, and the data would from {zero:%Y-%m-%d}."
            raise InputError.of(Code.TABLE, message, f"Write start: {zero:%Y-%m-%d} under fit, which dates both.")
        return zero
    # An estimated start is counted from the first value, and not from an empty row before it.
    skipped = {key: int(np.argmax(~np.isnan(reports.values))) * is_moving for key, reports in found.items()}
    return fixed or _one_interval_before(sorted({x for key in dates for x in dates[key][skipped[key] :]}), model)


def _one_interval_before(dates: Sequence[datetime], model: Model) -> datetime:
    gaps = Counter(later - earlier for earlier, later in pairwise(dates))
    usual = min(gaps, key=lambda gap: (-gaps[gap], gap), default=timedelta(days_in(model.time.unit) or 1))
    if usual.days >= 28 and all(date.day == dates[0].day <= 28 for date in dates):
        return Cadence(round(usual.days / 30.44), months=True).after(dates[0], -1)
    return dates[0] - usual
