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

from smartint_jupyter.sources.protocol import MISSING, Coded, Storage

MOMENT = pa.timestamp("us")
ZONED_MOMENT = pa.timestamp("us", "UTC")
# An infinite date is read as the first or the last day that Python knows.
DAYS = (-719_162, 2_932_896)
MICROSECONDS = (DAYS[0] * 86_400_000_000, (DAYS[1] + 1) * 86_400_000_000 - 1)

_NANOSECONDS = {"us": 1_000, "ns": 1}


@dataclass(frozen=True)
class Column:
    name: str
    sql: str  # NULL where a value is missing, NaN included. Text is in a binary collation.
    sql_type: str  # What `sql` gives, as CAST spells it.
    type: pa.DataType  # What that means.
    is_json: bool = False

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
        return _NANOSECONDS[self.type.unit] if types.is_temporal(self.type) else 1

    def typed(self, received: pa.ChunkedArray) -> pa.ChunkedArray:
        if received.null_count == len(received):
            return pa.chunked_array([pa.nulls(len(received), self.type)])
        if types.is_temporal(self.type):
            received = received.cast(pa.int32() if types.is_date(self.type) else pa.int64())
        return received.cast(self.type)

    def series(self, received: pa.ChunkedArray) -> pd.Series:
        values = self.typed(received)
        if self.storage == "nested":
            cells = values.to_pylist()
            parsed = [json.loads(cell) if self.is_json and cell else cell for cell in cells]
            return pd.Series(parsed, dtype=object)
        if values.null_count and (types.is_integer(self.type) or types.is_boolean(self.type)):
            # Arrow's own choice, floats, would round large integers.
            masked = pd.array(np.empty(0, self.type.to_pandas_dtype())).dtype
            return pd.Series(values.to_pandas(types_mapper=lambda _: masked))
        return pd.Series(values.to_pandas())

    def coded(self, received: pa.ChunkedArray) -> Coded:
        """The distinct values are sorted, because engines return groups in no fixed order."""
        values = self.typed(received)
        distinct = pc.unique(values).drop_null().sort()
        codes = pc.index_in(values, distinct).fill_null(MISSING).to_numpy().astype(np.intp)
        return Coded(pd.Index(distinct.to_pandas()), codes)
