"""Telling a host from an infection, where both multiply as an infection does.

Healthy predators, or a total that grows logistically, spread by themselves. So does a disease, but only among them.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import product

import networkx as nx
import numpy as np

from compartment.expression.numeric import value_of
from compartment.expression.tree import TIME, name, names_in
from compartment.model.system import Flow, System


def hosts_among(system: System, suspects: Collection[str], infections: Collection[Flow]) -> set[str]:
    """Those that sustain themselves, if something else among the suspects does so only where they are."""
    generator = np.random.default_rng(0)
    values = {leaf: generator.uniform(0.2, 0.9) for leaf in (*system.parameters, TIME)}
    values |= {state: generator.uniform(0.01, 0.1) for state in system.states}
    uses = {flow: names_in(flow.flux) for flow in system.flows if not set(flow.targets).isdisjoint(suspects)}

    def flux(flow: Flow, hosts: set[str], cause: str = "", level: float = 0.0) -> float:
        used = {
            name(c): values[name(c)] if c in hosts or c not in suspects else level * (c == cause) for c in uses[flow]
        }
        return abs(value_of(flow.flux, used | {TIME: values[TIME]}))

    def drives(cause: str, flow: Flow, hosts: set[str]) -> bool:
        """To first order, since a term in its square starts nothing."""
        return 0 < flux(flow, hosts, cause, 1e-6) < 1e4 * flux(flow, hosts, cause, 1e-9) < np.inf

    def spreading(hosts: set[str]) -> set[str]:
        """The loops of transmission among the other suspects, and all that they fill."""
        graph, others = nx.DiGraph(), set(suspects) - hosts
        for flow in (flow for flow in uses if others.intersection(flow.targets) and not flux(flow, hosts) > 0):
            causes = [c for c in uses[flow] if c in others and drives(c, flow, hosts)]
            edges = product(causes, others.intersection(flow.targets))
            graph.add_edges_from(edges, **{"new": True} if flow in infections else {})
        groups = (graph.subgraph(group) for group in nx.strongly_connected_components(graph))
        looped = {c for group in groups if any(new for *_, new in group.edges(data="new")) for c in group}
        return {c for layer in nx.bfs_layers(graph, sorted(looped)) for c in layer}

    hosts, alone = set[str](), spreading(set())
    while alone and (among_them := spreading(hosts | alone)):
        hosts, alone = hosts | alone, among_them
    return hosts
