"""Modelling warnings: specs that are well formed, and probably not what was meant."""

from __future__ import annotations

from collections.abc import Iterator

import networkx as nx
import numpy as np

from compartment.expression.algebra import emptied, substitute
from compartment.expression.numeric import Array, evaluate
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, ZERO, Expr, name, names_in, walk
from compartment.model.catalysts import catalysts
from compartment.model.flow_recovery import NearMatch
from compartment.model.parametrised import ParametrisedSystem
from compartment.model.settings import Settings, resolved
from compartment.model.system import Flow
from compartment.model.triggers import changing
from compartment.problems import Code, Problem, listing

_PROBE_TIMES = 64
_PROBE_STATES = 400
_ROUNDING = 1e-12


def modelling_warnings(model: ParametrisedSystem) -> Iterator[Problem]:
    yield from _misprints(model)
    yield from _rates_that_hold_their_source(model)
    yield from _fluxes_that_ignore_their_source(model)
    if not model.stand_ins:
        yield from _start_outside_the_region(model)
        yield from _negative_flows(model)
        yield from _values_outside_ranges(model)
        yield from _idle_compartments(model)
        yield from _events_outside_the_run(model)
    yield from _unused_names(model)
    yield from cut_off_from_events(model, model.settings)


def _misprints(model: ParametrisedSystem) -> Iterator[Problem]:
    """The near matches that nothing explains."""
    for match in model.near_matches:
        around = [limit for limit in model.region if {match.loser, match.gainer} <= set(limit.parts)]
        # Where the total stays as it is, the books balance. In fractions, a death raises every other share.
        is_balanced = any(limit.is_equality and not model.region.stated for limit in around)
        is_share = any(match.factor in limit.parts for limit in around)
        is_predator = match.gainer in match.meeting and match.gainer not in model.infected and bool(model.infected)
        if not (is_balanced or is_share or is_predator or _rest_is_left_out(model, match)):
            yield match.warning


def _rest_is_left_out(model: ParametrisedSystem, match: NearMatch) -> bool:
    """Whether the rest of a share is those who die, or those who recover in a model without the recovered."""
    if match.share is None or match.loser not in model.infected:
        return False
    if match.gainer not in model.infected:
        return ONE in match.share.args
    hosts = next(group for group in model.system.linked if match.loser in group)
    left = (flow.targets for flow in model.system.flows if set(flow.sources) & set(hosts) & set(model.infected))
    return all(target in model.infected for targets in left for target in targets)


def _start_outside_the_region(model: ParametrisedSystem) -> Iterator[Problem]:
    region = model.region
    for limit, is_kept in zip(region, region.keeps(model.initial_state, margin=1e-6), strict=True):
        if not is_kept:
            total, whole = evaluate([limit.total, limit.whole], model.values())
            how = "" if region.stated else ", which the equations imply"
            sides = f": the sides are {total:.6g} and {whole:.6g}" * bool(limit.parts)
            yield Problem(
                Code.OUTSIDE_REGION,
                f"The initial values do not keep {limit}{how}{sides}.",
                "Correct the initial values, or the list under region.",
                limit.position or model.settings[next(iter(limit.parts))].position,
            )


def _rates_that_hold_their_source(model: ParametrisedSystem) -> Iterator[Problem]:
    system = model.system
    # Populations stay as names: crowding by N is no slip, even where N has one member.
    defined: dict[Expr, Expr] = {}
    for text, definition in model.spec.definitions.items():
        defined[name(text)] = substitute([definition.value.expr], defined)[0]
    for arrow in model.spec.arrows:
        if not arrow.per_member:
            continue
        source, written = arrow.sources[0][0], as_text(arrow.value.expr)
        (rate,) = substitute([arrow.value.expr], defined)
        if source in system.index and rate is not ZERO and substitute([rate], {name(source): ZERO})[0] is ZERO:
            yield Problem(
                Code.RATE_HOLDS_SOURCE,
                f"The rate is per member of {source} already, so {source} is counted twice.",
                f"Drop {source} from the rate, or write {{flux: {written}}}.",
                arrow.value.position,
            )


def _fluxes_that_ignore_their_source(model: ParametrisedSystem) -> Iterator[Problem]:
    lagged = model.system.other_view if model.system.is_at_rest else model.system
    pairs = zip(model.system.flows, lagged.flows, strict=True)
    delayed = {flow for flow, own in pairs if lagged.past and not lagged.past.keys().isdisjoint(walk([own.flux]))}
    for flow in model.system.flows:
        # Those who leave a stage of fixed length are those who entered it then, whatever it holds now.
        for source in () if flow.per_member or flow in delayed else flow.sources:
            if emptied([flow.flux], [source])[0] is not ZERO and _drains(model, flow, source):
                what = f"The flux of {flow}"
                hint = f"Give a rate per member of {source}, or a flux that vanishes with it."
                if model.spec.equations:
                    what = f"In the equation of {source}, the loss {as_text(flow.written)}"
                    hint = (
                        f"A loss should vanish with {source}: is another name misprinted for it? It is used as typed."
                    )
                message = f"{what} goes on when {source} is empty, so {source} can go below zero."
                yield Problem(Code.FLUX_IGNORES_SOURCE, message, hint, flow.position)


