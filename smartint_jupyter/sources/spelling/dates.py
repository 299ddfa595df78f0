"""Dates written as text: `2024-03-09T10:00+01:00`, `9/3/24`, `09.03.2024`, `March 9th, 2024`."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from smartint_jupyter.sources.spelling.values import as_list, sample, telling

Moments = NDArray[np.datetime64]

# English, German, French, Spanish, Italian, Portuguese and Dutch. Three letters or more name a month.
_MONTH_NAMES = [
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
]
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # Both juin and juillet.
}
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9, "aest": 10, "aedt": 11,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}  # fmt: skip
_WORD, _ORDINAL, _GAP = "[a-zäçéû]{3,10}", "(?:st|nd|rd|th|er)?", "[-/.,年月]? ?(?:of |de )?"
_PATTERN = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    rf"(?P<first>[0-9]{{1,4}}|{_WORD}){_ORDINAL}(?P<gap>{_GAP})"
    rf"(?P<second>[0-9]{{1,2}}|{_WORD}){_ORDINAL}(?P<next_gap>{_GAP})(?P<third>[0-9]{{1,4}})日?"
    r"(?:(?:t|:|,? (?:at )?)(?P<hour>[0-9]{1,2})"
    r"(?::(?P<minute>[0-5][0-9])(?::(?P<seconds>[0-5][0-9](?:[.,][0-9]{1,9})?))?)? ?(?P<half>[ap]\.?m\.?)?"
    rf" ?(?P<zone>{'|'.join(_ZONE_HOURS)})? ?(?P<offset>[-+][01]?[0-9](?::?[0-5][0-9])?)?)?$"
)
_CANDIDATE = re.compile(_PATTERN)
# What stands in for a date in a column of dates, and how a note says so.
SERIAL = re.compile(r"[1-6][0-9]{4}(?:\.[0-9]+)?")  # A spreadsheet's count of days, from 1927 to 2091.
PART_OF_DATE = re.compile(r"((?:1[5-9]|2[01])[0-9]{2})(?:\.0|[-/](0[1-9]|1[0-2]))?")
NO_DATE = re.compile(r"(?:0+(?:[-/.:]0+){0,2}|1900-01-00|0?1/0?0/1900|0?0[/.]0?1[/.]1900)(?:[ T][0:.]+)?")
_COMPACT = re.compile(r"((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])")
_SERIAL_ZERO = datetime(1899, 12, 30)
_PIVOT = 69  # As in POSIX: 68 is 2068, and 69 is 1969.
_MINUTE = 60_000_000


@dataclass(frozen=True)
class DateStyle:
    dayfirst: bool | None = None  # None if no value has a say, and nothing else does.
    example: str | None = None  # A date whose day and month could be swapped, if nothing settles it.
    proven: bool = False  # Some value can be read in this order only.
    zoned: bool = False  # Some value states its time zone.
    short_years: bool = False

    @property
    def ambiguous(self) -> bool:
        return self.example is not None

    def read_all(self, texts: Sequence[str]) -> pd.DatetimeIndex:
        """In UTC with no zone attached, and NaT for what is not a date."""
        texts = as_list(texts)
        if iso := _iso_moments(texts):
            return pd.DatetimeIndex(iso.moments)
        parts = _DateParts([_spelt_out(text) for text in texts])
        # Nobody writes the month first between dots.
        dayfirst = parts.dotted if self.dayfirst is None else np.full(len(texts), self.dayfirst)
        wanted, swapped = parts.moments(dayfirst), parts.moments(~dayfirst)
        return pd.DatetimeIndex(np.where(np.isnat(wanted), swapped, wanted))


def date_style(texts: Sequence[str], dayfirst: bool | None = None) -> DateStyle | None:
    """The style in which most of the texts are dates. `dayfirst` settles what they leave open."""
    texts = as_list(texts)
    glimpse = telling(sample(texts))
    if glimpse and _DateParts.count_candidates(glimpse) < len(glimpse) / 4:
        return None
    if not (texts := telling(texts)):
        return None
    if iso := _iso_moments(texts):
        return DateStyle(dayfirst, zoned=iso.zoned)
    parts = _DateParts(texts)
    by_day, by_month = (parts.moments(np.full(len(texts), order)) for order in (True, False))
    fits_day, fits_month = ~np.isnat(by_day), ~np.isnat(by_month)
    dates = fits_day | fits_month
    others = [texts[at].strip() for at in np.flatnonzero(~dates).tolist()]
    if dates.sum() <= sum(_spelt_out(text) == text and not NO_DATE.fullmatch(text) for text in others):
        return None
    only_day, only_month = bool((~fits_month & dates).any()), bool((~fits_day & dates).any())
    proven = only_day != only_month
    if proven:
        dayfirst = only_day
    doubtful = fits_day & fits_month & (by_day != by_month) & (~parts.dotted | only_month)
    example = min((texts[i] for i in np.flatnonzero(doubtful)), default=None) if dayfirst is None else None
    return DateStyle(
        dayfirst, example, proven, bool(parts.zoned[dates].any()), bool(parts.short_year[dates].any())
    )


class _Iso(NamedTuple):
    moments: Moments
    zoned: bool


def are_serial_dates(texts: list[str]) -> bool:
    """Whether they are dates, some of which a spreadsheet has left as its numbers."""
    others = [text for text in texts if _spelt_out(text) == text and not NO_DATE.fullmatch(text)]
    return (
        any(map(SERIAL.fullmatch, texts))
        and bool(others)
        and _DateParts.count_candidates(others) == len(others)
    )


def _spelt_out(text: str) -> str:
    """A serial number, a bare year or month, or 20240131 as a date in ISO 8601."""
    bare = text.strip()
    if SERIAL.fullmatch(bare):
        return (_SERIAL_ZERO + timedelta(seconds=round(float(bare) * 86_400))).isoformat()
    if part := PART_OF_DATE.fullmatch(bare):
        return f"{part[1]}-{part[2] or '01'}-01"
    return "-".join(compact.groups()) if (compact := _COMPACT.fullmatch(bare)) else text


def _iso_moments(texts: list[str]) -> _Iso | None:
    """The quick way, when every text is in ISO 8601 and all or none have an offset."""
    for zone in (None, "UTC"):
        try:
            moments = pa.array(texts, pa.string()).cast(pa.timestamp("us", zone))
        except (pa.ArrowInvalid, UnicodeError):
            continue
        return _Iso(moments.to_numpy(zero_copy_only=False), zone is not None)
    return None


class _DateParts:
    def __init__(self, texts: list[str]) -> None:
        self._fields = pc.extract_regex(pa.array([_tidy(text) for text in texts], pa.string()), _PATTERN)
        first, second, third = (self._each(name, _number) for name in ("first", "second", "third"))
        widths = [self._each(name, _width) for name in ("first", "second", "third")]
        named_first, named_second = widths[0] == 0, widths[1] == 0
        year_first = widths[0] == 4
        self.short_year = ~year_first & (widths[2] == 2)
        self._open = ~(named_first | named_second | year_first)
        self._year = np.where(year_first, first, third)
        self._year += self.short_year * np.where(third < _PIVOT, 2000, 1900)
        self._month = np.where(year_first | named_second, second, first)
        self._day = np.select([year_first, named_second], [third, first], second)

        gap, next_gap = (self._each(name, _separator) for name in ("gap", "next_gap"))
        self.dotted = gap == ord(".")
        # 1.2.10 is a version and 3-4-10 a score, so a short year needs slashes or padding.
        padded = (widths[0] == 2) & (widths[1] == 2)
        separated = (gap > 0) & (gap == next_gap) & (~self.short_year | padded | (gap == ord("/")))
        named = np.where(named_first, ~named_second & (next_gap != 0), named_second)
        has_year = np.where(year_first, widths[2] <= 2, np.isin(widths[2], (2, 4)) & (widths[0] <= 2))
        self._time, timely = self._clock()
        self._valid = (named | (separated & (gap != ord(" ")) & ~named_first)) & has_year & timely
        self.zoned = (self._each("zone", len) + self._each("offset", len)) > 0

    @staticmethod
    def count_candidates(texts: list[str]) -> int:
        """At least as many as are dates; quick for a few texts."""
        found = (_CANDIDATE.match(_tidy(text)) for text in texts)
        dated = (f for f in found if f and (f["next_gap"] or f["second"].isalpha()))
        return sum(all(p.isdigit() or p in _MONTHS for p in f.group("first", "second")) for f in dated)

    def moments(self, dayfirst: NDArray[np.bool_]) -> Moments:
        """NaT where the text is not a date, or not in this order."""
        swap = self._open & dayfirst
        month, day = np.where(swap, self._day, self._month), np.where(swap, self._month, self._day)
        months = ((self._year - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
        valid = (
            self._valid & (self._year > 0) & (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
        )
        return np.where(valid, days + self._time.astype("m8[us]"), np.datetime64("NaT", "us"))

    def _clock(self) -> tuple[NDArray[np.int64], NDArray[np.bool_]]:
        """Microseconds from midnight UTC, and whether the time is a possible one or absent."""
        hour, minute = (self._each(name, lambda text: int(text or -1)) for name in ("hour", "minute"))
        half = self._each("half", lambda text: "ap".index(text[0]) if text else -1)
        possible = np.where(half < 0, (hour < 24) & ((hour < 0) | (minute >= 0)), hour <= 12)
        hours = np.where(half < 0, hour.clip(0), hour % 12 + 12 * half)
        hours -= self._each("zone", lambda text: _ZONE_HOURS.get(text, 0))
        minutes = 60 * hours + minute.clip(0) - self._each("offset", _offset_minutes)
        return minutes * _MINUTE + self._each("seconds", _microseconds), possible

    def _each(self, field: str, convert: Callable[[str], Any]) -> NDArray[np.int64]:
        """A field of every text, converted once for each of its few spellings."""
        coded = pc.struct_field(self._fields, field).fill_null("").dictionary_encode()
        converted = np.array([convert(text) for text in coded.dictionary.to_pylist()], dtype=np.int64)
        return converted.take(np.asarray(coded.indices))


def _tidy(text: str) -> str:
    tidy = " ".join(text.lower().split())
    return tidy if tidy.isascii() else tidy.encode("utf-8", "replace").decode()


def _number(text: str) -> int:
    return int(text) if text.isdigit() else _MONTHS.get(text, 0)


def _width(text: str) -> int:
    return len(text) if text.isdigit() else 0


def _separator(text: str) -> int:
    return ord(text[0].replace("年", "月")) if text else 0


def _microseconds(text: str) -> int:
    return int(text[:2] + text[3:9].ljust(6, "0"))


def _offset_minutes(text: str) -> int:
    digits = text[1:].replace(":", "")
    minutes = 60 * int(digits[:-2]) + int(digits[-2:]) if len(digits) > 2 else 60 * int(digits or 0)
    return -minutes if text.startswith("-") else minutes
