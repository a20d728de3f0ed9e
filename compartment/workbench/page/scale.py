"""Where a value lies on its slider."""

from __future__ import annotations

import math
from dataclasses import dataclass

STEPS = 200
# A range with a larger ratio between its ends is logarithmic.
_WIDE = 50
# Farther out, the width would overflow.
_FAR = 1e300


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    @classmethod
    def around(cls, value: float | None, range: tuple[float, float] | None) -> Scale:
        """The spec's range, or else from zero to twice the value."""
        low, high = range if range and range[0] < range[1] else sorted((0.0, 2 * (value or 0.5)))
        return cls(low, high).holding(low if value is None else value)

    def holding(self, value: float) -> Scale:
        return Scale(max(min(self.low, value), -_FAR), min(max(self.high, value), _FAR))

    @property
    def is_logarithmic(self) -> bool:
        return self.low > 0 and self.high > _WIDE * self.low

    def value_at(self, step: float) -> float:
        """Rounded to the first digit that one step changes, and one more."""
        if not 0 < step < STEPS:
            return self.low if step <= 0 else self.high
        if self.is_logarithmic:
            return float(f"{math.exp(math.log(self.low) + self._width * step / STEPS):.4g}")
        return round(self.low + self._width * step / STEPS, 1 - math.floor(math.log10(self._width / STEPS)))

    def step_of(self, value: float) -> int:
        inside = min(max(value, self.low), self.high)
        distance = math.log(inside) - math.log(self.low) if self.is_logarithmic else inside - self.low
        return round(STEPS * (distance / self._width))

    @property
    def _width(self) -> float:
        return math.log(self.high) - math.log(self.low) if self.is_logarithmic else self.high - self.low
