"""The paper's predictor: association rules, falling back to ever smaller determining sets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy import sparse

from smartint_jupyter.errors import listing, percent, spelt
from smartint_jupyter.prediction.evidence import Evidence, Vocabulary
from smartint_jupyter.prediction.fallback import Ladder
from smartint_jupyter.prediction.features import Resolution, features_of
from smartint_jupyter.prediction.populations import importance
from smartint_jupyter.prediction.predictor import Mixture, Question, Rule
from smartint_jupyter.prediction.rules import DeterminingSet, Found
from smartint_jupyter.prediction.rungs import Rung
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.prediction.training import NO_KEY, TrainingSpec, TrainingTable
from smartint_jupyter.sources.codes import dot, totals_by_code
from smartint_jupyter.sources.protocol import Floats
from smartint_jupyter.tables.values import Cells

_PHRASES = {Resolution.FIRST_WORD: "starts like", Resolution.REGION: "roughly", Resolution.NEIGHBOURS: "near"}
_NEGLIGIBLE = 0.005
_MOST_RULES = 4  # In an explanation, besides the most specific.
COVERAGE = 0.8  # Of a median's interval.


@dataclass(frozen=True)
class Share:
    """One rung's part in some rows' predictions."""

    rung: Rung
    found: Found
    weights: Floats  # For each entry of `found`.


class BackoffModel:
    def __init__(self, spec: TrainingSpec, examples: TrainingTable) -> None:
        self.spec, self.training = spec, examples
        self._features = [
            features_of(place, cells, examples.rows, blurred=not (spec.brief or spec.reference))
            for place, cells in enumerate(examples.evidence)
        ]
        self._vocabulary = Vocabulary(examples, self._features)
        self.key = self._key()
        self._members = cache(self._stack)
        self.importance = cache(self._importance)
        self._finest = max(self._vocabulary.values, key=lambda value: value.size)

    def predict(self, evidence: Sequence[Cells], *, loose: bool) -> Mixture:
        read = Evidence(self._vocabulary, evidence, loose=loose)
        shares = list(self.shares(read))
        if not shares:
            return Mixture(sparse.csr_array((read.size, 0)), sparse.csr_array((0, len(self.training))))
        offsets = np.cumsum([0, *(len(share.rung.rules) for share in shares)])
        rows = np.concatenate([share.found.row for share in shares])
        contexts = [share.found.context + offset for share, offset in zip(shares, offsets, strict=False)]
        weights = np.concatenate([share.weights for share in shares])
        matrix = sparse.csr_array((weights, (rows, np.concatenate(contexts))), (read.size, offsets[-1]))
        matrix.eliminate_zeros()
        return Mixture(matrix, self._members(len(shares), loose))

    def tail(self) -> float:
        return self._tail

    def explain(self, question: Question) -> tuple[list[Rule], list[str]]:
        evidence = Evidence(self._vocabulary, question.evidence, loose=question.loose)
        notes = list(self._caveats(question, evidence))
        if not evidence.firm[0]:
            tests = [f"= {spelt(cells.at(0))}" for cells in evidence.cells]
            return [Rule(question.table, tuple(zip(question.names, tests, strict=True)), 0, None, 0.0)], notes
        rules: dict[tuple[object, ...], Rule] = {}
        for share in self.shares(evidence):
            rule = self._rule(question, share)
            rules.setdefault((rule.evidence, rule.rows), rule)
        total = 1.0 if question.fitting is None else max(sum(rule.weight for rule in rules.values()), 1e-300)
        scaled = [replace(rule, weight=rule.weight / total) for rule in rules.values()]
        weighty = sorted((r for r in scaled if r.weight >= _NEGLIGIBLE), key=lambda rule: -rule.weight)
        if rest := sum(rule.weight for rule in weighty[_MOST_RULES:]):
            notes.append(f"Lesser rules of {question.table} carry another {percent(rest)}.")
        return [rule for rule in scaled if rule is scaled[0] or rule in weighty[:_MOST_RULES]], notes

    def _rule(self, question: Question, share: Share) -> Rule:
        rules, body = share.rung.rules, []
        for feature in sorted(rules.features, key=lambda feature: feature.attribute):
            value = spelt(question.evidence[feature.attribute].at(0))
            body.append(
                (question.names[feature.attribute], f"{_PHRASES.get(feature.resolution, '=')} {value}")
            )
        members = rules.members[np.isin(rules.context, share.found.context)]
        rows, weight = self.training.rows[members], float(share.weights.sum())
        counted = float(rows.sum()) if question.fitting is None else dot(rows, question.fitting[members])
        agreeing = None if question.agreeing is None else round(dot(rows, question.agreeing[members]))
        weight *= counted / max(1, rows.sum())
        return Rule(question.table, tuple(body), round(counted), agreeing, float(weight))

    def _caveats(self, question: Question, evidence: Evidence) -> Iterator[str]:
        table, parent = question.table, question.parent
        if pooled := [source.outcomes[0].table.name for source in self.spec.sources[1:]]:
            yield f"The counts of {table} are pooled with those of {listing(pooled)}."
        if self.spec.sources[0].census:
            yield f"{table} describes the same rows as {parent}, so its counts are not smoothed."
        elif not self.key and self.importance(question.loose) is not None:
            yield f"{table} covers other things too, so its broad rules favour those in {parent}."
        for feature, match in evidence.by_value.items():
            if match.trust[0] < 1 and match.affinity.nnz:
                name, ours = question.names[feature.attribute], evidence.cells[feature.attribute]
                theirs = feature.values.written[first_spellings(feature.values)[match.affinity.indices]]
                how = "its leading words" if match.by_leading_words[0] else "its letters and digits"
                matched = listing(map(spelt, theirs.tolist()), most=5)
                yield (
                    f"Loose match: {name} {spelt(ours.at(0))} was matched by {how} to {matched} "
                    f"in {table}, trusted at {match.trust[0]:.0%}."
                )

    def shares(self, evidence: Evidence) -> Iterator[Share]:
        """Fall back row by row: the key if there is one, then ever smaller determining sets."""
        remaining = evidence.firm.astype(float)
        if self.key:
            share, remaining = self._share(self.key, evidence, remaining)
            yield share
            if remaining.any():
                remaining = remaining * self._chance_of_a_known_label
        remaining = remaining * evidence.taught * (not self.spec.reference)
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
    def _chance_of_a_known_label(self) -> float:
        """An absent key is a new thing, whose label is new as often as a row's label is its alone."""
        training = self.training
        if self.spec.reference or training.quantities[0]:
            return 1.0
        cells = training.outcomes[0]
        rows = totals_by_code(cells.key_codes, training.rows, len(cells.values.keys))
        return float(1 - np.sum(rows == 1) / training.rows.sum())

    @cached_property
    def _ladder(self) -> Ladder:
        return Ladder(self.training, self._features, brief=self.spec.brief)

    def _key(self) -> Rung | None:
        key_table = self.training.key_table
        finest = [own[-1] for own in self._features]
        rules = DeterminingSet(
            finest, self.training, np.flatnonzero((key_table != NO_KEY) & self.training.complete)
        )
        if not len(rules):
            return None
        first = np.full(len(rules), len(self.spec.sources))  # Where two tables have a key, the first wins.
        np.minimum.at(first, rules.context, key_table[rules.members])
        winners = rules.members[key_table[rules.members] == first[rules.context]]
        return Rung(
            rules if len(winners) == len(rules.members) else DeterminingSet(finest, self.training, winners)
        )

    def _stack(self, count: int, loose: bool) -> sparse.csr_array:
        rungs = [self.key] if self.key else []
        if count > len(rungs):
            rungs += self._ladder.rungs
        return sparse.vstack([rung.rules.shares(self._mass(rung, loose)) for rung in rungs], format="csr")

    def _mass(self, rung: Rung, loose: bool) -> Floats:
        """A rung that falls back from the most telling attribute is weighted towards the base's rows."""
        mass, finest = rung.rules.mass(rung.damping), self._finest
        exact = (f for f in rung.rules.features if f.resolution >= Resolution.VALUE)
        if any(f.attribute == finest.attribute for f in exact) or (weights := self.importance(loose)) is None:
            return mass
        return mass * weights[rung.rules.members]

    def _importance(self, loose: bool) -> Floats | None:
        base = self.spec.audience[self._finest.attribute]
        return importance(self._finest, self.training.rows, base, loose=loose)

    @cached_property
    def _tail(self) -> float:
        return self._ladder.tail(self.training.outcomes[0].key_codes, COVERAGE)
