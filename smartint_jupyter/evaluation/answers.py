"""SmartInt's answers in the form that the measures take."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError, SmartIntWarning
from smartint_jupyter.evaluation.coded import CodedFragments, Task
from smartint_jupyter.evaluation.measures import measure, tally
from smartint_jupyter.results.result import Result


def ask(
    coded: CodedFragments, attributes: Iterable[int], condition: str = "", min_match: float | None = None
) -> Result | None:
    """The key is selected too: it says that entities are wanted, not rows of a child. None if refused."""
    sql = coded.sql([0, *attributes], condition)
    try:
        # A doubtful answer is no cause for alarm here: measuring it is the point.
        with warnings.catch_warnings(action="ignore", category=SmartIntWarning):
            return coded.fragments.catalog.query(sql, min_match=min_match)
    except SmartIntError as error:
        message = f"SmartInt refused a query, which counts as an empty answer. {error}"
        warnings.warn(message, SmartIntWarning, stacklevel=3)
        return None


def by_entity(coded: CodedFragments, frame: pd.DataFrame) -> pd.DataFrame:
    """The tuples that come from a base, indexed by entity."""
    rows = frame[frame.index.get_level_values(0).isin(coded.fragments.bases)]
    return rows.set_axis(pd.Index(rows.index.get_level_values(1), dtype=np.intp))


def score(coded: CodedFragments, result: Result | None, task: Task) -> dict[str, float]:
    if result is None:
        return measure(tally(coded.truth.iloc[:0], coded.truth, task), coded.truth, task)
    tuples = result.to_pandas()
    # Where two columns of one name were not linked, the answer labels one `table.column`.
    rows = coded.encode(by_entity(coded, tuples[tuples.columns.intersection(coded.names)]))
    return measure(tally(rows, coded.truth, task), coded.truth, task, strangers=len(tuples) - len(rows))
