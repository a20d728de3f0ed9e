"""Each series over its fitted curve, beside its residuals."""

from __future__ import annotations

from typing import Any

from matplotlib.figure import Figure

from compartment.inference.fitting import Fit
from compartment.render.figures import PALETTE, panels, plain, style
from compartment.render.model.model_text import title
from compartment.render.solve.simulation_plot import time_label
from compartment.tables.cadence import shown

_MAX_SERIES = 8


def plot(fit: Fit) -> Figure:
    curves, colour = list(fit.curves().items())[:_MAX_SERIES], PALETTE[0]
    label = time_label(fit.model) + (f"; {fit.model.time.origin:g} is {shown(fit.zero_date)}" if fit.zero_date else "")
    with style():
        figure, grid = panels(len(curves), 2, title(fit.model).text, high=2.4, below=0.25)
        for (key, curve), (left, right) in zip(curves, grid, strict=True):
            series = fit.series[key]
            left.plot(series.time, series.data, "o", color="black", markersize=2.5, label="Data", zorder=3)
            left.plot(curve.time, curve.mean, color=colour, label="Fit")
            band: dict[str, Any] = {"color": colour, "linewidth": 0}
            left.fill_between(
                curve.time, curve.mean_low, curve.mean_high, alpha=0.35, label="95 % band of the fit", **band
            )
            left.fill_between(curve.time, curve.low, curve.high, alpha=0.13, label="95 % of observations", **band)
            left.set(
                title=plain(key, 40),
                xlabel=label,
                ylabel="Observed",
                ylim=(0 if series.data.min() >= 0 else None, None),
            )
            right.axhline(0, color="0.5", linewidth=0.6)
            right.plot(series.time, series.residuals, "o", color="black", markersize=2.5)
            right.set(title="Residuals", xlabel=label, ylabel="Standard deviations", xlim=left.get_xlim())
        figure.legend(*grid[0][0].get_legend_handles_labels(), loc="lower center", ncols=4)
    return figure
