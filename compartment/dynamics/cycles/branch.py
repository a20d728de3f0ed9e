"""Following one branch of cycles in a parameter, and locating where a multiplier crosses the unit circle.

Each crossing is a root of a test function of the multipliers μ (Kuznetsov, Elements of Applied Bifurcation Theory,
chapter 10): Π(μ − 1) for a fold, Π(μ + 1) for a period doubling, and Π(μ_i μ_j − 1) over pairs for a torus.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import lru_cache

import numpy as np

from compartment.dynamics.continuation import LostError, Step, steps
from compartment.dynamics.cycles.cycle import BORDERLINE, course
from compartment.dynamics.cycles.shooting import Orbit, Shooting
from compartment.expression.numeric import Array
from compartment.theory.bifurcation.arclength import Linearised

_MAX_STEPS = 500
_LONGEST_PERIOD = 30
_DEEPEST, _VANISHED = 1e-200, 1e-7
# Beside a larger multiplier, rounding hides those on the unit circle.
_LARGEST_MULTIPLIER, _NEAR_OVERFLOW = 1e7, 1e60
# How near a branch is followed to the equilibrium, or the shorter cycle, on which it ends.
_NEAR = 0.02
_ON_THE_CIRCLE = 1e-4


class End(Enum):
    RANGE = "it leaves the range"
    CLOSED = "it closes on itself"
    HOPF = "it shrinks to an equilibrium"
    HALVED = "it joins a cycle of half its period"
    EMPTY = "a compartment empties"
    SLOW = "its period grows while the parameter stands still, as it does near a homoclinic orbit"
    LONG = f"its period has grown {_LONGEST_PERIOD} times"
    DEEP = f"its trough falls below {_DEEPEST:g}"
    UNSTABLE = f"a multiplier passes {_LARGEST_MULTIPLIER:g}"
    LOST = "it could not be followed further"


@dataclass(frozen=True, eq=False)
class Member:
    """One cycle of a branch. ``low`` and ``high`` are the least and the greatest of its samples."""

    orbit: Orbit
    multipliers: Array
    low: Array
    high: Array
    # The bifurcation that it is at, if any.
    kind: str = ""

    @property
    def changes_stability(self) -> bool:
        """Of a bifurcation: whether no multiplier lies outside the unit circle, so that one side is stable."""
        return bool(np.abs(self.multipliers).max(initial=0.0) < 1 + _ON_THE_CIRCLE)


@dataclass
class Way:
    """A branch from its start in one direction. Near the ``doubts``, stability changes at no point that was found."""

    members: list[Member]
    end: End = End.LOST
    doubts: list[float] = field(default_factory=list)


def _bounded(values: Array, level: float) -> float:
    """Π(value − level), by its sign and its smallest factor, so that many small factors do not underflow."""
    factors = (values - level) / (1 + np.abs(values))
    return float(np.sign(np.prod(factors / (np.abs(factors) + 1e-300)).real) * np.abs(factors).min(initial=1.0))


def _pairs(multipliers: Array) -> Array:
    return np.outer(multipliers, multipliers)[np.triu_indices(len(multipliers), 1)]


_TESTS: dict[str, Callable[[Array], float]] = {
    "cycle-fold": lambda multipliers: _bounded(multipliers, 1),
    "period-doubling": lambda multipliers: _bounded(multipliers, -1),
    "torus": lambda multipliers: _bounded(_pairs(multipliers), 1),
}


class Follower(Shooting):
    """``is_doubled`` says that the cycles may be close to two laps of a shorter one."""

    def __init__(self, shooting: Shooting, is_doubled: bool) -> None:
        super().__init__(shooting.flow, shooting.like, varies=True)
        self.is_doubled, self._multipliers = is_doubled, lru_cache(maxsize=8)(self.multipliers)

    def _departure(self, point: Array) -> Array:
        """From the simpler solution on which the branch can end. It is linear in the point."""
        logs = self.logs(point)
        if self.is_doubled:
            return (logs[: len(logs) // 2] - logs[len(logs) // 2 :]) / 2
        return logs - logs.mean(axis=0) if self.is_free else np.zeros(1)

    def longest_step(self, point: Array, heading: Array) -> float:
        """No step jumps over the end, where the equations are singular and the branch comes back on itself."""
        departure, change = self._departure(point), self._departure(heading)
        closing = -float(np.sum(departure * change))
        longest = super().longest_step(point, heading)
        return min(longest, 0.6 * float(np.sum(departure**2)) / closing) if closing > 0 else longest

    def member(self, found: Linearised, kind: str = "") -> Member:
        orbit, family = self.orbit(found.point), self.family
        for edge in (family.low, family.high):
            # A branch ends on the edge of the range, and not a rounding error beside it.
            if abs(orbit.setting - edge)[0] < 1e-9 * family.scale(edge)[0]:
                orbit = replace(orbit, setting=edge)
        samples = course(self.flow, orbit)[1]
        return Member(orbit, self._multipliers(found), samples.min(axis=(0, 1)), samples.max(axis=(0, 1)), kind)

    def follow(self, start: Linearised, heading: Array, first: Member) -> Way:
        """If the ``first`` member is a bifurcation, nothing is looked for in the step that leaves it."""
        way = Way([first])
        try:
            for count, whole in enumerate(steps(self, start, heading, 0.004 if first.kind else 0.02)):
                cut = whole.up_to(lambda point: np.append(point[-1:] - self.family.low, self.family.high - point[-1:]))
                step = cut or whole
                last = self.member(step.there)
                if not (last.low >= 0).all():
                    way.end = End.EMPTY if np.isfinite(last.low).all() else End.LOST
                    break
                specials = [] if first.kind and not count else self._specials(step, way)
                way.members += [*specials, last]
                is_closed = count > 5 and not first.kind and step.passes(start.point)
                if end := End.RANGE if cut else End.CLOSED if is_closed else self._end(step, way.members):
                    way.end = end
                    break
                if count > _MAX_STEPS:
                    break
        except LostError:
            pass
        return way

    def _end(self, step: Step, members: list[Member]) -> End | None:
        first, last = members[0], members[-1]
        before, now = (np.abs(self._departure(found.point)).max() for found in (step.here, step.there))
        if now < min(before, _NEAR):
            return End.HALVED if self.is_doubled else End.HOPF
        if (last.high < _VANISHED * first.high).any():
            return End.EMPTY
        if ((last.low > 0) & (last.low < _DEEPEST)).any():
            return End.DEEP
        # A disease-free cycle can be that unstable at one end of the range, and stable at the other.
        is_endemic = last.high[self.family.infected].any() or not self.family.infected.any()
        earlier, largest = (np.abs(member.multipliers).max(initial=0.0) for member in members[-2:])
        if largest > (_LARGEST_MULTIPLIER if is_endemic else max(earlier, _NEAR_OVERFLOW)):
            return End.UNSTABLE
        # The members since the period was a fifth shorter.
        shorter = [place for place, member in enumerate(members) if member.orbit.period < 0.8 * last.orbit.period]
        values = [member.orbit.setting[0] for member in members[shorter[-1] :]] if shorter else []
        if values and np.ptp(values) < 1e-5 * self.family.scale(last.orbit.setting)[0]:
            return End.SLOW
        return End.LONG if last.orbit.period > _LONGEST_PERIOD * first.orbit.period else None

    def _specials(self, step: Step, way: Way) -> list[Member]:
        ends = [self._multipliers(found) for found in (step.here, step.there)]
        if max(np.abs(multipliers).max(initial=0.0) for multipliers in ends) > 10 * _LARGEST_MULTIPLIER:
            return []
        roots = sorted(self._roots(step, ends), key=lambda root: np.linalg.norm(root[0].point - step.here.point))
        outside = [[int((np.abs(x) > 1 + side * BORDERLINE).sum()) for side in (1, -1)] for x in ends]
        if not roots and (outside[0][0] > outside[1][1] or outside[1][0] > outside[0][1]):
            way.doubts.append(float(step.there.point[-1]))
        return [self.member(found, kind) for found, kind in roots]

    def _roots(self, step: Step, ends: list[Array]) -> Iterator[tuple[Linearised, str]]:
        for kind, test in _TESTS.items():
            # A test that is zero all along, as on a continuum of cycles, changes sign by rounding.
            if max(abs(test(multipliers)) for multipliers in ends) < BORDERLINE:
                continue
            try:
                found = step.root(lambda x, test=test: test(self._multipliers(x)))  # type: ignore[misc]
            except LostError:
                continue
            if found is None or abs(test(multipliers := self._multipliers(found))) > _ON_THE_CIRCLE:
                continue
            # Two real multipliers whose product is 1 are no bifurcation.
            is_critical = np.abs(np.abs(multipliers) - 1) < _ON_THE_CIRCLE
            if kind == "torus" and not (is_critical & (multipliers.imag > 0)).any():
                continue
            # A multiplier of 1 where the parameter goes on is a crossing with another branch.
            yield found, "transcritical" if kind == "cycle-fold" and not step.turns_back else kind
