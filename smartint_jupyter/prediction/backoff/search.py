"""Choosing the determining sets to fall back along, and how far to trust each.

With few attributes the search is level-wise, like AFDMiner's, and with many it is greedy. Every choice is
made by leave-one-out likelihood, so near-keys earn nothing for merely remembering their rows.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.prediction.backoff.levels import DeterminingSet, Level, in_lookup_order
from smartint_jupyter.prediction.distribution import Distribution, added
from smartint_jupyter.prediction.evidence import SharedAttribute
from smartint_jupyter.prediction.features import Feature, Nearby, Resolution
from smartint_jupyter.prediction.holdout import Found, LeaveOneOut, agreement
from smartint_jupyter.prediction.matrices import Matrix, one_hot
from smartint_jupyter.prediction.populations import Populations
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.prediction.validation import Validation
from smartint_jupyter.sources.codes import dot, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints

_FEW_ATTRIBUTES, _MOST_ATTRIBUTES = 3, 8
_MOST_CANDIDATES, _MOST_LEVELS = 48, 12
_LEAST_GAIN = 0.002  # In log-likelihood for each row, for a level to earn its place.
_TINY_TABLE, _SMALL_TABLE, _FEW_REPEATS = 50, 500, 25
_STATED_DOUBT = 0.05  # The share that a row which states a value leaves to the levels below.

_STRENGTHS = np.array([0.003, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.2, 2, 3.5, 6, 12, 30, 100, 500, 3000])
_DISCOUNTS = np.array([0, 0.2, 0.6, 1.5, 4])
_DAMPINGS = (1.0, 0.5, 0.0)
# Where the rows say nothing, as when none repeats. A number alone more often agrees by chance.
_USUAL_STRENGTH, _USUAL_FOR_NUMBERS = 0.3, 3.5

Choice = tuple[Feature | None, ...]  # For each shared attribute, the feature used, if any.
Aim = tuple[Floats, Floats, Floats]  # To maximise `weights @ log(offset + scale * chance)`.


def fit_levels(populations: Populations) -> FittedLevels:
    """What names a thing in a catalogue is the top level, and is not outvoted."""
    vocabulary, identity = populations.vocabulary, populations.identity
    holdout = Holdout(vocabulary.training)
    attributes, brief = vocabulary.attributes, vocabulary.spec.brief
    greedy = brief or len(attributes) > _FEW_ATTRIBUTES
    if greedy:
        attributes = sorted(attributes, key=holdout.agreement, reverse=True)
    search = LevelSearch(holdout, attributes, frozenset(identity), brief)
    candidates = _shortened(search, search.greedy() if greedy else search.level_wise())
    weighs_fall_back = holdout.rows >= _SMALL_TABLE and not (identity or populations.differ)
    return FittedLevels(holdout, _tuned_together(holdout, candidates), weighs_fall_back)


@dataclass(frozen=True)
class FittedLevels:
    holdout: Holdout
    candidates: Sequence[Candidate]  # From the least specific, above the rule that holds every row.
    weighs_fall_back: bool  # Its rows fall back as the base's do, and are enough to show how.

    @cached_property
    def levels(self) -> list[Level]:
        """From the most specific."""
        return [*(candidate.level for candidate in reversed(self.candidates)), Level(self.holdout.prior)]

    @cached_property
    def chances(self) -> Floats:
        """For each row left out, the chance given to its own class."""
        return _climbed(self.holdout.floor, self.candidates)

    @cached_property
    def masses(self) -> list[Floats]:
        """For each level, what its members count for.

        The rows that fall back are those with rare evidence, so the lower levels listen most to such rows,
        as in Kneser-Ney smoothing. Otherwise they would speak for the popular things, and bias every total.
        """
        masses, reaching = [], np.ones(len(self.holdout.training))
        for level in self.levels:
            masses.append(level.rules.mass(level.damping) * reaching[level.rules.members])
            if self.weighs_fall_back:
                reaching[level.rules.members] *= level.passed_down()
        return masses

    @cached_property
    def validation(self) -> Validation:
        holdout = self.holdout
        parts: list[Distribution] = []
        remaining = np.ones(len(holdout.sample))
        shares = [*(candidate.share for candidate in reversed(self.candidates)), np.ones_like(remaining)]
        for level, mass, share in zip(self.levels, self.masses, shares, strict=True):
            parts += holdout.predicted(level, mass, remaining * share)
            remaining = remaining * (1 - share)
        return Validation(holdout.training, added(parts))


@dataclass(frozen=True)
class Trial:
    """For each row left out: the other rows with its evidence."""

    mass: Floats
    agreeing: Floats  # The share of that mass with its outcome.
    extra_classes: Floats


@dataclass(frozen=True, eq=False)
class Holdout:
    """The examples that are left out in turn, one row at a time."""

    training: TrainingTable
    cache: Cache = field(default_factory=lambda: Cache(256))

    @property
    def sample(self) -> Ints:
        return self.training.tested.examples

    @property
    def weights(self) -> Floats:
        return self.training.tested.weights

    @cached_property
    def prior(self) -> DeterminingSet:
        return DeterminingSet.of(self.training, [], self.training.usable)

    @cached_property
    def rows(self) -> int:
        return int(self.prior.rows.sum())

    @cached_property
    def floor(self) -> Floats:
        """Each row's chance with no evidence. An outcome that was never seen again still has some."""
        return self.trials(self.prior, _DAMPINGS[:1])[0].agreeing + 0.5 / (self.rows + 1)

    def agreement(self, attribute: SharedAttribute) -> float:
        """How many rows agree with another that has the same value."""
        training, codes = self.training, (attribute.nearby or attribute.value).codes
        rows = training.rows * training.complete * (codes != MISSING) * 1.0
        return round(agreement(codes + 1, training.classes, rows)[0], 6)

    @cached
    def rules(self, features: tuple[Feature, ...]) -> DeterminingSet:
        return self.rules(features[:-1]).refined(features[-1]) if features else self.prior

    def trials(self, rules: DeterminingSet, dampings: Sequence[float]) -> list[Trial]:
        classes, is_member = self.training.classes, self._is_member(rules)
        table = LeaveOneOut.of(
            rules.context, classes[rules.members], self._found(rules), classes[self.sample]
        )
        counts = [table.others(rules.mass(d), self._own_mass(d) * is_member) for d in dampings]
        extra_classes = np.maximum(table.extra_labels() - (counts[0][0] == 0), 0)
        return [Trial(every, alike / np.maximum(every, 1e-9), extra_classes) for alike, every in counts]

    def predicted(self, level: Level, mass: Floats, share: Floats) -> tuple[Distribution, Distribution]:
        """A level's share of each row's prediction: its contexts, and what takes the row out of them."""
        rules, training = level.rules, self.training
        found, scale = self._found(rules), np.zeros(len(training))
        scale[rules.members] = mass / rules.mass(level.damping)
        in_context = totals(rules.context, mass)[found.context]
        own = self._own_mass(level.damping) * scale[self.sample]
        others = found.total(in_context) - own
        per_mass = np.divide(share, others, out=np.zeros(len(own)), where=others > 1e-9 * own)
        weights = rules.weights(found, found.affinity * in_context * per_mass[found.row])
        itself = sparse.diags_array(-own * per_mass, format="csr")
        return Distribution(weights, rules.shares(mass)), Distribution(
            itself, one_hot(self.sample, len(training))
        )

    def _found(self, rules: DeterminingSet) -> Found:
        return rules.find(self._affinity, self._is_member(rules))

    def _is_member(self, rules: DeterminingSet) -> Bools:
        is_member = np.ones(len(self.sample), dtype=bool)
        for feature in (feature for feature in rules.features if feature.has_gaps):
            is_member &= feature.codes[self.sample] != MISSING
        return is_member

    @cached
    def _affinity(self, feature: Feature) -> Matrix:
        return feature.among_examples(self.sample)

    @cached
    def _own_mass(self, damping: float) -> Floats:
        rows = self.training.rows[self.sample].astype(float)
        own: Floats = rows**damping - np.where(rows > 1, (rows - 1) ** damping, 0)
        own *= self.training.weights[self.sample] / rows
        return own


