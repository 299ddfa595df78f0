"""Constraint translation: a WHERE clause as cases that exclude each other, so their chances add up.

Each case says, attribute by attribute, which values will do. So any tuple drawn from one case
satisfies the query, and within a case the tree of tables can be summed over one table at a time.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.planning.places import Field
from smartint_jupyter.query.model import And, Condition, Name, Or, names_in
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import Bools, Ints

MOST_CASES = 256
_MOST_TRIED = 20 * MOST_CASES

Subject = Field | None  # None stands for all the columns of the base.
Pattern = tuple[bool, ...]  # Which of a subject's tests hold.
Case = Mapping[Subject, frozenset[Pattern]]


class Verdicts(NamedTuple):
    """The pattern of each of some values."""

    patterns: list[Pattern]
    ids: Ints

    @classmethod
    def of(cls, truths: Sequence[Bools], size: int) -> Verdicts:
        ids, examples = combine((truth.astype(np.intp) for truth in truths), size)
        return cls([tuple(bool(truth[example]) for truth in truths) for example in examples], ids)

    def among(self, wanted: frozenset[Pattern]) -> Bools:
        return np.array([pattern in wanted for pattern in self.patterns], dtype=bool)[self.ids]


@dataclass(frozen=True)
class _Test:
    subject: Subject
    number: int


@dataclass(frozen=True)
class _Joined:
    decisive: bool  # True for OR, which one true part settles; False for AND.
    parts: tuple[_Formula, ...]


_Formula = _Test | _Joined | bool


class Translation:
    def __init__(self, condition: Condition | None, subject_of: Callable[[Name], Subject]) -> None:
        self._subject_of = subject_of
        self.tests: dict[Subject, list[Condition]] = {}
        self._formula = self._split(condition) if condition else True

    def cases(self, patterns: Mapping[Subject, Sequence[Pattern]]) -> list[Case]:
        """`patterns` lists those that occur."""
        settled_first = sorted(patterns.items(), key=lambda item: len(item[1]) > 1)
        # The cases that fail are counted too, or the search for those that hold might never end.
        tried = list(islice(_expand(self._formula, settled_first), _MOST_TRIED + 1))
        cases = [case for case, holds in tried if holds]
        if len(cases) > MOST_CASES or len(tried) > _MOST_TRIED:
            raise SmartIntError(
                f"The ORs in this query split it into more than {MOST_CASES} cases across tables. "
                "Use IN for lists of values, or run it as several queries."
            )
        return cases

    def _split(self, condition: Condition) -> _Formula:
        subjects = set(map(self._subject_of, names_in(condition)))
        if len(subjects) == 1 or not isinstance(condition, And | Or):
            tests = self.tests.setdefault(subject := subjects.pop(), [])
            tests.append(condition)
            return _Test(subject, len(tests) - 1)
        alike: dict[object, list[Condition]] = defaultdict(list)
        for place, part in enumerate(condition.parts):
            own = frozenset(map(self._subject_of, names_in(part)))
            alike[own if len(own) == 1 else place].append(part)
        merged = (parts[0] if len(parts) == 1 else type(condition)(tuple(parts)) for parts in alike.values())
        return _Joined(isinstance(condition, Or), tuple(map(self._split, merged)))


def _expand(
    formula: _Formula, subjects: Sequence[tuple[Subject, Sequence[Pattern]]]
) -> Iterator[tuple[Case, bool]]:
    if isinstance(formula, bool):
        yield {}, formula
        return
    (subject, patterns), *others = subjects
    leaving: dict[_Formula, list[Pattern]] = defaultdict(list)
    for pattern in patterns:
        leaving[_given(formula, subject, pattern)].append(pattern)
    for rest, alike in leaving.items():
        for case, holds in _expand(rest, others):
            yield {subject: frozenset(alike), **case}, holds


def _given(formula: _Formula, subject: Subject, pattern: Pattern) -> _Formula:
    if isinstance(formula, _Test) and formula.subject == subject:
        return pattern[formula.number]
    if not isinstance(formula, _Joined):
        return formula
    parts = [_given(part, subject, pattern) for part in formula.parts]
    if any(part is formula.decisive for part in parts):
        return formula.decisive
    unsettled = tuple(part for part in parts if not isinstance(part, bool))
    return _Joined(formula.decisive, unsettled) if unsettled else not formula.decisive
