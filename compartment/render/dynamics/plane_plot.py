"""The diagram in two parameters: the curves, their special points, and the regions in words."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import ndimage

from compartment.dynamics.plane.regions import AFTER_AN_OUTBREAK, PIXELS, Probe
from compartment.dynamics.plane.two_parameters import TwoParameters
from compartment.render.branches import by_verdict, once
from compartment.render.dynamics.marks import NAMES
from compartment.render.figures import PALETTE, legend_beside, panels, style
from compartment.render.model.labels import parameter_label
from compartment.render.model.model_text import title

_LOOKS: dict[str, dict[str, Any]] = {
    "threshold": {"lines": {"": "-."}, "color": PALETTE[0]},
    "fold": {"lines": {"": "-"}, "color": PALETTE[2], "linewidth": 3},
    "hopf": {"lines": {"supercritical": "-", "subcritical": "--", "undecided": ":"}, "color": PALETTE[3]},
}
_MARKERS = {"cusp": "s", "bogdanov-takens": "o", "generalised-hopf": "D"}
_FILLS = {"dies out": "#e3eef7", "endemic": "#fbe6d8", "oscillates": "#cdeee0", "bistable": "#ecd6e6"}
_MIXED = "#e6e6e6"
# As shares of the axes: half the width and height that words need, and how far they stand from a thinner region.
_ROOM, _LEADER = np.array([0.08, 0.025]), 0.16


def plot(result: TwoParameters) -> Figure:
    model = result.model
    with style():
        figure, ((axes,),) = panels(1, 1, title(model).text, legend=2.1, high=3.6)
        for curve in result.curves:
            verdicts, what = curve.criticality or ("",) * len(curve.parameter), NAMES.get(curve.kind, curve.kind)
            by_verdict(axes, curve.parameter, curve.second, verdicts, what, **_LOOKS[curve.kind])
        for kind, marker in _MARKERS.items():
            if points := [(point.parameter, point.second) for point in result.points if point.kind == kind]:
                axes.plot(*zip(*points, strict=True), marker, color="black", markersize=5, label=NAMES.get(kind, kind))
        if result.regions:
            _fills(axes, result)
            _words(axes, result)
        axes.set(xlim=result.range, ylim=result.second_range)
        axes.set(xlabel=parameter_label(model, result.parameter), ylabel=parameter_label(model, result.second))
        if axes.get_legend_handles_labels()[1]:
            legend_beside(axes, handle=2.6)
    return figure


def _fills(axes: Axes, result: TwoParameters) -> None:
    image = np.ones((PIXELS, PIXELS, 3))
    for region in result.regions:
        # Up to the curves, from which the regions keep a margin.
        image[ndimage.binary_dilation(region.pixels)] = to_rgb(_FILLS.get(region.label, _MIXED))
    extent = (*result.range, *result.second_range)
    axes.imshow(image.transpose(1, 0, 2), origin="lower", extent=extent, aspect="auto", interpolation="nearest")


def _words(axes: Axes, result: TwoParameters) -> None:
    """Inside each region that has room. A line leads to any other, and to each point that differs from its region."""
    low, high = np.array([result.range, result.second_range]).T
    look: dict[str, Any] = {"xycoords": "axes fraction", "ha": "center", "va": "center", "color": "0.15"}
    taken, outside = [np.full(2, 9.0)], list[tuple[str, Probe]]()
    for region in result.regions:
        words = region.label.replace(" or ", "\nor ")
        words += "\nafter an outbreak" * all(probe.detail == AFTER_AN_OUTBREAK for probe in region.probes)
        room = ndimage.distance_transform_edt(np.pad(region.pixels, 1), sampling=1 / (PIXELS * _ROOM))[1:-1, 1:-1]
        if room.max() >= 1:
            best = np.argwhere(room >= 0.97 * room.max())
            taken.append(best[len(best) // 2] / PIXELS)
            axes.annotate(words, tuple(taken[-1]), **look)
        else:
            outside.append((words, region.probes[0]))
        for probe in region.strips:
            outside.append((probe.label, probe))
            axes.plot(probe.parameter, probe.second, "kx", markersize=4, label=once(axes, "in a strip by the curve"))
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    for words, probe in outside:
        point = (np.array([probe.parameter, probe.second]) - low) / (high - low)
        places = (point + _LEADER * np.column_stack([np.cos(angles), np.sin(angles)])).clip(
            _ROOM * 1.2, 1 - _ROOM * 1.2
        )
        clear = np.linalg.norm(places[:, None] - [*taken, point], axis=2).min(axis=1)
        taken.append(places[np.argmax(clear.round(2))])
        line = {"arrowstyle": "-", "color": "0.15", "linewidth": 0.6, "shrinkB": 0}
        box = {"facecolor": _FILLS.get(words, _MIXED), "edgecolor": "0.15", "linewidth": 0.4, "pad": 2}
        axes.annotate(words, tuple(point), tuple(taken[-1]), arrowprops=line, bbox=box, **look)
