"""Totals beside the truth, and beside the same totals of a table that was filled in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import pandas as pd

from smartint_jupyter.catalog import Catalog
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.evaluation.baselines import Baselines
from smartint_jupyter.evaluation.coded import CodedFragments
from smartint_jupyter.evaluation.fragments import Fragments, at_least
from smartint_jupyter.evaluation.workload import queries_for
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.writing import quoted
from smartint_jupyter.results.result import Result
from smartint_jupyter.results.totals_reports import written_key
from smartint_jupyter.results.totals_result import totals_of


def compare_totals(
    fragments: Fragments, queries: str | Iterable[str] | None = None, *, seed: int = 0
) -> pd.DataFrame:
    """Each total as it truly is, as SmartInt gives it, and after a mode join or a hot deck fills the base.

    There is a row for each `query`, `total` and `group`, with `Truth`, `SmartInt`, `Mode join`, `Hot deck`,
    SmartInt's interval (`low`, `high`) and its bounds (`least`, `most`). A group that a method lacks has a
    count of 0, and no other total. The queries default to counting the matches of `draw_queries`.
    Name the base with FROM. `seed` draws the hot deck's donors.
    """
    coded = CodedFragments(fragments)
    if not at_least(0, seed):
        raise SmartIntError(f"seed is a whole number from 0, not {seed!r}.")
    listed = queries_for(fragments, queries)
    if queries is None:
        listed = [
            f"SELECT COUNT({quoted(fragments.key)}) WHERE {coded.task(sql).condition}" for sql in listed
        ]
    baselines, base = Baselines(coded), fragments.bases[0]
    catalogs = {
        "Truth": Catalog({base: fragments.truth}),
        "SmartInt": fragments.catalog,
        "Mode join": Catalog({base: coded.decode(pd.concat(baselines.filled.values()))}),
        "Hot deck": Catalog({base: coded.decode(baselines.hot_deck(seed))}),
    }
    frames = []
    for sql in tracked("Scoring totals", listed):
        results = {method: catalog.query(sql) for method, catalog in catalogs.items()}
        frames += [frame.assign(query=sql) for frame in _side_by_side(sql, results)]
    table = pd.concat(frames, ignore_index=True)
    return table[["query", "total", "group", *catalogs, "low", "high", "least", "most"]]


def _side_by_side(sql: str, results: Mapping[str, Result]) -> Iterable[pd.DataFrame]:
    ours = results["SmartInt"]
    totals = totals_of(ours)
    if totals is None or not totals.measures:
        raise SmartIntError(f"There is no total to score. Add one such as COUNT(*), or use compare(): {sql}")
    keys = [label for label in totals.labels if label not in totals.measures]
    groups = {method: _groups(result.to_pandas(), keys) for method, result in results.items()}
    if not all(index.is_unique for index in groups.values()):
        raise SmartIntError(f"Select everything that the query groups by: {sql}")
    for label in totals.measures:
        columns = {
            method: result.to_pandas()[label].set_axis(groups[method]) for method, result in results.items()
        }
        bounds = totals.range(label, bounds=True).set_axis(["least", "most"], axis=1)
        ends = ours.interval(label).join(bounds)
        frame = pd.concat([pd.concat(columns, axis=1), ends.set_axis(groups["SmartInt"])], axis=1)
        is_count = getattr(totals.terms[label], "function", "").startswith("count")
        yield (frame.fillna(0) if is_count else frame).rename_axis("group").reset_index().assign(total=label)


def _groups(frame: pd.DataFrame, keys: list[str]) -> pd.Index:
    rows = frame[keys].astype(object).to_numpy()
    return pd.Index(
        [", ".join(written_key(None if pd.isna(value) else value) for value in row) for row in rows]
    )
