"""Results as CSV and JSON."""

from __future__ import annotations

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def as_csv(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_cell(value) for value in row] for row in [header, *rows])
    text = buffer.getvalue()
    # Excel reads UTF-8 only after a byte-order mark, which other readers are better without.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def frame_as_csv(frame: Any) -> bytes:
    """A result's ``to_pandas()``. Its index is a column too, unless that only counts the rows."""
    only_counts = frame.index.name is None and frame.index.dtype.kind == "i"
    table = frame if only_counts else frame.reset_index(names=frame.index.name or "name", allow_duplicates=True)
    rows = ([x if isinstance(x, str | float | int | None) else str(x) for x in row] for row in table.to_numpy(object))
    return as_csv(list(map(str, table.columns)), rows)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such a text as a formula.
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or not math.isfinite(value) else f"{value:.15g}"


def as_json(document: Any) -> str:
    """Strict JSON in ASCII. A number that is not finite becomes null."""
    return json.dumps(_plain(document), allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
