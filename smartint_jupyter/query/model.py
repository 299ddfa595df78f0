"""A parsed query.

NOT is pushed down into the predicates and BETWEEN is two comparisons, so a condition is only
ANDs and ORs of predicates. It holds when it is true: SQL's "unknown" and "false" both fail.
A predicate that does more than test a column against values or another column is an `Expression`.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal, TypeVar, cast

from smartint_jupyter.errors import Place
from smartint_jupyter.query.functions import AGGREGATES, WINDOW

Operator = Literal["=", "!=", "<", "<=", ">", ">="]


@lru_cache(maxsize=10_000)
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

    @property
    def names(self) -> tuple[Name, ...]:
        return (self,)


@dataclass(frozen=True, eq=False)
class Constant:
    """A value inside an expression: None for NULL, and a tuple for the list after IN."""

    value: object
    place: Place | None = field(default=None, repr=False)

    def __eq__(self, other: object) -> bool:
        # To Python 1, 1.0 and True are equal, but they give an expression different types.
        return isinstance(other, Constant) and repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))


@dataclass(frozen=True)
class Expression:
    """An operator, a function or an aggregate from `functions`, applied to its arguments."""

    function: str
    arguments: tuple[Term, ...]
    place: Place | None = field(default=None, compare=False, repr=False)

    @property
    def names(self) -> tuple[Name, ...]:
        return tuple(dict.fromkeys(part for part in walk(self) if isinstance(part, Name)))


Term = Name | Constant | Expression
COUNT_ROWS = Expression("count", ())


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


Predicate = Comparison | ColumnComparison | Among | Like | IsNull | Expression
Condition = Predicate | And | Or
_Part = TypeVar("_Part", bound=Name | Condition)


@dataclass(frozen=True)
class Selected:
    name: Name | Expression
    label: str  # The answer's column: the alias, or else the name or expression as spelt.


@dataclass(frozen=True)
class Ordering:
    name: Name | Expression  # An alias or a position has been replaced by what it stands for.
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
    group: tuple[Name | Expression, ...] = ()
    having: Expression | None = None

    @property
    def names(self) -> tuple[Name, ...]:
        """Every attribute mentioned, the selected ones first."""
        selected = [name for item in self.select for name in item.name.names]
        others = [*self.group, *(key.name for key in self.order), *filter(None, [self.having])]
        later = [name for term in others for name in term.names]
        return tuple(dict.fromkeys([*selected, *names_in(self.where), *later]))

    @property
    def outputs(self) -> list[Name | Expression]:
        """The terms of SELECT, HAVING and ORDER BY, which may hold totals."""
        terms = [*(item.name for item in self.select), self.having, *(key.name for key in self.order)]
        return list(filter(None, terms))

    @property
    def aggregates(self) -> tuple[Expression, ...]:
        return tuple(dict.fromkeys(found for term in self.outputs for found in aggregates_in(term)))

    @property
    def is_grouped(self) -> bool:
        """Whether the answer's rows are totals, not tuples."""
        return bool(self.group or self.having or self.aggregates)


def walk(term: Term) -> Iterator[Term]:
    """The term and everything inside it, from left to right."""
    waiting = [term]
    while waiting:
        yield (term := waiting.pop())
        if isinstance(term, Expression):
            waiting += reversed(term.arguments)


def aggregates_in(term: Term) -> list[Expression]:
    return [part for part in walk(term) if isinstance(part, Expression) and part.function in AGGREGATES]


def windows_in(term: Term) -> list[Expression]:
    return [part for part in walk(term) if isinstance(part, Expression) and part.function == WINDOW]


def names_outside_totals(query: Query, *, where: bool = True) -> list[Name]:
    def blanked(part: Term) -> Term | None:
        return COUNT_ROWS if isinstance(part, Expression) and part.function in AGGREGATES else None

    outside = (part for term in (*query.group, *query.outputs) for part in walk(substitute(term, blanked)))
    names = [part for part in outside if isinstance(part, Name)]
    return list(dict.fromkeys([*names, *names_in(query.where if where else None)]))


def substitute(term: Term, replacement: Callable[[Term], Term | None]) -> Term:
    """The term with its outermost parts that have a replacement replaced."""
    if (replaced := replacement(term)) is not None:
        return replaced
    if not isinstance(term, Expression):
        return term
    return Expression(term.function, tuple(substitute(a, replacement) for a in term.arguments), term.place)


def renamed(query: Query, spellings: Mapping[Name, Name]) -> Query:
    """With other names in place of these. The answer's headings stay."""
    return replace(
        query,
        select=tuple(replace(item, name=respelt(item.name, spellings)) for item in query.select),
        where=query.where and respelt(query.where, spellings),
        group=tuple(respelt(key, spellings) for key in query.group),
        having=query.having and respelt(query.having, spellings),
        order=tuple(replace(key, name=respelt(key.name, spellings)) for key in query.order),
    )


def respelt(part: _Part, spellings: Mapping[Name, Name]) -> _Part:
    found: Term | Condition
    match part:
        case Name() | Expression():
            found = substitute(part, lambda term: spellings.get(term) if isinstance(term, Name) else None)
        case And(parts) | Or(parts):
            found = type(part)(tuple(respelt(each, spellings) for each in parts))
        case ColumnComparison(name, operator, other):
            found = ColumnComparison(respelt(name, spellings), operator, respelt(other, spellings))
        case _:
            found = replace(part, name=respelt(part.name, spellings))
    return cast(_Part, found)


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
        yield from predicate.names if isinstance(predicate, Expression) else [predicate.name]
        if isinstance(predicate, ColumnComparison):
            yield predicate.other
