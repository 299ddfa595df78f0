"""What a column's values mean, so that `"$9,500"`, `9500.0` and `9500` are one value.

Each value has a key: a number, a UTC time, or text without case, padding or Unicode variants.
"""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.sources.arrow import EXACT_FLOATS
from smartint_jupyter.sources.protocol import Annotation
from smartint_jupyter.sources.spelling import (
    DateStyle,
    NumberStyle,
    date_style,
    missing_markers,
    number_style,
)
from smartint_jupyter.sources.spelling.dates import NO_DATE, are_serial_dates
from smartint_jupyter.sources.spelling.labels import NUMERAL, Collation, codes_among, collation_of
from smartint_jupyter.tables.calendar import period_of

Kind = Literal["number", "time", "boolean", "text"]

TRUTHS = {"yes": 1, "y": 1, "true": 1, "t": 1, "no": 0, "n": 0, "false": 0, "f": 0}
_CLOCK = re.compile(
    r"([0-9]{1,2}):([0-5][0-9])(:[0-5][0-9](?:\.[0-9]+)?)? ?(?:([ap])\.?m\.?)?"
    r"(?(3)(?:([-+])([01][0-9])(?::([0-5][0-9]))?)?)"  # A zone follows seconds, or 9:00-17:00 would have one.
)
_DURATION = re.compile(r"(?:(-?[0-9]{1,6}) days?,? \+?)?([0-9]{1,6}):([0-5][0-9]):([0-5][0-9](?:\.[0-9]+)?)")
_TYPOGRAPHY = str.maketrans("‘’“”‐–−", "''\"\"---", "\u200b\u200e\u200f\u2060\ufeff\xad")
_RAISED = re.compile("(?<=[0-9])(?=[⁰¹²³⁴-⁹])")
_OBJECT_KINDS: list[tuple[Kind, Any]] = [
    ("boolean", bool | np.bool_),
    ("number", numbers.Real | Decimal | dt.timedelta),
    ("time", dt.date | np.datetime64),
]


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    missing: frozenset[str] = frozenset()
    numbers: NumberStyle | None = None
    dates: DateStyle | None = None
    zone: dt.tzinfo | None = None
    ambiguous_dates: bool = False  # Day and month could be swapped, so they are kept as text.
    clock: bool = False  # Times of day, whose keys are text that sorts: `09:05:00`.
    duration: bool = False  # Lengths of time, whose keys are seconds.
    period: str | None = None  # The frequency of pandas periods, whose keys are their first moments.
    percent: bool = False  # Fractions that their source shows as percentages.
    codes: frozenset[str] = frozenset()  # Numerals whose keys are text, as `007` beside `7`.
    order: tuple[object, ...] = ()  # Ordered categories as written, lowest first.
    collation: Collation | None = None

    @property
    def ordered(self) -> bool:
        """Whether the values lie on a line. Text may have an order without that: see `position`."""
        return self.kind in ("number", "time")

    def keys(self, values: pd.Index) -> pd.Index:
        """The key of each value, or a missing value where the column means none."""
        if values.dtype.kind in "iub":
            return pd.Index(values.to_numpy(dtype=np.uint64 if values.dtype.kind == "u" else np.int64))
        if values.dtype.kind == "f":
            return _float_keys(values)
        if values.dtype.kind == "M":
            return _utc(values)
        listed = _listed(values)
        if self.dates:
            times = self.dates.read_all([str(v) if isinstance(v, str | int | float) else "" for v in listed])
            others = {at: self.key(listed[at]) for at in np.flatnonzero(times.isna()).tolist()}
            if all(key is None for key in others.values()):
                return times
            return objects([others.get(at, time) for at, time in enumerate(times)])
        return objects([self._text_key(v) if type(v) is str else self.key(v) for v in listed])

    def key(self, value: object) -> Any:
        if isinstance(value, str):
            return self._text_key(value)
        if isinstance(value, dt.timedelta):
            return value.total_seconds()
        if isinstance(value, numbers.Real | Decimal | np.bool_):
            return None if self.dates and str(value) in self.missing else _number_key(value)
        if isinstance(value, pd.Period):
            return value.year if _is_year(value) else value.start_time
        if isinstance(value, dt.date | np.datetime64):
            time = pd.Timestamp(value)
            return time.tz_convert(None) if time.tzinfo else time
        return fold(str(value))

    def position(self, key: object) -> tuple[float, ...] | None:
        """Where a key sorts, if the column has an order of its own and the key has a place in it."""
        if self.order:
            return self._positions.get(key)
        return self.collation(str(key)) if self.collation else None

    @cached_property
    def _positions(self) -> dict[object, tuple[float, ...]]:
        keys = self.keys(objects(list(self.order))).tolist()
        return {key: (place,) for place, key in enumerate(keys)}

    def _text_key(self, text: str) -> Any:
        if text in self.missing:
            return None
        if self.codes and text.strip() in self.codes:
            return text.strip()
        if self.numbers and (number := self.numbers.read(text)) is not None:
            return number
        folded = fold(text)
        if self.kind == "boolean":
            return TRUTHS.get(folded, folded)
        if self.clock and (clock := _CLOCK.fullmatch(folded)):
            return _clock_key(*clock.groups(""))
        if self.duration and (parts := _DURATION.fullmatch(folded)):
            days, hours, minutes, seconds = map(float, parts.groups("0"))
            return 86_400 * days + 3_600 * hours + 60 * minutes + seconds
        return _number_key(Decimal(folded)) if NUMERAL.fullmatch(folded) else folded


