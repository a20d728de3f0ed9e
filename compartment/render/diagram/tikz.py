"""A scene as TikZ, so that its labels are set in the paper's own fonts."""

from __future__ import annotations

from collections.abc import Iterable

from compartment.render.diagram.scene import Pen, Scene
from compartment.render.latex import escape, mathematics


def as_tikz(scene: Scene, standalone: bool) -> str:
    """A picture to ``\\input``, or a whole document."""
    lines = [r"\begin{tikzpicture}[x=1.1pt, y=1.1pt, >=stealth]"]
    for box in (*scene.backgrounds, *scene.boxes):
        corners = f"{_point(box.rect[:2])} rectangle {_point(box.rect[2:])}"
        lines.append(rf"  \path[{_options(box.pen)}, rounded corners=4pt] {corners};")
    for curve in scene.curves:
        start, *rest = map(_point, curve.points)
        segments = "".join(f" .. controls {a} and {b} .. {c}" for a, b, c in zip(*[iter(rest)] * 3, strict=True))
        lines.append(rf"  \path[{_options(curve.pen)}, ->] {start}{segments};")
    for label in scene.labels:
        text = escape(label.latex) if label.is_text else rf"$\displaystyle {mathematics(label.latex)}$"
        font = r"\large" if label.size > 12 else r"\normalsize" if label.size > 10.5 else r"\footnotesize"
        lines.append(rf"  \node[text={_colour(label.colour)}, font={font}] at {_point(label.rect.centre)} {{{text}}};")
    lines.append(r"\end{tikzpicture}")
    if standalone:
        lines = [r"\documentclass[tikz, border=4pt]{standalone}", r"\begin{document}", *lines, r"\end{document}"]
    return "\n".join(lines) + "\n"


def _point(point: Iterable[float]) -> str:
    return "({:.1f},{:.1f})".format(*point)


def _colour(colour: str) -> str:
    return "{{rgb,255:red,{};green,{};blue,{}}}".format(*bytes.fromhex(colour[1:]))


def _options(pen: Pen) -> str:
    options = [f"draw={_colour(pen.colour)}", f"line width={pen.width}pt"]
    if pen.fill:
        options.append(f"fill={_colour(pen.fill)}")
    if pen.dashes:
        options.append("dash pattern=on {}pt off {}pt".format(*pen.dashes))
    return ", ".join(options)
