"""The commands that bring data to a model: what they could tell, a fit, and a forecast."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import console, deliver, file_name, results_folder, table, table_and_plot
from compartment.files import stamped
from compartment.problems import Code

if TYPE_CHECKING:
    from compartment.inference.bayes.posterior import Posterior
    from compartment.inference.fitting import Fit

_SECONDS_TO_WAIT = 1.0
Data = Annotated[Path | None, typer.Argument(metavar="[DATA]", help="A CSV or Excel file, unless the spec names one.")]
Starts = Annotated[int | None, typer.Option("--starts", metavar="N", help="How many starts to refine.")]
Draws = Annotated[int | None, typer.Option("--draws", metavar="N", help="Draws from the posterior; 4000 when absent.")]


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


def identify(shared: opt.Shared, spec: opt.Spec) -> None:
    """Tell which of the estimated values perfect data could determine, before there are any."""
    from compartment.render.inference.identify_text import describe

    result = cm.identify(shared.model(spec), seed=shared.seed)
    keys = ("identifiable", "combinations", "to_fix", "to_observe", "assumptions")

    def document() -> dict[str, object]:
        return {key: getattr(result, key) for key in keys} | {"exchanges": [x._asdict() for x in result.exchanges]}

    deliver(result.model, result, describe, document, shared)


def fit(
    shared: opt.Shared,
    reading: opt.Reading,
    spec: opt.Spec,
    data: Data = None,
    bayes: Annotated[bool, typer.Option("--bayes", help="Draw from the posterior, under the spec's priors.")] = False,
    draws: Draws = None,
    starts: Starts = None,
    threads: opt.Threads = None,
) -> None:
    """Estimate parameters and initial values from data, with intervals."""
    model, options = (
        shared.model(spec),
        {**reading.options(), "starts": starts, "seed": shared.seed, "threads": threads},
    )
    if bayes:
        _deliver_posterior(cm.posterior(model, data, **options, **_unless_absent(draws=draws)), shared)
    elif draws is not None:
        raise cm.InputError.of(Code.OPTION, "--draws counts draws from the posterior.", "Add --bayes.")
    else:
        with _early_estimates() as show:
            result = cm.fit(model, data, **options, on_estimates=show)
        _deliver_fit(model, result, shared)


def _unless_absent(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _deliver_fit(model: cm.Model, result: Fit, shared: opt.Shared) -> None:
    from compartment.render.inference.fit_text import describe
    from compartment.tables.cadence import shown

    def document() -> dict[str, object]:
        keys = ("estimates", "intervals", "open", "R0", "log_likelihood", "aic", "converged")
        series = {key: vars(observed) for key, observed in result.series.items()}
        dates = {key: getattr(result, key) and shown(getattr(result, key)) for key in ("start_date", "zero_date")}
        return {key: getattr(result, key) for key in keys} | {"series": series, **dates, "read": vars(result.read)}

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


def _posterior_document(result: Posterior) -> dict[str, object]:
    from compartment.tables.cadence import shown

    summaries = {key: own._asdict() for key, own in result.summary.items()}
    spreads = {key: summaries.pop(key) for key in list(result.priors)[len(result.estimated) :]}
    return {
        "posterior": summaries,
        "spreads": spreads,
        "priors": {key: str(prior) for key, prior in result.priors.items()},
        "converged": result.converged,
        "draws": len(result.values),
        "zero_date": result.zero_date and shown(result.zero_date),
        "read": vars(result.read),
    }


def _draw_files(result: Posterior) -> dict[str, bytes]:
    columns = {key: result.draws[key].ravel() for key in result.estimated}
    columns |= {key: [value] * len(result.values) for key, value in result.held.items()}  # type: ignore[misc]
    return {"posterior.nc": result.to_netcdf(), "draws.csv": table(columns.items())}


def _deliver_posterior(result: Posterior, shared: opt.Shared) -> None:
    from compartment.render.inference.posterior_text import describe

    def files() -> dict[str, bytes]:
        from compartment.render.figures import as_bytes
        from compartment.render.inference.posterior_plot import KINDS, plot

        kinds = KINDS if result.converged else ("traces", "pairs")
        pictures = {f"{kind}.png": as_bytes(plot(result, kind), "png", dpi=150) for kind in kinds}
        return pictures | (_draw_files(result) if result.converged else {})

    deliver(result.model, result, describe, lambda: _posterior_document(result), shared, files)
    if not result.converged:
        raise typer.Exit(1)


def forecast(
    shared: opt.Shared,
    reading: opt.Reading,
    spec: opt.Spec,
    data: Data = None,
    ahead: Annotated[
        int | None, typer.Option("--ahead", metavar="N", help="Reporting intervals; 4, or those hidden, when absent.")
    ] = None,
    holdout: Annotated[int, typer.Option("--holdout", metavar="N", help="Hide the last N, and score on them.")] = 0,
    scenarios: opt.Scenarios = None,
    draws: Draws = None,
    starts: Starts = None,
    threads: opt.Threads = None,
) -> None:
    """Forecast the next reports. Every scenario, or each that is named, takes effect after the last observation."""
    from dataclasses import replace

    from compartment.render.inference.forecast_text import LEFT_OUT, describe

    shared, chosen = replace(shared, scenario=None), opt.listed([*(shared.scenario or ()), *(scenarios or ())])
    options = _unless_absent(draws=draws, starts=starts, seed=shared.seed, threads=threads, scenarios=chosen or None)
    result = cm.forecast(shared.model(spec), data, ahead=ahead, holdout=holdout, **reading.options(), **options)
    baseline, *others = result.outlooks

    def outlook(scenario: str) -> dict[str, object]:
        own, times = result.outlooks[scenario], result.question.Rt_times
        peaks = {
            key: peak._asdict() | {"dates": list(map(result.label, peak.time)) if result.posterior.zero_date else None}
            for key, peak in own.peaks.items()
        }
        Rt = None if own.Rt is None else {"time": times, **dict(zip(("low", "median", "high"), own.Rt, strict=True))}
        expected, averted = ({key: result.expected(scenario, key)[x] for key in own.peaks} for x in (0, 1))
        bands = {key: vars(band) for key, band in result.bands(scenario).items()}
        return {"forecast": bands, "peak": peaks, "Rt": Rt, "expected": expected, "averted": averted}

    def document() -> dict[str, object]:
        score = {key: own._asdict() for key, own in result.score.items()} or None
        more = {"score": score, "scenarios": {scenario: outlook(scenario) for scenario in others}, "left_out": LEFT_OUT}
        return outlook(baseline) | more | _posterior_document(result.posterior)

    def files() -> dict[str, bytes]:
        from compartment.render.inference.forecast_plot import plot

        made = table_and_plot("forecast", result.hub_columns(), plot(result))
        for scenario in others:
            made[f"{file_name(result.model, 'forecast', scenario)}.csv"] = table(result.hub_columns(scenario).items())
        # Those of a fit to part of the data must not take the place of the whole fit's.
        return made | ({} if holdout else _draw_files(result.posterior))

    deliver(result.model, result, describe, document, shared, files)
