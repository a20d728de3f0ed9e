"""A mixture of normal laws, fitted to a cloud of points, from which the sampler makes its proposals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from compartment.expression.numeric import Array

_ROUNDS = 12
_POINTS_FOR_EACH_DIMENSION = 12
_MOST_PARTS = 32
_TAILS, _SHARE_OF_TAILS = 2.0, 0.08


class Mixture:
    def __init__(self, weights: Array, centres: Array, covariances: Array) -> None:
        self.weights, self.centres, self.covariances = weights / weights.sum(), centres, covariances
        self.roots = np.linalg.cholesky(covariances * (1 + 1e-12 * np.eye(centres.shape[1])))
        self._inverses = np.linalg.inv(self.roots).transpose(0, 2, 1)
        self._heights = np.log(self.weights) - np.log(np.einsum("kdd->kd", self.roots)).sum(axis=1)

    def shares(self, points: Array) -> tuple[Array, Array]:
        """By part and by point, the chance that the point is of that part; and the log density, up to a constant."""
        standard = (points - self.centres[:, None]) @ self._inverses
        logs = self._heights[:, None] - np.einsum("knd,knd->kn", standard, standard) / 2
        highest = logs.max(axis=0)
        densities = np.exp(logs - highest)
        totals = densities.sum(axis=0)
        return densities / totals, highest + np.log(totals)

    def log_density(self, points: Array) -> Array:
        return self.shares(points)[1]

    def deviations(self, parts: Any, random: Any) -> Array:
        return np.einsum("nij,nj->ni", self.roots[parts], random.standard_normal(self.centres[parts].shape))

    def sample(self, count: int, random: Any) -> Array:
        parts = random.choice(len(self.weights), count, p=self.weights)
        return self.centres[parts] + self.deviations(parts, random)

    def with_share_of(self, other: Mixture, share: float) -> Mixture:
        weights = np.append(self.weights * (1 - share), other.weights * share)
        return Mixture(
            weights, np.vstack([self.centres, other.centres]), np.vstack([self.covariances, other.covariances])
        )

    def with_tails(self) -> Mixture:
        """Each part again, wider and light, since a chain sticks wherever its proposals are too rare."""
        wider = 1 + (_TAILS - 1) * min(1, 2 / math.sqrt(self.centres.shape[1]))
        return self.with_share_of(Mixture(self.weights, self.centres, wider**2 * self.covariances), _SHARE_OF_TAILS)


def fitted_mixture(points: Array) -> Mixture:
    """Parts are split in two for as long as that raises the likelihood by more than Akaike's criterion asks."""
    count, size = len(np.unique(points, axis=0)), points.shape[1]
    covariance = np.atleast_2d(np.cov(points.T))
    covariance += np.diag(1e-12 * covariance.diagonal() + (1e-14 * np.abs(points).mean(axis=0)) ** 2 + 1e-200)
    best = Mixture(np.ones(1), points.mean(axis=0)[None], covariance[None])
    while 2 * len(best.weights) <= min(_MOST_PARTS, count / (_POINTS_FOR_EACH_DIMENSION * (size + 1))):
        finer = _improved(_split(best, points), points)
        gain = count * (finer.log_density(points) - best.log_density(points)).mean()
        if gain < (len(finer.weights) - len(best.weights)) * (size + 1) * (size + 2) / 2 + 1:
            break
        best = finer
    return best


def _split(mixture: Mixture, points: Array) -> Mixture:
    """Each part, along the line in which its points are most skewed, or else along its longest axis."""
    shares, _ = mixture.shares(points)
    shifts = []
    for own, centre, root in zip(shares, mixture.centres, mixture.roots, strict=True):
        standard = np.linalg.solve(root, (points - centre).T)
        squares = own * (standard**2).sum(axis=0)
        # The fourth moments are far from a normal law's along a bend, a long tail, or a line between two modes.
        sizes, axes = np.linalg.eigh((standard * squares) @ standard.T / own.sum())
        shifts.append(0.7 * root @ axes[:, np.argmax(np.abs(sizes - len(centre) - 2))])
    moves = np.array(shifts)
    narrower = mixture.covariances - np.einsum("ki,kj->kij", moves, moves)
    centres = np.vstack([mixture.centres - moves, mixture.centres + moves])
    return Mixture(np.tile(mixture.weights, 2), centres, np.vstack([narrower, narrower]))


def _improved(mixture: Mixture, points: Array) -> Mixture:
    """By expectation and maximisation. Each part keeps a little of its first shape, so that none collapses."""
    first, kept = mixture.covariances, points.shape[1] + 2
    for _ in range(_ROUNDS):
        shares, _ = mixture.shares(points)
        counts = shares.sum(axis=1) + 1e-9
        centres = (shares @ points + 1e-9 * mixture.centres) / counts[:, None]
        offsets = points - centres[:, None]
        scatter = (offsets * shares[..., None]).transpose(0, 2, 1) @ offsets
        mixture = Mixture(counts + 1, centres, (scatter + kept * first) / (counts + kept)[:, None, None])
    return mixture
