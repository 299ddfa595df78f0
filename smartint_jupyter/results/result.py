"""The answer to a query, as users hold it."""

from __future__ import annotations

import os
import warnings
from numbers import Integral

import pandas as pd

from smartint_jupyter.errors import SmartIntError, SmartIntWarning, counted
from smartint_jupyter.planning.options import check_count, check_share
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.explaining import Explainer
from smartint_jupyter.results.reports import AttributeTree, Explanation, Summary
from smartint_jupyter.results.text import as_text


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
        return self._answer.shared.widths.tree

    @property
    def best_width(self) -> int:
        """The width with the best expected F-measure, never less than the query names."""
        return self._answer.best_width_at(0.5)

    def to_pandas(self) -> pd.DataFrame:
        """The values, indexed by the table and the row that each tuple came from."""
        tuples = self._answer.tuples
        return tuples.values(tuples.fetch([heading.field for heading in tuples.headings]))

    def confidence(self) -> pd.DataFrame:
        """For each cell, P(it is right | the tuple matches): 1 where read, 0 where there is no guess."""
        tuples = self._answer.tuples
        return tuples.frame(
            tuples.fetch(()), [tuples.confidence(heading.field) for heading in tuples.headings]
        )

    def match(self) -> pd.Series:
        """For each tuple, P(it satisfies WHERE)."""
        return self._answer.tuples.fetch(()).match

    def interval(self, attribute: str) -> pd.DataFrame:
        """`low` and `high` for a number or date: about 80% of true values fall between them."""
        return self._answer.tuples.interval(self._answer.heading(attribute))

    def explain(self, row: int | tuple[str, object], attribute: str | None = None) -> Explanation:
        """The rules, counts and runners-up behind a cell or, with no attribute, behind a tuple's match.

        `row` is a position, counted from 0, or a label from the index of `to_pandas()`.
        """
        answer = self._answer
        heading = None if attribute is None else answer.heading(attribute)
        explainer = Explainer(answer.tuples, answer.findings.labels, self._position(row))
        return explainer.cell(heading) if heading else explainer.match()

    def tradeoff(self, min_confidence: float = 0.5) -> pd.DataFrame:
        """A row for each width: its tuples, completeness, and expected precision, recall and F-measure."""
        check_share("min_confidence", min_confidence)
        return self._answer.shared.widths.tradeoff(min_confidence).copy()

    def at_width(self, width: int, min_confidence: float = 0.5, keep_incomplete: bool = False) -> Result:
        """The first `width` attributes of the tuples whose added attributes are known at `min_confidence`.

        `keep_incomplete` keeps every tuple and blanks the doubtful cells. A width past the last means all.
        """
        check_count("width", width)
        check_share("min_confidence", min_confidence)
        return Result(self._answer.at_width(int(width), min_confidence, bool(keep_incomplete)))

    def to_parquet(self, path: str | os.PathLike[str]) -> None:
        """Write the values, a batch at a time."""
        from smartint_jupyter.results import batches, export

        export.write_parquet(batches.batches_of(self._answer.tuples), path)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the values, a batch at a time. Text that a spreadsheet would run gains an apostrophe."""
        from smartint_jupyter.results import batches, export

        export.write_csv(batches.batches_of(self._answer.tuples), path)

    def __repr__(self) -> str:
        return as_text(self._answer)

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
    if answer.expected_precision < 0.5:
        message = (
            f"Expected precision is {answer.expected_precision:.0%}, so most of this answer may be wrong."
        )
        warnings.warn(message, SmartIntWarning, stacklevel=3)
