"""The tuples of one view of an answer, in order, fetched only when asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.inference.guesses import interval
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Heading
from smartint_jupyter.prediction.distribution import expanded
from smartint_jupyter.sources.arrow import EXACT_FLOATS
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import MISSING, Bools, ByColumn, Floats, Ints, Rows, SortKey
from smartint_jupyter.tables.values import Cells, append

MOST_PROBABILITIES = 50_000_000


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
        guess = self.expansion.guesses[number].get(field)
        if guess is None or field not in self.blanked:
            return guess.cells if guess else None
        blank = self.expansion.split(self.blanked[field])[number]
        return Cells(guess.cells.values, np.where(blank, MISSING, guess.cells.codes))

    def fetch(self, fields: Sequence[Field], start: int = 0, stop: int | None = None) -> Fetched:
        stop = len(self) if stop is None else min(stop, len(self))
        rows = [
            posterior.groups.fetch(columns_for(posterior, fields), keep, order, stop)
            for posterior, keep, order in self.requests(stop)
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

    def requests(self, stop: int) -> Iterator[tuple[Posterior, Bools, list[SortKey]]]:
        expansion, keep, first = self.expansion, self.keep, self.order[0]
        if not isinstance(first, ByColumn) and stop < self.expansion.rows @ keep:
            # Later ranks cannot be among the first rows, so the source need not sort them.
            keep = keep & (first <= np.searchsorted(np.cumsum(totals(first, expansion.rows * keep)), stop))
        for number, (posterior, own) in enumerate(
            zip(expansion.posteriors, expansion.split(keep), strict=True)
        ):
            keys = [key if isinstance(key, ByColumn) else expansion.split(key)[number] for key in self.order]
            yield posterior, own, keys

    def values(self, fetched: Fetched, headings: Sequence[Heading] = ()) -> pd.DataFrame:
        def shown(number: int, field: Field) -> Cells | None:
            cells = self.cells(number, field)
            return cells and cells[fetched.rows[number].groups]

        return self._assembled(fetched, headings or self.headings, shown)

    def sample(self, rng: np.random.Generator) -> pd.DataFrame:
        fields = [heading.field for heading in self.headings]
        fetched, posteriors = self.fetch(fields), self.expansion.posteriors
        drawn = [p.sample(fields, rows.groups, rng) for p, rows in zip(posteriors, fetched.rows, strict=True)]
        return self._assembled(fetched, self.headings, lambda number, field: drawn[number].get(field))

    def interval(self, heading: Heading) -> pd.DataFrame:
        fetched, field = self.fetch([heading.field]), heading.field
        lows: dict[int, Cells] = {}
        highs: dict[int, Cells] = {}
        for number, rows in enumerate(fetched.rows):
            posterior, shown = self.expansion.posteriors[number], self.cells(number, field)
            column = posterior.plan.column(field)
            typed = shown or column
            if (column and column.nested) or (typed and not typed.values.meaning.ordered):
                raise SmartIntError(
                    f"{heading.label} is not a number or a date, so it has no interval. Try explain."
                )
            if shown:
                blank = shown.codes[rows.groups] == MISSING
                ends = interval(posterior, field, rows.groups)
                lows[number], highs[number] = (
                    Cells(e.values, np.where(blank, MISSING, e.codes)) for e in ends
                )
        low = self._assembled(fetched, [Heading("low", field)], lambda number, _: lows.get(number))
        high = self._assembled(fetched, [Heading("high", field)], lambda number, _: highs.get(number))
        return pd.concat([low, high], axis="columns")

    def probabilities(self, heading: Heading) -> pd.DataFrame:
        """A row for each tuple and each value that it may have, the likeliest first."""
        fetched, field = self.fetch([heading.field]), heading.field
        pieces: list[pd.Series | None] = []
        sources, chances, offset = [], [], 0
        for posterior, rows in zip(self.expansion.posteriors, fetched.rows, strict=True):
            source, chance = np.arange(len(rows.groups)), np.ones(len(rows.groups))
            if posterior.plan.route(field) or field in posterior.plan.computed:
                source, cells, chance = _possible_values(posterior, heading, rows.groups)
                pieces.append(series_of(cells))
            else:
                pieces.append(_read(posterior, field, rows))
            sources.append(source + offset)
            chances.append(chance)
            offset += len(rows.groups)
        place = np.full(offset, MISSING)
        place[fetched.order] = np.arange(len(fetched.groups))
        place, chance = place[np.concatenate(sources)], np.concatenate(chances)
        order = np.lexsort((-chance.round(12), place))[np.sum(place == MISSING) :]
        values = _stacked(pieces, list(map(len, sources))).iloc[order].reset_index(drop=True)
        return pd.DataFrame({"value": values, "probability": chance[order]}).set_axis(
            fetched.index[place[order]]
        )

    def _assembled(
        self, fetched: Fetched, headings: Sequence[Heading], predicted: Callable[[int, Field], Cells | None]
    ) -> pd.DataFrame:
        """`predicted` gives one base table's cells, or None where that table's own column is to be read."""
        columns = {}
        for label, field in headings:
            pieces: list[pd.Series | None] = []
            for number, (posterior, rows) in enumerate(
                zip(self.expansion.posteriors, fetched.rows, strict=True)
            ):
                cells = predicted(number, field)
                pieces.append(series_of(cells) if cells else _read(posterior, field, rows))
            whole = _stacked(pieces, [len(rows.groups) for rows in fetched.rows])
            columns[label] = whole.iloc[fetched.order].reset_index(drop=True)
        return pd.DataFrame(columns, copy=False).set_axis(fetched.index)

    def frame(self, fetched: Fetched, per_group: Sequence[np.ndarray]) -> pd.DataFrame:
        columns = {
            heading.label: own[fetched.groups] for heading, own in zip(self.headings, per_group, strict=True)
        }
        return pd.DataFrame(columns, index=fetched.index, copy=False)


def looked_up(expansion: Expansion, field: Field) -> Bools:
    """The groups whose cell, or gap, is what another table states behind a key."""
    keyed = []
    for posterior in expansion.posteriors:
        routes = posterior.plan.tree([field])
        keyed.append(bool(routes) and all(route.is_lookup for route in routes))
    if not any(keyed):
        return np.zeros(len(expansion.rows), dtype=bool)
    confidence = expansion.confidence(field)
    # A key that was matched by its spelling alone gives a guess.
    stated: Bools = (confidence == 1) | (confidence == 0)
    stated &= np.repeat(keyed, [len(posterior.rows) for posterior in expansion.posteriors])
    return stated


def columns_for(posterior: Posterior, fields: Sequence[Field]) -> list[str]:
    own = posterior.plan.own
    return [own[field].name for field in dict.fromkeys(fields) if field in own]


def _read(posterior: Posterior, field: Field, rows: Rows) -> pd.Series | None:
    own = posterior.plan.own.get(field)
    return rows.values[own.name] if own else None


def _possible_values(posterior: Posterior, heading: Heading, groups: Ints) -> tuple[Ints, Cells, Floats]:
    """For each value that one of these groups may have, a gap too: its place in `groups`, and its chance."""
    marginal = posterior.distribution(heading.field)
    distribution, places = marginal.of(groups)
    if (size := int(distribution.sizes()[places].sum())) > MOST_PROBABILITIES:
        raise SmartIntError(
            f"The tuples may have {size:,} values of {heading.label} between them, and the limit is "
            f"{MOST_PROBABILITIES:,}. Narrow the query with WHERE or LIMIT, or use sample() or interval()."
        )
    source, codes, chances = expanded(distribution.matrix().sorted_indices(), places)
    gaps = 1 - distribution.known()[places]
    gappy = np.flatnonzero(gaps > 1e-9)
    cells = Cells(marginal.values, np.append(codes, np.full(len(gappy), MISSING)))
    return np.append(source, gappy), cells, np.append(chances, gaps[gappy])


@dataclass(frozen=True)
class Fetched:
    expansion: Expansion
    rows: Sequence[Rows]  # The first rows of each base table.
    order: Ints | slice  # How they merge.

    @cached_property
    def groups(self) -> Ints:
        groups = [rows.groups + self.expansion.offsets[number] for number, rows in enumerate(self.rows)]
        return np.concatenate(groups)[self.order]

    @cached_property
    def index(self) -> pd.MultiIndex:
        tables = [posterior.plan.table for posterior in self.expansion.posteriors]
        labelled = [t.source.labels(rows.positions) for t, rows in zip(tables, self.rows, strict=True)]
        labels, codes = labelled[0]
        if len(tables) > 1:
            codes, labels = pd.factorize(append([own[places] for own, places in labelled]))
        places, names = pd.factorize(pd.Index([table.name for table in tables]))
        numbers = np.repeat(places, [len(rows.groups) for rows in self.rows])
        return pd.MultiIndex(
            levels=[names, labels],  # type: ignore[list-item]
            codes=[numbers[self.order], codes[self.order]],  # type: ignore[list-item]
            names=["table", "row"],
            verify_integrity=False,
        )

    @property
    def match(self) -> pd.Series:
        return pd.Series(self.expansion.match[self.groups], self.index, name="match")


def _stacked(pieces: Sequence[pd.Series | None], sizes: Sequence[int]) -> pd.Series:
    """From one piece for each base table, or None where it has no values."""
    given = [piece for piece in pieces if piece is not None]
    if len(pieces) == 1:
        return given[0]
    model = next((piece for piece in given if piece.notna().any()), given[0])
    typed = [
        _taken(model, np.full(size, MISSING)) if piece is None or piece.isna().all() else piece
        for piece, size in zip(pieces, sizes, strict=True)
        if size
    ] or [model]
    kinds = {piece.dtype.kind for piece in typed}
    # A common type could turn True into 1, or round a large integer.
    exact = len(kinds) == 1 or (
        kinds <= set("iuf") and not any((p.abs() > EXACT_FLOATS).any() for p in typed)
    )
    return pd.concat(typed if exact else [piece.astype(object) for piece in typed], ignore_index=True)


def series_of(cells: Cells) -> pd.Series:
    return _taken(cells.values.written, cells.codes)


def _taken(values: pd.Index | pd.Series, codes: Ints) -> pd.Series:
    array = values.array
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iub" and (codes == MISSING).any():
        array = pd.array(values.to_numpy())  # A nullable type, so that a gap leaves whole numbers whole.
    return pd.Series(array.take(codes, allow_fill=True), dtype=array.dtype, copy=False)
