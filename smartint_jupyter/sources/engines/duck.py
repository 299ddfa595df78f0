"""DuckDB: its database files, its relations, its dialect and its column types."""

from __future__ import annotations

import json
import re
import tempfile
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb
import pyarrow as pa
from pyarrow import types

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.arrow import UNNAMED_INDEX
from smartint_jupyter.sources.engines import columns as c
from smartint_jupyter.sources.engines import tables
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable, Listed, Wish, failure, identifier, open_each
from smartint_jupyter.sources.files.finding import file_version
from smartint_jupyter.sources.frames import check_names
from smartint_jupyter.sources.protocol import Address, ForeignKey, Source

_DATABASE_FIX = (
    "Check that the file and the table exist, and that no other program has the file open for writing."
)
_TABLES = """
    SELECT table_schema, table_name, table_schema = 'main' FROM information_schema.tables
    WHERE table_catalog = current_database() ORDER BY 1, 2
"""
_VIEWS = "SELECT schema_name, view_name FROM duckdb_views() WHERE NOT internal"
_RELATION_FIX = "Check that its connection is open and its tables exist, or add the table again."
_STORED = """
    SELECT database_name, path, schema_name, table_name
    FROM duckdb_tables() JOIN duckdb_databases() USING (database_name)
"""
Query = Callable[[str], duckdb.DuckDBPyRelation]

MEMORY_LIMIT = "800MB"  # DuckDB would take 80% of the machine's. Past this it spills to disk.

# The steps of a plan that DuckDB does not promise to run in the same order twice.
_UNORDERED = re.compile(
    r"(JOIN|GROUP_BY|PRODUCT|SAMPLE|PIVOT|RECURSIVE|(?<!STREAMING_)WINDOW|ORDER_BY|TOP_N)"
)
_INTEGERS = {"tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger"}
_MOMENTS = {"timestamp", "timestamp_s", "timestamp_ms"}


def open_database(path: Path, wish: Wish) -> dict[str, Source]:
    with Duck(path.name, partial(_session, path), _DATABASE_FIX).querying() as query:
        tables = [Listed(*row) for row in query(_TABLES).fetchall()]
    return open_each(wish.among(tables, path.name), lambda listed: EngineSource(_StoredTable(path, listed)))


class _StoredTable:
    def __init__(self, path: Path, listed: Listed) -> None:
        self._path, self._listed, self._scan = path, listed, identifier(listed.schema, listed.table)
        self._duck = Duck(f"{listed.table} in {path.name}", partial(_session, path), _DATABASE_FIX)

    def version(self) -> Hashable:
        with self._duck.querying() as query:
            log = self._path.with_name(f"{self._path.name}.wal")  # Holds the latest changes.
            files = file_version(*filter(Path.exists, [self._path, log]))
            # A view may read other files, and change while the database does not.
            is_view = self._listed[:2] in query(_VIEWS).fetchall()
            return files, _fingerprint(query, self._scan) if is_view else None

    def table(self) -> EngineTable:
        address = Address(str(self._path.resolve()), self._listed.schema, self._listed.table)
        with self._duck.querying() as query:
            keys = declared(query, address)
        return replace(self._duck.table(self._scan), address=address, foreign_keys=keys)


@contextmanager
def _session(path: Path) -> Iterator[Query]:
    if not path.is_file():
        raise SmartIntError(f"There is no DuckDB database {path}. Check the path, or drop its tables.")
    with _connect(str(path)) as connection:
        yield quiet(connection)


def _connect(path: str) -> duckdb.DuckDBPyConnection:
    # A file that this kernel already has open can be joined only with the settings it was opened with.
    with suppress(duckdb.ConnectionException):
        return duckdb.connect(path, read_only=True, config=settings())
    with suppress(duckdb.ConnectionException):
        return duckdb.connect(path, read_only=True)
    return duckdb.connect(path)


def open_relation(relation: Any) -> EngineSource:
    return EngineSource(_UserRelation(relation))


