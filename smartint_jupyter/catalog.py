"""The front door: tables, links, and queries over them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from threading import RLock
from typing import Any, get_args

import pandas as pd

from smartint_jupyter.errors import SmartIntError, SmartIntWarning
from smartint_jupyter.inference.filling import with_gaps_as_unknowns
from smartint_jupyter.linking.links import Kind
from smartint_jupyter.linking.overview import LinkInfo, Overview
from smartint_jupyter.linking.rulings import Ruling, Rulings, cautions_on, column_named, pairs_named
from smartint_jupyter.linking.schema import Schema, table_named
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.plan import plan_query
from smartint_jupyter.planning.routes import RouteCache
from smartint_jupyter.prediction.models import ModelCache
from smartint_jupyter.query.model import Name, Query, name_key
from smartint_jupyter.query.parser import parse
from smartint_jupyter.results.answer import answer_to
from smartint_jupyter.results.result import Result, warn_if_doubtful
from smartint_jupyter.results.totals import answer_totals
from smartint_jupyter.results.totals_result import result_of
from smartint_jupyter.sources.opening import open_sources
from smartint_jupyter.tables.reshaping import names_in_any_shape, shaped_for, stacked
from smartint_jupyter.tables.table import Column, Table

MAX_TABLES = 200

_NO_SOURCE: Any = object()


@dataclass(frozen=True)
class _Contents:
    tables: Mapping[str, Table]  # By `name_key`.
    rulings: Rulings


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
        self._contents = _Contents({}, Rulings())
        self._linked: tuple[_Contents, RouteCache] | None = None
        self._models = ModelCache()
        self._lock = RLock()
        for name, source in (tables or {}).items():
            self.add(name, source)

    @property
    def tables(self) -> tuple[str, ...]:
        return tuple(table.name for table in self._contents.tables.values())

    def add(
        self, name: Any, source: object = _NO_SOURCE, *, weight: str | None = None, **options: object
    ) -> None:
        """Add a frame, a file, a folder or a database table, replacing any table of that name.

        With a path alone, the tables are called after their files. `options` say how to read a file.
        `weight` names a column that says how many each row stands for.
        """
        if source is _NO_SOURCE:
            name, source = None, name
        if name is not None and not (isinstance(name, str) and name.strip()):
            raise SmartIntError(f"A table's name must be text, not {name!r}: catalog.add('cars', table).")
        opened = {name_key(n): Table(n, s, weight) for n, s in open_sources(name, source, **options).items()}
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
            tables = {other: table for other, table in self._contents.tables.items() if other != key}
            self._contents = _Contents(tables, self._contents.rulings.without(key))

    def links(self, kind: Kind | None = None) -> pd.DataFrame:
        """The links in use: `left`, `right` and the `reason`. In a reference, `right` is the key.

        `kind` picks "reference" or "shared". A key of several columns has a row for each.
        """
        if kind is not None and not (isinstance(kind, str) and kind in get_args(Kind)):
            raise SmartIntError(f"kind is 'reference', 'shared' or None, not {kind!r}.")
        links = {(link.left, link.right): link for schema in self._schemas() for link in schema.links()}
        return _frame([link for _, link in sorted(links.items()) if kind in (None, link.kind)])

    def crosswalk(self, left: str, right: str) -> pd.DataFrame:
        """How the values of two linked columns are paired, with each pair's `trust` and `source`.

        To correct it, edit the frame and pass it to `link(left, right, values=frame)`.
        """
        for schema in reversed(self._schemas()):
            if found := schema.crosswalk_between(self._column(left), self._column(right)):
                return found.to_frame()
        raise SmartIntError(f"{left} and {right} are not linked. catalog.links() lists the columns that are.")

    def suggestions(self) -> pd.DataFrame:
        """Links too doubtful to use, the likeliest first. `catalog.link(left, right)` accepts one."""
        return _frame(self._schema().suggestions())

    def link(
        self,
        left: str | Sequence[str],
        right: str | Sequence[str],
        values: Mapping[Any, Any] | pd.DataFrame | None = None,
    ) -> None:
        """Say that two columns, each given as `table.column`, hold the same thing.

        If one is a key, the other refers to it. A key of several columns is given as two lists.
        `values` maps the left column's values to the right one's, as a dict or a frame of two columns.
        """
        with self._lock:
            before = self._schema()
            pairs = pairs_named(left, right, before.tables)
            self._rule(Ruling.to_link(pairs, values))
            cautions = list(cautions_on(pairs, before, self._routes().schema))
        for caution in cautions:
            warnings.warn(caution, SmartIntWarning, stacklevel=2)

    def unlink(self, left: str | Sequence[str], right: str | Sequence[str]) -> None:
        """Say that two columns hold different things."""
        with self._lock:
            self._refresh()
            self._rule(Ruling.to_unlink(pairs_named(left, right, self._contents.tables.values())))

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
        fill: bool = False,
    ) -> Result:
        """Answer a SELECT that needs no FROM. `:name` takes its value from `params`.

        - `min_match`: keep the tuples at least this likely to match, in place of the cut at best expected F.
        - `max_tables`: use no more tables than this, the base included.
        - `weights`: how much each attribute matters, 1 by default, in choosing the base and the width.
        - `discount`: each attribute added beyond those named is worth this share of the one before.
        - `loose`: match `RAV 4` to `RAV4`, at a lower confidence.
        - `fill`: predict the gaps of the attributes named, in the base table too.
        """
        options = Options(min_match, max_tables, weights, discount, loose, bool(fill))
        query, variables = self._parse(sql, params)
        routes = self._reshaped(lambda schema: shaped_for(query, schema.tables, schema.parents))
        if query.is_grouped:
            return result_of(answer_totals(query, options, routes))
        selection = plan_query(query, options, routes)
        answer = answer_to(with_gaps_as_unknowns(selection) if fill else selection, variables)
        warn_if_doubtful(answer)
        return Result(answer)

    def __repr__(self) -> str:
        return f"Catalog({', '.join(self.tables)})"

    def _parse(self, sql: str, params: Mapping[str, object] | None) -> tuple[Query, dict[str, object]]:
        """The query, and the variables that it uses."""
        if params is not None and not isinstance(params, Mapping):
            raise SmartIntError("params maps names to values, as in params={'budget': 15000}.")
        with self._lock:
            self._refresh()
            names = set(self._contents.tables)
            for columns in columns_of(self).values():
                names.update(map(name_key, columns))
        noted = _Noting(params or {})
        return parse(sql, noted, lambda word: name_key(word) in names), noted.used

    def _column(self, name: object) -> Column:
        return column_named(name, self._contents.tables.values())

    def _table(self, name: str) -> Table:
        return table_named(Name(str(name)), self._contents.tables.values())

    def _refresh(self) -> None:
        tables = self._contents.tables
        changed = {}
        for key, table in tables.items():
            if (source := table.source.refreshed()) is not table.source:
                changed[key] = Table(table.name, source, table.weight.name if table.weight else None)
        if changed:
            self._contents = replace(self._contents, tables={**tables, **changed})

    def _schema(self) -> Schema:
        """Of the tables as they are now."""
        with self._lock:
            self._refresh()
            return self._routes().schema

    def _routes(self) -> RouteCache:
        """Among the tables as they were at the last `_refresh`."""
        with self._lock:
            if self._linked is None or self._linked[0] is not self._contents:
                self._adopt(self._contents)
            assert self._linked is not None
            return self._linked[1]

    def _reshaped(self, shape: Callable[[Schema], Collection[Table]]) -> RouteCache:
        """The routes among the same tables, with the wide and the long ones in another shape."""
        with self._lock:
            routes, contents = self._routes(), self._contents
            tables = frozenset(shape(routes.schema))
            if tables.issubset(routes.schema.tables):
                return routes
            return routes.cache.get(tables, lambda: RouteCache(contents.rulings.link(tables), self._models))

    def _schemas(self) -> tuple[Schema, Schema]:
        """With the wide tables stacked, which shows the links to their periods; and as they are."""
        plain = self._schema()
        return self._reshaped(lambda schema: list(map(stacked, schema.tables))).schema, plain

    def _adopt(self, contents: _Contents) -> None:
        """Nothing changes unless the linking succeeds."""
        routes = RouteCache(contents.rulings.link(contents.tables.values()), self._models)
        self._contents, self._linked = contents, (contents, routes)
        self._models.forget_all_but(contents.tables.values())

    def _rule(self, ruling: Ruling) -> None:
        self._adopt(replace(self._contents, rulings=self._contents.rulings.adding(ruling)))


def overview_of(catalog: Catalog) -> Overview:
    """For the views."""
    return catalog._schema().overview()  # noqa: SLF001


def columns_of(catalog: Catalog) -> dict[str, tuple[str, ...]]:
    """For completion, which must not wait for a table to be read again or linked."""
    return {t.name: names_in_any_shape(t) for t in catalog._contents.tables.values()}  # noqa: SLF001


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


def _frame(links: list[LinkInfo]) -> pd.DataFrame:
    return pd.DataFrame(
        [(link.left, link.right, link.reason) for link in links], columns=["left", "right", "reason"]
    )
