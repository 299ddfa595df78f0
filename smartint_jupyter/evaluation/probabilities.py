"""Whether the stated probabilities come true."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd
from numpy.typing import ArrayLike

from smartint_jupyter.evaluation.answers import ask, by_entity
from smartint_jupyter.evaluation.cells import hidden_columns
from smartint_jupyter.evaluation.coded import CodedFragments, Task
from smartint_jupyter.evaluation.fragments import Fragments
from smartint_jupyter.evaluation.workload import queries_for
from smartint_jupyter.sources.protocol import MISSING

_BINS = 10
_LEAST_MATCH = 0.1  # Lower, and the many rows that plainly fail a query would flatter the result.


def calibration(fragments: Fragments, queries: str | Iterable[str] | None = None) -> pd.DataFrame:
    """Stated probabilities against what happened, in ten equal bins.

    `kind` is `cell` for the confidences of the values that `cell_accuracy` scores, and `match` for
    the queries' match probabilities from 0.1 up. Each bin has its `count`, the mean `stated`
    probability, the `observed` frequency, and its share of the calibration `error`: sum that by kind.
    """
    coded = CodedFragments(fragments)
    tasks = [coded.task(sql) for sql in queries_for(fragments, queries)]
    events = pd.concat([_events("cell", [], []), *_cell_events(coded), *_match_events(coded, tasks)])
    events["bin"] = (events["stated"] * _BINS).astype(int).clip(upper=_BINS - 1)
    bins = events.groupby(["kind", "bin"]).agg(
        count=("stated", "size"), stated=("stated", "mean"), observed=("observed", "mean")
    )
    share = bins["count"] / bins.groupby("kind")["count"].transform("sum")
    bins["error"] = share * (bins["stated"] - bins["observed"]).abs()
    return bins.reset_index().drop(columns="bin")


def _cell_events(coded: CodedFragments) -> Iterator[pd.DataFrame]:
    for column in hidden_columns(coded):
        if column.bounds is None:
            yield _events("cell", column.cells["confidence"], column.cells["right"])


def _match_events(coded: CodedFragments, tasks: list[Task]) -> Iterator[pd.DataFrame]:
    for task in tasks:
        if (result := ask(coded, [], task.condition, _LEAST_MATCH)) is None:
            continue
        match = by_entity(coded, result.match().to_frame("match"))["match"]
        # Leave out the tuples that a base settles by itself, and those whose truth is missing.
        for base in coded.bases.values():
            if task.allowed.keys() <= set(base):
                match = match.drop(base.index, errors="ignore")
        truth = coded.truth.loc[match.index, list(task.allowed)]
        truth = truth[(truth != MISSING).all(axis=1)]
        yield _events("match", match.loc[truth.index], truth.index.isin(task.passing(truth).index))


def _events(kind: str, stated: ArrayLike, happened: ArrayLike) -> pd.DataFrame:
    return pd.DataFrame({"stated": stated, "observed": happened}, dtype=float).assign(kind=kind)
