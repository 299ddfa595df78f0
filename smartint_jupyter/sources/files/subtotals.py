"""The rows of a report that sum up other rows, and would count twice in a total."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from smartint_jupyter.errors import counted
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.files.grid import TextColumn, TextRows
from smartint_jupyter.sources.files.heading import excerpt, kind_of
from smartint_jupyter.sources.files.options import how_to_set
from smartint_jupyter.sources.protocol import Bools, Floats
from smartint_jupyter.sources.spelling import number_style

_SURE_TOTAL = r"sub[- ]?tota(?:ls?|le|al)|sous[- ]totaux?|sous[- ]total|zwischensumme|grand[- ]totals?"
_TOTAL = (
    rf"{_SURE_TOTAL}|tota(?:ls?|le|al|ux|lt)|sum|summe|(?:ins)?gesamt(?:summe|ergebnis)?|zusammen|summ?a|"
    "razem|ogółem|celkem|összesen|yhteensä|i alt|toplam|jumlah|合計|合计|小計|小计|総計|总计|합계|итого|всего"
)
TOTAL_LABEL = rf"(?i)^(?:{_TOTAL}) ?:?(?: \(.*\))?$"
_MAYBE_TOTAL = (
    rf"(?i)^(?:{_TOTAL}|overall|ensemble)(?:$|[ :,])|[ (](?:{_TOTAL}|ergebnis)[:)]?$"
    "|^(?:all|both)(?: [a-z]+s)?$|^_t$"
)
_MEAN_LABEL = re.compile(r"(?i)(?:overall |grand )?(?:average|mean|avg)[:.]?")
_LONGEST_REPORT = 5_000  # Rows. A longer table has no totals without a label.
_GROUPS_TRIED = 200
_ROUNDING = 0.002  # Published parts are rounded, so they may miss their total by this share.


class Subtotals(NamedTuple):
    labelled: list[Bools]  # For each column, the rows that it calls totals.
    unlabelled: Bools  # Totals whose label is blank.
    unnamed: Bools  # Rows such as a country above its regions. They may be wanted, so they stay.

    def left_out(self, wanted: Sequence[bool]) -> Bools:
        """All totals, but those whose labels are only in the wanted columns."""
        unwanted = (rows for rows, is_wanted in zip(self.labelled, wanted, strict=True) if not is_wanted)
        return reduce(np.logical_or, unwanted, self.unlabelled)


def find_subtotals(rows: TextRows) -> Subtotals:
    """Total is also a company, so a label alone is seldom enough: the figures must add up."""
    nothing, is_report = np.zeros(len(rows), dtype=bool), 2 <= len(rows) <= _LONGEST_REPORT
    suspects = [own | _mean_row(c) for c, own in zip(rows.columns, rows.matching(_MAYBE_TOTAL), strict=True)]
    if not is_report and (len(rows) < 2 or not any(map(np.any, suspects))):
        return Subtotals([nothing] * len(suspects), nothing, nothing)
    amounts = [None if own.any() else _amounts(c) for c, own in zip(rows.columns, suspects, strict=True)]
    numbers = np.column_stack([np.full(len(rows), np.nan), *(own for own in amounts if own is not None)])
    gaps = (c.holds("") for c, own in zip(rows.columns, amounts, strict=True) if own is None)
    blanks = [blank for blank in gaps if 0 < blank.sum() < len(rows) / 2]

    labelled = []
    for column, own in zip(rows.columns, suspects, strict=True):
        totals = own
        if own.any():
            crosswise = _sums_its_peers(rows, own, amounts)
            totals = _labelled_totals(column, own, np.any(suspects, axis=0), numbers, crosswise)
            totals[-1] |= _ends_in_total(rows, column, blanks)
        labelled.append(totals)
    named, unlabelled = np.any(labelled, axis=0), nothing
    for blank in blanks if is_report else ():
        # With no label to go by, every such row must be a total; and 10, 20, 30 is too little to tell by.
        bare = blank & ~named & ~unlabelled & ~np.isnan(numbers).all(axis=1)
        shares = _agreement(numbers, bare, bare | named | unlabelled, least=2 + (bare.sum() == 1))
        if bare.any() and shares[bare].min() > 0.5:
            unlabelled = unlabelled | bare
    figures = numbers.T[1:] * ~(named | unlabelled) if is_report else ()
    agreeing = sum(map(_sums_of_neighbours, figures), np.zeros(len(rows)))
    return Subtotals(labelled, unlabelled, agreeing >= (2 if len(figures) > 2 else 1))


def note_on(found: Subtotals, rows: TextRows, left_out: Bools) -> str:
    """On the totals that were left out, and on the rows that may be totals and were not."""
    doubtful = rows.any_matching(TOTAL_LABEL) & ~reduce(np.logical_or, found.labelled, left_out)
    advice = "Leave such rows out of a total with WHERE."
    kinds = [
        ("Skipped", left_out, "of totals", f"To keep such rows, add {how_to_set('totals', 'keep')}."),
        ("Kept", doubtful, "with the label of a total but not the sum", advice),
        ("Kept", found.unnamed & ~doubtful, "with the sum of neighbouring rows", advice),
    ]
    notes = []
    for verb, chosen, kind, fix in kinds:
        if chosen.any():
            first, count = int(chosen.argmax()), counted(int(chosen.sum()), "row")
            notes.append(
                f"{verb} {count} {kind}, from line {rows.lines[first]}: {excerpt(rows.cells(first))}. {fix}"
            )
    return " ".join(notes)


def with_labels_repeated(rows: TextRows, totals: Bools) -> TextRows:
    """A pivot table writes a group's label on its first row only, and closes the group with a total."""
    starts = ~totals & np.append(True, totals[:-1])
    labels = rows.columns[0]
    if starts.sum() < 2 or not np.array_equal(~totals & ~labels.holds(""), starts):
        return rows
    first = np.maximum.accumulate(np.where(starts | totals, np.arange(len(rows)), 0))
    return replace(rows, columns=[replace(labels, codes=labels.codes[first]), *rows.columns[1:]])


