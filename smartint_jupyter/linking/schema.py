"""The linked tables: what refers to what, and which columns are one attribute."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.linking.crosswalks.crosswalk import PLAIN, Crosswalk
from smartint_jupyter.linking.evidence import is_key
from smartint_jupyter.linking.families import Families, Member
from smartint_jupyter.linking.links import Attribute, Kind, Link, Pair, is_linkable, key_of
from smartint_jupyter.linking.names import compact
from smartint_jupyter.linking.overview import LinkInfo, Overview, TableEdge, TableInfo
from smartint_jupyter.query.model import Name, name_key
from smartint_jupyter.tables.reshaping import notes_on
from smartint_jupyter.tables.table import Column, Table


@dataclass(frozen=True, eq=False)
class Schema:
    tables: Sequence[Table]  # In order of name.
    references: Sequence[Link]
    shared: Sequence[Link]
    unmerged: Sequence[Link]  # Those of `shared` whose columns stay two attributes: roles, and recodings.
    doubtful: Sequence[Link]  # Not in use; the likeliest first.
    attribute_of: Mapping[Column, Attribute]
    families: Families

    def columns_named(self, name: str) -> list[Column]:
        """Punctuation may be left out where no column has that very name: `prod_year` for `Prod. year`."""
        by_name, by_letters = self._columns_by_name
        return by_name.get(name_key(name)) or by_letters.get(compact(name), [])

    def family(self, table: Table) -> tuple[Member, ...]:
        return self.families.family(table)

    @cached_property
    def parents(self) -> set[Table]:
        return {link.tables[1] for link in self.references}

    def references_from(self, table: Table) -> list[Link]:
        return self._references_from.get(table, [])

    def one_to_one(self, table: Table) -> list[Link]:
        """The references to it that no two rows make to one row, turned so that they start here."""
        return self._one_to_one.get(table, [])

    def crosswalk(self, ours: Column, theirs: Column) -> Crosswalk | None:
        """How the values of two columns are matched, if a link joins them directly."""
        return self._crosswalks.get(theirs, {}).get(ours)

    def crosswalk_between(self, ours: Column, theirs: Column) -> Crosswalk | None:
        """Also if they are one attribute through a third, and whatever shape their tables are in here."""
        columns = {key_of(column): column for column in self.attribute_of}
        left, right = columns.get(key_of(ours)), columns.get(key_of(theirs))
        if left is None or right is None:
            return None
        found = (crosswalk for crosswalk in self.crosswalks_to(right, [left.table]) if crosswalk.ours is left)
        return self.crosswalk(left, right) or next(found, None)

    def crosswalks_to(self, column: Column, tables: Container[Table]) -> list[Crosswalk]:
        """From each column of these other tables that is linked to it, or is one attribute with it."""
        direct = self._crosswalks.get(column, {})
        linked = dict.fromkeys([*direct, *self.attribute_of[column].columns.values()])
        usable = (c for c in linked if c.table in tables and c.table is not column.table and is_linkable(c))
        return [direct.get(other) or Crosswalk(other, column) for other in usable if is_linkable(column)]

    def synonyms(self, column: Column) -> set[Column]:
        """The columns that links make one with this, as a key is one with those that point at it."""
        found, queue = {column}, [column]
        for known in queue:
            for other in (*self.attribute_of[known].columns.values(), *self._key_partners.get(known, ())):
                if other not in found:
                    found.add(other)
                    queue.append(other)
        return found

    def links(self) -> list[LinkInfo]:
        return sorted(_described([*self.references, *self.shared]), key=lambda link: (link.left, link.right))

    def suggestions(self) -> list[LinkInfo]:
        return list(_described(self.doubtful))

    def overview(self) -> Overview:
        tables = tuple(
            TableInfo(t.name, t.source.size, tuple(t.source.columns), t.source.origin, notes_on(t))
            for t in self.tables
        )
        return Overview(tables, tuple(self.links()), tuple(self.suggestions()), tuple(self._edges()))

    @cached_property
    def _columns_by_name(self) -> tuple[dict[str, list[Column]], dict[str, list[Column]]]:
        by_name, by_letters = defaultdict(list), defaultdict(list)
        for column in self.attribute_of:
            by_name[name_key(column.name)].append(column)
            by_letters[compact(column.name)].append(column)
        return by_name, by_letters

    @cached_property
    def _references_from(self) -> dict[Table, list[Link]]:
        found = defaultdict(list)
        for link in sorted(self.references, key=lambda link: [c.table.columns.index(c) for c in link.left]):
            found[link.tables[0]].append(link)
        return found

    @cached_property
    def _one_to_one(self) -> dict[Table, list[Link]]:
        found = defaultdict(list)
        for link in self.references:
            if all(crosswalk.plain for crosswalk in link.crosswalks) and is_key(link.left, link.right):
                found[link.tables[1]].append(link.reversed())
        return found

    @cached_property
    def _crosswalks(self) -> dict[Column, dict[Column, Crosswalk]]:
        found: dict[Column, dict[Column, Crosswalk]] = defaultdict(dict)
        for link in (*self.references, *self.shared):
            for crosswalk in (*link.crosswalks, *link.reversed().crosswalks):
                found[crosswalk.theirs][crosswalk.ours] = crosswalk
        return found

    @cached_property
    def _key_partners(self) -> dict[Column, list[Column]]:
        partners = defaultdict(list)
        for crosswalk in (crosswalk for link in self.references for crosswalk in link.crosswalks):
            if crosswalk.plain:
                partners[crosswalk.ours].append(crosswalk.theirs)
                partners[crosswalk.theirs].append(crosswalk.ours)
        return partners

    def _edges(self) -> Iterator[TableEdge]:
        for link in self.references:
            yield _edge(link.pairs, link.tables[1:], "reference")
        between: dict[frozenset[Table], list[Pair]] = defaultdict(list)
        attributes = {self.attribute_of[link.left[0]]: None for link in self.shared}
        merged = (pair for attribute in attributes for pair in combinations(attribute.columns.values(), 2))
        for pair in (*merged, *(link.pairs[0] for link in self.unmerged)):
            left, right = sorted(pair, key=lambda column: column.table.name)
            between[frozenset((left.table, right.table))].append((left, right))
        for pairs in sorted(between.values(), key=repr):
            sides = ([column for column in side if not column.nested] for side in zip(*pairs, strict=True))
            yield _edge(
                pairs, [side[0].table for side in sides if side and side[0].table.has_key(side)], "shared"
            )


def table_named(name: Name, tables: Collection[Table]) -> Table:
    for table in tables:
        if name_key(table.name) == name_key(str(name)):
            return table
    names = sorted(table.name for table in tables)
    known = f"The tables are {listing(names)}." if names else "There are no tables yet."
    raise SmartIntError(
        f"There is no table {str(name)!r}.{did_you_mean(str(name), names)} {known}", name.place
    )


def _edge(pairs: Sequence[Pair], keyed: Sequence[Table], kind: Kind) -> TableEdge:
    names = (a.name if compact(a.name) == compact(b.name) else f"{a.name} = {b.name}" for a, b in pairs)
    left, right = (column.table.name for column in pairs[0])
    return TableEdge(left, right, tuple(names), tuple(table.name for table in keyed), kind)


def _described(links: Iterable[Link]) -> Iterator[LinkInfo]:
    for link in links:
        for crosswalk in link.crosswalks:
            reason = (
                link.reason if crosswalk.rules == PLAIN else f"crosswalk of {crosswalk.source}; {link.reason}"
            )
            yield LinkInfo(repr(crosswalk.ours), repr(crosswalk.theirs), reason, link.kind)
