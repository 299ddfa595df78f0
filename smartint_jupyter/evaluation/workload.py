"""Seeded random queries that span the fragments."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from random import Random

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.evaluation.coded import MISSING, Coded
from smartint_jupyter.evaluation.fragments import Fragments
from smartint_jupyter.query.model import And, Comparison, Name, Operator
from smartint_jupyter.query.values import bound_value
from smartint_jupyter.query.writing import to_sql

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
    coded, random = Coded(fragments), Random(seed)
    shapes = list(product(_counts(constraints), _counts(attributes)))
    if not shapes or not all(
        isinstance(n, int | np.integer) and n > 0 for shape in shapes for n in (*shape, each)
    ):
        raise SmartIntError("constraints, attributes and each are whole numbers, 1 or more.")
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


def _draw(coded: Coded, random: Random, constraints: int, attributes: int) -> str | None:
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
        name, value = coded.names[attribute], coded.values[attribute][entity[attribute]]
        operators: list[Operator] = ["<=", ">="] if coded.is_continuous(attribute) else ["="]
        operator = random.choice(operators)
        comparisons.append(Comparison(Name(name), operator, _literal(name, value)))
        holds &= _holds(coded.fragments.truth[name], operator, value)
    enough = holds.sum() >= min(_ENOUGH_ANSWERS, len(holds) / 10)
    return coded.sql(shown, to_sql(And(tuple(comparisons)))) if enough else None


def _pick(random: Random, count: int, first: list[int], others: list[int]) -> list[int]:
    """One of `first` and the rest from either list, or none if there are too few."""
    if not first or count > len(first) + len(others):
        return []
    chosen = random.choice(first)
    return [chosen, *random.sample([a for a in first + others if a != chosen], count - 1)]


def _literal(name: str, value: object) -> object:
    try:
        return bound_value(name, value)
    except SmartIntError:
        return str(value)


def _holds(column: pd.Series, operator: Operator, value: object) -> np.ndarray:
    if operator == "=":
        return column.isin([value]).to_numpy()
    ordered = column.astype(object).infer_objects() if column.dtype.kind == "O" else column
    compare = ordered.le if operator == "<=" else ordered.ge
    return compare(value).to_numpy(dtype=bool, na_value=False)
