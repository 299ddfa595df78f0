"""The answer to a query, as users hold it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, overload

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError, SmartIntWarning, counted, percent, plain
from smartint_jupyter.planning.options import check_count, check_share
from smartint_jupyter.planning.plan import Heading
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.explanations import explain_cell, explain_match
from smartint_jupyter.results.reports import AttributeTree, Explanation, Summary

if TYPE_CHECKING:
    import pyarrow as pa
    from matplotlib.figure import Figure

_SHOWN = 10


class Result:
    """One tuple for each base row that is likely to match.

    Editing a frame later does not change it. Rows on a database or on Spark are read when asked for.

    >>> from smartint_jupyter import Catalog
    >>> from smartint_jupyter.datasets import paper_tables
    >>> result = Catalog(paper_tables()).query("SELECT make, model WHERE price < 15000 AND cylinders = 4")
    >>> result.to_pandas().model.tolist()
    ['Civic', 'Corolla']
    """

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def __len__(self) -> int:
        return len(self._answer.tuples)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(heading.label for heading in self._answer.headings)

    @property
    def base_tables(self) -> tuple[str, ...]:
        """The tables whose rows became the tuples."""
        return self._answer.base_tables

    @property
    def summary(self) -> Summary:
        """The counts, the expected precision, and what is out of view."""
        return self._answer.summary

    @property
    def attribute_tree(self) -> AttributeTree:
        """The AttrbTree: every attribute in reach, under the one that best determines it."""
        return self._answer.tree()

    @property
    def best_width(self) -> int:
        """The width with the best expected F-measure, never less than the query names."""
        return self._answer.best_width_at(0.5)

    def to_pandas(self) -> pd.DataFrame:
        """The values, indexed by the table and the row that each tuple came from."""
        return self._values(self._answer.headings)

    def head(self, n: int = 5) -> pd.DataFrame:
        """The first `n` rows of `to_pandas()`. No more are fetched."""
        if isinstance(n, bool) or not isinstance(n, Integral):
            raise SmartIntError(f"n must be a whole number, not {n!r}.")
        return self._values(self._answer.headings, int(n) if n >= 0 else max(0, len(self) + int(n)))

    @overload
    def __getitem__(self, attributes: str) -> pd.Series: ...

    @overload
    def __getitem__(self, attributes: list[str]) -> pd.DataFrame: ...

    def __getitem__(self, attributes: str | list[str]) -> pd.Series | pd.DataFrame:
        """One column of `to_pandas()`, or a frame of several."""
        if isinstance(attributes, list) and attributes:
            return self._values([self._answer.heading(name) for name in attributes])
        if not isinstance(attributes, str):
            raise SmartIntError("result[...] takes a name or a list of names. For rows, use to_pandas().")
        return self._values([self._answer.heading(attributes)]).iloc[:, 0]

    def __iter__(self) -> Iterator[str]:
        """The columns' names, as in pandas."""
        return iter(self.columns)

    def confidence(self) -> pd.DataFrame:
        """For each cell, P(it is right | the tuple matches): 1 where read, 0 where there is no guess."""
        tuples = self._answer.tuples
        return tuples.frame(
            tuples.fetch(()), [tuples.confidence(heading.field) for heading in tuples.headings]
        )

    def match(self) -> pd.Series:
        """For each tuple, P(it satisfies WHERE)."""
        return self._answer.tuples.fetch(()).match

    def probabilities(self, attribute: str) -> pd.DataFrame:
        """Each tuple's possible `value`s, with their `probability` given that it matches. They sum to 1."""
        return self._answer.tuples.probabilities(self._answer.heading(attribute))

    def sample(self, seed: int | None = None) -> pd.DataFrame:
        """Like `to_pandas()`, but each tuple is drawn whole from its distribution, given that it matches.

        Best guesses lose rare values and narrow every spread. A sample keeps shares, spreads and pairs.
        """
        if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0):
            raise SmartIntError(f"seed must be a whole number from 0 up, or None, not {seed!r}.")
        return self._answer.tuples.sample(np.random.default_rng(seed))

    def interval(self, attribute: str) -> pd.DataFrame:
        """`low` and `high` for a number or date: about 80% of true values fall between them."""
        return self._answer.tuples.interval(self._answer.heading(attribute))

    def bounds(self, attribute: str) -> pd.DataFrame:
        """For a total, `low` and `high`: what it could be if the tables are not independent."""
        raise SmartIntError(
            f"Bounds are for totals, such as AVG({attribute}). For a cell, see interval or probabilities."
        )

    def plot(self) -> Figure:
        """A matplotlib figure: how each column is spread or, for totals, bars or lines with their ranges."""
        from smartint_jupyter.results.charts import tuples_figure

        return tuples_figure(self._answer)

    def explain(self, row: int | tuple[str, object], attribute: str | None = None) -> Explanation:
        """The rules, counts and runners-up behind a cell or, with no attribute, behind a tuple's match.

        `row` is a position, counted from 0, or a label from the index of `to_pandas()`.
        """
        answer = self._answer
        heading = None if attribute is None else answer.heading(attribute)
        tuples, labels, position = answer.tuples, answer.selection.labels, self._position(row)
        if heading is None:
            return explain_match(tuples, labels, position)
        return explain_cell(tuples, labels, position, heading)

    def tradeoff(self, min_confidence: float = 0.5) -> pd.DataFrame:
        """A row for each width: its tuples, completeness, and expected precision, recall and F-measure."""
        check_share("min_confidence", min_confidence)
        return self._answer.tradeoff(min_confidence).copy()

    def at_width(self, width: int, min_confidence: float = 0.5, keep_incomplete: bool = False) -> Result:
        """The first `width` attributes of the tuples whose added attributes are known at `min_confidence`.

        `keep_incomplete` keeps every tuple and blanks the doubtful cells. A width past the last means all.
        """
        check_count("width", width)
        check_share("min_confidence", min_confidence)
        return Result(self._answer.at_width(int(width), min_confidence, bool(keep_incomplete)))

    def refine(
        self,
        *,
        show: str | Sequence[str] = (),
        hide: str | Sequence[str] = (),
        filters: Mapping[str, object] | None = None,
        search: str | None = None,
        sort: str | None = None,
        descending: bool = False,
        strict: bool | None = None,
    ) -> Result:
        """What the explorer's table does, in Python. No guess and no match changes.

        - `show`, `hide`: single attributes to add to the width, or to leave out.
        - `filters`: tests of the cells as shown, as in `{"price": "< 9000", "make": "toy"}`.
        - `search`: words that must each be in some cell.
        - `sort`, `descending`: an attribute, or `"(match)"`, in place of ORDER BY.
        - `strict`: the named attributes too must be known at the `min_confidence` of `at_width`.
        """
        if not isinstance(filters, Mapping | None) or not isinstance(search, str | None):
            raise SmartIntError("Write them as in refine(filters={'price': '< 9000'}, search='toyota').")
        answer, refinement = self._answer, self._answer.refinement
        for name in _names(show):
            refinement = refinement.showing(answer.label_in_reach(name))
        for name in _names(hide):
            refinement = refinement.hiding(answer.label_in_reach(name))
        answer = answer.refined(refinement)
        tests = {answer.heading(name).label: str(text) for name, text in (filters or {}).items()}
        refinement = replace(
            answer.refinement,
            filters={**answer.refinement.filters, **tests},
            search=refinement.search if search is None else search,
            strict=refinement.strict if strict is None else bool(strict),
        )
        answer = answer.refined(refinement)
        result = Result(answer if sort is None else answer.sorted_by(sort, bool(descending)))
        len(result)  # A filter that cannot be read fails here, and not at some later use.
        return result

    def to_parquet(self, path: str | os.PathLike[str], *, confidence: bool = False) -> None:
        """Write the values, a batch at a time. `confidence` adds the matches, and how sure each guess is."""
        from smartint_jupyter.results import export

        export.write_parquet(self._batches(confidence), path)

    def to_csv(self, path: str | os.PathLike[str], *, confidence: bool = False) -> None:
        """As `to_parquet`. Text that a spreadsheet would run gains an apostrophe."""
        from smartint_jupyter.results import export

        export.write_csv(self._batches(confidence), path)

    def to_excel(self, path: str | os.PathLike[str], *, confidence: bool = False) -> None:
        """As `to_parquet`, to one sheet of an .xlsx workbook. Text is never written as a formula."""
        from smartint_jupyter.results import export

        export.write_excel(self._batches(confidence), path, len(self))

    def __repr__(self) -> str:
        return _as_text(self._answer)

    def _batches(self, confidence: bool) -> Iterator[pa.Table]:
        from smartint_jupyter.results import export

        return export.batches_of(self._answer.tuples, confidence)

    def _values(self, headings: Sequence[Heading], stop: int | None = None) -> pd.DataFrame:
        tuples = self._answer.tuples
        return tuples.values(tuples.fetch([heading.field for heading in headings], 0, stop), headings)

    def _position(self, row: object) -> int:
        if isinstance(row, Integral) and -len(self) <= int(row) < len(self):
            return int(row) % len(self)
        if isinstance(row, tuple) and len(row) == 2:
            index = self._answer.tuples.fetch(()).index
            position = int(index.get_indexer(pd.MultiIndex.from_tuples([row]))[0])
            if position >= 0:
                return position
        raise SmartIntError(
            f"The answer has {counted(len(self), 'tuple')} and no row {row!r}. "
            "Give a position counted from 0, or a (table, row) label from its index."
        )


def answer_of(result: Result) -> Answer:
    """For the views, which need more of an answer than users do."""
    return result._answer  # noqa: SLF001


def warn_if_doubtful(answer: Answer) -> None:
    for message in answer.warnings:
        warnings.warn(message, SmartIntWarning, stacklevel=3)


def _names(names: str | Sequence[str]) -> Sequence[str]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _as_text(answer: Answer) -> str:
    """A guess is followed by its confidence."""
    summary = answer.summary
    if not summary.tuples:
        return str(summary)
    page = answer.page(0, _SHOWN)
    guessed = (page.confidence < 1) & page.values.notna()
    marks = page.confidence.map(lambda chance: f" ({percent(chance)})").where(guessed, "")
    text = page.values.astype(object).map(_written).astype(object) + marks.astype(object)
    if (page.match < 1).any():
        text.insert(0, "(match)", page.match.map(percent), allow_duplicates=True)
    more = f"\n... and {counted(summary.tuples - _SHOWN, 'more tuple')}" * (summary.tuples > _SHOWN)
    return f"{summary}\n{text.to_string(index=False, max_cols=20, max_colwidth=40)}{more}"


def _written(value: object) -> str:
    return "" if pd.api.types.is_scalar(value) and pd.isna(value) else plain(value)
