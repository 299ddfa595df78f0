"""Planning a query: its base tables, what each name means, and a route to each attribute."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.finding import unlinked
from smartint_jupyter.linking.evidence import MOST
from smartint_jupyter.linking.families import Member
from smartint_jupyter.linking.links import Attribute, Pair
from smartint_jupyter.linking.names import name_of
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.planning.bases import BaseTable, Need, choose_base, command_to
from smartint_jupyter.planning.graph import Field, JoinGraph, TableRef
from smartint_jupyter.planning.names import Mention, ambiguous, labels_of, mention, spelling
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.pushdown import too_large
from smartint_jupyter.planning.routes import Route, RouteCache, Router
from smartint_jupyter.prediction.models import ModelCache
from smartint_jupyter.prediction.training import TrainingSource, TrainingSpec
from smartint_jupyter.query.model import Condition, Expression, Name, Query, conjuncts, names_in
from smartint_jupyter.query.writing import quoted
from smartint_jupyter.sources.protocol import AllOf, Filter
from smartint_jupyter.tables.table import Column, Table

# A table that the query already uses is preferred when nearly as good, for its joint counts.
_NEARLY_AS_GOOD = 0.85
_MOST_STUDIED = 24
_MOST_LISTED = 4


@dataclass(frozen=True, eq=False)
class Plan:
    """How one base table answers a query: what it tests itself, and where it learns the rest."""

    router: Router
    where: Condition | None
    fields: Mapping[Name | Expression, Field]
    repeats: Sequence[Sequence[Pair]]  # What identifies the entities that an earlier base has too.
    loose: bool
    star: bool  # The query asks for all that is in view.
    rows: Filter = AllOf()  # noqa: RUF009 - frozen. The base rows that it is for.

    @property
    def graph(self) -> JoinGraph:
        return self.router.graph

    @property
    def table(self) -> Table:
        return self.router.base.table

    @property
    def own(self) -> Mapping[Field, Column]:
        return self.router.base.own

    @property
    def models(self) -> ModelCache:
        return self.router.models

    @property
    def local(self) -> list[Condition]:
        return [test for test in conjuncts(self.where) if self.is_local(test)]

    @property
    def translated(self) -> list[Condition]:
        return [test for test in conjuncts(self.where) if not self.is_local(test)]

    @cached_property
    def computed(self) -> dict[Field, Expression]:
        return {field: term for term, field in self.fields.items() if isinstance(term, Expression)}

    @property
    def in_view(self) -> list[Field]:
        """What an answer can be widened to. A join inside the engine is made only if the query needs it."""
        joined = self.router.base.refs
        fits = cache(lambda ref: too_large(self.graph, ref.fields.values()) <= joined)
        return [field for field in self.graph.in_view if fits(self.graph.nearest(field)[0])]

    def inputs(self, fields: Iterable[Field]) -> list[Field]:
        """These attributes, with each computed one replaced by those that it is computed from."""
        found: dict[Field, None] = {}
        for field in fields:
            term = self.computed.get(field)
            found |= dict.fromkeys([self.fields[name] for name in term.names] if term else [field])
        return list(found)

    def is_local(self, condition: Condition) -> bool:
        """Whether the base holds every attribute that it tests."""
        return all(self.fields[name] in self.own for name in names_in(condition))

    def column(self, field: Field) -> Column | None:
        """The column that the attribute is read or learnt from, if it is in reach."""
        route = self.route(field)
        return self.graph.holders(field)[route.hop.child] if route else self.own.get(field)

    def holders(self, field: Field) -> list[Column]:
        """Every column that its values may come from."""
        return [self.own[field]] if field in self.own else list(self.graph.holders(field).values())

    def route(self, field: Field) -> Route | None:
        """None if the base holds the attribute, or cannot reach it."""
        if field not in self._routes:
            self._routes[field] = _preferring(self._named_routes.values(), field, self.router)
        return self._routes[field]

    def tree(self, fields: Iterable[Field]) -> dict[Route, list[Field]]:
        """The routes that lead to these attributes, parents first, and what each must supply."""
        tree: dict[Route, set[Field]] = {}

        def supply(route: Route, field: Field) -> None:
            for link in route.hop.links if route not in tree else ():
                source = self.route(link.field) if self.graph.nearest(link.field)[0].exact else route.parent
                if source:
                    supply(source, link.field)
            tree.setdefault(route, set()).add(field)

        for field in self.inputs(fields):
            if route := self.route(field):
                supply(route, field)
        return {route: sorted(supplied, key=repr) for route, supplied in tree.items()}

    def spec(self, route: Route, outcomes: Sequence[Field]) -> TrainingSpec:
        """Evidence is pooled from every table that offers all of the outcomes."""
        hop, passed = route.hop, {step.hop.child for step in route.path}
        pooled = () if hop.is_reference else self.graph.holders(outcomes[0])
        others = (self._source(route, ref, outcomes) for ref in pooled if ref not in passed and not ref.exact)
        known, evidence = [link.known for link in hop.links], [link.column for link in hop.links]
        lead = TrainingSource(
            tuple(evidence),
            tuple(self.graph.holders(field)[hop.child] for field in outcomes),
            hop.lists_all or (not hop.is_reference and self.models.is_census(known, evidence)),
        )
        many = len(self.graph.in_view) - len(self.own) > _MOST_STUDIED
        asked = not self._asked.isdisjoint(outcomes)
        sources = (lead, *filter(None, others))
        return TrainingSpec(
            sources,
            tuple(known),
            hop.is_reference,
            crosswalks=hop.crosswalks,
            unlinked=() if hop.is_reference else unlinked(self.graph.schema.doubtful, hop.crosswalks),
            brief=many and not asked,
            named=asked or (self.star and not many),
        )

    def _source(self, route: Route, ref: TableRef, outcomes: Sequence[Field]) -> TrainingSource | None:
        def column(field: Field) -> Column | None:
            found = self.graph.holders(field).get(ref)
            return None if found is None or found.nested else found

        links = route.hop.links
        evidence = tuple(column(link.field) if link.crosswalk.plain else None for link in links)
        given = tuple(filter(None, map(column, outcomes)))
        pairs = (
            Crosswalk(link.known, theirs) for link, theirs in zip(links, evidence, strict=True) if theirs
        )
        useful = len(given) == len(outcomes) and any(map(self.models.coverage, pairs))
        return TrainingSource(evidence, given) if useful and ref.role == route.hop.child.role else None

    @cached_property
    def _asked(self) -> set[Field]:
        """The attributes that the query names, and those on the way to them."""
        return {field for supplied in self.tree(self.fields.values()).values() for field in supplied}

    @cached_property
    def _routes(self) -> dict[Field, Route | None]:
        return dict(self._named_routes)

    @cached_property
    def _named_routes(self) -> dict[Field, Route | None]:
        constrained = {self.fields[name] for name in names_in(self.where)}

        def fewest_choices_first(field: Field) -> tuple[bool, int, float]:
            best = self.router.best(field)
            return field not in constrained, len(self.graph.holders(field)), -best.accuracy if best else 0.0

        routes: dict[Field, Route | None] = {}
        for field in sorted(self.inputs(self.fields.values()), key=fewest_choices_first):
            routes[field] = _preferring(routes.values(), field, self.router)
        return routes


class Heading(NamedTuple):
    """A column of the answer."""

    label: str
    field: Field


@dataclass(frozen=True, eq=False)
class Selection:
    """A planned query: a plan for each table that serves as its base, and the columns of its answer."""

    query: Query
    options: Options
    schema: Schema
    candidates: Sequence[BaseTable]  # The chosen one first.
    plans: Sequence[Plan]
    fields: Mapping[Name | Expression, Field]
    weights: Mapping[Field, float]
    notes: Sequence[str]
    warnings: Sequence[str]

    @property
    def chosen(self) -> BaseTable:
        return self.candidates[0]

    @property
    def named(self) -> list[Heading]:
        """Those that the query names; for `*`, the base's and the constrained."""
        return self._columns[0]

    @property
    def others(self) -> list[Heading]:
        """The rest of those in view."""
        return self._columns[1]

    @cached_property
    def labels(self) -> dict[Field, str]:
        """For every column, and for what leads to a named one from out of view."""
        shown = {column.field: column.label for column in reversed([*self.named, *self.others])}
        rest: dict[Field, JoinGraph] = {}
        for plan in reversed(self.plans):
            routes = plan.tree(self.fields.values())
            rest |= {
                link.field: plan.graph for r in routes for link in r.hop.links if link.field not in shown
            }
        return shown | labels_of(rest, shown.values())

    @cached_property
    def _columns(self) -> tuple[list[Heading], list[Heading]]:
        named = [Heading(item.label, self.fields[item.name]) for item in self.query.select]
        graphs: dict[Field, JoinGraph] = {}
        for plan in self.plans:
            graphs |= {field: plan.graph for field in plan.graph.own if field not in graphs}
        for plan in self.plans:
            graphs |= {
                f: plan.graph for f in (*plan.in_view, *plan.inputs(self.fields.values())) if f not in graphs
            }
        for column in named:
            graphs.pop(column.field, None)
        labels = labels_of(graphs, (column.label for column in named))
        others = {field: Heading(label, field) for field, label in labels.items()}
        if not named:
            own = [field for field in others if all(field in plan.graph.own for plan in self.plans)]
            first = dict.fromkeys([*own, *(self.fields[name] for name in names_in(self.query.where))])
            named = [others.pop(field) for field in first]
        return named, list(others.values())


