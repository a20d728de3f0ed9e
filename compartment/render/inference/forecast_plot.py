"""A fan chart of each series, with the scenarios side by side, and Rt under them."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from compartment.inference.forecasts.forecasting import Forecast
from compartment.inference.forecasts.scores import LEVELS
from compartment.inference.observations import date_at
from compartment.inference.series import Series
from compartment.render.figures import PALETTE, panels, plain, style
from compartment.render.inference.calendar_axis import label_times, places
from compartment.render.inference.posterior_plot import FAN, MAX_SERIES, draw_fan, draw_fit
from compartment.render.inference.table_text import duration
from compartment.render.model.model_text import title

_MAX_SCENARIOS = 4


def plot(result: Forecast) -> Figure:
    shown, scenarios = result.posterior.series[:MAX_SERIES], list(result.outlooks)[:_MAX_SCENARIOS]
    has_Rt = result.outlooks[scenarios[0]].Rt is not None
    heading = f"{title(result.model).text}: forecast from {result.label(result.question.origin)}"
    with style():
        figure, grid = panels(len(shown) + has_Rt, len(scenarios), heading, high=2.1, below=0.45)
        for column, scenario in enumerate(scenarios):
            for row, series in enumerate(shown):
                _draw_series(grid[row][column], result, series, scenario)
            if has_Rt:
                _draw_Rt(grid[-1][column], result, scenario)
        for row_of_panels in grid:
            top = max(panel.get_ylim()[1] for panel in row_of_panels)
            for panel in row_of_panels:
                panel.axvline(_place(result, result.question.origin), color="0.3", linewidth=0.8, linestyle=":")
                panel.set(xlim=grid[0][0].get_xlim(), ylim=(panel.get_ylim()[0], top))
                label_times(panel, result.model, result.posterior.zero_date)
        figure.legend(
            *grid[0][0].get_legend_handles_labels(), loc="lower center", ncols=3 if len(scenarios) == 1 else 6
        )
    return figure


def _place(result: Forecast, time: float) -> Any:
    zero = result.posterior.zero_date
    return date_at(result.model, time, zero) - result.posterior.series[0].lag if zero else time


def _draw_series(panel: Axes, result: Forecast, series: Series, scenario: str) -> None:
    key, hidden = series.name, result.question.hidden.get(series.name)
    interval = result.question.ahead[key].interval
    widths = [own.times - own.begins for own in (series, hidden or series)]
    # Counts over other intervals than the forecast's would seem to jump.
    is_uneven = any((np.abs(own - interval) > 0.15 * interval).any() for own in widths)
    scale, scale_of_hidden = (interval / own if is_uneven else 1 for own in widths)
    draw_fit(panel, result.posterior, series, "0.55", ("Fit", "", ""), scale)
    rows = result.outlooks[scenario].quantiles[key][[LEVELS.index(level) for level in FAN]]
    draw_fan(panel, places(result.question.ahead[key]), rows, PALETTE[0], ("Forecast", "50 %", "95 %"))
    if hidden:
        look: dict[str, Any] = {"color": PALETTE[2], "markersize": 4, "zorder": 5}
        panel.plot(places(hidden), scale_of_hidden * hidden.values, "x", label="Hidden from the fit", **look)
    label = "Reported" + f", per {duration(f'{interval:.3g}', result.model.time.unit or 'day')}" * is_uneven
    panel.set(title=plain(key + f", {scenario}" * (len(result.outlooks) > 1), 40), ylabel=label)
    panel.set_ylim(0 if series.values.min() >= 0 else None, None)


def _draw_Rt(panel: Axes, result: Forecast, scenario: str) -> None:
    rows = result.outlooks[scenario].Rt
    assert rows is not None
    where = [_place(result, time) for time in result.question.Rt_times.tolist()]
    panel.fill_between(where, rows[0], rows[2], color=PALETTE[3], alpha=0.25, linewidth=0)
    panel.plot(where, rows[1], color=PALETTE[3])
    panel.axhline(1, color="black", linewidth=0.8, linestyle="--")
    panel.set(title="Rt, with its 95 % band", ylabel="Rt", ylim=(0, 1.1 * np.nanmax(np.append(rows, 1.2))))
