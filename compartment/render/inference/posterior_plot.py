"""A posterior in four pictures: beside its priors, in pairs, along its chains, and against the data."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.inference.bayes.posterior import Posterior
from compartment.inference.series import Series
from compartment.problems import Code, InputError, listing
from compartment.render.figures import PALETTE, Picture, panel_list, panels, plain, style
from compartment.render.inference.calendar_axis import label_times, places
from compartment.render.latex import printer_for
from compartment.render.model.model_text import title

MAX_SERIES = 8
_MAX_PANELS, _MAX_PAIRED, _CHAINS_SHOWN, _PAIRS_SHOWN = 24, 7, 4, 1500
# The ends of 95 % and of 50 %, about the median.
FAN = (0.025, 0.25, 0.5, 0.75, 0.975)


def plot(result: Posterior, kind: str = "priors") -> Figure:
    if kind not in KINDS:
        raise InputError.of(Code.OPTION, f"There is no picture '{kind}'.", f"Choose {listing(KINDS, 'or')}.")
    with style():
        return KINDS[kind](result)


def _label(result: Posterior, key: str, width: int = 24) -> str:
    return f"${printer_for(result.model)(name(key))}$" if key in result.estimated else plain(key, width)


def _varying(result: Posterior) -> dict[str, Array]:
    return {key: draws for key, draws in result.draws.items() if result.summary[key].sd != 0}


def _is_wide(draws: Array) -> bool:
    low, high = np.quantile(draws, [0.025, 0.975])
    return bool(draws.min() > 0 and high > 30 * low)


def _priors(result: Posterior) -> Figure:
    shown = list(_varying(result).items())[:_MAX_PANELS]
    figure, axes = panel_list(len(shown), f"{title(result.model).text}: the posterior, and the prior dashed")
    for panel, (key, draws) in zip(axes, shown, strict=True):
        is_log, prior = _is_wide(draws), result.priors.get(key)
        scaled = np.log10(draws.ravel()) if is_log else draws.ravel()
        low, high = np.quantile(scaled, [0.001, 0.999])
        edges, grid = np.linspace(low, high, 41), np.linspace(1.6 * low - 0.6 * high, 1.6 * high - 0.6 * low, 300)
        heights = np.histogram(scaled, edges)[0] / len(scaled) / (edges[1] - edges[0])
        panel.stairs(heights, 10**edges if is_log else edges, fill=True, color=PALETTE[5])
        if prior:
            values = 10**grid if is_log else grid
            values = values[(values > prior.low) & (values < prior.high)]
            density = prior.density(values) * (values * np.log(10) if is_log else 1)
            panel.plot(values, density, color="black", linestyle="--", linewidth=1.2)
        panel.set(xlabel=_label(result, key, 50), ylabel="Density", yticks=[], xscale="log" if is_log else "linear")
        panel.set_ylim(-0.01 * heights.max(), 1.25 * heights.max())
    return figure


def _pairs(result: Posterior) -> Figure:
    shown = list(_varying(result).items())[:_MAX_PAIRED]
    side = 1.0 + 1.45 * max(len(shown), 2)
    figure, margin = Picture(figsize=(side, side + 0.2)), 0.8 / side
    figure.suptitle(plain(f"{title(result.model).text}: the draws in pairs", int(11 * side)), fontsize=11)
    spacing: dict[str, Any] = {"left": margin, "bottom": 0.8 * margin, "right": 0.98, "top": 1 - 0.7 * margin}
    grid = figure.subplots(len(shown), len(shown), squeeze=False, gridspec_kw=spacing | {"wspace": 0.1, "hspace": 0.1})
    for (row, column), panel in np.ndenumerate(grid):
        (across, x), (up, y) = shown[column], shown[row]
        if column > row:
            panel.remove()
            continue
        step = 1 + x.size // _PAIRS_SHOWN
        if row == column:
            panel.hist(
                x.ravel(), (np.geomspace if _is_wide(x) else np.linspace)(x.min(), x.max(), 30), color=PALETTE[5]
            )
            panel.set_yticks([])
        else:
            panel.plot(x.ravel()[::step], y.ravel()[::step], ".", color=PALETTE[0], markersize=1.5, alpha=0.4)
            _scale(panel, "y", y)
        _scale(panel, "x", x)
        is_last = row == len(shown) - 1
        panel.tick_params(which="both", labelbottom=is_last, labelleft=column == 0, labelsize=7)
        panel.set(xlabel=_label(result, across) * is_last, ylabel=_label(result, up) * (column == 0 < row))
    return figure


def _scale(panel: Axes, axis: str, draws: Array) -> None:
    if _is_wide(draws):
        panel.set(**{f"{axis}scale": "log"})
    else:
        getattr(panel, f"{axis}axis").set_major_locator(MaxNLocator(3))
    panel.set(**{f"{axis}lim": (draws.min(), draws.max() + 1e-12 * abs(draws.max()) + 1e-300)})


def _traces(result: Posterior) -> Figure:
    shown = list(_varying(result).items())[:_MAX_PANELS]
    heading = f"{title(result.model).text}: {_CHAINS_SHOWN} of the {len(shown[0][1])} chains, which should look alike"
    figure, axes = panel_list(len(shown), heading)
    for panel, (key, draws) in zip(axes, shown, strict=True):
        # Those that lie farthest apart, so that the picture hides no disagreement.
        ranked = np.argsort(np.median(draws, axis=1))
        for colour, chain in zip(
            PALETTE, ranked[np.linspace(0, len(draws) - 1, _CHAINS_SHOWN).astype(int)], strict=False
        ):
            panel.plot(draws[chain], color=colour, linewidth=0.6, alpha=0.8)
        panel.set(xlabel="Draw", ylabel=_label(result, key), yscale="log" if _is_wide(draws) else "linear")
        panel.set_title(f"R-hat {result.summary[key].r_hat:.3f}")
    return figure


def _predictive(result: Posterior) -> Figure:
    shown = result.series[:MAX_SERIES]
    heading = f"{title(result.model).text}: predictive check"
    columns = 1 + (len(shown) > 2)
    figure, grid = panels(-(-len(shown) // columns), columns, heading, high=2.4, below=0.25)
    axes = [panel for row in grid for panel in row]
    for panel, series in zip(axes, shown, strict=False):
        draw_fit(panel, result, series, PALETTE[0], ("Median", "50 %", "95 %"))
        label_times(panel, result.model, result.zero_date)
        panel.set(title=plain(series.name, 40), ylabel="Observed", ylim=(0 if series.values.min() >= 0 else None, None))
    for panel in axes[len(shown) :]:
        panel.remove()
    figure.legend(*axes[0].get_legend_handles_labels(), loc="lower center", ncols=4)
    return figure


def draw_fit(
    panel: Axes, result: Posterior, series: Series, colour: str, labels: tuple[str, str, str], scale: Any = 1
) -> None:
    where = places(series)
    panel.plot(where, scale * series.values, "o", color="black", markersize=2.5, label="Data", zorder=5)
    draw_fan(panel, where, scale * np.quantile(result.replicates[series.name][0], FAN, axis=(0, 1)), colour, labels)


def draw_fan(panel: Axes, where: Any, rows: Any, colour: str, labels: tuple[str, str, str]) -> None:
    lowest, low, middle, high, highest = rows
    if len(middle) == 1:
        panel.plot(where, middle, "_", color=colour, markersize=10, label=labels[0])
        panel.vlines(where, low, high, color=colour, alpha=0.35, linewidth=8, label=labels[1])
        panel.vlines(where, lowest, highest, color=colour, alpha=0.18, linewidth=8, label=labels[2])
        return
    panel.plot(where, middle, color=colour, label=labels[0], zorder=3)
    panel.fill_between(where, low, high, color=colour, alpha=0.35, linewidth=0, label=labels[1])
    panel.fill_between(where, lowest, highest, color=colour, alpha=0.18, linewidth=0, label=labels[2])


KINDS = {"priors": _priors, "pairs": _pairs, "traces": _traces, "predictive": _predictive}
