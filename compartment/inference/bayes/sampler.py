"""Markov chains by emcee (Foreman-Mackey et al. 2013), with proposals that a warm-up has fitted to the posterior.

The warm-up is sequential Monte Carlo (Del Moral, Doucet and Jasra 2006): a cloud from a first guess q moves through
the densities q^(1-b) p^b to the posterior p, which gives each mode its weight. While draws are kept, the proposals
stay as they are and no chain sees another, so R-hat compares chains that are truly apart.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import emcee
import numpy as np
from scipy.optimize import brentq

from compartment.expression.numeric import Array
from compartment.inference.bayes.mixture import Mixture, fitted_mixture
from compartment.problems import Code, NoAnswerError
from compartment.progress import progress

LogDensity = Callable[[Array], Array]

_MOST_CHAINS, _FEWEST_CHAINS, _DRAWS_IN_A_CHAIN = 32, 4, 125
_MOST_STAGES, _MOST_SETTLING = 60, 10
_MOST_MOVES, _BURNT = 40, 20
_KEPT_WEIGHT = 0.4
_SHARE_OF_WALKS, _SHARE_OF_WIDER = 0.1, 0.15
_FLATTER, _LARGEST_CLOUD = 0.4, 8000


class _Proposals:
    """A fresh draw from the mixture; a Crank-Nicolson step within the part that the point is of (Cotter et al. 2013),
    which leaves the mixture as it is; or a random walk by the difference of two points of the cloud (ter Braak 2006).
    """

    def __init__(self, cloud: Array, share_of_fresh: float, wider: Mixture | None) -> None:
        self.cloud, self.share_of_fresh, mixture = cloud, share_of_fresh, fitted_mixture(cloud).with_tails()
        self.mixture = mixture.with_share_of(wider, _SHARE_OF_WIDER) if wider else mixture

    def __call__(self, points: Array, random: Any) -> tuple[Array, Array]:
        """The new points, and Hastings' correction for each."""
        mixture, (count, size) = self.mixture, points.shape
        kind, pick, length = random.random_sample((3, count))
        is_fresh, is_walk = kind < self.share_of_fresh, kind > 1 - _SHARE_OF_WALKS
        shares, before = mixture.shares(points)
        chances = np.where(is_fresh, mixture.weights[:, None], shares)
        parts = (chances.cumsum(axis=0)[:-1] < pick).sum(axis=0)
        steps = np.where(is_fresh, 1, 0.1**length)[:, None]
        centres = mixture.centres[parts]
        moved = centres + np.sqrt(1 - steps**2) * (points - centres) + steps * mixture.deviations(parts, random)
        one, other = self.cloud[random.randint(len(self.cloud), size=(2, count))]
        moved = np.where(is_walk[:, None], points + (one - other) * steps * 2.38 / math.sqrt(2 * size), moved)
        return moved, np.where(is_walk, 0, before - mixture.log_density(moved))


