"""The first page: the specs in the folder, a new model, a paper to import, and the gallery."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

from nicegui import background_tasks, ui

from compartment.problems import CompartError
from compartment.spec.library import SUFFIXES, shipped_specs
from compartment.spec.starter import starter
from compartment.workbench.bench import Bench
from compartment.workbench.document import MAX_CHARACTERS, Document
from compartment.workbench.page.parts import (
    FIELD,
    box,
    button,
    drop_zone,
    heading,
    picture,
    problems_html,
    rendered,
    telling,
)
from compartment.workbench.work import sources
from compartment.workbench.worker import StoppedError

_IMPORTED = (".tex", ".ltx", ".docx", ".xml", ".nxml", ".jats", ".sbml", ".md", ".rmd", ".qmd", ".txt")


class Start:
    """``chosen`` takes the document to open, or None to go back to the one that is open."""

    def __init__(self, bench: Bench, chosen: Callable[[Document | None], None]) -> None:
        self._bench, self._folder, self._chosen = bench, bench.folder, chosen
        with box("bar", "header"):
            ui.label("compart").classes("brand")
            if bench.document:
                button(f"Back to {bench.document.name}", lambda: chosen(None))
            ui.label(f"Files go into {bench.folder.path}").classes("file")
        with box("start", "main"):
            with box("ways"):
                with box("card"):
                    self._offer_a_new_model()
                with box("card"):
                    self._offer_an_import()
            heading("Or start from a model that ships with compart")
            with box("gallery"):
                self._cards = {path: box("card") for path in sorted(shipped_specs().values(), key=_teaching_first)}
        self._task = background_tasks.create(self._fill_the_gallery())

    def close(self) -> None:
        self._task.cancel()

    def _offer_a_new_model(self) -> None:
        heading("Write a model")
        ui.label("A new model starts as an SIR with comments, to edit.")
        with box("row-of"):
            name = ui.input("Name", value="model").props(FIELD)
            name.on("keydown.enter", lambda: self._new(name.value))
            button("New model", lambda: self._new(name.value), main=True)
        if specs := self._folder.names(SUFFIXES):
            heading("Open one from this folder")
            with box("row-of"):
                for spec in specs:
                    button(spec, partial(self._open, partial(Document.opened, self._folder, spec)))

    def _offer_an_import(self) -> None:
        heading("Import a paper")
        label = "Drop its LaTeX, Word, JATS, Markdown or SBML here, or press +"
        drop_zone(label, (*_IMPORTED, *SUFFIXES), self._folder, self._import)
        self._pasted = ui.textarea("Or paste its equations").props(f"{FIELD} rows=2 maxlength={MAX_CHARACTERS}")
        with box("row-of"):
            button("Import the pasted equations", lambda: self._import(None))
            self._system = ui.number("Which system of equations", value=1, min=1, precision=0).props(FIELD)
        self._outcome = box().props("aria-live=polite")

    def _open(self, document: Callable[[], Document]) -> None:
        with telling():
            self._chosen(document())

    def _new(self, name: str) -> None:
        name = name.strip() + ".yaml" * (not name.strip().lower().endswith(SUFFIXES))
        with telling():
            free = self._folder.free_name(self._folder.file(name).name)
            self._chosen(Document(self._folder, free, starter(Path(name).stem)))

    async def _import(self, file: str | None) -> None:
        if file and file.lower().endswith(SUFFIXES):
            self._open(partial(Document.opened, self._folder, file))
            return
        with self._outcome.clear(), box("row-of"):
            ui.label(f"Reading {file or 'the equations'}…")
            button("Stop", self._bench.asked.stop)
        with self._outcome:
            try:
                arguments = file, self._pasted.value, int(self._system.value or 1)
                text, notes = await self._bench.asked.call(sources.imported, *arguments)
                name = self._folder.free_name(f"{Path(file or 'model').stem}.yaml")
                document = Document(self._folder, name, text, notes=notes)
            except CompartError as error:
                self._outcome.clear()
                rendered(problems_html(error.problems))
            except StoppedError:
                self._outcome.clear()
            else:
                if not self._outcome.is_deleted:
                    self._outcome.clear()
                    self._chosen(document)

    async def _fill_the_gallery(self) -> None:
        for path, place in self._cards.items():
            with place:
                button(path.stem, partial(self._open, partial(Document.copy_of, self._folder, path))).props("flat")
        for path, place in self._cards.items():
            with contextlib.suppress(CompartError, StoppedError):
                card = self._bench.cards.get(path) or await self._bench.slow.call(sources.card, path)
                self._bench.cards[path] = card
                with place:
                    ui.label(card.title).classes("lead")
                    picture(card.diagram, "svg+xml", f"The flow diagram of {path.stem}")
                    ui.label(card.description).classes("hint")


def _teaching_first(path: Path) -> tuple[bool, int, str]:
    """Those for teaching come first, the plainest at their head. A paper's has claims, or a year in its name."""
    is_published = any(letter.isdigit() for letter in path.stem) or b"\nclaims:" in path.read_bytes()
    return is_published, 0 if is_published else len(path.stem), path.stem