def plan_query(
    query: Query, options: Options, routes: RouteCache, among: Collection[Table] = ()
) -> Selection:
    """`among` limits the choice of the base as FROM would, but lets its siblings serve too."""
    schema = routes.schema
    if not schema.tables:
        raise SmartIntError(
            "There are no tables to query. Add one with %smartint add or catalog.add(name, table), "
            "or try %smartint demo."
        )
    weighted = [(mention(Name(name), schema), weight) for name, weight in (options.weights or {}).items()]
    needs = _needs(query, weighted, schema)
    candidates = choose_base(query, needs, options.max_tables, routes, among)
    chosen, graph = candidates[0], candidates[0].router.graph
    fields: dict[Name | Expression, Field] = {n.mention.name: _only_meaning(n.mention, chosen) for n in needs}
    terms = [*(item.name for item in query.select), *(key.name for key in query.order)]
    fields |= {term: Field(Attribute({})) for term in terms if isinstance(term, Expression)}
    weights = {r.field: weight for named, weight in weighted for r in named.readings(graph)[0]}
    plans, left_out = _plans(chosen, fields, options, routes)
    notes = [
        *(note for need in needs for note in _notes_on(need.mention, chosen)),
        *left_out,
        *_apart(chosen),
    ]
    own_plan = next(plan for plan in plans if plan.graph.base.table is chosen.table)
    warnings = [*_several_values(own_plan, needs, routes), *_doubts(chosen)]
    return Selection(query, options, schema, candidates, plans, fields, weights, notes, warnings)


