"""The ways a shared attribute can serve as evidence, from its first word to its very spelling."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import IntEnum
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import spelt
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.prediction.matrices import Matrix, one_hot, row_maxima, scaled
from smartint_jupyter.prediction.training import is_measured, magnitudes_of, quantile_bins
from smartint_jupyter.sources.codes import combine, recode
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.values import Cells, Values

_FIRST_WORD = re.compile(r"[^\W\d_]+|\d+|$")
_MOST_STEPS = 128  # A number with more distinct values than this is cut into as many steps.
_TRUST_IN_A_WORD = 0.93

# Work on a column's texts is slow, so its results last as long as the column's values do.
_FIRST_WORDS: WeakKeyDictionary[Values, pd.Index] = WeakKeyDictionary()


class Resolution(IntEnum):
    FIRST_WORD = 0
    REGION = 1
    NEIGHBOURS = 2
    VALUE = 3
    SPELLING = 4


@dataclass(frozen=True)
class Match:
    """For some cells: their affinity to each of a feature's codes."""

    affinity: Matrix
    trust: Floats  # Under 1 for a loose match or a far number, and 0 where nothing matches.
    partial: Bools  # Only the leading words match.


def features_of(
    attribute: int, crosswalk: Crosswalk, cells: Cells, rows: Ints, *, blurred: bool
) -> list[Feature]:
    """From the coarsest to the finest. Those coarser than the value itself are `blurred`."""
    values = cells.values
    if not crosswalk.plain:
        return [Translated(attribute, cells, crosswalk)]
    features: list[Feature] = []
    if blurred and is_measured(values):
        for resolution, fewest_values in ((Resolution.REGION, 8), (Resolution.NEIGHBOURS, 3)):
            if np.isfinite(values.magnitudes).sum() >= fewest_values:
                features.append(Nearby(attribute, cells, rows, resolution))
    elif blurred and not values.meaning.ordered:
        word = FirstWord(attribute, cells)
        features += [word] if 1 < word.size <= 0.8 * len(values.keys) else []
    features.append(Value(attribute, cells, crosswalk))
    if len(values.written) > len(values.keys):
        features.append(Spelling(attribute, cells, crosswalk))
    return features


class Feature(ABC):
    resolution: Resolution
    blur = 1  # About how many of its codes one value counts for.

    def __init__(self, attribute: int, cells: Cells) -> None:
        self.attribute, self.cells, self.values = attribute, cells, cells.values

    @cached_property
    def codes(self) -> Ints:
        """For each example."""
        return self.cells.key_codes

    @cached_property
    def size(self) -> int:
        return len(self.values.keys)

    @cached_property
    def has_gaps(self) -> bool:
        return bool(np.any(self.codes == MISSING))

    @abstractmethod
    def match(self, cells: Cells, *, loose: bool) -> Match: ...

    def among_examples(self, examples: Ints) -> Matrix:
        return one_hot(self.codes[examples], self.size)

    def test(self, cell: Cells, examples: Ints) -> str:  # noqa: ARG002
        """In words, what these examples have in common with the cell."""
        return f"= {spelt(cell.at(0))}"


class Value(Feature):
    resolution = Resolution.VALUE

    def __init__(self, attribute: int, cells: Cells, crosswalk: Crosswalk) -> None:
        super().__init__(attribute, cells)
        self.crosswalk = crosswalk

    def match(self, cells: Cells, *, loose: bool) -> Match:
        pairs = self.crosswalk.match(cells, self.values, loose=loose)
        trust, partial = row_maxima(pairs), np.zeros(len(cells.codes), dtype=bool)
        if np.any(pairs.data < 1):
            pairs = scaled(pairs, 1 / np.maximum(trust, 1e-9))
            partial = np.append(self.crosswalk.partial(cells.values, self.values), False)[cells.key_codes]
        return Match(pairs, trust, partial)


class Translated(Value):
    """For a table with a vocabulary of its own. Values that ours cannot tell apart, such as the ages
    of one band, share a code, so that the rules are tested on the evidence that they will get.

    A gap is a value too where it is the open end of a band.
    """

    @cached_property
    def codes(self) -> Ints:
        return self._code_of_key[self.cells.key_codes]

    @cached_property
    def size(self) -> int:
        return int(self._code_of_key.max(initial=-1)) + 1

    def match(self, cells: Cells, *, loose: bool) -> Match:
        pairs = self.crosswalk.trust_with_gaps(cells.values, self.values, loose=loose)
        trust, keys = row_maxima(pairs), one_hot(self._code_of_key, self.size)
        merged = scaled(keys, 1 / np.append(keys.sum(axis=0), 1)[self._code_of_key])
        affinity, rows = scaled(pairs, 1 / np.maximum(trust, 1e-9)) @ merged, cells.key_codes
        return Match(affinity[rows], trust[rows], np.zeros(len(rows), dtype=bool))

    @cached_property
    def _code_of_key(self) -> Ints:
        """The last is for a gap."""
        ours = self.crosswalk.ours.values
        pairs = (self.crosswalk.trust_with_gaps(ours, self.values) > 0).T.astype(np.int64)
        signature = pairs @ np.random.default_rng(0).integers(1, 2**40, len(ours.keys) + 1)
        _, first, same = np.unique(signature, return_index=True, return_inverse=True)
        places = np.where(signature > 0, first[same], np.arange(len(same)))
        known = len(places) - int(signature[-1] == 0)
        return np.append(combine([places[:known]], known)[0], MISSING)[: len(places)]


