"""Seeded random queries that span the fragments."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import timedelta
from itertools import chain, product
from random import Random

import numpy as np

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.evaluation.coded import CodedFragments
from smartint_jupyter.evaluation.fragments import Fragments, at_least
from smartint_jupyter.query.model import And, Comparison, Name, Operator
from smartint_jupyter.query.values import bound_value
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.sources.protocol import MISSING, Bools

_TRIES = 200
_ENOUGH_ANSWERS = 20


def draw_queries(
    fragments: Fragments,
    constraints: int | Iterable[int] = (1, 2, 3, 4),
    attributes: int | Iterable[int] = (2, 4, 6),
    each: int = 3,
    seed: int = 0,
) -> list[str]:
    """Up to `each` different queries for every number of constraints and of attributes.

    At least one constraint and one attribute of each query lie outside a base. The values come
    from one random entity, and there are at least 20 true answers (a tenth of the entities in a
    small table). A number or date with over 50 values gets a range, and is selected only from a
    base. A shape that the table cannot supply is left out.
    """
    shapes = list(product(_counts(constraints), _counts(attributes)))
    if not (shapes and all(at_least(1, n) for n in chain([each], *shapes)) and at_least(0, seed)):
        raise SmartIntError("constraints, attributes and each are whole numbers, 1 or more; seed may be 0.")
    coded, random = CodedFragments(fragments), Random(int(seed))
    queries: list[str] = []
    for shape in shapes:
        drawn: dict[str, None] = {}
        for _ in range(_TRIES * each):
            if len(drawn) < each and (sql := _draw(coded, random, *shape)):
                drawn[sql] = None
        queries += drawn
    if not queries:
        raise SmartIntError(
            "No query of these shapes has enough true answers. Ask for fewer constraints or attributes, "
            "give a child a column that the base lacks, or write the queries yourself."
        )
    return queries


def queries_for(fragments: Fragments, queries: str | Iterable[str] | None) -> list[str]:
    """The queries given, or else the usual draw."""
    if queries is None:
        return draw_queries(fragments)
    listed = list(queries) if isinstance(queries, Iterable) and not isinstance(queries, str) else [queries]
    if not listed:
        raise SmartIntError(
            "The list of queries is empty. Give one or more, or leave it out to have them drawn."
        )
    return listed


def _counts(numbers: int | Iterable[int]) -> list[int]:
    return list(numbers) if isinstance(numbers, Iterable) else [numbers]


def _draw(coded: CodedFragments, random: Random, constraints: int, attributes: int) -> str | None:
    entity = coded.truth.iloc[random.randrange(len(coded.truth))].to_dict()
    local, foreign = coded.local, coded.foreign
    tested = _pick(
        random, constraints, *([a for a in side if entity[a] != MISSING] for side in (foreign, local))
    )
    classes = [a for a in foreign if not coded.is_continuous(a)]
    shown = _pick(random, attributes, classes, local) if classes else _pick(random, attributes, local, [])
    if not tested or not shown:
        return None

    comparisons, holds = [], np.ones(len(coded.truth), dtype=bool)
    for attribute in tested:
        name, code, codes = coded.names[attribute], entity[attribute], coded.truth[attribute].to_numpy()
        line = coded.line(attribute)
        if np.isinf(line[code]):  # SQL cannot spell it.
            return None
        tests: dict[Operator, Bools] = {"=": codes == code}
        if coded.is_continuous(attribute):
            tests = {"<=": line[codes] <= line[code], ">=": line[codes] >= line[code]}
        operator = random.choice(list(tests))
        comparisons.append(Comparison(Name(name), operator, _literal(name, coded.values[attribute][code])))
        holds &= tests[operator]
    enough = holds.sum() >= min(_ENOUGH_ANSWERS, len(holds) / 10)
    return coded.sql(shown, to_sql(And(tuple(comparisons)))) if enough else None


def _pick(random: Random, count: int, first: list[int], others: list[int]) -> list[int]:
    """One of `first` and the rest from either list, or none if there are too few."""
    if not first or count > len(first) + len(others):
        return []
    chosen = random.choice(first)
    return [chosen, *random.sample([a for a in first + others if a != chosen], count - 1)]


def _literal(name: str, value: object) -> object:
    if isinstance(value, timedelta):
        return value.total_seconds()
    try:
        return bound_value(name, value)
    except SmartIntError:
        return str(value)
