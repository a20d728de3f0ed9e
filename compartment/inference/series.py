"""One observed series on the model's time, with the checks of its values against what the spec says of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, names_in, walk
from compartment.inference.reporting_interval import reporting_gaps, widths_of
from compartment.model.model import Model
from compartment.problems import Code, InputError, Problems
from compartment.spec.fitting import counts_new
from compartment.spec.records import Observation
from compartment.tables.cells import Cell, heading_key
from compartment.tables.reports import Reports

COUNTS = ("poisson", "negative_binomial")
# Beside counts as small as this, a zero is likely.
_SMALL_COUNT = 5


@dataclass(frozen=True, eq=False)
class Series:
    """Each value is for the interval from ``begins`` to ``times``, where the model counts what is new.

    ``dates`` are those of the times. Where they end weeks or months, the last day of each is a ``lag`` earlier.
    """

    name: str
    expr: Expr
    noise: str
    times: Array
    begins: Array
    values: Array
    spread: Expr | None = None
    dates: Sequence[datetime] = ()
    lag: timedelta = timedelta(0)

    @property
    def interval(self) -> float:
        return float(np.median(self.times - self.begins))

    def only(self, rows: Array) -> Series:
        dates = [self.dates[row] for row in rows.tolist()] if self.dates else ()
        return replace(self, times=self.times[rows], begins=self.begins[rows], values=self.values[rows], dates=dates)


def on_model_time(
    model: Model, observed: Observation, whole: Series, reports: Reports, earliest: float, problems: Problems
) -> Series:
    """The rows of the ``whole`` that can be fitted, each with its interval. None may begin before the ``earliest``."""
    key, times, cells = whole.name, whole.times, reports.cells
    _check_values(whole, cells, problems)
    values, begins, kept = whole.values, times, ~np.isnan(whole.values)
    if observed.is_cumulative:
        values, begins = np.append(np.nan, np.diff(values)), np.append(times[0], times[:-1])
        kept[0] = False
    elif counts_new(whole.expr):
        if sign := "" if observed.count else _like_a_running_total(values[kept], observed.column or key):
            message = f"{key} {sign}, as a running total does, but the spec counts what is new."
            problems.add(Code.FIT_CAVEAT, message, "If it is one, write cumulative: true under observe.")
        start = earliest if np.isfinite(earliest) or len(times) > 1 else model.time.origin
        begins = times - (observed.interval or widths_of(key, times, kept, start, problems))
        _question_the_intervals(key, observed.interval, times, reports, problems)
    elif kept.sum() > 3 and _only_rises(model, whole.expr) and _mostly_rises(values[kept]):
        # King, Domenech de Cellès, Magpantay and Rohani (2015).
        message = f"{key} is a running total, in which each row repeats the errors of the earlier ones."
        hint = "The intervals are too narrow. Observe new(...) of the flow, with cumulative: true."
        problems.add(Code.FIT_CAVEAT, message, hint)
    if (early := kept & (begins < earliest - 1e-9)).any():
        message = f"The interval of {key} that ends at t = {times[early][-1]:g} begins before the model starts."
        hint = "Such rows are left out. To use them, start the model earlier."
        problems.add(Code.FIT_CAVEAT, message, hint, cells[int(np.argmax(early))].position)
        kept &= ~early
    if not kept.any():
        raise InputError.of(Code.TABLE, f"The column of {key} has no value to fit.", "", cells[0].position)
    if whole.noise == "lognormal" and (empty := kept & (values <= 0)).any():
        message = f"{key} is {values[empty][0]:g} here, and lognormal noise is for values above zero."
        hint = "For counts, write noise: negative_binomial. Leave a cell empty if it was below the limit of detection."
        if observed.absent_is_zero:
            label = reports.moments.labels[int(np.argmax(empty))]
            message = f"{key} is 0 at {label.text}, and lognormal noise is for values above zero."
            hint = f"A date with no row is 0 too, by absent: zero. {hint}"
        raise InputError.of(Code.TABLE, message, hint, cells[int(np.argmax(empty))].position)
    if not (observed.is_cumulative or observed.absent_is_zero or observed.count):
        _question_the_absent(whole, observed.interval, problems)
    placed = replace(whole, times=np.maximum(times, earliest), begins=np.maximum(begins, earliest), values=values)
    return placed.only(np.flatnonzero(kept))


def _question_the_intervals(
    key: str, interval: float | None, times: Array, reports: Reports, problems: Problems
) -> None:
    moments = reports.moments
    if interval and len(times) > 2 and (usual := reporting_gaps(times).usual) < 0.8 * interval:
        message = (
            f"The rows of {key} are {usual:g} apart, and each is taken to count the last {interval:g}, so they overlap."
        )
        hint = "That is right for moving sums alone. If each row counts what is new since the last, leave out interval."
        problems.add(Code.FIT_CAVEAT, message, hint)
    if not moments.period and re.search(
        r"\b(week|month|period) ?(start|begin|commenc|of$)", heading_key(moments.heading)
    ):
        message = f"Each date is taken as the end of its interval, though the column is headed {moments.heading}."
        hint = "So every date in the answer is early by nearly one interval. Give the last days, or weeks as 2020-W14."
        problems.add(Code.FIT_CAVEAT, message, hint, moments.labels[0].position)


def _check_values(series: Series, cells: Sequence[Cell], problems: Problems) -> None:
    values = series.values
    # A measurement or a logarithm may rightly be negative.
    logarithmic = any(node.op == "log" for node in walk([series.expr]))
    are_counts = series.noise != "normal" or not (logarithmic or (values % 1 > 0).sum() > len(values) / 2)
    for row in np.flatnonzero((values < 0) & are_counts).tolist():
        hint = "Correct it, or leave the cell empty. If it revises earlier counts, fit the running total instead."
        message = f"{series.name} is {values[row]:.15g} here, and cannot be negative."
        problems.add(Code.TABLE, message, hint, cells[row].position)
    problems.raise_errors()
    if series.noise in COUNTS and (fractional := np.flatnonzero(values % 1 > 0)).size:
        message = f"{values[fractional[0]]:.15g} is no count, and {series.noise} noise is for counts."
        hint = "Give the counts themselves, or write noise: normal."
        raise InputError.of(Code.TABLE, message, hint, cells[fractional[0]].position)


def _only_rises(model: Model, expr: Expr) -> bool:
    """Whether it is made of totals of flows, and of compartments that nothing leaves."""
    system = model.system
    moving = [x for x in walk([expr], stop=lambda node: node.op == "call") if x.op == "call" or x.value in system.index]
    drained = {compartment for flow in system.flows for compartment in flow.sources}
    counted = {compartment for flow in system.flows if flow.sources for compartment in flow.targets} - drained
    tallies = set(system.compartments) - drained - set(names_in(*system.derivatives))
    return bool(moving) and all(x.op == "call" or x.value in counted | tallies for x in moving)


def _mostly_rises(values: Array) -> bool:
    return bool((np.diff(values) < 0).mean() <= 0.15)


def _like_a_running_total(values: Array, heading: str) -> str:
    """How the values show it, if they do. A total may fall a little, where it is revised."""
    steps = np.diff(values)
    if len(values) < 5 or not steps.any():
        return ""
    if len(values) > 7 and (steps >= 0).all() and values[-1] < 1.2 * values[-3]:
        return "never falls and levels off"
    if _mostly_rises(values) and re.search(r"\b(cum\w*|acum\w*|total\w*)\b", heading_key(heading)):
        return "seldom falls and is headed as a total"
    # Where counts change by less than their Poisson noise, a third of the steps or more go down.
    small = (steps != 0) & (np.abs(steps) < np.sqrt(np.abs(values[1:])))
    only_revised = (steps >= -0.05 * values[1:]).all() and (steps[small] < 0).sum() < 0.15 * small.sum()
    if small.sum() > 11 and only_revised:
        return "keeps rising by small steps"
    # Counts that rise unevenly also fall now and then. Those that grow fast and smoothly need not.
    moves = steps[steps != 0]
    is_uneven = (np.diff(moves) < 0).mean() > 0.25 if len(moves) > 11 else False
    return "rises unevenly and hardly ever falls" * bool(is_uneven and (moves < 0).mean() <= 0.05)


def _question_the_absent(series: Series, interval: float | None, problems: Problems) -> None:
    """Many tables have no row for a day with no case. To leave those out keeps only the counts that came out high."""
    values = series.values
    if len(values) < 3 or (values == 0).any() or (values % 1 > 0).any() or series.noise == "lognormal":
        return
    gaps = reporting_gaps(series.times)
    absent = np.round(gaps.lengths / (interval or gaps.widths)) - 1
    is_likely = (absent > 0) & (np.fmin(values[:-1], values[1:]) <= _SMALL_COUNT)
    if is_likely.any() and 2 * is_likely.sum() >= (absent > 0).sum():
        message = (
            f"{series.name} is never 0, and {absent[absent > 0].sum():.0f} of its reports are absent, mostly beside "
            "small counts. They look like zeros, and were left out as unknown."
        )
        hint = "If a date with no row had no cases, write absent: zero. Leaving zeros out biases the fit."
        problems.add(Code.FIT_CAVEAT, message, hint)
