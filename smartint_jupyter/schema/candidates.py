"""Pairs of columns that may be one attribute, judged by their own names and values alone."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from smartint_jupyter.errors import counted
from smartint_jupyter.progress import tracked
from smartint_jupyter.schema.judging import Strength, by_numbers, by_text
from smartint_jupyter.schema.looks import is_period
from smartint_jupyter.schema.names import Likeness, compact, is_generic, likeness, names_an_identifier, words
from smartint_jupyter.schema.overlap import Overlap, loose_overlap, overlaps
from smartint_jupyter.schema.tables import Column, Table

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
        is_key = (self.left.unique or self.right.unique) and self.left.kind != "time"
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


def candidates(tables: Sequence[Table]) -> list[Candidate]:
    if len(tables) < 2:
        return []
    columns = [column for table in tables for column in table.columns if not column.nested]
    for column in tracked("Reading the columns", columns):
        _ = column.values
    pairs = dict.fromkeys(_sharing_a_word(columns), Overlap()) | overlaps(columns)
    return [found for (left, right), overlap in pairs.items() if (found := _judge(left, right, overlap))]


def _sharing_a_word(columns: Sequence[Column]) -> Iterator[tuple[Column, Column]]:
    """Pairs in which one's whole name is the other's, or is a word of it."""
    place = {column: at for at, column in enumerate(columns)}
    named: dict[str, list[Column]] = defaultdict(list)
    for column in columns:
        named[compact(column.name)].append(column)
    for column in columns:
        telling = [word for word in words(column.name) if column.kind == "text" and not is_generic(word)]
        for word in dict.fromkeys([compact(column.name), *telling]):
            for other in named.get(word, ()):
                if other.table is not column.table:
                    yield (column, other) if place[column] < place[other] else (other, column)


def _judge(left: Column, right: Column, overlap: Overlap) -> Candidate | None:
    names, kinds = likeness(left, right), {left.kind, right.kind}
    if not (len(left.values.keys) and len(right.values.keys)):
        return Candidate(left, right, Strength.LIKELY, names) if names == Likeness.SAME else None
    if len(kinds) > 1 and (not names or (names != Likeness.SAME and overlap.containment < 0.3)):
        return None
    if "text" in kinds and names and overlap.containment < 0.5:
        overlap = loose_overlap(left, right)
    judge = by_text if kinds == {"text"} or ("text" in kinds and names >= Likeness.ALIKE) else by_numbers
    strength = judge(left, right, names, overlap)
    return None if strength is None else Candidate(left, right, strength, names, overlap)
