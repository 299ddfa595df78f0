"""PostgreSQL's dialect and column types."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

from smartint_jupyter.sources.engines import columns as c
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.tables import identifier

DECIMALS = ("numeric", "money")
_MOST_DIGITS = 38  # In Arrow's decimals.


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


def column(name: str, kind: str) -> EngineColumn:
    """`kind` is the name of the type, or "json" for an array or a record."""
    value = identifier(name)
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
        case "json" | "jsonb":
            return EngineColumn(
                name, f'CAST(to_json({value}) AS TEXT) COLLATE "C"', "TEXT", c.TEXT, is_json=True
            )
    # A column's own collation or type, such as citext, could make "a" and "A" one value.
    return EngineColumn(name, f'CAST({value} AS TEXT) COLLATE "C"', "TEXT", c.TEXT)


def extent_sql(name: str) -> str:
    """A numeric column need not declare its digits, so its largest value and its scale are measured."""
    return f"coalesce(max(abs({_decimal(name)})), 0), coalesce(max(scale({_decimal(name)})), 0)"


def decimal_column(name: str, largest: Decimal, scale: int) -> EngineColumn:
    digits = max(largest.adjusted() + 1, 1) + scale
    if largest.is_infinite() or digits > _MOST_DIGITS:
        return c.float_column(name, _decimal(name), "float8", pa.float64())
    sql_type = f"NUMERIC({digits}, {scale})"
    return EngineColumn(name, f"CAST({_decimal(name)} AS {sql_type})", sql_type, pa.decimal128(digits, scale))


def _decimal(name: str) -> str:
    return f"NULLIF(CAST({identifier(name)} AS NUMERIC), 'NaN')"
