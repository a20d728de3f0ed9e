"""What ``compart run`` shows."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.analysis.run import Run
from compartment.render.blocks import Block, Table, Text
from compartment.render.describe.model import assumptions, infected, title
from compartment.render.describe.simulation import state_table
from compartment.spec.quantities import quantity_text


def describe(run: Run) -> Iterator[Block]:
    yield title(run.model)
    yield infected(run.model)
    yield Text("R0 is not defined; the warnings say why.") if run.R0 is None else headline(run.R0)
    yield from state_table(run.simulation, run.dfe)
    if run.outputs:
        formulas = run.model.spec.outputs
        rows = [
            [text, value, quantity_text(run.model.spec.namespace, formulas[text].expr)]
            for text, value in run.outputs.items()
        ]
        yield Table(["Output", "Value", "Quantity"], rows)
    yield from assumptions(run.model)


def headline(value: float) -> Text:
    """R0 with enough digits to show which side of 1 it is on."""
    if abs(value - 1) < 1e-9:
        return Text("R0 = 1.000: on the threshold.")
    digits = next(n for n in range(4, 12) if float(f"{value:.{n}g}") != 1)
    shown = f"{value:#.{digits}g}".rstrip(".") if 0 < value < 1000 else f"{value:.0f}"
    verdict = "above 1, so a few cases can grow into an outbreak" if value > 1 else "below 1, so a few cases die out"
    return Text(f"R0 = {shown}: {verdict}.")
