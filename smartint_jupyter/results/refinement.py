"""What a reader does to an answer: columns added or hidden, a sort, filters and a search.

A filter tests the cells as they are shown, so it never changes a guess, a match or the base table.
The source tests its own columns, and the kernel tests the guesses, once for each group of rows.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, cast

import numpy as np

from smartint_jupyter.caching import Cache
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.expansion import Representatives
from smartint_jupyter.inference.filters import filter_of
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.planning.plan import Heading
from smartint_jupyter.query.model import And, Comparison, Condition, IsNull, Like, Name, Operator
from smartint_jupyter.results.tuples import Tuples
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.codes import combine, recode, totals
from smartint_jupyter.sources.protocol import Bools, Ints
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.table import Column

if TYPE_CHECKING:
    import pyarrow as pa

MATCH = "(match)"  # In place of a column's name, to sort by the match.

_COMPARISON = re.compile(r"(<=|>=|!=|<|>|=)\s*(.+)", re.DOTALL)
_RANGE = re.compile(r"(.+?)\s*\.\.\s*(.+)")


@dataclass(frozen=True)
class Refinement:
    show: tuple[str, ...] = ()  # Attributes from beyond the width.
    hide: tuple[str, ...] = ()
    filters: Mapping[str, str] = field(default_factory=dict)
    search: str = ""
    sorting: tuple[str, bool] | None = None  # A column and whether it descends, in place of ORDER BY.
    strict: bool = False  # The named attributes too must be known at `min_confidence`.

    def showing(self, label: str) -> Refinement:
        show = tuple(dict.fromkeys([*self.show, label]))
        return replace(self, show=show, hide=tuple(other for other in self.hide if other != label))

    def hiding(self, label: str) -> Refinement:
        hide = tuple(dict.fromkeys([*self.hide, label]))
        return replace(self, show=tuple(other for other in self.show if other != label), hide=hide)

    def within(self, columns: Collection[str]) -> Refinement:
        """Without the filters and the sort of columns that have gone."""
        filters = {label: text for label, text in self.filters.items() if label in columns and text.strip()}
        still_sorted = self.sorting and self.sorting[0] in {*columns, MATCH}
        return replace(self, filters=filters, sorting=self.sorting if still_sorted else None)


@dataclass(frozen=True)
class _Test:
    """A tuple passes if any of these cells does."""

    headings: tuple[Heading, ...]
    text: str
    is_search: bool = False

    def condition(self, label: str, is_text: bool, is_number: bool) -> Condition:
        name, text = Name(label), self.text.strip()
        if self.is_search:
            return _containing(name, text)
        if text.lower() in ("null", "not null"):
            return IsNull(name, negated=text.lower() != "null")
        if comparison := _COMPARISON.fullmatch(text):
            return Comparison(name, cast("Operator", comparison[1]), comparison[2])
        if not is_text and (ends := _RANGE.fullmatch(text)):
            return And((Comparison(name, ">=", ends[1]), Comparison(name, "<=", ends[2])))
        return Comparison(name, "=", text) if is_number else _containing(name, text)


def filtered(tuples: Tuples, refinement: Refinement, only: Representatives | None, cache: Cache) -> Tuples:
    """The tuples that pass every filter, and have each word of the search in some cell."""
    by_label = {heading.label: heading for heading in tuples.headings}
    tests = [_Test((by_label[label],), text) for label, text in refinement.filters.items()]
    tests += [_Test(tuple(tuples.headings), word, is_search=True) for word in refinement.search.split()]
    if not tests:
        return tuples

    posteriors = []
    for number, posterior in enumerate(tuples.expansion.posteriors):
        # Widening seldom adds a column of the base, so the source need not be asked again.
        guessed = {heading for heading in tuples.headings if tuples.cells(number, heading.field)}
        read = tuple(replace(t, headings=tuple(h for h in t.headings if h not in guessed)) for t in tests)
        split = partial(_split, posterior, read, only[number][0] if only else None)
        parts, group_of = cache.get(("split", posterior, read), split)

        passed = np.ones(len(group_of), dtype=bool)
        for test, flag in zip(tests, parts.flags[-len(tests) :], strict=True):
            passed &= flag | _guesses_passing(tuples, number, test)[group_of]
        posteriors.append(
            replace(posterior, groups=_FilteredGroups(posterior.groups, parts, group_of, passed))
        )
    expansion = replace(tuples.expansion, posteriors=posteriors)
    return replace(tuples, expansion=expansion, keep=tuples.keep & (expansion.rows > 0))


def _containing(name: Name, text: str) -> Like:
    escaped = re.sub(r"[%_!]", r"!\g<0>", text)
    return Like(name, f"%{escaped}%", escape="!")


def _guesses_passing(tuples: Tuples, number: int, test: _Test) -> Bools:
    """For each group of one base table."""
    posterior = tuples.expansion.posteriors[number]
    passing = np.zeros(len(posterior.rows), dtype=bool)
    for label, wanted in test.headings:
        if cells := tuples.cells(number, wanted):
            kind = cells.values.meaning.kind
            passing |= holds(test.condition(label, kind == "text", kind == "number"), cells.values)[
                cells.codes
            ]
        elif wanted not in posterior.plan.own:  # This base table cannot reach it.
            passing |= test.condition(label, True, False) == IsNull(Name(label))
    return passing


def _split(posterior: Posterior, tests: Sequence[_Test], only: Ints | None) -> tuple[p.Groups, Ints]:
    """Its groups, split by the tests of the base's own columns; and the group that each part came from."""
    groups, constraints, own = posterior.groups, posterior.constraints, posterior.plan.own
    flags = list(constraints.flags.values())
    for test in tests:
        each = (_column_filter(test, label, own[f]) for label, f in test.headings if f in own)
        flags.append(p.AnyOf(tuple(filter(None, each))))
    where = constraints.filter if only is None else p.AllOf((constraints.filter, p.AtRows(only)))
    parts = posterior.plan.table.source.group(list(groups.counts.columns), where, flags)

    keys = [
        np.append(ours, theirs).astype(np.intp)
        for ours, theirs in zip(groups.flags, parts.flags, strict=False)
    ]
    for name, ours in groups.counts.columns.items():
        theirs = parts.counts.columns[name]
        places = (
            np.arange(len(ours.values))
            if ours.values is theirs.values
            else ours.values.get_indexer(theirs.values)
        )
        keys.append(np.append(ours.codes, recode(places, theirs.codes)))
    size = len(posterior.rows)
    ids, examples = combine(keys, size + len(parts.counts.rows))
    group_at = np.zeros(len(examples), dtype=np.intp)
    group_at[ids[:size]] = np.arange(size)
    group_of = group_at[ids[size:]]
    if len(examples) > size or not np.array_equal(totals(group_of, parts.counts.rows, size), posterior.rows):
        raise SmartIntError(f"{posterior.plan.table} has changed since the query. Run the query again.")
    return parts, group_of


