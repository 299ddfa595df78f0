"""The tuples of one view of an answer, in order, fetched only when asked for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.inference.findings import Heading
from smartint_jupyter.inference.part import Part
from smartint_jupyter.planning.places import Field
from smartint_jupyter.results.fetched import Fetched, series_of
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import MISSING, Bools, ByColumn, Floats, Ints, Rows, SortKey
from smartint_jupyter.tables.values import Cells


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
        blank = self.expansion.split(self.blanked[field])[number]
        return Cells(guess.cells.values, np.where(blank, MISSING, guess.cells.codes))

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
            keys = [key if isinstance(key, ByColumn) else expansion.split(key)[number] for key in self.order]
            yield part, own, keys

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

    def interval(self, heading: Heading) -> pd.DataFrame:
        fetched = self.fetch([heading.field])
        ends = [
            _ends(part, heading, rows) for part, rows in zip(self.expansion.parts, fetched.rows, strict=True)
        ]
        low, high = (fetched.column(pieces) for pieces in zip(*ends, strict=True))
        return pd.DataFrame({"low": low, "high": high}).set_axis(fetched.index)

    def frame(self, fetched: Fetched, per_group: Sequence[np.ndarray]) -> pd.DataFrame:
        columns = {
            heading.label: own[fetched.groups] for heading, own in zip(self.headings, per_group, strict=True)
        }
        return pd.DataFrame(columns, index=fetched.index, copy=False)


def columns_for(part: Part, fields: Sequence[Field]) -> list[str]:
    own = part.plan.reach.own
    return [own[field].name for field in dict.fromkeys(fields) if field in own]


def _ends(part: Part, heading: Heading, rows: Rows) -> Sequence[pd.Series | None]:
    own, guess = part.plan.reach.own.get(heading.field), part.guess(heading.field)
    values = guess.cells.values if guess else own.values if own and not own.nested else None
    if (own or guess) and not (values and values.meaning.ordered):
        raise SmartIntError(f"{heading.label} is not a number or a date, so it has no interval. Try explain.")
    if guess is None or not len(part.live):
        return [rows.values[own.name] if own else series_of(guess.cells[rows.groups]) if guess else None] * 2
    blank = guess.cells.codes[rows.groups] == MISSING
    ends = (part.placed(end)[rows.groups] for end in part.posterior(heading.field, part.live).interval())
    return [series_of(Cells(end.values, np.where(blank, MISSING, end.codes))) for end in ends]
