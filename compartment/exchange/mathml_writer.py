"""Expressions as libSBML's formula trees."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from compartment.exchange.mathml_reader import RELATIONS, SAME
from compartment.exchange.sbml_document import libsbml
from compartment.expression.algebra import add, multiply, subtract, where
from compartment.expression.curve import Curve
from compartment.expression.tree import COMPARISONS, CONDITIONS, ONE, ZERO, Expr, number, operation

_KINDS = {
    **SAME,
    **{op: f"RELATIONAL_{kind}" for op, kind in RELATIONS.items()},
    **{op: f"LOGICAL_{op.upper()}" for op in ("and", "or", "not")},
    "add": "PLUS",
    "mul": "TIMES",
    "neg": "MINUS",
    "pow": "FUNCTION_POWER",
    "sqrt": "FUNCTION_ROOT",
    "min": "FUNCTION_MIN",
    "max": "FUNCTION_MAX",
    "pi": "CONSTANT_PI",
    "time": "NAME_TIME",
}
# SBML has no mod, so it is exported as a function of this name.
MODULO = "modulo"


def as_tree(expr: Expr, identifiers: Mapping[str, str], truth: bool = False) -> Any:
    """Not every tool takes a condition for a number, so ``truth`` says which of the two is wanted."""
    sbml = libsbml()

    def node(kind: str, *children: Any) -> Any:
        made = sbml.ASTNode(getattr(sbml, f"AST_{kind}"))
        for child in children:
            made.addChild(child)
        return made

    def test(x: Expr) -> Any:
        if x.op not in CONDITIONS:
            return test(operation("ne", x, ZERO))
        return node(_KINDS[x.op], *map(value if x.op in COMPARISONS else test, x.args))

    def value(x: Expr) -> Any:
        if x.op in CONDITIONS:
            return value(operation("where", x, ONE, ZERO))
        match x.op:
            case "number" | "name" | "time":
                made = node({"number": "REAL", "name": "NAME", "time": "NAME_TIME"}[x.op])
                made.setValue(float(x.value)) if x.op == "number" else made.setName(identifiers.get(x.value, "time"))
                return made
            case "where":
                return node("FUNCTION_PIECEWISE", value(x.args[1]), test(x.args[0]), value(x.args[2]))
            case "mod":
                made = node("FUNCTION", *map(value, x.args))
                made.setName(MODULO)
                return made
            case "delay":
                made = node("FUNCTION_DELAY", *map(value, x.args))
                made.setName("delay")
                return made
            case "table":
                return value(_branches(x.value, x.args[0], 0, len(x.value.knots)))
            case "inv":
                return node("DIVIDE", value(ONE), value(x.args[0]))
            case "mul" if below := [factor.args[0] for factor in x.args if factor.op == "inv"]:
                return node("DIVIDE", value(multiply(*(f for f in x.args if f.op != "inv"))), value(multiply(*below)))
            case "sqrt":
                return node("FUNCTION_POWER", value(x.args[0]), value(number(0.5)))
        return node(_KINDS[x.op], *map(value, x.args))

    return test(expr) if truth else value(expr)


def _branches(curve: Curve, x: Expr, low: int, high: int) -> Expr:
    """Halving the table keeps the formula shallow."""
    if high - low == 1:
        knot, level, slope = map(number, curve.arrays[:, low].tolist())
        return add(level, multiply(slope, subtract(x, knot)))
    middle = (low + high) // 2
    return where(
        operation("lt", x, number(curve.knots[middle])),
        _branches(curve, x, low, middle),
        _branches(curve, x, middle, high),
    )
