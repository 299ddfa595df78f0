"""Pairs of columns that may be one attribute, judged by their own names and values alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import nlargest

from smartint_jupyter.errors import counted
from smartint_jupyter.linking.judging import Strength, by_numbers, by_text
from smartint_jupyter.linking.looks import is_period, is_scale, is_telling
from smartint_jupyter.linking.names import Likeness, is_generic, likeness, names_an_identifier, namesakes
from smartint_jupyter.linking.overlap import Overlap, loose_overlap, overlap_of, overlapping
from smartint_jupyter.progress import tracked
from smartint_jupyter.tables.table import Column, Table

_SMALL_TABLE = 20
_TELLING_PAIRS = 20_000
_PLAIN_COLUMNS, _PLAIN_PAIRS = 400, 2_000
_NAME_REASONS = {
    Likeness.NONE: "different names",
    Likeness.SAME: "the same name",
    Likeness.REFERS: "one is named after the other's table",
}


@dataclass(frozen=True, eq=False)
class Candidate:
    left: Column
    right: Column
    strength: Strength
    names: Likeness = Likeness.NONE
    overlap: Overlap = field(default_factory=Overlap)

    @property
    def pair(self) -> tuple[Column, Column]:
        return self.left, self.right

    @property
    def reason(self) -> str:
        if self.strength == Strength.GIVEN:
            return "linked by hand"
        values = f"{counted(self.overlap.shared, 'value')} in common ({self.overlap.containment:.0%})"
        return f"{_NAME_REASONS.get(self.names, 'similar names')}; {values}"

    @property
    def priority(self) -> tuple[object, ...]:
        """The surest first, since each link is tested against those before it."""
        is_key = any(map(_is_key, self.pair))
        generic = is_generic(self.left.name) and is_generic(self.right.name)
        is_code = is_key and (self.overlap.containment > 0.9 or names_an_identifier(self.left.name))
        measures = self.left.values.meaning.ordered and not is_code
        ranks = (
            self.strength,
            self.names == Likeness.REFERS,
            not (generic and self.left.values.meaning.ordered),
            self.names >= Likeness.ALIKE,
            not measures,
            is_key,
            self.names == Likeness.SAME,
            is_period(self.left) or names_an_identifier(self.left.name),
        )
        # A number of few values tends to say which row this is, and one of many to measure something.
        is_figure = measures and not ranks[-1]
        size = self.overlap.shared if is_figure else -self.overlap.shared
        return *(-rank for rank in ranks), size, repr(self.left), repr(self.right)


def _is_key(column: Column) -> bool:
    """Times are often unique by chance, and so are the numbers of a small table."""
    by_chance = column.kind == "number" and column.table.source.size < _SMALL_TABLE
    return column.unique and column.kind != "time" and (not by_chance or names_an_identifier(column.name))


def candidates(tables: Sequence[Table]) -> list[Candidate]:
    if len(tables) < 2:
        return []
    columns = [column for table in tables for column in table.columns if not column.nested]
    for column in tracked("Reading the columns", columns):
        _ = column.values
    named = [(columns[left], columns[right]) for left, right in sorted(set(namesakes(columns)))]
    # Numbers and scales overlap everywhere, so under different names only the closest are worth a look.
    telling = [column for column in columns if is_telling(column)]
    others = (column for column in columns if column.kind != "text" or is_scale(column))
    plain = set(nlargest(_PLAIN_COLUMNS, others, key=lambda column: len(column.values.keys)))
    pairs = [
        *named,
        *overlapping(telling, _TELLING_PAIRS),
        *overlapping([column for column in columns if column in plain], _PLAIN_PAIRS),
    ]
    return [found for pair in dict.fromkeys(pairs) if (found := _judge(*pair))]


def _judge(left: Column, right: Column) -> Candidate | None:
    names, kinds, overlap = likeness(left, right), {left.kind, right.kind}, overlap_of(left, right)
    if not (len(left.values.keys) and len(right.values.keys)):
        return Candidate(left, right, Strength.LIKELY, names) if names == Likeness.SAME else None
    if len(kinds) > 1 and (not names or (names != Likeness.SAME and overlap.containment < 0.3)):
        return None
    if "text" in kinds and names >= Likeness.QUALIFIED and overlap.containment < 0.5:
        overlap = loose_overlap(left, right)
    judge = by_text if kinds == {"text"} or ("text" in kinds and names >= Likeness.ALIKE) else by_numbers
    strength = judge(left, right, names, overlap)
    return None if strength is None else Candidate(left, right, strength, names, overlap)
