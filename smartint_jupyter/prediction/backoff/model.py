"""Association rules, falling back row by row to ever smaller determining sets."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import listing, percent, spelt
from smartint_jupyter.prediction.backoff.levels import DeterminingSet, Level, Versions
from smartint_jupyter.prediction.backoff.search import FittedLevels, fit_levels
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.evidence import Evidence, Vocabulary
from smartint_jupyter.prediction.holdout import Found
from smartint_jupyter.prediction.matrices import Matrix
from smartint_jupyter.prediction.populations import Populations
from smartint_jupyter.prediction.predictor import Question, Rule
from smartint_jupyter.prediction.training import NO_KEY, TrainingSpec, TrainingTable
from smartint_jupyter.prediction.validation import Validation
from smartint_jupyter.sources.codes import dot, totals_by_code
from smartint_jupyter.sources.protocol import Bools, Floats
from smartint_jupyter.tables.values import Cells

_NEGLIGIBLE = 0.03  # A rule with less weight is left out of an explanation.
_MOST_RULES = 3
_MOST_CONDITIONS = 4  # The most specific rule is shown whatever its weight, unless it has more.


@dataclass(frozen=True)
class Share:
    """One level's part in some rows' predictions."""

    level: Level
    found: Found
    weights: Floats  # For each entry of `found`.


@dataclass(frozen=True, eq=False)
class BackoffModel:
    """Its top level is the table's key, if it has one. A reference has no other level: it is a lookup."""

    vocabulary: Vocabulary

    @property
    def spec(self) -> TrainingSpec:
        return self.vocabulary.spec

    @property
    def training(self) -> TrainingTable:
        return self.vocabulary.training

    def predict(self, evidence: Sequence[Cells], *, loose: bool) -> Distribution:
        read = Evidence(self.vocabulary, evidence, loose)
        blocks = [share.level.rules.weights(share.found, share.weights) for share in self._shares(read)]
        weights = sparse.hstack(blocks, format="csr")
        weights.eliminate_zeros()
        return Distribution(weights, self._key_members if len(blocks) == 1 else self.members)

    @property
    def validation(self) -> Validation:
        return self.fitted.validation

    def caveat(self) -> str:
        return "" if self.spec.reference or "fitted" not in vars(self) else self.populations.caveat

    def explain(self, question: Question, part: float = 1.0) -> tuple[list[Rule], list[str]]:
        """`part` is how much of the prediction the rules make."""
        evidence = Evidence(self.vocabulary, question.evidence, question.loose)
        shares = [share for share in self._shares(evidence) if len(share.level.rules)]
        shares = [part for share in shares for part in self._by_version(share, evidence)]
        notes = [*self._notes(question, evidence, shares), *evidence.notes(question)]
        if not any(share.weights.any() for share in shares):
            tests = [f"= {spelt(cells.at(0))}" for cells in evidence.cells]
            return [Rule(question.table, tuple(zip(question.names, tests, strict=True)), 0, None, 0.0)], notes
        rules: dict[tuple[object, ...], Rule] = {}
        for rule in (self._rule(question, share) for share in shares):
            twin = rules.get((rule.evidence, rule.rows))
            rules[rule.evidence, rule.rows] = (
                replace(twin, weight=twin.weight + rule.weight) if twin else rule
            )
        total = 1.0 if question.fitting is None else max(sum(rule.weight for rule in rules.values()), 1e-300)
        scaled = [replace(rule, weight=rule.weight * part / total) for rule in rules.values()]
        heaviest = sorted(scaled, key=lambda rule: -rule.weight)[:_MOST_RULES]
        shown = [rule for rule in heaviest if rule.weight >= _NEGLIGIBLE]
        if part == 1:
            shown += [heaviest[0], *(top for top in scaled[:1] if len(top.evidence) <= _MOST_CONDITIONS)]
        if (rest := sum(rule.weight for rule in scaled if rule not in shown)) >= 3 * _NEGLIGIBLE:
            notes.append(f"Other rules of {question.table} make up {percent(rest)} of the prediction.")
        if shown and self._belies_the_counts(question, scaled, part):
            notes.append(
                f"The rows of {question.table} do not count equally: repeats count for less, and so do "
                f"things that are rare in {question.parent}."
            )
        return [rule for rule in scaled if rule in shown], notes

    def has_key(self, evidence: Evidence) -> Bools:
        """Whether each row's evidence is the key of one of the table's rows."""
        return self._key.rules.holds(evidence)

    @cached_property
    def populations(self) -> Populations:
        return Populations(self.vocabulary)

    @cached_property
    def fitted(self) -> FittedLevels:
        return fit_levels(self.populations)

    def _shares(self, evidence: Evidence) -> Iterator[Share]:
        """The key's share, and then each level's if any row needs them."""
        key, unkeyed = self._key, np.ones(len(evidence), dtype=bool)
        found = key.rules.find_evidence(evidence, evidence.firm if len(key.rules) else ~unkeyed)
        unkeyed[found.row] = False
        yield _spread(key, found, _trust(key, evidence) if len(found.row) else np.zeros(len(evidence)))
        if not self.spec.reference and unkeyed.any() and np.any(known := unkeyed * evidence.known):
            yield from self._fall_back(evidence, known)

    def _fall_back(self, evidence: Evidence, known: Floats) -> Iterator[Share]:
        *levels, prior = self.fitted.levels
        name, in_the_name = self.populations.name, self.populations.trust_in_the_name(evidence)
        whole = known * self._chance_of_a_known_label
        doubted = whole * self.populations.doubt(evidence)
        remaining = whole - doubted
        # The share that a level is not trusted with is withheld until a level is trusted more.
        withheld, withheld_at = np.zeros((2, len(evidence)))
        for level in levels:
            trust = np.minimum(_trust(level, evidence) / np.maximum(known, 1e-9), 1)
            trust *= in_the_name if name and level.rules.fixes(name) else 1
            freed = withheld * (trust > withheld_at + 1e-9)
            remaining = remaining + freed
            found = level.rules.find_evidence(evidence, remaining > 0)
            extra = found.total(level.rules.extra_classes[found.context]) if level.discount else 0
            share = remaining * level.share(found.total(level.mass[found.context]), extra)
            remaining, withheld = remaining - share, withheld - freed + share * (1 - trust)
            withheld_at = np.where((share > 0) & (trust < 1), trust, withheld_at)
            if self._versions and level is levels[0]:
                yield _spread(self._versions.level, self._versions.find(found, evidence), share * trust)
            else:
                yield _spread(level, found, share * trust)
        left = remaining + withheld + doubted
        yield _spread(prior, prior.rules.find_evidence(evidence, left > 0), left)

    @cached_property
    def _key(self) -> Level:
        training, source = self.training, self.training.key_source
        finest = [attribute.features[-1] for attribute in self.vocabulary.attributes]
        rules = DeterminingSet.of(training, finest, np.flatnonzero((source != NO_KEY) & training.complete))
        first = np.full(len(rules), len(self.spec.sources))  # Where two tables have a key, the first wins.
        np.minimum.at(first, rules.context, source[rules.members])
        winners = rules.members[source[rules.members] == first[rules.context]]
        return Level(
            rules if len(winners) == len(rules.members) else DeterminingSet.of(training, finest, winners)
        )

    @cached_property
    def _versions(self) -> Versions | None:
        identity = self.populations.identity
        details = [value for value in self.vocabulary.values if value not in identity]
        return Versions(self.fitted.levels[0].rules, details) if identity and details else None

    @cached_property
    def _chance_of_a_known_label(self) -> float:
        """An absent key is a new thing, whose label is new as often as a row's label is its alone."""
        training, cells = self.training, self.training.outcomes[0]
        if not len(self._key.rules) or training.quantities[0]:
            return 1.0
        rows = totals_by_code(cells.key_codes, training.rows, len(cells.values.keys))
        return float(1 - np.sum(rows == 1) / training.rows.sum())

    @cached_property
    def _key_members(self) -> Matrix:
        return self._key.rules.shares(self._key.rules.mass(1))

    @cached_property
    def members(self) -> Matrix:
        importance, levels = self.populations.importance, self.fitted.levels
        levels = [self._versions.level, *levels[1:]] if self._versions else levels
        blocks = [
            level.rules.shares(mass * importance[level.rules.members])
            for level, mass in zip(levels, self.fitted.masses, strict=True)
        ]
        return sparse.vstack([self._key_members, *blocks], format="csr")

    def _by_version(self, share: Share, evidence: Evidence) -> Iterator[Share]:
        """For one row: the versions that agree with it best as a rule of their own, and then all of them."""
        found = share.found
        if (
            len(found.row)
            and share.level is not self._key
            and self._versions
            and share.level is self._versions.level
        ):
            best, rules = found.affinity >= 0.99 * found.affinity.max(), share.level.rules
            closest = Found(found.row[best], found.context[best], found.affinity[best], found.size)
            agreed = [
                f
                for f in self._versions.details
                if self._versions.agrees(f, evidence, closest.row, closest.context).all()
            ]
            yield Share(
                Level(replace(rules, features=[*rules.features, *agreed])), closest, share.weights[best]
            )
            share = replace(share, weights=share.weights * ~best)
        yield share

    def _rule(self, question: Question, share: Share) -> Rule:
        rules = share.level.rules
        members = rules.members[np.isin(rules.context, share.found.context)]
        body = tuple(
            (question.names[feature.attribute], feature.test(question.evidence[feature.attribute], members))
            for feature in sorted(rules.features, key=lambda feature: feature.attribute)
        )
        rows = self.training.rows[members]
        counted = float(rows.sum()) if question.fitting is None else dot(rows, question.fitting[members])
        agreeing = None if question.agreeing is None else round(dot(rows, question.agreeing[members]))
        weight = share.weights.sum() * counted / max(1, rows.sum())
        return Rule(question.table, body, round(counted), agreeing, float(weight))

    def _belies_the_counts(self, question: Question, rules: Sequence[Rule], part: float) -> bool:
        """Whether the rows' weights take the chance far from what the rules' plain counts suggest."""
        if question.agreeing is None:
            return False
        predicted = self.predict(question.evidence, loose=question.loose)
        fitting = 1.0 if question.fitting is None else max(predicted.expect(question.fitting)[0], 1e-300)
        counted = sum(rule.weight * (rule.agreeing or 0) / max(rule.rows, 1) for rule in rules)
        return bool(abs(part * predicted.expect(question.agreeing)[0] / fitting - counted) > 0.1)

    def _notes(self, question: Question, evidence: Evidence, shares: Sequence[Share]) -> Iterator[str]:
        table, parent = question.table, question.parent
        if pooled := [source.table.name for source in self.spec.sources[1:]]:
            yield f"The counts of {table} are pooled with those of {listing(pooled)}."
        if self.spec.sources[0].census:
            yield f"{table} describes the same rows as {parent}, so its counts are not smoothed."
        if not any(share.level is not self._key and share.weights.any() for share in shares):
            return
        if self.populations.lists(evidence)[0]:
            names = listing(question.names[n] for n in sorted(f.attribute for f in self.populations.identity))
            yield f"{table} lists this very {names}, which outweighs any similar rows."
        if self.populations.caveat:
            yield self.populations.caveat


def _trust(level: Level, evidence: Evidence) -> Floats:
    return np.asarray(np.prod([evidence.match(feature).trust for feature in level.rules.features], axis=0))


def _spread(level: Level, found: Found, shares: Floats) -> Share:
    """Each row's share, divided among the contexts that it found."""
    mass = level.mass[found.context]
    return Share(
        level, found, found.affinity * mass * (shares / np.maximum(found.total(mass), 1e-300))[found.row]
    )
