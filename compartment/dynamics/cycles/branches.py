"""All the branches of cycles over a range: from Hopf points, from period doublings, and through cycles found."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from compartment.dynamics.continuation import correct, first_heading
from compartment.dynamics.cycles.branch import End, Follower, Member, Way
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.shooting import SEGMENTS, Orbit, Shooting
from compartment.dynamics.normal_forms import Derivatives
from compartment.expression.numeric import Array
from compartment.theory.bifurcation.arclength import Linearised

MAX_DOUBLINGS = 3
_MAX_BRANCHES = 24


@dataclass(eq=False)
class Traced:
    """``ends`` say why it stops at its first and at its last member. None is the bifurcation at which it is born."""

    members: list[Member]
    ends: tuple[End | None, End]
    doublings: int

    @property
    def moves(self) -> bool:
        """Seasons that act on infection alone leave the disease-free state at rest, and it is then no cycle."""
        return len(self.members) > 1 and any((x.high - x.low > 1e-9 * x.high).any() for x in self.members)


class Branches:
    def __init__(self, flow: Flow) -> None:
        self.flow, self.family = flow, flow.family
        self.traced: list[Traced] = []
        self.doubts: list[float] = []
        # Whether a branch was left out because there are so many.
        self.is_cut_short = False

    def from_hopf(self, derivatives: Derivatives, point: Array) -> None:
        """The cycles begin as x + ε Re(q exp(iωt)), with q the eigenvector of iω."""
        eigenvalue, _, vector = derivatives.critical_pair(point)
        state, setting = point[:-1], point[-1:]
        orbit = Orbit(np.tile(state, (SEGMENTS, 1)), 2 * np.pi / eigenvalue.imag, setting)
        birth = Member(orbit, np.ones(1, dtype=complex), state, state, "hopf")
        if self._ends_at(birth, End.HOPF):
            return
        follower = Follower(Shooting(self.flow, orbit), is_doubled=False)
        shape = (derivatives.embedding @ vector)[follower.present] / state[follower.present]
        waves = np.outer(np.exp(2j * np.pi * np.arange(SEGMENTS) / SEGMENTS), shape).real
        self._leave(follower, birth, np.append(waves, [0.0, 0.0]), 0)

    def _from_doubling(self, parent: Member, doublings: int) -> None:
        """The new cycles begin as two laps, moved one way and then the other along the eigenvector of −1."""
        nodes = parent.orbit.nodes
        lap = nodes[::2] if not self.family.pulses and len(nodes) > SEGMENTS else nodes
        birth = replace(parent, orbit=Orbit(np.vstack([lap, lap]), 2 * parent.orbit.period, parent.orbit.setting))
        if self._ends_at(birth, End.HALVED):
            return
        follower = Follower(Shooting(self.flow, birth.orbit), is_doubled=True)
        point, half = follower.point(birth.orbit), follower.count // 2
        jacobian = follower.equations_near(point)(point).jacobian
        change = np.linalg.svd(jacobian[:half, :half] - jacobian[:half, half : 2 * half])[2][-1]
        self._leave(follower, birth, np.concatenate([change, -change, np.zeros(len(point) - 2 * half)]), doublings)

    def _leave(self, follower: Follower, birth: Member, heading: Array, doublings: int) -> None:
        # The equations are singular at a birth, and only its point is used.
        start = Linearised(follower.point(birth.orbit), *np.zeros((2, 0)))
        way = follower.follow(start, heading, birth)
        self._add(Traced(way.members, (None, way.end), doublings), way)

    def through(self, orbit: Orbit) -> None:
        """Both ways from a cycle, unless it lies on a branch that is known."""
        is_even = bool(self.family.pulses) and len(orbit.nodes) % 2 == 0
        follower = Follower(Shooting(self.flow, orbit), is_even)
        start = _held(follower, orbit)
        if start is None or self._is_known(first := follower.member(start)) or not self._has_room():
            return
        heading = first_heading(follower, start)
        forth = follower.follow(start, heading, first)
        back = Way([first], End.CLOSED) if forth.end is End.CLOSED else follower.follow(start, -heading, first)
        self._add(Traced([*back.members[:0:-1], *forth.members], (back.end, forth.end), 0), back, forth)

    def _has_room(self) -> bool:
        self.is_cut_short |= len(self.traced) >= _MAX_BRANCHES
        return not self.is_cut_short

    def _add(self, traced: Traced, *ways: Way) -> None:
        self.traced.append(traced)
        self.doubts += [value for way in ways for value in way.doubts]
        for member in traced.members[1:]:
            # The doublings of unstable cycles are countless, and no run sees them.
            is_seen = member.kind == "period-doubling" and member.changes_stability
            if is_seen and traced.doublings < MAX_DOUBLINGS and self._has_room():
                self._from_doubling(member, traced.doublings + 1)

    def _ends_at(self, birth: Member, end: End) -> bool:
        """Whether a branch has been followed almost into this bifurcation. If so, it is completed."""
        for traced in self.traced:
            for side in (0, -1):
                last = traced.members[side]
                if traced.ends[side] is end and not last.kind and self._are_close(last, birth):
                    traced.members.insert(len(traced.members) if side else 0, birth)
                    return True
        return False

    def _are_close(self, first: Member, second: Member) -> bool:
        apart = np.abs(first.orbit.setting - second.orbit.setting) / self.family.scale(first.orbit.setting)
        same_period = np.isclose(first.orbit.period, second.orbit.period, rtol=0.02)
        return bool(apart[0] < 0.02 and same_period and np.allclose(first.high, second.high, rtol=0.15, atol=0))

    def _is_known(self, member: Member) -> bool:
        """Each branch that passes the member's value is solved there, and compared."""
        value = member.orbit.setting[0]
        for before, after in (pair for traced in self.traced for pair in pairwise(traced.members)):
            gaps = before.orbit.setting[0] - value, after.orbit.setting[0] - value
            if gaps[0] * gaps[1] > 0 or not np.array_equal(before.high > 0, member.high > 0):
                continue
            share = gaps[0] / ((gaps[0] - gaps[1]) or 1.0)
            if before.orbit.nodes.shape != after.orbit.nodes.shape:
                continue
            period = before.orbit.period + share * (after.orbit.period - before.orbit.period)
            if not np.isclose(period, member.orbit.period, rtol=0.1):
                continue
            guess = Orbit(before.orbit.nodes ** (1 - share) * after.orbit.nodes**share, period, member.orbit.setting)
            follower = Follower(Shooting(self.flow, guess), is_doubled=False)
            found = _held(follower, guess)
            if self._are_close(follower.member(found) if found else after, member):
                return True
        return False


def _held(follower: Follower, orbit: Orbit) -> Linearised | None:
    """The cycle with the parameter held at the orbit's value."""
    point = follower.point(orbit)
    return correct(follower, point, 1.0 * (np.arange(len(point)) == len(point) - 1))
