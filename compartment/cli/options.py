"""The options that commands share, and the model that they describe."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from compartment.problems import Code, InputError

if TYPE_CHECKING:
    from compartment.model.model import Model

Spec = Annotated[str, typer.Argument(metavar="SPEC", help="A YAML file, or the name of a shipped spec.")]
Scenario = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="Apply one of the spec's scenarios.")]
Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter or an initial value. Repeat it for more."),
]
Until = Annotated[str | None, typer.Option("--until", metavar="T", help="The end time.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="The seed of anything random.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="The folder for the files.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and write files only with --out.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX to paste into a paper.")]


def load_model(spec: str, scenario: str | None, settings: list[str] | None, until: str | None) -> Model:
    """The scenario comes first, so that --set wins over it."""
    from compartment.model.loading import load

    model = load(spec)
    if scenario is not None:
        model = model.scenario(scenario)
    if settings:
        model = model.with_values(dict(assignment(setting, "--set", "beta=0.3") for setting in settings))
    return model if until is None else model.until(number(until, "--until"))


def assignment(text: str, option: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError.of(Code.OPTION, f"{option} {text} has no = in it.", f"Write {option} {example}.")
    return name.strip(), value.strip()


def number(text: str, option: str) -> float:
    """A number as a spec may write it: 1e-3, 1/14 or 5*365."""
    from compartment.problems import Problems
    from compartment.spec.namespace import Namespace
    from compartment.spec.source import Scalar

    return Namespace().constant(Scalar.given(text, option), Problems())
