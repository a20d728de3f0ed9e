"""The disease-free equilibrium: where the model goes from its start when nobody is infected."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from compartment.expression.algebra import multiply, substitute
from compartment.expression.calculus import directional, is_affine
from compartment.expression.numeric import Array, evaluate
from compartment.expression.printing import as_text
from compartment.expression.tree import COMPARISONS, Expr, dependents, name, names_in, walk
from compartment.model.model import Model, once_per_model
from compartment.model.needs import INFECTED, Memory, needs
from compartment.problems import Code, NoAnswerError, Problem, listing
from compartment.solve.conservation import Laws, conservation_laws
from compartment.solve.functions import VectorField, jacobian_matrix
from compartment.solve.steady import Fate, growth_rate, newton, settle
from compartment.theory.r0.uninfected import Uninfected


@dataclass(frozen=True, eq=False)
class Group:
    """Uninfected compartments that settle together."""

    compartments: tuple[str, ...]
    derivatives: tuple[Expr, ...]
    laws: Laws

    @property
    def states(self) -> tuple[Expr, ...]:
        return tuple(map(name, self.compartments))

    @property
    def is_linear(self) -> bool:
        return is_affine(self.derivatives, self.states)


@dataclass(frozen=True, eq=False)
class DiseaseFree:
    """``state`` is NaN for a tally that nothing depends on and that grows for ever, such as deaths."""

    state: Array
    groups: tuple[Group, ...]
    uninfected: Uninfected
    caveats: tuple[Problem, ...]

    @property
    def linearised(self) -> tuple[tuple[Expr, ...], Array]:
        """The uninfected compartments, and their Jacobian."""
        model, system = self.uninfected.model, self.uninfected.system
        places = [i for i, state in enumerate(system.states) if state not in self.uninfected.zeros]
        states = tuple(system.states[i] for i in places)
        matrix = jacobian_matrix(tuple(self.uninfected.derivatives[i] for i in places), states)
        return states, matrix.at(model.values(np.nan_to_num(self.state)))

    @property
    def is_unstable(self) -> bool:
        """Whether a disturbance without infection grows."""
        rate, noise = growth_rate(self.linearised[1])
        return rate > 1e4 * noise

    def slope(self, direction: Mapping[Expr, Expr]) -> Array:
        """How the state x moves with the values p: f(x, p) = 0, so J dx = −(∂f/∂p) dp, within the conserved totals."""
        model = self.uninfected.model
        values = model.values(np.nan_to_num(self.state))
        start = self.uninfected.start_formulas({c: name(c) for c in model.compartments})
        moved = evaluate(directional(list(start.values()), direction), model.values())
        healthy = [
            i for i, s in enumerate(model.system.states) if s not in self.uninfected.zeros and self.state[i] >= 0
        ]
        states = tuple(model.system.states[i] for i in healthy)
        derivatives = tuple(self.uninfected.derivatives[i] for i in healthy)
        pushes = evaluate(directional(derivatives, {p: direction[p] for p in model.system.parameters}), values)
        laws = conservation_laws(derivatives, states, values)
        slope = np.zeros(len(self.state))
        right = -pushes
        right[list(laws.pivots)] = laws.weights @ moved[healthy]
        with contextlib.suppress(np.linalg.LinAlgError):
            slope[healthy] = np.linalg.solve(laws.bordered(jacobian_matrix(derivatives, states).at(values)), right)
            gross = np.abs(laws.weights) @ np.abs(pushes)
            if (np.abs(laws.weights @ pushes) <= 1e-9 * gross).all():
                return slope
        message = "The disease-free equilibrium is lost or jumps when this parameter changes, so it has no derivative."
        raise NoAnswerError.of(Code.NO_VALUE, message, "If births must equal deaths, define one from the other.")


@needs(INFECTED, covers=Memory.ANY, at_rest=True)
@once_per_model
def find_disease_free(model: Model) -> DiseaseFree:
    uninfected, index = Uninfected(model), model.system.index
    start = uninfected.start
    state, groups, reasons = start.copy(), list[Group](), list[Problem]()
    tallies = set(model.compartments) - set(names_in(*model.system.derivatives))
    for members, derivatives in uninfected.groups:
        try:
            group, values = _settled(model, members, derivatives, start, tallies)
        except NoAnswerError as error:
            reasons += error.problems
            continue
        state[[index[c] for c in members]] = np.nan
        state[[index[c] for c in group.compartments]] = values
        groups.append(group)
    reasons[:0] = _infection_from_nowhere(uninfected, np.nan_to_num(state))
    if reasons:
        raise NoAnswerError(*reasons)
    return DiseaseFree(state, tuple(groups), uninfected, tuple(_caveats(uninfected, groups)))


def _settled(
    model: Model, members: Sequence[str], derivatives: Sequence[Expr], start: Array, tallies: set[str]
) -> tuple[Group, Array]:
    values, states = model.values(start), tuple(map(name, members))
    group = Group(tuple(members), tuple(derivatives), conservation_laws(derivatives, states, values))
    field, here = VectorField(derivatives, states, values), np.array([values[s] for s in states])
    fate, state, detail = _fate(model, group, field, here)
    if fate is Fate.SETTLES and state.min() >= -1e-12 * np.abs(state).max():
        return group, np.maximum(state, 0)
    kept = [place for place, c in enumerate(members) if c not in tallies]
    if 0 < len(kept) < len(members):
        return _settled(model, [members[i] for i in kept], [derivatives[i] for i in kept], start, tallies)
    if not kept:
        return Group((), (), Laws(np.zeros((0, 0)), ())), np.zeros(0)
    if fate is not Fate.GROWS and (switch := _switch_at(model, group, state)):
        message = (
            f"R0 is not defined: with nobody infected, the model comes to the edge of {as_text(switch)}. "
            "The rates jump there, so they have no linearisation."
        )
        raise NoAnswerError.of(Code.NO_R0, message, "`compart equilibria` lists the equilibria on such an edge.")
    raise NoAnswerError(_unsettled(model, members, fate, state, detail))


def _fate(model: Model, group: Group, field: VectorField, start: Array) -> tuple[Fate, Array, str]:
    """A linear group is decided by its eigenvalues, and any other is followed. The words say why one grows."""
    time, laws = model.time.start, group.laws
    if group.is_linear and (found := newton(field, time, laws, start, laws.weights @ start)) is not None:
        rate, noise = growth_rate(laws.reduced(field.jacobian(time, found)))
        if rate < -noise:
            return Fate.SETTLES, found, ""
        if rate > noise:
            detail = f": gains outrun losses, by {rate:.3g} per {model.time.unit or 'unit of time'}"
            if found.min() < 0:
                detail += f", and the steady state would be {group.compartments[found.argmin()]} = {found.min():.3g}"
            return Fate.GROWS, start, detail
    return *settle(field, time, laws, start), ""


def _switch_at(model: Model, group: Group, state: Array) -> Expr | None:
    """A condition on the compartments whose two sides have met."""
    values = model.values() | dict(zip(group.states, state, strict=True))
    moving = dependents(group.derivatives, group.states)
    for node in (node for node in walk(group.derivatives) if node in moving and node.op in COMPARISONS):
        left, right = evaluate(node.args, values)
        if abs(left - right) <= 1e-6 * np.abs(state).max():
            return node
    return None


def _unsettled(model: Model, members: Sequence[str], fate: Fate, state: Array, detail: str) -> Problem:
    largest = members[int(np.argmax(np.abs(state)))]
    population = next(text for text, group in model.system.clusters.items() if largest in group)
    subject = f"the population {population} ({listing(members)})" if population else listing(members)
    births = (f for f in model.system.flows if not f.sources and set(f.targets) & set(members))
    position = next((flow.position for flow in births), None)
    if fate is Fate.SETTLES or (fate is Fate.GROWS and state[np.argmax(np.abs(state))] < 0):
        lowest = int(np.argmin(state))
        level = f"settles at {state[lowest]:.3g}, below zero" if fate is Fate.SETTLES else "falls without bound"
        cause, hint = f"{members[lowest]} {level}", "Look for a flux that goes on when its source is empty."
    elif fate is Fate.GROWS:
        cause = f"{subject} grows without bound{detail}"
        hint = "Let deaths balance births, add a carrying capacity, or write the model in fractions."
    elif fate is Fate.WANDERS:
        cause, hint = f"{subject} keeps changing and never settles", "R0 at a steady state does not apply to it."
    else:
        cause, hint = f"the flows of {subject} lose their value", "Look for a division by an empty compartment."
    return Problem(Code.NO_DFE, f"No disease-free equilibrium: with nobody infected, {cause}.", hint, position)


def _infection_from_nowhere(uninfected: Uninfected, state: Array) -> Iterator[Problem]:
    model = uninfected.model
    flows = model.system.flows
    fluxes = evaluate(substitute([flow.flux for flow in flows], uninfected.zeros), model.values(state))
    noise = 1e-14 * np.abs(np.nan_to_num(fluxes)).max(initial=0.0)
    for flow in (flow for flow, flux in zip(flows, fluxes, strict=True) if abs(flux) > noise):
        for compartment in (c for c in flow.changes if c in model.infected):
            gains = evaluate([multiply(flow.changes[compartment], flow.flux)], model.values(state))[0] > 0
            kind = "infections" if flow.sources else "infected births or imported cases"
            effect = f"brings {kind} into {compartment}" if gains else f"drains {compartment}"
            cause = f"the flow {flow}, {as_text(flow.written)}, {effect} when nobody is infected"
            hint = "For an R0, the flow must vanish with the infected; a scenario can set it to zero."
            if not model.spec.infected:
                hint += f" If {compartment} is not infected, list those that are under infected."
            yield Problem(Code.NO_DFE, f"No disease-free equilibrium: {cause}.", hint, flow.position)


def _caveats(uninfected: Uninfected, groups: Sequence[Group]) -> Iterator[Problem]:
    model = uninfected.model
    conserved = {
        c for g in groups for c, weights in zip(g.compartments, g.laws.weights.T, strict=True) if weights.any()
    }
    immune = [c for c, origins in uninfected.origins.items() if c not in model.infected and conserved & set(origins)]
    if immune:
        yield Problem(
            Code.R0_CAVEAT,
            "The population's total is conserved, and R0 is for its state had nobody ever been infected. So "
            f"those who start in {listing(immune)} count as susceptible.",
        )
    start = dict(zip(model.compartments, uninfected.start, strict=True))
    alone = {g.compartments[0] for g in groups if len(g.compartments) == 1 and g.laws.pivots}
    for members in model.system.linked:
        classes = [c for c in members if c in alone and c in model.infection.susceptible and start[c]]
        if len(classes) > 1:
            yield Problem(
                Code.R0_CAVEAT,
                f"Without infection nobody moves between {listing(classes)}, so R0 is for their initial shares.",
                "For a wholly susceptible population, start everyone in one of them.",
            )
    if model.varies_in_time:
        cause = "Events change the model" if model.events else "The rates change with time"
        before = ", before any event" if model.events else ""
        message = f"{cause}. R0 and its disease-free state are those at t = {model.time.start:g}{before}."
        yield Problem(Code.R0_CAVEAT, message, "`run --rt` follows the reproduction number along the run.")
