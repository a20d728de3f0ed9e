"""libSBML's formula trees as expressions. What the language lacks is written with what it has."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Any

from compartment.exchange.sbml_document import libsbml
from compartment.expression.algebra import add, divide, invert, multiply, negate, power, subtract, where
from compartment.expression.tree import CONDITIONS, ONE, PI, TIME, TWO, ZERO, Expr, name, number, operation

RELATIONS = {"lt": "LT", "le": "LEQ", "gt": "GT", "ge": "GEQ", "eq": "EQ", "ne": "NEQ"}
SAME = {op: f"FUNCTION_{op.upper()}" for op in ("exp", "abs", "sin", "cos", "floor")} | {"log": "FUNCTION_LN"}
_A, _B = name(" a"), name(" b")
_REMAINDER = subtract(_A, multiply(_B, Expr("floor", (divide(_A, _B),))))
_AVOGADRO = 6.02214179e23  # as the SBML specification fixes it
_MAX_FACTORIAL = 30


class UnsupportedError(Exception):
    """Its text names the construct."""


def as_condition(x: Expr) -> Expr:
    return x if x.op in CONDITIONS or x in (ZERO, ONE) else operation("ne", x, ZERO)


def _joined(op: str, args: Sequence[Expr], empty: Expr) -> Expr:
    return reduce(lambda a, b: operation(op, a, b), args) if args else empty


def _cosh(x: Expr, sign: Callable[[Expr, Expr], Expr] = add) -> Expr:
    return divide(sign(operation("exp", x), operation("exp", negate(x))), TWO)


def _tanh(x: Expr) -> Expr:
    return subtract(ONE, divide(TWO, add(operation("exp", multiply(TWO, x)), ONE)))


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = divide(a, b)
    return where(operation("lt", ratio, ZERO), negate(operation("floor", negate(ratio))), operation("floor", ratio))


def _piecewise(*args: Expr) -> Expr:
    # With no otherwise the value is undefined, and a run that gets there says so.
    result = args[-1] if len(args) % 2 else operation("log", negate(ONE))
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = where(condition, value, result)
    return result


def _factorial(x: Expr) -> Expr:
    if x.op == "number" and x.value in range(171):
        return number(math.factorial(int(x.value)))
    return _piecewise(
        *(y for n in range(_MAX_FACTORIAL) for y in (number(math.factorial(n)), operation("eq", x, number(n))))
    )


_BUILDERS: dict[str, Callable[..., Expr]] = {
    **{kind: (lambda x, op=op: operation(op, x)) for op, kind in SAME.items()},
    **{
        f"RELATIONAL_{kind}": (lambda *xs, op=op: _joined("and", [operation(op, *pair) for pair in pairwise(xs)], ONE))
        for op, kind in RELATIONS.items()
    },
    "PLUS": add,
    "TIMES": multiply,
    "MINUS": lambda a, b=None: negate(a) if b is None else subtract(a, b),
    "DIVIDE": divide,
    "POWER": power,
    "FUNCTION_POWER": power,
    "FUNCTION_ROOT": lambda n, x=None: operation("sqrt", x or n) if x is None or n is TWO else power(x, invert(n)),
    "FUNCTION_LOG": lambda base, x: divide(operation("log", x), operation("log", base)),
    "FUNCTION_CEILING": lambda x: negate(operation("floor", negate(x))),
    "FUNCTION_TAN": lambda x: divide(operation("sin", x), operation("cos", x)),
    "FUNCTION_COT": lambda x: divide(operation("cos", x), operation("sin", x)),
    "FUNCTION_SEC": lambda x: invert(operation("cos", x)),
    "FUNCTION_CSC": lambda x: invert(operation("sin", x)),
    "FUNCTION_COSH": _cosh,
    "FUNCTION_SINH": lambda x: _cosh(x, subtract),
    "FUNCTION_TANH": _tanh,
    "FUNCTION_SECH": lambda x: invert(_cosh(x)),
    "FUNCTION_CSCH": lambda x: invert(_cosh(x, subtract)),
    "FUNCTION_COTH": lambda x: invert(_tanh(x)),
    "FUNCTION_MIN": lambda *xs: _joined("min", xs, ZERO),
    "FUNCTION_MAX": lambda *xs: _joined("max", xs, ZERO),
    "FUNCTION_QUOTIENT": _quotient,
    "FUNCTION_REM": lambda a, b: subtract(a, multiply(b, _quotient(a, b))),
    "FUNCTION_FACTORIAL": _factorial,
    "FUNCTION_PIECEWISE": _piecewise,
    "FUNCTION_DELAY": lambda x, lag: x if lag is ZERO else Expr("delay", (x, lag)),
    "LOGICAL_AND": lambda *xs: _joined("and", list(map(as_condition, xs)), ONE),
    "LOGICAL_OR": lambda *xs: _joined("or", list(map(as_condition, xs)), ZERO),
    "LOGICAL_XOR": lambda *xs: _joined("ne", list(map(as_condition, xs)), ZERO),
    "LOGICAL_NOT": lambda x: operation("not", x),
    "LOGICAL_IMPLIES": lambda a, b: operation("or", operation("not", a), b),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "CONSTANT_PI": lambda: PI,
    "CONSTANT_E": lambda: operation("exp", ONE),
    "NAME_TIME": lambda: TIME,
    "NAME_AVOGADRO": lambda: number(_AVOGADRO),
}


class Reader:
    """Functions are written out. ``symbol`` gives what an identifier means, and ``slope`` its rate of change."""

    def __init__(self, model: Any, symbol: Callable[[str], Expr], slope: Callable[[str], Expr]) -> None:
        self.model, self.symbol, self.slope, self.sbml = model, symbol, slope, libsbml()
        self.builders = {getattr(self.sbml, f"AST_{kind}"): build for kind, build in _BUILDERS.items()}
        self.calls: dict[tuple[Any, ...], Expr] = {}

    def __call__(self, node: Any, local: Mapping[str, Expr]) -> Expr:
        kind, sbml = node.getType(), self.sbml
        if kind == sbml.AST_RATIONAL:
            return divide(number(node.getNumerator()), number(node.getDenominator()))
        if node.isNumber():
            if not math.isfinite(node.getValue()):
                raise UnsupportedError("Infinity or not-a-number in a formula")
            # libSBML multiplies 1.2e-5 out in floats.
            return number(float(f"{node.getValue():.15g}") if kind == sbml.AST_REAL_E else node.getValue())
        if kind == sbml.AST_NAME:
            return local[node.getName()] if node.getName() in local else self.symbol(node.getName())
        children = list(map(node.getChild, range(node.getNumChildren())))
        if self._is_rate_of(node) and len(children) == 1:
            if children[0].getName() in local:
                raise UnsupportedError("rateOf a local parameter or an argument")
            return self.slope(children[0].getName())
        args = tuple(self(child, local) for child in children)
        if kind == sbml.AST_FUNCTION:
            return self._call(node.getName(), args)
        if kind not in self.builders or not node.hasCorrectNumberArguments():
            raise UnsupportedError(f"The function {node.getName()}")
        return self.builders[kind](*args)

    def _is_rate_of(self, node: Any) -> bool:
        """Before Level 3 Version 2, tools wrote it as a function with an annotation and no value."""
        found = self.model.getFunctionDefinition(node.getName()) if node.getType() == self.sbml.AST_FUNCTION else None
        annotated = found is not None and "wikipedia.org/wiki/Derivative" in found.getAnnotationString()
        return annotated or node.getType() == self.sbml.AST_FUNCTION_RATE_OF

    def _call(self, function: str, args: tuple[Expr, ...]) -> Expr:
        if (function, args) not in self.calls:
            found = self.model.getFunctionDefinition(function)
            if found is None or found.getBody() is None or found.getNumArguments() != len(args):
                raise UnsupportedError(f"A call of {function} that no function definition fits")
            names = [found.getArgument(place).getName() for place in range(len(args))]
            # Known again as mod, it shows that the rates repeat.
            is_mod = len(args) == 2 and self(found.getBody(), dict(zip(names, (_A, _B), strict=True))) is _REMAINDER
            body = None if is_mod else self(found.getBody(), dict(zip(names, args, strict=True)))
            self.calls[function, args] = body or operation("mod", *args)
        return self.calls[function, args]