def _drains(model: ParametrisedSystem, flow: Flow, source: str) -> bool:
    """Whether the flow takes from its empty source, somewhere in the region."""
    states = model.region.sample(_PROBE_STATES, empty=source)
    values = model.values(states, np.resize(_times(model), states.shape[1]))
    flux, slope = evaluate([flow.flux, model.system.derivatives[model.system.index[source]]], values)
    # A gain may always make up for the loss, as births do for those that are infected.
    is_limited = any(not set(limit.parts).isdisjoint(names_in(flow.flux)) for limit in model.region)
    gains_count = is_limited or bool(model.spec.equations)
    return bool(((flux > 0) & (slope < -1e-9 * flux if gains_count else True)).any())


def _negative_flows(model: ParametrisedSystem) -> Iterator[Problem]:
    system, times = model.system, _times(model)
    rates = [system.inline(flow.written) for flow in system.flows]
    at_start = evaluate(rates, model.values(time=times))
    for flow, row in zip(system.flows, at_start, strict=True):
        what = "rate" if flow.per_member else "flux"
        if flow.sources and (row < -_ROUNDING * max(np.nan_to_num(row).max(), 1e-3)).any():
            first = int(np.nanargmin(row >= 0))
            when = f" at t = {times[first]:.6g}" if first else ""
            yield Problem(
                Code.NEGATIVE_RATE,
                f"The {what} of {flow}, {as_text(flow.written)}, is negative{when}: {row[first]:.6g}.",
                f"Check {listing(names_in(flow.written), 'or') or 'its sign'}.",
                flow.position,
            )
        elif not flow.sources and (problem := _negative_inflow(model, flow)):
            yield problem


def _negative_inflow(model: ParametrisedSystem, flow: Flow) -> Problem | None:
    """Try the inflow with its target empty, and with a whole population in one compartment."""
    system, target = model.system, flow.targets[0]
    (flux,) = substitute([flow.flux], {name(target): ZERO})
    used = [text for text in names_in(flux) if text in system.index]
    initial = model.initial_state
    states = np.repeat(initial[:, None], len(used) + 1, axis=1)
    for column, text in enumerate(used, start=1):
        group = [system.index[c] for c in next(g for g in system.clusters.values() if text in g)]
        states[group, column] = 0
        states[system.index[text], column] = initial[group].sum()
    (row,) = evaluate([flux], model.values(states))
    negative = np.flatnonzero(row < -_ROUNDING * np.abs(np.nan_to_num(row)).max())
    negative = negative[model.region.contains(states)[negative]]
    if not negative.size:
        return None
    culprits = listing((used[column - 1] for column in negative if column), "or")
    when = f" once {culprits} is large" if culprits else ""
    if not negative[0]:
        when += f" ({row[0]:.6g} at the start)"
    return Problem(
        Code.NEGATIVE_RATE,
        f"The inflow {flow}, {as_text(flow.written)}, is negative{when}. It can take {target} below zero.",
        "If it is logistic, that is only above the capacity: list the region, or write max(0, ...)."
        if emptied([flow.flux], system.compartments)[0] is ZERO
        else "Check whether a count stands where a fraction was meant.",
        flow.position,
    )


def _values_outside_ranges(model: ParametrisedSystem) -> Iterator[Problem]:
    own = model.unapplied or model
    for text, value in own.parameters.items():
        bounds = model.spec.parameters[text].range
        if bounds and not bounds[0] - _ROUNDING * abs(value) <= value <= bounds[1] + _ROUNDING * abs(value):
            # A duration comes from a table, not from an option, and lies far from its rate.
            is_copied = own.settings[text] is model.spec.parameters[text].value
            inverted = is_copied and value > 0 and not 0.5 < value < 2 and bounds[0] <= 1 / value <= bounds[1]
            yield Problem(
                Code.OUTSIDE_RANGE,
                f"{text} is {value:.6g}, outside its range of {bounds[0]:.6g} to {bounds[1]:.6g}.",
                f"1/{value:.6g} lies inside: is this a duration?" if inverted else "Correct the value or the range.",
                own.settings[text].position,
            )


