"""Choosing the base table: the candidates above the threshold, and the most relevant of them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from smartint_jupyter.linking.schema import Schema, table_named
from smartint_jupyter.planning.names import ambiguous, full_name
from smartint_jupyter.planning.relevance import Candidate, Need
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.model import Query
from smartint_jupyter.tables.table import Table

_MOST_CANDIDATES = 12  # The threshold is the relevance of the table in this place.
_A_TIE = 0.95
_NEARLY_AS_BROAD = 0.85


def above_threshold(query: Query, needs: Sequence[Need], schema: Schema) -> list[Table]:
    """Also each attribute's best holder, and tables that hold none but point to those that do."""
    if query.base:
        return [table_named(query.base, schema.tables)]
    held = {table: [need for need in needs if need.held_by(table)] for table in schema.tables}
    ranked = sorted(
        held, key=lambda t: (-sum(need.weight for need in held[t]), -len(held[t]), -t.source.size)
    )
    holding = [table for table in ranked if held[table]]
    kept = {*holding[:_MOST_CANDIDATES], *(next(filter(need.held_by, holding)) for need in needs)}
    rest = ranked[len(holding) :]
    if not query.select:
        kept.update(rest[:_MOST_CANDIDATES])
    elif len(held[ranked[0]]) < len(needs):
        kept.update([table for table in rest if _keys_from(table, holding, schema) > 1][:_MOST_CANDIDATES])
    return [table for table in ranked if table in kept]


def most_relevant(query: Query, candidates: Sequence[Candidate]) -> Candidate:
    if not query.select:
        _discount_the_narrow([candidate for candidate in candidates if candidate.bound])
    weighed: list[Candidate] = []
    for candidate in tracked("Choosing the base table", sorted(candidates, key=lambda c: -c.bound)):
        if candidate.bound >= _A_TIE * max((other.relevance for other in weighed), default=0):
            weighed.append(candidate)
    best = max(weighed, key=lambda candidate: candidate.relevance)
    rivals = [c for c in weighed if c.relevance > _A_TIE * best.relevance and sum(c.read) == sum(best.read)]
    for name, fields in best.meanings.items():
        meanings = {f.attribute: full_name(f, c.reach) for c in rivals for f in c.meanings[name][:1]}
        if len(meanings) > 1 and name.qualifier is None and len(fields) == 1:
            raise ambiguous(name, sorted(meanings.values()))
    return best


def _discount_the_narrow(candidates: Sequence[Candidate]) -> None:
    """`*` asks for everything. Among tables that would know about as much, the constraints decide."""
    if len(candidates) > 1:
        breadths = [candidate.breadth() for candidate in tracked("Weighing the tables", candidates)]
        for candidate, breadth in zip(candidates, breadths, strict=True):
            share = breadth / max(*breadths, 1)
            candidate.discount = 1.0 if candidate.needs and share >= _NEARLY_AS_BROAD else share**3


def _keys_from(table: Table, others: Collection[Table], schema: Schema) -> int:
    shared = (column for attribute in schema.attributes(table) for column in attribute.columns.values())
    keyed = {
        column.table for column in shared if column.table in others and not column.nested and column.unique
    }
    return len(keyed) + sum(
        role.pointer.table is table and role.target.table in others for role in schema.roles
    )
