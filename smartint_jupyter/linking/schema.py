"""The graph of tables: who shares which attributes with whom."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import combinations

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.linking.attributes import Attribute, Role
from smartint_jupyter.linking.families import Member, family_of
from smartint_jupyter.linking.linking import find_links
from smartint_jupyter.linking.names import compact
from smartint_jupyter.linking.overview import LinkInfo, Overview, TableEdge, TableInfo
from smartint_jupyter.query.model import Name, name_key
from smartint_jupyter.tables.table import Column, Table


class Schema:
    """The tables as they are now, linked. Nothing in it depends on the order they were added in."""

    def __init__(
        self, tables: Iterable[Table], given: Collection[Pair] = (), refused: Collection[Pair] = ()
    ) -> None:
        self.tables = sorted(tables, key=lambda table: table.name)
        self._links = find_links(self.tables, given, refused)
        self.attribute_of = self._links.partition.attribute_of
        self.roles = self._links.roles
        self._families: dict[Table, tuple[Member, ...]] = {}
        self._by_name: dict[str, list[Column]] = defaultdict(list)
        self._by_letters: dict[str, list[Column]] = defaultdict(list)
        for column in self.attribute_of:
            self._by_name[name_key(column.name)].append(column)
            self._by_letters[compact(column.name)].append(column)

    def attributes(self, table: Table) -> list[Attribute]:
        return [self.attribute_of[column] for column in table.columns]

    def columns_named(self, name: str) -> list[Column]:
        """Punctuation may be left out where no column has that very name: `prod_year` for `Prod. year`."""
        return self._by_name.get(name_key(name)) or self._by_letters.get(compact(name), [])

    def role_name(self, role: Role) -> str:
        """The name of its column, as in `dest.tzone`; or of its table, where two columns have one name."""
        pointer = self.attribute_of[role.pointer]
        rivals = (
            other.pointer
            for other in self.roles
            if other.target is role.target and self.attribute_of[other.pointer] is not pointer
        )
        if any(name_key(rival.name) == name_key(role.pointer.name) for rival in rivals):
            return min(table.name for table in pointer.columns)
        return min(column.name for column in pointer.columns.values())

    def family(self, table: Table) -> tuple[Member, ...]:
        if table not in self._families:
            self._families[table] = family_of(table, self.tables, self._links.partition)
        return self._families[table]

    def links(self) -> list[LinkInfo]:
        roles = {
            (role.pointer, role.target): f"{role.reason}; the role {self.role_name(role)}"
            for role in self.roles
        }
        return _described(self._links.reasons | roles)

    def suggestions(self) -> list[LinkInfo]:
        return _described(self._links.suggestions)

    def overview(self) -> Overview:
        tables = tuple(
            TableInfo(t.name, t.source.size, tuple(t.source.columns), t.source.origin, tuple(t.source.notes))
            for t in self.tables
        )
        return Overview(tables, tuple(self.links()), tuple(self.suggestions()), tuple(self._edges()))

    def _edges(self) -> Iterator[TableEdge]:
        shared = [self._links.partition.shared(left, right) for left, right in combinations(self.tables, 2)]
        for pairs in filter(None, [*shared, *([(role.pointer, role.target)] for role in self.roles)]):
            names = tuple(
                a.name if compact(a.name) == compact(b.name) else f"{a.name} = {b.name}" for a, b in pairs
            )
            sides = [[column for column in side if not column.nested] for side in zip(*pairs, strict=True)]
            keyed = tuple(side[0].table.name for side in sides if side and side[0].table.has_key(side))
            yield TableEdge(pairs[0][0].table.name, pairs[0][1].table.name, names, keyed)


def table_named(name: Name, tables: Collection[Table]) -> Table:
    for table in tables:
        if name_key(table.name) == name_key(str(name)):
            return table
    names = sorted(table.name for table in tables)
    known = f"The tables are {listing(names)}." if names else "There are no tables yet."
    raise SmartIntError(
        f"There is no table {str(name)!r}.{did_you_mean(str(name), names)} {known}", name.place
    )


def _described(reasons: dict[Pair, str]) -> list[LinkInfo]:
    links = (LinkInfo(repr(left), repr(right), reason) for (left, right), reason in reasons.items())
    return sorted(links, key=lambda link: (link.left, link.right))
