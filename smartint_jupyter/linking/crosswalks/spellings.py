"""Values that two publishers spell differently.

`RAV 4` and `RAV4`; `Grand Caravan` and `CARAVAN GRAND`; `RX 350` and `RX 350 2WD`; `Massachusets`.
"""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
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
NEARLY_ALL = 0.85
# How far a match is believed. No table can teach this: each spells its own values one way.
_TRUST_IN_LETTERS, _TRUST_IN_WORDS = 0.97, 0.93
_LONG_NAME, _LONG_WORD = 8, 5  # One letter tells Iceland from Ireland, and Henry VII from Henry VIII.

# Punctuation goes, except where it changes a meaning: between digits, and as a sign or decimal point.
_MEANINGFUL_OR_NOT = re.compile(r"((?<=\d)[-_.,/ ]+(?=\d)|(?<![^ ])[-.](?=\d)|(?<=\w)-(?![^ ]))|[-_.,/ '’()]")
_WORD_END = re.compile(r"(?<=[^ /])(?: |(?<!\d)/)")
_DIGITS = re.compile(r"\d+")
_LEXICONS: WeakKeyDictionary[Identity, _Lexicon] = WeakKeyDictionary()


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
            left, right, taken = _lexicon(ours), _lexicon(theirs), set(exact.tolist())
            for place in unmatched.tolist():
                match = _rewritten(place, left, right, taken)
                if not match and not spelt_alike:
                    match = _extended(place, left, right, taken) or _mistyped(place, left, right, taken)
                if match:
                    found += [(place, other, match.trust, match.partial) for other in match.places]
        table = np.array(found, dtype=float).reshape(-1, 4).T
        return Pairs(table[0].astype(np.intp), table[1].astype(np.intp), table[2], table[3].astype(bool))

    def reversed(self) -> Spelt:
        return self


def squeeze(text: str) -> str:
    """The letters, digits and signs of a folded text, without the accents of Latin letters."""
    text = unaccented(text)
    return text if text.isalnum() else _MEANINGFUL_OR_NOT.sub(r"\1", text)


def unaccented(text: str) -> str:
    if text.isascii():
        return text
    return re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", text))


class _Counterparts(NamedTuple):
    places: list[int]
    trust: float
    partial: bool = False


def _rewritten(place: int, ours: _Lexicon, theirs: _Lexicon, taken: set[int]) -> _Counterparts | None:
    """The same letters, or the same words in another order. `taken` are their values that we have too."""
    if same := theirs.by_letters.get(ours.letters[place]):
        return _sole(same, _TRUST_IN_LETTERS, taken)
    text = ours.texts[place]
    alike = theirs.by_characters.get("".join(sorted(ours.letters[place])), ()) if " " in text else ()
    same = [other for other in alike if _word_set(theirs.texts[other]) == _word_set(text)]
    return _sole(same, _TRUST_IN_WORDS, taken) if same else None


def _extended(place: int, ours: _Lexicon, theirs: _Lexicon, taken: set[int]) -> _Counterparts | None:
    """More words at the end, or fewer."""
    found = theirs.by_start.get(ours.letters[place], [])
    for start, number_follows in () if found else ours.starts[place]:
        found = [(other, number_follows) for other in theirs.by_letters.get(start, ())] or found
    if not found:
        return None
    doubtful = any(number_follows or other in taken for other, number_follows in found)
    return _Counterparts([other for other, _ in found], DOUBTFUL if doubtful else _TRUST_IN_WORDS, True)


def _mistyped(place: int, ours: _Lexicon, theirs: _Lexicon, taken: set[int]) -> _Counterparts | None:
    """A slip in one or two long words."""
    text = ours.texts[place]
    if not (places := theirs.by_outline.get(_outline(text))):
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
    def letters(self) -> list[str]:
        return list(map(squeeze, self.texts))

    @cached_property
    def starts(self) -> list[list[tuple[str, bool]]]:
        return [list(_starts(text)) for text in self.texts]

    @cached_property
    def by_letters(self) -> dict[Hashable, list[int]]:
        return _index(self.letters)

    @cached_property
    def by_characters(self) -> dict[Hashable, list[int]]:
        return _index("".join(sorted(letters)) for letters in self.letters)

    @cached_property
    def by_outline(self) -> dict[Hashable, list[int]]:
        return _index(map(_outline, self.texts))

    @cached_property
    def by_start(self) -> dict[str, list[tuple[int, bool]]]:
        index = defaultdict(list)
        for place, starts in enumerate(self.starts):
            for start, number_follows in starts:
                index[start].append((place, number_follows))
        return index


def _index(descriptions: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    index = defaultdict(list)
    for place, description in enumerate(descriptions):
        if description:
            index[description].append(place)
    return index


def _word_set(text: str) -> Hashable:
    """Numbers keep their order: `2 by 4` is not `4 by 2`."""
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
