"""How the cells of each column are spread, over all the tuples of a view."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from smartint_jupyter.planning.plan import Heading
from smartint_jupyter.results.tuples import Fetched, Tuples
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import MISSING, Coded, Ints
from smartint_jupyter.tables.values import Cells, Values

MOST_FETCHED = 500_000  # Of the base's own cells. Guesses are counted by group, however many rows there are.
_BINS = 10


@dataclass(frozen=True)
class Bar:
    tuples: int
    low: object  # The least and the greatest value in it, as written. Both are None if it is empty.
    high: object


@dataclass(frozen=True)
class Histogram:
    bars: tuple[Bar, ...]  # In order for numbers and dates, and else the commonest first.
    gaps: int
    others: int  # Tuples whose value is in no bar.
    partial: bool  # Only the first `MOST_FETCHED` tuples were counted.


def histograms(tuples: Tuples, headings: Sequence[Heading]) -> dict[str, Histogram]:
    """By label. A column of lists or dicts has none."""
    expansion = tuples.expansion
    whole = tuples.limit is None
    # With no LIMIT the order does not matter, and the source need not sort.
    unsorted = replace(tuples, order=[np.zeros(len(expansion.rows), dtype=np.intp)]) if whole else tuples
    read = [f for _, f in headings if any(f not in guesses for guesses in expansion.guesses)]
    fetched = unsorted.fetch(read, 0, MOST_FETCHED) if read else None

    found = {}
    for label, field in headings:
        if any(field in p.plan.own and p.plan.own[field].nested for p in expansion.posteriors):
            continue
        is_read = fetched is not None and field in read
        counts = (
            np.bincount(fetched.groups, minlength=len(expansion.rows))
            if fetched and is_read
            else tuples.per_group
        )
        pieces = []
        for number, rows in enumerate(expansion.split(counts)):
            if cells := tuples.cells(number, field):
                pieces.append((cells, rows))
            elif fetched and field in expansion.posteriors[number].plan.own:
                pieces.append(_own_cells(fetched, number, Heading(label, field), int(rows.sum())))
        found[label] = _histogram(pieces, int(counts.sum()), partial=counts.sum() < len(tuples))
    return found


def _own_cells(fetched: Fetched, number: int, heading: Heading, shown: int) -> tuple[Cells, Ints]:
    column = fetched.expansion.posteriors[number].plan.own[heading.field]
    codes, distinct = pd.factorize(fetched.rows[number].values[column.name][:shown])
    cells = column.read(Coded(pd.Index(distinct), np.arange(len(distinct))))
    return cells, np.bincount(codes[codes != MISSING], minlength=len(distinct))


def _histogram(pieces: Sequence[tuple[Cells, Ints]], tuples: int, partial: bool) -> Histogram:
    """From each base table's cells, with the number of tuples that each stands for."""
    values = Values.joined([cells.values for cells, _ in pieces])
    per_spelling = np.concatenate(
        [totals(cells.codes + 1, rows, len(cells.values.written) + 1)[1:] for cells, rows in pieces]
    )
    used = np.flatnonzero((per_spelling > 0) & (values.key_of != MISSING))
    keys, first, key_at = np.unique(values.key_of[used], return_index=True, return_inverse=True)
    counts, written = totals(key_at, per_spelling[used]), values.written[used[first]]

    if values.meaning.ordered:
        spans = _bins(values.magnitudes[keys])
    else:
        spans = [(int(key), int(key) + 1) for key in np.argsort(-counts, kind="stable")[:_BINS]]
    bars = tuple(
        Bar(int(counts[start:stop].sum()), written[start], written[stop - 1])
        if stop > start
        else Bar(0, None, None)
        for start, stop in spans
    )
    filled = int(counts.sum())
    return Histogram(bars, tuples - filled, filled - sum(bar.tuples for bar in bars), bool(partial))


def _bins(line: np.ndarray) -> list[tuple[int, int]]:
    """Stretches of these sorted numbers, of equal width. The end bins take the outliers too."""
    finite = np.flatnonzero(np.isfinite(line))
    if len(finite) <= _BINS:
        return [(int(place), int(place) + 1) for place in finite]
    low, middle_low, middle_high, high = np.quantile(line[finite], [0, 0.25, 0.75, 1])
    reach = 2 * (middle_high - middle_low)
    edges = np.linspace(max(low, middle_low - reach), min(high, middle_high + reach), _BINS + 1)[1:-1]
    cuts = (finite[0] + np.array([0, *np.searchsorted(line[finite], edges), len(finite)])).tolist()
    return list(pairwise(cuts))
