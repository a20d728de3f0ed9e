"""A time axis that shows the calendar where the data have dates."""

from __future__ import annotations

from datetime import datetime
from typing import Any

from matplotlib.axes import Axes
from matplotlib.dates import DAILY, AutoDateLocator, ConciseDateFormatter

from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.render.solve.simulation_plot import time_label


def places(series: Series) -> Any:
    return [date - series.lag for date in series.dates] or series.times


def label_times(panel: Axes, model: Model, zero: datetime | None) -> None:
    if zero is None:
        panel.set_xlabel(time_label(model))
        return
    locator = AutoDateLocator(minticks=3, maxticks=7)
    # Other steps put the 29th or the 31st beside the 1st.
    locator.intervald[DAILY] = [1, 7, 14]
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))