def meaning_of(values: pd.Index, name: str = "", annotation: Annotation | None = None) -> Meaning:
    """Decide, from a column's distinct values, how all of them are to be read."""
    annotation = annotation or Annotation()
    meaning = replace(_evident_meaning(values, name), percent=annotation.percent)
    if not annotation.order:
        return meaning
    if meaning.kind == "boolean":
        return replace(meaning, order=annotation.order)
    if meaning.ordered:
        keys = meaning.keys(objects(list(annotation.order))).dropna().tolist()
        if not any(isinstance(key, str) for key in keys) and keys == sorted(keys):
            return meaning  # Their order is that of their values anyway.
    return Meaning("text", meaning.missing, codes=meaning.codes, order=annotation.order)


def objects(values: list[Any]) -> pd.Index:
    """An index that leaves each value as it is."""
    index: pd.Index = pd.Index(values, dtype=object, tupleize_cols=False)
    return index


def fold(text: str) -> str:
    if not text.isascii():  # 10² must not become 102.
        text = unicodedata.normalize("NFKC", _RAISED.sub("^", text)).casefold().translate(_TYPOGRAPHY)
    return " ".join(text.lower().split())


def _evident_meaning(values: pd.Index, name: str) -> Meaning:
    if values.dtype.kind in "iufm":
        return Meaning("number", duration=values.dtype.kind == "m")
    if values.dtype.kind == "b":
        return Meaning("boolean")
    if values.dtype.kind == "M":
        return Meaning("time", zone=pd.DatetimeIndex(values).tz)
    everything = _listed(values)
    if everything and isinstance(first := everything[0], pd.Period):
        return Meaning("number") if _is_year(first) else Meaning("time", period=first.freqstr)
    texts = [value for value in everything if isinstance(value, str)]
    missing = missing_markers(texts)
    meaning = _text_meaning([text for text in texts if text not in missing], name)
    if len(everything) - len(texts) >= max(1, len(texts) - len(missing)):
        meaning = _object_meaning([value for value in everything if not isinstance(value, str)], meaning)
    if meaning.dates:
        missing |= {str(v) for v in everything if str(v)[:1] in "01" and NO_DATE.fullmatch(str(v).strip())}
    return replace(meaning, missing=missing)


