"""Why a table gives one time, or one pair of labels, twice: most often it holds several series."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import combinations

from compartment.problems import listing
from compartment.tables.cells import Row, is_number

_MOST_COLUMNS = 8


def first_repeat(keys: Sequence[Hashable]) -> tuple[int, int] | None:
    seen: dict[Hashable, int] = {}
    return next(((seen[key], row) for row, key in enumerate(keys) if seen.setdefault(key, row) != row), None)


def telling_apart(keys: Sequence[Hashable], body: Sequence[Row], places: Sequence[int]) -> tuple[int, ...]:
    """The fewest of the columns at ``places`` that, with the keys, tell the rows apart. None may do so."""
    counts = Counter(keys)
    repeats, deepest = len(keys) - len(counts), max(counts.values())
    columns = {place: [row[place].text for row in body] for place in places}
    numeric = {place: all(is_number(row[place]) for row in body if row[place].text) for place in places}
    # A name or a code comes back in many rows. A measurement differs too, but names nothing.
    most = {place: min(deepest, repeats) if numeric[place] else max(deepest, len(body) // 2) for place in places}
    naming = [place for place in places if 1 < len(set(columns[place])) <= most[place]]
    naming = sorted(naming, key=numeric.__getitem__)[:_MOST_COLUMNS]
    choices = [chosen for size in (1, 2, 3) for chosen in combinations(naming, size)]
    left = {x: len(keys) - len(set(zip(keys, *(columns[place] for place in x), strict=True))) for x in choices}
    # One of the series may have a repeat of its own.
    return next((chosen for chosen in choices if left[chosen] <= repeats // 10), ())


def several_series(header: Row, body: Sequence[Row], places: Sequence[int]) -> tuple[str, str]:
    """The cause and the mend, where the columns at ``places`` tell several series apart."""
    headings = [header[place].text or f"number {place + 1}" for place in places]
    names = list(dict.fromkeys(" / ".join(row[place].text for place in places) for row in body))
    verb = "column {} tells" if len(places) == 1 else "columns {} tell"
    cause = f"The table holds several series, which the {verb.format(listing(headings))} apart"
    example = " ".join(f'--where "{heading}={body[0][x].text}"' for heading, x in zip(headings, places, strict=True))
    hint = f"Keep only the rows of one {listing(headings)}. For a fit, write {example}, or add them up with --sum."
    return f"{cause}: {listing(names, most=5)}.", hint
