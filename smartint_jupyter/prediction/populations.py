"""How the rows of a table relate to those of the base, which leaving its own rows out cannot show.

Two surveys are samples of one population, and rows of theirs that agree are different people. A catalogue
is another case. It lists each thing once, so its row for a make, model and year is about the advert's very
car. And it has every model ever made where the adverts have the popular few, so its broad rules mislead.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import listing
from smartint_jupyter.prediction.backoff.levels import DeterminingSet
from smartint_jupyter.prediction.evidence import Evidence, Vocabulary
from smartint_jupyter.prediction.features import Feature
from smartint_jupyter.prediction.holdout import agreement
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.sources.codes import combine, dot, totals, totals_by_code
from smartint_jupyter.sources.protocol import Bools, Floats
from smartint_jupyter.tables.values import Cells

_EXPECTED_ROWS = 4  # In one population, a value expected in this many rows is all but sure to occur.
_ABSENT = 0.25
_FEWEST_VALUES = 20
_LEAST_WEIGHT = 0.05
_SHIFT_ROUNDS = 5
# No table can teach how often its rules fail in another population, so these are fixed.
_DOUBT, _DOUBT_OF_AN_OUTLIER = 0.15, 0.5
_TRUST_IN_A_NAME = 0.5

_ROWS_PER_THING = 4  # Attributes nearly identify a row if, on average, no more rows than this share them.
_FEW_REPEATS = 20
_RELATED = 1 / 3  # Of the way from the agreement that chance gives to full agreement.
_CROWDED = 4


@dataclass(frozen=True, eq=False)
class Populations:
    vocabulary: Vocabulary

    @cached_property
    def name(self) -> Feature | None:
        """The label with the most values, which comes nearest to naming the things."""
        labels = [attribute.value for attribute in self.vocabulary.attributes if not attribute.nearby]
        return max(labels, key=lambda label: label.size, default=None)

    @cached_property
    def _name_ratio(self) -> Floats | None:
        """For each example, how much commoner its name is in the base. None if the populations look alike."""
        if not (name := self.name) or name.size < _FEWEST_VALUES:
            return None
        base, rows = self.vocabulary.spec.audience[name.attribute], self.vocabulary.training.rows
        affinity = name.match(Cells(base.values, first_spellings(base.values)), loose=True).affinity
        ours, supply = base.rows_per_key.astype(float), totals_by_code(name.codes, rows * 1.0, name.size)
        offered = affinity @ supply
        demand = affinity.T @ (ours / np.maximum(offered, 1))
        differ = _is_much_absent(supply, demand == 0, ours.sum()) or _is_much_absent(
            ours, offered == 0, supply.sum()
        )
        if not (differ and demand.any()):
            return None
        ratio: Floats = np.append(demand * supply.sum() / (demand @ supply), 0)
        return _LEAST_WEIGHT + ratio[name.codes]

    @property
    def differ(self) -> bool:
        """Whether much of either table is about common things that the other lacks."""
        return self._name_ratio is not None

    @cached_property
    def importance(self) -> Floats:
        """For each example, how much more it should count than it does in the table.

        A catalogue lists the engine that everyone bought once, like the one that nobody did. Which things
        the base has shows which classes are popular, by expectation maximisation under label shift.
        """
        training, by_name = self.vocabulary.training, self._name_ratio
        if by_name is None or not self.name or not self.identity:
            return np.ones(len(training)) if by_name is None else by_name
        names, classes, weights = self.name.codes + 1, training.classes, training.weights * training.complete
        listed = totals(classes, weights) / weights.sum()
        importance, even = by_name, 0.1 / len(listed)  # So that a rare class is not shifted far.
        for _ in range(_SHIFT_ROUNDS):
            wanted = totals(classes, weights * importance) / dot(weights, importance)
            by_class = ((wanted + even) / (listed + even))[classes]
            mean = (totals(names, weights * by_class) + 1e-9) / (totals(names, weights) + 1e-9)
            importance = by_name * by_class / mean[names]
        return importance

    def lists(self, evidence: Evidence) -> Bools:
        """Whether the table is a catalogue that has each row's very thing."""
        if not self.identity:
            return np.zeros(len(evidence), dtype=bool)
        return self._things.holds(evidence)

    @cached_property
    def _things(self) -> DeterminingSet:
        return DeterminingSet.of(self.vocabulary.training, self.identity, self.vocabulary.training.usable)

    def trust_in_the_name(self, evidence: Evidence) -> Floats:
        """Another publisher's catalogue that lacks a row's very thing may well list it under another name."""
        if not (self.name and self.differ and self.identity):
            return np.ones(len(evidence))
        return np.where(self.lists(evidence) & (evidence.match(self.name).trust == 1), 1, _TRUST_IN_A_NAME)

    def doubt(self, evidence: Evidence) -> Floats:
        """The share of each prediction that ignores the evidence, since its rules may not carry over."""
        of_the_table = _DOUBT * (self.differ + bool(self.vocabulary.spec.unlinked))
        return of_the_table + (1 - of_the_table) * _DOUBT_OF_AN_OUTLIER * evidence.outlying

    @cached_property
    def caveat(self) -> str:
        spec, reasons = self.vocabulary.spec, []
        if self.name and self.differ:
            reasons.append(f"it describes other things than {spec.audience[self.name.attribute].table}")
        if spec.unlinked:
            reasons.append(f"its {listing(column.name for column in spec.unlinked)} could not be linked")
        return f"Guesses from {spec.sources[0].table} are less sure: {listing(reasons)}." if reasons else ""

    @cached_property
    def identity(self) -> list[Feature]:
        """The attributes that say which thing a row is about, if the table is a catalogue."""
        features = list(map(self.vocabulary.value, self._catalogued))
        return features if features and not self._are_unrelated(features) else []

    @property
    def is_catalogue(self) -> bool:
        return bool(self._catalogued)

    @property
    def _catalogued(self) -> list[int]:
        def find() -> list[int]:
            features = self._nearly_identifying()
            return (
                [f.attribute for f in features] if features and not self._is_a_like_sample(features) else []
            )

        return self.vocabulary.cache.get("catalogued", find)

    def _nearly_identifying(self) -> list[Feature]:
        """The name and its owner, with whatever else splits the rows most, until few rows are alike."""
        training, values = self.vocabulary.training, self.vocabulary.values
        if not (name := self.name):
            return []
        ownership = self.vocabulary.ownership(name.attribute)
        chosen = [name, self.vocabulary.value(ownership.owner)] if ownership else [name]

        def things(*more: Feature) -> int:
            return len(combine((feature.codes for feature in (*chosen, *more)), len(training))[1])

        fewest = training.rows.sum() / _ROWS_PER_THING
        if name.size**2 < fewest:
            return []
        while things() < fewest:
            if len(chosen) == len(values):
                return []
            chosen.append(max((value for value in values if value not in chosen), key=things))
        return chosen if name.size**2 >= things() else []

    def _are_unrelated(self, features: list[Feature]) -> bool:
        """Whether rows that are alike in these behave as different things that only happen to be.

        The rows of one thing mostly agree. Or else they are its versions, listed because they differ,
        and then they agree less than rows with no more than the name in common.
        """
        training = self.vocabulary.training

        def agreeing(among: Sequence[Feature | None]) -> tuple[float, float]:
            context, _ = combine((feature.codes for feature in among if feature), len(training))
            agree, repeated = agreement(context, training.classes, training.rows * 1.0 * training.complete)
            return agree / max(1, repeated), repeated

        (within, repeated), by_name, by_chance = agreeing(features), agreeing([self.name])[0], agreeing([])[0]
        versions = within < max(by_name, by_chance) - 2 / np.sqrt(max(1, repeated))
        return repeated >= _FEW_REPEATS and not versions and within < by_chance + _RELATED * (1 - by_chance)

    def _is_a_like_sample(self, features: list[Feature]) -> bool:
        """Whether the base's rows meet their equals, there and among themselves, as the table's own do.

        Rows that refer to a catalogue are found in it more often, or crowd on a few of its things.
        """
        training = self.vocabulary.training
        columns = [self.vocabulary.spec.audience[feature.attribute] for feature in features]
        if (
            len({column.table for column in columns}) > 1
            or columns[0].table is self.vocabulary.spec.sources[0].table
        ):
            return True
        tally, rules = (
            columns[0].table.tally(columns),
            DeterminingSet.of(training, features, np.arange(len(training))),
        )
        cells = dict(zip(features, tally.cells, strict=True))
        entries = rules.find(
            lambda feature: feature.match(cells[feature], loose=True).affinity, tally.rows > 0
        )
        theirs, size = rules.rows.astype(float), tally.rows.sum()
        if not len(entries.row) or theirs.sum() < 2:
            return True

        found = tally.rows * (entries.total(np.ones(len(entries.row))) > 0)
        missed, expected_to_miss = size - found.sum(), size * np.sum(theirs == 1) / theirs.sum()
        ours = totals(combine((own.key_codes for own in tally.cells), len(found))[0], found.astype(float))
        pairs = dot(ours, ours - 1) / 2
        expected_pairs = size * (size - 1) / 2 * (dot(theirs, theirs - 1) + 2) / theirs.sum() ** 2
        return not (missed + 1 < expected_to_miss / 2 or pairs > _CROWDED * expected_pairs + 2)


def _is_much_absent(rows: Floats, is_absent: Bools, other_size: float) -> bool:
    """Whether the other table lacks much of what a like sample of its size would have."""
    common = rows * other_size >= _EXPECTED_ROWS * rows.sum()
    absent = common & is_absent
    return bool(absent.sum() >= _FEWEST_VALUES and dot(rows, absent) >= _ABSENT * dot(rows, common))
