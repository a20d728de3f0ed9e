"""The look that all figures share, and saving them."""

from __future__ import annotations

import io
import logging
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Or a first run would announce that it builds a font cache.
logging.getLogger("matplotlib").setLevel(logging.ERROR)

import matplotlib as mpl  # noqa: E402
from matplotlib.axes import Axes  # noqa: E402
from matplotlib.figure import Figure  # noqa: E402

# Okabe and Ito (2008), without the yellow, which is faint on white.
PALETTE = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MAX_PIXELS = 6000
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "pdf.fonttype": 42,
    "svg.hashsalt": "compart",
    "text.usetex": False,
}
_UNDATED = {"svg": {"Date": None, "Creator": None, "Format": None, "Type": None}, "pdf": {"CreationDate": None}}


class Picture(Figure):
    """A figure that shows in a notebook without pyplot."""

    def _repr_png_(self) -> bytes:
        return as_bytes(self, "png", dpi=110)


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def line_style(index: int) -> dict[str, Any]:
    """Dashes change every third line, so that curves which coincide, or print in grey, stay apart."""
    return {"color": PALETTE[index % len(PALETTE)], "linestyle": _DASHES[(index // 3) % len(_DASHES)]}


def plain(text: str, width: int = 60) -> str:
    """A user's text, wrapped, and kept from being read as mathematics."""
    return "\n".join(textwrap.wrap(text, width, max_lines=2, placeholder="…")).replace("$", r"\$")


def panels(
    rows: int, columns: int, title: str, legend: float = 0.0, high: float = 2.1, margin: float = 0.0, below: float = 0.0
) -> tuple[Picture, list[list[Axes]]]:
    """A grid of axes, with ``legend`` inches kept free to the right of each, ``margin`` of all, and ``below`` them.

    The margins are fixed, since a layout engine would draw everything twice.
    """
    wide, left, under, above = (4.6 if columns == 1 else 3.1), 0.95, 0.55, 0.4
    cell_width, cell_height = left + wide + legend + 0.15, under + high + above
    width, height = columns * cell_width + margin, rows * cell_height + 0.3 + below
    figure = Picture(figsize=(width, height))
    figure.suptitle(plain(title, int(11 * width)), y=1 - 0.1 / height, fontsize=11)

    def axes(row: int, column: int) -> Axes:
        x, y = column * cell_width + left, (rows - 1 - row) * cell_height + under + below
        return figure.add_axes((x / width, y / height, wide / width, high / height))

    return figure, [[axes(row, column) for column in range(columns)] for row in range(rows)]


def panel_list(count: int, title: str) -> tuple[Picture, list[Axes]]:
    """Small panels in reading order."""
    columns = min(count, 2 if count <= 6 else 3 if count <= 12 else 4)
    figure, grid = panels(-(-count // columns), columns, title, high=1.7)
    axes = [panel for row in grid for panel in row]
    for panel in axes[count:]:
        panel.remove()
    return figure, axes[:count]


def legend_beside(axes: Axes, handle: float = 1.5) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handlelength=handle, borderaxespad=0.3, labelspacing=0.3)


def as_bytes(figure: Figure, format: str, dpi: float = 200) -> bytes:
    buffer = io.BytesIO()
    # It remarks on the dates inside the fonts of a PDF.
    logging.getLogger("fontTools").setLevel(logging.ERROR)
    dpi = min(dpi, _MAX_PIXELS / max(figure.get_size_inches()))
    options = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {"metadata": _UNDATED[format]}
    with style():
        figure.savefig(buffer, format=format, dpi=dpi, facecolor="white", **options)
    return buffer.getvalue()
