"""One view of what a query found: a width, a confidence and an order."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.inference.findings import Findings, Heading
from smartint_jupyter.linking.overview import Overview
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.selection import Atlas, Selection
from smartint_jupyter.query.model import Query, name_key
from smartint_jupyter.results.describing import notes_on, sources_of
from smartint_jupyter.results.reports import Page, Sources, Summary
from smartint_jupyter.results.shared import Shared, Sort
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.sources.codes import dot


@dataclass(frozen=True)
class Answer:
    shared: Shared
    params: Mapping[str, object]
    width: int
    min_confidence: float = 0.5
    keep_incomplete: bool = False
    as_asked: bool = True  # No tuple is dropped and no cell blanked for doubt.
    sorting: tuple[str, bool] | None = None  # A column and whether it descends, in place of ORDER BY.

    @classmethod
    def to(cls, query: Query, params: Mapping[str, object], options: Options, atlas: Atlas) -> Answer:
        findings = Findings(Selection(query, options, atlas))
        return cls(Shared(findings), params, len(findings.named) + len(findings.others) * (not query.select))

    @property
    def findings(self) -> Findings:
        return self.shared.findings

    @property
    def query(self) -> Query:
        return self.findings.query

    @property
    def options(self) -> Options:
        return self.findings.selection.options

    @property
    def base_tables(self) -> tuple[str, ...]:
        return tuple(plan.table.name for plan in self.findings.plans)

    @property
    def named_width(self) -> int:
        return len(self.findings.named)

    @property
    def max_width(self) -> int:
        return self.named_width + len(self.findings.others)

    @property
    def headings(self) -> list[Heading]:
        return (self.shared.widths.headings if self.width > self.named_width else self.findings.named)[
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
        return self.shared.widths.best_width(min_confidence)

    def at_width(self, width: int, min_confidence: float, keep_incomplete: bool) -> Answer:
        view = Answer(
            self.shared, self.params, min(width, self.max_width), min_confidence, keep_incomplete, False
        )
        still_shown = self.sorting and any(heading.label == self.sorting[0] for heading in view.headings)
        return replace(view, sorting=self.sorting) if still_shown else view

    def sorted_by(self, name: str | None, descending: bool = False) -> Answer:
        if name is None:
            return replace(self, sorting=None)
        return replace(self, sorting=(self.heading(name).label, descending))

    @cached_property
    def tuples(self) -> Tuples:
        findings, added = self.findings, self.headings[self.named_width :]
        sorts = tuple(
            Sort(findings.selection.fields[k.name], k.descending, k.nulls_first) for k in self.query.order
        )
        if self.sorting:
            sorts = (Sort(self.heading(self.sorting[0]).field, self.sorting[1]),)
        apart = findings.sorted_in_kernel([sort.field for sort in sorts])
        expansion = findings.expansion(wide=bool(added) or not self.query.select, apart=apart)
        keep, blanked = findings.kept(expansion), {}
        if added and self.keep_incomplete:
            guessed = (heading.field for heading in added if not expansion.is_read(heading.field))
            blanked = {f: ~self.shared.widths.known(expansion, f, self.min_confidence) for f in guessed}
        elif added and not self.as_asked:
            keep &= self.shared.widths.widest(expansion, self.min_confidence) >= self.width
        return Tuples(
            expansion, self.headings, keep, self.shared.sort_keys(expansion, sorts), self.query.limit, blanked
        )

    @cached_property
    def expected_precision(self) -> float:
        """The mean chance that a tuple matches and that one of its filled cells is right."""
        tuples = self.tuples
        if not len(tuples):
            return np.nan
        right, filled = tuples.expansion.scores(
            [h.field for h in self.headings if h.field not in tuples.blanked]
        )
        for field, blank in tuples.blanked.items():
            right, filled = right + tuples.confidence(field), filled + ~blank
        correct = np.where(filled > 0, right / np.maximum(filled, 1), 1)
        return dot(tuples.per_group * tuples.expansion.match, correct) / len(tuples)

    @cached_property
    def summary(self) -> Summary:
        tuples, findings = self.tuples, self.findings
        incomplete = int(tuples.expansion.rows @ (findings.kept(tuples.expansion) & ~tuples.keep))
        return Summary(
            len(tuples),
            self.width,
            self.base_tables,
            self.expected_precision,
            findings.cut,
            *self.shared.left_out,
            incomplete,
            self.max_width - self.width,
            tuple(notes_on(findings, tuples)),
        )

    def page(self, start: int, stop: int) -> Page:
        tuples, fields = self.tuples, [heading.field for heading in self.headings]
        fetched = tuples.fetch(fields, start, stop)
        return Page(
            tuples.values(fetched),
            tuples.frame(fetched, [tuples.confidence(field) for field in fields]),
            tuples.frame(fetched, [tuples.expansion.predicted(field) for field in fields]),
            fetched.match,
        )

    def sources(self) -> Sources:
        return sources_of(self.findings, self.tuples)

    def overview(self) -> Overview:
        return self.findings.selection.schema.overview()
