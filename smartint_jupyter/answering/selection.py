"""Source selection: the base tables of a query, and the tables that it may draw on."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cache

from smartint_jupyter.answering.names import Mention, ambiguous, column_of, full_name
from smartint_jupyter.answering.options import Options
from smartint_jupyter.answering.places import Field, Reach
from smartint_jupyter.answering.plan import Plan
from smartint_jupyter.answering.refusals import why_no_base
from smartint_jupyter.answering.relevance import Candidate, Need
from smartint_jupyter.answering.routes import Router
from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.learning.knowledge import Knowledge
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.model import Name, Query, names_in
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.schema.families import Member
from smartint_jupyter.schema.graph import Schema, table_named
from smartint_jupyter.schema.tables import Table

_MOST_CANDIDATES = 12  # The threshold is the relevance of the table in this place.
_A_TIE = 0.95


class Atlas:
    """The routes from each base, kept for as long as the tables and links stay the same."""

    def __init__(self, schema: Schema, knowledge: Knowledge) -> None:
        self.schema, self.tables = schema, frozenset(schema.tables)
        self.router = cache(lambda base, tables: Router(Reach(schema, base, tables), knowledge))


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
            for table in self._above_threshold(needs)
        ]
        self.chosen = self._best()
        self.fields = {name: self._only(name, fields) for name, fields in self.chosen.meanings.items()}
        self.weights = {f: weight for m, weight in self._weighted for f in m.fields(self.chosen.reach)}
        self.plans = list(self._plans())

    def _needs(self) -> list[Need]:
        query = self.query
        selected = [item.name for item in query.select]
        names = dict.fromkeys([*selected, *names_in(query.where), *(key.name for key in query.order)])
        needs = []
        for name in names:
            mention = Mention(name, self.schema)
            given = (
                w for other, w in self._weighted if not set(other.attributes).isdisjoint(mention.attributes)
            )
            needs.append(Need(mention, next(given, 1.0), name in selected))
        return needs

    def _above_threshold(self, needs: Sequence[Need]) -> list[Table]:
        if self.query.base:
            return [table_named(self.query.base, self.schema.tables)]
        held = {
            table: {n for n in needs if any(table in a.columns for a in n.mention.attributes)}
            for table in self.schema.tables
        }
        ranked = sorted(
            held, key=lambda t: (-sum(need.weight for need in held[t]), -len(held[t]), -t.source.size)
        )
        if not self.query.select:  # Any table answers `*`, whether or not it holds a constraint.
            return ranked[:_MOST_CANDIDATES] if not needs else self._with_junctions(ranked, held, 1)
        return self._with_junctions(ranked, held, 2)

    def _with_junctions(self, ranked: list[Table], held: Mapping[Table, set[Need]], keys: int) -> list[Table]:
        """Also each attribute's best holder, and a table that holds none but points to those that do."""
        holding = [table for table in ranked if held[table]]
        needs = set().union(*held.values())
        best_holders = [next(table for table in holding if need in held[table]) for need in needs]
        kept = {*holding[:_MOST_CANDIDATES], *best_holders}
        if held[ranked[0]] != needs:
            junctions = [t for t in ranked if not held[t] and len(self._keyed_from(t, holding)) >= keys]
            kept.update(junctions[:_MOST_CANDIDATES])
        return [table for table in ranked if table in kept]

    def _keyed_from(self, table: Table, others: Collection[Table]) -> set[object]:
        shared = (c for attribute in self.schema.attributes(table) for c in attribute.columns.values())
        roles = (role for role in self.schema.roles if role.pointer.table is table)
        keys = {c.table for c in shared if c.table in others and not c.nested and c.unique}
        return {*keys, *(role for role in roles if role.target.table in others)}

    def _best(self) -> Candidate:
        if not self.candidates[0].needs:
            return self._widest_reaching()
        weighed: list[Candidate] = []
        for candidate in tracked("Choosing the base table", sorted(self.candidates, key=lambda c: -c.bound)):
            if candidate.bound >= _A_TIE * max((other.relevance for other in weighed), default=0):
                weighed.append(candidate)
        best = max(weighed, key=lambda candidate: candidate.relevance)
        if not best.relevance:
            raise why_no_base(self.candidates, self.schema, self.options.max_tables)
        rivals = [
            c for c in weighed if c.relevance >= _A_TIE * best.relevance and sum(c.read) == sum(best.read)
        ]
        for name in best.meanings:
            meanings = {f.attribute: full_name(f, c.reach) for c in rivals for f in c.meanings[name][:1]}
            if len(meanings) > 1 and name.qualifier is None and len(best.meanings[name]) == 1:
                raise ambiguous(name, sorted(meanings.values()))
        return best

    def _widest_reaching(self) -> Candidate:
        """With nothing named, every attribute is wanted: the base is the table that predicts the rest best."""

        def known(candidate: Candidate) -> tuple[float, int]:
            reach = candidate.reach
            offers = (candidate.router.best(field) for field in reach.offers if field not in reach.own)
            return len(reach.own) + 0.9 * sum(o.accuracy for o in offers if o), candidate.table.source.size

        return max(self.candidates, key=known) if len(self.candidates) > 1 else self.candidates[0]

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
        if test := Candidate(router, self.query, self.chosen.needs, None).uncomparable:
            return f"cannot test {to_sql(test)}"
        lacking = [str(n) for n, f in self.fields.items() if f not in router.reach.own and not router.best(f)]
        return f"cannot reach {listing(lacking)}" if lacking else ""

    def _allowed(self, family: Sequence[Table]) -> frozenset[Table]:
        """The chosen tree, then as many siblings and near tables as `max_tables` has room for."""
        if self.options.max_tables is None:
            return self._atlas.tables
        distance = self.chosen.reach.distance
        near = sorted(distance, key=lambda place: (distance[place], -len(place.table.columns), str(place)))
        wanted = dict.fromkeys([*self.chosen.tree.tables, *family, *(place.table for place in near)])
        return frozenset(list(wanted)[: self.options.max_tables])
