"""The links that the user has made or refused."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.finding import crosswalks_between
from smartint_jupyter.linking.crosswalks.given import given_rules
from smartint_jupyter.linking.crosswalks.rules import PairingRule
from smartint_jupyter.linking.evidence import in_one_range
from smartint_jupyter.linking.linker import link_tables
from smartint_jupyter.linking.links import ColumnKey, Pair, key_of
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.query.model import name_key
from smartint_jupyter.tables.reshaping import stacked
from smartint_jupyter.tables.table import Column, Table


class Ruling(NamedTuple):
    """It holds its columns by name, so that it outlasts an edit of their tables."""

    pairs: tuple[tuple[ColumnKey, ColumnKey], ...]
    linked: bool
    rules: tuple[PairingRule, ...] = ()  # From the user's `values`.

    @classmethod
    def to_link(cls, pairs: Sequence[Pair], values: object) -> Ruling:
        if nested := [column for pair in pairs for column in pair if column.nested]:
            raise SmartIntError(f"{nested[0]} holds lists, dicts or bytes. Convert it to text to link it.")
        return cls(_by_name(pairs), linked=True, rules=() if values is None else given_rules(pairs, values))

    @classmethod
    def to_unlink(cls, pairs: Sequence[Pair]) -> Ruling:
        return cls(_by_name(pairs), linked=False)

    def crosswalks(self, pairs: Sequence[Pair]) -> tuple[Crosswalk, ...]:
        if self.rules:
            return (Crosswalk(*pairs[0], self.rules),)
        found = {(c.ours, c.theirs): c for pair in pairs for c in crosswalks_between(*pair)}
        return tuple(found.values())

    def overrules(self, earlier: Ruling) -> bool:
        ours, theirs = (set(map(frozenset, ruling.pairs)) for ruling in (self, earlier))
        return ours >= theirs or (self.linked != earlier.linked and not ours.isdisjoint(theirs))


class Rulings(NamedTuple):
    standing: tuple[Ruling, ...] = ()

    def adding(self, ruling: Ruling) -> Rulings:
        return Rulings((*(earlier for earlier in self.standing if not ruling.overrules(earlier)), ruling))

    def without(self, table: str) -> Rulings:
        return Rulings(tuple(r for r in self.standing if table not in (r.pairs[0][0][0], r.pairs[0][1][0])))

    def link(self, tables: Collection[Table]) -> Schema:
        """A ruling waits while one of its columns is gone, as a wide table's period is until it is named."""
        columns = {key_of(column): column for table in tables for column in table.columns}
        given: list[tuple[Crosswalk, ...]] = []
        refused: set[frozenset[Column]] = set()
        for ruling in self.standing:
            if all(key in columns for pair in ruling.pairs for key in pair):
                pairs = [(columns[left], columns[right]) for left, right in ruling.pairs]
                if ruling.linked:
                    given.append(ruling.crosswalks(pairs))
                else:
                    refused.update(map(frozenset, pairs))
        return link_tables(tables, given, refused)


def pairs_named(left: object, right: object, tables: Collection[Table]) -> list[Pair]:
    """Each side is `table.column`, or a list of them."""
    names = (side if isinstance(side, list | tuple) else [side] for side in (left, right))
    ours, theirs = ([column_named(name, tables) for name in side] for side in names)
    if not ours or len(ours) != len(theirs):
        raise SmartIntError(
            f"A link pairs columns one for one, but this has {len(ours)} on the left and {len(theirs)} "
            "on the right. Write it as link(['a.team', 'a.year'], ['b.team', 'b.season'])."
        )
    for side in (ours, theirs):
        if len({column.table.name for column in side}) > 1 or len(set(side)) < len(side):
            raise SmartIntError(
                f"Each side of a link is different columns of one table, unlike {listing(map(repr, side))}."
            )
    if ours == theirs:
        raise SmartIntError(f"{listing(map(repr, ours))} is on both sides. A link joins different columns.")
    return list(zip(ours, theirs, strict=True))


def column_named(name: object, tables: Collection[Table]) -> Column:
    shapes = chain(tables, map(stacked, tables))  # A table is stacked only if the search gets that far.
    columns: list[Column] = []
    for column in (column for table in shapes for column in table.columns):
        if name_key(repr(column)) == name_key(str(name)):
            return column
        columns.append(column)
    advice = did_you_mean(str(name), map(repr, columns)) or " Write it as table.column."
    raise SmartIntError(f"There is no column {name!r}.{advice}")


def cautions_on(pairs: Sequence[Pair], before: Schema, after: Schema) -> Iterator[str]:
    """What the user should know of a link just made by hand."""
    for ours, theirs in pairs:
        crosswalk = after.crosswalk(ours, theirs)
        if not crosswalk or ours.sampled or theirs.sampled or crosswalk.trust(ours.values, theirs.values).nnz:
            continue
        is_reference = any({ours, theirs} <= {*link.left, *link.right} for link in after.references)
        if is_reference or not (crosswalk.plain and in_one_range(ours, theirs)):
            yield f"{ours} and {theirs} have no value in common, so the link will find nothing."
    kept = {frozenset(pair) for link in (*after.references, *after.shared) for pair in link.pairs}
    lost: list[str] = []
    for link in (*before.references, *before.shared):
        merged = after.attribute_of[link.left[0]] is after.attribute_of[link.right[0]]
        if not merged and frozenset(link.pairs[0]) not in kept:
            lost += (f"{left} = {right}" for left, right in link.pairs)
    if lost:
        yield f"This link takes the place of {listing(lost)}."


def _by_name(pairs: Sequence[Pair]) -> tuple[tuple[ColumnKey, ColumnKey], ...]:
    return tuple((key_of(left), key_of(right)) for left, right in pairs)