class _UserRelation:
    def __init__(self, relation: Any) -> None:
        self._relation, self._view = relation, f"smartint_{uuid4().hex}"
        self._duck = Duck("a DuckDB relation", self._session, _RELATION_FIX)

    def version(self) -> Hashable:
        with self._duck.querying() as query:
            # In a view, DuckDB would rename one of two columns that differ only in case.
            check_names([name.lower() for name in self._relation.columns], self._duck.origin)
            return _fingerprint(query, self._view)

    def table(self) -> EngineTable:
        table = self._duck.table(self._view)
        if self._relation.type != "TABLE_RELATION":
            return table
        with self._duck.querying() as query:
            stored = [
                row for row in query(_STORED).fetchall() if row[-1].lower() == self._relation.alias.lower()
            ]
            if len(stored) != 1:
                return table
            [(catalog, path, schema, name)] = stored
            address = Address(str(Path(path).resolve()) if path else catalog, schema, name)
            return replace(
                table, address=address, foreign_keys=declared(query, address, DuckDialect().text(catalog))
            )

    @contextmanager
    def _session(self) -> Iterator[Query]:
        # To run SQL on a relation, DuckDB makes it a temporary view, which it would leave behind.
        query = partial(self._relation.query, self._view)
        try:
            yield query
        finally:
            with suppress(duckdb.Error):
                query(f"DROP VIEW IF EXISTS {self._view}")


@dataclass(frozen=True)
class Duck:
    origin: str
    session: Callable[[], AbstractContextManager[Query]]
    fix: str

    @contextmanager
    def querying(self) -> Iterator[Query]:
        try:
            with self.session() as query:
                yield query
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise failure(self.origin, error, self.fix) from None

    def run(self, sql: str) -> pa.Table:
        with self.querying() as query:
            return query(sql).to_arrow_table()

    def stream(self, sql: str) -> Iterator[pa.Table]:
        with self.querying() as query:
            found = query(sql)
            # The method was renamed in DuckDB 1.5. A relation takes any other name for a column's.
            reader = (
                found.to_arrow_reader if hasattr(type(found), "to_arrow_reader") else found.fetch_arrow_reader
            )
            for batch in reader(tables.BATCH_ROWS):
                yield pa.Table.from_batches([batch])

    def table(
        self,
        scan: str,
        notes: Sequence[str] = (),
        restore: Callable[[EngineColumn], EngineColumn] = lambda c: c,
    ) -> EngineTable:
        """`scan` is what follows FROM, and `restore` gives a column what DuckDB does not know of its type."""
        with self.querying() as query:
            empty = query(f"SELECT * FROM {scan} LIMIT 0")
            described = zip(empty.columns, empty.types, empty.to_arrow_table().schema.types, strict=True)
            columns = [
                restore(column(*found)) for found in described if not found[0].startswith(UNNAMED_INDEX)
            ]
            [(size,)] = query(f"SELECT count(*) FROM {scan}").fetchall()
            ordered = _keeps_order(query, scan)
        shown = tables.select_list(columns)
        rows, heads = f"SELECT {shown} FROM {scan}", {}
        if ordered:
            numbered = f"SELECT {shown}, row_number() OVER () - 1 AS pos FROM {scan}"
            heads = {first: f"{numbered} LIMIT {first}" for first in tables.head_sizes(size)}
        else:
            numbered, notes = tables.numbered_by_values(rows, columns), [*notes, tables.BY_VALUES_NOTE]
        return EngineTable(self.origin, DuckDialect(), self, columns, size, rows, numbered, heads, notes)


def _keeps_order(query: Query, scan: str) -> bool:
    [(promised,)] = query("SELECT current_setting('preserve_insertion_order')").fetchall()
    if (plan := query(f"EXPLAIN (FORMAT json) SELECT * FROM {scan}")) is None:
        # On a relation, DuckDB 1.3 returns a plan only as a drawing, with each step's name atop a box.
        steps = re.findall(r"│ +([A-Z_]+) +(?=│)", query(f"SELECT * FROM {scan}").explain())
    else:
        steps = re.findall(r'"name": "([^"]*)', plan.fetchall()[-1][-1])
    return bool(promised) and not any(map(_UNORDERED.search, steps))


def settings() -> dict[str, Any]:
    """For the connections that are ours to configure."""
    spill = str(Path(scratch().name, "spill"))
    return {"memory_limit": MEMORY_LIMIT, "temp_directory": spill, "autoinstall_known_extensions": False}


def quiet(connection: duckdb.DuckDBPyConnection) -> Query:
    """Otherwise each slow statement leaves a progress bar of its own in the notebook."""
    connection.execute("SET enable_progress_bar = false")
    return connection.sql


@cache
def scratch() -> tempfile.TemporaryDirectory[str]:
    """A private folder that goes when the kernel does."""
    return tempfile.TemporaryDirectory(prefix="smartint-")


