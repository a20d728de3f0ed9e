"""What decides the stability of a linearisation: eigenvalues, characteristic roots, or Matignon's condition.

With delays, x' = A x(t) + Σ B_j x(t − τ_j) has the solutions exp(λt) for which det(λ − A − Σ B_j exp(−λτ_j)) = 0.
They are found by collocating the past at Chebyshev points (Breda, Maset and Vermiglio 2005, SIAM Journal on Scientific
Computing 27, 482-495), and refined by Newton's method.

Of order α, a solution grows exactly when an eigenvalue has |arg λ| < απ/2 (Matignon 1996).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array, evaluate
from compartment.expression.tree import Expr
from compartment.model.model import Model
from compartment.solve.functions import jacobian_matrix

_MAX_SIZE, _FEWEST_NODES = 900, 18


class Spectrum(NamedTuple):
    """The roots, rightmost first. A ``margin`` above zero makes a solution grow. All are NaN if none is known."""

    roots: Array
    margins: Array


def spectrum(
    model: Model, state: Array, states: Sequence[Expr], jacobian: Array, reduced: Callable[[Array], Array]
) -> Spectrum:
    """``jacobian`` is that of the model at rest, by ``states``. ``reduced`` removes the conserved totals."""
    if not np.isfinite(jacobian).all():
        roots = np.full(len(reduced(jacobian)), np.nan, dtype=complex)
    elif model.spec.delays:
        lagged = {lag: reduced(matrix) for lag, matrix in lagged_slopes(model, state, states).items()}
        roots = Characteristic.of(reduced(jacobian), lagged).roots()
    else:
        roots = np.linalg.eigvals(reduced(jacobian))
    roots = np.sort_complex(roots)[::-1]
    return Spectrum(roots, matignon_margins(roots, model.order))


def matignon_margins(roots: Array, order: float) -> Array:
    """How far each root lies inside the sector of growth. At order 1 that is its real part."""
    return roots.real if order == 1 else np.abs(roots) * np.sin(order * np.pi / 2 - np.abs(np.angle(roots)))


def lagged_slopes(model: Model, state: Array, states: Sequence[Expr]) -> dict[float, Array]:
    """For each delay above zero, the Jacobian by the values that much earlier."""
    system, values = model.delayed.system, model.delayed.values(np.nan_to_num(state))
    past = {leaf: (now, lag) for leaf, (now, lag) in system.past.items() if now in states}
    if not past:
        return {}
    rates = tuple(system.derivatives[system.index[x.value]] for x in states)
    slopes, lags = jacobian_matrix(rates, tuple(past)).at(values), evaluate([lag for _, lag in past.values()], values)
    matrices: dict[float, Array] = {}
    for column, (now, _), lag in zip(slopes.T, past.values(), lags.tolist(), strict=True):
        if lag > 0 and column.any():
            matrices.setdefault(lag, np.zeros((len(states), len(states))))[:, list(states).index(now)] += column
    return matrices


@dataclass(frozen=True, eq=False)
class Characteristic:
    """A is ``present``, and ``lagged`` holds each B_j by its delay."""

    present: Array
    lagged: Mapping[float, Array]

    @classmethod
    def of(cls, at_rest: Array, lagged: Mapping[float, Array]) -> Characteristic:
        return cls(at_rest - sum(lagged.values()), {lag: matrix for lag, matrix in lagged.items() if matrix.any()})

    @property
    def reach(self) -> float:
        """No root with a real part of zero or more is larger, by Gershgorin's theorem at its best scaling."""
        diagonal = self.present.diagonal()
        couplings = np.abs(self.present - np.diag(diagonal)) + sum(map(np.abs, self.lagged.values()))
        radius = float(np.abs(np.linalg.eigvals(couplings)).max() + max(diagonal.max(), 0)) * 1.001
        for _ in range(30 if radius else 0):
            distances = np.where(diagonal > 0, radius / 2 - diagonal, np.hypot(radius / 2, diagonal))
            if distances.min() <= 0 or np.abs(np.linalg.eigvals(couplings / distances[:, None])).max() >= 1:
                break
            radius /= 2
            if radius * max(self.lagged, default=0.0) < 1:
                break
        return radius

    def roots(self) -> Array:
        """Every root right of the axis, and the next few."""
        size = len(self.present)
        if not all(np.isfinite(matrix).all() for matrix in self.lagged.values()):
            return np.full(size, np.nan, dtype=complex)
        if not self.lagged:
            return np.linalg.eigvals(self.present)
        remembered = np.flatnonzero(np.any(list(self.lagged.values()), axis=(0, 1)))
        needed = _FEWEST_NODES + math.ceil(0.7 * self.reach * max(self.lagged))
        nodes = min(needed, max(_FEWEST_NODES, _MAX_SIZE // len(remembered)))
        guesses = np.sort_complex(np.linalg.eigvals(self._generator(remembered, nodes)))[::-1]
        last = guesses[min(len(guesses) - 1, (guesses.real > 0).sum() + max(size, 4) - 1)].real
        refined = [root for guess in guesses[guesses.real >= last] if (root := self._refined(guess)) is not None]
        if nodes < needed and not any(root.real > 0 for root in refined):
            return np.full(size, np.nan, dtype=complex)
        return np.array(refined or guesses[:1], dtype=complex)

    def _generator(self, remembered: Array, nodes: int) -> Array:
        """The unknowns are the present state, and then at each earlier node the compartments that are remembered."""
        size, width = len(self.present), len(remembered)
        times = max(self.lagged) * (np.cos(np.pi * np.arange(nodes + 1) / nodes) - 1) / 2
        weights = (-1.0) ** np.arange(nodes + 1) * np.r_[0.5, np.ones(nodes - 1), 0.5]
        slopes = weights / weights[:, None] / (times[:, None] - times + np.eye(nodes + 1))
        slopes -= np.diag(slopes.sum(axis=1))
        columns = np.append(remembered, size + np.arange(nodes * width))
        generator = np.zeros((size + nodes * width,) * 2)
        generator[:size, :size] = self.present
        generator[size:, columns] = np.kron(slopes[1:], np.eye(width))
        for lag, matrix in self.lagged.items():
            gaps = -lag - times
            shares = weights / gaps if np.abs(gaps).min() > 1e-14 * lag else 1.0 * (np.abs(gaps) == np.abs(gaps).min())
            generator[:size, columns] += np.kron(shares / shares.sum(), matrix[:, remembered])
        return generator

    def _refined(self, guess: complex) -> complex | None:
        """Newton's step for a determinant is 1/trace(M⁻¹ M′). A guess that it moves far was no root."""
        root, identity = complex(guess), np.eye(len(self.present))
        for _ in range(4):
            with np.errstate(all="ignore"):
                terms = {lag: matrix * np.exp(-root * lag) for lag, matrix in self.lagged.items()}
                matrix = root * identity - self.present - sum(terms.values())
                slope = identity + sum(lag * term for lag, term in terms.items())
                try:
                    step = 1 / np.trace(np.linalg.solve(matrix, slope))
                except np.linalg.LinAlgError:
                    break
            root -= step
            if not abs(root - guess) < 1e-3 * (abs(guess) + 1 / max(self.lagged)):
                return None
            if abs(step) < 1e-9 * abs(root):
                break
        return root
