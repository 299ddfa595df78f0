"""Some rows' shared values, matched to those of the table being learnt from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.errors import percent, spelt
from smartint_jupyter.linking.crosswalks.rules import DOUBTFUL
from smartint_jupyter.prediction.features import Feature, Match, Nearby, Resolution, features_of
from smartint_jupyter.prediction.matrices import Matrix, entries_of, rows_of
from smartint_jupyter.prediction.predictor import Question
from smartint_jupyter.prediction.training import TrainingSpec, TrainingTable, magnitudes_of
from smartint_jupyter.sources.codes import totals, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats
from smartint_jupyter.tables.values import Cells


@dataclass(frozen=True, eq=False)
class SharedAttribute:
    features: Sequence[Feature]  # From the coarsest to the finest.

    @cached_property
    def value(self) -> Feature:
        return next(feature for feature in self.features if feature.resolution == Resolution.VALUE)

    @cached_property
    def nearby(self) -> Nearby | None:
        """The finest way to place a number among the others, if it is one."""
        return next((feature for feature in reversed(self.features) if isinstance(feature, Nearby)), None)


@dataclass(frozen=True)
class Ownership:
    """One attribute belongs under another, as a model does under a make."""

    owner: int
    confirmed: bool  # Many repeated values show that the same value under another owner is another thing.


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The values that a table has for each shared attribute, and which belong under which."""

    spec: TrainingSpec
    training: TrainingTable
    cache: Cache  # For what the outcome has no part in, so that the table's other attributes share it.

    @cached_property
    def attributes(self) -> list[SharedAttribute]:
        """In the training table's own order, so that names and positions settle no tie."""
        training, links, blurred = self.training, self.spec.links, not self.spec.reference
        return [
            SharedAttribute(features_of(n, links[n], training.evidence[n], training.rows, blurred=blurred))
            for n in training.order
        ]

    @cached_property
    def values(self) -> list[Feature]:
        return [attribute.value for attribute in self.attributes]

    @cached_property
    def taught(self) -> dict[Feature, Floats]:
        """For each value, how many examples with it teach anything."""
        complete = self.training.complete.astype(float)
        return {value: totals_by_code(value.codes, complete, value.size) for value in self.values}

    def value(self, attribute: int) -> Feature:
        return self.values[self.training.order.index(attribute)]

    def rows_by(self, owner: Feature, feature: Feature) -> Matrix:
        def count() -> Matrix:
            known = (owner.codes != MISSING) & (feature.codes != MISSING)
            pairs = (self.training.rows[known].astype(float), (owner.codes[known], feature.codes[known]))
            return Matrix(pairs, shape=(owner.size, feature.size))

        return self.cache.get(("rows_by", owner.attribute, feature.attribute, feature.resolution), count)

    @cached
    def ownership(self, attribute: int) -> Ownership | None:
        value = self.value(attribute)
        others = [o for o in self.values if o is not value and not o.values.meaning.ordered and o.size > 1]
        if value.values.meaning.ordered or not others:
            return None
        owner = min(others, key=lambda other: (self.rows_by(other, value).nnz, -other.size))
        rows = self.rows_by(owner, value)
        if rows.nnz > 1.5 * value.size:
            return None
        repeated, with_two_owners = np.sum(rows.sum(axis=0) > 1), np.sum((rows > 0).sum(axis=0) > 1)
        varied = rows.sum(axis=1).max() < rows.sum() / 2 and 2 * owner.size < value.size
        return Ownership(owner.attribute, bool(varied and with_two_owners + 1 <= 0.03 * repeated))


@dataclass(frozen=True, eq=False)
class Evidence:
    vocabulary: Vocabulary
    cells: Sequence[Cells]
    loose: bool
    _matches: dict[Feature, Match] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cells[0].codes)

    def match(self, feature: Feature) -> Match:
        if feature not in self._matches:
            self._matches[feature] = self._within_owner(feature, self._alone(feature))
        return self._matches[feature]

    def trust(self, attribute: SharedAttribute) -> Floats:
        """How far each row's value of it can be believed to be like some of the table's."""
        if not (nearby := attribute.nearby):
            return self.match(attribute.value).trust
        return nearby.trust(self.cells[nearby.attribute])

    @cached_property
    def firm(self) -> Bools:
        """Whether some value surely occurs in the table."""
        firm = np.zeros(len(self), dtype=bool)
        for value in self.vocabulary.values:
            if not firm.all():
                firm |= self.match(value).trust > DOUBTFUL
        return firm

    @cached_property
    def known(self) -> Floats:
        """The chance that the table says anything of each row. No evidence, no guess."""
        known = np.zeros(len(self))
        for attribute in self.vocabulary.attributes if len(self.vocabulary.training.usable) else ():
            if attribute.nearby:
                known = np.maximum(known, self.trust(attribute))
        for value, examples in self.vocabulary.taught.items() if np.any(known < 1) else ():
            match = self.match(value)
            known = np.maximum(
                known, match.trust * (match.trust > DOUBTFUL) * (match.affinity @ examples > 0)
            )
        return known

    @cached_property
    def outlying(self) -> Floats:
        """From 0 to 1, how far each row's farthest number lies beyond the table's."""
        outlying = np.zeros(len(self))
        for nearby in (attribute.nearby for attribute in self.vocabulary.attributes):
            if nearby and nearby.size > 1:
                cells = self.cells[nearby.attribute]
                outlying = np.maximum(outlying, (1 - nearby.trust(cells)) * ~np.isnan(magnitudes_of(cells)))
        return outlying

    def notes(self, question: Question) -> Iterator[str]:
        """For one row: the values that the table does not have as they stand."""
        for attribute in self.vocabulary.attributes:
            place, trust = attribute.value.attribute, self.trust(attribute)[0]
            cell, crosswalk = self.cells[place], self.vocabulary.spec.links[place]
            if attribute.nearby and trust < 0.995 and np.isfinite(magnitudes_of(cell)[0]):
                span = attribute.nearby.test(cell, np.flatnonzero(attribute.nearby.codes != MISSING))
                use = f"it is trusted at {percent(trust)}" if trust else "it is too far off to be evidence"
                value = f"{question.names[place]} {spelt(cell.at(0))}"
                yield f"{value} is outside the values of {question.table}, which run {span}: {use}."
            elif trust and (reading := crosswalk.describe(cell, 0, loose=self.loose)):
                yield f"{'Loose match' if trust < 1 else 'Crosswalk'}: {reading}."

    def _alone(self, feature: Feature) -> Match:
        return feature.match(self.cells[feature.attribute], loose=self.loose)

    def _within_owner(self, feature: Feature, match: Match) -> Match:
        """One make's `Focus` is not another's."""
        ownership = self.vocabulary.ownership(feature.attribute)
        if ownership is None or not (ownership.confirmed or match.partial.any()):
            return match
        owner = self.vocabulary.value(ownership.owner)
        owners = self._alone(owner)
        bound = match.partial | (ownership.confirmed & (owners.trust > 0))
        affinity = match.affinity.copy()
        row = rows_of(affinity)
        entry, place = entries_of(owners.affinity, row)
        together = self.vocabulary.rows_by(owner, feature)
        rows = (
            together[owners.affinity.indices[place], affinity.indices[entry]] if len(entry) else np.zeros(0)
        )
        affinity.data *= ~bound[row] | (totals(entry, rows, len(row)) > 0)
        affinity.eliminate_zeros()
        return Match(affinity, match.trust * (np.diff(affinity.indptr) > 0), match.partial)
