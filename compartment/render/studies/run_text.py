"""What ``compart run`` shows."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.render.blocks import Block, Table, Text
from compartment.render.model.model_text import assumptions, basis, title
from compartment.render.solve.simulation_text import state_table
from compartment.render.theory.threshold_text import ON_THE_THRESHOLD, beside_one, headline
from compartment.spec.quantities import quantity_text
from compartment.studies.run import Run


def describe(run: Run) -> Iterator[Block]:
    yield title(run.model)
    yield from basis(run.model)
    yield from threshold(run)
    yield from state_table(run.simulation, run.dfe)
    yield from output_table(run)
    yield from assumptions(run.model)


def output_table(run: Run) -> Iterator[Block]:
    if run.outputs:
        formulas = run.model.spec.outputs
        rows = [
            [text, value, quantity_text(run.model.spec.namespace, formulas[text].expr)]
            for text, value in run.outputs.items()
        ]
        yield Table(["Output", "Value", "Quantity"], rows)


def threshold(run: Run) -> Iterator[Block]:
    """R0 speaks of the disease-free state. Where the run starts on the other side of 1, that is said too."""
    R0, start = run.R0, run.Rt_at_start
    if R0 is None:
        yield Text("R0 is not defined; the warnings say why.")
    elif start is None or (R0 - 1) * (start - 1) >= 0 or abs(R0 - 1) < ON_THE_THRESHOLD:
        yield headline(R0)
        return
    elif R0 > 1:
        yield headline(R0)
    else:
        yield Text(f"R0 = {beside_one(R0)}: below 1, but that speaks only of the disease-free state.")
    if start is not None and R0 is not None:
        others = f"{'more' if start > 1 else 'fewer'} than one other"
        yield Text(
            f"At the start of this run the effective number is {beside_one(start)}: a case then causes {others}."
        )
    elif start is not None:
        yield Text(f"At the start of this run the effective number is {beside_one(start)}.")
