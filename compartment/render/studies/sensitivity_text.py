"""Sensitivity indices."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compartment.expression.tree import name
from compartment.render.blocks import Block, Cell, Text, names
from compartment.render.model.model_text import title, without_empty_columns
from compartment.studies.indices.result import Sensitivity

TITLES = {"local": "Normalised forward sensitivity index", "prcc": "Partial rank correlation", "sobol": "Sobol index"}


def describe(result: Sensitivity) -> Iterator[Block]:
    yield title(result.model)
    yield from body(result)


def body(result: Sensitivity) -> Iterator[Block]:
    subject = f"{TITLES[result.method]} of {result.quantity}" + " at the end of the run" * bool(result.over_time)
    yield Text(
        f"{subject}, from {result.runs:,} runs, of which {result.failed:,} failed." if result.runs else f"{subject}."
    )
    if result.model.draws and result.method == "local":
        yield Text("Each index is at the posterior's medians, and its interval is over the draws.")
    elif result.model.draws:
        yield Text("The runs are the posterior's draws. Each index is that of one value, with the others allowed for.")
    rows: list[list[Cell]] = []
    for text, index in result.indices.items():
        first = result.first_order.get(text)
        rows.append(
            [
                name(text),
                round(index, 4) if result.runs else index,
                _interval(result.intervals.get(text)),
                "" if first is None else round(first, 4),
                _interval(result.first_order_intervals.get(text)),
                ""
                if text not in result.p_values
                else f"{p:.2g}"
                if (p := result.p_values[text]) > 1e-12
                else "< 1e-12",
                result.formulas.get(text, ""),
            ]
        )
    label = "Total" if result.method == "sobol" else "Index"
    yield without_empty_columns(
        ["Parameter", label, "95 % interval", "First order", "95 % interval", "p", "Formula"], rows
    )
    if result.held:
        yield Text("Held fixed: ", *names(result.held), ".")
    if result.follow:
        yield Text("Following those from which they are defined: ", *names(result.follow), ".")


def _interval(ends: tuple[float, float] | None) -> str:
    return f"{ends[0]:z.3f} to {ends[1]:z.3f}" if ends and math.isfinite(ends[0]) else ""
