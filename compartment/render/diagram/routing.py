"""Fitting one more arrow or label into a scene: try many shapes, and keep the one that hits least."""

from __future__ import annotations

from itertools import product

import numpy as np

from compartment.expression.numeric import Array
from compartment.render.diagram.scene import DEMOGRAPHY, Curve, Label, Pen, Rect, Scene, along, bezier_weights, straight

_SAMPLES = 60
_BENDS = (0, -0.1, 0.1, -0.22, 0.22, -0.38, 0.38, -0.6, 0.6, -0.9, 0.9)
_STUB = 17.0


class _Obstacles:
    """What is already drawn near a region."""

    def __init__(self, scene: Scene, region: Rect) -> None:
        rects = [box.rect for box in scene.boxes if box.pen.fill] + [label.rect for label in scene.labels]
        self.rects = np.array([rect for rect in rects if rect.meets(region)]).reshape(-1, 4)
        near = [c for c in scene.curves if Rect(*c.points.min(axis=0), *c.points.max(axis=0)).grown(1).meets(region)]
        lengths = [np.abs(np.diff(c.points, axis=0)).sum() / (len(c.points) // 3) for c in near]
        points = [along(c.points, int(min(60, 3 + size / 5))) for c, size in zip(near, lengths, strict=True)]
        self.points = np.concatenate([np.empty((0, 2)), *points])

    def covering(self, points: Array, margin: float) -> Array:
        """How many boxes and labels each point lies in."""
        points = points[..., None, :]
        return ((points > self.rects[:, :2] - margin) & (points < self.rects[:, 2:] + margin)).all(-1).sum(-1)

    def on_curves(self, points: Array) -> Array:
        """Whether each point shares a grid cell, 5 points wide, with a curve."""

        def cells(p: Array) -> Array:
            return np.floor(p / 5) @ np.array([1.0, 1e6])

        return np.isin(cells(points), cells(self.points))

    def cost_of(self, rect: Rect) -> float:
        grown = np.array(rect.grown(2.5))
        overlap = np.minimum(self.rects[:, 2:], grown[2:]) - np.maximum(self.rects[:, :2], grown[:2])
        crossed = ((self.points > grown[:2]) & (self.points < grown[2:])).all(axis=1)
        return float(60 * (overlap > 0).all(axis=1).sum() + 25 * crossed.any() + 3 * crossed.sum())


def _inside(points: Array, rect: Rect) -> Array:
    return np.asarray(((points >= rect[:2]) & (points <= rect[2:])).all(-1))


def route(scene: Scene, start: Rect, end: Rect, pen: Pen) -> Curve:
    """Add a curve from the edge of one rectangle to the edge of another."""
    chord = end.centre - start.centre
    length = float(np.hypot(*chord)) or 1.0
    across = np.array([-chord[1], chord[0]]) / length * np.clip(length, 90, 260)
    bends = np.array(list(product(_BENDS, repeat=2)))
    controls = np.repeat(straight(start.centre, end.centre)[None], len(bends), axis=0)
    controls[:, 1:3] += bends[:, :, None] * across
    steps = np.linspace(0, 1, _SAMPLES)
    points = bezier_weights(steps) @ controls
    obstacles = _Obstacles(scene, Rect(*points.min(axis=(0, 1)), *points.max(axis=(0, 1))))
    free = ~(_inside(points, start.grown(3)) | _inside(points, end.grown(3)))
    spacing = np.hypot(*np.gradient(points, axis=1).transpose(2, 0, 1))
    hits = 14 * obstacles.covering(points, 2.5) + 2.5 * obstacles.on_curves(points)
    costs = (
        (spacing * (0.35 + free * hits)).sum(axis=1)
        + 10 * np.abs(bends).sum(axis=1)
        + 14 * np.abs(np.diff(bends)).ravel()
    )
    best = controls[np.argmin(costs + 1e4 * (free.sum(axis=1) < 4))]
    fine = np.linspace(0, 1, 600)
    trace = bezier_weights(fine) @ best
    first = fine[np.argmin(_inside(trace, start))]
    last = fine[::-1][np.argmin(_inside(trace[::-1], end))]
    curve = Curve(_section(best, first, last), pen)
    scene.curves.append(curve)
    return curve


def _section(controls: Array, first: float, last: float) -> Array:
    """The part of a cubic between two of its parameter values."""
    steps = np.linspace(0, 1, 4)
    return np.linalg.solve(bezier_weights(steps), bezier_weights(first + steps * (last - first)) @ controls)


def place_beside(scene: Scene, curve: Curve, label: Label) -> None:
    """Add a label next to a curve, as near its middle as there is room."""
    points = along(curve.points, 21)
    obstacles = _Obstacles(scene, Rect(*points.min(axis=0), *points.max(axis=0)).grown(label.rect.size[0] + 10))
    options = []
    for index, side in product(range(3, 18), (1, -1)):
        tangent = points[index + 1] - points[index - 1]
        normal = side * np.array([-tangent[1], tangent[0]]) / (np.hypot(*tangent) or 1.0)
        rect = label.rect.moved(points[index] + normal * (np.abs(normal) @ label.rect.size / 2 + 4))
        options.append((obstacles.cost_of(rect) + abs(index - 10), rect))
    label.rect = min(options)[1]
    scene.labels.append(label)


def place_stub(scene: Scene, node: Rect, label: Label, inward: bool, avoid: Array | None) -> None:
    """Add a short arrow between a compartment and its label. Births come from above, deaths go below."""
    obstacles = _Obstacles(scene, node.grown(label.rect.size[0] + 4 * _STUB))
    liked = np.array([-0.3, 1.0] if inward else [0.3, -1.0])
    options = []
    for x, y, reach in product((-1, 0, 1), (-1, 0, 1), (1.0, 1.7)):
        if not (x or y):
            continue
        direction = np.array([x, y]) / np.hypot(x, y)
        root = node.centre + node.size / 2 * np.array([x * (0.6 if y else 1), y])
        tip = root + direction * _STUB * reach
        for slide in (0, -1, 1) if y else (0,):
            offset = np.array([slide * max(0, label.rect.size[0] / 2 - 5), y * (label.rect.size[1] / 2 + 2)])
            rect = label.rect.moved(tip + (offset if y else np.array([x * (label.rect.size[0] / 2 + 3), 0])))
            shaft = np.linspace(root + 3 * direction, tip, 8)
            cost = (
                obstacles.cost_of(rect) + 12 * obstacles.covering(shaft, 1).sum() + 9 * obstacles.on_curves(shaft).sum()
            )
            cost += (
                3 * reach - 3 * direction @ liked + abs(slide) + abs(x * y) + (x and not y) * label.rect.size[0] / 12
            )
            if avoid is not None:
                cost += 14 * max(0.0, direction @ avoid) ** 4
            options.append((cost, rect, tuple(root), tuple(tip)))
    _, label.rect, *ends = min(options)
    scene.curves.append(Curve(straight(*np.array(ends[::-1] if inward else ends)), DEMOGRAPHY))
    scene.labels.append(label)
