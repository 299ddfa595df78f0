"""Numbers and their bands: `18-29`, `65+`, `Under 18`, `< 10,000`, `(0, 18]`, or columns from and to."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from smartint_jupyter.linking.crosswalks.candidates import (
    TablePair,
    kinship,
    name_kinship,
    plain_columns,
    sole_best,
    subject,
)
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.periods import DAY, NAMES_OF_TIME, event_dates, moments
from smartint_jupyter.linking.crosswalks.rules import Overlapping, Spans
from smartint_jupyter.linking.evidence import MOST, MOSTLY, NEARLY_ALL, is_counter
from smartint_jupyter.linking.names import name_of, remembered, words
from smartint_jupyter.sources.protocol import MISSING, Floats
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Values

_MOST_BANDS = 500
_OTHER_UNITS = 50  # Numbers this many times beyond every end are in thousands, or the like.
_ENDS = {
    "from": ("to", "until", "till", "through", "thru"),
    "min": ("max",),
    "minimum": ("maximum",),
    "low": ("high",),
    "lo": ("hi",),
    "lower": ("upper",),
    "start": ("end", "stop", "finish"),
    "begin": ("end",),
    "floor": ("ceiling",),
}
_ABOUT_ENDS = frozenset({*_ENDS, *(end for ends in _ENDS.values() for end in ends), "bound", "limit"})
_IN_FORCE = frozenset({"valid", "effective"})

_NUMBER = re.compile(
    r"(?P<sign>(?:^|(?<=[\s(\[<>=≤≥,]))-)?[$€£¥₹]?"
    r"(?P<digits>\d{1,3}(?:[, ']\d{3}(?!\d))+(?:\.\d+)?|[1-9]\d{0,2}(?:\.\d{3}(?!\d))+|\d+(?:[.,]\d+)?)"
    r"(?: ?(?P<scale>k|million|bn|billion)\b)?"
)
_INTERVAL = re.compile(r"([(\[\]]) ?([-+]?(?:inf|[\d.e+]+)) ?[,;] ?([-+]?(?:inf|[\d.e+]+)) ?([)\]\[])")
_DECADE = re.compile(r"(\d+0)'?s")
_SCALES = {"": 1, "k": 1e3, "million": 1e6, "bn": 1e9, "billion": 1e9}
# A label's wording is reduced to signs, with # for each number. The longest phrases come first.
_SIGNS = {
    "≥": r">=|\+|\b(?:at least|from|since|onwards?|plus|ge"
    r"|(?:and|or) (?:over|above|up|older|more|higher|greater|later|after))\b",
    "≤": r"<=|\b(?:at most|up to|le"
    r"|(?:and|or) (?:under|below|younger|less|fewer|lower|earlier)(?! *#| than))\b",
    "<": r"\b(?:under|below|before|pre|lt|(?:less|fewer|younger|lower) than)\b",
    ">": r"\b(?:over|above|after|gt|(?:more|greater|older|higher) than)\b",
    "-": r"\b(?:to|through|thru|and|but)\b|—|\.\.|~",
}
_SPAN = re.compile(r"(?P<above>[>≥]?)#(?:-|-?(?P<below>[<≤]))#")


class _Band(NamedTuple):
    """Each end is in (True) or out (False), or else the label doesn't say and the neighbours decide."""

    low: float
    high: float
    low_in: bool | None = None
    high_in: bool | None = None


class _Bounds(NamedTuple):
    """Two columns that give the ends of bands."""

    low: Column
    high: Column


def band_crosswalks(pair: TablePair) -> list[Crosswalk]:
    """For each of their columns of bands, the one of ours that it is named after."""
    for bands in _band_columns(pair.theirs):
        numbers = (c for c in plain_columns(pair.ours) if c.kind == "number" or c in _band_columns(pair.ours))
        free = [column for column in numbers if pair.is_free(column, bands)]
        units = subject(" ".join(map(str, bands.values.keys[:1])))  # `1-4 employees`
        ours = sole_best((name_kinship(c, bands) or kinship(subject(c.name), units), c) for c in free)
        if ours := ours or (None if subject(bands.name) else _spread_over(bands, free, pair)):
            pair = pair.with_links([found for found in between_bands(ours, bands) if _fits(found)])
    for bounds in _bounds(pair.theirs):
        if (ours := _bounded_by(bounds, pair)) and _fits((found := _within(ours, bounds))[0]):
            pair = pair.with_links(found)
    return list(pair.linked)