@dataclass(frozen=True)
class Candidate:
    """A level being fitted, with what it says of the rows left out."""

    level: Level
    trials: Sequence[Trial]  # For each damping.
    most_doubt: float  # The largest share that a lone row may leave to the levels below.
    usual_strength: float

    @property
    def trial(self) -> Trial:
        return self.trials[_DAMPINGS.index(self.level.damping)]

    @cached_property
    def share(self) -> Floats:
        return self.level.share(self.trial.mass, self.trial.extra_classes)

    def above(self, below: Floats) -> Floats:
        return below + self.share * (self.trial.agreeing - below)

    def tuned(self, below: Floats, aims: Sequence[Aim], *, roughly: bool = False) -> Candidate:
        grid, belief = _grid(self.most_doubt, self.usual_strength, roughly)
        tested = np.flatnonzero(self.trials[0].mass > 0)

        def among_tested(per_row: Floats) -> np.ndarray:
            return per_row[tested].astype(np.float32)

        doubt = grid[:, :1] + grid[:, 1:] * among_tested(self.trials[0].extra_classes)
        passed = doubt * among_tested(below)
        goals = [list(map(among_tested, aim)) for aim in aims]
        scores = []
        for trial in self.trials[: 2 if roughly else None]:
            chance = among_tested(trial.mass * trial.agreeing) + passed
            chance /= among_tested(trial.mass) + doubt
            score = belief.copy()
            for weights, offset, scale in goals:
                overall = scale * chance
                overall += offset + 1e-30
                score += np.einsum("ij,j->i", np.log(overall, out=overall), weights)
            scores.append(score)
        damping, best = divmod(int(np.argmax(np.round(scores, 2))), len(grid))
        strength, discount = grid[best].tolist()
        return replace(self, level=Level(self.level.rules, strength, discount, _DAMPINGS[damping]))


