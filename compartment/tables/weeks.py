"""Weeks of the year in their usual spellings, on the ISO calendar or the CDC's.

Week 1 is the one that holds 4 January. An ISO week (ISO 8601) begins on Monday, and a CDC or MMWR week on Sunday, so
the two calendars give a 53rd week to different years.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from compartment.problems import Code, InputError, Problems
from compartment.problems.source import Scalar

CALENDARS = {"iso": "ISO", "cdc": "CDC"}
_FIRST_WEEKDAY = {"iso": 0, "cdc": 6}
WEEK_WORD = r"(?:(?:epi|iso|mmwr|cdc)[ _-]?)?(?:week|wk|w|ew|kw|cw|se|s|sem|semana|semaine|woche|settimana)\.?"
_YEAR, _GAP = r"(?P<year>1[89]\d\d|2[01]\d\d)", r"[-/_,:. ]"
_SPELLINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_YEAR}{_GAP}*(?P<word>{WEEK_WORD}){_GAP}?(?P<number>\d\d?)",
        rf"(?P<word>{WEEK_WORD}){_GAP}?(?P<number>\d\d?)(?:{_GAP}+| of ){_YEAR}",
        rf".+\({_YEAR}-?(?P<word>w)(?P<number>\d\d?)\)",
        rf"{_YEAR}(?: ?[-/_] ?| )(?P<number>\d\d?)(?P<word>)",
        rf"(?P<number>\d\d?)(?: ?[-/_] ?| ){_YEAR}(?P<word>)",
        rf"{_YEAR}(?P<number>\d\d)(?P<word>)",
    )
]
# These are more often plain numbers, unless the heading says that they are weeks.
_AS_A_NUMBER = re.compile(rf"{_YEAR}(?:[.,](?=\d\d))?(?P<number>\d\d?)(?P<word>)")


class Period(NamedTuple):
    """A numbered part of a year. Unless its label has a word for week, as 2020-W05 has, it may be a month."""

    year: int
    number: int
    is_week: bool


@lru_cache(maxsize=16384)
def period_in(text: str, headed_week: bool = False) -> Period | None:
    for spelling in (*_SPELLINGS, *[_AS_A_NUMBER] * headed_week):
        if (found := spelling.fullmatch(text)) and (found["word"] or headed_week or 1 <= int(found["number"]) <= 53):
            return Period(int(found["year"]), int(found["number"]), bool(found["word"]))
    return None


def first_day(year: int, week: int, calendar: str) -> datetime:
    fourth = datetime(year, 1, 4)
    days_into_week = (fourth.weekday() - _FIRST_WEEKDAY[calendar]) % 7
    return fourth + timedelta(weeks=week - 1, days=-days_into_week)


def _has(calendar: str, week: Period) -> bool:
    return week.number > 0 and first_day(week.year, week.number, calendar) < first_day(week.year + 1, 1, calendar)


def calendar_of(
    weeks: Sequence[Period], cells: Sequence[Scalar], stated: str | None, option: str, problems: Problems
) -> str:
    """The one that is stated, or else the one that the table's 53rd weeks fit, and ISO where both do."""
    possible = [stated] if stated else list(CALENDARS)
    for week, cell in zip(weeks, cells, strict=True):
        if not (left := [calendar for calendar in possible if _has(calendar, week)]):
            names = " or the ".join(CALENDARS[calendar] for calendar in possible)
            message = f"{week.year} has no week {week.number} in the {names} calendar."
            hint = "Correct the row, or give each week as the date of its last day."
            raise InputError.of(Code.TABLE, message, hint, cell.position)
        possible = left
    first, last = min(weeks), max(weeks)
    spans = {x: first_day(last.year, last.number, x) - first_day(first.year, first.number, x) for x in possible}
    calendar = min(possible, key=spans.__getitem__)
    if calendar == "cdc" and len(possible) > 1:
        message = "The weeks were read on the CDC calendar, since the table lacks a week 53 that the ISO calendar has."
        problems.add(Code.TABLE_CAVEAT, message, f"If that row is absent, write {option} iso.", cells[0].position)
    return calendar
