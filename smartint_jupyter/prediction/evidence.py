"""Some rows' shared values, matched to those of the table being learnt from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy import sparse

from smartint_jupyter.prediction.features import Feature, Match, Resolution
from smartint_jupyter.prediction.rules import entries_of
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import totals, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Bools
from smartint_jupyter.tables.values import Cells


class Vocabulary:
    """The values that a table has for each shared attribute, and which belong under which."""

    def __init__(self, examples: TrainingTable, features: Sequence[Sequence[Feature]]) -> None:
        self._rows = examples.rows.astype(float)
        self.values = [next(f for f in own if f.resolution == Resolution.VALUE) for own in features]
        complete = examples.complete.astype(float)
        self.taught = [totals_by_code(value.codes, complete, value.size) for value in self.values]
        self.owner, self.rows_by = cache(self._owner), cache(self._rows_by)

    def _rows_by(self, owner: Feature, feature: Feature) -> sparse.csr_array:
        known = (owner.codes != MISSING) & (feature.codes != MISSING)
        pairs = (self._rows[known], (owner.codes[known], feature.codes[known]))
        return sparse.csr_array(pairs, shape=(owner.size, feature.size))

    def _owner(self, attribute: int) -> tuple[Feature, bool] | None:
        """The attribute that this one belongs under, as a model does under a make; and whether many
        repeated values confirm that the same value under another owner is another thing."""
        value = self.values[attribute]
        others = [o for o in self.values if o is not value and not o.values.meaning.ordered and o.size > 1]
        owner = min(others, key=lambda other: (self.rows_by(other, value).nnz, -other.size), default=None)
        if owner is None or value.values.meaning.ordered or self.rows_by(owner, value).nnz > 1.5 * value.size:
            return None
        rows = self.rows_by(owner, value)
        repeated, with_two_owners = np.sum(rows.sum(axis=0) > 1), np.sum((rows > 0).sum(axis=0) > 1)
        varied = rows.sum(axis=1).max() < rows.sum() / 2
        return owner, bool(varied and 2 * owner.size < value.size and with_two_owners + 1 <= 0.03 * repeated)


class Evidence:
    def __init__(self, vocabulary: Vocabulary, cells: Sequence[Cells], *, loose: bool) -> None:
        self._vocabulary, self.cells, self.loose = vocabulary, cells, loose
        self.size = len(cells[0].codes)
        self._matches: dict[Feature, Match] = {}
        self.by_value = {value: self.match(value) for value in vocabulary.values}
        matches = list(self.by_value.values())
        # No evidence, no guess: some value must occur in the table, and in a row that has the outcome too.
        self.firm: Bools = np.any([match.found & ~match.risky for match in matches], axis=0)
        taught = zip(matches, vocabulary.taught, strict=True)
        self.taught: Bools = np.any([(m.affinity @ counts > 0) & ~m.risky for m, counts in taught], axis=0)

    def match(self, feature: Feature) -> Match:
        if feature not in self._matches:
            self._matches[feature] = self._within_owner(feature, self._alone(feature))
        return self._matches[feature]

    def _alone(self, feature: Feature) -> Match:
        return feature.match(self.cells[feature.attribute], loose=self.loose)

    def _within_owner(self, feature: Feature, match: Match) -> Match:
        ownership = self._vocabulary.owner(feature.attribute)
        if ownership is None or not (ownership[1] or match.by_leading_words.any()):
            return match
        owner, confirmed = ownership
        of_owner = self._alone(owner)
        bound = match.by_leading_words | (confirmed & of_owner.found)
        affinity = match.affinity.copy()
        row = np.repeat(np.arange(self.size), np.diff(affinity.indptr))
        entry, place = entries_of(of_owner.affinity, row)
        rows_by_owner = self._vocabulary.rows_by(owner, feature)
        rows = (
            rows_by_owner[of_owner.affinity.indices[place], affinity.indices[entry]]
            if len(entry)
            else np.zeros(0)
        )
        affinity.data *= ~bound[row] | (totals(entry, rows, len(row)) > 0)
        affinity.eliminate_zeros()
        return replace(match, affinity=affinity)
