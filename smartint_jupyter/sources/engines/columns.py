"""An engine's column, and its values as the kernel sees them.

Every engine hands over booleans, numbers and text only. A time travels as a whole number of days or
microseconds, so no session's time zone or calendar can alter it, and gets its type back here.
"""

from __future__ import annotations

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

from smartint_jupyter.sources.arrow import DIGITS_IN_FLOAT, nearest_floats, to_series
from smartint_jupyter.sources.protocol import MISSING, Coded, Storage

MOMENT = pa.timestamp("us")
ZONED_MOMENT = pa.timestamp("us", "UTC")
DAY = 86_400_000_000  # Microseconds.
DURATION = pa.duration("us")
TEXT = pa.large_string()

# An infinite date is read as the first or the last day that Python knows.
_DAYS = (-719_162, 2_932_896)
_MICROSECONDS = (_DAYS[0] * DAY, (_DAYS[1] + 1) * DAY - 1)
NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 1_000, "ns": 1}
_DIGITS_IN_INTEGER = 18


@dataclass(frozen=True)
class EngineColumn:
    name: str
    sql: str  # NULL where a value is missing, NaN included. Text is in a binary collation.
    sql_type: str  # What `sql` gives, as CAST spells it.
    type: pa.DataType  # What that means.
    is_json: bool = False
    order: tuple[object, ...] = ()  # An enum's values, lowest first.

    @property
    def storage(self) -> Storage:
        kind = self.type
        if self.is_json or types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind):
            return "nested"
        if types.is_boolean(kind):
            return "boolean"
        if types.is_integer(kind) or types.is_floating(kind) or types.is_decimal(kind):
            return "number"
        return "time" if types.is_date(kind) or types.is_timestamp(kind) else "text"

    @property
    def tick(self) -> int:
        """The nanoseconds in one unit of a time; 1 for anything else."""
        if types.is_date(self.type):
            return 86_400 * 10**9
        return NANOSECONDS[self.type.unit] if types.is_temporal(self.type) else 1

    def typed(self, received: pa.ChunkedArray) -> pa.ChunkedArray:
        if received.null_count == len(received):
            return pa.chunked_array([pa.nulls(len(received), self.type)])
        if types.is_temporal(self.type):
            received = received.cast(pa.int32() if types.is_date(self.type) else pa.int64())
        return received.cast(self.type)

    def series(self, received: pa.ChunkedArray) -> pd.Series:
        values = _plain(self.typed(received))
        if self.storage == "nested":
            cells = values.to_pylist()
            parsed = [json.loads(cell) if self.is_json and cell else cell for cell in cells]
            return pd.Series(parsed, dtype=object)
        # The type of a decimal is settled by its column's, not by the values on one page.
        return pd.Series(values.to_pandas()) if types.is_decimal(values.type) else to_series(values)

    def coded(self, received: pa.ChunkedArray) -> Coded:
        """The distinct values are sorted, because engines return groups in no fixed order."""
        values = self.typed(received)
        is_period = isinstance(self.type, pa.BaseExtensionType)
        values = values.cast(pa.int64()) if is_period else values
        distinct = pc.unique(values).drop_null().sort()
        codes = pc.index_in(values, distinct).fill_null(MISSING).to_numpy().astype(np.intp)
        if is_period:
            return Coded(pd.Index(to_series(distinct.cast(self.type))), codes)
        return Coded(pd.Index(_plain(distinct).to_pandas(date_as_object=False)), codes)


def time_column(name: str, value: str, count: str, kind: pa.DataType) -> EngineColumn:
    """`count` is SQL for the days or microseconds from 1970 to `value`, which may be infinite."""
    first, last = _DAYS if types.is_date(kind) else _MICROSECONDS
    sql_type, zone = (
        ("DATE", "") if types.is_date(kind) else ("TIMESTAMPTZ", "+00") if kind.tz else ("TIMESTAMP", "")
    )
    sql = (
        f"CASE WHEN {value} < {sql_type} '0001-01-01 00:00:00{zone}' THEN {first} "
        f"WHEN {value} > {sql_type} '9999-12-31 23:59:59.999999{zone}' THEN {last} ELSE {count} END"
    )
    return EngineColumn(name, f"CAST({sql} AS BIGINT)", "BIGINT", kind)


def float_column(name: str, value: str, sql_type: str, kind: pa.DataType) -> EngineColumn:
    # Adding zero turns -0.0 into 0.0, so that equal values hash alike.
    zero, nan = f"CAST(0 AS {sql_type})", f"CAST('NaN' AS {sql_type})"
    return EngineColumn(name, f"NULLIF(CAST({value} AS {sql_type}), {nan}) + {zero}", sql_type, kind)


def is_whole_decimal(kind: pa.DataType) -> bool:
    """Whether 64 bits hold all of its values."""
    return bool(types.is_decimal(kind) and kind.scale == 0 and kind.precision <= _DIGITS_IN_INTEGER)


def _plain(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Decimals as plain numbers where their type shows that this loses nothing."""
    kind = values.type
    if is_whole_decimal(kind):
        return values.cast(pa.int64())
    if types.is_decimal(kind) and kind.precision <= DIGITS_IN_FLOAT:
        return nearest_floats(values)
    return values
