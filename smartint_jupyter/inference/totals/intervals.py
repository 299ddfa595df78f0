"""The 80% interval of a total, which covers chance: which rows match, and how few rows taught the model.

To first order every total is a sum of one score for each base row. Rows fall independently, which
gives one part of its variance. The other part comes from the training rows, each of which moves the
chances of all the base rows that learnt from it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from smartint_jupyter.inference.totals.estimates import QUANTILES, SPREADS, Estimate, divided
from smartint_jupyter.inference.totals.summands import SURE, Prediction, Summand
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.matrices import Matrix, normalised
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import combine, dot, totals
from smartint_jupyter.sources.protocol import Floats, Ints

_CLASSES = 8
_PROBES = 64  # With more rows in the answer than this, the training rows' influence is estimated.


class Interval(NamedTuple):
    low: Floats
    high: Floats
    deviation: Floats  # Of the sum of the scores.
    share_of_learning: Floats  # Of the variance. The rest is from which rows match.


def interval_of(estimate: Estimate) -> Interval:
    value, zero = estimate.magnitudes, np.zeros(estimate.size)
    if estimate.is_sure:
        return Interval(value, value, zero, zero)
    matching, learning = zero, zero
    for summand, rows in zip(estimate.summands, estimate.rows, strict=True):
        variance, loads = _chance(summand, rows, *_scores(estimate, summand, rows), estimate.size)
        # A score's variance is shared among its predictors, so the least informed one bounds them all.
        worst = np.max(
            [zero, *(_learning(p, summand, rows, loads, estimate.size) for p in summand.predictions)], 0
        )
        worst += (_lean(summand.predictions) * totals(rows, loads, estimate.size)) ** 2
        # Several base tables learn from the same rows, so their errors add up.
        matching, learning = matching + variance, (np.sqrt(learning) + np.sqrt(worst)) ** 2
    deviation = np.sqrt(matching + learning)
    return Interval(*ends_of(estimate, deviation, 0.8), deviation, divided(learning, matching + learning))


def ends_of(estimate: Estimate, deviation: Floats, coverage: float) -> tuple[Floats, Floats]:
    value = estimate.magnitudes
    if estimate.is_sure:
        return value, value
    low, high = _ends(estimate, deviation * float(ndtri((1 + coverage) / 2)))
    return np.minimum(low, value), np.maximum(high, value)


def within_reach(
    estimate: Estimate, low: Floats, high: Floats, unknown: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """Cut to what the rows, and `unknown` more, could add up to at all."""
    least, most = _value_range(estimate)
    if estimate.function in SPREADS:
        least, most = 0.0, np.inf
    if estimate.function not in ("count", "sum"):
        return np.clip(low, least, most), np.clip(high, least, most)
    possible = np.zeros(estimate.size) + unknown
    for summand, rows in zip(estimate.summands, estimate.rows, strict=True):
        _, cells = combine([summand.entries.joint.group, rows], len(rows))
        possible += totals(rows[cells], summand.entries.weights[cells], estimate.size)
    if estimate.function == "count":
        least, most = 0.0, 1.0
    return np.maximum(low, possible * min(least, 0)), np.minimum(high, possible * max(most, 0))


def _value_range(estimate: Estimate) -> tuple[float, float]:
    ends = np.concatenate([c.magnitudes for s in estimate.summands for c in (s.slices.low, s.slices.high)])
    ends = ends[~np.isnan(ends)]
    return (float(ends.min()), float(ends.max())) if len(ends) else (0.0, 0.0)


def _ends(estimate: Estimate, margin: Floats) -> tuple[Floats, Floats]:
    """`margin` is on the scale of the sum of the scores."""
    if estimate.function in QUANTILES:  # Woodruff's interval.
        rank = estimate.level * estimate.count
        low, high = estimate.ranked(np.clip([rank - margin, rank + margin], 0, estimate.count))
        return low.magnitudes, high.magnitudes
    if estimate.function in SPREADS:
        low_end, high_end = (divided(estimate.squares + sign * margin, estimate.count) for sign in (-1, 1))
        return estimate.spread_of(np.maximum(low_end, 0)), estimate.spread_of(high_end)
    if estimate.function == "avg":
        margin = divided(margin, estimate.count)
    return within_reach(estimate, estimate.magnitudes - margin, estimate.magnitudes + margin)


def _scores(estimate: Estimate, summand: Summand, rows: Ints) -> tuple[Floats, Floats]:
    """For each entry, the expected sum of its rows' scores, and of their squares."""
    present = summand.mass @ summand.slices.counts
    if estimate.function == "count":
        return present, present
    if estimate.function in QUANTILES:
        below, level = _at_most(summand, estimate.magnitudes[rows]), estimate.level
        return below - level * present, below * (1 - 2 * level) + level**2 * present

    # The other scores are polynomials in the value, which is measured from the middle for precision.
    slices = summand.spread
    middle = float(np.average(slices.mean, weights=slices.count)) if len(slices.count) else 0.0
    offset = np.nan_to_num(estimate.mean - middle)[rows]
    factors: list[Floats | float]
    if estimate.function in SPREADS:
        factors = [
            offset**2 - np.nan_to_num(divided(estimate.squares, estimate.count))[rows],
            -2 * offset,
            1.0,
        ]
    else:
        factors = [middle if estimate.function == "sum" else -offset, 1.0]
    moments = []
    for power in range(2 * len(factors) - 1):
        summed = slices.count * (slices.mean - middle) ** power + slices.squares * (power == 2)
        moments.append(summand.mass @ slices.by_context(summed))
    first, second = np.zeros(len(rows)), np.zeros(len(rows))
    for power, factor in enumerate(factors):
        first += factor * moments[power]
        for other_power, other in enumerate(factors):
            second += factor * other * moments[power + other_power]
    return first, second


