"""Following a curve F(y) = 0 of cycles or of bifurcation points: the length of the steps, and roots within one.

Each step is one of pseudo-arclength continuation, as in theory/bifurcation/arclength.py.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.optimize import brentq

from compartment.expression.numeric import Array
from compartment.theory.bifurcation.arclength import Equations, Linearised, newton, tangent

_CONVERGED, _SHORTEST = 1e-8, 1e-6
# How far the corrected point may lie from the predicted one, against the step.
_BEND = 0.15


Test = Callable[[Linearised], float]


class Implicit(Protocol):
    def equations_near(self, guess: Array) -> Equations:
        """The guess fixes what is arbitrary in them, such as the phase of a cycle."""

    def scale(self, point: Array) -> Array: ...

    def longest_step(self, point: Array, heading: Array) -> float: ...


class LostError(ArithmeticError):
    """No point of the curve was found where one was expected."""


def correct(system: Implicit, guess: Array, normal: Array | None, iterations: int = 8) -> Linearised | None:
    """Newton's method, in the plane through the guess with this scaled normal. With none, F must be square."""
    return newton(system.equations_near(guess), guess, normal, system.scale(guess), iterations, _CONVERGED)


@dataclass(frozen=True, eq=False)
class Step:
    """``turns_back`` says whether the last unknown rose at one end and fell at the other."""

    system: Implicit
    here: Linearised
    there: Linearised
    turns_back: bool = False

    def at(self, share: float) -> Linearised:
        if share in (0, 1):
            return self.there if share else self.here
        chord = self.there.point - self.here.point
        normal = chord / self.system.scale(self.here.point)
        found = correct(self.system, self.here.point + share * chord, normal / np.linalg.norm(normal))
        if found is None:
            raise LostError
        return found

    def root(self, test: Test) -> Linearised | None:
        """Where the test changes sign, if it does, by Brent's method. Raises LostError."""
        if not test(self.here) * test(self.there) < 0:
            return None
        try:
            return self.at(brentq(lambda share: test(self.at(share)), 0, 1, xtol=1e-10, disp=False))
        except ValueError as error:
            raise LostError from error

    def up_to(self, margins: Callable[[Array], Array]) -> Step | None:
        """The part of the step before the first margin falls below zero; None if none does."""
        before, after = margins(self.here.point), margins(self.there.point)
        crossed = np.flatnonzero(after < 0)
        if not crossed.size:
            return None
        if (before[crossed] <= 0).any():
            return replace(self, there=self.here)
        first = crossed[np.argmin(before[crossed] / (before - after)[crossed])]
        return replace(self, there=self.root(lambda found: margins(found.point)[first]) or self.here)

    def passes(self, point: Array) -> bool:
        """Whether the point lies beside the chord, as near as the curve can."""
        scale = self.system.scale(self.here.point)
        chord, offset = (self.there.point - self.here.point) / scale, (point - self.here.point) / scale
        share = np.clip(chord @ offset / (chord @ chord or 1.0), 0, 1)
        return bool(np.linalg.norm(offset - share * chord) <= _BEND / 3 * np.linalg.norm(chord) + 1e-6)


def steps(system: Implicit, start: Linearised, heading: Array, length: float = 0.02) -> Iterator[Step]:
    """From the start along the tangent ``heading``, for as long as the caller likes. Raises LostError."""
    here = start
    while length > _SHORTEST:
        scale = system.scale(here.point)
        heading = heading / np.linalg.norm(heading / scale)
        reach = min(length, system.longest_step(here.point, heading))
        guess = here.point + reach * heading
        there = correct(system, guess, heading / scale)
        bend = np.inf if there is None else np.linalg.norm((there.point - guess) / scale) / reach
        if there is None or bend > _BEND:
            length = reach / 2
            continue
        try:
            onward = tangent(there.jacobian, heading, scale)
        except np.linalg.LinAlgError:
            break
        yield Step(system, here, there, bool(heading[-1] * onward[-1] < 0))
        here, heading = there, onward
        length = reach * float(np.clip(_BEND / 2 / (bend + 1e-12), 0.7, 1.6))
    raise LostError


def first_heading(system: Implicit, start: Linearised) -> Array:
    """The null vector of the Jacobian, with the last unknown not falling."""
    scale = system.scale(start.point)
    matrix = start.jacobian * scale
    null = np.linalg.svd(matrix / np.abs(matrix).max(axis=1, initial=1e-300)[:, None])[2][-1]
    return np.copysign(1, null[-1]) * null * scale
