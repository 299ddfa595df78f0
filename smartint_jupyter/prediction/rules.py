"""A determining set and its association rules: the examples, grouped by that evidence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from smartint_jupyter.prediction.features import Feature, Nearby
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints


@dataclass(frozen=True)
class Found:
    """The contexts that some rows fall in. A row may be near several, or in none."""

    row: Ints
    context: Ints
    affinity: Floats
    size: int

    def total(self, per_entry: np.ndarray) -> Floats:
        return totals(self.row, self.affinity * per_entry, self.size)


class DeterminingSet:
    """A context is one combination of the features' values: the body of some association rules."""

    def __init__(self, features: Sequence[Feature], examples: TrainingTable, usable: Ints) -> None:
        # Nearby values multiply the rows being looked up, so they go last.
        self.features = sorted(features, key=lambda feature: (isinstance(feature, Nearby), feature.attribute))
        self._examples = examples
        for feature in self.features:
            usable = usable[feature.codes[usable] != MISSING]
        self.members = usable
        self.context = np.zeros(len(usable), dtype=np.intp)
        self._prefixes: list[Ints] = []
        for feature in self.features:
            packed = self.context * feature.size + feature.codes[usable]
            self.context, kept = combine([packed], len(usable))
            self._prefixes.append(packed[kept])
        self.rows: Ints = totals(self.context, examples.rows[usable])

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, affinities: Mapping[Feature, sparse.csr_array], wanted: Bools) -> Found:
        row = np.flatnonzero(wanted & bool(len(self)))
        context, affinity = np.zeros(len(row), dtype=np.intp), np.ones(len(row))
        for feature, prefixes in zip(self.features, self._prefixes, strict=True):
            matrix = affinities[feature]
            source, entry = entries_of(matrix, row)
            packed = context[source] * feature.size + matrix.indices[entry]
            context = np.searchsorted(prefixes, packed)
            known = prefixes.take(context, mode="clip") == packed
            row, context = row[source[known]], context[known]
            affinity = (affinity[source] * matrix.data[entry])[known]
        return Found(row, context, affinity, len(wanted))

    def mass(self, damping: float) -> Floats:
        """What each member counts for. Damped, a combination seen often doesn't drown the others."""
        return np.power(self._examples.rows[self.members], damping, dtype=np.float64)

    @cached_property
    def rivals(self) -> Ints:
        """For each context, how many outcomes it has beyond the first."""
        _, kept = combine([self.context, self._examples.classes[self.members]], len(self.members))
        return np.bincount(self.context[kept], minlength=len(self)) - 1

    def shares(self, mass: Floats) -> sparse.csr_array:
        """P(example | context), given what each member counts for."""
        shares = mass / totals(self.context, mass)[self.context]
        return sparse.csr_array((shares, (self.context, self.members)), (len(self), len(self._examples)))


def entries_of(matrix: sparse.csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """The stored entries of these rows: each one's place in `rows`, and its place in the matrix."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    source = np.repeat(np.arange(len(rows)), lengths)
    return source, np.arange(len(source)) + (starts - np.cumsum(lengths) + lengths)[source]
