"""Estimates, with their intervals and how well they fit."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compartment.expression.tree import name
from compartment.inference.fitting import Fit
from compartment.inference.noise import LARGEST_SIZE
from compartment.render.blocks import Block, Cell, Text
from compartment.render.inference.table_text import duration, estimated_start, what_was_read
from compartment.render.model.model_text import title, without_empty_columns


def describe(fit: Fit) -> Iterator[Block]:
    yield title(fit.model)
    yield from body(fit)


def body(fit: Fit) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for key, (low, high) in fit.intervals.items():
        sides = [side for side, is_open in zip(("below", "above"), fit.open[key], strict=True) if is_open]
        remark = f"limited {' and '.join(sides)} by the ranges, not the data" if sides else ""
        shown = significant((fit.estimates.get(key, fit.R0 or 0.0), low, high), 5)
        rows.append([name(key) if key in fit.estimates else "R0", *shown, remark])
    yield without_empty_columns(["", "Estimate", "95 % from", "to", ""], rows)
    if (start := fit.model.time.start_name) in fit.estimates:
        yield from estimated_start(fit.model, fit.zero_date, (fit.estimates[start], *fit.intervals[start]))
    for place, own in enumerate(fit.likelihood.predictor.series):
        key, series = own.name, fit.series[own.name]
        noise = {"negative_binomial": "negative-binomial", "poisson": "Poisson"}.get(own.noise, own.noise) + " noise"
        given = ", as given" * (place in fit.likelihood.spreads.given)
        if series.noise == "normal":
            squares = float(((series.data - series.fitted) ** 2).sum())
            noise += f" with a standard deviation of {series.spread:.4g}{given}; the sum of squares is {squares:.6g}"
        elif series.noise == "lognormal":
            noise += f" whose logarithm has a standard deviation of {series.spread:.4g}{given}"
        elif series.spread:
            noise += " no wider than Poisson" if series.spread > LARGEST_SIZE / 100 else f" of size {series.spread:.3g}"
            noise += given
        spans = dict.fromkeys(f"{width:.4g}" for width in np.percentile(own.times - own.begins, [0, 100]))
        each = f", each of the {duration(' to '.join(spans), fit.model.time.unit or 'time unit')} up to its time"
        yield Text(f"{key}: {len(series.time)} observations{each * bool(series.interval)}, {noise}.")
    yield from what_was_read(fit.model, fit.read, fit.zero_date)
    gradients = "" if fit.likelihood.predictor.exact else " Some gradients were central differences."
    skipped = fit.likelihood.passed_over
    stiff = f" The first search passed over {skipped:,} points at which the model is too hard to follow." * bool(
        skipped
    )
    yield Text(
        f"Log-likelihood {fit.log_likelihood:.6g}, AIC {fit.aic:.6g}. "
        f"{fit.agreeing} of {fit.starts} starts reached this fit.{gradients}{stiff}"
    )


def significant(numbers: tuple[float, float, float], digits: int) -> list[float]:
    """An estimate and the ends of its interval. A date such as 2020.34 needs more digits for them to differ."""
    _, low, high = numbers
    return [float(f"{x:.{7 if high - low < 10.0 ** (2 - digits) * abs(high) else digits}g}") for x in numbers]
