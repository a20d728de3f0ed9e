"""Terms such as 1 - exp(-b*I) and log(1 + I/k), which a float makes zero when the compartment is tiny,
and steep sigmoids, which it makes infinite on the way.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import lru_cache

from compartment.expression.algebra import add, divide, factors_of, multiply, negate, rebuild, substitute, where
from compartment.expression.tree import ONE, ZERO, Expr, dependents, fold, number, walk

# Below this, exp(x) - 1 and log(1 + x) come from their series. These are its coefficients of x^2 and x^3.
SMALL = number(1e-4)
SMALL_ARGUMENTS = {"expm1": (number(1 / 2), number(1 / 6)), "log1p": (number(-1 / 2), number(1 / 3))}


@lru_cache(maxsize=256)
def rounded_away(derivatives: tuple[Expr, ...], states: tuple[Expr, ...]) -> tuple[Expr, ...]:
    """The compartments in such terms."""
    risky = []
    for node in walk(derivatives):
        if node.op == "log" and node.args[0].op == "add":
            risky.append(node)
        elif node.op == "add":
            signs = {term.value > 0 for term in map(multiply, node.args) if term.op == "number"}
            for term in node.args:
                inner = term.args[0] if term.op == "neg" else term
                near_one = inner.op == "exp" or (inner.op == "pow" and inner.args[0] not in states)
                risky += [inner] * (near_one and (term.op == "neg") in signs)
    used = set(walk(risky))
    return tuple(state for state in states if state in used)


def without_rounding(roots: Sequence[Expr], states: Sequence[Expr]) -> list[Expr]:
    """With the usual forms written as ``expm1`` and ``log1p``, which only a Tape understands."""
    moving = dependents(roots, states)

    def logarithm(node: Expr) -> Expr:
        return Expr("log1p", (add(*node.args, negate(ONE)),)) if _is_one_plus(node) else Expr("log", (node,))

    def log_of_base(base: Expr) -> Expr | None:
        """For (1 - p)^I and (1 + I/k)^-k. Any other base may reach zero, where its logarithm has no series."""
        if set(states).isdisjoint(walk([base])):
            return Expr("log", (base,))
        return logarithm(base) if _is_one_plus(base) and all(term.op != "neg" for term in base.args) else None

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node not in moving or not args:
            return node
        if node.op == "log":
            return logarithm(args[0])
        # As a product of one factor, a typed - 1 is the number -1.
        terms = list(map(multiply, args)) if node.op == "add" else []
        for sign in (ONE, negate(ONE)) if len(terms) == 2 else ():
            term = multiply(negate(sign), terms[terms[0] is sign]) if sign in terms else node
            if term.op == "exp":
                return multiply(negate(sign), Expr("expm1", term.args))
            if term.op == "pow" and (logged := log_of_base(term.args[0])):
                return multiply(negate(sign), Expr("expm1", (multiply(term.args[1], logged),)))
        return node if tuple(args) == node.args else rebuild(node, args)

    return fold(roots, visit)


def sigmoids_in(roots: Sequence[Expr], moving: Collection[Expr]) -> dict[Expr, tuple[Expr, Expr, Expr]]:
    """Each 1/(a + c exp(x)) in which x alone moves, with its a, c and x."""
    found = {}
    for node in (node for node in walk(roots) if node.op == "inv" and node.args[0].op == "add"):
        terms = [term for term in node.args[0].args if term in moving]
        factors = [factor for factor in factors_of(terms[0]) if factor in moving] if len(terms) == 1 else []
        if len(factors) == 1 and factors[0].op == "exp":
            rest = add(*(term for term in node.args[0].args if term not in moving))
            found[node] = rest, substitute(terms, {factors[0]: ONE})[0], factors[0].args[0]
    return found


def without_overflow(roots: Sequence[Expr], moving: Collection[Expr]) -> list[Expr]:
    """Where x > 0, a sigmoid is exp(−x)/(a exp(−x) + c). That is the same function, so it has no kink."""
    safe = {}
    for node, (a, c, x) in sigmoids_in(roots, moving).items():
        small = Expr("exp", (negate(x),))
        safe[node] = where(Expr("gt", (x, ZERO)), divide(small, add(multiply(a, small), c)), node)
    return substitute(roots, safe)


def spelled_out(roots: Sequence[Expr]) -> list[Expr]:
    """With ``expm1`` and ``log1p`` in the usual operations: near zero, by the first terms of their series."""

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node.op not in SMALL_ARGUMENTS:
            return Expr(node.op, tuple(args), node.value)
        (x,), (second, third) = args, SMALL_ARGUMENTS[node.op]
        plain = add(Expr("exp", (x,)), negate(ONE)) if node.op == "expm1" else Expr("log", (add(ONE, x),))
        series = add(x, multiply(x, x, add(second, multiply(third, x))))
        return where(Expr("lt", (Expr("abs", (x,)), SMALL)), series, plain)

    return fold(roots, visit)


def _is_one_plus(node: Expr) -> bool:
    return node.op == "add" and ONE in node.args