def declared(query: Query, address: Address, catalog: str = "current_database()") -> list[ForeignKey]:
    """A table's foreign keys. DuckDB keeps the parent's names in whatever case they were written."""
    text = DuckDialect().text
    schema = f"database_name = {catalog} AND schema_name = {text(address.schema)}"
    listed = query(f"SELECT table_name, column_name FROM duckdb_columns() WHERE {schema}").fetchall()
    spelt = {(table.lower(), name.lower()): (table, name) for table, name in listed}
    keys = []
    for columns, parent, targets in query(
        "SELECT constraint_column_names, referenced_table, referenced_column_names FROM duckdb_constraints() "
        f"WHERE constraint_type = 'FOREIGN KEY' AND {schema} AND table_name = {text(address.table)}"
    ).fetchall():
        found = [spelt[name] for target in targets if (name := (parent.lower(), target.lower())) in spelt]
        if len(found) == len(columns):
            parents, names = zip(*found, strict=True)
            keys.append(ForeignKey(tuple(columns), replace(address, table=parents[0]), names))
    return keys


def _fingerprint(query: Query, scan: str) -> Hashable:
    """DuckDB does not say when a table changes, so this reads every row."""
    empty = query(f"SELECT * FROM {scan} LIMIT 0")
    shape = (*empty.columns, *map(str, empty.types))
    return shape, query(f"SELECT count(*), sum(hash(hash(*COLUMNS(*)))) FROM {scan}").fetchall()[0]


class DuckDialect:
    hash_type = "UBIGINT"
    double = "DOUBLE"

    def text(self, value: str) -> str:
        return "('" + value.replace("'", "''").replace("\0", "' || chr(0) || '") + "')"

    def listed(self, columns: Sequence[tuple[Sequence[str], str]]) -> str:
        lists = (
            f"""CAST(from_json({self.text(json.dumps(list(texts)))}, '["VARCHAR"]') AS {sql_type}[])"""
            for texts, sql_type in columns
        )
        return "SELECT " + ", ".join(f"unnest({values}) AS v{at}" for at, values in enumerate(lists))

    def hashed(self, values: Sequence[str], seed: int) -> str:
        return f"hash({seed}, {', '.join(values)})"

    def matches(self, value: str, expression: str) -> str:
        plain = rf"trim(regexp_replace(lower(CAST({value} AS VARCHAR)), '\s+', ' ', 'g'))"
        return f"regexp_full_match({plain}, {self.text(expression)})"


def column(name: str, kind: Any, arrow: pa.DataType) -> EngineColumn:
    value = identifier(name)
    if kind.id in _INTEGERS:
        return EngineColumn(name, f"CAST({value} AS BIGINT)", "BIGINT", pa.int64())
    if kind.id == "hugeint":
        return EngineColumn(name, f"CAST({value} AS DECIMAL(38, 0))", "DECIMAL(38, 0)", pa.decimal128(38, 0))
    if kind.id in ("float", "double"):
        # A Parquet file's statistics leave out NaN, so DuckDB would take a comparison with it for false.
        return c.float_column(name, f"CASE WHEN NOT isnan({value}) THEN {value} END", str(kind), arrow)
    if kind.id in ("boolean", "ubigint", "decimal", "blob") or types.is_nested(arrow):
        return EngineColumn(name, value, str(kind), arrow)
    # A column's own collation could make "a" and "A" one value.
    text = f'CAST({value} AS VARCHAR) COLLATE "binary"'
    order = tuple(kind.children[0][1]) if kind.id == "enum" else ()
    return _time(name, value, kind) or EngineColumn(
        name, text, "VARCHAR", c.TEXT, is_json=str(kind) == "JSON", order=order
    )


def _time(name: str, value: str, kind: Any) -> EngineColumn | None:
    if kind.id == "date":
        return c.time_column(name, value, f"{value} - DATE '1970-01-01'", pa.date32())
    if kind.id in _MOMENTS:
        moment = f"CAST({value} AS TIMESTAMP)"
        return c.time_column(name, moment, f"epoch_us({moment})", c.MOMENT)
    if kind.id == "timestamp with time zone":
        return c.time_column(name, value, f"epoch_us({value})", c.ZONED_MOMENT)
    if kind.id in ("timestamp_ns", "timestamptz_ns"):
        zone = "UTC" if "tz" in kind.id else None
        return EngineColumn(name, f"epoch_ns({value})", "BIGINT", pa.timestamp("ns", zone))
    if kind.id == "interval":
        return EngineColumn(name, f"epoch_us({value})", "BIGINT", c.DURATION)
    return None
