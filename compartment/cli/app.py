"""The list of commands."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from compartment.cli import audit, control, dynamics, exchange, inference, model, proofs, run, spec, studies, theory
from compartment.cli.doctor import doctor
from compartment.cli.options import with_shared_options
from compartment.cli.output import ending_at_a_closed_pipe, guarded
from compartment.cli.workbench import open_workbench
from compartment.version import __version__


class _PlainFlags:
    """Typer shows <bool> beside a flag, as if it took a value."""

    def get_params(self, ctx: Any) -> list[Any]:
        params = super().get_params(ctx)  # type: ignore[misc]
        for flag in (param for param in params if getattr(param, "is_flag", False)):
            flag.metavar = " "
        return params


class _Group(_PlainFlags, TyperGroup):
    def main(self, *args: Any, **options: Any) -> Any:
        """On Windows, Typer would take every argument for a pattern of files, R*S and I[child] too."""
        with ending_at_a_closed_pipe():
            return super().main(*args, **{**options, "windows_expand_args": False})


class _Command(_PlainFlags, TyperCommand):
    pass


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_COMMANDS: dict[str, dict[str, Callable[..., None]]] = {
    "Run a model": {
        "open": open_workbench,
        "run": run.run,
        "diagram": model.diagram,
        "equations": theory.equations,
        "series": theory.series,
    },
    "Analyse the threshold": {
        "r0": theory.r0,
        "equilibria": theory.equilibria,
        "stability": theory.stability,
        "bifurcation": dynamics.bifurcation,
        "cycles": dynamics.cycles,
        "prove": proofs.prove,
    },
    "Compare and rank": {"compare": studies.compare, "sweep": studies.sweep, "sensitivity": studies.sensitivity},
    "Fit, forecast and control": {
        "identify": inference.identify,
        "fit": inference.fit,
        "forecast": inference.forecast,
        "control": control.control,
    },
    "Check a paper": {"audit": audit.audit, "report": audit.report, "flows": model.flows},
    "Use other tools": {"import": exchange.import_model, "export": exchange.export},
    "Write a spec": {
        "new": spec.new,
        "validate": spec.validate,
        "list": spec.list_specs,
        "schema": spec.schema,
    },
    "Get help": {"explain": spec.explain, "doctor": doctor},
}
for _panel, _commands in _COMMANDS.items():
    for _name, _command in _commands.items():
        app.command(_name, cls=_Command, rich_help_panel=_panel)(guarded(with_shared_options(_command)))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"compart {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Write a compartmental disease model once, in YAML, and get what papers derive by hand.

    Try: compart open, or compart run sir
    """
