"""The paper's level-wise walk up the lattice of determining sets."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from math import comb
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.mining.measures import Measures, measure, specificity
from smartint_jupyter.mining.partitions import CodedColumn, Partitions
from smartint_jupyter.progress import tracked

MOST_CANDIDATES = 5_000_000  # Pairs of a determining set and a dependent.
_ROUNDING = 1e-12  # An entropy that is exactly on the threshold may be computed a hair above it.
_THREADED_ROWS = 50_000  # With fewer, the time goes to Python, and threads only queue for it.
_MOST_THREADS = 4

Nulls = Literal["skip", "value"]
Determinant = tuple[int, ...]


class Afd(NamedTuple):
    determinant: Determinant
    dependent: int
    measures: Measures


class _Node(NamedTuple):
    """What a determining set found, and which dependents (a bit each) its supersets need not try."""

    found: Sequence[Afd] = ()
    passed: int = 0
    too_specific: int = 0


@dataclass(frozen=True)
class Search:
    min_confidence: float
    max_specificity: float
    max_lhs: int
    minimal: bool
    nulls: Nulls

    def __post_init__(self) -> None:
        for name in ("min_confidence", "max_specificity"):
            share = getattr(self, name)
            self._require(name, _is(share, Real) and 0 <= share <= 1, "a number from 0 to 1")
        self._require("max_lhs", _is(self.max_lhs, Integral) and self.max_lhs > 0, "a whole number above 0")
        self._require("minimal", isinstance(self.minimal, bool | np.bool_), "True or False")
        known = isinstance(self.nulls, str) and self.nulls in ("skip", "value")
        self._require("nulls", known, '"skip" or "value"')

    def refuse_if_too_wide(self, width: int) -> None:
        candidates = 0
        for size in range(1, min(self.max_lhs, width) + 1):
            candidates += comb(width, size) * (width - size)
            if candidates > MOST_CANDIDATES:
                shorter = f"Set max_lhs to {size - 1} or less, or mine" if size > 1 else "Mine"
                raise SmartIntError(
                    f"{counted(width, 'column')} with max_lhs={self.max_lhs} give more than the "
                    f"{MOST_CANDIDATES:,} candidate dependencies that can be searched. "
                    f"{shorter} fewer columns."
                )

    def run(self, columns: Sequence[CodedColumn], rows: int) -> list[Afd]:
        found: list[Afd] = []
        level: dict[Determinant, _Node] = {}
        partitions = Partitions(columns, rows)
        with _mapper(threaded=rows >= _THREADED_ROWS) as mapped:
            for size in range(0 if self.minimal else 1, min(self.max_lhs, len(columns) - 1) + 1):
                sets = list(combinations(range(len(columns)), size))
                nodes = mapped(partial(self._visit, partitions, level), sets)
                level = {s: next(nodes) for s in tracked(f"Mining {size}-attribute determinants", sets)}
                found += (afd for node in level.values() for afd in node.found)
        return found

    def _visit(
        self, partitions: Partitions, below: Mapping[Determinant, _Node], determinant: Determinant
    ) -> _Node:
        columns = partitions.columns
        passed = too_specific = 0
        for place, added in enumerate(determinant):
            subset = below.get(determinant[:place] + determinant[place + 1 :], _Node())
            passed |= subset.passed
            # Specificity is sure to grow only while the rows stay the same.
            too_specific |= subset.too_specific if columns[added].complete else 0
        settled = passed | too_specific
        dependents = [i for i in range(len(columns)) if not settled >> i & 1 and i not in determinant]
        if not dependents:
            return _Node((), passed, too_specific)
        partition = partitions.by(determinant)
        limit = self.max_specificity + _ROUNDING
        over_limit = limit < 1 and specificity(partition.group_rows, partition.size) > limit
        found = []
        for dependent in dependents:
            if over_limit and columns[dependent].complete:
                too_specific |= 1 << dependent
                continue
            measures = measure(partition, columns[dependent], self.min_confidence)
            if measures and measures.specificity <= limit:
                found.append(Afd(determinant, dependent, measures))
                passed |= int(self.minimal) << dependent
        return _Node(found, passed, too_specific)

    def _require(self, name: str, valid: bool, wanted: str) -> None:
        if not valid:
            raise SmartIntError(f"{name} must be {wanted}, not {getattr(self, name)!r}.")


@contextmanager
def _mapper(threaded: bool) -> Iterator[Callable[..., Iterator[Any]]]:
    """`map`, perhaps on threads, which an interrupt leaves with nothing more to do."""
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS))
    try:
        yield pool.map if threaded else map
    finally:
        pool.shutdown(cancel_futures=True)


def _is(value: object, kind: type) -> bool:
    return isinstance(value, kind) and not isinstance(value, bool)
