"""Source selection: the base table of a query, or why there is none.

A table from which references reach every attribute gives the left join, and so comes first. Otherwise
the base is the table that is most relevant, given how well the rest can be predicted.
"""

from __future__ import annotations

import math
import shlex
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, counted, listing
from smartint_jupyter.linking.links import Link
from smartint_jupyter.linking.names import name_of
from smartint_jupyter.linking.schema import table_named
from smartint_jupyter.planning.graph import Access, Field
from smartint_jupyter.planning.names import Mention, Reading, ambiguous, spelling
from smartint_jupyter.planning.routes import Offer, RouteCache, Router
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.model import ColumnComparison, Name, Query, conjuncts, names_in, predicates
from smartint_jupyter.sources.codes import totals_by_code
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.reshaping import advice_on_blending
from smartint_jupyter.tables.table import Table

# What a perfect prediction is worth beside a value that is read. The SELECT list says most about
# which things the user has in mind, so the base should hold that.
# A constraint is best translated through a dependency that repeated rows confirm, which a key's is not.
_WORTH_IF_SELECTED, _WORTH_THROUGH_A_KEY, _WORTH_IF_CONFIRMED = 0.9, 0.93, 0.97
# Few exact hits understate a prediction of a number or a range; but a guessed identifier is worthless.
_WORTH_OF_A_POOR_GUESS, _WORTH_OF_A_GUESSED_IDENTIFIER = 0.03, 1e-6
_WORTH_OF_ONE_FOR_MANY = 0.5  # An order has a customer; a customer has no one order.
_SMALL_TABLE = 20  # With fewer rows, any column may be unique by chance.
_ROWS_MATTER = 0.005  # Matching rows only break ties, or big tables would win.
_BEAM = 32
_MOST_CANDIDATES = 12  # The threshold is the relevance of the table in this place.
_A_TIE = 0.95
_NEARLY_AS_BROAD = 0.85


class Need(NamedTuple):
    """An attribute that the query mentions."""

    mention: Mention
    weight: float
    selected: bool


class _Cost(NamedTuple):
    """Of reaching a query's attributes from one table by references."""

    missed: int
    access: Access
    hops: int
    parents: int  # Of two tables that both have a key, its owner refers to fewer.


class Tree(NamedTuple):
    tables: frozenset[Table]
    accuracies: tuple[float, ...]  # For each need; 0 if it is out of reach.


