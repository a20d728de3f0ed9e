"""A first pass over a large text table, which keeps the rows that may be wanted and never holds the rest."""

from __future__ import annotations

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from compartment.files import scan_lines
from compartment.problems import Code, InputError
from compartment.problems.source import Source
from compartment.tables.cells import MAX_CELLS, headed
from compartment.tables.delimited import delimiter_of, rows_of
from compartment.tables.selection import Condition, cell_key

MAX_SIFTED_BYTES = 1_000_000_000
# The lines among which the headings must stand. They are all kept.
_HEAD = 20
_LONGEST_RECORD = 1_000_000
_EXAMPLES = 500


def sifted(path: Path, conditions: Sequence[Condition]) -> Source:
    """An empty line stands for each that is left out, so that messages give the file's own line numbers."""
    text, matched = scan_lines(path, MAX_SIFTED_BYTES, lambda lines: _kept(path, lines, conditions, explain=False))
    if not matched:
        text, _ = scan_lines(path, MAX_SIFTED_BYTES, lambda lines: _kept(path, lines, conditions, explain=True))
    return Source(str(path), unicodedata.normalize("NFC", text))


def _kept(path: Path, lines: Iterator[str], conditions: Sequence[Condition], explain: bool) -> tuple[str, bool]:
    """The text, and whether each value that the conditions name was met.

    The first row with each such value is kept. To ``explain`` a fault, so is the first with each other value.
    """
    records = _records(lines)
    head = list(islice(records, _HEAD))
    delimiter = delimiter_of("".join(head))
    rows = rows_of(Source(str(path), "".join(head)), delimiter).rows
    header = next((row for row in rows if all(len(headed(row, x.column)) == 1 for x in conditions)), None)
    if header is None:
        # The reader will say which column is lacking.
        return "".join(head), True
    places = [headed(header, condition.column)[0] for condition in conditions]
    unseen = {(place, key) for place, condition in zip(places, conditions, strict=True) for key in condition.keys}
    examples: list[set[str]] = [set() for _ in places]
    words = None if explain else _telltale_words(conditions)
    kept, cells, matched = [], 0, False
    for number, record in enumerate(chain(head, records)):
        keep = number < _HEAD
        if words is None or any(map(record.lower().__contains__, words)):
            texts = _cells_at(record, delimiter, places)
            keep |= (is_match := all(map(Condition.admits, conditions, texts)))
            matched |= is_match
            if unseen and (first_seen := unseen.intersection(zip(places, map(cell_key, texts), strict=True))):
                keep, unseen = True, unseen - first_seen
            for seen, text in zip(examples, texts, strict=True) if explain else ():
                if text not in seen and len(seen) < _EXAMPLES:
                    seen.add(text)
                    keep = True
        kept.append(record if keep else "\n" * record.count("\n"))
        if keep and (cells := cells + record.count(delimiter) + 1) > MAX_CELLS:
            message = f"The rows chosen from {path} have over {MAX_CELLS:,} cells."
            raise InputError.of(Code.TOO_LARGE, message, "Choose fewer, with another --where COLUMN=VALUE.")
    return "".join(kept), matched and not unseen


def _records(lines: Iterable[str]) -> Iterator[str]:
    """Lines, joined while a quoted cell is open."""
    opened = ""
    for line in lines:
        record = opened + line if opened else line
        if '"' in record and len(record) < _LONGEST_RECORD and record.count('"') % 2 and _ends_quoted(record):
            opened = record
        else:
            opened = ""
            yield record
    yield from [opened] * bool(opened)


def _ends_quoted(record: str) -> bool:
    """A quote inside a cell, as in 5" pipe, opens nothing."""
    closed = re.sub(r'(^|[,;\t|]) *"(?:[^"]|"")*+"', r"\1", record)
    return bool(re.search(r'(^|[,;\t|]) *"', closed))


def _telltale_words(conditions: Sequence[Condition]) -> list[str] | None:
    """Every wanted row holds one of them, and looking for those is far quicker than parting a row into cells."""
    choices = [
        [max(re.findall("[a-z]+", value.lower()), key=len, default="") for value in condition.values]
        for condition in conditions
        if not condition.excluded and all(isinstance(key, str) for key in condition.keys)
    ]
    return max(filter(all, choices), key=lambda words: min(map(len, words)), default=None)


def _cells_at(record: str, delimiter: str, places: Sequence[int]) -> list[str]:
    if '"' not in record:
        cells = record.split(delimiter, max(places) + 1)
    else:
        try:
            cells = next(csv.reader([record], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = []
    return [cells[place] if place < len(cells) else "" for place in places]
