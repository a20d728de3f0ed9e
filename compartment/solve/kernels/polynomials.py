"""Code for the polynomials of a step: their values, their roots and their turning points."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from compartment.solve.ir import Function
from compartment.solve.kernels.layout import Layout

_PANELS = 4
_MAX_ITERATIONS = 60
# Of the bracket. Newton's method squares the error, so what is left is far smaller.
_CONVERGED = 1e-9

# The value and the slope at a point.
Curve = Callable[[str], tuple[str, str]]


class Polynomial:
    """Its coefficients are in the slots from ``first`` on."""

    def __init__(self, code: Function, layout: Layout, first: object) -> None:
        self.code, self.layout, self.first = code, layout, first

    def coefficient(self, k: int) -> str:
        return self.code.load(self.code.integer("add", self.first, k))

    def at(self, x: str, derivative: int = 0) -> str:
        code, total = self.code, ""
        for k in range(self.layout.order, derivative - 1, -1):
            term = self.coefficient(k)
            term = code.arithmetic("fmul", term, code.splat(math.perm(k, derivative))) if derivative else term
            total = code.intrinsic("fmuladd", total, x, term) if total else term
        return total

    def rise(self, x: str) -> tuple[str, str]:
        """p(x) − p(0), which loses no digits where x is small, and p'(x)."""
        code = self.code
        total = slope = self.coefficient(self.layout.order)
        for k in range(self.layout.order - 1, 0, -1):
            total = code.intrinsic("fmuladd", total, x, self.coefficient(k))
            slope = code.intrinsic("fmuladd", slope, x, total)
        return code.arithmetic("fmul", total, x), slope

    def reach(self, x: str, way: str) -> str:
        """A bound on way × (p − p(0)) from 0 to x: the sum of the terms that go that way."""
        code, total, zero = self.code, self.code.splat(0), self.code.splat(0)
        for k in range(self.layout.order, 0, -1):
            term = code.arithmetic("fmul", way, self.coefficient(k))
            total = code.intrinsic("fmuladd", total, x, code.select(code.test("gt", term, zero), term, zero))
        return code.arithmetic("fmul", total, x)

    @contextmanager
    def panels(self, step: str) -> Iterator[tuple[str, str]]:
        """Parts of the step, each short enough to hold one turn at most."""
        code = self.code
        panel = code.arithmetic("fmul", step, code.splat(1 / _PANELS))
        with code.loop(0, _PANELS) as index:
            count = code.spread(code.as_real(index, "i64"))
            yield code.arithmetic("fmul", panel, count), code.intrinsic("fmuladd", panel, count, panel)

    def top(self, way: str, low: str, high: str, lanes: str) -> str:
        """Where way × p turns down, in the lanes in which it rises at ``low`` and falls at ``high``."""

        def falling(x: str) -> tuple[str, str]:
            slope, bend = (
                self.code.arithmetic("fneg", self.code.arithmetic("fmul", way, self.at(x, n))) for n in (1, 2)
            )
            return slope, bend

        return self.root(falling, low, high, lanes)

    def root(self, curve: Curve, low: str, high: str, lanes: str) -> str:
        """Where the curve rises through zero, by Newton's method. A step that would leave the bracket halves it.

        Each lane stops by itself, so that its result does not depend on the others.
        """
        code = self.code
        lower, upper, guess, left = (self.layout.scratch + place for place in range(4))
        enough = code.arithmetic("fmul", code.arithmetic("fsub", high, low), code.splat(_CONVERGED))
        turns = code.select(lanes, code.splat(_MAX_ITERATIONS), code.splat(0))
        for slot, value in ((lower, low), (upper, high), (guess, low), (left, turns)):
            code.store(slot, value)
        with code.repeat(lambda: code.any(code.is_set(left))):
            x, going = code.load(guess), code.is_set(left)
            value, slope = curve(x)
            past = code.test("gt", value, code.splat(0))
            a, b = code.select(past, code.load(lower), x), code.select(past, x, code.load(upper))
            newton = code.arithmetic("fsub", x, code.arithmetic("fdiv", value, slope))
            inside = code.both(
                code.test("ge", newton, a), code.test("le", newton, b), code.test("gt", slope, code.splat(0))
            )
            new = code.select(inside, newton, code.arithmetic("fmul", code.arithmetic("fadd", a, b), code.splat(0.5)))
            moved = code.test("gt", code.intrinsic("abs", code.arithmetic("fsub", new, x)), enough)
            fewer = code.arithmetic("fsub", code.load(left), code.splat(1))
            code.store(left, code.select(code.both(going, moved), fewer, code.splat(0)))
            for slot, value in ((lower, a), (upper, b), (guess, code.select(going, new, x))):
                code.store(slot, value)
        return code.load(guess)
