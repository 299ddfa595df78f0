"""One determining set of a ladder, and how far to trust it.

A rung keeps the share `mass / (mass + strength + discount * rivals)` of a prediction and leaves
the rest to the rungs below it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from smartint_jupyter.prediction.holdout import Trial
from smartint_jupyter.prediction.rules import DeterminingSet
from smartint_jupyter.sources.codes import totals
from smartint_jupyter.sources.protocol import Floats

_STRENGTHS = np.array([0.003, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.2, 2, 3.5, 6, 12, 30, 100, 500, 3000])
_DISCOUNTS = np.array([0, 0.2, 0.6, 1.5, 4])
DAMPINGS = (1.0, 0.5, 0.0)
# Where the rows say nothing, as when none repeats. A number alone more often agrees by chance.
_USUAL_STRENGTH, USUAL_FOR_NUMBERS = 0.3, 3.5


@dataclass(frozen=True)
class Rung:
    rules: DeterminingSet
    strength: float = 0.0
    discount: float = 0.0
    damping: float = 1.0

    @cached_property
    def mass(self) -> Floats:
        """For each context."""
        return totals(self.rules.context, self.rules.mass(self.damping))

    def share(self, mass: Floats, rivals: Floats) -> Floats:
        return mass / np.maximum(mass + self.strength + self.discount * rivals, 1e-9)


@dataclass
class Step:
    """A rung being fitted, with what it says of the rows left out."""

    rung: Rung
    trials: list[Trial]
    most_doubt: float  # The largest share that a lone row may leave to the rungs below.
    usual_strength: float = _USUAL_STRENGTH

    @property
    def trial(self) -> Trial:
        return self.trials[DAMPINGS.index(self.rung.damping)]

    @property
    def share(self) -> Floats:
        return self.rung.share(self.trial.mass, self.trial.rivals)

    def above(self, below: Floats) -> Floats:
        return below + self.share * (self.trial.agreeing - below)

    def tune(
        self, below: Floats, aims: Sequence[tuple[Floats, Floats, Floats]], *, roughly: bool = False
    ) -> None:
        """Maximise the sum over `aims` of `weights @ log(offset + scale * probability)`."""
        strengths = _STRENGTHS[self.most_doubt >= _STRENGTHS / (1 + _STRENGTHS)]
        discounts = _DISCOUNTS[4 * self.most_doubt >= _DISCOUNTS]
        stride = 1 + roughly
        grid = np.array(list(product(strengths[::stride], discounts[::stride])), dtype=np.float32)
        belief = -0.05 * np.log(grid[:, 0] / self.usual_strength) ** 2 - 0.05 * grid[:, 1]
        tested = self.trials[0].mass > 0
        scores = []
        for trial in self.trials[: 2 if roughly else None]:
            mass, rivals, agreeing = (
                a[tested].astype(np.float32) for a in (trial.mass, trial.rivals, trial.agreeing)
            )
            doubt = grid[:, :1] + grid[:, 1:] * rivals
            probability = (mass * agreeing + doubt * below[tested].astype(np.float32)) / (mass + doubt)
            score = belief.astype(float)
            for aim in aims:
                weights, offset, scale = (a[tested].astype(np.float32) for a in aim)
                score += np.einsum("ij,j->i", np.log(offset + scale * probability + 1e-30), weights)
            scores.append(score)
        damping, best = divmod(int(np.argmax(np.round(scores, 2))), len(grid))
        self.rung = Rung(self.rung.rules, float(grid[best, 0]), float(grid[best, 1]), DAMPINGS[damping])
