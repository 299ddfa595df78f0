"""What a base table can reach: the tables, the roles that they play, and the hops between them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

from smartint_jupyter.caching import cached_property
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.links import Attribute, Link
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.tables.reshaping import blended
from smartint_jupyter.tables.table import Column, Table

_MOST_ROLES = 8  # Of one table, beyond those that the base points at itself. The nearest are kept.


class Access(IntEnum):
    LOOKUP = 0  # By references alone.
    ONE_TO_ONE = 1  # Also against references that at most one row makes.
    PREDICTION = 2


class Role(NamedTuple):
    """One of several ways to a table: from a flight's `dest` to an airport's `faa`."""

    name: str
    start: tuple[Field, ...]
    end: tuple[Attribute, ...]


class Field(NamedTuple):
    """An attribute of a tuple. The time zone of its origin and that of its destination are two."""

    attribute: Attribute
    role: Role | None = None
    table: Table | None = None  # If it must come from this table, though others have it too.


class HopLink(NamedTuple):
    """An attribute that a hop starts from, and how its values are matched in the next table."""

    field: Field
    crosswalk: Crosswalk

    @property
    def known(self) -> Column:
        return self.crosswalk.ours

    @property
    def column(self) -> Column:
        return self.crosswalk.theirs


@dataclass(frozen=True, eq=False)
class TableRef:
    """A table as the base reaches it, which it may do in several roles."""

    table: Table
    role: Role | None = None
    access: Access = Access.LOOKUP
    parent: TableRef | None = None
    entry: tuple[HopLink, ...] = ()  # What was known of it when it was reached.
    by_key: bool = False
    against: Link | None = None  # A reference on the way that several rows make to one of ours.

    def __str__(self) -> str:
        return f"{self.table.name} ({self.role.name})" if self.role else self.table.name

    @property
    def exact(self) -> bool:
        return self.access < Access.PREDICTION

    @cached_property
    def path(self) -> tuple[TableRef, ...]:
        """From the base's neighbour to this one."""
        return (*self.parent.path, self) if self.parent else ()

    @property
    def rank(self) -> tuple[Access, int]:
        return self.access, len(self.path)

    @cached_property
    def fields(self) -> dict[Column, Field]:
        """Filled in as the graph is built."""
        return {}


@dataclass(frozen=True, eq=False)
class Hop:
    parent: TableRef
    child: TableRef
    links: tuple[HopLink, ...]

    @property
    def crosswalks(self) -> tuple[Crosswalk, ...]:
        return tuple(link.crosswalk for link in self.links)

    def blends(self, target: Column) -> Column | None:
        """The indicator, if any, whose figures it would mix up: a population with an area."""
        return None if self.is_reference else blended(target, [link.column for link in self.links])

    @property
    def is_reference(self) -> bool:
        """Whether it gives the left join, and never a guess."""
        return self.child.by_key

    @property
    def lists_all(self) -> bool:
        """Whether it finds all the rows that refer to one, as an order's lines, and not a sample of them."""
        link = self.child.against
        return bool(
            link and link.by_identifier and link.tables[0] is self.child.table and not self.is_reference
        )

    @property
    def is_key(self) -> bool:
        return self.is_reference or self.child.table.has_key([link.column for link in self.links])


