"""The two kinds of link, and the attributes that shared columns make."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.names import name_of
from smartint_jupyter.query.model import name_key
from smartint_jupyter.tables.table import Column, Table

Kind = Literal["reference", "shared"]
Pair = tuple[Column, Column]
Tables = tuple[Table, Table]
Refused = Collection[frozenset[Column]]  # The pairs that the user has unlinked.
ColumnKey = tuple[str, str]

DECLARED = "declared by the database"


@dataclass(frozen=True, eq=False)
class Link:
    """A reference from `left` to the key `right`, or one pair of columns that mean the same."""

    kind: Kind
    crosswalks: tuple[Crosswalk, ...]
    reason: str
    evidence: float  # Infinite if it was declared, or made by hand.

    @classmethod
    def of(cls, kind: Kind, pairs: Iterable[Pair], reason: str, evidence: float) -> Link:
        return cls(kind, tuple(Crosswalk(*pair) for pair in pairs), reason, evidence)

    @property
    def left(self) -> tuple[Column, ...]:
        return tuple(crosswalk.ours for crosswalk in self.crosswalks)

    @property
    def right(self) -> tuple[Column, ...]:
        return tuple(crosswalk.theirs for crosswalk in self.crosswalks)

    @property
    def pairs(self) -> list[Pair]:
        return [(crosswalk.ours, crosswalk.theirs) for crosswalk in self.crosswalks]

    @property
    def tables(self) -> tuple[Table, Table]:
        return self.crosswalks[0].ours.table, self.crosswalks[0].theirs.table

    @property
    def by_identifier(self) -> bool:
        """Whether it joins the tables of one database, and not two that happen to name the same things."""
        return self.reason == DECLARED or any(name_of(c).identifier for c in (*self.left, *self.right))

    def reversed(self) -> Link:
        return replace(self, crosswalks=tuple(crosswalk.reversed() for crosswalk in self.crosswalks))

    @property
    def rank(self) -> tuple[float, str]:
        """The surest first, and never by the order in which the tables were added."""
        return -round(self.evidence, 6), repr(self.pairs)


def key_of(column: Column) -> ColumnKey:
    """What stays the same when its table is edited or reshaped."""
    return name_key(column.table.name), name_key(column.name)


def is_linkable(column: Column) -> bool:
    """Lists cannot be compared, and a weight says how many a row stands for, not what they are."""
    return not column.nested and column is not column.table.weight


@dataclass(frozen=True, eq=False)
class Attribute:
    """Columns that mean the same, never two from one table."""

    columns: dict[Table, Column]

    def __repr__(self) -> str:
        return min(map(repr, self.columns.values()))


class ColumnMerger:
    """Columns being merged into attributes."""

    def __init__(self, tables: Iterable[Table], apart: Iterable[Sequence[Column]]) -> None:
        self.attribute_of = {c: Attribute({table: c}) for table in tables for c in table.columns}
        self._apart: dict[Column, set[Column]] = defaultdict(set)
        for left, right in apart:
            self._apart[left].add(right)
            self._apart[right].add(left)

    def merge(self, left: Column, right: Column) -> bool:
        """False if that would join two columns of one table, or two that are to stay apart."""
        ours, theirs = self.attribute_of[left], self.attribute_of[right]
        if ours is theirs:
            return True
        forbidden = (other for column in theirs.columns.values() for other in self._apart.get(column, ()))
        if ours.columns.keys() & theirs.columns or any(self.attribute_of[c] is ours for c in forbidden):
            return False
        ours.columns.update(theirs.columns)
        self.attribute_of.update(dict.fromkeys(theirs.columns.values(), ours))
        return True
