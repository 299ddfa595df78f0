"""Distributions over numbered outcomes, kept as a mixture of contexts so that none need be thinned."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.prediction.matrices import Matrix, entries_of, normalised, row_maxima, rows_of
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints

_CONTENDERS = 64  # The outcomes of each context that may become a row's likeliest.
_MOST_STRETCHES = 32
_UNSETTLED = -2
_BATCH = 200_000  # Weights handled at once.


@dataclass(frozen=True)
class Distribution:
    """Row `n` has the chances `weights[n] @ contexts`. What they lack of 1 is the chance of a gap."""

    weights: Matrix
    contexts: Matrix

    def __getitem__(self, rows: Ints) -> Distribution:
        return Distribution(self.weights[rows], self.contexts)

    def __mul__(self, share: float) -> Distribution:
        return Distribution(self.weights * share, self.contexts)

    def relabelled(self, onwards: Matrix) -> Distribution:
        """Over the columns of `onwards`, and without the contexts that no row uses."""
        weights = self.weights
        context_of, used = combine([weights.indices.astype(np.intp)], weights.nnz)
        compact = Matrix((weights.data, context_of, weights.indptr), (len(self), len(used)))
        return Distribution(compact, self.contexts[weights.indices[used]] @ onwards)

    def matrix(self) -> Matrix:
        """Multiplied out, which may be large: see `sizes`."""
        return self.weights @ self.contexts

    def sizes(self) -> Floats:
        """For each row, at most how many outcomes it has."""
        lengths = np.diff(self.contexts.indptr)[self.weights.indices].astype(float)
        sizes: Floats = np.minimum(totals(rows_of(self.weights), lengths, len(self)), self.contexts.shape[1])
        return sizes

    def __len__(self) -> int:
        return int(self.weights.shape[0])

    def expect(self, per_outcome: Floats) -> Floats:
        """A gap counts as 0."""
        expected: Floats = self.weights @ (self.contexts @ per_outcome)
        return expected

    def known(self) -> Floats:
        """The chance of any outcome but a gap."""
        return self.expect(np.ones(self.contexts.shape[1]))

    def between(self, low: Ints, high: Ints) -> Floats:
        """The chance of an outcome from `low` up to, but without, `high`."""
        chances = []
        for rows, weights in _batches(self.weights):
            row = rows_of(weights)
            start, end = (self._cut(weights.indices, edge[rows][row]) for edge in (low, high))
            mass = weights.data * (self._running[end] - self._running[start])
            chances.append(totals(row, mass, weights.shape[0]))
        return np.concatenate(chances)

    def contenders(self) -> Matrix:
        """The chances of the outcomes that are among the likeliest of some context."""
        return self.weights @ self._leading

    def modes(self) -> Ints:
        """Each row's likeliest outcome, the first among equals."""
        # An outcome with a majority is the mode, and the contexts' large entries mostly show one.
        large = self.contexts.copy()
        large.data *= large.data > 0.2
        large.eliminate_zeros()
        chances = self.weights @ large
        modes = _leaders(chances)
        rest = np.flatnonzero(row_maxima(chances) <= self.known() / 2 + 1e-9)
        if len(rest):
            batches = _batches(self.weights[rest])
            modes[rest] = np.concatenate([_leaders(weights @ self._leading) for _, weights in batches])
        return modes

    def quantiles(self, level: float) -> Ints:
        """Among the outcomes that are not gaps."""
        known = self.known()
        wanted = known * (level - 1e-7)
        found = np.concatenate(
            [self._bisect(weights, wanted[rows]) for rows, weights in _batches(self.weights)]
        )
        return np.where(known > 0, found, MISSING)

    def draw(self, rows: Ints, rng: np.random.Generator) -> Ints:
        """An outcome for each of these rows, which may repeat; MISSING for a gap."""
        if self.sizes().sum() <= len(rows):
            return pick(self.matrix(), rows, rng)
        mass = self.contexts.sum(axis=1)
        context = pick(Matrix(self.weights.multiply(mass[None, :])), rows, rng)
        drawn, some = np.full(len(rows), MISSING), context != MISSING
        drawn[some] = pick(normalised(self.contexts), context[some], rng)
        return drawn

    def _bisect(self, weights: Matrix, wanted: Floats) -> Ints:
        """A table of running chances finds each row's stretch of outcomes, which is then halved."""
        size, (step, cuts, running) = weights.shape[0], self._stretches
        reached = weights @ running
        stretch = np.sum(reached[:, 1:-1] < wanted[:, None], axis=1)
        low, below = stretch * step, reached[np.arange(size), stretch]
        high = np.minimum(low + step, self.contexts.shape[1]) - 1
        row, context, weight = rows_of(weights), weights.indices, weights.data
        start, end = cuts[context, stretch[row]], cuts[context, stretch[row] + 1]
        while np.any(low < high):
            left = np.flatnonzero(start < end)
            row, context, weight, start, end = (part[left] for part in (row, context, weight, start, end))
            middle = (low + high) // 2
            cut = self._cut(context, middle[row] + 1)
            reached = below + totals(row, weight * (self._running[cut] - self._running[start]), size)
            higher = (reached < wanted) & (low < high)
            low, high = np.where(higher, middle + 1, low), np.where(higher, high, middle)
            below = np.where(higher, reached, below)
            start, end = np.where(higher[row], cut, start), np.where(higher[row], end, cut)
        return np.asarray(low)

    @cached_property
    def _stretches(self) -> tuple[int, Ints, Floats]:
        """A step through the outcomes; where each context reaches each step, and its chance so far."""
        matrix, (contexts, outcomes) = self._sorted, self.contexts.shape
        most = int(np.clip(4 * self.weights.nnz // max(contexts, 1), 1, _MOST_STRETCHES))
        step = max(1, -(-outcomes // most))
        edges = max(1, -(-outcomes // step)) + 1
        entries = np.bincount(
            rows_of(matrix) * edges + matrix.indices // step + 1, minlength=contexts * edges
        )
        cuts = np.cumsum(entries).reshape(contexts, edges)
        return step, cuts, self._running[cuts] - self._running[cuts[:, :1]]

    def _cut(self, context: Ints, outcome: Ints) -> Ints:
        """Where each context's entries reach each outcome."""
        places: Ints = context.astype(np.intp) * self.contexts.shape[1] + outcome
        return np.searchsorted(self._places, places)

    @cached_property
    def _sorted(self) -> Matrix:
        return self.contexts if self.contexts.has_sorted_indices else self.contexts.sorted_indices()

    @cached_property
    def _places(self) -> Ints:
        places: Ints = rows_of(self._sorted) * self.contexts.shape[1] + self._sorted.indices
        return places

    @cached_property
    def _running(self) -> Floats:
        return np.append(0, np.cumsum(self._sorted.data))

    @cached_property
    def _leading(self) -> Matrix:
        matrix, rows = self._sorted, rows_of(self._sorted)
        long = np.flatnonzero(np.diff(matrix.indptr)[rows] > _CONTENDERS)
        if len(long):
            ranked = long[np.lexsort((-matrix.data[long].round(12), rows[long]))]
            matrix = matrix.copy()
            matrix.data[ranked[long - matrix.indptr[rows[long]] >= _CONTENDERS]] = 0
            matrix.eliminate_zeros()
        return matrix


def added(parts: Sequence[Distribution]) -> Distribution:
    """Parts of the same rows' chances, over the same outcomes."""
    weights = sparse.hstack([part.weights for part in parts], format="csr")
    return Distribution(weights, sparse.vstack([part.contexts for part in parts], format="csr"))


def pick(matrix: Matrix, rows: Ints, rng: np.random.Generator) -> Ints:
    """For each of these rows, a column drawn by its chance; MISSING by what the row lacks of 1."""
    size, outcomes = matrix.shape
    gaps = np.maximum(1 - matrix.sum(axis=1), 0)
    whole = sparse.hstack([matrix, Matrix((gaps * (gaps > 1e-9))[:, None])], format="csr").sorted_indices()
    running = np.cumsum(whole.data)
    before = np.append(0, running)[whole.indptr]
    columns = np.where(whole.indices == outcomes, MISSING, whole.indices).astype(np.intp)
    # Most draws land in a slice of a row that one entry covers, and need no search.
    slices = int(np.clip(len(rows) // (8 * max(size, 1)), 1, 1024))
    widths = np.repeat(np.diff(before) / slices, slices)
    starts = np.repeat(before[:-1], slices) + widths * np.tile(np.arange(slices), size)
    first = np.minimum(np.searchsorted(running, starts, "right"), whole.nnz - 1)
    landed = rows * slices + rng.integers(slices, size=len(rows), dtype=np.uint16)
    drawn: Ints = np.where(running[first] >= starts + widths, columns[first], _UNSETTLED)[landed]
    late = np.flatnonzero(drawn == _UNSETTLED)
    points = starts[landed[late]] + widths[landed[late]] * rng.random(len(late))
    drawn[late] = columns[
        np.minimum(np.searchsorted(running, points, "right"), whole.indptr[rows[late] + 1] - 1)
    ]
    return drawn


def expanded(matrix: Matrix, rows: Ints) -> tuple[Ints, Ints, Floats]:
    """The entries of these rows: each one's place in `rows`, its column and its value."""
    source, entry = entries_of(matrix, rows)
    return source, matrix.indices[entry].astype(np.intp), matrix.data[entry]


def _batches(weights: Matrix) -> Iterator[tuple[slice, Matrix]]:
    ends = weights.indptr
    cuts = np.unique(np.searchsorted(ends, np.arange(_BATCH, ends[-1], _BATCH))).tolist()
    for start, stop in zip([0, *cuts], [*cuts, weights.shape[0]], strict=True):
        yield slice(start, stop), weights[start:stop] if cuts else weights


def _leaders(matrix: Matrix) -> Ints:
    filled = np.diff(matrix.indptr) > 0
    starts = matrix.indptr[:-1][filled]
    found = np.full(len(filled), MISSING)
    if filled.any():
        most = np.repeat(np.maximum.reduceat(matrix.data, starts), np.diff(matrix.indptr)[filled])
        leading = np.where(matrix.data >= most * (1 - 1e-9), matrix.indices, matrix.shape[1])
        found[filled] = np.minimum.reduceat(leading, starts)
    return found
