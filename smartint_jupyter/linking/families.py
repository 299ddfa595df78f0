"""Tables that hold the same kind of entity, and so serve together as the base."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.linking.agreement import Pair, agreement, stacked
from smartint_jupyter.linking.attributes import Partition
from smartint_jupyter.linking.looks import is_counter
from smartint_jupyter.linking.names import names_an_identifier
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.table import Column, Table

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Member:
    table: Table
    # For each earlier member that has some of the same entities: the columns that identify one.
    repeats: tuple[tuple[Pair, ...], ...] = ()


def family_of(table: Table, tables: Sequence[Table], partition: Partition) -> tuple[Member, ...]:
    """The table and its siblings, widest first, so that a repeated entity is read where most is known."""
    chosen = [table]
    closest_first = sorted(tables, key=lambda other: -len(partition.shared(table, other)))
    for other in closest_first:
        if other is not table and all(_are_siblings(other, member, partition) for member in chosen):
            chosen.append(other)
    chosen.sort(key=lambda member: (-len(member.columns), member.name))
    members = []
    for place, member in enumerate(chosen):
        identities = (_identity(_comparable(member, earlier, partition)) for earlier in chosen[:place])
        members.append(Member(member, tuple(pairs for pairs in identities if pairs and _overlap(pairs) > 0)))
    return tuple(members)


def _are_siblings(left: Table, right: Table, partition: Partition) -> bool:
    narrow, wide = sorted((left, right), key=lambda table: (len(table.columns), table.name))
    shared = len(partition.shared(narrow, wide))
    if shared == len(wide.columns):
        return shared > 1
    if shared < max(3, 0.75 * len(narrow.columns)):
        return False
    pairs = _comparable(narrow, wide, partition)
    in_both = {column for pair in pairs for column in pair}
    if not pairs or any(_identifies(c) and c not in in_both for t in (narrow, wide) for c in t.columns):
        return False
    identifiers = [pair for pair in pairs if all(map(_identifies, pair))]
    if identifiers:
        return shared == len(narrow.columns) or _overlap(identifiers[:1]) < 0.5
    # With no identifier, the shared columns must tell the wide table's rows apart: a spec's don't.
    everything = [column for column in wide.columns if not column.nested]
    telling = wide.distinct([column for _, column in pairs]) >= _NEARLY_ALL * wide.distinct(everything)
    return shared == len(narrow.columns) and telling and _overlap(pairs) < 0.5


def _comparable(left: Table, right: Table, partition: Partition) -> list[Pair]:
    return [pair for pair in partition.shared(left, right) if not (pair[0].nested or pair[1].nested)]


def _identifies(column: Column) -> bool:
    if column.nested or not column.unique:
        return False
    many_codes = column.table.source.size >= 50 and (column.kind == "text" or is_counter(column))
    return many_codes or names_an_identifier(column.name) or column is column.table.columns[0]


def _identity(pairs: Sequence[Pair]) -> tuple[Pair, ...]:
    """The columns whose values, found in both tables, mean the same entity."""
    for pair in pairs:
        others = [other for other in pairs if other is not pair]
        if all(map(_identifies, pair)):
            tests = [agreement(other, [pair]) for other in others]
            agreeing = np.mean([test.across for test in tests if test] or [1.0])
            # Each table may number its own rows, and a date or a name may recur with other facts.
            is_code = pair[0].kind == "text" and (len(pairs) > 3 or names_an_identifier(pair[0].name))
            if agreeing >= (0.3 if is_code else 0.6):
                return (pair,)
    if not pairs:
        return ()
    telling = all(side[0].table.distinct(side) >= _NEARLY_ALL for side in zip(*pairs, strict=True))
    return tuple(pairs) if telling or _overlap(pairs) == 1 else ()


def _overlap(pairs: Sequence[Pair]) -> float:
    """The share of the smaller table's distinct rows that the other has too."""
    codes, rows, is_left = stacked(pairs)
    known = np.any([own != MISSING for own in codes], axis=0)
    ids, examples = combine(codes, len(rows))
    ours, theirs = (totals(ids, rows * (side & known), len(examples)) > 0 for side in (is_left, ~is_left))
    return float(np.sum(ours & theirs) / max(1, min(ours.sum(), theirs.sum())))
