"""Numbering the distinct combinations of integer-coded columns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from smartint_jupyter.sources.protocol import Ints

_ROOM = 2**62


def combine(columns: Iterable[Ints], length: int) -> tuple[Ints, Ints]:
    """Each row's combination, numbered in sorted order, and one row that holds each combination.

    Codes start at -1, which is one more value here.
    """
    packed, span = np.zeros(length, dtype=np.intp), 1
    for codes in columns:
        radix = int(codes.max(initial=0)) + 2
        if span > length and span * radix << int(length).bit_length() > _ROOM:
            packed, span = _renumber(packed, span)
        _append(packed, codes, radix)
        span *= radix
    ids, count = _renumber(packed, span)
    examples = np.empty(count, dtype=np.intp)
    examples[ids] = np.arange(length)
    return ids, examples


def count_combinations(columns: Sequence[Ints], length: int) -> tuple[list[Ints], Ints]:
    """The columns of the distinct combinations, in sorted order, and how many rows hold each."""
    radixes = [int(codes.max(initial=0)) + 2 for codes in columns]
    if not columns or (span := math.prod(radixes)) > _ROOM:
        ids, examples = combine(columns, length)
        return [codes[examples] for codes in columns], np.bincount(ids)
    # No row needs its number here, which spares most of the work.
    packed = np.add(columns[0], 1, dtype=np.intp)
    for codes, radix in zip(columns[1:], radixes[1:], strict=True):
        _append(packed, codes, radix)
    if span <= 2 * length:
        counts = np.bincount(packed)
        present = np.flatnonzero(counts)
        counts = counts[present]
    else:
        present, counts = np.unique(packed, return_counts=True)
    digits = []
    for radix in reversed(radixes):
        present, digit = np.divmod(present, radix)
        digits.append(digit - 1)
    return digits[::-1], counts


def _append(packed: Ints, codes: Ints, radix: int) -> None:
    packed *= radix
    packed += codes
    packed += 1


def _renumber(packed: Ints, span: int) -> tuple[Ints, int]:
    if span <= 8 * len(packed) + 1024:  # Marking a small range is much quicker than sorting.
        used = np.zeros(span, dtype=bool)
        used[packed] = True
        present = np.flatnonzero(used)
        numbers = np.empty(span, dtype=np.intp)
        numbers[present] = np.arange(len(present))
        return numbers[packed], len(present)
    bits = len(packed).bit_length()
    if not bits or span << bits > _ROOM:
        distinct, ids = np.unique(packed, return_inverse=True)
        return ids, len(distinct)
    # With its row in its low bits, a plain sort does the work of an argsort in under half the time.
    ordered = np.sort(packed << bits | np.arange(len(packed)))
    ids = np.empty(len(packed), dtype=np.intp)
    numbers = np.append(0, np.cumsum(np.diff(ordered >> bits) > 0))
    ids[ordered & ((1 << bits) - 1)] = numbers
    return ids, int(numbers[-1]) + 1


def recode(mapping: Ints, codes: Ints) -> Ints:
    """`mapping[codes]`, where -1 stays -1."""
    return np.append(mapping, -1)[codes]


def totals(ids: Ints, weights: np.ndarray, length: int = 0) -> np.ndarray:
    """The sum of the weights of each id."""
    return np.bincount(ids, weights, length).astype(weights.dtype, copy=False)


def totals_by_code(codes: Ints, weights: np.ndarray, length: int) -> np.ndarray:
    """`totals`, leaving out the missing code."""
    return totals(codes + 1, weights, length + 1)[1:]


def dot(left: np.ndarray, right: np.ndarray) -> float:
    """`left @ right`, without BLAS, whose threads cost more than one long vector saves."""
    return float(np.einsum("i,i", left, right))
