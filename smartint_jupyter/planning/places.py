"""What a base table can reach: the tables, the roles they play, and the hops between them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from smartint_jupyter.linking.attributes import Attribute
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.tables.table import Column, Table

_MOST_NESTED_ROLES = 3


class Way(NamedTuple):
    """A role as it is travelled: from `flights.dest` to `airports.faa`, or back."""

    start: Attribute
    end: Attribute
    name: str
    forwards: bool
    context: frozenset[Attribute] = frozenset()  # Shared besides: a season, with a home team.


class Field(NamedTuple):
    """An attribute of a tuple. The time zone of its origin and that of its destination are two."""

    attribute: Attribute
    ways: tuple[Way, ...] = ()


class Place(NamedTuple):
    table: Table
    ways: tuple[Way, ...] = ()

    def __str__(self) -> str:
        roles = f" ({'.'.join(way.name for way in self.ways)})" if self.ways else ""
        return self.table.name + roles


class Link(NamedTuple):
    """One shared attribute of a hop."""

    field: Field
    known: Column  # In the base if it has one, or else in the parent.
    column: Column


@dataclass(frozen=True, eq=False)
class Hop:
    parent: Place
    child: Place
    links: tuple[Link, ...]
    is_reference: bool = False  # It gives the left join, and never a guess.

    @property
    def is_key(self) -> bool:
        return self.child.table.has_key([link.column for link in self.links])


class Reach:
    def __init__(self, schema: Schema, base: Table, tables: Collection[Table]) -> None:
        self.schema, self.base, self._tables = schema, Place(base), tables
        self.distance: dict[Place, int] = {}
        self.offers: dict[Field, dict[Place, Column]] = defaultdict(dict)
        self.hops_into = cache(self._hops_into)
        self._entries: dict[Place, Column] = {}  # The column through which a role is entered.
        self._explore(self.base, 0, set(), {base})
        for place in self.distance:
            for column in place.table.columns:
                self.offers[self.field_at(place, column)][place] = column
        self.offers = dict(self.offers)
        self.own = {self.field_at(self.base, column): column for column in base.columns}

    def field_at(self, place: Place, column: Column) -> Field:
        attribute = self.schema.attribute_of[column]
        if place.ways and attribute is place.ways[-1].end:
            return Field(place.ways[-1].start, place.ways[:-1])
        if place.ways and attribute in place.ways[-1].context:
            return Field(attribute, place.ways[:-1])
        return Field(attribute, place.ways)

    def gives(self, field: Field) -> bool:
        """Lists and dicts cannot be counted, so only the base can give them."""
        return field in self.own or any(not c.nested for c in self.offers.get(field, {}).values())

    def _explore(self, entry: Place, distance: int, outer: set[Table], entered: set[Table]) -> None:
        ends = [end for _, _, end, _ in self._roles_of(entry.table)]
        in_a_role = {end.table for end in ends}
        outer_too = outer | {end.table for end in ends if self._context(entry.table, end)}
        region, queue = {entry.table: distance}, [entry.table]
        for table in queue:
            for other in self._neighbours(table):
                if not (
                    other in region or other in outer_too or (other in in_a_role and table is not entry.table)
                ):
                    region[other] = region[table] + 1
                    queue.append(other)
        self.distance |= {Place(table, entry.ways): steps for table, steps in region.items()}
        outer = outer | region.keys()
        for table in queue if len(entry.ways) < _MOST_NESTED_ROLES else ():
            for start, name, end, forwards in self._roles_of(table):
                way = Way(start, self.schema.attribute_of[end], name, forwards, self._context(table, end))
                child = Place(end.table, (*entry.ways, way))
                if child not in self.distance and end.table not in (entered if forwards else outer):
                    self._entries[child] = end
                    self._explore(child, region[table] + 1, outer, entered | {end.table})

    def _context(self, table: Table, end: Column) -> frozenset[Attribute]:
        """What else two tables share, where a role alone does not pick out a row."""
        if end.unique or table in self.schema.attribute_of[end].columns:
            return frozenset()
        shared = (a for a in self.schema.attributes(table) if end.table in a.columns)
        return frozenset(a for a in shared if not a.columns[end.table].nested)

    def _neighbours(self, table: Table) -> list[Table]:
        shared = (self.schema.attribute_of[column] for column in table.columns if not column.nested)
        found = {other for attribute in shared for other, c in attribute.columns.items() if not c.nested}
        return sorted((other for other in found if other in self._tables), key=repr)

    def _roles_of(self, table: Table) -> Iterator[tuple[Attribute, str, Column, bool]]:
        for role in self.schema.roles:
            pointer = self.schema.attribute_of[role.pointer]
            name = self.schema.role_name(role)
            if table in pointer.columns and role.target.table in self._tables:
                yield pointer, name, role.target, True
            if table is role.target.table and role.pointer.table in self._tables:
                yield self.schema.attribute_of[role.target], name, role.pointer, False

    def _hops_into(self, child: Place) -> list[Hop]:
        """Nearest parents first. A parent other than the base must add evidence that the base lacks."""
        entry = self._entries.get(child)
        ways = child.ways[:-1] if entry else child.ways
        columns = [column for column in child.table.columns if not column.nested]
        if entry:
            columns = [entry, *(c for c in columns if self.schema.attribute_of[c] in child.ways[-1].context)]
        fields = {self.field_at(child, column): column for column in columns}
        parents = {
            place
            for field in fields
            for place in ([self.base] if field in self.own else self.offers[field])
            if place != child and (place.ways == ways or place == self.base)
        }
        hops = []
        for parent in sorted(parents, key=lambda place: (self.distance[place], str(place))):
            known = {field: self.own.get(field) or self.offers[field].get(parent) for field in fields}
            links = tuple(Link(f, c, fields[f]) for f, c in known.items() if c and not c.nested)
            if links:
                hops.append(Hop(parent, child, links))
        return hops
