"""What the workbench holds while it runs. It outlives the page, so a reload loses nothing."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from compartment.problems import CompartError, Problem
from compartment.workbench.document import Document
from compartment.workbench.folder import Folder
from compartment.workbench.work.looks import Outline
from compartment.workbench.work.questions import QUESTIONS, Answer, Form, answer
from compartment.workbench.work.setting import Setting
from compartment.workbench.work.sources import Card
from compartment.workbench.worker import StoppedError, Worker


@dataclass
class Job:
    """A question that was asked. Once it is over, it has an answer, or problems, or it was stopped."""

    question: str
    setting: Setting
    command: str
    began: float = field(default_factory=time.monotonic)
    is_over: bool = False
    answer: Answer | None = None
    problems: tuple[Problem, ...] = ()


class Bench:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        # The curves have a worker of their own, so that they never wait for the equilibria or for a question.
        self.quick, self.slow, self.asked = Worker(folder.path, urgent=True), Worker(folder.path), Worker(folder.path)
        self.cards: dict[Path, Card] = {}
        # Only one page is live at a time, so that two cannot write over each other's edits.
        self.retire_page: Callable[[], None] = lambda: None
        self.job: Job | None = None
        self.open(None)

    def open(self, document: Document | None) -> None:
        self.stop_job()
        self.document, self.job = document, None
        self.tab, self.log = "Edit", False
        # Those whose curves are drawn.
        self.populations: tuple[str, ...] = ()
        self.scenario, self.changes = "", dict[str, float]()
        # What the boxes of the questions hold.
        self.typed: dict[str, Any] = {}
        # The last spec that could be read, with its names.
        self.readable: tuple[Setting, Outline] | None = None

    def accept(self, setting: Setting, outline: Outline) -> None:
        """A slider stays where it was moved to, unless the edit has given its parameter another value."""
        before = self.readable[1].parameters if self.readable else {}
        same = {key for key, own in outline.parameters.items() if key in before and before[key].value == own.value}
        self.changes = {key: value for key, value in self.changes.items() if key in same}
        self.scenario *= self.scenario in outline.scenarios
        if not self.readable or outline.populations != self.readable[1].populations:
            self.populations = outline.populations[:1]
        self.readable = setting, outline

    def with_values(self, setting: Setting) -> Setting:
        return replace(setting, scenario=self.scenario, changes=tuple(self.changes.items()))

    def ask(self, setting: Setting, question: str, form: Form) -> None:
        self.stop_job()
        self.job = Job(question, setting, setting.command(question, *QUESTIONS[question].options(form)))
        self._task = asyncio.create_task(self._carry_out(self.job, form))

    async def _carry_out(self, job: Job, form: Form) -> None:
        try:
            job.answer = await self.asked.call(answer, job.setting, job.question, form)
        except CompartError as error:
            job.problems = error.problems
        except StoppedError:
            pass
        finally:
            job.is_over = True

    def stop_job(self) -> None:
        if self.job and not self.job.is_over:
            self.asked.stop()

    def close(self) -> None:
        for worker in (self.quick, self.slow, self.asked):
            worker.stop()
