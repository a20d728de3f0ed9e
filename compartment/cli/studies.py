"""Commands that run many versions of a model: scenarios, sweeps and sensitivity."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import deliver, file_name, table_and_plot
from compartment.problems import Code
from compartment.spec.typed import assignment, number

if TYPE_CHECKING:
    from compartment.expression.numeric import Array

_AXIS = "NAME=LO:HI:N"
Of = Annotated[str, typer.Option("--of", metavar="Q", help="A quantity, or the name of an output.")]


def _axis(text: str, log: bool = False) -> tuple[str, Array]:
    import numpy as np

    from compartment.studies.sweep import MAX_POINTS

    key, rest = assignment(text, "--vary", "beta=0.1:0.5:50")
    parts = rest.removesuffix(":log").split(":")
    log |= rest.endswith(":log")
    low, high, count = [*(number(part, "--vary") for part in parts), 41][:3] if len(parts) in (2, 3) else (0, 1, 0)
    fault = (
        f"is not {_AXIS} with N from 2 to {MAX_POINTS:,}" * (count != int(count) or not 2 <= count <= MAX_POINTS)
        or "has a reversed or empty range" * (not low < high)
        or "is logarithmic, so it must start above zero" * (log and low <= 0)
    )
    if fault:
        raise cm.InputError.of(
            Code.OPTION, f"--vary {text} {fault}.", "Write it as --vary beta=0.1:0.5:50, the low end first."
        )
    return key, (np.geomspace if log else np.linspace)(low, high, int(count))


def compare(
    shared: opt.Shared,
    compute: opt.Compute,
    spec: opt.Spec,
    of: Annotated[
        list[str] | None,
        typer.Option("--of", metavar="Q", help="A quantity to tabulate or a curve to plot. Repeat it."),
    ] = None,
    vary: Annotated[str | None, typer.Option("--vary", metavar=_AXIS, help="Compare these values instead.")] = None,
    scenarios: opt.Scenarios = None,
    posterior: opt.Posterior = None,
    latex: opt.Latex = False,
) -> None:
    """Show every output under every scenario, or under those chosen with --scenario."""
    from compartment.render.studies.compare_text import describe

    model = (shared if vary else replace(shared, scenario=None)).model(spec, posterior)
    chosen: list[str] | dict[str, dict[str, float | str]] = opt.listed([*(shared.scenario or ()), *(scenarios or ())])
    if vary:
        key, values = _axis(vary)
        chosen = {f"{key} = {x:.4g}": dict.fromkeys(opt.listed([key]), x) for x in values.tolist()}
    with compute.options() as options:
        result = cm.compare(model, chosen or None, of or (), **options)

    def files() -> dict[str, bytes]:
        from compartment.render.studies.compare_plot import plot

        return table_and_plot("compare", {"scenario": list(result.scenarios), **result.columns()}, plot(result))

    document: dict[str, object] = {"scenarios": result.scenarios, "changes": result.changes, "R0": result.R0}
    document |= {"intervals": result.intervals, "averted": result.averted} if posterior else {}
    deliver(model, result, describe, lambda: document, shared, files, latex)


def sweep(
    shared: opt.Shared,
    compute: opt.Compute,
    spec: opt.Spec,
    vary: Annotated[list[str], typer.Option("--vary", metavar=_AXIS, help="Once for a curve, twice for a contour.")],
    of: Of = "R0",
    log: Annotated[
        bool, typer.Option("--log", help="Space the values by ratio. For one axis, end it in :log.")
    ] = False,
    target: Annotated[str | None, typer.Option("--target", metavar="V", help="Also find where Q is V.")] = None,
) -> None:
    """Show a quantity over one or two parameters, and how much is enough to bring R0 to 1."""
    from compartment.render.studies.sweep_text import describe

    axes = dict(_axis(text, log) for text in vary)
    if len(axes) < len(vary):
        raise cm.InputError.of(Code.OPTION, "A parameter is varied twice.", "Give each to one axis.")
    with compute.options() as options:
        level = None if target is None else number(target, "--target")
        result = cm.sweep(shared.model(spec), axes, of, target=level, **options)

    def files() -> dict[str, bytes]:
        from compartment.render.studies.sweep_plot import plot

        return table_and_plot(file_name(result.model, "sweep", of, *axes), result.columns(), plot(result))

    keys = ("quantity", "axes", "values", "R0", "critical", "reached", "failed")
    deliver(result.model, result, describe, lambda: {key: getattr(result, key) for key in keys}, shared, files)


def sensitivity(
    shared: opt.Shared,
    compute: opt.Compute,
    spec: opt.Spec,
    method: Annotated[str, typer.Option("--method", metavar="local|prcc|sobol", help="The kind of index.")] = "local",
    of: Of = "R0",
    samples: opt.Samples = None,
    posterior: opt.Posterior = None,
    latex: opt.Latex = False,
) -> None:
    """Rank the parameters by how much they matter to a quantity."""
    from compartment.expression.printing import as_text
    from compartment.render.studies.sensitivity_text import describe

    model = shared.model(spec, posterior)
    with compute.options() as options:
        result = cm.sensitivity(model, of, method.lower(), samples=samples, seed=shared.seed, **options)

    def document() -> dict[str, object]:
        fields = {key: value for key, value in vars(result).items() if key not in ("model", "problems")}
        return fields | {"formulas": {key: as_text(formula) for key, formula in result.formulas.items()}}

    def files() -> dict[str, bytes]:
        from compartment.render.studies.sensitivity_plot import plot

        return table_and_plot(
            file_name(result.model, result.method, of),
            {"parameter": list(result.indices), **result.columns()},
            plot(result),
        )

    deliver(result.model, result, describe, document, shared, files, latex)
