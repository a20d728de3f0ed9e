"""The bifurcation diagram with cycles: their range and period, or for a forced model a sample in each period."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartment.dynamics.cycles.attractors import Attractors
from compartment.dynamics.cycles.diagram import CycleDiagram, CyclePoint
from compartment.render.dynamics.marks import NAMES, by_verdict, label, log_if_wide, shown_compartment
from compartment.render.figures import PALETTE, legend_beside, panels, plain, style
from compartment.render.model.labels import parameter_label
from compartment.render.model.model_text import title
from compartment.theory.bifurcation.branches import Point
from compartment.theory.bifurcation.one_parameter import Bifurcation

_MARKERS = {"transcritical": "o", "fold": "s", "hopf": "D", "period-doubling": "v", "cycle-fold": "^", "torus": "*"}
_CYCLES = PALETTE[3]


def plot(result: CycleDiagram) -> Figure:
    model, shown = result.model, shown_compartment(result.model)
    with style():
        figure, rows = panels(2 + bool(result.attractors), 1, title(model).text, legend=1.9, high=2.2)
        column = [axes for (axes,) in rows]
        if result.equilibria:
            _free(column[0], column[1], result, result.equilibria, shown)
        elif result.attractors:
            _samples(column[0], column[1], result, result.attractors, shown)
            _forced_branches(column[2], result, shown)
        low, high = result.range
        for axes in column:
            axes.set_xlim(low - 0.02 * (high - low), high + 0.02 * (high - low))
            axes.set_xlabel(parameter_label(model, result.parameter))
        if (explained := column[0 if result.equilibria else 2]).get_legend_handles_labels()[1]:
            legend_beside(explained)
    return figure


def _free(upper: Axes, lower: Axes, result: CycleDiagram, steady: Bifurcation, shown: str) -> None:
    model, place = result.model, result.model.system.index[shown]
    for branch in steady.branches:
        colour = PALETTE[2 * (branch.kind == "endemic")]
        by_verdict(upper, branch.parameter, branch.states[:, place], branch.verdicts, colour, branch.kind, 1.6)
    for cycles in result.cycles:
        extremes = np.column_stack([cycles.min[:, place], cycles.max[:, place]])
        by_verdict(upper, cycles.parameter, extremes, cycles.verdicts, _CYCLES, "cycle", 1.4)
        by_verdict(lower, cycles.parameter, cycles.period, cycles.verdicts, _CYCLES, "cycle", 1.4)
    for point in result.points:
        _mark(upper, point.kind, point.parameter, _peak(result, point, shown))
        if isinstance(point, CyclePoint):
            _mark(lower, point.kind, point.parameter, point.period)
    upper.set_ylabel(f"{label(model, shown)}, least and greatest")
    lower.set_ylabel(plain(f"Period ({model.time.unit})" if model.time.unit else "Period"))
    if not result.cycles:
        lower.text(0.5, 0.5, "No cycle was found", ha="center", transform=lower.transAxes)
        lower.set_yticks([])


def _samples(upper: Axes, lower: Axes, result: CycleDiagram, sampled: Attractors, shown: str) -> None:
    model = result.model
    heights = sampled.samples[..., model.system.index[shown]]
    across = np.repeat(sampled.parameter, heights.shape[1])
    upper.plot(across, heights.ravel(), ".", color="black", markersize=2.5, markeredgewidth=0)
    # Where infection dies out, the samples fall without end.
    if (known := heights[np.isfinite(heights)]).size and result.critical is None:
        log_if_wide(upper, known.min(), known.max())
    upper.set_ylabel(f"{label(model, shown)} once a period, in a long run")
    lower.axhline(0, color="black", linewidth=0.6)
    lower.plot(sampled.parameter, sampled.lyapunov, color=PALETTE[0], linewidth=1.2)
    lower.set_ylabel(plain("Lyapunov exponent" + f" (per {model.time.unit})" * bool(model.time.unit)))


def _forced_branches(axes: Axes, result: CycleDiagram, shown: str) -> None:
    place = result.model.system.index[shown]
    endemic = sorted((x for x in result.cycles if x.kind == "endemic"), key=lambda branch: branch.period[0])
    turns = sorted({branch.states.shape[1] for branch in endemic})
    # Longer doubled cycles take the colour of an ancestor.
    apart = [count for count in turns if count <= 4 or count // 2 not in turns]
    for branch in endemic:
        count = branch.states.shape[1]
        ancestor = next(count >> halvings for halvings in range(count) if count >> halvings in apart)
        colour = PALETTE[apart.index(ancestor) % len(PALETTE)]
        # The unstable parts of a cascade would hide all else.
        is_drawn = branch.is_beside_stable | (count == ancestor)
        peaks = np.where(is_drawn, branch.max[:, place], np.nan)
        what = f"period {branch.period[0] * ancestor / count:.4g}"
        by_verdict(axes, branch.parameter, peaks, branch.verdicts, colour, what, 1.2)
    for point in result.points:
        _mark(axes, point.kind, point.parameter, _peak(result, point, shown))
    axes.set_ylabel(f"Greatest {label(result.model, shown)} of each cycle")


def _peak(result: CycleDiagram, point: Point, shown: str) -> float:
    """A point on a cycle is marked at the top of that."""
    place = result.model.system.index[shown]
    peaks = (x.max[at, place] for x in result.cycles for at in np.flatnonzero(x.parameter == point.parameter))
    return next(peaks, point.state[shown])


def _mark(axes: Axes, kind: str, x: float, y: float) -> None:
    text = NAMES.get(kind, kind)
    is_new = text not in axes.get_legend_handles_labels()[1]
    axes.plot(x, y, _MARKERS[kind], color="black", markersize=4.5, label=text if is_new else None, zorder=4)
