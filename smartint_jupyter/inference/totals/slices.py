"""The values that a total is taken over: read from the base, or summed by the engine that holds it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.inference.filters import ColumnOf, filter_of
from smartint_jupyter.inference.pushdown import measure_of
from smartint_jupyter.query.model import Constant, IsNull, Name, Term
from smartint_jupyter.sources.arrow import EXACT_FLOATS
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import (
    Choice,
    Coded,
    Floats,
    Formula,
    Groups,
    Ints,
    Measure,
    Shares,
    Summing,
    Sums,
)
from smartint_jupyter.tables.expressions import cells_of, evaluate
from smartint_jupyter.tables.meaning import Meaning, meaning_of
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells, Values

ONE = Constant(1)  # What COUNT(*) counts.

_BINS = 64
_MOST_BINNED = 1_000_000


@dataclass(frozen=True, eq=False)
class Slices:
    """Contexts, such as groups of base rows, cut into slices that hold one value or a stretch of values.

    Gaps are left out.
    """

    contexts: int
    context: Ints
    count: np.ndarray
    low: Cells
    high: Cells
    summed: np.ndarray | None = None  # None where each slice is of one value.
    squares: Floats | float = 0.0

    @classmethod
    def of(cls, contexts: int, context: Ints, count: np.ndarray, cells: Cells, *, counted: bool) -> Slices:
        """A stray such as `<5` among numbers can be `counted`, but has no place in any other total."""
        values = cells.values
        is_gap = np.append(values.placeholders if counted else values.unread, True)[values.key_of]
        kept = np.append(~is_gap, False)[cells.codes] & (count > 0)
        if not kept.all():
            places = np.flatnonzero(kept)
            context, count, cells = context[places], count[places], cells[places]
        return cls(contexts, context, count, cells, cells)

    @cached_property
    def mean(self) -> Floats:
        """Each slice's value on a line; NaN for text."""
        if self.summed is not None:
            return np.asarray(self.summed / self.count, dtype=float)
        return self.low.magnitudes

    @cached_property
    def counts(self) -> Floats:
        """For each context."""
        return self.by_context(self.count)

    def by_context(self, amounts: np.ndarray) -> Floats:
        return np.bincount(self.context, amounts, self.contexts).astype(float, copy=False)

    def whole_sums(self) -> np.ndarray | None:
        """For each context, to the last digit; None unless values and weights are integers."""
        values = self.low.values
        if self.summed is not None:
            return added(self.context, self.summed, self.contexts) if self.summed.dtype == object else None
        if self.count.dtype.kind == "f" or not _is_whole(values):
            return None
        if np.nanmax(np.abs(values.magnitudes), initial=0) * self.counts.sum() < EXACT_FLOATS:
            return self.by_context(self.mean * self.count).astype(np.int64)
        exact = values.keys.to_numpy(dtype=object)[self.low.key_codes] * self.count.astype(object)
        return added(self.context, exact, self.contexts)