def between_bands(ours: Column, theirs: Column) -> list[Crosswalk]:
    """The crosswalks, if any, that put our values into their bands, whatever the columns are called."""
    if theirs in _band_columns(theirs.table):
        if ours not in _band_columns(ours.table):
            return [Crosswalk(ours, theirs, (Overlapping("bands", _points, _bands),))] * (
                ours.kind == "number"
            )
        if Crosswalk(ours, theirs).coverage()[0] < 1:
            return [Crosswalk(ours, theirs, (Overlapping("bands", _bands, _bands),))]
    for bounds in _bounds(theirs.table):
        if theirs in bounds and ours.kind == theirs.kind and not _is_bound(ours):
            return _within(ours, bounds)
    return []


def _spread_over(bands: Column, columns: Sequence[Column], pair: TablePair) -> Column | None:
    """For bands whose name says nothing: the only column that they hold, and that fills most of them."""
    if not pair.theirs.has_key([bands, *(link.theirs for link in pair.linked)]):
        return None  # It is no tariff, and the numbers may fit by chance.
    fitting = []
    for column in columns:
        if column.kind == "number" and not (is_counter(column) or name_of(column).identifier):
            filled = min(found[0].coverage()) if (found := between_bands(column, bands)) else 0
            fitting.append((float(filled >= MOSTLY and len(bands.values.keys) > 2), column))
    return sole_best(fitting)


def _fits(crosswalk: Crosswalk) -> bool:
    """Bands in other units hold few of our values, or hold them all far out in an open end."""
    ours, theirs = crosswalk.coverage()
    if crosswalk.ours.kind == "number" and theirs < MOST:
        bands = crosswalk.theirs.values
        ends = np.abs(
            bands.magnitudes if crosswalk.theirs.kind == "number" else np.append(*_bands(bands)[1:])
        )
        times = np.nanmedian(np.abs(crosswalk.ours.values.magnitudes)) / ends[np.isfinite(ends) & (ends > 0)]
        if np.all(times > _OTHER_UNITS) or np.all(times < 1 / _OTHER_UNITS):
            return False
    return max(ours, theirs) >= MOST


def _points(values: Values) -> Spans:
    return Spans.points(_line(values))


@remembered
def _band_columns(table: Table) -> list[Column]:
    return [column for column in plain_columns(table) if _holds_bands(column.values)]


