"""The one folder that the workbench reads and writes."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PureWindowsPath

from compartment.files import write_files
from compartment.problems import Code, InputError

MAX_UPLOAD = 100_000_000
_MAX_LISTED = 200
# What Windows forbids, hidden files, and names that a command would take for an option.
_BAD_NAME = re.compile(r"""[<>:"/\\|?*]|^[.\s-]|[.\s]$|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)""", re.IGNORECASE)


@dataclass(frozen=True)
class Folder:
    path: Path

    def file(self, name: str) -> Path:
        """The path of a plain name. One that would lead elsewhere, even through a link, is refused."""
        is_plain = name.isprintable() and 0 < len(name.encode()) <= 200 and not _BAD_NAME.search(name)
        if not is_plain or (self.path / name).resolve().parent != self.path:
            message = f"'{name}' is not the name of a file in the spec's folder."
            raise InputError.of(Code.UNWRITABLE, message, "Give a plain name, such as measles.yaml.")
        return self.path / name

    def names(self, suffixes: tuple[str, ...]) -> list[str]:
        found = []
        with contextlib.suppress(OSError):
            for path in sorted(path for path in self.path.iterdir() if path.suffix.lower() in suffixes):
                with contextlib.suppress(InputError):
                    found += [path.name] * self.file(path.name).is_file()
        return found[:_MAX_LISTED]

    def free_name(self, name: str) -> str:
        return next(other for other in self._numbered(name) if not os.path.lexists(self.path / other))

    def keep(self, name: str, content: bytes) -> str:
        """Put a file into the folder, and give its name there. Another file of that name stays as it is."""
        if len(content) > MAX_UPLOAD:
            raise too_large()
        for other in self._numbered(PureWindowsPath(name).name):
            path = self.file(other)
            if not os.path.lexists(path):
                write_files({path: content})
                break
            with contextlib.suppress(OSError):
                if path.stat().st_size == len(content) and path.read_bytes() == content:
                    break
        return other

    def _numbered(self, name: str) -> Iterator[str]:
        yield name
        yield from (f"{Path(name).stem}_{number}{Path(name).suffix}" for number in count(2))


def too_large() -> InputError:
    message = f"The workbench takes one file at a time, of at most {MAX_UPLOAD // 10**6} MB."
    return InputError.of(Code.TOO_LARGE, message, "Put a larger table into the spec's folder, and choose it by name.")
