"""A left join that stays inside the engine, for keys too many to be looked up in the kernel."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.duck import DuckDialect
from smartint_jupyter.sources.engines.duck_files import ParquetCopy
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.spark import alongside
from smartint_jupyter.sources.engines.tables import EngineTable


def left_joined(
    child: p.Source, parent: p.Source, pairs: Sequence[tuple[str, str]], names: Sequence[str]
) -> p.Source:
    """The child's rows in their order, each followed by its parent's columns, which are given `names`."""
    ours, theirs = _side_by_side(child, parent)
    pointers, keys = ([_place(t, pair[side]) for pair in pairs] for side, t in enumerate((ours, theirs)))
    matched = _condition(ours, theirs, pointers, keys)
    added = ", ".join(f"p.c{at} AS c{len(ours.columns) + at}" for at in range(len(theirs.columns)))

    def joined(rows: str) -> str:
        return f"SELECT t.*, {added} FROM ({rows}) t LEFT JOIN ({theirs.rows}) p ON {matched}"

    renamed = (replace(column, name=name) for column, name in zip(theirs.columns, names, strict=True))
    table = replace(
        ours,
        columns=[*ours.columns, *renamed],
        rows=joined(ours.rows),
        numbered=joined(ours.numbered),
        heads={size: joined(head) for size, head in ours.heads.items()},
    )
    return _JoinedSource(_Joined(table, theirs), child)


class _JoinedSource(EngineSource):
    def __init__(self, relation: _Joined, child: p.Source) -> None:
        super().__init__(relation)
        self._child = child

    def labels(self, positions: p.Ints) -> tuple[pd.Index, p.Ints]:
        return self._child.labels(positions)


@dataclass(frozen=True)
class _Joined:
    joined: EngineTable
    parent: EngineTable  # Its runner keeps a temporary copy alive.

    def version(self) -> Hashable:
        return None

    def table(self) -> EngineTable:
        return self.joined


def _side_by_side(child: p.Source, parent: p.Source) -> tuple[EngineTable, EngineTable]:
    """Both tables where the child's statements can read them. What is elsewhere is copied to disk."""
    ours, theirs = (source.table if isinstance(source, EngineSource) else None for source in (child, parent))
    if ours and theirs and (on_spark := alongside(ours, theirs)):
        return on_spark
    if ours is None or not (isinstance(ours.dialect, DuckDialect) or _can_read(ours, theirs)):
        ours = _copy(child)
    return ours, theirs if theirs and _can_read(ours, theirs) else _copy(parent)


def _can_read(ours: EngineTable, theirs: EngineTable | None) -> bool:
    if theirs is None or type(ours.dialect) is not type(theirs.dialect):
        return False
    # Another database may have another table of that name. DuckDB reads a file from anywhere.
    same_database = ours.address and theirs.address and ours.address.database == theirs.address.database
    if not (same_database if theirs.address else isinstance(theirs.dialect, DuckDialect)):
        return False
    try:
        ours.runner.run(f"SELECT 1 AS n FROM ({theirs.rows}) p LIMIT 0")
    except SmartIntError:
        return False
    return True


def _copy(source: p.Source) -> EngineTable:
    copy, groups = ParquetCopy(), source.group([], p.AllOf())
    every = np.ones(len(groups.counts.rows), dtype=bool)
    batches = (batch for batch, _ in groups.batches(list(source.columns), every, []))
    first = next(batches)
    copy.write(first.schema, chain([first], batches))
    return copy.table(source.origin, [])


def _place(table: EngineTable, name: str) -> int:
    return [column.name for column in table.columns].index(name)


def _condition(ours: EngineTable, theirs: EngineTable, pointers: Sequence[int], keys: Sequence[int]) -> str:
    """Text matches whatever its case and padding, unless the keys differ by no more than that."""
    for loosely in (True, False):
        sides = [
            _comparable(f"t.c{a}", ours.columns[a], f"p.c{b}", theirs.columns[b], loosely=loosely)
            for a, b in zip(pointers, keys, strict=True)
        ]
        present = " AND ".join(f"{key} IS NOT NULL" for _, key in sides)
        repeated = (
            f"SELECT 1 AS n FROM ({theirs.rows}) p WHERE {present} "
            f"GROUP BY {', '.join(key for _, key in sides)} HAVING count(*) > 1 LIMIT 1"
        )
        if not len(ours.runner.run(repeated)):
            return " AND ".join(f"{pointer} = {key}" for pointer, key in sides)
    raise SmartIntError(
        f"Some rows of {theirs.origin} have the same {listing(theirs.columns[at].name for at in keys)}, "
        "which looked like a key in a sample. Remove the repeats, or unlink it."
    )


def _comparable(
    left: str, ours: EngineColumn, right: str, theirs: EngineColumn, *, loosely: bool
) -> list[str]:
    sides = [(left, ours), (right, theirs)]
    if text := next((column for _, column in sides if column.storage == "text"), None):
        spelt = [f"CAST({sql} AS {text.sql_type})" if c.storage != "text" else sql for sql, c in sides]
        return [f"lower(trim({sql}))" for sql in spelt] if loosely else spelt
    tick = min(ours.tick, theirs.tick)
    return [sql if c.tick == tick else f"CAST({sql} AS BIGINT) * {c.tick // tick}" for sql, c in sides]
