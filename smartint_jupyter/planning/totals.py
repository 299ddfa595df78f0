"""Whose rows each total of a query is taken over."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.planning.names import mention
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.plan import Selection, plan_query
from smartint_jupyter.planning.routes import RouteCache
from smartint_jupyter.query.functions import needs_certainty
from smartint_jupyter.query.model import COUNT_ROWS, Expression, Name, Query, Selected, names_outside_totals
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.tables.table import Table


def plan_totals(
    query: Query, options: Options, routes: RouteCache
) -> list[tuple[Selection, list[Expression]]]:
    """Each base with the aggregates that are taken over it. The first is the query's own.

    That is the table after FROM, or else the table of the first aggregated column. A total of another
    table that references join to it is taken over that table's own rows, so that none counts twice.
    """
    planner, aggregates = _Planner(query, options, routes), query.aggregates or (COUNT_ROWS,)
    leader = next((aggregate for aggregate in aggregates if aggregate.names), COUNT_ROWS)
    first = planner.select([leader]) if query.base else planner.own_base(leader)
    by_base: dict[Table, list[Expression]] = {first.chosen.table: []}
    for aggregate in aggregates:
        table = first.chosen.table
        if aggregate.names and (query.base or aggregate != leader):
            table = planner.base_beside(first.chosen.table, aggregate)
        by_base.setdefault(table, []).append(aggregate)

    planned = []
    for table, own in by_base.items():
        is_first = table is first.chosen.table
        if is_first and set(own) <= {leader, COUNT_ROWS}:
            selection = first
        else:
            selection = planner.select(own, () if is_first and query.base else [table])
            _check_meanings(first, selection, names_outside_totals(query))
        planned.append((selection, own))
    return planned


@dataclass(frozen=True)
class _Planner:
    query: Query
    options: Options
    routes: RouteCache

    def select(self, aggregates: Sequence[Expression], among: Collection[Table] = ()) -> Selection:
        """The plan of the query that would list the rows behind these aggregates."""
        totalled = [name for aggregate in aggregates for name in aggregate.names]
        names = dict.fromkeys([*totalled, *names_outside_totals(self.query, where=False)])
        select = tuple(Selected(term, to_sql(term)) for term in dict.fromkeys([*names, *self.query.group]))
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


def _check_meanings(first: Selection, other: Selection, names: Sequence[Name]) -> None:
    """A bare name is the base's own column, so it may mean another thing to another base."""
    schema = first.schema
    for name in names:
        ours, theirs = (selection.chosen.readings[name][0].column for selection in (first, other))
        if schema.attribute_of[ours] is not schema.attribute_of[theirs] and theirs not in schema.synonyms(
            ours
        ):
            raise SmartIntError(
                f"{name} means {ours} in the totals of {first.chosen.table}, but {theirs} in those of "
                f"{other.chosen.table}. Write the one that you mean, or ask in two queries.",
                name.place,
            )
