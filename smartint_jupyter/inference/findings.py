"""What a query found: the work that all the widths and orders of one answer share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.planning.names import labels_of
from smartint_jupyter.planning.places import Field, Reach
from smartint_jupyter.planning.selection import Selection
from smartint_jupyter.query.model import names_in
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import Bools, Floats, Ints

FLOOR = 0.05  # Unless asked, no tuple less likely than this is returned, however few there are.


class Heading(NamedTuple):
    label: str
    field: Field


class Findings:
    def __init__(self, selection: Selection) -> None:
        self.selection, self.query, self.plans = selection, selection.query, selection.plans
        self.reaches = self._reaches()
        self.named, self.others = self._headings()
        self.named_fields = [heading.field for heading in self.named]
        self._only: list[Ints] | None = None
        self._expansion = cache(self._expand)
        given = selection.options.min_match
        self._least = FLOOR if given is None else given
        apart = self._distinct_on() if self.query.distinct else self.sorted_in_kernel(self._ordered_by())
        self.first = self.expansion(wide=not self.query.select and not self.query.distinct, apart=apart)
        self.cut = best_cut(self.first.match, self.first.rows) if given is None else given
        if self.query.distinct:
            self._only = self._representatives(self.first, apart)
            self._expansion.cache_clear()

    @cached_property
    def labels(self) -> dict[Field, str]:
        return {heading.field: heading.label for heading in reversed([*self.named, *self.others])}

    def expansion(self, *, wide: bool, apart: Sequence[Field] = ()) -> Expansion:
        """A wide one predicts every attribute in reach. No group mixes values of those in `apart`."""
        return self._expansion(wide and bool(self.others), frozenset(apart))

    def kept(self, expansion: Expansion) -> Bools:
        return (expansion.match >= self.cut) & (expansion.match > 0)

    def sorted_in_kernel(self, fields: Sequence[Field]) -> list[Field]:
        """The base columns among these that a source cannot sort by itself."""
        columns = {f: [plan.reach.own[f] for plan in self.plans if f in plan.reach.own] for f in fields}
        for column in (column for own in columns.values() for column in own if column.nested):
            raise SmartIntError(
                f"{column} holds lists, dicts or bytes, which have no order. Sort by another column."
            )
        return [f for f, own in columns.items() if own and (len(self.plans) > 1 or not own[0].native)]

    def confidence_rank(self, expansion: Expansion) -> Ints:
        """The likeliest match first; among equals, the tuple with the surest named cells."""
        right, _ = expansion.scores(self.named_fields)
        keys = (np.unique(-key, return_inverse=True)[1] for key in (expansion.match, right.round(9)))
        return combine(keys, len(right))[0]

    def _expand(self, wide: bool, apart: frozenset[Field]) -> Expansion:
        targets = dict.fromkeys(
            [*self.named_fields, *self._ordered_by(), *(heading.field for heading in self.others if wide)]
        )
        return Expansion(self.plans, targets, apart, self._least, self._only)

    def _ordered_by(self) -> list[Field]:
        return [self.selection.fields[key.name] for key in self.query.order]

    def _reaches(self) -> dict[Field, Reach]:
        """Every attribute that some base table gives, with the first that holds or reaches it."""
        reaches: dict[Field, Reach] = {}
        for plan in self.plans:
            reaches |= {field: plan.reach for field in plan.reach.own if field not in reaches}
        for plan in self.plans:
            reaches |= {f: plan.reach for f in plan.reach.offers if f not in reaches and plan.reach.gives(f)}
        return reaches

    def _headings(self) -> tuple[list[Heading], list[Heading]]:
        fields = self.selection.fields
        named = [Heading(item.label, fields[item.name]) for item in self.query.select]
        taken = {heading.field for heading in named}
        rest = {field: reach for field, reach in self.reaches.items() if field not in taken}
        others = {f: Heading(label, f) for f, label in labels_of(rest, (h.label for h in named)).items()}
        if not named:
            own = [field for field in others if all(field in plan.reach.own for plan in self.plans)]
            first = dict.fromkeys([*own, *(fields[name] for name in names_in(self.query.where))])
            named = [others.pop(field) for field in first]
        return named, list(others.values())

    def _distinct_on(self) -> list[Field]:
        for column in (plan.reach.own.get(field) for plan in self.plans for field in self.named_fields):
            if column and column.nested:
                raise SmartIntError(
                    f"DISTINCT cannot compare {column}, which holds lists, dicts or bytes. Leave it out."
                )
        return self.named_fields

    def _representatives(self, expansion: Expansion, fields: Sequence[Field]) -> list[Ints]:
        """For each base table, the rows that come first among those with the same named values."""
        positions = np.concatenate([part.groups.first_positions() for part in expansion.parts])
        table = np.repeat(np.arange(len(self.plans)), [len(part.rows) for part in expansion.parts])
        order = np.lexsort((positions, table, self.confidence_rank(expansion)))
        order = order[self.kept(expansion)[order]]
        alike, _ = combine((expansion.keys(field)[order] for field in fields), len(order))
        first = order[np.unique(alike, return_index=True)[1]]
        return [np.sort(positions[first[table[first] == number]]) for number in range(len(self.plans))]


def best_cut(match: Floats, rows: Ints) -> float:
    """The least match to keep for the best expected F-measure."""
    levels, ids = np.unique(-match, return_inverse=True)
    counts = totals(ids, rows, len(levels))
    hits = np.cumsum(-levels * counts)
    allowed = -levels >= FLOOR
    if not allowed.any():
        return FLOOR
    return float(-levels[np.argmax((hits / (np.cumsum(counts) + hits[-1]))[allowed])])