def _labelled_totals(labels: TextColumn, own: Bools, suspects: Bools, numbers: Floats, known: Bools) -> Bools:
    """`known` are the rows that are known to add up."""
    exact, means = labels.matching(TOTAL_LABEL), _mean_row(labels)
    shares = _agreement(numbers, own & ~known, suspects, means)
    summing = known | (shares >= 0.5)
    summing[-1] |= exact[-1] and shares[-1] > 0  # The other columns may hold rates.
    if summing.any():  # Then a group of one row may have its total too.
        summing |= _agreement(numbers, own & ~summing, suspects, means, least=1) >= 0.5
    totals = labels.matching(f"(?i)^(?:{_SURE_TOTAL}) ?:?$")
    # A label that mostly sums always does, though rounding may hide it. One that seldom does is chance.
    for family in (exact, own & ~exact):
        if 2 * (summing & family).sum() > family.sum():
            totals |= family & np.isin(labels.codes, labels.codes[summing])
    return totals


def _mean_row(labels: TextColumn) -> Bools:
    """Average is also a rating, but then not only at the foot of the table."""
    size = len(labels.codes)
    for row in range(max(3, size - 3), size):
        if _MEAN_LABEL.fullmatch(labels[row]) and (holding := labels.holds(labels[row])).sum() == 1:
            return holding
    return np.zeros(size, dtype=bool)


def _ends_in_total(rows: TextRows, labels: TextColumn, blanks: list[Bools]) -> bool:
    """A last Total needs no sum if it is set apart, alone lacks a label, or is a word among numbers."""
    last = len(rows) - 1
    if not re.match(TOTAL_LABEL, labels[last]) or labels.holds(labels[last]).sum() > 1:
        return False
    is_bare = any(blank[last] and blank.sum() == 1 for blank in blanks)
    return bool(is_bare or rows.is_set_apart(last) or kind_of(labels.above(last)))


