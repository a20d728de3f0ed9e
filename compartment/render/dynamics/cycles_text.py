"""The cycles of a model."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from compartment.dynamics.cycles.periodic import Cycles
from compartment.expression.tree import name
from compartment.render.blocks import Block, Heading, Table, Text, rounded
from compartment.render.model.model_text import title

_MAX_MULTIPLIERS = 6


def describe(result: Cycles) -> Iterator[Block]:
    yield title(result.model)
    if result.forcing:
        yield Text("The model is forced with a period of ", result.forcing, ".")
    if not result.found:
        yield Text("No cycle was found.")
    for number, cycle in enumerate(result, start=1):
        yield Heading(f"Cycle {number}: {cycle.stability}" + ", disease-free" * (cycle.kind == "disease-free"))
        yield Text("Its period is ", rounded(cycle.period), ".")
        rows = [(name(c), cycle.min[c], cycle.max[c]) for c in cycle.min if not np.isnan(cycle.min[c])]
        yield Table(["Compartment", "Least", "Greatest"], rows)
        if cycle.multipliers.size:
            shown = [_multiplier(z) for z in cycle.multipliers if z.imag >= 0]
            rest = ", and smaller ones" * (len(shown) > _MAX_MULTIPLIERS)
            yield Text(f"Its Floquet multipliers are {', '.join(shown[:_MAX_MULTIPLIERS])}{rest}.")
        if cycle.stability == "undecided":
            yield Text("A multiplier lies on the unit circle, so linear terms do not decide.")
    yield Text(f"The search used {result.searched}. It may miss a cycle, above all an unstable one.")


def _multiplier(value: complex) -> str:
    # Below this, a multiplier is rounding.
    if abs(value) < 1e-12:
        return "0"
    return f"{value.real:.5g} ± {value.imag:.5g}i" if value.imag else f"{value.real:.5g}"
