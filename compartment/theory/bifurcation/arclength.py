"""The two halves of a step of pseudo-arclength continuation (Keller 1977), on a curve F(y) = 0.

From a point y with tangent t, the next solves F = 0 in the plane through y + h t that is normal to t. Lengths and
angles are measured in units of a ``scale``, which has a size for each unknown.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from compartment.expression.numeric import Array


@dataclass(frozen=True, eq=False)
class Linearised:
    """F and its Jacobian at a point. ``matrices`` are any from which the caller reads stability."""

    point: Array
    residual: Array
    jacobian: Array
    matrices: Array = field(default_factory=lambda: np.zeros(0))


Equations = Callable[[Array], Linearised]


def newton(
    equations: Equations, guess: Array, normal: Array | None, scale: Array, iterations: int, tolerance: float
) -> Linearised | None:
    """The solution in the plane through the guess that has this scaled normal. With none, F must be square."""
    point, border = guess, np.zeros((0, len(guess))) if normal is None else normal[None]
    for _ in range(iterations):
        try:
            found = equations(point)
            residual = np.append(found.residual, border @ ((point - guess) / scale))
            step = _solve(np.vstack([found.jacobian * scale, border]), residual)
        except np.linalg.LinAlgError:
            return None
        size = np.abs(step).max(initial=0.0)
        # Along a curve the guess is good, so a long step leads to another curve. A search may go far, in short steps.
        if not size < (np.inf if normal is None else 1):
            return None
        point = point - step * scale / max(1.0, 2 * size)
        if size < tolerance:
            return replace(found, point=point)
    return None


def tangent(jacobian: Array, previous: Array, scale: Array) -> Array:
    """Of scaled length 1, and on the side of the previous one. Raises LinAlgError."""
    last = np.zeros(len(scale))
    last[-1] = 1
    scaled = _solve(np.vstack([jacobian * scale, previous / scale]), last)
    return scaled / np.linalg.norm(scaled) * scale


def _solve(matrix: Array, right: Array) -> Array:
    sizes = np.abs(matrix).max(axis=1, initial=1e-300)
    return np.linalg.solve(matrix / sizes[:, None], right / sizes)
