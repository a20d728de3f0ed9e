"""Rows of a CSV or TSV file, as cells that keep their positions."""

from __future__ import annotations

import csv
import re
from pathlib import Path

from compartment.files import read_text
from compartment.problems import Code, InputError
from compartment.spec.source import Scalar, Source

MAX_BYTES = 20_000_000


def read_rows(path: Path) -> list[list[Scalar]]:
    """Empty rows and trailing empty cells are dropped. Beside semicolons or tabs, a comma is a decimal one."""
    source = Source(str(path), read_text(path, MAX_BYTES))
    lines = source.text.split("\n")
    last = next((line for line in reversed(lines) if line.strip(" ,;\t")), "")
    delimiter = next((sign for sign in "\t;" if sign in last), ",")
    rows, start = [], 0
    for line in lines:
        try:
            texts = [text.strip() for text in next(csv.reader([line], delimiter=delimiter), [])]
        except csv.Error as error:
            raise InputError.of(
                Code.UNREADABLE, f"This row cannot be read: {error}.", "", source.position(start)
            ) from None
        while texts and not texts[-1]:
            texts.pop()
        cells, column = [], 0
        for text in texts:
            column = max(column, line.find(text, column))
            value = (
                text.replace(",", ".") if delimiter != "," and re.fullmatch(r"-?\d+,\d+([eE][-+]?\d+)?", text) else text
            )
            cells.append(Scalar(value, source, start + column, start + column + len(text)))
            column += len(text)
        rows += [cells] * bool(cells)
        start += len(line) + 1
    return rows
