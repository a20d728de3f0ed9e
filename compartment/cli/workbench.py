"""The command that opens the workbench."""

from __future__ import annotations

from contextvars import Context
from typing import Annotated

import typer

from compartment.extras import extra


def open_workbench(
    spec: Annotated[str | None, typer.Argument(metavar="[SPEC]", help="Without it, the gallery opens.")] = None,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="If it is busy, another is taken.")
    ] = 8642,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Print the address, and open nothing.")] = False,
) -> None:
    """Edit a model in the browser, move its parameters, and ask questions of it."""
    extra("nicegui", "workbench", "The workbench")
    from compartment.workbench.server import serve

    # Outside the guard that keeps other commands from writing over what they have read.
    Context().run(serve, spec, port, browser=not no_browser)
