"""Smooth models and trees, averaged: the numerical part of the learner.

Inputs are a matrix with a column for each attribute: a number, or a label's rank by frequency, or NaN.
Every model also says what it would predict for each training record had it never seen that record.
Those held-out predictions set the average's weights, and are what the learner is judged on.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize, special
from sklearn.base import is_classifier
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
)
from sklearn.linear_model import LogisticRegression
from threadpoolctl import ThreadpoolController

from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.protocol import Bools, Floats, Ints

FOLDS = 3
_KNOTS = 9
_INDICATORS = 240  # For all labels together.
_LANDMARKS = 150
_PENALTIES = 10.0 ** np.arange(-2.5, 4, 0.5)
_ROUNDS = (12, 28, 60)
_MOST_BOOSTED = 8  # Classes.
_TREES = 60
_STRETCH = 10**0.5  # Cuts the penalty tenfold. Versions of scikit-learn call that option by different names.
_THREADS = ThreadpoolController()
_LEAST_CHANCE = 0.003  # No one model may rule a class out.

Model = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Records:
    inputs: Floats
    is_label: Bools  # For each column.
    weights: Floats  # Their mean is 1.
    stage: str  # What to call the work in a progress bar.


@dataclass(frozen=True)
class Fit:
    predict: Model
    held_out: Floats


def fit_classes(records: Records, classes: Ints) -> Fit:
    """The chance of each class. Each must have a record for every fold."""
    truth, folds = np.eye(classes.max() + 1)[classes], _folds(classes)
    basis = Basis.of(records)
    additive = _ridge(basis.expand(records.inputs), truth, records.weights)
    scores = _with_interactions(records, basis, additive, truth)
    smooth = _calibrated(scores, classes, records.weights, folds)
    if truth.shape[1] > _MOST_BOOSTED:
        trees = _forest(records, classes)
    else:
        trees = _boosted(HistGradientBoostingClassifier, records, classes, folds)
    return _pooled([smooth, trees], truth, records.weights)


def fit_number(records: Records, numbers: Floats) -> tuple[Fit, Floats]:
    """A prediction on the scale that suits these numbers best, and each number on that scale."""
    basis = Basis.of(records)
    design, scales = basis.expand(records.inputs), _scales(numbers)
    order = np.argsort(numbers, kind="stable")
    trials = _ridge(design, scales, records.weights).held_out
    errors = [
        records.weights @ np.abs(np.interp(trial, scale[order], numbers[order]) - numbers)
        for trial, scale in zip(trials.T, scales.T, strict=True)
    ]
    target = scales[:, [np.argmin(errors)]]
    additive = _ridge(design, target, records.weights)
    fits = [
        Fit(lambda inputs: additive.predict(basis.expand(inputs)), additive.held_out),
        _with_interactions(records, basis, additive, target),
        _boosted(HistGradientBoostingRegressor, records, target[:, 0], _folds(numbers)),
    ]
    return _averaged(fits, target[:, 0], records.weights), target[:, 0]


@dataclass(frozen=True)
class NumberBasis:
    """A number as a standard score, followed by ramps between its quantiles and a mark for a gap."""

    values: Floats
    scores: Floats
    knots: Floats

    @classmethod
    def of(cls, column: Floats) -> NumberBasis:
        known = column[~np.isnan(column)]
        if not len(known):
            return cls(np.zeros(1), np.zeros(1), np.zeros(1))
        known = np.clip(known, *np.quantile(known, [0.002, 0.998], method="nearest"))
        values, first = np.unique(known, return_index=True)
        centred = _standard(known - np.median(known))
        skew = np.mean(centred**3)
        if values[0] > 0 and skew > 0:
            scores = _standard(np.log(known))
        else:
            scores = _standard(np.arcsinh(2 * (centred - np.median(centred)))) if abs(skew) > 2 else centred
        return cls(values, scores[first], np.unique(np.quantile(scores, np.linspace(0, 1, _KNOTS))))

    @property
    def is_linear(self) -> Bools:
        return np.array([True] + [False] * len(self.knots))

    def expand(self, column: Floats) -> Floats:
        score = np.nan_to_num(np.interp(column, self.values, self.scores))
        ramps = np.clip((score[:, None] - self.knots[:-1]) / np.diff(self.knots), 0, 1)
        return np.column_stack([score, ramps / 2, np.isnan(column)])


@dataclass(frozen=True)
class LabelBasis:
    """An indicator for each of the commonest labels."""

    count: int

    @property
    def is_linear(self) -> Bools:
        return np.ones(self.count, dtype=bool)

    def expand(self, column: Floats) -> Floats:
        return np.equal.outer(column, np.arange(self.count)).astype(float)


@dataclass(frozen=True)
class Basis:
    """The terms of an additive model."""

    parts: Sequence[NumberBasis | LabelBasis]

    @classmethod
    def of(cls, records: Records) -> Basis:
        sizes = np.nan_to_num(records.inputs[:, records.is_label]).max(axis=0).astype(int) + 1
        most = max(n for n in range(_INDICATORS + 1) if np.minimum(sizes, n).sum() <= _INDICATORS)
        counts = iter(np.minimum(sizes, most))
        columns = zip(records.inputs.T, records.is_label, strict=True)
        return cls([LabelBasis(next(counts)) if label else NumberBasis.of(c) for c, label in columns])

    def expand(self, inputs: Floats) -> Floats:
        return np.hstack([part.expand(column) for part, column in zip(self.parts, inputs.T, strict=True)])


@dataclass(frozen=True)
class Ridge:
    coefficients: Floats
    intercept: Floats
    held_out: Floats

    def predict(self, design: Floats) -> Floats:
        predicted: Floats = design @ self.coefficients + self.intercept
        return predicted


def _ridge(design: Floats, targets: Floats, weights: Floats) -> Ridge:
    """One decomposition gives the exact leave-one-out error of every penalty."""
    centre, mean = weights @ design / len(weights), weights @ targets / len(weights)
    root = np.sqrt(weights)[:, None]
    scaled = (design - centre) * root
    spectrum, axes = np.linalg.eigh(scaled.T @ scaled)
    rotated, centred = scaled @ axes, (targets - mean) * root
    shrinkage = 1 / (spectrum[:, None] + _PENALTIES)
    leverage = np.minimum(rotated**2 @ shrinkage + root**2 / len(weights), 1 - 1e-6)
    projected = rotated.T @ centred

    def residuals(penalty: int) -> Floats:
        fitted = rotated @ (projected * shrinkage[:, [penalty]])
        left_out: Floats = (centred - fitted) / (1 - leverage[:, [penalty]])
        return left_out

    best = min(range(len(_PENALTIES)), key=lambda penalty: float(np.sum(residuals(penalty) ** 2)))
    coefficients = axes @ (projected * shrinkage[:, [best]])
    return Ridge(coefficients, mean - centre @ coefficients, targets - residuals(best) / root)


def _with_interactions(records: Records, basis: Basis, additive: Ridge, targets: Floats) -> Fit:
    """The additive terms and a Gaussian kernel, in which attributes count as much as they did there."""
    design = basis.expand(records.inputs)
    owner = np.repeat(np.arange(len(basis.parts)), [len(part.is_linear) for part in basis.parts])
    effects = np.zeros(len(basis.parts))
    for column in range(len(effects)):
        effect = design[:, owner == column] @ additive.coefficients[owner == column]
        effects[column] = np.sqrt(effect.var(axis=0).sum()) + 1e-9
    linear = np.concatenate([part.is_linear for part in basis.parts])
    stretch = np.sqrt(0.35 * effects / effects.sum())[owner[linear]]
    landmarks = design[_shuffled(len(design))[:_LANDMARKS]][:, linear] * stretch

    def kernel(points: Floats) -> Floats:
        distances = np.sum(points**2, axis=1)[:, None] + np.sum(landmarks**2, axis=1)
        closeness: Floats = np.exp(2 * points @ landmarks.T - distances)
        return closeness

    spectrum, axes = np.linalg.eigh(kernel(landmarks))
    whitening = 3 * axes[:, spectrum > 1e-6] / np.sqrt(spectrum[spectrum > 1e-6])
    ridge = _ridge(
        np.hstack([design, kernel(design[:, linear] * stretch) @ whitening]), targets, records.weights
    )
    on_terms, on_kernel = ridge.coefficients[: len(owner)], whitening @ ridge.coefficients[len(owner) :]
    intercept = ridge.intercept

    def predict(inputs: Floats) -> Floats:
        terms = basis.expand(inputs)
        predicted: Floats = terms @ on_terms + kernel(terms[:, linear] * stretch) @ on_kernel
        return predicted + intercept

    return Fit(predict, ridge.held_out)


def _calibrated(scores: Fit, classes: Ints, weights: Floats, folds: Ints) -> Fit:
    """Least-squares scores for the classes, turned into chances."""
    held_out, models, stretched = np.zeros_like(scores.held_out), [], _STRETCH * scores.held_out
    for fold in range(FOLDS):
        seen = folds != fold
        model = LogisticRegression(solver="lbfgs", max_iter=1000, tol=1e-3)
        models.append(model.fit(stretched[seen], classes[seen], weights[seen]))
        held_out[~seen] = model.predict_proba(stretched[~seen])

    def predict(inputs: Floats) -> Floats:
        scored = _STRETCH * scores.predict(inputs)
        return _mean([model.predict_proba(scored) for model in models])

    return Fit(predict, held_out)


def _boosted(kind: Any, records: Records, target: np.ndarray, folds: Ints) -> Fit:
    """Trees for each fold, which predict as their mean. The first fold settles how many rounds they get."""
    widen, size = _with_contrasts(records), len(target)
    inputs, weights = widen(records.inputs), records.weights
    models, parts, rounds = [], [], list(_ROUNDS)
    for fold in tracked(records.stage, range(FOLDS)):
        trees = kind(
            learning_rate=0.18,
            max_leaf_nodes=int(np.clip(size // 100, 5, 31)),
            min_samples_leaf=int(np.clip(size // 40, 3, 20)),
            max_features=0.5,
            l2_regularization=1.0,
            categorical_features=np.flatnonzero(records.is_label),
            early_stopping=False,
            warm_start=True,
            random_state=fold,
        )
        # More threads gain little on so few rows, lose much on a busy machine, and change the rounding.
        with _THREADS.limit(limits=1, user_api="openmp"):
            model, held_out = _grown(trees, rounds, inputs, target, weights, folds != fold)
        rounds = [model.n_iter_]
        models.append(model)
        parts.append(held_out)

    def predict(given: Floats) -> Floats:
        wide = widen(given)
        with _THREADS.limit(limits=1, user_api="openmp"):
            return _mean([_ask(model, wide) for model in models])

    return Fit(predict, np.concatenate(parts)[np.argsort(np.argsort(folds, kind="stable"))])


def _grown(
    trees: Any, rounds: Sequence[int], inputs: Floats, target: np.ndarray, weights: Floats, seen: Bools
) -> tuple[Any, Floats]:
    """The trees after the round that suits the unseen records best, and what they say of those."""
    tried, true = [], target[~seen]
    for count in rounds:
        trees.set_params(max_iter=count)
        trees.fit(inputs[seen], target[seen], weights[seen] if np.ptp(weights) else None)
        said = _ask(trees, inputs[~seen])
        if is_classifier(trees):
            losses = -np.log(said[np.arange(len(true)), true] + 1e-9)
        else:
            losses = np.abs(said[:, 0] - true)
        tried.append((weights[~seen] @ losses, deepcopy(trees), said))
        if len(tried) > 1 and tried[-1][0] > 0.98 * tried[-2][0]:
            break
    return min(tried, key=lambda outcome: outcome[0])[1:]


def _forest(records: Records, classes: Ints) -> Fit:
    """Boosting needs trees for each class, where one forest serves them all."""
    widen = _with_contrasts(records)

    def narrowed(given: Floats) -> Floats:
        return widen(given).clip(-1e30, 1e30)  # Forests work in single precision.

    forest = RandomForestClassifier(
        _TREES, max_features=0.35, min_samples_split=4, max_leaf_nodes=1_500, oob_score=True, random_state=0
    )
    for inputs in tracked(records.stage, [narrowed(records.inputs)]):
        forest.fit(inputs, classes)  # Weights could keep a record from ever being left out.
    return Fit(lambda given: np.asarray(forest.predict_proba(narrowed(given))), forest.oob_decision_function_)


def _ask(trees: Any, inputs: Floats) -> Floats:
    said: Floats = trees.predict_proba(inputs) if is_classifier(trees) else trees.predict(inputs)[:, None]
    return said


def _mean(parts: Sequence[Floats]) -> Floats:
    mean: Floats = np.mean(parts, axis=0)
    return mean


def _with_contrasts(records: Records) -> Model:
    """Adds the ratio or difference of numbers that rise together, which trees can only cut in steps."""
    inputs = records.inputs
    numbers = np.flatnonzero(~records.is_label & ~np.isnan(inputs).all(axis=0)).tolist()
    spread = {column: float(np.nanstd(inputs[:, column])) or 1.0 for column in numbers}
    least = {column: np.nanmin(inputs[:, column]) for column in numbers}
    scores = {column: NumberBasis.of(inputs[:, column]).expand(inputs[:, column])[:, 0] for column in numbers}
    correlation = {(a, b): scores[a] @ scores[b] / len(inputs) for a, b in combinations(numbers, 2)}
    ranked = sorted(correlation, key=lambda pair: -abs(correlation[pair]))
    pairs = [pair for pair in ranked[: len(numbers)] if abs(correlation[pair]) > 0.4]

    def contrast(given: Floats, a: int, b: int) -> Floats:
        if correlation[a, b] > 0 and max(least[a], least[b]) > 0:
            a, b = (a, b) if least[b] > 0 else (b, a)
            return given[:, a] / np.maximum(given[:, b], least[b] / 2)
        return given[:, a] / spread[a] - np.sign(correlation[a, b]) * given[:, b] / spread[b]

    return lambda given: np.column_stack([given, *(contrast(given, *pair) for pair in pairs)])


def _pooled(fits: Sequence[Fit], truth: Floats, weights: Floats) -> Fit:
    """A weighted geometric mean of chances. The weights need not add up to 1, so they calibrate it too."""
    logs = np.log(np.array([fit.held_out for fit in fits]) + _LEAST_CHANCE)
    even = np.full(len(fits), 1 / len(fits))

    def loss(powers: Floats) -> tuple[float, Floats]:
        pooled = special.log_softmax(np.tensordot(powers, logs, 1), axis=1)
        slope = np.tensordot(logs, (np.exp(pooled) - truth) * weights[:, None], 2)
        penalty = 2 * np.sum((powers - even) ** 2)
        return penalty - weights @ np.sum(pooled * truth, axis=1), slope + 4 * (powers - even)

    powers = optimize.minimize(loss, even, jac=True, bounds=[(0, 3)] * len(fits)).x

    def pool(chances: Sequence[Floats]) -> Floats:
        logs = np.log(np.array(chances) + _LEAST_CHANCE)
        return np.asarray(special.softmax(np.tensordot(powers, logs, 1), axis=1))

    return Fit(
        lambda inputs: pool([fit.predict(inputs) for fit in fits]), pool([fit.held_out for fit in fits])
    )


def _averaged(fits: Sequence[Fit], target: Floats, weights: Floats) -> Fit:
    """The weighted mean with the least absolute error, drawn towards an even one when records are few."""
    errors = np.hstack([fit.held_out for fit in fits]) - target[:, None]
    errors /= np.abs(errors).mean(axis=0).min() + 1e-12

    def loss(shares: Floats) -> float:
        return float(weights @ np.abs(errors @ shares) + 3 * shares @ shares) / len(target)

    even, whole = np.full(len(fits), 1 / len(fits)), optimize.LinearConstraint(np.ones(len(fits)), 1, 1)
    shares = optimize.minimize(loss, even, bounds=[(0, 1)] * len(fits), constraints=whole).x.round(3)
    used = [fit for fit, share in zip(fits, shares, strict=True) if share]
    shares = shares[shares > 0] / shares.sum()
    held_out = np.hstack([fit.held_out for fit in used]) @ shares
    return Fit(lambda inputs: np.hstack([fit.predict(inputs) for fit in used]) @ shares, held_out)


def _scales(numbers: Floats) -> Floats:
    """The numbers as they are, as normal scores, and as logarithms or roots where they have them."""
    _, place, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    scales = [numbers, special.ndtri((np.cumsum(counts) - counts / 2) / len(numbers))[place]]
    if numbers.min() >= 0:
        scales.append(np.log(numbers) if numbers.min() > 0 else np.sqrt(numbers))
    return np.column_stack([_standard(scale) for scale in scales])


def _standard(numbers: Floats) -> Floats:
    centred: Floats = numbers - numbers.mean()
    centred /= centred.std() or 1.0
    return centred


def _folds(target: np.ndarray) -> Ints:
    """Records are dealt out in order of their target, so that the folds are alike."""
    return np.argsort(np.lexsort((_shuffled(len(target)), target))) % FOLDS


def _shuffled(size: int) -> Ints:
    return np.random.default_rng(0).permutation(size)
