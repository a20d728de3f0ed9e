"""A model's names and values."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.expression.printing import separated
from compartment.expression.tree import Expr, name
from compartment.model.model import Model
from compartment.problems import listing
from compartment.render.blocks import Block, Cell, Heading, Table, Text, ddt, names

_MAX_LIMITS = 8


def describe(model: Model) -> Iterator[Block]:
    yield title(model)
    yield Text(f"{len(model.compartments)} compartments and {len(model.system.flows)} flows.")
    yield from basis(model)
    yield compartment_table(model)
    if model.parameters:
        yield parameter_table(model)


def title(model: Model) -> Heading:
    return Heading(model.name + (f", scenario {model.scenario_name}" if model.scenario_name else ""))


def derivative(model: Model, text: str) -> Expr:
    order = model.spec.order
    return Expr("caputo", (name(text), order.expr)) if order and (model.missing or model.remembers) else ddt(text)


def memory(model: Model) -> Iterator[Block]:
    spec = model.spec
    if spec.delays:
        given = f"as history gives for {listing(spec.history)}, and otherwise " * bool(spec.history)
        yield Text("Delayed: ", *names(list(spec.delays)), f". Before the start, values are {given}the initial ones.")
    if spec.order and not model.missing and model.remembers:
        unit = model.time.unit or "time"
        yield Text(
            f"The derivative is Caputo's, of order {model.order:g}. Each rate is then per {unit}^{model.order:g}, "
            "so results change with the unit of time unless the rates are rescaled. "
            "total(...) and new(...) are integrals of that order too."
        )


def basis(model: Model) -> Iterator[Block]:
    """What a verdict rests on, and whether the spec stated it."""
    yield _infected(model)
    region = model.region
    limits = separated([limit.test for limit in region.limits[:_MAX_LIMITS]])
    more = f", and {len(region) - _MAX_LIMITS} more" * (len(region) > _MAX_LIMITS)
    opening = f"Region ({'as listed' if region.stated else 'inferred'}): "
    yield Text(opening, "non-negative states with ", *limits, more, ".") if limits else Text(f"{opening}{region}.")
    if limits and model.spec.delays and not region.stated:
        yield Text("That region is the one without the delays, which may take a run outside it.")
    yield from memory(model)


def _infected(model: Model) -> Text:
    how = "as listed" if model.spec.infected else "inferred from the flows"
    flows = [str(flow) for flow in model.infection.flows] if model.spec.equations else []
    return Text(
        f"Infected ({how}): ",
        *names(model.infected),
        ".",
        f" New infections: {listing(dict.fromkeys(flows))}." * bool(flows),
    )


def compartment_table(model: Model) -> Table:
    entries = zip(model.spec.compartments.items(), model.initial_state.tolist(), strict=True)
    rows: list[list[Cell]] = [[name(text), entry.description, value, entry.assumed] for (text, entry), value in entries]
    return without_empty_columns(["Compartment", "Description", "Initial value", "Assumed"], rows)


def parameter_table(model: Model) -> Table:
    rows: list[list[Cell]] = []
    for text, entry in model.spec.parameters.items():
        bounds = f"{entry.range[0]:.4g} to {entry.range[1]:.4g}" if entry.range else ""
        source = " ".join(filter(None, [entry.source, entry.assumed and f"Assumed: {entry.assumed}"]))
        rows.append([name(text), entry.description, model.parameters[text], entry.unit, bounds, source])
    return without_empty_columns(["Parameter", "Description", "Value", "Unit", "Range", "Source"], rows)


def assumptions(model: Model) -> Iterator[Block]:
    """The assumed values that are in use."""
    spec = model.spec
    used = [text for text, entry in spec.parameters.items() if entry.assumed and model.settings[text] is entry.value]
    if used:
        rows = [(name(text), model.parameters[text], spec.parameters[text].assumed) for text in used]
        yield Table(["Assumed", "Value", "Reason"], rows)


def without_empty_columns(header: list[Cell], rows: list[list[Cell]]) -> Table:
    kept = [column for column in range(len(header)) if any(row[column] != "" for row in rows)]
    return Table([header[column] for column in kept], [[row[column] for column in kept] for row in rows])
