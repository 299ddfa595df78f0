"""AFDMiner: the approximate functional dependencies of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.mining.measures import Measures
from smartint_jupyter.mining.partitions import columns_of
from smartint_jupyter.mining.search import Nulls, Search
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.opening import unfollowed
from smartint_jupyter.sources.protocol import AllOf, AtRows, Source

MOST_ENGINE_ROWS = 500_000  # A larger table on an engine is mined from a sample of this size.


def mine_afds(
    frame: pd.DataFrame,
    min_confidence: float = 0.8,
    max_specificity: float = 1.0,
    max_lhs: int = 2,
    minimal: bool = False,
    nulls: Nulls = "skip",
) -> pd.DataFrame:
    """The approximate functional dependencies of a frame, the most confident first.

    Each row has a `determinant` (a tuple of at most `max_lhs` names), its `dependent`, and:

    - `confidence`: the share of rows that hold the commonest dependent value for their determinant;
    - `specificity`: the determinant's entropy, from 0 for a constant to 1 for a key;
    - `mu_plus`: how far it beats chance, from 0 to 1; 0 for a key or a constant, which prove nothing;
    - `support`: the share of the frame's rows that these were measured on.

    `nulls="skip"` measures each dependency on the rows where none of its columns is missing, and
    `nulls="value"` treats missing as one more value. `minimal=True` keeps a dependency only if no
    subset of its determinant, the empty one included, passes; a nearly constant column then appears
    once, with the determinant `()`. Values are compared exactly.
    Columns of lists, dicts or bytes are left out, and `attrs["note"]` names them.

    >>> cars = pd.DataFrame({"model": ["Civic", "Civic", "Jazz"], "make": ["Honda", "Honda", "Honda"]})
    >>> mine_afds(cars)[["determinant", "dependent", "confidence"]]
      determinant dependent  confidence
    0    (model,)      make         1.0
    """
    if not isinstance(frame, pd.DataFrame):
        raise SmartIntError(
            f"mine_afds takes a pandas DataFrame, not {type(frame).__name__}. "
            "For any other table, add it to a catalog and use %smartint afds."
        )
    source = FrameSource(frame)
    # A source names columns in text, with any named index first. The frame's own labels are given back.
    labels = dict(zip(reversed(list(source.columns)), reversed(frame.columns), strict=False))
    return _mine(source, Search(min_confidence, max_specificity, max_lhs, minimal, nulls), labels)


def mine_source(
    source: Source,
    min_confidence: float = 0.8,
    max_specificity: float = 1.0,
    max_lhs: int = 2,
    minimal: bool = False,
    nulls: Nulls = "skip",
) -> pd.DataFrame:
    """`mine_afds` for any source. If a sample was mined, `attrs["note"]` says so."""
    return _mine(unfollowed(source), Search(min_confidence, max_specificity, max_lhs, minimal, nulls), {})


def _mine(source: Source, search: Search, labels: Mapping[str, object]) -> pd.DataFrame:
    names = [name for name, storage in source.columns.items() if storage != "nested"]
    search.refuse_if_too_wide(len(names))
    rows = _in_memory(source, names)
    columns = columns_of([rows.coded(name) for name in names], skip_missing=search.nulls == "skip")
    found = sorted(search.run(columns, rows.size), key=lambda afd: -afd.measures.confidence)
    spelt = [labels.get(name, name) for name in names]
    afds = pd.DataFrame([afd.measures for afd in found], columns=list(Measures._fields), dtype=float)
    afds.insert(
        0, "determinant", pd.Series([tuple(spelt[i] for i in afd.determinant) for afd in found], dtype=object)
    )
    afds.insert(1, "dependent", pd.Series([spelt[afd.dependent] for afd in found]))
    notes = []
    if rows.size < source.size:
        notes.append(f"Mined from a seeded sample of {rows.size:,} of the {source.size:,} rows.")
    if nested := [name for name, storage in source.columns.items() if storage == "nested"]:
        notes.append(f"Left out, as lists, dicts or bytes: {listing(nested)}.")
    if notes:
        afds.attrs["note"] = " ".join(notes)
    return afds


def _in_memory(source: Source, names: Sequence[str]) -> FrameSource:
    if isinstance(source, FrameSource):
        return source
    where: AllOf | AtRows = AllOf()
    if isinstance(source, EngineSource) and source.size > MOST_ENGINE_ROWS:
        where = AtRows(np.sort(np.random.default_rng(0).choice(source.size, MOST_ENGINE_ROWS, replace=False)))
    groups = source.group([], where)
    return FrameSource(groups.fetch(names, np.ones(len(groups.counts.rows), dtype=bool), []).values)
