"""Tables of one layout: parts of one table, whose columns are the same even if they share no value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from smartint_jupyter.linking.agreement import Pair, agreement
from smartint_jupyter.linking.attributes import Partition
from smartint_jupyter.linking.candidates import Candidate
from smartint_jupyter.linking.looks import is_counter, is_period
from smartint_jupyter.linking.names import compact, is_generic
from smartint_jupyter.tables.table import Column, Table


def same_layout(
    left: Table, right: Table, partition: Partition, found: Mapping[Pair, Candidate]
) -> list[Pair]:
    """The columns that the two share by their layout; none if they are not parts of one table."""
    theirs = {compact(column.name): column for column in right.columns}
    pairs = [(c, theirs[compact(c.name)]) for c in left.columns if compact(c.name) in theirs]
    narrower = min(len(left.columns), len(right.columns))
    if len(pairs) < max(2, 0.75 * narrower) or all(is_generic(column.name) for column, _ in pairs):
        return []
    if not all(partition.can_join(*pair) and _same_kind(*pair) for pair in pairs):
        return []
    if all(partition.joined(*pair) for pair in pairs):
        return pairs
    overlapping = [pair for pair in pairs if pair in found and found[pair].overlap.shared]
    if len(pairs) == len(left.columns) == len(right.columns):
        if len(pairs) == 2 and overlapping and all(is_counter(column) for column, _ in overlapping):
            return []
    elif len(pairs) < 3 or not _hold_different_rows(pairs, found):
        return []
    return [] if _measure_different_things(pairs) else pairs


def _same_kind(left: Column, right: Column) -> bool:
    if left.nested or right.nested:
        return left.nested and right.nested
    kinds = {column.kind for column in (left, right) if len(column.values.keys)}
    return len(kinds) < 2 or kinds == {"text", "number"}


def _hold_different_rows(pairs: Sequence[Pair], found: Mapping[Pair, Candidate]) -> bool:
    naming = [pair for pair in pairs if not pair[0].nested and (pair[0].kind == "text" or pair[0].unique)]
    return any(pair not in found or found[pair].overlap.containment < 0.3 for pair in naming)


def _measure_different_things(pairs: Sequence[Pair]) -> bool:
    """Imports and exports may both come as (country, year, value): the same subjects, other figures."""
    pairs = [pair for pair in pairs if not pair[0].nested]
    figures = [pair for pair in pairs if pair[0].kind == "number" and not is_period(pair[0])]
    subjects = [pair for pair in pairs if pair not in figures]
    if not figures or not subjects or not all(s[0].table.has_key(s) for s in zip(*subjects, strict=True)):
        return False
    smaller = min(column.table.source.size for column in pairs[0])
    enough = max(smaller / 2, 2 if all(is_generic(column.name) for column, _ in figures) else 20)
    tests = (agreement(pair, subjects) for pair in figures[:3])
    return all(test and test.groups >= enough and test.across < 0.2 for test in tests)
