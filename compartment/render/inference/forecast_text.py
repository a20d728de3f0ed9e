"""A forecast: what is to come, the peak, Rt, the scenarios, its score, and what it leaves out."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from compartment.inference.forecasts.forecasting import Forecast
from compartment.inference.forecasts.outlook import Peak
from compartment.inference.series import COUNTS, Series
from compartment.render.blocks import Block, Cell, Heading, Table, Text, names
from compartment.render.inference import posterior_text
from compartment.render.inference.table_text import duration
from compartment.render.model.model_text import title, without_empty_columns
from compartment.spec.records import BASELINE

_MAX_ROWS, _MAX_SERIES = 12, 6
LEFT_OUT = (
    "The bands hold the doubt about the estimated values, and the noise of the reports. They take the model to be "
    "right, and transmission and reporting to go on as it says. They leave out changes in behaviour or policy, new "
    "variants, chance in the epidemic itself, and late reports of recent cases."
)


def describe(result: Forecast) -> Iterator[Block]:
    yield title(result.model)
    yield from posterior_text.body(result.posterior)
    yield Heading(f"Forecast from {result.label(result.question.origin)}")
    for key in list(result.question.ahead)[:_MAX_SERIES]:
        yield from _coming(result, key)
    if len(result.question.ahead) > _MAX_SERIES:
        yield Text("The other series are in the files.")
    yield from _Rt(result)
    if len(result.outlooks) > 1:
        yield from _scenarios(result)
    if result.score:
        yield from _scores(result)
    yield Text(LEFT_OUT)
    if held := result.held:
        yield Text("They also take ", *names(held, 12), " to be known exactly.")


def _number(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 or value == round(value) else f"{value:.3g}"


def _between(low: float, high: float) -> str:
    return f"{_number(low)} to {_number(high)}"


def _with_interval(values: Sequence[float]) -> str:
    return f"{_number(values[1])} ({_between(values[0], values[2])})"


def _chance(share: float) -> str:
    return "over 99 %" if share > 0.99 else "under 1 %" if share < 0.01 else f"{100 * share:.0f} %"


def _intervals(series: Series) -> list[tuple[float, float]]:
    return list(zip(series.begins.round(9).tolist(), series.times.round(9).tolist(), strict=True))


def _coming(result: Forecast, key: str) -> Iterator[Block]:
    band, hidden = result[key], result.question.hidden.get(key)
    ahead, unit = result.question.ahead[key], result.model.time.unit or ("day" if band.dates else "time unit")
    came = dict(zip(_intervals(hidden), hidden.values.tolist(), strict=True)) if hidden else {}
    observed = [_number(came[interval]) if interval in came else "" for interval in _intervals(ahead)]
    step, levels = -(-len(band.time) // _MAX_ROWS), band.quantiles
    rows: list[list[Cell]] = [
        [
            band.dates[row] if band.dates else f"{band.time[row]:g}",
            _number(levels[0.5][row]),
            _between(levels[0.25][row], levels[0.75][row]),
            _between(levels[0.025][row], levels[0.975][row]),
            observed[row],
        ]
        for row in sorted({*range(0, len(band.time), step), len(band.time) - 1})
    ]
    yield without_empty_columns(["Date" if band.dates else "Time", f"{key}, median", "50 %", "95 %", "Observed"], rows)
    each = f"Each number is for the {duration(f'{ahead.interval:.3g}', unit)} up to its row. " * bool(ahead.interval)
    yield Text(each + _peak(result, key, result.peaks[key]))


def _peak_time(result: Forecast, peak: Peak) -> str:
    low, median, high = (f"{result.label(time)}{' or later' * (time == peak.until)}" for time in peak.time)
    return f"{median} ({low} to {high})" if peak.later < 0.975 else f"after {result.label(peak.until)}"


def _peak(result: Forecast, key: str, peak: Peak) -> str:
    if peak.later >= 0.5:
        return f"In {_chance(peak.later)} of the draws, {key} has not peaked by {result.label(peak.until)}."
    at = "on" if result.posterior.zero_date else "at time"
    size = _with_interval(peak.size) + " or more" * (peak.later > 0.025)
    return (
        f"If nothing changes, {key} peaks {at} {_peak_time(result, peak)}, at a height of {size} without the noise. "
        f"The chance that the peak has passed is {_chance(peak.passed)}."
    )


def _Rt(result: Forecast) -> Iterator[Block]:
    own, times = result.outlooks[BASELINE], result.question.Rt_times
    if own.Rt is None or own.growing is None:
        return
    now = int(np.searchsorted(times, result.question.origin))
    if np.isfinite(own.Rt[:, now]).all():
        value, chance = _with_interval(own.Rt[:, now].tolist()), _chance(own.growing[now])
        yield Text(f"At the last observation Rt is {value}. The chance that it is above 1 is {chance}.")
    else:
        yield Text("In some draws Rt has no value at the last observation.")


def _scenarios(result: Forecast) -> Iterator[Block]:
    yield Text(
        "Each scenario takes effect after the last observation. These are medians without noise, with 95 % intervals."
    )
    for key, series in list(result.question.ahead.items())[:_MAX_SERIES]:
        rows: list[list[Cell]] = []
        for scenario, own in result.outlooks.items():
            expected, averted = result.expected(scenario, key)
            is_baseline, has_Rt = scenario == BASELINE, own.Rt is not None and np.isfinite(own.Rt[:, -1]).all()
            rows.append(
                [
                    scenario,
                    _with_interval(expected),
                    "" if is_baseline else _with_interval(averted),
                    _peak_time(result, own.peaks[key]),
                    f"{own.Rt[1, -1]:.2f}" if own.Rt is not None and has_Rt else "",
                ]
            )
        span = "in all" if series.interval else "at the end"
        fewer = "Averted" if series.interval or series.noise in COUNTS else "Lower by"
        yield without_empty_columns(["Scenario", f"{key} {span}", fewer, "Peak", "Rt at the end"], rows)


def _scores(result: Forecast) -> Iterator[Block]:
    rows: list[list[Cell]] = []
    for key, own in result.score.items():
        marks = {"model": own[1:4], "naive": own[4:]}
        for whose, (wide, narrow, wis) in marks.items():
            counts = (f"{round(share * own.observations)} of {own.observations}" for share in (wide, narrow))
            rows.append([f"{key}, {whose}", *counts, _number(wis)])
    yield Table(["Hidden observations", "In the 95 % band", "In the 50 % band", "Weighted interval score"], rows)
    yield Text("A lower score is better. The naive forecast carries the last value on, and wanders as the data did.")
