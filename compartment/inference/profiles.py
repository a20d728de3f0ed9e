"""Profile-likelihood intervals (Venzon and Moolgavkar 1988), of the estimated values and of R0."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import stats

from compartment.expression.numeric import Array
from compartment.inference.descent import Function, Task
from compartment.inference.search import Likelihood, Optimum
from compartment.progress import progress

LEVEL = 0.95
ON_A_BOUND = 1e-4
_STEPS, _PASSES = 40, 3
_FARTHEST_GUESS = 0.3
# What the log-likelihood would gain, to first order, from a range twice as long.
_PRESSING = 0.5


class BetterOptimumError(Exception):
    def __init__(self, optimum: Optimum) -> None:
        super().__init__()
        self.optimum = optimum


class End(NamedTuple):
    """``reached`` is false where the ranges, or a model that cannot be run, stopped the profile short of the cut.

    ``leans_on`` are the other values that press against a bound there, so that wider ranges would move the end.
    ``point`` is the fit at the end, and ``blocked`` says that the model cannot be run beyond it.
    """

    place: float
    reached: bool
    leans_on: tuple[str, ...] = ()
    point: Array | None = None
    blocked: bool = False

    @property
    def is_open(self) -> bool:
        return not self.reached or bool(self.leans_on)


class _Path(NamedTuple):
    """``at`` finds the best fit with the function at a target, from a guess and a fit nearby."""

    function: Function
    at: Callable[[float, Array, Optimum], Task[Optimum | None]]
    bounds: tuple[float, float]


def cut(likelihood: Likelihood) -> float:
    """How far the log-likelihood may fall. Where a spread is estimated, this is the F test (Bates and Watts 1988)."""
    count = sum(len(law.y) for law in likelihood.laws)
    if not (likelihood.spreads.free or likelihood.spreads.named):
        return stats.chi2.ppf(LEVEL, 1) / 2
    freedom = max(count - likelihood.unknowns + 1, 1)
    return count / 2 * math.log1p(stats.f.ppf(LEVEL, 1, freedom) / freedom)


class Profiles:
    """Raises BetterOptimumError if it passes a better point than the best, unless it is ``final``."""

    def __init__(self, likelihood: Likelihood, optima: Sequence[Optimum], final: bool) -> None:
        self.likelihood, self.best, self.final, self.cut = likelihood, optima[0], final, cut(likelihood)
        # Every point met within the cut, so that no interval leaves one out.
        self.inside = [optimum for optimum in optima if optimum.cost < self.best.cost + self.cut]
        jacobian = self.best.jacobian
        self.covariance = np.linalg.pinv(jacobian.T @ jacobian + np.eye(jacobian.shape[1]), hermitian=True)

    def ends(self, functions: Sequence[Function]) -> list[tuple[End, End]]:
        """Of each coordinate, and then of each of the functions. All are walked to at once."""
        paths = [*map(self._of_coordinate, range(len(self.best.point))), *map(self._of_function, functions)]
        due, ends = [(path, way) for path in paths for way in (-1, 1)], dict[tuple[_Path, int], End]()
        rtol = self.likelihood.rtol_near(self.best)
        with progress("Intervals", len(due)) as report:
            for _ in range(_PASSES):
                ends |= zip(due, self.likelihood.together([self._walk(*x) for x in due], report, rtol), strict=True)
                # One walk may have met a point within the cut that lies past another's end.
                due = [(path, way) for (path, way), end in ends.items() if self._is_passed(path, way, end)]
                if not due:
                    break
        return [(ends[path, -1], ends[path, 1]) for path in paths]

    def _farthest(self, function: Function, way: int) -> Optimum:
        centre = function(self.best.point)[0]
        return max(self.inside, key=lambda optimum: way * np.nan_to_num(function(optimum.point)[0], nan=centre))

    def _is_passed(self, path: _Path, way: int, end: End) -> bool:
        centre, farthest = (path.function(x.point)[0] for x in (self.best, self._farthest(path.function, way)))
        return way * (farthest - end.place) > 1e-3 * abs(end.place - centre) + 1e-9

    def _of_coordinate(self, place: int) -> _Path:
        unit = np.eye(len(self.best.point))[place]

        def at(target: float, guess: Array, near: Optimum) -> Task[Optimum | None]:
            return self.likelihood.refine(
                np.where(unit, target, guess), near.spreads, held=[place], limit=self._limit(near)
            )

        return _Path(lambda point: (point[place], unit), at, (0.0, 1.0))

    def _of_function(self, function: Function) -> _Path:
        """A stiff spring holds the function near each target. Wherever it settles is a point of the profile."""
        gradient = function(self.best.point)[1]
        stiffness = 30 / max(math.sqrt(gradient @ self.covariance @ gradient), 1e-9)

        def at(target: float, guess: Array, near: Optimum) -> Task[Optimum | None]:
            def spring(point: Array) -> tuple[float, Array]:
                value, slopes = function(point)
                return stiffness * (value - target), stiffness * slopes

            return self.likelihood.refine(guess, near.spreads, penalty=spring, limit=self._limit(near))

        return _Path(function, at, (-math.inf, math.inf))

    def _limit(self, near: Optimum) -> tuple[Optimum, float]:
        return near, self.best.cost + 1.5 * self.cut

    def _walk(self, path: _Path, way: int) -> Task[End]:
        """Out from the farthest point known to be inside. The root of the fall is nearly a line, so secants home in."""
        function, bound = path.function, path.bounds[way > 0]
        goal, (centre, gradient) = math.sqrt(2 * self.cut), function(self.best.point)
        variance, near = max(gradient @ self.covariance @ gradient, 1e-24), self._farthest(function, way)
        inner, outer = (function(near.point)[0], self._root(near)), None
        drift = self.covariance @ gradient / variance
        step = min(goal * math.sqrt(variance), 0.15) * max(1 - inner[1] / goal, 0.02)
        # A spring gives a little, so it is aimed that far past the target.
        blocked, short, give = False, 0, 0.0
        for _ in range(_STEPS):
            if outer:
                share = (goal - inner[1]) / (outer[1] - inner[1]) if math.isfinite(outer[1]) else 0.5
                target = inner[0] + (outer[0] - inner[0]) * min(max(share, 0.05), 0.95)
            elif way * (bound - inner[0]) < 1e-7:
                return End(bound, False, point=near.point)
            else:
                target = way * min(way * inner[0] + step, way * bound)
            found = yield from self._fit_at(path, target + give, near, drift * (target - inner[0]))
            blocked |= found is None
            here = (function(found.point)[0], self._root(found)) if found else (target, math.inf)
            if found and abs(here[1] - goal) < 0.002:
                place = here[0] + (here[0] - centre) * (goal - here[1]) / goal
                return End(place, True, self._pressing(found, function), found.point)
            moved = way * (here[0] - inner[0])
            if found and here[1] < goal:
                if not outer and moved < 0.2 * step and target != bound and give:
                    return End(way * max(way * here[0], way * inner[0]), False, point=found.point)
                give += target - here[0]
                if moved > 1e-12:
                    step = min(max(moved * (goal - here[1]) / max(here[1] - inner[1], 1e-9), 0.02 * step), 3 * step)
                    drift, near, inner = (found.point - near.point) / (here[0] - inner[0]), found, here
                self.inside.append(found)
                short = short + 1 if outer and here[1] < 0.9 * goal else 0
                if outer and short == 2:
                    # The fit out there may have missed the valley, so it is made again from here.
                    step, outer = abs(outer[0] - inner[0]), None
            else:
                outer, short = here if moved > 0 else (target, math.inf), 0
            if outer and abs(outer[0] - inner[0]) < 1e-4 * abs(inner[0] - centre) + 1e-12:
                break
        reached = bool(outer and math.isfinite(outer[1]))
        return End(inner[0], reached, self._pressing(near, function), near.point, blocked and not reached)

    def _fit_at(self, path: _Path, target: float, near: Optimum, move: Array) -> Task[Optimum | None]:
        guess = np.clip(near.point + move.clip(-_FARTHEST_GUESS, _FARTHEST_GUESS), 0, 1)
        found = yield from path.at(target, guess, near)
        if found is None or self._root(found) > math.sqrt(2 * self.cut) + 0.01:
            # The guess may have jumped the valley, and the last point is the surer start.
            again = yield from path.at(target, near.point, near)
            found = min(filter(None, [found, again]), key=lambda optimum: optimum.cost, default=None)
        if found and found.cost < self.best.cost - 1e-3 and not self.final:
            raise BetterOptimumError(found)
        return found

    def _pressing(self, optimum: Optimum, function: Function) -> tuple[str, ...]:
        """The values on a bound whose multiplier is large. Those that the best fit has there too get their own word."""
        point, normal = optimum.point, function(optimum.point)[1]
        outward, at_best = ((x > 1 - ON_A_BOUND) * 1.0 - (x < ON_A_BOUND) for x in (point, self.best.point))
        if not outward.any() or not normal[outward == 0].any():
            return ()
        slopes, free = optimum.residuals @ optimum.jacobian, outward == 0
        slopes -= normal * (slopes[free] @ normal[free]) / (normal[free] @ normal[free])
        pressing = (slopes * outward < -_PRESSING) & (outward != at_best)
        return tuple(compress(self.likelihood.space.names, pressing))

    def _root(self, optimum: Optimum) -> float:
        return math.sqrt(2 * max(optimum.cost - self.best.cost, 0))
