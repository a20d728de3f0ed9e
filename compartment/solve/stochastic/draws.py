"""Random numbers in generated code. Each run has a generator of its own, so threads cannot change its draws."""

from __future__ import annotations

import math

from compartment.solve.scalar.code import Code, Value

# The first slots of the workspace.
GENERATOR, MEAN, DRAWN, _PRODUCT, SLOTS = 0, 4, 5, 6, 7
_SMALL_MEAN = 10


def uniform(code: Code) -> Value:
    """Strictly between 0 and 1, by xoshiro256++ (Blackman and Vigna 2021)."""

    def rotated(x: Value, by: int) -> Value:
        return (x << by) | (x >> 64 - by)

    a, b, c, d = (code.counts[GENERATOR + place] for place in range(4))
    bits = rotated(a + d, 23) + a
    c, d = c ^ a, d ^ b
    for place, word in enumerate((a ^ d, b ^ c, c ^ (b << 17), rotated(d, 45))):
        code.counts[GENERATOR + place] = word
    return ((bits >> 12).real() + 0.5) * 2.0**-52


def exponential(code: Code) -> Value:
    return uniform(code).apply("log").apply("neg")


def write_poisson(code: Code) -> None:
    """From MEAN to DRAWN: by products of uniforms if it is small, else by transformed rejection (Hörmann 1993)."""
    work, mean = code.work, code.work[MEAN]
    work[DRAWN] = -1
    with code.when(mean < _SMALL_MEAN):
        limit, work[_PRODUCT] = mean.apply("neg").apply("exp"), 1
        with code.repeat(lambda: work[_PRODUCT] >= limit):
            work[_PRODUCT], work[DRAWN] = work[_PRODUCT] * uniform(code), work[DRAWN] + 1
    with code.when(mean >= _SMALL_MEAN):
        b = 0.931 + 2.53 * mean.apply("sqrt")
        a = 0.02483 * b - 0.059
        scale, sure = 1.1239 + 1.1328 * (b - 3.4).apply("inv"), 0.9277 + -3.6224 * (b - 2).apply("inv")
        with code.repeat(lambda: work[DRAWN] < 0):
            u, v = uniform(code) - 0.5, uniform(code)
            edge = 0.5 + u.apply("abs").apply("neg")
            k = ((2 * a / edge + b) * u + mean + 0.43).apply("floor")
            quick = (edge >= 0.07) & (v <= sure)
            work[DRAWN] = quick.choose(k, -1)
            with code.when(~quick & (k >= 0) & ((edge >= 0.013) | (v <= edge))):
                hat = (v * scale / (a / (edge * edge) + b)).apply("log")
                work[DRAWN] = (hat <= k * mean.apply("log") - mean - _log_factorial(k)).choose(k, -1)


def _log_factorial(k: Value) -> Value:
    """Stirling's series at k + 7, where it is good to 1e-9, and brought back."""
    x = k + 7
    r = x.apply("inv")
    series = (x - 0.5) * x.apply("log") - x + math.log(math.tau) / 2 + r * (1 / 12 + r * r * (r * r / 1260 - 1 / 360))
    return series - ((k + 1) * (k + 2) * (k + 3) * (k + 4) * (k + 5) * (k + 6)).apply("log")
