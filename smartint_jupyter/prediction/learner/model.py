"""The learner: fitted models that choose among the training examples.

A class is a context that holds its examples. A quantity's contexts are points along its scale, each
holding the errors that the models made near there, moved to that point and then to the nearest value
that occurs. So its spread, skew and tails are those of real errors, and every value is a real one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import listing, percent, spelt
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.evidence import Evidence, Vocabulary
from smartint_jupyter.prediction.learner.ensemble import FOLDS, Fit, Records, fit_classes, fit_number
from smartint_jupyter.prediction.learner.inputs import Inputs
from smartint_jupyter.prediction.matrices import Matrix, normalised, one_hot, scaled
from smartint_jupyter.prediction.populations import Populations
from smartint_jupyter.prediction.predictor import Question
from smartint_jupyter.prediction.training import COMMON, SAMPLE, TrainingTable, is_measured, magnitudes_of
from smartint_jupyter.prediction.validation import Validation
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.codes import recode
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints
from smartint_jupyter.tables.values import Cells

_MOST_RECORDS, _RECORDS_FOR_ALL_CLASSES, _FEWEST_RECORDS = 50_000, 300_000, 8_000
_MOST_CLASSES = 100
_MOST_NUMBERS_AS_CLASSES = 32
_FEWEST_NUMBERS = 20
_POINTS = 512
_BATCH = 10_000
_SIMILAR_ROWS, _ATTRIBUTES_SHOWN = 3, 4


def fit_learner(populations: Populations) -> Learner | None:
    """None if too little of the outcome is common classes or numbers."""
    vocabulary = populations.vocabulary
    training = vocabulary.training
    count = _classes(training, training.spaced(SAMPLE))[0].max() + 1
    # The cost grows with the classes too.
    most = np.clip(_RECORDS_FOR_ALL_CLASSES // max(count, 1), _FEWEST_RECORDS, _MOST_RECORDS)
    examples = training.spaced(int(most))
    examples = np.sort(np.append(examples, np.setdiff1d(training.tested.examples, examples)))
    class_of, numeric = _classes(training, examples)
    inputs, classes = Inputs(vocabulary, examples), class_of[examples]
    if np.mean(classes == MISSING) > 0.5 or not (numeric or classes.max() > 0):
        return None

    def records(chosen: Ints) -> Records:
        weights = (training.weights / training.rows)[examples[chosen]]
        stage = f"Learning {vocabulary.spec.sources[0].outcomes[0].name}"
        return Records(inputs.matrix[chosen], inputs.is_label, weights / weights.mean(), stage)

    modelled = np.flatnonzero(classes != MISSING)
    if classes.max() > 0:
        chances = _extended(fit_classes(records(modelled), classes[modelled]), inputs, modelled)
    else:
        chances = Fit(lambda given: np.ones((len(given), 1)), np.ones((len(examples), 1)))
    if not numeric:
        return Learner(populations, inputs, class_of, chances, None)
    chosen = np.flatnonzero(classes == 0)
    fit, scale = fit_number(records(chosen), magnitudes_of(training.outcomes[0])[examples[chosen]])
    points, members = _error_contexts(training, examples[chosen], fit.held_out, scale)
    return Learner(
        populations, inputs, class_of, chances, Regression(_extended(fit, inputs, chosen), points, members)
    )


@dataclass(frozen=True)
class Regression:
    fit: Fit
    points: Floats  # Along the scale of the fit.
    members: Matrix  # For each point.

    def weights(self, predicted: Floats) -> Matrix:
        """Each prediction is shared between the points on either side of it."""
        position = np.interp(predicted, self.points, np.arange(len(self.points)))
        below, above = np.floor(position).astype(np.intp), np.ceil(position).astype(np.intp)
        lower, upper = (one_hot(side, len(self.points)) for side in (below, above))
        return scaled(lower, 1 - (position - below)) + scaled(upper, position - below)


@dataclass(frozen=True, eq=False)
class Learner:
    populations: Populations
    inputs: Inputs
    class_of: (
        Ints  # For each example. With a regression, class 0 is the numbers. MISSING is too rare to model.
    )
    chances: Fit
    regression: Regression | None

    @property
    def vocabulary(self) -> Vocabulary:
        return self.populations.vocabulary

    @property
    def training(self) -> TrainingTable:
        return self.vocabulary.training

    def predict(self, evidence: Sequence[Cells], *, loose: bool) -> Distribution:
        blocks = [Matrix((0, self.members.shape[0]))]
        stage = f"Predicting {self.vocabulary.spec.sources[0].outcomes[0].name}"
        for start in tracked(stage, range(0, len(evidence[0].codes), _BATCH)):
            batch = [cells[start : start + _BATCH] for cells in evidence]
            blocks.append(self._weigh(Evidence(self.vocabulary, batch, loose)))
        return Distribution(sparse.vstack(blocks, format="csr"), self.members)

    def explain(self, question: Question) -> list[str]:
        """What mattered, and the rows most like this one."""
        evidence = Evidence(self.vocabulary, question.evidence, question.loose)
        names = [question.names[attribute.value.attribute] for attribute in self.vocabulary.attributes]
        ranked = np.argsort(-self.importance, kind="stable")[:_ATTRIBUTES_SHOWN]
        ranked = ranked[self.importance[ranked] >= min(0.03, self.importance.max())]
        shares = listing(f"{names[place]} ({percent(self.importance[place])})" for place in ranked)
        return [
            f"What moves the learner's predictions most: {shares}.",
            self._similar_rows(evidence, question.table, {place: names[place] for place in ranked}),
            *evidence.notes(question),
        ]

    @cached_property
    def validation(self) -> Validation:
        records = np.searchsorted(self.inputs.examples, self.training.tested.examples)
        weights = self._weights(lambda fit: fit.held_out[records], doubt=np.zeros(len(records)))
        return Validation(self.training, Distribution(weights, self.members))

    @cached_property
    def members(self) -> Matrix:
        """The contexts: the regression's points, the classes, the rare outcomes, and then every row."""
        training, importance = self.training, self.populations.importance
        weights, count = training.weights * training.complete, self.chances.held_out.shape[1]
        context = np.where(self.class_of == MISSING, count, self.class_of)
        classes = Matrix((weights, (context, np.arange(len(training)))), (count + 1, len(training)))
        every_row = Matrix((weights * importance)[None, :])
        blocks = [self.regression.members, classes[1:]] if self.regression else [classes]
        return normalised(sparse.vstack([*blocks, every_row], format="csr"))

    @cached_property
    def importance(self) -> Floats:
        """Each attribute's share of how far the predictions move when the attributes are shuffled in turn."""
        rng = np.random.default_rng(0)
        given = rng.permutation(self.inputs.matrix)[:300]
        model, width = (self.regression.fit if self.regression else self.chances).predict, given.shape[1]
        shuffled = [
            np.where(np.arange(width) == place, np.roll(given, 1, 0), given) for place in range(width)
        ]
        original, *changed = np.split(model(np.vstack([given, *shuffled])), width + 1)
        moves = np.array([np.abs(predicted - original).mean() for predicted in changed]) + 1e-12
        shares: Floats = moves / moves.sum()
        return shares

    @cached_property
    def _rare(self) -> float:
        weights = self.training.weights * self.training.complete
        return float(weights[self.class_of == MISSING].sum() / weights.sum())

    def _weigh(self, evidence: Evidence) -> Matrix:
        versions, row, chance = self.inputs.completed(*self.inputs.read(evidence))
        mean = Matrix((chance * evidence.known[row], (row, np.arange(len(row)))), (len(evidence), len(row)))
        return mean @ self._weights(lambda fit: fit.predict(versions), self.populations.doubt(evidence)[row])

    def _weights(self, ask: Callable[[Fit], Floats], doubt: Floats) -> Matrix:
        chances = ask(self.chances) * (1 - self._rare) * (1 - doubt[:, None])
        fixed = np.column_stack([self._rare * (1 - doubt), doubt])
        if not self.regression:
            return Matrix(np.hstack([chances, fixed]))
        numbers = scaled(self.regression.weights(ask(self.regression.fit)), chances[:, 0])
        return sparse.hstack([numbers, Matrix(np.hstack([chances[:, 1:], fixed]))], format="csr")

    def _similar_rows(self, evidence: Evidence, table: str, shown: dict[int, str]) -> str:
        distinct = np.unique(self.inputs.examples, return_index=True)[1]
        records = self.inputs.nearest(self.inputs.read(evidence)[0], distinct, self.importance, _SIMILAR_ROWS)
        values, outcome = self.vocabulary.values, self.vocabulary.spec.sources[0].outcomes[0].name
        rows = []
        for example in self.inputs.examples[records[0]]:
            given = ", ".join(
                f"{name} {spelt(values[place].cells.at(example))}" for place, name in shown.items()
            )
            rows.append(f"{outcome} {spelt(self.training.outcomes[0].at(example))} ({given})")
        return f"The most similar rows of {table} have {'; '.join(rows)}."


