"""What a source returns, as plain Python values."""

import numpy as np
import pandas as pd

from smartint_jupyter.sources import protocol as p

EVERYTHING = p.AllOf()


def cells(values):
    return [None if not isinstance(v, list) and pd.isna(v) else v for v in values.tolist()]


def combinations(counts):
    columns = [[[*cells(c.values), None][code] for code in c.codes] for c in counts.columns.values()]
    return list(zip(*columns, strict=True)) if columns else [()] * len(counts.rows)


def tally(counts):
    found = dict(zip(combinations(counts), counts.rows.tolist(), strict=True))
    assert len(found) == len(counts.rows)
    return found


def every(groups):
    return np.ones(len(groups.counts.rows), dtype=bool)


def passing(source, tests):
    """The positions that pass each filter, from one grouping."""
    groups = source.group([], EVERYTHING, tests)
    rows = groups.fetch([], every(groups), [])
    return [rows.positions[flag[rows.groups]].tolist() for flag in groups.flags]


def contents(source):
    groups = source.group([], EVERYTHING)
    rows = groups.fetch(list(source.columns), every(groups), [])
    assert rows.positions.tolist() == list(range(source.size))
    return {name: cells(values) for name, values in rows.values.items()}
