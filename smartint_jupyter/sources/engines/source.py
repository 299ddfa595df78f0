"""A table on an engine as a source. Only distinct combinations and their counts reach the kernel."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.engines.filters import Filters
from smartint_jupyter.sources.engines.groups import EngineGroups, Grouping
from smartint_jupyter.sources.engines.tables import EngineTable, Relation
from smartint_jupyter.sources.frames import check_names

MOST_COMBINATIONS = 1_000_000  # Beyond this, learning uses a sample.
SAMPLE_ROWS = 250_000
MOST_GROUPS = 2_000_000  # An answer's groups cannot be sampled, since every row needs its own.

_CACHED = 16
_PRIME = 2**31 - 1
_SEEDS = 3


class EngineSource:
    def __init__(self, place: Relation, version: Hashable = None) -> None:
        # The version is read first, so that a change in between shows at the next look.
        self._place, self._version = place, place.version() if version is None else version
        self.table = table = place.table()
        check_names([column.name for column in table.columns], table.origin)
        self.origin, self.notes, self.size = table.origin, table.notes, table.size
        self.address, self.foreign_keys = table.address, table.foreign_keys
        self.columns: Mapping[str, p.Storage] = {column.name: column.storage for column in table.columns}
        orders = {column.name: p.Annotation(column.order) for column in table.columns if column.order}
        self.annotations = {**orders, **table.annotations}
        self._filters = Filters(table)
        self._too_many: list[frozenset[str]] = []
        self._counted, self._grouped = lru_cache(_CACHED)(self._count), lru_cache(2)(self._group)

    def __repr__(self) -> str:
        return f"<{self.origin}>"

    def refreshed(self) -> p.Source:
        version = self._place.version()
        return self if version == self._version else EngineSource(self._place, version)

    def labels(self, positions: p.Ints) -> tuple[pd.Index, p.Ints]:
        codes, distinct = pd.factorize(positions, sort=True)
        return pd.Index(distinct), codes

    def count(self, columns: Sequence[str]) -> p.Counts:
        return self._counted(tuple(columns))

    def group(
        self,
        columns: Sequence[str],
        where: p.Filter,
        flags: Sequence[p.Filter] = (),
        steps: Mapping[str, int] | None = None,
    ) -> p.Groups:
        return self._grouped(tuple(columns), Grouping.of(self._filters, columns, where, flags, steps or {}))

    def _count(self, names: tuple[str, ...]) -> p.Counts:
        if not self._surely_too_many(names):
            found = self.table.runner.run(self._tally(names, self.table.rows, MOST_COMBINATIONS + 1))
            if len(found) <= MOST_COMBINATIONS:
                return self._counts(names, found)[0]
        self._too_many.append(frozenset(names))
        found = self.table.runner.run(self._tally(names, _sample(self.table), MOST_COMBINATIONS))
        counts, _ = self._counts(names, found)
        return p.Counts(counts.columns, counts.rows, sampled=True)

    def _surely_too_many(self, names: tuple[str, ...]) -> bool:
        """Saves the engine from grouping a whole table by something like an identifier."""
        if any(known.issubset(names) for known in self._too_many):
            return True
        if not self.table.heads or self.table.size <= 4 * MOST_COMBINATIONS:
            return False
        tally = self._tally(names, self.table.heads[max(self.table.heads)], MOST_COMBINATIONS + 1)
        return bool(
            self.table.runner.run(f"SELECT count(*) FROM ({tally}) g")[0][0].as_py() > MOST_COMBINATIONS
        )

    def _tally(self, names: Sequence[str], rows: str, limit: int) -> str:
        keys = ", ".join(map(self._filters.alias, names))
        if not keys:
            return f"SELECT count(*) AS n FROM ({rows}) t HAVING count(*) > 0"
        return f"SELECT {keys}, count(*) AS n FROM ({rows}) t GROUP BY {keys} LIMIT {limit}"

    def _group(self, names: tuple[str, ...], grouping: Grouping) -> EngineGroups:
        for seed in range(_SEEDS):
            found = self.table.runner.run(f"{grouping.tally(self.table, seed)} LIMIT {MOST_GROUPS + 1}")
            if len(found) > MOST_GROUPS:
                raise SmartIntError(
                    f"The rows of {self.table.origin} have more than {MOST_GROUPS:,} combinations of "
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
                return EngineGroups(self._filters, grouping, seed, hashes, counts, passed)
        raise SmartIntError(
            f"{self.table.origin} gives the same hash to different values of {listing(names)}. "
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
