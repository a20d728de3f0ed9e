"""A problem, the errors that carry problems, and the wording that messages share."""

from __future__ import annotations

import difflib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from compartment.problems.catalogue import Code

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds the specs inside the package; a checkout, beside it.
SHIPPED_FOLDERS = (_PACKAGE / "specs", _PACKAGE.parent / "specs")
_EXCERPT_WIDTH = 100


@dataclass(frozen=True)
class Position:
    """A stretch of one line of input. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    length: int
    text: str

    @property
    def shown_file(self) -> str:
        """A spec that ships with the package goes by its name: where it was installed means nothing to a user."""
        path = Path(self.file)
        return path.name if path.parent in SHIPPED_FOLDERS else self.file

    def excerpt(self) -> str:
        """The numbered line, with carets under the stretch."""
        skipped = max(0, self.column - _EXCERPT_WIDTH + 20)
        shown = self.text[skipped : skipped + _EXCERPT_WIDTH]
        shown = "".join(c if c.isprintable() else " " for c in shown)
        offset = self.column - 1 - skipped
        carets = "^" * max(1, min(self.length, len(shown) - offset))
        return f"{self.line:>5} | {shown}\n      | {' ' * offset}{carets}"


@dataclass(frozen=True)
class Problem:
    """One thing that is wrong or doubtful, with its cause (``message``) and its mend (``hint``)."""

    kind: Code
    message: str
    hint: str = ""
    position: Position | None = None

    @property
    def code(self) -> str:
        return self.kind.code

    @property
    def severity(self) -> str:
        return self.kind.severity

    @property
    def line(self) -> int | None:
        return self.position.line if self.position else None

    def __str__(self) -> str:
        lines = [f"{self.severity} {self.code}: {self.message}"]
        if where := self.position:
            lines += [f"  {where.shown_file}:{where.line}:{where.column}", where.excerpt()]
        if self.hint:
            lines.append(f"  {self.hint}")
        return "\n".join(lines)


class CompartError(Exception):
    """Base of the errors that compart raises. ``problems`` holds every cause."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    @classmethod
    def of(cls, kind: Code, message: str, hint: str = "", position: Position | None = None) -> Any:
        return cls(Problem(kind, message, hint, position))

    @property
    def reason(self) -> str:
        """The causes alone, as running text."""
        return " ".join(problem.message for problem in self.problems)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.problems))


class InputError(CompartError, ValueError):
    """The spec or an argument is wrong."""


class NoAnswerError(CompartError):
    """The input is sound, but the question has no answer for this model."""


def as_problem(error: BaseException) -> Problem:
    """What a user is told of an error that compart did not raise on purpose."""
    if isinstance(error, MemoryError):
        message = "The machine ran out of memory. Earlier results are as they were."
        return Problem(Code.TOO_LARGE, message, "Ask for fewer runs, samples or rows.")
    message = f"compart failed on this input ({type(error).__name__}: {error})."
    return Problem(Code.INTERNAL, message, "Please report it, with the spec.")


class Problems:
    """Gathers problems, so that a user sees them all at once."""

    def __init__(self) -> None:
        self._found: dict[Problem, None] = {}

    def add(self, kind: Code, message: str, hint: str = "", position: Position | None = None) -> None:
        self._found[Problem(kind, message, hint, position)] = None

    def extend(self, problems: Iterable[Problem]) -> None:
        self._found.update(dict.fromkeys(problems))

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Record the input errors of a block, and go on after it."""
        try:
            yield
        except InputError as error:
            # Past a limit, reading on would only cost more.
            if any(problem.kind is Code.TOO_LARGE for problem in error.problems):
                raise
            self.extend(error.problems)

    def in_order(self) -> tuple[Problem, ...]:
        return tuple(sorted(self._found, key=lambda problem: problem.line or 0))

    def raise_errors(self) -> None:
        if any(problem.severity == "error" for problem in self._found):
            raise InputError(*self.in_order())


def listing(words: Iterable[str], last: str = "and", most: int = 12) -> str:
    """``a, b and c``, cut short when long."""
    items = list(words)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def suggest(word: str, known: Iterable[str]) -> str:
    """``; did you mean gamma?`` to end a message with, or a full stop."""
    spelled = {_spelling(name): name for name in known if name != word}
    close = difflib.get_close_matches(_spelling(word), spelled, n=1, cutoff=0.7)
    return f"; did you mean {spelled[close[0]]}?" if close else "."


def _spelling(name: str) -> str:
    """A form in which Beta, beta and β are alike."""
    letters = []
    for letter in unicodedata.normalize("NFKC", name):
        title = unicodedata.name(letter, "")
        letters.append(title.split()[-1] if title.startswith("GREEK") else letter)
    return "".join(letters).lower().replace("lamda", "lambda")


class SlowPathWarning(UserWarning):
    """About this machine, and so no part of any one result."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem.message)
        self.problem = problem
