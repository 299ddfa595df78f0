"""Pairs of columns that may be one attribute, judged by their own names and values alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from itertools import combinations

import numpy as np

from smartint_jupyter.errors import counted
from smartint_jupyter.progress import tracked
from smartint_jupyter.schema.names import Likeness, compact, is_generic, likeness, words
from smartint_jupyter.schema.overlap import Overlap, loose_overlap, overlaps
from smartint_jupyter.schema.tables import Column, Table

_SCALE_WORDS = frozenset(
    words("yes no true false unknown other none low medium high small large good fair poor bad average")
)
_SMALL = 100
_NAME_REASONS = {
    Likeness.NONE: "different names",
    Likeness.RELATED: "similar names",
    Likeness.SAME: "the same name",
    Likeness.REFERS: "one is named after the other's table",
}


class Strength(IntEnum):
    FAINT = 0  # Linked only if other attributes prove it, and otherwise not worth a mention.
    DOUBTFUL = 1  # Linked if other attributes bear it out, and otherwise suggested.
    LIKELY = 2  # Linked unless other attributes contradict it.
    GIVEN = 3  # Linked by the user.


@dataclass(frozen=True)
class Candidate:
    left: Column
    right: Column
    strength: Strength
    names: Likeness = Likeness.NONE
    overlap: Overlap = field(default_factory=Overlap)

    @property
    def reason(self) -> str:
        if self.strength == Strength.GIVEN:
            return "linked by hand"
        values = f"{counted(self.overlap.shared, 'value')} in common ({self.overlap.containment:.0%})"
        return f"{_NAME_REASONS[self.names]}; {values}"

    @property
    def priority(self) -> tuple[object, ...]:
        """The surest first, since each link is tested against those before it."""
        is_key = (self.left.unique or self.right.unique) and self.left.kind != "time"
        measures = self.left.values.meaning.ordered and not (is_key and self.overlap.containment > 0.9)
        ranks = (
            self.strength,
            self.names == Likeness.REFERS,
            self.names >= Likeness.SAME,
            not measures,
            is_key,
        )
        return *(-rank for rank in ranks), -self.overlap.shared, repr(self.left), repr(self.right)


def candidates(tables: Sequence[Table]) -> list[Candidate]:
    if len(tables) < 2:
        return []
    columns = [column for table in tables for column in table.columns if not column.nested]
    for column in tracked("Reading the columns", columns):
        _ = column.values
    pairs = dict.fromkeys(_sharing_a_word(columns), Overlap()) | overlaps(columns)
    return [found for (left, right), overlap in pairs.items() if (found := _judge(left, right, overlap))]


def is_counter(column: Column) -> bool:
    """Whether the column looks like row numbers."""
    keys = column.values.keys
    return column.unique and keys.dtype.kind in "iu" and keys[-1] - keys[0] < 2 * len(keys)


def _sharing_a_word(columns: Sequence[Column]) -> Iterator[tuple[Column, Column]]:
    by_word: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        telling = [word for word in words(column.name) if column.kind == "text" and not is_generic(word)]
        for word in {compact(column.name), *telling}:
            by_word[word].append(column)
    for word, group in by_word.items():
        for left, right in combinations(group, 2):
            if left.table is not right.table and word in (compact(left.name), compact(right.name)):
                yield left, right


def _judge(left: Column, right: Column, overlap: Overlap) -> Candidate | None:
    unlike = set(words(left.name)).isdisjoint(words(right.name)) and compact(left.name) != compact(right.name)
    if overlap.containment < 0.3 and unlike:
        return None
    names, kinds = likeness(left, right), {left.kind, right.kind}
    if not (len(left.values.keys) and len(right.values.keys)):
        return Candidate(left, right, Strength.LIKELY, names) if names == Likeness.SAME else None
    if len(kinds) > 1 and ("time" in kinds or not names):
        return None
    if "text" in kinds and names and overlap.containment < 0.5:
        overlap = loose_overlap(left, right)
    judge = _by_text if "text" in kinds else _by_numbers
    strength = judge(left, right, names, overlap)
    return None if strength is None else Candidate(left, right, strength, names, overlap)


def _by_text(left: Column, right: Column, names: Likeness, overlap: Overlap) -> Strength | None:
    if names >= Likeness.SAME:
        generic = names == Likeness.SAME and is_generic(left.name)
        vague = generic and _is_scale(left) and not (left.unique or right.unique)
        enough = overlap.containment >= (0.5 if generic else 0.05)
        if enough and not vague:
            return Strength.LIKELY
        return Strength.DOUBTFUL if overlap.shared or not generic else None
    if overlap.containment < (0.3 if names else 0.5):
        return None
    if names:
        return Strength.LIKELY
    if _is_scale(left) or _is_scale(right):
        return Strength.FAINT
    is_key = left.unique or right.unique
    telling = overlap.shared >= 3 or (is_key and overlap.shared == 2 and overlap.containment == 1)
    return Strength.LIKELY if telling else Strength.FAINT


def _by_numbers(left: Column, right: Column, names: Likeness, overlap: Overlap) -> Strength | None:
    is_key = left.unique or right.unique
    if names == Likeness.REFERS:
        return Strength.LIKELY if is_key and overlap.containment >= 0.3 else Strength.DOUBTFUL
    if names == Likeness.SAME:
        if "boolean" in (left.kind, right.kind) or overlap.containment < 0.3:
            return Strength.DOUBTFUL
        if not is_generic(left.name):
            return Strength.LIKELY
        row_numbers = left.unique and right.unique and (is_counter(left) or is_counter(right))
        lookalike = row_numbers or (not is_key and (_is_small(left) or _is_small(right)))
        return Strength.DOUBTFUL if lookalike else Strength.LIKELY
    if overlap.containment < 0.5:
        return None
    if names:
        small = _is_small(left) or _is_small(right)
        return Strength.DOUBTFUL if small and left.unique == right.unique else Strength.LIKELY
    if (
        is_key
        and overlap.shared >= 3
        and overlap.containment >= 0.8
        and _are_codes(left)
        and _are_codes(right)
    ):
        return Strength.LIKELY
    return Strength.FAINT if overlap.shared >= 3 else None


def _is_scale(column: Column) -> bool:
    """Whether the values are ones that any column might hold: yes and no, low and high, A to F."""
    keys = column.values.keys
    return len(keys) <= 26 and all(len(str(key)) == 1 or key in _SCALE_WORDS for key in keys)


def _is_small(column: Column) -> bool:
    return column.kind != "time" and bool(np.all(~(np.abs(column.values.magnitudes) > _SMALL)))


def _are_codes(column: Column) -> bool:
    """Whether these are integers too scattered to be shared by chance, such as postcodes."""
    keys = column.values.keys
    if keys.dtype.kind not in "iu" or keys[0] <= _SMALL:
        return False
    round_amounts = np.mean(np.asarray(keys) % 10 == 0) > 0.5
    return bool(keys[-1] - keys[0] > 20 * len(keys) and not round_amounts)
