"""Dates and the periods that hold them: days, weeks, months, quarters and years, in one column or several."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.linking.crosswalks.candidates import (
    TablePair,
    kinship,
    plain_columns,
    sole_best,
    subject,
)
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk, spelling_of
from smartint_jupyter.linking.crosswalks.rules import Equal, Overlapping, Spans
from smartint_jupyter.linking.evidence import MOSTLY, in_common
from smartint_jupyter.linking.names import remembered, words
from smartint_jupyter.linking.vocabulary import word_set
from smartint_jupyter.sources.protocol import Floats
from smartint_jupyter.tables.calendar import MONTHS, MONTHS_IN, TimeUnit, period_of
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Values

DAY, _HOUR = 86_400.0, 3_600.0
_UNITS = {
    TimeUnit.YEAR: ("year", "yr", "yyyy"),
    TimeUnit.QUARTER: ("quarter", "qtr"),
    TimeUnit.MONTH: ("month", "mon", "mo", "mth", "mm", "yyyymm", "yearmonth", "ym"),
    TimeUnit.WEEK: ("week", "wk"),
    TimeUnit.DAY: ("day", "dd"),
}
_UNIT_NAMED = {word: unit for unit, names in _UNITS.items() for word in names}
_FREQUENCIES = {unit.name[0]: unit for unit in _UNITS}  # As pandas writes them.
_ENDING = frozenset({"end", "ending", "ended"})
NAMES_OF_TIME = _ENDING.union(_UNIT_NAMED) | word_set(
    "date datetime dt time timestamp ts period when at on start starting beginning commencing calendar iso "
    "half hour observation obs ref reference report reporting"
)
# Dates that say when a thing began or a row was edited, and so not which period the row belongs to.
_NOT_EVENTS = word_set("birth birthday birthdate born dob update updated modified loaded deleted")
_MOST_PERIODS = 20_000


@dataclass(frozen=True)
class _Dating:
    """How a column's values are read as periods. Called on them, it gives their spans in seconds."""

    unit: TimeUnit
    ending: bool = False  # A week is known by its last day.
    hourly: bool = False  # Each moment stands for the hour that it starts.

    def __call__(self, values: Values) -> Spans:
        if isinstance(written := values.written, pd.PeriodIndex):  # Their years may be fiscal.
            periods = pd.PeriodIndex(spelling_of(values), dtype=written.dtype)
            return Spans.of(_seconds(periods.start_time), _seconds((periods + 1).start_time))
        if values.meaning.kind == "time":
            return self._around(moments(values))
        # A year among months is their total.
        read = [period_of(_as_text(key)) for key in values.keys.tolist()]
        ends = [(p.start, p.end) if p and p.unit == self.unit else (None, None) for p in read]
        return Spans.of(*_seconds(np.array(ends, dtype="M8[D]").reshape(-1, 2).T))

    def _around(self, line: Floats) -> Spans:
        if self.unit == TimeUnit.MOMENT:
            return Spans.of(line, line + _HOUR) if self.hourly else Spans.points(line)
        if self.unit not in MONTHS_IN:
            length = DAY * (7 if self.unit == TimeUnit.WEEK else 1)
            start = line // DAY * DAY - self.ending * (length - DAY)
            return Spans.of(start, start + length)
        months = _times(line).astype("M8[M]")
        first = months - (months.astype(np.int64) % MONTHS_IN[self.unit]).astype("m8[M]")
        return Spans.of(_seconds(first), _seconds(first + np.timedelta64(MONTHS_IN[self.unit], "M")))


@dataclass(frozen=True)
class _PartOf:
    """The months, say, that each period runs through, as a span of their numbers."""

    reading: _Dating
    unit: TimeUnit
    iso_year: bool = False  # The first week of a year may start in December.

    def __call__(self, values: Values) -> Spans:
        spans = self.reading(values)
        # A week belongs where its middle day is.
        margin = 3 * DAY if self.reading.unit == TimeUnit.WEEK and self.unit > TimeUnit.DAY else 0
        first, last = (
            self._number(spans.low + margin),
            self._number(np.nextafter(spans.high - margin, -np.inf)),
        )
        return Spans(spans.keys, first, np.maximum(first, last) + 1)

    def _number(self, line: Floats) -> Floats:
        times, name = pd.DatetimeIndex(_times(line)), self.unit.name.lower()
        part = (
            times.isocalendar()[name] if self.unit == TimeUnit.WEEK or self.iso_year else getattr(times, name)
        )
        return np.asarray(part, dtype=np.float64)


