"""References with too many keys for the kernel are followed by the engine, as columns of the base."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import count
from math import prod
from typing import NamedTuple

from smartint_jupyter.planning.graph import Field, JoinGraph, TableRef
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.engines import source as engine
from smartint_jupyter.tables.table import Column, Table


class JoinedBase(NamedTuple):
    """The base's rows, each with the rows that it refers to in some other tables."""

    table: Table
    own: Mapping[Field, Column]
    refs: frozenset[TableRef]


def too_large(graph: JoinGraph, fields: Iterable[Field]) -> frozenset[TableRef]:
    """The lookups that lead to these attributes, if their keys are too many to list; or else none."""
    refs: set[TableRef] = set()
    queue = [ref for field in fields for ref in list(graph.holders(field))[:1]]
    for ref in queue:
        if ref.parent and ref not in refs:
            refs.add(ref)
            queue += (graph.nearest(link.field)[0] for link in ref.entry)
    lookups = [
        ref for ref in refs if all(s.exact and link.crosswalk.plain for s in ref.path for link in s.entry)
    ]
    pointers = {link.known for ref in lookups for link in ref.entry}
    sides = [[link.column for link in ref.entry] for ref in lookups]
    sides += ([c for c in table.columns if c in pointers] for table in {column.table for column in pointers})
    return frozenset(lookups if any(map(_is_sampled, sides)) else ())


def join_to_base(graph: JoinGraph, refs: frozenset[TableRef]) -> JoinedBase:
    base = graph.base.table
    if not refs:
        return JoinedBase(base, graph.own, refs)
    from smartint_jupyter.sources.engines.joins import left_joined

    source, names = base.source, {field: column.name for field, column in graph.own.items()}
    for ref in (ref for ref in graph.in_order if ref in refs):
        added = _fresh_names(ref, source.columns)
        pairs = [(names[link.field], link.column.name) for link in ref.entry]
        source = left_joined(source, ref.table.source, pairs, added)
        for column, name in zip(ref.table.columns, added, strict=True):
            names.setdefault(ref.fields[column], name)
            names[graph.pinned(ref, column)] = name
    table = Table(base.name, source, base.weight.name if base.weight else None)
    columns = {column.name: column for column in (*table.columns, *base.columns)}
    return JoinedBase(table, {field: columns[name] for field, name in names.items()}, refs)


def _is_sampled(columns: Sequence[Column]) -> bool:
    table = columns[0].table
    if not isinstance(table.source, engine.EngineSource):
        return False
    may_be = (
        min(table.source.size, prod(len(column.values.keys) + 1 for column in columns))
        > engine.MOST_COMBINATIONS
    )
    return any(column.sampled for column in columns) or (may_be and table.tally(columns).sampled)


def _fresh_names(ref: TableRef, taken: Iterable[str]) -> list[str]:
    used = set(map(name_key, taken))
    choices = ([f"{ref.table}{'.' * dots}{column.name}" for column in ref.table.columns] for dots in count(1))
    return next(names for names in choices if used.isdisjoint(map(name_key, names)))