@dataclass(frozen=True, eq=False)
class BaseTable:
    """A table that is weighed as the base. Nothing is estimated until it is asked for."""

    table: Table
    routes: RouteCache
    query: Query
    needs: Sequence[Need]
    most_tables: int | None
    discount: float = 1.0  # Under `*`, for knowing less than another table would.

    @cached_property
    def router(self) -> Router:
        return self.routes.router(self.table, frozenset(self.routes.schema.tables))

    @cached_property
    def readings(self) -> Mapping[Name, list[Reading]]:
        return {need.mention.name: need.mention.readings(self.router.graph)[0] for need in self.needs}

    @cached_property
    def read(self) -> list[bool]:
        return [bool(self._own(need.mention.name)) for need in self.needs]

    @property
    def bound(self) -> float:
        """The relevance if every prediction were perfect."""
        worths = [_WORTH_IF_SELECTED if need.selected else _WORTH_IF_CONFIRMED for need in self.needs]
        return self._score(worths) if all(self.readings.values()) else 0.0

    @cached_property
    def relevance(self) -> float:
        if not all(self.tree.accuracies):
            return 0.0
        worths = [self._worth(*pair) for pair in zip(self.needs, self.tree.accuracies, strict=True)]
        return self._score(worths) * (1 - _ROWS_MATTER / (1 + math.log1p(self._matching_rows())))

    def breadth(self) -> float:
        """How many attributes a tuple would be expected to have right, if all were asked for."""
        graph = self.router.graph
        offers = filter(None, map(self.router.best, graph.in_view))
        return len(graph.own) + _WORTH_IF_SELECTED * sum(offer.accuracy for offer in offers)

    @cached_property
    def tree(self) -> Tree:
        """A beam search over the routes to each attribute, since the trees are too many to list."""
        beam = [Tree(frozenset([self.table]), ())]
        for need, read in zip(self.needs, self.read, strict=True):
            choices = [(frozenset[Table](), 1.0)] if read else self._choices(need)
            grown = [
                Tree(tree.tables | tables, (*tree.accuracies, accuracy))
                for tree in beam
                for tables, accuracy in choices
                if len(tree.tables | tables) <= (self.most_tables or math.inf)
            ] or [Tree(tree.tables, (*tree.accuracies, 0.0)) for tree in beam]
            grown.sort(key=lambda tree: (-math.prod(tree.accuracies), len(tree.tables)))
            best_of_each = {tree.tables: tree for tree in reversed(grown)}
            beam = [tree for tree in grown if best_of_each[tree.tables] is tree][:_BEAM]
        return beam[0]

    def _fields(self, name: Name) -> list[Field]:
        return [reading.field for reading in self.readings[name]]

    def _own(self, name: Name) -> Field | None:
        return next((field for field in self._fields(name) if field in self.router.graph.own), None)

    def _choices(self, need: Need) -> list[tuple[frozenset[Table], float]]:
        fields = self._fields(need.mention.name)
        if self.most_tables is None:
            offers = list(filter(None, map(self.router.best, fields)))
        else:
            offers = [offer for field in fields for offer in self.router.offers(field)]
        return [(self.router.tables_on(offer.route), offer.accuracy) for offer in offers]

    def _worth(self, need: Need, accuracy: float) -> float:
        if self._own(need.mention.name):
            return 1.0
        offers = {field: o for field in self._fields(need.mention.name) if (o := self.router.best(field))}
        if need.selected and all(self._guesses_an_identifier(*item) for item in offers.items()):
            return _WORTH_OF_A_GUESSED_IDENTIFIER
        hops = [offer.route.hop for offer in offers.values()]
        keyed = all(hop.is_key for hop in hops)
        worth = (
            _WORTH_IF_SELECTED if need.selected else _WORTH_THROUGH_A_KEY if keyed else _WORTH_IF_CONFIRMED
        )
        if any(hop.child.against and (hop.child.role or hop.child.against.by_identifier) for hop in hops):
            worth *= _WORTH_OF_ONE_FOR_MANY
        return worth * (accuracy + (1 - accuracy) * _WORTH_OF_A_POOR_GUESS)

    def _guesses_an_identifier(self, field: Field, offer: Offer) -> bool:
        hop = offer.route.hop
        table, column = hop.child.table, self.router.graph.holders(field)[hop.child]
        if table.source.size >= _SMALL_TABLE or hop.is_reference:
            return offer.accuracy < 0.5 and column.unique
        by_its_key = any(
            name_of(link.column).identifier or link.column is table.columns[0] for link in hop.links
        )
        return column is table.columns[0] and column.unique and not by_its_key

    def _score(self, worths: Sequence[float]) -> float:
        """Half the mean, half the worst: the base must hold what cannot be predicted."""
        weights = np.array([need.weight for need in self.needs])
        if not weights.any():
            return self.discount
        losses = np.log(np.where(self.read, 1, worths)) * weights
        return self.discount * math.exp((losses.sum() / weights.sum() + losses.min() / weights.max()) / 2)

    def _matching_rows(self) -> float:
        """The paper's Pr(C) x tuple count, over the constraints that the table can test."""
        rows = float(self.table.source.size)
        for test in conjuncts(self.query.where):
            fields = {self._own(name) for name in names_in(test)}
            column = self.router.graph.own[field] if len(fields) == 1 and (field := fields.pop()) else None
            if not column or column.nested or any(isinstance(p, ColumnComparison) for p in predicates(test)):
                continue
            try:
                passed = holds(test, column.values)[:-1]
            except SmartIntError:  # Raised again if this table is chosen.
                continue
            keys = totals_by_code(column.values.key_of, passed.astype(float), len(column.values.keys))
            rows *= int(column.rows_per_key @ (keys > 0)) / max(1, column.rows_per_key.sum())
        return rows


