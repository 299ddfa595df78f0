"""Codes that their labels give away: `4` for `4. College Grad`, `F` for `Female`, `A4` for `Automatic`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from smartint_jupyter.linking.crosswalks.candidates import (
    TablePair,
    name_kinship,
    plain_columns,
    sole_best,
)
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.rules import SameLabel
from smartint_jupyter.linking.crosswalks.spellings import unaccented
from smartint_jupyter.linking.evidence import MOSTLY
from smartint_jupyter.linking.names import remembered
from smartint_jupyter.sources.protocol import Ints
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Values

MOST_CODES = 100
_LONGEST_CODE = 4
_NUMBERED = (
    re.compile(r"[(\[]?(?P<code>-?\d+|[a-z])(?:[.:)\]=_] ?| ?- ?(?=\D)| [-=:] )(?P<label>\D.*|(?<= ).+)"),
    re.compile(r"(?P<code>\d+) (?P<label>[^\W\d].*)"),
    re.compile(r"(?P<label>.+?) ?[(\[](?P<code>\d+|[a-z]{1,3})[)\]]"),
    re.compile(r"(?P<label>[^\W\d]*[ #-]?(?P<code>\d{1,9})(?:st|nd|rd|th)?)"),  # `Zone 1`, `S001`, `1st`
)


class Resemblance(IntEnum):
    NONE = 0
    INITIAL = 1  # `Automatic` and `AS5`.
    LETTERS = 2  # `Diesel` and `DSL`.
    ACRONYM = 3  # `Front-wheel drive` and `FWD`.
    WORDS = 4  # `MANUAL` and `Manual 5-spd`.


def label_crosswalks(pair: TablePair) -> list[Crosswalk]:
    """For each of their columns of numbered labels, the one of ours that it is named after."""
    for theirs in _numbered_columns(pair.theirs):
        free = (column for column in plain_columns(pair.ours) if pair.is_free(column, theirs))
        if ours := sole_best((name_kinship(column, theirs), column) for column in free):
            pair = pair.with_links(between_labels(ours, theirs))
    return list(pair.linked)


def between_labels(ours: Column, theirs: Column) -> list[Crosswalk]:
    """The crosswalk, if any, to their numbered labels from our numbers, or from the labels alone."""
    if not _is_numbered(theirs) or _is_numbered(ours):
        return []
    for part in (_codes, _labels):
        shared = set(part(theirs.values)) & set(_keys(ours.values))
        if len(shared) >= max(min(2, len(ours.values.keys)), MOSTLY * len(ours.values.keys)):
            return [Crosswalk(ours, theirs, (SameLabel("numbered labels", _keys, part),))]
    return []


def resemblances(ours: Values, theirs: Values) -> Ints:
    """Our keys by their keys."""
    found = np.zeros((len(ours.keys), len(theirs.keys)), dtype=np.intp)
    by_initial: dict[str, list[tuple[int, list[str]]]] = {}
    for place, other in enumerate(map(_words, theirs.keys.tolist())):
        if other:
            by_initial.setdefault(other[0][0], []).append((place, other))
    for row, own in enumerate(map(_words, ours.keys.tolist())):
        for place, other in by_initial.get(own[0][0], ()) if own else ():
            found[row, place] = _resemblance(own, other)
    return found


def are_codes(values: Values) -> bool:
    """Numbers, or texts too short to be words."""
    lengths = [len(key) if isinstance(key, str) else 0 for key in values.keys.tolist()]
    return sum(lengths) <= 3 * len(lengths) and max(lengths, default=0) <= _LONGEST_CODE


def _words(key: object) -> list[str]:
    return re.findall(r"\w+", unaccented(key)) if isinstance(key, str) else []


def _resemblance(ours: list[str], theirs: list[str]) -> Resemblance:
    short, long = sorted((ours, theirs), key=lambda parts: len("".join(parts)))
    code = "".join(short)
    if long[: len(short)] == short:
        return Resemblance.WORDS
    if not code[0].isalpha() or len(code) == len("".join(long)):
        return Resemblance.NONE
    if len(long) > 1 and code == "".join(word[0] for word in long):
        return Resemblance.ACRONYM
    letters = iter("".join(long))
    if long[0].startswith(code) or (len(code) <= _LONGEST_CODE and all(letter in letters for letter in code)):
        return Resemblance.LETTERS
    is_code = len(code) <= _LONGEST_CODE and (len(code) <= 2 or not code.isalpha())
    return Resemblance.INITIAL if is_code and len(long[0]) > _LONGEST_CODE else Resemblance.NONE


@remembered
def _is_numbered(column: Column) -> bool:
    """Each label has a number of its own, and each number a label: `2 doors` and `4 doors` are amounts."""
    values = column.values
    if column.kind != "text" or not 2 <= len(values.keys) <= 10 * MOST_CODES:
        return False
    if not any(map(_parts, values.keys[:3].tolist())):
        return False
    parts = [found for key in values.keys.tolist() if (found := _parts(key))]
    distinct = min(len({part[side] for part in parts}) for side in (0, 1))
    return distinct == len(parts) >= max(2, MOSTLY * len(values.keys))


def _parts(key: object) -> tuple[object, str] | None:
    for form in _NUMBERED if isinstance(key, str) else ():
        if found := form.fullmatch(str(key)):
            code = found["code"]
            return code if code.isalpha() else int(code), found["label"].strip()
    return None


def _keys(values: Values) -> Sequence[object]:
    return list(values.keys.tolist())


def _codes(values: Values) -> Sequence[object]:
    return [parts[0] if parts else key for key, parts in ((k, _parts(k)) for k in values.keys.tolist())]


def _labels(values: Values) -> Sequence[object]:
    return [parts[1] if parts else key for key, parts in ((k, _parts(k)) for k in values.keys.tolist())]


@remembered
def _numbered_columns(table: Table) -> list[Column]:
    return [column for column in plain_columns(table) if _is_numbered(column)]