class Chains:
    def __init__(self, density: LogDensity, guess: Mixture, seed: int) -> None:
        self.density, self.guess, self.random = density, guess, np.random.default_rng(seed)
        self.size = guess.centres.shape[1]
        self.acceptance = 0.5
        self.wider: Mixture | None = None

    def attempts(self, draws: int, most_thinning: int) -> Iterator[tuple[Array, int]]:
        """Ever longer runs, each by chain, draw and coordinate, with the steps between two of its draws."""
        chains = min(max(draws // _DRAWS_IN_A_CHAIN, _FEWEST_CHAINS), _MOST_CHAINS)
        length, cloud = -(-draws // chains), self._warmed_up()
        flatter = self._flattened(cloud)
        points, self.wider = flatter[self.random.choice(len(flatter), chains, replace=False)], fitted_mixture(flatter)
        # A long chain needs less thinning for its halves to agree.
        thinning = min(math.ceil(1.8 / self.acceptance**1.5 * min(1, _DRAWS_IN_A_CHAIN / length)), most_thinning)
        while True:
            sampler, found = self._sampler(self.density, cloud, chains), []
            with progress("Draws", _BURNT + length) as report:
                for state in self._states(sampler, points, _BURNT + length, thinning):
                    found.append(state.coords.copy())
                    report(len(found))
            yield np.swapaxes(found[_BURNT:], 0, 1), thinning
            if thinning >= most_thinning:
                return
            points, thinning = found[-1], min(3 * thinning, most_thinning)
            cloud = np.vstack([*found[_BURNT:], cloud])[:_LARGEST_CLOUD]

    def _flattened(self, cloud: Array) -> Array:
        """A cloud of a power of the posterior below 1, which reaches round a bend into tails that the other may lack.

        The chains start from it, so that they disagree unless they can get about.
        """
        acceptance = self.acceptance
        cloud = self._settled(cloud, lambda points: _FLATTER * self.density(points))
        self.acceptance = acceptance
        return cloud

    def _sampler(self, density: LogDensity, cloud: Array, chains: int) -> Any:
        move = emcee.moves.MHMove(_Proposals(cloud, min(0.8, 2 * self.acceptance**1.5), self.wider))
        sampler = emcee.EnsembleSampler(chains, self.size, density, moves=move, vectorize=True)
        sampler.random_state = np.random.RandomState(self.random.integers(2**32)).get_state()
        return sampler

    def _states(self, sampler: Any, points: Array, count: int, thinning: int = 1) -> Iterator[Any]:
        return sampler.sample(points, iterations=count, thin_by=thinning, store=False, skip_initial_state_check=True)

    def _warmed_up(self) -> Array:
        cloud, power = self.guess.sample(min(max(1000, 300 * self.size), 4000), self.random), 0.0
        with progress("Warm-up", 100) as report:
            for stage in range(_MOST_STAGES):
                gaps = self.density(cloud) - self.guess.log_density(cloud)
                if np.isfinite(gaps).sum() < 2 * self.size + 2:
                    message = "The posterior could not be found: the model fails at nearly every point that was tried."
                    raise NoAnswerError.of(Code.NO_VALUE, message, "Try a fit without --bayes, and narrow the priors.")
                step = _next_step(gaps, 1 - power) if stage < _MOST_STAGES - 1 else 1 - power
                is_last, power = step == 1 - power, power + step
                cloud = self._moved(self._resampled(cloud, _weights(gaps, step)), partial(self._bridge, power))
                report(round(80 * power))
                if is_last:
                    break
            return self._settled(cloud, self.density)

    def _settled(self, cloud: Array, density: LogDensity) -> Array:
        """A cloud that is still spreading along a ridge has not found all of it."""
        for _ in range(_MOST_SETTLING):
            before, cloud = cloud, self._moved(cloud, density)
            spread = cloud.std(axis=0)
            changes = [np.abs(spread - before.std(axis=0)), np.abs(cloud.mean(axis=0) - before.mean(axis=0))]
            if (np.array(changes) < 0.06 * spread).all():
                break
        return cloud

    def _bridge(self, power: float, points: Array) -> Array:
        return power * self.density(points) + (1 - power) * self.guess.log_density(points)

    def _resampled(self, cloud: Array, weights: Array) -> Array:
        marks = (self.random.random() + np.arange(len(cloud))) / len(cloud)
        return cloud[np.searchsorted(weights.cumsum() / weights.sum(), marks).clip(max=len(cloud) - 1)]

    def _moved(self, cloud: Array, density: LogDensity) -> Array:
        """Until each point has moved about twice."""
        sampler, shares = self._sampler(density, cloud, len(cloud)), []
        for state in self._states(sampler, cloud, _MOST_MOVES):
            shares.append((state.coords != cloud).any(axis=1).mean())
            cloud = state.coords.copy()
            if sum(shares) > 2:
                break
        self.acceptance = max(float(np.mean(shares)), 0.01)
        return cloud


def _weights(gaps: Array, step: float) -> Array:
    return np.where(np.isfinite(gaps), np.exp(step * (np.nan_to_num(gaps, neginf=-1e300) - gaps.max())), 0)


def _next_step(gaps: Array, most: float) -> float:
    """The longest after which the weights still count for a set share of the points."""

    def surplus(log_step: float) -> float:
        weights = _weights(gaps, math.exp(log_step))
        return weights.sum() ** 2 / (weights @ weights) - _KEPT_WEIGHT * np.isfinite(gaps).sum()

    if surplus(math.log(most)) >= 0:
        return most
    return math.exp(brentq(surplus, -60, math.log(most), xtol=0.01) if surplus(-60) > 0 else -60)
