"""The ways a shared attribute can serve as evidence, from its first word to its very spelling."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from smartint_jupyter.linking.loose import loose_matches
from smartint_jupyter.prediction.training import quantile_bins
from smartint_jupyter.sources.codes import recode
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.values import Cells, Values

_FIRST_WORD = re.compile(r"[^\W\d_]+|\d+|$")
_MOST_STEPS = 128  # A number with more distinct values than this is cut into as many steps.
# How far a loose match is believed. No table can teach this: each spells its own values one way.
_TRUST_IN_LETTERS, _TRUST_IN_WORDS, _TRUST_IF_RISKY = 0.97, 0.93, 0.8


class Resolution(IntEnum):
    FIRST_WORD = 0
    REGION = 1
    NEIGHBOURS = 2
    VALUE = 3
    SPELLING = 4


@dataclass(frozen=True)
class Match:
    """For some values: their affinity to each of a feature's codes."""

    affinity: sparse.csr_array
    trust: Floats  # Under 1 for a loose match.
    by_leading_words: Bools
    risky: Bools

    def __getitem__(self, rows: Ints) -> Match:
        return Match(self.affinity[rows], self.trust[rows], self.by_leading_words[rows], self.risky[rows])

    @property
    def found(self) -> Bools:
        found: Bools = np.diff(self.affinity.indptr) > 0
        return found

    @classmethod
    def firm(cls, affinity: sparse.csr_array) -> Match:
        size = affinity.shape[0]
        return cls(affinity, np.ones(size), np.zeros(size, dtype=bool), np.zeros(size, dtype=bool))


# Loose matching is slow, so its results last as long as both sides' values do.
_Matches = WeakKeyDictionary[Values, dict[bool, Match]]
_MATCHES: WeakKeyDictionary[Values, dict[Resolution, _Matches]] = WeakKeyDictionary()
_FIRST_WORDS: WeakKeyDictionary[Values, pd.Index] = WeakKeyDictionary()


class Feature(ABC):
    resolution: Resolution
    codes: Ints  # For each example.
    size: int

    def __init__(self, attribute: int, cells: Cells) -> None:
        self.attribute, self.values = attribute, cells.values
        self._matches: _Matches = WeakKeyDictionary()
        if self.resolution not in (Resolution.REGION, Resolution.NEIGHBOURS):  # Those depend on the counts.
            self._matches = _MATCHES.setdefault(self.values, {}).setdefault(self.resolution, self._matches)

    def match(self, cells: Cells, *, loose: bool) -> Match:
        known = self._matches.setdefault(cells.values, {})
        if loose not in known:
            known[loose] = self._match_written(cells.values, loose)
        return known[loose][cells.codes]

    def among_examples(self, examples: Ints) -> sparse.csr_array:
        return one_hot(self.codes[examples], self.size)

    @abstractmethod
    def _match_written(self, theirs: Values, loose: bool) -> Match:
        """A row for each written value, and a last one for a missing value."""


class Value(Feature):
    resolution = Resolution.VALUE

    def __init__(self, attribute: int, cells: Cells) -> None:
        super().__init__(attribute, cells)
        self.codes, self.size = cells.key_codes, len(cells.values.keys)

    def _match_written(self, theirs: Values, loose: bool) -> Match:
        match = Match.firm(one_hot(np.append(self.values.places_of(theirs.keys), MISSING), self.size))
        ours: list[int] = []
        others: list[int] = []
        for found in loose_matches(theirs, self.values) if loose else ():
            trust = _TRUST_IN_WORDS if found.by_leading_words else _TRUST_IN_LETTERS
            match.trust[found.ours] = _TRUST_IF_RISKY if found.risky else trust
            match.by_leading_words[found.ours], match.risky[found.ours] = found.by_leading_words, found.risky
            ours += [found.ours] * len(found.theirs)
            others += found.theirs
        extra = sparse.csr_array((np.ones(len(ours)), (ours, others)), shape=match.affinity.shape)
        by_key = Match(match.affinity + extra, match.trust, match.by_leading_words, match.risky)
        return by_key[np.append(theirs.key_of, MISSING)]


class Spelling(Value):
    """For a table that writes one value in several ways, which it may mean to tell apart."""

    resolution = Resolution.SPELLING

    def __init__(self, attribute: int, cells: Cells) -> None:
        super().__init__(attribute, cells)
        self.codes, self.size = cells.codes, len(cells.values.written)
        self._value = Value(attribute, cells)

    def _match_written(self, theirs: Values, loose: bool) -> Match:
        every = Cells(theirs, np.append(np.arange(len(theirs.written)), MISSING))
        match = self._value.match(every, loose=loose)
        code_of = {str(value): code for code, value in enumerate(self.values.written.tolist())}
        exact = np.array([*(code_of.get(str(value), MISSING) for value in theirs.written.tolist()), MISSING])
        any_spelling = match.affinity @ one_hot(self.values.key_of, self._value.size).T
        affinity = one_hot(exact, self.size) + any_spelling.multiply((exact == MISSING)[:, None])
        affinity = sparse.csr_array(affinity)
        affinity.eliminate_zeros()
        return Match(affinity, match.trust, match.by_leading_words, match.risky)