@dataclass(eq=False)
class JoinGraph:
    schema: Schema
    tables: Collection[Table]
    refs: dict[Table, list[TableRef]] = field(default_factory=dict)  # The nearest first, from the base.
    offers: dict[Field, dict[TableRef, Column]] = field(default_factory=dict)  # The nearest first.
    in_order: list[TableRef] = field(default_factory=list)  # Each after all that it is reached by.
    _hops: dict[TableRef, list[Hop]] = field(default_factory=dict)

    @cached_property
    def base(self) -> TableRef:
        return self.in_order[0]

    @cached_property
    def own(self) -> dict[Field, Column]:
        return {wanted: column for column, wanted in self.base.fields.items()}

    def holders(self, wanted: Field) -> dict[TableRef, Column]:
        if wanted.table is None:
            return self.offers.get(wanted, {})
        refs = (ref for ref in self.refs.get(wanted.table, ()) if ref.role == wanted.role)
        return dict.fromkeys(refs, wanted.attribute.columns[wanted.table])

    def pinned(self, ref: TableRef, column: Column) -> Field:
        """That very column, and no other that is linked to it."""
        return Field(self.schema.attribute_of[column], ref.role, ref.table)

    def nearest(self, wanted: Field) -> tuple[TableRef, Column]:
        return next(iter(self.holders(wanted).items()))

    def gives(self, wanted: Field) -> bool:
        """Lists and dicts cannot be counted, so only the base can give them."""
        holders = self.holders(wanted).items()
        return wanted in self.own or any(not (c.nested or self.blends(ref, c)) for ref, c in holders)

    def blends(self, ref: TableRef, column: Column) -> Column | None:
        """The indicator, if any, that no hop to this figure of a long table settles."""
        if ref.exact or not (indicator := blended(column, [link.column for link in ref.entry])):
            return None
        return indicator if all(hop.blends(column) for hop in self.hops_into(ref)) else None

    @cached_property
    def in_view(self) -> list[Field]:
        """What `*` stands for: each table in its nearest roles, but not a customer's many orders."""
        shown = dict.fromkeys(self.own)
        for table, refs in self.refs.items():
            for ref in refs:
                near = ref.rank == refs[0].rank or (ref.parent is self.base and ref.by_key)
                twin = ref.exact and self.schema.families.are_siblings(table, self.base.table)
                if near and not twin and not (ref.against and ref.against.by_identifier):
                    shown |= {wanted: None for wanted in ref.fields.values() if self.gives(wanted)}
        return list(shown)

    def hops_into(self, child: TableRef) -> list[Hop]:
        """Each starts from all that is known for sure, and from what at most one other table predicts."""
        if child not in self._hops:
            self._hops[child] = list(self._find_hops(child))
        return self._hops[child]

    def _find_hops(self, child: TableRef) -> Iterator[Hop]:
        links = child.entry if child.by_key else self._all_evidence(child)
        sure = [link for link in links if self.nearest(link.field)[0].exact]
        if sure and not (child.by_key and len(sure) < len(links)):
            yield Hop(max((self.nearest(link.field)[0] for link in sure), key=_rank), child, tuple(sure))
        parents = {ref: None for link in links if link not in sure for ref in self.offers[link.field]}
        for parent in sorted((ref for ref in parents if ref is not child), key=lambda r: (r.rank, str(r))):
            usable = []
            for link in links:
                known = link.known if link in sure else self.offers[link.field].get(parent)
                if known and not known.nested:
                    usable.append(HopLink(link.field, self._turned(link.crosswalk, known)))
            if len(usable) == len(links) or (len(usable) > len(sure) and not child.by_key):
                yield Hop(parent, child, tuple(usable))

    def _all_evidence(self, child: TableRef) -> list[HopLink]:
        """Tables that were reached later may share more with it."""
        links, matched = list(child.entry), {link.column for link in child.entry}
        for link in self.evidence_for(child.table, without=child):
            if link.column not in matched and (link.field.role == child.role):
                matched.add(link.column)
                links.append(link)
        return sorted(links, key=lambda link: child.table.columns.index(link.column))

    def _turned(self, crosswalk: Crosswalk, known: Column) -> Crosswalk:
        if crosswalk.ours is known:
            return crosswalk
        return self.schema.crosswalk(known, crosswalk.theirs) or replace(crosswalk, ours=known)

    def evidence_for(self, table: Table, without: TableRef | None = None) -> list[HopLink]:
        """What its columns can be matched with, in the nearest tables that are linked to each."""
        found: list[HopLink] = []
        for column in table.columns:
            options = []
            for crosswalk in self.schema.crosswalks_to(column, self.refs):
                for ref in self.refs[crosswalk.ours.table]:
                    wanted = ref.fields[crosswalk.ours]
                    holder, known = next(
                        ((r, c) for r, c in self.offers[wanted].items() if r is not without), (ref, column)
                    )
                    if ref is not without and (without is None or without not in ref.path):
                        options.append((holder.rank, HopLink(wanted, self._turned(crosswalk, known))))
            nearest = min((rank for rank, _ in options), default=None)
            found += {link.field: link for rank, link in reversed(options) if rank == nearest}.values()
        return found

    def add(self, ref: TableRef) -> TableRef:
        one_with = {link.column: link.field for link in ref.entry if link.crosswalk.plain}
        for column in ref.table.columns:
            ref.fields[column] = one_with.get(column) or Field(self.schema.attribute_of[column], ref.role)
            self.offers.setdefault(ref.fields[column], {})[ref] = column
        self.refs.setdefault(ref.table, []).append(ref)
        self.in_order.append(ref)
        return ref


def join_graph(schema: Schema, base: Table, tables: Collection[Table]) -> JoinGraph:
    """References are followed first, so that nothing that a key leads to is guessed."""
    graph = JoinGraph(schema, tables)
    _follow_references(graph, [graph.add(TableRef(base))])
    while reached := _add_lookups(graph, _one_to_one(graph)):
        _follow_references(graph, reached)
    while found := [ref for table in schema.tables for ref in _predicted(graph, table)]:
        _follow_references(graph, [graph.add(ref) for ref in found])
    return graph


def lookup_ranks(schema: Schema, base: Table) -> dict[Table, tuple[Access, int]]:
    """How far references lead from a table: all that choosing a base needs, and far quicker than a graph."""
    ranks = {base: (Access.LOOKUP, 0)}
    for access in (Access.LOOKUP, Access.ONE_TO_ONE):
        queue = list(ranks)
        for table in queue:
            for link in (*schema.references_from(table), *(schema.one_to_one(table) if access else ())):
                if link.tables[1] not in ranks:
                    ranks[link.tables[1]] = access, ranks[table][1] + 1
                    queue.append(link.tables[1])
    return ranks


