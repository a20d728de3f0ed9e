"""The part of a model that no change of values alters: its flows and their equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import networkx as nx

from compartment.expression.algebra import add, multiply, negate, substitute, subtract
from compartment.expression.printing import as_text, earlier_name
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in, walk
from compartment.problems import Position
from compartment.spec.formula import Formula
from compartment.spec.records import Arrow, Compartment, Parameter, Spec


@dataclass(frozen=True, eq=False)
class Flow:
    """A flux, and the change that each unit of it makes to each compartment.

    ``written`` is the rate or flux as the spec gives it. ``flux`` is the whole flux, in
    compartments, parameters and time alone.
    """

    changes: Mapping[str, Expr]
    sources: tuple[str, ...]
    targets: tuple[str, ...]
    written: Expr
    per_member: bool
    flux: Expr
    name: str
    infection: bool | None
    position: Position
    own_name: str

    @property
    def written_flux(self) -> Expr:
        return multiply(self.written, name(self.sources[0])) if self.per_member else self.written

    def __str__(self) -> str:
        sources = (as_text(multiply(negate(self.changes[c]), name(c))) for c in self.sources)
        targets = (as_text(multiply(self.changes[c], name(c))) for c in self.targets)
        return f"{' + '.join(sources)} -> {' + '.join(targets)}".strip()


class System:
    """Models that differ only in their values share one System, and so its compiled functions.

    With delays, each of ``past`` is a name for a value so much earlier. In the system ``at_rest`` it is the present
    value, as it is at any equilibrium.
    """

    def __init__(self, spec: Spec, is_at_rest: bool = False) -> None:
        self.spec, self.is_at_rest = spec, is_at_rest
        self.past: dict[Expr, tuple[Expr, Expr]] = {}
        self.compartments = tuple(spec.compartments)
        self.index = {text: place for place, text in enumerate(self.compartments)}
        self.states = tuple(map(name, spec.compartments))
        self.parameters = tuple(map(name, spec.parameters))
        self.meanings = {name(text): add(*map(name, members)) for text, members in spec.populations.items()}
        self._forces: set[str] = set()
        for text in (*spec.compartments, *spec.populations) if spec.delays else ():
            self._look_back(text)
        for text, definition in spec.definitions.items():
            self.meanings[name(text)] = self.inline(definition.value.expr)
            if definition.is_force or self.uses_force(definition.value.expr):
                self._forces.add(text)
            self._look_back(text)
        self.flows = tuple(
            flow for arrow in spec.arrows for part in self._parts(arrow) for flow in self._flows_of(part)
        )
        self.derivatives = self.net_change(self.flows)

    def _look_back(self, text: str) -> None:
        """Give its meaning to each earlier value of this name."""
        for key, delay in ((key, delay) for key, delay in self.spec.delays.items() if delay.of == text):
            now, earlier = self.inline(name(text)), {TIME: subtract(TIME, delay.lag)}
            # An event may have changed any parameter since then.
            moving = {*self.states, *self.past, *(self.parameters if self.spec.events else ())}
            for leaf in () if self.is_at_rest else filter(moving.__contains__, walk([now])):
                present, lag = self.past.get(leaf, (leaf, ZERO))
                earlier[leaf] = earlier_name(present, lag := add(lag, delay.lag))
                self.past[earlier[leaf]] = (present, lag)
            self.meanings[name(key)] = substitute([now], earlier)[0]
            self._forces.update([key] * (text in self._forces))

    @cached_property
    def other_view(self) -> System:
        """The system at rest, or the one with its delays."""
        other = System(self.spec, not self.is_at_rest)
        other.other_view = self
        return other

    def history_of(self, leaf: Expr) -> Expr | None:
        """None where it is the initial value."""
        return self.spec.history[leaf.value].expr if leaf.value in self.spec.history else None

    def inline(self, expr: Expr) -> Expr:
        """The expression with populations and definitions written out."""
        return substitute([expr], self.meanings)[0]

    def uses_force(self, written: Expr) -> bool:
        return bool(self._forces) and not self._forces.isdisjoint(names_in(written))

    def net_change(self, flows: Sequence[Flow]) -> tuple[Expr, ...]:
        """What these flows alone add to each compartment."""
        terms: dict[str, list[Expr]] = {compartment: [] for compartment in self.compartments}
        for flow in flows:
            for compartment, change in flow.changes.items():
                terms[compartment].append(multiply(change, flow.flux))
        return tuple(add(*parts) for parts in terms.values())

    def with_inflows(self, slopes: Mapping[Expr, Expr], parameters: Sequence[Expr] = ()) -> System:
        """This system and more compartments, each with the given derivative, such as sensitivities."""
        spec, nowhere = self.spec, next(iter(self.spec.compartments.values())).position
        return System(
            replace(
                spec,
                compartments={**spec.compartments, **{x.value: Compartment(Formula(ZERO), nowhere) for x in slopes}},
                parameters={**spec.parameters, **{x.value: Parameter(Formula(ZERO), nowhere) for x in parameters}},
                arrows=(
                    *spec.arrows,
                    *(Arrow((), ((x.value, ONE),), Formula(y), False, nowhere) for x, y in slopes.items()),
                ),
            )
        )

    def named(self, flow_name: str) -> tuple[Flow, ...]:
        return tuple(flow for flow in self.flows if flow_name in (flow.name, flow.own_name))

    def named_flux(self, flow_name: str) -> Expr:
        return add(*(flow.flux for flow in self.named(flow_name)))

    @cached_property
    def depends_on_time(self) -> bool:
        return TIME in walk(self.derivatives)

    @cached_property
    def linked(self) -> tuple[tuple[str, ...], ...]:
        """The compartments, parted into groups between which nobody moves."""
        graph = nx.Graph()
        graph.add_nodes_from(self.compartments)
        graph.add_edges_from((s, t) for flow in self.flows for s in flow.sources for t in flow.targets)
        return tuple(tuple(sorted(group, key=self.index.__getitem__)) for group in nx.connected_components(graph))

    @cached_property
    def clusters(self) -> dict[str, tuple[str, ...]]:
        """The compartments, parted into the populations that pictures show. "" holds the rest.

        Of nested populations the inner ones are shown, unless they leave part of the outer one over.
        """
        totals = self.spec.namespace.strata.families
        members = {text: set(group) for text, group in self.spec.populations.items() if text not in totals}
        chosen: dict[str, set[str]] = {}
        for text in sorted(members, key=lambda text: -len(members[text])):
            inner = [group for group in members.values() if group < members[text]]
            if set().union(*inner) != members[text] and all(map(members[text].isdisjoint, chosen.values())):
                chosen[text] = members[text]
        owner = {compartment: text for text, group in chosen.items() for compartment in group}
        clusters: dict[str, list[str]] = {}
        for compartment in self.compartments:
            clusters.setdefault(owner.get(compartment, ""), []).append(compartment)
        return {text: tuple(group) for text, group in clusters.items()}

    @cached_property
    def folded_clusters(self) -> dict[str, tuple[str, ...]]:
        """The clusters with each stratified name given once, by its family."""
        fold, owners = self.spec.namespace.strata.folded, dict[str, str]()
        for population, members in self.clusters.items():
            for compartment in members:
                owners.setdefault(fold(compartment), fold(population))
        return {text: tuple(c for c in owners if owners[c] == text) for text in dict.fromkeys(owners.values())}

    def _parts(self, arrow: Arrow) -> list[Arrow]:
        """``E -> I: p*lambda + k`` is two flows, since only one of its terms is infection."""
        expr = arrow.value.expr
        if expr.op != "add" or any(term.op == "neg" for term in expr.args):
            return [arrow]
        sums = [add(*(term for term in expr.args if self.uses_force(term) == forced)) for forced in (True, False)]
        return [arrow] if ZERO in sums else [replace(arrow, value=replace(arrow.value, expr=part)) for part in sums]

    def _flows_of(self, arrow: Arrow) -> list[Flow]:
        ends = [arrow.sources]
        if len(arrow.sources) == 1 and (members := self.spec.populations.get(arrow.sources[0][0])):
            targets = dict(arrow.targets)
            ends = [((member, arrow.sources[0][1]),) for member in members if member not in targets]
        value = self.inline(arrow.value.expr)
        flows = []
        for sources in ends:
            changes: dict[str, Expr] = {}
            for compartment, count in [*((s, negate(count)) for s, count in sources), *arrow.targets]:
                changes[compartment] = add(changes[compartment], count) if compartment in changes else count
            # What a reaction gives back, such as I in S + I -> E + I, is neither a source nor a target.
            changes = {compartment: change for compartment, change in changes.items() if change is not ZERO}
            taken = dict(sources)
            losing = tuple(c for c, x in changes.items() if (x.value < 0 if x.op == "number" else c in taken))
            per_member = arrow.per_member and losing == tuple(taken)
            member = name(sources[0][0]) if arrow.per_member else ONE
            flow = Flow(
                changes=changes,
                sources=losing,
                targets=tuple(c for c in changes if c not in losing),
                written=multiply(arrow.value.expr, member) if per_member != arrow.per_member else arrow.value.expr,
                per_member=per_member,
                flux=multiply(value, member) if arrow.per_member else value,
                name=arrow.name,
                infection=arrow.infection,
                position=arrow.value.position or arrow.position,
                own_name=arrow.own_name,
            )
            flows += [flow] * bool(changes)
        return flows
