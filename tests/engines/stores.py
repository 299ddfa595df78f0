"""Putting an Arrow table on each kind of source. `put` returns what `Catalog.add` takes."""

import datetime as dt
import sqlite3
from contextlib import closing
from urllib.parse import quote

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from smartint_jupyter.sources.arrow import to_series
from smartint_jupyter.sources.opening import open_sources

ENGINES = ["relation", "database", "parquet", "large_sqlite", "postgres", "spark"]
PASSWORD = "sesame@/%: ouvre-toi"


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


class Store:
    def held(self, table):
        """The table in the nearest types that the store has."""
        return table

    def open(self, table, name="things"):
        source, options = self.put(name, table)
        return open_sources(name, source, **options)[name]

    def add(self, catalog, name, table):
        source, options = self.put(name, table)
        catalog.add(name, source, **options)


class Pandas(Store):
    def put(self, name, table):
        return pd.DataFrame({column: to_series(table[column]) for column in table.column_names}), {}


class Relation(Store):
    def __init__(self):
        self.connection = duckdb.connect()
        # None of a user's settings may change an answer.
        self.connection.sql("SET TimeZone = 'Asia/Kolkata'; SET default_order = 'DESC'")
        self.connection.sql("SET default_collation = 'nocase'")

    def put(self, name, table):
        self.drop(name)
        self.connection.from_arrow(table).create(quoted(name))
        return self.connection.sql(f"FROM {quoted(name)}"), {}

    def drop(self, name):
        self.connection.sql(f"DROP TABLE IF EXISTS {quoted(name)}")


class Database(Store):
    def __init__(self, path):
        self.path = path

    def put(self, name, table):
        self.drop(name)
        with duckdb.connect(self.path) as connection:
            connection.from_arrow(table).create(quoted(name))
        return self.path, {"table": name}

    def drop(self, name):
        with duckdb.connect(self.path) as connection:
            connection.sql(f"DROP TABLE IF EXISTS {quoted(name)}")


class Parquet(Store):
    def __init__(self, folder):
        self.folder = folder

    def put(self, name, table):
        pq.write_table(table, self.folder / f"{name}.parquet", row_group_size=max(1, len(table) // 3))
        return self.folder / f"{name}.parquet", {"engine": "duckdb"}

    def drop(self, name):
        (self.folder / f"{name}.parquet").unlink()


class Sqlite(Store):
    """It has one kind of integer and one of float, and keeps times as text."""

    def __init__(self, path, **options):
        self.path, self.options = path, options

    def execute(self, sql):
        with closing(sqlite3.connect(self.path)) as connection:
            connection.executescript(sql)

    def put(self, name, table):
        self.drop(name)
        kinds = {"bool": "BOOLEAN", "date32": "DATE", "timestamp": "TIMESTAMP", "int64": "INTEGER"}
        columns = ", ".join(
            f"{quoted(f.name)} {kinds.get(str(f.type).split('[')[0], '')}" for f in table.schema
        )
        rows = zip(*(map(self.cell, column.to_pylist()) for column in self.held(table).columns), strict=True)
        with closing(sqlite3.connect(self.path)) as connection, connection:
            connection.execute(f"CREATE TABLE {quoted(name)} ({columns})")
            connection.executemany(
                f"INSERT INTO {quoted(name)} VALUES ({','.join('?' * table.num_columns)})", rows
            )
        return self.path, {"table": name, **self.options}

    def held(self, table):
        for at, (name, column) in enumerate(zip(table.column_names, table.columns, strict=True)):
            if column.type == "float" or pa.types.is_decimal(column.type):
                table = table.set_column(at, name, column.cast("string").cast("double"))
            if pa.types.is_list(column.type):
                blobs = [None if cell is None else bytes(cell) for cell in column.to_pylist()]
                table = table.set_column(at, name, pa.array(blobs, pa.binary()))
        return table

    @staticmethod
    def cell(value):
        return value.isoformat() if isinstance(value, dt.date) else value

    def drop(self, name):
        self.execute(f"DROP TABLE IF EXISTS {quoted(name)}")


POSTGRES_TYPES = {
    "int64": "bigint",
    "int32": "integer",
    "double": "float8",
    "float": "float4",
    "bool": "boolean",
    "string": "text",
    "large_string": "text",
    "binary": "bytea",
    "date32[day]": "date",
    "timestamp[us]": "timestamp",
    "timestamp[us, tz=UTC]": "timestamptz",
    "list<item: int64>": "bigint[]",
}


class Postgres(Store):
    """The owner writes. The product connects as a reader that has SELECT and nothing else."""

    def __init__(self, server):
        self.server = server
        self.url = f"postgresql://reader:{quote(PASSWORD, safe='')}@127.0.0.1:{server.port}/postgres"
        self.execute("""
            DROP SCHEMA IF EXISTS public, other CASCADE; CREATE SCHEMA public;
            GRANT USAGE ON SCHEMA public TO reader
        """)

    @staticmethod
    def connect(server):
        import psycopg

        return psycopg.connect(host="127.0.0.1", port=server.port, user="owner", dbname="postgres")

    @classmethod
    def prepare(cls, server):
        with cls.connect(server) as connection:
            connection.execute(f"""
                CREATE ROLE reader LOGIN PASSWORD '{PASSWORD}';
                REVOKE TEMPORARY ON DATABASE postgres FROM PUBLIC;
                ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO reader
            """)

    def execute(self, sql):
        with self.connect(self.server) as connection:
            connection.execute(sql)

    def put(self, name, table):
        self.drop(name)
        kinds = ("numeric" if pa.types.is_decimal(t) else POSTGRES_TYPES[str(t)] for t in table.schema.types)
        columns = ", ".join(f"{quoted(c)} {kind}" for c, kind in zip(table.column_names, kinds, strict=True))
        with self.connect(self.server) as connection:
            connection.execute(f"CREATE TABLE {quoted(name)} ({columns})")
            with connection.cursor().copy(f"COPY {quoted(name)} FROM STDIN") as copy:
                for row in zip(*table.to_pydict().values(), strict=True):
                    copy.write_row(row)
        return self.url, {"table": name}

    def drop(self, name):
        self.execute(f"DROP TABLE IF EXISTS {quoted(name)}")


class Spark(Store):
    """Three partitions, so that positions have to be put together."""

    def __init__(self, session, folder):
        self.session, self.folder = session, folder

    def put(self, name, table):
        step = len(table) // 3 + 1
        paths = [self.folder / f"{name}-{part}.parquet" for part in range(3)]
        for part, path in enumerate(paths):
            pq.write_table(table.slice(part * step, step), path)
        first, second, third = (self.session.read.parquet(str(path)) for path in paths)
        return first.union(second).union(third), {}

    def drop(self, name):
        for path in self.folder.glob(f"{name}-?.parquet"):
            path.unlink()
