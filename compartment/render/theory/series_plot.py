"""The series of several orders, its Padé approximant and the numerical solution, with their errors."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from compartment.expression.tree import name
from compartment.render.figures import PALETTE, legend_beside, line_style, panels, plain, style
from compartment.render.latex import printer_for
from compartment.render.model.model_text import title
from compartment.render.solve.simulation_plot import label_axes, time_label
from compartment.theory.series.homotopy import Series


def plot(result: Series, compartment: str | None = None) -> Figure:
    model, start = result.model, result.model.time.start
    compartment = compartment or (model.infected or model.compartments)[0]
    place, end = model.system.index[compartment], result.trajectory.end
    near = np.linspace(
        start, min(end, start + 8 * (result.valid_until - start)) if result.valid_until > start else end, 300
    )
    whole = np.linspace(start, end, 300)
    orders = sorted({max(1, round(result.order * share)) for share in (1 / 3, 2 / 3, 1)})
    curves: dict[str, Any] = {f"order {order}": result(near, order) for order in orders} | {"Padé": result.pade(near)}
    # A fractional series cannot be restarted.
    across, staged = ("Padé", result.pade(whole)) if model.remembers else ("multistage", result.multistage(whole))
    with style():
        figure, ((values, errors), (run, run_errors)) = panels(2, 2, title(model).text, legend=1.1)
        for axes, times in ((values, near), (run, whole)):
            (exact,) = result.trajectory.sample([name(compartment)], times)
            axes.plot(times, exact, color="0.75", linewidth=4, label="numerical")
            label_axes(axes, model, [compartment])
            margin = 0.15 * (np.ptp(exact) or 1.0)
            axes.set(xlim=times[[0, -1]], ylim=(exact.min() - margin, exact.max() + margin))
        for index, (label, rows) in enumerate(curves.items()):
            values.plot(near, rows[place].clip(-1e100, 1e100), label=label, **line_style(index))
            errors.plot(near, _digits(result.error(rows, near)), label=label, **line_style(index))
        values.axvline(result.valid_until, color="black", linewidth=0.7, linestyle=":", label="valid until")
        run.plot(whole, staged[place], color=PALETTE[4], label=across)
        run_errors.plot(whole, _digits(result.error(staged, whole)), color=PALETTE[4], label=across)
        for axes, times in ((errors, near), (run_errors, whole)):
            axes.axhline(np.log10(result.tolerance), color="black", linewidth=0.7, linestyle=":", label="tolerance")
            axes.set(xlim=times[[0, -1]], ylim=(-12, 1), xlabel=time_label(model), ylabel="log₁₀ of the relative error")
            axes.set_title("Error of the worst compartment")
        symbol = f"${printer_for(model)(name(compartment))}$"
        values.set_title(f"{symbol}, near the start")
        run.set_title(f"{symbol}, {'over the whole run' if model.remembers else 'restarted step by step'}")
        for axes in (values, errors, run, run_errors):
            axes.locator_params(nbins=4)
            legend_beside(axes)
    return figure


def _digits(error: Any) -> Any:
    return np.log10(np.clip(error, 1e-16, 1e3))


def plot_scenarios(results: Mapping[str, Series], compartment: str) -> Figure:
    """One compartment in several scenarios: the multistage series, and the plain one dotted."""
    model = next(iter(results.values())).model
    times, place = np.linspace(model.time.start, model.time.end, 300), model.system.index[compartment]
    with style():
        figure, ((axes,),) = panels(1, 1, model.name, legend=1.7)
        curves = [result.multistage(times)[place] for result in results.values()]
        for index, (scenario, result) in enumerate(results.items()):
            colour = PALETTE[index % len(PALETTE)]
            axes.plot(times, curves[index], color=colour, label=plain(scenario, 22))
            axes.plot(times, result(times)[place].clip(-1e100, 1e100), ":", color=colour, linewidth=0.9)
        axes.plot([], [], ":", color="black", linewidth=0.9, label="without restarts")
        label_axes(axes, model, [compartment])
        axes.set_ylim(min(0, np.nanmin(curves)), 1.08 * np.nanmax(curves) or 1)
        axes.set_title(f"${printer_for(model)(name(compartment))}$, multistage series of order {result.order}")
        legend_beside(axes)
    return figure
