"""Values that two publishers spell differently: `RAV 4` and `RAV4`, `RX 350` and `RX 350 2WD`."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.values import Values

# Punctuation goes, except where it changes a meaning: between digits, and as a sign or decimal point.
_MEANINGFUL_OR_NOT = re.compile(r"((?<=\d)[-_.,/ ]+(?=\d)|(?<![^ ])[-.](?=\d)|(?<=\w)-(?![^ ]))|[-_.,/ '’()]")
_WORD_END = re.compile(r"(?<=[^ /])(?: |(?<!\d)/)")


@dataclass(frozen=True)
class LooseMatch:
    ours: int  # Places in each side's keys.
    theirs: tuple[int, ...]
    by_leading_words: bool  # Or else by letters and digits.
    risky: bool  # One of the tables tells these values apart, or a number is what differs.


def loose_matches(ours: Values, theirs: Values) -> Iterator[LooseMatch]:
    """For each of our keys that they lack, their keys that may mean the same."""
    exact = theirs.places_of(ours.keys)
    unmatched = np.flatnonzero(exact == MISSING)
    if "text" not in (ours.meaning.kind, theirs.meaning.kind) or not len(unmatched):
        return
    if not _any_alike([*ours.keys[unmatched].tolist(), *theirs.keys.tolist()]):
        return
    taken = set(exact.tolist())
    whole: dict[str, list[int]] = defaultdict(list)
    longer: dict[str, list[tuple[int, bool]]] = defaultdict(list)
    for place, key in enumerate(theirs.keys.tolist()):
        whole[squeeze(str(key))].append(place)
        for start, number_follows in _starts(str(key)):
            longer[start].append((place, number_follows))

    for place, key in zip(unmatched.tolist(), ours.keys[unmatched].tolist(), strict=True):
        squeezed = squeeze(str(key))
        if squeezed and (same := whole.get(squeezed)):
            yield LooseMatch(place, tuple(same), False, len(same) > 1 or not taken.isdisjoint(same))
        elif found := longer.get(squeezed) or _shorter(str(key), whole):
            risky = any(number_follows or other in taken for other, number_follows in found)
            yield LooseMatch(place, tuple(other for other, _ in found), True, risky)


def squeeze(text: str) -> str:
    """The letters, digits and signs of a folded text, without the accents of Latin letters."""
    if not text.isascii():
        text = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", text))
    return text if text.isalnum() else _MEANINGFUL_OR_NOT.sub(lambda found: found[1] or "", text)


def _any_alike(keys: list[object]) -> bool:
    """A quick test that spares long columns of codes the search. It never misses a match."""
    text = unicodedata.normalize("NFD", "\0".join(str(key).replace("\0", "") for key in keys))
    bare = sorted(re.sub(r"[^\w\0]|_", "", text).split("\0"))
    has_words = " " in text or "/" in text
    return any(map(str.startswith if has_words else str.__eq__, bare[1:], bare))


def _starts(text: str) -> Iterator[tuple[str, bool]]:
    """Each run of leading words, and whether the next word is a number or a sign."""
    for end in _WORD_END.finditer(text):
        following = text[end.end() :].split(" ", 1)[0]
        if start := squeeze(text[: end.start()]):
            yield start, not any(character.isalpha() for character in following)


def _shorter(text: str, whole: dict[str, list[int]]) -> list[tuple[int, bool]]:
    for start, number_follows in reversed(list(_starts(text))):
        if start in whole:
            return [(place, number_follows) for place in whole[start]]
    return []
