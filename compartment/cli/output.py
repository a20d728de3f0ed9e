"""What every command does with its result: print it, write its files, and exit."""

from __future__ import annotations

import errno
import functools
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from compartment.files import keeping_inputs, write_files
from compartment.problems import CompartError, NoAnswerError, Problem, SlowPathWarning, as_problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from rich.console import Console

    from compartment.cli.options import Shared
    from compartment.model.model import Model
    from compartment.render.blocks import Block

Files = Callable[[], Mapping[str, bytes]]
Shown = TypeVar("Shown")


def console(stderr: bool = False) -> Console:
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    return Console(file=stream, width=None if stream.isatty() else 120, highlight=False, markup=False, emoji=False)


def problem_json(problem: Problem) -> dict[str, Any]:
    where = problem.position
    return {
        "code": problem.code,
        "severity": problem.severity,
        "line": problem.line,
        "message": problem.message,
        "hint": problem.hint,
        "file": where and where.shown_file,
        "column": where and where.column,
    }


def basis_json(model: Model) -> dict[str, Any]:
    """What the results rest on, and which of it the spec stated."""
    return {
        "infected": model.infected,
        "infected_is_listed": bool(model.spec.infected),
        "new_infections": list(dict.fromkeys(map(str, model.infection.flows))),
        "region": list(map(str, model.region)),
        "region_is_listed": model.region.stated,
    }


def print_problems(problems: Iterable[Problem], stderr: bool = True) -> None:
    screen = console(stderr)
    for problem in problems:
        headline, _, rest = str(problem).partition("\n")
        screen.print(headline, style="bold red" if problem.severity == "error" else "yellow", soft_wrap=True)
        screen.print(rest + "\n" * bool(rest), soft_wrap=True)


def print_json(document: Mapping[str, Any], problems: Iterable[Problem]) -> None:
    from compartment.render.tables import as_json

    print(as_json({**document, "problems": [problem_json(problem) for problem in problems]}))


def results_folder(model: Model) -> Path:
    """``results/<spec>``, and under it a folder for the scenario."""
    stem, scenario, *others = (
        re.sub(r"[^\w\- ]", "_", part)[:100].strip()
        for part in (Path(model.spec.file).stem, model.scenario_name, *model.scenarios)
    )
    names = filter(None, [stem, _apart_in_any_case(scenario, others)])
    # Windows keeps these names for devices.
    return Path("results", *(re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)$", r"\1_", name) for name in names))


def file_name(model: Model, *parts: str) -> str:
    """A stratum's label may hold < or >, which Windows forbids."""
    spec = model.spec
    names = ["R0", *spec.namespace.kinds, *spec.outputs, *spec.scenarios, *(f.name or "" for f in model.system.flows)]
    known = set(re.findall(r"\w+", " ".join(names)))
    return "_".join(_apart_in_any_case(word, known) for word in re.findall(r"\w+", " ".join(parts))).strip("_")[:100]


def _apart_in_any_case(word: str, others: Iterable[str]) -> str:
    """On Windows and macOS, Lambda and lambda name one file. Where a spec has both, + marks each capital."""
    has_twin = any(other != word and other.casefold() == word.casefold() for other in others)
    return "".join("+" * (has_twin and letter.isupper()) + letter for letter in word)


def table(columns: Iterable[tuple[str, Any]]) -> bytes:
    from compartment.render.tables import as_csv

    headings, values = zip(*columns, strict=True)
    return as_csv(headings, zip(*values, strict=True))


def table_and_plot(stem: str, columns: Mapping[str, Any], figure: Figure) -> dict[str, bytes]:
    from compartment.render.figures import as_bytes

    return {f"{stem}.csv": table(columns.items()), f"{stem}.png": as_bytes(figure, "png")}


def deliver(
    model: Model,
    result: Shown,
    describe: Callable[[Shown], Iterable[Block]],
    document: Callable[[], Mapping[str, Any]],
    shared: Shared,
    files: Files | None = None,
    latex: bool = False,
    sequels: Sequence[tuple[Any, Callable[[Any], Iterable[Block]]]] = (),
    written: Sequence[Path] = (),
) -> None:
    """``sequels`` are further results, each with its describer. ``written`` are files that are in place already.

    Files are made before anything is printed, so that a failure leaves one clean message.
    """
    parts: list[tuple[Any, Any]] = [(result, describe), *sequels]
    problems = dict.fromkeys([*model.problems, *(p for part, _ in parts for p in part.problems)])
    out, as_json = shared.out, shared.as_json
    folder = out or results_folder(model)
    contents = {folder / name: data for name, data in files().items()} if files and (out or not as_json) else {}
    write_files(contents)
    paths = [*written, *contents]
    print_problems(problems)
    if as_json:
        print_json({**document(), "basis": basis_json(model), "files": list(map(str, paths))}, problems)
        return
    if latex:
        from compartment.render.latex import as_latex, printer_for

        print(as_latex(describe(result), printer_for(model)))
    else:
        from compartment.render.terminal import show

        show([block for part, describer in parts for block in describer(part)], console())
    if paths:
        print(file=sys.stderr if latex else sys.stdout)
    for path in paths:
        print(f"Wrote {path}", file=sys.stderr if latex else sys.stdout)


def announce(paths: Iterable[Path], problems: Sequence[Problem], as_json: bool, **more: object) -> None:
    """For a command whose whole result is its files. ``more`` has further keys for its JSON."""
    print_problems(problems)
    if as_json:
        print_json({**more, "files": list(map(str, paths))}, problems)
    for path in () if as_json else paths:
        print(f"Wrote {path}")


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument."""
    return isinstance(error, OSError) and error.errno in (errno.EPIPE, errno.EINVAL) and error.filename is None


@contextmanager
def ending_at_a_closed_pipe() -> Iterator[None]:
    """A reader such as ``more`` or ``head`` may leave before the output ends."""
    try:
        try:
            yield
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        # Python flushes once more as it exits, and would complain.
        with suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)


@contextmanager
def _showing_warnings() -> Iterator[None]:
    """A warning about the machine looks like any other, and not like one of Python's."""
    usual = warnings.showwarning

    def show(message: Warning | str, *args: Any, **options: Any) -> None:
        if isinstance(message, SlowPathWarning):
            print_problems([message.problem])
        else:
            usual(message, *args, **options)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Turn errors into messages and exit codes: 1 for no answer, 2 for bad input."""

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        try:
            with keeping_inputs(), _showing_warnings():
                command(**options)
            return
        except typer.Exit:
            raise
        except KeyboardInterrupt:
            print("Stopped. Earlier results are as they were.", file=sys.stderr)
            raise typer.Exit(130) from None
        except CompartError as error:
            problems, code = error.problems, 1 if isinstance(error, NoAnswerError) else 2
        except Exception as error:
            if (os.environ.get("COMPART_DEBUG") and not isinstance(error, MemoryError)) or _is_closed_pipe(error):
                raise
            problems, code = (as_problem(error),), 1
        print_problems(problems)
        if options.get("as_json"):
            print_json({}, problems)
        raise typer.Exit(code)

    return wrapper
