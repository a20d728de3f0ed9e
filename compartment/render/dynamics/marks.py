"""What the figures of cycles share: the infected that they show, and how stability and special points look."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise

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


def by_verdict(axes: Axes, x: Array, y: Array, verdicts: Sequence[str], colour: str, what: str, width: float) -> None:
    """``y`` may have several columns. A bifurcation is undecided, so a segment takes the verdict of its other end."""
    segments = [min(ends, key=list(LINES).index) for ends in pairwise(verdicts)]
    for verdict, run in groupby(range(len(segments)), segments.__getitem__):
        first, *rest = run
        part, text = slice(first, first + len(rest) + 2), f"{what}, {verdict}"
        line, *_ = axes.plot(x[part], y[part], LINES[verdict], color=colour, linewidth=width)
        if text not in axes.get_legend_handles_labels()[1]:
            line.set_label(text)


def log_if_wide(axes: Axes, low: float, high: float) -> None:
    if 0 < 200 * low < high:
        axes.set_yscale("log")
