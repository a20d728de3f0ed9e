"""Following a branch of equilibria through its folds, by pseudo-arclength continuation (Keller 1977).

A point is the state with the parameter after it. Each coordinate is measured against its own size,
so that a few infected among millions are followed as closely as the millions.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from compartment.analysis.equilibria import BORDERLINE
from compartment.analysis.equilibria.steady_system import SteadySystem
from compartment.expression.algebra import add, multiply, substitute, subtract
from compartment.expression.numeric import Array
from compartment.expression.tree import name, number
from compartment.solve.functions import VectorField

_MAX_POINTS = 3000
_LONGEST, _SHORTEST = 0.15, 1e-7
_POINTS_ACROSS = 150


class Special(NamedTuple):
    kind: str
    point: Array


class Follower:
    def __init__(self, steady: SteadySystem, parameter: str, low: float, high: float) -> None:
        self.steady, self.low, self.high = steady, low, high
        model, variable = steady.model, name(parameter)
        resolved = model.resolved(frozenset({parameter}))
        following = {name(p): resolved[p] for p in model.parameters}
        derivatives = substitute(steady.derivatives, following)
        equations = list(derivatives)
        for pivot, weights in zip(steady.laws.pivots, steady.laws.weights, strict=True):
            gaps = (subtract(state, resolved[state.value]) for state in steady.states)
            equations[pivot] = add(*(multiply(number(float(w)), gap) for w, gap in zip(weights, gaps, strict=True)))
        self.equations = VectorField(equations, (*steady.states, variable), model.values())
        self.dynamics = VectorField(derivatives, (*steady.states, variable), model.values())

    def eigenvalues(self, point: Array) -> Array:
        return np.linalg.eigvals(self.steady.laws.reduced(self.dynamics.jacobian(0.0, point)[:, :-1]))

    def unstable(self, point: Array, margin: float = BORDERLINE) -> int:
        eigenvalues = self.eigenvalues(point)
        return int((eigenvalues.real > margin * np.abs(eigenvalues).max()).sum())

    def correct(self, guess: Array, normal: Array, scale: Array) -> Array | None:
        """The equilibrium in the plane through the guess that has this normal, in scaled coordinates."""
        point = guess.copy()
        for _ in range(10):
            matrix = np.vstack([self.equations.jacobian(0.0, point) * scale, normal])
            residual = np.append(self.equations.rhs(0.0, point), normal @ ((point - guess) / scale))
            try:
                step = np.linalg.solve(matrix, residual)
            except np.linalg.LinAlgError:
                return None
            point -= step * scale
            if not np.abs(step).max() < 1:
                return None
            if np.abs(step).max() < 1e-10:
                return np.where(np.abs(point) < 1e-13 * scale, 0.0, point)
        return None

    def tangent(self, point: Array, previous: Array, scale: Array) -> Array:
        matrix = np.vstack([self.equations.jacobian(0.0, point) * scale, previous / scale])
        scaled = np.linalg.solve(matrix, np.eye(len(point))[-1])
        return scaled / np.linalg.norm(scaled) * scale

    def scale(self, point: Array, floor: Array) -> Array:
        width = self.high - self.low
        return np.append(np.abs(point[:-1]) + floor, np.clip(abs(point[-1]), 1e-3 * width, width))

    def follow(self, start: Array, heading: Array, floor: Array) -> tuple[list[Array], list[Special], bool]:
        """Points from the start until the branch leaves the range or the feasible states.

        The last value says whether it was followed to such an end, and not lost on the way.
        """
        points, specials, length = [start], list[Special](), 0.02
        with np.errstate(all="ignore"):
            while len(points) < _MAX_POINTS and length > _SHORTEST:
                here = points[-1]
                scale = self.scale(here, floor)
                try:
                    heading = self.tangent(here, heading, scale)
                except np.linalg.LinAlgError:
                    break
                reach = min(length, (self.high - self.low) / _POINTS_ACROSS / max(abs(heading[-1]), 1e-300))
                there = self.correct(here + reach * heading, heading / scale, scale)
                if there is None or np.linalg.norm((there - here) / scale - reach * heading / scale) > 0.15 * reach:
                    length = reach / 2
                    continue
                end = self._end(here, there, scale)
                # Where a branch meets another, the count of unstable directions is rounding.
                inner = there if end is None else self._between(here, end, 0.999, scale)
                specials += self._specials(here, inner, scale)
                points.append(there if end is None else end)
                closed = len(points) > 10 and np.linalg.norm((there - start) / scale) < 0.7 * reach
                if end is not None or closed:
                    return points, specials, True
                length = min(1.5 * reach, _LONGEST)
        return points, specials, False

    def _between(self, first: Array, second: Array, share: float, scale: Array) -> Array:
        guess, chord = first + share * (second - first), (second - first) / scale
        found = self.correct(guess, chord / (np.linalg.norm(chord) or 1.0), scale)
        return guess if found is None else found

    def _end(self, here: Array, there: Array, scale: Array) -> Array | None:
        falling = there[:-1] < 0
        shares = list(here[:-1][falling] / (here[:-1] - there[:-1])[falling])
        if not self.low <= there[-1] <= self.high:
            edge = np.clip(there[-1], self.low, self.high)
            share = (edge - here[-1]) / (there[-1] - here[-1])
            if not shares or share < min(shares):
                guess = here + share * (there - here)
                found = self.correct(guess, np.eye(len(here))[-1], scale)
                return guess if found is None else found
        if not shares:
            return None
        end = here + min(shares) * (there - here)
        return np.append(np.maximum(end[:-1], 0), end[-1])

    def _specials(self, first: Array, second: Array, scale: Array) -> list[Special]:
        """Bisect on the number of unstable eigenvalues, and see how the one on the axis crosses."""
        if self.unstable(first) == self.unstable(second):
            return []
        before, low, high = self.unstable(first, margin=0), 0.0, 1.0
        for _ in range(40):
            middle = (low + high) / 2
            same = self.unstable(self._between(first, second, middle, scale), margin=0) == before
            low, high = (middle, high) if same else (low, middle)
        point = self._between(first, second, high, scale)
        eigenvalues = self.eigenvalues(point)
        crossing = eigenvalues[np.argmin(np.abs(eigenvalues.real))]
        turned = self.tangent(first, second - first, scale)[-1] * self.tangent(second, second - first, scale)[-1] < 0
        kind = "hopf" if abs(crossing.imag) > 1e3 * abs(crossing.real) else "fold" if turned else "transcritical"
        return [Special(kind, point)]
