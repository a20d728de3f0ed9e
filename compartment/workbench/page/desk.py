"""The page for one spec: the tabs on the left, the views on the right, and how a change reaches each."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Any

from nicegui import background_tasks, ui

from compartment.problems import CompartError
from compartment.workbench.bench import Bench
from compartment.workbench.document import Document
from compartment.workbench.page.asking import AnswerView, QuestionForm
from compartment.workbench.page.editor import Editor
from compartment.workbench.page.live import Live
from compartment.workbench.page.parts import box, button, telling
from compartment.workbench.page.saving import Saving
from compartment.workbench.page.sliders import Sliders
from compartment.workbench.work import looks
from compartment.workbench.work.setting import Setting
from compartment.workbench.worker import Follower

_TABS = ("Edit", "Play", "Ask")
# Half a word is no mistake, so a text is read once the keys have rested this long.
_SECONDS_OF_REST = 0.15


class Desk:
    def __init__(self, bench: Bench, document: Document, leave: Callable[[], Any]) -> None:
        self._bench, self._document = bench, document
        self._quick = Follower(bench.quick, self._update_curves)
        self._slow = Follower(bench.slow, self._update_the_rest)
        # What was last read, drawn as curves, sketched as a diagram, and settled into equilibria.
        self._read: Setting | None = None
        self._drawn: Setting | None = None
        self._sketched: Setting | None = None
        self._settled: Setting | None = None
        with box("bar", "header"):
            button("Start", leave).props("icon=apps")
            with ui.tabs().props("dense no-caps") as tabs:
                for tab in _TABS:
                    ui.tab(tab)
            tabs.value = bench.tab
            tabs.on_value_change(self._switch)
            self._saving = Saving(document, self._replaced)
        with box("desk", "main") as self._desk:
            with box("side in-edit"):
                self._editor = Editor(document, self._edited)
            with box("side in-play"):
                self._sliders = Sliders(bench, self._moved, self._keep_scenario)
            with box("side in-ask"):
                self._form = QuestionForm(bench, self._present)
            with box("view not-in-ask").props("tabindex=0 role=region aria-label=Results"):
                self._live = Live(bench, self._moved, self._export)
            with box("view in-ask").props("tabindex=0 role=region aria-label=Answer"):
                AnswerView(bench, self._present)
        self._desk.props["data-tab"] = bench.tab
        self._tasks = [background_tasks.create(follower.follow()) for follower in (self._quick, self._slow)]
        self._edited()
        self._slow.notify()

    def close(self) -> None:
        for task in self._tasks:
            task.cancel()

    def save(self) -> None:
        self._saving.save()

    @property
    def _draft(self) -> Setting:
        document = self._document
        return Setting(document.name if document.is_unsaved else document.file, document.file, document.text)

    def _present(self) -> Setting:
        return self._bench.with_values(self._draft)

    def _switch(self, event: Any) -> None:
        self._bench.tab = self._desk.props["data-tab"] = event.value
        self._slow.notify()

    def _edited(self) -> None:
        self._saving.show_state()
        self._desk.props["data-unsaved"] = self._document.is_unsaved
        self._quick.notify()

    def _replaced(self) -> None:
        self._editor.show_text()
        self._edited()

    def _moved(self) -> None:
        self._quick.notify()

    async def _update_curves(self) -> None:
        if self._draft != self._read:
            await asyncio.sleep(_SECONDS_OF_REST)
            if self._quick.is_behind:
                return
            await self._read_the_draft()
        if not self._bench.readable:
            return
        setting = self._bench.with_values(self._bench.readable[0])
        self._live.mark_working()
        try:
            motion = await self._bench.quick.call(looks.motion, setting, self._bench.log, self._bench.populations)
        except CompartError as error:
            motion = looks.Motion({}, problems=error.problems)
        self._sliders.follow(motion.values)
        self._live.show_motion(setting, motion)
        if motion.threshold:
            self._live.mark_behind(setting != self._settled)
        else:
            self._settled = None
            self._live.show_long_run(setting, looks.LongRun("", "", motion.problems))
        self._drawn = setting if motion.threshold else None
        self._slow.notify()

    async def _read_the_draft(self) -> None:
        draft = self._draft
        try:
            outline = await self._bench.quick.call(looks.outline, draft)
        except CompartError as error:
            problems = error.problems
            line = next((f" on line {p.line}" for p in problems if p.line and p.severity == "error"), "")
            shown = "Stale: this is the last version that could be read. " * bool(self._bench.readable)
            self._live.mark_stale(f"{shown}The spec has an error{line}.")
        else:
            problems = outline.problems
            self._bench.accept(draft, outline)
            self._live.mark_stale("")
            self._slow.notify()
        self._read = draft
        if draft == self._draft:
            self._editor.mark(problems)
        if self._bench.readable:
            outline = self._bench.readable[1]
            self._editor.offer(outline.words)
            self._sliders.show(outline)
            self._form.show(outline)
            self._live.offer(outline.populations)

    async def _update_the_rest(self) -> None:
        """Only what the open tab shows is worked out."""
        if self._bench.tab == "Edit" and self._bench.readable and self._bench.readable[0] != self._sketched:
            await self._update_sketch(self._bench.readable[0])
        elif self._bench.tab == "Play":
            await self._sliders_at_rest()
            if self._drawn and self._drawn != self._settled:
                await self._update_long_run(self._drawn)
            self._live.mark_behind(self._drawn not in (None, self._settled))

    async def _update_sketch(self, readable: Setting) -> None:
        try:
            self._live.show_sketch(readable, await self._bench.slow.call(looks.sketch, readable))
            if readable == self._draft:
                problems = await self._bench.slow.call(looks.all_problems, readable)
                if readable == self._draft:
                    self._editor.mark(problems)
        except CompartError as error:
            self._live.show_no_sketch(error.problems)
        self._sketched, self._settled = readable, None

    async def _sliders_at_rest(self) -> None:
        """While a slider moves, the equilibria follow about once a second, and leave the machine to the curves."""
        for _ in range(round(1 / _SECONDS_OF_REST)):
            before = self._drawn
            await asyncio.sleep(_SECONDS_OF_REST)
            if self._drawn == before:
                return

    async def _update_long_run(self, drawn: Setting) -> None:
        try:
            found = await self._bench.slow.call(looks.long_run, drawn)
        except CompartError as error:
            found = looks.LongRun("", "", error.problems)
        if self._drawn:
            self._live.show_long_run(drawn, found)
            self._settled = drawn

    async def _keep_scenario(self, name: str) -> None:
        before = self._document.text
        with telling():
            text = await self._bench.quick.call(looks.text_with_scenario, self._present(), name.strip())
            if self._document.text == before:
                self._document.text = text
                self._replaced()
                ui.notify(f"The spec now has the scenario {name.strip()}. Save to keep it in the file.")

    async def _export(self, name: str) -> None:
        if self._drawn:
            with telling():
                ui.download.content(await self._bench.quick.call(looks.curves_file, self._drawn, name), name)
