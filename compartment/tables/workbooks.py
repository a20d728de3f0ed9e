"""One sheet of an Excel workbook, as cells that know whether they are numbers, text or formulas with no value."""

from __future__ import annotations

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from compartment.files import read_bytes
from compartment.problems import Code, InputError, Problems, listing
from compartment.problems.source import Source
from compartment.tables.cells import MAX_BYTES, MAX_CELLS, Cell, Grid, headed, is_number, tidied
from compartment.tables.time_labels import is_date

_MAX_UNPACKED = 200_000_000


class _Entry(NamedTuple):
    text: str
    stored: bool = False
    unsaved: bool = False


def read_sheet(path: Path, sheet: str | None, wanted: Sequence[str], option: str, problems: Problems) -> Grid:
    """The sheet that is named, or else the first visible one with numbers and the most of the ``wanted`` words."""
    data = read_bytes(path, MAX_BYTES)
    try:
        with warnings.catch_warnings():
            # Of styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            book = _Book(path, data)
            return book.named(sheet) if sheet is not None else book.likeliest(wanted, option, problems)
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook fails in the zip, XML or workbook layer, each with errors of its own.
        message = f"{path} is not a workbook that can be read ({type(error).__name__})."
        raise InputError.of(Code.UNREADABLE, message, "Save it again as .xlsx with no password, or as .csv.") from None


class _Book:
    """openpyxl gives a cell's stored value or its formula, and so the file is opened once for each."""

    def __init__(self, path: Path, data: bytes) -> None:
        import openpyxl

        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED:
            raise InputError.of(Code.TOO_LARGE, f"{path} unpacks to over {_MAX_UNPACKED // 10**6} MB.")
        self.path = path
        self.values = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True)
        settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
        self.awaits_calculation = bool(re.search(rb'fullCalcOnLoad="(1|true)"', settings))

    def named(self, sheet: str) -> Grid:
        titles = [page.title for page in self.values.worksheets]
        if not (found := [title for title in titles if title.strip().lower() == sheet.strip().lower()]):
            raise InputError.of(Code.TABLE, f"{self.path} has no sheet '{sheet}'.", f"It has {', '.join(titles)}.")
        return self._grid(found[0])

    def likeliest(self, wanted: Sequence[str], option: str, problems: Problems) -> Grid:
        hidden = [page.title for page in self.values.worksheets if page.sheet_state != "visible"]
        best, most, rivals = None, -1, list[str]()
        for title in (page.title for page in self.values.worksheets if page.title not in hidden):
            grid = self._grid(title)
            if any(is_number(cell) or is_date(cell.text) for row in grid.rows for cell in row[1:]):
                held = sum(any(headed(row, word) for row in grid.rows) for word in wanted)
                if held > most:
                    best, most, rivals = grid, held, []
                elif held == most:
                    rivals.append(title)
        if best is None:
            hint = f"Hidden, and so not read: {listing(hidden)}. {option}" if hidden else ""
            raise InputError.of(Code.TABLE, f"No table was found in the visible sheets of {self.path}.", hint)
        if rivals:
            message = f"Of {self.path.name}, the sheet {best.sheet} was read, and not {listing(rivals, 'or')}."
            problems.add(Code.TABLE_CAVEAT, message, option)
        return best

    def _grid(self, title: str) -> Grid:
        """Its source is tab-separated, a line for each row, so that messages give the sheet's own row numbers."""
        lines = list(self._entries(title))
        source = Source(str(self.path), "\n".join("\t".join(entry.text for entry in line) for line in lines))
        rows, start = [], 0
        for line in lines:
            row = []
            for text, stored, unsaved in line:
                row.append(Cell(text, source, start, start + len(text), stored, unsaved))
                start += len(text) + 1
            while row and not row[-1].text:
                row.pop()
            rows.append(row)
        return Grid([row for row in rows if row], "\t", title)

    def _entries(self, title: str) -> Iterator[list[_Entry]]:
        pairs = [
            list(zip(values, formulas, strict=True))
            for values, formulas in zip(self._rows(self.values[title]), self._rows(self.formulas[title]), strict=True)
        ]
        results = [cell.value for row in pairs for cell, written in row if written.data_type == "f"]
        # Some programs store 0 for every formula, and leave the calculation to Excel.
        placeholders = self.awaits_calculation and all(result == 0 for result in results)
        for row in pairs:
            yield [_entry(cell, written, placeholders) for cell, written in row] or [_Entry("")]

    def _rows(self, page: Any) -> Iterator[Sequence[Any]]:
        # Some programs state a sheet's size wrongly, and openpyxl would believe it.
        page.reset_dimensions()
        cells = 0
        for row in page.iter_rows():
            if (cells := cells + max(len(row), 1)) > MAX_CELLS:
                raise InputError.of(Code.TOO_LARGE, f"{self.path} has over {MAX_CELLS:,} cells in {page.title}.")
            yield row


def _entry(cell: Any, written: Any, placeholders: bool) -> _Entry:
    value = cell.value
    # A formula whose result is the empty text has the type str, and is an empty cell.
    if written.data_type == "f" and (placeholders or (value is None and cell.data_type != "str")):
        return _Entry(tidied(str(getattr(written.value, "text", written.value))) or "=", unsaved=True)
    if isinstance(value, datetime.datetime):
        return _Entry(value.isoformat(" ").removesuffix(" 00:00:00"))
    return _Entry("" if value is None else tidied(str(value)), stored=type(value) in (int, float))
