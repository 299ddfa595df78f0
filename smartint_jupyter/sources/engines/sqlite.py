"""The tables and views of a SQLite file, which is opened read-only and only while it is read.

SQLite lets any cell hold any type, so a column's type is settled by what all of its cells hold.
A table is loaded, unless it is large: then DuckDB reads a Parquet copy.
"""

from __future__ import annotations

import sqlite3
from collections.abc import Hashable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path

import pandas as pd
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.arrow import EXACT_FLOATS, to_series
from smartint_jupyter.sources.engines import tables
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable, Listed, Wish, failure, identifier, open_each
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.finding import file_version
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.protocol import Address, ForeignKey, Source

_SUFFIXES = (".sqlite", ".sqlite3")

_FIX = "Check that it is a sound SQLite file, that the table exists, and that no other program has it locked."
_TABLES = r"""
    SELECT name FROM sqlite_master WHERE type IN ('table', 'view') AND name NOT LIKE 'sqlite\_%' ESCAPE '\'
    ORDER BY name
"""
_PAGE = 512  # A database is a whole number of pages, and a page a multiple of this many bytes.
_TIMES = (pa.date32(), pa.timestamp("us"), pa.timestamp("us", "UTC"))


def is_sqlite(path: Path) -> bool:
    """SQLite is asked, because to open and close the file ourselves would drop this process's locks on it."""
    if path.suffix.lower() in _SUFFIXES:
        return True
    with suppress(SmartIntError, OSError, ValueError):
        if path.is_file() and (size := path.stat().st_size) and size % _PAGE == 0:
            with _connected(path, path.name):
                return True
    return False


def open_sqlite(path: Path, wish: Wish, engine: object = None) -> dict[str, Source]:
    with _connected(path, path.name) as connection:
        names = [name for (name,) in connection.execute(_TABLES)]
        # A full-text index keeps its workings in tables. SQLite before 3.37 lists nothing here.
        hidden = {row[1] for row in connection.execute("PRAGMA table_list") if row[2] == "shadow"}
    wanted = wish.among([Listed("main", name, name not in hidden) for name in names], path.name)
    return open_each(wanted, lambda listed: _SqliteTable(path, listed.table).open(engine))


@dataclass(frozen=True)
class _SqliteTable:
    path: Path
    name: str

    @property
    def origin(self) -> str:
        return f"{self.name} in {self.path.name}"

    @property
    def address(self) -> Address:
        return Address(str(self.path.resolve()), "main", self.name)

    def open(self, engine: object) -> Source:
        with _connected(self.path, self.origin) as connection:
            [(size,)] = connection.execute(f"SELECT count(*) FROM {identifier(self.name)}")
            cells = size * len(_declared_types(connection, self.name))
        on_disk = engine == "duckdb" or (engine is None and cells > limits.loadable_cells() / 10)
        return EngineSource(self) if on_disk else _LoadedTable(self)

    def version(self) -> Hashable:
        log = self.path.with_name(f"{self.path.name}-wal")  # Holds the latest changes.
        with suppress(OSError, SmartIntError):
            if log.stat().st_size:
                # Less its last part, the time of a change of owner, which even a reader makes.
                return file_version(self.path), file_version(log)[0][:-1]
        return file_version(self.path)

    def table(self) -> EngineTable:
        from smartint_jupyter.sources.engines.duck_files import ParquetCopy

        copy = ParquetCopy()
        with _connected(self.path, self.origin) as connection:
            keys = self.foreign_keys(connection)
            schema, batches, notes = _read(connection, self.name)
            copy.write(schema, batches)
        return replace(copy.table(self.origin, notes), address=self.address, foreign_keys=keys)

    def foreign_keys(self, connection: sqlite3.Connection) -> list[ForeignKey]:
        """SQLite checks no declaration, and keeps its names in whatever case they were written."""
        spellings = {name.lower(): name for (name,) in connection.execute(_TABLES)}
        declared = connection.execute(
            'SELECT id, "table", "from", "to" FROM pragma_foreign_key_list(?) ORDER BY id DESC, seq',
            [self.name],
        )
        keys = []
        for _, rows in groupby(declared.fetchall(), lambda row: row[0]):
            _, parents, columns, targets = zip(*rows, strict=True)
            parent = spellings.get(parents[0].lower(), "")
            known = connection.execute(
                "SELECT name, pk FROM pragma_table_xinfo(?) ORDER BY pk", [parent]
            ).fetchall()
            if None in targets:
                found = [name for name, in_primary_key in known if in_primary_key]
            else:
                found = [name for target in targets for name, _ in known if name.lower() == target.lower()]
            if len(found) == len(columns):
                keys.append(ForeignKey(columns, replace(self.address, table=parent), tuple(found)))
        return keys


