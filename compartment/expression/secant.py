"""Writing a flux as a sum of rates per member of the compartments that drive it.

For ``beta*S*I/N`` the rate per member of I is ``beta*S/N``, with the whole N. A derivative would differ by a term
in I/N. The two agree where the compartments are empty.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

from compartment.expression.algebra import add, divide, multiply, negate, rebuild, where
from compartment.expression.calculus import Gradient, gradients
from compartment.expression.tree import ONE, ZERO, Expr, dependents, walk


def per_member(flux: Expr, members: Sequence[Expr], preferred: Collection[Expr] = ()) -> Gradient:
    """Where a product needs two members, a ``preferred`` one is taken. Terms that need none are left out."""
    moving = dependents([flux], members)
    empty: dict[Expr, Expr] = {}
    rates: dict[Expr, Gradient] = {}
    for node in walk([flux], stop=lambda node: node not in moving):
        if node not in moving or not node.args:
            empty[node], rates[node] = (ZERO, {node: ONE}) if node in moving else (node, {})
            continue
        empty[node] = rebuild(node, [empty[arg] for arg in node.args])
        parts = [rates[arg] for arg in node.args]
        if node.op == "add":
            rates[node] = {x: add(*(part.get(x, ZERO) for part in parts)) for part in parts for x in part}
        elif node.op == "neg":
            rates[node] = {x: negate(rate) for x, rate in parts[0].items()}
        elif node.op == "where":
            rates[node] = {x: where(node.args[0], *(p.get(x, ZERO) for p in parts[1:])) for x in parts[1] | parts[2]}
        elif node.op == "mul":
            rates[node] = _product(node, parts, [empty[arg] is ZERO for arg in node.args], preferred)
        else:
            vanishes = empty[node] is ZERO or (node.op == "min" and any(empty[arg] is ZERO for arg in node.args))
            rates[node] = _shared_out(node, members) if vanishes else {}
            empty[node] = ZERO if vanishes else empty[node]
        if node.op == "add" and empty[node] is ZERO and any(empty[arg] is not ZERO for arg in node.args):
            # As in 1 - exp(-beta*I): only the whole vanishes.
            rates[node] = _shared_out(node, members)
    return rates[flux]


def _product(node: Expr, parts: list[Gradient], vanishing: list[bool], preferred: Collection[Expr]) -> Gradient:
    places = [place for place, part in enumerate(parts) if part]
    if not places:
        return {}
    chosen = max(places, key=lambda place: (vanishing[place], any(x in preferred for x in parts[place])))
    others = node.args[:chosen] + node.args[chosen + 1 :]
    return {x: multiply(rate, *others) for x, rate in parts[chosen].items()}


def _shared_out(node: Expr, members: Sequence[Expr]) -> Gradient:
    """The value, shared among the members in proportion to their slopes."""
    (slopes,) = gradients([node], members)
    linear = add(*(multiply(slope, x) for x, slope in slopes.items()))
    present = add(*slopes)
    even = divide(node, present)
    return {
        x: where(Expr("ne", (linear, ZERO)), multiply(slope, divide(node, linear)), where(present, even, slope))
        for x, slope in slopes.items()
    }