def _needs(query: Query, weighted: Sequence[tuple[Mention, float]], schema: Schema) -> list[Need]:
    selected = {name for item in query.select for name in item.name.names}
    needs = []
    for name in query.names:
        named = mention(name, schema)
        given = (weight for other, weight in weighted if not set(other.columns).isdisjoint(named.columns))
        needs.append(Need(named, next(given, 1.0), name in selected))
    return needs


def _only_meaning(named: Mention, base: BaseTable) -> Field:
    readings = base.readings[named.name]
    if len(readings) > 1:
        raise ambiguous(named.name, sorted(spelling(reading, base.router.graph) for reading in readings))
    return readings[0].field


def _plans(
    chosen: BaseTable, fields: Mapping[Name | Expression, Field], options: Options, routes: RouteCache
) -> tuple[list[Plan], list[str]]:
    """A plan for the base and for each sibling, unless the query names the table; and notes on the rest."""
    pinned = chosen.query.base or any(need.mention.table is chosen.table for need in chosen.needs)
    family = (Member(chosen.table),) if pinned else routes.schema.family(chosen.table)
    tables = _allowed(chosen, [member.table for member in family])
    plans: list[Plan] = []
    notes = []
    for table, repeats in family:
        if table not in tables:
            notes.append(f"{table} holds more such rows, but max_tables leaves it out.")
            continue
        router = routes.router(table, tables)
        named = ((name, fields[name]) for name in chosen.query.names)
        lacking = [str(name) for name, f in named if f not in router.graph.own and not router.best(f)]
        if lacking and table is not chosen.table:
            notes.append(
                f"{table} holds more such rows, but cannot reach {listing(lacking)}, so it is left out."
            )
            continue
        earlier = [
            pairs for pairs in repeats if any(pairs[0][1].table is plan.graph.base.table for plan in plans)
        ]
        wanted = [*fields.values(), *(() if chosen.query.select else router.graph.in_view)]
        plans.append(
            Plan(
                router.for_reaching(wanted),
                chosen.query.where,
                fields,
                earlier,
                options.loose,
                not chosen.query.select,
            )
        )
    return plans, notes


def _allowed(chosen: BaseTable, family: Sequence[Table]) -> frozenset[Table]:
    """The chosen tree, then as many siblings and near tables as `max_tables` has room for."""
    graph = chosen.router.graph
    if chosen.most_tables is None:
        return frozenset(graph.tables)
    near = sorted(graph.refs, key=lambda t: (len(graph.refs[t][0].path), -len(t.columns), t.name))
    return frozenset(list(dict.fromkeys([*chosen.tree.tables, *family, *near]))[: chosen.most_tables])


