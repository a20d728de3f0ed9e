"""A model in the form that a kernel takes: smooth equations, and the edges, times and rules at which they change."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from compartment.expression.algebra import add, multiply, substitute
from compartment.expression.calculus import is_affine
from compartment.expression.numeric import evaluate
from compartment.expression.tree import KINKS, TIME, ZERO, Expr, dependents, name, walk
from compartment.model.system import System
from compartment.model.triggers import Trigger
from compartment.solve.events import tests_in
from compartment.solve.kernels.holds import Hold, with_holds
from compartment.solve.kernels.sides import Edge, Sides, side
from compartment.solve.rounding import sigmoids_in, without_overflow
from compartment.solve.switches import LEVELS, crossing_time, find_switches, is_straight
from compartment.solve.taylor.tape import NotSmoothError


class Request(NamedTuple):
    """What to take from each run: expressions to integrate, to maximise and to record.

    Each of the ``directions`` lists the parameters and initial values that move in it. The sensitivities of what is
    integrated and recorded are then recorded too.
    """

    integrands: tuple[Expr, ...] = ()
    maxima: tuple[Expr, ...] = ()
    recorded: tuple[Expr, ...] = ()
    directions: tuple[tuple[Expr, ...], ...] = ()


class Rule(NamedTuple):
    """A trigger, as a value that can be compared."""

    condition: Expr
    changes: tuple[tuple[Expr, Expr], ...]
    at_start: bool


def rules_of(triggers: Sequence[Trigger]) -> list[Rule]:
    return [Rule(trigger.condition, tuple(trigger.changes.items()), trigger.event.at_start) for trigger in triggers]


@dataclass(frozen=True)
class Hybrid:
    """The first ``slopes`` are those of the compartments, and the next those of the request's integrals.

    ``variables`` are the other names that rules set, and ``starts`` defines some names by the initial values.
    ``signals`` give the switches that are known before a run, and ``dues`` are the times of those that move.
    """

    slopes: Mapping[Expr, Expr]
    maxima: Sequence[Expr]
    recorded: Sequence[Expr]
    variables: Sequence[Expr]
    starts: Mapping[Expr, Expr]
    edges: Sequence[Edge]
    holds: Sequence[Hold]
    rules: Sequence[Rule]
    signals: Sequence[Expr]
    dues: Sequence[Expr]


def integral(place: int) -> Expr:
    return name(f" integral {place}")


def hybrid_of(system: System, rules: Sequence[Rule], request: Request) -> Hybrid:
    """Raises NotSmoothError for a model that has no such form."""
    states, conditions = system.states, [rule.condition for rule in rules]
    if any(x.op in ("eq", "ne") for x in dependents(conditions, states) & {*tests_in(conditions).values()}):
        raise NotSmoothError
    groups = [_merged_derivatives(system), request.integrands, request.maxima, request.recorded, conditions]
    roots = [root for group in groups for root in group]
    totals = {total: name(f" total {place}") for place, total in enumerate(_conserved_sums(system, roots))}
    rules = [_keeping(totals, rule) for rule in rules]
    variables = list(dict.fromkeys(x for rule in rules for x, _ in rule.changes if x.value not in system.index))
    moved = [leaf for direction in request.directions for leaf in direction if leaf.value not in system.index]
    sides = Sides(states, [*variables, *moved])
    roots = sides.smooth(substitute(roots, totals))
    # As in time, no derivative shows that the step of a steep sigmoid is coming.
    steep = [x for _, _, x in sigmoids_in(roots, dependents(roots, states)).values()]
    sides.watch(Expr("lt", (x, level)) for x in steep for level in LEVELS)
    signals, dues = _sorted_switches(roots, sides, states, variables, moved)
    smooth = find_switches((*roots, *(x for edge in sides.edges for x in edge[:3])), states).frozen
    frozen = iter(without_overflow(smooth, dependents(smooth, [*states, TIME])))
    derivatives, integrands, maxima, recorded, conditions = ([next(frozen) for _ in group] for group in groups)
    edges = [Edge(next(frozen), next(frozen), next(frozen), edge.jumps) for edge in sides.edges]
    if not dependents(conditions, [*states, TIME]).isdisjoint(conditions):
        raise NotSmoothError
    slopes = dict(zip(states, derivatives, strict=True))
    derivatives, others, holds = with_holds(slopes, [*integrands, *maxima, *recorded], edges)
    derivatives, watched = [*derivatives, *others[: len(integrands)]], others[len(integrands) :]
    # What is watched is integrated too, so that the choice of the step takes it into account.
    followed = [*watched, *(x for edge in edges for x in edge[:2]), *(hold.share for hold in holds)]
    derivatives += [x for x in dict.fromkeys(followed) if not is_affine([x], [*states, TIME])]
    return Hybrid(
        slopes=dict(zip([*states, *map(integral, range(len(derivatives) - len(states)))], derivatives, strict=True)),
        maxima=watched[: len(maxima)],
        recorded=watched[len(maxima) :],
        variables=variables,
        starts={leaf: total for total, leaf in totals.items()},
        edges=edges,
        holds=holds,
        rules=[rule._replace(condition=condition) for rule, condition in zip(rules, conditions, strict=True)],
        signals=signals,
        dues=dues,
    )


def _sorted_switches(
    roots: Sequence[Expr], sides: Sides, states: tuple[Expr, ...], variables: Sequence[Expr], moved: Sequence[Expr]
) -> tuple[list[Expr], list[Expr]]:
    """The signals that can be solved before a run, and the times of those that move. The rest are given edges."""
    signals = find_switches((*roots, *(edge.gap for edge in sides.edges)), states).signals
    signals = tuple(signal for signal in dict.fromkeys(signals) if TIME in walk([signal]))
    in_run = dependents(signals, [*variables, *map(side, range(len(sides.edges)))])
    moving = in_run | dependents(signals, moved)
    dues = {signal: crossing_time(signal) for signal in signals if signal in moving and is_straight(signal)}
    sides.watch(signal for signal in signals if signal in in_run and signal not in dues and signal.args[1] in LEVELS)
    return [signal for signal in signals if signal not in in_run and signal not in dues], list(dues.values())


def _keeping(totals: Mapping[Expr, Expr], rule: Rule) -> Rule:
    """A rule that changes a compartment also changes the sums that flows conserve."""
    changes = dict(rule.changes)
    new = zip(totals.items(), substitute(list(totals), changes), strict=True)
    return rule._replace(changes=(*rule.changes, *((leaf, now) for (total, leaf), now in new if now is not total)))


def _merged_derivatives(system: System) -> list[Expr]:
    """Flows between one pair share one product with their source."""
    rates: dict[tuple[Any, ...], list[Expr]] = {}
    for flow in system.flows:
        key = (tuple(flow.changes.items()), flow.sources[0] if flow.per_member else "")
        rates.setdefault(key, []).append(system.inline(flow.written))
    terms: dict[str, list[Expr]] = {compartment: [] for compartment in system.compartments}
    for (changes, source), group in rates.items():
        flux = multiply(add(*group), name(source)) if source else add(*group)
        for compartment, change in changes:
            terms[compartment].append(multiply(change, flux))
    return [add(*parts) for parts in terms.values()]


def _conserved_sums(system: System, roots: Sequence[Expr]) -> list[Expr]:
    """Sums of compartments that no values can change. As constants, they make I/N cheap."""
    slopes = dict(zip(system.states, system.derivatives, strict=True))
    sums = [total for total in system.meanings.values() if total.op == "add" and all(x in slopes for x in total.args)]
    used = set(walk(roots))
    sums = [total for total in dict.fromkeys(sums) if total in used]
    if not sums or any(node.op in KINKS for node in walk(system.derivatives)):
        return [
            total
            for total in sums
            if all(add(*(f.changes.get(s.value, ZERO) for s in total.args)) is ZERO for f in system.flows)
        ]
    generator = np.random.default_rng(0)
    values = {leaf: generator.uniform(0.2, 0.9, 4) for leaf in (*system.states, *system.parameters, TIME)}
    rows = dict(zip(slopes, evaluate(system.derivatives, values), strict=True))
    return [t for t in sums if np.all(abs(sum(rows[s] for s in t.args)) < 1e-14 * sum(abs(rows[s]) for s in t.args))]
