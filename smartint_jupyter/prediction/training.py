"""The counts that a prediction is learnt from, pooled over every table that offers them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.prediction.holdout import agreement
from smartint_jupyter.prediction.spellings import Spellings, in_commonest_spelling
from smartint_jupyter.sources.codes import combine, dot, recode, totals, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints, OneOf
from smartint_jupyter.tables.table import Column, Table, Tally
from smartint_jupyter.tables.values import Cells, Values

NO_KEY = -1
COMMON = 0.1  # A quantity's value that holds this share of the rows, as 0 often does, is a class.
SAMPLE = 2_000  # The rows that a predictor is tuned and judged on.
FEWEST_ROWS = 50  # For that to mean much.
_QUANTITY_CLASSES = 12
_MOST_CODES = 30  # So few whole numbers may be codes or counts, whose median would mean little.


@dataclass(frozen=True)
class TrainingSource:
    """One table's columns for the evidence (None where it lacks one) and for the outcomes."""

    evidence: tuple[Column | None, ...]
    outcomes: tuple[Column, ...]
    census: bool = False  # Its rows are the very entities being asked about, so its counts need no smoothing.

    @property
    def table(self) -> Table:
        return self.outcomes[0].table

    @property
    def keyed(self) -> bool:
        columns = [column for column in self.evidence if column]
        return len(columns) == len(self.evidence) and (self.census or self.table.has_key(columns))

    def tally(self, crosswalks: Sequence[Crosswalk]) -> Tally:
        """A sample would lack most keys, so a table with too many is asked for those of the audience."""
        columns = [*filter(None, self.evidence), *self.outcomes]
        for crosswalk, theirs in zip(crosswalks, self.evidence, strict=True):
            ours = crosswalk.ours
            alike = theirs and crosswalk.plain and ours.storage == theirs.storage
            if theirs and alike and theirs.sampled and theirs.unique and not ours.sampled:
                return self.table.tally(columns, OneOf(theirs.name, ours.values.written))
        return self.table.tally(columns)


@dataclass(frozen=True)
class TrainingSpec:
    sources: tuple[TrainingSource, ...]  # The first has all of the evidence.
    audience: tuple[Column, ...]  # The columns whose values will be given as evidence.
    reference: bool = False  # The evidence is a key: the answer is that row, or nothing.
    skip_gaps: bool = False  # A gap is an unknown, which teaches nothing, and not an outcome.
    brief: bool = False  # Do without the search for determining sets, which takes most of the time.
    named: bool = True  # The query asks for it, so it is worth a learner.
    crosswalks: tuple[Crosswalk, ...] = ()  # From the audience to the first source. By default, plain ones.
    unlinked: tuple[Column, ...] = ()  # Columns of the first source that look shared, but could not be used.

    @property
    def tables(self) -> set[Table]:
        return {column.table for column in self.audience} | {source.table for source in self.sources}

    @property
    def links(self) -> tuple[Crosswalk, ...]:
        return self.crosswalks or tuple(map(Crosswalk, self.audience, filter(None, self.sources[0].evidence)))


class Sample(NamedTuple):
    examples: Ints
    rows: Ints  # How many of each example's rows were taken.
    weights: Floats


