"""Small pieces that every view is made of. A user's text goes only into labels and values, which stay text."""

from __future__ import annotations

import base64
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

from nicegui import events, run, ui

from compartment.problems import CompartError, Problem, listing
from compartment.workbench.folder import MAX_UPLOAD, Folder, too_large

FIELD = "dense outlined stack-label"
_MAX_PROBLEMS = 30


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading").props("role=heading aria-level=2")


def button(text: str, action: Callable[..., Any], main: bool = False) -> ui.button:
    return ui.button(text, on_click=action).props(f"no-caps dense {'unelevated' if main else 'outline'}")


def rendered(classes: str = "") -> ui.html:
    """For what ``render.html`` has made, in which every text is escaped already."""
    return ui.html("", sanitize=False).classes(f"rendered {classes}")


def picture(content: bytes, kind: str, alternative: str) -> ui.element:
    """An SVG inside an image runs no script and loads nothing."""
    image = ui.element("img")
    image.props.update(src=f"data:image/{kind};base64,{base64.b64encode(content).decode()}", alt=alternative)
    return image


def command_text(text: str = "") -> ui.label:
    return ui.label(text).classes("command").props('tabindex=0 aria-label="The command that gives this result"')


def downloads(files: Mapping[str, bytes]) -> None:
    with box("row-of"):
        for name, content in files.items():
            link = button(name, partial(ui.download.content, content, name)).props("icon=download size=sm")
            link.props["aria-label"] = f"Download {name}"


def list_problems(problems: Iterable[Problem], go_to: Callable[[Problem], Any] | None = None) -> None:
    """Each says in words whether it is an error. With ``go_to``, its line is a link."""
    found = list(dict.fromkeys(problems))
    for problem in found[:_MAX_PROBLEMS]:
        with box(f"problem {problem.severity}"):
            where = problem.position
            if where and go_to:
                button(f"Line {where.line}", partial(go_to, problem)).props("flat")
            ui.label(f"{problem.severity.capitalize()} {problem.code}:").classes("severity")
            place = f" ({where.shown_file}, line {where.line})" if where and not go_to else ""
            ui.label(f"{problem.message}{place} {problem.hint}")
    if len(found) > _MAX_PROBLEMS:
        ui.label(f"And {len(found) - _MAX_PROBLEMS} more.")


def tell(error: CompartError) -> None:
    words = listing((f"{problem.message} {problem.hint}" for problem in error.problems), "", most=3)
    ui.notify(words, type="negative", multi_line=True, timeout=10_000, close_button="Close")


@contextmanager
def telling() -> Iterator[None]:
    try:
        yield
    except CompartError as error:
        tell(error)


def drop_zone(label: str, folder: Folder, arrived: Callable[[str], Awaitable[None] | None]) -> ui.upload:
    """A file that is dropped or chosen is put into the folder, so that a command can name it."""

    async def keep(event: events.UploadEventArguments) -> None:
        zone.reset()
        with telling():
            name = await run.io_bound(folder.keep, event.file.name, await event.file.read())
            if name and (rest := arrived(name)):
                await rest

    zone = ui.upload(
        label=label, auto_upload=True, max_file_size=MAX_UPLOAD, on_upload=keep, on_rejected=lambda: tell(too_large())
    )
    return zone.props("flat bordered").classes("drop")
