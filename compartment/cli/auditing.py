"""Commands that check a paper: its flows, its claims, and the whole report."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import announce, deliver, results_folder

Output = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="The file to write.")]


def audit(shared: opt.Shared, spec: opt.Spec, latex: opt.Latex = False) -> None:
    """Give a verdict on each claim. Exits with 1 if one is not as expected."""
    result = cm.audit(shared.model(spec))
    deliver(result.model, result, lambda: {"claims": [vars(claim) for claim in result.claims]}, shared, latex=latex)
    if result.unexpected:
        raise typer.Exit(1)


def report(
    shared: opt.Shared,
    spec: opt.Spec,
    file: Output = None,
    data: Annotated[Path | None, typer.Option("--data", metavar="FILE", help="Data for the fit section.")] = None,
) -> None:
    """Write the whole analysis as .html or .tex."""
    model = shared.model(spec)
    path = (shared.out or Path()) / file if file else (shared.out or results_folder(model)) / "report.html"
    written: list[Path] = []
    if file or shared.out or not shared.as_json:
        written = cm.report(model, path, fit=cm.fit(model, data, seed=shared.seed) if data else None)
    announce(written, model.problems, shared.as_json)


def flows(spec: opt.Spec, file: Output = None, as_json: opt.Json = False) -> None:
    """Rewrite a spec of equations with the flows that they imply; print it, or write it with -o."""
    from compartment.cli.output import print_json, print_problems
    from compartment.files import write_new_file
    from compartment.model.rewriting import as_flows

    model = cm.load(spec)
    text = as_flows(model)
    if file:
        write_new_file(file, text)
        announce([file], model.problems, as_json)
        return
    print_problems(model.problems)
    print_json({"spec": text}, model.problems) if as_json else print(text, end="")