@dataclass(frozen=True)
class _Time:
    """When a table's rows are: one column, or a year with columns for the parts of it."""

    column: Column
    reading: _Dating
    parts: tuple[tuple[TimeUnit, Column], ...] = ()

    @cached_property
    def unit(self) -> TimeUnit:
        return min([self.reading.unit, *(unit for unit, _ in self.parts)])

    @cached_property
    def columns(self) -> list[Column]:
        return [self.column, *(column for _, column in self.parts)]


def period_crosswalks(pair: TablePair) -> list[Crosswalk]:
    """Our date against their finest period, if the rows are of those periods and ours fall in them."""
    for theirs in _times_of(pair.theirs):
        others = [link.theirs for link in pair.linked if link.theirs not in theirs.columns]
        if not (pair.linked or _is_series(theirs)):
            continue
        options = [ours for ours in _times_of(pair.ours) if _may_pair(ours, theirs, pair)]
        if not (ours := _meant(options, theirs, pair)):
            continue
        linked = pair.has_link(ours.column, theirs.column)
        found = _between(ours, theirs, linked=linked) if others or linked or _is_series(theirs) else []
        # Publishers start and stop when they please, so any period in common will do.
        if found and any(found[0].coverage()):
            return found
    return [] if _times_of(pair.theirs) else _months_of_any_year(pair)


def between_periods(ours: Column, theirs: Column) -> list[Crosswalk]:
    """The crosswalk, if any, from our dates to their periods, whatever the columns are called."""
    left, right = _reading(ours, named=True), _reading(theirs, named=True)
    if left and right and left.unit <= right.unit:
        return _between(_Time(ours, left), _Time(theirs, right), linked=True)
    if left and (unit := _part_held(theirs)):
        return [Crosswalk(ours, theirs, (Overlapping("periods", _PartOf(left, unit), _numbers),))]
    return []


def event_dates(columns: Iterable[Column]) -> Iterator[tuple[float, Column]]:
    """How likely each is to say when its row happened: a bare `date` before a `ship_date`."""
    for column in columns:
        about = subject(column.name, NAMES_OF_TIME)
        if _NOT_EVENTS.isdisjoint(about):
            yield (3 if not about else 1 + bool(kinship(about, subject(column.table.name)))), column


def moments(values: Values) -> Floats:
    """Each key in seconds, on the column's own clock: a sale at 11 pm belongs to its local day."""
    if values.meaning.zone is None or not isinstance(values.keys, pd.DatetimeIndex):
        return values.magnitudes
    return _seconds(values.keys.tz_localize("UTC").tz_convert(values.meaning.zone).tz_localize(None))


def _months_of_any_year(pair: TablePair) -> list[Crosswalk]:
    """Our date against a table that has a row for each month and no year, such as a climate's."""
    for month in _month_columns(pair.theirs):
        dates = [t.column for t in _times_of(pair.ours) if t.reading.unit <= TimeUnit.MONTH]
        date = sole_best(event_dates(column for column in dates if pair.is_free(column, month)))
        if date and pair.theirs.has_key([month, *(link.theirs for link in pair.linked)]):
            return between_periods(date, month)
    return []


@remembered
def _month_columns(table: Table) -> list[Column]:
    bare = (column for column in plain_columns(table) if not subject(column.name, NAMES_OF_TIME))
    return [column for column in bare if _part_held(column) == TimeUnit.MONTH]


def _may_pair(ours: _Time, theirs: _Time, pair: TablePair) -> bool:
    """A column meets several parts in either direction: a year and a month also fall in a quarter."""
    if ours.parts:
        by_quarter = (ours.unit, theirs.unit) == (TimeUnit.MONTH, TimeUnit.QUARTER) and len(theirs.parts) == 1
        return by_quarter and all(map(pair.is_free, ours.columns, theirs.columns))
    fits = ours.unit <= theirs.unit or (theirs.parts and ours.unit < TimeUnit.YEAR)
    return bool(fits and all(pair.is_free(ours.column, c) for c in theirs.columns))


