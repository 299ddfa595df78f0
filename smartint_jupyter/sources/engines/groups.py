"""Groups of an engine's rows, which it fetches in order, sums and ranks, in SQL that every engine runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import types

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.filters import Filters, uses_positions
from smartint_jupyter.sources.engines.tables import EngineTable, changed
from smartint_jupyter.sources.protocol import MISSING, Bools, Coded, Floats, Ints, Measure, Shares, Sums

MOST_VALUES = 2_000_000

_WIDE = "DECIMAL(38, 0)"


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

    def passing(self, table: EngineTable) -> str:
        """The rows that pass, with their keys."""
        return self.keyed(table.numbered if self.needs_positions else table.rows)

    def keyed(self, rows: str) -> str:
        keys = ", ".join(f"{value} AS {key}" for value, key in zip(self.values, self.keys, strict=True))
        return f"SELECT t.*, {keys} FROM ({rows}) t WHERE {self.where}"

    def tally(self, table: EngineTable, seed: int, *, first: bool = False) -> str:
        """Each group's keys, its hash `h`, and `n`: its number of rows or else its first position."""
        rows = self.keyed(table.numbered) if first else self.passing(table)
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
    def table(self) -> EngineTable:
        return self.filters.table

    @property
    def summing(self) -> EngineGroups:
        return self

    @property
    def _hash(self) -> str:
        return self.table.dialect.hashed(self.grouping.keys, self.seed)

    def _places(self, hashes: pa.ChunkedArray) -> Ints:
        """The group that has each of these hashes."""
        places: Ints = pd.Index(self.hashes).get_indexer(pd.Index(hashes.to_numpy()))
        if np.any(places < 0):
            raise changed(self.table.origin)
        return places

    def values(self, columns: Sequence[str]) -> tuple[Ints, p.Counts]:
        table, aliases = self.table, list(map(self.filters.alias, columns))
        rows = self.grouping.passing(table)
        keys = ", ".join([*aliases, *self.grouping.keys])
        tally = f"SELECT {keys}, count(*) AS n FROM ({rows}) r GROUP BY {keys}"
        shown = ", ".join([*aliases, "n", f"{self._hash} AS h"])
        found = table.runner.run(f"SELECT {shown} FROM ({tally}) g LIMIT {MOST_VALUES + 1}")
        if len(found) > MOST_VALUES:
            raise SmartIntError(
                f"A total over {table.origin} needs more than {MOST_VALUES:,} different values of "
                f"{listing(columns)}, which is too many to hold. Keep to + - * /, ABS, COALESCE and CASE on "
                "columns that are stored as numbers, which the engine sums itself, or narrow the query."
            )
        group, counts = self._places(found["h"]), _array(found["n"])
        if not np.array_equal(totals(group, counts, len(self.hashes)), self.counts.rows):
            raise changed(table.origin)
        coded = {name: self.filters.column(name).coded(found[at]) for at, name in enumerate(columns)}
        return group, p.Counts(coded, counts)

    def first_positions(self) -> Ints:
        table = self.table
        tally = self.grouping.tally(table, self.seed, first=True)
        found = table.runner.run(f"SELECT h, n FROM ({tally}) f")
        places = pd.Index(found["h"].to_numpy()).get_indexer(pd.Index(self.hashes))
        if np.any(places < 0):
            raise changed(table.origin)
        return _array(found["n"].take(places))

    def fetch(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey], limit: int | None = None
    ) -> p.Rows:
        found = self._first_rows(columns, keep, order, limit)
        series = {name: self.filters.column(name).series(found[at]) for at, name in enumerate(columns)}
        values = pd.DataFrame(series, index=pd.RangeIndex(len(found)), copy=False)
        return p.Rows(values, _array(found["pos"]), _array(found["grp"]))

    def batches(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey]
    ) -> Iterator[tuple[pa.Table, Ints]]:
        table, awaited = self.table, self.counts.rows * keep
        if not keep.any():
            yield self._typed(columns, _nothing(columns))
            return
        for found in table.runner.stream(self._select(table.numbered, columns, keep, order)):
            np.subtract.at(awaited, _array(found["grp"]), 1)
            if awaited.min() < 0:
                break
            yield self._typed(columns, found)
        if awaited.any():
            raise changed(table.origin)

    def sums(self, measure: Measure, weight: Measure) -> Sums:
        return self._sums(measure, weight, "0", "0", 0.0)

    def binned(self, measure: Measure, weight: Measure, edges: Sequence[float], centre: float) -> Sums:
        x = self._magnitude(measure)
        distance = f"({x} - {self._constant(centre)})"
        return self._sums(measure, weight, self._bin(x, edges), f"w * {distance} * {distance}", centre)

    def ranked(self, measure: Measure, weight: Measure, shares: Shares, ranks: Floats) -> list[Coded]:
        table, keys = self.table, ranks.shape[1]
        masses = (
            f"SELECT k, x, sum(w * share) AS m FROM ({self._shared(measure, weight, shares)}) s GROUP BY k, x"
        )
        window = "PARTITION BY k ORDER BY x ASC ROWS BETWEEN UNBOUNDED PRECEDING AND CURRENT ROW"
        running = f"SELECT k, x, sum(m) OVER ({window}) AS reached FROM ({masses}) m"
        wanted = [
            (_texts(np.arange(keys)), "BIGINT"),
            *((_texts(row), table.dialect.double) for row in ranks),
        ]
        firsts = (
            f"coalesce(min(CASE WHEN reached >= q.v{at} THEN x END), max(x)) AS x{at}"
            for at in range(1, len(wanted))
        )
        found = table.runner.run(
            f"SELECT k, {', '.join(firsts)} FROM ({running}) r "
            f"JOIN ({table.dialect.listed(wanted)}) q ON r.k = q.v0 GROUP BY k"
        )
        place = pd.Index(_array(found["k"])).get_indexer(pd.RangeIndex(keys))
        coded = (self._column(measure).coded(values) for values in found.columns[1:])
        return [Coded(each.values, np.append(each.codes, MISSING)[place]) for each in coded]

    def distinct(self, measure: Measure, weight: Measure, shares: Shares, keys: int) -> Ints:
        pairs = f"SELECT k, x FROM ({self._shared(measure, weight, shares)}) s GROUP BY k, x"
        found = self.table.runner.run(f"SELECT k, count(*) AS n FROM ({pairs}) p GROUP BY k")
        counts = np.zeros(keys, dtype=np.intp)
        counts[_array(found["k"])] = _array(found["n"])
        return counts

    def _first_rows(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey], limit: int | None
    ) -> pa.Table:
        table, rows = self.table, self.counts.rows * keep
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
            received = np.bincount(_array(found["grp"]), minlength=len(rows))
            if np.array_equal(totals(levels, received), due) and np.all(received <= rows):
                return found
        raise changed(table.origin)

    def _select(self, rows: str, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey]) -> str:
        dialect = self.table.dialect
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
            f"JOIN ({dialect.listed(listed)}) g ON {self._hash} = g.v0 "
            f"ORDER BY {', '.join([*sorting, 'r.pos ASC'])}"
        )

    def _typed(self, columns: Sequence[str], found: pa.Table) -> tuple[pa.Table, Ints]:
        typed = {name: self.filters.column(name).typed(found[at]) for at, name in enumerate(columns)}
        return pa.table(typed), _array(found["grp"])

    def _sums(self, measure: Measure, weight: Measure, part: str, square: str, centre: float) -> Sums:
        table, keys = self.table, ", ".join(self.grouping.keys)
        weight_is_whole = self.filters.is_whole(weight)
        whole = weight_is_whole and self.filters.is_whole(measure)
        weighted = "x" if weight is None else "CAST(w AS DECIMAL(19, 0)) * CAST(x AS DECIMAL(19, 0))"
        total = _exact_sum(weighted) if whole else f"sum(w * {self._magnitude(measure)})"
        count = "count(*)" if weight is None else _exact_sum("w") if weight_is_whole else "sum(w)"
        rows = f"SELECT v.*, {part} AS part FROM ({self._values(measure, weight)}) v"
        parts = (
            f"SELECT {keys}, count(*) AS n, {count} AS weight, {total} AS total, "
            f"sum({self._double(square)}) AS squares, min(x) AS low, max(x) AS high "
            f"FROM ({rows}) b GROUP BY {keys}, part"
        )
        found = table.runner.run(f"SELECT p.*, {self._hash} AS h FROM ({parts}) p ORDER BY h ASC, low ASC")
        group = self._places(found["h"])
        if np.any(np.bincount(group, _array(found["n"], float), len(self.hashes)) > self.counts.rows):
            raise changed(table.origin)

        counts = _array(found["weight"], np.int64 if weight_is_whole else float)
        summed = _integers(found["total"]) if whole else _array(found["total"], float)
        squares = _array(found["squares"], float)
        if square != "0":
            squares = np.maximum(squares - counts * (summed.astype(float) / counts - centre) ** 2, 0)
        low, high = (self._column(measure).coded(found[end]) for end in ("low", "high"))
        return Sums(group, counts, summed, squares, low, high)

    def _values(self, measure: Measure, weight: Measure) -> str:
        """Each row's group keys, its value `x` and its weight `w`."""
        rows, keys = self.grouping.passing(self.table), ", ".join(self.grouping.keys)
        x = self.filters.alias(measure) if isinstance(measure, str) else self.filters.number(measure)
        w = "1" if weight is None else self.filters.number(weight)
        valued = f"SELECT {keys}, {x} AS x, {w} AS w FROM ({rows}) r"
        return f"SELECT * FROM ({valued}) a WHERE x IS NOT NULL AND w > 0"

    def _shared(self, measure: Measure, weight: Measure, shares: Shares) -> str:
        """Each row once for every key `k` that its group has a share in."""
        dialect = self.table.dialect
        listed = [
            (_texts(self.hashes[shares.group]), dialect.hash_type),
            (_texts(shares.key), "BIGINT"),
            (_texts(shares.share), dialect.double),
        ]
        return (
            f"SELECT x, w, g.v1 AS k, g.v2 AS share FROM ({self._values(measure, weight)}) v "
            f"JOIN ({dialect.listed(listed)}) g ON {self._hash} = g.v0"
        )

    def _column(self, measure: Measure) -> EngineColumn:
        """What the values of `x` mean."""
        if isinstance(measure, str):
            return self.filters.column(measure)
        return EngineColumn("", "", "", pa.int64() if self.filters.is_whole(measure) else pa.float64())

    def _magnitude(self, measure: Measure) -> str:
        column = self._column(measure)
        if types.is_temporal(column.type):
            return f"({self._double('x')} * {self._constant(column.tick / 1e9)})"
        return self._double("x")

    def _bin(self, x: str, edges: Sequence[float], first: int = 0) -> str:
        """A binary search among the edges."""
        if not edges:
            return str(first)
        half = len(edges) // 2
        below, above = self._bin(x, edges[:half], first), self._bin(x, edges[half + 1 :], first + half + 1)
        return f"CASE WHEN {x} < {self._constant(edges[half])} THEN {below} ELSE {above} END"

    def _constant(self, value: float) -> str:
        return self._double(f"'{float(value)!r}'")

    def _double(self, sql: str) -> str:
        return f"CAST({sql} AS {self.table.dialect.double})"


def _nothing(columns: Sequence[str]) -> pa.Table:
    names = [*(f"s{at}" for at in range(len(columns))), "pos", "grp"]
    return pa.table({name: pa.array([], pa.int64()) for name in names})


def _exact_sum(sql: str) -> str:
    """Spark would sum in 64 bits."""
    return f"CAST(sum(CAST({sql} AS {_WIDE})) AS {_WIDE})"


def _integers(column: pa.ChunkedArray) -> np.ndarray:
    return np.array([int(value) for value in column.to_pylist()], dtype=object)


def _array(column: pa.ChunkedArray, dtype: type = np.intp) -> np.ndarray:
    return np.array(column.to_pylist() if types.is_decimal(column.type) else column.to_numpy(), dtype=dtype)


def _texts(numbers: np.ndarray) -> list[str]:
    return list(map(repr, numbers.tolist()))
