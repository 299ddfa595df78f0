"""The tally of an inner join, without building the join.

Entities with the same keys and the same true values fare alike, and so do equal rows of a child.
So only distinct pairs meet, a batch at a time, and each hop keeps just the marks and the keys
that later hops need.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import pandas as pd

from smartint_jupyter.evaluation.coded import Task
from smartint_jupyter.evaluation.measures import marks, tally
from smartint_jupyter.sources.protocol import MISSING

_BATCH = 1_000_000  # Pairs in memory at once.


def join_tally(
    base: pd.DataFrame, joins: Sequence[tuple[pd.DataFrame, list[int]]], truth: pd.DataFrame, task: Task
) -> pd.DataFrame:
    """`base` is indexed by entity. Each join is a child's rows and the attributes to match them on."""
    keys_from = [{key for _, keys in joins[step:] for key in keys} for step in range(len(joins) + 1)]
    rows = tally(base, truth, task).join(base[sorted(keys_from[0] & set(base))].reset_index(drop=True))
    for (child, keys), later_keys in zip(joins, keys_from[1:], strict=True):
        shown = [a for a in task.attributes if a in child and a not in keys]
        carried = sorted((later_keys & set(child)) - set(keys))
        true = truth[shown].iloc[rows["entity"]].reset_index(drop=True).add_prefix("true ")
        profiles = rows[keys].join(true)
        rows["profile"] = profiles["profile"] = profiles.groupby(list(profiles)).ngroup()

        usable = child[(child[keys] != MISSING).all(axis=1)]
        offers = usable.groupby([*keys, *{*shown, *carried}]).size().reset_index(name="repeats")
        rows = rows.merge(_outcomes(profiles.drop_duplicates("profile"), offers, keys, shown, carried))
        rows["given"] += rows["gives"]
        rows["right"] += rows["gets right"]
        rows["copies"] *= rows["repeats"]
        rows = _summed(rows, ["entity", "given", "right", *(later_keys & set(rows))], "copies")
    return rows


def _outcomes(
    profiles: pd.DataFrame, offers: pd.DataFrame, keys: list[int], shown: list[int], carried: list[int]
) -> pd.DataFrame:
    """For each profile: how many of the child's rows give so many values, with so many right."""
    step = max(1, _BATCH // max(offers.groupby(keys).size(), default=1))
    batches = []
    for start in range(0, len(profiles) or 1, step):
        pairs = profiles.iloc[start : start + step].merge(offers, on=keys)
        given, right = marks(pairs[shown].to_numpy(), pairs[[f"true {a}" for a in shown]].to_numpy())
        pairs["gives"], pairs["gets right"] = given.sum(1), right.sum(1)
        batches.append(_summed(pairs, ["profile", "gives", "gets right", *carried], "repeats"))
    return pd.concat(batches)


def _summed(rows: pd.DataFrame, by: list[Hashable], column: str) -> pd.DataFrame:
    return rows.groupby(by, sort=False)[column].sum().reset_index()
