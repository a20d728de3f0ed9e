"""Conservation laws: weighted totals that the flows never change.

They are found from the values, so births of ``b*N`` and deaths at ``mu`` conserve N when b = mu.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from compartment.expression.numeric import Array, Values, evaluate
from compartment.expression.tree import Expr

_RANK_TOLERANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Laws:
    """Each row of ``weights`` is conserved. It has weight 1 at its own pivot, and 0 at the others."""

    weights: Array
    pivots: tuple[int, ...]

    @property
    def free(self) -> list[int]:
        return sorted(set(range(self.weights.shape[1])) - set(self.pivots))

    def reduced(self, jacobian: Array) -> Array:
        """The Jacobian within a level set of the laws, and so without their zero eigenvalues."""
        rows = jacobian[..., self.free, :]
        return rows[..., self.free] - rows[..., list(self.pivots)] @ self.weights[:, self.free]

    def bordered(self, jacobian: Array) -> Array:
        """The Jacobian with each redundant equation replaced by its law."""
        matrix = jacobian.copy()
        matrix[..., list(self.pivots), :] = self.weights
        return matrix


def conservation_laws(derivatives: Sequence[Expr], states: Sequence[Expr], values: Values) -> Laws:
    """The left null space of the derivatives at many states, small and large."""
    if not (count := len(states)):
        return Laws(np.zeros((0, 0)), ())
    generator = np.random.default_rng(0)
    size = max([1.0, *(float(values[state]) for state in states)])
    scales = np.geomspace(1e-3, 10 * size, 2 * count + 60)
    probes = scales * 10 ** generator.uniform(-2, 0, (count, scales.size))
    terms = [derivative.args if derivative.op == "add" else (derivative,) for derivative in derivatives]
    rows = evaluate([term for group in terms for term in group], {**values, **dict(zip(states, probes, strict=True))})
    rows = rows[:, np.isfinite(rows).all(axis=0)]
    if rows.shape[1] < count:
        return Laws(np.zeros((0, count)), ())
    starts = np.cumsum([0, *map(len, terms[:-1])])
    net, gross = np.add.reduceat(rows, starts), np.add.reduceat(np.abs(rows), starts)
    # Scaling by what passes through each compartment makes rounding equally small everywhere.
    by_probe = np.maximum(gross.max(axis=0), 1e-300)
    by_state = (gross / by_probe).max(axis=1)
    by_state[by_state == 0] = 1
    left, singular, _ = np.linalg.svd(net / by_probe / by_state[:, None], full_matrices=False)
    null = left[:, singular < _RANK_TOLERANCE * np.sqrt(rows.shape[1])].T
    if not len(null):
        return Laws(null, ())
    pivots = np.sort(scipy.linalg.qr(null, mode="r", pivoting=True)[1][: len(null)])
    weights = np.linalg.solve(null[:, pivots], null)
    weights[np.abs(weights) < 1e-9] = 0
    weights *= by_state[pivots, None] / by_state
    whole = np.abs(weights - np.round(weights)) < 1e-7 * np.abs(weights)
    return Laws(np.where(whole, np.round(weights), weights), tuple(map(int, pivots)))
