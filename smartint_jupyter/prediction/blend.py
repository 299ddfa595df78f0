"""Choosing between the rules and the learner, or blending them, by held-out likelihood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import percent
from smartint_jupyter.prediction.backoff.model import BackoffModel
from smartint_jupyter.prediction.distribution import Distribution, added
from smartint_jupyter.prediction.evidence import Evidence
from smartint_jupyter.prediction.matrices import Matrix
from smartint_jupyter.prediction.predictor import Question, Rule
from smartint_jupyter.prediction.training import FEWEST_ROWS, TrainingTable
from smartint_jupyter.prediction.validation import Validation
from smartint_jupyter.sources.codes import dot
from smartint_jupyter.sources.protocol import Bools, Floats
from smartint_jupyter.tables.values import Cells

if TYPE_CHECKING:
    from smartint_jupyter.prediction.learner.model import Learner

_MANY_EQUALS = 30  # So many rows with the same evidence leave a model nothing to add.
_MANY_LABELS = 4
_MANY_NAMES = 60
_MEASURED = 8  # A number with so many values is more than a label.
_ALL_BUT_SURE = 0.98
_LEAST_GAIN = 0.005  # In log-likelihood for each row, or as a share of a small loss, for a second predictor.
_SHARES = np.linspace(0, 1, 21)


@dataclass(frozen=True)
class Verdict:
    learner: Learner
    share: float  # The learner's.


@dataclass(frozen=True, eq=False)
class Blend:
    """The rules, with a learner where that does better. What a key states is left to the rules."""

    rules: BackoffModel

    @property
    def training(self) -> TrainingTable:
        return self.rules.training

    def predict(self, evidence: Sequence[Cells], *, loose: bool) -> Distribution:
        # No learner is trained until some row needs it.
        if not (self._could_help and np.any(is_open := self._is_open(evidence, loose)) and self._verdict):
            return self.rules.predict(evidence, loose=loose)
        shares = np.where(is_open, self._verdict.share, 0.0)
        by_rules = _part(self.rules, evidence, 1 - shares, loose)
        by_rules.resize((len(shares), self.rules.members.shape[0]))
        weights = sparse.hstack(
            [by_rules, _part(self._verdict.learner, evidence, shares, loose)], format="csr"
        )
        return Distribution(weights, self._members)

    @cached_property
    def validation(self) -> Validation:
        if not (verdict := self._verdict):
            return self.rules.validation
        parts = [verdict.learner.validation.predicted * verdict.share]
        parts += [self.rules.validation.predicted * (1 - verdict.share)] if verdict.share < 1 else []
        return Validation(self.training, added(parts))

    def caveat(self) -> str:
        return self.rules.caveat()

    def explain(self, question: Question) -> tuple[list[Rule], list[str]]:
        is_open = self._is_open(question.evidence, question.loose)[0]
        if not is_open or self.rules.populations.identity or self.training.tested.rows.sum() < FEWEST_ROWS:
            return self.rules.explain(question)
        score = f"On rows of {question.table} that were held out, the prediction was {self.validation.score}."
        if not (verdict := self._verdict):
            rules, notes = self.rules.explain(question)
            return rules, [*notes, score]
        rules, notes = self.rules.explain(question, 1 - verdict.share)
        fitted = f"{len(verdict.learner.inputs.examples):,} rows of {question.table}"
        use = (
            f"makes {percent(verdict.share)} of the prediction, beside"
            if verdict.share < 1
            else "did better than"
        )
        method = (
            f"A learner (decision trees averaged with a smooth curve) was fitted to {fitted}. "
            f"It {use} rules that count matching rows."
        )
        notes = [method, score, *verdict.learner.explain(question), *notes]
        return rules, list(dict.fromkeys(notes))

    def _is_open(self, evidence: Sequence[Cells], loose: bool) -> Bools:
        """Whether each row has evidence, but none that is a key."""
        read = Evidence(self.rules.vocabulary, evidence, loose)
        return ~self.rules.has_key(read) & (read.known > 0)

    @cached_property
    def _could_help(self) -> bool:
        """Whether there is anything to generalise over: numbers, or many labels."""
        vocabulary, populations = self.rules.vocabulary, self.rules.populations
        attributes, name = vocabulary.attributes, populations.name
        measured = any(attribute.nearby and attribute.value.size >= _MEASURED for attribute in attributes)
        if self.training.rows.sum() < FEWEST_ROWS or not (measured or len(attributes) >= _MANY_LABELS):
            return False
        # Make, model and year: the name says nearly all, and the rules already borrow from nearby years.
        if (
            name
            and name.size > _MANY_NAMES
            and len(attributes) <= 2 + bool(vocabulary.ownership(name.attribute))
        ):
            return False
        # What a model learns from a catalogue's rows is about the things that no one asks for.
        return not (populations.identity or (populations.is_catalogue and populations.differ))

    @cached_property
    def _verdict(self) -> Verdict | None:
        """None where the rules do as well, since they explain themselves and cost less."""
        if not self._could_help:
            return None
        fitted = self.rules.fitted
        holdout, by_rules = fitted.holdout, fitted.chances
        if holdout.rows < FEWEST_ROWS:
            return None
        weights = holdout.weights / holdout.weights.sum()
        equals = fitted.candidates[-1].trials[0].mass
        if dot(weights, by_rules) > _ALL_BUT_SURE or dot(weights, equals < _MANY_EQUALS) < 0.1:
            return None
        from smartint_jupyter.prediction.learner.model import fit_learner  # scikit-learn is slow to import.

        if not (learner := fit_learner(self.rules.populations)):
            return None
        # The levels were chosen and tuned on these very rows, which flatters them: Akaike's correction.
        by_rules = by_rules * np.exp(-2 * len(fitted.candidates) / holdout.weights.sum())
        by_learner = learner.validation.chances + 0.5 / (holdout.rows + 1)
        scores = np.log(by_rules + _SHARES[:, None] * (by_learner - by_rules)) @ weights
        least_gain = max(_LEAST_GAIN * min(1, -scores[0]), 1 / holdout.weights.sum())
        if scores.max() < scores[0] + least_gain:
            return None
        share = 1.0 if scores.max() < scores[-1] + least_gain else float(_SHARES[np.argmax(scores.round(9))])
        return Verdict(learner, share)

    @cached_property
    def _members(self) -> Matrix:
        assert self._verdict
        return sparse.vstack([self.rules.members, self._verdict.learner.members], format="csr")


def _part(
    predictor: BackoffModel | Learner, evidence: Sequence[Cells], shares: Floats, loose: bool
) -> Matrix:
    """One predictor's weights times each row's share. It is asked only about the rows that have some."""
    rows = np.flatnonzero(shares)
    weights = predictor.predict([cells[rows] for cells in evidence], loose=loose).weights
    return Matrix((shares[rows], (rows, np.arange(len(rows)))), (len(shares), len(rows))) @ weights
