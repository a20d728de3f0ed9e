"""Which compartments are infected, and which flows are new infection. Never read from names.

Forces say what passes infection on, and the infected follow from them. Without forces, they follow from the siphons.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from compartment.expression.algebra import emptied
from compartment.expression.calculus import gradients, is_affine
from compartment.expression.numeric import Values, value_of
from compartment.expression.tree import ZERO, name, names_in
from compartment.model.catalysts import catalysts
from compartment.model.infected_from_forces import Tracer
from compartment.model.spreaders import Spreaders, members_of
from compartment.model.system import Flow, System


@dataclass(frozen=True)
class Infection:
    infected: tuple[str, ...] = ()
    # The flows that count as new infection, each with the compartments that cause it.
    flows: dict[Flow, tuple[str, ...]] = field(default_factory=dict)
    # The uninfected compartments from which infection takes people.
    susceptible: tuple[str, ...] = ()
    # Uninfected compartments that are left out of the disease-free state, though they could live there.
    absent: tuple[str, ...] = ()
    # Whether those who start infected or recovered count as susceptible in the disease-free state.
    are_returned: bool = True


def infer_infection(system: System, values: Values) -> Infection:
    if any(system.uses_force(flow.written) for flow in system.flows):
        return _with_late_arrivals(system, _from_forces(system, values))
    return infection_of(system, values, system.spec.infected or _infected(system, values))


def _with_late_arrivals(system: System, found: Infection) -> Infection:
    """Those who end a fixed latent period are the new infections of that long ago, whoever holds them meanwhile."""
    infected = set(found.infected)
    late = {
        flow: frozenset(infected.intersection(used))
        for flow in (system.flows if system.spec.delays else ())
        if flow.infection is None and flow.sources and not infected.isdisjoint(flow.targets)
        if (used := set(names_in(flow.flux))).isdisjoint(flow.sources)
        if used & infected and not used.isdisjoint(found.susceptible)
    }
    new = {flow: frozenset(causes) for flow, causes in found.flows.items()}
    return _ordered(system, infected, late | new, set(found.susceptible)) if late else found


def _from_forces(system: System, values: Values) -> Infection:
    forced = {flow for flow in system.flows if system.uses_force(flow.written)}
    marked = {flow for flow in system.flows if flow.infection or (flow in forced and flow.infection is None)}
    tracer = Tracer(system, values)
    contacts = tracer.contacts(forced | marked, forced=True)
    inline = tracer.beside_forces(contacts)
    contacts += inline
    marked.update(contact.flow for contact in inline)
    infected = set(system.spec.infected or tracer.infected(contacts))
    causes = {contact.flow: contact.infectious for contact in contacts}
    new = {flow: causes.get(flow, frozenset()) for flow in marked if not infected.isdisjoint(flow.targets)}
    return _ordered(system, infected, new, {source for contact in contacts for source in contact.sources})


def _infected(system: System, values: Values) -> Collection[str]:
    spreaders, tracer = Spreaders(system, values), Tracer(system, values)
    contacts = tracer.on_cycles(tracer.contacts(system.flows, forced=False))
    traced = tracer.infected(contacts)
    for contact in (contact for contact in contacts if traced.isdisjoint(contact.sources)):
        if any(target in spreaders.circuit.presence(contact.sources) for target in contact.targets):
            # Infection that also arises among the healthy lies in no siphon, so its contacts must show it.
            return traced
    diseases = spreaders.diseases()
    # A stock that only feeds the infection, such as old latent cases, is infected too.
    feeding = frozenset().union(*(disease.siphon for disease in diseases)) - members_of(spreaders.found)
    healthy = spreaders.circuit.presence(spreaders.supplied)
    moving_on = {source for flow in system.flows if flow not in spreaders.needing for source in flow.sources}
    return members_of(diseases) | {c for c in feeding if c not in healthy and c in moving_on}


def infection_of(system: System, values: Values, infected: Collection[str]) -> Infection:
    """Without forces, new infection is what enters the infected from outside them, and vanishes with them."""
    infected = set(infected)
    entering = [flow for flow in system.flows if flow.infection is not False and not infected.isdisjoint(flow.targets)]
    needs = catalysts([flow.flux for flow in entering], infected)
    new = {
        flow: (needed or frozenset()) - set(flow.sources[:1])
        for flow, needed in zip(entering, needs, strict=True)
        if flow.infection or (needed and _comes_from_outside(flow, infected, values))
    }
    if (uptake := uptakes(system, infected)) and all(is_production(system, flow) for flow in new):
        # Every loop passes through both, so R0 is the same, and the uptake is what infects.
        new = {flow: frozenset(flow.sources) for flow in uptake}
    sources = {c for flow in new for c in _unwritten_sources(system, flow)}
    return _with_late_arrivals(system, _ordered(system, infected, new, sources))


def is_production(system: System, flow: Flow) -> bool:
    """An inflow in proportion to compartments, as shedding is."""
    return not flow.sources and is_affine([flow.flux], system.states)


def uptakes(system: System, infected: Collection[str]) -> list[Flow]:
    """Flows in which something that was shed is used up as it infects a host, as in ``W -> Y: nu*H``."""
    shed = {target for flow in system.flows if is_production(system, flow) for target in flow.targets}
    healthy = [c for c in system.compartments if c not in infected]
    return [
        flow
        for flow in system.flows
        if flow.sources and flow.targets and flow.infection is None and shed.issuperset(flow.sources)
        if set(infected).issuperset(flow.changes) and emptied([flow.flux], healthy)[0] is ZERO
    ]


def _comes_from_outside(flow: Flow, infected: set[str], values: Values) -> bool:
    """``-> W: xi*(I - W)`` drains its own target. That is a transfer, or F would be negative."""
    if flow.sources:
        return not infected.issuperset(flow.sources)
    target = name(flow.targets[0])
    slopes = gradients([flow.flux], [target], at={name(c): ZERO for c in infected})[0]
    return not value_of(slopes.get(target, ZERO), values) < 0


def _unwritten_sources(system: System, flow: Flow) -> Iterable[str]:
    """For ``-> I: beta*S*I``: the compartments that it needs, and that a flow of their own drains by a contact."""
    used = set(names_in(flow.flux)).intersection(system.index)
    for other in system.flows if not flow.sources else ():
        for source in used.intersection(other.sources):
            meets = used.intersection(names_in(other.flux)) - {source}
            if meets and emptied([flow.flux], [source])[0] is ZERO:
                yield source


def _ordered(system: System, infected: set[str], new: dict[Flow, frozenset[str]], sources: set[str]) -> Infection:
    def ordered(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(sorted(names, key=system.index.__getitem__))

    flows = {f: ordered(infected.intersection(new[f] or names_in(f.flux))) for f in system.flows if f in new}
    return Infection(ordered(infected), flows, ordered(sources.union(*(flow.sources for flow in flows)) - infected))
