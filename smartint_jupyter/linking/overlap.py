"""Which columns of different tables hold the same values, found without comparing every pair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smartint_jupyter.linking.loose import loose_matches
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.table import Column


@dataclass(frozen=True)
class Overlap:
    shared: int = 0  # Distinct values in both.
    containment: float = 0.0  # Those, as a share of the column with fewer.
    mutual: float = 0.0  # And of the column with more.

    @classmethod
    def of(cls, shared: int, *sizes: int) -> Overlap:
        return cls(shared, shared / max(1, min(sizes)), shared / max(1, *sizes))


def overlap_of(left: Column, right: Column) -> Overlap:
    fewer, more = sorted((left.values.hashes, right.values.hashes), key=len)
    shared = np.count_nonzero(more.take(more.searchsorted(fewer), mode="clip") == fewer)
    return Overlap.of(int(shared), len(fewer), len(more))


def overlapping(columns: Sequence[Column], most: int) -> list[tuple[Column, Column]]:
    """Pairs in which half of one's values are in the other, each in the order given; the closest if many."""
    if not columns:
        return []
    sizes = np.array([len(column.values.hashes) for column in columns])
    places, distinct = pd.factorize(np.concatenate([column.values.hashes for column in columns]))
    holds = sparse.csr_array(
        (np.ones(len(places), dtype=np.int32), places, np.append(0, np.cumsum(sizes))),
        shape=(len(columns), len(distinct)),
    )
    both = sparse.triu(holds @ holds.T, k=1).tocoo()
    tables = pd.factorize(np.array([id(column.table) for column in columns]))[0]
    kept = (tables[both.row] != tables[both.col]) & (
        2 * both.data >= np.minimum(sizes[both.row], sizes[both.col])
    )
    left, right, shared = both.row[kept], both.col[kept], both.data[kept]
    closest = np.lexsort((right, left, -shared, -shared / np.maximum(sizes[left], sizes[right])))[:most]
    return [
        (columns[i], columns[j]) for i, j in zip(left[closest].tolist(), right[closest].tolist(), strict=True)
    ]


def loose_overlap(left: Column, right: Column) -> Overlap:
    """The overlap when values that are spelt differently count too."""
    fewer, more = sorted((left.values, right.values), key=lambda values: len(values.keys))
    shared = int(np.sum(more.places_of(fewer.keys) != MISSING)) + sum(1 for _ in loose_matches(fewer, more))
    return Overlap.of(shared, len(fewer.keys), len(more.keys))
