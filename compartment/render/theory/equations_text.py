"""The differential equations."""

from __future__ import annotations

from collections.abc import Iterator

from compartment.expression.algebra import add, divide, substitute
from compartment.expression.tree import name
from compartment.render.blocks import Block, Formulas, Text, ddt
from compartment.render.model.model_text import derivative, memory, title
from compartment.theory.equations.printed import Equations


def describe(equations: Equations) -> Iterator[Block]:
    spec = equations.model.spec
    yield title(equations.model)
    if equations.in_fractions:
        yield from _in_fractions(equations)
        return
    yield Formulas([(derivative(equations.model, text), expr) for text, expr in equations.compartments.items()])
    meanings = [(name(text), definition.value.expr) for text, definition in spec.definitions.items()]
    meanings += [(name(text), add(*map(name, members))) for text, members in spec.populations.items()]
    if meanings:
        yield Text("where")
        yield Formulas(meanings)
    if events := equations.model.events:
        yield Text(f"These hold between the events: {'; '.join(dict.fromkeys(map(str, events)))}.")
    if equations.totals:
        yield Text("The population totals obey")
        yield Formulas([(derivative(equations.model, text), expr) for text, expr in equations.totals.items()])
    yield from memory(equations.model)


def _in_fractions(equations: Equations) -> Iterator[Block]:
    """Fractions take small letters, where the spec leaves those free."""
    model = equations.model
    owner = {c: text for text, members in model.system.clusters.items() if text for c in members}
    small = {c: c[0].lower() + c[1:] for c in owner}
    if not model.spec.namespace.kinds.keys().isdisjoint(small.values()):
        small = {c: f"{c}^o" for c in owner}
    renamed = {name(c): name(text) for c, text in small.items()}
    for group in (equations.compartments, equations.totals):
        sides = substitute(list(group.values()), renamed)
        yield Formulas([(ddt(small.get(text, text)), side) for text, side in zip(group, sides, strict=True)])
    yield Text("where")
    yield Formulas([(name(small[c]), divide(name(c), name(owner[c]))) for c in owner])
