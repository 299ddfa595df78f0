"""A DuckDB relation, queried on the connection that made it."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from uuid import uuid4

import duckdb

from smartint_jupyter.sources.engines.duck import Duck, Query, declared, fingerprint
from smartint_jupyter.sources.engines.duck_sql import DuckDialect
from smartint_jupyter.sources.engines.source import EngineSource, check_names
from smartint_jupyter.sources.engines.tables import EngineTable
from smartint_jupyter.sources.protocol import Address

_FIX = "Check that its connection is open and its tables exist, or add the table again."
_TABLES = """
    SELECT database_name, path, schema_name, table_name
    FROM duckdb_tables() JOIN duckdb_databases() USING (database_name)
"""


def open_relation(relation: Any) -> EngineSource:
    return EngineSource(_Relation(relation))


class _Relation:
    def __init__(self, relation: Any) -> None:
        self._relation, self._view = relation, f"smartint_{uuid4().hex}"
        self._duck = Duck("a DuckDB relation", self._session, _FIX)

    def version(self) -> Hashable:
        with self._duck.querying() as query:
            # In a view, DuckDB would rename one of two columns that differ only in case.
            check_names([name.lower() for name in self._relation.columns], self._duck.origin)
            return fingerprint(query, self._view)

    def table(self) -> EngineTable:
        table = self._duck.table(self._view)
        if self._relation.type != "TABLE_RELATION":
            return table
        with self._duck.querying() as query:
            stored = [
                row for row in query(_TABLES).fetchall() if row[-1].lower() == self._relation.alias.lower()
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
