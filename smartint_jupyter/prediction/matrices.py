"""Small operations on sparse matrices that have a row for each row of evidence."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from scipy import sparse

from smartint_jupyter.sources.protocol import MISSING, Floats, Ints

Matrix: TypeAlias = sparse.csr_array


def one_hot(codes: Ints, size: int) -> Matrix:
    """A row for each code, empty where it is missing."""
    known = codes != MISSING
    ends = np.append(0, np.cumsum(known))
    return Matrix((np.ones(ends[-1]), codes[known], ends), shape=(len(codes), size))


def entries_of(matrix: Matrix, rows: Ints) -> tuple[Ints, Ints]:
    """The stored entries of these rows: each one's place in `rows`, and its place in the matrix."""
    starts = matrix.indptr[rows]
    lengths = matrix.indptr[rows + 1] - starts
    source = np.repeat(np.arange(len(rows)), lengths)
    return source, np.arange(len(source)) + (starts - np.cumsum(lengths) + lengths)[source]


def rows_of(matrix: Matrix) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def row_maxima(matrix: Matrix) -> Floats:
    """0 for an empty row."""
    filled, maxima = np.diff(matrix.indptr) > 0, np.zeros(matrix.shape[0])
    maxima[filled] = np.maximum.reduceat(matrix.data, matrix.indptr[:-1][filled])
    return maxima


def scaled(matrix: Matrix, factors: np.ndarray) -> Matrix:
    """Each row times its factor."""
    result = matrix.copy()
    result.data *= np.repeat(factors, np.diff(matrix.indptr))
    result.eliminate_zeros()
    return result


def normalised(matrix: Matrix) -> Matrix:
    """Each row that has any entries sums to 1."""
    return scaled(matrix, 1 / np.maximum(matrix.sum(axis=1), 1e-300))
