"""The rows that agree on a determining set.

Nothing here compares rows to sort them. Turning a sparse matrix from rows into columns is a counting
sort, which regroups the table in linear time and leaves the other threads free to run.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.sources.protocol import Bools, Coded, Ints


@dataclass(frozen=True)
class CodedColumn:
    codes: NDArray[np.unsignedinteger[Any]]  # 0 is missing.
    value_rows: Ints  # How many rows hold each code.
    complete: bool  # No row is skipped for a missing value.


def columns_of(columns: Sequence[Coded], skip_missing: bool) -> list[CodedColumn]:
    # Neighbouring rows tend to be alike, which would weaken `pairs`. No result depends on the order.
    shuffled = np.random.default_rng(0).permutation(len(columns[0].codes) if columns else 0)
    narrow = [(c.codes + 1).astype(np.min_scalar_type(len(c.values)))[shuffled] for c in columns]
    return [
        CodedColumn(codes, np.bincount(codes, minlength=1), not skip_missing or bool(codes.all()))
        for codes in narrow
    ]


@dataclass(frozen=True)
class Partition:
    """A row alone in its group is always right and stays alone, so only the others are listed."""

    rows: Ints  # Group by group.
    bounds: Ints  # Where each group begins in `rows`, and where the last ends.
    present: Bools  # Which of the table's rows are not skipped, whether alone or listed.

    @classmethod
    def whole(cls, size: int) -> Partition:
        """By the empty determining set."""
        return cls(np.arange(size), np.array([0, size]), np.ones(size, dtype=bool))

    def split(self, column: CodedColumn) -> Partition:
        """By one more attribute."""
        by_value = self._by_value(column, self.rows)
        opens = np.ones(len(self.rows) + 1, dtype=bool)
        np.not_equal(by_value.indices[1:], by_value.indices[:-1], out=opens[1:-1])
        opens[by_value.indptr] = True
        if not column.complete:
            opens[: by_value.indptr[1]] = True  # Missing never matches missing.
        shared = np.flatnonzero(~(opens[:-1] & opens[1:]))
        return Partition(
            by_value.data.take(shared),
            np.append(np.flatnonzero(opens.take(shared)), len(shared)),
            self.present if column.complete else self.present & (column.codes > 0),
        )

    def rules(self, dependent: CodedColumn) -> tuple[Ints, Ints]:
        """The association rules of the listed rows: each one's group, and how many rows it holds for."""
        by_value = self._by_value(dependent, np.ones(len(self.rows), dtype=np.intp))
        by_value.sum_duplicates()
        first = 0 if dependent.complete else by_value.indptr[1]
        return by_value.indices[first:].astype(np.intp), by_value.data[first:]

    @cached_property
    def size(self) -> int:
        return int(np.count_nonzero(self.present))

    @cached_property
    def group_rows(self) -> Ints:
        return np.diff(self.bounds)

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """Pairs of rows that share a group. No row is in two."""
        counts = self.group_rows // 2
        shifts = self.bounds[:-1] - 2 * (np.cumsum(counts) - counts)
        firsts = np.repeat(shifts, counts) + np.arange(0, 2 * counts.sum(), 2)
        return self.rows.take(firsts), self.rows.take(firsts + 1)

    def _by_value(self, column: CodedColumn, entries: Ints) -> sparse.csc_array:
        """A matrix of groups by values, with an entry for each listed row."""
        index = np.int32 if len(self.present) < 2**31 - 1 else np.int64
        layout = entries, column.codes.take(self.rows).astype(index), self.bounds.astype(index)
        return sparse.csr_array(layout, shape=(len(self.bounds) - 1, len(column.value_rows))).tocsc()


class Partitions:
    """Determining sets are visited in order, so each thread keeps the partitions on the way to its last."""

    def __init__(self, columns: Sequence[CodedColumn], size: int) -> None:
        self.columns = columns
        self._whole = Partition.whole(size)
        self._thread = threading.local()

    def by(self, determinant: tuple[int, ...]) -> Partition:
        known = getattr(self._thread, "path", {})
        path: dict[tuple[int, ...], Partition] = {(): self._whole}
        for length, added in enumerate(determinant):
            prefix = determinant[: length + 1]
            path[prefix] = known.get(prefix) or path[prefix[:-1]].split(self.columns[added])
        self._thread.path = path
        return path[determinant]
