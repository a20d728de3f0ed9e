"""The options that commands share, and the model that they describe."""

from __future__ import annotations

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_type_hints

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
Scenarios = Annotated[
    list[str] | None, typer.Option("--scenarios", metavar="A,B", help="The scenarios to draw together.")
]
Latex = Annotated[bool, typer.Option("--latex", help="Print LaTeX to paste into a paper.")]


@dataclass(frozen=True)
class Shared:
    """The options that every command on a model takes."""

    scenario: Scenario = None
    settings: Set = None
    until: Until = None
    seed: Seed = 0
    out: Out = None
    as_json: Json = False

    def model(self, spec: str) -> Model:
        """The scenario comes first, so that --set wins over it."""
        from compartment.model.loading import load

        model = load(spec)
        if self.scenario is not None:
            model = model.scenario(self.scenario)
        if self.settings:
            settings = [part for setting in self.settings for part in re.split(r",(?=\s*\w+=)", setting)]
            model = model.with_values(dict(assignment(setting, "--set", "beta=0.3") for setting in settings))
        return model if self.until is None else model.until(number(self.until, "--until"))


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of Shared in place of a command's ``shared`` argument."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    if not own.pop("shared", None):
        return command
    common = inspect.signature(Shared).parameters
    hints = get_type_hints(Shared, include_extras=True)

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        command(shared=Shared(**{key: options.pop(key) for key in common}), **options)

    parameters = [*own.values(), *(parameter.replace(annotation=hints[key]) for key, parameter in common.items())]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def listed(texts: list[str] | None) -> list[str]:
    """Names from an option that may be repeated, or hold several with commas."""
    return [part.strip() for text in texts or () for part in text.split(",") if part.strip()]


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
