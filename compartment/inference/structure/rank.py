"""The rank test of Sedoglavic (2002), Journal of Symbolic Computation 33, 735-755.

The Taylor coefficients of the outputs hold all that perfect data can tell. At a random point modulo a prime, their
Jacobian J in the unknowns comes from the sensitivity equations S' = A S + B, solved term by term. A function of the
unknowns is locally identifiable if and only if its gradient is orthogonal to the null space of J.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from flint import nmod_mat, nmod_poly

from compartment.expression.tree import TIME, Expr, dependents, walk
from compartment.inference.structure.field import PRIME, Field, Gradient, Power, constant
from compartment.inference.structure.observed_system import ObservedSystem, UndecidedError

Rows = list[list[int]]
_MOST_TERMS = 1500


def matrix(rows: Rows, width: int) -> Any:
    return nmod_mat(len(rows), width, [entry for row in rows for entry in row], PRIME)


def rank(rows: Rows) -> int:
    return matrix(rows, len(rows[0])).rank() if rows else 0


def null_space(rows: Rows, width: int) -> Rows:
    """A basis in which each vector has a last entry that is not zero, where the others have zero."""
    vectors, count = matrix(rows or [[0] * width], width).nullspace()
    return [[int(vectors[row, column]) for row in range(width)] for column in range(count)]


def dot(one: Sequence[int], other: Sequence[int]) -> int:
    return sum(x * y for x, y in zip(one, other, strict=True)) % PRIME


class Point:
    """The unknowns at random, and the solution from there to so many ``terms``."""

    def __init__(self, system: ObservedSystem, seed: int, terms: int) -> None:
        self.system, self.field, self.terms = system, Field(seed), terms
        values = self.field.series(list(system.constants.values()), {}, 1)
        self.constants = {leaf: values[formula] for leaf, formula in system.constants.items()}

    def at_the_start(self, functions: Sequence[Expr]) -> tuple[list[int], Rows]:
        """The values and gradients of functions of the unknowns, in which a compartment is its initial value."""
        found = self.field.series(functions, self.constants, 1)
        gradients = self.field.gradients(functions, found, self.system.unknowns, 1)
        rows = [[int(own[leaf][0]) if leaf in own else 0 for leaf in self.system.unknowns] for own in gradients]
        return [int(found[function][0]) for function in functions], rows

    @cached_property
    def null_space(self) -> Rows:
        return null_space(
            [row for own in self.jacobians(self.system.outputs) for row in own], len(self.system.unknowns)
        )

    def jacobians(self, outputs: Sequence[Expr]) -> list[Rows]:
        """For each output, a row for each Taylor coefficient."""
        by_state, direct = self._linearised(outputs)
        rows = [
            _convolved(by_state, self._sensitivities[: term + 1], direct[term]).tolist() for term in range(self.terms)
        ]
        return [[list(map(int, own[place])) for own in rows] for place in range(len(outputs))]

    @cached_property
    def _solution(self) -> dict[Expr, Power]:
        """By Picard's iteration, which gains a term in each round."""
        system, field, slopes = self.system, self.field, list(self.system.slopes.values())
        (start, *initials), _ = self.at_the_start([system.start, *system.initials.values()])
        known = self.constants | {TIME: nmod_poly([start, 1], PRIME)}
        moving = dependents(slopes, system.slopes)
        known = field.series([x for x in walk(slopes, lambda x: x not in moving) if x not in moving], known, self.terms)
        steps = [node for node in walk(slopes, known.__contains__) if node.args and node not in known]
        states = dict(zip(system.slopes, map(constant, initials), strict=True))
        for terms in range(1, self.terms):
            found = known | states
            for node in steps:
                found[node] = field.applied(node, [found[arg] for arg in node.args], terms)
            own = zip(system.slopes.items(), initials, strict=True)
            states = {state: found[slope].truncate(terms).integral() + initial for (state, slope), initial in own}
        return self.constants | {TIME: known[TIME]} | states

    def _linearised(self, roots: Sequence[Expr]) -> tuple[list[Any], list[Any]]:
        """Term by term, the matrices of their slopes in the states, and in the unknowns themselves."""
        states, unknowns = list(self.system.slopes), self.system.unknowns
        parameters = [leaf for leaf in unknowns if leaf not in self.system.slopes]
        found = self.field.series(roots, self._solution, self.terms)
        gradients = self.field.gradients(roots, found, [*states, *parameters], self.terms)
        by_state = self._by_term(gradients, dict(zip(states, range(len(states)), strict=True)), len(states))
        return by_state, self._by_term(gradients, {leaf: unknowns.index(leaf) for leaf in parameters}, len(unknowns))

    def _by_term(self, gradients: Sequence[Gradient], columns: dict[Expr, int], width: int) -> list[Any]:
        matrices = [nmod_mat(len(gradients), width, PRIME) for _ in range(self.terms)]
        for row, gradient in enumerate(gradients):
            for leaf in gradient.keys() & columns.keys():
                for own, coefficient in zip(matrices, gradient[leaf].coeffs(), strict=False):
                    own[row, columns[leaf]] = coefficient
        return matrices

    @cached_property
    def _sensitivities(self) -> list[Any]:
        system = self.system
        by_state, direct = self._linearised(list(system.slopes.values()))
        _, first = self.at_the_start(list(system.initials.values()))
        if system.start in system.unknowns:
            # To start later is to lag by the slope.
            column = system.unknowns.index(system.start)
            for row, state in zip(first, system.slopes, strict=True):
                row[column] -= int(self._solution[state][1])
        found = [matrix(first, len(system.unknowns))]
        for term in range(1, self.terms):
            found.append(_convolved(by_state, found, direct[term - 1]) * pow(term, -1, PRIME))
        return found


