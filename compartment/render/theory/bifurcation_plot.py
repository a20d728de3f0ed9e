"""The bifurcation diagram: stable branches solid, unstable ones dashed, undecided ones dotted."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from compartment.expression.algebra import add
from compartment.expression.tree import name
from compartment.render.branches import LINES, MARKERS, by_verdict
from compartment.render.figures import PALETTE, legend_beside, panels, style
from compartment.render.latex import printer_for
from compartment.render.model.labels import parameter_label
from compartment.render.model.model_text import title
from compartment.theory.bifurcation.one_parameter import Bifurcation

# A segment is undecided if either end is, and else stable if either end is.
_LINES = {"undecided": LINES["undecided"]} | LINES


def plot(result: Bifurcation) -> Figure:
    model, printer = result.model, printer_for(result.model)
    groups = [[c for c in members if c in model.infected] for members in model.system.clusters.values()]
    shown = next(group for group in groups if group)
    places = [model.system.index[c] for c in shown]
    with style():
        figure, ((axes,),) = panels(1, 1, title(model).text, legend=1.75)
        for branch in result.branches:
            heights = np.nansum(branch.states[:, places], axis=1)
            colour = PALETTE[2 * (branch.kind == "endemic")]
            by_verdict(axes, branch.parameter, heights, branch.verdicts, branch.kind, _LINES, color=colour)
        for kind, marker in MARKERS.items():
            if points := [point for point in result.points if point.kind == kind]:
                totals = [sum(point.state[c] for c in shown) for point in points]
                label = "Hopf" if kind == "hopf" else kind
                axes.plot([p.parameter for p in points], totals, marker, color="black", markersize=4.5, label=label)
        axes.set_xlabel(parameter_label(model, result.parameter))
        what = f"${printer(add(*map(name, shown)))}$" if len(shown) <= 4 else "Infected"
        axes.set_ylabel(f"{what} at equilibrium")
        legend_beside(axes)
    return figure
