"""The bifurcation diagram with cycles: their range and period, or for a forced model a sample in each period."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartment.dynamics.cycles.attractors import Attractors
from compartment.dynamics.cycles.diagram import CycleDiagram, CyclePoint
from compartment.expression.numeric import Array
from compartment.render.branches import LINES, MARKERS, by_verdict, once
from compartment.render.dynamics.marks import NAMES, label, log_if_wide, shown_compartment, tag
from compartment.render.figures import PALETTE, legend_beside, panels, plain, style
from compartment.render.model.labels import parameter_label
from compartment.render.model.model_text import title
from compartment.theory.bifurcation.branches import Branch, Point
from compartment.theory.bifurcation.one_parameter import Bifurcation

_MARKERS = MARKERS | {"period-doubling": "v", "cycle-fold": "^", "torus": "*"}
_CYCLES: dict[str, Any] = {"color": PALETTE[3], "linewidth": 1.0, "marker": "o", "markersize": 2.6, "markevery": 0.04}
# Cycles within less than this share of the range get a closer view.
_NARROW = 0.12


def plot(result: CycleDiagram) -> Figure:
    model, shown, close = result.model, shown_compartment(result.model), _close_view(result)
    with style():
        figure, rows = panels(2 + bool(result.attractors or close), 1, title(model).text, legend=1.9, high=2.0)
        column = [axes for (axes,) in rows]
        if result.equilibria:
            for axes in column[:-1]:
                _ranges(axes, result, result.equilibria, shown)
            _periods(column[-1], result)
        elif result.attractors:
            _samples(column[0], column[1], result, result.attractors, shown)
            _forced_branches(column[2], result, shown)
        for axes, (low, high) in zip(column, [result.range, *[close or result.range] * 2], strict=False):
            axes.set_xlim(low - 0.02 * (high - low), high + 0.02 * (high - low))
            axes.set_xlabel(parameter_label(model, result.parameter))
        if close:
            top = max(branch.max[:, model.system.index[shown]].max() for branch in result.cycles)
            column[1].set(title="Closer to the cycles", ylim=(-0.05 * top, 1.05 * top))
            for axes in column[1:]:
                axes.locator_params(axis="x", nbins=5)
        if (explained := column[0 if result.equilibria else 2]).get_legend_handles_labels()[1]:
            legend_beside(explained)
    return figure


def _close_view(result: CycleDiagram) -> tuple[float, float] | None:
    if not result.equilibria or not result.cycles:
        return None
    values = np.concatenate([branch.parameter for branch in result.cycles])
    width = np.ptp(values)
    is_narrow = 0 < width < _NARROW * (result.range[1] - result.range[0])
    return (values.min() - width / 5, values.max() + width / 5) if is_narrow else None


def _ranges(axes: Axes, result: CycleDiagram, steady: Bifurcation, shown: str) -> None:
    place = result.model.system.index[shown]
    for branch in steady.branches:
        colour = PALETTE[2 * (branch.kind == "endemic")]
        by_verdict(axes, *_with_points(branch, steady.points, shown, place), branch.kind, color=colour)
    for cycles in result.cycles:
        extremes = np.column_stack([cycles.min[:, place], cycles.max[:, place]])
        by_verdict(axes, cycles.parameter, extremes, cycles.verdicts, "cycle", **_CYCLES)
    _beads(axes)
    for point in result.points:
        _mark(axes, point.kind, point.parameter, _peak(result, point, shown))
    axes.set_ylabel(f"{label(result.model, shown)}, least and greatest")


def _with_points(branch: Branch, points: Sequence[Point], shown: str, place: int) -> tuple[Array, Array, list[str]]:
    """With each special point put between the samples at which stability changes, so that the dashes begin there."""
    x, y, verdicts = branch.parameter.tolist(), branch.states[:, place].tolist(), branch.verdicts
    for after in reversed([k for k in range(1, len(x)) if verdicts[k - 1] != verdicts[k]]):
        low, high = sorted(x[after - 1 : after + 1])
        if between := [point for point in points if low < point.parameter < high]:
            point = min(between, key=lambda point: abs(point.state[shown] - y[after]))
            x.insert(after, point.parameter)
            y.insert(after, point.state[shown])
            verdicts.insert(after, "undecided")
    return np.array(x), np.array(y), verdicts


def _beads(axes: Axes) -> None:
    """Those of an unstable cycle are hollow, since they hide its dashes."""
    for line in (line for line in axes.lines if line.get_linestyle() != "-"):
        line.set_markerfacecolor("white")


def _periods(axes: Axes, result: CycleDiagram) -> None:
    for cycles in result.cycles:
        by_verdict(axes, cycles.parameter, cycles.period, cycles.verdicts, "cycle", **_CYCLES)
    _beads(axes)
    for point in (point for point in result.points if isinstance(point, CyclePoint)):
        _mark(axes, point.kind, point.parameter, point.period)
    unit = result.model.time.unit
    axes.set_ylabel(plain(f"Period ({unit})" if unit else "Period"))
    if not result.cycles:
        axes.text(0.5, 0.5, "No cycle was found", ha="center", transform=axes.transAxes)
        axes.set_yticks([])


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
        by_verdict(axes, branch.parameter, peaks, branch.verdicts, "", color=colour, linewidth=1.2)
        if count == ancestor:
            # In the middle of its longest stable stretch, which the marks at the ends leave free.
            low, high = max(branch.stable_ranges, key=np.ptp, default=result.range)
            at = np.lexsort((np.abs(branch.parameter - (low + high) / 2), ~branch.is_beside_stable))[0]
            tag(axes, f"{branch.period[0]:.4g}", branch.parameter[at], peaks[at], lift=0)
    for verdict in ("stable", "unstable"):
        axes.plot([], [], LINES[verdict], color="0.3", linewidth=1.2, label=verdict)
    for point in result.points:
        if isinstance(point, CyclePoint) and point.changes_stability:
            _mark(axes, point.kind, point.parameter, _peak(result, point, shown))
    axes.set_title("The cycles, each marked with its period")
    axes.margins(y=0.1)
    axes.set_ylabel(f"Greatest {label(result.model, shown)} of each cycle")


def _peak(result: CycleDiagram, point: Point, shown: str) -> float:
    """A point on a cycle is marked at the top of that."""
    place = result.model.system.index[shown]
    peaks = (x.max[at, place] for x in result.cycles for at in np.flatnonzero(x.parameter == point.parameter))
    return next(peaks, point.state[shown])


def _mark(axes: Axes, kind: str, x: float, y: float) -> None:
    text = once(axes, NAMES.get(kind, kind))
    axes.plot(x, y, _MARKERS[kind], color="black", markersize=4.5, label=text, zorder=4)
