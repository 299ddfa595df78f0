"""How often predicted cells are right, and whether the stated probabilities come true."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.evaluation.answers import ask, by_entity
from smartint_jupyter.evaluation.baselines import Baselines
from smartint_jupyter.evaluation.coded import MISSING, Coded, Task
from smartint_jupyter.evaluation.fragments import Fragments
from smartint_jupyter.evaluation.measures import marks
from smartint_jupyter.evaluation.workload import queries_for

_BINS = 10
_LEAST_MATCH = 0.1  # Lower, and the many rows that plainly fail a query would flatter the result.


def cell_accuracy(fragments: Fragments) -> pd.DataFrame:
    """The share of the hidden values that SmartInt and the mode join get right, by attribute.

    A value is hidden if the entity's base lacks the attribute, and a blank counts as wrong.
    Numbers and dates with over 50 values are left out.
    """
    coded = Coded(fragments)
    truth = _hidden(coded)
    if truth.columns.empty:
        raise SmartIntError(
            "There is no class to predict. Give a child a column of text that the base lacks."
        )
    guesses = {
        "SmartInt": _predictions(coded, truth)[0],
        "Mode join": pd.concat(Baselines(coded).filled.values()),
    }
    known = (truth != MISSING).sum()
    accuracy = pd.DataFrame(
        {
            method: ((guess.reindex_like(truth) == truth) & (truth != MISSING)).sum() / known
            for method, guess in guesses.items()
        }
    )
    return accuracy.set_axis(pd.Index([coded.names[a] for a in truth], name="attribute"))


def calibration(fragments: Fragments, queries: str | Iterable[str] | None = None) -> pd.DataFrame:
    """Stated probabilities against what happened, in ten equal bins.

    `kind` is `cell` for the confidences of the values that `cell_accuracy` scores, and `match` for
    the queries' match probabilities from 0.1 up. Each bin has its `count`, the mean `stated`
    probability, the `observed` frequency, and its share of the calibration `error`: sum that by kind.
    """
    coded = Coded(fragments)
    tasks = [coded.task(sql) for sql in queries_for(fragments, queries)]
    events = pd.concat([_cell_events(coded), *(_match_events(coded, task) for task in tasks)])
    events["bin"] = (events["stated"] * _BINS).astype(int).clip(upper=_BINS - 1)
    bins = events.groupby(["kind", "bin"]).agg(
        count=("stated", "size"), stated=("stated", "mean"), observed=("observed", "mean")
    )
    share = bins["count"] / bins.groupby("kind")["count"].transform("sum")
    bins["error"] = share * (bins["stated"] - bins["observed"]).abs()
    return bins.reset_index().drop(columns="bin")


def _hidden(coded: Coded) -> pd.DataFrame:
    """The truth, missing wherever a base states it."""
    truth = coded.truth[[a for a in coded.foreign if not coded.is_continuous(a)]].copy()
    for base in coded.bases.values():
        truth.loc[base.index, truth.columns.intersection(base.columns)] = MISSING
    return truth


def _predictions(coded: Coded, truth: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """SmartInt's values and confidences for the attributes of `truth`."""
    result, names = ask(coded, truth.columns), [coded.names[a] for a in truth]
    return coded.encode(by_entity(coded, result.to_pandas()[names])), by_entity(
        coded, result.confidence()[names]
    )


def _cell_events(coded: Coded) -> pd.DataFrame:
    truth = _hidden(coded)
    values, confidence = _predictions(coded, truth)
    given, right = marks(values.to_numpy(), truth.to_numpy()[values.index])
    return _events("cell", confidence.to_numpy(dtype=float)[given], right[given])


def _match_events(coded: Coded, task: Task) -> pd.DataFrame:
    match = by_entity(coded, ask(coded, [], task.condition, _LEAST_MATCH).match().to_frame("match"))["match"]
    # Leave out the tuples that a base settles by itself, and those whose truth is missing.
    for base in coded.bases.values():
        if task.allowed.keys() <= set(base):
            match = match.drop(base.index, errors="ignore")
    truth = coded.truth.loc[match.index, list(task.allowed)]
    known = (truth != MISSING).all(axis=1).to_numpy()
    return _events(
        "match", match.to_numpy(dtype=float)[known], truth.index.isin(task.passing(truth).index)[known]
    )


def _events(kind: str, stated: np.ndarray, happened: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"stated": stated, "observed": happened.astype(float)}).assign(kind=kind)
