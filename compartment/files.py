"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import contextlib
import io
import os
import re
import secrets
import shutil
import sys
import unicodedata
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from itertools import count
from pathlib import Path, PureWindowsPath
from typing import TextIO, TypeVar

from compartment.problems import Code, InputError, Position

T = TypeVar("T")

_LONGEST_LINE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_INPUTS: ContextVar[list[Path]] = ContextVar("inputs")
_DOCUMENTS = (b"PK\x03\x04", b"%PDF", b"{\\rtf", b"\xd0\xcf\x11\xe0", b"\x89PNG")


@contextlib.contextmanager
def keeping_inputs() -> Iterator[None]:
    """Within this, no file that has been read is written over."""
    token = _INPUTS.set([])
    try:
        yield
    finally:
        _INPUTS.reset(token)


def read_bytes(path: Path, max_bytes: int) -> bytes:
    _INPUTS.get([]).append(path)
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise _unreadable(path, error) from None
    _check_size(path, len(data), max_bytes)
    return data


def _unreadable(path: Path, error: OSError) -> InputError:
    cause = "it is a folder" if os.path.isdir(path) else error.strerror  # noqa: PTH112
    is_locked = isinstance(error, PermissionError) and cause == error.strerror
    hint = "Close it if it is open in Excel or another program." if is_locked else "Check the path."
    return InputError.of(Code.UNREADABLE, f"Cannot read {path}: {cause}.", hint)


def _check_size(path: Path, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise InputError.of(Code.TOO_LARGE, f"{path} is larger than {max_bytes // 10**6:,} MB.")


def _not_text(path: Path) -> InputError:
    return InputError.of(Code.UNREADABLE, f"{path} is not plain text.", "Save it as text, in UTF-8.")


def scan_lines(path: Path, max_bytes: int, scan: Callable[[Iterator[str]], T]) -> T:
    """What ``scan`` makes of the lines of a file too large to hold. It begins again if the encoding proves wrong."""
    _INPUTS.get([]).append(path)

    def lines(file: TextIO) -> Iterator[str]:
        while line := file.readline(_LONGEST_LINE):
            if "\0" in line or len(line) == _LONGEST_LINE:
                raise _not_text(path)
            yield line

    try:
        _check_size(path, path.stat().st_size, max_bytes)
        with path.open("rb") as raw:
            encodings = _encodings(raw.read(200))
        for encoding in encodings:
            with contextlib.suppress(UnicodeError), path.open(encoding=encoding) as file:
                return scan(lines(file))
    except OSError as error:
        raise _unreadable(path, error) from None
    raise _not_text(path)


def read_text(path: Path, max_bytes: int) -> str:
    return as_text(read_bytes(path, max_bytes), path)


def as_text(content: bytes, path: Path) -> str:
    """A file's text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    text = _decode(content)
    if text is None or "\0" in text:
        raise _not_text(path)
    return unicodedata.normalize("NFC", text).replace("\r\n", "\n").replace("\r", "\n")


def read_pasted(max_bytes: int = 4_000_000) -> io.StringIO:
    """Standard input, in whichever encoding the shell has sent it."""
    if sys.stdin.isatty():
        ending = "Ctrl-Z and Enter" if os.name == "nt" else "Ctrl-D"
        print(f"Paste the equations. Then press {ending} on a new line.", file=sys.stderr)
    text = _decode(sys.stdin.buffer.read(max_bytes))
    if text is None or "\0" in text:
        raise InputError.of(Code.UNREADABLE, "What was pasted is not plain text.", "Give a file by its name.")
    return io.StringIO(unicodedata.normalize("NFC", text))


def readable_path(text: str, folder: Path, position: Position) -> Path:
    """A file that a spec names. A stranger's spec may read only within its own folder or the current one."""
    # Judged before the file system is touched: on Windows, merely resolving a share's name would connect to it.
    is_local = not PureWindowsPath(text).anchor
    candidates = [(base / text).resolve() for base in (folder, Path())] if is_local and "\0" not in text else []
    allowed = [path for path in candidates if any(path.is_relative_to(base.resolve()) for base in (folder, Path()))]
    for path in allowed:
        if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on names that are too long)
            return path
    cause = f"There is no file {text}." if allowed else f"{text} lies outside the spec's folder and the current one."
    raise InputError.of(Code.UNREADABLE, cause, "Put it beside the spec, and give its relative path.", position)