def _unused_names(model: ParametrisedSystem) -> Iterator[Problem]:
    spec = model.spec
    formulas = [
        *(parameter.value for parameter in spec.parameters.values()),
        *(compartment.initial for compartment in spec.compartments.values()),
        *(definition.value for definition in spec.definitions.values()),
        *(arrow.value for arrow in spec.arrows),
        *spec.equations.values(),
        *spec.outputs.values(),
        *(formula for event in spec.events for formula in event.formulas),
    ]
    used = set(names_in(*model.system.derivatives, *(formula.expr for formula in formulas)))
    used.update(names_in(*(formula.expr for formula in spec.region or ())))
    used.update(names_in(*(spec.control.exprs if spec.control else ())))
    for observed in spec.fit.observations.values() if spec.fit else ():
        used.update(names_in(*(formula.expr for formula in (observed.model, observed.spread) if formula)))
    used.add(spec.time.start_name)
    used.update(names_in(*(x.expr for x in (*spec.history.values(), spec.order) if x)))
    used.update(word for delay in spec.delays.values() for word in (delay.of, *names_in(delay.lag)))
    used.update(names_in(*(claim.statement for claim in spec.claims if claim.statement)))
    for settings in spec.scenarios.values():
        used.update(word for key, formula in settings.items() for word in names_in(formula.expr) if word != key)
    forces = [text for text, definition in spec.definitions.items() if definition.is_force]
    # A matrix may have entries, such as its diagonal, that nothing needs.
    fold = spec.namespace.strata.folded
    used = set(map(fold, used))
    for text in {fold(text): text for text in [*spec.parameters, *forces]}.values():
        if fold(text) not in used:
            message = f"The {spec.namespace.kinds[text]} {fold(text)} is never used."
            yield Problem(Code.UNUSED, message, "Use it in a flow, or remove it.", spec.namespace.positions[text])


def _idle_compartments(model: ParametrisedSystem) -> Iterator[Problem]:
    system = model.system
    graph = nx.DiGraph()
    graph.add_node("")  # the outside, and the start
    inflows = [flow for flow in system.flows if not flow.sources]
    needs = dict(zip(inflows, catalysts([flow.flux for flow in inflows], system.index), strict=True))
    for flow in system.flows:
        graph.add_edges_from((s, t) for s in flow.sources or needs[flow] or [""] for t in flow.targets)
    for text in system.compartments:
        formulas = [model.settings[text], *(s[text] for s in model.spec.scenarios.values() if text in s)]
        formulas += [event.changes[text] for event in model.events if text in event.changes]
        if any(formula.expr is not ZERO for formula in formulas):
            graph.add_edge("", text)
    reached = nx.descendants(graph, "")
    touched = {c for flow in system.flows for c in flow.changes}.union(names_in(*system.derivatives))
    touched.update(text for event in model.events for text in event.changes)
    for text, compartment in model.spec.compartments.items():
        if text not in touched:
            hint = "Add its flows, or remove it."
            yield Problem(Code.UNREACHABLE, f"No flow enters or leaves {text}.", hint, compartment.position)
        elif text not in reached:
            message = f"{text} is unreachable: it starts empty, and no flow can fill it."
            yield Problem(Code.UNREACHABLE, message, "Add a flow into it, or an initial value.", compartment.position)


def _events_outside_the_run(model: ParametrisedSystem) -> Iterator[Problem]:
    span, moved = model.time, {leaf.value for leaf in changing(model.triggers, model.system)}
    for event in model.events:
        if event.at and moved.isdisjoint(names_in(event.at.expr)):
            (time,) = evaluate([event.at.expr], model.values())
            if time > span.end or time < span.start:
                fate = "only its repeats fire" if event.every and time < span.start else "it never fires"
                message = f"The event at t = {time:g} lies outside the run, {span.start:g} to {span.end:g}, so {fate}."
                yield Problem(Code.TIMING, message, "Move it, or change the run's time.", event.at.position)


def cut_off_from_events(model: ParametrisedSystem, settings: Settings) -> Iterator[Problem]:
    """A parameter that is given a value no longer follows those from which the spec defines it."""
    targets = {key for event in model.events for key in event.changes if key in model.parameters}
    if not targets:
        return
    written, now = (resolved(each, targets) for each in (model.spec.settings, settings))
    for key in model.parameters:
        lost = [text for text in names_in(written[key]) if text not in names_in(now[key])]
        if lost and settings[key] is not model.spec.parameters[key].value:
            message = f"{key} has a new value, so it no longer follows {listing(lost)} when an event sets that."
            hint = f"Change what {key} is defined from, or scale it, as in {key}=0.9*{key}."
            yield Problem(Code.TIMING, message, hint, model.spec.parameters[key].position)


def _times(model: ParametrisedSystem) -> Array:
    # Golden-ratio spacing never falls in step with a season.
    fractions = np.sort(np.arange(_PROBE_TIMES) * 0.6180339887498949 % 1)
    return model.time.start + fractions * (model.time.end - model.time.start)