class FirstWord(Feature):
    resolution = Resolution.FIRST_WORD

    def __init__(self, attribute: int, cells: Cells) -> None:
        super().__init__(attribute, cells)
        word_of_key, self._words = pd.factorize(_first_words(cells.values), sort=True)
        self.codes, self.size = recode(word_of_key, cells.key_codes), len(self._words)

    def _match_written(self, theirs: Values, loose: bool) -> Match:
        known = self.values.places_of(theirs.keys) != MISSING
        words = np.where(known | loose, self._words.get_indexer(_first_words(theirs)), MISSING)
        match = Match.firm(one_hot(np.append(words, MISSING), self.size))
        match.trust[:-1][~known], match.by_leading_words[:-1] = _TRUST_IN_WORDS, ~known
        return match[np.append(theirs.key_of, MISSING)]


class Nearby(Feature):
    """Numbers and dates close to a given one, each counting for less the further off it is."""

    def __init__(self, attribute: int, cells: Cells, rows: Ints, resolution: Resolution) -> None:
        self.resolution, self._reach = resolution, 4.0 if resolution == Resolution.REGION else 1.0
        super().__init__(attribute, cells)
        line = np.append(cells.values.magnitudes, np.nan)[cells.key_codes]
        usable = np.isfinite(line)
        many = len(cells.values.keys) > _MOST_STEPS
        steps = (quantile_bins(cells, rows, _MOST_STEPS) if many else cells.key_codes)[usable]
        self.codes = np.full(len(line), MISSING)
        self.codes[usable] = steps = np.unique(steps, return_inverse=True)[1]
        self._centres = np.bincount(steps, line[usable]) / np.bincount(steps)
        self.size = len(self._centres)

    def among_examples(self, examples: Ints) -> sparse.csr_array:
        return self._between_steps[self.codes[examples]]

    @cached_property
    def _between_steps(self) -> sparse.csr_array:
        return self._around(np.append(np.arange(self.size), np.nan))

    def _match_written(self, theirs: Values, loose: bool) -> Match:  # noqa: ARG002
        line = np.append(theirs.magnitudes, np.nan)[np.append(theirs.key_of, MISSING)]
        if not self.size:
            return Match.firm(sparse.csr_array((len(line), 0)))
        # Values share rows of whole and half steps, so a column of any size needs few.
        halves = np.rint(2 * np.interp(line, self._centres, np.arange(self.size)))
        table = self._around(np.append(np.arange(2 * self.size) / 2, np.nan))
        return Match.firm(table[np.where(np.isnan(line), MISSING, halves).astype(np.intp)])

    def _around(self, positions: Floats) -> sparse.csr_array:
        distance = np.abs(positions[:, None] - np.arange(self.size)) / self._reach
        return sparse.csr_array(np.where(distance <= 3, np.exp(-distance), 0))


def features_of(attribute: int, cells: Cells, rows: Ints, *, blurred: bool) -> list[Feature]:
    """From the coarsest to the finest. Those coarser than the value itself are `blurred`."""
    values = cells.values
    features: list[Feature] = []
    if blurred and values.meaning.ordered:
        fewest_values = {Resolution.REGION: 8, Resolution.NEIGHBOURS: 3}
        features += [
            Nearby(attribute, cells, rows, r) for r, n in fewest_values.items() if len(values.keys) >= n
        ]
    elif blurred and 1 < (word := FirstWord(attribute, cells)).size <= 0.8 * len(values.keys):
        features.append(word)
    features.append(Value(attribute, cells))
    if len(values.written) > len(values.keys):
        features.append(Spelling(attribute, cells))
    return features


def one_hot(codes: Ints, size: int) -> sparse.csr_array:
    """A row for each code, empty where it is missing."""
    known = codes != MISSING
    ends = np.append(0, np.cumsum(known))
    return sparse.csr_array((np.ones(ends[-1]), codes[known], ends), shape=(len(codes), size))


def _first_words(values: Values) -> pd.Index:
    if values not in _FIRST_WORDS:
        words = [_FIRST_WORD.findall(str(key))[0] or None for key in values.keys.tolist()]
        _FIRST_WORDS[values] = pd.Index(words, dtype=object)
    return _FIRST_WORDS[values]
