"""SmartInt's answers in the form that the measures take."""

from __future__ import annotations

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd

from smartint_jupyter.answering.result import Result
from smartint_jupyter.errors import SmartIntWarning
from smartint_jupyter.evaluation.coded import Coded, Task
from smartint_jupyter.evaluation.measures import measure, tally


def ask(
    coded: Coded, attributes: Iterable[int], condition: str = "", min_match: float | None = None
) -> Result:
    """The key is selected too: it says that entities are wanted, not rows of a child."""
    with warnings.catch_warnings():
        # A doubtful answer is no cause for alarm here: measuring it is the point.
        warnings.simplefilter("ignore", SmartIntWarning)
        return coded.fragments.catalog.query(coded.sql([0, *attributes], condition), min_match=min_match)


def by_entity(coded: Coded, frame: pd.DataFrame) -> pd.DataFrame:
    """The tuples that come from a base, indexed by entity."""
    rows = frame[frame.index.get_level_values(0).isin(coded.fragments.bases)]
    return rows.set_axis(pd.Index(rows.index.get_level_values(1), dtype=np.intp))


def score(coded: Coded, result: Result, task: Task) -> dict[str, float]:
    tuples = result.to_pandas()
    # Where two columns of one name were not linked, the answer labels one `table.column`.
    rows = coded.encode(by_entity(coded, tuples[tuples.columns.intersection(coded.names)]))
    return measure(tally(rows, coded.truth, task), coded.truth, task, strangers=len(tuples) - len(rows))
