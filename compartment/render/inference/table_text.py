"""What was read from a table, and how its dates lie on the model's time."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path

from compartment.inference.observations import TableRead, date_at
from compartment.model.model import Model
from compartment.render.blocks import Block, Text
from compartment.tables.cadence import shown
from compartment.tables.dates import days_in


def what_was_read(model: Model, read: TableRead, zero: datetime | None) -> Iterator[Block]:
    span = model.time
    source = Path(read.file).name + f", sheet {read.sheet}" * bool(read.sheet)
    kind = f" ({read.calendar} weeks)" if read.calendar else " (months)" * (read.period == "month")
    count, unit = read.interval or 0, span.unit or ("day" if zero else "time unit")
    if read.period == "month":
        count, unit = round(count * (days_in(span.unit) or 1) / 30.44), "month"
    step = duration(f"{count:.4g}", unit)
    spacing = (f", every {step}" if read.even else f", unevenly, most often every {step}") * bool(read.interval)
    noun = read.period or ("date" if zero else "time")
    # Among uneven rows, none can be said to be absent.
    absent = f", {read.absent or 'no'} {noun}{'s' * (read.absent != 1)} absent" * read.even
    origin = f" Time {span.origin:g} is {shown(zero)}." if zero else ""
    column = f"column {read.time_column or 'with no heading'}{kind}"
    yield Text(f"Read {source}: {column}, {read.first} to {read.last}{spacing}{absent}.{origin}")
    if read.steps:
        yield Text(" ".join(read.steps[:8]) + " And so for the other series." * (len(read.steps) > 8))


def estimated_start(model: Model, zero: datetime | None, times: tuple[float, float, float]) -> Iterator[Block]:
    """``times`` are the estimate, and the ends of its interval."""
    if zero:
        best, low, high = (day_at(model, time, zero) for time in times)
        yield Text(f"The start is estimated as {best}, and with 95 % from {low} to {high}.")


def day_at(model: Model, time: float, zero: datetime) -> str:
    """To the nearest day."""
    return f"{date_at(model, time, zero) + timedelta(hours=12):%Y-%m-%d}"


def duration(count: str, unit: str) -> str:
    unit = unit.removesuffix("s") if len(unit) > 2 else unit
    return unit if count == "1" else f"{count} {unit}s"
