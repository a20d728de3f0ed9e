"""Commands that run and draw a model."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import announce, deliver, results_folder, table_and_plot


def run(
    shared: opt.Shared, compute: opt.Compute, spec: opt.Spec, samples: opt.Samples = None, unfold: opt.Unfold = False
) -> None:
    """Check and simulate a model, and find its disease-free equilibrium, R0 and outputs."""
    model = shared.model(spec)
    result = cm.run(model)
    simulation, spread = result.simulation, None
    if samples is not None:
        with compute.options() as options:
            spread = cm.uncertainty(model, samples, seed=shared.seed, **options)

    def document() -> dict[str, object]:
        numbers = {"R0": result.R0, "dfe": result.dfe, "infected": model.infected, "outputs": result.outputs}
        keys = ("samples", "failed", "percentiles", "times", "bands", "outputs", "R0_percentiles", "chance_above_one")
        more = {"uncertainty": {key: getattr(spread, key) for key in keys}} if spread else {}
        return {"time": simulation.time, "series": simulation.series, **numbers, **more}

    def files() -> dict[str, bytes]:
        from compartment.render.figures import as_bytes
        from compartment.render.tables import as_csv

        rows = zip(simulation.time, *simulation.series.values(), strict=True)
        return {
            "series.csv": as_csv(["time", *simulation.series], rows),
            "curves.png": as_bytes(result.plot(unfold=unfold), "png"),
            "diagram.svg": cm.diagram(model, unfold=unfold).as_bytes("svg"),
        } | (table_and_plot("bands", {"time": spread.times, **spread.columns()}, spread) if spread else {})

    deliver(model, result, document, shared, files, sequel=spread)


def diagram(
    shared: opt.Shared,
    spec: Annotated[str | None, typer.Argument(metavar="[SPEC]", help="Without it, every spec in specs/.")] = None,
    file: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="A .svg, .png, .pdf, .dot, .tikz or .tex file."),
    ] = None,
    unfold: opt.Unfold = False,
) -> None:
    """Draw a model's flow diagram."""
    from compartment.files import write_files
    from compartment.problems import Code, Problems
    from compartment.spec.library import shipped_specs, specs_in

    out, as_json = shared.out, shared.as_json
    if file and not spec:
        raise cm.InputError.of(Code.OPTION, "-o names one file, so it needs one SPEC.", "Use --out DIR for all.")
    problems, contents = Problems(), {}
    for name in [spec] if spec else map(str, (specs_in(Path("specs")) or shipped_specs()).values()):
        with problems.caught():
            model = shared.model(name)
            problems.extend(model.problems if spec else ())
            path = results_folder(model) / "diagram.svg"
            if out:
                path = out / (file or ("diagram.svg" if spec else f"{Path(name).stem}.svg"))
            elif file:
                path = file
            if out or file or not as_json:
                contents[path] = cm.diagram(model, unfold=unfold).as_bytes(path.suffix)
    write_files(contents)
    if any(problem.severity == "error" for problem in problems.in_order()):
        announce(() if as_json else contents, (), False)
        problems.raise_errors()
    announce(contents, problems.in_order(), as_json)


def equations(
    shared: opt.Shared,
    spec: opt.Spec,
    latex: opt.Latex = False,
    proportions: Annotated[bool, typer.Option("--proportions", help="In fractions of each population.")] = False,
) -> None:
    """Show the differential equations, and those of the population totals."""
    from compartment.expression.printing import as_text

    model = shared.model(spec)
    result = cm.proportions(model) if proportions else cm.equations(model)

    def document() -> dict[str, object]:
        return {
            key: {name: as_text(expr if proportions else model.system.inline(expr)) for name, expr in group.items()}
            for key, group in {"equations": result.compartments, "totals": result.totals}.items()
        }

    deliver(model, result, document, shared, latex=latex)