def choose_base(
    query: Query,
    needs: Sequence[Need],
    most_tables: int | None,
    routes: RouteCache,
    among: Collection[Table] = (),
) -> list[BaseTable]:
    """The tables that were weighed, the chosen one first."""
    tables = routes.schema.tables
    allowed = [table_named(query.base, tables)] if query.base else [t for t in tables if t in among]
    costs = {table: _lookup_cost(table, needs, routes) for table in allowed or tables}
    cheapest = sorted(costs, key=lambda table: (costs[table], -table.source.size))[:_MOST_CANDIDATES]
    weighed = allowed or _above_threshold(query, needs, cheapest, routes)
    bases = {table: BaseTable(table, routes, query, needs, most_tables) for table in (*weighed, *cheapest)}

    joining = (bases[table] for table in cheapest if query.select and not costs[table].missed)
    if best := next((base for base in joining if all(base.tree.accuracies)), None):
        rivals = [bases[table] for table in cheapest if costs[table][:3] == costs[best.table][:3]]
        ranked = [best, *(bases[table] for table in weighed if table is not best.table)]
    else:
        ranked = [bases[table] for table in weighed]
        ranked, rivals = _by_relevance(ranked if query.select else _discounted_if_narrow(ranked))
        if not ranked[0].relevance:
            raise _why_no_base(ranked)
    _refuse_ambiguity([base for base in rivals if all(base.readings.values())])
    return ranked


def _lookup_cost(base: Table, needs: Sequence[Need], routes: RouteCache) -> _Cost:
    ranks = routes.lookups(base)
    wanted = (need.mention.starts or [column.table for column in need.mention.columns] for need in needs)
    nearest = [min((ranks[table] for table in tables if table in ranks), default=None) for tables in wanted]
    reached = list(filter(None, nearest))
    access = max((access for access, _ in reached), default=Access.LOOKUP)
    parents = sum(way == Access.LOOKUP for way, _ in ranks.values())
    return _Cost(nearest.count(None), access, sum(distance for _, distance in reached), parents)


def _above_threshold(
    query: Query, needs: Sequence[Need], cheapest: Sequence[Table], routes: RouteCache
) -> list[Table]:
    """Also each attribute's best holder, and tables that hold none but refer to several that do."""
    tables = routes.schema.tables
    held = {t: [need for need in needs if any(c.table is t for c in need.mention.columns)] for t in tables}
    ranked = sorted(
        held, key=lambda t: (-sum(need.weight for need in held[t]), -len(held[t]), -t.source.size)
    )
    holding = [table for table in ranked if held[table]]
    kept = {*holding[:_MOST_CANDIDATES], *(next(t for t in holding if need in held[t]) for need in needs)}
    kept.update(table for table in cheapest if len(routes.lookups(table).keys() & holding) > 1)
    if not query.select:
        broadest = sorted(ranked[len(holding) :], key=lambda table: -len(routes.lookups(table)))
        kept.update(broadest[:_MOST_CANDIDATES])
    elif len(held[ranked[0]]) < len(needs):
        keys = Counter(other for table in holding for other in _linked_to_a_key_of(table, routes))
        kept.update([table for table in ranked[len(holding) :] if keys[table] > 1][:_MOST_CANDIDATES])
    return [table for table in ranked if table in kept]


def _linked_to_a_key_of(table: Table, routes: RouteCache) -> set[Table]:
    synonyms = ((column, routes.schema.synonyms(column)) for column in table.columns)
    return {
        other.table for column, others in synonyms if len(others) > 1 and column.unique for other in others
    }


def _discounted_if_narrow(bases: Sequence[BaseTable]) -> list[BaseTable]:
    """`*` asks for everything. Among tables that would know about as much, the constraints decide."""
    able = [base for base in bases if base.bound]
    breadths = {base: base.breadth() for base in tracked("Weighing the tables", able * (len(able) > 1))}
    discounted = []
    for base in bases:
        share = breadths.get(base, 1) / max([1, *breadths.values()])
        discounted.append(
            base if base.needs and share >= _NEARLY_AS_BROAD else replace(base, discount=share**3)
        )
    return discounted


