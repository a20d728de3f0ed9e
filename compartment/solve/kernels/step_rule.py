"""Code that chooses the step: the longest at which each state's last terms are small beside that state.

With order p and tolerance ε, h is the lesser of (ε / max |x_p|/|x|)^(1/p) and (16 ε / max |x_(p-1)|/|x|)^(1/(p-1)).
The term before the last only guards against a last one that happens to vanish.

A float's bits, read as an integer, are nearly its logarithm. So ratios become differences and roots become
divisions, at a few per cent of the step. The upper 32 bits are enough, and there 2^20 stands for a factor of two.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import reduce

from compartment.solve.ir import Function
from compartment.solve.kernels.depths import Depths
from compartment.solve.kernels.layout import Layout

_BITS_OF_ONE = 1023 << 52
_DOUBLING = 1 << 20
_NO_SERIES = 900 << 52


@dataclass(frozen=True)
class StepRule:
    """For ``count`` states. The rest are slots of the workspace; ``largest`` receives the largest state."""

    layout: Layout
    count: int
    depths: Depths
    scratch: int
    largest: int

    def logarithm(self, code: Function, scalar: str) -> str:
        shift = code.integer("sub", code.do(f"bitcast double {scalar} to i64"), _BITS_OF_ONE)
        return code.spread(code.do(f"sitofp i64 {code.integer('ashr', shift, 32)} to double"))

    def longest(self, code: Function, log_tolerance: str) -> str:
        self._find_largest_ratios(code)
        whole, short, log_steps = code.whole, f"<{code.module.width} x i32>", []
        for back in (0, 1):
            upper_bits = code.do(f"ashr {whole} {code.load(self.scratch + back, whole)}, splat (i64 32)")
            log_ratio = code.do(f"sitofp {short} {code.do(f'trunc {whole} {upper_bits} to {short}')} to {code.real}")
            allowed = code.arithmetic("fadd", log_tolerance, code.splat(back * 4 * _DOUBLING))
            room = code.arithmetic("fsub", allowed, log_ratio)
            log_steps.append(code.arithmetic("fmul", room, code.splat(1 / (self.layout.order - back))))
        least = code.select(code.test("lt", *log_steps), *log_steps)
        biased = code.arithmetic("fadd", least, code.splat(_BITS_OF_ONE >> 32))
        rounded = code.do(f"fptosi {code.real} {biased} to {short}")
        bits = code.do(f"shl {whole} {code.do(f'zext {short} {rounded} to {whole}')}, splat (i64 32)")
        return code.do(f"bitcast {whole} {bits} to {code.real}")

    def found_no_series(self, code: Function) -> str:
        """Right after ``longest``: the lanes in which a last term is infinite or has no value, or as good as."""
        return code.do(f"icmp sgt {code.whole} {code.load(self.scratch, code.whole)}, splat (i64 {_NO_SERIES})")

    def _find_largest_ratios(self, code: Function) -> None:
        whole, slots = code.whole, (self.scratch, self.scratch + 1, self.largest)

        def larger(a: str, b: str) -> str:
            return code.select(code.do(f"icmp sgt {whole} {a}, {b}"), a, b, whole)

        for slot in slots:
            code.store(slot, f"splat (i64 {-_BITS_OF_ONE})", whole)
        for block in code.blocks(self.count):
            rows = [self._log_ratios(code, state) for state in block]
            for slot, *column in zip(slots, *rows, strict=True):
                code.store(slot, reduce(larger, column, code.load(slot, whole)), whole)

    def _log_ratios(self, code: Function, state: str) -> list[str]:
        """Those of |x_p|/|x| and |x_(p-1)|/|x|, and then the bits of |x|."""
        order = self.layout.order

        def bits(value: str) -> str:
            return code.do(f"bitcast {code.real} {code.intrinsic('abs', value)} to {code.whole}")

        first = code.integer("mul", state, order + 1)
        size = bits(self.size(code, state))
        terms = (bits(code.load(code.integer("add", first, order - back))) for back in (0, 1))
        return [*(code.do(f"sub {code.whole} {term}, {size}") for term in terms), size]

    def size(self, code: Function, state: str) -> str:
        """What a state's error is measured against."""
        value = code.load(code.integer("mul", state, self.layout.order + 1))
        return code.arithmetic("fadd", code.intrinsic("abs", value), self.depths.floor(code, state))
