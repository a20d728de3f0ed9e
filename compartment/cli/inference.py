"""The command that fits a model to data."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import console, deliver, results_folder, table, table_and_plot
from compartment.files import stamped

_SECONDS_TO_WAIT = 1.0


@contextmanager
def _early_estimates() -> Iterator[Callable[[Mapping[str, float]], None]]:
    """Gives a function that shows the estimates, unless the intervals are done a moment later."""
    timers: list[threading.Timer] = []

    def show(estimates: Mapping[str, float]) -> None:
        values = ", ".join(f"{key} = {value:.5g}" for key, value in estimates.items())
        text = f"Best so far: {values}. The intervals follow, and may find a better fit."
        timers.append(threading.Timer(_SECONDS_TO_WAIT, lambda: console(stderr=True).print(text, markup=False)))
        timers[-1].start()

    try:
        yield show
    finally:
        for timer in timers:
            timer.cancel()


def fit(
    shared: opt.Shared,
    spec: opt.Spec,
    data: Annotated[
        Path | None, typer.Argument(metavar="[DATA]", help="A CSV or Excel file, unless the spec names one.")
    ] = None,
    time: Annotated[str | None, typer.Option("--time", metavar="COLUMN", help="The column of times or dates.")] = None,
    dates: Annotated[
        str | None, typer.Option("--dates", metavar="ORDER", help="dmy, mdy or ymd; for weeks, iso or cdc.")
    ] = None,
    start: Annotated[str | None, typer.Option("--start", metavar="DATE", help="The date of the model's start.")] = None,
    sheet: Annotated[str | None, typer.Option("--sheet", metavar="NAME", help="The sheet of a workbook.")] = None,
    column: Annotated[
        list[str] | None, typer.Option("--column", metavar="OBSERVED=HEADING", help="Where the table has another name.")
    ] = None,
    starts: Annotated[int | None, typer.Option("--starts", metavar="N", help="How many starts to refine.")] = None,
    threads: opt.Threads = None,
) -> None:
    """Estimate parameters and initial values from data, with intervals."""
    from compartment.render.inference.fit_text import describe, start_date

    columns = dict(opt.assignment(text, "--column", "cases=value") for text in column or ())
    reading: dict[str, Any] = {"time": time, "dates": dates, "start": start, "sheet": sheet}
    model = shared.model(spec)
    search: dict[str, Any] = {"starts": starts, "seed": shared.seed, "threads": threads}
    with _early_estimates() as show:
        result = cm.fit(model, data, **reading, columns=columns, **search, on_estimates=show)

    def document() -> dict[str, object]:
        keys = ("estimates", "intervals", "open", "R0", "log_likelihood", "aic", "converged")
        series = {key: vars(observed) for key, observed in result.series.items()}
        more = {"series": series, "start_date": start_date(result), "read": vars(result.read)}
        return {key: getattr(result, key) for key in keys} | more

    def files() -> dict[str, bytes]:
        from compartment.render.inference.fit_plot import plot

        rows = {"series": [key for key, observed in result.series.items() for _ in observed.time]}
        for key in ("time", "data", "fitted", "residuals"):
            rows[key] = [value for observed in result.series.values() for value in getattr(observed, key)]
        frame, stem = result.to_pandas(), f"{Path(result.model.spec.file).stem}_fitted"
        name, content = stamped(shared.out or results_folder(result.model), stem, result.spec)
        return table_and_plot("fit", rows, plot(result)) | {
            "estimates.csv": table([("name", frame.index), *frame.items()]),
            name: content,
        }

    deliver(model, result, describe, document, shared, files)
