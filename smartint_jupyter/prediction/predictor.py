"""What inference asks of a predictor: evidence in, a distribution out."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Protocol

from smartint_jupyter.errors import counted
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.prediction.validation import Validation
from smartint_jupyter.sources.protocol import Floats
from smartint_jupyter.tables.values import Cells


class Predictor(Hashable, Protocol):
    """It predicts one attribute. Only a lookup, which has nothing to tune, may give several at once."""

    @property
    def training(self) -> TrainingTable: ...

    def predict(self, evidence: Sequence[Cells], *, loose: bool) -> Distribution:
        """Over the training examples. What a row lacks of 1 is the chance that the table says nothing."""

    def explain(self, question: Question) -> tuple[list[Rule], list[str]]:
        """The rules behind one row's prediction, the most specific first, and any notes."""

    @property
    def validation(self) -> Validation: ...

    def caveat(self) -> str:
        """A sentence on why the guesses made so far were given less confidence, if they were."""


@dataclass(frozen=True)
class Question:
    """One row's prediction, to be explained."""

    evidence: Sequence[Cells]
    names: Sequence[str]  # What the answer calls each piece of evidence.
    table: str
    parent: str  # The table that the evidence comes from.
    loose: bool
    # For each training example, the share of its rows that hold the value or meet the constraints,
    # and the share that count at all, given that the tuple matches.
    agreeing: Floats | None = None
    fitting: Floats | None = None


@dataclass(frozen=True)
class Rule:
    """One determining set as it applied to one tuple."""

    table: str
    evidence: tuple[tuple[str, str], ...]  # Each attribute and what it had to be; empty for all rows.
    rows: int  # Rows of the table with that evidence. With none, the tuple fell back from this rule.
    agreeing: int | None  # Of those, the rows that hold the value or meet the constraints.
    weight: float  # This rule's share of the prediction.

    def __str__(self) -> str:
        where = ", ".join(f"{name} {test}" for name, test in self.evidence) or "any row"
        if not self.rows:
            return f"{self.table} with {where}: no rows, so it fell back"
        agreeing = "" if self.agreeing is None else f"{self.agreeing:,} of "
        return f"{self.table} with {where}: {agreeing}{counted(self.rows, 'row')}, weight {self.weight:.0%}"
