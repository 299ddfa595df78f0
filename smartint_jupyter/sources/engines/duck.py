"""Running statements on DuckDB, whether a relation, a database file or plain files hold the table."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa

from smartint_jupyter.sources.engines import tables
from smartint_jupyter.sources.engines.duck_sql import DuckDialect, column
from smartint_jupyter.sources.engines.tables import EngineTable, failure
from smartint_jupyter.sources.protocol import Address, ForeignKey

Query = Callable[[str], duckdb.DuckDBPyRelation]

MEMORY_LIMIT = "800MB"  # DuckDB would take 80% of the machine's. Past this it spills to disk.

# The steps of a plan that DuckDB does not promise to run in the same order twice.
_UNORDERED = re.compile(
    r'"name": "[^"]*(JOIN|GROUP_BY|PRODUCT|SAMPLE|PIVOT|RECURSIVE|(?<!STREAMING_)WINDOW|ORDER_BY|TOP_N)'
)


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
            for batch in query(sql).to_arrow_reader(tables.BATCH_ROWS):
                yield pa.Table.from_batches([batch])

    def table(self, scan: str, notes: Sequence[str] = ()) -> EngineTable:
        """`scan` is what follows FROM."""
        with self.querying() as query:
            empty = query(f"SELECT * FROM {scan} LIMIT 0")
            described = zip(empty.columns, empty.types, empty.to_arrow_table().schema.types, strict=True)
            # pandas stores an index that has no name as a column with a name of this form.
            columns = [column(*found) for found in described if not found[0].startswith("__index_level_")]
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
    plan = query(f"EXPLAIN (FORMAT json) SELECT * FROM {scan}").fetchall()
    return bool(promised) and not _UNORDERED.search(plan[-1][-1])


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


def fingerprint(query: Query, scan: str) -> Hashable:
    """DuckDB does not say when a table changes, so this reads every row."""
    empty = query(f"SELECT * FROM {scan} LIMIT 0")
    shape = (*empty.columns, *map(str, empty.types))
    return shape, query(f"SELECT count(*), sum(hash(hash(*COLUMNS(*)))) FROM {scan}").fetchall()[0]