def _agreement(
    numbers: Floats, tested: Bools, suspects: Bools, means: Bools | None = None, least: int = 2
) -> Floats:
    """For each tested row, the share of its numbers that sum up a run of at least so many other rows.

    A run starts just above or below the row, and ends at another suspect or at an end of the table.
    """
    data = np.where(suspects[:, None], 0, np.nan_to_num(numbers))
    sums = np.vstack([np.zeros(data.shape[1]), np.cumsum(data, axis=0)])
    sizes = np.append(0, np.cumsum(~suspects & ~np.isnan(numbers).all(axis=1)))
    edges = np.flatnonzero(suspects)
    shares = np.zeros(len(numbers))
    for row in np.flatnonzero(tested).tolist():
        at = int(np.searchsorted(edges, row))
        ends = np.append(edges[max(0, at - _GROUPS_TRIED) : at + 2], [0, len(numbers)])
        ends = ends[np.abs(sizes[ends] - sizes[row]) >= least]
        stated = np.nan_to_num(numbers[row])
        runs = (sums[row] - sums[ends]) * np.where(ends <= row, 1, -1)[:, None]
        if means is not None and means[row]:
            runs /= np.abs(sizes[ends] - sizes[row])[:, None]
        agrees = _agree(runs, stated)
        # A number that the row shares with the one above, such as a year, is a label.
        is_amount = (stated != 0) & ((stated != numbers[row - 1]) | agrees.any(axis=0))
        shares[row] = agrees.sum(axis=1).max(initial=0) / max(1, is_amount.sum())
    return shares


def _sums_its_peers(rows: TextRows, tested: Bools, amounts: Sequence[Floats | None]) -> Bools:
    """Whether each tested row sums up those with its other labels, wherever they are: men and women."""
    keys, figures = [], []
    for column, numbers in zip(rows.columns, amounts, strict=True):
        if np.isin(column.codes[tested], column.codes[~tested]).all():
            keys.append(column.codes.astype(np.intp))
        elif numbers is not None:
            figures.append(np.nan_to_num(numbers))
    group, _ = combine(keys, len(rows))
    agreeing = sum(_agree(np.bincount(group, own * ~tested)[group], own) for own in figures)
    found: Bools = tested & (np.bincount(group, ~tested)[group] >= 2) & (2 * agreeing >= max(1, len(figures)))
    return found


def _sums_of_neighbours(numbers: Floats) -> Bools:
    """The rows that are exactly the sum of those just above or below, if that is unlikely to be chance."""
    found, places = np.zeros(len(numbers), dtype=bool), np.flatnonzero(numbers > 0)
    values = numbers[places]
    if len(values) < 4 or 2 * len(np.unique(values)) < len(values):
        return found
    for step in (1, -1):
        reached = np.cumsum(values[::step])
        goals = reached + values[::step]
        ends = np.searchsorted(reached, goals * (1 - 1e-12)).clip(max=len(values) - 1)
        parts = ends - np.arange(len(values))
        sums = (parts >= 2) & np.isclose(reached[ends], goals, rtol=1e-12, atol=0)
        # Totals make up much of a column: half of it, if every other row is in one.
        if parts[sums].sum() > 2 and values[::step][sums].sum() > values.sum() / 4 and sums.mean() <= 0.4:
            found[places[::step][sums]] = True
    return found


def _agree(sums: np.ndarray, stated: Floats) -> Bools:
    agree: Bools = (np.abs(sums - stated) <= _ROUNDING * np.abs(stated)) & (stated != 0)
    return agree


def _amounts(column: TextColumn) -> Floats | None:
    """Each row's number or NaN. None for a column of something else, of rates, or that counts the rows."""
    texts = column.texts.to_pylist()
    if (style := number_style(texts)) is None or style.unit == "%" or column.percent:
        return None
    read: Floats = np.array([style.read(text) if len(text) < 100 else None for text in texts], dtype=float)
    numbers = np.where(np.isinf(read), np.nan, read).take(column.codes)
    return None if np.all(np.diff(numbers) == 1) else numbers
