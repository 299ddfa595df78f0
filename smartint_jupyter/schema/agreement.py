"""Testing a doubtful link: do the two columns agree on rows that other attributes pair up?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.schema.loose import loose_matches
from smartint_jupyter.schema.tables import Column
from smartint_jupyter.schema.values import Cells, Values
from smartint_jupyter.sources.codes import combine, recode, totals
from smartint_jupyter.sources.protocol import MISSING, Ints

Pair = tuple[Column, Column]


@dataclass(frozen=True)
class Agreement:
    """Chances that two rows hold the same value."""

    across: float  # Paired rows, one from each table.
    expected: float  # What `across` should be if the columns are one attribute.
    chance: float  # Any two rows, one from each table.
    groups: int  # The distinct pairings that were tried.

    @property
    def refutes(self) -> bool:
        return self.across < (0.6 if self.expected > 0.9 else 0.3) * self.expected

    @property
    def lift(self) -> float:
        """How far agreement has come from chance towards certainty."""
        return (self.across - self.chance) / (1 - self.chance) if self.chance < 1 else 0.0


def agreement(pair: Pair, anchors: Sequence[Pair]) -> Agreement | None:
    """None if the anchors pair up no rows."""
    codes, rows, is_left = stacked([*anchors, pair], loose_last=True)
    present = np.all([own != MISSING for own in codes], axis=0)
    codes, rows, is_left = [own[present] for own in codes], rows[present].astype(float), is_left[present]
    group, groups = combine(codes[:-1], len(rows))
    cell, cells = combine([group, codes[-1]], len(rows))
    in_cell = [totals(cell, rows * side, len(cells)) for side in (is_left, ~is_left)]
    in_group = [totals(group[cells], counts, len(groups)) for counts in in_cell]
    paired = (in_group[0] > 0) & (in_group[1] > 0)
    if not paired.any():
        return None
    same = totals(group[cells], in_cell[0] * in_cell[1], len(groups))[paired]
    across = float(np.mean(same / (in_group[0] * in_group[1])[paired]))
    within = [_within(group[cells], *counts) for counts in zip(in_cell, in_group, strict=True)]
    shares = [totals(codes[-1][cells], counts * paired[group[cells]]) for counts in in_cell]
    chance = float(shares[0] @ shares[1] / (shares[0].sum() * shares[1].sum()))
    # A key of either table settles the value. Otherwise both tables should scatter about as much.
    is_key = any(counts.max() == 1 for counts in in_group)
    return Agreement(across, 1.0 if is_key else min(within), chance, int(paired.sum()))


def agreement_through(pair: Pair, keys: tuple[Pair, Pair]) -> float | None:
    """How often the columns agree for the rows of a third table that looks both up by key.

    Each of `keys` is the third table's column and the key that it points to.
    """
    bridge = keys[0][0].table.tally([pointer for pointer, _ in keys])
    shared = Values.joined([column.values for column in pair])
    looked_up = []
    for column, (_, key), pointers in zip(pair, keys, bridge.cells, strict=True):
        key_cells, cells = column.table.tally([key, column]).cells
        value_of = np.full(len(key_cells.values.keys) + 1, MISSING)
        value_of[key_cells.key_codes] = _places(cells, shared)
        looked_up.append(recode(value_of[:-1], _places(pointers, key_cells.values)))
    both = (looked_up[0] != MISSING) & (looked_up[1] != MISSING)
    return (
        float(np.average((looked_up[0] == looked_up[1])[both], weights=bridge.rows[both]))
        if both.any()
        else None
    )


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


def _places(cells: Cells, among: Values) -> Ints:
    return recode(among.places_of(cells.values.keys), cells.key_codes)


def _within(group_of_cell: Ints, in_cell: np.ndarray, in_group: np.ndarray) -> float:
    repeated = in_group > 1
    same = totals(group_of_cell, in_cell * (in_cell - 1), len(in_group))[repeated]
    return float(np.mean(same / (in_group * (in_group - 1))[repeated])) if repeated.any() else 1.0
