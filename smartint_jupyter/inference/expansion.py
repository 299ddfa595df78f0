"""The groups of all the base tables, one after another, with what is predicted for each."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache

import numpy as np

from smartint_jupyter.inference.part import Part
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.values import common_keys


class Expansion:
    def __init__(
        self,
        plans: Sequence[Plan],
        targets: Collection[Field],
        apart: Collection[Field],
        least: float,
        only: Sequence[Ints] | None = None,
    ) -> None:
        self.parts = [Part(p, targets, apart, least, only[n] if only else None) for n, p in enumerate(plans)]
        self.rows: Ints = np.concatenate([part.rows for part in self.parts])
        self.match: Floats = np.concatenate([part.match for part in self.parts])
        self._ends = np.cumsum([len(part.rows) for part in self.parts])
        self.confidence = cache(self._confidence)
        self.filled = cache(self._filled)
        for field in tracked("Predicting attributes", targets):
            self.confidence(field)

    def split(self, per_group: np.ndarray) -> list[np.ndarray]:
        return np.split(per_group, self._ends[:-1])

    def offset(self, part: int) -> int:
        return int(self._ends[part - 1]) if part else 0

    def locate(self, group: int) -> tuple[Part, int]:
        number = int(np.searchsorted(self._ends, group, "right"))
        return self.parts[number], group - self.offset(number)

    def is_read(self, field: Field) -> bool:
        """Whether every base table holds it."""
        return all(field in part.plan.reach.own for part in self.parts)

    def predicted(self, field: Field) -> Bools:
        return np.concatenate([np.full(len(p.rows), field not in p.plan.reach.own) for p in self.parts])

    def keys(self, field: Field) -> Ints:
        """Each group's value as a rank by meaning, or MISSING. Groups must be apart on it, or predict it."""
        each = [guess.cells if (guess := p.guess(field)) else p.cells.get(field) for p in self.parts]
        keys = iter(common_keys([cells for cells in each if cells]))
        parts = zip(self.parts, each, strict=True)
        return np.concatenate([next(keys) if cells else np.full(len(p.rows), MISSING) for p, cells in parts])

    def scores(self, fields: Sequence[Field]) -> tuple[Floats, Floats]:
        """For each group: how many of these cells are expected to be right, and how many are filled."""
        guessed = [field for field in fields if not self.is_read(field)]
        read = np.full(len(self.rows), float(len(fields) - len(guessed)))
        right, filled = read.copy(), read
        for field in guessed:
            right += self.confidence(field)
            filled += self.filled(field)
        return right, filled

    def _confidence(self, field: Field) -> Floats:
        if self.is_read(field):
            return np.broadcast_to(1.0, len(self.rows))
        each = [
            guess.confidence
            if (guess := p.guess(field))
            else np.full(len(p.rows), float(field in p.plan.reach.own))
            for p in self.parts
        ]
        return each[0] if len(each) == 1 else np.concatenate(each)

    def _filled(self, field: Field) -> Bools:
        each = [
            guess.cells.codes != MISSING
            if (guess := p.guess(field))
            else np.full(len(p.rows), field in p.plan.reach.own)
            for p in self.parts
        ]
        return np.concatenate(each)
