"""Values that two publishers spell differently.

`RAV 4` and `RAV4`; `Grand Caravan` and `CARAVAN GRAND`; `RX 350` and `RX 350 2WD`; `Massachusets`.
"""

from __future__ import annotations

import re
import sys
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from smartint_jupyter.caching import cached_property
from smartint_jupyter.linking.crosswalks.rules import DOUBTFUL, Identity, Pairs, identity_of
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.values import Values

# Where this share of the shorter list matches exactly, the publishers spell alike: the rest is absent.
SPELT_ALIKE = 0.85
# How far a match is believed. No table can teach this: each spells its own values one way.
_TRUST_IN_LETTERS, _TRUST_IN_WORDS = 0.97, 0.93
_LONG_NAME, _LONG_WORD = 8, 5  # One letter tells Iceland from Ireland, and Henry VII from Henry VIII.

# Punctuation goes, except where it changes a meaning: between digits, and as a sign or decimal point.
_MEANINGFUL = re.compile(r"[^-_.,/ '’()]+|(?<=\d)[-_.,/ ]+(?=\d)|(?<![^ ])[-.](?=\d)|(?<=\w)-(?![^ ])")
_WORD_END = re.compile(r"(?<=[^ /])(?: |(?<!\d)/)")
_DIGITS = re.compile(r"\d+")
_STROKED = str.maketrans("łøđı", "lodi")  # Unicode does not take these apart.
_LAST_LETTER = chr(sys.maxunicode)
_SAMPLE = 200
_LEXICONS: WeakKeyDictionary[Identity, _Lexicon] = WeakKeyDictionary()


@dataclass(frozen=True)
class Spelt:
    source: str = "spellings"

    def pairs(self, ours: Values, theirs: Values) -> Pairs:
        """For each of our keys that they lack, their keys that may mean the same."""
        found: list[tuple[int, int, float, bool]] = []
        for place, match in _matches(ours, theirs):
            if match:
                found += [(place, other, match.trust, match.partial) for other in match.places]
        table = np.array(found, dtype=float).reshape(-1, 4).T
        return Pairs(table[0].astype(np.intp), table[1].astype(np.intp), table[2], table[3].astype(bool))

    def reversed(self) -> Spelt:
        return self


def share_respelt(ours: Values, theirs: Values, *, surely: bool) -> float:
    """Of our values that they lack, the share that they spell otherwise, judged by a sample.

    With `surely`, in one way alone: `South` starts too many names to be a spelling of any.
    """
    matches = [match for _, match in _matches(ours, theirs, _SAMPLE)]
    found = [match for match in matches if match and not (surely and len(match.places) > 1)]
    return len(found) / max(1, len(matches))


def squeeze(text: str) -> str:
    """The letters, digits and signs of a folded text, without the accents of Latin letters."""
    text = unaccented(text).replace("&", "and").replace("saint ", "st ")
    return text if text.isalnum() else "".join(_MEANINGFUL.findall(text))


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", text.translate(_STROKED)))


class _Counterparts(NamedTuple):
    places: list[int]
    trust: float
    partial: bool = False


