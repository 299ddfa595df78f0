"""Sums, ranks and distinct counts over groups of an engine's rows, in SQL that every engine runs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import types

from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.groups import EngineGroups
from smartint_jupyter.sources.engines.tables import changed
from smartint_jupyter.sources.protocol import MISSING, Coded, Floats, Ints, Measure, Shares, Sums

_WIDE = "DECIMAL(38, 0)"


class SummedGroups(EngineGroups):
    """Groups whose rows the engine can also sum."""

    @property
    def summing(self) -> SummedGroups:
        return self

    def sums(self, measure: Measure, weight: Measure) -> Sums:
        return self._sums(measure, weight, "0", "0", 0.0)

    def binned(self, measure: Measure, weight: Measure, edges: Sequence[float], centre: float) -> Sums:
        x = self._magnitude(measure)
        distance = f"({x} - {self._constant(centre)})"
        return self._sums(measure, weight, self._bin(x, edges), f"w * {distance} * {distance}", centre)

    def ranked(self, measure: Measure, weight: Measure, shares: Shares, ranks: Floats) -> list[Coded]:
        table, keys = self.filters.table, ranks.shape[1]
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
        place = pd.Index(_array(found["k"], np.intp)).get_indexer(pd.RangeIndex(keys))
        coded = (self._column(measure).coded(values) for values in found.columns[1:])
        return [Coded(each.values, np.append(each.codes, MISSING)[place]) for each in coded]

    def distinct(self, measure: Measure, weight: Measure, shares: Shares, keys: int) -> Ints:
        pairs = f"SELECT k, x FROM ({self._shared(measure, weight, shares)}) s GROUP BY k, x"
        found = self.filters.table.runner.run(f"SELECT k, count(*) AS n FROM ({pairs}) p GROUP BY k")
        counts = np.zeros(keys, dtype=np.intp)
        counts[_array(found["k"], np.intp)] = _array(found["n"], np.intp)
        return counts

    def _sums(self, measure: Measure, weight: Measure, part: str, square: str, centre: float) -> Sums:
        table, keys = self.filters.table, ", ".join(self.grouping.keys)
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
        found = table.runner.run(f"SELECT p.*, {self.hash_sql} AS h FROM ({parts}) p ORDER BY h ASC, low ASC")
        group = self.places(found["h"])
        if np.any(np.bincount(group, _array(found["n"], float), len(self.hashes)) > self.counts.rows):
            raise changed(table.origin)

        counts = _array(found["weight"], np.int64 if weight_is_whole else float)
        totals = _integers(found["total"]) if whole else _array(found["total"], float)
        squares = _array(found["squares"], float)
        if square != "0":
            squares = np.maximum(squares - counts * (totals.astype(float) / counts - centre) ** 2, 0)
        low, high = (self._column(measure).coded(found[end]) for end in ("low", "high"))
        return Sums(group, counts, totals, squares, low, high)

    def _values(self, measure: Measure, weight: Measure) -> str:
        """Each row's group keys, its value `x` and its weight `w`."""
        table, grouping = self.filters.table, self.grouping
        rows = grouping.keyed(table.numbered if grouping.needs_positions else table.rows)
        x = self.filters.alias(measure) if isinstance(measure, str) else self.filters.number(measure)
        w = "1" if weight is None else self.filters.number(weight)
        valued = f"SELECT {', '.join(grouping.keys)}, {x} AS x, {w} AS w FROM ({rows}) r"
        return f"SELECT * FROM ({valued}) a WHERE x IS NOT NULL AND w > 0"

    def _shared(self, measure: Measure, weight: Measure, shares: Shares) -> str:
        """Each row once for every key `k` that its group has a share in."""
        dialect = self.filters.table.dialect
        listed = [
            (_texts(self.hashes[shares.group]), dialect.hash_type),
            (_texts(shares.key), "BIGINT"),
            (_texts(shares.share), dialect.double),
        ]
        return (
            f"SELECT x, w, g.v1 AS k, g.v2 AS share FROM ({self._values(measure, weight)}) v "
            f"JOIN ({dialect.listed(listed)}) g ON {self.hash_sql} = g.v0"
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
        return f"CAST({sql} AS {self.filters.table.dialect.double})"


def _exact_sum(sql: str) -> str:
    """Spark would sum in 64 bits."""
    return f"CAST(sum(CAST({sql} AS {_WIDE})) AS {_WIDE})"


def _integers(column: pa.ChunkedArray) -> np.ndarray:
    return np.array([int(value) for value in column.to_pylist()], dtype=object)


def _array(column: pa.ChunkedArray, dtype: type) -> np.ndarray:
    return np.array(column.to_pylist() if types.is_decimal(column.type) else column.to_numpy(), dtype=dtype)


def _texts(numbers: np.ndarray) -> list[str]:
    return list(map(repr, numbers.tolist()))
