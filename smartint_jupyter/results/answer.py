"""One view of what a query found: a width, a confidence and an order."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smartint_jupyter.caching import Cache, cached
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.inference.cut import Cut, cut_off
from smartint_jupyter.inference.expansion import Expansion, expand
from smartint_jupyter.linking.overview import Overview
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.selection import Heading, Selection
from smartint_jupyter.query.model import Query, name_key
from smartint_jupyter.results.reports import AttributeTree, GuessedAttribute, Page, Sources, Summary
from smartint_jupyter.results.summary import guessed_attributes, notes_on, sources_of, why_empty
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.results.width import Widths
from smartint_jupyter.sources.codes import combine, dot
from smartint_jupyter.sources.protocol import MISSING, ByColumn, SortKey

_CACHED = 32


class Sort(NamedTuple):
    field: Field
    descending: bool
    nulls_first: bool = False


def answer_to(selection: Selection, params: Mapping[str, object]) -> Answer:
    """As the query asks for it."""
    width = len(selection.named) + len(selection.others) * (not selection.query.select)
    return Answer(selection, params, Cache(_CACHED), width)


@dataclass(frozen=True)
class Answer:
    selection: Selection
    params: Mapping[str, object]
    cache: Cache  # All the views of one query share it, so a `cached` method must not depend on the view.
    width: int
    min_confidence: float = 0.5
    keep_incomplete: bool = False
    as_asked: bool = True  # No tuple is dropped and no cell blanked for doubt.
    sorting: tuple[str, bool] | None = None  # A column and whether it descends, in place of ORDER BY.

    @property
    def query(self) -> Query:
        return self.selection.query

    @property
    def options(self) -> Options:
        return self.selection.options

    @property
    def base_tables(self) -> tuple[str, ...]:
        return tuple(plan.table.name for plan in self.selection.plans)

    @property
    def named_width(self) -> int:
        return len(self.selection.named)

    @property
    def max_width(self) -> int:
        return self.named_width + len(self.selection.others)

    @property
    def headings(self) -> list[Heading]:
        return (self.widths().headings if self.width > self.named_width else self.selection.named)[
            : self.width
        ]

    def heading(self, name: str) -> Heading:
        labels = [heading.label for heading in self.headings]
        for same in (str, name_key):
            if isinstance(name, str) and (found := [h for h in self.headings if same(h.label) == same(name)]):
                return found[0]
        advice = did_you_mean(str(name), labels) or f" Its attributes are {listing(labels)}."
        raise SmartIntError(f"The answer has no attribute {name!r}.{advice}")

    def best_width_at(self, min_confidence: float) -> int:
        return self.widths().best_width(min_confidence)

    def at_width(self, width: int, min_confidence: float, keep_incomplete: bool) -> Answer:
        width = min(width, self.max_width)
        view = Answer(self.selection, self.params, self.cache, width, min_confidence, keep_incomplete, False)
        still_shown = self.sorting and any(heading.label == self.sorting[0] for heading in view.headings)
        return replace(view, sorting=self.sorting) if still_shown else view

    def sorted_by(self, name: str | None, descending: bool = False) -> Answer:
        if name is None:
            return replace(self, sorting=None)
        return replace(self, sorting=(self.heading(name).label, descending))

    @cached
    def cut(self) -> Cut:
        query, named = self.query, self._fields(self.selection.named)
        if query.distinct:
            self._refuse_nested(named, "which DISTINCT cannot compare. Leave it out.")
            return cut_off(expand(self.selection.plans, [named], named, 0), self.options.min_match, named)
        apart = self._sorted_in_kernel(self._order_by)
        return cut_off(self._expansion(not query.select, apart), self.options.min_match)

    @cached
    def widths(self) -> Widths:
        """This learns every attribute in reach."""
        expansion = self._expansion(True, frozenset())
        return Widths(self.selection, self.selection.others, expansion, self.cut().keeps(expansion))

    def tree(self, *, only_shown: bool = False) -> AttributeTree:
        """The AttrbTree. With `only_shown`, it learns nothing that this view does not."""
        if only_shown and self.width <= self.named_width:
            return Widths(self.selection, (), self.tuples.expansion, self.tuples.keep).tree
        return self.widths().tree

    @cached_property
    def tuples(self) -> Tuples:
        added, sorts = self.headings[self.named_width :], self._order_by
        if self.sorting:
            sorts = (Sort(self.heading(self.sorting[0]).field, self.sorting[1]),)
        expansion = self._expansion(bool(added) or not self.query.select, self._sorted_in_kernel(sorts))
        keep, blanked = self.cut().keeps(expansion), {}
        if added and self.keep_incomplete:
            guessed = (field for field in self._fields(added) if not expansion.is_read(field))
            blanked = {f: ~self.widths().known(expansion, f, self.min_confidence) for f in guessed}
        elif added and not self.as_asked:
            keep &= self.widths().widest(expansion, self.min_confidence) >= self.width
        return Tuples(
            expansion, self.headings, keep, self._sort_keys(expansion, sorts), self.query.limit, blanked
        )

    @cached_property
    def expected_precision(self) -> float:
        """The mean chance that a tuple matches and that one of its filled cells is right."""
        tuples = self.tuples
        if not len(tuples):
            return np.nan
        right, filled = tuples.expansion.scores(
            [f for f in self._fields(self.headings) if f not in tuples.blanked]
        )
        for field, blank in tuples.blanked.items():
            right, filled = right + tuples.confidence(field), filled + ~blank
        correct = np.where(filled > 0, right / np.maximum(filled, 1), 1)
        return dot(tuples.per_group * tuples.expansion.match, correct) / len(tuples)

    @property
    def warnings(self) -> tuple[str, ...]:
        named = {item.label for item in self.query.select}
        doubt = f"Expected precision is {self.expected_precision:.0%}, so most of this answer may be wrong."
        each = [attribute.warning for attribute in self._guessed if attribute.name in named] if named else []
        return tuple(filter(None, [doubt * (self.expected_precision < 0.5), *each]))

    @cached_property
    def summary(self) -> Summary:
        tuples, cut = self.tuples, self.cut()
        notes = list(notes_on(self.selection, tuples))
        if not cut.kept.any():
            notes[:0] = why_empty(self.selection, cut.expansion, cut.least)
        elif not tuples.keep.any():
            notes[:0] = [
                "Every tuple has a doubtful attribute at this width. Narrow it, or keep incomplete tuples."
            ]
        return Summary(
            tuples=len(tuples),
            attributes=self.width,
            base_tables=self.base_tables,
            expected_precision=self.expected_precision,
            min_match=cut.least,
            below_cut=cut.rows_below,
            unjudged=cut.rows_unjudged,
            incomplete=int(tuples.expansion.rows @ (cut.keeps(tuples.expansion) & ~tuples.keep)),
            hidden_attributes=self.max_width - self.width,
            notes=tuple(notes),
            guessed=self._guessed,
            warnings=self.warnings,
        )

    def page(self, start: int, stop: int) -> Page:
        tuples, fields = self.tuples, self._fields(self.headings)
        fetched = tuples.fetch(fields, start, stop)
        return Page(
            tuples.values(fetched),
            tuples.frame(fetched, [tuples.confidence(field) for field in fields]),
            tuples.frame(fetched, [tuples.expansion.predicted(field) for field in fields]),
            fetched.match,
        )

    def sources(self) -> Sources:
        return sources_of(self.selection, self.tuples)

    def overview(self) -> Overview:
        return self.selection.schema.overview()

    @cached_property
    def _guessed(self) -> tuple[GuessedAttribute, ...]:
        return tuple(guessed_attributes(self.tuples))

    @property
    def _order_by(self) -> tuple[Sort, ...]:
        return tuple(
            Sort(self.selection.fields[k.name], k.descending, k.nulls_first) for k in self.query.order
        )

    @staticmethod
    def _fields(headings: Sequence[Heading]) -> list[Field]:
        return [heading.field for heading in headings]

    def _expansion(self, wide: bool, apart: frozenset[Field]) -> Expansion:
        """A wide one guesses every attribute in reach. No group mixes values of those in `apart`."""
        return self._expand(wide and bool(self.selection.others), apart)

    @cached
    def _expand(self, wide: bool, apart: frozenset[Field]) -> Expansion:
        selection, named = self.selection, self._fields(self.selection.named)
        tiers = [named, [sort.field for sort in self._order_by], self._fields(selection.others) * wide]
        if self.query.distinct:
            return expand(selection.plans, tiers, {*apart, *named}, 0, self.cut().representatives)
        return expand(selection.plans, tiers, apart, Cut.floor(self.options.min_match))

    def _sorted_in_kernel(self, sorts: Sequence[Sort]) -> frozenset[Field]:
        """The base columns among these that a source cannot sort by itself."""
        plans, fields = self.selection.plans, [sort.field for sort in sorts]
        self._refuse_nested(fields, "which have no order. Sort by another column.")
        held = ((field, plan.own[field]) for field in fields for plan in plans if field in plan.own)
        return frozenset(field for field, column in held if len(plans) > 1 or not column.native)

    def _refuse_nested(self, fields: Sequence[Field], fault: str) -> None:
        for column in (plan.own.get(field) for plan in self.selection.plans for field in fields):
            if column and column.nested:
                raise SmartIntError(f"{column} holds lists, dicts or bytes, {fault}")

    @cached
    def _sort_keys(self, expansion: Expansion, sorts: tuple[Sort, ...]) -> list[SortKey]:
        in_kernel = self._sorted_in_kernel(sorts)
        keys: list[SortKey] = []
        for field, descending, nulls_first in sorts:
            if expansion.is_read(field) and field not in in_kernel:
                keys.append(ByColumn(self.selection.plans[0].own[field].name, descending, nulls_first))
                continue
            ranks = expansion.keys(field, sorting=True)
            last = ranks.max(initial=0) + 2
            ordered = last - 1 - ranks if descending else ranks + 1
            keys.append(np.where(ranks == MISSING, 0 if nulls_first else last, ordered))
        keys.append(expansion.ranks(self._fields(self.selection.named)))
        ranked = [key for key in keys if not isinstance(key, ByColumn)]
        return [combine(ranked, len(expansion.rows))[0]] if len(ranked) == len(keys) else keys
