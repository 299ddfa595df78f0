"""Tables and columns, each profiled on first use."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from smartint_jupyter.caching import Cache, cached_property
from smartint_jupyter.errors import SmartIntError, did_you_mean, spelt
from smartint_jupyter.query.model import Among, Comparison, Query, name_key, predicates
from smartint_jupyter.sources.codes import combine, recode, totals, totals_by_code
from smartint_jupyter.sources.files.limits import MAX_COLUMNS
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.opening import unfollowed
from smartint_jupyter.sources.protocol import MISSING, Annotation, Coded, Counts, Filter, Floats, Ints, Source
from smartint_jupyter.tables.comparing import caveats
from smartint_jupyter.tables.meaning import Kind, fold, meaning_of
from smartint_jupyter.tables.values import Cells, Values

if TYPE_CHECKING:
    from smartint_jupyter.sources.files.source import FileSource

_CACHED = 4_096


@dataclass(frozen=True)
class Tally:
    """Distinct combinations of some columns as written, and the rows that hold each."""

    cells: tuple[Cells, ...]
    rows: Ints
    sampled: bool
    weights: Floats  # How many things those rows stand for.


class Table:
    """One version of a named source. What is learnt from it lasts as long as this object."""

    def __init__(self, name: str, source: Source, weight: object = None) -> None:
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
        self.weight = None if weight is None else _weight_column(self, weight)
        self.cache = Cache(_CACHED)  # What is worked out from this table, and must go with it.

    def __repr__(self) -> str:
        return self.name

    def tally(self, columns: Sequence[Column], where: Filter | None = None) -> Tally:
        """With `where`, never a sample."""
        counted = [*columns, *filter(None, [self.weight])]
        names = list(dict.fromkeys(column.name for column in counted))
        counts = self.source.count(names) if where is None else self.source.group(names, where).counts
        cells = tuple(column.read(counts.columns[column.name]) for column in counted)
        if self.weight is None:
            return Tally(cells, counts.rows, counts.sampled, counts.rows.astype(float))
        weights = counts.rows * _as_weights(self.weight, cells[-1])
        ids, kept = combine((own.codes for own in cells[:-1]), len(weights))
        distinct = tuple(own[kept] for own in cells[:-1])
        return Tally(distinct, totals(ids, counts.rows), counts.sampled, totals(ids, weights))

    def has_key(self, columns: Sequence[Column]) -> bool:
        """Whether no two rows write these columns alike. Rows with a gap in them don't count."""

        def is_key() -> bool:
            tally = self.tally(columns)
            complete = np.all([cells.key_codes != MISSING for cells in tally.cells], axis=0)
            return bool(np.all(tally.rows[complete] == 1))

        return self.cache.get(("key", frozenset(columns)), is_key)

    def distinct(self, columns: Sequence[Column]) -> float:
        """The number of distinct combinations, as a share of the rows."""
        tally = self.tally(columns)
        _, examples = combine((cells.key_codes for cells in tally.cells), len(tally.rows))
        return len(examples) / max(1, int(tally.rows.sum()))


class Column:
    def __init__(self, table: Table, name: str) -> None:
        self.table, self.name = table, name
        self.storage = table.source.columns[name]
        self._annotation = table.source.annotations.get(name, Annotation())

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
        return Values.read(written, meaning_of(written, self.name, self._annotation))

    @cached_property
    def notes(self) -> list[str]:
        """What an answer must say of the values that could not be read as they stand."""
        if self.nested or (self.native and self._annotation == Annotation() and not self._is_in_kernel):
            return []
        rows = totals_by_code(
            self._counts.columns[self.name].codes, self._counts.rows, len(self.values.written)
        )
        return caveats(repr(self), self.values, rows, self._annotation)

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

    @property
    def _is_in_kernel(self) -> bool:
        """Then a look at its values costs an engine no scan."""
        return isinstance(unfollowed(self.table.source), FrameSource)

    @cached_property
    def _counts(self) -> Counts:
        return self.table.source.count([self.name])


def with_totals_if_named(table: Table, query: Query) -> Table:
    """A file's rows of totals are left out, unless WHERE asks for them by their label: `sex = 'Total'`."""
    asked: dict[str, set[str]] = {}
    for test in predicates(query.where):
        match test:
            case Comparison(name, "=", value):
                asked.setdefault(name_key(name.text), set()).add(fold(str(value)))
            case Among(name, values, False):
                asked.setdefault(name_key(name.text), set()).update(fold(str(value)) for value in values)
    named = frozenset(
        name
        for name, annotation in table.source.annotations.items()
        if asked.get(name_key(name), set()).intersection(map(fold, annotation.totals))
    )
    if not named:
        return table
    source, weight = cast("FileSource", table.source), table.weight and table.weight.name
    return table.cache.get(("totals", named), lambda: Table(table.name, source.with_totals(named), weight))


def _weight_column(table: Table, name: object) -> Column:
    if not isinstance(name, str):
        raise SmartIntError(
            f"weight is the name of a column, as in weight='sold', not a {type(name).__name__}."
        )
    column = next((column for column in table.columns if name_key(column.name) == name_key(name)), None)
    if column is None:
        advice = did_you_mean(name, (column.name for column in table.columns))
        raise SmartIntError(f"{table} has no column {name!r} to take its weights from.{advice}")
    if column.nested:
        raise SmartIntError(f"{column} holds lists, dicts or bytes, and a weight must be a number.")
    _as_weights(column, column.read(table.source.count([column.name]).columns[column.name]))
    return column


def _as_weights(column: Column, cells: Cells) -> Floats:
    numbers = cells.magnitudes
    faulty = np.flatnonzero(~np.isfinite(numbers) | (numbers < 0) | (column.kind != "number"))
    if len(faulty):
        raise SmartIntError(
            f"{column} cannot be a weight, since one of its values is {spelt(cells.at(faulty[0]))}. A weight "
            "says how many its row stands for, so give every row a number from 0 up."
        )
    return numbers
