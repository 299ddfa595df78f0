"""A parsed query.

NOT is pushed down into the predicates and BETWEEN is two comparisons, so a condition is only
ANDs and ORs of predicates. It holds when it is true: SQL's "unknown" and "false" both fail.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

from smartint_jupyter.errors import Place

Operator = Literal["=", "!=", "<", "<=", ">", ">="]


def name_key(name: str) -> str:
    """Names ignore case and the difference between space, `-` and `_`."""
    folded = unicodedata.normalize("NFKC", name).casefold().strip()
    return re.sub(r"[\s_-]+", "_", folded)


@dataclass(frozen=True)
class Name:
    """An attribute or a table as the query spells it, without quotes."""

    text: str
    qualifier: str | None = None
    place: Place | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"{self.qualifier}.{self.text}" if self.qualifier else self.text


@dataclass(frozen=True)
class Comparison:
    name: Name
    operator: Operator
    value: object  # Never missing: a str, bool, int, float, Decimal, date, time or datetime.


@dataclass(frozen=True)
class ColumnComparison:
    name: Name
    operator: Operator
    other: Name


@dataclass(frozen=True)
class Among:
    name: Name
    values: tuple[object, ...]
    negated: bool = False


@dataclass(frozen=True)
class Like:
    name: Name
    pattern: str
    negated: bool = False
    escape: str | None = None


@dataclass(frozen=True)
class IsNull:
    name: Name
    negated: bool = False


@dataclass(frozen=True)
class And:
    parts: tuple[Condition, ...]


@dataclass(frozen=True)
class Or:
    parts: tuple[Condition, ...]


Predicate = Comparison | ColumnComparison | Among | Like | IsNull
Condition = Predicate | And | Or


@dataclass(frozen=True)
class Selected:
    name: Name
    label: str  # The answer's column: the alias, or else the name as spelt.


@dataclass(frozen=True)
class Ordering:
    name: Name  # An alias or a position has been replaced by the name it stands for.
    descending: bool = False
    nulls_first: bool = False


@dataclass(frozen=True)
class Query:
    text: str
    select: tuple[Selected, ...]  # Empty for `*`.
    distinct: bool = False
    base: Name | None = None
    where: Condition | None = None
    order: tuple[Ordering, ...] = ()
    limit: int | None = None


def conjuncts(condition: Condition | None) -> tuple[Condition, ...]:
    """The parts that must all hold."""
    if condition is None:
        return ()
    return condition.parts if isinstance(condition, And) else (condition,)


def predicates(condition: Condition | None) -> Iterator[Predicate]:
    if isinstance(condition, And | Or):
        for part in condition.parts:
            yield from predicates(part)
    elif condition is not None:
        yield condition


def names_in(condition: Condition | None) -> Iterator[Name]:
    for predicate in predicates(condition):
        yield predicate.name
        if isinstance(predicate, ColumnComparison):
            yield predicate.other
