"""The spread of R0 and the outputs."""

from __future__ import annotations

import math
from collections.abc import Iterator

from compartment.render.blocks import Block, Heading, Table, Text, names
from compartment.studies.uncertainty import Uncertainty


def describe(result: Uncertainty) -> Iterator[Block]:
    yield Heading(f"Uncertainty, from {result.samples:,} samples, of which {result.failed:,} failed")
    if result.model.draws:
        yield Text("The samples are the posterior's draws, and the single run above is at their medians.")
    elif result.model.spec.fit:
        yield Text("This is not the fit's uncertainty. It is what the spec's ranges allow, before any data.")
    numbers = {"R0": result.R0_percentiles, **result.outputs}
    rows = [[text, *(float(f"{x:.4g}") for x in row)] for text, row in numbers.items() if math.isfinite(row[0])]
    if rows:
        yield Table(["", *("Median" if p == 50 else f"{p:g} %" for p in result.percentiles)], rows)  # type: ignore[arg-type]
    if math.isfinite(chance := result.chance_above_one):
        count = int((result.R0 >= 0).sum())
        yield Text(f"R0 exceeds 1 in {100 * chance:.4g} % of the {count:,} samples that have one.")
    if result.held:
        yield Text("Held fixed: ", *names(result.held), ".")
