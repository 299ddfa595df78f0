"""Tuple expansion: the best guess at an attribute, given that the tuple matches the query."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from smartint_jupyter.inference import distributions as d
from smartint_jupyter.inference.network import Network
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.translation import Case
from smartint_jupyter.sources.codes import totals, totals_by_code
from smartint_jupyter.sources.protocol import Bools, Floats, Ints
from smartint_jupyter.tables.values import Cells

CLOSE = 0.1  # A median is right within this share of the span of its column's middle 80%.


@dataclass(frozen=True)
class Guess:
    """For each group. The confidence of a missing value is 0."""

    cells: Cells
    confidence: Floats


class Posterior:
    """P(value | the group's evidence, and that it matches), as `_weights @ _spread`."""

    def __init__(self, network: Network, field: Field, cases: Sequence[tuple[Case, Bools]]) -> None:
        """Each case comes with the groups whose base values fit it."""
        route = network.route(field)
        stage, top = network.stages[route], route.path[0]
        self._predictor, self._outcome = stage.predictor, stage.outcomes.index(field)
        self.values = stage.cells[field].values
        self.is_quantity = self._predictor.examples.quantities[self._outcome]
        thin = d.evenly_spaced_few if self.is_quantity else d.likeliest_few
        masks, first = [network.masks(case) for case, _ in cases], network.stages[top]
        spread = sparse.vstack([network.spread(field, mask, thin) for mask in masks], format="csr")
        self._spread, self._gaps = spread[:, :-1], spread[:, [-1]].toarray()[:, 0]
        branch = [first.expected(network.chance(mask, top)) for mask in masks]
        if len(cases) == 1:  # The other branches cancel out, so groups with like evidence share a row.
            self._row_of, self._weights = first.inputs, d.scaled(first.factors[0], _inverse(branch[0]))
            return
        others = [network.chance(mask, but=top) * fits for mask, (_, fits) in zip(masks, cases, strict=True)]
        total = np.sum([other * own[first.inputs] for other, own in zip(others, branch, strict=True)], axis=0)
        by_group = first.factors[0][first.inputs]
        self._blocks = [d.scaled(by_group, other * _inverse(total)) for other in others]
        self._row_of, self._weights = np.arange(len(total)), sparse.hstack(self._blocks, format="csr")

    def guess(self, within: Ints | None = None) -> Guess:
        """`within` holds each group to one case, lest two cells together contradict the query."""
        if within is None:  # No evidence, no guess: nor where a chain most likely ends without any.
            choosing = d.scaled(self._weights, self._weights @ self._gaps <= 0.5)
        else:
            blocks = [d.scaled(block, within == number) for number, block in enumerate(self._blocks)]
            choosing = sparse.hstack(blocks, format="csr")
        codes, confidence = [], []
        for rows in d.chunks(self._weights):
            choices = choosing[rows] @ self._spread
            chances = choices if within is None else self._weights[rows] @ self._spread
            codes.append(d.medians(choices) if self.is_quantity else d.modes(choices))
            confidence.append(self._chance_of(codes[-1], chances))
        chosen, sure = np.concatenate(codes), np.concatenate(confidence).round(9).clip(0, 1)
        return Guess(Cells(self.values, chosen[self._row_of]), sure[self._row_of])

    def interval(self) -> tuple[Cells, Cells]:
        """Its ends are set so that it covers 80% of the rows left out while learning."""
        bounds = []
        for rows in d.chunks(self._weights):
            chances = self._weights[rows] @ self._spread
            tail = self._predictor.tail(self._outcome) if np.diff(chances.indptr).max(initial=0) > 1 else 0.5
            bounds.append(d.quantiles(chances, np.array([tail, 1 - tail])))
        low, high = np.concatenate(bounds)[self._row_of].T
        return Cells(self.values, low), Cells(self.values, high)

    def ranked(self, group: int) -> list[tuple[int, float]]:
        """One group's possible values and their chances, the likeliest first."""
        chances = self._weights[self._row_of[[group]]] @ self._spread
        order = np.lexsort((chances.indices, -chances.data.round(9)))
        return list(zip(chances.indices[order].tolist(), chances.data[order].tolist(), strict=True))

    def agrees(self, codes: Ints, chosen: Ints | int) -> Bools:
        """Whether each value would make the chosen one right."""
        keys = np.append(self.values.key_of, -1)
        same: Bools = keys[codes] == keys[chosen]
        if not self.is_quantity:
            return same
        line = np.append(self.values.magnitudes, np.nan)[keys]
        with np.errstate(invalid="ignore"):
            close: Bools = np.abs(line[codes] - line[chosen]) <= self.tolerance
        return same | close

    @cached_property
    def tolerance(self) -> float:
        examples = self._predictor.examples
        keys = examples.outcomes[self._outcome].key_codes
        rows = totals_by_code(keys, examples.rows, len(self.values.keys))
        finite = np.isfinite(self.values.magnitudes)
        line, running = self.values.magnitudes[finite], np.cumsum(rows[finite])
        if not len(line):
            return 0.0
        low, high = line[np.searchsorted(running, running[-1] * np.array([0.1, 0.9]))]
        return float(CLOSE * high - CLOSE * low)

    def _chance_of(self, chosen: Ints, chances: d.Matrix) -> Floats:
        rows = d.rows_of(chances)
        return totals(rows, chances.data * self.agrees(chances.indices, chosen[rows]), len(chosen))


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-300)