def _classes(training: TrainingTable, examples: Ints) -> tuple[Ints, bool]:
    """Each example's class, and whether class 0 stands for the numbers that have none of their own."""
    outcome = training.outcomes[0]
    keys = outcome.key_codes + 1  # A gap is an outcome like any other.
    counts = np.bincount(keys[examples], minlength=keys.max() + 1)
    is_number = np.zeros(len(counts), dtype=bool)
    if is_measured(outcome.values) and (
        training.quantities[0] or np.count_nonzero(counts) > _MOST_NUMBERS_AS_CLASSES
    ):
        is_number[keys] = ~np.isnan(magnitudes_of(outcome))
        is_number &= counts < COMMON * len(examples)
    numeric = bool(counts @ is_number >= _FEWEST_NUMBERS)
    commonest = np.argsort(-counts * ~is_number, kind="stable")[:_MOST_CLASSES]
    own = commonest[(counts[commonest] >= FOLDS) & ~is_number[commonest]]
    class_of = np.where(is_number & numeric, 0, MISSING)
    class_of[own] = np.arange(len(own)) + numeric
    return recode(class_of, keys), numeric


def _extended(fit: Fit, inputs: Inputs, records: Ints) -> Fit:
    """With held-out predictions also for the records that took no part in it."""
    held_out = np.zeros((len(inputs.matrix), *fit.held_out.shape[1:]))
    held_out[records] = fit.held_out
    if len(others := np.setdiff1d(np.arange(len(held_out)), records)):
        held_out[others] = fit.predict(inputs.matrix[others])
    return Fit(fit.predict, held_out)


