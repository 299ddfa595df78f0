"""One view of what a query found: a width, a confidence, a cut and a refinement."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.inference.cut import FLOOR, Cut, cut_off
from smartint_jupyter.inference.expansion import Expansion, expand
from smartint_jupyter.linking.overview import Overview
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.plan import Heading, Selection
from smartint_jupyter.query.model import Query, name_key
from smartint_jupyter.results.refinement import MATCH, Refinement, filtered
from smartint_jupyter.results.reports import AttributeTree, GuessedAttribute, Page, Sources, Summary
from smartint_jupyter.results.summary import guessed_attributes, notes_on, sources_of, why_empty
from smartint_jupyter.results.tuples import Tuples, looked_up
from smartint_jupyter.results.width import Widths, known
from smartint_jupyter.sources.codes import combine, dot
from smartint_jupyter.sources.protocol import MISSING, ByColumn, SortKey

_CACHED = 32
_UNREFINED = Refinement()


class Sort(NamedTuple):
    field: Field | None  # None sorts by the match.
    descending: bool
    nulls_first: bool = False


def answer_to(selection: Selection, params: Mapping[str, object]) -> Answer:
    """As the query asks for it."""
    width = len(selection.named) + len(selection.others) * (not selection.query.select)
    return Answer(selection, params, Cache(_CACHED), selection.options, width)


@dataclass(frozen=True)
class Answer:
    selection: Selection
    params: Mapping[str, object]
    cache: Cache  # All the views of one query share it, so a `cached` method must not depend on the view.
    options: Options  # The query's, but for the cut, which a view may move.
    width: int
    min_confidence: float = 0.5
    keep_incomplete: bool = False
    as_asked: bool = True  # No tuple is dropped and no cell blanked for doubt.
    refinement: Refinement = _UNREFINED

    @property
    def query(self) -> Query:
        return self.selection.query

    @property
    def base_tables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(plan.table.name for plan in self.selection.plans))

    @property
    def named_width(self) -> int:
        return len(self.selection.named)

    @property
    def max_width(self) -> int:
        return self.named_width + len(self.selection.others)

    @cached_property
    def headings(self) -> list[Heading]:
        order = self.widths().headings if self.width > self.named_width else self.selection.named
        others = {heading.label: heading for heading in [*self.selection.named, *self.selection.others]}
        shown = dict.fromkeys([*order[: self.width], *(others[label] for label in self.refinement.show)])
        return [heading for heading in shown if heading.label not in self.refinement.hide]

    def heading(self, name: str) -> Heading:
        return _heading_called(name, self.headings, "The answer has no attribute")

    def label_in_reach(self, name: str) -> str:
        everything = [*self.selection.named, *self.selection.others]
        return _heading_called(name, everything, "The query does not reach an attribute").label

    def best_width_at(self, min_confidence: float) -> int:
        return self.widths().best_width(self.cut().least, min_confidence, self.refinement.strict)

    def tradeoff(self, min_confidence: float) -> pd.DataFrame:
        return self.widths().tradeoff(self.cut().least, min_confidence, self.refinement.strict)

    def at_width(self, width: int, min_confidence: float, keep_incomplete: bool) -> Answer:
        width = min(width, self.max_width)
        view = replace(self, width=width, min_confidence=min_confidence, keep_incomplete=keep_incomplete)
        return replace(view, as_asked=False).refined(self.refinement)

    def cut_at(self, min_match: float | None) -> Answer:
        return replace(self, options=replace(self.options, min_match=min_match))

    def refined(self, refinement: Refinement) -> Answer:
        view = replace(self, refinement=refinement)
        if not view.headings:
            raise SmartIntError("That would hide every attribute. Leave at least one.")
        return replace(view, refinement=refinement.within([heading.label for heading in view.headings]))

    def sorted_by(self, name: str | None, descending: bool = False) -> Answer:
        sorting = None if name is None else (name if name == MATCH else self.heading(name).label, descending)
        return self.refined(replace(self.refinement, sorting=sorting))

    def cut(self) -> Cut:
        return self._cut(self.options.min_match)

    def widths(self) -> Widths:
        """This learns every attribute in reach."""
        return self._widths(self._expansion(True, frozenset()))

    @property
    def is_wide(self) -> bool:
        """Whether this view needs every attribute in reach."""
        return self.width > self.named_width or bool(self.refinement.show) or not self.query.select

    def tree(self, *, only_shown: bool = False) -> AttributeTree:
        """The AttrbTree. With `only_shown`, it learns nothing that this view does not."""
        if only_shown and not self.is_wide:
            return Widths(self.selection, (), self._unfiltered.expansion).tree(self.cut().least)
        return self.widths().tree(self.cut().least)

    @cached_property
    def tuples(self) -> Tuples:
        return filtered(self._unfiltered, self.refinement, self.cut().representatives, self.cache)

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
        return tuple(filter(None, [doubt * (self.expected_precision < 0.5), *self.selection.warnings, *each]))

    @cached_property
    def summary(self) -> Summary:
        tuples, cut = self.tuples, self.cut()
        notes = list(notes_on(self.selection, tuples))
        whole = self._unfiltered
        if not cut.kept.any():
            notes[:0] = why_empty(self.selection, cut.expansion, cut.least)
        elif not whole.keep.any():
            notes[:0] = [
                "Every tuple has a doubtful attribute at this width. Narrow it, or keep incomplete tuples."
            ]
        return Summary(
            tuples=len(tuples),
            attributes=len(self.headings),
            base_tables=self.base_tables,
            expected_precision=self.expected_precision,
            min_match=cut.least,
            below_cut=cut.rows_below,
            unjudged=cut.rows_unjudged,
            incomplete=int(whole.expansion.rows @ (cut.keeps(whole.expansion) & ~whole.keep)),
            hidden_attributes=self.max_width - len(self.headings),
            notes=tuple(notes),
            guessed=self._guessed,
            warnings=self.warnings,
            filtered=int(whole.expansion.rows @ whole.keep - tuples.expansion.rows @ tuples.keep),
        )

    def page(self, start: int, stop: int) -> Page:
        tuples, fields = self.tuples, self._fields(self.headings)
        fetched = tuples.fetch(fields, start, stop)
        stated = [looked_up(tuples.expansion, field) for field in fields]
        predicted = [tuples.expansion.predicted(f) & ~own for f, own in zip(fields, stated, strict=True)]
        return Page(
            tuples.values(fetched),
            tuples.frame(fetched, [tuples.confidence(field) for field in fields]),
            tuples.frame(fetched, predicted),
            tuples.frame(fetched, stated),
            fetched.match,
        )

    def sources(self) -> Sources:
        return sources_of(self.selection, self.tuples)

    def overview(self) -> Overview:
        return self.selection.schema.overview()

    @cached_property
    def _unfiltered(self) -> Tuples:
        sorts = self._order_by
        if self.refinement.sorting:
            label, descending = self.refinement.sorting
            sorts = (Sort(None if label == MATCH else self.heading(label).field, descending),)
        expansion = self._expansion(self.is_wide, self._sorted_in_kernel(sorts))
        keep, blanked = self.cut().keeps(expansion), {}
        for heading in self.headings:
            named = heading in self.selection.named
            is_tested = self.refinement.strict or not (named or self.as_asked)
            if is_tested and not expansion.is_read(heading.field):
                sure = known(expansion, heading.field, self.min_confidence, named=named)
                if self.keep_incomplete:
                    blanked[heading.field] = ~sure
                else:
                    keep &= sure
        order = self._sort_keys(expansion, sorts)
        return Tuples(expansion, self.headings, keep, order, self.query.limit, blanked)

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

    @cached
    def _cut(self, min_match: float | None) -> Cut:
        query, named = self.query, self._fields(self.selection.named)
        if query.distinct:
            self._refuse_nested(named, "which DISTINCT cannot compare. Leave it out.")
            return cut_off(expand(self.selection.plans, [named], named, 0), min_match, named)
        return cut_off(self._expansion(not query.select, self._sorted_in_kernel(self._order_by)), min_match)

    @cached
    def _widths(self, expansion: Expansion) -> Widths:
        return Widths(self.selection, self.selection.others, expansion)

    def _expansion(self, wide: bool, apart: frozenset[Field]) -> Expansion:
        """A wide one guesses every attribute in reach. No group mixes values of those in `apart`."""
        least = self.options.min_match
        if not self.query.distinct:
            # Every cut from the floor up shares one expansion, so moving the cut infers nothing.
            least = FLOOR if least is None or least >= FLOOR else 0
        return self._expand(wide and bool(self.selection.others), apart, least)

    @cached
    def _expand(self, wide: bool, apart: frozenset[Field], least: float | None) -> Expansion:
        selection, named = self.selection, self._fields(self.selection.named)
        ordering = [sort.field for sort in self._order_by if sort.field]
        tiers = [named, ordering, self._fields(selection.others) * wide]
        if self.query.distinct:
            return expand(selection.plans, tiers, {*apart, *named}, 0, self._cut(least).representatives)
        return expand(selection.plans, tiers, apart, Cut.floor(least))

    def _sorted_in_kernel(self, sorts: Sequence[Sort]) -> frozenset[Field]:
        """The base columns among these that a source cannot sort by itself."""
        plans, fields = self.selection.plans, [sort.field for sort in sorts if sort.field]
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
            if field and expansion.is_read(field) and field not in in_kernel:
                keys.append(ByColumn(self.selection.plans[0].own[field].name, descending, nulls_first))
                continue
            if field:
                ranks = expansion.keys(field, sorting=True)
            else:
                ranks = np.unique(expansion.match, return_inverse=True)[1]
            last = ranks.max(initial=0) + 2
            ordered = last - 1 - ranks if descending else ranks + 1
            keys.append(np.where(ranks == MISSING, 0 if nulls_first else last, ordered))
        keys.append(expansion.ranks(self._fields(self.selection.named)))
        ranked = [key for key in keys if not isinstance(key, ByColumn)]
        return [combine(ranked, len(expansion.rows))[0]] if len(ranked) == len(keys) else keys


def _heading_called(name: str, headings: Sequence[Heading], fault: str) -> Heading:
    for same in (str, name_key):
        if isinstance(name, str) and (found := [h for h in headings if same(h.label) == same(name)]):
            return found[0]
    labels = [heading.label for heading in headings]
    advice = did_you_mean(str(name), labels) or f" Its attributes are {listing(labels)}."
    raise SmartIntError(f"{fault} {name!r}.{advice}")
