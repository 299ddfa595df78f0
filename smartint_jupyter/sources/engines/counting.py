"""Counting an engine's rows by some columns, so that only the distinct combinations reach the kernel."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.engines.filters import Filters
from smartint_jupyter.sources.engines.groups import Grouping
from smartint_jupyter.sources.engines.sums import SummedGroups
from smartint_jupyter.sources.engines.tables import EngineTable

MOST_COMBINATIONS = 1_000_000  # Beyond this, learning uses a sample.
SAMPLE_ROWS = 250_000
MOST_GROUPS = 2_000_000  # An answer's groups cannot be sampled, since every row needs its own.

_CACHED = 16
_PRIME = 2**31 - 1
_SEEDS = 3


class Counting:
    def __init__(self, table: EngineTable) -> None:
        self._table, self._filters = table, Filters(table)
        self._too_many: list[frozenset[str]] = []
        self.count = lru_cache(_CACHED)(self._count)
        self._grouped = lru_cache(2)(self._group)

    def group(
        self, names: tuple[str, ...], where: p.Filter, flags: Sequence[p.Filter], steps: Mapping[str, int]
    ) -> SummedGroups:
        return self._grouped(names, Grouping.of(self._filters, names, where, flags, steps))

    def _count(self, names: tuple[str, ...]) -> p.Counts:
        if not self._surely_too_many(names):
            found = self._table.runner.run(self._tally(names, self._table.rows, MOST_COMBINATIONS + 1))
            if len(found) <= MOST_COMBINATIONS:
                return self._counts(names, found)[0]
        self._too_many.append(frozenset(names))
        found = self._table.runner.run(self._tally(names, _sample(self._table), MOST_COMBINATIONS))
        counts, _ = self._counts(names, found)
        return p.Counts(counts.columns, counts.rows, sampled=True)

    def _surely_too_many(self, names: tuple[str, ...]) -> bool:
        """Saves the engine from grouping a whole table by something like an identifier."""
        if any(known.issubset(names) for known in self._too_many):
            return True
        if not self._table.heads or self._table.size <= 4 * MOST_COMBINATIONS:
            return False
        tally = self._tally(names, self._table.heads[max(self._table.heads)], MOST_COMBINATIONS + 1)
        return bool(
            self._table.runner.run(f"SELECT count(*) FROM ({tally}) g")[0][0].as_py() > MOST_COMBINATIONS
        )

    def _tally(self, names: Sequence[str], rows: str, limit: int) -> str:
        keys = ", ".join(map(self._filters.alias, names))
        if not keys:
            return f"SELECT count(*) AS n FROM ({rows}) t HAVING count(*) > 0"
        return f"SELECT {keys}, count(*) AS n FROM ({rows}) t GROUP BY {keys} LIMIT {limit}"

    def _group(self, names: tuple[str, ...], grouping: Grouping) -> SummedGroups:
        for seed in range(_SEEDS):
            found = self._table.runner.run(f"{grouping.tally(self._table, seed)} LIMIT {MOST_GROUPS + 1}")
            if len(found) > MOST_GROUPS:
                raise SmartIntError(
                    f"The rows of {self._table.origin} have more than {MOST_GROUPS:,} combinations of "
                    f"{listing(names)}, which is too many to hold. Narrow the query with a condition on that "
                    "table's own columns. A column that is nearly unique may have to be unlinked, or left "
                    "out of ORDER BY and DISTINCT."
                )
            flags = [found[key].to_numpy().astype(np.intp) for key in grouping.keys[len(names) : -1]]
            counts, order = self._counts(names, found, flags)
            hashes = found["h"].to_numpy()[order]
            # Rows are matched to groups by hash, which is exact once no two groups share one.
            if len(found["h"].unique()) == len(found):
                passed = [flag[order].astype(bool) for flag in flags]
                return SummedGroups(self._filters, grouping, seed, hashes, counts, passed)
        raise SmartIntError(
            f"{self._table.origin} gives the same hash to different values of {listing(names)}. "
            "Load the table into pandas, or unlink one of those columns."
        )

    def _counts(
        self, names: Sequence[str], found: pa.Table, flags: Sequence[p.Ints] = ()
    ) -> tuple[p.Counts, p.Ints]:
        """The counts sorted by value, since engines return groups in no fixed order, and that order."""
        coded = {name: self._filters.column(name).coded(found[place]) for place, name in enumerate(names)}
        _, order = combine([*(column.codes for column in coded.values()), *flags], len(found))
        columns = {name: p.Coded(column.values, column.codes[order]) for name, column in coded.items()}
        return p.Counts(columns, found["n"].to_numpy().astype(np.intp)[order]), order


def _sample(table: EngineTable) -> str:
    """About `SAMPLE_ROWS` rows, drawn by arithmetic on positions so that every engine draws the same."""
    mixed = f"((pos % {_PRIME} * 1103515245 + 12345) % {_PRIME})"
    share = _PRIME * SAMPLE_ROWS // table.size
    return f"SELECT * FROM ({table.numbered}) t WHERE {mixed} * {mixed} % {_PRIME} < {share}"
