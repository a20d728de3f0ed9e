"""A worker's process: it reads calls from its parent, and writes back their progress and results."""

from __future__ import annotations

import gc
import os
import pickle
import sys
import threading
import time
import traceback
from queue import SimpleQueue
from typing import IO, Any

from compartment.problems import CompartError, NoAnswerError, as_problem
from compartment.progress import LISTENERS

_SECONDS_BETWEEN_REPORTS = 0.1


class _Parent:
    def __init__(self) -> None:
        # The pipes move to other numbers, so that no library can read from them or print into them.
        requests, self._replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, 0)
        os.dup2(nothing, 1)
        self.calls: SimpleQueue[Any] = SimpleQueue()
        self._lock, self._reported = threading.Lock(), 0.0
        threading.Thread(target=self._listen, args=(requests,), daemon=True).start()

    def _listen(self, requests: IO[bytes]) -> None:
        """However the parent ends, its pipe closes, and this process ends with it."""
        try:
            while True:
                self.calls.put(pickle.load(requests))
        finally:
            os._exit(0)

    def send(self, kind: str, content: object) -> None:
        message = pickle.dumps((kind, content))
        with self._lock:
            try:
                self._replies.write(message)
                self._replies.flush()
            except OSError:
                os._exit(0)

    def report(self, label: str, done: int, total: int) -> None:
        if time.monotonic() - self._reported > _SECONDS_BETWEEN_REPORTS:
            self._reported = time.monotonic()
            self.send("progress", (label, done, total))


def main() -> None:
    gc.set_threshold(50_000)
    if "urgent" not in sys.argv and hasattr(os, "nice"):
        os.nice(10)
    parent = _Parent()
    LISTENERS.append(parent.report)
    while True:
        function, arguments = parent.calls.get()
        try:
            parent.send("result", function(*arguments))
        except CompartError as error:
            parent.send("error", CompartError(*error.problems))
        except Exception as error:
            if os.environ.get("COMPART_DEBUG"):
                traceback.print_exc()
            parent.send("error", NoAnswerError(as_problem(error)))


if __name__ == "__main__":
    main()
