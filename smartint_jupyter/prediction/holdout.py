"""Leave-one-out: what the other rows with a row's evidence say of it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.sources.codes import combine, dot, totals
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


@dataclass(frozen=True)
class Hits:
    """Numbers of rows."""

    right: float
    repeated: float  # Another row has their evidence.
    lone: float

    def accuracy(self, when_lone: float | None = None) -> float:
        """By default, rows whose evidence is theirs alone are taken to fare as the others do."""
        if when_lone is None:
            when_lone = (self.right + _UNCONFIRMED) / (self.repeated + 1)
        return (self.right + self.lone * when_lone) / max(1, self.repeated + self.lone)


def agreement(context: Ints, labels: Ints, rows: Floats) -> tuple[float, float]:
    """Of the rows that share their context: how many agree with another of them, and how many in all."""
    cell, cells = combine([context, labels], len(rows))
    in_cell, others = totals(cell, rows), totals(context, rows)[context[cells]] - 1
    return float(np.sum(in_cell * (in_cell - 1) / np.maximum(others, 1))), float(in_cell[others > 0].sum())


def hits(target: Column, *evidence: Column) -> Hits:
    """A quick test of the likeliest value given this evidence, for choosing among tables."""
    tally = target.table.tally([*evidence, target])
    *codes, outcome = (cells.key_codes for cells in tally.cells)
    group, groups = combine(codes, len(outcome))
    # Every nth combination of evidence, whole, so that row order has no say.
    step = max(1, min(len(outcome) // _ENOUGH, len(groups) // 50))
    kept = np.all([group % step == 0, *(own != MISSING for own in (*codes, outcome))], axis=0)
    if not kept.any():
        return Hits(0, 0, 0)
    cell, cells = combine([group[kept], outcome[kept]], int(kept.sum()))
    context, outcome, mass = group[kept][cells], outcome[kept][cells], totals(cell, tally.rows[kept] * 1.0)
    each = Found(np.arange(len(cells)), context, np.ones(len(cells)), len(cells))
    table = LeaveOneOut.of(context, outcome, each, outcome)
    lower, equal, higher = table.others(mass, 1)
    repeated, lead = lower + equal + higher > 0, equal - table.strongest_other_label(mass)
    return Hits(dot(mass, repeated * (1 + np.sign(lead)) / 2), dot(mass, repeated), dot(mass, ~repeated))


def _cleaned(mass: Floats) -> Floats:
    return np.where(mass > 1e-7, mass, 0)
