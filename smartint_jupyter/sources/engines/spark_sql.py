"""Spark's dialect and column types."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from smartint_jupyter.sources.engines import columns as c
from smartint_jupyter.sources.engines.columns import EngineColumn


class SparkDialect:
    hash_type = "BIGINT"
    double = "DOUBLE"

    def text(self, value: str) -> str:
        # In quotes, Spark would substitute ${variables}, and read backslashes as the session says.
        return f"CAST(X'{value.encode(errors='replace').hex()}' AS STRING)"

    def listed(self, columns: Sequence[tuple[Sequence[str], str]]) -> str:
        arrays = (
            f"CAST(from_json({self.text(json.dumps(list(texts)))}, 'ARRAY<STRING>') AS ARRAY<{sql_type}>)"
            for texts, sql_type in columns
        )
        names = ", ".join(f"v{at}" for at in range(len(columns)))
        return f"SELECT inline(arrays_zip({', '.join(arrays)})) AS ({names})"

    def hashed(self, values: Sequence[str], seed: int) -> str:
        # xxhash64 skips NULLs, so (NULL, 1) would hash as (1, NULL).
        return f"xxhash64({seed}, {', '.join(f'{value} IS NULL, {value}' for value in values)})"

    def matches(self, value: str, expression: str) -> str:
        blanks = self.text(r"\s+")
        plain = f"trim(regexp_replace(lower(CAST({value} AS STRING)), {blanks}, ' '))"
        return f"({plain} RLIKE {self.text(f'(?s)^(?:{expression})$')})"


def column(name: str, value: str, kind: Any) -> EngineColumn:
    """`kind` is a Spark DataType."""
    match kind.typeName():
        case "byte" | "short" | "integer" | "long":
            return EngineColumn(name, f"CAST({value} AS BIGINT)", "BIGINT", pa.int64())
        case "float" | "double" as real:
            return c.float_column(name, value, real, pa.float32() if real == "float" else pa.float64())
        case "decimal":
            return EngineColumn(name, value, kind.simpleString(), pa.decimal128(kind.precision, kind.scale))
        case "boolean" | "binary" as plain:
            return EngineColumn(name, value, plain, pa.bool_() if plain == "boolean" else pa.binary())
        case "date":
            return EngineColumn(name, f"CAST(unix_date({value}) AS BIGINT)", "BIGINT", pa.date32())
        case "timestamp":
            return EngineColumn(name, f"unix_micros({value})", "BIGINT", c.ZONED_MOMENT)
        case "timestamp_ntz":
            # A cast to TIMESTAMP would bring in the session's time zone.
            seconds = f"CAST({value} - TIMESTAMP_NTZ '1970-01-01 00:00:00' AS DECIMAL(20, 6))"
            return EngineColumn(name, f"CAST({seconds} * 1000000 AS BIGINT)", "BIGINT", c.MOMENT)
        case "array" | "map" | "struct" | "variant":
            return EngineColumn(name, f"to_json({value})", "STRING", c.TEXT, is_json=True)
    # A column's own collation could make "a" and "A" one value.
    text = f"CAST({value} AS STRING)"
    collated = getattr(kind, "collation", "UTF8_BINARY") != "UTF8_BINARY"
    return EngineColumn(
        name, f"CAST(CAST({value} AS BINARY) AS STRING)" if collated else text, "STRING", c.TEXT
    )