def _meant(options: Sequence[_Time], theirs: _Time, pair: TablePair) -> _Time | None:
    """A `hire_year` is the year of a `hire_date`, and of no other."""
    if linked := [ours for ours in options if pair.has_link(ours.column, theirs.column)]:
        return linked[0]
    if namesakes := [ours for ours in options if words(ours.column.name) == words(theirs.column.name)]:
        return namesakes[0]  # A car's `year` is not that of the `date` of its advert.
    about = subject(theirs.column.name, NAMES_OF_TIME)
    if named := sole_best((kinship(subject(o.column.name, NAMES_OF_TIME), about), o) for o in options):
        return named
    # A table that starts with its periods may call them anything, but a `hire_year` is no year of a sale.
    heading = theirs.column is pair.theirs.columns[0] and theirs.column.unique and theirs.unit > TimeUnit.DAY
    says_of_what = not (heading and NAMES_OF_TIME.isdisjoint(words(theirs.column.name)))
    if about and says_of_what and not kinship(about, subject(pair.theirs.name)):
        return None
    by_column = {ours.column: ours for ours in options}
    return sole_best((score, by_column[column]) for score, column in event_dates(by_column))


def _is_series(time: _Time) -> bool:
    """Whether the table has a row for each period, or as many for each. Any table may have years."""
    if time.unit == TimeUnit.YEAR and not time.column.unique:
        return False
    rows = time.column.table.tally(time.columns).rows if time.parts else time.column.rows_per_key
    return bool(len(rows) > 1 and np.mean(rows == rows.max()) >= MOSTLY)


def _between(ours: _Time, theirs: _Time, *, linked: bool) -> list[Crosswalk]:
    """Nothing for periods that are written alike, unless only their calendar can link them."""
    if ours.parts:
        rule = Overlapping("periods", _quarters, _numbers)
        return [Crosswalk(ours.column, theirs.column), Crosswalk(ours.columns[1], theirs.columns[1], (rule,))]
    if theirs.parts:
        by_week = any(unit == TimeUnit.WEEK for unit, _ in theirs.parts)
        labels = [
            _PartOf(ours.reading, TimeUnit.YEAR, by_week),
            *(_PartOf(ours.reading, u) for u, _ in theirs.parts),
        ]
        return [
            Crosswalk(ours.column, column, (Overlapping("periods", label, _numbers),))
            for label, column in zip(labels, theirs.columns, strict=True)
        ]
    rule = Overlapping("periods", ours.reading, theirs.reading)
    by_hour = theirs.reading.hourly and not ours.reading.hourly
    if (
        by_hour
        or ours.unit != theirs.unit
        or not (ours.unit == TimeUnit.MOMENT or in_common(ours.column, theirs.column))
    ):
        return [Crosswalk(ours.column, theirs.column, (rule,))]
    is_calendar = theirs.column.unique and TimeUnit.MOMENT < theirs.unit < TimeUnit.YEAR
    is_calendar &= not subject(theirs.column.name, NAMES_OF_TIME)
    return [Crosswalk(ours.column, theirs.column, (Equal(), rule))] * (is_calendar and not linked)


@remembered
def _times_of(table: Table) -> list[_Time]:
    """The finest first."""
    columns = plain_columns(table)
    found = [_Time(column, reading) for column in columns if (reading := _reading(column))]
    for at, time in enumerate(found):
        if time.unit == TimeUnit.YEAR:
            about = subject(time.column.name, NAMES_OF_TIME)
            held = {_part_held(c): c for c in columns if subject(c.name, NAMES_OF_TIME) == about}
            ways = [(TimeUnit.MONTH, TimeUnit.DAY), (TimeUnit.WEEK,), (TimeUnit.MONTH,), (TimeUnit.QUARTER,)]
            units = next((way for way in ways if held.keys() >= set(way)), ())
            found[at] = replace(time, parts=tuple((unit, held[unit]) for unit in units))
    return sorted(found, key=lambda time: time.unit)


