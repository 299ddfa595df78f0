"""DuckDB's dialect and column types."""

from __future__ import annotations

import json
from collections.abc import Sequence

import pyarrow as pa
from duckdb.sqltypes import DuckDBPyType
from pyarrow import types

from smartint_jupyter.sources.engines import columns as c
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.tables import identifier

_INTEGERS = {"tinyint", "smallint", "integer", "bigint", "utinyint", "usmallint", "uinteger"}
_MOMENTS = {"timestamp", "timestamp_s", "timestamp_ms"}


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


def column(name: str, kind: DuckDBPyType, arrow: pa.DataType) -> EngineColumn:
    value = identifier(name)
    if kind.id in _INTEGERS:
        return EngineColumn(name, f"CAST({value} AS BIGINT)", "BIGINT", pa.int64())
    if kind.id == "hugeint":
        return EngineColumn(name, f"CAST({value} AS DECIMAL(38, 0))", "DECIMAL(38, 0)", pa.decimal128(38, 0))
    if kind.id in ("float", "double"):
        return c.float_column(name, value, str(kind), arrow)
    if kind.id in ("boolean", "ubigint", "decimal", "blob") or types.is_nested(arrow):
        return EngineColumn(name, value, str(kind), arrow)
    # A column's own collation could make "a" and "A" one value.
    text = f'CAST({value} AS VARCHAR) COLLATE "binary"'
    return _time(name, value, kind) or EngineColumn(
        name, text, "VARCHAR", c.TEXT, is_json=str(kind) == "JSON"
    )


def _time(name: str, value: str, kind: DuckDBPyType) -> EngineColumn | None:
    if kind.id == "date":
        return c.time_column(name, value, f"{value} - DATE '1970-01-01'", pa.date32())
    if kind.id in _MOMENTS:
        moment = f"CAST({value} AS TIMESTAMP)"
        return c.time_column(name, moment, f"epoch_us({moment})", c.MOMENT)
    if kind.id == "timestamp with time zone":
        return c.time_column(name, value, f"epoch_us({value})", c.ZONED_MOMENT)
    if kind.id == "timestamp_ns":
        return EngineColumn(name, f"epoch_ns({value})", "BIGINT", pa.timestamp("ns"))
    return None
