"""Conditions, expressions and names back to query text."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, time
from decimal import Decimal

from smartint_jupyter.query.advice import about_digits
from smartint_jupyter.query.functions import INFIX
from smartint_jupyter.query.model import (
    Among,
    And,
    ColumnComparison,
    Comparison,
    Condition,
    Constant,
    Expression,
    IsNull,
    Like,
    Name,
    Or,
    Term,
)
from smartint_jupyter.query.reader import NEVER_NAMES, SELDOM_NAMES
from smartint_jupyter.query.tokens import is_word

_KEYWORDS = ((datetime, "TIMESTAMP "), (date, "DATE "), (time, "TIME "))


def to_sql(condition: Condition | Term) -> str:
    """A condition as it would follow WHERE, or a term as it would follow SELECT."""
    match condition:
        case And(parts):
            return " AND ".join(f"({to_sql(p)})" if isinstance(p, Or) else to_sql(p) for p in parts)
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
        case _:
            return _term(condition)


def applied(expression: Expression, arguments: Sequence[str]) -> str:
    """The expression's outermost step, given the SQL of each argument. DuckDB reads this too."""
    function = expression.function.upper()
    operands = [
        f"({sql})" if _needs_brackets(term) else sql
        for term, sql in zip(expression.arguments, arguments, strict=True)
    ]
    if expression.function in INFIX:
        escape = f" ESCAPE {operands.pop()}" if function == "LIKE" and len(operands) == 3 else ""
        return f" {function} ".join(operands) + escape
    match function.split(" ", 1):
        case ["VALUE"]:
            return arguments[0]
        case ["NEGATE" | "NOT"]:
            return f"{'NOT ' if function == 'NOT' else '-'}{operands[0]}"
        case ["IS", "NULL"]:
            return f"{operands[0]} IS NULL"
        case ["CASE"]:
            *steps, otherwise = arguments
            branches = (f"WHEN {a} THEN {b}" for a, b in zip(steps[::2], steps[1::2], strict=True))
            return f"CASE {' '.join(branches)} ELSE {otherwise} END"
        case ["CAST" | "TRY_CAST" as cast, target]:
            return f"{cast}({arguments[0]} AS {target})"
        case ["SUM", "OVER"]:
            total, *keys = arguments
            return f"SUM({total}) OVER ({'PARTITION BY ' * bool(keys)}{', '.join(keys)})"
        case [aggregate, "DISTINCT"]:
            return f"{aggregate}(DISTINCT {', '.join(arguments)})"
    return f"{function}({', '.join(arguments) or '*' * (function == 'COUNT')})"


def quoted(name: str) -> str:
    """The name as a query must spell it: in double quotes only if it needs them."""
    if is_word(name) and name.upper() not in NEVER_NAMES | SELDOM_NAMES and not about_digits(name):
        return name
    return '"' + name.replace('"', '""') + '"'


def _term(term: Term) -> str:
    if isinstance(term, Expression):
        return applied(term, [_term(argument) for argument in term.arguments])
    if isinstance(term, Name):
        return _name(term)
    if isinstance(term.value, tuple):
        return f"({', '.join(map(_literal, term.value))})"
    return "NULL" if term.value is None else _literal(term.value)


def _needs_brackets(term: Term) -> bool:
    if isinstance(term, Constant):
        # Two minus signs in a row would start a comment.
        return isinstance(term.value, int | float | Decimal) and str(term.value).startswith("-")
    return isinstance(term, Expression) and term.function in (*INFIX, "not", "negate", "is null")


def _name(name: Name) -> str:
    return f"{quoted(name.qualifier)}.{quoted(name.text)}" if name.qualifier else quoted(name.text)


def _literal(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float | Decimal) and Decimal(value).is_finite():
        return str(value)
    keyword = next((word for kind, word in _KEYWORDS if isinstance(value, kind)), "")
    return keyword + "'" + str(value).replace("'", "''") + "'"
