"""The scenarios' curves, overlaid."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from compartment.expression.printing import as_text
from compartment.expression.tree import Expr, names_in, walk
from compartment.model.model import Model
from compartment.render.figures import line_style, panels, plain, style
from compartment.render.latex import printer_for, width
from compartment.render.model.model_text import title
from compartment.render.solve.simulation_plot import label_axes
from compartment.studies.compare import Comparison


def plot(result: Comparison) -> Figure:
    model, count = result.model, len(result.curves)
    # Scenarios that only repeat an earlier one would hide it.
    shown: list[str] = []
    for scenario in result.scenarios:
        if not any(
            all(np.allclose(c[scenario], c[other], rtol=1e-9) for c in result.curves.values()) for other in shown
        ):
            shown.append(scenario)
    heading = title(model).text + ": medians and 95 % bands of the posterior" * bool(result.bands)
    with style():
        columns = min(count, 2)
        figure, grid = panels(-(-count // columns), columns, heading, margin=2.4)
        axes = [panel for row in grid for panel in row]
        for panel, (expr, curves) in zip(axes, result.curves.items(), strict=False):
            for index, scenario in enumerate(shown):
                look = line_style(index - 1) if index else {"color": "0.6", "linewidth": 3}
                panel.plot(result.time, curves[scenario], label=plain(scenario, 32), **look)
                if result.bands:
                    low, high = result.bands[expr][scenario]
                    panel.fill_between(result.time, low, high, color=look["color"], alpha=0.2, linewidth=0)
            used = [c for c in names_in(model.system.inline(expr)) if c in model.system.index]
            label_axes(panel, model, used if expr.op != "call" and used else model.infected or model.compartments)
            panel.set_title(_title(model, expr))
        for panel in axes[count:]:
            panel.remove()
        corner = (1 - 2.4 / figure.get_figwidth(), grid[0][0].get_position().y1)
        size = min(9, 45 * figure.get_figheight() / len(shown))
        figure.legend(
            handles=axes[0].lines[:], loc="upper left", bbox_to_anchor=corner, fontsize=size, labelspacing=0.3
        )
    return figure


def _title(model: Model, expr: Expr) -> str:
    if expr.value != "total" and any(node.op in ("call", "label") for node in walk([expr])):
        return plain(as_text(expr), 40)
    if expr.op == "call":
        (inner,) = expr.args
        return plain(f"Cumulative {inner.value.replace('_', ' ') if inner.op == 'label' else 'new infections'}", 40)
    latex = printer_for(model)(expr)
    return (
        f"${latex}$"
        if width(latex) < 30
        else f"${printer_for(model)(Expr('name', value=names_in(expr)[0]))}$ and others"
    )
