"""What perfect data could tell, and what would settle the rest."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx

from compartment.expression.printing import separated
from compartment.expression.tree import name
from compartment.inference.structure.identifiability import Identifiability
from compartment.problems import listing
from compartment.render.blocks import Block, Cell, Inline, Table, Text, names
from compartment.render.model.model_text import title

_SAME = ". That gives the same curves, so say which is the larger by their ranges."
_WORDS = {True: "yes", False: "no", None: "undecided"}


def describe(result: Identifiability) -> Iterator[Block]:
    model, plan = result.model, result.model.spec.fit
    assert plan
    yield title(model)
    swapped = {key for exchange in result.exchanges for key in (*exchange.values, *exchange.others)}
    rows: list[list[Cell]] = [
        [
            (name(key), " at the start" * (key in model.system.index)) if key in plan.estimates else "R0",
            _WORDS[verdict] + ", up to an exchange" * bool(verdict and key in swapped),
        ]
        for key, verdict in result.identifiable.items()
        if key in plan.estimates or model.infected
    ]
    yield Table(["", f"Identifiable from {listing(plan.observations, most=4)}"], rows)
    for group, formulas in result.formulas.items():
        if len(group.among) == 1:
            yield Text(*names(group.among), " has no effect on what is observed. Fix it.")
            continue
        lacking = len(group.among) - group.count - len(formulas)
        more = f"{lacking} {'more' if formulas else 'combination' + 's' * (lacking > 1)} with no short formula"
        parts: list[Inline] = [*formulas, *[more] * bool(lacking)]
        known = separated(parts)
        yield Text("Of ", *names(group.among), ", only this can be told: ", *known, ".")
        if group.count == 1:
            yield Text("To settle it, fix any one of them from another source.")
        else:
            yield Text(f"To settle it, fix {group.count} of them, such as ", *names(group.such_as), ".")
    if result.to_observe:
        options = listing((" with ".join(keys) for keys in result.to_observe), "or", most=8)
        yield Text(f"Or also measure {options}, in true numbers. Then all can be told.")
    alone = nx.Graph(exchange.values for exchange in result.exchanges if not exchange.others)
    for members in nx.connected_components(alone):
        yield Text(*names([key for key in plan.estimates if key in members]), " can be exchanged", _SAME)
    for exchange in (exchange for exchange in result.exchanges if exchange.others):
        verb = " changes too" if len(exchange.others) == 1 else " change too"
        yield Text(*names(exchange.values), " can be exchanged, if ", *names(exchange.others), verb, _SAME)
    yield Text(" ".join(result.assumptions))
