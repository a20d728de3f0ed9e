"""The form for a question, and the view of its answer."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from nicegui import ui

from compartment.workbench.bench import Bench, Job
from compartment.workbench.page import parts
from compartment.workbench.page.parts import FIELD, box, button
from compartment.workbench.page.scale import Scale
from compartment.workbench.work.looks import Outline
from compartment.workbench.work.questions import QUESTIONS, Box
from compartment.workbench.work.setting import Setting

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")
_NAMED = "the one that the spec names"


class QuestionForm:
    def __init__(self, bench: Bench, present: Callable[[], Setting]) -> None:
        self._bench, self._present = bench, present
        self._fields: dict[str, Any] = {}
        self._outline: Outline | None = None
        titles = {key: question.title for key, question in QUESTIONS.items()}
        self._choice = ui.radio(titles, value=bench.job.question if bench.job else "r0", on_change=self._lay_out)
        self._choice.props("dense aria-label=Question").classes("questions")
        self._form = box("form")
        self._lay_out()

    def show(self, outline: Outline) -> None:
        self._outline = outline
        for key, known in (("parameter", list(outline.parameters)), ("of", list(outline.quantities))):
            field = self._fields.get(key)
            if field is not None and field.options[: len(known) or None] != known:
                field.set_options(known, value=field.value if field.value in known else next(iter(known), None))

    def _lay_out(self) -> None:
        """A box keeps its text from one question to the next."""
        question = QUESTIONS[self._choice.value]
        self._bench.typed |= {key: field.value for key, field in self._fields.items()}
        self._fields = {}
        with self._form.clear():
            ui.label(question.about).classes("lead")
            with box("fields"):
                for own in question.boxes:
                    self._add(own)
            if question.further:
                is_used = any(self._bench.typed.get(own.key) for own in question.further)
                with ui.expansion("Reading the table", value=is_used).props("dense"), box("fields"):
                    for own in question.further:
                        self._add(own)
            button("Ask", self._ask, main=True).classes("ask")
        self._suggest_range()

    def _add(self, own: Box) -> None:
        typed, outline = self._bench.typed.get(own.key), self._outline
        field: Any
        if own.kind == "tick":
            field = ui.checkbox(own.label, value=bool(typed)).props("dense")
        elif own.kind == "table":
            parts.drop_zone(
                "Drop a CSV or Excel table here, or press +", TABLES, self._bench.folder, self._choose_table
            )
            tables = self._tables()
            field = ui.select(tables, label=own.label, value=typed if typed in tables else "").props(FIELD)
        elif own.kind in ("choice", "parameter"):
            choices = list(own.choices or (outline.parameters if outline else ()))
            chosen = typed if typed in choices else next(iter(choices), None)
            field = ui.select(choices, label=own.label, value=chosen, with_input=not own.choices).props(FIELD)
            field.on_value_change(self._suggest_range)
        elif own.kind == "quantity":
            known = list(outline.quantities if outline else ["R0"])
            field = ui.select(known, label=own.label, value="R0", new_value_mode="add-unique").props(FIELD)
        else:
            text = "" if own.kind == "end" else typed or ""
            field = ui.input(own.label, value=text, placeholder=own.example).props(FIELD).on("keydown.enter", self._ask)
        self._fields[own.key] = field.classes("whole" * (own.kind in ("table", "list", "tick", "parameter")))

    def _tables(self) -> dict[str, str]:
        return {"": _NAMED} | {name: name for name in self._bench.folder.names(TABLES)}

    def _choose_table(self, name: str) -> None:
        if "table" in self._fields:
            self._fields["table"].set_options(self._tables() | {name: name}, value=name)

    def _suggest_range(self) -> None:
        """A sweep needs ends, and starts from those of the slider. A bifurcation finds its own."""
        if self._choice.value == "sweep" and self._outline and "high" in self._fields:
            parameter = self._outline.parameters.get(self._fields["parameter"].value)
            if parameter:
                scale = Scale.around(parameter.value, parameter.range)
                self._fields["low"].value, self._fields["high"].value = f"{scale.low:.6g}", f"{scale.high:.6g}"

    def _ask(self) -> None:
        values = {key: field.value for key, field in self._fields.items()}
        self._bench.typed |= values
        form = {key: "" if x is True else x.strip() for key, x in values.items() if x is True or (x and x.strip())}
        with parts.telling():
            if "table" in form:
                self._bench.folder.file(form["table"])
            self._bench.ask(self._present(), self._choice.value, form)


class AnswerView:
    """It looks at the bench's job a few times a second, so it also shows one that was begun before a reload."""

    def __init__(self, bench: Bench, present: Callable[[], Setting]) -> None:
        self._bench, self._present = bench, present
        self._shown: tuple[Job | None, bool] = (None, False)
        self._stale = ui.label("Stale: the spec or its values have changed since this was asked.").classes("stale-note")
        with box("card working") as self._working:
            self._doing = ui.label().props("role=status")
            self._bar = ui.linear_progress(0, show_value=False, size="8px")
            button("Stop", bench.stop_job)
        with box("card answer") as self._answer:
            ui.label("Choose a question, and press Ask. It is asked at the sliders' present values.")
        self._stale.visible = self._working.visible = False
        ui.timer(0.15, self._look)

    def _look(self) -> None:
        job = self._bench.job
        if job is None:
            return
        present = self._present()
        same = [(own.text, own.scenario, own.changes) for own in (job.setting, present)]
        self._stale.visible = same[0] != same[1]
        if not job.is_over:
            self._show_progress(job)
        if job is not self._shown[0] or job.is_over != self._shown[1]:
            self._shown = job, job.is_over
            self._working.visible, self._answer.visible = not job.is_over, job.is_over
            with self._answer.clear():
                if job.is_over:
                    _show_outcome(job)

    def _show_progress(self, job: Job) -> None:
        label, done, total = self._bench.asked.progress or ("", 0, 0)
        stage = f" {label}: {done:,} of {total:,}." * bool(total)
        self._doing.text = f"{QUESTIONS[job.question].title}, for {time.monotonic() - job.began:.0f} s.{stage}"
        self._bar.value = done / max(total, 1)
        self._bar.props["indeterminate"] = not total


def _show_outcome(job: Job) -> None:
    parts.command_box(job.command)
    if not job.answer:
        parts.rendered(parts.problems_html(job.problems) or "Stopped. Nothing was changed.")
        return
    parts.downloads(job.answer.files)
    if job.answer.picture:
        parts.picture(job.answer.picture, "png", "The figure of this answer. Its numbers are in the CSV file.")
    parts.rendered(job.answer.html + parts.problems_html(job.answer.problems))
