"""A scene as SVG, PNG or PDF."""

from __future__ import annotations

import re
from html import escape
from typing import Any

import numpy as np

from compartment.render.diagram.glyphs import outline
from compartment.render.diagram.scene import Box, Curve, Pen, Scene
from compartment.render.figures import Picture, as_bytes

# isort: split
from matplotlib.patches import FancyBboxPatch, Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.transforms import Affine2D

_MAX_INCHES = 190  # PDF readers stop at 200


def paint(scene: Scene, format: str) -> bytes:
    bounds = scene.bounds.grown(6)
    scale = min(1.0, 72 * _MAX_INCHES / bounds.size.max())
    figure = Picture(figsize=tuple(bounds.size * scale / 72))
    to_page = Affine2D().translate(-bounds.left, -bounds.bottom).scale(scale / 72) + figure.dpi_scale_trans
    tooltips = {}
    patches: list[Patch] = []
    for box in (*scene.backgrounds, *scene.boxes):
        patches.append(_box(box, scale))
        tooltips[f"part{len(patches)}"] = box.tooltip
    for curve in scene.curves:
        patches += _arrow(curve, scale)
    for label in scene.labels:
        path = outline(label.latex, label.is_text)[0]
        placed = path.transformed(Affine2D().scale(label.size).translate(*label.rect.centre))
        patches.append(PathPatch(placed, facecolor=label.colour, linewidth=0))
    for index, patch in enumerate(patches, start=1):
        patch.set(transform=to_page, gid=f"part{index}", snap=False)
        figure.add_artist(patch)
    content = as_bytes(figure, format, dpi=300)
    return _with_titles(content.decode(), scene.title, tooltips).encode() if format == "svg" else content


def _stroke(pen: Pen, scale: float) -> dict[str, Any]:
    dashes = (0, tuple(length / pen.width for length in pen.dashes)) if pen.dashes else "-"
    return {
        "edgecolor": pen.colour,
        "linewidth": pen.width * scale,
        "linestyle": dashes,
        "facecolor": pen.fill or "none",
    }


def _box(box: Box, scale: float) -> Patch:
    width, height = box.rect.size
    return FancyBboxPatch(box.rect[:2], width, height, "round,pad=0,rounding_size=4", **_stroke(box.pen, scale))


def _arrow(curve: Curve, scale: float) -> list[Patch]:
    points = curve.points.copy()
    tip = points[-1].copy()
    behind = next((p for p in points[-2::-1] if np.hypot(*(tip - p)) > 1), tip - 1)
    forward = (tip - behind) / np.hypot(*(tip - behind))
    length = 3 + 3.5 * curve.pen.width
    side = np.array([-forward[1], forward[0]]) * length * 0.38
    head = [tip, tip - length * forward + side, tip - 0.8 * length * forward, tip - length * forward - side]
    points[-2:] -= 0.7 * length * forward * np.array([[0.5], [1]])
    line = Path(points, [Path.MOVETO, *[Path.CURVE4] * (len(points) - 1)])
    return [PathPatch(line, **_stroke(curve.pen, scale)), Polygon(head, facecolor=curve.pen.colour, linewidth=0)]


def _with_titles(svg: str, title: str, tooltips: dict[str, str]) -> str:
    """Outlines are not text, so the names go in as titles: tooltips, and words for a screen reader."""

    def titled(found: re.Match[str]) -> str:
        text = tooltips.get(found[1]) if found[1] else title
        return found[0] + (f"<title>{escape(text)}</title>" if text else "")

    return re.sub(r'<svg [^>]*>|<g id="(part\d+)">', titled, svg)
