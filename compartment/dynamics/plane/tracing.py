"""The fold and Hopf curves through given points, each followed once, with the special points on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from compartment.dynamics.continuation import LostError, Step, correct, first_heading, steps
from compartment.dynamics.normal_forms import Derivatives
from compartment.dynamics.plane.curves import EMPTIED, Condition, Fold, Hopf
from compartment.expression.numeric import Array
from compartment.theory.bifurcation.arclength import Linearised

_MAX_STEPS = 1500


@dataclass(frozen=True, eq=False)
class Curve:
    """``kind`` is threshold, fold or hopf. A Hopf curve has a ``criticality`` at each point."""

    kind: str
    parameter: Array
    second: Array
    criticality: tuple[str, ...] = ()


@dataclass(frozen=True)
class PlanePoint:
    """``kind`` is bogdanov-takens, cusp or generalised-hopf."""

    kind: str
    parameter: float
    second: float
    state: dict[str, float]


class Tracer:
    def __init__(self, derivatives: Derivatives) -> None:
        self.derivatives, self.family = derivatives, derivatives.family
        self.curves: list[Curve] = []
        self.points: list[PlanePoint] = []
        # The kind of each curve that could not be followed past some setting.
        self.lost: list[tuple[str, Array]] = []
        self._steps: dict[str, list[Step]] = {"fold": [], "hopf": []}

    def through(self, kind: str, point: Array) -> None:
        """``point`` is the state and the setting at a fold or a Hopf point."""
        if kind == "fold":
            self._trace(Fold(self.derivatives, point), point)
        else:
            start = np.append(point, self.derivatives.critical_pair(point)[0].imag ** 2)
            self._trace(Hopf(self.derivatives, start), start)

    def across_bogdanov_takens(self) -> None:
        """A fold curve and a Hopf curve meet at each, and only one may have been found. New ones may have more."""
        for special in (point for point in self.points if point.kind == "bogdanov-takens"):
            point = np.append(self.family.vector(special.state), [special.parameter, special.second])
            self.through("fold", point)
            self._trace(Hopf(self.derivatives, np.append(point, 0.0)), np.append(point, 0.0))

    def _trace(self, condition: Condition, guess: Array) -> None:
        known = self._steps[condition.kind]
        if (condition.margins(guess) < 0).any() or any(step.passes(guess) for step in known):
            return
        try:
            heading = first_heading(condition, condition.equations_near(guess)(guess))
            start = correct(condition, guess, heading / condition.scale(guess))
        except np.linalg.LinAlgError:
            start = None
        # From a fold at a kink of the rates, Newton's method strays to some other curve.
        if start is None or np.abs((start.point - guess) / condition.scale(guess)).max() > 1e-2:
            self.lost.append((condition.kind, condition.setting(guess)))
            return
        forth, is_closed = self._follow(condition, start, heading)
        # From a Bogdanov-Takens point, the other way has neutral saddles.
        is_whole = is_closed or (isinstance(condition, Hopf) and not guess[-1])
        back = [] if is_whole else self._follow(condition, start, -heading)[0]
        points = [*back[::-1], start.point, *forth]
        criticality = tuple(map(condition.criticality, points)) if isinstance(condition, Hopf) else ()
        first, second = np.array([condition.setting(point) for point in points]).T
        if len(points) > 1:
            self.curves.append(Curve(condition.kind, first, second, criticality))

    def _follow(self, condition: Condition, start: Linearised, heading: Array) -> tuple[list[Array], bool]:
        """The points after the start, and whether they lead back to it."""
        points = [start.point]
        try:
            for count, whole in enumerate(steps(condition, start, heading)):
                cut = whole.up_to(condition.margins)
                step = cut or whole
                self._steps[condition.kind].append(step)
                for kind, point in condition.specials(step):
                    self._note(kind, point)
                    # So that the curve is drawn into the tip of a cusp.
                    points += [point] * (kind == "cusp")
                is_closed = count > 5 and step.passes(start.point)
                points.append(start.point if is_closed else step.there.point)
                if cut or is_closed:
                    return points[1:], is_closed
                if count > _MAX_STEPS:
                    break
        except (LostError, np.linalg.LinAlgError):
            pass
        # Where infection vanishes, a fold curve meets the threshold, and its equations are singular.
        if not (points[-1][: condition.count] < np.sqrt(EMPTIED) * condition.sizes)[condition.present].any():
            self.lost.append((condition.kind, condition.setting(points[-1])))
        return points[1:], False

    def _note(self, kind: str, point: Array) -> None:
        state, setting = point[:-2], point[-2:]
        near = 1e-5 * self.family.scale(setting)
        if not any(x.kind == kind and (np.abs(setting - [x.parameter, x.second]) < near).all() for x in self.points):
            self.points.append(PlanePoint(kind, float(setting[0]), float(setting[1]), self.family.named(state)))