def _reading(column: Column, *, named: bool = False) -> _Dating | None:
    """Numbers are periods only if their name or the user says so."""
    values, name = column.values, words(column.name)
    if not len(values.keys):
        return None
    if isinstance(values.written, pd.PeriodIndex):
        return _Dating(_FREQUENCIES.get(values.written.freqstr.split("-")[0], TimeUnit.MOMENT))
    if column.kind == "time":
        unit = _unit_of_dates(line := moments(values), _unit_named(column))
        hourly = unit == TimeUnit.MOMENT and not np.any(line % _HOUR > 0)
        return _Dating(unit, not _ENDING.isdisjoint(name), hourly)
    if column.kind == "number" and not (named or not NAMES_OF_TIME.isdisjoint(name)):
        return None
    glimpse = values.keys[np.linspace(0, len(values.keys) - 1, min(12, len(values.keys))).astype(int)]
    units = [period.unit for key in glimpse.tolist() if (period := period_of(_as_text(key)))]
    if len(units) < MOSTLY * len(glimpse) or len(values.keys) > _MOST_PERIODS:
        return None
    return _Dating(min(units))


def _unit_of_dates(line: Floats, named: TimeUnit | None) -> TimeUnit:
    """Dates that are all the first or all the last of their month stand for months."""
    line = line[np.isfinite(line)]
    if np.any(line % DAY):
        return TimeUnit.MOMENT
    days, gaps = _times(line).astype("M8[D]"), np.diff(line) / DAY
    if named == TimeUnit.WEEK and not np.any(gaps % 7):
        return named
    for edge in (days, days + np.timedelta64(1, "D")):
        months = edge.astype("M8[M]")
        if np.all(months == edge) and (len(days) > 2 or named in MONTHS_IN):
            fitting = [unit for unit, n in MONTHS_IN.items() if not np.any(months.astype(np.int64) % n)]
            return named if named and named in fitting else max(fitting)
    return TimeUnit.DAY


def _unit_named(column: Column) -> TimeUnit | None:
    return min((_UNIT_NAMED[word] for word in words(column.name) if word in _UNIT_NAMED), default=None)


def _part_held(column: Column) -> TimeUnit | None:
    """The part of a year that a column such as `month` counts."""
    most = {TimeUnit.QUARTER: 4, TimeUnit.MONTH: 12, TimeUnit.WEEK: 53, TimeUnit.DAY: 31}
    unit = _unit_named(column)
    if unit not in most or not 0 < len(column.values.keys) <= 60 or "of" in words(column.name):
        return None
    fitting = np.isin(_numbers(column.values).low, np.arange(1, most[unit] + 1))
    return unit if fitting.sum() >= MOSTLY * len(column.values.keys) else None


def _numbers(values: Values) -> Spans:
    return Spans.points(np.array([_number(key) for key in values.keys.tolist()], dtype=np.float64))


def _quarters(months: Values) -> Spans:
    numbers = _numbers(months)
    return Spans(numbers.keys, (numbers.low + 2) // 3, (numbers.low + 5) // 3)


def _number(key: object) -> float | None:
    """3 for `3`, `March`, `M03` and `Q3`."""
    if not isinstance(key, str):
        return key if isinstance(key, int | float) else None
    numbered = re.fullmatch(r"(?:[qmw]|qtr|quarter|month|week|wk) ?(\d\d?)", key)
    return int(numbered[1]) if numbered else MONTHS.get(key.removesuffix("."))


def _as_text(key: object) -> str:
    """Numbers such as 202401 and 20240131 get their dashes."""
    text = str(key)
    if isinstance(key, int) and len(text) in (6, 8):
        return "-".join(filter(None, (text[:4], text[4:6], text[6:])))
    return text if not isinstance(key, float) or not key.is_integer() else _as_text(int(key))


def _times(line: Floats) -> np.ndarray:
    return np.floor(line).astype("M8[s]")


def _seconds(times: np.ndarray | pd.DatetimeIndex) -> Floats:
    seconds: Floats = (np.asarray(times).astype("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return seconds
