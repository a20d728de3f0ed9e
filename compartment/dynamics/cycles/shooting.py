"""A cycle as the solution of equations, by multiple shooting in the logarithms of the compartments.

The cycle is cut into segments of equal length, which begin at the nodes x_j. With φ the flow over one segment,

    log φ(x_j) − log x_(j+1) = 0, where the last node is followed by the first.

Logarithms hold a trough of 1e-100 as closely as a peak. A forced cycle has a node for each period of the forcing. A
free one has its period as one more unknown, and one more equation that fixes its phase.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.normal_forms import Tensor
from compartment.expression.numeric import Array
from compartment.theory.bifurcation.arclength import Equations, Linearised

SEGMENTS = 12
_STEPS_ACROSS, _LONGEST = 50, 0.25


@dataclass(frozen=True, eq=False)
class Orbit:
    """A cycle, or a guess of one. ``nodes`` are by segment and compartment."""

    nodes: Array
    period: float
    setting: Array

    @property
    def logs(self) -> Array:
        """Of the compartments that are not empty."""
        return np.log(self.nodes[:, self.nodes[0] > 0])


class Shooting:
    """For cycles with the segments and the empty compartments of ``like``.

    A point has the logarithms node by node, then that of a free period, and then the parameter if it ``varies``.
    """

    def __init__(self, flow: Flow, like: Orbit, varies: bool = False) -> None:
        self.flow, self.family, self.like, self.varies = flow, flow.family, like, varies
        self.present, self.is_free = like.nodes[0] > 0, flow.family.pulses is None
        self.shape = (len(like.nodes), int(self.present.sum()))
        self.count = self.shape[0] * self.shape[1]

    @cached_property
    def _rates(self) -> Tensor:
        return Tensor.of(self.family.rates, (*self.family.states, *self.family.variables))

    def point(self, orbit: Orbit) -> Array:
        rest = [*[np.log(orbit.period)] * self.is_free, *orbit.setting[: self.varies]]
        return np.append(np.log(orbit.nodes[:, self.present]), rest)

    def logs(self, point: Array) -> Array:
        return point[: self.count].reshape(self.shape)

    def orbit(self, point: Array) -> Orbit:
        nodes = np.zeros(self.like.nodes.shape)
        nodes[:, self.present] = np.exp(self.logs(point))
        period = float(np.exp(point[self.count])) if self.is_free else self.like.period
        return Orbit(nodes, period, point[-1:] if self.varies else self.like.setting)

    def scale(self, point: Array) -> Array:
        """Deep troughs move far for a small change of the cycle, so they count for less."""
        depths = np.abs(self.logs(point) - np.log(self.family.size)).mean(axis=0)
        logs = np.tile((1 + 0.15 * depths) * np.sqrt(self.count), self.shape[0]) / 2
        return np.concatenate([logs, [1.0] * self.is_free, self.family.scale(point[-1:]) if self.varies else []])

    def longest_step(self, point: Array, heading: Array) -> float:
        width = self.family.high[0] - self.family.low[0]
        return min(_LONGEST, width / _STEPS_ACROSS / max(abs(heading[-1]), 1e-300))

    def equations_near(self, guess: Array) -> Equations:
        return partial(self._linearised, guess=guess)

    def _velocities(self, states: Array, setting: Array) -> Array:
        return np.array([self._rates(np.append(state, setting)) for state in states])

    def _sizes(self, states: Array) -> Array:
        return np.where(self.present, states, self.family.size)

    def _linearised(self, point: Array, guess: Array) -> Linearised:
        """The matrices are each segment's derivatives, from relative changes at its start to those at its end."""
        orbit, present, (segments, size) = self.orbit(point), self.present, self.shape
        duration, everyone = orbit.period / segments, len(present)
        departures = self._sizes(orbit.nodes)[:, None] * np.eye(everyone)
        if not np.isfinite(departures).all() or not 0 < duration < np.inf:
            raise np.linalg.LinAlgError
        ends, _, slopes = self.flow(
            orbit.nodes, orbit.setting, duration, departures=departures, by_parameter=self.varies
        )
        if not (ends[:, present] > 0).all() or (np.abs(ends[:, ~present]) > 1e-100).any():
            raise np.linalg.LinAlgError
        slopes = slopes / self._sizes(ends)[..., None]
        own, following = np.arange(segments), np.roll(np.arange(segments), -1)
        gaps = np.log(ends[:, present]) - self.logs(point)[following]

        by_nodes = np.zeros((segments, size, segments, size))
        by_nodes[own, :, own] = slopes[:, present][..., np.flatnonzero(present)]
        by_nodes[own, :, following] -= np.eye(size)
        columns = [by_nodes.reshape(segments, size, -1)]
        if self.is_free:
            columns.append((duration * self._velocities(ends, orbit.setting) / self._sizes(ends))[:, present, None])
        columns.append(slopes[:, present, everyone:])
        gaps, rows = self._within_laws(orbit, gaps, np.concatenate(columns, axis=2))
        residual, jacobian = gaps.ravel(), rows.reshape(self.count, -1)
        if self.is_free:
            # No sliding along the guess: the change is at right angles to its direction of travel.
            travel = np.zeros(len(point))
            travel[: self.count] = (self.logs(guess)[following] - np.roll(self.logs(guess), 1, axis=0)).ravel()
            residual, jacobian = np.append(residual, travel @ (point - guess)), np.vstack([jacobian, travel])
        return Linearised(point, residual, jacobian, slopes[..., :everyone])

    def _within_laws(self, orbit: Orbit, gaps: Array, rows: Array) -> tuple[Array, Array]:
        """Across a conserved total, a segment's gap says nothing. The error of that total takes its place."""
        family, (segments, size) = self.family, self.shape
        weights = family.laws.weights
        if not weights.size:
            return gaps, rows
        following = np.roll(np.arange(segments), -1)
        nodes = orbit.nodes[following]
        normals = (weights * nodes[:, None])[..., self.present]
        lengths = np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
        across = np.linalg.pinv(normals / lengths) / lengths.transpose(0, 2, 1)
        errors = (nodes - family.initial(orbit.setting)) @ weights.T
        slopes = np.zeros((segments, len(weights), rows.shape[2]))
        for segment, node in enumerate(following):
            slopes[segment, :, node * size : (node + 1) * size] = normals[segment]
        if self.varies:
            slopes[..., -1] = -family.speed_of_totals(orbit.setting)
        gaps = gaps + (across @ (errors[..., None] - normals @ gaps[..., None]))[..., 0]
        return gaps, rows + across @ (slopes - normals @ rows)

    def multipliers(self, found: Linearised) -> Array:
        """The eigenvalues of the product of the segments' matrices, the largest first (Floquet).

        Each conserved total gives a multiplier of 1, and so does the motion along a free cycle. Those directions are
        projected out at every node, so that no other multiplier is mistaken for them.
        """
        orbit = self.orbit(found.point)
        sizes = self._sizes(orbit.nodes)
        trivial = self.family.laws.weights * sizes[:, None]
        if self.is_free:
            trivial = np.concatenate([trivial, (self._velocities(orbit.nodes, orbit.setting) / sizes)[:, None]], axis=1)
        bases = np.linalg.qr(trivial.transpose(0, 2, 1), mode="complete")[0][..., trivial.shape[1] :]
        monodromy = np.eye(bases.shape[2])
        for matrix in np.roll(bases, -1, axis=0).transpose(0, 2, 1) @ found.matrices @ bases:
            monodromy = matrix @ monodromy
        if not np.isfinite(monodromy).all():
            return np.full(len(monodromy), np.inf, dtype=complex)
        values = np.linalg.eigvals(monodromy).astype(complex)
        return values[np.lexsort((-values.imag, -np.abs(values)))]
