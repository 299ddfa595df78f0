"""Source selection: the base tables of a query, and the tables that it may draw on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.linking.attributes import Attribute
from smartint_jupyter.linking.families import Member
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.planning.bases import above_threshold, most_relevant
from smartint_jupyter.planning.names import Mention, ambiguous, column_of, full_name, labels_of
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.places import Field, Reach
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.refusals import why_no_base
from smartint_jupyter.planning.relevance import Candidate, Need
from smartint_jupyter.planning.routes import Router
from smartint_jupyter.prediction.models import ModelCache
from smartint_jupyter.query.model import Expression, Name, Query, names_in
from smartint_jupyter.tables.table import Table


class Heading(NamedTuple):
    """A column of the answer."""

    label: str
    field: Field


class Atlas:
    """The routes from each base, kept for as long as the tables and links stay the same."""

    def __init__(self, schema: Schema, models: ModelCache) -> None:
        self.schema, self.tables = schema, frozenset(schema.tables)
        self.router = cache(lambda base, tables: Router(Reach(schema, base, tables), models))


class Selection:
    def __init__(self, query: Query, options: Options, atlas: Atlas) -> None:
        if not atlas.tables:
            raise SmartIntError(
                "There are no tables to query. Add one with %smartint add or catalog.add(name, table), "
                "or try %smartint demo."
            )
        self.query, self.options, self.schema, self._atlas = query, options, atlas.schema, atlas
        self.notes: list[str] = []
        self._weighted = [
            (Mention(Name(name), self.schema), w) for name, w in (options.weights or {}).items()
        ]
        needs = self._needs()
        self.candidates = [
            Candidate(atlas.router(table, atlas.tables), query, needs, options.max_tables)
            for table in above_threshold(query, needs, self.schema)
        ]
        self.chosen = most_relevant(query, self.candidates)
        if not self.chosen.relevance:
            raise why_no_base(self.candidates, self.schema, options.max_tables)
        self.fields: dict[Name | Expression, Field] = {
            name: self._only(name, fields) for name, fields in self.chosen.meanings.items()
        }
        terms = [*(item.name for item in query.select), *(key.name for key in query.order)]
        self.fields |= {term: Field(Attribute({})) for term in terms if isinstance(term, Expression)}
        self.weights = {f: weight for m, weight in self._weighted for f in m.fields(self.chosen.reach)}
        self.plans = list(self._plans())
        apart = atlas.tables - {place.table for place in self.chosen.reach.distance}
        if apart and not query.select and not query.base:
            names = listing(sorted(table.name for table in apart))
            self.notes.append(f"Nothing links {self.chosen.table} to {names}. To start there, use FROM.")
        self.named, self.others = self._headings()

    @cached_property
    def labels(self) -> dict[Field, str]:
        return {heading.field: heading.label for heading in reversed([*self.named, *self.others])}

    def _reaches(self) -> dict[Field, Reach]:
        """Every attribute that some base table gives, with the first that holds or reaches it."""
        reaches: dict[Field, Reach] = {}
        for plan in self.plans:
            reaches |= {field: plan.reach for field in plan.own if field not in reaches}
        for plan in self.plans:
            reaches |= {f: plan.reach for f in plan.reach.offers if f not in reaches and plan.reach.gives(f)}
        return reaches

    def _headings(self) -> tuple[list[Heading], list[Heading]]:
        """Those that the query names (for `*`, the base's and the constrained), and the rest in reach."""
        named = [Heading(item.label, self.fields[item.name]) for item in self.query.select]
        taken = {heading.field for heading in named}
        rest = {field: reach for field, reach in self._reaches().items() if field not in taken}
        others = {f: Heading(label, f) for f, label in labels_of(rest, (h.label for h in named)).items()}
        if not named:
            own = [field for field in others if all(field in plan.own for plan in self.plans)]
            first = dict.fromkeys([*own, *(self.fields[name] for name in names_in(self.query.where))])
            named = [others.pop(field) for field in first]
        return named, list(others.values())

    def _needs(self) -> list[Need]:
        query = self.query
        selected = {name for item in query.select for name in item.name.names}
        needs = []
        for name in query.names:
            mention = Mention(name, self.schema)
            given = (
                w for other, w in self._weighted if not set(other.attributes).isdisjoint(mention.attributes)
            )
            needs.append(Need(mention, next(given, 1.0), name in selected))
        return needs

    def _only(self, name: Name, fields: Sequence[Field]) -> Field:
        reach = self.chosen.reach
        if len(fields) > 1:
            raise ambiguous(name, [full_name(field, reach) for field in fields])
        mention = next(need.mention for need in self.chosen.needs if need.mention.name == name)
        others = [
            f for f in reach.offers if f.attribute in mention.attributes and f.attribute is not fields[0][0]
        ]
        if others and name.qualifier is None and not self.query.base:
            spellings = listing(full_name(field, reach) for field in others)
            self.notes.append(f"{name} was taken as {column_of(fields[0], reach)}, not {spellings}.")
        return fields[0]

    def _plans(self) -> Iterator[Plan]:
        lead = self.chosen.table
        family = (Member(lead),) if self.query.base else self.schema.family(lead)
        tables = self._allowed([member.table for member in family])
        used: set[Table] = set()
        for member in family:
            router = self._atlas.router(member.table, tables) if member.table in tables else None
            if router is None:
                self.notes.append(f"{member.table} holds more such rows, but max_tables leaves it out.")
            elif fault := self._cannot_serve(router) if member.table is not lead else "":
                self.notes.append(f"{member.table} holds more such rows, but {fault}, so it is left out.")
            else:
                repeats = [pairs for pairs in member.repeats if pairs[0][1].table in used]
                used.add(member.table)
                yield Plan(router, self.query.where, self.fields, repeats, loose=self.options.loose)

    def _cannot_serve(self, router: Router) -> str:
        named = {name: self.fields[name] for name in self.query.names}
        lacking = [str(n) for n, f in named.items() if f not in router.reach.own and not router.best(f)]
        return f"cannot reach {listing(lacking)}" if lacking else ""

    def _allowed(self, family: Sequence[Table]) -> frozenset[Table]:
        """The chosen tree, then as many siblings and near tables as `max_tables` has room for."""
        if self.options.max_tables is None:
            return self._atlas.tables
        distance = self.chosen.reach.distance
        near = sorted(distance, key=lambda place: (distance[place], -len(place.table.columns), str(place)))
        wanted = dict.fromkeys([*self.chosen.tree.tables, *family, *(place.table for place in near)])
        return frozenset(list(wanted)[: self.options.max_tables])