class Spelling(Value):
    """For a table that writes one value in several ways, which it may mean to tell apart."""

    resolution = Resolution.SPELLING

    @cached_property
    def codes(self) -> Ints:
        return self.cells.codes

    @cached_property
    def size(self) -> int:
        return len(self.values.written)

    def match(self, cells: Cells, *, loose: bool) -> Match:
        match = super().match(cells, loose=loose)
        if cells.values not in self._exact:
            self._exact[cells.values] = _texts(self.values).get_indexer(_texts(cells.values))
        exact = recode(self._exact[cells.values], cells.codes)
        any_spelling = match.affinity @ one_hot(self.values.key_of, len(self.values.keys)).T
        affinity = one_hot(exact, self.size) + scaled(Matrix(any_spelling), exact == MISSING)
        return Match(affinity, np.where(exact == MISSING, match.trust, 1), match.partial)

    @cached_property
    def _exact(self) -> WeakKeyDictionary[Values, Ints]:
        return WeakKeyDictionary()


class FirstWord(Feature):
    resolution = Resolution.FIRST_WORD

    @cached_property
    def codes(self) -> Ints:
        return recode(self._words.get_indexer(_first_words(self.values)), self.cells.key_codes)

    @cached_property
    def size(self) -> int:
        return len(self._words)

    def match(self, cells: Cells, *, loose: bool) -> Match:
        place, kept = combine([cells.codes], len(cells.codes))
        keys = cells[kept].key_codes
        words, known = np.full(len(keys), MISSING), np.zeros(len(keys), dtype=bool)
        given = keys != MISSING
        words[given] = self._words.get_indexer(_first_words(cells.values)[keys[given]])
        known[given] = self.values.places_of(cells.values.keys[keys[given]]) != MISSING
        words[~(known | loose)] = MISSING
        trust = np.where(known, 1, _TRUST_IN_A_WORD) * (words != MISSING)
        return Match(one_hot(words[place], self.size), trust[place], ~known[place])

    def test(self, cell: Cells, examples: Ints) -> str:  # noqa: ARG002
        return f"starting with {_FIRST_WORD.findall(str(cell.at(0)))[0]!r}"

    @cached_property
    def _words(self) -> pd.Index:
        return _first_words(self.values).dropna().unique().sort_values()


class Nearby(Feature):
    """Numbers and dates close to a given one, each counting for less the further off it is."""

    def __init__(self, attribute: int, cells: Cells, rows: Ints, resolution: Resolution) -> None:
        super().__init__(attribute, cells)
        self._rows, self.resolution = rows, resolution
        self.blur = 8 if resolution == Resolution.REGION else 2

    @cached_property
    def codes(self) -> Ints:
        many = len(self.values.keys) > _MOST_STEPS
        steps = quantile_bins(self.cells, self._rows, _MOST_STEPS) if many else self.cells.key_codes
        usable, codes = ~np.isnan(self._line), np.full(len(steps), MISSING)
        codes[usable] = combine([steps[usable]], int(usable.sum()))[0]
        return codes

    @cached_property
    def size(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    def match(self, cells: Cells, *, loose: bool) -> Match:  # noqa: ARG002
        line, trust = magnitudes_of(cells), self.trust(cells)
        # Values share rows of whole and half steps, so a column of any size needs few.
        halves = np.rint(2 * np.interp(line, self._centres, np.arange(self.size))) if self.size else line
        affinity = self._around[np.where(trust > 0, halves, MISSING).astype(np.intp)]
        return Match(affinity, trust, np.zeros(len(line), dtype=bool))

    def trust(self, cells: Cells) -> Floats:
        """1 among the table's numbers. Beyond them it fades, and is gone at about their own span."""
        if self.size < 2:
            return np.zeros(len(cells.codes))
        line, (low, high) = magnitudes_of(cells), self.span
        beyond = np.maximum(low - line, line - high).clip(0, 9 * (high - low))
        trust = np.exp(-((beyond / ((high - low) * (0.5 + 1 / self.size) or 1)) ** 2))
        return np.where(trust > 0.02, trust, 0)

    @cached_property
    def span(self) -> tuple[float, float]:
        return float(np.nanmin(self._line)), float(np.nanmax(self._line))

    def among_examples(self, examples: Ints) -> Matrix:
        return self._around[np.maximum(2 * self.codes[examples], MISSING)]

    def test(self, cell: Cells, examples: Ints) -> str:
        if not len(examples):
            return f"near {spelt(cell.at(0))}"
        found = self.cells[examples]
        low, high = (spelt(found.at(int(end(found.key_codes)))) for end in (np.argmin, np.argmax))
        return f"= {low}" if low == high else f"from {low} to {high}"

    @cached_property
    def _line(self) -> Floats:
        return magnitudes_of(self.cells)

    @cached_property
    def _centres(self) -> Floats:
        usable = self.codes != MISSING
        return np.divide(np.bincount(self.codes[usable], self._line[usable]), np.bincount(self.codes[usable]))

    @cached_property
    def _around(self) -> Matrix:
        """A row for each half step, and an empty last one."""
        positions = np.append(np.arange(2 * self.size) / 2, np.nan)
        distance = np.abs(positions[:, None] - np.arange(self.size)) * 2 / self.blur
        return Matrix(np.where(distance <= 3, np.exp(-distance), 0))


def _first_words(values: Values) -> pd.Index:
    if values not in _FIRST_WORDS:
        words = [_FIRST_WORD.findall(str(key))[0] or None for key in values.keys.tolist()]
        _FIRST_WORDS[values] = pd.Index(words, dtype=object)
    return _FIRST_WORDS[values]


def _texts(values: Values) -> pd.Index:
    return pd.Index([str(value) for value in values.written.tolist()], dtype=object)
