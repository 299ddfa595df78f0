"""Learning from a table that describes another population than the base does.

A catalogue has a row for every model ever made, and a list of adverts mostly has the popular few.
An advert for a model that the catalogue lacks is more like the other adverts than like the catalogue.
"""

from __future__ import annotations

import numpy as np

from smartint_jupyter.prediction.features import Feature
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.sources.codes import totals_by_code
from smartint_jupyter.sources.protocol import Floats, Ints
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells

_EXPECTED_ROWS = 4  # In one population, a value expected in this many base rows is all but sure to occur.
_ABSENT = 0.25
_FEWEST_VALUES = 20
_LEAST_WEIGHT = 0.05


def importance(feature: Feature, rows: Ints, base: Column, *, loose: bool) -> Floats | None:
    """For each example, how much commoner its value is in the base. None if the populations look alike."""
    affinity = feature.match(Cells(base.values, first_spellings(base.values)), loose=loose).affinity
    supply = totals_by_code(feature.codes, rows.astype(float), feature.size)
    demand = affinity.T @ (base.rows_per_key / np.maximum(affinity @ supply, 1))
    common = supply * base.rows_per_key.sum() >= _EXPECTED_ROWS * supply.sum()
    absent = common & (demand == 0)
    if not demand.any() or absent.sum() < _FEWEST_VALUES or supply @ absent < _ABSENT * (supply @ common):
        return None
    weights: Floats = _LEAST_WEIGHT + np.append(demand * supply.sum() / (demand @ supply), 0)[feature.codes]
    return weights