def _holds_bands(values: Values) -> bool:
    """Scores such as `2-1` and `1-3` are not bands: they run backwards, and cut across each other."""
    if values.keys.dtype != object or not 2 <= len(values.keys) <= _MOST_BANDS:
        return False
    labels = _labels(values)
    texts = [label for label in labels if not isinstance(label, int | float)]
    if not any(
        band and band.low < band.high for band in map(_band, texts[:: len(texts) // 4 + 1] + texts[-1:])
    ):
        return False
    bands = [band for band in map(_band, labels) if band]
    is_range = [band.low < band.high for band in bands]
    if sum(is_range) < max(1, len(texts) / 2) or len(bands) < 2 or any(b.low > b.high for b in bands):
        return False
    return not _are_scattered(bands)


def _are_scattered(bands: Sequence[_Band]) -> bool:
    """Whether most bands lack a neighbour that starts where they end, as with telephone numbers."""
    lows, highs = (np.array(ends) for ends in list(zip(*bands, strict=True))[:2])
    inner = highs[highs < highs.max()]
    adjoining = [np.any((lows >= high) & (lows <= high + 1) & (highs > high)) for high in inner]
    return 2 * int(np.sum(adjoining)) < max(1, len(inner))


def _bands(values: Values) -> Spans:
    read = list(map(_band, _labels(values)))
    places = np.flatnonzero([band is not None for band in read])
    low, high = _settled([band for band in read if band])
    # `15-64` beside `15-19` and `20-24` is a total, and no band of its own.
    holds = (low[:, None] <= low) & (high[:, None] >= high) & ((low[:, None] < low) | (high[:, None] > high))
    kept = (holds.sum(axis=1) < 2) & (low < high)
    return Spans(places[kept], low[kept], high[kept])


def _labels(values: Values) -> list[object]:
    """`None` is 0. Beside `500k`, `1m` is a million and not a metre."""
    labels: list[object] = [0 if key in ("none", "zero") else key for key in values.keys.tolist()]
    if not re.search(r"\dk\b", str(labels)):
        return labels
    return [re.sub(r"(?<=\d)m\b", " million", text) if isinstance(text, str) else text for text in labels]


def _band(label: object) -> _Band | None:
    if isinstance(label, int | float):
        return _Band(label, label, True, None)
    if not isinstance(label, str) or len(label) > 80:
        return None
    if interval := _INTERVAL.fullmatch(label):
        low, high = (float(pd.to_numeric(end, errors="coerce")) for end in interval.group(2, 3))
        return _Band(low, high, interval[1] == "[", interval[4] == "]")
    unnumbered = re.sub(r"^\w{1,2}[.:)] (?=.*\d)", "", label)
    return _worded_band(re.sub(r"(?<=\d)_(?=\d)| - ", "-", unnumbered).replace("_", " "))


def _worded_band(label: str) -> _Band | None:
    found = list(_NUMBER.finditer(label))
    if not 1 <= len(found) <= 2:
        return None
    if decade := _DECADE.fullmatch(label):
        return _Band(int(decade[1]), int(decade[1]) + 10, True, False)
    shape = _NUMBER.sub(" # ", label.replace("#", "")).replace("  ", " ")
    for sign, wording in _SIGNS.items():
        shape = re.sub(wording, sign, shape)
    shape = re.sub(r"[^#<>≤≥-]", "", shape)
    low, high = _amount(found[0]), _amount(found[-1])
    if span := _SPAN.fullmatch(shape):
        if found[1]["scale"] and not found[0]["scale"] and low * _SCALES[found[1]["scale"]] < high:
            low *= _SCALES[found[1]["scale"]]  # `10-20k`
        ends = {"": None, ">": False, "<": False, "≥": True, "≤": True}
        return _Band(low, high, ends[span["above"]], ends[span["below"] or ""])
    one_ended = {
        "": _Band(low, low, True, None),
        "<": _Band(-math.inf, low, None, False),
        "≤": _Band(-math.inf, low, None, True),
        ">": _Band(low, math.inf, False, None),
        "-": _Band(low, math.inf, True, None) if label.endswith("-") else None,
        "≥": _Band(low, math.inf, True, None),
    }
    return one_ended.get(shape.replace("#", "")) if len(found) == 1 else None


def _amount(found: re.Match[str]) -> float:
    digits = re.sub(r"(?<!^0)[., '](?=\d{3}(?!\d))", "", found["digits"]).replace(",", ".")
    return float((found["sign"] or "") + digits) * _SCALES[found["scale"] or ""]


def _settled(bands: Sequence[_Band], step: float | None = None) -> tuple[Floats, Floats]:
    """Each band from its low end up to but not including its high one, with no crack between neighbours.

    `18-29` runs up to 30 where `30-44` follows. A number that ends one band and starts the next belongs to
    the next, unless some label says otherwise, as `up to 10` does before `10-20`.
    """
    lows, highs = {band.low for band in bands if band.low < band.high}, {band.high for band in bands}
    ends_own = any(b.high_in and b.high in lows for b in bands) or any(
        b.low_in is False and b.low in highs for b in bands
    )
    starts_own = {b.low for b in bands if b.low_in and b.low < b.high} | {
        b.high for b in bands if b.high_in is False
    }
    points = {band.low for band in bands if band.low == band.high}
    starts = sorted({band.low for band in bands})
    step = step or _step([*starts, *highs])

    def ends_at(edge: float) -> bool:
        return edge not in starts_own and (ends_own or edge in points)

    spans = []
    for low, high, stated, high_in in bands:
        low_in = stated
        if stated is None or (not stated and low - step in highs):  # `over 65` after `45-64` takes 65.
            low_in = low not in highs or not ends_at(low)
        following = next((start for start in starts if start > high), math.inf)
        if high_in is not False and high not in lows and following - high <= step * 1.001:
            end = following
        elif high_in or (high_in is None and (high not in lows or ends_at(high))):
            end = np.nextafter(high + (step - 1 if step == DAY else 0), math.inf)
        else:
            end = high
        spans.append((low if low_in else np.nextafter(low, math.inf), end))
    table = np.array(spans, dtype=float).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _step(ends: Sequence[float]) -> float:
    """The last decimal place that the ends use."""
    finite = [end for end in ends if math.isfinite(end)]
    return 10.0 ** -next((n for n in range(6) if all(round(end, n) == end for end in finite)), 6)


@remembered
def _bounds(table: Table) -> list[_Bounds]:
    columns = {words(_spaced(column.name)): column for column in plain_columns(table)}
    found = []
    for name, low in columns.items():
        for other in _names_of_the_end(name):
            high = columns.get(other)
            if (
                high
                and high.kind == low.kind
                and low.values.meaning.ordered
                and _are_bands(_Bounds(low, high))
            ):
                found.append(_Bounds(low, high))
    return found


def _spaced(name: str) -> str:
    """`min score`, for `minscore`."""
    return re.sub(r"(?i)^(min(?!im)|max(?!im)|low?(?!w)|high|hi(?!gh))(?=[a-z]{3})", r"\1 ", name)


def _names_of_the_end(name: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    for at, word in enumerate(name):
        for end in _ENDS.get(word, ()):
            yield *name[:at], end, *name[at + 1 :]


def _are_bands(bounds: _Bounds) -> bool:
    """A day's lowest and highest temperature are not bands: few start where another ends."""
    if max(len(column.values.keys) for column in bounds) > 20 * _MOST_BANDS:
        return False
    lows, highs = (_line(column.values) for column in bounds)
    following = np.append(lows, np.inf)[np.searchsorted(lows, highs)]
    step = DAY if bounds.low.kind == "time" else 1
    if not len(highs) or 2 * np.sum(following <= highs + step) < max(1, len(highs) - 1):
        return False
    low, high = _ends(bounds)
    within = np.searchsorted(lows, high, "left") - np.searchsorted(lows, low, "right")
    # Each group, such as a year or a product, may have bands of its own, which must then join up.
    chained = np.isin(high, low) | np.isin(high + step, low) | (high >= high.max())
    return bool(np.all(low <= high) and (np.all(within <= 0) or chained.mean() > NEARLY_ALL))


def _line(values: Values) -> Floats:
    return moments(values) if values.meaning.kind == "time" else values.magnitudes


def _ends(bounds: _Bounds) -> tuple[Floats, Floats]:
    """Of each distinct band. A gap leaves that end open."""
    low, high = bounds.low.table.tally(bounds).cells
    known = (low.key_codes != MISSING) | (high.key_codes != MISSING)
    lows = np.append(_line(low.values), -np.inf)[low.key_codes[known]]
    highs = np.append(_line(high.values), np.inf)[high.key_codes[known]]
    return np.where(np.isnan(lows), -np.inf, lows), np.where(np.isnan(highs), np.inf, highs)


def _is_bound(column: Column) -> bool:
    return any(column in bounds for bounds in _bounds(column.table))


def _bounded_by(bounds: _Bounds, pair: TablePair) -> Column | None:
    """Our column that the bounds are named after; or, for the dates between which a row holds, our date."""
    about = subject(_spaced(bounds.low.name), _ABOUT_ENDS)
    free = []
    for column in plain_columns(pair.ours):
        # A `date` may have been taken for their `from_date`.
        linked = [end for end in bounds if pair.has_link(column, end)]
        if column.kind == bounds.low.kind and all(pair.is_free(column, end) for end in linked or bounds):
            free += [] if _is_bound(column) else [column]
    if bounds.low.kind == "time" and _IN_FORCE.union(NAMES_OF_TIME).issuperset(about):
        return sole_best(event_dates(free))
    named = sole_best((kinship(subject(c.name), about or subject(pair.theirs.name)), c) for c in free)
    return named or (None if about else _spread_over(bounds.low, free, pair))


def _within(ours: Column, bounds: _Bounds) -> list[Crosswalk]:
    """A crosswalk to each end. A row that both lead to starts before our value, and ends after it."""
    lows, highs = _ends(bounds)
    bands = [_Band(low, high) for low, high in zip(lows.tolist(), highs.tolist(), strict=True)]
    whole_days = bounds.low.kind == "time" and not np.any(highs[np.isfinite(highs)] % DAY)
    starts, ends = (tuple(side.tolist()) for side in _settled(bands, DAY if whole_days else None))
    source = f"bands from {bounds.low.name} to {bounds.high.name}"
    return [
        Crosswalk(
            ours, column, (Overlapping(source, _points, _BandsByEnd(tuple(own.tolist()), starts, ends)),)
        )
        for column, own in zip(bounds, (lows, highs), strict=True)
    ]


@dataclass(frozen=True)
class _BandsByEnd:
    """For each value of a column of ends, the bands that have that end. An open end is a gap."""

    ends: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]

    def __call__(self, values: Values) -> Spans:
        ends = np.array(self.ends)
        line = np.append(_line(values), np.inf)
        is_open = ~np.isfinite(line)  # A gap, or words such as `and over`.
        keys, bands = np.nonzero(is_open[:, None] & np.isinf(ends))
        places = pd.Index(line[~is_open]).get_indexer(pd.Index(ends))
        keys = np.append(keys, np.flatnonzero(~is_open)[places[places != MISSING]])
        bands = np.append(bands, np.flatnonzero(places != MISSING))
        return Spans(keys, np.array(self.low)[bands], np.array(self.high)[bands])
