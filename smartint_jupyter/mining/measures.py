"""How well a determining set's groups agree on a dependent.

Sums of floats are taken by group size, so that no result depends on the order of the rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from smartint_jupyter.mining.partitions import CodedColumn, Partition
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import Ints

_PAIRS_AT_ONCE = 20_000


class Measures(NamedTuple):
    confidence: float
    specificity: float
    mu_plus: float
    support: float


def measure(partition: Partition, dependent: CodedColumn, min_confidence: float) -> Measures | None:
    """None if the confidence is under the minimum, or no row holds the dependent too."""
    if not _may_reach(partition, dependent, min_confidence):
        return None
    groups, rule_rows = partition.rules(dependent)
    best = np.zeros(len(partition.group_rows), dtype=np.intp)
    np.maximum.at(best, groups, rule_rows)
    value_rows = _value_rows(partition, dependent)
    rows = int(value_rows.sum())
    alone = rows - int(rule_rows.sum())
    if not rows or (confidence := (alone + int(best.sum())) / rows) < min_confidence:
        return None

    group_rows = totals(groups, rule_rows)
    squares_by_size = np.bincount(group_rows.take(groups), rule_rows**2)[1:]
    agreement = (alone + (squares_by_size / np.arange(1, len(squares_by_size) + 1)).sum()) / rows
    mu_plus = _mu_plus(float(agreement), value_rows, alone + int(np.count_nonzero(group_rows)))
    return Measures(confidence, specificity(group_rows, rows), mu_plus, rows / len(partition.present))


def specificity(group_rows: Ints, rows: int) -> float:
    """Groups of one row add nothing to the sum, so they need not be listed."""
    if rows < 2 or group_rows.max(initial=0) == rows:
        return 0.0
    groups = np.bincount(group_rows)
    sizes = np.flatnonzero(groups[1:]) + 1
    return float(1 - (groups[sizes] * sizes * np.log2(sizes)).sum() / (rows * np.log2(rows)))


def _may_reach(partition: Partition, dependent: CodedColumn, confidence: float) -> bool:
    """False only if it surely cannot: of two rows in a group that disagree, at least one is wrong."""
    spare = (1 - confidence) * partition.size + 1
    lefts, rights = partition.pairs
    for start in range(0, len(lefts), _PAIRS_AT_ONCE):
        if spare >= len(lefts) - start:
            break
        left = dependent.codes.take(lefts[start : start + _PAIRS_AT_ONCE])
        right = dependent.codes.take(rights[start : start + _PAIRS_AT_ONCE])
        differ = left != right
        if not dependent.complete:
            differ &= np.logical_and(left, right)
        spare -= int(np.count_nonzero(differ))
        if spare < 0:
            return False
    return True


def _value_rows(partition: Partition, dependent: CodedColumn) -> Ints:
    counts = dependent.value_rows
    if partition.size < len(partition.present):
        counts = counts - np.bincount(dependent.codes[~partition.present], minlength=len(counts))
    return counts if dependent.complete else counts[1:]


def _mu_plus(agreement: float, value_rows: Ints, groups: int) -> float:
    """Parciak et al., ICDE 2024. `agreement` is their pdep: the chance that two rows of a group agree."""
    rows = int(value_rows.sum())
    chance = int((value_rows**2).sum()) / rows**2
    if groups == rows or chance == 1:
        return 0.0
    return max(0.0, 1 - (1 - agreement) / (1 - chance) * (rows - 1) / (rows - groups))