@dataclass(frozen=True, eq=False)
class TrainingTable:
    """Its examples are the distinct combinations of evidence and outcomes.

    They are in an order that neither the rows' order nor the columns' names and order affect.
    """

    evidence: Sequence[Cells]
    outcomes: Sequence[Cells]
    rows: Ints  # How often each was observed.
    weights: Floats  # How much it counts for. Without a weight column, its rows.
    base_rows: Ints  # Those of its rows that are the audience's own, as when a table's gaps are filled.
    complete: Bools  # Whether it teaches anything.
    key_source: Ints  # The source in which its evidence is a key, or NO_KEY.
    order: Sequence[int]  # The attributes of the evidence, as the examples are sorted by them.
    sampled: bool

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def usable(self) -> Ints:
        return np.flatnonzero(self.complete)

    def mass(self, damping: float) -> Floats:
        """What each example counts for. Damped, a combination seen often doesn't drown the others."""
        if damping == 1:
            return self.weights
        mass, repeated = self.weights.copy(), np.flatnonzero(self.rows > 1)
        mass[repeated] *= self.rows[repeated] ** (damping - 1.0)
        return mass

    def spaced(self, most: int, rows: Ints | None = None) -> Ints:
        """The examples of so many evenly spaced rows: a stratified sample that needs no seed."""
        ends = np.cumsum((self.rows if rows is None else rows)[self.usable])
        count = min(most, total := int(ends.max(initial=0)))
        return self.usable[np.searchsorted(ends, np.arange(count) * total // max(count, 1), "right")]

    @property
    def is_tested_on_the_base(self) -> bool:
        return bool(self.base_rows[self.usable].sum() >= FEWEST_ROWS)

    @cached_property
    def tested(self) -> Sample:
        """The rows to leave out in turn. The base's own are most like those that will be asked about."""
        spaced = self.spaced(SAMPLE, self.base_rows if self.is_tested_on_the_base else None)
        examples, rows = np.unique(spaced, return_counts=True)
        return Sample(examples, rows, rows * self.weights[examples] / self.rows[examples])

    @cached_property
    def cases(self) -> Ints:
        """For each example, a number that it shares with those that have the same evidence."""
        return combine((cells.key_codes for cells in self.evidence), len(self))[0]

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
        values, keys = cells.values, cells.key_codes
        if not is_measured(values):
            return False
        per_key = totals_by_code(keys, self.rows, len(values.keys))
        whole = np.array_equal(values.magnitudes, values.magnitudes.round(), equal_nan=True)
        small_integers = whole and np.all(np.abs(values.magnitudes) <= 12)
        most_classes = min(_MOST_CODES if whole else _QUANTITY_CLASSES, per_key.sum() / 2)
        if small_integers or np.count_nonzero(per_key) <= most_classes:
            return False
        # An income is a quantity however many people have none.
        is_usual = (per_key >= COMMON * per_key.sum()) & (np.count_nonzero(per_key) > _MOST_CODES)
        kept = np.append(~is_usual, False)[keys]
        rows, keys = self.rows[kept].astype(float), keys[kept]
        agreeing, repeated = agreement(self.cases[kept], keys, rows)
        # A few repeated rows may be duplicates, so the lone ones have a say too: as any two rows agree.
        by_chance = agreement(np.zeros_like(keys), keys, rows)[0] / max(1, rows.sum())
        lone = rows.sum() - repeated
        return bool(agreeing + lone * by_chance < 0.2 * rows.sum())


def training_table(spec: TrainingSpec, spellings_of: Callable[..., Spellings]) -> TrainingTable:
    sources, width = spec.sources, len(spec.audience)
    tallies = [source.tally(spec.links) for source in sources]
    sizes = [len(tally.rows) for tally in tallies]
    rows, weights = map(
        np.concatenate, zip(*(_observed(tally, len(sources[0].outcomes)) for tally in tallies), strict=True)
    )
    key_source = np.repeat([place if s.keyed else NO_KEY for place, s in enumerate(sources)], sizes)
    by_source = []
    for source, tally in zip(sources, tallies, strict=True):
        cells = iter(tally.cells)
        by_source.append([next(cells) if c else None for c in (*source.evidence, *source.outcomes)])
    columns = [
        spellings_of(*(cells.values for cells in parts if cells)).cells(parts, sizes)
        for parts in zip(*by_source, strict=True)
    ]
    evidence, outcomes = columns[:width], columns[width:]
    # A lookup shows a value as its row wrote it; a prediction, in its commonest spelling.
    if not any(source.keyed and not source.census for source in sources):
        outcomes = [in_commonest_spelling(cells, rows) for cells in outcomes]

    order = sorted(range(width), key=lambda place: _fingerprint(evidence[place], outcomes[0], rows))
    sort_by = [*(evidence[place] for place in order), *outcomes]
    ids, kept = combine([*(cells.codes for cells in sort_by), key_source], len(rows))
    evidence, outcomes = ([cells[kept] for cells in part] for part in (evidence, outcomes))
    in_base = np.repeat([source.table is spec.audience[0].table for source in sources], sizes)
    rows, weights, base_rows = (totals(ids, amounts) for amounts in (rows, weights, rows * in_base))
    complete = np.all(
        [weights > 0, *(cells.codes != MISSING for cells in outcomes if spec.skip_gaps)], axis=0
    )
    sampled = any(tally.sampled for tally in tallies)
    return TrainingTable(
        evidence, outcomes, rows, weights, base_rows, complete, key_source[kept], order, sampled
    )


def is_measured(values: Values) -> bool:
    """Whether these are numbers or dates, a few strays aside, and not codes such as `007`."""
    if not values.meaning.ordered or np.isnan(values.magnitudes).sum() > 3:
        return False
    lowest = (text for text in values.written[:20].tolist() if isinstance(text, str))
    return not any(len(text) > 1 and text[0] == "0" and text.isdigit() for text in lowest)


def magnitudes_of(cells: Cells) -> Floats:
    """NaN for all but finite numbers and dates."""
    line = cells.magnitudes
    return np.where(np.isfinite(line), line.clip(-1e100, 1e100), np.nan)  # Leaves room to square them.


def quantile_bins(cells: Cells, rows: Ints, count: int) -> Ints:
    """Each example's bin, among at most `count` that hold about as many rows each."""
    keys = cells.key_codes
    per_key = totals_by_code(keys, rows, len(cells.values.keys))
    before = np.cumsum(per_key) - per_key
    return recode(before * count // max(1, per_key.sum()), keys)


def _observed(tally: Tally, outcomes: int) -> tuple[Ints, Floats]:
    """The observations behind each combination, and its weight on the same scale.

    A respondent is one observation, whatever their weight. A row of a table of counts is many.
    """
    rows, weights = tally.rows, tally.weights
    if np.array_equal(rows, weights):
        return rows, weights
    if _is_a_table_of_counts(tally, outcomes):
        whole = np.array_equal(weights, weights.round()) and weights.sum() < 1e12
        rows = np.maximum(weights if whole else np.round(100 * weights / weights.mean()), 1).astype(np.intp)
    return rows, weights * rows.sum() / max(weights.sum(), 1e-300)


def _is_a_table_of_counts(tally: Tally, outcomes: int) -> bool:
    """Rows with equal evidence agree less often than chance would have it, which no sample's do."""
    codes, rows = [cells.key_codes for cells in tally.cells], tally.rows.astype(float)
    group, outcome = (combine(part, len(rows))[0] for part in (codes[:-outcomes], codes[-outcomes:]))
    agreeing, repeated = agreement(group, outcome, rows)
    expected = repeated * agreement(np.zeros_like(group), outcome, rows)[0] / rows.sum()
    return bool(agreeing < expected - 2 * np.sqrt(expected))


def _fingerprint(evidence: Cells, outcome: Cells, rows: Ints) -> tuple[float, ...]:
    weighted = (evidence.codes + 2) * rows
    return len(evidence.values.keys), int(weighted.sum()), dot(weighted, outcome.codes + 2)
