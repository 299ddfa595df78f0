"""Leave-one-out: what the other rows with a row's evidence say of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartint_jupyter.sources.codes import combine, dot, totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints
from smartint_jupyter.tables.table import Column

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
    own_cell: Ints  # For each entry found: its context's cell with the row's label, or MISSING.

    @classmethod
    def of(cls, context: Ints, labels: Ints, found: Found, own_labels: Ints) -> LeaveOneOut:
        """Labels start at 0."""
        radix = int(max(labels.max(initial=0), own_labels.max(initial=0))) + 1
        packed = context * radix + labels
        cell, cells = combine([packed], len(context))
        own_cell = places_among(packed[cells], found.context * radix + own_labels[found.row])
        return cls(cell, context[cells], found, own_cell)

    def others(self, mass: Floats, own: Floats | float) -> tuple[Floats, Floats]:
        """For each row, less its own: the mass in its contexts with its label, and with any."""
        in_cell = totals(self.cell, mass)
        alike = self.found.total(np.append(in_cell, 0)[self.own_cell])
        every = self.found.total(totals(self.context, in_cell)[self.found.context])
        return _cleaned(alike - own), _cleaned(every - own)

    def extra_labels(self) -> Floats:
        """For each row, how many labels its contexts have beyond the first."""
        return self.found.total(np.bincount(self.context)[self.found.context] - 1)

    def strongest_other_label(self, mass: Floats) -> Floats:
        """For each row, the most mass that any label but its own has."""
        in_cell = totals(self.cell, mass)
        most, second = np.zeros((2, self.context.max(initial=0) + 1))
        np.maximum.at(most, self.context, in_cell)
        leads = in_cell == most[self.context]
        np.maximum.at(second, self.context, in_cell * ~leads)
        sole_lead = leads & (np.bincount(self.context, leads) == 1)[self.context]
        own_leads = np.append(sole_lead, False)[self.own_cell]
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
    alike, every = table.others(mass, 1)
    repeated, lead = every > 0, alike - table.strongest_other_label(mass)
    return Hits(dot(mass, repeated * (1 + np.sign(lead)) / 2), dot(mass, repeated), dot(mass, ~repeated))


def places_among(known: Ints, wanted: Ints) -> Ints:
    """Where each wanted number is among these sorted ones, or MISSING. None is negative."""
    span = int(known[-1]) + 1 if len(known) else 0
    if span <= 64 * len(wanted):  # Filling a table is then quicker than searching.
        table = np.full(span + 1, MISSING, dtype=np.int32)
        table[known] = np.arange(len(known))
        return table.take(wanted, mode="clip").astype(np.intp)
    places = np.searchsorted(known, wanted)
    return np.where(known.take(places, mode="clip") == wanted, places, MISSING)


def _cleaned(mass: Floats) -> Floats:
    return np.where(mass > 1e-7, mass, 0)
