"""A determining set with its association rules, and how far to trust it as one level of a fall-back."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.prediction.evidence import Evidence
from smartint_jupyter.prediction.features import Feature, Resolution
from smartint_jupyter.prediction.holdout import Found, places_among
from smartint_jupyter.prediction.matrices import Matrix, entries_of, one_hot
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints

_MISMATCH = 0.05  # What a version counts for, each time that it differs from the evidence.


@dataclass(frozen=True, eq=False)
class DeterminingSet:
    """Examples grouped by some features. A context is one combination of their values: a rule's body."""

    training: TrainingTable
    features: Sequence[Feature]
    members: Ints  # The examples that have all of the features.
    context: Ints  # For each member.
    prefixes: Sequence[Ints]  # For each feature, the combinations that occur of it and those before it.

    @classmethod
    def of(cls, training: TrainingTable, features: Sequence[Feature], members: Ints) -> DeterminingSet:
        rules = cls(training, (), members, np.zeros(len(members), dtype=np.intp), ())
        for feature in in_lookup_order(features):
            rules = rules.refined(feature)
        return rules

    def refined(self, feature: Feature) -> DeterminingSet:
        members, context = self.members, self.context
        codes = feature.codes if len(members) == len(self.training) else feature.codes[members]
        if feature.has_gaps:
            known = np.flatnonzero(codes != MISSING)
            members, context, codes = members[known], context[known], codes[known]
        packed = context * feature.size + codes
        context, kept = combine([packed], len(members))
        features, prefixes = (*self.features, feature), (*self.prefixes, packed[kept])
        return DeterminingSet(self.training, features, members, context, prefixes)

    def __len__(self) -> int:
        return len(self.prefixes[-1]) if self.prefixes else int(len(self.members) > 0)

    @cached_property
    def rows(self) -> Ints:
        """For each context."""
        return totals(self.context, self.training.rows[self.members])

    @cached_property
    def extra_classes(self) -> Ints:
        """For each context, how many outcomes it has beyond the first."""
        _, kept = combine([self.context, self.training.classes[self.members]], len(self.members))
        return np.bincount(self.context[kept], minlength=len(self)) - 1

    def find(self, affinity_to: Callable[[Feature], Matrix], wanted: Bools) -> Found:
        row = np.flatnonzero(wanted & bool(len(self)))
        context, affinity = np.zeros(len(row), dtype=np.intp), np.ones(len(row))
        for feature, prefixes in zip(self.features, self.prefixes, strict=True):
            if not len(row):
                break
            matrix = affinity_to(feature)
            source, entry = entries_of(matrix, row)
            context = places_among(prefixes, context[source] * feature.size + matrix.indices[entry])
            known = np.flatnonzero(context != MISSING)
            source, context = source[known], context[known]
            row, affinity = row[source], affinity[source] * matrix.data[entry[known]]
        return Found(row, context, affinity, len(wanted))

    def find_evidence(self, evidence: Evidence, wanted: Bools) -> Found:
        return self.find(lambda feature: evidence.match(feature).affinity, wanted)

    def holds(self, evidence: Evidence) -> Bools:
        """Whether each row finds a context, and is not only doubtfully matched."""
        if not len(self):
            return np.zeros(len(evidence), dtype=bool)
        return self.find_evidence(evidence, evidence.firm).total(1) > 0

    @property
    def blur(self) -> int:
        """About how many contexts one row finds."""
        return math.prod(feature.blur for feature in self.features)

    def weights(self, found: Found, per_entry: Floats) -> Matrix:
        """Rows by contexts."""
        ends = np.append(0, np.cumsum(np.bincount(found.row, minlength=found.size)))
        return Matrix((per_entry, found.context, ends), (found.size, len(self)))

    def fixes(self, feature: Feature) -> bool:
        """Whether its contexts hold just one value of that feature's attribute."""
        return any(
            f.attribute == feature.attribute and f.resolution >= Resolution.VALUE for f in self.features
        )

    def mass(self, damping: float) -> Floats:
        """What each member counts for."""
        mass = self.training.mass(damping)
        return mass if len(self.members) == len(mass) else mass[self.members]

    def shares(self, mass: Floats) -> Matrix:
        """P(example | context), given what each member counts for."""
        shares = mass / totals(self.context, mass)[self.context]
        # The members are in order and each has one context, so by columns nothing needs sorting.
        ends = np.zeros(len(self.training) + 1, dtype=np.int32)
        ends[self.members + 1] = 1
        layout = (shares, self.context.astype(np.int32), np.cumsum(ends, dtype=np.int32))
        return sparse.csc_array(layout, (len(self), len(self.training))).tocsr()


def in_lookup_order(features: Iterable[Feature]) -> tuple[Feature, ...]:
    """Nearby values multiply the rows being looked up, so they go last."""
    return tuple(sorted(features, key=lambda feature: feature.blur))


@dataclass(frozen=True, eq=False)
class Versions:
    """A catalogue's rows for one thing, told apart by the rest of the evidence.

    Each version is listed once, so leaving it out cannot show that the diesel is the answer for a diesel.
    """

    things: DeterminingSet
    details: Sequence[Feature]

    @cached_property
    def level(self) -> Level:
        """With a context for each row."""
        each = np.arange(len(self.things.members))
        return Level(replace(self.things, context=each, prefixes=[each]))

    def find(self, things: Found, evidence: Evidence) -> Found:
        entry, place = entries_of(self._of_thing, things.context)
        row, version = things.row[entry], self._of_thing.indices[place].astype(np.intp)
        agreeing = [self.agrees(feature, evidence, row, version) for feature in self.details]
        affinity = things.affinity[entry] * _MISMATCH ** (len(agreeing) - np.sum(agreeing, axis=0))
        return Found(row, version, affinity, things.size)

    def agrees(self, feature: Feature, evidence: Evidence, row: Ints, version: Ints) -> Bools:
        codes = feature.codes[self.things.members[version]]
        agrees = codes != MISSING
        if agrees.any():
            agrees[agrees] = evidence.match(feature).affinity[row[agrees], codes[agrees]] > 0
        return np.asarray(agrees)

    @cached_property
    def _of_thing(self) -> Matrix:
        return Matrix(one_hot(self.things.context, len(self.things)).T)


@dataclass(frozen=True)
class Level:
    """It keeps a share of a prediction, and leaves the rest to the levels below it."""

    rules: DeterminingSet
    strength: float = 0.0
    discount: float = 0.0
    damping: float = 1.0

    @cached_property
    def mass(self) -> Floats:
        """For each context."""
        return totals(self.rules.context, self.rules.mass(self.damping))

    def share(self, mass: Floats, extra_classes: np.ndarray | float) -> Floats:
        return mass / np.maximum(mass + self.strength + self.discount * extra_classes, 1e-300)

    def passed_down(self) -> Floats:
        """For each member, the share that a row like it leaves to the levels below.

        However many rows a context has, it passes down as much as a lone row would.
        """
        mass = self.mass * self.rules.blur
        kept = self.share(np.maximum(mass - 1, 0), self.rules.extra_classes if self.discount else 0)
        return np.maximum(1 - kept, 1 / np.maximum(mass, 1))[self.rules.context]
