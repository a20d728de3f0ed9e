"""Saving, and what is asked before anything could be lost."""

from __future__ import annotations

import contextlib
from collections.abc import Callable

from nicegui import ui

from compartment.problems import CompartError
from compartment.workbench.document import ConflictError, Document
from compartment.workbench.page.parts import FIELD, box, button, heading, telling


class Saving:
    """``changed`` is called when the document has another name or text."""

    def __init__(self, document: Document, changed: Callable[[], None]) -> None:
        self._document, self._changed = document, changed
        self._name = ui.label().classes("file")
        self._state = ui.label().classes("save-state").props("role=status")
        button("Save", lambda: self.save(), main=True).props("aria-keyshortcuts=Control+S")
        button("Save as", lambda: self._ask_for_a_name("Save as", "The file goes into the spec's folder."))
        self._dialog = ui.dialog()
        ui.timer(1, self._watch_the_file)
        self.show_state()

    def show_state(self, elsewhere: bool = False) -> None:
        document = self._document
        self._name.text = document.name
        if document.is_unsaved:
            self._state.text = "Not saved, and the file has changed elsewhere" if elsewhere else "Not saved"
        else:
            self._state.text = "A copy, with no file yet" if document.shipped else "Saved"

    def save(self, name: str | None = None) -> None:
        with self._dialog, telling():
            try:
                self._document.save(name)
            except ConflictError as error:
                self._ask_for_a_name("Not saved", f"{error.reason} Nothing was written over.", conflict=name is None)
                return
            self._dialog.close()
            self._changed()

    def _ask_for_a_name(self, title: str, words: str, conflict: bool = False) -> None:
        with self._dialog.clear(), box("card dialog"):
            heading(title)
            ui.label(words)
            name = ui.input("Name", value=self._document.folder.free_name(self._document.name))
            name.props(f"{FIELD} autofocus").on("keydown.enter", lambda: self.save(name.value.strip()))
            with box("row-of"):
                button("Save under this name", lambda: self.save(name.value.strip()), main=True)
                if conflict:
                    button("Load the file, and set my text aside", self._load_theirs)
                button("Cancel", self._dialog.close)
        self._dialog.open()

    def _load_theirs(self) -> None:
        with telling():
            kept = self._document.set_aside()
            self._document.read_again()
            ui.notify(f"Your text is in {kept}.")
            self._dialog.close()
            self._changed()

    def _watch_the_file(self) -> None:
        """With nothing unsaved here, the page follows another editor."""
        # That editor may be in the middle of writing. Saving says what is wrong, if it lasts.
        with contextlib.suppress(CompartError):
            elsewhere = self._document.content is not None and self._document.changed_elsewhere
            if elsewhere and not self._document.is_unsaved:
                self._document.read_again()
                self._changed()
            self.show_state(elsewhere)
