"""Between pandas and Arrow or Polars, with every integer and every gap kept exact."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

EXACT_FLOATS = 2**53  # Past this a float skips whole numbers.
DIGITS_IN_FLOAT = 15
UNNAMED_INDEX = "__index_level_"  # How pandas starts the name of a column that stores an index with none.


def arrow_columns(table: pa.Table) -> tuple[list[str], list[pd.Series]]:
    kept = [at for at, name in enumerate(table.column_names) if not name.startswith(UNNAMED_INDEX)]
    return [table.column_names[at] for at in kept], [to_series(table.column(at)) for at in kept]


def polars_columns(frame: Any) -> tuple[list[str], list[pd.Series]]:
    unknown_to_arrow = ("Object", "Int128", "UInt128")
    columns = []
    for column in frame.get_columns():
        if str(column.dtype) in unknown_to_arrow:
            columns.append(from_objects(column.to_list()))
        elif str(column.dtype).startswith("Enum"):
            order = column.dtype.categories.to_list()
            columns.append(pd.Series(pd.Categorical(column.to_list(), order, ordered=True)))
        else:
            columns.append(to_series(column.to_arrow()))
    return frame.columns, columns


def to_series(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    kind = array.type
    if types.is_dictionary(kind):
        return _categories(array) if kind.ordered else to_series(_decoded(array))
    if types.is_interval(kind):
        # A month is 30 days, as it is when DuckDB or PostgreSQL compare intervals.
        spans = [s and dt.timedelta(30 * s[0] + s[1], microseconds=s[2] // 1_000) for s in array.to_pylist()]
        return pd.Series(spans, dtype="m8[us]")
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name.startswith("pandas."):
        return pd.Series(array.to_pandas())  # Periods and intervals.
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name == "arrow.uuid":
        return pd.Series([cell and str(cell) for cell in array.to_pylist()], dtype=object)
    if types.is_string_view(kind):
        return to_series(array.cast(pa.large_string()))
    if types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType):
        return pd.Series(array.to_pylist(), dtype=object)
    if types.is_decimal(kind):
        return _decimals(array)
    if array.null_count and (types.is_integer(kind) or types.is_boolean(kind)):
        nullable = pd.array(np.empty(0, kind.to_pandas_dtype())).dtype
        return pd.Series(array.to_pandas(types_mapper={kind: nullable}.get))
    return pd.Series(array.to_pandas(date_as_object=False))


def workable(series: pd.Series) -> pd.Series:
    """A column that Arrow backs, in a type that pandas can count and compare, with NaN as a gap."""
    array = series.array.__arrow_array__()
    kind = array.type
    if types.is_float32(kind) or types.is_float64(kind):
        return pd.Series(pd.arrays.ArrowExtensionArray(pc.if_else(pc.is_nan(array), None, array)))
    odd = (types.is_dictionary, types.is_string_view, types.is_interval, types.is_null)
    return to_series(array) if any(is_odd(kind) for is_odd in odd) else series


def from_objects(values: Sequence[Any]) -> pd.Series:
    """Python values, with None for a gap, in the narrowest type that changes none of them."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {bool}:
        return to_series(pa.array(values))
    if kinds and kinds <= {int, float} and isinstance(numbers := exact_numbers(values), pa.Array):
        return to_series(numbers)
    return pd.Series(values, dtype=object)


def exact_numbers(numbers: Sequence[int | float | None]) -> pa.Array | np.ndarray | None:
    """Integers too large for Arrow come as objects. None if fractions would force them to be rounded."""
    if float in set(map(type, numbers)):
        if any(isinstance(number, int) and abs(number) > EXACT_FLOATS for number in numbers):
            return None
        return pa.array(numbers, pa.float64())
    for kind in (pa.int64(), pa.uint64()):
        try:
            return pa.array(numbers, kind)
        except (OverflowError, pa.ArrowInvalid):
            continue
    return np.array(numbers, dtype=object)


def nearest_floats(decimals: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    """By way of text, because Arrow's own cast may miss the nearest float."""
    return decimals.cast(pa.string()).cast(pa.float64())


def _categories(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    chunks = getattr(array, "chunks", [array])
    order = dict.fromkeys(value for chunk in chunks for value in to_series(chunk.dictionary).dropna())
    return pd.Series(pd.Categorical(to_series(_decoded(array)), list(order), ordered=True))


def _decoded(array: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    chunks = getattr(array, "chunks", [array])
    kind = pa.large_string() if types.is_string_view(array.type.value_type) else array.type.value_type
    return pa.chunked_array([chunk.dictionary.cast(kind).take(chunk.indices) for chunk in chunks], kind)


def _decimals(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Numbers where that loses nothing, since a column of Decimal objects is slow."""
    if array.type.scale <= 0:
        return from_objects([None if value is None else int(value) for value in array.to_pylist()])
    texts = array.cast(pa.string())
    digits = pc.utf8_length(pc.utf8_trim(pc.replace_substring(texts, ".", ""), "-0"))
    if (pc.max(digits).as_py() or 0) <= DIGITS_IN_FLOAT:
        return to_series(nearest_floats(texts))
    return pd.Series(array.to_pylist(), dtype=object)


def to_arrow(values: pd.Series | pd.Index) -> pa.Array:
    """Values of mixed or unknown types become text, since an Arrow column has one type."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        missing = values.isna().tolist()
        return pa.array(
            [None if gap else str(v) for v, gap in zip(values, missing, strict=True)], pa.string()
        )
