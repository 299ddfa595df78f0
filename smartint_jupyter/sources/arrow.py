"""pandas values as Arrow arrays."""

from __future__ import annotations

import pandas as pd
import pyarrow as pa


def to_arrow(values: pd.Series | pd.Index) -> pa.Array:
    """Values of mixed or unknown types become text, since an Arrow column has one type."""
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        missing = values.isna().tolist()
        return pa.array(
            [None if gap else str(v) for v, gap in zip(values, missing, strict=True)], pa.string()
        )
