"""A pandas DataFrame as a source."""

from __future__ import annotations

import operator
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from smartint_jupyter.caching import Cache, cached_property
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.arrow import to_arrow, workable
from smartint_jupyter.sources.codes import combine, count_combinations
from smartint_jupyter.sources.protocol import Bools, Coded, Counts, Ints, Source, Storage

OPERATORS: Mapping[str, Callable[[Any, Any], Any]] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_BATCH_ROWS = 250_000
_CACHED_GROUPINGS = 8
# From pandas 3 an edit copies shared data first, so a shallow copy is a true snapshot.
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class FrameSource:
    """Works on a snapshot, so an answer outlives edits and the user's frame is never touched."""

    address: p.Address | None = None
    foreign_keys: Sequence[p.ForeignKey] = ()

    def __init__(
        self,
        frame: pd.DataFrame,
        origin: str = "DataFrame",
        notes: Sequence[str] = (),
        annotations: Mapping[str, p.Annotation] | None = None,
    ) -> None:
        self._snapshot = Snapshot(frame)
        self.origin, self.notes = origin, notes
        self.series = self._snapshot.columns()
        self.columns: Mapping[str, Storage] = {name: _storage_of(s) for name, s in self.series.items()}
        self.annotations = _orders(self.series) | dict(annotations or {})
        self.size = len(frame)
        self._coded: dict[str, Coded] = {}
        self._groupings = Cache(_CACHED_GROUPINGS)

    def refreshed(self) -> Source:
        if self._snapshot.is_current():
            return self
        return FrameSource(self._snapshot.original, self.origin, self.notes)

    def labels(self, positions: Ints) -> tuple[pd.Index, Ints]:
        return self._snapshot.labels, positions

    def count(self, columns: Sequence[str]) -> Counts:
        coded = {name: self.coded(name) for name in columns}
        distinct, rows = count_combinations([column.codes for column in coded.values()], self.size)
        return Counts(
            {n: Coded(c.values, codes) for (n, c), codes in zip(coded.items(), distinct, strict=True)}, rows
        )

    def group(
        self,
        columns: Sequence[str],
        where: p.Filter,
        flags: Sequence[p.Filter] = (),
        steps: Mapping[str, int] | None = None,  # noqa: ARG002
    ) -> FrameGroups:
        ids, examples = self._grouping(tuple(columns))
        passed = [self._passes(flag) for flag in flags]
        positions = np.flatnonzero(self._passes(where))
        if flags or len(positions) < self.size:
            ids, kept = combine(
                [ids[positions], *(f[positions].astype(np.intp) for f in passed)], len(positions)
            )
            examples = positions[kept]
        coded = {name: self.coded(name) for name in columns}
        counts = Counts({n: Coded(c.values, c.codes[examples]) for n, c in coded.items()}, np.bincount(ids))
        return FrameGroups(self, counts, [flag[examples] for flag in passed], positions, ids)

    def coded(self, column: str) -> Coded:
        if column not in self._coded:
            self._coded[column] = _factorize(self.series[column])
        return self._coded[column]

    def _grouping(self, columns: tuple[str, ...]) -> tuple[Ints, Ints]:
        return self._groupings.get(
            columns, lambda: combine((self.coded(c).codes for c in columns), self.size)
        )

    def _passes(self, test: p.Filter) -> Bools:
        match test:
            case p.AllOf(parts):
                return reduce(operator.and_, map(self._passes, parts), np.ones(self.size, dtype=bool))
            case p.AnyOf(parts):
                return reduce(operator.or_, map(self._passes, parts), np.zeros(self.size, dtype=bool))
            case p.AtRows(positions):
                return np.isin(np.arange(self.size), positions)
            case p.Present(column):
                return self.series[column].notna().to_numpy()
            case p.OneOf(column, values, missing) if len(values) == 0:
                return self.series[column].isna().to_numpy() & missing
            case p.OneOf(column, values, missing):
                coded = self.coded(column)
                return np.append(coded.values.isin(values), missing)[coded.codes]
            case p.Compare(column, sign, value):
                return self._compared(self._comparable(column), sign, value)
            case p.CompareColumns(column, sign, other):
                present = self._passes(p.Present(other))
                return self._compared(self._comparable(column), sign, self._comparable(other)) & present
        raise AssertionError(f"{test} is only for tables whose values are too many to count")

    @staticmethod
    def _compared(series: pd.Series, sign: str, other: object) -> Bools:
        passed: Bools = OPERATORS[sign](series, other).to_numpy(dtype=bool, na_value=False)
        return passed & series.notna().to_numpy() if sign == "!=" else passed

    def _comparable(self, column: str) -> pd.Series:
        series = self.series[column]
        if self.columns[column] == "time":
            return pd.to_datetime(series, utc=True, cache=False).dt.tz_localize(None)
        return series

    def ranks(self, key: p.ByColumn) -> Ints:
        codes, distinct = pd.factorize(self.series[key.column], sort=True)
        ranks = len(distinct) - codes if key.descending else codes + 1
        return np.where(codes < 0, 0 if key.nulls_first else len(distinct) + 1, ranks)


