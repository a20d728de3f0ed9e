"""A simulation, in short."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.render.blocks import Block, Cell, Table, Text
from compartment.render.model.model_text import title
from compartment.render.tables import as_csv
from compartment.solve.simulation import Simulation, output_step

_MAX_ROWS = 40
_MAX_EVENTS = 12


def describe(simulation: Simulation) -> Iterator[Block]:
    yield title(simulation.model)
    yield from state_table(simulation)


def state_table(simulation: Simulation, dfe: Mapping[str, float] | None = None) -> Iterator[Block]:
    model = simulation.model
    unit = model.time.unit
    ends = [f"{unit.capitalize()} {t:g}" if unit else f"t = {t:g}" for t in (model.time.start, model.time.end)]
    rows: list[list[Cell]] = [
        [name(c), float(simulation[c][0]), float(simulation[c][-1]), *([dfe[c]] if dfe else [])]
        for c in model.compartments[:_MAX_ROWS]
    ]
    yield Table(["Compartment", *ends, *(["Disease-free equilibrium"] if dfe else [])], rows)
    if len(model.compartments) > _MAX_ROWS:
        yield Text(f"And {len(model.compartments) - _MAX_ROWS} more compartments.")
    yield from _incidence_table(simulation)
    if fired := simulation.events:
        yield Table([f"{unit.capitalize() or 't'}", "Event"], fired[:_MAX_EVENTS])
        if len(fired) > _MAX_EVENTS:
            yield Text(f"And {len(fired) - _MAX_EVENTS:,} more events.")
    if idle := [str(event) for event in model.events if event.when and str(event) not in {text for _, text in fired}]:
        yield Text(f"Never fired: {'; '.join(idle[:_MAX_EVENTS])}.")


def _incidence_table(simulation: Simulation) -> Iterator[Block]:
    model, rows = simulation.model, list[list[Cell]]()
    for text in model.spec.namespace.flows[:_MAX_ROWS]:
        counts = simulation.incidence[text][1:]
        first = int(np.argmax(counts >= counts.max() - 1e-9 * abs(counts.max())))
        rows.append([text, float(counts.sum()), float(counts.max()), float(simulation.time[1 + first])])
    if rows:
        yield Table(["Flow", "Total", f"Most new in {interval_text(model)}", "Ending at"], rows)


def series_csv(simulation: Simulation) -> bytes:
    counts = [(f"new({text})", row) for text, row in simulation.incidence.items()]
    headings, columns = zip(("time", simulation.time), *simulation.series.items(), *counts, strict=True)
    return as_csv(headings, zip(*columns, strict=True))


def interval_text(model: Model) -> str:
    """The output interval, such as "7 days"."""
    step, unit = output_step(model.time), model.time.unit
    return f"{step:g} {unit if step == 1 else plural(unit)}" if unit else f"a step of {step:g}"


def plural(unit: str) -> str:
    return unit + "s" * (unit in ("second", "minute", "hour", "day", "week", "month", "year"))
