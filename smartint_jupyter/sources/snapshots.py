"""A DataFrame as it was when it was added, and whether it has changed since."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.protocol import Storage

# From pandas 3 an edit copies shared data first, so a shallow copy is a true snapshot.
_COPIES_ON_WRITE = int(pd.__version__.split(".")[0]) >= 3


class Snapshot:
    def __init__(self, frame: pd.DataFrame) -> None:
        self.original = frame
        self._frame = frame.copy(deep=not _COPIES_ON_WRITE)
        self._series = [series for _, series in self._frame.items()]

    def is_current(self) -> bool:
        now, then = self.original, self._frame
        return (
            now.columns.identical(then.columns)
            and now.index.identical(then.index)
            and all(_same(new, old) for (_, new), old in zip(now.items(), self._series, strict=True))
        )

    @cached_property
    def labels(self) -> pd.Index:
        """The frame's own row labels where they tell the rows apart, or else positions."""
        index = self._frame.index
        usable = index.nlevels == 1 and index.is_unique and not index.hasnans
        return index if usable else pd.RangeIndex(len(index))

    def columns(self) -> dict[str, pd.Series]:
        """Each column by its name as text. A named index holds data, so it counts as columns."""
        names = [_text(label) for label in self._frame.columns]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise SmartIntError(
                f"The column name {repeated[0]!r} occurs more than once, so a query could not say which "
                "it means. Give the columns different names: frame.columns = [...]."
            )
        index = self._frame.index
        levels = {
            _text(name): pd.Series(index.get_level_values(level))
            for level, name in enumerate(index.names)
            if name is not None and _text(name) not in names
        }
        return levels | {name: _plain(series) for name, series in zip(names, self._series, strict=True)}


def _text(label: Hashable) -> str:
    return " ".join(filter(None, map(str, label))) if isinstance(label, tuple) else str(label)


def _plain(series: pd.Series) -> pd.Series:
    if isinstance(series.array, pd.arrays.SparseArray):
        return pd.Series(series.array.to_dense())
    if series.dtype == np.float16:  # By way of text, so that 0.1 stays 0.1.
        series = pd.Series(series.to_numpy().astype(str).astype(np.float64))
    elif isinstance(series.dtype, pd.ArrowDtype) and hasattr(series.dtype.pyarrow_dtype, "index_type"):
        series = series.astype(pd.ArrowDtype(series.dtype.pyarrow_dtype.value_type))  # A dictionary.
    return series.reset_index(drop=True)


def _same(new: pd.Series, old: pd.Series) -> bool:
    if new.dtype != old.dtype:
        return False
    if isinstance(new.dtype, np.dtype):
        ours, theirs = new.to_numpy(), old.to_numpy()
        if ours.__array_interface__ == theirs.__array_interface__:
            return True
        # For objects these bytes are addresses, which the snapshot keeps alive.
        return ours.tobytes() == theirs.tobytes()
    now: Any = new.array
    then: Any = old.array
    # Arrow data is immutable, so the same data needs no comparing.
    shared = (
        isinstance(now, pd.arrays.ArrowExtensionArray) and now.__arrow_array__() is then.__arrow_array__()
    )
    return shared or bool(now.equals(then))


def storage_of(series: pd.Series) -> Storage:
    dtype = series.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "text"
    if types.is_bool_dtype(dtype):
        return "boolean"
    if dtype.kind in "iuf":
        return "number"
    if dtype.kind == "M":
        return "time"
    return "nested" if _is_nested(series) else "text"


def _is_nested(series: pd.Series) -> bool:
    if isinstance(series.dtype, pd.ArrowDtype):
        return series.dtype.type in (list, dict, bytes)
    if series.dtype != object or types.infer_dtype(series) not in (
        "mixed",
        "mixed-integer",
        "bytes",
        "unknown-array",
    ):
        return False
    return any(isinstance(value, bytes | tuple) or not isinstance(value, Hashable) for value in series)