def _orders(columns: Mapping[str, pd.Series]) -> dict[str, p.Annotation]:
    orders = {}
    for name, series in columns.items():
        if isinstance(series.dtype, pd.CategoricalDtype) and series.dtype.ordered:
            orders[name] = p.Annotation(tuple(series.dtype.categories.tolist()))
        elif isinstance(series.dtype, pd.IntervalDtype):
            orders[name] = p.Annotation(tuple(sorted(series.dropna().unique())))
    return orders


def _factorize(series: pd.Series) -> Coded:
    if isinstance(series.dtype, pd.CategoricalDtype):
        series = series.cat.remove_unused_categories()
        return Coded(series.cat.categories, np.asarray(series.cat.codes, dtype=np.intp))
    codes, values = pd.factorize(series)
    return Coded(values, codes)


@dataclass(frozen=True)
class FrameGroups:
    source: FrameSource
    counts: Counts
    flags: Sequence[Bools]
    positions: Ints
    ids: Ints
    summing = None

    def values(self, columns: Sequence[str]) -> tuple[Ints, Counts]:
        coded = {name: self.source.coded(name) for name in columns}
        if len(self.positions) < self.source.size:
            coded = {name: Coded(c.values, c.codes[self.positions]) for name, c in coded.items()}
        return self.ids, Counts(coded, np.ones(len(self.ids), dtype=np.intp))

    def first_positions(self) -> Ints:
        first = np.full(len(self.counts.rows), self.source.size)
        np.minimum.at(first, self.ids, self.positions)
        return first

    def fetch(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey], limit: int | None = None
    ) -> p.Rows:
        return self._rows(columns, self._sorted(keep, order)[:limit])

    def batches(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey]
    ) -> Iterator[tuple[pa.Table, Ints]]:
        chosen = self._sorted(keep, order)
        whole = {name: to_arrow(self.source.series[name]) for name in columns}
        for start in range(0, max(len(chosen), 1), _BATCH_ROWS):
            batch = chosen[start : start + _BATCH_ROWS]
            yield (
                pa.table({n: array.take(self.positions[batch]) for n, array in whole.items()}),
                self.ids[batch],
            )

    def _sorted(self, keep: Bools, order: Sequence[p.SortKey]) -> Ints:
        chosen = np.flatnonzero(keep[self.ids])
        for key in reversed(order):
            if isinstance(key, p.ByColumn):
                ranks = _narrow(self.source.ranks(key))[self.positions[chosen]]
            else:
                ranks = _narrow(key)[self.ids[chosen]]
            chosen = chosen[np.argsort(ranks, kind="stable")]
        return chosen

    def _rows(self, columns: Sequence[str], chosen: Ints) -> p.Rows:
        positions, index = self.positions[chosen], pd.RangeIndex(len(chosen))
        taken = {name: self.source.series[name].array.take(positions) for name in columns}
        series = {n: pd.Series(a, dtype=self.source.series[n].dtype, copy=False) for n, a in taken.items()}
        return p.Rows(pd.DataFrame(series, index=index, copy=False), positions, self.ids[chosen])


