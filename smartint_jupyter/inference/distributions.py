"""Distributions over an attribute's values, one to a row of a sparse matrix.

No step multiplies groups by values in full: a long row is first thinned to a few entries.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import sparse

from smartint_jupyter.sources.protocol import MISSING, Floats, Ints

Matrix: TypeAlias = sparse.csr_array
Thin = Callable[[Matrix], Matrix]

KEPT = 64  # Entries in a thinned row. An attribute with no more values than this is handled exactly.
_CHUNK_ENTRIES = 60_000


def likeliest_few(matrix: Matrix) -> Matrix:
    lengths = np.diff(matrix.indptr)
    if lengths.max(initial=0) <= KEPT:
        return matrix
    rows = rows_of(matrix)
    long = np.flatnonzero(lengths[rows] > KEPT)
    long = long[np.lexsort((matrix.indices[long], -matrix.data[long], rows[long]))]
    rank = np.sort(long) - matrix.indptr[rows[long]]
    matrix.data[long[rank >= KEPT]] = 0
    matrix.eliminate_zeros()
    return matrix


def evenly_spaced_few(matrix: Matrix) -> Matrix:
    """A long row becomes its quantiles, which share its mass."""
    is_long = np.diff(matrix.indptr) > KEPT
    if not is_long.any():
        return matrix
    long = np.flatnonzero(is_long)
    points = quantiles(matrix[long], (np.arange(KEPT) + 0.5) / KEPT)
    masses = np.repeat(matrix[long].sum(axis=1) / KEPT, KEPT)
    spaced = Matrix((masses, (np.repeat(long, KEPT), points.ravel())), shape=matrix.shape)
    return scaled(matrix, ~is_long) + spaced


def modes(matrix: Matrix) -> Ints:
    """Each row's likeliest value, the first among equals."""
    filled = np.diff(matrix.indptr) > 0
    starts = matrix.indptr[:-1][filled]
    found = np.full(len(filled), MISSING)
    if filled.any():
        most = np.repeat(np.maximum.reduceat(matrix.data, starts), np.diff(matrix.indptr)[filled])
        leaders = np.where(matrix.data >= most * (1 - 1e-9), matrix.indices, matrix.shape[1])
        found[filled] = np.minimum.reduceat(leaders, starts)
    return found


def medians(matrix: Matrix) -> Ints:
    return quantiles(matrix, np.array([0.5]))[:, 0]


def quantiles(matrix: Matrix, levels: Floats) -> Ints:
    """For each row, its value at each level."""
    matrix.sort_indices()
    filled = np.flatnonzero(np.diff(matrix.indptr))
    running = np.cumsum(matrix.data / matrix.sum(axis=1)[rows_of(matrix)])
    entries = np.searchsorted(running, np.arange(len(filled))[:, None] + levels - 1e-7)
    entries = np.clip(entries, matrix.indptr[filled, None], matrix.indptr[filled + 1, None] - 1)
    found = np.full((matrix.shape[0], len(levels)), MISSING)
    found[filled] = matrix.indices[entries]
    return found


def scaled(matrix: Matrix, weights: np.ndarray) -> Matrix:
    """Each row times its weight."""
    result = matrix.copy()
    result.data *= np.repeat(weights, np.diff(matrix.indptr))
    result.eliminate_zeros()
    return result


def rows_of(matrix: Matrix) -> Ints:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def chunks(matrix: Matrix) -> Iterator[slice]:
    """Runs of rows whose product with a thinned matrix is of bounded size. There is at least one."""
    cuts = np.unique(np.searchsorted(matrix.indptr, np.arange(_CHUNK_ENTRIES, matrix.nnz, _CHUNK_ENTRIES)))
    return (slice(start, stop) for start, stop in zip([0, *cuts], [*cuts, matrix.shape[0]], strict=True))


def thinned_product(left: Matrix, right: Matrix, thin: Thin) -> Matrix:
    if left.nnz <= _CHUNK_ENTRIES:
        return thin(left @ right)
    return sparse.vstack([thin(left[rows] @ right) for rows in chunks(left)], format="csr")
