"""The page as a whole. It shows the start, or the desk of one spec."""

from __future__ import annotations

from pathlib import Path

from nicegui import ui

from compartment.workbench.bench import Bench
from compartment.workbench.document import Document
from compartment.workbench.page.desk import Desk
from compartment.workbench.page.parts import box, button, heading
from compartment.workbench.page.start import Start

_HERE = Path(__file__).parent


class Frame:
    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._view: Desk | Start | None = None
        ui.colors(primary="#0061a0", negative="#a33000")
        ui.add_head_html(f"<style>{(_HERE / 'page.css').read_text('utf-8')}</style>")
        ui.add_head_html(f"<script>{(_HERE / 'page.js').read_text('utf-8')}</script>")
        self._frame, self._dialog = box("frame"), ui.dialog()
        ui.on("save", lambda: self._view.save() if isinstance(self._view, Desk) else None)
        ui.context.client.on_connect(self._take_over)
        ui.context.client.on_delete(self._close_view)

    def _take_over(self) -> None:
        """A page takes over when its browser connects, and not when something merely fetches its address."""
        if self._bench.retire_page != self._retire and not self._frame.default_slot.children:
            self._bench.retire_page()
            self._bench.retire_page = self._retire
            self._show_desk()

    def _retire(self) -> None:
        self._close_view()
        if not self._frame.is_deleted:
            with self._frame.clear(), box("card dialog"):
                ui.label("The workbench is now open in another tab, with all that was typed here.")
                button("Use it here", ui.navigate.reload)

    def _close_view(self) -> None:
        if self._view:
            self._view.close()
        self._view = None

    def _show_desk(self) -> None:
        if not self._bench.document:
            self._show_start()
            return
        self._close_view()
        with self._frame.clear():
            ui.page_title(f"{self._bench.document.name} – compart")
            self._view = Desk(self._bench, self._bench.document, self._show_start)

    def _show_start(self) -> None:
        self._close_view()
        with self._frame.clear():
            self._view = Start(self._bench, self._choose)

    def _choose(self, document: Document | None) -> None:
        present = self._bench.document
        if not (document and present and present.is_unsaved):
            self._open(document)
            return
        with self._dialog.clear(), box("card dialog"):
            heading(f"{present.name} is not saved")
            with box("row-of"):
                button("Go back to it", lambda: self._open(None), main=True).props("autofocus")
                button(f"Discard the changes, and open {document.name}", lambda: self._open(document))
        self._dialog.open()

    def _open(self, document: Document | None) -> None:
        self._dialog.close()
        if document:
            self._bench.open(document)
        self._show_desk()