def _by_relevance(bases: Sequence[BaseTable]) -> tuple[list[BaseTable], list[BaseTable]]:
    """All of them with the most relevant first, and those that tie with it."""
    weighed: list[BaseTable] = []
    for base in tracked("Choosing the base table", sorted(bases, key=lambda base: -base.bound)):
        if base.bound >= _A_TIE * max((other.relevance for other in weighed), default=0):
            weighed.append(base)
    best = max(weighed, key=lambda base: base.relevance)
    rivals = [b for b in weighed if b.relevance > _A_TIE * best.relevance and sum(b.read) == sum(best.read)]
    return [best, *(base for base in bases if base is not best)], rivals


def _refuse_ambiguity(rivals: Sequence[BaseTable]) -> None:
    """A bare name must not mean one thing or another by the toss of a coin between two bases."""
    for name in rivals[0].readings if len(rivals) > 1 else ():
        readings = {base.readings[name][0].column: base for base in rivals}
        synonyms = rivals[0].router.graph.schema.synonyms(next(iter(readings)))
        if name.qualifier is None and not synonyms.issuperset(readings):
            raise ambiguous(
                name, sorted(spelling(b.readings[name][0], b.router.graph) for b in readings.values())
            )


def _why_no_base(bases: Sequence[BaseTable]) -> SmartIntError:
    base = max(bases, key=lambda base: (sum(map(bool, base.readings.values())), sum(base.read)))
    need = base.needs[base.tree.accuracies.index(0.0)] if base.needs else None
    if need is None:
        return SmartIntError(f"{base.table} is empty: {base.table.source.origin} has no columns.")
    name, readings = need.mention.name, base.readings[need.mention.name]
    if readings and (indicator := base.router.graph.blends(readings[0].ref, readings[0].column)):
        return SmartIntError(advice_on_blending(name, indicator), name.place)
    if readings and not any(base.router.graph.gives(reading.field) for reading in readings):
        return SmartIntError(
            f"{name} holds lists, dicts or bytes, which can be read but not predicted. "
            f"Make its table the base with FROM {readings[0].ref.table}, or convert the column to text.",
            name.place,
        )
    if readings and base.most_tables:
        return SmartIntError(
            f"No tree of {counted(base.most_tables, 'table')} reaches {name} and the rest of the query. "
            "Raise max_tables, or leave it out.",
            name.place,
        )
    return SmartIntError(_unconnected(base, need.mention), name.place)


def _unconnected(base: BaseTable, mention: Mention) -> str:
    name, graph = mention.name, base.router.graph
    tables = sorted({column.table for column in mention.columns}, key=repr)
    if not base.table.columns:
        return f"{base.table} is empty: {base.table.source.origin} has no columns."
    if mention.table and graph.schema.families.are_siblings(mention.table, base.table):
        return (
            f"{mention.table} holds other rows of the same kind as {base.table}, whose own rows have no "
            f"{name}. Write {name.text} alone, with no FROM, to have the rows of both."
        )
    if mention.steps and (reached := [repr(c) for c in mention.columns if c.table in graph.refs]):
        return f"{name.qualifier} has no attribute {name.text!r}. Did you mean {listing(reached, 'or')}?"
    command = f"%smartint link {base.table}.COLUMN {tables[0]}.COLUMN"
    for link in reversed(graph.schema.doubtful):
        if any(ours in graph.refs and theirs in tables for ours, theirs in (link.tables, link.tables[::-1])):
            command = command_to(link)
    return (
        f"{name} is in {listing(map(repr, tables))}, and nothing connects that to {base.table}. If two of "
        f"their columns hold the same thing, link them: {command}, or catalog.link(left, right)."
    )


def command_to(link: Link) -> str:
    return f"%smartint link {shlex.join(map(repr, link.pairs[0]))}"
