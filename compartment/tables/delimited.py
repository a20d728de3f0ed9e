"""Text with commas, semicolons or tabs, as rows of cells."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from compartment.problems import Code, InputError
from compartment.problems.source import Source
from compartment.tables.cells import MAX_CELLS, NUMBER, Cell, Grid, Row, tidied


def rows_of(source: Source, delimiter: str) -> Grid:
    lines = source.text.split("\n")
    if source.text.count(delimiter) + len(lines) - lines.count("") > MAX_CELLS:
        raise InputError.of(Code.TOO_LARGE, f"{source.file} has over {MAX_CELLS:,} cells.")
    rows = [row for row in _rows(source, lines, delimiter) if row and not row[0].text.lower().startswith("sep=")]
    return Grid(rows, delimiter)


def grid_of_frame(text: str, name: str) -> Grid:
    """From the CSV text of a DataFrame, whose numbers are numbers already."""
    rows = rows_of(Source(name, text), ",").rows
    return Grid([[replace(cell, stored=bool(NUMBER.fullmatch(cell.text))) for cell in row] for row in rows], ",")


def delimiter_of(text: str) -> str:
    """The sign that most lines hold. A tab or a semicolon wins a tie, since commas may be decimal ones."""
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", 500)[:500]]
    held = Counter(sign for line in lines for sign in "\t;,|" if sign in line)
    return next((sign for sign in "\t;,|" if held[sign] and 2 * held[sign] > max(held.values())), ",")


def _rows(source: Source, lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    start = done = 0
    try:
        for record in reader:
            if not record:
                start, done = start + 1, reader.line_num
                continue
            written = "\n".join(lines[done : reader.line_num])
            cells, column = [], 0
            for text in record:
                column = max(column, written.find(text.strip(), column))
                end = column + len(text.strip())
                cells.append(Cell(tidied(text), source, start + column, start + end))
                column = min(end + 1, len(written))
            while cells and not cells[-1].text:
                cells.pop()
            yield cells
            start, done = start + len(written) + 1, reader.line_num
    except csv.Error as error:
        where = source.position(start)
        raise InputError.of(Code.UNREADABLE, f"This row cannot be read: {error}.", "Close its quotes.", where) from None
