"""Siblings: tables that hold different rows of one kind, and so serve together as the base."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, permutations
from typing import NamedTuple

import numpy as np

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.linking import vocabulary
from smartint_jupyter.linking.evidence import (
    LINKED,
    MOST,
    NEARLY_ALL,
    agreement,
    found_share,
    is_counter,
    is_figure,
    is_key,
    is_measurement,
    profile,
)
from smartint_jupyter.linking.links import Pair, Refused, Tables
from smartint_jupyter.linking.names import are_akin, is_plural, name_of, singular, subject
from smartint_jupyter.linking.shared import Candidates, LinkCandidate
from smartint_jupyter.tables.table import Column, Table

_SAME_LAYOUT = 0.75  # The share of the narrower table's columns that the other has too.
_MANY_ROWS = 50
_MOST_FAMILIES = 256


class Member(NamedTuple):
    table: Table
    # For each earlier member that has some of the same entities: the columns that identify one.
    repeats: tuple[tuple[Pair, ...], ...] = ()


@dataclass(frozen=True)
class Families:
    tables: Sequence[Table]
    candidates: Candidates
    refused: Refused
    cache: Cache = field(default_factory=lambda: Cache(_MOST_FAMILIES))

    @cached_property
    def layouts(self) -> dict[Tables, list[Pair]]:
        """The columns that each two siblings have in common, even if those have no value in common."""
        found = {}
        for left, right in combinations(self.tables, 2):
            pairs = self._common_columns(left, right)
            if _are_parts(pairs) and not self._differ(pairs):
                found[left, right] = pairs
        return found

    def candidates_between(self, left: Table, right: Table) -> Sequence[LinkCandidate]:
        return self.candidates.get((left, right)) or self.candidates.get((right, left), ())

    def are_siblings(self, left: Table, right: Table) -> bool:
        return (left, right) in self.layouts or (right, left) in self.layouts

    def hold_different_things(self, left: Table, right: Table) -> bool:
        """Whether their names say so: `customers` and `suppliers`, but not `paris` and `lyon`."""
        return self._is_a_noun(left) and self._is_a_noun(right) and not are_akin(left, right)

    @cached
    def family(self, table: Table) -> tuple[Member, ...]:
        """The table and its siblings, widest first, so that a repeated entity is read where most is known."""
        chosen = [table]
        for other in sorted(self.tables, key=lambda other: -len(self._pairs(table, other))):
            if other is not table and all(self.are_siblings(other, member) for member in chosen):
                chosen.append(other)
        chosen.sort(key=lambda member: (-len(member.columns), member.name))
        members = []
        for place, member in enumerate(chosen):
            identities = (_identity(self._pairs(member, earlier)) for earlier in chosen[:place])
            members.append(Member(member, tuple(p for p in identities if p and max(found_share(p)) > 0)))
        return tuple(members)

    def _pairs(self, ours: Table, theirs: Table) -> list[Pair]:
        turned = [(right, left) for left, right in self.layouts.get((theirs, ours), ())]
        return _comparable(self.layouts.get((ours, theirs), turned))

    def _common_columns(self, left: Table, right: Table) -> list[Pair]:
        theirs = {name_of(column).text: column for column in right.columns}
        named = ((column, theirs.get(name_of(column).text)) for column in left.columns)
        pairs = [(column, other) for column, other in named if other and _same_kind(column, other)]
        taken = {column for pair in pairs for column in pair}
        for candidate in self.candidates.get((left, right), ()):
            if candidate.evidence >= LINKED and taken.isdisjoint(candidate.pair):
                pairs.append(candidate.pair)
                taken.update(candidate.pair)
        return [pair for pair in pairs if frozenset(pair) not in self.refused]

    def _differ(self, pairs: Sequence[Pair]) -> bool:
        """Whether two tables of one layout hold different things, or different facts about the same."""
        left, right = (column.table for column in pairs[0])
        if are_akin(left, right):
            return self._named_after_other_things(left, right)
        pairs = _comparable(pairs)
        nameless = all(name_of(column).generic or profile(column).period for column, _ in pairs)
        if nameless or self.hold_different_things(left, right):
            return True
        numbered = [pair for pair in pairs if all(map(is_counter, pair)) and name_of(pair[0]).identifier]
        labels = [pair for pair in pairs if all(c.unique and profile(c).text for c in pair)]
        if numbered and labels:  # Each numbers and names things of its own.
            return max(found_share(numbered[:1])) > MOST > max(found_share(labels[:1]))
        # Imports and exports may both come as (country, year, value): the same subjects, other figures.
        figures = [pair for pair in pairs if is_figure(pair[0])]
        subjects = [pair for pair in pairs if pair not in figures and pair not in numbered]
        if not figures or not subjects or not all(s[0].table.has_key(s) for s in zip(*subjects, strict=True)):
            return False
        # Two dealers may both list a few of the same cars, but parts of one panel never share a cell.
        common = max(found_share(subjects))
        panel = not any(column.unique for pair in subjects for column in pair) and all(
            is_key(*sides) for sides in permutations(zip(*subjects, strict=True))
        )
        if panel:
            return max(found_share([*subjects, figures[0]])) < common
        rows = agreement(figures[0], subjects)
        return rows is not None and common > MOST and rows.evidence(namesakes=True) < -LINKED

    def _named_after_other_things(self, left: Table, right: Table) -> bool:
        """`post_types` and `vote_types`, where there is a `post_id`."""
        ours, theirs = ({singular(word) for word in subject(table)} for table in (left, right))
        return not (ours <= theirs or theirs <= ours or self._identified.isdisjoint(ours ^ theirs))

    def _is_a_noun(self, table: Table) -> bool:
        nouns = self._identified | vocabulary.NOUNS
        return any(is_plural(word) or singular(word) in nouns for word in subject(table)[-1:])

    @cached_property
    def _identified(self) -> set[str]:
        """`customer`, if there is a `customer_id`."""
        names = (name_of(column) for table in self.tables for column in table.columns)
        return {singular(name.core[-1]) for name in names if name.identifier and not name.bare and name.core}


def _are_parts(pairs: Sequence[Pair]) -> bool:
    if len(pairs) < 2:
        return False
    narrow, wide = sorted((column.table for column in pairs[0]), key=lambda table: len(table.columns))
    if len(pairs) == len(wide.columns):
        return True
    within = len(pairs) == len(narrow.columns)
    if len(pairs) < max(3, _SAME_LAYOUT * len(narrow.columns)) or not (pairs := _comparable(pairs)):
        return False
    in_both = {column for pair in pairs for column in pair}
    if any(_identifies(c) and c not in in_both for table in (narrow, wide) for c in table.columns):
        return False
    if identifiers := [pair for pair in pairs if all(map(_identifies, pair))]:
        return within or max(found_share(identifiers[:1])) < MOST
    # With no identifier, the common columns must tell the wide table's rows apart: a spec's don't.
    everything = [column for column in wide.columns if not column.nested]
    telling = wide.distinct([c for c in everything if c in in_both]) >= NEARLY_ALL * wide.distinct(everything)
    return within and telling and max(found_share(pairs)) < MOST


def _same_kind(left: Column, right: Column) -> bool:
    if left.nested or right.nested:
        return left.nested and right.nested
    kinds = {column.kind for column in (left, right) if len(column.values.keys)}
    return len(kinds) < 2 or kinds == {"text", "number"}


def _comparable(pairs: Sequence[Pair]) -> list[Pair]:
    return [pair for pair in pairs if not pair[0].nested]


def _identifies(column: Column) -> bool:
    if column.nested or not column.unique or is_measurement(column):
        return False
    many_codes = column.table.source.size >= _MANY_ROWS and (column.kind == "text" or is_counter(column))
    return many_codes or name_of(column).identifier or column is column.table.columns[0]


def _identity(pairs: Sequence[Pair]) -> tuple[Pair, ...]:
    """The columns whose values, found in both tables, mean the same entity."""
    for pair in pairs:
        if all(map(_identifies, pair)):
            tests = [agreement(other, [pair]) for other in pairs if other is not pair]
            agreeing = np.mean([test.across for test in tests if test] or [1.0])
            # Each table may number its own rows, and a date or a name may recur with other facts.
            is_code = pair[0].kind == "text" and (len(pairs) > 3 or name_of(pair[0]).identifier)
            if agreeing > (MOST / 2 if is_code else MOST):
                return (pair,)
    if not pairs:
        return ()
    telling = all(side[0].table.distinct(side) >= NEARLY_ALL for side in zip(*pairs, strict=True))
    return tuple(pairs) if telling or max(found_share(pairs)) == 1 else ()
