"""Everything learnt so far: computed on first need, and kept until a table changes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from smartint_jupyter.prediction import accuracy
from smartint_jupyter.prediction.examples import Lesson
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.prediction.spellings import Spellings
from smartint_jupyter.tables.table import Column, Table

T = TypeVar("T")
_MOST_PREDICTORS = 256
_TELLING_COUNTS = 4


class Knowledge:
    def __init__(self) -> None:
        self._estimates: dict[Hashable, tuple[set[Table], Any]] = {}
        self._predictors: dict[Lesson, Predictor] = {}
        # Predictors that share their evidence then share the work of matching values to it.
        self._spellings = lru_cache(_MOST_PREDICTORS)(Spellings)

    def forget_all_but(self, tables: Collection[Table]) -> None:
        current = set(tables)
        self._spellings.cache_clear()
        self._estimates = {key: entry for key, entry in self._estimates.items() if entry[0] <= current}
        self._predictors = {
            lesson: predictor for lesson, predictor in self._predictors.items() if lesson.tables <= current
        }

    def predictor(self, lesson: Lesson) -> Predictor:
        known = (
            self._predictors.pop(lesson) if lesson in self._predictors else Predictor(lesson, self._spellings)
        )
        self._predictors[lesson] = known
        if len(self._predictors) > _MOST_PREDICTORS:
            del self._predictors[next(iter(self._predictors))]
        return self._predictors[lesson]

    def accuracy(self, known: Sequence[Column], evidence: Sequence[Column], target: Column) -> float:
        """How often `target` would be predicted right for the rows of `known`, matched to `evidence`."""
        covered = [self.coverage(*pair) for pair in zip(known, evidence, strict=True)]
        is_key = target.table.has_key(evidence)
        if target.nested or (is_key and len(evidence) == 1):
            return min(covered) * is_key
        singles, together = self._estimate(_accuracies, target, *evidence)
        alone = max(share * single for share, single in zip(covered, singles, strict=True))
        # A table that lacks many of our other values describes other things, and its rules carry over less.
        kinship = 0.8 + 0.2 * min(covered) / max(*covered, 1e-9)
        return max(alone * kinship, min(covered) * (1.0 if is_key else together))

    def coverage(self, ours: Column, theirs: Column) -> float:
        return self._estimate(accuracy.coverage, ours, theirs)

    def is_census(self, known: Sequence[Column], evidence: Sequence[Column]) -> bool:
        """Whether the table of `evidence` describes the very rows of `known`, only without their key."""
        pairs = list(zip(known, evidence, strict=True))
        if not all(self._estimate(accuracy.same_rows, *pair) for pair in pairs):
            return False
        # Tables with few or equal counts, such as two balanced designs, can agree by chance.
        return any(len(np.unique(column.rows_per_key)) >= _TELLING_COUNTS for column in known)

    def was_sampled(self, outcome: Column) -> bool:
        """Whether a prediction of this column was learnt from a sample."""
        return any(
            predictor.examples.sampled and outcome in lesson.teachers[0].outcomes
            for lesson, predictor in self._predictors.items()
        )

    def _estimate(self, measure: Callable[..., T], *columns: Column) -> T:
        key = (measure, columns)
        if key not in self._estimates:
            self._estimates[key] = ({column.table for column in columns}, measure(*columns))
        value: T = self._estimates[key][1]
        return value


def _accuracies(target: Column, *evidence: Column) -> tuple[list[float], float]:
    return accuracy.accuracies(evidence, target)