def _text_meaning(texts: list[str], name: str) -> Meaning:
    if len(texts) <= 4 * len(TRUTHS) and {TRUTHS.get(fold(text)) for text in texts} == {0, 1}:
        return Meaning("boolean")
    style = number_style(texts)
    if not style and (dates := date_style(texts)):
        return Meaning("text", ambiguous_dates=True) if dates.ambiguous else Meaning("time", dates=dates)
    codes = codes_among([text.strip() for text in texts], name)
    if collation := collation_of(texts, name):
        return Meaning("text", codes=codes, collation=collation)
    if style:
        return Meaning("number", numbers=style, codes=codes if style.decimal == "." else frozenset())
    if texts and all((clock := _CLOCK.fullmatch(fold(text))) and int(clock[1]) <= 24 for text in texts):
        return Meaning("text", clock=True)
    if texts and all(_DURATION.fullmatch(text.strip()) for text in texts):
        return Meaning("number", duration=True)
    fitting = (order for order in (_period, _elapsed) if texts and all(order(fold(text)) for text in texts))
    return Meaning("text", codes=codes, collation=next(fitting, None))


def _period(text: str) -> tuple[float, ...] | None:
    """So that `Jan 2024` sorts before `Feb 2024`."""
    return (period.start.toordinal(),) if (period := period_of(text)) else None


def _elapsed(text: str) -> tuple[float, ...] | None:
    """So that `9:05` sorts before `59:10` and `1:02:03`, whether it counts hours or minutes."""
    if not re.fullmatch(r"[0-9]{1,6}(?::[0-5][0-9]){1,2}(?:\.[0-9]+)?", text):
        return None
    return (sum(float(part) * 60**place for place, part in enumerate(reversed(text.split(":")))),)


def _object_meaning(values: list[object], of_texts: Meaning) -> Meaning:
    """For a column whose values are mostly not text. The commonest kind is the column's."""
    kinds: Counter[Kind] = Counter()
    for found, count in Counter(map(type, values)).items():
        kinds[next((kind for kind, types in _OBJECT_KINDS if issubclass(found, types)), "text")] += count
    if kinds["time"] and (kinds["time"] == max(kinds.values()) or are_serial_dates(list(map(str, values)))):
        zones = {getattr(value, "tzinfo", None) for value in values}
        return Meaning(
            "time", dates=of_texts.dates or DateStyle(), zone=zones.pop() if len(zones) == 1 else None
        )
    kind = "number" if kinds["number"] and kinds["boolean"] else kinds.most_common(1)[0][0]
    return replace(of_texts, kind=kind, dates=None, duration=isinstance(values[0], dt.timedelta))


def _clock_key(hour: str, minute: str, seconds: str, half: str, sign: str, *offset: str) -> str:
    minutes = 60 * (int(hour) % 12 + 12 * (half == "p") if half else int(hour)) + int(minute)
    if sign:
        minutes = (minutes - int(f"{sign}1") * (60 * int(offset[0]) + int(offset[1] or 0))) % (24 * 60)
    return f"{minutes // 60:02}:{minutes % 60:02}{seconds or ':00'}"


def _listed(values: pd.Index) -> list[Any]:
    """Times of day mean what their text means."""
    return [str(value) if isinstance(value, dt.time) else value for value in values.tolist()]


def _is_year(period: pd.Period) -> bool:
    return period.freqstr == "Y-DEC"


def _number_key(value: Any) -> int | float | None:
    if isinstance(value, numbers.Integral):
        return int(value)
    if math.isnan(value):
        return None
    return int(value) if math.isfinite(value) and value == int(value) else float(value)


def _float_keys(values: pd.Index) -> pd.Index:
    floats = np.asarray(values)
    if floats.dtype == np.float32:  # Widening would turn 0.1 into 0.10000000149.
        floats = floats.astype(str)
    floats = floats.astype(np.float64)
    whole = np.all((np.abs(floats) < EXACT_FLOATS) & (floats == np.rint(floats)))
    return pd.Index(floats.astype(np.int64) if whole else floats)


def _utc(values: pd.Index) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(values)
    return times.tz_convert(None) if times.tz else times
