"""How a result shows itself at the Python prompt and in a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

from compartment.render import html, terminal
from compartment.render.describe import describe

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def as_text(result: object) -> str:
    return terminal.as_text(describe(result))


def as_html(result: object) -> str:
    return html.as_html(describe(result))


def as_figure(result: object) -> Figure:
    from compartment.render.plots import plot

    return plot(result)
