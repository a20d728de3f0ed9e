"""A laid-out diagram: boxes, curves and labels, in points, with y upwards."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from compartment.expression.numeric import Array


class Pen(NamedTuple):
    colour: str
    width: float
    fill: str = ""
    dashes: tuple[float, ...] = ()


INK, GREY, RED = "#1A1A1A", "#666666", "#C2500A"
HEALTHY = Pen("#0072B2", 0.9, "#E4F1FA")
INFECTED = Pen(RED, 2.0, "#FBE3D3")
CLUSTER = Pen("#BBBBBB", 0.6, "#F8F8F8")
FLOW = Pen(INK, 1.0)
DEMOGRAPHY = Pen(GREY, 0.7)
INFECTS = Pen(RED, 0.8, dashes=(3.5, 2.2))
PRODUCES = Pen(INK, 1.0, dashes=(1.0, 1.8))


class Rect(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float

    @classmethod
    def around(cls, centre: Array, width: float, height: float) -> Rect:
        x, y = centre
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @classmethod
    def enclosing(cls, rects: list[Rect]) -> Rect:
        corners = np.array(rects)
        return cls(*corners[:, :2].min(axis=0), *corners[:, 2:].max(axis=0))

    @property
    def centre(self) -> Array:
        return np.array([self.left + self.right, self.bottom + self.top]) / 2

    @property
    def size(self) -> Array:
        return np.array([self.right - self.left, self.top - self.bottom])

    def grown(self, margin: float) -> Rect:
        return Rect(self.left - margin, self.bottom - margin, self.right + margin, self.top + margin)

    def moved(self, shift: Array) -> Rect:
        return Rect(self.left + shift[0], self.bottom + shift[1], self.right + shift[0], self.top + shift[1])

    def meets(self, other: Rect) -> bool:
        return (
            self.left < other.right and other.left < self.right and self.bottom < other.top and other.bottom < self.top
        )


@dataclass
class Box:
    rect: Rect
    pen: Pen
    tooltip: str = ""


@dataclass
class Curve:
    """Cubic Bézier segments, 3n + 1 points, ending at the tip of an arrowhead."""

    points: Array
    pen: Pen


@dataclass
class Label:
    """``latex`` is mathematics, or plain words where ``is_text``."""

    rect: Rect
    latex: str
    size: float
    colour: str = INK
    is_text: bool = False


@dataclass
class Scene:
    title: str = ""
    backgrounds: list[Box] = field(default_factory=list)
    boxes: list[Box] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)

    @property
    def bounds(self) -> Rect:
        rects = [item.rect for item in (*self.backgrounds, *self.boxes)] + [label.rect for label in self.labels]
        rects += [Rect.enclosing([Rect(*p, *p) for p in along(curve.points, 8)]) for curve in self.curves]
        return Rect.enclosing(rects)

    def move(self, shift: Array) -> None:
        for box in (*self.backgrounds, *self.boxes):
            box.rect = box.rect.moved(shift)
        for label in self.labels:
            label.rect = label.rect.moved(shift)
        for curve in self.curves:
            curve.points = curve.points + shift

    def absorb(self, other: Scene) -> None:
        self.backgrounds += other.backgrounds
        self.boxes += other.boxes
        self.curves += other.curves
        self.labels += other.labels


def bezier_weights(steps: Array) -> Array:
    return np.stack([(1 - steps) ** 3, 3 * steps * (1 - steps) ** 2, 3 * steps**2 * (1 - steps), steps**3], axis=-1)


def along(points: Array, per_segment: int) -> Array:
    """Points on a curve."""
    weights = bezier_weights(np.linspace(0, 1, per_segment))
    return np.concatenate([weights @ points[start : start + 4] for start in range(0, len(points) - 1, 3)])


def straight(start: Array, end: Array) -> Array:
    return np.linspace(start, end, 4)
