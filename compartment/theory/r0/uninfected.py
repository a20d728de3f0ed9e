"""The model with nobody infected: its equations, and the state from which it starts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cached_property

import networkx as nx
import numpy as np

from compartment.expression.algebra import add, divide, emptied, multiply, substitute
from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in
from compartment.model.model import Model
from compartment.solve.functions import VectorField


class Uninfected:
    """Rates that change with time are held at their values at the start."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.system = model.system
        self.zeros = {name(compartment): ZERO for compartment in model.infected}
        self.derivatives = substitute(emptied(self.system.derivatives, model.infected), {TIME: model.time.start_expr})

    @cached_property
    def transfers(self) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.add_nodes_from(self.system.compartments)
        graph.add_edges_from((s, t) for flow in self.system.flows for s in flow.sources for t in flow.targets)
        return graph

    def filled_from(self, seeds: Iterable[str]) -> set[str]:
        """The compartments that come to hold someone when the seeds do, at the model's values."""
        names, infected = np.array(self.system.compartments), self.model.infected
        field = VectorField(self.derivatives, self.system.states, self.model.values())
        levels = np.random.default_rng(0).uniform(0.5, 1, len(names)) * (self.model.initial_state.max() or 1.0)
        filled, allowed = np.isin(names, list(seeds)), ~np.isin(names, infected)
        while True:
            slopes = [field.rhs(self.model.time.start, levels * filled * scale) for scale in (1.0, 1e-6)]
            gaining = (np.nan_to_num(slopes) != 0).any(axis=0) & allowed & ~filled
            if not gaining.any():
                return set(names[filled].tolist())
            filled |= gaining

    @cached_property
    def emptied(self) -> tuple[str, ...]:
        """The infected, and those who can only be where they are by having been infected."""
        model = self.model
        graph = self.transfers.copy()
        flows = self.system.flows
        for flow, healthy in zip(flows, emptied([flow.flux for flow in flows], model.infected), strict=True):
            if healthy is ZERO:
                graph.add_edges_from((model.infected[0], target) for target in flow.targets)
        downstream = {c for layer in nx.bfs_layers(graph, list(model.infected)) for c in layer}
        kept = (set(model.compartments) - downstream).union(model.infection.susceptible)
        kept |= self._living_on(kept)
        occupied = [c for c, value in zip(model.compartments, model.initial_state, strict=True) if value and c in kept]
        kept |= self.filled_from(occupied)
        return tuple(c for c in model.compartments if c not in kept or c in model.infection.absent)

    def _living_on(self, others: set[str]) -> set[str]:
        """Those that multiply on the others with nobody infected, as predators do that also eat infected prey."""
        found = set()
        for flow in self.system.flows:
            for target in set(flow.targets).intersection(names_in(flow.flux)) - others - set(self.model.infected):
                (healthy,) = substitute([flow.flux], self.zeros)
                if healthy is not ZERO and all(
                    substitute([healthy], dict.fromkeys(map(name, gone), ZERO))[0] is ZERO
                    for gone in ([target], others)
                ):
                    found.add(target)
        return found

    @cached_property
    def origins(self) -> dict[str, tuple[str, ...]]:
        """For each emptied compartment, the nearest occupied ones from which its people came."""
        initial = dict(zip(self.model.compartments, self.model.initial_state, strict=True))
        backwards, emptied = self.transfers.reverse(), set(self.emptied)
        backwards.remove_edges_from([(a, b) for a, b in backwards.edges if a not in emptied and initial[a]])
        origins = {}
        for compartment in self.emptied if self.model.infection.are_returned else ():
            if initial[compartment] and compartment not in self.model.infection.absent:
                layers = [[c for c in layer if c not in emptied] for layer in nx.bfs_layers(backwards, compartment)]
                occupied = [[c for c in layer if initial[c]] for layer in layers]
                origins[compartment] = tuple(next(filter(None, [*occupied, *layers]), ()))
        return origins

    def start_formulas(self, initial: Mapping[str, Expr]) -> dict[str, Expr]:
        """The initial state had nobody ever been infected, given formulas for the true one."""
        terms = {c: [] if c in self.emptied else [initial[c]] for c in self.system.compartments}
        for compartment, origins in self.origins.items():
            occupied = self.model.initial_state[[self.system.index[c] for c in origins]].any()
            weights = [initial[c] if occupied else ONE for c in origins]
            for origin, weight in zip(origins, weights, strict=True):
                share = divide(weight, add(*weights)) if len(origins) > 1 else ONE
                terms[origin].append(multiply(initial[compartment], share))
        return {c: add(*parts) for c, parts in terms.items()}

    @cached_property
    def start(self) -> Array:
        formulas = self.start_formulas({c: name(c) for c in self.system.compartments})
        return evaluate(list(formulas.values()), self.model.values())

    @cached_property
    def groups(self) -> list[tuple[tuple[str, ...], list[Expr]]]:
        """The compartments that are not empty, in groups that do not affect each other, with their equations."""
        names = self.system.compartments
        present = self.filled_from(c for c, value in zip(names, self.start, strict=True) if value)
        absent = {name(c): ZERO for c in names if c not in present}
        equations = dict(zip(names, substitute(self.derivatives, absent), strict=True))
        graph = nx.Graph()
        graph.add_nodes_from(c for c in names if c in present)
        graph.add_edges_from(
            (c, other) for c in names if c in present for other in names_in(equations[c]) if other in present
        )
        groups = [tuple(c for c in names if c in group) for group in nx.connected_components(graph)]
        return [(group, [equations[c] for c in group]) for group in groups]
