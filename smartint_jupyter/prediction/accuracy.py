"""A quick estimate of how well a table predicts an attribute, for choosing among tables."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from smartint_jupyter.linking.loose import loose_matches
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Ints
from smartint_jupyter.tables.table import Column

# A dependency that no repeated row confirms may be an accident of a small table.
UNCONFIRMED = 0.9
_ENOUGH = 10_000


def coverage(ours: Column, theirs: Column) -> float:
    """The share of our rows, among those with a value, whose value they have too."""
    found = theirs.values.places_of(ours.values.keys) != MISSING
    found[[match.ours for match in loose_matches(ours.values, theirs.values) if not match.risky]] = True
    return float(ours.rows_per_key @ found / max(1, ours.rows_per_key.sum()))


def same_rows(ours: Column, theirs: Column) -> bool:
    """Whether each value fills as many rows in both, as when one table is split by its columns."""
    if ours.table.source.size != theirs.table.source.size or ours.sampled or theirs.sampled:
        return False
    places = theirs.values.places_of(ours.values.keys)
    return bool(np.all(places != MISSING)) and np.array_equal(ours.rows_per_key, theirs.rows_per_key[places])


def accuracies(evidence: Sequence[Column], target: Column) -> tuple[list[float], float]:
    """Leave-one-out accuracy of the likeliest value: given each attribute alone, and given them all."""
    tally = target.table.tally([*evidence, target])
    rows = tally.rows
    *codes, outcome = (cells.key_codes for cells in tally.cells)
    if len(rows) > _ENOUGH:  # Every nth combination of evidence, whole, so that row order has no say.
        group, groups = combine(codes, len(rows))
        kept = np.flatnonzero(group % max(1, min(len(rows) // _ENOUGH, len(groups) // 50)) == 0)
        codes, outcome, rows = [own[kept] for own in codes], outcome[kept], rows[kept]
    singles = []
    for own in codes:
        right, repeated, lone = _left_out([own], outcome, rows)
        singles.append((right + lone * (right + UNCONFIRMED) / (repeated + 1)) / max(1, repeated + lone))
    if len(codes) > 1:
        right, repeated, lone = _left_out(codes, outcome, rows)
    return singles, (right + lone * max(singles)) / max(1, repeated + lone)


def _left_out(evidence: Sequence[Ints], outcome: Ints, rows: Ints) -> tuple[float, int, int]:
    """Rows predicted right, rows whose evidence repeats, and rows whose evidence doesn't."""
    known = np.all([codes != MISSING for codes in (*evidence, outcome)], axis=0)
    group, groups = combine((codes[known] for codes in evidence), int(known.sum()))
    cell, cells = combine([group, outcome[known]], len(group))
    counts, group_of_cell = totals(cell, rows[known]), group[cells]
    most, second = np.zeros((2, len(groups)), dtype=np.intp)
    np.maximum.at(most, group_of_cell, counts)
    leads = counts == most[group_of_cell]
    np.maximum.at(second, group_of_cell[~leads], counts[~leads])
    sole = np.bincount(group_of_cell[leads], minlength=len(groups)) == 1
    credit = np.where(most - 1 > second, 1.0, 0.5) * (sole & (most > 1))
    sizes = totals(group_of_cell, counts)
    return float(most @ credit), int(sizes[sizes > 1].sum()), int(np.sum(sizes == 1))
