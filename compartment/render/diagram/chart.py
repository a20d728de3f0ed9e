"""What a diagram shows, before anything has a place."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from compartment.expression.algebra import add, divide, factors_of, multiply, negate
from compartment.expression.printing import LatexPrinter
from compartment.expression.tree import ONE, Expr, name, names_in
from compartment.model.catalysts import catalysts
from compartment.model.model import Model
from compartment.model.system import Flow
from compartment.render.latex import printer_for, width

_LONGEST_LABEL = 26
_MAX_KEY = 12


class Link(NamedTuple):
    """An arrow. "" is the outside. A link that ``produces`` takes nothing from its source."""

    source: str
    target: str
    produces: bool = False


@dataclass
class Chart:
    title: str
    printer: LatexPrinter
    clusters: dict[str, tuple[str, ...]]
    infected: frozenset[str]
    descriptions: dict[str, str]
    links: dict[Link, Expr] = field(default_factory=dict)
    # The rate at which every member of a cluster leaves, drawn once.
    shared_exits: dict[str, Expr] = field(default_factory=dict)
    # For each link that is an infection, who causes it.
    causes: dict[Link, tuple[str, ...]] = field(default_factory=dict)
    # Spelled out under the diagram: the forces, and labels too long for their arrow.
    key: dict[Expr, Expr] = field(default_factory=dict)
    remark: str = ""


def chart_of(model: Model) -> Chart:
    spec = model.spec
    chart = Chart(
        title=model.name,
        printer=printer_for(model),
        clusters=model.system.clusters,
        infected=frozenset(model.infected),
        descriptions={text: entry.description for text, entry in spec.compartments.items()},
    )
    shared = _shared_exits(model, chart)
    labels: dict[Link, list[Expr]] = {}
    for flow in model.system.flows:
        if flow in shared:
            continue
        for link, label in _links(model, flow).items():
            labels.setdefault(link, []).append(label)
            if flow in model.infection.flows and link.target and not link.produces:
                chart.causes[link] = tuple(dict.fromkeys([*chart.causes.get(link, ()), *model.infection.flows[flow]]))
    chart.links = {link: add(*terms) for link, terms in labels.items()}
    shown = set(names_in(*chart.links.values()))
    forces = [text for text, definition in spec.definitions.items() if definition.is_force and text in shown]
    chart.key = {name(text): spec.definitions[text].value.expr for text in forces if len(forces) <= _MAX_KEY}
    return chart


def _label(flow: Flow, source: str) -> Expr:
    """Every arrow from a compartment carries a rate per member, as in most papers."""
    if flow.per_member or not source:
        return flow.written
    factors = factors_of(flow.written)
    if name(source) not in factors:
        return divide(flow.written, name(source))
    factors.remove(name(source))
    return multiply(*factors)


def _links(model: Model, flow: Flow) -> dict[Link, Expr]:
    """One source and one target of a reaction share an arrow if their counts match. The rest leave or are produced."""
    changes, first = flow.changes, flow.sources[0] if flow.sources else ""
    if not flow.sources and len(flow.targets) == 1:
        (needed,) = catalysts([flow.flux], model.system.index)
        target = flow.targets[0]
        fed_otherwise = any(other.sources and target in other.targets for other in model.system.flows)
        if needed and target not in needed and len(needed) <= 3 and target in model.infected and not fed_otherwise:
            ordered = sorted(needed, key=model.system.index.__getitem__)
            return {Link(source, target, produces=True): _times(changes[target], flow.written) for source in ordered}
    paired = next((target for target in flow.targets if first and changes[target] is negate(changes[first])), "")
    links = {Link(s, paired if s == first else ""): _times(negate(changes[s]), _label(flow, s)) for s in flow.sources}
    produced = (target for target in flow.targets if target != paired)
    return links | {Link(first, t, produces=bool(first)): _times(changes[t], _label(flow, first)) for t in produced}


def _times(count: Expr, label: Expr) -> Expr:
    return label if count is ONE else multiply(count, label)


def _shared_exits(model: Model, chart: Chart) -> set[Flow]:
    shared: set[Flow] = set()
    for population, members in chart.clusters.items():
        exits: dict[Expr, dict[str, Flow]] = {}
        for flow in model.system.flows:
            if flow.per_member and not flow.targets and flow.sources[0] in members:
                exits.setdefault(flow.written, {})[flow.sources[0]] = flow
        common = [rate for rate, flows in exits.items() if len(flows) == len(members) > 2]
        if common and population:
            chart.shared_exits[population] = add(*common)
            shared.update(flow for rate in common for flow in exits[rate].values())
    return shared


def shorten(chart: Chart, taken: Collection[str]) -> Chart:
    """Labels too long for their arrow go to the key."""
    free = (name(f"f_{n}") for n in range(1, 10**6) if f"f_{n}" not in taken)
    short: dict[Expr, Expr] = {}
    for link, label in chart.links.items():
        if width(chart.printer(label)) > _LONGEST_LABEL:
            short[label] = short.get(label) or next(free)
            chart.links[link] = short[label]
    chart.key |= {symbol: label for label, symbol in short.items()}
    return chart
