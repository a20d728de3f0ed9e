"""A simulation, in short."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from compartment.expression.tree import name
from compartment.render.blocks import Block, Cell, Table, Text
from compartment.render.describe.model import title
from compartment.solve.simulation import Simulation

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
    if fired := simulation.events:
        yield Table([f"{unit.capitalize() or 't'}", "Event"], fired[:_MAX_EVENTS])
        if len(fired) > _MAX_EVENTS:
            yield Text(f"And {len(fired) - _MAX_EVENTS:,} more events.")
    if idle := [str(event) for event in model.events if event.when and str(event) not in {text for _, text in fired}]:
        yield Text(f"Never fired: {'; '.join(idle[:_MAX_EVENTS])}.")
