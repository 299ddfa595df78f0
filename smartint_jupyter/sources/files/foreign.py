"""Arrow and Polars data as pandas, with every integer and every gap kept exact."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import types

_EXACT_IN_FLOAT = 2**53
_DIGITS_IN_FLOAT = 15


def arrow_columns(table: pa.Table) -> tuple[list[str], list[pd.Series]]:
    # pandas stores an index that has no name as a column with a name of this form.
    kept = [at for at, name in enumerate(table.column_names) if not name.startswith("__index_level_")]
    return [table.column_names[at] for at in kept], [to_series(table.column(at)) for at in kept]


def polars_columns(frame: Any) -> tuple[list[str], list[pd.Series]]:
    unknown_to_arrow = ("Object", "Int128", "UInt128")
    return frame.columns, [
        from_objects(column.to_list())
        if str(column.dtype) in unknown_to_arrow
        else to_series(column.to_arrow())
        for column in frame.get_columns()
    ]


def to_series(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    kind = array.type
    if types.is_dictionary(kind):
        return to_series(_decoded(array))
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
        if any(isinstance(number, int) and abs(number) > _EXACT_IN_FLOAT for number in numbers):
            return None
        return pa.array(numbers, pa.float64())
    for kind in (pa.int64(), pa.uint64()):
        try:
            return pa.array(numbers, kind)
        except (OverflowError, pa.ArrowInvalid):
            continue
    return np.array(numbers, dtype=object)


def _decoded(array: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    chunks = getattr(array, "chunks", [array])
    kind = pa.large_string() if types.is_string_view(array.type.value_type) else array.type.value_type
    return pa.chunked_array([chunk.dictionary.cast(kind).take(chunk.indices) for chunk in chunks], kind)


def _decimals(array: pa.Array | pa.ChunkedArray) -> pd.Series:
    """Numbers where that loses nothing, since a column of Decimal objects is slow."""
    if array.type.scale <= 0:
        return from_objects([None if value is None else int(value) for value in array.to_pylist()])
    # By way of text, because Arrow's own cast may miss the nearest float.
    texts = array.cast(pa.string())
    digits = pc.utf8_length(pc.utf8_trim(pc.replace_substring(texts, ".", ""), "-0"))
    if (pc.max(digits).as_py() or 0) <= _DIGITS_IN_FLOAT:
        return to_series(texts.cast(pa.float64()))
    return pd.Series(array.to_pylist(), dtype=object)
