"""From a row's shared values to a distribution over what another table says of such rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from smartint_jupyter.prediction.evidence import Evidence, Vocabulary
from smartint_jupyter.prediction.examples import NO_KEY, Examples, Lesson
from smartint_jupyter.prediction.fallback import Ladder
from smartint_jupyter.prediction.features import Resolution, features_of
from smartint_jupyter.prediction.populations import importance
from smartint_jupyter.prediction.rules import DeterminingSet, Found
from smartint_jupyter.prediction.rungs import Rung
from smartint_jupyter.prediction.spellings import Spellings
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Floats
from smartint_jupyter.tables.values import Cells

COVERAGE = 0.8  # Of a median's interval.


@dataclass(frozen=True)
class Share:
    """One rung's part in some rows' predictions."""

    rung: Rung
    found: Found
    weights: Floats  # For each entry of `found`.


@dataclass(frozen=True)
class Mixture:
    """`weights @ conditionals` is P(outcome | row), left unmultiplied since it may be huge."""

    weights: sparse.coo_array  # Rows by contexts.
    conditionals: sparse.csr_array  # Contexts by outcomes.


class Predictor:
    """The last outcome is "no evidence": every value in it is missing."""

    def __init__(self, lesson: Lesson, spellings_of: Callable[..., Spellings]) -> None:
        self.lesson = lesson
        self.examples = examples = Examples(lesson, spellings_of)
        self._features = [
            features_of(place, cells, examples.rows, blurred=not lesson.brief)
            for place, cells in enumerate(examples.evidence)
        ]
        self._vocabulary = Vocabulary(examples, self._features)
        self.outcome_of, kept = combine((cells.codes for cells in examples.outcomes), len(examples))
        self.outcomes = [Cells(c.values, np.append(c.codes[kept], MISSING)) for c in examples.outcomes]
        self.size = len(kept) + 1
        self.key = self._key()
        self._conditionals = cache(self._stack)
        self.tail, self.importance = cache(self._tail), cache(self._importance)
        self._finest = max(self._vocabulary.values, key=lambda value: value.size)

    def read(self, evidence: Sequence[Cells], *, loose: bool) -> Evidence:
        return Evidence(self._vocabulary, evidence, loose=loose)

    def mixture(self, evidence: Evidence) -> Mixture:
        shares = list(self.shares(evidence))
        offsets = np.cumsum([0, *(len(share.rung.rules) for share in shares)])
        known = sum((totals(s.found.row, s.weights, evidence.size) for s in shares), np.zeros(evidence.size))
        unknown = np.flatnonzero(known < 1 - 1e-9)
        rows = np.concatenate([*(share.found.row for share in shares), unknown])
        contexts = [share.found.context + offset for share, offset in zip(shares, offsets, strict=False)]
        columns = np.concatenate([*contexts, np.full(len(unknown), offsets[-1])])
        weights = np.concatenate([*(share.weights for share in shares), 1 - known[unknown]])
        used = weights > 0
        return Mixture(
            sparse.coo_array(
                (weights[used], (rows[used], columns[used])), shape=(evidence.size, offsets[-1] + 1)
            ),
            self._conditionals(len(shares), evidence.loose),
        )

    def shares(self, evidence: Evidence) -> Iterator[Share]:
        """Fall back row by row: the key if there is one, then ever smaller determining sets."""
        remaining = evidence.firm.astype(float)
        if self.key:
            share, remaining = self._share(self.key, evidence, remaining)
            yield share
        remaining = remaining * evidence.taught
        for rung in self._ladder.rungs if remaining.any() else ():
            share, remaining = self._share(rung, evidence, remaining)
            yield share

    def _share(self, rung: Rung, evidence: Evidence, remaining: Floats) -> tuple[Share, Floats]:
        rules = rung.rules
        matches = {feature: evidence.match(feature) for feature in rules.features}
        found = rules.find({feature: match.affinity for feature, match in matches.items()}, remaining > 0)
        entry_mass = rung.mass[found.context]
        mass = found.total(entry_mass)
        rivals = found.total(rules.rivals[found.context]) if rung.discount else np.zeros(evidence.size)
        share = remaining * rung.share(mass, rivals)
        trusted = np.prod([share, *(match.trust for match in matches.values())], axis=0)
        weights = found.affinity * entry_mass * trusted[found.row] / mass[found.row]
        return Share(rung, found, weights), remaining - share

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.examples, self._features, brief=self.lesson.brief)

    def _key(self) -> Rung | None:
        key_table = self.examples.key_table
        finest = [own[-1] for own in self._features]
        rules = DeterminingSet(finest, self.examples, np.flatnonzero(key_table != NO_KEY))
        if not len(rules):
            return None
        first = np.full(len(rules), len(self.lesson.teachers))  # Where two tables have a key, the first wins.
        np.minimum.at(first, rules.context, key_table[rules.members])
        winners = rules.members[key_table[rules.members] == first[rules.context]]
        return Rung(
            rules if len(winners) == len(rules.members) else DeterminingSet(finest, self.examples, winners)
        )

    def _stack(self, count: int, loose: bool) -> sparse.csr_array:
        rungs = [self.key] if self.key else []
        if count > len(rungs):
            rungs += self._ladder.rungs
        blocks = [
            rung.rules.conditionals(self.outcome_of, self.size, self._mass(rung, loose)) for rung in rungs
        ]
        no_evidence = sparse.csr_array(([1.0], ([0], [self.size - 1])), shape=(1, self.size))
        return sparse.vstack([*blocks, no_evidence], format="csr")

    def _mass(self, rung: Rung, loose: bool) -> Floats:
        """A rung that falls back from the most telling attribute is weighted towards the base's rows."""
        mass, finest = rung.rules.mass(rung.damping), self._finest
        exact = (f for f in rung.rules.features if f.resolution >= Resolution.VALUE)
        if any(f.attribute == finest.attribute for f in exact) or (weights := self.importance(loose)) is None:
            return mass
        return mass * weights[rung.rules.members]

    def _importance(self, loose: bool) -> Floats | None:
        base = self.lesson.audience[self._finest.attribute]
        return importance(self._finest, self.examples.rows, base, loose=loose)

    def _tail(self, outcome: int) -> float:
        return self._ladder.tail(self.examples.outcomes[outcome].key_codes, COVERAGE)