@dataclass(frozen=True, eq=False)
class EngineValue:
    """A value that the engine computes for each row, and never sends."""

    summing: Summing
    measure: Measure
    weight: Measure
    groups: int
    column: Column | None  # If the value is just that, or whether that has a value.

    @cached_property
    def slices(self) -> Slices:
        """One for each group."""
        return self._slices(self.summing.sums(self.measure, self.weight))

    @cached_property
    def binned(self) -> Slices:
        """Enough slices to show how the values are spread."""
        whole = self.slices
        if not len(whole.count) or not np.isfinite(whole.mean).all():
            return whole
        lowest, highest = whole.low.values.magnitudes[0], whole.high.values.magnitudes[-1]
        centre, half = float(np.average(whole.mean, weights=whole.count)), self._bins // 2
        edges = np.linspace(lowest, highest, half + 1)[1:]
        if lowest < centre < highest:  # Even steps alone would put most of a skewed value in one bin.
            edges = np.append(edges, lowest + np.geomspace((centre - lowest) / 32, highest - lowest, half))
        return self._slices(self.summing.binned(self.measure, self.weight, np.unique(edges).tolist(), centre))

    def distinct(self, shares: Shares, keys: int) -> Ints:
        if self.column is None or self.column.native:
            return self.summing.distinct(self.measure, self.weight, shares, keys)
        present = Formula("*", (self.measure, 1 if self.weight is None else self.weight))
        return self.summing.distinct(self.column.name, present, shares, keys)

    def cells(self, coded: Coded) -> Cells:
        is_time = self.column is not None and self.column.storage == "time"
        meaning = meaning_of(coded.values) if is_time else Meaning("number")
        return Cells(Values.read(coded.values, meaning), coded.codes)

    @property
    def _bins(self) -> int:
        return min(_BINS, _MOST_BINNED // max(self.groups, 1))

    def _slices(self, sums: Sums) -> Slices:
        low, high = self.cells(sums.low), self.cells(sums.high)
        return Slices(self.groups, sums.group, sums.count, low, high, sums.total, sums.squares)


def read_slices(
    groups: Groups, term: Term, column_of: ColumnOf, weight: Column | None, *, counted: bool
) -> Slices:
    """The term's values in each group of base rows."""
    size, names = len(groups.counts.rows), () if isinstance(term, Constant) else term.names
    columns = [*map(column_of, names), *filter(None, [weight])]
    group, counts = np.arange(size), groups.counts
    if columns:
        group, counts = groups.values(sorted({column.name for column in columns}))
    cells = [column.read(counts.columns[column.name]) for column in columns]
    count = counts.rows * _weights(cells.pop()) if weight else counts.rows
    return Slices.of(
        size, group, count, value_of(term, dict(zip(names, cells, strict=True)), len(group)), counted=counted
    )


def value_of(term: Term, cells: dict[Name, Cells], size: int) -> Cells:
    if term == ONE:
        return cells_of(np.ones(1, dtype=np.int64))[np.zeros(size, dtype=np.intp)]
    return evaluate(term, cells, size)


def on_engine(
    groups: Groups, term: Term, column_of: ColumnOf, weight: Column | None, count: str
) -> EngineValue | None:
    """None if the rows are in the kernel, or if only the kernel knows what their values mean."""
    if groups.summing is None or (weight and weight.storage != "number"):
        return None
    column = column_of(term) if isinstance(term, Name) else None
    # Spellings of one value are told only in the kernel, which cannot hold a column that had to be sampled.
    by_presence = count == "count" or (count and column and not column.native and column.sampled)
    measure: Measure
    if column and column.native:
        measure = column.name
    elif by_presence and isinstance(term, Name):
        present = filter_of(IsNull(term, negated=True), column_of)
        measure = None if present is None else Choice(present, 1, None)
    else:
        measure = measure_of(term, column_of)
    if measure is None:
        return None
    return EngineValue(
        groups.summing, measure, weight.name if weight else None, len(groups.counts.rows), column
    )


def added(ids: Ints, amounts: np.ndarray, size: int) -> np.ndarray:
    """`totals` that keeps every digit of an integer."""
    if amounts.dtype.kind == "f":
        return totals(ids, amounts, size)
    sums = np.zeros(size, dtype=amounts.dtype)
    np.add.at(sums, ids, amounts)
    return sums


def _weights(cells: Cells) -> np.ndarray:
    return cells.magnitudes.astype(np.int64) if _is_whole(cells.values) else cells.magnitudes


def _is_whole(values: Values) -> bool:
    """A column of floats stays one even if none has a fraction. Text among the numbers does not count."""
    if values.written.dtype.kind in "fM" or values.meaning.duration:
        return False
    keys = values.keys
    return keys.dtype.kind in "iu" or all(isinstance(key, int) for key in keys[~values.unread].tolist())
