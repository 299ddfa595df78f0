"""Everything learnt so far: computed on first need, and kept until a table changes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from smartint_jupyter.caching import Cache
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.rules import DOUBTFUL
from smartint_jupyter.prediction.backoff.model import BackoffModel
from smartint_jupyter.prediction.blend import Blend
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.evidence import Vocabulary
from smartint_jupyter.prediction.holdout import hits
from smartint_jupyter.prediction.matrices import row_maxima
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.prediction.spellings import Spellings
from smartint_jupyter.prediction.training import TrainingSpec, TrainingTable, training_table
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Cells, Values

T = TypeVar("T")
_MOST_MODELS, _MOST_ESTIMATES = 1_024, 100_000
_MOST_PREDICTIONS, _MOST_KEPT_ROWS = 8, 5_000
_TELLING_COUNTS = 4


class ModelCache:
    """The key of a model or an estimate starts with the tables that it was learnt from."""

    def __init__(self) -> None:
        self._models, self._estimates = Cache(_MOST_MODELS), Cache(_MOST_ESTIMATES)
        self._predictions = Cache(_MOST_PREDICTIONS)

    def forget_all_but(self, tables: Collection[Table]) -> None:
        current = set(tables)
        for cache in (self._models, self._estimates):
            cache.keep_only(lambda key: key[0] <= current)
        self._predictions.keep_only(lambda _: False)

    def training(self, spec: TrainingSpec) -> TrainingTable:
        def spellings(*parts: Values) -> Spellings:
            # Predictors that share their evidence then share the work of matching values to it.
            return self._model(spec.tables, parts, lambda: Spellings(*parts))

        counted = replace(spec, reference=False, brief=False, named=True, unlinked=())
        return self._model(spec.tables, ("training", counted), lambda: training_table(counted, spellings))

    def predictor(self, spec: TrainingSpec) -> Predictor:
        plain = replace(spec, named=False)
        rules = self._model(spec.tables, plain, lambda: BackoffModel(self._vocabulary(plain)))
        if not spec.named or spec.brief or spec.reference or spec.sources[0].census:
            return rules
        return self._model(spec.tables, spec, lambda: Blend(rules))

    def predict(self, predictor: Predictor, evidence: Sequence[Cells], *, loose: bool) -> Distribution:
        """The latest small ones are kept, since a query with new constants mostly has the same evidence."""
        predict = partial(predictor.predict, evidence, loose=loose)
        if len(evidence[0].codes) > _MOST_KEPT_ROWS:
            return predict()
        asked = tuple((cells.values, cells.codes.astype(np.intp).tobytes()) for cells in evidence)
        return self._predictions.get((predictor, asked, loose), predict)

    def accuracy(self, crosswalks: Sequence[Crosswalk], target: Column) -> float:
        """How often `target` would be predicted right for the rows that these match with its table's."""
        covered, evidence = (
            list(map(self.coverage, crosswalks)),
            [crosswalk.theirs for crosswalk in crosswalks],
        )
        is_key = target.table.has_key(evidence)
        if target.nested or (is_key and len(evidence) == 1):
            return min(covered) * is_key
        singles = [self._estimate(hits, target, column).accuracy() for column in evidence]
        alone = max(share * single for share, single in zip(covered, singles, strict=True))
        # A table that lacks many of our other values describes other things, and its rules carry over less.
        alone *= 0.8 + 0.2 * min(covered) / max(*covered, 1e-9)
        if is_key or len(evidence) == 1 or alone >= min(covered):
            return max(alone, min(covered) * is_key)
        together = self._estimate(hits, target, *evidence).accuracy(when_lone=max(singles))
        return max(alone, min(covered) * together)

    def coverage(self, crosswalk: Crosswalk) -> float:
        tables = frozenset((crosswalk.ours.table, crosswalk.theirs.table))
        return self._estimates.get((tables, crosswalk), lambda: _coverage(crosswalk))

    def is_census(self, known: Sequence[Column], evidence: Sequence[Column]) -> bool:
        """Whether the table of `evidence` describes the very rows of `known`, only without their key."""
        pairs = list(zip(known, evidence, strict=True))
        if not all(self._estimate(_same_rows, *pair) for pair in pairs):
            return False
        # Tables with few or equal counts, such as two balanced designs, can agree by chance.
        return any(len(np.unique(column.rows_per_key)) >= _TELLING_COUNTS for column in known)

    def _vocabulary(self, spec: TrainingSpec) -> Vocabulary:
        training = self.training(spec)
        evidence = (spec.links, spec.reference, *(cells.values for cells in training.evidence))
        return Vocabulary(spec, training, self._model(spec.tables, evidence, lambda: Cache(_MOST_MODELS)))

    def _model(self, tables: Iterable[Table], key: Hashable, make: Callable[[], T]) -> T:
        return self._models.get((frozenset(tables), key), make)

    def _estimate(self, measure: Callable[..., T], *columns: Column) -> T:
        tables = frozenset(column.table for column in columns)
        return self._estimates.get((tables, measure, columns), lambda: measure(*columns))


def _coverage(crosswalk: Crosswalk) -> float:
    """The share of our rows, among those with a value, whose value they have too or lies among theirs."""
    ours, theirs = crosswalk.ours, crosswalk.theirs
    found = row_maxima(crosswalk.trust(ours.values, theirs.values)) > DOUBTFUL
    return float(ours.rows_per_key @ found / max(1, ours.rows_per_key.sum()))


def _same_rows(ours: Column, theirs: Column) -> bool:
    """Whether each value fills as many rows in both, as when one table is split by its columns."""
    if ours.table.source.size != theirs.table.source.size or ours.sampled or theirs.sampled:
        return False
    places = theirs.values.places_of(ours.values.keys)
    return bool(np.all(places != MISSING)) and np.array_equal(ours.rows_per_key, theirs.rows_per_key[places])
