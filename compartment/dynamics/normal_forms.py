"""The derivatives of the rates up to the third, and the coefficient that they give at a Hopf point."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from compartment.dynamics.family import Family
from compartment.expression.calculus import gradients
from compartment.expression.numeric import Array, compiled
from compartment.expression.tree import Expr


class Tensor:
    """A sparse array of expressions in the ``unknowns``. ``indices`` has a row for each entry."""

    def __init__(self, entries: tuple[Expr, ...], indices: Array, unknowns: tuple[Expr, ...]) -> None:
        self.entries, self.indices, self.unknowns = entries, indices, unknowns
        self._function = compiled(entries, unknowns)

    @classmethod
    def of(cls, entries: tuple[Expr, ...], unknowns: tuple[Expr, ...]) -> Tensor:
        return cls(entries, np.arange(len(entries))[:, None], unknowns)

    def __call__(self, point: Array) -> Array:
        return np.array(self._function(point.tolist()), dtype=float)

    def derivative(self, count: int) -> Tensor:
        """With one more index, which runs over the first ``count`` unknowns."""
        place = {unknown: index for index, unknown in enumerate(self.unknowns)}
        slopes = gradients(self.entries, self.unknowns[:count])
        indices = [[*index, place[x]] for index, row in zip(self.indices, slopes, strict=True) for x in row]
        shaped = np.array(indices, dtype=int).reshape(-1, self.indices.shape[1] + 1)
        return Tensor(tuple(entry for row in slopes for entry in row.values()), shaped, self.unknowns)

    def dense(self, point: Array, *shape: int) -> Array:
        array = np.zeros(shape)
        array[tuple(self.indices.T)] = self(point)
        return array


class Lyapunov(NamedTuple):
    """The first Lyapunov coefficient, and the sum of the sizes of its three terms."""

    value: float
    terms: float

    @property
    def criticality(self) -> str:
        if not abs(self.value) > 1e-7 * self.terms:
            return "undecided"
        return "supercritical" if self.value < 0 else "subcritical"


class Derivatives:
    """A point is the state with the free parameters after it."""

    def __init__(self, family: Family) -> None:
        self.family, self.count, laws = family, len(family.states), family.laws
        self.width = self.count + len(family.variables)
        self.rates = Tensor.of(family.rates, (*family.states, *family.variables))
        self._first = self.rates.derivative(self.width)
        self._second = self._first.derivative(self.width)
        # From the free compartments to all, within the conserved totals.
        self.embedding = np.zeros((self.count, len(laws.free)))
        self.embedding[laws.free] = np.eye(len(laws.free))
        self.embedding[list(laws.pivots)] = -laws.weights[:, laws.free]

    @cached_property
    def _third(self) -> Tensor:
        second = self._second
        by_states = np.flatnonzero((second.indices < self.count).all(axis=1))
        entries = tuple(second.entries[place] for place in by_states)
        return Tensor(entries, second.indices[by_states], second.unknowns).derivative(self.count)

    def jacobian(self, point: Array) -> Array:
        """By the states and then by the parameters."""
        return self._first.dense(point, self.count, self.width)

    def reduced(self, point: Array) -> Array:
        """A, the Jacobian within the conserved totals."""
        return self.jacobian(point)[self.family.laws.free, : self.count] @ self.embedding

    def slope(self, point: Array, weights: Array) -> Array:
        """The gradient of the sum of weights[i, j] A[i, j]."""
        spread = np.zeros((self.count, self.width))
        spread[self.family.laws.free, : self.count] = weights @ self.embedding.T
        rows, columns, by = self._second.indices.T
        return np.bincount(by, spread[rows, columns] * self._second(point), self.width)

    def _form(self, tensor: Tensor, point: Array, *vectors: Array) -> Array:
        """The multilinear form B(u, v) or C(u, v, w), within the conserved totals."""
        products = tensor(point).astype(complex)
        for vector, index in zip(vectors, tensor.indices.T[1:], strict=True):
            products *= np.append(self.embedding @ vector, np.zeros(self.width - self.count))[index]
        result = np.zeros(self.count, dtype=complex)
        np.add.at(result, tensor.indices[:, 0], products)
        return result[self.family.laws.free]

    def critical_pair(self, point: Array) -> tuple[complex, Array, Array]:
        """The complex eigenvalue nearest to the imaginary axis, by angle, with its left and right vectors p and q.

        The largest relative change of a compartment in q is 1, and so is <p, q>.
        """
        eigenvalues, lefts, rights = scipy.linalg.eig(self.reduced(point), left=True)
        angles = np.where(eigenvalues.imag > 0, np.abs(eigenvalues.real) / (np.abs(eigenvalues) + 1e-300), np.inf)
        place, state = np.argmin(angles), point[: self.count]
        relative = (self.embedding @ rights[:, place]) / np.where(state > 0, state, self.family.size)
        right = rights[:, place] / np.abs(relative).max()
        return complex(eigenvalues[place]), lefts[:, place] / np.vdot(right, lefts[:, place]), right

    def lyapunov(self, point: Array) -> Lyapunov:
        """With A q = iω q (Kuznetsov, Elements of Applied Bifurcation Theory, chapter 5):

        l1 = Re <p, C(q, q, q̄) − 2 B(q, A⁻¹ B(q, q̄)) + B(q̄, (2iω − A)⁻¹ B(q, q))> / 2ω
        """
        eigenvalue, p, q = self.critical_pair(point)
        frequency, A = eigenvalue.imag, self.reduced(point)
        if not abs(eigenvalue.real) < 1e-3 * frequency:
            return Lyapunov(np.nan, np.nan)

        def B(u: Array, v: Array) -> Array:
            return self._form(self._second, point, u, v)

        try:
            shift = np.linalg.solve(A, B(q, q.conj()))
            overtone = np.linalg.solve(2j * frequency * np.eye(len(A)) - A, B(q, q))
        except np.linalg.LinAlgError:
            return Lyapunov(np.nan, np.nan)
        vectors = (self._form(self._third, point, q, q, q.conj()), -2 * B(q, shift), B(q.conj(), overtone))
        terms = np.array([np.vdot(p, vector) for vector in vectors]) / (2 * frequency)
        return Lyapunov(float(terms.sum().real), float(np.abs(terms).sum()))
