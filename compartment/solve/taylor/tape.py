"""Equations as a list of elementary operations on power series.

A product of two series costs far more than a sum, so sums are flattened and constant factors are
pulled out of products until each distinct product is made once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from compartment.expression.algebra import add, factors_of, multiply, negate
from compartment.expression.tree import ONE, TIME, ZERO, Expr, dependents, number, walk
from compartment.solve.rounding import SMALL, SMALL_ARGUMENTS

_MAX_FLATTENED = 24
_MAX_MULTIPLIED_OUT = 8


class NotSmoothError(Exception):
    """A rate has a kink or a jump that depends on the state."""


class Operation(NamedTuple):
    """``args`` are earlier series. A ``linear`` one has a constant for each, and then its offset."""

    kind: str
    args: tuple[int, ...] = ()
    constants: tuple[Expr, ...] = ()


class _Form(NamedTuple):
    """offset + the sum of coefficient × series"""

    terms: dict[int, Expr]
    offset: Expr = ZERO

    def scaled(self, factor: Expr) -> _Form:
        terms = {series: multiply(factor, c) for series, c in self.terms.items() if factor is not ZERO}
        return _Form(terms, multiply(factor, self.offset))


class Tape:
    """The first series are the states. Whatever holds neither a state nor the time is a constant.

    If the equations ``are_smooth``, a choice by x > 0 is between two forms of one function, and is made at order 0.
    A power of a series that is zero throughout is then zero too.
    """

    def __init__(
        self,
        states: Sequence[Expr],
        derivatives: Sequence[Expr],
        watched: Sequence[Expr] = (),
        are_smooth: bool = False,
    ) -> None:
        self._are_smooth = are_smooth
        self.operations = [Operation("state")] * len(states)
        self._known: dict[Operation, int] = {}
        self._forms = {state: _Form({place: ONE}) for place, state in enumerate(states)}
        roots = [*derivatives, *watched]
        self._moving = dependents(roots, [*states, TIME])
        for node in walk(roots, stop=lambda node: node not in self._moving):
            if node in self._moving and node not in self._forms and node.op != "inv":
                self._forms[node] = self._form_of(node)
        outputs = [self._series(self._form(root)) for root in roots]
        self.derivatives, self.watched = outputs[: len(derivatives)], outputs[len(derivatives) :]
        self.order = self.needed_for(outputs)

    def needed_for(self, outputs: Sequence[int]) -> list[int]:
        """The operations that these series are made from, in order."""
        needed = set(outputs)
        for index in reversed(range(len(self.operations))):
            needed.update(self.operations[index].args if index in needed else ())
        needed.update(index + 1 for index in list(needed) if self.operations[index].kind == "sin")
        return [index for index in sorted(needed) if index >= len(self.derivatives)]

    @property
    def constants(self) -> list[Expr]:
        return list(dict.fromkeys(c for index in self.order for c in self.operations[index].constants))

    def _form(self, node: Expr) -> _Form:
        if node not in self._moving:
            return _Form({}, node)
        if node not in self._forms:
            self._forms[node] = self._product(node)
        return self._forms[node]

    def _record(self, kind: str, args: tuple[int, ...] = (), constants: tuple[Expr, ...] = ()) -> int:
        operation = Operation(kind, args, constants)
        if operation not in self._known:
            self._known[operation] = len(self.operations)
            self.operations.append(operation)
        return self._known[operation]

    def _series(self, form: _Form) -> int:
        if list(form.terms.values()) == [ONE] and form.offset is ZERO:
            return next(iter(form.terms))
        if len(terms := list(form.terms.items())) > 2 * _MAX_FLATTENED:
            # In parts of one length, which can share their code.
            parts = (dict(terms[first : first + _MAX_FLATTENED]) for first in range(0, len(terms), _MAX_FLATTENED))
            return self._series(
                self._sum([*(_Form({self._series(_Form(x)): ONE}) for x in parts), _Form({}, form.offset)])
            )
        return self._record("linear", tuple(form.terms), (*form.terms.values(), form.offset))

    def _form_of(self, node: Expr) -> _Form:
        if node.op == "add":
            return self._sum([self._form(arg) for arg in node.args])
        if node.op == "neg":
            return self._form(node.args[0]).scaled(negate(ONE))
        if node.op == "mul":
            return self._product(node)
        if node.op == "pow":
            return self._power(*node.args)
        if node.op == "sqrt":
            return self._power(node.args[0], number(0.5))
        if node.op == "time":
            return _Form({self._record("time"): ONE})
        if node.op == "where" and node.args[0] not in self._moving:
            branches = tuple(self._series(self._form(arg)) for arg in node.args[1:])
            return _Form({self._record("where", branches, node.args[:1]): ONE})
        if self._are_smooth and node.op == "gt" and node.args[1] is ZERO:
            return self._form(node.args[0])
        if self._are_smooth and node.op == "where" and node.args[0].op == "gt":
            return _Form({self._record("choice", tuple(self._series(self._form(arg)) for arg in node.args)): ONE})
        if node.op in SMALL_ARGUMENTS:
            return self._small_argument(node)
        if node.op not in ("exp", "log", "sin", "cos"):
            raise NotSmoothError
        argument = self._series(self._form(node.args[0]))
        if node.op in ("exp", "log"):
            return _Form({self._record(node.op, (argument,)): ONE})
        # Each needs the other's coefficients, so they are recorded side by side.
        sine = self._record("sin", (argument,))
        cosine = self._record("cos", (argument, sine))
        return _Form({sine if node.op == "sin" else cosine: ONE})

    def _small_argument(self, node: Expr) -> _Form:
        """exp(x) - 1 and log(1 + x), whose value near x = 0 comes from their own series."""
        argument = self._form(node.args[0])
        if node.op == "expm1":
            plain = _Form({self._record("exp", (self._series(argument),)): ONE}, negate(ONE))
        else:
            plain = _Form({self._record("log", (self._series(self._sum([argument, _Form({}, ONE)])),)): ONE})
        series = (self._series(plain), self._series(argument))
        return _Form({self._record("small", series, (SMALL, *SMALL_ARGUMENTS[node.op])): ONE})

    def _sum(self, forms: list[_Form]) -> _Form:
        parts: dict[int, list[Expr]] = {}
        for form in forms:
            for series, coefficient in form.terms.items():
                parts.setdefault(series, []).append(coefficient)
        terms = {series: total for series, group in parts.items() if (total := add(*group)) is not ZERO}
        form = _Form(terms, add(*(form.offset for form in forms)))
        return form if len(terms) <= _MAX_FLATTENED else _Form({self._series(form): ONE})

    def _product(self, node: Expr) -> _Form:
        factors = factors_of(node)
        scale = [factor for factor in factors if (factor.args[0] if factor.op == "inv" else factor) not in self._moving]
        above = [self._form(f) for f in factors if f not in scale and f.op != "inv"]
        below = [self._form(f.args[0]) for f in factors if f not in scale and f.op == "inv"]
        if len(above) == 1 and not below:
            return above[0].scaled(multiply(*scale))
        series = []
        for form in above:
            plain = len(form.terms) == 1 and form.offset is ZERO
            series.append(next(iter(form.terms)) if plain else self._series(form))
            scale += form.terms.values() if plain else ()
        result = series[0] if series else self._series(_Form({}, ONE))
        # Dividing first lets several flows share I/N.
        for form in below:
            result = self._record("div", (result, self._series(form)))
        for other in series[1:]:
            result = self._record("mul", (min(result, other), max(result, other)))
        return _Form({result: ONE}).scaled(multiply(*scale))

    def _power(self, base: Expr, exponent: Expr) -> _Form:
        argument = self._series(self._form(base))
        if exponent in self._moving:
            product = self._record("mul", (self._record("log", (argument,)), self._series(self._form(exponent))))
            return _Form({self._record("exp", (product,)): ONE})
        if exponent.op == "number" and exponent.value.denominator == 1 and 1 <= exponent.value <= _MAX_MULTIPLIED_OUT:
            # By products, which unlike the general rule are defined where the base is zero.
            result = argument
            for _ in range(int(exponent.value) - 1):
                result = self._record("mul", (argument, result))
            return _Form({result: ONE})
        return _Form({self._record("pow_or_zero" if self._are_smooth else "pow", (argument,), (exponent,)): ONE})
