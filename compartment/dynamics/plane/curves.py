"""The equations of a curve of folds or of Hopf points: those of an equilibrium, and a condition on its Jacobian A.

A point is the state, the two parameters and, on a Hopf curve, κ. The sources are Kuznetsov, Elements of Applied
Bifurcation Theory, chapters 8 and 10, and Govaerts (2000), Numerical Methods for Bifurcations of Dynamical Equilibria.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from compartment.dynamics.continuation import Step
from compartment.dynamics.normal_forms import Derivatives, Tensor
from compartment.expression.algebra import add, multiply, subtract
from compartment.expression.numeric import Array
from compartment.expression.tree import number
from compartment.theory.bifurcation.arclength import Equations, Linearised

_STEPS_ACROSS, _LONGEST = 60, 0.3
# A compartment has emptied once it is this share of what it was at the start of the curve.
EMPTIED = 1e-6


class Condition(ABC):
    """``start`` is a point near the curve. It sets the sizes, and which compartments are empty."""

    kind: str

    def __init__(self, derivatives: Derivatives, start: Array) -> None:
        self.derivatives, self.family = derivatives, derivatives.family
        self.count, self.width = derivatives.count, derivatives.width
        state, family = start[: self.count], self.family
        self.present = state > 1e-13 * state.max()
        self.sizes = np.where(self.present, state, state.max())
        sums = [add(*map(multiply, map(number, row.tolist()), family.states)) for row in family.laws.weights]
        self._laws = Tensor.of(tuple(map(subtract, sums, family.totals)), derivatives.rates.unknowns)
        self._law_slopes = self._laws.derivative(self.width)

    def setting(self, point: Array) -> Array:
        return point[self.count : self.width]

    def scale(self, point: Array) -> Array:
        states = np.abs(point[: self.count]) + np.where(self.present, EMPTIED, 1.0) * self.sizes
        return np.append(states * np.sqrt(self.count), self.family.scale(self.setting(point)))

    def longest_step(self, point: Array, heading: Array) -> float:
        speed = np.abs(self.setting(heading) / (self.family.high - self.family.low)).max()
        return min(_LONGEST, 1 / _STEPS_ACROSS / max(speed, 1e-300))

    def margins(self, point: Array) -> Array:
        """What is not negative on the curve."""
        setting, state = self.setting(point), point[: self.count]
        # A rate such as 1/T has no value on the very edge.
        inset = 1e-5 * (self.family.high - self.family.low)
        left = (state - EMPTIED * self.sizes)[self.present]
        return np.concatenate([setting - self.family.low - inset, self.family.high - inset - setting, left])

    def _equilibrium(self, point: Array) -> tuple[Array, Array]:
        free, laws = self.family.laws.free, len(self.family.laws.weights)
        residual = np.append(self.derivatives.rates(point)[free], self._laws(point))
        slopes = self.derivatives.jacobian(point)[free], self._law_slopes.dense(point, laws, self.width)
        return residual, np.vstack(slopes)

    def _balanced(self, point: Array) -> tuple[Array, Array]:
        """A for relative changes of the compartments, and the factor that each entry took."""
        sizes = (np.abs(point[: self.count]) + 1e-2 * self.sizes)[self.family.laws.free]
        factors = sizes / sizes[:, None]
        return self.derivatives.reduced(point[: self.width]) * factors, factors

    @abstractmethod
    def equations_near(self, guess: Array) -> Equations: ...

    @abstractmethod
    def specials(self, step: Step) -> Iterator[tuple[str, Array]]:
        """The points of codimension two within a step. Raises LostError."""


class Fold(Condition):
    """g = 0, where [A b; cᵀ 0] (v, g) = (0, 1). The borders b and c are near the left and right null vectors.

    With w from the transposed system, the gradient of g is −wᵀ dA v.
    """

    kind = "fold"

    def equations_near(self, guess: Array) -> Equations:
        return partial(self._linearised, guess=guess)

    def _null_vectors(self, point: Array, guess: Array) -> tuple[Array, Array, float]:
        """w, v and g. For one guess they are smooth in the point, and so keep their signs."""
        balanced, factors = self._balanced(guess)
        lefts, _, rights = np.linalg.svd(balanced)
        A = self.derivatives.reduced(point) * factors
        bordered = np.block([[A, lefts[:, -1:]], [rights[-1:], np.zeros((1, 1))]])
        last = np.eye(len(bordered))[-1]
        right, left = np.linalg.solve(bordered, last), np.linalg.solve(bordered.T, last)
        return left[:-1] / factors[0], right[:-1] * factors[0], right[-1]

    def _linearised(self, point: Array, guess: Array) -> Linearised:
        (residual, jacobian), (w, v, g) = self._equilibrium(point), self._null_vectors(point, guess)
        slope = -self.derivatives.slope(point, np.outer(w, v))
        return Linearised(point, np.append(residual, g), np.vstack([jacobian, slope]))

    def specials(self, step: Step) -> Iterator[tuple[str, Array]]:
        """At a cusp wᵀ B(v, v) = 0. At a Bogdanov-Takens point wᵀ v = 0, since the zero eigenvalue is double."""

        def curvature(found: Linearised) -> float:
            w, v, _ = self._null_vectors(found.point, step.here.point)
            slope = self.derivatives.slope(found.point, np.outer(w, v))
            return float(slope[: self.count] @ self.derivatives.embedding @ v)

        def overlap(found: Linearised) -> float:
            w, v, _ = self._null_vectors(found.point, step.here.point)
            return float(w @ v)

        for kind, test in (("cusp", curvature), ("bogdanov-takens", overlap)):
            found = step.root(test)
            # A test may also change sign by a jump, where a rate has a kink.
            if found and abs(test(found)) < 1e-4 * max(abs(test(step.here)), abs(test(step.there))):
                yield kind, found.point


class Hopf(Condition):
    """Two eigenvalues have sum 0 and product κ, which is ω² at a Hopf point. The curve ends where κ = 0.

    Sum and product are the trace and the determinant of A on its invariant plane. Unlike the eigenvalues, they stay
    smooth where the two meet at a Bogdanov-Takens point.
    """

    kind = "hopf"

    def __init__(self, derivatives: Derivatives, start: Array) -> None:
        super().__init__(derivatives, start)
        self.floor = 1e-1 * start[-1] or 1e-4 * np.linalg.norm(self._balanced(start)[0], 2) ** 2

    def scale(self, point: Array) -> Array:
        return np.append(super().scale(point), abs(point[-1]) + self.floor)

    def margins(self, point: Array) -> Array:
        return np.append(super().margins(point), point[-1])

    def equations_near(self, guess: Array) -> Equations:
        return self._linearised

    def _linearised(self, point: Array) -> Linearised:
        inner, kappa = point[:-1], point[-1]
        (residual, jacobian), (A, factors) = self._equilibrium(inner), self._balanced(inner)
        eigenvalues = np.linalg.eigvals(A)
        firsts, seconds = (eigenvalues[places] for places in np.triu_indices(len(A), 1))
        pair = np.argmin(np.abs(firsts + seconds) ** 2 + np.abs(firsts * seconds - kappa))
        trace, determinant = (firsts[pair] + seconds[pair]).real, (firsts[pair] * seconds[pair]).real
        # The plane is the null space of A² − trace A + determinant.
        lefts, _, rights = np.linalg.svd(A @ A - trace * A + determinant * np.eye(len(A)))
        plane = rights[-2:].T
        projector = plane @ np.linalg.solve(lefts[:, -2:].T @ plane, lefts[:, -2:].T)
        by_trace, by_determinant = (
            self.derivatives.slope(inner, weights.T * factors)
            for weights in (projector, trace * projector - A @ projector)
        )
        by_kappa = np.append(np.zeros(self.count + 1), -1.0)
        jacobian = np.column_stack([np.vstack([jacobian, by_trace, by_determinant]), by_kappa])
        return Linearised(point, np.append(residual, [trace, determinant - kappa]), jacobian)

    def criticality(self, point: Array) -> str:
        return self.derivatives.lyapunov(point[:-1]).criticality if point[-1] > 1e-6 * self.floor else "undecided"

    def specials(self, step: Step) -> Iterator[tuple[str, Array]]:
        """At a generalised Hopf point the first Lyapunov coefficient is zero."""

        def coefficient(found: Linearised) -> float:
            lyapunov = self.derivatives.lyapunov(found.point[:-1])
            return lyapunov.value / lyapunov.terms

        if step.there.point[-1] < 1e-6 * self.floor and step.here.point[-1] > step.there.point[-1]:
            yield "bogdanov-takens", step.there.point[:-1]
        if {self.criticality(end.point) for end in (step.here, step.there)} == {"supercritical", "subcritical"}:
            # The coefficient also changes sign through a pole, where a third eigenvalue is zero.
            found = step.root(coefficient)
            if found and abs(coefficient(found)) < 1e-6:
                yield "generalised-hopf", found.point[:-1]
