"""What totals ask of an engine, so that a large table is summed where it lives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from smartint_jupyter.sources.protocol import Coded, Filter, Floats, Ints


@dataclass(frozen=True)
class Formula:
    """Arithmetic on numbers, on which all engines agree. As in DuckDB, `/` never rounds or fails."""

    operator: Literal["+", "-", "*", "/", "abs", "coalesce"]
    operands: tuple[Measure, ...]


@dataclass(frozen=True)
class Choice:
    test: Filter
    then: Measure
    otherwise: Measure


# A value for each row. Text names a column, and None is a missing value.
Measure = str | int | float | None | Formula | Choice


@dataclass(frozen=True)
class Sums:
    """A measure over parts of groups, without the rows that lack it. A time counts as its seconds."""

    group: Ints
    count: np.ndarray  # The rows' weight.
    total: np.ndarray  # Python's integers, if both the measure and the weight are whole.
    squares: Floats  # Of the distances from the part's own mean.
    low: Coded
    high: Coded


@dataclass(frozen=True)
class Shares:
    """The share of each group's rows that falls under each key. A group may have several keys, or none."""

    group: Ints
    key: Ints
    share: Floats


class Summing(Protocol):
    """Sums over some `Groups`. A row counts as its `weight`, or once if that is None."""

    def sums(self, measure: Measure, weight: Measure) -> Sums:
        """One part for each group. Its `squares` are left at 0."""

    def binned(self, measure: Measure, weight: Measure, edges: Sequence[float], centre: float) -> Sums:
        """A part for each group and each stretch between the edges. `centre` is a typical value."""

    def ranked(self, measure: Measure, weight: Measure, shares: Shares, ranks: Floats) -> list[Coded]:
        """For each row of `ranks`: each key's first value at which the running weight reaches its rank."""

    def distinct(self, measure: Measure, weight: Measure, shares: Shares, keys: int) -> Ints:
        """How many different values each key has."""
