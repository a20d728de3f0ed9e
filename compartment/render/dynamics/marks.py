"""What the figures of cycles share: the infected that they show, and the names of special points."""

from __future__ import annotations

from matplotlib.axes import Axes

from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.render.latex import printer_for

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


def tag(axes: Axes, text: str, x: float, y: float, lift: float = 7) -> None:
    """Words on a curve or just above it, so that it is not known by its colour alone."""
    box = None if lift else {"facecolor": "white", "linewidth": 0, "pad": 1}
    axes.annotate(text, (x, y), (0, lift), textcoords="offset points", ha="center", va="center", fontsize=8, bbox=box)


def log_if_wide(axes: Axes, low: float, high: float) -> None:
    if 0 < 200 * low < high:
        axes.set_yscale("log")
