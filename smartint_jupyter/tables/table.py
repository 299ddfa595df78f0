"""Tables and columns, each profiled on first use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.codes import combine, recode, totals_by_code
from smartint_jupyter.sources.files.limits import MAX_COLUMNS
from smartint_jupyter.sources.protocol import MISSING, Coded, Counts, Filter, Ints, Source
from smartint_jupyter.tables.meaning import Kind, meaning_of
from smartint_jupyter.tables.values import Cells, Values


@dataclass(frozen=True)
class Tally:
    """Distinct combinations of some columns as written, and the rows that hold each."""

    cells: tuple[Cells, ...]
    rows: Ints
    sampled: bool


class Table:
    """One version of a named source. What is learnt from it lasts as long as this object."""

    def __init__(self, name: str, source: Source) -> None:
        if len(source.columns) > MAX_COLUMNS:
            raise SmartIntError(
                f"{name} has {len(source.columns):,} columns, and the limit is {MAX_COLUMNS:,}. "
                "Add only the columns that you need."
            )
        self.name, self.source = name, source
        self.columns = tuple(Column(self, column) for column in source.columns)
        seen: dict[str, Column] = {}
        for column in self.columns:
            if (twin := seen.setdefault(name_key(column.name), column)) is not column:
                raise SmartIntError(
                    f"{name} has the columns {twin.name!r} and {column.name!r}. Names ignore case and the "
                    "difference between space, - and _, so rename one of them."
                )
        self._keys: dict[frozenset[Column], bool] = {}

    def __repr__(self) -> str:
        return self.name

    def tally(self, columns: Sequence[Column], where: Filter | None = None) -> Tally:
        """With `where`, never a sample."""
        names = list(dict.fromkeys(column.name for column in columns))
        counts = self.source.count(names) if where is None else self.source.group(names, where).counts
        return Tally(tuple(c.read(counts.columns[c.name]) for c in columns), counts.rows, counts.sampled)

    def has_key(self, columns: Sequence[Column]) -> bool:
        """Whether no two rows write these columns alike. Rows with a gap in them don't count."""
        chosen = frozenset(columns)
        if chosen not in self._keys:
            tally = self.tally(columns)
            complete = np.all([cells.key_codes != MISSING for cells in tally.cells], axis=0)
            self._keys[chosen] = bool(np.all(tally.rows[complete] == 1))
        return self._keys[chosen]

    def distinct(self, columns: Sequence[Column]) -> float:
        """The number of distinct combinations, as a share of the rows."""
        tally = self.tally(columns)
        _, examples = combine((cells.key_codes for cells in tally.cells), len(tally.rows))
        return len(examples) / max(1, int(tally.rows.sum()))


class Column:
    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.storage = table.source.columns[name]

    def __repr__(self) -> str:
        return f"{self.table.name}.{self.name}"

    @property
    def nested(self) -> bool:
        return self.storage == "nested"

    @property
    def native(self) -> bool:
        """Whether the source itself can compare and sort this column by meaning."""
        return self.storage in ("number", "time")

    @property
    def sampled(self) -> bool:
        """Whether `values` holds only a sample of the column's values."""
        return self._counts.sampled

    @property
    def kind(self) -> Kind:
        return self.values.meaning.kind

    @cached_property
    def values(self) -> Values:
        written = self._counts.columns[self.name].values
        return Values.read(written, meaning_of(written))

    @cached_property
    def rows_per_key(self) -> Ints:
        keys = recode(self.values.key_of, self._counts.columns[self.name].codes)
        return totals_by_code(keys, self._counts.rows, len(self.values.keys))

    @cached_property
    def unique(self) -> bool:
        return not self.nested and bool(len(self.rows_per_key) and self.rows_per_key.max() == 1)

    def read(self, coded: Coded) -> Cells:
        known = self.values
        if coded.values is known.written:
            return Cells(known, coded.codes)
        places = known.written.get_indexer(coded.values)
        if np.all(places != MISSING):
            return Cells(known, recode(places, coded.codes))
        return Cells(Values.read(coded.values, known.meaning), coded.codes)

    @cached_property
    def _counts(self) -> Counts:
        return self.table.source.count([self.name])
