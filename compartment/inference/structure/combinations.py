"""Short formulas for what is identifiable of values that are not so one by one.

Each kind of formula is a sum of c_j g_j with constant c_j: of logarithms for a product, of monomials for a polynomial.
It is identifiable if the sum of c_j (∇g_j · v) is zero for every null vector v at every point, which is linear in c.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations_with_replacement

from compartment.expression.algebra import add, divide, multiply, power, substitute
from compartment.expression.tree import TIME, Expr, names_in, number, walk
from compartment.inference.structure.field import PRIME, fraction_of
from compartment.inference.structure.observed_system import ObservedSystem
from compartment.inference.structure.rank import Point, Rows, dot, null_space, rank

_HIGHEST_POWER = 6
_MOST_SUMS, _LONGEST_SUM, _MOST_IN_A_QUADRATIC = 8, 30, 7


def combinations(
    system: ObservedSystem, group: Sequence[Expr], count: int, points: Callable[[], Iterator[Point]]
) -> list[Expr]:
    """Up to ``count`` independent ones, the simplest first. ``points`` goes through the same random points anew."""
    first, found = next(points()), list[Expr]()
    columns = [system.unknowns.index(leaf) for leaf in group]
    others = [leaf for x, leaf in enumerate(system.unknowns) if not any(vector[x] for vector in first.null_space)]
    factors = [*group, *others] if len(group) + len(others) <= _MOST_IN_A_QUADRATIC else group
    pairs = [multiply(*pair) for pair in combinations_with_replacement(factors, 2) if set(pair) & set(group)]
    kinds = [(group, True), (group, False), ([*group, *_sums(system, group, others)], True)]
    for terms, is_product in [*kinds, *[([*group, *pairs], False)] * (len(group) <= _MOST_IN_A_QUADRATIC)]:
        for formula in _formulas(terms, is_product, points) if len(found) < count else ():
            _, gradients = first.at_the_start([*found, formula])
            if rank([[row[column] for column in columns] for row in gradients]) > len(found):
                found.append(formula)
    return found


def _sums(system: ObservedSystem, group: Sequence[Expr], others: Sequence[Expr]) -> list[Expr]:
    """Those that the model itself holds, such as 1 - p, or a population at the start."""
    roots = [*system.slopes.values(), *system.outputs, *system.initials.values()]
    sums = [node for node in walk(roots) if node.op == "add" and node not in system.slopes.values()]
    foreign = set(system.unknowns) - {*group, *others} | {TIME}
    found = [
        node
        for node in dict.fromkeys(substitute(sums, system.initials))
        if node.op == "add" and foreign.isdisjoint(nodes := walk([node])) and set(group) & set(nodes)
    ]
    return [x for x in sorted(found, key=_length) if _length(x) <= _LONGEST_SUM][:_MOST_SUMS]


def _length(formula: Expr) -> int:
    return len(walk([formula]))


def _formulas(terms: Sequence[Expr], is_product: bool, points: Callable[[], Iterator[Point]]) -> list[Expr]:
    conditions: Rows = []
    for point in points():
        values, gradients = point.at_the_start(terms)
        if not all(values):
            return []
        scales = [pow(value, -1, PRIME) if is_product else 1 for value in values]
        before = rank(conditions)
        conditions += [
            [dot(own, v) * x % PRIME for own, x in zip(gradients, scales, strict=True)] for v in point.null_space
        ]
        if rank(conditions) == before:
            break
    else:
        return []
    found: dict[Expr, tuple[int, int]] = {}
    # Each order of the terms gives another basis, and the shortest of all are the ones that people would write.
    for shift in range(len(terms)):
        for vector in null_space([row[shift:] + row[:shift] for row in conditions], len(terms)):
            if weights := _small_weights(vector[len(terms) - shift :] + vector[: len(terms) - shift], is_product):
                own = [(term, weight) for term, weight in zip(terms, weights, strict=True) if weight]
                formula = _product(own) if is_product else add(*(multiply(number(x), term) for term, x in own))
                found[formula] = (len(names_in(formula)) + len(own), sum(weight < 0 for _, weight in own))
    return sorted(found, key=found.__getitem__)


def _small_weights(vector: Sequence[int], is_product: bool) -> list[Fraction]:
    """With the first above zero. A product's are whole numbers."""
    inverse = pow(next(filter(None, vector)), -1, PRIME)
    weights = [x for entry in vector if (x := fraction_of(entry * inverse)) is not None]
    if len(weights) < len(vector):
        return []
    common = math.lcm(*(weight.denominator for weight in weights)) if is_product else 1
    return [] if is_product and common * max(map(abs, weights)) > _HIGHEST_POWER else [common * x for x in weights]


def _product(factors: Sequence[tuple[Expr, Fraction]]) -> Expr:
    top, bottom = ([power(x, number(sign * n)) for x, n in factors if sign * n > 0] for sign in (1, -1))
    return divide(multiply(*top), multiply(*bottom)) if bottom else multiply(*top)
