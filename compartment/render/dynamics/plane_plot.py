"""The diagram in two parameters: the curves, their special points, and the regions in words."""

from __future__ import annotations

from itertools import groupby, pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import ndimage

from compartment.dynamics.plane.tracing import Curve
from compartment.dynamics.plane.two_parameters import TwoParameters
from compartment.render.dynamics.marks import NAMES
from compartment.render.figures import PALETTE, legend_beside, panels, style
from compartment.render.model.labels import parameter_label
from compartment.render.model.model_text import title

_COLOURS = {"threshold": PALETTE[0], "fold": PALETTE[2], "hopf": PALETTE[3]}
_LINES = {"": "-", "supercritical": "-", "subcritical": "--", "undecided": ":"}
_MARKERS = {"cusp": "s", "bogdanov-takens": "o", "generalised-hopf": "D"}
_FILLS = {"dies out": "#e3eef7", "endemic": "#fbe6d8", "oscillates": "#cdeee0", "bistable": "#ecd6e6"}
_MIXED = "#e6e6e6"
# A smaller region has no room for its words, and is known by its colour.
_ROOM = 0.04


def plot(result: TwoParameters) -> Figure:
    model = result.model
    with style():
        figure, ((axes,),) = panels(1, 1, title(model).text, legend=2.1, high=3.6)
        for curve in result.curves:
            _curve(axes, curve)
        for kind, marker in _MARKERS.items():
            if points := [(point.parameter, point.second) for point in result.points if point.kind == kind]:
                axes.plot(*zip(*points, strict=True), marker, color="black", markersize=5, label=NAMES.get(kind, kind))
        if result.regions:
            _regions(axes, result)
        axes.set(xlim=result.range, ylim=result.second_range)
        axes.set(xlabel=parameter_label(model, result.parameter), ylabel=parameter_label(model, result.second))
        legend_beside(axes)
    return figure


def _curve(axes: Axes, curve: Curve) -> None:
    verdicts = curve.criticality or ("",) * len(curve.parameter)
    segments = [min(ends, key=list(_LINES).index) for ends in pairwise(verdicts)]
    for verdict, run in groupby(range(len(segments)), segments.__getitem__):
        first, *rest = run
        part = slice(first, first + len(rest) + 2)
        text = ", ".join(filter(None, [NAMES.get(curve.kind, curve.kind), verdict]))
        label = None if text in axes.get_legend_handles_labels()[1] else text
        axes.plot(curve.parameter[part], curve.second[part], _LINES[verdict], color=_COLOURS[curve.kind], label=label)


def _regions(axes: Axes, result: TwoParameters) -> None:
    image = np.ones((*result.regions[0].pixels.shape, 3))
    for region in result.regions:
        fill, deepest = _FILLS.get(region.label, _MIXED), region.probes[0]
        # Up to the curves, from which the regions keep a margin.
        image[ndimage.binary_dilation(region.pixels)] = to_rgb(fill)
        if region.label not in axes.get_legend_handles_labels()[1]:
            axes.fill([], [], color=fill, label=region.label)
        if region.share > _ROOM:
            words = region.label.replace(" or ", "\nor ")
            axes.text(deepest.parameter, deepest.second, words, ha="center", va="center", color="0.2")
    extent = (*result.range, *result.second_range)
    axes.imshow(image.transpose(1, 0, 2), origin="lower", extent=extent, aspect="auto", interpolation="nearest")
