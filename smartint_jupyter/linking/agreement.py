"""Testing a doubtful link: do the two columns agree on rows that other attributes pair up?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from smartint_jupyter.linking.loose import loose_matches
from smartint_jupyter.sources.codes import combine, recode, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Ints
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells

Pair = tuple[Column, Column]

_CELLS_TESTED = 20_000


@dataclass(frozen=True)
class Agreement:
    """Chances that two rows hold the same value."""

    across: float  # Paired rows, one from each table.
    expected: float  # What `across` should be if the columns are one attribute.
    chance: float  # Any two rows, one from each table.
    groups: int  # The distinct pairings that were tried.
    completes_a_key: bool  # With the anchors it picks out one row of a table, for nearly all of the other's.

    @property
    def refutes(self) -> bool:
        if self.expected <= 0.9:
            return self.across < 0.3 * self.expected and self.expected * self.groups >= 5
        # Two counts that are mostly zero often agree, but little more often than by chance.
        return self.across < 0.6 or (self.across < 0.95 and self.lift < 0.5 and self.groups >= 20)

    @property
    def lift(self) -> float:
        """How far agreement has come from chance towards certainty."""
        return (self.across - self.chance) / (1 - self.chance) if self.chance < 1 else 0.0


def agreement(pair: Pair, anchors: Sequence[Pair]) -> Agreement | None:
    """None if the anchors pair up no rows."""
    codes, rows, is_left = stacked([*anchors, pair], loose_last=True)
    present = np.flatnonzero(_thinned(codes[:-1], np.all([own != MISSING for own in codes], axis=0)))
    codes, rows, is_left = [own[present] for own in codes], rows[present].astype(float), is_left[present]
    group, groups = combine(codes[:-1], len(rows))
    cell, cells = combine([group, codes[-1]], len(rows))
    in_cell = [totals(cell, rows * side, len(cells)) for side in (is_left, ~is_left)]
    in_group = [totals(group[cells], counts, len(groups)) for counts in in_cell]
    paired = (in_group[0] > 0) & (in_group[1] > 0)
    # A few pairings among many groups are coincidences.
    if not paired.any() or paired.sum() < min(10, 0.1 * min(map(np.count_nonzero, in_group))):
        return None
    same = totals(group[cells], in_cell[0] * in_cell[1], len(groups))[paired]
    across = float(np.mean(same / (in_group[0] * in_group[1])[paired]))
    within = [_within(group[cells], *counts) for counts in zip(in_cell, in_group, strict=True)]
    shares = [totals(codes[-1][cells], counts * paired[group[cells]]) for counts in in_cell]
    chance = float(shares[0] @ shares[1] / (shares[0].sum() * shares[1].sum()))
    # A key of either table settles the value. Otherwise both tables should scatter about as much.
    is_key = (
        any(c.unique for anchor in anchors for c in anchor) or _is_key(*in_group) or _is_key(*in_group[::-1])
    )
    completes = not is_key and any(
        ours.max() == 1 and theirs[ours > 0].sum() >= 0.9 * theirs[paired[group[cells]]].sum()
        for ours, theirs in (in_cell, in_cell[::-1])
    )
    return Agreement(across, 1.0 if is_key else min(within), chance, int(paired.sum()), completes)


def agreement_in_row(left: Column, right: Column) -> float:
    """The share of one table's rows, of those that have both, in which two columns hold the same value."""
    tally = left.table.tally([left, right])
    ours, theirs = np.split(_common_codes(tally.cells[0], tally.cells[1], loose=False), 2)
    rows = tally.rows * ((ours != MISSING) & (theirs != MISSING))
    return float(rows[ours == theirs].sum() / max(1, rows.sum()))


def stacked(pairs: Sequence[Pair], *, loose_last: bool = False) -> tuple[list[Ints], Ints, np.ndarray]:
    """Two tables' tallies, one above the other: codes for each pair, row counts, and which are the left's."""
    left, right = (side[0].table.tally(side) for side in zip(*pairs, strict=True))
    codes = [
        _common_codes(ours, theirs, loose=loose_last and ours is left.cells[-1])
        for ours, theirs in zip(left.cells, right.cells, strict=True)
    ]
    rows = np.concatenate([left.rows, right.rows])
    return codes, rows, np.arange(len(rows)) < len(left.rows)


def _common_codes(ours: Cells, theirs: Cells, *, loose: bool) -> Ints:
    places = theirs.values.places_of(ours.values.keys)
    places = np.where(places == MISSING, len(theirs.values.keys) + np.arange(len(places)), places)
    their_places = np.arange(len(theirs.values.keys))
    for match in loose_matches(ours.values, theirs.values) if loose else ():
        places[match.ours] = match.theirs[0]
        if not match.risky:
            their_places[list(match.theirs)] = match.theirs[0]
    return np.concatenate([recode(places, ours.key_codes), recode(their_places, theirs.key_codes)])


def _thinned(anchors: Sequence[Ints], present: Bools) -> Bools:
    """A big table's groups are sampled whole, by their values, so that row order plays no part."""
    stride = len(present) // _CELLS_TESTED
    if stride < 2:
        return present
    mixed = reduce(lambda so_far, codes: so_far * 1_000_003 + codes, anchors)
    sampled: Bools = present & (pd.util.hash_array(mixed) % stride == 0)
    return sampled if sampled.sum() > _CELLS_TESTED / 10 else present


def _is_key(ours: np.ndarray, theirs: np.ndarray) -> bool:
    """Whether our rows stand alone in their groups by design. Enough anchors single out any row."""
    collisions = ours @ (ours - 1) / 2
    by_chance = ours @ theirs * (ours.sum() - 1) / (2 * theirs.sum())
    return bool(np.sum(ours == 1) > 0.8 * ours.sum() and by_chance >= 5 and collisions < by_chance / 4)


def _within(group_of_cell: Ints, in_cell: np.ndarray, in_group: np.ndarray) -> float:
    repeated = in_group > 1
    same = totals(group_of_cell, in_cell * (in_cell - 1), len(in_group))[repeated]
    return float(np.mean(same / (in_group * (in_group - 1))[repeated])) if repeated.any() else 1.0
