"""Choosing the ladder of determining sets to fall back along.

The search is level-wise, like AFDMiner's, but every choice is made by leave-one-out likelihood, so
near-keys earn nothing for merely remembering their rows.
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence

import numpy as np

from smartint_jupyter.prediction.features import Feature, Nearby, Resolution
from smartint_jupyter.prediction.holdout import Holdout
from smartint_jupyter.prediction.rules import DeterminingSet
from smartint_jupyter.prediction.rungs import DAMPINGS, USUAL_FOR_NUMBERS, Rung, Step
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import dot
from smartint_jupyter.sources.protocol import Floats, Ints

_TINY_TABLE = 50
_MOST_CANDIDATES = 48
_MOST_RUNGS = 12
_LEAST_GAIN = 0.002  # In log-likelihood for each row, for a rung to earn its place.
_SMALL_TABLE = 500
_LEAST_DOUBT = 0.05
_FEW_REPEATS = 25

Choice = tuple[Feature | None, ...]  # For each shared attribute, the feature used, if any.


class Ladder:
    def __init__(
        self, examples: TrainingTable, features: Sequence[Sequence[Feature]], *, brief: bool
    ) -> None:
        self._examples, self._features, self._holdout = examples, features, Holdout(examples)
        prior = DeterminingSet([], examples, self._holdout.usable)
        self._steps = [Step(Rung(prior), self._holdout.trials(prior, DAMPINGS[:1]), 1.0)]
        # An outcome that was never seen again still has some chance.
        self._floor = self._steps[0].trial.agreeing + 0.5 / (self._holdout.rows + 1)
        self._full = tuple(next(f for f in own if f.resolution == Resolution.VALUE) for own in features)
        self._brief = brief
        if brief:
            self._nest()
        else:
            self._search()
            self._shorten()
        self._tune_together()
        self.rungs = [step.rung for step in reversed(self._steps)]

    def tail(self, values: Ints, coverage: float) -> float:
        """The share to cut from each end of a distribution so that it covers that many rows left out."""
        if self._holdout.rows < 30:
            return (1 - coverage) / 2
        ranks = np.zeros((2, len(self._holdout.sample)))
        for step in self._steps:
            ranks += step.share * (self._holdout.ranks(step.rung.rules, step.rung.damping, values) - ranks)
        depths = np.repeat(ranks.min(axis=0), self._holdout.weights.astype(int))
        return float(np.clip(np.quantile(depths, 1 - coverage), 1e-4, 0.45))

    def _nest(self) -> None:
        """With no search: each attribute alone, then the finest joined by ever coarser ones."""
        ranked = sorted(self._full, key=lambda feature: -feature.size)
        below = self._floor
        for features in [*([f] for f in reversed(ranked)), *(ranked[:n] for n in range(2, len(ranked) + 1))]:
            rules = DeterminingSet(features, self._examples, self._holdout.usable)
            step = self._fitted(rules, below, is_full=len(features) == len(ranked))
            if len(features) == len(ranked) or self._earns_a_place(step, below):
                self._steps.append(step)
                below = step.above(below)

    def _search(self) -> None:
        full = self._full
        queue: list[tuple[tuple[float, ...], Choice, DeterminingSet]] = []
        seen: set[Choice] = set()

        def offer(choice: Choice) -> None:
            if choice not in seen:
                seen.add(choice)
                rules = DeterminingSet(list(filter(None, choice)), self._examples, self._holdout.usable)
                lowly = self._holdout.rows < _TINY_TABLE and self._is_only_numbers(rules)
                heapq.heappush(queue, ((not lowly, *_order(choice, rules, len(seen))), choice, rules))

        for choice in (full, *self._finer((None,) * len(full))):
            offer(choice)
        below = self._floor
        while queue:
            _, choice, rules = heapq.heappop(queue)
            step = self._fitted(rules, below, is_full=choice == full)
            if choice == full or self._earns_a_place(step, below):
                self._steps.append(step)
                below = step.above(below)
                for finer in self._finer(choice):
                    if len(seen) < _MOST_CANDIDATES:
                        offer(finer)

    def _finer(self, choice: Choice) -> Iterator[Choice]:
        for place, (current, own) in enumerate(zip(choice, self._features, strict=True)):
            for feature in own[own.index(current) + 1 :] if current else own:
                finer = (*choice[:place], feature, *choice[place + 1 :])
                early_spelling = feature.resolution == Resolution.SPELLING and not current
                if sum(isinstance(f, Nearby) for f in finer) < 2 and not early_spelling:
                    yield finer

    def _fitted(self, rules: DeterminingSet, below: Floats, *, is_full: bool) -> Step:
        small = self._holdout.rows < _SMALL_TABLE
        trials = self._holdout.trials(rules, DAMPINGS[: 1 if small or self._brief else None])
        # Smoothing must not overrule a small table that plainly states a value, unless its own
        # repeated rows show that such values are unreliable.
        repeated = dot(self._holdout.weights, trials[0].mass > 0)
        doubts = (_LEAST_DOUBT, self._holdout.rows / _SMALL_TABLE - _LEAST_DOUBT, repeated / _FEW_REPEATS - 1)
        step = Step(Rung(rules), trials, max(doubts) if is_full else 1.0)
        if self._is_only_numbers(rules):
            step.usual_strength = USUAL_FOR_NUMBERS
        alone = (self._holdout.weights, np.zeros_like(below), np.ones_like(below))
        step.tune(below, [alone], roughly=not small)
        return step

    def _is_only_numbers(self, rules: DeterminingSet) -> bool:
        """Whether it makes no use of the text that the tables share."""
        ordered = [
            all(f.values.meaning.ordered for f in features) for features in (rules.features, self._full)
        ]
        return ordered == [True, False]

    def _earns_a_place(self, step: Step, below: Floats) -> bool:
        weights = self._holdout.weights
        gain = weights @ np.log(step.above(below) / below)
        if gain > max(1.0, _LEAST_GAIN * weights.sum()):
            return True
        # With too few rows to tell, plain values get the benefit of the doubt.
        features = step.rung.rules.features
        untested = weights @ (step.trial.mass > 0) < 10 and (
            len(features) == 1 or weights.sum() < _TINY_TABLE
        )
        return bool(untested and gain > -0.5 and all(f.resolution != Resolution.FIRST_WORD for f in features))

    def _shorten(self) -> None:
        """Drop the rungs that later ones made least useful. Single attributes stay, for rows with gaps."""
        rungs = {place: (step.share, step.trial.agreeing) for place, step in enumerate(self._steps) if place}
        spare = {
            place for place in rungs if 1 < len(self._steps[place].rung.rules.features) < len(self._features)
        }

        def likelihood_without(dropped: int) -> float:
            chance = self._floor
            for place, (share, agreeing) in rungs.items():
                chance = chance if place == dropped else chance + share * (agreeing - chance)
            return round(dot(self._holdout.weights, np.log(chance)), 6)

        while spare and len(rungs) > _MOST_RUNGS:
            spare.remove(dropped := max(sorted(spare), key=likelihood_without))
            del rungs[dropped]
        self._steps = [self._steps[place] for place in (0, *rungs)]

    def _tune_together(self) -> None:
        """Tune each rung for the whole ladder, and a little for rows that can climb no higher."""
        weights, below = self._holdout.weights, self._floor
        for place, step in enumerate(self._steps[1:-1], 1):
            offset, scale = np.zeros_like(below), np.ones_like(below)
            for higher in self._steps[place + 1 :]:
                offset, scale = higher.above(offset), scale * (1 - higher.share)
            alone = (0.1 * weights, np.zeros_like(below), np.ones_like(below))
            step.tune(below, [(weights, offset, scale), alone])
            below = step.above(below)
        self._steps[-1].tune(below, [(weights, np.zeros_like(below), np.ones_like(below))])


def _order(choice: Choice, rules: DeterminingSet, arrival: int) -> tuple[float, ...]:
    """Less specific sets go lower; among equals, so do numbers, which more often agree by chance."""
    shares = rules.rows / max(1, rules.rows.sum())
    entropy = float(-shares @ np.log(shares))
    blur = {Resolution.REGION: np.log(8), Resolution.NEIGHBOURS: np.log(2)}
    blurred = sum(blur.get(feature.resolution, 0) for feature in rules.features)
    texts = sum(not feature.values.meaning.ordered for feature in rules.features)
    return round(entropy - blurred, 6), len(choice) - choice.count(None), texts, arrival
