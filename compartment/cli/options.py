"""The options that commands share, and the model that they describe."""

from __future__ import annotations

import functools
import glob
import inspect
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from compartment.spec.typed import assignment, number, table_choices

if TYPE_CHECKING:
    from compartment.model.model import Model


def _specs(incomplete: str) -> list[str]:
    """For the shell's completion."""
    from compartment.spec.library import SUFFIXES, shipped_specs

    paths = [path for path in glob.glob(glob.escape(incomplete) + "*") if path.lower().endswith(SUFFIXES)]  # noqa: PTH207
    return [*paths, *(name for name in shipped_specs() if name.startswith(incomplete))]


Spec = Annotated[
    str, typer.Argument(metavar="SPEC", help="A YAML file, or the name of a shipped spec.", autocompletion=_specs)
]
Scenario = Annotated[
    list[str] | None, typer.Option("--scenario", metavar="NAME", help="Apply a scenario. Repeat it for more.")
]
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
Samples = Annotated[int | None, typer.Option("--samples", metavar="N", help="How many parameter sets to draw.")]
Posterior = Annotated[
    Path | None, typer.Option("--posterior", metavar="FILE", help="Use the draws that fit --bayes wrote.")
]
Threads = Annotated[int | None, typer.Option("--threads", metavar="N", min=1, help="Every core when absent.")]
Scheduler = Annotated[str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")]
Unfold = Annotated[bool, typer.Option("--unfold", help="Draw each stratum, and not their totals.")]
Force = Annotated[bool, typer.Option("--force", help="Write over the spec if it exists.")]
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

    def model(self, spec: str, posterior: Path | None = None) -> Model:
        """The scenario comes after the draws, which it may scale, and --set wins over both."""
        from compartment.model.loading import load

        model = replace(load(spec), seed=self.seed)
        model = model.with_draws(posterior) if posterior else model
        for scenario in self.scenario or ():
            model = model.scenario(scenario)
        if self.settings:
            settings = [part for setting in self.settings for part in re.split(r",(?=\s*\w+=)", setting)]
            model = model.with_values(dict(assignment(setting, "--set", "beta=0.3") for setting in settings))
        return model if self.until is None else model.until(number(self.until, "--until"))


@dataclass(frozen=True)
class Compute:
    """The options of commands that run ensembles."""

    threads: Threads = None
    scheduler: Scheduler = None

    @contextmanager
    def options(self) -> Iterator[dict[str, Any]]:
        from compartment.studies.batches.executors import connect

        with connect(self.scheduler) if self.scheduler else nullcontext() as client:
            yield {"threads": self.threads, "client": client}


def _table_option(flag: str, metavar: str, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading the table")


@dataclass(frozen=True)
class Reading:
    """The options of commands that read observations."""

    where: Annotated[
        list[str] | None, _table_option("--where", "COLUMN=VALUE", "Keep these rows; with !=, the others. Repeat it.")
    ] = None
    sums: Annotated[bool, _table_option("--sum", "", "Add up the rows that share a time.")] = False
    column: Annotated[
        list[str] | None, _table_option("--column", "OBSERVED=HEADING", "Where the table has another name.")
    ] = None
    time: Annotated[str | None, _table_option("--time", "COLUMN", "The column of times or dates.")] = None
    dates: Annotated[str | None, _table_option("--dates", "ORDER", "dmy, mdy or ymd; for weeks, iso or cdc.")] = None
    start: Annotated[str | None, _table_option("--start", "DATE", "The date of the model's start.")] = None
    first: Annotated[str | None, _table_option("--first", "DATE", "Leave out the rows before this.")] = None
    last: Annotated[str | None, _table_option("--last", "DATE", "Leave out the rows after this.")] = None
    sheet: Annotated[str | None, _table_option("--sheet", "NAME", "The sheet of a workbook.")] = None

    def options(self) -> dict[str, Any]:
        as_given = {key: getattr(self, key) for key in ("time", "dates", "start", "first", "last", "sheet")}
        return as_given | {"sum": self.sums} | table_choices(self.where or (), self.column or ())


def with_shared_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of Shared, Compute and Reading in place of the arguments of those types."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    groups = {key: own.pop(key).annotation for key in ("reading", "shared", "compute") if key in own}
    fields = {key: inspect.signature(group, eval_str=True).parameters for key, group in groups.items()}

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        # A Windows shell leaves ~ to the program.
        options |= {key: Path(os.path.expanduser(x)) for key, x in options.items() if isinstance(x, Path)}  # noqa: PTH111
        made = {key: group(**{field: options.pop(field) for field in fields[key]}) for key, group in groups.items()}
        command(**made, **options)

    parameters = [*own.values(), *(parameter for group in fields.values() for parameter in group.values())]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def expanded(patterns: list[str]) -> list[str]:
    """The files that each matches, since a Windows shell leaves that to the program. A file's own name stays."""
    found = (sorted(glob.glob(os.path.expanduser(x))) if not os.path.lexists(x) else [] for x in patterns)  # noqa: PTH111, PTH207
    return [path for pattern, paths in zip(patterns, found, strict=True) for path in paths or [pattern]]


def listed(texts: list[str] | None) -> list[str]:
    """Names from an option that may be repeated, or hold several with commas."""
    from compartment.problems.source import split_names

    return [part for text in texts or () for part in split_names(text) if part]


Output = Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="The file to write.")]