def _follow_references(graph: JoinGraph, frontier: Sequence[TableRef]) -> None:
    while frontier:
        lookups = []
        for ref in frontier:
            taken = {step.entry[0].column.table for step in ref.path}
            for link in graph.schema.references_from(ref.table):
                # A manager's manager is worth having, but a circle of tables is not gone round again.
                circles = link.tables[1] in taken and (link.tables[1] is not ref.table or len(ref.path) > 1)
                if not circles:
                    lookups.append(_lookup(graph, ref, link, ref.access))
        frontier = _add_lookups(graph, lookups)


def _one_to_one(graph: JoinGraph) -> list[TableRef]:
    found: list[TableRef] = []
    for ref in (ref for refs in graph.refs.values() for ref in refs):
        links = (link for link in graph.schema.one_to_one(ref.table) if link.tables[1] not in graph.refs)
        found += (_lookup(graph, ref, link, Access.ONE_TO_ONE) for link in links)
    return found


def _lookup(graph: JoinGraph, parent: TableRef, link: Link, access: Access) -> TableRef:
    entry = []
    for crosswalk in link.crosswalks:
        wanted = parent.fields[crosswalk.ours]
        entry.append(HopLink(wanted, replace(crosswalk, ours=graph.nearest(wanted)[1])))
    rivals = [other for other in graph.schema.references_from(parent.table) if other.right == link.right]
    telling = [column for column in link.left if not all(column in other.left for other in rivals)]
    role = _role(graph, (telling or link.left)[0].name, entry)
    return TableRef(link.tables[1], role, access, parent, tuple(entry), True, parent.against)


def _add_lookups(graph: JoinGraph, lookups: Iterable[TableRef]) -> list[TableRef]:
    """Of lookups that are equally far, those that lead to a row not yet reached."""
    new: dict[Table, list[TableRef]] = defaultdict(list)
    for ref in lookups:
        known = graph.refs.get(ref.table, [])
        # A table that is predicted anyway takes the key as more evidence.
        absorbed = any(not other.by_key and not other.exact and other.role is None for other in known)
        repeated = any(_same_row(ref, other) for other in (*known, *new[ref.table]))
        room = ref.parent is graph.base or len(known) + len(new[ref.table]) < _MOST_ROLES
        if ref.table in graph.tables and room and not (absorbed or repeated):
            new[ref.table].append(ref)
    added = []
    for table, refs in new.items():
        for ref in refs:
            alone = len(refs) == 1 and table not in graph.refs and not _collides(graph, ref)
            added.append(graph.add(replace(ref, role=None) if alone else ref))
    return added


def _same_row(ref: TableRef, other: TableRef) -> bool:
    matched = {link.column: link.field for link in other.entry}
    return all(link.field in (matched.get(link.column), other.fields.get(link.column)) for link in ref.entry)


def _collides(graph: JoinGraph, ref: TableRef) -> bool:
    """Whether it shares a column with a table that a key joins it to, so that the two must be told apart."""
    keys = {link.column for link in ref.entry}
    fields = (Field(graph.schema.attribute_of[column]) for column in ref.table.columns if column not in keys)
    return any(wanted in graph.offers and graph.nearest(wanted)[0].exact for wanted in fields)


def _predicted(graph: JoinGraph, table: Table) -> list[TableRef]:
    """A table that is linked to those reached so far: once, or once for each role that it plays."""
    links = graph.evidence_for(table) if table in graph.tables and table not in graph.refs else []
    plain = [link for link in links if link.crosswalk.plain]
    by_column, by_field = Counter(link.column for link in plain), Counter(link.field for link in plain)
    rivals = [link for link in plain if by_column[link.column] > 1 or by_field[link.field] > 1]
    common = [link for link in links if link not in rivals]
    if not rivals:
        return [_prediction(graph, None, common)] if links else []
    refs = []
    for link in rivals[:_MOST_ROLES]:
        name = (link.column if by_field[link.field] > 1 else link.known).name
        refs.append(_prediction(graph, _role(graph, name, [link]), [link, *common]))
    return refs


def _prediction(graph: JoinGraph, role: Role | None, entry: Sequence[HopLink]) -> TableRef:
    table, holders = entry[0].column.table, [graph.nearest(link.field)[0] for link in entry]
    parent = holders[0] if role else min(holders, key=_rank)
    matched = {link.column for link in entry}
    backwards = (r for r in graph.schema.references_from(table) if r.tables[1] in graph.refs)
    against = next((link for link in backwards if matched.issuperset(link.left)), None)
    return TableRef(table, role, Access.PREDICTION, parent, tuple(entry), against=parent.against or against)


def _role(graph: JoinGraph, name: str, entry: Sequence[HopLink]) -> Role:
    ends = tuple(graph.schema.attribute_of[link.column] for link in entry)
    return Role(name, tuple(link.field for link in entry), ends)


def _rank(ref: TableRef) -> tuple[Access, int]:
    return ref.rank
