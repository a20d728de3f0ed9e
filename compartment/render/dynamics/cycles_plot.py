"""The phase portrait of the cycles, and their course in time."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from compartment.dynamics.cycles.periodic import Cycles
from compartment.render.branches import LINES, once
from compartment.render.dynamics.marks import label, log_if_wide, shown_compartment, tag
from compartment.render.figures import PALETTE, legend_beside, panels, plain, style
from compartment.render.model.model_text import title


def plot(result: Cycles) -> Figure:
    model, up = result.model, shown_compartment(result.model)
    moving = [c for c in model.compartments if c != up and not any(np.isnan(cycle.min[c]) for cycle in result)]
    across = next(iter([*(c for c in moving if c not in model.infected), *moving, up]))
    with style():
        figure, ((portrait, course),) = panels(1, 2, title(model).text, high=2.6, margin=2.3)
        for place, cycle in enumerate(result):
            x, y = (cycle.states[:, model.system.index[c]] for c in (across, up))
            look: dict[str, Any] = {"linestyle": LINES[cycle.stability], "color": PALETTE[place % len(PALETTE)]}
            number, top = f"cycle {place + 1}: " * (len(result) > 1), np.argmax(y)
            portrait.plot(x, y, **look)
            course.plot(cycle.time, y, label=f"{number}period {cycle.period:.4g}, {cycle.stability}", **look)
            if number:
                # An unstable cycle often runs close beside a stable one.
                at = top if cycle.stability == "stable" else np.argmin(y)
                tag(portrait, str(place + 1), x[at], y[at])
                tag(course, str(place + 1), cycle.time[top], y[top])
        for rest in (x for x in result.equilibria if x.kind == "endemic" or not result.found):
            look = {"markerfacecolor": "black" if rest.stability == "stable" else "white", "markersize": 4.5}
            portrait.plot(rest.state[across], rest.state[up], "ko", **look)
            course.plot([], [], "ko", label=once(course, f"equilibrium, {rest.stability}"), **look)
        for axes in (portrait, course):
            log_if_wide(axes, min((x.min[up] for x in result), default=0), max((x.max[up] for x in result), default=0))
            axes.set_ylabel(label(model, up))
        portrait.set_xlabel(label(model, across))
        portrait.locator_params(axis="x", nbins=5)
        course.set_xlabel(plain(f"Time ({model.time.unit})" if model.time.unit else "Time"))
        if course.lines:
            legend_beside(course)
    return figure
