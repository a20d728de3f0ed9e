"""The equations in force while each condition on the state is true, false, or holds the run on its edge.

Where the rates on both sides of an edge g(x) = 0 push towards it, the run slides along it with
x' = w f+ + (1 - w) f-, and w is the share of time on the upper side that keeps g' = 0 (Filippov 1988,
Differential Equations with Discontinuous Righthand Sides, section 4). Several edges mix independently
(Alexander and Seidman 1998, Houston J. Math. 24, 545).
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from compartment.expression.algebra import add, divide, multiply, negate, rebuild, substitute, subtract
from compartment.expression.calculus import derivative, directional, is_affine
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, number, walk

# A share that has passed 0 or 1 by this much has done so by more than rounding.
SLACK = 1e-10
_MAX_JOINED = 10


class TangledError(Exception):
    """Too many edges meet in one term, or their shares have no formula."""


class Side(NamedTuple):
    """An edge follows ``leader``: with a ``sign`` of 1 its gap is above zero when the leader's is."""

    leader: int
    sign: int
    # The leader's side: 1 above, -1 below, and 0 on the edge.
    place: int


def gap_of(test: Expr) -> Expr:
    return subtract(*test.args)


def share(edge: int) -> Expr:
    return name(f" share {edge}")


def margin(edge: int) -> Expr:
    return name(f" edge margin {edge}")


def straight_level(gap: Expr, states: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """The compartment and its value at the edge, if the gap is a straight line in that one alone."""
    nodes = set(walk([gap]))
    used = [state for state in states if state in nodes]
    if len(used) != 1 or TIME in nodes or not is_affine([gap], used):
        return None
    (at_zero,) = substitute([gap], {used[0]: ZERO})
    return used[0], negate(divide(at_zero, derivative(gap, used[0])))


@lru_cache(maxsize=1024)
def level_of(test: Expr, states: tuple[Expr, ...]) -> tuple[Expr, Expr] | None:
    """The compartment and its value, if the edge is a level of one, as in I > 100 or S/N > 0."""
    gap = gap_of(test)
    if level := straight_level(gap, states):
        return level
    nodes = set(walk([gap]))
    emptied = [state for state in states if state in nodes and substitute([gap], {state: ZERO})[0] is ZERO]
    return (emptied[0], ZERO) if len(emptied) == 1 else None


def _truths(tests: Sequence[Expr], sides: Sequence[Side], leader: int, place: int) -> dict[Expr, Expr]:
    """What the tests that follow a leader say on one of its sides."""
    return {
        test: ONE if (side.sign * place > 0) == (test.op in ("gt", "ge")) else ZERO
        for test, side in zip(tests, sides, strict=True)
        if side.leader == leader
    }


def weighted(weight: Expr, above: Expr, below: Expr) -> Expr:
    return add(multiply(weight, above), multiply(subtract(ONE, weight), below))


class Mixture:
    """Averages expressions over the sides of the edges that hold the run, each with its ``share``."""

    def __init__(
        self, tests: Sequence[Expr], sides: Sequence[Side], mix: Callable[[Expr, Expr, Expr], Expr] = weighted
    ) -> None:
        self.mix, self.settled = mix, dict[Expr, Expr]()
        self.held = {test: side.leader for test, side in zip(tests, sides, strict=True) if not side.place}
        for leader, place in {(side.leader, side.place) for side in sides if side.place}:
            self.settled |= _truths(tests, sides, leader, place)
        self.sides = {k: [_truths(tests, sides, k, place) for place in (1, -1)] for k in set(self.held.values())}

    def __call__(self, roots: Sequence[Expr]) -> list[Expr]:
        # A held test may have settled ones inside it, and must still be recognised.
        roots = substitute(roots, self.settled | {test: test for test in self.held})
        edges: dict[Expr, frozenset[int]] = {}
        mixed: dict[Expr, Expr] = {}

        def edges_in(node: Expr) -> frozenset[int]:
            for part in walk([node], stop=lambda part: part in edges or part in self.held):
                if part not in edges:
                    inner = [[self.held[part]]] if part in self.held else [edges[arg] for arg in part.args]
                    edges[part] = frozenset().union(*inner)
            return edges[node]

        def mean(node: Expr) -> Expr:
            if node in mixed or not (own := edges_in(node)):
                return mixed.get(node, node)
            independent = node.op == "mul" and sum(len(edges_in(arg)) for arg in node.args) == len(own)
            if node.op in ("add", "neg") or independent:
                mixed[node] = rebuild(node, list(map(mean, node.args)))
            elif len(own) > _MAX_JOINED and node.op != "mul":
                raise TangledError
            else:
                edge = min(own)
                above, below = (mean(_folded(node, truths)) for truths in self.sides[edge])
                mixed[node] = self.mix(share(edge), above, below)
            return mixed[node]

        return list(map(mean, roots)) if self.held else roots


def _folded(node: Expr, truths: Mapping[Expr, Expr]) -> Expr:
    return substitute([node], truths)[0]


class Regime:
    """``derivatives`` are smooth, and are in force until one of ``exits`` turns true.

    ``pinned`` gives the compartments that are held at a level, and ``drifts`` are g' of the edges held.
    """

    def __init__(
        self, derivatives: tuple[Expr, ...], states: tuple[Expr, ...], tests: tuple[Expr, ...], sides: tuple[Side, ...]
    ) -> None:
        self._mixture = Mixture(tests, sides)
        self.held = sorted(self._mixture.sides)
        self.pinned = dict(filter(None, (level_of(test, states) for test in self._mixture.held)))
        mixed, gaps = self._mixture(derivatives), self._mixture([gap_of(test) for test in tests])
        drifts = directional([gaps[edge] for edge in self.held], {**dict(zip(states, mixed, strict=True)), TIME: ONE})
        shares = _solved(dict(zip(map(share, self.held), drifts, strict=True)))
        self._known = dict(zip(shares, substitute(list(shares.values()), self.pinned), strict=True)) | self.pinned
        self.shares = {edge: self._known[share(edge)] for edge in self.held}
        self.drifts = substitute(drifts, self._known)
        slopes = zip(states, substitute(mixed, self._known), strict=True)
        self.derivatives = tuple(ZERO if state in self.pinned else slope for state, slope in slopes)
        crossings = [
            Expr("lt", (multiply(number(side.sign * side.place), gap), negate(margin(edge))))
            for edge, (side, gap) in enumerate(zip(sides, substitute(gaps, self._known), strict=True))
            if side.place
        ]
        releases = [Expr("lt", (x, number(-SLACK))) for w in self.shares.values() for x in (w, subtract(ONE, w))]
        self.exits = (*crossings, *releases)

    def averaged(self, exprs: Sequence[Expr]) -> list[Expr]:
        """What expressions such as fluxes come to while the run slides."""
        return substitute(self._mixture(exprs), self._known)


regime_of = lru_cache(maxsize=256)(Regime)


def _solved(equations: dict[Expr, Expr]) -> dict[Expr, Expr]:
    """Each share from its own equation g' = 0, by elimination. g' is a straight line in any one share."""
    solved: dict[Expr, Expr] = {}
    while equations:
        unknown = min(equations, key=lambda key: len(equations.keys() & walk([equations[key]])))
        equation = equations.pop(unknown)
        if unknown not in walk([equation]):
            raise TangledError
        below, above = (_folded(equation, {unknown: end}) for end in (ZERO, ONE))
        value = {unknown: divide(below, subtract(below, above))}
        equations = {key: _folded(other, value) for key, other in equations.items()}
        solved = {key: _folded(other, value) for key, other in solved.items()} | value
    return solved
