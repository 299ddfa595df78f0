"""The answer to a query with totals: a row for each group, and how sure each of its figures is."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.inference.filling import with_gaps_as_unknowns
from smartint_jupyter.inference.totals.bounds import bounds_of
from smartint_jupyter.inference.totals.estimates import Estimate, estimate_all, stacked
from smartint_jupyter.inference.totals.intervals import Interval, interval_of
from smartint_jupyter.inference.totals.summands import Population, population_of
from smartint_jupyter.planning.options import Options
from smartint_jupyter.planning.plan import Selection
from smartint_jupyter.planning.routes import RouteCache
from smartint_jupyter.planning.totals import plan_totals
from smartint_jupyter.query.model import (
    Expression,
    Name,
    Query,
    Term,
    aggregates_in,
    name_key,
    substitute,
    walk,
    windows_in,
)
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import MISSING, Ints
from smartint_jupyter.tables.comparing import check_comparable
from smartint_jupyter.tables.expressions import evaluate, is_true
from smartint_jupyter.tables.values import Cells

_CACHED = 256
_MOST_COMBINED = 8


def answer_totals(query: Query, options: Options, routes: RouteCache) -> Totals:
    query, planned = plan_totals(query, options, routes)
    if options.fill:
        planned = [own._replace(selection=with_gaps_as_unknowns(own.selection)) for own in planned]
    selections = [selection for selection, _ in planned]
    outputs = {term: _in_groups(term, query, selections[0]) for term in query.outputs}
    populations: dict[Expression, list[Population]] = {}
    for selection, aggregates in planned:
        own = [population_of(plan, query.group, aggregates) for plan in selection.plans if aggregates]
        populations |= dict.fromkeys(aggregates, own)
    keys, estimates = estimate_all(populations)

    inputs = {_slot(term): cells for term, cells in zip(query.group, keys, strict=True)}
    inputs |= {_slot(aggregate): estimate.cells for aggregate, estimate in estimates.items()}
    size = next(iter(estimates.values())).size
    figures = {
        _slot(aggregate): Figure(estimate, np.arange(size)) for aggregate, estimate in estimates.items()
    }
    kept = is_true(outputs[query.having], inputs, size) if query.having else np.ones(size, dtype=bool)
    for window in (window for term in query.outputs for window in windows_in(term)):
        total, *by = (_in_groups(part, query, selections[0]) for part in window.arguments)
        assert isinstance(total, Name)
        labels = [kept.astype(np.intp), *(evaluate(key, inputs, size).key_codes for key in by)]
        figure = figures[_slot(window)] = _summed(figures[total].estimate, combine(labels, size)[0])
        inputs[_slot(window)] = figure.estimate.cells[figure.row_of]
    unsorted = Totals(query, selections, estimates, outputs, inputs, figures, np.flatnonzero(kept))
    shown = replace(unsorted, rows=_shown_rows(unsorted), cache=Cache(_CACHED))
    for label in shown.labels:
        shown.column(label)  # So that the query raises what is wrong with it.
    return shown


class Figure(NamedTuple):
    """An aggregate, or its sum over a window, and the row of its estimate that each group shows."""

    estimate: Estimate
    row_of: Ints


@dataclass(frozen=True, eq=False)
class Totals:
    query: Query
    selections: Sequence[Selection]  # One for each base.
    estimates: Mapping[Expression, Estimate]
    outputs: Mapping[Name | Expression, Term]  # The query's terms, in the names of `inputs`.
    inputs: Mapping[Name, Cells]  # The keys and the aggregates, for every group.
    figures: Mapping[Name, Figure]
    rows: Ints  # The groups that are shown, in order.
    cache: Cache = field(default_factory=lambda: Cache(_CACHED))

    @cached_property
    def terms(self) -> dict[str, Name | Expression]:
        return {item.label: item.name for item in self.query.select}

    @property
    def labels(self) -> list[str]:
        return list(self.terms)

    @property
    def measures(self) -> list[str]:
        """The columns that hold totals. The others tell the groups apart."""
        return [label for label, term in self.terms.items() if aggregates_in(term)]

    def label(self, name: str) -> str:
        for same in (str, name_key, lambda text: name_key(text).replace("_", "")):
            if isinstance(name, str) and (
                found := [label for label in self.terms if same(label) == same(name)]
            ):
                return found[0]
        advice = did_you_mean(str(name), self.terms) or f" Its columns are {listing(self.terms)}."
        raise SmartIntError(f"The answer has no column {name!r}.{advice}")

    def estimates_in(self, label: str) -> list[Estimate]:
        return [self.estimates[aggregate] for aggregate in dict.fromkeys(aggregates_in(self.terms[label]))]

    def is_exact(self, label: str) -> bool:
        return not self._doubtful(label)

    def has_range(self, label: str) -> bool:
        """Whether it is an estimate that lies on a line."""
        ordered = all(estimate.cells.values.meaning.ordered for estimate in self.estimates_in(label))
        few = len(self._doubtful(label)) <= _MOST_COMBINED
        return ordered and few and self.column(label).values.meaning.ordered and not self.is_exact(label)

    @cached
    def column(self, label: str) -> Cells:
        return self.value(self.terms[label])

    def value(self, term: Name | Expression, instead: Mapping[Name, Cells] | None = None) -> Cells:
        inputs = {name: cells[self.rows] for name, cells in {**self.inputs, **(instead or {})}.items()}
        return evaluate(self.outputs[term], inputs, len(self.rows))

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({label: _series(self.column(label)) for label in self.terms})

    def range(self, label: str, *, bounds: bool) -> pd.DataFrame:
        low, high = self.ends(label, bounds)
        return pd.DataFrame({"low": _series(low), "high": _series(high)})

    @cached
    def ends(self, label: str, bounds: bool) -> tuple[Cells, Cells]:
        """Of the interval or the bounds. An expression is tried at every end of each total in it."""
        if self.is_exact(label) or not len(self.rows):
            return self.column(label), self.column(label)
        if not self.has_range(label):
            raise SmartIntError(
                f"{label} has no range, since it is not a number or a time, or combines more than "
                f"{_MOST_COMBINED} estimates. Select its totals as columns of their own."
            )
        choices = []
        for name, (estimate, row_of) in self._doubtful(label).items():
            ends = self._bounds(estimate) if bounds else self.interval(estimate)[:2]
            choices.append([(name, estimate.as_cells(end)[row_of]) for end in ends])
        corners = (self.value(self.terms[label], dict(corner)) for corner in product(*choices))
        return _extremes([self.column(label), *corners])

    @cached
    def interval(self, estimate: Estimate) -> Interval:
        return interval_of(estimate)

    @cached
    def _bounds(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        return bounds_of(estimate, self.interval(estimate))

    def _doubtful(self, label: str) -> dict[Name, Figure]:
        used = list(walk(self.outputs[self.terms[label]]))
        return {name: f for name, f in self.figures.items() if name in used and f.estimate.is_in_doubt}


def _summed(estimate: Estimate, partition_of: Ints) -> Figure:
    """A sum of counts or of sums is the same total over coarser groups, which gives it its own interval."""
    rows = [partition_of[own] for own in estimate.rows]
    return Figure(replace(estimate, rows=rows, size=int(partition_of.max(initial=-1)) + 1), partition_of)


def _slot(term: Term) -> Name:
    """The name that a key or an aggregate goes by once the rows are grouped."""
    return Name(to_sql(term), place=term.place)


def _in_groups(term: Term, query: Query, selection: Selection) -> Term:
    """The term over the keys and the aggregates. Two names of one attribute are the same key."""
    spellings = {selection.fields[name]: name for key in query.group for name in key.names}

    def as_in_key(part: Term) -> Term | None:
        return spellings.get(selection.fields[part]) if isinstance(part, Name) else None

    keys = {substitute(key, as_in_key): key for key in query.group}

    def slot(part: Term) -> Term | None:
        if part in query.aggregates or part in windows_in(part):
            return _slot(part)
        if not aggregates_in(part) and (key := keys.get(substitute(part, as_in_key))):
            return _slot(key)
        if isinstance(part, Name):
            raise SmartIntError(
                f"{part} is neither grouped by nor inside a total. Add it to GROUP BY, or use GROUP BY ALL.",
                part.place,
            )
        return None

    return substitute(term, slot)


def _shown_rows(totals: Totals) -> Ints:
    """DISTINCT, ORDER BY and LIMIT, all on the expected values. Ties are in the order of the keys."""
    query = totals.query
    ranks = []
    for key in query.order:
        cells = totals.value(key.name)
        check_comparable(_slot(key.name), cells.values)
        last = len(cells.values.keys) + 1
        rank = last - 1 - cells.ranks if key.descending else cells.ranks + 1
        ranks.append(np.where(cells.ranks == MISSING, 0 if key.nulls_first else last, rank))
    order = np.argsort(combine(ranks, len(totals.rows))[0], kind="stable")
    if query.distinct:
        alike, _ = combine(
            (totals.value(term).key_codes[order] for term in totals.terms.values()), len(order)
        )
        order = order[np.sort(np.unique(alike, return_index=True)[1])]
    return totals.rows[order][: query.limit]


def _extremes(tried: Sequence[Cells]) -> tuple[Cells, Cells]:
    """Row by row. A missing total has no range."""
    every, size = stacked(tried), len(tried[0].codes)
    line = np.nan_to_num(every.magnitudes, nan=np.nan).reshape(len(tried), size)
    ends = (np.argmin(np.where(np.isnan(line), np.inf, sign * line), axis=0) for sign in (1, -1))
    low, high = (every[np.where(np.isnan(line[0]), 0, end) * size + np.arange(size)] for end in ends)
    return low, high


def _series(cells: Cells) -> pd.Series:
    """Integers and booleans stay what they are beside a gap."""
    written = cells.values.written
    values = pd.Series(written, dtype=written.dtype)
    if values.dtype == object:
        values = values.infer_objects()
    if values.dtype.kind in "iub" and np.any(cells.codes == MISSING):
        values = values.convert_dtypes()
    return pd.Series(values.array.take(cells.codes, allow_fill=True), dtype=values.dtype)
