"""Dates in their usual spellings. A column is read in one way throughout, or not at all."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache

from compartment.problems import Code, InputError
from compartment.problems.source import Scalar

# How each month's name begins, in English, French, Spanish, Portuguese, German and Italian.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz", "apr|avr|abr", "may|mai|mag", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|out|ott", "nov", "dec|dez|dic",
)  # fmt: skip
_CLOCK = re.compile(r"[ T](\d\d?):(\d\d)(?::\d\d(?:\.\d+)?)? ?([ap]m)?(?:Z|[-+]\d\d:?\d\d)?$", re.IGNORECASE)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_DAYS_IN = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


@lru_cache(maxsize=16384)
def readings(text: str) -> dict[str, datetime]:
    """The date under each order of day, month and year in which it makes sense."""
    hours = 0.0
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])
        text, hours = text[: clock.start()], hour + int(clock[2]) / 60
    days = _days(unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode())
    # A year such as 0001 or 9999 is a slip or a placeholder.
    known = {order: day for order, day in days.items() if 1000 < day.year < 3000}
    return {order: datetime(day.year, day.month, day.day) + timedelta(hours=hours) for order, day in known.items()}


def _days(text: str) -> dict[str, date]:
    with contextlib.suppress(ValueError):
        if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-?(\d))?", text):
            return dict.fromkeys(ORDERS, date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1)))
        if re.fullmatch(r"(19|20)\d{6}", text):
            return dict.fromkeys(ORDERS, date.fromisoformat(text))
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", "", _WEEKDAY.sub("", text)))
    if len(parts) == 2 and any(len(part) == 4 and part.isdigit() for part in parts) and not re.search(r"\d[.,]", text):
        parts = [*sorted(parts, key=lambda part: not (len(part) == 4 and part.isdigit())), "1"]
    found = {}
    for order in ORDERS if len(parts) == 3 else ():
        year, month, day = (parts[order.index(letter)] for letter in "ymd")
        # A two-digit year comes first only in 15-10-19, and never beside a month's name.
        if len(year) == 4 or (len(year) == 2 and (order != "ymd" or re.fullmatch(r"[\d-]+", text))):
            with contextlib.suppress(ValueError, OverflowError):
                number = month_named(month) or month
                century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
                found[order] = date(century + int(year), int(number), int(day))
    # Where the text leaves no choice, it fits a column of any order.
    settled = len(found) == 1 and ("ymd" in found or any(map(str.isalpha, parts)))
    return dict.fromkeys(ORDERS, *found.values()) if settled else found


def is_month(text: str) -> bool:
    """Whether a date is a label such as Jan 2021, which stands for the whole month."""
    return len(re.findall(r"\d+|[^\W\d]+", text)) == 2


def month_named(text: str) -> int | None:
    word = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    return next((number for number, start in enumerate(_MONTHS, 1) if re.fullmatch(rf"({start})[a-z]*\.?", word)), None)


def read_dates(cells: Sequence[Scalar], order: str | None, option: str) -> list[datetime]:
    """``option`` is how the user states the order, for the message where the dates leave it open."""
    if order is not None and order not in ORDERS:
        hint = f"Write {option} dmy, mdy or ymd; for weeks such as 2020-46, iso or cdc."
        raise InputError.of(Code.OPTION, f"These dates cannot be read as '{order}'.", hint, cells[0].position)
    possible, found = [order] if order else list(ORDERS), []
    for cell in cells:
        found.append(readings(cell.text))
        if not (left := [o for o in possible if o in found[-1]]):
            fault = f"does not fit the {ORDERS[possible[0]]} order of the rest" if found[-1] else "is not a date"
            raise InputError.of(Code.TABLE, f"'{cell.text}' {fault}.", "Write it as 2020-04-03.", cell.position)
        possible = left
    for cell, dates in zip(cells, found, strict=True):
        if len({dates[o] for o in possible}) > 1:
            ways = " or ".join(f"{dates[o].day} {dates[o]:%B %Y}" for o in possible)
            hint = f"Say which with {' or '.join(f'{option} {o} ({ORDERS[o]})' for o in possible)}."
            raise InputError.of(Code.TABLE, f"The dates are ambiguous: {cell.text} is {ways}.", hint, cell.position)
    return [dates[possible[0]] for dates in found]


def days_in(unit: str) -> float | None:
    """The length of a spec's unit of time. Without a unit, time is in days."""
    word = unit.lower().removesuffix("s") or "day"
    return _DAYS_IN.get({"d": "day", "h": "hour", "wk": "week", "y": "year", "yr": "year"}.get(word, word))


def model_times(dates: Sequence[datetime], zero: datetime, unit: str) -> list[float]:
    if (length := days_in(unit)) is None:
        hint = "Set the spec's time unit to hour, day, week, month or year, or give times as numbers."
        raise InputError.of(Code.TABLE, f"Dates cannot be turned into the unit '{unit}'.", hint)
    if length > 28 and all(date.day == zero.day for date in dates):
        # Monthly rows are evenly spaced, though months are not.
        months = [12 * (date.year - zero.year) + date.month - zero.month for date in dates]
        return [count / round(length / 30.4375) for count in months]
    return [(date - zero).total_seconds() / 86400 / length for date in dates]
