"""How a predictor fares on rows that it has not seen: its likelihood, its score and its intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import percent
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.matrices import one_hot
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints

COVERAGE = 0.8  # Of a quantity's interval.
USUAL_TAIL = (1 - COVERAGE) / 2
FEWEST_TESTED = 30


@dataclass(frozen=True, eq=False)
class Validation:
    """For each example of the training table's `tested`: a prediction that its own row had no part in."""

    training: TrainingTable
    predicted: Distribution  # Over the training examples.

    @property
    def rows(self) -> int:
        return int(self.training.tested.rows.sum())

    @cached_property
    def chances(self) -> Floats:
        """The chance that each was given of its own class."""
        classes = self.training.classes
        own = classes[self.training.tested.examples]
        return self._over(classes).between(own, own + 1)

    @cached_property
    def tail(self) -> float:
        """The share to cut from each end of a distribution so that enough true values stay inside."""
        values, tested = self.training.outcomes[0].key_codes, self.training.tested
        own, predicted = values[tested.examples], self._over(values)
        weights, known = tested.weights * (own != MISSING), predicted.known()
        if weights.sum() < FEWEST_TESTED:
            return USUAL_TAIL
        below, at_most = (predicted.between(np.zeros_like(own), np.maximum(end, 0)) for end in (own, own + 1))
        depths = np.minimum(at_most, known - below) / np.maximum(known, 1e-9)
        # The models were tuned on these rows, so the share left outside errs low, by its standard error.
        outside = 1 - COVERAGE - np.sqrt(COVERAGE * (1 - COVERAGE) / weights.sum())
        return float(np.clip(_quantile(depths.round(9), weights, outside), 1e-4, 0.45))

    @cached_property
    def score(self) -> str:
        """In words, beside that of a guess which ignores the evidence."""
        outcome, tested = self.training.outcomes[0], self.training.tested
        keys, weights = outcome.key_codes, tested.weights
        if not self.training.quantities[0]:
            own = keys[tested.examples] + 1  # A gap is an outcome like any other.
            right = np.average(self._over(keys + 1).modes() == own, weights=weights)
            blind = totals(own, weights).max() / weights.sum()
            return f"right {percent(right)} of the time (one guess for all: {percent(blind)})"
        line = np.append(outcome.values.magnitudes, np.nan)
        true, guessed = line[keys[tested.examples]], line[self._over(keys).quantiles(0.5)]
        if not (both := np.isfinite(true) & np.isfinite(guessed)).any():
            return "never given a number to compare"
        true, guessed, weights = true[both], guessed[both], weights[both]
        ours, blind = (
            self._span(np.average(np.abs(guess - true), weights=weights))
            for guess in (guessed, _quantile(true, weights, 0.5))
        )
        return f"off by {ours} on average (one guess for all: {blind})"

    def _over(self, labels: Ints) -> Distribution:
        return self.predicted.relabelled(one_hot(labels, int(labels.max(initial=0)) + 1))

    def _span(self, size: float) -> str:
        if self.training.outcomes[0].values.meaning.kind == "time":
            return str(pd.Timedelta(seconds=round(size)))
        return f"{size:,.0f}" if size >= 100 else f"{size:.3g}"


def _quantile(values: Floats, weights: Floats, level: float) -> float:
    order = np.argsort(values, kind="stable")
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), level * weights.sum())]])
