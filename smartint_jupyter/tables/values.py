"""A column's distinct values, both as written and by meaning."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.sources.codes import recode
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.sources.spelling.labels import NUMERAL
from smartint_jupyter.tables.meaning import Meaning, objects

_FEW = 3


@dataclass(frozen=True, eq=False)
class Values:
    written: pd.Index
    keys: pd.Index  # Distinct, and sorted in the column's own order.
    key_of: Ints  # For each written value, its place in `keys`, or MISSING.
    meaning: Meaning

    @classmethod
    def read(cls, written: pd.Index, meaning: Meaning) -> Values:
        return cls(written, *_sorted_keys(meaning.keys(written), meaning), meaning)

    @classmethod
    def joined(cls, parts: Sequence[Values]) -> Values:
        """The written values of each part, one part after another."""
        if len(parts) == 1:
            return parts[0]
        meaning = next((part.meaning for part in parts if part.meaning.order), parts[0].meaning)
        keys, places = _sorted_keys(append([part.keys for part in parts]), meaning)
        own_places = np.split(places, np.cumsum([len(part.keys) for part in parts])[:-1])
        key_of = np.concatenate(
            [recode(own, part.key_of) for own, part in zip(own_places, parts, strict=True)]
        )
        return cls(append([part.written for part in parts]), keys, key_of, meaning)

    def take(self, places: Ints) -> Values:
        return Values(self.written[places], self.keys, self.key_of[places], self.meaning)

    @cached_property
    def magnitudes(self) -> Floats:
        """Each key on a line (times in seconds); NaN for text, and for the keys that are `unread`."""
        return np.where(self.unread, np.nan, self._line)

    @cached_property
    def unread(self) -> Bools:
        """Whether each key is a stray in a column of numbers or times, such as `POA` among prices.

        A stray is a value like any other to `=`, to links and to groups. It has no place on the line.
        """
        if not self.meaning.ordered or self.keys.dtype != object:
            return np.zeros(len(self.keys), dtype=bool)
        wanted = pd.Timestamp if self.meaning.kind == "time" else (int, float)
        return np.array(
            [not isinstance(k, wanted) and k not in self.meaning.codes for k in self.keys], dtype=bool
        )

    @cached_property
    def placeholders(self) -> Bools:
        """Whether each key is one of a few words that stand where a number or a time is lacking."""
        strays = self.keys[self.unread].tolist()
        are_words = len(strays) <= _FEW and not any(
            re.search("[a-z][0-9]|[0-9][a-z]", str(s)) for s in strays
        )
        return self.unread & self.keys.isin(
            [s for s in strays if are_words and not re.search("[0-9]", str(s))]
        )

    @cached_property
    def hashes(self) -> np.ndarray:
        """The keys' distinct hashes, sorted. Huge neighbouring integers may share one."""
        line = self._line
        is_text = np.isnan(line)
        texts = pd.util.hash_array(self.keys[is_text].to_numpy(dtype=object), categorize=False)
        hashes = np.sort(np.concatenate([texts, pd.util.hash_array(line[~is_text] + 0.0)]))
        return np.delete(hashes, np.flatnonzero(hashes[1:] == hashes[:-1]))

    @cached_property
    def _line(self) -> Floats:
        return magnitudes(self.keys)

    def places_of(self, keys: pd.Index) -> Ints:
        """Where each of these keys is among ours, or MISSING."""
        ours = self.keys
        if ours.dtype != keys.dtype:  # pandas would compare as floats, or parse text as dates.
            ours, keys = ours.astype(object), keys.astype(object)
            places = {key: place for place, key in enumerate(ours.tolist())}
            return np.array([places.get(key, MISSING) for key in keys.tolist()], dtype=np.intp)
        return ours.get_indexer(keys)


