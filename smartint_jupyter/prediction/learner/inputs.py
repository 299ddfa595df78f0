"""Shared attributes as a matrix of numbers, and the search for similar rows in it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.prediction.evidence import Evidence, Vocabulary
from smartint_jupyter.prediction.matrices import Matrix, rows_of
from smartint_jupyter.prediction.training import magnitudes_of
from smartint_jupyter.sources.codes import recode, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints

_MOST_LABELS = 250  # As many as the trees can tell apart. Rarer ones count as gaps.
_ENOUGH_GAPS = 20  # For the models to have learnt what a gap in an attribute means.
_DONORS, _CANDIDATES = 8, 500


@dataclass(frozen=True, eq=False)
class Inputs:
    """A column for each attribute: its number, or its label's rank by frequency, or NaN."""

    vocabulary: Vocabulary
    examples: Ints  # The example behind each training record.

    @cached_property
    def is_label(self) -> Bools:
        return np.array([not attribute.nearby for attribute in self.vocabulary.attributes])

    @cached_property
    def matrix(self) -> Floats:
        """For the training records."""
        columns = []
        for attribute, inputs in zip(self.vocabulary.attributes, self._input_of_code, strict=True):
            columns.append(inputs[attribute.value.codes[self.examples]])
        return np.column_stack(columns)

    def read(self, evidence: Evidence) -> tuple[Floats, Floats]:
        """The evidence in that form, and how far each of its entries is trusted."""
        columns, trusts = [], []
        for attribute, inputs in zip(self.vocabulary.attributes, self._input_of_code, strict=True):
            if attribute.nearby:
                columns.append(magnitudes_of(evidence.cells[attribute.value.attribute]))
            else:
                affinity = evidence.match(attribute.value).affinity
                columns.append(inputs[_commonest(affinity, self.vocabulary.taught[attribute.value])])
            trusts.append(evidence.trust(attribute))
        trust = np.column_stack(trusts)
        return np.where(trust > 0, np.column_stack(columns), np.nan), trust

    def completed(self, given: Floats, trust: Floats) -> tuple[Floats, Ints, Floats]:
        """Versions of the rows that the models can judge: their inputs, their row, and their chance.

        A doubtful entry is there in one version and missing in another. Where the models have seen too
        few gaps, a missing entry is averaged over the values that similar records have.
        """
        doubtful = (trust > 0) & (trust < 1)
        chance = np.where(doubtful, trust, 1).prod(axis=1)
        twice = np.flatnonzero(chance < 1)
        given = np.vstack([given, np.where(doubtful[twice], np.nan, given[twice])])
        row, chance = np.append(np.arange(len(chance)), twice), np.append(chance, 1 - chance[twice])

        unknown = np.isnan(given) & (np.isnan(self.matrix).sum(axis=0) < _ENOUGH_GAPS)
        whole, lacking = np.flatnonzero(~unknown.any(axis=1)), np.flatnonzero(unknown.any(axis=1))
        candidates = np.random.default_rng(0).permutation(len(self.matrix))[:_CANDIDATES]
        donors = self.nearest(given[lacking], candidates, np.ones(given.shape[1]), _DONORS)
        copies = np.repeat(lacking, donors.shape[1])
        filled = np.where(unknown[copies], self.matrix[donors.ravel()], given[copies])
        chances = np.append(chance[whole], chance[copies] / donors.shape[1])
        return np.vstack([given[whole], filled]), row[np.append(whole, copies)], chances

    def nearest(self, given: Floats, among: Ints, importance: Floats, count: int) -> Ints:
        """For each row, the records most like it in the attributes that it has."""
        distances = np.zeros((len(given), len(among)), dtype=np.float32)
        for place, weight in enumerate(importance.tolist()):
            ours, theirs = given[:, place], self.matrix[among, place]
            if self.is_label[place]:
                apart = (ours[:, None] != theirs) * np.float32(1 / 3)  # As far as two numbers are, by rank.
            else:
                apart = np.abs(self._rank(place, ours)[:, None] - self._rank(place, theirs))
            distances += weight * np.nan_to_num(apart, nan=1 / 3) * ~np.isnan(ours)[:, None]
        return among[np.argsort(distances, axis=1, kind="stable")[:, :count]]

    def _rank(self, place: int, numbers: Floats) -> np.ndarray:
        column = self._sorted[:, place]
        ranks = (
            (np.searchsorted(column, numbers) + np.searchsorted(column, numbers, "right")) / len(column) / 2
        )
        return np.where(np.isnan(numbers), np.nan, ranks).astype(np.float32)

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.matrix, axis=0)

    @cached_property
    def _input_of_code(self) -> list[Floats]:
        """For each attribute, the input for each of its value's codes, and a last one for a gap."""
        tables = []
        for attribute in self.vocabulary.attributes:
            value = attribute.value
            inputs = np.full(value.size + 1, np.nan)
            if attribute.nearby:
                inputs[value.codes] = magnitudes_of(value.cells)
            else:
                counts = totals_by_code(value.codes[self.examples], np.ones(len(self.examples)), value.size)
                commonest = np.argsort(-counts, kind="stable")[: min(_MOST_LABELS, np.count_nonzero(counts))]
                inputs[commonest] = np.arange(len(commonest))
            tables.append(inputs)
        return tables


def _commonest(affinity: Matrix, examples: Floats) -> Ints:
    """Of the codes that each row matches, the one with the most examples."""
    entries = np.full(affinity.shape[0], MISSING)
    order = np.argsort(affinity.data * examples[affinity.indices], kind="stable")
    entries[rows_of(affinity)[order]] = order
    return recode(affinity.indices.astype(np.intp), entries)
