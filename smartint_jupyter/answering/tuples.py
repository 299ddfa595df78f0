"""The tuples of one view of an answer, in order, fetched only when asked for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smartint_jupyter.answering.expansion import Expansion
from smartint_jupyter.answering.findings import Heading
from smartint_jupyter.answering.part import Part
from smartint_jupyter.answering.places import Field
from smartint_jupyter.schema.values import Cells, append
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import MISSING, Bools, ByColumn, Floats, Ints, Rows, SortKey


@dataclass(frozen=True)
class Fetched:
    """The first rows of each base table, and the order that merges them."""

    expansion: Expansion
    rows: Sequence[Rows]
    order: Ints | slice

    @cached_property
    def groups(self) -> Ints:
        groups = [rows.groups + self.expansion.offset(number) for number, rows in enumerate(self.rows)]
        return np.concatenate(groups)[self.order]

    @cached_property
    def index(self) -> pd.MultiIndex:
        tables = [part.plan.table for part in self.expansion.parts]
        labelled = [
            table.source.labels(rows.positions) for table, rows in zip(tables, self.rows, strict=True)
        ]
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

    def column(self, pieces: Sequence[pd.Series | None]) -> pd.Series:
        """One piece for each base table, or None where it has no values."""
        if len(pieces) == 1 and pieces[0] is not None:
            return pieces[0].iloc[self.order].reset_index(drop=True)
        given = [piece for piece in pieces if piece is not None]
        sample = next((piece for piece in given if piece.notna().any()), given[0])
        whole = [
            piece
            if piece is not None and piece.notna().any()
            else _taken(sample.array, np.full(len(rows.groups), -1))
            for piece, rows in zip(pieces, self.rows, strict=True)
            if len(rows.groups)
        ] or [sample]
        if (
            len({piece.dtype.kind for piece in whole}) > 1
        ):  # A common type would turn 1 into 1.0, or True into 1.
            whole = [piece.astype(object) for piece in whole]
        return pd.concat(whole, ignore_index=True).iloc[self.order].reset_index(drop=True)


@dataclass(frozen=True)
class Tuples:
    expansion: Expansion
    headings: Sequence[Heading]
    keep: Bools
    order: Sequence[SortKey]  # With several base tables, one rank for each group.
    limit: int | None
    blanked: Mapping[Field, Bools]  # The groups whose guess is too doubtful to show.

    def __len__(self) -> int:
        return self._count

    @cached_property
    def _count(self) -> int:
        count = int(self.expansion.rows @ self.keep)
        return count if self.limit is None else min(count, self.limit)

    @cached_property
    def per_group(self) -> Ints:
        """How many tuples each group gives."""
        rows = self.expansion.rows * self.keep
        return rows if rows.sum() == len(self) else np.bincount(self.fetch(()).groups, minlength=len(rows))

    def confidence(self, field: Field) -> Floats:
        confidence = self.expansion.confidence(field)
        return confidence * ~self.blanked[field] if field in self.blanked else confidence

    def cells(self, number: int, field: Field) -> Cells | None:
        """For each group of one base table; None unless that table predicts the attribute."""
        guess = self.expansion.parts[number].guess(field)
        if guess is None or field not in self.blanked:
            return guess.cells if guess else None
        return Cells(
            guess.cells.values,
            np.where(self.expansion.split(self.blanked[field])[number], MISSING, guess.cells.codes),
        )

    def fetch(self, fields: Sequence[Field], start: int = 0, stop: int | None = None) -> Fetched:
        stop = len(self) if stop is None else min(stop, len(self))
        rows = [
            part.groups.fetch(columns_for(part, fields), keep, order, stop)
            for part, keep, order in self.requests(stop)
        ]
        if len(rows) == 1:
            return Fetched(self.expansion, rows, slice(start, stop))
        groups = Fetched(self.expansion, rows, slice(None)).groups
        return Fetched(self.expansion, rows, self.merged(groups)[start:stop])

    def merged(self, groups: Ints) -> Ints:
        """The order of rows that come table by table, each table's already in order."""
        (rank,) = self.order
        assert not isinstance(rank, ByColumn)
        return np.argsort(rank[groups], kind="stable")

    def requests(self, stop: int) -> Iterator[tuple[Part, Bools, list[SortKey]]]:
        expansion, keep, first = self.expansion, self.keep, self.order[0]
        if not isinstance(first, ByColumn) and stop < self.expansion.rows @ keep:
            # Later ranks cannot be among the first rows, so the source need not sort them.
            keep = keep & (first <= np.searchsorted(np.cumsum(totals(first, expansion.rows * keep)), stop))
        for number, (part, own) in enumerate(zip(expansion.parts, expansion.split(keep), strict=True)):
            yield (
                part,
                own,
                [key if isinstance(key, ByColumn) else expansion.split(key)[number] for key in self.order],
            )

    def values(self, fetched: Fetched) -> pd.DataFrame:
        columns = {}
        for label, field in self.headings:
            pieces: list[pd.Series | None] = []
            for number, (part, rows) in enumerate(zip(self.expansion.parts, fetched.rows, strict=True)):
                own, cells = part.plan.reach.own.get(field), self.cells(number, field)
                pieces.append(
                    rows.values[own.name] if own else series_of(cells[rows.groups]) if cells else None
                )
            columns[label] = fetched.column(pieces)
        return pd.DataFrame(columns, copy=False).set_axis(fetched.index)

    def frame(self, fetched: Fetched, per_group: Sequence[np.ndarray]) -> pd.DataFrame:
        columns = {
            heading.label: own[fetched.groups] for heading, own in zip(self.headings, per_group, strict=True)
        }
        return pd.DataFrame(columns, index=fetched.index, copy=False)


def columns_for(part: Part, fields: Sequence[Field]) -> list[str]:
    own = part.plan.reach.own
    return [own[field].name for field in dict.fromkeys(fields) if field in own]


def series_of(cells: Cells) -> pd.Series:
    return _taken(cells.values.written.array, cells.codes)


def _taken(array: Any, codes: Ints) -> pd.Series:
    if (
        isinstance(array, pd.arrays.NumpyExtensionArray)
        and array.dtype.kind in "iub"
        and (codes == MISSING).any()
    ):
        array = pd.array(array.to_numpy())  # A nullable type, so that a gap leaves whole numbers whole.
    taken = array.take(codes, allow_fill=True)
    return pd.Series(
        taken,
        dtype=object if taken.dtype == pd.arrays.NumpyExtensionArray(np.array([None])).dtype else None,
        copy=False,
    )
