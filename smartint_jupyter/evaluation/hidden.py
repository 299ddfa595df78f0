"""SmartInt's predictions of the values that a base lacks, beside the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from smartint_jupyter.evaluation.answers import ask, by_entity
from smartint_jupyter.evaluation.coded import CodedFragments
from smartint_jupyter.sources.protocol import MISSING


@dataclass(frozen=True)
class HiddenColumn:
    """Each of these is indexed by entity."""

    attribute: int
    truth: pd.Series  # The codes of the hidden values.
    cells: pd.DataFrame  # For those that were predicted: the `confidence`, and whether it was `right`.
    bounds: pd.DataFrame | None = None  # Codes, for medians: their confidence is of being near the truth.


def hidden_columns(coded: CodedFragments) -> Iterator[HiddenColumn]:
    for attribute in coded.foreign:
        truth = coded.truth[attribute].copy()
        for base in coded.bases.values():
            if attribute in base:
                truth.loc[base.index] = MISSING
        if (truth != MISSING).any():
            yield _predict(coded, attribute, truth[truth != MISSING])


def _predict(coded: CodedFragments, attribute: int, truth: pd.Series) -> HiddenColumn:
    name, result = coded.names[attribute], ask(coded, [attribute])
    if result is None:
        return HiddenColumn(attribute, truth, pd.DataFrame({"confidence": [], "right": []}))
    cells = result.confidence()[name].to_frame("confidence")
    cells["code"], cells["place"] = coded.codes(attribute, result.to_pandas()[name]), range(len(cells))
    cells = by_entity(coded, cells)
    cells = cells[cells.index.isin(truth.index) & (cells["code"] != MISSING)]
    cells = cells.assign(right=cells["code"] == truth.loc[cells.index])
    # A cell that could have only one value is explained without an interval, so try the least sure.
    least_sure = cells.nsmallest(1, "confidence")["place"]
    if any(result.explain(place, name).interval for place in least_sure):
        bounds = by_entity(coded, result.interval(name)).loc[cells.index]
        return HiddenColumn(attribute, truth, cells, bounds.apply(lambda end: coded.codes(attribute, end)))
    return HiddenColumn(attribute, truth, cells)
