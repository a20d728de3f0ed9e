"""R0 and where it is taken."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.analysis.reproduction import ReproductionNumber
from compartment.render.blocks import Block, Text
from compartment.render.describe.model import infected, title
from compartment.render.describe.run import headline


def describe(result: ReproductionNumber) -> Iterator[Block]:
    yield title(result.model)
    yield infected(result.model)
    yield headline(result.value)
    yield from (Text(problem.message) for problem in result.problems)
