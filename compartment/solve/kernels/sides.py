"""Taking the kinks and conditions out of expressions, so that what is left is smooth.

Each comparison a > b that cannot be foreseen gets an edge with the gap a − b, and becomes ``side > 0``. The side is
the gap's sign. It is a variable of the run, which changes only when the integrator finds that the gap has crossed zero.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from compartment.expression.algebra import add, factors_of, multiply, negate, rebuild, subtract, where
from compartment.expression.calculus import is_affine
from compartment.expression.tree import COMPARISONS, ONE, TIME, ZERO, Expr, dependents, fold, name, operation
from compartment.solve.taylor.tape import NotSmoothError

_MIRRORED = {"lt": "gt", "gt": "lt", "le": "ge", "ge": "le", "eq": "eq", "ne": "ne"}


class Edge(NamedTuple):
    """``written`` is the gap before denominators were cleared. Something ``jumps`` at it, and does not just bend."""

    left: Expr
    right: Expr
    written: Expr
    jumps: bool = False

    @property
    def gap(self) -> Expr:
        return subtract(self.left, self.right)


def side(edge: int) -> Expr:
    return name(f" side {edge}")


class Sides:
    """An edge comes after those whose sides its gap holds.

    Switches in time are left in place if they can be foreseen: if nothing ``varying`` moves them, or their time is a
    formula. Raises NotSmoothError for any other floor, mod or table.
    """

    def __init__(self, states: Sequence[Expr], varying: Iterable[Expr]) -> None:
        self.states, self.edges = set(states), list[Edge]()
        self._known: dict[tuple[Expr, Expr], int] = {}
        self._of_state, self._of_time, self._varying = set(states), {TIME}, set(varying)

    def smooth(self, roots: Sequence[Expr]) -> list[Expr]:
        return fold(roots, self._visit)

    def watch(self, tests: Iterable[Expr]) -> None:
        """Edges at which nothing changes, but a step must end."""
        for test in tests:
            self._test(test.op, test.args[0], test.args[1])

    def _visit(self, node: Expr, args: list[Expr]) -> Expr:
        node = self._noted(node if tuple(args) == node.args else rebuild(node, args))
        is_kink = node.op in (*COMPARISONS, "min", "max", "abs")
        unforeseen = node in self._of_time and node in self._varying and not (is_kink and is_affine(args, [TIME]))
        if node not in self._of_state and not unforeseen:
            return node
        if node.op in ("floor", "mod", "table"):
            raise NotSmoothError
        if not is_kink:
            return node
        if node.op in COMPARISONS:
            return self._noted(self._test(node.op, node.args[0], node.args[1], jumps=True))
        first, second = (*node.args, negate(node.args[0]))[:2]
        is_first_larger = self._test("gt", first, ZERO if node.op == "abs" else second)
        return self._noted(where(is_first_larger, *((second, first) if node.op == "min" else (first, second))))

    def _noted(self, node: Expr) -> Expr:
        for holding in (self._of_state, self._of_time, self._varying):
            if not holding.isdisjoint(node.args):
                holding.add(node)
        return node

    def _test(self, op: str, left: Expr, right: Expr, jumps: bool = False) -> Expr:
        pair = self._cleared(left, right)
        if pair[::-1] in self._known:
            op, pair = _MIRRORED[op], pair[::-1]
        elif pair not in self._known:
            self._known[pair] = len(self.edges)
            self.edges.append(Edge(*pair, subtract(left, right)))
        place = self._known[pair]
        self.edges[place] = self.edges[place]._replace(jumps=jumps or self.edges[place].jumps)
        self._varying.add(side(place))
        return self._noted(operation(op, side(place), ZERO))

    def _cleared(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        """Both times the sizes of their denominators, since beds/H in min(1, beds/H) has no series where H = 0."""
        sums = [[_factors(term) for term in (x.args if x.op == "add" else [x])] for x in (left, right)]
        moving = dependents([left, right], self.states)
        factors = (factor for terms in sums for term in terms for factor in term)
        divisors = list(dict.fromkeys(f for f in factors if f.op == "inv" and f.args[0] in moving))
        if not divisors:
            return left, right
        signs = [self._sign(divisor.args[0]) for divisor in divisors]

        def raised(term: list[Expr]) -> Expr:
            others = [divisor.args[0] for divisor in divisors if divisor not in term]
            kept = [f for place, f in enumerate(term) if f not in divisors or term.index(f) != place]
            return multiply(*signs, *kept, *others)

        new_left, new_right = (add(*map(raised, terms)) for terms in sums)
        return new_left, new_right

    def _sign(self, expr: Expr) -> Expr:
        is_a_count = self.states.issuperset(expr.args if expr.op == "add" else [expr])
        return ONE if is_a_count else where(self._test("lt", expr, ZERO), negate(ONE), ONE)


def _factors(term: Expr) -> list[Expr]:
    return [negate(ONE), *factors_of(term.args[0])] if term.op == "neg" else factors_of(term)