def _narrow(ranks: Ints) -> np.ndarray:
    # NumPy sorts 16-bit integers by radix, in linear time.
    return ranks.astype(np.min_scalar_type(int(ranks.max(initial=0))))


class Snapshot:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.original = frame
        self._frame = frame.copy(deep=not _COPIES_ON_WRITE)
        self._series = [series for _, series in self._frame.items()]

    def is_current(self) -> bool:
        now, then = self.original, self._frame
        return (
            now.columns.identical(then.columns)
            and now.index.identical(then.index)
            and all(_same(new, old) for (_, new), old in zip(now.items(), self._series, strict=True))
        )

    @cached_property
    def labels(self) -> pd.Index:
        """The frame's own row labels where they tell the rows apart, or else positions."""
        index = self._frame.index
        usable = index.nlevels == 1 and index.is_unique and not index.hasnans
        return index if usable else pd.RangeIndex(len(index))

    def columns(self) -> dict[str, pd.Series]:
        """Each column by its name as text. A named index holds data, so it counts as columns."""
        names = [_text(label) for label in self._frame.columns]
        check_names(names, "the table")
        index = self._frame.index
        levels = {
            _text(name): pd.Series(index.get_level_values(level))
            for level, name in enumerate(index.names)
            if name is not None and _text(name) not in names
        }
        return levels | {name: _plain(series) for name, series in zip(names, self._series, strict=True)}


def check_names(names: Sequence[str], origin: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SmartIntError(
            f"The column name {repeated[0]!r} occurs more than once in {origin}, so a query could not say "
            "which it means. Give the columns different names."
        )


def _text(label: Hashable) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _plain(series: pd.Series) -> pd.Series:
    if isinstance(series.array, pd.arrays.SparseArray):
        return pd.Series(series.array.to_dense())
    if series.dtype == np.float16:  # By way of text, so that 0.1 stays 0.1.
        series = pd.Series(series.to_numpy().astype(str).astype(np.float64))
    elif isinstance(series.dtype, pd.ArrowDtype):
        series = workable(series)
    elif isinstance(series.array, pd.arrays.FloatingArray):  # It may hold NaN as well as NA.
        series = series.mask(np.isnan(series.to_numpy(np.float64, na_value=np.nan)))
    return series if series.index.equals(pd.RangeIndex(len(series))) else series.reset_index(drop=True)


def _same(new: pd.Series, old: pd.Series) -> bool:
    if new.dtype != old.dtype:
        return False
    if isinstance(new.dtype, np.dtype):
        ours, theirs = new.to_numpy(), old.to_numpy()
        if ours.__array_interface__ == theirs.__array_interface__:
            return True
        # For objects these bytes are addresses, which the snapshot keeps alive.
        return ours.tobytes() == theirs.tobytes()
    now: Any = new.array
    then: Any = old.array
    # Arrow data is immutable, so the same data needs no comparing.
    shared = (
        isinstance(now, pd.arrays.ArrowExtensionArray) and now.__arrow_array__() is then.__arrow_array__()
    )
    return shared or bool(now.equals(then))


def _storage_of(series: pd.Series) -> Storage:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "text"
    if types.is_bool_dtype(dtype):
        return "boolean"
    if dtype.kind in "iuf":
        return "number"
    if dtype.kind == "M":
        return "time"
    return "nested" if _is_nested(series) else "text"


def _is_nested(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.ArrowDtype):
        return series.dtype.type in (list, dict, bytes)
    if series.dtype != object or not types.infer_dtype(series).startswith(("mixed", "bytes", "unknown")):
        return False
    return any(isinstance(value, bytes | tuple) or not isinstance(value, Hashable) for value in series)
