"""Following a branch of equilibria through its folds, by pseudo-arclength continuation (Keller 1977).

A point is the state with the parameter after it. Each coordinate is measured against its own size,
so that a few infected among millions are followed as closely as the millions. A branch is followed within
one smooth piece of the model, and ends at its edge.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np

from compartment.expression.algebra import add, multiply, substitute, subtract
from compartment.expression.numeric import Array
from compartment.expression.tree import Expr, name, number
from compartment.solve.functions import VectorField
from compartment.theory.bifurcation.arclength import Linearised, newton, tangent
from compartment.theory.equilibria.classification import BORDERLINE, Equilibrium, classify
from compartment.theory.equilibria.smooth_pieces import Switches, signs
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.spectrum import Spectrum, spectrum

_MAX_POINTS = 3000
_LONGEST, _SHORTEST = 0.15, 1e-7
_POINTS_ACROSS = 150


class Special(NamedTuple):
    kind: str
    point: Array


class End(Enum):
    # It left the range, or closed on itself.
    OPEN = auto()
    # A compartment emptied.
    EMPTY = auto()
    # It reached a switch or a limit of the region.
    EDGE = auto()
    LOST = auto()


@dataclass(frozen=True, eq=False)
class Way:
    """A branch from its start in one direction."""

    points: list[Array]
    stable: list[bool]
    specials: list[Special]
    end: End

    @property
    def side(self) -> float:
        """Whether the parameter rises or falls into the end. The last steps of a lost branch are too short to say."""
        back = min(len(self.points), 8 if self.end is End.LOST else 2)
        return float(np.sign(self.points[-1][-1] - self.points[-back][-1]))


class Follower:
    """The branch through one equilibrium of ``steady``. Inside it, a point also holds the shares of sliding edges."""

    def __init__(self, steady: SteadySystem, state: Array, parameter: str, low: float, high: float) -> None:
        self.steady, self.low, self.high, self.variable = steady, low, high, name(parameter)
        self.piece, unknowns = Switches(steady).piece_at(state)
        if not np.isfinite(self.piece.jacobian(unknowns)).all():
            self.piece = self.piece.emptied(frozenset(s for s, x in zip(steady.states, state, strict=True) if not x))
        self.start = np.append(unknowns, steady.model.parameters[parameter])
        self.floor = 1e-3 * np.append(np.where(state > 0, state, state.max()), np.ones(len(self.piece.shares)))

    @cached_property
    def _formulas(self) -> dict[str, Expr]:
        return self.steady.model.resolved(frozenset({self.variable.value}))

    def _field(self, exprs: list[Expr]) -> VectorField:
        """With the parameters that are defined from the varied one following it."""
        model = self.steady.model
        following = {name(p): self._formulas[p] for p in model.parameters}
        return VectorField(substitute(exprs, following), (*self.piece.unknowns, self.variable), model.values())

    @cached_property
    def equations(self) -> VectorField:
        steady, piece = self.steady, self.piece
        rates = [x if x in piece.empty else rate for x, rate in zip(steady.states, piece.rates, strict=True)]
        gaps = [subtract(state, self._formulas[state.value]) for state in steady.states]
        laws = [add(*map(multiply, map(number, weights.tolist()), gaps)) for weights in steady.laws.weights]
        return self._field([*(rates[i] for i in steady.constraints.free), *laws, *steady.planes, *piece.edges])

    @cached_property
    def dynamics(self) -> VectorField:
        return self._field([*self.piece.rates, *self.piece.edges])

    @cached_property
    def limits(self) -> VectorField:
        """What must stay positive. A limit on which the branch starts is one along which it runs."""
        limits = (*self.piece.positive, *self.piece.non_negative)
        inside = signs(limits, self.piece.unknowns, self.piece.values(self.start[:-1])) > 0
        return self._field([limit for limit, is_inside in zip(limits, inside, strict=True) if is_inside])

    @cached_property
    def _first(self) -> Equilibrium:
        return classify(self.steady, self.start[: len(self.steady.states)])

    @property
    def is_isolated(self) -> bool:
        """On a continuum there is no one branch to follow."""
        return not self._first.has_zero_eigenvalue

    @property
    def has_linearisation(self) -> bool:
        """Whether eigenvalues tell the stability, if only those of the motion along an edge."""
        return not self.piece.empty and not (self._first.not_smooth and self._first.stability == "undecided")

    def spectrum(self, point: Array) -> Spectrum:
        steady, model = self.steady, self.steady.model
        if model.spec.has_memory:
            model = model.with_values({self.variable.value: float(np.clip(point[-1], self.low, self.high))})
        state, jacobian = steady.whole(point[: len(steady.states)]), self.dynamics.jacobian(0.0, point)[:, :-1]
        return spectrum(model, state, steady.states, jacobian, self.piece.reduced)

    def unstable(self, point: Array, margin: float = BORDERLINE) -> int:
        roots, margins = self.spectrum(point)
        return int((~(margins <= margin * np.abs(roots).max(initial=0.0))).sum())

    def meets_another(self, end: Array) -> bool:
        """Where a compartment has emptied, whether a branch without it passes there: an eigenvalue is then zero."""
        state = np.where(end[:-1] > 1e-3 * self.floor[: len(end) - 1], end[:-1], 0.0)
        model = self.steady.model.with_values({self.variable.value: float(end[-1])})
        sizes = np.abs(classify(SteadySystem(model), state).eigenvalues)
        return bool(sizes.size and sizes.min() <= 1e-5 * sizes.max())

    def _plain(self, point: Array) -> Array:
        return np.append(point[: len(self.steady.states)], point[-1])

    def lies_on(self, curve: Array) -> bool:
        """Whether the curve passes through the start, judged where it crosses the start's parameter value."""
        start = self._plain(self.start)
        gaps, scale = curve[:, -1] - start[-1], np.abs(start[:-1]) + 1e-12 * start[:-1].max()
        for index in np.flatnonzero(gaps[:-1] * gaps[1:] <= 0):
            share = gaps[index] / ((gaps[index] - gaps[index + 1]) or 1.0)
            crossing = curve[index] + share * (curve[index + 1] - curve[index])
            if np.abs((crossing - start)[:-1] / scale).max() < 0.05:
                return True
        return False

    def correct(self, guess: Array, normal: Array, scale: Array) -> Array | None:
        """The equilibrium in the plane through the guess that has this normal, in scaled coordinates."""
        found = newton(self._linearised, guess, normal, scale, iterations=10, tolerance=1e-10)
        return None if found is None else np.where(np.abs(found.point) < 1e-13 * scale, 0.0, found.point)

    def _linearised(self, point: Array) -> Linearised:
        return Linearised(point, self.equations.rhs(0.0, point), self.equations.jacobian(0.0, point))

    def tangent(self, point: Array, previous: Array, scale: Array) -> Array:
        return tangent(self.equations.jacobian(0.0, point), previous, scale)

    def scale(self, point: Array) -> Array:
        width = self.high - self.low
        return np.append(np.abs(point[:-1]) + self.floor, np.clip(abs(point[-1]), 1e-3 * width, width))

    def follow(self, sign: int) -> Way:
        """From the start, with the parameter first rising or falling, until the branch ends."""
        with np.errstate(all="ignore"):
            points, specials, end = self._trace(sign * np.eye(len(self.start))[-1])
            stable = [self.has_linearisation and not self.unstable(point) for point in points[:-1]]
        # At its end a branch meets another, or loses its slope, so that point takes its neighbour's verdict.
        stable.append(bool(stable and stable[-1]))
        return Way(list(map(self._plain, points)), stable, [Special(k, self._plain(p)) for k, p in specials], end)

    def _trace(self, heading: Array) -> tuple[list[Array], list[Special], End]:
        points, specials, length = [self.start], list[Special](), 0.02
        while len(points) < _MAX_POINTS and length > _SHORTEST:
            here = points[-1]
            scale = self.scale(here)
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
            edge = self._edge(here, there if end is None else end, scale)
            end = end if edge is None else edge
            # Where a branch meets another, the count of unstable directions is rounding.
            inner = there if end is None else self._between(here, end, 0.999, scale)
            falling = self._falling(here, there)
            # So is the direction there, which would pass for a fold.
            met, least = self._specials(here, inner, scale), 1e-3 * self.floor[falling]
            specials += [x for x in met if x.kind != "fold" or (x.point[falling] >= least).all()]
            points.append(there if end is None else end)
            closed = len(points) > 10 and np.linalg.norm((there - self.start) / scale) < 0.7 * reach
            if end is not None or closed:
                return points, specials, End.EDGE if edge is not None else End.EMPTY if falling.size else End.OPEN
            length = min(1.5 * reach, _LONGEST)
        # Under a power such as I^1.5, a branch has no values past zero, so its steps shrink as it comes there.
        last, first = (point[: len(self.steady.states)] for point in (points[-1], self.start))
        return points, specials, End.EMPTY if (last < 1e-9 * first).any() else End.LOST

    def _between(self, first: Array, second: Array, share: float, scale: Array) -> Array:
        guess, chord = first + share * (second - first), (second - first) / scale
        found = self.correct(guess, chord / (np.linalg.norm(chord) or 1.0), scale)
        return guess if found is None else found

    def _falling(self, here: Array, there: Array) -> Array:
        """The compartments that a step empties."""
        return np.flatnonzero(((there < 0) | ((there == 0) & (here > 0)))[: len(self.steady.states)])

    def _end(self, here: Array, there: Array, scale: Array) -> Array | None:
        falling = self._falling(here, there)
        shares = list(here[falling] / (here - there)[falling])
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

    def _edge(self, here: Array, there: Array, scale: Array) -> Array | None:
        """The last point inside the piece and the region, if the step leaves them."""

        def is_inside(point: Array) -> bool:
            return not (self.limits.rhs(0.0, point) < 0).any()

        return None if is_inside(there) else self._last(is_inside, here, there, scale)

    def _last(self, holds: Callable[[Array], bool], first: Array, second: Array, scale: Array) -> Array:
        """By bisection, the last point of a step at which something still holds."""
        low, high = 0.0, 1.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if holds(self._between(first, second, middle, scale)) else (low, middle)
        return self._between(first, second, low, scale)

    def _specials(self, first: Array, second: Array, scale: Array) -> list[Special]:
        """A fold is where the parameter turns back. A Hopf point may lie just beside it, so each side is looked at."""

        def rises(point: Array) -> bool:
            return bool(self.tangent(point, second - first, scale)[-1] > 0)

        try:
            rose = rises(first)
            fold = None if rose == rises(second) else self._last(lambda x: rises(x) == rose, first, second, scale)
        except np.linalg.LinAlgError:
            fold = None
        if fold is None:
            return self._crossings(first, second, scale)
        before, after = (self._between(fold, end, 1e-3, scale) for end in (first, second))
        beside = [*self._crossings(first, before, scale), *self._crossings(after, second, scale)]
        return [Special("fold", fold), *(special for special in beside if special.kind == "hopf")]

    def _crossings(self, first: Array, second: Array, scale: Array) -> list[Special]:
        """Bisect on the number of unstable eigenvalues, and see how the one on the axis crosses."""
        if not self.has_linearisation or self.unstable(first) == self.unstable(second):
            return []
        before = self.unstable(first, margin=0)
        point = self._last(lambda x: self.unstable(x, margin=0) == before, first, second, scale)
        roots, margins = self.spectrum(point)
        if np.isnan([*roots, *self.spectrum(second).roots]).any():
            return []
        crossing = np.argmin(np.abs(margins))
        return [Special("hopf" if abs(roots[crossing].imag) > 1e3 * abs(margins[crossing]) else "transcritical", point)]