def _at_most(summand: Summand, limits: Floats) -> Floats:
    """For each entry, how many of its rows are expected to have a value up to its limit."""
    slices = summand.spread
    values, place = np.unique(slices.mean, return_inverse=True)
    contexts = Matrix((slices.count.astype(float), (slices.context, place)), (slices.contexts, len(values)))
    return Distribution(summand.mass, contexts).between(
        np.zeros(len(limits), dtype=np.intp), np.searchsorted(values, limits, "right")
    )


def _chance(summand: Summand, rows: Ints, first: Floats, second: Floats, size: int) -> tuple[Floats, Floats]:
    """The variance if the chances are right, and each entry's part in the summed deviations of the rows."""
    joint = summand.entries.joint
    cell_of, cells = combine([joint.group, rows], len(rows))
    first, second, chance = (totals(cell_of, amount, len(cells)) for amount in (first, second, joint.chance))
    if summand.guessed:
        weight = summand.entries.weights[cells]
        variance = np.maximum(second - first**2 / weight, 0)
        load = np.sqrt(variance * weight)
    else:  # Each row's value is known, so only whether it counts is in doubt.
        doubt = np.where(chance > SURE, 0, 1 - chance)
        variance, load = np.maximum(second, 0) * doubt, first * np.sqrt(doubt / chance)
    return totals(rows[cells], variance, size), (load / chance)[cell_of] * joint.chance


def _learning(prediction: Prediction, summand: Summand, rows: Ints, loads: Floats, size: int) -> Floats:
    """The variance from having learnt the chances from a sample."""
    training, mixture = prediction.predictor.training, prediction.mixture
    by_evidence = Matrix((loads, (rows, prediction.evidence_of)), (size, mixture.weights.shape[0]))
    by_context = by_evidence @ mixture.weights
    per_row = np.sqrt(divided(np.ones(len(training)), training.rows))
    if size <= _PROBES:
        influence = (mixture.contexts.T @ by_context.T.toarray()).T * np.nan_to_num(per_row)
    else:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (len(training), _PROBES)) / np.sqrt(_PROBES)
        influence = by_context @ (mixture.contexts @ (signs * np.nan_to_num(per_row)[:, None]))

    # Rows with the same evidence also stray together from what other evidence suggests.
    alike, own = _correlation(training), prediction.rows_alike
    straying = (
        alike
        * np.where(own > 0, (1 - alike) / np.maximum(own * alike + 1 - alike, 1e-12), 1)
        / (own * alike + 1)
    )
    cell_of, cells = combine([rows, prediction.evidence_of], len(rows))
    together = totals(cell_of, loads, len(cells)) ** 2 * straying[prediction.evidence_of[cells]]
    _, groups = combine([cell_of, summand.entries.joint.group], len(rows))
    others = np.maximum(1 - 1 / totals(cell_of[groups], summand.entries.weights[groups], len(cells)), 0)
    variance: Floats = np.sum(influence**2, axis=1) + totals(rows[cells], together * others, size)
    return variance


def _lean(predictions: Sequence[Prediction]) -> float:
    """The typical bias of a row's chances, in its standard deviations. It does not average out."""
    errors = np.array([(0.0, 0.0), *(_errors(prediction.predictor) for prediction in predictions)])
    bias, deviation = np.sum(errors**2, axis=0)
    return float(np.sqrt(bias / deviation)) if deviation else 0.0


def _errors(predictor: Predictor) -> tuple[float, float]:
    """A common class's mean error and standard deviation, on the rows that the predictor is tested on.

    Held out, they show the bias of smoothing. Asked about, they show how far it leans away from its own
    table, as it does where that describes another population.
    """
    training = predictor.training
    if not len(training):
        return 0.0, 0.0
    sizes, tested = totals(training.classes, training.weights), training.tested
    common = np.argsort(-sizes, kind="stable")[:_CLASSES]
    is_of = (training.classes[:, None] == common).astype(float)
    # The share among all rows with its evidence is as true as a row's own class, and far steadier.
    alike = normalised(Matrix((training.weights, (training.cases, np.arange(len(training))))))
    truth = (alike @ is_of)[training.cases[tested.examples]]
    asked = predictor.predict([cells[tested.examples] for cells in training.evidence], loose=False)
    found = []
    for predicted in (predictor.validation.predicted, asked):
        known = predicted.known()
        chances = np.clip(predicted.expect(is_of) / np.maximum(known, 1e-9)[:, None], 0, 1)
        weights = tested.weights * (known > 1 - SURE)
        sums = np.array([weights @ (chances - truth), weights @ np.sqrt(chances * (1 - chances))])
        means = sums / max(weights.sum(), 1e-9)
        found.append(np.sqrt(means**2 @ sizes[common] / max(sizes[common].sum(), 1e-9)))
    bias, deviation = np.max(found, axis=0)
    return bias, deviation


def _correlation(training: TrainingTable) -> float:
    """How far beyond chance two rows with the same evidence agree: 1 if they always do, or if none repeat."""
    rows = training.rows.astype(float)
    evidence_of = training.cases
    cell_of, cells = combine([evidence_of, training.classes], len(training))
    with_evidence, in_cell = totals(evidence_of, rows), totals(cell_of, rows)
    shares = totals(training.classes, rows) / max(rows.sum(), 1)
    others = with_evidence[evidence_of[cells]] - 1
    if not np.any(others > 0) or dot(shares, shares) > SURE:
        return 1.0
    agreeing = np.sum(in_cell * (in_cell - 1) / np.maximum(others, 1)) / in_cell[others > 0].sum()
    return float(np.clip((agreeing - dot(shares, shares)) / (1 - dot(shares, shares)), 0, 1))