def _preferring(used: Iterable[Route | None], field: Field, router: Router) -> Route | None:
    if (best := router.best(field)) is None:
        return None
    steps = (step for route in used if route for step in route.path)
    good = (step for step in steps if router.accuracy_by(step, field) >= _NEARLY_AS_GOOD * best.accuracy)
    return next(good, best.route)


def _notes_on(named: Mention, base: BaseTable) -> Iterator[str]:
    """What a name was taken to mean, where it might have meant something else."""
    graph, name = base.router.graph, named.name
    (taken,), farther = named.readings(graph)
    if named.table and named.table is not base.table and taken.field in graph.own:
        yield f"{name} was read from {graph.own[taken.field]}, since the two are linked as one attribute."
    if named.steps or (taken.field in graph.own and (named.table or base.query.base)):
        return
    synonyms = set() if taken.field not in graph.own else graph.schema.synonyms(taken.column)
    others = [r for r in farther if r.ref.access <= taken.ref.access or r.column is not taken.column]
    others = [
        r
        for r in others
        if r.column not in synonyms and (r.column is not taken.column or taken.ref not in r.ref.path)
    ]
    spellings = [spelling(reading, graph) for reading in others]
    if not base.query.base:
        spellings += (repr(column) for column in named.columns if column.table not in graph.refs)
    if spellings:
        by = f" by {listing(repr(link.known) for link in taken.ref.entry)}" * bool(
            named.table and taken.ref.entry
        )
        yield f"{name} was taken as {taken.column}{by}, not {listing(spellings, 'or', _MOST_LISTED)}."


def _apart(base: BaseTable) -> Iterator[str]:
    graph = base.router.graph
    apart = [table.name for table in graph.schema.tables if table not in graph.refs]
    if apart and not base.query.select and not base.query.base:
        yield f"Nothing links {base.table} to {listing(apart)}. To start there, use FROM."


def _doubts(base: BaseTable) -> Iterator[str]:
    """What is guessed, or read elsewhere, where the user may well expect a lookup."""
    graph = base.router.graph
    keys = {link.tables: link for link in reversed(graph.schema.doubtful) if link.kind == "reference"}
    for need in base.needs:
        name, (taken,) = need.mention.name, base.readings[need.mention.name]
        if taken.ref.entry and (link := keys.pop((base.table, taken.ref.table), None)):
            way = f"reached by {taken.ref.entry[0].known}" if taken.ref.exact else "not looked up"
            yield (
                f"{name} was {way}, but {link.left[0]} may point at {link.right[0]}. "
                f"If it does, say so: {command_to(link)}."
            )
        elif need.selected and not taken.ref.exact:
            own = graph.own.get(taken.field)
            if own and need.mention.table and _are_two_things(own, taken.column, graph.schema):
                yield f"{name} was read from {own}, since no key leads to {taken.ref.table}."
            elif (offer := base.router.best(taken.field)) and _picks_a_row(offer.route, taken.column):
                yield f"{name} names one row of {taken.ref.table}, and no key says which, so it is a guess."


def _picks_a_row(route: Route, column: Column) -> bool:
    return column.kind == "text" and column.unique and not route.hop.is_key


def _are_two_things(own: Column, other: Column, schema: Schema) -> bool:
    """An order's city may stand in for that of a table of cities, but not for a customer's."""
    first = other.table.columns[0]
    if other is not first and name_of(first).identifier and name_of(first).own:
        return schema.families.hold_different_things(own.table, other.table)
    return not own.nested and Crosswalk(own, other).coverage()[0] < MOST


def _several_values(plan: Plan, needs: Sequence[Need], routes: RouteCache) -> Iterator[str]:
    """A customer has many orders, so any one date for them is a guess, and WHERE asks about a typical one."""
    names: dict[Table, list[str]] = {}
    for name in (need.mention.name for need in needs):
        route = plan.route(field := plan.fields[name])
        if not route or not (link := route.hop.child.against):
            continue
        # A key that needs shared attributes beside it is unique only by chance.
        one_side = link.tables[1] is plan.graph.base.table and len(route.hop.links) == len(link.pairs)
        if link.by_identifier or (one_side and plan.router.accuracy_by(route, field) < 1):
            names.setdefault(link.tables[0], []).append(str(name))
    for many, several in names.items():
        wanted = [{column.table for column in need.mention.columns} for need in needs]
        listers = [
            t for t in (many, *routes.schema.tables) if all(w & routes.lookups(t).keys() for w in wanted)
        ]
        lister = min(listers, key=lambda t: (t is not many, len(routes.lookups(t))), default=many)
        yield (
            f"A row of {plan.table} may have several values of {listing(several)}, and only the likeliest "
            f"is used. FROM {quoted(lister.name)} lists them all."
        )
