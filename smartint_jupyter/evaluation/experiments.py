"""SmartInt beside the baselines, query by query and width by width."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from smartint_jupyter.evaluation.answers import ask, score
from smartint_jupyter.evaluation.baselines import Baselines
from smartint_jupyter.evaluation.coded import CodedFragments
from smartint_jupyter.evaluation.fragments import Fragments
from smartint_jupyter.evaluation.measures import MEASURES, measure
from smartint_jupyter.evaluation.workload import queries_for
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.parser import parse


def compare(
    fragments: Fragments, queries: str | Iterable[str] | None = None, *, join_paths: bool = False
) -> pd.DataFrame:
    """Score SmartInt, the single table, the direct join and the mode join against the truth.

    There is a row for each query and method: `query`, `constraints`, `attributes`, `method`,
    `tuples`, `precision`, `recall` and `f_measure`. The queries default to `draw_queries`.
    `join_paths` adds a direct join on every subset of the shared attributes. A query that SmartInt
    refuses scores 0, with a warning that gives the reason.
    """
    coded = CodedFragments(fragments)
    tasks = [(sql, coded.task(sql)) for sql in queries_for(fragments, queries)]
    baselines = Baselines(coded)
    paths = baselines.join_paths() if join_paths else {}
    rows = []
    for sql, task in tracked("Scoring queries", tasks):
        tallies = {
            "Single table": baselines.single_table(task),
            "Direct join": baselines.direct_join(task),
            "Mode join": baselines.mode_join(task),
        }
        scores = {"SmartInt": score(coded, ask(coded, task.attributes, task.condition), task)}
        scores |= {method: measure(tallied, coded.truth, task) for method, tallied in tallies.items()}
        for label, path in paths.items():
            scores[label] = measure(baselines.direct_join(task, path), coded.truth, task)
        shape = {"query": sql, "constraints": len(task.allowed), "attributes": len(task.attributes)}
        rows += [{**shape, "method": method, **measures} for method, measures in scores.items()]
    return pd.DataFrame(rows)


def compare_widths(
    fragments: Fragments, query: str, *, min_confidence: float = 0.5, keep_incomplete: bool = False
) -> pd.DataFrame:
    """Score SmartInt's answer to one query at each width: see `Result.at_width`.

    There is a row for each `width`, with `tuples`, `precision`, `recall` and `f_measure`. Recall is
    against every attribute of the widest answer, so it can rise as the tuples widen. The key that
    numbers the entities is neither counted nor marked.
    """
    coded = CodedFragments(fragments)
    task = coded.task(query)
    result = ask(
        coded, task.attributes if parse(query).select else [*coded.local, *task.allowed], task.condition
    )
    rows = []
    if result is not None:
        reachable = {node.name for node in result.attribute_tree.walk()} - {fragments.key}
        task = replace(task, attributes=tuple(a for a, name in enumerate(coded.names) if name in reachable))
        for width in result.tradeoff(min_confidence)["width"].iloc[1:]:
            view = result.at_width(width, min_confidence, keep_incomplete)
            rows.append({"width": width - 1, **score(coded, view, task)})
    return pd.DataFrame(rows, columns=["width", "tuples", *MEASURES])
