"""Work in another process, so that the page never waits for it and anything can be stopped."""

from __future__ import annotations

import asyncio
import contextlib
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from compartment.problems import Code, NoAnswerError, as_problem

T = TypeVar("T")

# Starting afresh costs a second or two, so work that is out of date may go on for this long.
_PATIENCE = 4.0


class StoppedError(Exception):
    pass


class Worker:
    """It does one call at a time. Its process starts when it is needed, and again after a stop."""

    def __init__(self, folder: Path, urgent: bool = False) -> None:
        self._folder, self._urgent = folder, urgent
        self._process: subprocess.Popen[bytes] | None = None
        self._queue, self._lock, self._stops = ThreadPoolExecutor(1), threading.Lock(), 0
        self._began: float | None = None
        # A label, what is done and the total, if the present call has told them.
        self.progress: tuple[str, int, int] | None = None

    @property
    def seconds_busy(self) -> float:
        return time.monotonic() - (self._began or time.monotonic())

    def start(self) -> subprocess.Popen[bytes]:
        if self._process is None:
            # -P keeps files in the folder from being imported. In its own group, it does not hear Ctrl-C.
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "compartment.workbench.work.process", *["urgent"] * self._urgent],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                cwd=self._folder,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        return self._process

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Raises the function's CompartError, or StoppedError."""
        return await asyncio.wrap_future(self._queue.submit(self._exchange, self._stops, (function, arguments)))

    def stop(self) -> None:
        """End the present call, and those that wait."""
        with self._lock:
            process, self._process, self._stops = self._process, None, self._stops + 1
        if process:
            process.kill()
            process.wait()
            self._queue.submit(_close_pipes, process)

    def _exchange(self, stops: int, request: object) -> Any:
        try:
            with self._lock:
                if stops != self._stops:
                    raise StoppedError
                process = self.start()
            self._began, self.progress = time.monotonic(), None
            requests, replies = cast("tuple[IO[bytes], IO[bytes]]", (process.stdin, process.stdout))
            pickle.dump(request, requests)
            requests.flush()
            while (reply := pickle.load(replies))[0] == "progress":
                self.progress = reply[1]
        except (EOFError, OSError, pickle.UnpicklingError):
            if stops != self._stops:
                raise StoppedError from None
            self.stop()
            message = "The process that did this work has ended. The machine may have run out of memory."
            raise NoAnswerError.of(Code.INTERNAL, message, "Try again. `compart doctor` checks the machine.") from None
        finally:
            self._began = None
        if reply[0] == "error":
            raise reply[1]
        return reply[1]


def _close_pipes(process: subprocess.Popen[bytes]) -> None:
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


class Follower:
    """Keeps a view up to date. Changes that come while it works are answered once, together."""

    def __init__(self, worker: Worker, update: Callable[[], Awaitable[None]]) -> None:
        self._worker, self._update = worker, update
        self._changed = asyncio.Event()

    @property
    def is_behind(self) -> bool:
        return self._changed.is_set()

    def notify(self) -> None:
        self._changed.set()

    async def follow(self) -> None:
        while await self._changed.wait():
            self._changed.clear()
            update = asyncio.ensure_future(self._update())
            try:
                while not (await asyncio.wait([update], timeout=0.25))[0]:
                    if self.is_behind and self._worker.seconds_busy > _PATIENCE:
                        self._worker.stop()
            finally:
                update.cancel()
            if (error := update.exception()) and not isinstance(error, StoppedError):
                # A fault in one update must not freeze the view.
                print(as_problem(error), file=sys.stderr)
