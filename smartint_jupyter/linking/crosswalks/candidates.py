"""What every source of crosswalks starts from: two tables, their links so far, and their columns' names."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeVar

from smartint_jupyter.caching import cached_property
from smartint_jupyter.linking.crosswalks.crosswalk import PLAIN, Crosswalk
from smartint_jupyter.linking.links import Refused, is_linkable
from smartint_jupyter.linking.names import remembered, same_word, words
from smartint_jupyter.linking.vocabulary import DURATIONS, word_set
from smartint_jupyter.tables.table import Column, Table

_Found = TypeVar("_Found")


# Words that say how a thing is written down, and not what it is.
_FORMS = word_set(
    "abbr abbrev abbreviation band bin bracket bucket cat category cd class code decade desc description era "
    "group grp id in interval key kind label level name no num number of period range status text the tier "
    "type value"
)
_FORM_AT_THE_END = re.compile(r"(?:group|grp|gp|band|bracket|range|cat|code|type)$")


@dataclass(frozen=True)
class TablePair:
    ours: Table
    theirs: Table
    linked: tuple[Crosswalk, ...] = ()
    refused: Refused = ()

    def reversed(self) -> TablePair:
        return TablePair(self.theirs, self.ours, tuple(link.reversed() for link in self.linked), self.refused)

    def is_free(self, ours: Column, theirs: Column) -> bool:
        """Whether the two may be linked: each is linked to nothing else here, and nobody has said no."""
        if frozenset((ours, theirs)) in self.refused:
            return False
        touching = (*self._touching.get(ours, ()), *self._touching.get(theirs, ()))
        return all(link.ours is ours and link.theirs is theirs and link.rules == PLAIN for link in touching)

    def has_link(self, ours: Column, theirs: Column) -> bool:
        return any(link.theirs is theirs for link in self._touching.get(ours, ()))

    def with_links(self, found: Sequence[Crosswalk]) -> TablePair:
        """A crosswalk takes the place of the plain link between its columns."""
        if not found:
            return self
        by_columns = {(link.ours, link.theirs): link for link in (*self.linked, *found)}
        return replace(self, linked=tuple(by_columns.values()))

    @cached_property
    def _touching(self) -> dict[Column, list[Crosswalk]]:
        found = defaultdict(list)
        for link in self.linked:
            found[link.ours].append(link)
            found[link.theirs].append(link)
        return found


@remembered
def plain_columns(table: Table) -> list[Column]:
    return [column for column in table.columns if is_linkable(column)]


@lru_cache(maxsize=65_536)
def subject(name: str, ignoring: frozenset[str] = frozenset()) -> tuple[str, ...]:
    """What a name is about: `age` for `AgeGroup`, `agegroup` and `age_band_2`."""
    kept = []
    for word in words(name):
        stem = _FORM_AT_THE_END.sub("", word)
        if stem and not stem.isdigit() and not {stem, stem.removesuffix("s")} & (_FORMS | ignoring):
            kept.append(stem.removesuffix("s") if stem in DURATIONS else stem)
    return tuple(kept)


@lru_cache(maxsize=65_536)
def kinship(ours: tuple[str, ...], theirs: tuple[str, ...]) -> float:
    """1 for one subject, less where one adds words (`age`, `driver_age`), and 0 where each has its own."""
    short, long = sorted((ours, theirs), key=len)
    if short and all(any(same_word(word, other) for other in long) for word in short):
        return len(short) / len(long)
    return float(bool(short) and "".join(short) == "".join(long))


def name_kinship(ours: Column, theirs: Column) -> float:
    """A column that is called only `code` or `band` is about what its table is about."""
    (own, own_numbers), (other, other_numbers) = _about(ours), _about(theirs)
    are_two_items = own_numbers and other_numbers and own_numbers != other_numbers  # `q1` and `q2`
    return 0.0 if are_two_items else kinship(own, other)


@remembered
def _about(column: Column) -> tuple[tuple[str, ...], list[str]]:
    return subject(column.name) or subject(column.table.name), list(filter(str.isdigit, words(column.name)))


def sole_best(scored: Iterable[tuple[float, _Found]]) -> _Found | None:
    """The one with the highest score above 0. Of two that tie, nothing says which is meant."""
    ranked = sorted((item for item in scored if item[0] > 0), key=lambda item: -item[0])
    if not ranked or (len(ranked) > 1 and ranked[0][0] == ranked[1][0]):
        return None
    return ranked[0][1]