def _encodings(data: bytes) -> list[str]:
    """Those to try, going by the first bytes."""
    if data.startswith(_DOCUMENTS):
        return []
    encodings = [encoding for mark, encoding in _MARKS if data.startswith(mark)][:1]
    if not encodings and b"\0" in data[:200]:
        # UTF-16 without a mark: the zero bytes of its ASCII letters show the byte order.
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    return encodings or ["utf-8", "cp1252"]


def _decode(data: bytes) -> str | None:
    for encoding in _encodings(data):
        with contextlib.suppress(UnicodeDecodeError):
            return data.decode(encoding)
    return None


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place, and move them in only when all are complete. If one fails, none changes."""
    drafts: dict[Path, Path] = {}
    earlier: dict[Path, Path] = {}
    try:
        for path, content in contents.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists() and any(other.exists() and path.samefile(other) for other in _INPUTS.get([])):
                message = f"{path} is an input, and would be written over."
                raise InputError.of(Code.UNWRITABLE, message, "Choose another folder with --out.")
            if path.exists():
                # Excel's lock, and a file that is read-only, show here already.
                path.open("ab").close()
                earlier[path] = _beside(path)
                _keep_copy(path, earlier[path])
            drafts[path] = _beside(path)
            drafts[path].write_bytes(content)
            if path in earlier:
                with contextlib.suppress(OSError):
                    shutil.copymode(path, drafts[path])
        _move_in(drafts, earlier)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        for spare in (*drafts.values(), *earlier.values()):
            with contextlib.suppress(OSError):
                spare.unlink()


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.tmp")


def _keep_copy(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except (OSError, NotImplementedError):
        shutil.copyfile(path, copy)


def _move_in(drafts: Mapping[Path, Path], earlier: Mapping[Path, Path]) -> None:
    """Windows refuses to replace a file that any program has open, even one that only reads it."""
    moved: list[Path] = []
    try:
        for path, draft in drafts.items():
            try:
                draft.replace(path)
            except OSError as error:
                raise _unwritable(path, error) from None
            moved.append(path)
    except BaseException:
        for path in moved:
            with contextlib.suppress(OSError):
                earlier[path].replace(path) if path in earlier else path.unlink()
        raise


def _unwritable(path: Path, error: OSError) -> InputError:
    hint = "Choose another folder with --out."
    if isinstance(error, PermissionError) and os.path.isfile(path):  # noqa: PTH113
        hint = f"Close {path.name} if it is open in Excel or another program, and run this again. No file was changed."
    return InputError.of(Code.UNWRITABLE, f"Cannot write {path}: {error.strerror}.", hint)


def stamped(folder: Path, stem: str, text: str) -> tuple[str, bytes]:
    """A name and content for a spec that is made anew at each run. One that a user has edited keeps its name."""

    def content(body: bytes) -> bytes:
        return b"# Made by compart, and made again unless you edit it (%08x).\n" % zlib.crc32(body) + body

    for number in count(1):
        name = f"{stem}_{number}.yaml" if number > 1 else f"{stem}.yaml"
        with contextlib.suppress(OSError):
            present = (folder / name).read_bytes()
            if present != content(present.partition(b"\n")[2]):
                continue
        break
    return name, content(re.sub(r"\A# Made by compart.*\n", "", text).encode())


def write_new_file(path: Path, text: str, force: bool = False, beside: Mapping[str, str] | None = None) -> list[Path]:
    """Write a file that a user will edit, and any ``beside`` it, and so over an existing one only when asked to."""
    texts = {path: text} | {path.with_name(name): own for name, own in (beside or {}).items()}
    if not force and (present := next(filter(os.path.lexists, texts), None)):
        raise InputError.of(Code.UNWRITABLE, f"{present} exists already.", "Choose another name, or delete it first.")
    write_files({place: own.encode() for place, own in texts.items()})
    return list(texts)
