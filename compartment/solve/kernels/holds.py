"""One set of equations for a run that may or may not be sliding along each of its edges.

``solve/sliding.py`` has the mathematics. There each combination of sides gets equations of its own; here every lane
must run the same code, so a variable for each edge chooses between the mixture and one side.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from compartment.expression.algebra import divide, substitute, subtract, where
from compartment.expression.calculus import directional
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, operation, walk
from compartment.solve.kernels.sides import Edge, side
from compartment.solve.sliding import Mixture, Side, TangledError, share, straight_level, weighted

UNDEFINED = operation("mul", ZERO, operation("inv", ZERO))


class Hold(NamedTuple):
    """The gap's speed ``below`` and ``above`` an edge, and the ``share`` of the upper side while the run slides."""

    edge: int
    below: Expr
    above: Expr
    share: Expr


def sliding(edge: int) -> Expr:
    return name(f" sliding {edge}")


def with_holds(
    slopes: Mapping[Expr, Expr], others: Sequence[Expr], edges: Sequence[Edge]
) -> tuple[list[Expr], list[Expr], list[Hold]]:
    """The slopes and the ``others``, averaged wherever the run slides, and the edges on which it can.

    Where that has no formula, they are as they were. A run that slides then makes no progress, and is given up.
    """
    roots, tests = [*slopes.values(), *others], _tests_that_can_hold(slopes, edges)
    if not tests:
        return list(slopes.values()), list(others), []
    # Exactly on an edge, its first test says which side counts.
    is_above: dict[int, Expr] = {}
    for test, edge in tests.items():
        is_above.setdefault(edge, operation("gt" if test.op in ("gt", "le") else "ge", *test.args))
    # A comparison that no rate holds is read as written, and its two sides are equal while the run slides.
    held = {side(edge): where(sliding(edge), ZERO, side(edge)) for edge in is_above}
    roots = substitute(roots, held | {test: test for test in tests})
    edge_of = {share(edge): edge for edge in is_above}

    def mix(weight: Expr, above: Expr, below: Expr) -> Expr:
        edge = edge_of[weight]
        return where(sliding(edge), weighted(weight, above, below), where(is_above[edge], above, below))

    try:
        mixed = Mixture(list(tests), [Side(edge, 1, 0) for edge in tests.values()], mix)(roots)
    except TangledError:
        return list(slopes.values()), list(others), []
    direction = {**dict(zip(slopes, mixed, strict=False)), TIME: ONE}
    speeds = directional([edges[edge].gap for edge in is_above], direction)
    holds = _solved(dict(zip(is_above, speeds, strict=True)), is_above)
    mixed = substitute(mixed, {share(hold.edge): hold.share for hold in holds})
    pinned = dict(zip(slopes, mixed, strict=False))
    for hold in holds:
        if level := straight_level(edges[hold.edge].gap, list(slopes)):
            pinned[level[0]] = where(sliding(hold.edge), ZERO, pinned[level[0]])
    return list(pinned.values()), mixed[len(slopes) :], holds


def _tests_that_can_hold(slopes: Mapping[Expr, Expr], edges: Sequence[Edge]) -> dict[Expr, int]:
    """Each with its edge. An edge can hold a run only if its own side changes the speed of its gap."""
    jumping = {side(place): place for place, edge in enumerate(edges) if edge.jumps}
    speeds = directional([edges[place].gap for place in jumping.values()], slopes) if jumping else []
    acting = {own for own, speed in zip(jumping, speeds, strict=True) if own in walk([speed])}
    nodes = walk(slopes.values()) if acting else []
    return {x: jumping[x.args[0]] for x in nodes if x.op in ("lt", "le", "gt", "ge") and x.args[0] in acting}


def _solved(speeds: dict[int, Expr], is_above: Mapping[int, Expr]) -> list[Hold]:
    """Each share from its own g' = 0, the least dependent first.

    Two edges that each need the other's share have none while both hold the run, which is then given up.
    """
    shares, holds = dict.fromkeys(map(share, speeds), UNDEFINED), []
    needs = {edge: shares.keys() & walk([speed]) for edge, speed in speeds.items()}
    while needs:
        edge = min(needs, key=lambda edge: len(needs[edge]))
        needs = {other: needed - {share(edge)} for other, needed in needs.items() if other != edge}
        alone = {sliding(edge): ZERO, share(edge): ZERO}
        below, above = (substitute([speeds[edge]], {**shares, **alone, is_above[edge]: x})[0] for x in (ZERO, ONE))
        shares[share(edge)] = where(sliding(edge), divide(below, subtract(below, above)), ZERO)
        holds.append(Hold(edge, below, above, shares[share(edge)]))
    return holds
