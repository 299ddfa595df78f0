"""Some rows' shared values, matched to those of the table being learnt from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import sparse

from smartint_jupyter.learning.examples import Examples
from smartint_jupyter.learning.features import Feature, Match, Resolution
from smartint_jupyter.schema.values import Cells
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import MISSING, Bools


@dataclass(frozen=True)
class Evidence:
    cells: Sequence[Cells]
    loose: bool
    matches: dict[Feature, Match]
    firm: Bools  # Some value occurs in the table. No evidence, no guess.
    taught: Bools  # Some value occurs in a row that has the outcome too.

    @property
    def size(self) -> int:
        return len(self.firm)

    def match(self, feature: Feature) -> Match:
        if feature not in self.matches:
            self.matches[feature] = feature.match(self.cells[feature.attribute], loose=self.loose)
        return self.matches[feature]


class EvidenceReader:
    def __init__(self, examples: Examples, features: Sequence[Sequence[Feature]]) -> None:
        self._values = [next(f for f in own if f.resolution == Resolution.VALUE) for own in features]
        self._taught = [
            totals(value.codes + 1, examples.complete.astype(float), value.size + 1)[1:]
            for value in self._values
        ]
        self._owner = cache(self._find_owner)

    def read(self, cells: Sequence[Cells], *, loose: bool) -> Evidence:
        matches = {value: value.match(cells[value.attribute], loose=loose) for value in self._values}
        for value, match in matches.items():
            if match.by_leading_words.any() and (owner := self._owner(value)):
                matches[value] = _within(match, matches[owner[0]], owner[1])
        firm = [(np.diff(m.affinity.indptr) > 0) & ~m.risky for m in matches.values()]
        taught = [
            (m.affinity @ counts > 0) & ~m.risky
            for m, counts in zip(matches.values(), self._taught, strict=True)
        ]
        return Evidence(cells, loose, matches, np.any(firm, axis=0), np.any(taught, axis=0))

    def _find_owner(self, value: Feature) -> tuple[Feature, sparse.csr_array] | None:
        """The attribute that this one's values belong under, as a model does under a make."""
        owners = []
        for other in self._values:
            if other is not value and not other.values.meaning.ordered and other.size > 1:
                known = (other.codes != MISSING) & (value.codes != MISSING)
                pairs = (np.ones(known.sum()), (other.codes[known], value.codes[known]))
                owners.append((other, sparse.csr_array(pairs, shape=(other.size, value.size))))
        best = min(owners, key=lambda owner: (owner[1].nnz, -owner[0].size), default=None)
        return best if best and best[1].nnz <= 1.5 * value.size else None


def _within(match: Match, owner: Match, belongs: sparse.csr_array) -> Match:
    """Leading words count only among the values that the row's owner has."""
    by_words = match.affinity.multiply(match.by_leading_words[:, None])
    allowed = sparse.csr_array(owner.affinity.multiply(match.by_leading_words[:, None])) @ belongs > 0
    affinity = sparse.csr_array(match.affinity - by_words + by_words.multiply(allowed))
    affinity.eliminate_zeros()
    return replace(match, affinity=affinity)
