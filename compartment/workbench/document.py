"""The spec that is being edited, and its file."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from compartment.files import as_text, read_bytes, read_text, write_files
from compartment.problems import Code, InputError, Problem
from compartment.spec.library import MAX_BYTES, SUFFIXES, tables_to_copy
from compartment.workbench.folder import Folder

# An edit travels in one message, which may hold a million bytes.
MAX_CHARACTERS = 200_000


class ConflictError(InputError):
    """Saving would write over something that the workbench has not shown."""


@dataclass
class Document:
    folder: Folder
    name: str
    text: str
    # The text that can be had again, from the file or from the package. It is None for a new model.
    kept: str | None = None
    # The file as it was last read or written. It is None before the first save.
    content: bytes | None = None
    shipped: Path | None = None
    # What an import guessed or left out.
    notes: tuple[Problem, ...] = field(default=())

    def __post_init__(self) -> None:
        _check_length(self.name, self.text)

    @classmethod
    def opened(cls, folder: Folder, name: str) -> Document:
        document = cls(folder, name, "")
        document.read_again()
        return document

    @classmethod
    def copy_of(cls, folder: Folder, shipped: Path) -> Document:
        """It reaches the folder only when it is saved."""
        text = read_text(shipped, MAX_BYTES)
        return cls(folder, folder.free_name(shipped.name), text, kept=text, shipped=shipped)

    @property
    def file(self) -> str:
        """Where the spec is taken to lie, for the tables that it names."""
        return str(self.shipped or self.name)

    @property
    def is_unsaved(self) -> bool:
        return self.text != self.kept

    @property
    def changed_elsewhere(self) -> bool:
        return self._on_disk(self.name) not in (None, self.content)

    def read_again(self) -> None:
        path = self.folder.file(self.name)
        content = read_bytes(path, MAX_BYTES)
        text = as_text(content, path)
        _check_length(self.name, text)
        self.text, self.kept, self.content, self.shipped = text, text, content, None

    def save(self, name: str | None = None) -> None:
        """Under its own name, or a new one. The file keeps its kind of line end."""
        if name is None:
            name = self.name
        elif not name.lower().endswith(SUFFIXES):
            name += ".yaml"
        path, text = self.folder.file(name), self.text
        content = text.replace("\n", "\r\n" if b"\r\n" in (self.content or b"") else "\n").encode(errors="replace")
        is_known = name == self.name and self.content is not None
        if self._on_disk(name) not in (None, content, self.content if is_known else None):
            cause = "was changed in another program since it was opened here" if is_known else "exists already"
            raise ConflictError.of(Code.UNWRITABLE, f"{name} {cause}.", "Nothing was written.")
        tables = tables_to_copy(self.shipped, self.folder.path) if self.shipped else {}
        write_files({path: content} | {self.folder.file(table): own.encode() for table, own in tables.items()})
        self.name, self.kept, self.content, self.shipped = name, text, content, None

    def set_aside(self) -> str:
        """Write the unsaved text to a file of its own, and give that file's name."""
        return self.folder.keep(f"{Path(self.name).stem}_unsaved.yaml", self.text.encode(errors="replace"))

    def _on_disk(self, name: str) -> bytes | None:
        path = self.folder.file(name)
        return read_bytes(path, MAX_BYTES) if os.path.lexists(path) else None


def _check_length(name: str, text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        message = f"{name} has over {MAX_CHARACTERS:,} characters, which is more than the workbench edits."
        raise InputError.of(Code.TOO_LARGE, message, "The other commands read it. Tables can go into files.")
