"""Why no table can be the base of a query, and what to do about it."""

from __future__ import annotations

from collections.abc import Sequence

from smartint_jupyter.errors import SmartIntError, counted, listing
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.planning.names import column_of, holders
from smartint_jupyter.planning.relevance import Candidate
from smartint_jupyter.query.model import Name


def why_no_base(candidates: Sequence[Candidate], schema: Schema, most_tables: int | None) -> SmartIntError:
    nearest = max(candidates, key=lambda c: (sum(map(bool, c.meanings.values())), sum(c.read)))
    for need, accuracy in zip(nearest.needs, nearest.tree.accuracies, strict=True):
        name, fields = need.mention.name, nearest.meanings[need.mention.name]
        if not fields:
            return _unconnected(nearest, holders(need.mention.attributes), schema, need.mention.name)
        if not any(map(nearest.reach.gives, fields)):
            table = column_of(fields[0], nearest.reach).table
            return SmartIntError(
                f"{name} holds lists, dicts or bytes, which can be read but not predicted. "
                f"Make its table the base with FROM {table}, or convert the column to text.",
                name.place,
            )
        if not accuracy and most_tables:
            return SmartIntError(
                f"No tree of {counted(most_tables, 'table')} reaches {name} and the rest of the query. "
                "Raise max_tables, or leave it out.",
                name.place,
            )
        if not accuracy:
            return _unconnected(nearest, holders(need.mention.attributes), schema, name)
    raise AssertionError("a table that reaches every attribute can be the base")


def _unconnected(base: Candidate, tables: Sequence[str], schema: Schema, name: Name) -> SmartIntError:
    reached = {place.table.name for place in base.reach.distance}
    if name.qualifier and reached.issuperset(tables):
        spellings = listing((f"{table}.{name.text}" for table in tables), "or")
        return SmartIntError(
            f"From {base.table}, {name.qualifier} does not link to {name.text}. Did you mean {spellings}?",
            name.place,
        )
    ours, theirs = (tuple(f"{table}." for table in side) for side in (reached, tables))
    doubtful = [
        f"{link.left} {link.right}"
        for link in schema.suggestions()
        for a, b in ((link.left, link.right), (link.right, link.left))
        if a.startswith(ours) and b.startswith(theirs)
    ]
    example = doubtful[0] if doubtful else f"{base.table}.COLUMN {tables[0]}.COLUMN"
    return SmartIntError(
        f"{name} is in {listing(tables)}, and nothing connects that to {base.table}. If two of their columns "
        f"hold the same thing, link them: %smartint link {example}, or catalog.link(left, right).",
        name.place,
    )
