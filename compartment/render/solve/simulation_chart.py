"""A simulation's curves as ECharts options, in the panels of its figure, with a baseline faintly behind them."""

from __future__ import annotations

import base64
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from compartment.render.figures import PALETTE
from compartment.render.solve import simulation_plot as figure
from compartment.solve.simulation import Simulation

Options = dict[str, Any]

# A chart is a few hundred pixels wide.
_EVEN_TIMES, _STRIDE = 101, 4
# A logarithmic axis ends this far below the smallest peak, above the solver's noise.
_DEPTH = 1e-6
# Neighbours differ in their dashes as well as their colour.
_DASHES = ("solid", [10, 3], [3, 1.5], [9, 3, 2, 3], [4, 4], [9, 2, 2, 2, 2, 2])


def charts(simulation: Simulation, baseline: Simulation, log: bool, chosen: Collection[str]) -> list[Options]:
    """For the ``chosen`` populations. The baseline decides the panels, so that none comes or goes as a slider moves.

    In place of its datasets, each chart has ``tables``. As text, their numbers would take longer than the simulation.
    """
    model = simulation.model
    groups = [group for group in figure.populations_drawn(model) if group[0] in chosen]
    now = _Curves(simulation, groups)
    before = now if baseline is simulation else _Curves(baseline, groups)
    found = []
    for population, members in groups:
        heading = f"Population {population}" if population else figure.population_title(model, "")
        panels = {heading: members}
        infected = [c for c in members if figure.is_infected(model, c)]
        if len(infected) < len(members) and figure.is_dwarfed(model, members, before.curves):
            panels[f"{heading}, infected only" if heading else "Infected only"] = infected
        labels = figure.time_label(model), figure.size_label(model, figure.compartments_of(model, members))
        for title, shown in panels.items():
            drawn = {c: members.index(c) for c in figure.labelled_curves(shown)}
            left_out = f" ({len(drawn)} of {len(shown)})" * (len(drawn) < len(shown))
            found.append(_chart(title + left_out, labels, drawn, now, before, log))
    return found


class _Curves:
    def __init__(self, simulation: Simulation, groups: figure.Groups) -> None:
        self.times = figure.drawing_times(simulation.trajectory, _EVEN_TIMES, _STRIDE)
        self.curves = figure.curves_of(simulation.trajectory, groups, self.times)

    def table(self, names: Sequence[str], floor: float | None) -> list[str]:
        """A row of times, and one for each name, as doubles in Base64. What lies below the floor is a gap."""
        rows = [self.curves[c] for c in names]
        if floor is not None:
            rows = [np.where(row >= floor, row, np.nan) for row in rows]
        return [base64.b64encode(row.astype("<f8").tobytes()).decode() for row in (self.times, *rows)]


def _chart(
    title: str, labels: tuple[str, str], drawn: Mapping[str, int], now: _Curves, before: _Curves, log: bool
) -> Options:
    peaks = [peak for own in (now, before) for c in drawn if (peak := own.curves[c].max()) > 0]
    floor = _DEPTH * min(peaks, default=1.0) if log else None
    has_baseline = before is not now
    series = [_series(c, row, look, faint=False) for row, (c, look) in enumerate(drawn.items(), start=1)]
    series += [_series(c, row, look, faint=True) for row, (c, look) in enumerate(drawn.items(), 1) if has_baseline]
    axis = {"nameLocation": "middle", "nameMoveOverlap": False, "splitLine": {"lineStyle": {"color": "#eee"}}}
    return {
        "animation": False,
        "title": {"text": title, "left": 4, "top": 2, "textStyle": {"fontSize": 13}},
        "legend": {"type": "scroll", "bottom": 0, "itemWidth": 30, "itemStyle": {"opacity": 0}, "data": list(drawn)},
        # With fixed margins, ECharts need not lay the axes out twice.
        "grid": {"left": 84, "right": 18, "top": 32, "bottom": 66, "outerBoundsMode": "none"},
        "tooltip": {"trigger": "axis", "confine": True},
        "xAxis": axis | {"name": labels[0], "nameGap": 24, "min": "dataMin", "max": "dataMax", "type": "value"},
        "yAxis": axis | {"name": labels[1], "nameGap": 68, "type": "log" if log else "value"},
        "tables": [own.table(list(drawn), floor) for own in (now, before)[: 1 + has_baseline]],
        "series": series,
    }


def _series(compartment: str, row: int, look: int, faint: bool) -> Options:
    """A baseline has the name of its curve, so that the legend hides both."""
    line = {"type": _DASHES[look % len(_DASHES)], "width": 1.2 if faint else 2.2, "opacity": 0.35 if faint else 1}
    return {
        "type": "line",
        "name": compartment,
        "datasetIndex": int(faint),
        "seriesLayoutBy": "row",
        "encode": {"x": 0, "y": row},
        "color": PALETTE[look % len(PALETTE)],
        "lineStyle": line,
        "symbol": "none",
        "showSymbol": False,
        "silent": True,
        "clip": False,
        "emphasis": {"disabled": True},
        "tooltip": {"show": not faint},
    }
