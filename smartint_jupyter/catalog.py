"""The front door: tables, links, and queries over them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from threading import RLock
from typing import Any

import pandas as pd

from smartint_jupyter.errors import SmartIntError, did_you_mean
from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.linking.overview import LinkInfo, Overview
from smartint_jupyter.linking.schema import Schema, table_named
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.selection import Atlas, Selection
from smartint_jupyter.prediction.models import ModelCache
from smartint_jupyter.query.model import Name, name_key
from smartint_jupyter.query.parser import parse
from smartint_jupyter.results.answer import answer_to
from smartint_jupyter.results.result import Result, warn_if_doubtful
from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.tables.table import Column, Table

MAX_TABLES = 200

_ColumnKey = tuple[str, str]  # By name, so that a link outlasts an edit of its tables.
_NO_SOURCE: Any = object()


@dataclass(frozen=True)
class _Contents:
    tables: Mapping[str, Table]  # By `name_key`.
    rulings: Mapping[frozenset[_ColumnKey], bool]  # Links that the user made (True) or refused (False).

    def schema(self) -> Schema:
        columns = {_key(column): column for table in self.tables.values() for column in table.columns}
        pairs: dict[bool, list[Pair]] = {True: [], False: []}
        for keys, linked in self.rulings.items():
            if keys <= columns.keys():
                left, right = sorted((columns[key] for key in keys), key=lambda column: column.table.name)
                pairs[linked].append((left, right))
        return Schema(self.tables.values(), pairs[True], pairs[False])


class Catalog:
    """Some tables, the links between their columns, and what has been learnt from them.

    >>> cars = pd.DataFrame({"model": ["Civic", "Golf"], "price": [9500, 12000]})
    >>> specs = pd.DataFrame({"model": ["Civic", "Golf"], "doors": [4, 5]})
    >>> catalog = Catalog({"cars": cars, "specs": specs})
    >>> catalog.query("SELECT price WHERE doors = 5").to_pandas().price.tolist()
    [12000]
    """

    def __init__(self, tables: Mapping[str, object] | None = None) -> None:
        if tables is not None and not isinstance(tables, Mapping):
            raise SmartIntError(
                f"Catalog takes a dict of names and tables, not a {type(tables).__name__}. "
                "For a file or a folder, use catalog.add(path)."
            )
        self._contents = _Contents({}, {})
        self._linked: tuple[_Contents, Atlas] | None = None
        self._models = ModelCache()
        self._lock = RLock()
        for name, source in (tables or {}).items():
            self.add(name, source)

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(table.name for table in self._contents.tables.values())

    def add(self, name: Any, source: object = _NO_SOURCE, **options: object) -> None:
        """Add a frame, a file, a folder or a database table, replacing any table of that name.

        With a path alone, the tables are called after their files. `options` say how to read a file.
        """
        if source is _NO_SOURCE:
            name, source = None, name
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise SmartIntError(f"A table's name must be text, not {name!r}: catalog.add('cars', table).")
        opened = {name_key(n): Table(n, s) for n, s in open_sources(name, source, **options).items()}
        with self._lock:
            tables = {**self._contents.tables, **opened}
            if len(tables) > MAX_TABLES:
                raise SmartIntError(
                    f"That would make {len(tables):,} tables, and the limit is {MAX_TABLES}. "
                    "Add only those that you need, or concatenate those with the same columns."
                )
            self._contents = replace(self._contents, tables=tables)

    def remove(self, name: str) -> None:
        """Forget a table and the links that were made or refused for it."""
        with self._lock:
            key = name_key(self._table(name).name)
            tables, rulings = self._contents.tables, self._contents.rulings
            self._contents = _Contents(
                {other: table for other, table in tables.items() if other != key},
                {pair: linked for pair, linked in rulings.items() if all(table != key for table, _ in pair)},
            )

    def links(self) -> pd.DataFrame:
        """The columns that are taken to hold the same thing: `left`, `right` and the `reason`."""
        return _frame(self._atlas().schema.links())

    def suggestions(self) -> pd.DataFrame:
        """Links too doubtful to use. `catalog.link(left, right)` accepts one."""
        return _frame(self._atlas().schema.suggestions())

    def link(self, left: str, right: str) -> None:
        """Say that two columns, each given as `table.column`, hold the same thing."""
        self._rule(left, right, linked=True)

    def unlink(self, left: str, right: str) -> None:
        """Say that two columns hold different things."""
        self._rule(left, right, linked=False)

    def afds(self, table: str, **options: Any) -> pd.DataFrame:
        """One table's approximate functional dependencies, with the options of `mine_afds`."""
        from smartint_jupyter.mining.miner import mine_source

        return mine_source(self._table(table).source.refreshed(), **options)

    def query(
        self,
        sql: str,
        params: Mapping[str, object] | None = None,
        min_match: float | None = None,
        max_tables: int | None = None,
        *,
        weights: Mapping[str, float] | None = None,
        discount: float = 1.0,
        loose: bool = True,
    ) -> Result:
        """Answer a SELECT that needs no FROM. `:name` takes its value from `params`.

        - `min_match`: keep the tuples at least this likely to match, in place of the cut at best expected F.
        - `max_tables`: use no more tables than this, the base included.
        - `weights`: how much each attribute matters, 1 by default, in choosing the base and the width.
        - `discount`: each attribute added beyond those named is worth this share of the one before.
        - `loose`: match `RAV 4` to `RAV4`, at a lower confidence.
        """
        options = Options(min_match, max_tables, weights, discount, loose)
        if params is not None and not isinstance(params, Mapping):
            raise SmartIntError("params maps names to values, as in params={'budget': 15000}.")
        noted = _Noting(params or {})
        atlas = self._atlas()
        names = {name_key(part.name) for table in atlas.tables for part in table.columns} | set(
            self._contents.tables
        )
        query = parse(sql, noted, lambda word: name_key(word) in names)
        if query.is_grouped:
            raise SmartIntError("Totals are not answered yet.")
        selection = Selection(query, options, atlas)
        answer = answer_to(selection, noted.used)
        warn_if_doubtful(answer)
        return Result(answer)

    def __repr__(self) -> str:
        return f"Catalog({', '.join(self.tables)})"

    def _table(self, name: str) -> Table:
        return table_named(Name(str(name)), self._contents.tables.values())

    def _refresh(self) -> None:
        tables = self._contents.tables
        sources = {key: table.source.refreshed() for key, table in tables.items()}
        if changed := {k: Table(tables[k].name, s) for k, s in sources.items() if s is not tables[k].source}:
            self._contents = replace(self._contents, tables={**tables, **changed})

    def _atlas(self) -> Atlas:
        with self._lock:
            self._refresh()
            if self._linked is None or self._linked[0] is not self._contents:
                self._adopt(self._contents)
            assert self._linked is not None
            return self._linked[1]

    def _adopt(self, contents: _Contents) -> None:
        """Nothing changes unless the linking succeeds."""
        atlas = Atlas(contents.schema(), self._models)
        self._contents, self._linked = contents, (contents, atlas)
        self._models.forget_all_but(contents.tables.values())

    def _rule(self, left: str, right: str, *, linked: bool) -> None:
        with self._lock:
            self._refresh()
            columns = self._column(left), self._column(right)
            if columns[0].table is columns[1].table:
                raise SmartIntError(
                    f"{left} and {right} are in one table. A link joins columns of two tables."
                )
            if linked and (nested := [column for column in columns if column.nested]):
                raise SmartIntError(
                    f"{nested[0]} holds lists, dicts or bytes. Convert it to text to link it."
                )
            rulings = {**self._contents.rulings, frozenset(map(_key, columns)): linked}
            self._adopt(replace(self._contents, rulings=rulings))

    def _column(self, name: str) -> Column:
        columns = [column for table in self._contents.tables.values() for column in table.columns]
        for column in columns:
            if name_key(repr(column)) == name_key(str(name)):
                return column
        advice = did_you_mean(str(name), map(repr, columns)) or " Write it as table.column."
        raise SmartIntError(f"There is no column {name!r}.{advice}")


def overview_of(catalog: Catalog) -> Overview:
    """For the views."""
    return catalog._atlas().schema.overview()  # noqa: SLF001


def columns_of(catalog: Catalog) -> dict[str, tuple[str, ...]]:
    """For completion, which must not wait for a table to be read again or linked."""
    return {t.name: tuple(t.source.columns) for t in catalog._contents.tables.values()}  # noqa: SLF001


class _Noting(Mapping[str, object]):
    """Notes which variables a query uses, so that its answer need not hold a whole namespace."""

    def __init__(self, values: Mapping[str, object]) -> None:
        self._values = values
        self.used: dict[str, object] = {}

    def __getitem__(self, name: str) -> object:
        self.used[name] = self._values[name]
        return self.used[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


def _key(column: Column) -> _ColumnKey:
    return name_key(column.table.name), name_key(column.name)


def _frame(links: list[LinkInfo]) -> pd.DataFrame:
    return pd.DataFrame([astuple(link) for link in links], columns=["left", "right", "reason"])
