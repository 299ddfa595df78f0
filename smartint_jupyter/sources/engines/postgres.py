"""The tables and views of a PostgreSQL database.

Nothing here shows or repeats the URL, which may hold a password.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any, NamedTuple

import pyarrow as pa

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines import columns as c
from smartint_jupyter.sources.engines import tables
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable, Listed, Wish, identifier, open_each
from smartint_jupyter.sources.protocol import Address, ForeignKey, Source

_TABLES = """
    SELECT nspname, relname, pg_table_is_visible(c.oid) AND NOT relispartition
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname !~ '^(pg_|information_schema$)'
        AND has_schema_privilege(n.oid, 'USAGE') AND has_any_column_privilege(c.oid, 'SELECT')
    ORDER BY 1, 2
"""
# A domain is read as the type under it. Any change to a column's definition gives it a new xmin.
_COLUMNS = """
    WITH RECURSIVE typed AS (
        SELECT attnum, attname, xmin::text AS written, atttypid AS kind FROM pg_attribute
        WHERE attrelid = to_regclass(%s) AND attnum > 0 AND NOT attisdropped
            AND has_column_privilege(attrelid, attnum, 'SELECT')
        UNION ALL
        SELECT attnum, attname, written, typbasetype
        FROM typed JOIN pg_type t ON t.oid = kind AND typtype = 'd'
    )
    SELECT attname, CASE WHEN typcategory IN ('A', 'C') THEN 'json' ELSE typname END,
        ARRAY(SELECT enumlabel::text FROM pg_enum WHERE enumtypid IN (kind, typelem) ORDER BY enumsortorder),
        written
    FROM typed JOIN pg_type t ON t.oid = kind AND typtype != 'd' ORDER BY attnum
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


try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
except ImportError:
    raise SmartIntError("PostgreSQL needs a driver: pip install 'smartint-jupyter[postgres]'.") from None

_DEFAULTS = {"connect_timeout": "10", "application_name": "smartint", "keepalives_idle": "30"}
# Floats are spelt exactly, and a cursor is planned for all of its rows.
_SETTINGS = "SET LOCAL extra_float_digits = 3; SET LOCAL cursor_tuple_fraction = 1"
_FIX = "Check that the server is up, that the URL is right, and that the table exists and may be read."
_DECIMALS = ("numeric", "money")
_MOST_DIGITS = 38  # In Arrow's decimals.


class _Attribute(NamedTuple):
    name: str
    kind: str  # The name of its type, or "json" for an array or a record.
    labels: list[str]  # An enum's.
    written: str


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
            attributes = self._attributes()
            names = ", ".join(identifier(attribute.name) for attribute in attributes)
            # Writing a row gives it a new place and a new transaction, so its values need no reading.
            row = "ROW(tableoid, ctid, xmin)" if state.stored else f"ROW({names})"
            sql = f"SELECT count(*), sum(hashtextextended(CAST({row} AS TEXT), 0)) FROM {self._name}"
            self._seen = state.snapshot, (*attributes, *self._foreign_keys(), *self._server.records(sql))
        return self._seen[1]

    def table(self) -> EngineTable:
        state, columns = self._state(), self._columns()
        [(size,)] = self._server.records(f"SELECT count(*) FROM {self._name}")
        dialect = PostgresDialect("und-x-icu" if state.has_icu else "default")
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
        attributes = self._attributes()
        columns = {attribute.name: column(attribute) for attribute in attributes}
        if decimals := [attribute.name for attribute in attributes if attribute.kind in _DECIMALS]:
            measures = ", ".join(map(_extent_sql, decimals))
            [found] = self._server.records(f"SELECT {measures} FROM {self._name}")
            for name, largest, scale in zip(decimals, found[::2], found[1::2], strict=True):
                columns[name] = _decimal_column(name, largest, scale)
        return list(columns.values())

    def _attributes(self) -> list[_Attribute]:
        return [_Attribute(*found) for found in self._described(_COLUMNS)]

    def _state(self) -> _State:
        return _State(*self._described(_STATE)[0])

    def _described(self, sql: str) -> list[tuple[Any, ...]]:
        if found := self._server.records(sql, [self._name]):
            return found
        raise SmartIntError(
            f"The table {self._server.origin} no longer exists, or may not be read. "
            "Restore it or the right to SELECT from it, or drop it from the catalog."
        )


@dataclass(frozen=True)
class Server:
    """Each statement has a connection of its own, so one that is lost costs only that statement."""

    origin: str
    parameters: dict[str, Any] = field(repr=False)

    @classmethod
    def at(cls, url: str) -> Server:
        given = _parsed(url)
        host = ":".join(given[part] for part in ("host", "port") if given.get(part))
        origin = f"PostgreSQL at {host or 'the default host'}/{given.get('dbname', '')}".rstrip("/")
        return cls(origin, _DEFAULTS | given | {"client_encoding": "UTF8"})

    def records(self, sql: str, values: Sequence[object] | None = None) -> list[tuple[Any, ...]]:
        with self._connected() as connection:
            return list(connection.execute(sql, values))

    def run(self, sql: str) -> pa.Table:
        with self._connected() as connection:
            cursor = connection.execute(sql)
            return _arrow(cursor, cursor.fetchall())

    def stream(self, sql: str) -> Iterator[pa.Table]:
        # With a name, the cursor keeps its rows on the server.
        with self._connected() as connection, connection.cursor("answer") as cursor:
            cursor.execute(sql)
            while rows := cursor.fetchmany(tables.BATCH_ROWS):
                yield _arrow(cursor, rows)

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        try:
            with closing(psycopg.connect(**self.parameters)) as connection:
                connection.read_only = True
                connection.execute(_SETTINGS)
                yield connection
        except (psycopg.Error, UnicodeError) as error:
            raise tables.failure(self.origin, error, _FIX) from None


