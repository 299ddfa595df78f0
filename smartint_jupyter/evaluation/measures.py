"""The paper's precision and recall.

Every method's answer is reduced to a tally: rows of `entity`, how many values were `given`, how
many of those were `right`, and how many `copies` of such a tuple came back. A value whose truth
is missing is not marked.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from smartint_jupyter.evaluation.coded import Task
from smartint_jupyter.sources.protocol import MISSING

MEASURES = ["precision", "recall", "f_measure"]


def tally(rows: pd.DataFrame, truth: pd.DataFrame, task: Task) -> pd.DataFrame:
    """Mark rows that are indexed by entity."""
    attributes = [attribute for attribute in task.attributes if attribute in rows]
    given, right = marks(rows[attributes].to_numpy(), truth[attributes].to_numpy()[rows.index])
    return pd.DataFrame({"entity": rows.index, "given": given.sum(1), "right": right.sum(1), "copies": 1.0})


def marks(answered: np.ndarray, true: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which cells were given, and which are right."""
    given = (answered != MISSING) & (true != MISSING)
    return given, given & (answered == true)


def measure(tallied: pd.DataFrame, truth: pd.DataFrame, task: Task, strangers: int = 0) -> dict[str, float]:
    """Precision is the mean correctness of the tuples, and recall the mean completeness of the true answers.

    A tuple whose entity fails the query is wholly wrong, and so are the `strangers`, which stand
    for no entity. An entity that comes back several times is credited with its best copy.
    """
    answers = task.passing(truth)
    wanted = (answers[list(task.attributes)] != MISSING).sum(axis=1)
    hits = tallied[tallied["entity"].isin(answers.index)]
    asked = hits["entity"].map(wanted)
    correctness = (hits["right"] / hits["given"].clip(lower=1)).where(asked > 0, 1.0)
    completeness = (hits["right"] / asked.clip(lower=1)).where(asked > 0, 1.0)

    tuples = tallied["copies"].sum() + strangers
    if answers.empty:
        return {
            "tuples": tuples,
            "precision": 0.0 if tuples else np.nan,
            "recall": np.nan,
            "f_measure": np.nan,
        }
    precision = (correctness * hits["copies"]).sum() / tuples if tuples else 0.0
    recall = completeness.groupby(hits["entity"]).max().sum() / len(answers)
    f_measure = 2 * precision * recall / (precision + recall) if precision else 0.0
    return {"tuples": tuples, "precision": precision, "recall": recall, "f_measure": f_measure}
