"""Statements on a PostgreSQL server. Nothing here shows or repeats the URL, which may hold a password."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines import tables

try:
    import psycopg
    from psycopg.conninfo import conninfo_to_dict
except ImportError:
    raise SmartIntError("PostgreSQL needs a driver: pip install 'smartint-jupyter[postgres]'.") from None

_DEFAULTS = {"connect_timeout": "10", "application_name": "smartint", "keepalives_idle": "30"}
# Floats are spelt exactly, and a cursor is planned for all of its rows.
_SETTINGS = "SET LOCAL extra_float_digits = 3; SET LOCAL cursor_tuple_fraction = 1"
_FIX = "Check that the server is up, that the URL is right, and that the table exists and may be read."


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
