"""The tables and views of a PostgreSQL database."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines import postgres_sql, tables
from smartint_jupyter.sources.engines.choosing import Listed, Wish
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.postgres_server import Server
from smartint_jupyter.sources.engines.source import EngineSource, open_each
from smartint_jupyter.sources.engines.tables import EngineTable, identifier
from smartint_jupyter.sources.protocol import Address, ForeignKey, Source

_TABLES = """
    SELECT nspname, relname, pg_table_is_visible(c.oid) AND NOT relispartition
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
        AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
    ORDER BY 1, 2
"""
_COLUMNS = """
    SELECT attname, CASE WHEN t.typcategory IN ('A', 'C') THEN 'json' ELSE coalesce(b.typname, t.typname) END
    FROM pg_attribute JOIN pg_type t ON t.oid = atttypid LEFT JOIN pg_type b ON b.oid = t.typbasetype
    WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped
        AND has_column_privilege(attrelid, attnum, 'SELECT')
    ORDER BY attnum
"""
_KEYS = """
    SELECT array_agg(own.attname::text ORDER BY place), nspname, relname,
        array_agg(its.attname::text ORDER BY place)
    FROM pg_constraint k JOIN pg_class p ON p.oid = confrelid JOIN pg_namespace n ON n.oid = relnamespace,
        unnest(conkey, confkey) WITH ORDINALITY pair(here, there, place), pg_attribute own, pg_attribute its
    WHERE contype = 'f' AND conrelid = to_regclass(%s)
        AND (own.attrelid, own.attnum, its.attrelid, its.attnum) = (conrelid, here, confrelid, there)
        -- A key to a partitioned table is repeated for each of its partitions.
        AND NOT EXISTS (SELECT FROM pg_constraint w WHERE w.oid = k.conparentid AND w.conrelid = k.conrelid)
    GROUP BY k.oid, nspname, relname ORDER BY k.oid
"""
_STATE = """
    SELECT relkind IN ('r', 'p', 'm') AND has_table_privilege(oid, 'SELECT'), relhassubclass, relrowsecurity,
        pg_relation_size(oid) / current_setting('block_size')::int,
        EXISTS (SELECT FROM pg_collation WHERE collname = 'und-x-icu' AND getdatabaseencoding() = 'UTF8'),
        concat_ws(' ', pg_postmaster_start_time(), pg_current_snapshot())
    FROM pg_class WHERE oid = to_regclass(%s)
"""


class _State(NamedTuple):
    stored: bool  # Its rows have places on disk, and we may see them.
    in_parts: bool
    has_policies: bool
    pages: int
    has_icu: bool
    snapshot: str  # The same until something is written on the server.


def open_url(url: str, wish: Wish) -> dict[str, Source]:
    server = Server.at(url)
    found = wish.among([Listed(*row) for row in server.records(_TABLES)], server.origin)
    return open_each(found, lambda listed: EngineSource(_PostgresTable(server, listed)))


class _PostgresTable:
    def __init__(self, server: Server, listed: Listed) -> None:
        self._server = replace(server, origin=f"{listed.table} on {server.origin}")
        self._name = identifier(listed.schema, listed.table)
        self._address = Address(server.origin, listed.schema, listed.table)
        self._seen: tuple[str, Hashable] | None = None

    def version(self) -> Hashable:
        state = self._state()
        # A view or a policy may show other rows as time passes, with nothing written.
        if not (self._seen and self._seen[0] == state.snapshot and state.stored and not state.has_policies):
            kinds = self._kinds()
            # Writing a row gives it a new place and a new transaction, so its values need no reading.
            row = "ROW(tableoid, ctid, xmin)" if state.stored else f"ROW({', '.join(map(identifier, kinds))})"
            sql = f"SELECT count(*), sum(hashtextextended(CAST({row} AS TEXT), 0)) FROM {self._name}"
            self._seen = state.snapshot, (*kinds.items(), *self._foreign_keys(), *self._server.records(sql))
        return self._seen[1]

    def table(self) -> EngineTable:
        state, columns = self._state(), self._columns()
        [(size,)] = self._server.records(f"SELECT count(*) FROM {self._name}")
        dialect = postgres_sql.PostgresDialect("und-x-icu" if state.has_icu else "default")
        shown = tables.select_list(columns)
        rows, heads, notes = f"SELECT {shown} FROM {self._name}", {}, []
        if state.stored:
            # A scan may start in the middle of a table or run in parallel, so the order is spelt out.
            place = "tableoid, ctid" if state.in_parts else "ctid"
            numbered = f"SELECT {shown}, row_number() OVER (ORDER BY {place}) - 1 AS pos FROM {self._name}"
            if not state.in_parts:
                ends = {first: state.pages * first // size + 1 for first in tables.head_sizes(size)}
                heads = {first: f"{numbered} WHERE ctid < '({page},0)'" for first, page in ends.items()}
        else:
            numbered, notes = tables.numbered_by_values(rows, columns), [tables.BY_VALUES_NOTE]
        table = EngineTable(
            self._server.origin, dialect, self._server, columns, size, rows, numbered, heads, notes
        )
        return replace(table, address=self._address, foreign_keys=self._foreign_keys())

    def _foreign_keys(self) -> list[ForeignKey]:
        return [
            ForeignKey(tuple(columns), Address(self._address.database, schema, table), tuple(targets))
            for columns, schema, table, targets in self._server.records(_KEYS, [self._name])
        ]

    def _columns(self) -> list[EngineColumn]:
        kinds = self._kinds()
        columns = {name: postgres_sql.column(name, kind) for name, kind in kinds.items()}
        if decimals := [name for name, kind in kinds.items() if kind in postgres_sql.DECIMALS]:
            measures = ", ".join(map(postgres_sql.extent_sql, decimals))
            [found] = self._server.records(f"SELECT {measures} FROM {self._name}")
            for name, largest, scale in zip(decimals, found[::2], found[1::2], strict=True):
                columns[name] = postgres_sql.decimal_column(name, largest, scale)
        return list(columns.values())

    def _kinds(self) -> dict[str, str]:
        return dict(self._described(_COLUMNS))

    def _state(self) -> _State:
        return _State(*self._described(_STATE)[0])

    def _described(self, sql: str) -> list[tuple[Any, ...]]:
        if found := self._server.records(sql, [self._name]):
            return found
        raise SmartIntError(
            f"The table {self._server.origin} no longer exists, or may not be read. "
            "Restore it or the right to SELECT from it, or drop it from the catalog."
        )
