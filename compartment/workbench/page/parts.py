"""Small pieces that every view is made of. A user's text goes only into labels and values, which stay text."""

from __future__ import annotations

import base64
import json
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from html import escape
from typing import Any

from nicegui import events, run, ui

from compartment.problems import Code, CompartError, InputError, Problem, listing
from compartment.workbench.folder import MAX_UPLOAD, Folder, too_large
from compartment.workbench.worker import StoppedError

FIELD = "dense outlined stack-label"
_MAX_PROBLEMS = 30


def box(classes: str = "", tag: str = "div") -> ui.element:
    return ui.element(tag).classes(classes)


def heading(text: str) -> ui.label:
    return ui.label(text).classes("heading").props("role=heading aria-level=2")


def button(text: str, action: Callable[..., Any], main: bool = False) -> ui.button:
    return ui.button(text, on_click=action).props(f"no-caps dense {'unelevated' if main else 'outline'}")


def rendered(html: str) -> ui.html:
    """For HTML in which every text is escaped already, as ``render.html`` gives it."""
    return ui.html(html, sanitize=False).classes("rendered")


def put(changes: Mapping[ui.element, Mapping[str, object]]) -> None:
    """Set properties of empty elements straight in the browser. What follows a slider must go this way.

    Any change that goes through NiceGUI has the browser render the whole page again, which takes longer than a run.
    """
    if changes:
        by_id = {element.id: properties for element, properties in changes.items()}
        next(iter(changes)).client.run_javascript(f"compartPut({json.dumps(by_id)})")


def picture(content: bytes, kind: str, alternative: str) -> ui.element:
    """An SVG inside an image runs no script and loads nothing."""
    image = ui.element("img")
    image.props.update(src=f"data:image/{kind};base64,{base64.b64encode(content).decode()}", alt=alternative)
    return image


def command_box(text: str = "") -> ui.element:
    return (ui.label(text) if text else box()).classes("command").props('title="The command that gives this result"')


def download_button(name: str, action: Callable[[], Any]) -> None:
    button(name, action).props("icon=download size=sm").props["aria-label"] = f"Download {name}"


def downloads(files: Mapping[str, bytes]) -> None:
    with box("row-of"):
        for name, content in files.items():
            download_button(name, partial(ui.download.content, content, name))


def problems_html(problems: Iterable[Problem], edited: str | None = None) -> str:
    """Each says in words whether it is an error. A line of the ``edited`` file is a button that leads there."""
    found, entries = list(dict.fromkeys(problems)), []
    for problem in found[:_MAX_PROBLEMS]:
        where, link, place = problem.position, "", ""
        if where and where.file == edited:
            link = f'<button data-line="{where.line}">Line {where.line}</button>'
        elif where:
            place = f" ({where.shown_file}, line {where.line})"
        words = escape(f"{problem.message}{place} {problem.hint}")
        label = f"<b>{problem.severity.capitalize()} {problem.code}:</b>"
        entries.append(f'<p class="problem {problem.severity}">{link} {label} <span>{words}</span></p>')
    return "".join(entries) + f"<p>And {len(found) - _MAX_PROBLEMS} more.</p>" * (len(found) > _MAX_PROBLEMS)


def tell(error: CompartError) -> None:
    words = listing((f"{problem.message} {problem.hint}" for problem in error.problems), "", most=3)
    ui.notify(words, type="negative", multi_line=True, timeout=8000)


@contextmanager
def telling() -> Iterator[None]:
    try:
        yield
    except CompartError as error:
        tell(error)
    except StoppedError:
        ui.notify("That was given up for a newer change. Try it again.")


def drop_zone(
    label: str, suffixes: Sequence[str], folder: Folder, arrived: Callable[[str], Awaitable[None] | None]
) -> ui.upload:
    """A file that is dropped or chosen is put into the folder, so that a command can name it."""

    async def keep(event: events.UploadEventArguments) -> None:
        zone.reset()
        with telling():
            if not event.file.name.lower().endswith(tuple(suffixes)):
                hint = f"Give one that ends in {listing(suffixes, 'or', most=20)}."
                raise InputError.of(
                    Code.UNREADABLE, f"{event.file.name} is not a kind of file that is read here.", hint
                )
            name = await run.io_bound(folder.keep, event.file.name, await event.file.read())
            if name and (rest := arrived(name)):
                await rest

    zone = ui.upload(
        label=label, auto_upload=True, max_file_size=MAX_UPLOAD, on_upload=keep, on_rejected=lambda: tell(too_large())
    )
    return zone.props("flat bordered").classes("drop")
