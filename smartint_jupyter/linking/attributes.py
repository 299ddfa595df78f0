"""Attributes: sets of linked columns, never two from one table."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from smartint_jupyter.tables.table import Column, Table


@dataclass(frozen=True, eq=False)
class Attribute:
    columns: dict[Table, Column]

    def __repr__(self) -> str:
        return min(map(repr, self.columns.values()))


@dataclass(frozen=True)
class Role:
    """`pointer` leads to the table of `target`, as `flights.dest` leads to `airports.faa`."""

    pointer: Column
    target: Column
    reason: str


class Partition:
    """Columns being merged into attributes."""

    def __init__(self, tables: Iterable[Table]) -> None:
        self.attribute_of = {c: Attribute({table: c}) for table in tables for c in table.columns}
        self._apart: dict[Column, set[Column]] = defaultdict(set)

    def keep_apart(self, left: Column, right: Column) -> None:
        self._apart[left].add(right)
        self._apart[right].add(left)

    def joined(self, left: Column, right: Column) -> bool:
        return self.attribute_of[left] is self.attribute_of[right]

    def can_join(self, left: Column, right: Column) -> bool:
        ours, theirs = self.attribute_of[left], self.attribute_of[right]
        if ours is theirs:
            return True
        forbidden = (other for column in ours.columns.values() for other in self._apart.get(column, ()))
        return ours.columns.keys().isdisjoint(theirs.columns) and not any(
            self.attribute_of[other] is theirs for other in forbidden
        )

    def join(self, left: Column, right: Column) -> None:
        ours, theirs = self.attribute_of[left], self.attribute_of[right]
        if ours is not theirs:
            ours.columns.update(theirs.columns)
            self.attribute_of.update(dict.fromkeys(theirs.columns.values(), ours))

    def shared(self, left: Table, right: Table) -> list[tuple[Column, Column]]:
        partners = ((column, self.attribute_of[column].columns.get(right)) for column in left.columns)
        return [(column, partner) for column, partner in partners if partner]
