"""Leave-one-out: what a determining set would say of a row if that row had never been seen."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from smartint_jupyter.prediction.rules import DeterminingSet, Found
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import Floats, Ints

_SAMPLE = 2_000


@dataclass(frozen=True)
class Trial:
    """For each row left out: the other rows with its evidence."""

    mass: Floats
    agreeing: Floats  # The share of that mass with its outcome.
    rivals: Floats


class Holdout:
    def __init__(self, examples: TrainingTable) -> None:
        self._examples = examples
        self.usable = np.flatnonzero(examples.complete)
        self.rows = int(examples.rows[self.usable].sum())
        # Evenly spaced through the sorted examples: a stratified sample that needs no seed.
        picks = np.linspace(0, self.rows, min(self.rows, _SAMPLE), endpoint=False).astype(np.intp)
        ends = np.cumsum(examples.rows[self.usable])
        self.sample, repeats = np.unique(
            self.usable[np.searchsorted(ends, picks, "right")], return_counts=True
        )
        self.weights = repeats.astype(float)
        self._affinity = cache(lambda feature: feature.among_examples(self.sample))

    def trials(self, rules: DeterminingSet, dampings: tuple[float, ...]) -> list[Trial]:
        found = self._find(rules)
        start, end, order = self._agreeing(rules, found, self._examples.classes)
        is_member = np.isin(self.sample, rules.members, kind="table")
        own = _running(self._examples.rows[rules.members][order])
        alone = found.total(own[end] - own[start]) < 1 + 1e-9
        rivals = np.maximum(found.total(rules.rivals[found.context]) - alone, 0)
        trials = []
        for damping in dampings:
            mass, own_mass = rules.mass(damping), self._own_mass(damping) * is_member
            others = _cleaned(found.total(totals(rules.context, mass)[found.context]) - own_mass)
            running = _running(mass[order])
            agreeing = _cleaned(found.total(running[end] - running[start]) - own_mass)
            trials.append(Trial(others, agreeing / np.maximum(others, 1e-9), rivals))
        return trials

    def ranks(self, rules: DeterminingSet, damping: float, values: Ints) -> tuple[Floats, Floats]:
        """For each row left out: the shares of the others that are at most, and at least, its value."""
        found = self._find(rules)
        start, end, order = self._agreeing(rules, found, values)
        bounds = np.append(0, np.cumsum(np.bincount(rules.context, minlength=len(rules))))
        running = _running(rules.mass(damping)[order])
        own_mass = self._own_mass(damping) * np.isin(self.sample, rules.members)
        first, last = running[bounds[found.context]], running[bounds[found.context + 1]]
        others, at_most, at_least = (
            _cleaned(found.total(mass) - own_mass)
            for mass in (last - first, running[end] - first, last - running[start])
        )
        return at_most / np.maximum(others, 1e-9), at_least / np.maximum(others, 1e-9)

    def _find(self, rules: DeterminingSet) -> Found:
        return rules.find({feature: self._affinity(feature) for feature in rules.features}, self.weights > 0)

    def _agreeing(self, rules: DeterminingSet, found: Found, labels: Ints) -> tuple[Ints, Ints, Ints]:
        """With the members sorted by context and label: the stretch that each found entry agrees with."""
        radix = int(labels.max(initial=0)) + 2
        packed = rules.context * radix + labels[rules.members] + 1
        order = np.argsort(packed, kind="stable")
        packed, wanted = packed[order], found.context * radix + labels[self.sample[found.row]] + 1
        return np.searchsorted(packed, wanted), np.searchsorted(packed, wanted, "right"), order

    def _own_mass(self, damping: float) -> Floats:
        rows = self._examples.rows[self.sample].astype(float)
        mass: Floats = rows**damping - np.where(rows > 1, (rows - 1) ** damping, 0)
        return mass


def _running(mass: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(mass))


def _cleaned(mass: Floats) -> Floats:
    return np.where(mass > 1e-7, mass, 0)
