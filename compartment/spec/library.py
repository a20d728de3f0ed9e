"""Finding a spec: a path, or the name of one that ships with the package."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path

from compartment.files import read_text
from compartment.problems import Code, InputError, suggest
from compartment.problems.problem import SHIPPED_FOLDERS

SUFFIXES = (".yaml", ".yml")
MAX_BYTES = 5_000_000


def specs_in(folder: Path) -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder.glob("*")) if path.suffix.lower() in SUFFIXES}


def shipped_specs() -> dict[str, Path]:
    return next(filter(None, map(specs_in, SHIPPED_FOLDERS)), {})


def find_spec(spec: str | os.PathLike[str]) -> Path:
    """A file of the user's own wins over a shipped spec of the same name."""
    given = os.path.expanduser(spec)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    # Notepad adds .txt unasked.
    for suffix in ("", *SUFFIXES, ".txt"):
        if os.path.isfile(given + suffix):  # noqa: PTH113 (Path.is_file raises on names that are too long)
            return Path(given + suffix)
    path, shipped = Path(given), shipped_specs()
    if given.removesuffix(".yaml") in shipped:
        return shipped[path.stem]
    if os.path.isdir(given):  # noqa: PTH112
        raise InputError.of(Code.UNREADABLE, f"{given} is a folder.", "Name the .yaml file inside it.")
    known = [path.stem] if path.stem in shipped else [*map(str, specs_in(path.parent).values()), *shipped]
    ending = suggest(given, known)
    hint = "Give the path of a .yaml file, or a name from `compart list`."
    raise InputError.of(Code.UNREADABLE, f"There is no spec {given}{ending}", hint)


def tables_to_copy(spec: Path, folder: Path) -> dict[str, str]:
    """The text of the table that ships with a spec, by name, unless the folder has a file of that name."""
    table = spec.with_suffix(".csv")
    is_needed = spec.parent in SHIPPED_FOLDERS and table.exists() and not os.path.lexists(folder / table.name)
    return {table.name: read_text(table, MAX_BYTES)} if is_needed else {}


def command_line(
    command: str, file: str, scenario: str = "", changes: Mapping[str, float] | None = None, more: Sequence[str] = ()
) -> str:
    """As a user would type it, in any shell. ``more`` has the words that follow the spec."""
    path = Path(file)
    words = [path.stem if shipped_specs().get(path.stem) == path else file, *more]
    words += ["--scenario", scenario] * bool(scenario)
    words += [word for key, value in (changes or {}).items() for word in ("--set", f"{key}={value:.12g}")]
    return " ".join(["compart", command, *map(_quoted, words)])


def _quoted(word: str) -> str:
    """Double quotes suit every shell, but Bash and PowerShell still read $ and ` inside them."""
    if re.fullmatch(r"[\w.:=+/\\-]+", word):
        return word
    return shlex.quote(word) if set(word) & set('$`"!') else f'"{word}"'
