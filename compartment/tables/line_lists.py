"""Line lists, which have a row for each case, counted by day, week or month."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np

from compartment.problems import Code, InputError, Problems, listing
from compartment.tables.cadence import Cadence, filled_in, shown
from compartment.tables.cells import is_missing
from compartment.tables.reports import Reports
from compartment.tables.time_labels import Moments
from compartment.tables.time_series import TimeSeries
from compartment.tables.timeline import TimeOptions, with_parts_joined

CADENCES = {"day": Cadence(1), "week": Cadence(7), "month": Cadence(1, months=True)}
# Dates this far from all others are more often slips than cases.
_STRAY = timedelta(days=365)


def dates_of_cases(table: TimeSeries, options: TimeOptions, problems: Problems) -> Moments:
    """Of the rows that have one. Onset and report give different curves, so a choice between columns is the user's."""
    chosen = table.place(options.column) if options.column else None
    table, parts = with_parts_joined(table, list(range(len(table.body))), (), chosen)
    dated = [place for place in range(len(table.header) - bool(parts)) if table.holds_dates(place)]
    places = ([len(table.header) - 1] if parts and chosen in parts else [chosen]) if chosen is not None else dated
    places = places or [len(table.header) - 1] * bool(parts)
    if len(places) != 1:
        names = listing(table.header[place].text for place in places)
        message = f"Each case has several dates: {names}." if places else "The table has no column of dates to count."
        raise InputError.of(Code.TABLE, message, f"Choose one with {options.column_option}.", table.header[0].position)
    cells = table.cells(places[0])
    known = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    if not known:
        raise InputError.of(Code.TABLE, "None of these rows has a date.", "", cells[0].position)
    # The calendar of weeks is for counting by, unless the column holds weeks itself.
    order = None if options.order in ("iso", "cdc") else options.order
    moments = table.only(known).moments(places[0], order, options.order_option, problems)
    if moments.period and order != options.order:
        moments = table.only(known).moments(places[0], options.order, options.order_option, problems)
    if not moments.dated:
        message = f"Cases are counted by their dates, and {moments.labels[0].text} is not one."
        raise InputError.of(Code.TABLE, message, "Write it as 2020-04-03.", moments.labels[0].position)
    if len(known) < len(cells):
        message = f"{len(cells) - len(known):,} of {len(cells):,} cases have no {moments.heading}, and are not counted."
        problems.add(Code.TABLE_CAVEAT, message, "", next(filter(is_missing, cells)).position)
    return moments


def counted(cases: Moments, period: str, order: str | None, problems: Problems) -> Reports:
    """Every period from the first case's to the last's. Weeks begin on Monday, or on Sunday if ``order`` is cdc."""
    if cases.period not in (None, period):
        message = f"The cases are dated by {cases.period}, so they cannot be counted by {period}."
        raise InputError.of(Code.TABLE, message, f"Write count: {cases.period}.", cases.labels[0].position)
    calendar = (cases.calendar or ("cdc" if order == "cdc" else "iso")) if period == "week" else None
    beginnings = [_beginning(date, period, calendar) for date in cases.values]
    counts, cells = Counter(beginnings), dict(zip(beginnings, cases.labels, strict=True))
    dates, cadence = sorted(counts), CADENCES[period]
    labels = [replace(cells[date], text=shown(date)) for date in dates]
    moments = Moments(cases.heading, labels, dates, None if period == "day" else period, calendar)
    for end, neighbour in ((0, 1), (-1, -2)) if len(dates) > 2 else ():
        if abs(dates[end] - dates[neighbour]) > _STRAY:
            message = f"{cells[dates[end]].text} lies over a year from every other case."
            hint = "Correct it, or choose the span with --first and --last."
            problems.add(Code.TABLE_CAVEAT, message, hint, cells[dates[end]].position)
    latest = max(cases.values)
    if not cases.period and cadence.after(dates[-1], 1) - latest > timedelta(days=1) and counts[dates[-1]] > 3:
        message = f"The last case is of {shown(latest)}, before its {period} ends. That count may be incomplete."
        hint = f"If so, leave it out with --last {shown(dates[-1] - timedelta(days=1))}."
        problems.add(Code.TABLE_CAVEAT, message, hint, cells[dates[-1]].position)
    every, places = filled_in(moments, cadence, dates[0], dates[-1])
    values = np.zeros(len(every.values))
    values[places] = [counts[date] for date in dates]
    return Reports(every, values, every.labels)


def _beginning(date: datetime, period: str, calendar: str | None) -> datetime:
    day = datetime(date.year, date.month, 1 if period == "month" else date.day)
    return day - timedelta(days=(day.weekday() + (calendar == "cdc")) % 7) if period == "week" else day
