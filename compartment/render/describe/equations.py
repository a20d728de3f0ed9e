"""The differential equations."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.analysis.equations import Equations
from compartment.expression.algebra import add
from compartment.expression.tree import name
from compartment.render.blocks import Block, Formulas, Text, ddt
from compartment.render.describe.model import title


def describe(equations: Equations) -> Iterator[Block]:
    spec = equations.model.spec
    yield title(equations.model)
    yield Formulas([(ddt(text), expr) for text, expr in equations.compartments.items()])
    meanings = [(name(text), definition.value.expr) for text, definition in spec.definitions.items()]
    meanings += [(name(text), add(*map(name, members))) for text, members in spec.populations.items()]
    if meanings:
        yield Text("where")
        yield Formulas(meanings)
    if equations.totals:
        yield Text("The population totals obey")
        yield Formulas([(ddt(text), expr) for text, expr in equations.totals.items()])
