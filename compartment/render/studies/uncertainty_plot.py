"""The median and bands of every compartment, and the distribution of R0."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.render.figures import PALETTE, panel_list, style
from compartment.render.latex import printer_for
from compartment.render.model.model_text import title
from compartment.render.solve.simulation_plot import label_axes
from compartment.studies.uncertainty import Uncertainty

_MAX_PANELS = 23


def plot(result: Uncertainty) -> Figure:
    model, R0 = result.model, result.R0[np.isfinite(result.R0)]
    shown = model.compartments[:_MAX_PANELS]
    heading = f"{title(model).text}: median, 50 % and 95 % bands"
    heading += " of the posterior" if model.draws else " of the ranges, not of a fit" * bool(model.spec.fit)
    with style():
        figure, axes = panel_list(len(shown) + bool(R0.size), heading)
        for panel, compartment in zip(axes, shown, strict=False):
            draw_bands(panel, result.time, result.bands[compartment], compartment in model.infected)
            label_axes(panel, model, next(group for group in model.system.clusters.values() if compartment in group))
            panel.set_title(f"${printer_for(model)(name(compartment))}$")
        if R0.size:
            panel = axes[len(shown)]
            panel.hist(R0, bins=40, range=(0, max(1.2, np.percentile(R0, 99.5))), color=PALETTE[5])
            panel.axvline(1, color="black", linewidth=0.9, linestyle="--")
            panel.set(xlabel="R0", ylabel="Samples", title=f"R0 exceeds 1 in {100 * result.chance_above_one:.3g} %")
    return figure


def draw_bands(panel: Axes, times: Array, rows: Iterable[Array], infected: bool) -> None:
    lowest, low, middle, high, highest = rows
    colour = PALETTE[2 * infected]
    panel.fill_between(times, lowest, highest, color=colour, alpha=0.18, linewidth=0)
    panel.fill_between(times, low, high, color=colour, alpha=0.3, linewidth=0)
    panel.plot(times, middle, color=colour, zorder=3)
