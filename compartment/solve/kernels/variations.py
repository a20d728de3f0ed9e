"""Sensitivities of a hybrid system: s' = f_x s + f_p between its moments, and a jump at each.

With τ the sensitivity of a moment's time, s + f τ is that of the state at the moment. An event acts on it by the
chain rule, and s is then that less f τ with the new equations. At the edge g = 0, τ = −(g_x s + g_p) / g'
(Galán, Feehery and Barton 1999, Applied Numerical Mathematics 31, 17-47).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from compartment.expression.algebra import divide, negate, substitute, where
from compartment.expression.calculus import directional
from compartment.expression.tree import ONE, TIME, ZERO, Expr, dependents, name, walk
from compartment.solve.kernels.hybrid import Hybrid


class Variation(NamedTuple):
    """For one direction: each state's sensitivity, the name of τ, and its value at each due time and each edge."""

    shadows: dict[Expr, Expr]
    delay: Expr
    at_dues: Sequence[Expr]
    at_edges: dict[int, Expr]


def shadow(leaf: Expr, direction: int) -> Expr:
    return name(f" d{direction} {leaf.value}")


def with_variations(
    hybrid: Hybrid, states: Sequence[Expr], directions: Sequence[Sequence[Expr]]
) -> tuple[Hybrid, list[Variation]]:
    """The sensitivities of the ``states`` follow all other states, and those of what is recorded follow that."""
    slopes, starts, recorded = dict(hybrid.slopes), dict(hybrid.starts), list(hybrid.recorded)
    variables, rules, variations = list(hybrid.variables), list(hybrid.rules), []
    jumping = {place: edge.gap for place, edge in enumerate(hybrid.edges) if edge.jumps}
    speeds = directional(list(jumping.values()), {**hybrid.slopes, TIME: ONE})
    for place, direction in enumerate(directions):
        seeds = {leaf: shadow(leaf, place) for leaf in direction}
        totals = dict(zip(hybrid.starts, directional(list(hybrid.starts.values()), seeds), strict=True))
        starts |= {shadow(leaf, place): seed for leaf, seed in totals.items()}
        moving = (*direction, *states, *hybrid.variables, *(leaf for leaf, seed in totals.items() if seed is not ZERO))
        seeds, delay = {leaf: shadow(leaf, place) for leaf in moving}, name(f" delay {place}")
        own = _without_tests_for_zero(directional([hybrid.slopes[state] for state in states], seeds), states)
        slopes |= {seeds[state]: slope for state, slope in zip(states, own, strict=True)}
        recorded += _without_tests_for_zero(directional(hybrid.recorded, seeds), states)
        variables += [seeds[variable] for variable in hybrid.variables]
        for index, rule in enumerate(hybrid.rules):
            leaves, values = zip(*rule.changes, strict=True)
            more = zip((seeds[leaf] for leaf in leaves), directional(values, {**seeds, TIME: delay}), strict=True)
            rules[index] = rule._replace(changes=(*rules[index].changes, *more))
        shifts = zip(jumping, directional(list(jumping.values()), seeds), speeds, strict=True)
        at_edges = {edge: where(speed, negate(divide(shift, speed)), ZERO) for edge, shift, speed in shifts}
        variations.append(Variation({x: seeds[x] for x in states}, delay, directional(hybrid.dues, seeds), at_edges))
    return replace(
        hybrid, slopes=slopes, starts=starts, recorded=recorded, variables=variables, rules=rules
    ), variations


def _without_tests_for_zero(roots: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """The derivative of I^p by p tests for I = 0. The power has no series there, so no run that goes on meets it."""
    moving = dependents(roots, [*states, TIME])
    return substitute(roots, {node: ZERO for node in walk(roots) if node.op == "eq" and node in moving})