def _convolved(factors: Sequence[Any], series: Sequence[Any], total: Any) -> Any:
    """The total, plus the last term that is known of the product of two series of matrices."""
    for factor, term in zip(factors, reversed(series), strict=False):
        total = total + factor * term
    return total


def settled_point(system: ObservedSystem, seed: int) -> tuple[Point, int]:
    """A point with enough terms, and the fewest that give its rank.

    From a generic state, as many terms as there are states and unknowns are enough. Initial values that are given,
    zeros above all, can delay what the terms tell. So a rank that is not full must stand still for that many more,
    and for twice the longest delay.
    """
    enough = len(system.slopes) + len(system.unknowns) + 1
    still = enough + 2 * _longest_delay(Point(system, seed, 1))
    for terms in (enough, enough + still, 2 * (enough + still)):
        if terms > _MOST_TERMS:
            break
        point = Point(system, seed, terms)
        jacobians = point.jacobians(system.outputs)

        def rank_by(terms: int, jacobians: list[Rows] = jacobians) -> int:
            return rank([row for own in jacobians for row in own[:terms]])

        whole = rank_by(point.terms)
        needed = bisect_left(range(point.terms + 1), whole, key=rank_by)
        if whole == len(system.unknowns) or needed + still <= point.terms:
            return point, max(needed, 2)
    raise UndecidedError("The exact test would need too many terms of the series.")


def _longest_delay(point: Point) -> int:
    """The highest power of t with which the series of any part of the equations begins, if nothing cancels."""
    system = point.system
    (start, *initials), _ = point.at_the_start([system.start, *system.initials.values()])
    orders = {state: 0 if value else math.inf for state, value in zip(system.slopes, initials, strict=True)}
    nodes = [node for node in walk([*system.slopes.values(), *system.outputs]) if node not in orders]
    for _ in range(len(initials) + 1):
        for node in nodes:
            orders[node] = int(not start) if node is TIME else _order(node, [orders[arg] for arg in node.args])
        orders |= {state: min(orders[state], 1 + orders[slope]) for state, slope in system.slopes.items()}
    return int(max(order for order in [0, *orders.values()] if order < math.inf))


def _order(node: Expr, orders: Sequence[float]) -> float:
    if node.op == "pow" and node.args[1].op == "number":
        return orders[0] * max(float(node.args[1].value), 1)
    return sum(orders) if node.op == "mul" else min(orders) if node.op in ("add", "neg", "sin") else 0
