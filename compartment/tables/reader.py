"""Tables as people keep them, in CSV, TSV or Excel, as rows of cells that keep their positions."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from compartment.files import read_text
from compartment.problems import Code, InputError, Problems
from compartment.problems.source import Source
from compartment.tables.cells import MAX_BYTES, Grid
from compartment.tables.delimited import delimiter_of, rows_of
from compartment.tables.selection import Condition
from compartment.tables.sieve import sifted
from compartment.tables.workbooks import read_sheet

FIRST_SHEET = "To read another, make it the first visible sheet."
_WORKBOOKS = (".xlsx", ".xlsm")
_WORTH_SIFTING = 300_000


def read_grid(
    path: Path,
    sheet: str | None,
    wanted: Sequence[str],
    option: str,
    problems: Problems,
    conditions: Sequence[Condition] = (),
) -> Grid:
    """``wanted`` are words that the right sheet holds, and ``option`` says how the user chooses another.

    Rows that fail the ``conditions`` may be left out.
    """
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError.of(Code.UNREADABLE, f"{path.suffix} files cannot be read.", "Save it as .xlsx or .csv.")
    if path.suffix.lower() in _WORKBOOKS:
        return read_sheet(path, sheet, wanted, option, problems)
    if sheet is not None:
        raise InputError.of(Code.OPTION, f"{path} is no workbook, so it has no sheet '{sheet}'.", "Name no sheet.")
    if conditions and os.path.isfile(path) and path.stat().st_size > _WORTH_SIFTING:  # noqa: PTH113
        source = sifted(path, conditions)
    else:
        source = Source(str(path), read_text(path, MAX_BYTES))
    return rows_of(source, delimiter_of(source.text))
