"""What two columns' names say about whether they are one attribute."""

from __future__ import annotations

import re
from enum import IntEnum
from functools import lru_cache

from smartint_jupyter.schema.tables import Column


def _vocabulary(words: str) -> frozenset[str]:
    return frozenset(words.split())


_IDENTIFIERS = _vocabulary("id key no nr num number index idx row rowid unnamed pk uid uuid code")
# Names that unrelated tables give to unrelated columns.
_GENERIC = _IDENTIFIERS | _vocabulary(
    "name title label description note notes comment value amount total count quantity qty type kind class "
    "status flag active level rank rating score size"
)


class Likeness(IntEnum):
    NONE = 0
    RELATED = 1  # `Prod. year` and `year`; `Mdl` and `Model`.
    SAME = 2
    REFERS = 3  # `customer_id` and the `id` of `customers`.


def likeness(left: Column, right: Column) -> Likeness:
    ours, theirs = words(left.name), words(right.name)
    if compact(left.name) == compact(right.name):
        return Likeness.SAME
    if _refers(ours, right) or _refers(theirs, left):
        return Likeness.REFERS
    if _abbreviates(ours, theirs) or _abbreviates(theirs, ours):
        return Likeness.RELATED
    return Likeness.NONE


def is_generic(name: str) -> bool:
    return all(word in _GENERIC or word.isdigit() for word in words(name))


def names_an_identifier(name: str) -> bool:
    return not _IDENTIFIERS.isdisjoint(words(name))


@lru_cache(maxsize=65_536)
def words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def compact(name: str) -> str:
    """A name without its case and punctuation."""
    return "".join(words(name)) or name


def _refers(name: tuple[str, ...], target: Column) -> bool:
    if not is_generic(target.name):
        return False
    stem = "".join(word for word in name if word not in words(target.name) and word not in _IDENTIFIERS)
    if not set(words(target.name)) <= set(name) | _IDENTIFIERS:
        return False
    table = compact(target.table.name)
    return len(stem) > 2 and table in (stem, f"{stem}s", f"{stem}es", f"{stem[:-1]}ies")


def _abbreviates(short: tuple[str, ...], long: tuple[str, ...]) -> bool:
    telling = [word for word in short if word not in _GENERIC]
    return any(not word.isdigit() for word in telling) and all(
        any(_shortens(word, other) or _shortens(other, word) for other in long) for word in telling
    )


def _shortens(short: str, long: str) -> bool:
    """`cyl` shortens `cylinders` and `mdl` shortens `model`, but `mode` is another word."""
    if short == long:
        return True
    if short.isdigit() or len(short) < 2 or short[0] != long[0]:
        return False
    if long.startswith(short):
        return len(short) > 2 and (len(long) - len(short) > 1 or long.endswith("s"))
    letters = iter(long)
    return not re.search("[aeiou]", short[1:]) and all(letter in letters for letter in short)
