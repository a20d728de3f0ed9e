"""Finding the maximum of the likelihood: screen the ranges, then refine the best starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, TypeVar

import numpy as np
from scipy.stats import qmc

from compartment.expression.numeric import Array
from compartment.inference.descent import Descent, Descents, Effort, Function, Task
from compartment.inference.noise import LAWS
from compartment.inference.prediction import RTOL, Predictor
from compartment.inference.screening import noticed_scales, refuse_if_hopeless
from compartment.inference.spreads import Spreads
from compartment.problems import Code, NoAnswerError
from compartment.progress import progress

T = TypeVar("T")

_MET, _BEHIND, _ALWAYS_REFINED = 2e-3, 20, 3
_SCREENED_VALUES = 20_000_000
_TRIED_FIRST, _POINTS_ALONG = 8, 256
_ROUNDS, _ROUGH_ROUNDS = 12, 2
_ROUGH_RTOL = 1e-7
ROUGH, USUAL, FULL = Effort(1e-3, 0.05, 30), Effort(1e-5, 2e-3, 200), Effort(1e-8, 2e-4, 600)


@dataclass(frozen=True, eq=False)
class Optimum:
    """``cost`` is the negative log-likelihood, and ``jacobian`` that of the residuals on the unit cube."""

    point: Array
    spreads: tuple[float, ...]
    cost: float
    converged: bool
    means: Array
    residuals: Array
    jacobian: Array


class Likelihood:
    def __init__(self, predictor: Predictor) -> None:
        self.predictor, self.space = predictor, predictor.space
        self.laws = [LAWS[series.noise](series.values) for series in predictor.series]
        self.parts = [slice(*ends) for ends in pairwise(accumulate((len(law.y) for law in self.laws), initial=0))]
        self.spreads, self.passed_over = Spreads(predictor.model, self.space.names, predictor.series), 0

    @property
    def unknowns(self) -> int:
        return len(self.space.names) + len(self.spreads.free)

    def together(
        self, tasks: Sequence[Task[T]], report: Callable[[int], None] | None = None, rtol: float = RTOL
    ) -> list[T]:
        """What each task returns."""
        count = self.parts[-1].stop
        sizes = count, count + len(self.spreads.named), len(self.space.names)
        return Descents(partial(self.predictor, rtol=rtol), self._linearised, tasks, sizes).run(report)

    def rtol_near(self, optimum: Optimum) -> float:
        """A tolerance at which the solver's error is about a millionth of the noise."""
        (slopes,) = self._residuals(optimum.means[None], np.array([optimum.spreads]))[1]
        return float(np.clip(1e-6 / np.abs(slopes * optimum.means).max(), RTOL, _ROUGH_RTOL))

    def _residuals(self, means: Array, spreads: Array) -> tuple[Array, Array]:
        """And their slopes in the means, for rows of both."""
        columns: Any = spreads.T[..., None]
        found = [law.residuals(means[:, part], x) for law, part, x in zip(self.laws, self.parts, columns, strict=True)]
        residuals, slopes = map(np.hstack, zip(*found, strict=True))
        return residuals, slopes

    def _linearised(self, points: Array, means: Array, gradients: Array, spreads: Array) -> tuple[Array, Array, Array]:
        """The costs, residuals and Jacobians. A named spread adds a residual e with the slope d, such that the slope
        of the cost is e d and its curvature d²."""
        estimates = self.space.values(points)
        spreads = self.spreads.at(estimates, spreads)
        residuals, slopes = self._residuals(means, spreads)
        costs, jacobians = (residuals**2).sum(axis=1) / 2, slopes[..., None] * gradients
        if not self.spreads.named:
            return costs, residuals, jacobians
        own = [(self.laws[x], means[:, self.parts[x]], spreads[:, x, None]) for x in self.spreads.named]
        costs += sum(law.cost_of_spread(spread) for law, _, spread in own)
        pulls, curvatures = np.stack([law.pull_on_spread(mean, spread) for law, mean, spread in own], axis=-1)
        moves = self.spreads.log_slopes(estimates) * self.space.slopes(points)[:, None]
        roots = np.sqrt(curvatures)
        return costs, np.hstack([residuals, pulls / roots]), np.hstack([jacobians, roots[..., None] * moves])

    def _fixed_part(self, spreads: Sequence[float]) -> float:
        """What the negative log-likelihood has beyond the cost of a descent with these spreads."""
        others = (place for place in range(len(self.laws)) if place not in self.spreads.named)
        return sum(self.laws[x].minus_log_likelihood(self.laws[x].y, spreads[x]) for x in others)

    def _best_spreads(self, point: Array, means: Array) -> list[float]:
        free = np.ones((1, len(self.laws)))
        free[0, self.spreads.free] = [self.laws[x].best_spread(means[self.parts[x]]) for x in self.spreads.free]
        return self.spreads.at(self.space.values(point[None]), free)[0].tolist()

    def refine(
        self,
        point: Array,
        spreads: Sequence[float] = (),
        held: Sequence[int] = (),
        penalty: Function | None = None,
        effort: Effort = USUAL,
        limit: tuple[Optimum, float] | None = None,
    ) -> Task[Optimum | None]:
        """The nearest optimum, or None if the model cannot be run here. The ``held`` coordinates stay as they are.

        The means and the free spreads are found in turn, which is quick since they are orthogonal (Cox and Reid 1987).
        A ``limit`` is the fit whose spreads are given, and a cost above which the exact cost is of no interest.
        """
        near, highest = limit or (None, math.inf)
        ceiling = highest - self._fixed_part(near.spreads) if near else math.inf
        spreads, cost, converged = spreads or [law.first_spread() for law in self.laws], math.inf, False
        for _ in range(_ROUGH_ROUNDS if effort is ROUGH else _ROUNDS):
            landing = yield Descent(point, spreads, effort, held, penalty, ceiling)
            if landing is None:
                return None
            point, before = landing.point, cost
            spreads = self._best_spreads(point, landing.means)
            own = zip(self.laws, self.parts, spreads, strict=True)
            cost = sum(law.minus_log_likelihood(landing.means[part], spread) for law, part, spread in own)
            ceiling = highest - self._fixed_part(spreads)
            # Along a ridge, where the means were slow to settle, the spreads are too.
            converged = abs(before - cost) < (effort.crawl if landing.crawled else 1e-5)
            converged |= landing.settled and not self._spreads_matter(penalty)
            if converged or before - cost < 0.1 * (cost - highest) > 0:
                break
        assert landing
        rows = (x[None] for x in (point, landing.means, landing.gradients, np.array(spreads)))
        _, (residuals,), (jacobian,) = self._linearised(*rows)
        return Optimum(point, tuple(spreads), cost, converged, landing.means, residuals, jacobian)

    def _spreads_matter(self, penalty: Function | None) -> bool:
        """One normal series has the same best means whatever its spread."""
        noises = [series.noise for series in self.predictor.series]
        return bool(self.spreads.free) and (noises not in (["normal"], ["lognormal"]) or penalty is not None)

    def _score(self, means: Array) -> Array:
        own = enumerate(zip(self.laws, self.parts, strict=True))
        return np.sum([law.score(means[:, part], self.spreads.given.get(x)) for x, (law, part) in own], axis=0)

    def search(self, starts: int, seed: int, threads: int | None) -> list[Optimum]:
        """Where each start ended, the best first."""
        space = self.space
        typical = np.where(space.given != 0, space.given, space.high / 2).clip(space.low, space.high)
        trials = qmc.Sobol(len(typical), rng=seed).random(_TRIED_FIRST)
        self.predictor.try_at(np.vstack([space.point(typical), trials]))
        space.rescale(noticed_scales(self.predictor, typical))
        optima = self._from_starts(starts, seed, threads, space.given)
        while self.predictor.makes_room_at(optima[0].point):
            optima = self._from_starts(starts, seed, threads, space.values(optima[0].point))
        best = space.values(optima[0].point)
        # Below its scale a value is searched coarsely, and the data may notice more of it at the fit than they did.
        if (coarse := (np.abs(best) < space.scale) & ~space.is_linear).any():
            scales = np.where(coarse, noticed_scales(self.predictor, best), space.scale)
            if (scales < space.scale / 100).any():
                space.rescale(np.minimum(scales, space.scale))
                optima = self._from_starts(starts, seed, threads, best)
        return self._across_steps(optima)

    def acting_in_steps(self, optimum: Optimum) -> list[int]:
        """The coordinates that have no gradient and yet an effect, as a level has that is only read once a week."""
        found = []
        for place in np.flatnonzero(~optimum.jacobian.any(axis=0)).tolist():
            means, _ = self.predictor.screen(_along(optimum.point, place), 1, 1)
            found += [place] * bool((np.abs(means - optimum.means) > 1e-3 * np.abs(optimum.means).max()).any())
        return found

    def _across_steps(self, optima: list[Optimum]) -> list[Optimum]:
        """No descent moves such a value, so its whole range is tried."""
        for place in self.acting_in_steps(optima[0]):
            tasks = [self.refine(point, effort=ROUGH) for point in _along(optima[0].point, place)]
            rough = sorted(filter(None, self.together(tasks, rtol=_ROUGH_RTOL)), key=lambda optimum: optimum.cost)
            optima = sorted([*optima, *self._finished(rough)], key=lambda optimum: optimum.cost)
        return optima

    def _from_starts(self, starts: int, seed: int, threads: int | None, guess: Array) -> list[Optimum]:
        size = len(self.space.names)
        count = min(512 * size, max(64, _SCREENED_VALUES // len(self.predictor.times) // 8))
        sample = qmc.Sobol(size, rng=seed).random_base2(math.ceil(math.log2(max(count, 8 * starts))))
        points = np.vstack([self.space.point(guess), sample])
        means, self.passed_over = self.predictor.screen(points, len(points), threads)
        scores = self._score(means)
        ranked = [place for place in np.argsort(scores) if np.isfinite(scores[place])]
        if ranked:
            refuse_if_hopeless(self.predictor, points[ranked[0]], means[ranked[0]])
        with progress("Starts", starts) as report:
            tasks = [self.refine(point, effort=ROUGH) for point in _apart(points[ranked], starts)]
            rough = self.together(tasks, report, _ROUGH_RTOL)
        found = self._finished(sorted(filter(None, rough), key=lambda optimum: optimum.cost))
        if not found:
            hint = "Check the model with `compart run`, and narrow the ranges."
            raise NoAnswerError.of(Code.NO_VALUE, "The model gives no finite values anywhere in the ranges.", hint)
        return found

    def _finished(self, rough: Sequence[Optimum]) -> list[Optimum]:
        """Starts that have met need refining only once, and those far behind not at all."""
        ahead = [x for rank, x in enumerate(rough) if rank < _ALWAYS_REFINED or x.cost - rough[0].cost <= _BEHIND]
        leaders: dict[Optimum, Optimum] = {}
        for optimum in ahead:
            met = (leader for other, leader in leaders.items() if np.abs(other.point - optimum.point).max() < _MET)
            leaders[optimum] = next(met, optimum)
        distinct = list(dict.fromkeys(leaders.values()))
        with progress("Best starts", len(distinct)) as report:
            refined = self.together([self.refine(x.point, x.spreads, effort=FULL) for x in distinct], report)
        ends = dict(zip(distinct, refined, strict=True))
        return sorted((ends[leader] or leader for leader in leaders.values()), key=lambda optimum: optimum.cost)


def _along(point: Array, place: int) -> Array:
    return np.where(np.arange(len(point)) == place, np.linspace(0, 1, _POINTS_ALONG)[:, None], point)


def _apart(points: Array, count: int) -> list[Array]:
    """The best points that are not next to a better one, so that the starts try different valleys."""
    chosen: list[Array] = []
    for point in points:
        if len(chosen) == count:
            break
        if not chosen or np.abs(np.array(chosen) - point).max(axis=1).min() > min(0.1, 0.5 / count):
            chosen.append(point)
    return chosen
