"""A progress bar for long work. It appears on a terminal, and only after two seconds."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

_PATIENCE = 2.0
# Each is told the label, what is done and the total. The workbench draws its own bar.
LISTENERS: list[Callable[[str, int, int], None]] = []


@contextmanager
def progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with how much has been done so far."""
    begin, bars = time.monotonic(), list[tuple[Any, Any]]()
    with ExitStack() as stack:

        def report(done: int) -> None:
            for listener in LISTENERS:
                listener(label, done, total)
            if not bars and time.monotonic() - begin > _PATIENCE and sys.stderr and sys.stderr.isatty():
                from rich.console import Console
                from rich.progress import Progress

                bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
                bars.append((bar, bar.add_task(label, total=total)))
            for bar, task in bars:
                bar.update(task, completed=done)

        yield report