def _matches(
    ours: Values, theirs: Values, most: int | None = None
) -> Iterator[tuple[int, _Counterparts | None]]:
    exact = theirs.places_of(ours.keys)
    unmatched = np.flatnonzero(exact == MISSING)
    if "text" not in (ours.meaning.kind, theirs.meaning.kind) or not len(unmatched):
        return
    spelt_alike = len(exact) - len(unmatched) >= SPELT_ALIKE * min(len(exact), len(theirs.keys))
    texts, lexicon, taken = _lexicon(ours).texts, _lexicon(theirs), set(exact.tolist())
    for place in unmatched[:: len(unmatched) // most + 1 if most else 1].tolist():
        text, letters = texts[place], squeeze(texts[place])
        match = _rewritten(text, letters, lexicon, taken)
        if not match and not spelt_alike:
            match = _extended(text, letters, lexicon, taken) or _mistyped(text, lexicon, taken)
        yield place, match


def _rewritten(text: str, letters: str, theirs: _Lexicon, taken: set[int]) -> _Counterparts | None:
    """The same letters, or the same words in another order. `taken` are their values that we have too."""
    if same := theirs.by_letters.find(letters):
        return _sole(same, _TRUST_IN_LETTERS, taken)
    alike = theirs.by_characters.find("".join(sorted(letters))) if " " in text else ()
    same = [other for other in alike if _word_set(theirs.texts[other]) == _word_set(text)]
    return _sole(same, _TRUST_IN_WORDS, taken) if same else None


def _extended(text: str, letters: str, theirs: _Lexicon, taken: set[int]) -> _Counterparts | None:
    """More words at the end, or fewer."""
    found = []
    for other in theirs.by_letters.find(letters, longer=True):
        found += [(other, number) for start, number in _starts(theirs.texts[other]) if start == letters]
    for start, number_follows in () if found else _starts(text):
        found = [(other, number_follows) for other in theirs.by_letters.find(start)] or found
    if not found:
        return None
    doubtful = any(number_follows or other in taken for other, number_follows in found)
    return _Counterparts([other for other, _ in found], DOUBTFUL if doubtful else _TRUST_IN_WORDS, True)


def _mistyped(text: str, theirs: _Lexicon, taken: set[int]) -> _Counterparts | None:
    """A slip in one or two long words."""
    if not (places := theirs.by_outline.find(_outline(text))):
        return None
    near = process.extract(text, [theirs.texts[p] for p in places], scorer=OSA.distance, score_cutoff=2)
    slips = [(distance, places[at]) for other, distance, at in near if _is_slip(text, other)]
    best = [other for distance, other in slips if distance == slips[0][0]]
    return _sole(best, _TRUST_IN_WORDS, taken) if best and taken.isdisjoint(best) else None


def _sole(places: list[int], trust: float, taken: set[int]) -> _Counterparts:
    """A match is doubtful if one of the tables tells the two values apart, or another is as good."""
    return _Counterparts(places, trust if len(places) == 1 and places[0] not in taken else DOUBTFUL)


def _lexicon(values: Values) -> _Lexicon:
    if (identity := identity_of(values)) not in _LEXICONS:
        _LEXICONS[identity] = _Lexicon(list(map(str, values.keys.tolist())))
    return _LEXICONS[identity]


@dataclass(frozen=True, eq=False)
class _Lexicon:
    """A column's values, taken apart and indexed in each way when that is first needed."""

    texts: list[str]

    @cached_property
    def by_letters(self) -> _Index:
        return _Index(list(map(squeeze, self.texts)))

    @cached_property
    def by_characters(self) -> _Index:
        return _Index(["".join(sorted(letters)) for letters in self.by_letters.labels])

    @cached_property
    def by_outline(self) -> _Index:
        return _Index(list(map(_outline, self.texts)))


@dataclass(frozen=True)
class _Index:
    """Places by their labels. A sorted list is made far quicker than a dict of lists."""

    labels: list[str]

    def find(self, label: str, *, longer: bool = False) -> list[int]:
        """With `longer`, those too that start with it. Nothing has the empty label."""
        places, labels = self._in_order
        end = bisect_right(labels, label + _LAST_LETTER * longer)
        return places[bisect_left(labels, label) : end] if label else []

    @cached_property
    def _in_order(self) -> tuple[list[int], list[str]]:
        places = sorted(range(len(self.labels)), key=self.labels.__getitem__)
        return places, [self.labels[place] for place in places]


def _word_set(text: str) -> Hashable:
    """Numbers keep their order: `2 by 4` is not `4 by 2`."""
    return tuple(sorted(filter(None, map(squeeze, text.split())))), tuple(_DIGITS.findall(text))


def _outline(text: str) -> str:
    """What a slip of the finger leaves alone in a long name: its initials, and its words with digits."""
    if len(text) < _LONG_NAME or not any(map(str.isalpha, words := text.split())):
        return ""
    return " ".join([word[0] if word.isalpha() or not _DIGITS.search(word) else word for word in words])


def _is_slip(text: str, other: str) -> bool:
    differing = [pair for pair in zip(text.split(), other.split(), strict=True) if pair[0] != pair[1]]
    return all(
        max(len(ours), len(theirs)) >= _LONG_WORD and OSA.distance(ours, theirs) == 1
        for ours, theirs in differing
    )


@lru_cache(maxsize=8_192)
def _starts(text: str) -> Sequence[tuple[str, bool]]:
    """Each run of leading words, and whether the next word is a number or a sign."""
    starts = []
    for end in _WORD_END.finditer(text):
        following = text[end.end() :].split(" ", 1)[0]
        if start := squeeze(text[: end.start()]):
            starts.append((start, not any(map(str.isalpha, following))))
    return starts
