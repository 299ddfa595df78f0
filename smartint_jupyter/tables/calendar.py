"""Periods written as text: `2024`, `2024-Q1`, `Jan 2024`, `2024M01`, `2024-W05`."""

from __future__ import annotations

import re
from datetime import date, timedelta
from enum import IntEnum
from typing import NamedTuple

_MONTH_NAMES = "january february march april may june july august september october november december"
MONTHS = {name[:n]: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 9)} | {
    "sept": 9
}

_YEAR, _GAP = r"(?P<year>(?:1[5-9]|2[01])\d\d)", r"[-/._, ]{0,2}"
_PART = rf"(?:(?P<letter>qtr|quarter|week|wk|[qhswm])[ -]?(?P<number>\d\d?)|(?P<month>{'|'.join(MONTHS)}))"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}(?:{_GAP}{_PART})?",
        rf"{_PART}{_GAP}{_YEAR}",
        rf"{_YEAR}[-/._ ](?P<number>\d\d?)",
        rf"(?P<number>\d\d?)[-/.]{_YEAR}",
        rf"(?P<number>[1-4])(?P<letter>q){_GAP}{_YEAR}",
        rf"{_PART}[-/ ']{{1,2}}(?P<short_year>\d\d)",
    )
]
_DAYS = re.compile(r"(\d{4}-\d\d-\d\d)(?: 00:00:00|(?:/| to | - )(\d{4}-\d\d-\d\d))?")
_PIVOT = 69  # As in POSIX: 68 is 2068, and 69 is 1969.


class TimeUnit(IntEnum):
    MOMENT = 0
    DAY = 1
    WEEK = 2
    MONTH = 3
    QUARTER = 4
    HALF = 5
    YEAR = 6


MONTHS_IN = {TimeUnit.MONTH: 1, TimeUnit.QUARTER: 3, TimeUnit.HALF: 6, TimeUnit.YEAR: 12}
_LETTERS = {
    "m": TimeUnit.MONTH,
    "q": TimeUnit.QUARTER,
    "h": TimeUnit.HALF,
    "s": TimeUnit.HALF,
    "w": TimeUnit.WEEK,
}


class Period(NamedTuple):
    unit: TimeUnit
    start: date
    end: date  # The day after its last.


def period_of(text: str) -> Period | None:
    """`text` is in lower case."""
    try:
        if days := _DAYS.fullmatch(text):
            first, last = date.fromisoformat(days[1]), date.fromisoformat(days[2] or days[1])
            return Period(TimeUnit.DAY if first == last else TimeUnit.WEEK, first, last + timedelta(1))
        found = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
        return _period({name: part for name, part in found.groupdict().items() if part}) if found else None
    except (ValueError, OverflowError):  # No such day, week or month.
        return None


def _period(parts: dict[str, str]) -> Period:
    year = int(parts.get("year") or parts["short_year"])
    if "short_year" in parts:
        year += 2000 if year < _PIVOT else 1900
    if parts.keys() == {"year"}:
        return Period(TimeUnit.YEAR, date(year, 1, 1), date(year + 1, 1, 1))
    unit = _LETTERS[parts.get("letter", "m")[0]]
    number = MONTHS[parts["month"]] if "month" in parts else int(parts["number"])
    if unit == TimeUnit.WEEK:
        monday = date.fromisocalendar(year, number, 1)
        return Period(unit, monday, monday + timedelta(7))
    before, through = (number - 1) * MONTHS_IN[unit], number * MONTHS_IN[unit]
    return Period(unit, date(year, before + 1, 1), date(year + through // 12, through % 12 + 1, 1))
