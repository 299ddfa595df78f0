"""Rows fetched from each base table, put together as pandas columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.sources.protocol import MISSING, Ints, Rows
from smartint_jupyter.tables.values import Cells, append


@dataclass(frozen=True)
class Fetched:
    expansion: Expansion
    rows: Sequence[Rows]  # The first rows of each base table.
    order: Ints | slice  # How they merge.

    @cached_property
    def groups(self) -> Ints:
        groups = [rows.groups + self.expansion.offset(number) for number, rows in enumerate(self.rows)]
        return np.concatenate(groups)[self.order]

    @cached_property
    def index(self) -> pd.MultiIndex:
        tables = [part.plan.table for part in self.expansion.parts]
        labelled = [t.source.labels(rows.positions) for t, rows in zip(tables, self.rows, strict=True)]
        labels, codes = labelled[0]
        if len(tables) > 1:
            codes, labels = pd.factorize(append([own[places] for own, places in labelled]))
        numbers = np.repeat(np.arange(len(tables)), [len(rows.groups) for rows in self.rows])
        return pd.MultiIndex(
            levels=[pd.Index([table.name for table in tables]), labels],  # type: ignore[list-item]
            codes=[numbers[self.order], codes[self.order]],  # type: ignore[list-item]
            names=["table", "row"],
            verify_integrity=False,
        )

    @property
    def match(self) -> pd.Series:
        return pd.Series(self.expansion.match[self.groups], self.index, name="match")

    def column(self, pieces: Sequence[pd.Series | None]) -> pd.Series:
        """From one piece for each base table, or None where it has no values."""
        given = [piece for piece in pieces if piece is not None]
        whole = given[0] if len(pieces) == 1 else self._stacked(pieces, given)
        return whole.iloc[self.order].reset_index(drop=True)

    def _stacked(self, pieces: Sequence[pd.Series | None], given: Sequence[pd.Series]) -> pd.Series:
        model = next((piece for piece in given if piece.notna().any()), given[0])
        sized = [
            (piece, len(rows.groups))
            for piece, rows in zip(pieces, self.rows, strict=True)
            if len(rows.groups)
        ]
        typed = [
            _taken(model, np.full(size, MISSING)) if piece is None or piece.isna().all() else piece
            for piece, size in sized
        ] or [model]
        kinds = {piece.dtype.kind for piece in typed}
        # A common type could turn True into 1, or round a large integer.
        exact = len(kinds) == 1 or (kinds <= set("iuf") and not any((p.abs() > 2**53).any() for p in typed))
        return pd.concat(typed if exact else [piece.astype(object) for piece in typed], ignore_index=True)


def series_of(cells: Cells) -> pd.Series:
    return _taken(cells.values.written, cells.codes)


def _taken(values: pd.Index | pd.Series, codes: Ints) -> pd.Series:
    array = values.array
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub" and (codes == MISSING).any():
        array = pd.array(values.to_numpy())  # A nullable type, so that a gap leaves whole numbers whole.
    return pd.Series(array.take(codes, allow_fill=True), dtype=array.dtype, copy=False)
