"""Estimates, with their intervals and how well they fit."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from compartment.expression.tree import name
from compartment.inference.fitting import Fit
from compartment.inference.noise import LARGEST_SIZE
from compartment.render.blocks import Block, Cell, Text
from compartment.render.model.model_text import title, without_empty_columns
from compartment.tables.dates import days_in


def describe(fit: Fit) -> Iterator[Block]:
    yield title(fit.model)
    yield from body(fit)


def body(fit: Fit) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for key, (low, high) in fit.intervals.items():
        sides = [side for side, is_open in zip(("below", "above"), fit.open[key], strict=True) if is_open]
        remark = f"limited {' and '.join(sides)} by the ranges, not the data" if sides else ""
        numbers = (fit.estimates.get(key, fit.R0 or 0.0), low, high)
        # A date such as 2020.34 needs more digits to differ from the ends of its interval.
        shown = (float(f"{x:.{7 if high - low < 1e-3 * abs(high) else 5}g}") for x in numbers)
        rows.append([name(key) if key in fit.estimates else "R0", *shown, remark])
    yield without_empty_columns(["", "Estimate", "95 % from", "to", ""], rows)
    for (key, series), own in zip(fit.series.items(), fit.likelihood.predictor.series, strict=True):
        noise = {"normal": "normal", "poisson": "Poisson"}.get(series.noise, "negative-binomial") + " noise"
        if series.noise == "normal":
            squares = float(((series.data - series.fitted) ** 2).sum())
            noise += f" with a standard deviation of {series.spread:.4g}; the sum of squares is {squares:.6g}"
        elif series.spread:
            noise += " no wider than Poisson" if series.spread > LARGEST_SIZE / 100 else f" of size {series.spread:.3g}"
        spans = dict.fromkeys(f"{width:.4g}" for width in np.percentile(own.times - own.begins, [0, 100]))
        each = f", each of the {_duration(' to '.join(spans), fit.model.time.unit or 'time unit')} up to its time"
        yield Text(f"{key}: {len(series.time)} observations{each * bool(series.interval)}, {noise}.")
    yield Text(_what_was_read(fit))
    gradients = "" if fit.likelihood.predictor.exact else " Some gradients were central differences."
    skipped = fit.likelihood.passed_over
    stiff = f" The first search passed over {skipped:,} points at which the model is too hard to follow." * bool(
        skipped
    )
    yield Text(
        f"Log-likelihood {fit.log_likelihood:.6g}, AIC {fit.aic:.6g}. "
        f"{fit.agreeing} of {fit.starts} starts reached this fit.{gradients}{stiff}"
    )


def _what_was_read(fit: Fit) -> str:
    read, span = fit.read, fit.model.time
    source = Path(read.file).name + f", sheet {read.sheet}" * bool(read.sheet)
    kind = f" ({read.calendar} weeks)" if read.calendar else " (months)" * (read.period == "month")
    unit = span.unit or ("day" if fit.start_date else "time unit")
    count, unit = (_in_months(fit), "month") if read.period == "month" else (read.interval or 0, unit)
    step = _duration(f"{count:.4g}", unit)
    spacing = (f", every {step}" if read.even else f", unevenly, most often every {step}") * bool(read.interval)
    noun = read.period or ("date" if fit.start_date else "time")
    absent = f"{read.absent or 'no'} {noun}{'s' * (read.absent != 1)} absent"
    zero = f" Time {span.start:g} is {start_date(fit)}." * bool(fit.start_date)
    column = f"column {read.time_column or 'with no heading'}{kind}"
    return f"Read {source}: {column}, {read.first} to {read.last}{spacing}, {absent}.{zero}"


def _duration(count: str, unit: str) -> str:
    unit = unit.removesuffix("s") if len(unit) > 2 else unit
    return unit if count == "1" else f"{count} {unit}s"


def _in_months(fit: Fit) -> int:
    return round((fit.read.interval or 0) * (days_in(fit.model.time.unit) or 1) / 30.44)


def start_date(fit: Fit) -> str | None:
    return fit.start_date.isoformat(" ").removesuffix(" 00:00:00") if fit.start_date else None