class _LoadedTable(FrameSource):
    def __init__(self, table: _SqliteTable) -> None:
        self._table, self._version = table, table.version()
        with _connected(table.path, table.origin) as connection:
            schema, batches, notes = _read(connection, table.name)
            self._rows = pa.Table.from_batches(batches, schema)
            self.address, self.foreign_keys = table.address, table.foreign_keys(connection)
        frame = pd.DataFrame({name: to_series(self._rows[name]) for name in schema.names}, copy=False)
        super().__init__(frame, table.origin, notes)

    def refreshed(self) -> Source:
        if self._table.version() == self._version:
            return self
        now = _LoadedTable(self._table)
        if now.foreign_keys != self.foreign_keys or not now._rows.equals(self._rows):
            return now
        self._version = now._version  # Another table changed, and what was learnt from this one holds.
        return self


@contextmanager
def _connected(path: Path, origin: str) -> Iterator[sqlite3.Connection]:
    """All that is read on one connection is one version of the database."""
    if not path.is_file():
        raise SmartIntError(f"There is no SQLite database {path}. Check the path, or drop its tables.")
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as connection:
            connection.text_factory = _decoded
            connection.execute("BEGIN")
            connection.execute("PRAGMA schema_version")
            yield connection
    except MemoryError as error:
        raise failure(origin, error, "With engine='duckdb' the table is not loaded.") from None
    except (sqlite3.Error, OSError) as error:
        raise failure(origin, error, _FIX) from None


def _decoded(text: bytes) -> str:
    """SQLite stores whatever bytes it is given. Those that are not UTF-8 stay distinct as Latin-1."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode("latin-1")


def _declared_types(connection: sqlite3.Connection, table: str) -> dict[str, str]:
    return dict(
        connection.execute("SELECT name, upper(type) FROM pragma_table_xinfo(?) WHERE hidden != 1", [table])
    )


def _read(
    connection: sqlite3.Connection, table: str
) -> tuple[pa.Schema, Iterator[pa.RecordBatch], list[str]]:
    """The table's types, its rows, and notes on the columns whose cells differ in type."""
    fields, selected, notes = [], [], []
    for name, declared in _declared_types(connection, table).items():
        sql, kind, note = _typed(connection, identifier(table), identifier(name), declared)
        fields.append(pa.field(name, kind))
        selected.append(sql)
        notes += [f"{name}: {note}"] if note else []
    schema = pa.schema(fields)
    # SQLite would read a table in the order of any index that holds all its columns.
    cursor = connection.execute(f"SELECT {', '.join(selected)} FROM {identifier(table)} NOT INDEXED")

    def batches() -> Iterator[pa.RecordBatch]:
        while rows := cursor.fetchmany(tables.BATCH_ROWS):
            yield pa.record_batch(list(map(_array, zip(*rows, strict=True), schema.types)), schema=schema)

    return schema, batches(), notes


def _typed(
    connection: sqlite3.Connection, table: str, column: str, declared: str
) -> tuple[str, pa.DataType, str]:
    """The SQL that reads a column, its type, and a note. A declared type counts only if all cells fit it."""

    def always(test: str) -> bool:
        failing = f"SELECT 1 FROM {table} WHERE {column} != '' AND ({test}) IS NOT TRUE"
        return connection.execute(failing).fetchone() is None

    classes = f"SELECT DISTINCT CASE WHEN {column} = '' THEN 'blank' ELSE typeof({column}) END FROM {table}"
    found = {name for (name,) in connection.execute(classes)}
    held, value = found - {"null", "blank"}, f"NULLIF({column}, '')"
    note = "empty text is read as missing." if "blank" in found else ""
    if held == {"integer"}:
        is_truth = declared.startswith("BOOL") and always(f"{column} IN (0, 1)")
        return value, pa.bool_() if is_truth else pa.int64(), note
    if held in ({"real"}, {"integer", "real"}):
        if always(f"typeof({column}) = 'real' OR {column} BETWEEN {-EXACT_FLOATS} AND {EXACT_FLOATS}"):
            return value, pa.float64(), note
    elif held == {"blob"}:
        return f"CAST({column} AS BLOB)", pa.binary(), ""
    elif held == {"text"} and declared.startswith(("DATE", "TIMESTAMP")):
        for kind in _TIMES:
            if _all_cast(connection.execute(f"SELECT {value} FROM {table}"), kind):
                return value, kind, note
    mixed = "its cells differ in type, so they are read as text." if len(held) > 1 else ""
    return column, pa.large_string(), mixed


def _all_cast(cursor: sqlite3.Cursor, kind: pa.DataType) -> bool:
    with suppress(pa.ArrowInvalid):
        while rows := cursor.fetchmany(tables.BATCH_ROWS):
            _array([text for (text,) in rows], kind)
        return True
    return False


def _array(cells: Sequence[object], kind: pa.DataType) -> pa.Array:
    if pa.types.is_large_string(kind):
        cells = [cell if cell is None or isinstance(cell, str) else _spelt(cell) for cell in cells]
    if pa.types.is_temporal(kind) or pa.types.is_boolean(kind):
        return pa.array(cells).cast(kind)
    return pa.array(cells, kind)


def _spelt(cell: object) -> str:
    return _decoded(cell) if isinstance(cell, bytes) else repr(cell)
