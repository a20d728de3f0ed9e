"""Commands that help to write a spec."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import Annotated

import typer

import compartment as cm
from compartment.cli import options as opt
from compartment.cli.output import console, print_json, print_problems
from compartment.problems import Code, InputError, suggest


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The spec is written to NAME.yaml.")],
    like: Annotated[str | None, typer.Option("--from", metavar="SPEC", help="Start from a copy of this spec.")] = None,
    out: opt.Out = None,
    as_json: opt.Json = False,
) -> None:
    """Write a starter spec to edit."""
    from compartment.files import read_text, write_new_file
    from compartment.spec.library import MAX_BYTES, SUFFIXES, find_spec, tables_to_copy
    from compartment.spec.starter import starter

    path = (out or Path()) / (name if name.lower().endswith(SUFFIXES) else f"{name}.yaml")
    if like:
        source = find_spec(like)
        written = write_new_file(path, read_text(source, MAX_BYTES), beside=tables_to_copy(source, path.parent))
    else:
        written = write_new_file(path, starter(path.stem))
    if as_json:
        print_json({"files": list(map(str, written))}, ())
    else:
        shown = f'"{path}"' if " " in str(path) else path
        print(f"Wrote {path}. Edit it, then: compart run {shown}")


def validate(
    shared: opt.Shared,
    specs: Annotated[list[str], typer.Argument(metavar="SPEC...", help="YAML files, or names of shipped specs.")],
) -> None:
    """Show all of a spec's problems at once. Exits with 2 if any is an error."""
    everything: list[cm.Problem] = []
    for spec in opt.expanded(specs):
        try:
            changed = shared.scenario or shared.settings or shared.until
            found = shared.model(spec).problems if changed else cm.validate(spec)
        except InputError as error:
            found = error.problems
        everything += found
        if not shared.as_json:
            print_problems(found, stderr=False)
            counts = [(sum(p.severity == word for p in found), word) for word in ("error", "warning")]
            summary = ", ".join(f"{count} {word}{'s' * (count > 1)}" for count, word in counts if count)
            print(f"{spec}: {summary or 'no problems'}")
    if shared.as_json:
        print_json({}, everything)
    elif everything:
        print(f"For more on a problem: compart explain {everything[0].code}")
    if any(problem.severity == "error" for problem in everything):
        raise typer.Exit(2)


def explain(
    code: Annotated[str | None, typer.Argument(metavar="[CODE]", help="Such as W301. Without it, all codes.")] = None,
    as_json: opt.Json = False,
) -> None:
    """Explain a problem code."""
    kinds = [kind for kind in Code if code is None or code.strip().upper() in (kind.code, kind.code[1:])]
    if code and not kinds:
        message = f"There is no problem code {code}{suggest(code, [kind.code for kind in Code])}"
        raise InputError.of(Code.OPTION, message, "`compart explain` lists them all.")
    if as_json:
        keys = ("code", "severity", "title", "explanation")
        print_json({"codes": [{key: getattr(kind, key) for key in keys} for kind in kinds]}, ())
        return
    for kind in kinds:
        print(f"{kind.code}: {kind.title}" + (f"\n\n{textwrap.fill(kind.explanation, 88)}" if code else ""))


def list_specs(as_json: opt.Json = False) -> None:
    """List the specs that ship with compart."""
    from compartment.render.blocks import Table
    from compartment.render.terminal import show
    from compartment.spec.library import shipped_specs

    models = {name: cm.load(path) for name, path in shipped_specs().items()}
    if as_json:
        rows = [{"spec": name, "name": model.name, "source": model.spec.source} for name, model in models.items()]
        print_json({"specs": rows}, ())
    else:
        cells = [(name, model.name, len(model.compartments)) for name, model in models.items()]
        show([Table(["Spec", "Model", "Compartments"], cells)], console())


def schema(as_json: opt.Json = False) -> None:
    """Print the spec format's JSON Schema, with which an editor completes and checks keys."""
    from compartment.spec.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
