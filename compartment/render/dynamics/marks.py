"""What the figures of cycles share: the infected that they show, and how stability and special points look."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise
from typing import Any

from matplotlib.axes import Axes

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.render.latex import printer_for

LINES = {"stable": "-", "unstable": "--", "undecided": ":"}
NAMES = {
    "hopf": "Hopf",
    "period-doubling": "period doubling",
    "cycle-fold": "fold of cycles",
    "bogdanov-takens": "Bogdanov-Takens",
    "generalised-hopf": "generalised Hopf",
}


def shown_compartment(model: Model) -> str:
    """One that passes infection on, if there is one."""
    causes = {cause for causes in model.infection.flows.values() for cause in causes}
    return next(iter([*(c for c in model.infected if c in causes), *model.infected, *model.compartments]))


def label(model: Model, compartment: str) -> str:
    return f"${printer_for(model)(name(compartment))}$"


def by_verdict(
    axes: Axes,
    x: Array,
    y: Array,
    verdicts: Sequence[str],
    what: str,
    lines: Mapping[str, str] = LINES,
    **look: Any,
) -> None:
    """``y`` may have several columns. A bifurcation is undecided, so a segment takes the verdict of its other end."""
    segments = [min(ends, key=list(lines).index) for ends in pairwise(verdicts)]
    for verdict, run in groupby(range(len(segments)), segments.__getitem__):
        first, *rest = run
        part = slice(first, first + len(rest) + 2)
        line, *_ = axes.plot(x[part], y[part], linestyle=lines[verdict], **look)
        if what:
            line.set_label(once(axes, f"{what}, {verdict}" if verdict else what))


def once(axes: Axes, text: str) -> str:
    """A label for the legend, or none if it is there already."""
    return "" if text in axes.get_legend_handles_labels()[1] else text


def tag(axes: Axes, text: str, x: float, y: float) -> None:
    """Words just above a curve, so that it is not known by its colour alone."""
    axes.annotate(text, (x, y), (0, 3), textcoords="offset points", ha="center", va="bottom", fontsize=8)


def log_if_wide(axes: Axes, low: float, high: float) -> None:
    if 0 < 200 * low < high:
        axes.set_yscale("log")
