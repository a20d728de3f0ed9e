"""Many least-squares problems on the unit cube at once, since one call of the integrator serves a whole batch.

A *task* is a generator that yields a ``Descent`` and is sent where it ended, as often as it likes. All tasks advance
together, each at its own stage.

The steps are Levenberg and Marquardt's, with Nielsen's (1999) rule for the damping. A step along a curved valley leaves
its floor, so a poor one is followed by a second from where it landed before the pair is judged.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from compartment.expression.numeric import Array

T = TypeVar("T")
# A function of the point, with its gradient.
Function = Callable[[Array], tuple[float, Array]]

_LONGEST, _SHORTEST = 0.25, 1e-11
_FIRST_DAMPING, _LEAST_DAMPING = 1e-5, 1e-16
_POOR, _CATCHING_UP = 0.5, 0.1
_QUIET_STEPS, _CRAWL_STEPS = 3, 16
_BOUND_PASSES = 3
_STARTING, _STEPPING, _CORRECTING = range(3)


class Effort(NamedTuple):
    """A descent ends after so many ``steps``, or once it has settled: in log-likelihood, a few steps in a row promise
    less than ``tolerance``, or many have gained less than ``crawl``, as they do along a ridge."""

    tolerance: float
    crawl: float
    steps: int


class Descent(NamedTuple):
    """The ``held`` coordinates stay as they are, and a ``penalty`` is one more residual.

    Of a cost far above the ``ceiling``, it only matters that it stays there, so a slow descent is ended sooner.
    """

    point: Array
    spreads: Sequence[float]
    effort: Effort
    held: Sequence[int] = ()
    penalty: Function | None = None
    ceiling: float = math.inf


class Landing(NamedTuple):
    point: Array
    means: Array
    gradients: Array
    settled: bool
    crawled: bool


# It is sent None if the model cannot be run at the start.
Task = Generator[Descent, Landing | None, T]
Predict = Callable[[Array], tuple[Array, Array]]
# From rows of points, means, their gradients and spreads: the costs, and residuals with their Jacobians.
Linearise = Callable[[Array, Array, Array, Array], tuple[Array, Array, Array]]


class _Rows(NamedTuple):
    """What is known at a point of each descent. A cost changes as half the sum of squares does."""

    points: Array
    costs: Array
    residuals: Array
    jacobians: Array
    means: Array
    gradients: Array

    def at(self, rows: Array) -> _Rows:
        return _Rows(*(column[rows] for column in self))


class Descents:
    """``sizes`` counts the observations, the residuals and the coordinates."""

    def __init__(
        self, predict: Predict, linearise: Linearise, tasks: Sequence[Task[Any]], sizes: tuple[int, int, int]
    ) -> None:
        self.predict, self.linearise, self.tasks = predict, linearise, tasks
        rows, (count, terms, size) = len(tasks), sizes
        shapes = ((size,), (), (terms + 1,), (terms + 1, size), (count,), (count, size))
        self.best = _Rows(*(np.zeros((rows, *shape)) for shape in shapes))
        self.trials, self.movable = np.zeros((rows, size)), np.ones((rows, size), dtype=bool)
        self.damping, self.growth, self.expected, self.tolerance, self.crawl, self.milestone, self.ceiling = np.zeros(
            (7, rows)
        )
        self.stage, self.left, self.quiet, self.crawled = np.zeros((4, rows), dtype=int)
        self.descents: dict[int, Descent] = {}
        self.results: dict[int, Any] = {}

    def run(self, report: Callable[[int], None] | None) -> list[Any]:
        """What each task returns. ``report`` is told how many have."""
        for row in range(len(self.tasks)):
            self._resume(row, None)
        while self.descents:
            self._step(np.array(sorted(self.descents)))
            if report:
                report(len(self.results))
        return [self.results[row] for row in range(len(self.tasks))]

    def _resume(self, row: int, landing: Landing | None) -> None:
        try:
            self.descents[row] = descent = self.tasks[row].send(landing)
        except StopIteration as end:
            self.descents.pop(row, None)
            self.results[row] = end.value
            return
        self.trials[row], self.movable[row] = descent.point, True
        self.movable[row, list(descent.held)] = False
        self.tolerance[row], self.crawl[row], self.left[row] = descent.effort
        self.ceiling[row] = descent.ceiling
        self.stage[row], self.quiet[row], self.damping[row], self.growth[row] = _STARTING, 0, _FIRST_DAMPING, 2
        self.best.costs[row] = self.milestone[row] = np.inf

    def _evaluate(self, rows: Array) -> _Rows:
        points, descents = self.trials[rows], [self.descents[row] for row in rows.tolist()]
        means, gradients = self.predict(points)
        spreads = np.array([descent.spreads for descent in descents])
        residuals, jacobians = np.zeros_like(self.best.residuals[rows]), np.zeros_like(self.best.jacobians[rows])
        costs, residuals[:, :-1], jacobians[:, :-1] = self.linearise(points, means, gradients, spreads)
        for place, descent in enumerate(descents):
            if descent.penalty:
                residuals[place, -1], jacobians[place, -1] = descent.penalty(points[place])
        costs += residuals[:, -1] ** 2 / 2
        costs[~np.isfinite(costs + (jacobians**2).sum(axis=(1, 2)))] = np.inf
        return _Rows(points, costs, residuals, jacobians, means, gradients)

    def _step(self, rows: Array) -> None:
        found, stage, before = self._evaluate(rows), self.stage[rows], self.best.costs[rows]
        gains, is_finite = before - found.costs, np.isfinite(found.costs)
        for column, new in zip(self.best, found, strict=True):
            column[rows[gains > 0]] = new[gains > 0]
        # Where the spread is only a guess, the residuals are far too small, and a gain counts for more.
        unit = np.minimum(1, (self.best.residuals[rows] ** 2).sum(axis=1) / found.means.shape[1])
        is_small = self.expected[rows] <= self.tolerance[rows] * unit
        ratios = np.nan_to_num(gains / self.expected[rows], nan=-1)
        corrects = (stage == _STEPPING) & is_finite & (ratios < _POOR) & ~is_small
        judged = (stage != _STARTING) & ~corrects
        self._judge(rows[judged], ratios[judged], is_small[judged])
        self.left[rows] -= 1
        self.crawled[rows] += 1
        worthwhile = np.fmax(self.crawl[rows] * unit, _CATCHING_UP * (self.best.costs[rows] - self.ceiling[rows]))
        gained = rows[self.milestone[rows] - self.best.costs[rows] > worthwhile]
        self.milestone[gained], self.crawled[gained] = self.best.costs[gained], 0
        self.stage[rows] = np.where(corrects, _CORRECTING, _STEPPING)
        if corrects.any():
            # What the first step gained is no longer expected of the second.
            self.expected[rows[corrects]] -= np.maximum(gains[corrects], 0)
            self.trials[rows[corrects]], _ = self._proposal(rows[corrects], found.at(corrects))
        failed = ~np.isfinite(self.best.costs[rows])
        if (fresh := rows[~corrects & ~failed]).size:
            self.trials[fresh], self.expected[fresh] = self._proposal(fresh, self.best.at(fresh))
        is_still = np.abs(self.trials[rows] - self.best.points[rows]).max(axis=1) < _SHORTEST
        settled = ~corrects & (is_still | (self.quiet[rows] >= _QUIET_STEPS) | (self.crawled[rows] >= _CRAWL_STEPS))
        for place in np.flatnonzero(failed | settled | (self.left[rows] <= 0)).tolist():
            row, best = int(rows[place]), self.best
            landing = Landing(
                best.points[row].copy(),
                best.means[row].copy(),
                best.gradients[row].copy(),
                bool(settled[place]),
                bool(self.crawled[row] >= _CRAWL_STEPS),
            )
            self._resume(row, None if failed[place] else landing)

    def _judge(self, rows: Array, ratios: Array, is_small: Array) -> None:
        """``ratios`` are what the steps gained, over what the linear model expected."""
        worked = ratios > 0
        eased = np.maximum(0.1, 1 - (2 * np.minimum(ratios, 1) - 1) ** 3)
        self.damping[rows] = np.maximum(self.damping[rows] * np.where(worked, eased, self.growth[rows]), _LEAST_DAMPING)
        self.growth[rows] = np.where(worked, 4, 2 * self.growth[rows])
        self.quiet[rows] = np.where(is_small, self.quiet[rows] + 1, 0)

    def _proposal(self, rows: Array, here: _Rows) -> tuple[Array, Array]:
        """The next points, and the gains expected there. A value that meets a bound stays, and the rest adjust."""
        points, across = here.points, here.jacobians.transpose(0, 2, 1)
        slopes, normal = (across @ here.residuals[..., None])[..., 0], across @ here.jacobians
        free = self.movable[rows] & ~(((points <= 0) & (slopes > 0)) | ((points >= 1) & (slopes < 0)))
        ridge = self.damping[rows] * (np.einsum("rkk->rk", normal) * free).max(axis=1) + 1e-200
        steps, identity = np.zeros_like(points), np.eye(points.shape[1])
        for _ in range(_BOUND_PASSES):
            fixed = steps * ~free
            matrix = (
                normal * (free[:, None] & free[..., None]) + np.where(free, ridge[:, None], 1)[..., None] * identity
            )
            pull = (slopes + (normal @ fixed[..., None])[..., 0]) * free
            moves = -np.nan_to_num(_solved(matrix, pull))
            moves *= _LONGEST / np.maximum(np.abs(moves).max(axis=1, keepdims=True), _LONGEST)
            trials = (points + fixed + moves).clip(0, 1)
            steps, stopped = trials - points, free & (trials != points + moves)
            if not stopped.any():
                break
            free &= ~stopped
        expected = -(steps * (slopes + (normal @ steps[..., None])[..., 0] / 2)).sum(axis=1)
        return trials, np.abs(expected)


def _solved(matrices: Array, sides: Array) -> Array:
    try:
        return np.linalg.solve(matrices, sides[..., None])[..., 0]
    except np.linalg.LinAlgError:
        return (np.linalg.pinv(matrices, hermitian=True) @ sides[..., None])[..., 0]
