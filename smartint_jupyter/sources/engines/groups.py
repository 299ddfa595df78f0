"""Groups of an engine's rows, and fetching the rows of some of them in order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.engines.filters import Filters, uses_positions
from smartint_jupyter.sources.engines.tables import EngineTable, changed
from smartint_jupyter.sources.protocol import Bools, Ints

MOST_VALUES = 2_000_000


@dataclass(frozen=True)
class Grouping:
    """The SQL that puts rows in groups."""

    values: tuple[str, ...]  # The columns, the flags, and a constant so that there is always one.
    where: str
    needs_positions: bool

    @classmethod
    def of(
        cls,
        filters: Filters,
        names: Sequence[str],
        where: p.Filter,
        flags: Sequence[p.Filter],
        steps: Mapping[str, int],
    ) -> Grouping:
        passed = (f"CASE WHEN {filters.sql(flag)} THEN 1 ELSE 0 END" for flag in flags)
        values = (*(filters.rounded(name, steps.get(name, 0)) for name in names), *passed, "0")
        return cls(values, filters.sql(where), any(map(uses_positions, [where, *flags])))

    @property
    def keys(self) -> list[str]:
        return [f"k{number}" for number in range(len(self.values))]

    def keyed(self, rows: str) -> str:
        keys = ", ".join(f"{value} AS {key}" for value, key in zip(self.values, self.keys, strict=True))
        return f"SELECT t.*, {keys} FROM ({rows}) t WHERE {self.where}"

    def tally(self, table: EngineTable, seed: int, *, first: bool = False) -> str:
        """Each group's keys, its hash `h`, and `n`: its number of rows or else its first position."""
        rows = self.keyed(table.numbered if first or self.needs_positions else table.rows)
        keys, measure = ", ".join(self.keys), "min(pos)" if first else "count(*)"
        groups = f"SELECT {keys}, {measure} AS n FROM ({rows}) r GROUP BY {keys}"
        return f"SELECT g.*, {table.dialect.hashed(self.keys, seed)} AS h FROM ({groups}) g"


