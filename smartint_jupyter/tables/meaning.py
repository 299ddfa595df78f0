"""What a column's values mean, so that `"$9,500"`, `9500.0` and `9500` are one value.

Each value has a key: a number, a UTC time, or text without case, padding or Unicode variants.
"""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Any, Literal

import numpy as np
import pandas as pd

from smartint_jupyter.sources.spelling import (
    DateStyle,
    NumberStyle,
    date_style,
    missing_markers,
    number_style,
)

Kind = Literal["number", "time", "boolean", "text"]

_TRUTHS = {"yes": 1, "y": 1, "true": 1, "no": 0, "n": 0, "false": 0}
_NUMERAL = re.compile(r"[+-]?[0-9]{1,100}(\.[0-9]+)?")
_CLOCK = re.compile(r"([0-9]{1,2}):([0-5][0-9])(:[0-5][0-9](?:\.[0-9]+)?)? ?(?:([ap])\.?m\.?)?")
_TYPOGRAPHY = str.maketrans("‘’“”‐–−", "''\"\"---", "\u200b\u200e\u200f\u2060\ufeff\xad")
_EXACT_FLOATS = 2**53


@dataclass(frozen=True)
class Meaning:
    kind: Kind
    missing: frozenset[str] = frozenset()
    numbers: NumberStyle | None = None
    dates: DateStyle | None = None
    zone: dt.tzinfo | None = None
    ambiguous_dates: bool = False  # Day and month could be swapped, so they are kept as text.
    clock: bool = False  # Times of day, whose keys are text that sorts: `09:05:00`.

    @property
    def ordered(self) -> bool:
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
            times = self.dates.read_all([value if isinstance(value, str) else "" for value in listed])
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
            return _number_key(value)
        if isinstance(value, dt.date | np.datetime64):
            time = pd.Timestamp(value)
            return time.tz_convert(None) if time.tzinfo else time
        return fold(str(value))

    def _text_key(self, text: str) -> Any:
        if text in self.missing:
            return None
        if self.numbers and (number := self.numbers.read(text)) is not None:
            return number
        folded = fold(text)
        if self.kind == "boolean":
            return _TRUTHS.get(folded, folded)
        if self.clock and (clock := _CLOCK.fullmatch(folded)):
            hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
            return f"{hour:02}:{clock[2]}{clock[3] or ':00'}"
        return _number_key(Decimal(folded)) if _NUMERAL.fullmatch(folded) else folded


def meaning_of(values: pd.Index) -> Meaning:
    """Decide, from a column's distinct values, how all of them are to be read."""
    if values.dtype.kind in "iufm":
        return Meaning("number")
    if values.dtype.kind == "b":
        return Meaning("boolean")
    if values.dtype.kind == "M":
        return Meaning("time", zone=pd.DatetimeIndex(values).tz)
    everything = _listed(values)
    texts = [value for value in everything if isinstance(value, str)]
    missing = missing_markers(texts)
    meaning = replace(_text_meaning([text for text in texts if text not in missing]), missing=missing)
    if len(everything) - len(texts) >= max(1, len(texts) - len(missing)):
        return replace(meaning, kind=_object_kind([v for v in everything if not isinstance(v, str)]))
    return meaning


def objects(values: list[Any]) -> pd.Index:
    """An index that leaves each value as it is."""
    index: pd.Index = pd.Index(values, dtype=object, tupleize_cols=False)
    return index


def fold(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).casefold().translate(_TYPOGRAPHY)
    return " ".join(text.lower().split())


def _text_meaning(texts: list[str]) -> Meaning:
    if len(texts) <= 4 * len(_TRUTHS) and {_TRUTHS.get(fold(text)) for text in texts} == {0, 1}:
        return Meaning("boolean")
    if style := number_style(texts):
        return Meaning("number", numbers=style)
    if dates := date_style(texts):
        return Meaning("text", ambiguous_dates=True) if dates.ambiguous else Meaning("time", dates=dates)
    return Meaning("text", clock=bool(texts) and all(_CLOCK.fullmatch(fold(text)) for text in texts))


def _listed(values: pd.Index) -> list[Any]:
    """Periods and times of day mean what their text means."""
    listed = values.tolist()
    return list(map(str, listed)) if listed and isinstance(listed[0], pd.Period | dt.time) else listed


def _object_kind(values: list[object]) -> Kind:
    kinds: list[tuple[Kind, Any]] = [
        ("boolean", bool | np.bool_),
        ("number", numbers.Real | Decimal | dt.timedelta),
        ("time", dt.date | np.datetime64),
    ]
    return next((kind for kind, types in kinds if all(isinstance(v, types) for v in values)), "text")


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
    whole = np.all((np.abs(floats) < _EXACT_FLOATS) & (floats == np.rint(floats)))
    return pd.Index(floats.astype(np.int64) if whole else floats)


def _utc(values: pd.Index) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(values)
    return times.tz_convert(None) if times.tz else times
