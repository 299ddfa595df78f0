"""Values that two publishers spell differently.

`RAV 4` and `RAV4`; `Grand Caravan` and `CARAVAN GRAND`; `RX 350` and `RX 350 2WD`; `Massachusets`.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import OSA

from smartint_jupyter.linking.crosswalks.rules import DOUBTFUL, Pairs
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.values import Values

# Where this share of the shorter list matches exactly, the publishers spell alike: the rest is absent.
NEARLY_ALL = 0.85
# How far a match is believed. No table can teach this: each spells its own values one way.
_TRUST_IN_LETTERS, _TRUST_IN_WORDS = 0.97, 0.93
_LONG_NAME, _LONG_WORD = 8, 5  # One letter tells Iceland from Ireland, and Henry VII from Henry VIII.

# Punctuation goes, except where it changes a meaning: between digits, and as a sign or decimal point.
_MEANINGFUL_OR_NOT = re.compile(r"((?<=\d)[-_.,/ ]+(?=\d)|(?<![^ ])[-.](?=\d)|(?<=\w)-(?![^ ]))|[-_.,/ '’()]")
_WORD_END = re.compile(r"(?<=[^ /])(?: |(?<!\d)/)")
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class Spelt:
    source: str = "spellings"

    def pairs(self, ours: Values, theirs: Values) -> Pairs:
        """For each of our keys that they lack, their keys that may mean the same."""
        exact = theirs.places_of(ours.keys)
        unmatched = np.flatnonzero(exact == MISSING)
        found: list[tuple[int, int, float, bool]] = []
        if "text" in (ours.meaning.kind, theirs.meaning.kind) and len(unmatched):
            spelt_alike = len(exact) - len(unmatched) >= NEARLY_ALL * min(len(exact), len(theirs.keys))
            lexicon = _Lexicon(list(map(str, theirs.keys.tolist())), set(exact.tolist()))
            for place, key in zip(unmatched.tolist(), ours.keys[unmatched].tolist(), strict=True):
                match = lexicon.rewritten(str(key))
                if not match and not spelt_alike:
                    match = lexicon.extended(str(key)) or lexicon.mistyped(str(key))
                if match:
                    found += [(place, other, match.trust, match.partial) for other in match.places]
        table = np.array(found, dtype=float).reshape(-1, 4).T
        return Pairs(table[0].astype(np.intp), table[1].astype(np.intp), table[2], table[3].astype(bool))

    def reversed(self) -> Spelt:
        return self


def squeeze(text: str) -> str:
    """The letters, digits and signs of a folded text, without the accents of Latin letters."""
    text = unaccented(text)
    return text if text.isalnum() else _MEANINGFUL_OR_NOT.sub(lambda found: found[1] or "", text)


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", text))


class _Counterparts(NamedTuple):
    places: list[int]
    trust: float
    partial: bool = False


class _Lexicon:
    """Their values, indexed in each way when it is first needed. `taken` are those that we have too."""

    def __init__(self, texts: list[str], taken: set[int]) -> None:
        self._texts, self._taken = texts, taken

    def rewritten(self, text: str) -> _Counterparts | None:
        """The same letters, or the same words in another order."""
        if same := self._by_letters.get(squeeze(text)):
            return self._sole(same, _TRUST_IN_LETTERS)
        if " " in text and (same := self._by_words.get(_word_set(text))):
            return self._sole(same, _TRUST_IN_WORDS)
        return None

    def extended(self, text: str) -> _Counterparts | None:
        """More words at the end, or fewer."""
        if not (found := self._by_start.get(squeeze(text)) or self._shorter(text)):
            return None
        doubtful = any(number_follows or place in self._taken for place, number_follows in found)
        return _Counterparts([place for place, _ in found], DOUBTFUL if doubtful else _TRUST_IN_WORDS, True)

    def mistyped(self, text: str) -> _Counterparts | None:
        """A slip in one or two long words."""
        if not (outline := _outline(text)):
            return None
        places = self._by_outline.get(outline, [])
        near = process.extract(text, [self._texts[p] for p in places], scorer=OSA.distance, score_cutoff=2)
        slips = [(distance, places[at]) for other, distance, at in near if _is_slip(text, other)]
        best = [place for distance, place in slips if distance == slips[0][0]]
        return self._sole(best, _TRUST_IN_WORDS) if best and self._taken.isdisjoint(best) else None

    def _sole(self, places: list[int], trust: float) -> _Counterparts:
        """A match is doubtful if one of the tables tells the two values apart, or another is as good."""
        return _Counterparts(places, trust if len(places) == 1 and places[0] not in self._taken else DOUBTFUL)

    def _shorter(self, text: str) -> list[tuple[int, bool]]:
        for start, number_follows in reversed(list(_starts(text))):
            if start in self._by_letters:
                return [(place, number_follows) for place in self._by_letters[start]]
        return []

    @cached_property
    def _by_letters(self) -> dict[Hashable, list[int]]:
        return self._index(squeeze)

    @cached_property
    def _by_words(self) -> dict[Hashable, list[int]]:
        return self._index(_word_set)

    @cached_property
    def _by_outline(self) -> dict[Hashable, list[int]]:
        return self._index(_outline)

    @cached_property
    def _by_start(self) -> dict[str, list[tuple[int, bool]]]:
        index = defaultdict(list)
        for place, text in enumerate(self._texts):
            for start, number_follows in _starts(text):
                index[start].append((place, number_follows))
        return index

    def _index(self, describe: Callable[[str], Hashable]) -> dict[Hashable, list[int]]:
        index = defaultdict(list)
        for place, text in enumerate(self._texts):
            if description := describe(text):
                index[description].append(place)
        return index


def _word_set(text: str) -> Hashable:
    """Numbers keep their order: `2 by 4` is not `4 by 2`."""
    if " " not in text:
        return None
    return tuple(sorted(filter(None, map(squeeze, text.split())))), tuple(_DIGITS.findall(text))


def _outline(text: str) -> Hashable:
    """What a slip of the finger leaves alone in a long name: its initials and its numbers."""
    if len(text) < _LONG_NAME or not any(map(str.isalpha, words := text.split())):
        return None
    return "".join(word[0] for word in words), tuple(_DIGITS.findall(text))


def _is_slip(text: str, other: str) -> bool:
    differing = [pair for pair in zip(text.split(), other.split(), strict=True) if pair[0] != pair[1]]
    return all(
        max(len(ours), len(theirs)) >= _LONG_WORD
        and OSA.distance(ours, theirs) == 1
        and not _DIGITS.search(ours)
        for ours, theirs in differing
    )


def _starts(text: str) -> Iterator[tuple[str, bool]]:
    """Each run of leading words, and whether the next word is a number or a sign."""
    for end in _WORD_END.finditer(text):
        following = text[end.end() :].split(" ", 1)[0]
        if start := squeeze(text[: end.start()]):
            yield start, not any(character.isalpha() for character in following)
