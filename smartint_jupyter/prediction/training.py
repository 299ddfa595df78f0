"""The counts that a prediction is learnt from, pooled over every table that offers them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smartint_jupyter.prediction.spellings import Spellings, in_commonest_spelling
from smartint_jupyter.sources.codes import combine, recode, totals, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Bools, Ints, OneOf
from smartint_jupyter.tables.table import Column, Table, Tally
from smartint_jupyter.tables.values import Cells, Values

NO_KEY = -1
_QUANTITY_CLASSES = 12


@dataclass(frozen=True)
class TrainingSource:
    """One table's columns for the evidence (None where it lacks one) and for the outcomes."""

    evidence: tuple[Column | None, ...]
    outcomes: tuple[Column, ...]
    census: bool = False  # Its rows are the very entities being asked about, so its counts need no smoothing.

    @property
    def keyed(self) -> bool:
        columns = [column for column in self.evidence if column]
        return len(columns) == len(self.evidence) and (self.census or columns[0].table.has_key(columns))

    def tally(self, audience: Sequence[Column]) -> Tally:
        """A sample would lack most keys, so a table with too many is asked for those of the audience."""
        table, columns = self.outcomes[0].table, [*filter(None, self.evidence), *self.outcomes]
        for ours, theirs in zip(audience, self.evidence, strict=True):
            if (
                theirs
                and theirs.sampled
                and theirs.unique
                and not ours.sampled
                and ours.storage == theirs.storage
            ):
                return table.tally(columns, OneOf(theirs.name, ours.values.written))
        return table.tally(columns)


@dataclass(frozen=True)
class TrainingSpec:
    sources: tuple[TrainingSource, ...]  # The first has all of the evidence.
    audience: tuple[Column, ...]  # The columns whose values will be given as evidence.
    reference: bool = False  # The evidence is a key: the answer is that row, or nothing.
    skip_gaps: bool = False  # A gap is an unknown, which teaches nothing, and not an outcome.
    brief: bool = False  # Do without the search for determining sets, which takes most of the time.

    @property
    def tables(self) -> set[Table]:
        return {column.table for column in (*self.audience, *(t.outcomes[0] for t in self.sources))}


class TrainingTable:
    """Distinct combinations of evidence and outcomes, in an order that no table's row order affects."""

    def __init__(self, spec: TrainingSpec, spellings_of: Callable[..., Spellings]) -> None:
        sources, width = spec.sources, len(spec.sources[0].evidence)
        tallies = [source.tally(spec.audience) for source in sources]
        self.sampled = any(tally.sampled for tally in tallies)
        sizes = [len(tally.rows) for tally in tallies]
        rows = np.concatenate([tally.rows for tally in tallies])
        key_table = np.repeat([place if t.keyed else NO_KEY for place, t in enumerate(sources)], sizes)
        by_source = []
        for source, tally in zip(sources, tallies, strict=True):
            cells = iter(tally.cells)
            by_source.append([next(cells) if c else None for c in (*source.evidence, *source.outcomes)])
        columns = [
            spellings_of(*(cells.values for cells in parts if cells)).cells(parts, sizes)
            for parts in zip(*by_source, strict=True)
        ]
        # A lookup shows a value as its row wrote it; a prediction, in its commonest spelling.
        if not any(source.keyed and not source.census for source in sources):
            columns[width:] = [in_commonest_spelling(cells, rows) for cells in columns[width:]]

        ids, kept = combine([*(cells.codes for cells in columns), key_table], len(rows))
        self.rows: Ints = totals(ids, rows)
        self.key_table: Ints = key_table[kept]
        self.evidence = [cells[kept] for cells in columns[:width]]
        self.outcomes = [cells[kept] for cells in columns[width:]]
        needed = [cells.codes != MISSING for cells in self.outcomes if spec.skip_gaps]
        self.complete: Bools = np.all([np.ones(len(kept), dtype=bool), *needed], axis=0)

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def quantities(self) -> tuple[bool, ...]:
        """Which outcomes are numbers or dates that seldom repeat, so that no one value is likely."""
        return tuple(self._is_quantity(cells) for cells in self.outcomes)

    @cached_property
    def classes(self) -> Ints:
        """The outcomes as one label that repeats enough to be learnt."""
        labels = (
            quantile_bins(cells, self.rows, _QUANTITY_CLASSES) if quantity else cells.key_codes
            for cells, quantity in zip(self.outcomes, self.quantities, strict=True)
        )
        return combine(labels, len(self))[0]

    def _is_quantity(self, cells: Cells) -> bool:
        values, known = cells.values, cells.codes != MISSING
        if not values.meaning.ordered or np.isnan(values.magnitudes).sum() > 3 or _has_leading_zeros(values):
            return False
        rows, keys = self.rows[known].astype(float), cells.key_codes[known]
        distinct = len(np.unique(keys))
        few = distinct <= min(30, rows.sum() / 2) or distinct <= min(64, rows.sum() / 10)
        if few or _are_small_integers(values):
            return False
        group, _ = combine((evidence.key_codes[known] for evidence in self.evidence), len(rows))
        in_group = totals(group, rows)
        if in_group.max(initial=0) < 2:
            group, in_group = np.zeros_like(group), rows.sum(keepdims=True)
        cell, cells_at = combine([group, keys], len(rows))
        in_cell, others = totals(cell, rows), in_group[group[cells_at]] - 1
        agreeing = np.sum(in_cell * (in_cell - 1) / np.maximum(others, 1))
        return bool(agreeing < 0.2 * in_cell[others > 0].sum())


def quantile_bins(cells: Cells, rows: Ints, count: int) -> Ints:
    """Each example's bin, among at most `count` that hold about as many rows each."""
    keys = cells.key_codes
    per_key = totals_by_code(keys, rows, len(cells.values.keys))
    before = np.cumsum(per_key) - per_key
    return recode(before * count // max(1, per_key.sum()), keys)


def _has_leading_zeros(values: Values) -> bool:
    lowest = values.written[:20].tolist()
    return any(
        isinstance(text, str) and len(text) > 1 and text[0] == "0" and text.isdigit() for text in lowest
    )


def _are_small_integers(values: Values) -> bool:
    return values.keys.dtype.kind in "iu" and bool(np.all(np.abs(values.magnitudes) <= 12))
