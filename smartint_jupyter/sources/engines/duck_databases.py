"""The tables of a DuckDB database file, which is open only while a statement runs."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import duckdb

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines.choosing import Listed, Wish
from smartint_jupyter.sources.engines.duck import Duck, Query, declared, fingerprint, quiet, settings
from smartint_jupyter.sources.engines.source import EngineSource, open_each
from smartint_jupyter.sources.engines.tables import EngineTable, identifier
from smartint_jupyter.sources.files.source import file_version
from smartint_jupyter.sources.protocol import Address, Source

_FIX = "Check that the file and the table exist, and that no other program has the file open for writing."
_TABLES = """
    SELECT table_schema, table_name, table_schema = 'main' FROM information_schema.tables
    WHERE table_catalog = current_database() ORDER BY 1, 2
"""
_VIEWS = "SELECT schema_name, view_name FROM duckdb_views() WHERE NOT internal"


def open_database(path: Path, wish: Wish) -> dict[str, Source]:
    with Duck(path.name, partial(_session, path), _FIX).querying() as query:
        tables = [Listed(*row) for row in query(_TABLES).fetchall()]
    return open_each(wish.among(tables, path.name), lambda listed: EngineSource(_Stored(path, listed)))


class _Stored:
    def __init__(self, path: Path, listed: Listed) -> None:
        self._path, self._listed, self._scan = path, listed, identifier(listed.schema, listed.table)
        self._duck = Duck(f"{listed.table} in {path.name}", partial(_session, path), _FIX)

    def version(self) -> Hashable:
        with self._duck.querying() as query:
            log = self._path.with_name(f"{self._path.name}.wal")  # Holds the latest changes.
            files = file_version(*filter(Path.exists, [self._path, log]))
            # A view may read other files, and change while the database does not.
            is_view = self._listed[:2] in query(_VIEWS).fetchall()
            return files, fingerprint(query, self._scan) if is_view else None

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
