"""The command that runs a model: once, over its ranges, or by chance."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import deliver, table, table_and_plot
from compartment.problems import Code

if TYPE_CHECKING:
    from compartment.studies.run import Run
    from compartment.studies.stochastic.realisations import Stochastic

_PATHS = 20
_UNCERTAINTY_KEYS = (
    "samples",
    "failed",
    "percentiles",
    "time",
    "bands",
    "outputs",
    "R0_percentiles",
    "chance_above_one",
)


def run(
    shared: opt.Shared,
    compute: opt.Compute,
    spec: opt.Spec,
    samples: opt.Samples = None,
    posterior: opt.Posterior = None,
    unfold: opt.Unfold = False,
    rt: Annotated[bool, typer.Option("--rt", help="Follow the effective reproduction number.")] = False,
    stochastic: Annotated[bool, typer.Option("--stochastic", help="Make exact stochastic runs.")] = False,
    runs: Annotated[int | None, typer.Option("--runs", metavar="N", help="How many of them; 1000 when absent.")] = None,
    tau: Annotated[bool, typer.Option("--tau", help="Make them by tau-leaping, for large populations.")] = False,
) -> None:
    """Check and simulate a model, and find its disease-free equilibrium, R0 and outputs."""
    model = shared.model(spec, posterior)
    if stochastic or tau:
        if samples is not None or rt or compute.scheduler or posterior:
            message = "--samples, --posterior, --rt and --scheduler do not apply to stochastic runs."
            raise cm.InputError.of(Code.OPTION, message)
        found = cm.stochastic(model, 1000 if runs is None else runs, seed=shared.seed, tau=tau, threads=compute.threads)
        _deliver_stochastic(found, shared, unfold)
        return
    if runs is not None:
        raise cm.InputError.of(Code.OPTION, "--runs counts stochastic runs.", "Add --stochastic, or use --samples.")
    from compartment.render.studies import run_text, uncertainty_text
    from compartment.render.theory import effective_text
    from compartment.theory.r0.effective import along

    result = cm.run(model)
    simulation, spread = result.simulation, None
    effective = along(simulation) if rt else None
    if samples is None and model.draws:
        samples = len(model.draws)
    if samples is not None:
        with compute.options() as options:
            spread = cm.uncertainty(model, samples, seed=shared.seed, **options)

    def document() -> dict[str, object]:
        found = _run_document(result)
        if spread:
            found["uncertainty"] = {key: getattr(spread, key) for key in _UNCERTAINTY_KEYS}
        if effective:
            found["Rt"] = effective.values
        return found

    def files() -> dict[str, bytes]:
        from compartment.render.figures import as_bytes
        from compartment.render.solve.simulation_text import series_csv
        from compartment.render.studies import run_plot, uncertainty_plot
        from compartment.render.theory import effective_plot

        made = {
            "series.csv": series_csv(simulation),
            "curves.png": as_bytes(run_plot.plot(result, unfold), "png"),
            "diagram.svg": cm.diagram(model, unfold=unfold).as_bytes("svg"),
        }
        if effective:
            columns = {"time": effective.time, "Rt": effective.values}
            made |= table_and_plot("Rt", columns, effective_plot.plot(effective))
        if spread:
            made |= table_and_plot("bands", {"time": spread.time, **spread.columns()}, uncertainty_plot.plot(spread))
        return made

    extras: list[tuple[Any, Any]] = [(effective, effective_text.describe), (spread, uncertainty_text.describe)]
    deliver(model, result, run_text.describe, document, shared, files, sequels=[pair for pair in extras if pair[0]])


def _run_document(result: Run) -> dict[str, object]:
    model, simulation = result.model, result.simulation
    found: dict[str, object] = {
        "time": simulation.time,
        "series": simulation.series,
        "incidence": simulation.incidence,
        "R0": result.R0,
        "Rt_at_start": result.Rt_at_start,
        "dfe": result.dfe,
        "infected": model.infected,
        "outputs": result.outputs,
    }
    if model.events:
        found["events"] = [{"time": time, "event": text} for time, text in simulation.events]
    return found


def _deliver_stochastic(result: Stochastic, shared: opt.Shared, unfold: bool) -> None:
    from compartment.render.studies.stochastic_text import describe

    def document() -> dict[str, object]:
        keys = ("time", "sd", "runs", "failed", "percentiles", "bands", "outputs", "incidence")
        extinction = result.extinction and asdict(result.extinction)
        paths = {text: rows[:_PATHS] for text, rows in result.paths.items()}
        return {key: getattr(result, key) for key in keys} | {
            "series": result.mean,
            "paths": paths,
            "extinction": extinction,
        }

    def files() -> dict[str, bytes]:
        from compartment.render.studies.stochastic_plot import plot

        shown = {text: result[text][:_PATHS] for text in result.model.compartments}
        count = len(next(iter(shown.values())))
        paths = {"run": [run for run in range(1, count + 1) for _ in result.time], "time": [*result.time] * count}
        made = table_and_plot("stochastic", {"time": result.time, **result.columns()}, plot(result, unfold))
        made["stochastic_paths.csv"] = table([*paths.items(), *((text, rows.ravel()) for text, rows in shown.items())])
        return made | ({"stochastic_outputs.csv": table(result.outputs.items())} if result.outputs else {})

    deliver(result.model, result, describe, document, shared, files)
