"""A table that several different attributes look up plays a role for each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, islice

from smartint_jupyter.linking.attributes import Partition, Role
from smartint_jupyter.linking.candidates import Candidate
from smartint_jupyter.linking.judging import Strength
from smartint_jupyter.linking.lookups import differ_through_keys
from smartint_jupyter.linking.names import Likeness
from smartint_jupyter.tables.table import Column

_PAIRS_TESTED = 15


def hidden_roles(
    candidates: Sequence[Candidate], partition: Partition, roles: Sequence[Role], settled: Collection[Column]
) -> list[Role]:
    """A customer's city and a supplier's both lead to `cities`, but are not one attribute."""
    by_key: dict[Column, list[Role]] = defaultdict(list)
    for role in _lookups(candidates, partition):
        by_key[role.target].append(role)
    found: list[Role] = []
    for key, ways in by_key.items():
        pointers = [way.pointer for way in ways]
        if len(ways) < 2 or all(p.unique for p in pointers) or any(c in settled for c in (key, *pointers)):
            continue
        linked = [pointer for pointer in pointers if partition.joined(pointer, key)]
        pairs = islice(combinations(linked, 2), _PAIRS_TESTED)
        if linked and (
            len(linked) < len(ways) or any(differ_through_keys(p, partition, roles) for p in pairs)
        ):
            found += ways
    return found


def _lookups(candidates: Sequence[Candidate], partition: Partition) -> Iterator[Role]:
    for candidate in candidates:
        if candidate.strength != Strength.LIKELY:
            continue
        pointer, key = sorted(candidate.pair, key=lambda column: (column.unique, len(column.values.keys)))
        crowded_out = (
            candidate.names >= Likeness.ALIKE
            and not partition.shared(pointer.table, key.table)
            and not partition.can_join(pointer, key)
        )
        if key.unique and (crowded_out or partition.joined(pointer, key)):
            yield Role(pointer, key, candidate.reason)
