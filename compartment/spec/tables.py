"""Tables as people keep them, in CSV, TSV or Excel, as rows of cells that keep their positions."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from compartment.files import read_bytes, read_text
from compartment.problems import Code, InputError
from compartment.spec.source import Scalar, Source

MAX_BYTES = 20_000_000
MAX_CELLS = 2_000_000
_MAX_UNPACKED = 200_000_000
_WORKBOOKS = (".xlsx", ".xlsm")
_DECIMAL_COMMA = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")
# A thousand and more, or a little over one: only the rest of the table can tell.
_EITHER = re.compile(r"-?[1-9]\d{0,2},\d{3}")
_POINTED = re.compile(r"-?[1-9]\d{0,2}(\.\d{3})+(,\d+)?")
_PASTED = str.maketrans({"−": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None})

Row = list[Scalar]


def read_rows(path: Path, sheet: str | None = None) -> list[Row]:
    """Empty rows and trailing empty cells are dropped, and a decimal comma becomes a point."""
    is_workbook = path.suffix.lower() in _WORKBOOKS
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError.of(Code.UNREADABLE, f"{path.suffix} files cannot be read.", "Save it as .xlsx or .csv.")
    source = Source(str(path), _sheet_as_text(path, sheet) if is_workbook else read_text(path, MAX_BYTES))
    return rows_of(source, "\t" if is_workbook else delimiter_of(source.text))


def rows_of(source: Source, delimiter: str) -> list[Row]:
    if source.text.count(delimiter) + source.text.count("\n") > MAX_CELLS:
        raise InputError.of(Code.TOO_LARGE, f"{source.file} has over {MAX_CELLS:,} cells.")
    rows = [row for row in _rows(source, delimiter) if row and not row[0].text.lower().startswith(("sep=", "#"))]
    commas = [cell.text for row in rows for cell in row if _DECIMAL_COMMA.fullmatch(cell.text)]
    if not all(map(_EITHER.fullmatch, commas)):
        return [[_with_point(cell) for cell in row] for row in rows]
    points = [cell for row in rows for cell in row if re.fullmatch(r"-?\d*\.\d+", cell.text)]
    if delimiter == ";" and points and all(_POINTED.fullmatch(cell.text) for cell in points):
        message = f"The point in {points[0].text} may mark thousands or decimals."
        raise InputError.of(Code.TABLE, message, "Save the table without separators of thousands.", points[0].position)
    return rows


def _with_point(cell: Scalar) -> Scalar:
    """Where commas are decimal, points mark thousands."""
    is_number = _DECIMAL_COMMA.fullmatch(cell.text) or _POINTED.fullmatch(cell.text)
    return replace(cell, text=cell.text.replace(".", "").replace(",", ".")) if is_number else cell


def delimiter_of(text: str) -> str:
    """The sign that most lines hold. A tab or a semicolon wins a tie, since commas may be decimal ones."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 500)[:500]]
    held = Counter(sign for line in lines for sign in "\t;,|" if sign in line)
    return next((sign for sign in "\t;,|" if held[sign] and 2 * held[sign] > max(held.values())), ",")


def _rows(source: Source, delimiter: str) -> Iterator[Row]:
    lines = source.text.split("\n")
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = done = 0
    try:
        for record in reader:
            written = "\n".join(lines[done : reader.line_num])
            cells, column = [], 0
            for text in record:
                column = max(column, written.find(text.strip(), column))
                end = column + len(text.strip())
                cells.append(Scalar(" ".join(text.translate(_PASTED).split()), source, start + column, start + end))
                column = min(end + 1, len(written))
            while cells and not cells[-1].text:
                cells.pop()
            yield cells
            start, done = start + len(written) + 1, reader.line_num
    except csv.Error as error:
        where = source.position(start)
        raise InputError.of(Code.UNREADABLE, f"This row cannot be read: {error}.", "Close its quotes.", where) from None


def _sheet_as_text(path: Path, sheet: str | None) -> str:
    """Tab-separated, a line for each row, so that messages give the sheet's own row numbers."""
    import openpyxl

    data = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        if sum(member.file_size for member in zipfile.ZipFile(data).infolist()) > _MAX_UNPACKED:
            raise InputError.of(Code.TOO_LARGE, f"{path} unpacks to over {_MAX_UNPACKED // 10**6} MB.")
        with warnings.catch_warnings():
            # Of styles and extensions, which are not read.
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            pages = [page for page in book.worksheets if sheet is None or page.title.lower() == sheet.lower()]
            if not pages:
                message = f"{path} has no sheet '{sheet}'."
                raise InputError.of(Code.TABLE, message, f"It has {', '.join(book.sheetnames)}.")
            texts = map(_page_as_text, pages)
            return next((text for text in texts if re.search(r"\t-?\d", text)), "")
    except InputError:
        raise
    except Exception as error:
        # A damaged workbook fails in the zip, XML or workbook layer, each with errors of its own.
        message = f"{path} is not a workbook that can be read ({type(error).__name__})."
        raise InputError.of(Code.UNREADABLE, message, "Save it again as .xlsx with no password, or as .csv.") from None


def _page_as_text(page: object) -> str:
    # Some programs state a sheet's size wrongly, and openpyxl would believe it.
    page.reset_dimensions()  # type: ignore[attr-defined]
    lines, cells = [], 0
    for row in islice(page.iter_rows(values_only=True), MAX_CELLS):  # type: ignore[attr-defined]
        lines.append("\t".join(map(_cell_as_text, row)))
        if (cells := cells + len(row)) > MAX_CELLS:
            break
    return "\n".join(lines)


def _cell_as_text(value: object) -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
