"""Commands that carry models from and to other tools."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import announce, results_folder
from compartment.problems import Code, listing


def import_model(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A paper in LaTeX, Word, JATS or Markdown; SBML; PEtab; or - to paste equations."
        ),
    ],
    spec: Annotated[Path | None, typer.Option("-o", "--output", metavar="SPEC", help="FILE.yaml when absent.")] = None,
    system: Annotated[
        int | None, typer.Option(metavar="N", help="Which of a paper's systems of equations. The first when absent.")
    ] = None,
    force: opt.Force = False,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Write a paper's equations, an SBML model or a PEtab problem as a spec."""
    from compartment.exchange.papers.formats import is_paper
    from compartment.exchange.petab.problem import is_petab
    from compartment.files import read_pasted, write_new_file

    is_pasted, number = str(file) == "-", 1 if system is None else system
    path = (out or Path()) / (spec or f"{'model' if is_pasted else file.stem}.yaml")
    if is_pasted or is_paper(file):
        found = cm.import_paper(read_pasted() if is_pasted else file, number)
        # Those of the model are about lines of the new spec.
        problems = [*found.problems, *cm.loads(found.text, str(path)).problems]
    elif system is None:
        found = cm.import_petab(file, f"{path.stem}_data.csv") if is_petab(file) else cm.import_sbml(file)
        problems = list(found.problems)
    else:
        raise cm.InputError.of(Code.OPTION, "An SBML or PEtab file has one model.", "Leave out --system.")
    written = write_new_file(path, found.text, force, found.tables) if spec or out or not as_json else []
    for count, line in enumerate(() if as_json else found.systems, start=1):
        print(line + " This one was read." * (count == number))
    announce(written, problems, as_json, systems=found.systems)
    if found.model.missing and not as_json:
        print(f"Fill in the values of {listing(found.model.missing)}, which were not found.")


def export(
    shared: opt.Shared,
    spec: opt.Spec,
    file: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="A .xml file for SBML, or .py for SciPy.")
    ] = None,
) -> None:
    """Write a model as SBML Level 3, or as a script that needs only SciPy."""
    model = shared.model(spec)
    if shared.as_json and not (file or shared.out):
        raise cm.InputError.of(Code.OPTION, "With --json, say where the file goes.", "Add -o FILE or --out DIR.")
    path = (shared.out or (Path() if file else results_folder(model))) / (file or "model.xml")
    announce([path], [*model.problems, *cm.export(model, path)], shared.as_json)
