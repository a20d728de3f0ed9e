"""Labels as outlines, in fonts that come with matplotlib, so that a diagram is the same everywhere."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from compartment.expression.numeric import Array
from compartment.render.diagram.scene import INK, Label, Rect
from compartment.render.figures import style

# isort: split
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import TextPath


@lru_cache(maxsize=4096)
def outline(latex: str, is_text: bool) -> tuple[Path, Array]:
    """The label at size 1, centred on the origin, and its width and height."""
    font = FontProperties(family="STIXGeneral", math_fontfamily="stix")
    with style():
        try:
            path = TextPath((0, 0), latex if is_text else "$" + _for_mathtext(latex) + "$", 1, font)
        except ValueError:
            path = TextPath((0, 0), latex.replace("$", ""), 1, font)
    vertices, codes = np.asarray(path.vertices), np.asarray(path.codes)
    drawn = vertices[codes != Path.CLOSEPOLY]
    low, high = drawn.min(axis=0), drawn.max(axis=0)
    if is_text:
        low[1], high[1] = -0.2, 0.7  # words share a baseline
    return Path(vertices - (low + high) / 2, codes), high - low


def _for_mathtext(latex: str) -> str:
    """Fractions at full size, and primes as superscripts, which matplotlib would set too high."""
    return latex.replace(r"\frac", r"\dfrac").replace("'_", r"^{\prime}_")


def label(latex: str, size: float, colour: str = INK, is_text: bool = False) -> Label:
    """A label at the origin."""
    return Label(Rect.around(np.zeros(2), *(size * outline(latex, is_text)[1])), latex, size, colour, is_text)
