"""The editor, with each problem marked on its line and listed below."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nicegui import ui

from compartment.problems import Problem
from compartment.spec.completion import keys_by_section, known_functions
from compartment.workbench.document import MAX_CHARACTERS, Document
from compartment.workbench.page.parts import box, problems_html, put


class Editor:
    """Marks are set by ``page.js``. Setting them from here would send the text too, and undo what was just typed."""

    def __init__(self, document: Document, edited: Callable[[], None]) -> None:
        self._document, self._edited = document, edited
        self._code = ui.codemirror(document.text, language="YAML", theme="vscodeLight", indent="  ", line_wrapping=True)
        self._code.classes("editor").on_value_change(self._changed)
        ui.label("Ctrl+Space completes a word. Esc and then Tab leaves the editor.").classes("hint")
        self._list = box("problems").props('aria-live=polite aria-label="Problems" role=region')
        go_to = f"compartEditor({self._code.id}, 'goTo', [Number(event.target.dataset.line)])"
        self._list.on("click", js_handler=f"(event) => event.target.dataset.line && {go_to}")
        self._script("equip", keys_by_section(), known_functions(), MAX_CHARACTERS)

    def _changed(self) -> None:
        self._document.text = self._code.value
        self._edited()

    def show_text(self) -> None:
        """After the document's text was changed from outside the editor."""
        self._code.value = self._document.text

    def offer(self, words: Mapping[str, str]) -> None:
        self._script("offer", words)

    def mark(self, problems: Iterable[Problem]) -> None:
        found = sorted(problems, key=lambda problem: problem.severity)
        own = [problem for problem in found if problem.position and problem.position.file == self._document.file]
        self._script("mark", [_mark(problem) for problem in own])
        listed = problems_html([*found, *self._document.notes], self._document.file)
        put({self._list: {"innerHTML": listed or "No problems."}})

    def _script(self, function: str, *arguments: Any) -> None:
        self._code.client.run_javascript(f"compartEditor({self._code.id}, '{function}', {json.dumps(arguments)})")


def _mark(problem: Problem) -> dict[str, Any]:
    where = vars(problem.position)
    words = f"{problem.severity.capitalize()} {problem.code}: {problem.message} {problem.hint}"
    return {key: where[key] for key in ("line", "column", "length")} | {"severity": problem.severity, "words": words}