@dataclass(frozen=True)
class LevelSearch:
    holdout: Holdout
    attributes: Sequence[SharedAttribute]
    identity: frozenset[Feature]
    brief: bool
    cache: Cache = field(default_factory=lambda: Cache(256))

    @cached_property
    def full(self) -> Choice:
        return tuple(attribute.value for attribute in self.attributes)

    @cached_property
    def top(self) -> Choice:
        """The set that has a place above all others, whatever the rows left out say."""
        return (
            tuple(value if value in self.identity else None for value in self.full)
            if self.identity
            else self.full
        )

    def level_wise(self) -> list[Candidate]:
        """From the least specific set up. Each set that earns a place is tried a step finer in every way."""
        queue: list[tuple[tuple[float, ...], int, Choice]] = []
        seen = {self.top}

        def offer_finer(choice: Choice) -> None:
            for place, attribute in enumerate(self.attributes):
                for feature in attribute.features:
                    finer = self._finer(choice, place, feature)
                    if finer and finer not in seen and len(seen) < _MOST_CANDIDATES:
                        seen.add(finer)
                        heapq.heappush(queue, (self._specificity(finer), len(seen), finer))

        offer_finer(self._nothing)
        kept: list[Candidate] = []
        while queue:
            *_, choice = heapq.heappop(queue)
            if self._consider(choice, kept):
                offer_finer(choice)
        self._consider(self.top, kept)
        return kept

    def greedy(self) -> list[Candidate]:
        """One set grows from the first, most telling attribute. Others do without it: a row may lack it."""
        steps = []
        for place, attribute in enumerate(
            self.attributes[: _FEW_ATTRIBUTES if self.brief else _MOST_ATTRIBUTES]
        ):
            thorough = place < _FEW_ATTRIBUTES and not self.brief
            steps.append((place, attribute.features if thorough else [attribute.nearby or attribute.value]))
        found: dict[Choice, None] = {}
        for chain in (steps, steps[1:], *([step] for step in steps[2:])):
            found |= dict.fromkeys(self._grown(chain))
        kept: list[Candidate] = []
        for choice in (*sorted(found, key=self._specificity), self.top):
            self._consider(choice, kept)
        return kept

    def _grown(self, steps: Sequence[tuple[int, Sequence[Feature]]]) -> Iterator[Choice]:
        """Add each attribute in turn, as finely as still gains something."""
        choice = self._nothing
        kept: list[Candidate] = []
        for place, features in steps:
            for feature in features:
                if (finer := self._finer(choice, place, feature)) and self._consider(finer, kept):
                    choice = finer
                    yield choice

    @property
    def _nothing(self) -> Choice:
        return (None,) * len(self.attributes)

    def _finer(self, choice: Choice, place: int, feature: Feature) -> Choice | None:
        """The set with this feature, if that is a finer one that could be a level."""
        current, finer = choice[place], (*choice[:place], feature, *choice[place + 1 :])
        if current and feature.resolution <= current.resolution:
            return None
        if not current and feature.resolution == Resolution.SPELLING:
            return None
        # Each range of numbers multiplies the contexts that a row is looked up in.
        ranges = sum(isinstance(other, Nearby) for other in finer)
        return finer if ranges < 2 and self._is_below_the_top(finer) else None

    @cached
    def _tried(self, choice: Choice) -> Candidate:
        holdout = self.holdout
        rules = holdout.rules(in_lookup_order(filter(None, choice)))
        trials = holdout.trials(rules, _DAMPINGS[: 1 if holdout.rows < _SMALL_TABLE or self.brief else None])
        tested = dot(holdout.weights, trials[0].mass > 0)
        usual = _USUAL_FOR_NUMBERS if self._is_only_numbers(rules) else _USUAL_STRENGTH
        return Candidate(Level(rules), trials, self._most_doubt(choice, tested), usual)

    def _specificity(self, choice: Choice) -> tuple[float, ...]:
        """Less specific sets go lower; among equals, so do numbers, which more often agree by chance."""
        rules = self._tried(choice).level.rules
        shares = rules.rows / max(1, rules.rows.sum())
        entropy = -dot(shares, np.log(shares)) - np.log(rules.blur)
        texts = sum(not feature.values.meaning.ordered for feature in rules.features)
        lowly = self.holdout.rows < _TINY_TABLE and self._is_only_numbers(rules)
        return not lowly, round(entropy, 6), len(rules.features), texts

    def _is_below_the_top(self, choice: Choice) -> bool:
        """A catalogue has no level finer than its identity: see `Versions`."""
        exact = {f.attribute for f in choice if f and f.resolution >= Resolution.VALUE}
        return not all(f.attribute in exact for f in self.identity) if self.identity else choice != self.top

    def _is_only_numbers(self, rules: DeterminingSet) -> bool:
        """Whether it makes no use of the text that the tables share."""
        shares_text = not all(attribute.value.values.meaning.ordered for attribute in self.attributes)
        return shares_text and all(feature.values.meaning.ordered for feature in rules.features)

    def _consider(self, choice: Choice, kept: list[Candidate]) -> bool:
        """Put these rules on top of those kept, if they earn a place there."""
        holdout, below = self.holdout, _climbed(self.holdout.floor, kept)
        rough = holdout.rows >= _SMALL_TABLE
        candidate = self._tried(choice).tuned(below, [_plainly(holdout.weights)], roughly=rough)
        rules, tested = candidate.level.rules, dot(holdout.weights, candidate.trials[0].mass > 0)
        gain = dot(holdout.weights, np.log(candidate.above(below) / below))
        earned = gain > max(1.0, _LEAST_GAIN * holdout.weights.sum())
        # With too few rows to tell, plain values get the benefit of the doubt.
        untested = tested < 10 and (len(rules.features) == 1 or holdout.rows < _TINY_TABLE)
        plain = all(feature.resolution != Resolution.FIRST_WORD for feature in rules.features)
        if keep := (earned or choice == self.top or (untested and plain and gain > -0.5)):
            kept.append(candidate)
        return keep

    def _most_doubt(self, choice: Choice, tested: float) -> float:
        """Smoothing must not overrule a catalogue, nor a small table whose repeated rows don't belie it."""
        if choice != self.top:
            return 1.0
        if self.identity:
            return _STATED_DOUBT
        return max(_STATED_DOUBT, self.holdout.rows / _SMALL_TABLE - _STATED_DOUBT, tested / _FEW_REPEATS - 1)


