"""Whose rows each total of a query is taken over."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.planning.names import mention
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.plan import Selection, plan_query
from smartint_jupyter.planning.routes import RouteCache
from smartint_jupyter.query.functions import needs_certainty
from smartint_jupyter.query.model import (
    COUNT_ROWS,
    Expression,
    Name,
    Query,
    Selected,
    names_in,
    names_outside_totals,
    renamed,
    respelt,
)
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.tables.table import Table


class Tallied(NamedTuple):
    """Some aggregates, and the plan of the rows that they are taken over."""

    selection: Selection
    aggregates: list[Expression]


def plan_totals(query: Query, options: Options, routes: RouteCache) -> tuple[Query, list[Tallied]]:
    """The query in names that every base reads alike, and each base with its aggregates, its own first.

    That is the table after FROM, or else the table of the first aggregated column. A total of another
    table that references join to it is taken over that table's own rows, so that none counts twice.
    """
    planner, aggregates = _Planner(query, options, routes), query.aggregates or (COUNT_ROWS,)
    leader = next((aggregate for aggregate in aggregates if aggregate.names), COUNT_ROWS)
    first = planner.select([leader]) if query.base else planner.own_base(leader)
    base, spellings = first.chosen.table, _spellings(query, first)
    spelt_out = replace(planner, query=renamed(query, spellings))

    by_base: dict[Table, list[Expression]] = {base: []}
    for written in aggregates:
        aggregate = respelt(written, spellings)
        may_differ = aggregate.names and (query.base or written != leader)
        table = spelt_out.base_beside(base, aggregate) if may_differ else base
        by_base.setdefault(table, []).append(aggregate)
    if len(by_base) == 1:
        is_planned = set(aggregates) <= {leader, COUNT_ROWS}
        selection = first if is_planned else planner.select(aggregates, () if query.base else [base])
        return query, [Tallied(selection, list(aggregates))]

    # As in a left join, a film that no copy refers to still has its group.
    if not by_base[base] and _is_exact(first, names_outside_totals(query)):
        by_base[base].append(COUNT_ROWS)
    planned = []
    for table, own in by_base.items():
        selection = spelt_out.select(own, () if table is base and query.base else [table])
        planned.append(Tallied(replace(selection, notes=[*first.notes, *selection.notes]), own))
    return spelt_out.query, planned


@dataclass(frozen=True)
class _Planner:
    query: Query
    options: Options
    routes: RouteCache

    def select(self, aggregates: Sequence[Expression], among: Collection[Table] = ()) -> Selection:
        """The plan of the query that would list the rows behind these aggregates."""
        totalled = [name for aggregate in aggregates for name in aggregate.names]
        names = dict.fromkeys([*totalled, *names_outside_totals(self.query, where=False)])
        # With nothing to select, the rows are those of the table that WHERE is about.
        terms = dict.fromkeys([*(names or names_in(self.query.where)), *self.query.group])
        select = tuple(Selected(term, to_sql(term)) for term in terms)
        rows = Query(self.query.text, select, base=None if among else self.query.base, where=self.query.where)
        return plan_query(rows, self.options, self.routes, among)

    def own_base(self, aggregate: Expression) -> Selection:
        holders = [table for name in aggregate.names for table in self._holders(name)]
        chosen = self.select([aggregate], holders)
        rivals = [chosen]
        # Where repeats don't matter, a table that merely looks the value up will do as well.
        wider = [] if not needs_certainty(aggregate.function) or self.query.base else [()]
        for among in [
            *([table] for table in dict.fromkeys(holders) if table is not chosen.chosen.table),
            *wider,
        ]:
            if among or not _is_exact(chosen, chosen.query.names):
                with suppress(SmartIntError):
                    rivals.append(self.select([aggregate], among))
        return max(rivals, key=lambda selection: self._fitness(selection, aggregate))

    def base_beside(self, base: Table, aggregate: Expression) -> Table:
        """The base itself, unless the aggregate belongs to a table that references join to it."""
        with suppress(SmartIntError):
            beside = self.select([aggregate], () if self.query.base else [base])
            plan = beside.plans[0]
            if all(beside.fields[name] in plan.own for name in aggregate.names):
                return base
            exact = _is_exact(beside, aggregate.names)
            if (
                exact
                and (self.query.base or needs_certainty(aggregate.function))
                and self._keeps(beside, aggregate)
            ):
                return base
        with suppress(SmartIntError):
            table = self.own_base(aggregate).chosen.table
            if self._are_joined(base, table):
                return table
        return base

    def _keeps(self, beside: Selection, aggregate: Expression) -> bool:
        """Whether values that the base looks up are totalled over its rows."""
        return bool(self.query.base) or not _is_exact(self.own_base(aggregate), beside.query.names)

    def _fitness(self, selection: Selection, aggregate: Expression) -> tuple[bool, ...]:
        if not aggregate.names:
            return ()
        all_exact = _is_exact(selection, selection.query.names)
        column = selection.chosen.router.graph.own.get(selection.fields[aggregate.names[0]])
        is_counted_key = all_exact and aggregate.function == "count" and column is not None and column.unique
        usable = all_exact or not needs_certainty(aggregate.function)
        return usable, _is_exact(selection, aggregate.names), column is not None, all_exact, is_counted_key

    def _holders(self, name: Name) -> list[Table]:
        named = mention(name, self.routes.schema)
        return [] if named.steps else [column.table for column in named.columns]

    def _are_joined(self, one: Table, other: Table) -> bool:
        """Whether both look up a third table, or a third looks up both. Either may be the third itself."""
        lookups = self.routes.lookups
        if lookups(one).keys() & lookups(other).keys():
            return True
        return any({one, other} <= lookups(table).keys() for table in self.routes.schema.tables)


def _is_exact(selection: Selection, names: Sequence[Name]) -> bool:
    routes = (plan.route(selection.fields[name]) for plan in selection.plans for name in names)
    return all(route is None or route.is_lookup for route in routes)


def _spellings(query: Query, first: Selection) -> dict[Name, Name]:
    """A bare name is the nearest column of that name, so another base might take it for another."""
    spellings = {}
    for name in names_outside_totals(query):
        column = first.chosen.readings[name][0].column
        rivals = set(mention(name, first.schema).columns) - first.schema.synonyms(column)
        if rivals and name.qualifier is None:
            spellings[name] = Name(column.name, column.table.name, name.place)
    return spellings