def _error_contexts(
    training: TrainingTable, examples: Ints, predicted: Floats, true: Floats
) -> tuple[Floats, Matrix]:
    """Points along the scale, and for each the examples that the errors near it lead to."""
    size = len(examples)
    evenly = np.linspace(min(true.min(), predicted.min()), max(true.max(), predicted.max()), _POINTS // 4)
    points = np.union1d(np.quantile(predicted, np.linspace(0, 1, _POINTS), method="nearest"), evenly)
    by_prediction, window = np.argsort(predicted, kind="stable"), min(size, int(np.clip(size // 8, 100, 400)))
    first = np.clip(np.searchsorted(predicted[by_prediction], points) - window // 2, 0, size - window)
    donors = by_prediction[first[:, None] + np.arange(window)]
    moved = points[:, None] + (true - predicted)[donors]

    by_value = np.argsort(true, kind="stable")
    values, start, count = np.unique(true[by_value], return_index=True, return_counts=True)
    nearest = np.searchsorted((values[1:] + values[:-1]) / 2, moved)
    members = examples[by_value[start[nearest] + donors % count[nearest]]]
    weights = (training.weights / training.rows)[examples[donors]]
    layout = (weights.ravel(), members.ravel(), np.arange(len(points) + 1) * window)
    return points, Matrix(layout, (len(points), len(training)))
