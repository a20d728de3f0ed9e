"""Outputs across scenarios."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compartment.render.blocks import Block, Cell, Table, Text
from compartment.render.model.model_text import title, without_empty_columns
from compartment.studies.compare import Comparison

_PER_TABLE = 2


def describe(result: Comparison) -> Iterator[Block]:
    yield title(result.model)
    yield from body(result)


def body(result: Comparison) -> Iterator[Block]:
    yield from _with_intervals(result) if result.intervals else _plain(result)


def _with_intervals(result: Comparison) -> Iterator[Block]:
    yield Text("Medians over the posterior's draws, with 95 % intervals. What is averted is found draw by draw.")
    for count, key in enumerate(next(iter(result.scenarios.values()))):
        rows: list[list[Cell]] = []
        for scenario, values in result.scenarios.items():
            ends, averted = result.intervals[scenario], result.averted[scenario][key]
            rows.append(
                [
                    scenario,
                    "" if count else _spanned(result.R0[scenario], *ends["R0"]),
                    _spanned(values[key], *ends[key]) or "none",
                    _spanned(averted["median"], averted["low"], averted["high"]) * bool(rows),
                ]
            )
        yield without_empty_columns(["Scenario", "R0", key, "Averted"], rows)


def _spanned(*values: float) -> str:
    median, low, high = (f"{x:z,.0f}" if abs(x) >= 1000 else f"{x:z.4g}" for x in values)
    return f"{median} ({low} to {high})" * math.isfinite(values[0])


def _plain(result: Comparison) -> Iterator[Block]:
    outputs, changes = list(next(iter(result.scenarios.values()))), result.changes
    for first in range(0, len(outputs), _PER_TABLE):
        shown = outputs[first : first + _PER_TABLE]
        with_r0 = not first and any(map(math.isfinite, result.R0.values()))
        rows: list[list[Cell]] = []
        for scenario, values in result.scenarios.items():
            rows.append([scenario, *[_known(result.R0[scenario])] * with_r0])
            for key in shown:
                change = changes[scenario][key]
                rows[-1] += [
                    _known(values[key]),
                    f"{100 * change:+z.1f} %" if len(rows) > 1 and math.isfinite(change) else "",
                ]
        yield Table(["Scenario", *["R0"] * with_r0, *(text for key in shown for text in (key, "change"))], rows)


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None