@lru_cache(maxsize=64)
def _grid(most_doubt: float, usual_strength: float, roughly: bool) -> tuple[np.ndarray, Floats]:
    """The strengths and discounts to try, and the log of a prior belief in each."""
    strengths = _STRENGTHS[most_doubt >= _STRENGTHS / (1 + _STRENGTHS)]
    discounts, stride = _DISCOUNTS[4 * most_doubt >= _DISCOUNTS], 1 + roughly
    grid = np.array(list(product(strengths[::stride], discounts[::stride])), dtype=np.float32)
    belief = -0.05 * np.log(grid[:, 0] / usual_strength) ** 2 - 0.05 * grid[:, 1]
    return grid, belief.astype(float)


def _plainly(weights: Floats) -> Aim:
    return weights, np.zeros_like(weights), np.ones_like(weights)


def _climbed(below: Floats, candidates: Sequence[Candidate]) -> Floats:
    for candidate in candidates:
        below = candidate.above(below)
    return below


def _shortened(search: LevelSearch, candidates: list[Candidate]) -> list[Candidate]:
    """Drop the levels that later ones made least useful. Single attributes stay, for rows with gaps."""

    def is_spare(candidate: Candidate) -> bool:
        features = candidate.level.rules.features
        return 1 < len(features) < len(search.full) and set(features) != search.identity

    def without(dropped: Candidate) -> list[Candidate]:
        return [candidate for candidate in candidates if candidate is not dropped]

    def likelihood(levels: Sequence[Candidate]) -> float:
        return round(dot(search.holdout.weights, np.log(_climbed(search.holdout.floor, levels))), 6)

    while len(candidates) > _MOST_LEVELS and (spare := list(filter(is_spare, candidates))):
        candidates = max(map(without, spare), key=likelihood)
    return candidates


def _tuned_together(holdout: Holdout, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Tune each level for the whole fall-back, and a little for rows that match no higher one."""
    tuned, below = [], holdout.floor
    for place, candidate in enumerate(candidates):
        higher = candidates[place + 1 :]
        scale = np.prod([np.ones_like(below), *(1 - other.share for other in higher)], axis=0)
        aims: list[Aim] = [(holdout.weights, _climbed(np.zeros_like(below), higher), scale)]
        aims += [_plainly(0.1 * holdout.weights)] if higher else []
        tuned.append(candidate.tuned(below, aims))
        below = tuned[-1].above(below)
    return tuned