@dataclass(frozen=True, eq=False)
class EngineGroups:
    """Whatever is read later is checked against the counts, in case the table has changed since."""

    filters: Filters
    grouping: Grouping
    seed: int
    hashes: np.ndarray
    counts: p.Counts
    flags: Sequence[Bools]

    @property
    def hash_sql(self) -> str:
        return self.filters.table.dialect.hashed(self.grouping.keys, self.seed)

    def places(self, hashes: pa.ChunkedArray) -> Ints:
        """The group that has each of these hashes."""
        places: Ints = pd.Index(self.hashes).get_indexer(pd.Index(hashes.to_numpy()))
        if np.any(places < 0):
            raise changed(self.filters.table.origin)
        return places

    def values(self, columns: Sequence[str]) -> tuple[Ints, p.Counts]:
        table, aliases = self.filters.table, list(map(self.filters.alias, columns))
        rows = self.grouping.keyed(table.numbered if self.grouping.needs_positions else table.rows)
        keys = ", ".join([*aliases, *self.grouping.keys])
        tally = f"SELECT {keys}, count(*) AS n FROM ({rows}) r GROUP BY {keys}"
        shown = ", ".join([*aliases, "n", f"{self.hash_sql} AS h"])
        found = table.runner.run(f"SELECT {shown} FROM ({tally}) g LIMIT {MOST_VALUES + 1}")
        if len(found) > MOST_VALUES:
            raise SmartIntError(
                f"A total over {table.origin} needs more than {MOST_VALUES:,} different values of "
                f"{listing(columns)}, which is too many to hold. Keep to + - * /, ABS, COALESCE and CASE on "
                "columns that are stored as numbers, which the engine sums itself, or narrow the query."
            )
        group, counts = self.places(found["h"]), _ints(found["n"])
        if not np.array_equal(totals(group, counts, len(self.hashes)), self.counts.rows):
            raise changed(table.origin)
        coded = {name: self.filters.column(name).coded(found[at]) for at, name in enumerate(columns)}
        return group, p.Counts(coded, counts)

    def first_positions(self) -> Ints:
        table = self.filters.table
        tally = self.grouping.tally(table, self.seed, first=True)
        found = table.runner.run(f"SELECT h, n FROM ({tally}) f")
        places = pd.Index(found["h"].to_numpy()).get_indexer(pd.Index(self.hashes))
        if np.any(places < 0):
            raise changed(table.origin)
        return _ints(found["n"].take(places))

    def fetch(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey], limit: int | None = None
    ) -> p.Rows:
        found = self._first_rows(columns, keep, order, limit)
        series = {name: self.filters.column(name).series(found[at]) for at, name in enumerate(columns)}
        values = pd.DataFrame(series, index=pd.RangeIndex(len(found)), copy=False)
        return p.Rows(values, _ints(found["pos"]), _ints(found["grp"]))

    def batches(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey]
    ) -> Iterator[tuple[pa.Table, Ints]]:
        table, awaited = self.filters.table, self.counts.rows * keep
        if not keep.any():
            yield self._typed(columns, _nothing(columns))
            return
        for found in table.runner.stream(self._select(table.numbered, columns, keep, order)):
            np.subtract.at(awaited, _ints(found["grp"]), 1)
            if awaited.min() < 0:
                break
            yield self._typed(columns, found)
        if awaited.any():
            raise changed(table.origin)

    def _first_rows(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey], limit: int | None
    ) -> pa.Table:
        table, rows = self.filters.table, self.counts.rows * keep
        if limit == 0 or not keep.any():
            return _nothing(columns)
        # The counts tell how many rows each level of the leading ranks gives, so most groups drop out here.
        ranks = list(takewhile(lambda key: isinstance(key, np.ndarray), order))
        levels, _ = combine(ranks, len(rows))  # type: ignore[arg-type]
        wanted = min(int(rows.sum()), table.size if limit is None else limit)
        due = np.diff(np.minimum(np.cumsum(totals(levels, rows)), wanted), prepend=0)
        keep = keep & (due[levels] > 0)
        # Ties keep the table's order, so its first rows may be enough.
        likely = table.size * wanted / rows[keep].sum() if len(ranks) == len(order) else table.size
        for stretch in [*(head for size, head in table.heads.items() if size >= likely), table.numbered]:
            sql = self._select(stretch, columns, keep, order)
            found = table.runner.run(f"{sql} LIMIT {wanted}" if wanted < rows.sum() else sql)
            received = np.bincount(_ints(found["grp"]), minlength=len(rows))
            if np.array_equal(totals(levels, received), due) and np.all(received <= rows):
                return found
        raise changed(table.origin)

    def _select(self, rows: str, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey]) -> str:
        dialect = self.filters.table.dialect
        listed = [(_texts(self.hashes[keep]), dialect.hash_type), (_texts(np.flatnonzero(keep)), "BIGINT")]
        sorting = []
        for key in order:
            if isinstance(key, p.ByColumn):
                direction, nulls = "DESC" if key.descending else "ASC", "FIRST" if key.nulls_first else "LAST"
                sorting.append(f"r.{self.filters.alias(key.column)} {direction} NULLS {nulls}")
            else:
                sorting.append(f"g.v{len(listed)} ASC")
                listed.append((_texts(key[keep]), "BIGINT"))
        shown = [f"r.{self.filters.alias(name)} AS s{at}" for at, name in enumerate(columns)]
        return (
            f"SELECT {', '.join([*shown, 'r.pos', 'g.v1 AS grp'])} FROM ({self.grouping.keyed(rows)}) r "
            f"JOIN ({dialect.listed(listed)}) g ON {self.hash_sql} = g.v0 "
            f"ORDER BY {', '.join([*sorting, 'r.pos ASC'])}"
        )

    def _typed(self, columns: Sequence[str], found: pa.Table) -> tuple[pa.Table, Ints]:
        typed = {name: self.filters.column(name).typed(found[at]) for at, name in enumerate(columns)}
        return pa.table(typed), _ints(found["grp"])


def _nothing(columns: Sequence[str]) -> pa.Table:
    names = [*(f"s{at}" for at in range(len(columns))), "pos", "grp"]
    return pa.table({name: pa.array([], pa.int64()) for name in names})


def _ints(column: pa.ChunkedArray) -> Ints:
    return np.array(column.to_numpy(), dtype=np.intp)


def _texts(numbers: np.ndarray) -> list[str]:
    return list(map(str, numbers.tolist()))
