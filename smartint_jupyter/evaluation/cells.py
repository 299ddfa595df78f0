"""How often a predicted value is right, and how often an interval holds the truth."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartint_jupyter.evaluation.answers import ask, by_entity
from smartint_jupyter.evaluation.baselines import Baselines
from smartint_jupyter.evaluation.coded import CodedFragments
from smartint_jupyter.evaluation.fragments import Fragments
from smartint_jupyter.sources.protocol import MISSING


def cell_accuracy(fragments: Fragments) -> pd.DataFrame:
    """The share of hidden values that `SmartInt` and the `Mode join` get right, by attribute.

    A value is hidden if the entity's base lacks the attribute, and a blank counts as wrong.
    Numbers and dates that SmartInt predicts by a median are left to `interval_coverage`.
    """
    coded = CodedFragments(fragments)
    modes = pd.concat(Baselines(coded).filled.values())
    rows = []
    for column in hidden_columns(coded):
        if column.bounds is None:
            truth, mode = column.truth, modes[column.attribute].reindex(column.truth.index)
            right = column.cells["right"].sum() / len(truth)
            rows.append((coded.names[column.attribute], right, (mode == truth).mean()))
    return pd.DataFrame(rows, columns=["attribute", "SmartInt", "Mode join"]).set_index("attribute")


def interval_coverage(fragments: Fragments) -> pd.DataFrame:
    """How the 80% intervals fare, for each number or date that SmartInt predicts by a median.

    `cells` is how many hidden values got an interval, and `coverage` the share inside it. `width` is
    the mean interval over the span of the middle 80% of those values: near 1, it says nothing new.
    """
    coded = CodedFragments(fragments)
    rows = []
    for column in hidden_columns(coded):
        if column.bounds is not None:
            name, codes = coded.names[column.attribute], column.bounds.assign(true=column.truth)
            line = pd.DataFrame(coded.line(column.attribute)[codes], columns=codes.columns).dropna()
            covered = line["true"].between(line["low"], line["high"])
            span = line["true"].quantile(0.9) - line["true"].quantile(0.1)
            width = (line["high"] - line["low"]).mean() / span if span else np.nan
            rows.append((name, len(line), covered.mean(), width))
    return pd.DataFrame(rows, columns=["attribute", "cells", "coverage", "width"]).set_index("attribute")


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
