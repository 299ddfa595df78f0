"""The rows that agree on a determining set, and how well they agree on a dependent."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smartint_jupyter.sources.protocol import Coded, Ints

_PAIRS_AT_ONCE = 20_000

Codes = NDArray[np.unsignedinteger[Any]]


class Measures(NamedTuple):
    confidence: float
    specificity: float
    mu_plus: float
    support: float


@dataclass(frozen=True)
class Column:
    codes: Codes  # 0 is missing.
    bits: int  # Enough to hold any code.
    complete: bool  # No row is skipped for a missing value.

    @cached_property
    def value_rows(self) -> Ints:
        return np.bincount(self.codes)


def columns_of(columns: Sequence[Coded], skip_missing: bool) -> list[Column]:
    # Neighbouring rows tend to be alike, which would weaken `_may_reach`. No result depends on the order.
    shuffled = np.random.default_rng(0).permutation(len(columns[0].codes) if columns else 0)
    narrow = [(c.codes + 1).astype(np.min_scalar_type(len(c.values)))[shuffled] for c in columns]
    return [
        Column(codes, int(codes.max(initial=0)).bit_length(), not skip_missing or bool(codes.all()))
        for codes in narrow
    ]


class Partition:
    """The rows where a determining set is present, sorted so that those that agree on it are together."""

    def __init__(self, determinant: Sequence[Column], size: int) -> None:
        self._size = size
        row_bits = size.bit_length()
        keys = _keys(determinant, size, room=63 - row_bits)
        keys <<= row_bits  # Sorting keys that carry their row is several times quicker than argsort.
        keys |= np.arange(size)
        if gaps := [column.codes for column in determinant if not column.complete]:
            keys = keys[np.logical_and.reduce(gaps)]
        keys.sort()
        self._rows = keys & ((1 << row_bits) - 1)
        keys >>= row_bits
        self._opens = _opens(keys)

    @cached_property
    def specificity(self) -> float:
        return _specificity(np.bincount(self._shared[1]), len(self._rows))

    def measure(self, dependent: Column, min_confidence: float) -> Measures | None:
        """None if the confidence is under the minimum, or no row holds the dependent too."""
        if not self._may_reach(dependent, min_confidence):
            return None
        # A row alone in its group is always right, so only the others are sorted.
        shared, groups = self._shared
        values = dependent.codes.take(shared)
        rows = len(self._rows)
        if not dependent.complete:
            groups, values = groups[values > 0], values[values > 0]
            rows = int(np.count_nonzero(dependent.codes.take(self._rows)))
        alone = rows - len(values)
        rule_rows, first_rules = _rules(groups, values, dependent.bits)
        right = alone + int(np.maximum.reduceat(rule_rows, first_rules).sum())
        if not rows or right / rows < min_confidence:
            return None
        group_rows = np.add.reduceat(rule_rows, first_rules)
        agreement = (alone + (np.add.reduceat(rule_rows**2, first_rules) / group_rows).sum()) / rows
        mu_plus = _mu_plus(float(agreement), self._value_rows(dependent), alone + len(group_rows), rows)
        return Measures(right / rows, _specificity(group_rows, rows), mu_plus, rows / self._size)

    def _may_reach(self, dependent: Column, confidence: float) -> bool:
        """False only if it surely cannot: of two rows in a group that disagree, at least one is wrong."""
        spare = (1 - confidence) * len(self._rows) + 1
        lefts, rights = self._pairs
        for start in range(0, len(lefts), _PAIRS_AT_ONCE):
            left = dependent.codes.take(lefts[start : start + _PAIRS_AT_ONCE])
            right = dependent.codes.take(rights[start : start + _PAIRS_AT_ONCE])
            differ = left != right
            if not dependent.complete:
                differ &= np.logical_and(left, right)
            spare -= int(np.count_nonzero(differ))
            if spare < 0:
                return False
        return True

    def _value_rows(self, dependent: Column) -> Ints:
        whole = len(self._rows) == self._size
        counts = dependent.value_rows if whole else np.bincount(dependent.codes.take(self._rows))
        return counts if dependent.complete else counts[1:]

    @cached_property
    def _shared(self) -> tuple[Ints, NDArray[np.uint32]]:
        """The rows that are not alone in their group, and each one's group."""
        places = np.flatnonzero(~(self._opens & np.append(self._opens[1:], True)))
        return self._rows.take(places), np.cumsum(self._opens.take(places), dtype=np.uint32)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """Pairs of rows that share a group. No row is in two."""
        seconds = np.flatnonzero(~self._opens[1::2]) * 2 + 1
        return self._rows.take(seconds - 1), self._rows.take(seconds)


def _keys(determinant: Sequence[Column], size: int, room: int) -> Ints:
    """For each row, a number of at most `room` bits that is equal where the determining set is."""
    keys, used = np.zeros(size, dtype=np.intp), 0
    for column in determinant:
        keys <<= column.bits
        keys |= column.codes
        used += column.bits
        if used > room:
            distinct, keys = np.unique(keys, return_inverse=True)
            used = len(distinct).bit_length()
    return keys


def _rules(groups: NDArray[np.uint32], values: Codes, bits: int) -> tuple[Ints, Ints]:
    """The rows of each association rule, group by group, and where each group's rules begin."""
    last = int(groups[-1]) if len(groups) else 0
    rules = groups.astype(np.uint32 if last.bit_length() + bits < 32 else np.uint64)
    rules <<= bits
    rules |= values
    rules.sort()
    starts = np.flatnonzero(_opens(rules))
    return np.diff(starts, append=len(rules)), np.flatnonzero(_opens(rules.take(starts) >> bits))


def _opens(ordered: NDArray[np.integer[Any]]) -> NDArray[np.bool_]:
    """Where a new run of equal numbers begins."""
    opens = np.ones(len(ordered), dtype=bool)
    np.not_equal(ordered[1:], ordered[:-1], out=opens[1:])
    return opens


def _specificity(group_rows: Ints, rows: int) -> float:
    """Groups of one row add nothing to the sum, so they need not be listed."""
    if rows < 2 or group_rows.max(initial=0) == rows:
        return 0.0
    repeated = group_rows[group_rows > 1]
    return float(1 - (repeated * np.log2(repeated)).sum() / (rows * np.log2(rows)))


def _mu_plus(agreement: float, value_rows: Ints, groups: int, rows: int) -> float:
    """Parciak et al., ICDE 2024. `agreement` is their pdep: the chance that two rows of a group agree."""
    chance = float(((value_rows / rows) ** 2).sum())
    if groups == rows or chance == 1:
        return 0.0
    return max(0.0, 1 - (1 - agreement) / (1 - chance) * (rows - 1) / (rows - groups))
