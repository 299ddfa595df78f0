"""Leave-one-out: what the other rows with a row's evidence say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints
from smartint_jupyter.tables.table import Column

SAMPLE = 2_000  # The rows that a predictor is tuned and judged on.
_UNCONFIRMED = 0.9  # A dependency that no repeated row confirms may be an accident of a small table.
_ENOUGH = 10_000


@dataclass(frozen=True)
class Found:
    """The contexts that some rows fall in. A row may be near several, or in none."""

    row: Ints
    context: Ints
    affinity: Floats
    size: int

    def total(self, per_entry: np.ndarray | float) -> Floats:
        return totals(self.row, self.affinity * per_entry, self.size)


@dataclass(frozen=True)
class LeaveOneOut:
    """Examples counted by context and label, and where in that table some rows left out belong."""

    cell: Ints  # For each example. The cells are in order of context, and then of label.
    context: Ints  # For each cell.
    found: Found
    cuts: Sequence[
        Ints
    ]  # For each entry found: where its context starts, its label starts and ends, and it ends.

    @classmethod
    def of(cls, context: Ints, labels: Ints, found: Found, own_labels: Ints) -> LeaveOneOut:
        cell, cells = combine([context, labels], len(context))
        radix = int(max(labels.max(initial=0), own_labels.max(initial=0))) + 2
        packed = context[cells] * radix + labels[cells] + 1
        wanted = found.context * radix + own_labels[found.row] + 1
        start = np.searchsorted(packed, wanted)
        bounds = np.append(0, np.cumsum(np.bincount(context[cells])))
        end = start + (packed.take(start, mode="clip") == wanted) if len(packed) else start
        return cls(
            cell, context[cells], found, (bounds[found.context], start, end, bounds[found.context + 1])
        )

    def others(self, mass: Floats, own: Floats | float) -> tuple[Floats, Floats, Floats]:
        """For each row, the mass with a lower label, with its own but for itself, and with a higher one."""
        running = np.append(0, np.cumsum(totals(self.cell, mass)))
        lower, equal, higher = (
            self.found.total(part) for part in np.diff([running[c] for c in self.cuts], axis=0)
        )
        return _cleaned(lower), _cleaned(equal - own), _cleaned(higher)

    def strongest_other_label(self, mass: Floats) -> Floats:
        """For each row, the most mass that any label but its own has."""
        in_cell, (_, start, end, _) = totals(self.cell, mass), self.cuts
        most, second = np.zeros((2, self.context.max(initial=0) + 1))
        np.maximum.at(most, self.context, in_cell)
        leads = in_cell == most[self.context]
        np.maximum.at(second, self.context, in_cell * ~leads)
        sole_lead = leads & (np.bincount(self.context, leads) == 1)[self.context]
        own_leads = (end > start) & sole_lead.take(start, mode="clip")
        return self.found.total(np.where(own_leads, second[self.found.context], most[self.found.context]))


def agreement(context: Ints, labels: Ints, rows: Floats) -> tuple[float, float]:
    """Of the rows that share their context: how many agree with another of them, and how many in all."""
    cell, cells = combine([context, labels], len(rows))
    in_cell, others = totals(cell, rows), totals(context, rows)[context[cells]] - 1
    return float(np.sum(in_cell * (in_cell - 1) / np.maximum(others, 1))), float(in_cell[others > 0].sum())


def accuracies(target: Column, *evidence: Column) -> tuple[list[float], float]:
    """How often the likeliest value is right: given each attribute alone, and given them all.

    This is a quick estimate, for choosing among tables.
    """
    tally = target.table.tally([*evidence, target])
    rows = tally.rows
    *codes, outcome = (cells.key_codes for cells in tally.cells)
    if len(rows) > _ENOUGH:  # Every nth combination of evidence, whole, so that row order has no say.
        group, groups = combine(codes, len(rows))
        kept = np.flatnonzero(group % max(1, min(len(rows) // _ENOUGH, len(groups) // 50)) == 0)
        codes, outcome, rows = [own[kept] for own in codes], outcome[kept], rows[kept]
    singles = []
    for own in codes:
        right, repeated, lone = _hits([own], outcome, rows)
        singles.append((right + lone * (right + _UNCONFIRMED) / (repeated + 1)) / max(1, repeated + lone))
    if len(codes) > 1:
        right, repeated, lone = _hits(codes, outcome, rows)
    return singles, (right + lone * max(singles)) / max(1, repeated + lone)


def _hits(evidence: Sequence[Ints], outcome: Ints, rows: Ints) -> tuple[float, float, float]:
    """Rows predicted right, rows whose evidence repeats, and rows whose evidence doesn't."""
    known = np.all([codes != MISSING for codes in (*evidence, outcome)], axis=0)
    if not known.any():
        return 0, 0, 0
    context, _ = combine((codes[known] for codes in evidence), int(known.sum()))
    cell, cells = combine([context, outcome[known]], len(context))
    context, outcome, mass = context[cells], outcome[known][cells], totals(cell, rows[known].astype(float))
    each = Found(np.arange(len(cells)), context, np.ones(len(cells)), len(cells))
    table = LeaveOneOut.of(context, outcome, each, outcome)
    lower, equal, higher = table.others(mass, 1)
    repeated, lead = lower + equal + higher > 0, equal - table.strongest_other_label(mass)
    return float(mass @ (repeated * (1 + np.sign(lead)) / 2)), float(mass @ repeated), float(mass @ ~repeated)


def _cleaned(mass: Floats) -> Floats:
    return np.where(mass > 1e-7, mass, 0)