def _parsed(url: str) -> dict[str, Any]:
    try:
        given: dict[str, Any] | None = conninfo_to_dict(re.sub(r"^[^:]*", "postgresql", url.strip()))
    except (psycopg.Error, UnicodeError):
        given = None  # Its message quotes the URL.
    # A password with a bare @ or / in it ends up in parts of the URL that errors do show.
    if (
        given is None
        or "@" in given.get("host", "") + given.get("dbname", "")
        or "?" in given.get("user", "")
        or not re.fullmatch(r"[\d,]*", given.get("port", ""))
    ):
        raise SmartIntError(
            "That PostgreSQL URL cannot be read. Write it as postgresql://user:password@host:port/database, "
            "and in the password write @ as %40, / as %2F, % as %25 and a space as %20."
        )
    return given


def _arrow(cursor: Any, rows: Sequence[tuple[Any, ...]]) -> pa.Table:
    names = [column.name for column in cursor.description]
    columns = zip(*rows, strict=True) if rows else [()] * len(names)
    return pa.table([pa.array(column) for column in columns], names=names)


@dataclass(frozen=True)
class PostgresDialect:
    unicode_collation: str  # Under "C", lower() knows only ASCII.
    hash_type = "BIGINT"
    double = "DOUBLE PRECISION"

    def text(self, value: str) -> str:
        # An E string means the same whatever standard_conforming_strings says.
        return "E'" + value.replace("\\", "\\\\").replace("'", "''").replace("\0", r"\000") + "'"

    def listed(self, columns: Sequence[tuple[Sequence[str], str]]) -> str:
        arrays = (f"CAST({self.text(_array(texts))} AS {sql_type}[])" for texts, sql_type in columns)
        return "SELECT " + ", ".join(f"unnest({values}) AS v{at}" for at, values in enumerate(arrays))

    def hashed(self, values: Sequence[str], seed: int) -> str:
        return f'hashtextextended(CAST(ROW({", ".join(values)}) AS TEXT) COLLATE "C", {seed})'

    def matches(self, value: str, expression: str) -> str:
        lowered = f"lower(CAST({value} AS TEXT) COLLATE {identifier(self.unicode_collation)})"
        blanks = self.text(r"\s+")
        return f"btrim(regexp_replace({lowered}, {blanks}, ' ', 'g')) ~ {self.text(f'^(?:{expression})$')}"


def _array(texts: Sequence[str]) -> str:
    return "{" + ",".join('"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"' for text in texts) + "}"


def column(attribute: _Attribute) -> EngineColumn:
    name, kind, value = attribute.name, attribute.kind, identifier(attribute.name)
    match kind:
        case "int2" | "int4" | "int8":
            return EngineColumn(name, f"CAST({value} AS BIGINT)", "BIGINT", pa.int64())
        case "float4" | "float8":
            return c.float_column(name, value, kind, pa.float32() if kind == "float4" else pa.float64())
        case "bool" | "bytea":
            return EngineColumn(name, value, kind, pa.bool_() if kind == "bool" else pa.binary())
        case "date":
            return c.time_column(name, value, f"{value} - DATE '1970-01-01'", pa.date32())
        case "timestamp" | "timestamptz":
            count = f"EXTRACT(EPOCH FROM {value}) * 1000000"  # Exact from PostgreSQL 14.
            return c.time_column(name, value, count, c.MOMENT if kind == "timestamp" else c.ZONED_MOMENT)
        case "interval":
            # EPOCH counts 365.25 days to a year, but a comparison counts 360.
            seconds = f"EXTRACT(EPOCH FROM {value}) - EXTRACT(YEAR FROM {value}) * 5.25 * 86400"
            finite = f"CASE WHEN isfinite({value}) THEN CAST(({seconds}) * 1000000 AS BIGINT) END"
            return EngineColumn(name, finite, "BIGINT", c.DURATION)
        case "inet":
            value = f"abbrev({value})"  # As it is shown. A cast would add /32.
        case "json" | "jsonb":
            return EngineColumn(
                name, f'CAST(to_json({value}) AS TEXT) COLLATE "C"', "TEXT", c.TEXT, is_json=True
            )
    # A column's own collation or type, such as citext, could make "a" and "A" one value.
    return EngineColumn(
        name, f'CAST({value} AS TEXT) COLLATE "C"', "TEXT", c.TEXT, order=tuple(attribute.labels)
    )


def _extent_sql(name: str) -> str:
    """A numeric column need not declare its digits, so its largest value and its scale are measured."""
    return f"coalesce(max(abs({_decimal(name)})), 0), coalesce(max(scale({_decimal(name)})), 0)"


def _decimal_column(name: str, largest: Decimal, scale: int) -> EngineColumn:
    digits = max(largest.adjusted() + 1, 1) + scale
    if largest.is_infinite() or digits > _MOST_DIGITS:
        return c.float_column(name, _decimal(name), "float8", pa.float64())
    sql_type = f"NUMERIC({digits}, {scale})"
    return EngineColumn(name, f"CAST({_decimal(name)} AS {sql_type})", sql_type, pa.decimal128(digits, scale))


def _decimal(name: str) -> str:
    return f"NULLIF(CAST({identifier(name)} AS NUMERIC), 'NaN')"
