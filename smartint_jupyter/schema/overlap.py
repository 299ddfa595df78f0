"""Which columns of different tables hold the same values, found without comparing every pair."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from smartint_jupyter.schema.loose import loose_matches
from smartint_jupyter.schema.tables import Column
from smartint_jupyter.sources.protocol import MISSING


@dataclass(frozen=True)
class Overlap:
    shared: int = 0  # Distinct values in both.
    containment: float = 0.0  # Those, as a share of the column with fewer.
    mutual: float = 0.0  # And of the column with more.

    @classmethod
    def of(cls, shared: int, *sizes: int) -> Overlap:
        return cls(shared, shared / max(1, min(sizes)), shared / max(1, *sizes))


def overlaps(columns: Sequence[Column]) -> dict[tuple[Column, Column], Overlap]:
    """Every pair with a value in common, each in the order given."""
    if not columns:
        return {}
    hashes = [_hashes(column) for column in columns]
    sizes = [len(own) for own in hashes]
    places, distinct = pd.factorize(np.concatenate(hashes))
    holds = sparse.csr_array(
        (np.ones(len(places), dtype=np.int32), places, np.append(0, np.cumsum(sizes))),
        shape=(len(columns), len(distinct)),
    )
    both = sparse.triu(holds @ holds.T, k=1).tocoo()
    tables = pd.factorize(np.array([id(column.table) for column in columns]))[0]
    apart = tables[both.row] != tables[both.col]
    return {
        (columns[i], columns[j]): Overlap.of(shared, sizes[i], sizes[j])
        for i, j, shared in zip(*(a[apart].tolist() for a in (both.row, both.col, both.data)), strict=True)
    }


def loose_overlap(left: Column, right: Column) -> Overlap:
    """The overlap when values that are spelt differently count too."""
    fewer, more = sorted((left.values, right.values), key=lambda values: len(values.keys))
    shared = int(np.sum(more.places_of(fewer.keys) != MISSING)) + sum(1 for _ in loose_matches(fewer, more))
    return Overlap.of(shared, len(fewer.keys), len(more.keys))


def _hashes(column: Column) -> np.ndarray:
    values = column.values
    is_text = np.isnan(values.magnitudes)
    texts = pd.util.hash_array(values.keys[is_text].to_numpy(dtype=object), categorize=False)
    # Neighbouring huge integers may share a hash, which only blurs the count.
    return np.concatenate([texts, np.unique(pd.util.hash_array(values.magnitudes[~is_text] + 0.0))])