@dataclass(frozen=True)
class Cells:
    """Some rows' values: places in `values.written`, or MISSING."""

    values: Values
    codes: Ints

    def __getitem__(self, rows: Ints | slice) -> Cells:
        return Cells(self.values, self.codes[rows])

    @property
    def key_codes(self) -> Ints:
        return recode(self.values.key_of, self.codes)

    @property
    def magnitudes(self) -> Floats:
        """Each row's place on the line, or NaN."""
        return np.append(self.values.magnitudes, np.nan)[self.key_codes]

    @property
    def ranks(self) -> Ints:
        """As `key_codes`, for sorting, so a stray is MISSING. Many, as among postcodes, sort as text."""
        codes, unread = self.key_codes, self.values.unread
        if unread.sum() > max(_FEW, len(unread) / 10):
            return codes
        return np.where(np.append(unread, True)[codes], MISSING, codes)

    def at(self, row: int) -> object:
        code = self.codes[row]
        return None if code == MISSING else self.values.written[code : code + 1].tolist()[0]


def common_keys(parts: Sequence[Cells]) -> list[Ints]:
    """Each part's key codes on one scale, so that they can be compared and sorted by meaning."""
    key_of = Values.joined([cells.values for cells in parts]).key_of
    ends = np.cumsum([len(cells.values.written) for cells in parts])[:-1]
    return [recode(own, cells.codes) for own, cells in zip(np.split(key_of, ends), parts, strict=True)]


def _sorted_keys(keys: pd.Index, meaning: Meaning | None = None) -> tuple[pd.Index, Ints]:
    """The distinct keys in order, and each key's place among them.

    The order is the meaning's own, if it has one, and then numbers, times and text.
    """
    has_order = meaning is not None and bool(meaning.order or meaning.collation)
    if keys.dtype != object and not has_order:
        if keys.dtype.kind in "iuf" and not keys.hasnans:
            numbers, places = np.unique(keys.to_numpy(), return_inverse=True)
            return pd.Index(numbers), places
        places, distinct = pd.factorize(keys, sort=True)
        return distinct, places
    listed, distinct_keys = keys.tolist(), set(keys.dropna().tolist())
    ordered = sorted(distinct_keys, key=_sort_key if len(set(map(type, distinct_keys))) > 1 else None)
    if meaning and has_order:
        ordered.sort(key=lambda key: meaning.position(key) or (math.inf,))
    place_of = {key: place for place, key in enumerate(ordered)}
    return _narrowest(ordered), np.array([place_of.get(key, MISSING) for key in listed], dtype=np.intp)


def magnitudes(keys: pd.Index) -> Floats:
    if isinstance(keys, pd.DatetimeIndex):
        return keys.to_numpy().astype("datetime64[us]").astype(np.int64) / 1e6
    if keys.dtype != object:
        return keys.to_numpy(dtype=np.float64)
    return np.array([_magnitude(key) for key in keys.tolist()], dtype=np.float64)


def append(indexes: Sequence[pd.Index]) -> pd.Index:
    """One index after another, with no value changed to fit a common type."""
    if len({index.dtype for index in indexes}) > 1:
        return objects([value for index in indexes for value in index.tolist()])
    appended: pd.Index = indexes[0].append(list(indexes[1:])).astype(indexes[0].dtype)
    return appended


def _sort_key(key: object) -> tuple[int, object, str]:
    if isinstance(key, str):
        return (0, float(key), key) if NUMERAL.fullmatch(key) else (2, key, "")
    return int(isinstance(key, pd.Timestamp)), key, ""


def _narrowest(keys: list[Any]) -> pd.Index:
    types = set(map(type, keys))
    if types == {pd.Timestamp}:
        with suppress(pd.errors.OutOfBoundsDatetime):  # pandas 2 tries nanoseconds, which end in 2262.
            return pd.DatetimeIndex(keys)
        return pd.DatetimeIndex(keys, dtype="M8[us]")
    if types == {int} and -(2**63) <= min(keys) <= max(keys) < 2**63:
        return pd.Index(np.array(keys, dtype=np.int64))
    return objects(keys)


def _magnitude(key: str | float | pd.Timestamp) -> float:
    if isinstance(key, str):
        return float(key) if NUMERAL.fullmatch(key) else np.nan
    return key.timestamp() if isinstance(key, pd.Timestamp) else float(min(max(key, -1e308), 1e308))
