"""The box of the estimated values, as a unit cube on which each order of magnitude gets its share."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.problems import Code, InputError, Problems
from compartment.spec.records import Estimate

MAX_ESTIMATED = 50
_DEFAULT_SPREAD = 100
_STEP = 1e-5


def central_differences(function: Callable[[Array], Array], points: Array) -> tuple[Array, Array]:
    """The values at rows of points of the cube, and the slopes on the last axis. ``function`` takes points in rows."""
    count, size = points.shape
    steps = _STEP * np.eye(size)[:, None]
    lows, highs = np.maximum(points - steps, 0), np.minimum(points + steps, 1)
    values = function(np.concatenate([points[None], lows, highs]).reshape(-1, size))
    values = values.reshape(1 + 2 * size, count, -1)
    widths = np.einsum("krk->kr", highs - lows)[..., None]
    return values[0], np.moveaxis((values[1 + size :] - values[1 : 1 + size]) / widths, 0, -1)


class Space:
    """A coordinate is asinh(value/scale): a logarithm, except near zero where the range reaches it."""

    def __init__(self, model: Model, estimates: Mapping[str, Estimate], problems: Problems) -> None:
        self.names = tuple(estimates)
        if len(self.names) > MAX_ESTIMATED:
            raise InputError.of(Code.TOO_LARGE, f"A fit estimates at most {MAX_ESTIMATED} values.")
        self.given = np.array([model.values()[name(key)] for key in self.names])
        ranges = []
        for (key, estimate), value in zip(estimates.items(), self.given, strict=True):
            low, high = estimate.range or sorted((value / _DEFAULT_SPREAD, value * _DEFAULT_SPREAD))
            hint = f"Write estimate: {{{key}: [low, high]}}, or give {key} a range."
            if low == high or (low < 0 and key in model.system.index):
                raise InputError.of(Code.BAD_VALUE, f"{key} has no range to search.", hint, estimate.position)
            if key == model.time.start_name and not (estimate.range and high < model.time.end):
                message = f"{key} is the start, so it needs a range that ends before the run does."
                raise InputError.of(Code.BAD_VALUE, message, f"{hint} Or raise the end.", estimate.position)
            if not estimate.range:
                message = f"{key} has no range, so {low:.4g} to {high:.4g} was searched."
                problems.add(Code.FIT_CAVEAT, message, hint, estimate.position)
            ranges.append((low, high))
        self.low, self.high = np.array(ranges).T
        largest, smallest = np.maximum(-self.low, self.high), np.maximum(self.low, -self.high)
        self.usual_scale = np.where(smallest > 0, 1e-3 * smallest, 1e-3 * largest)
        # For a start, zero is no special value.
        self.is_linear = np.array([key == model.time.start_name for key in self.names])
        self.usual_scale[self.is_linear] = 100 * largest[self.is_linear]
        self.rescale(self.usual_scale)

    def rescale(self, scale: Array) -> None:
        self.scale = scale
        self.first = np.arcsinh(self.low / self.scale)
        self.length = np.arcsinh(self.high / self.scale) - self.first

    def values(self, point: Array) -> Array:
        values = np.clip(self.scale * np.sinh(self.first + self.length * point), self.low, self.high)
        return np.where(point <= 0, self.low, np.where(point >= 1, self.high, values))

    def slopes(self, point: Array) -> Array:
        return self.scale * self.length * np.cosh(self.first + self.length * point)

    def point(self, values: Array) -> Array:
        return np.clip((np.arcsinh(values / self.scale) - self.first) / self.length, 0, 1)

    def by_name(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, self.values(point).tolist(), strict=True))
