"""Conditions, names and orderings back to query text."""

from __future__ import annotations

from datetime import date, datetime, time
from decimal import Decimal
from itertools import pairwise

from smartint_jupyter.query.advice import about_digits
from smartint_jupyter.query.model import (
    Among,
    And,
    ColumnComparison,
    Comparison,
    Condition,
    IsNull,
    Like,
    Name,
    Or,
)
from smartint_jupyter.query.reader import NEVER_NAMES, SELDOM_NAMES
from smartint_jupyter.query.tokens import Token, is_word, tokenize

_KEYWORDS = ((datetime, "TIMESTAMP "), (date, "DATE "), (time, "TIME "))


def to_sql(condition: Condition) -> str:
    """The condition as it would follow WHERE."""
    match condition:
        case And(parts):
            return " AND ".join(
                f"({to_sql(part)})" if isinstance(part, Or) else to_sql(part) for part in parts
            )
        case Or(parts):
            return " OR ".join(map(to_sql, parts))
        case Comparison(name, operator, value):
            return f"{_name(name)} {operator} {_literal(value)}"
        case ColumnComparison(name, operator, other):
            return f"{_name(name)} {operator} {_name(other)}"
        case Among(name, values, negated):
            return f"{_name(name)} {'NOT ' * negated}IN ({', '.join(map(_literal, values))})"
        case Like(name, pattern, negated, escape):
            ending = f" ESCAPE {_literal(escape)}" if escape else ""
            return f"{_name(name)} {'NOT ' * negated}LIKE {_literal(pattern)}{ending}"
        case IsNull(name, negated):
            return f"{_name(name)} IS {'NOT ' * negated}NULL"


def quoted(name: str) -> str:
    """The name as a query must spell it: in double quotes only if it needs them."""
    if is_word(name) and name.upper() not in NEVER_NAMES | SELDOM_NAMES and not about_digits(name):
        return name
    return '"' + name.replace('"', '""') + '"'


def with_order(sql: str, column: str, descending: bool) -> str:
    """The same valid query, ordered by one column of its answer instead."""
    tokens = [token for token in tokenize(sql)[:-1] if token.key != ";"]
    dotted = {
        sql[a.start : c.end] for a, b, c in zip(tokens, tokens[1:], tokens[2:], strict=False) if b.key == "."
    }
    clause = f"ORDER BY {column if column in dotted else quoted(column)}{' DESC' * descending}"
    tokens = _without_limit(tokens)
    end = tokens[-1].end
    for token, following in pairwise(tokens):
        if (token.key, following.key) == ("ORDER", "BY"):
            return sql[: token.start] + clause + sql[end:]
    separator = "\n" if "\n" in sql[tokens[0].start : end] else " "
    return sql[:end] + separator + clause + sql[end:]


def _without_limit(tokens: list[Token]) -> list[Token]:
    """A column may be called `limit`, but a value never follows it directly."""
    size = 3 if tokens[-2].key in ("+", "-") else 2
    limited = tokens[-size].key == "LIMIT" and tokens[-1].kind in ("number", "parameter")
    return tokens[:-size] if limited else tokens


def _name(name: Name) -> str:
    return f"{quoted(name.qualifier)}.{quoted(name.text)}" if name.qualifier else quoted(name.text)


def _literal(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float | Decimal) and Decimal(value).is_finite():
        return str(value)
    keyword = next((word for kind, word in _KEYWORDS if isinstance(value, kind)), "")
    return keyword + "'" + str(value).replace("'", "''") + "'"