def _column_filter(test: _Test, label: str, column: Column) -> p.Filter | None:
    if column.nested:
        return None if test.is_search else filter_of(test.condition(label, True, False), lambda _: column)
    found = filter_of(test.condition(label, column.kind == "text", column.kind == "number"), lambda _: column)
    if found is None and not test.is_search:
        raise SmartIntError(f"{column} has too many values for this filter. Put it in the query's WHERE.")
    return found


@dataclass(frozen=True)
class _FilteredGroups:
    """The same groups under the same numbers, less the rows that failed."""

    whole: p.Groups
    parts: p.Groups
    group_of: Ints  # For each part.
    passed: Bools
    summing = None

    def values(self, columns: Sequence[str]) -> tuple[Ints, p.Counts]:
        part, counts = self.parts.values(columns)
        return self.group_of[part], replace(counts, rows=counts.rows * self.passed[part])

    @property
    def counts(self) -> p.Counts:
        rows = totals(self.group_of, self.parts.counts.rows * self.passed, len(self.whole.counts.rows))
        return replace(self.whole.counts, rows=rows)

    @property
    def flags(self) -> Sequence[Bools]:
        return self.whole.flags

    def first_positions(self) -> Ints:
        return self.whole.first_positions()

    def fetch(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey], limit: int | None = None
    ) -> p.Rows:
        rows = self.parts.fetch(columns, keep[self.group_of] & self.passed, self._by_part(order), limit)
        return replace(rows, groups=self.group_of[rows.groups])

    def batches(
        self, columns: Sequence[str], keep: Bools, order: Sequence[p.SortKey]
    ) -> Iterator[tuple[pa.Table, Ints]]:
        for table, parts in self.parts.batches(
            columns, keep[self.group_of] & self.passed, self._by_part(order)
        ):
            yield table, self.group_of[parts]

    def _by_part(self, order: Sequence[p.SortKey]) -> list[p.SortKey]:
        return [key if isinstance(key, p.ByColumn) else key[self.group_of] for key in order]
