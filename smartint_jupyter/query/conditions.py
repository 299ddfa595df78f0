"""The grammar of WHERE.

Each function takes `negated`, whether an odd number of NOTs stand over it, and returns the
condition that is true exactly where SQL's would be. So no NOT is left in the result.
"""

from __future__ import annotations

import re

from smartint_jupyter.query.model import (
    Among,
    And,
    ColumnComparison,
    Comparison,
    Condition,
    IsNull,
    Like,
    Name,
    Operator,
    Or,
)
from smartint_jupyter.query.reader import Reader
from smartint_jupyter.query.tokens import Token

MAX_DEPTH = 100

_OPPOSITE: dict[Operator, Operator] = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED: dict[Operator, Operator] = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NEEDS_ATTRIBUTE = (
    'A condition needs an attribute, as in price < 15000. Names go in double quotes ("Prod. year"); '
    "single quotes make text."
)


def read_condition(reader: Reader, negated: bool = False, depth: int = 0) -> Condition:
    """Terms joined by AND and OR, of which AND binds tighter."""
    alternatives = [[_term(reader, negated, depth)]]
    while reader.peek().key in ("AND", "OR"):
        if reader.advance().key == "OR":
            alternatives.append([])
        alternatives[-1].append(_term(reader, negated, depth))
    every, some = (Or, And) if negated else (And, Or)
    return _joined(some, [_joined(every, terms) for terms in alternatives])


def _joined(kind: type[And | Or], conditions: list[Condition]) -> Condition:
    parts = [part for each in conditions for part in (each.parts if isinstance(each, kind) else [each])]
    return parts[0] if len(parts) == 1 else kind(tuple(parts))


def _term(reader: Reader, negated: bool, depth: int) -> Condition:
    while reader.take("NOT"):
        negated = not negated
    if reader.peek().key != "(":
        return _predicate(reader, negated)
    if depth == MAX_DEPTH:
        raise reader.error(f"Brackets may nest {MAX_DEPTH} deep. A chain of ANDs or of ORs needs none.")
    reader.advance()
    condition = read_condition(reader, negated, depth + 1)
    reader.expect(")", "AND, OR or a closing bracket")
    return condition


def _predicate(reader: Reader, negated: bool) -> Condition:
    first = reader.peek()
    left = _operand(reader, "a condition")
    for operator in _OPPOSITE:
        if reader.peek().key == operator:
            reader.advance()
            return _comparison(reader, first, left, _OPPOSITE[operator] if negated else operator)
    inverted = reader.take("NOT")
    if reader.take("BETWEEN"):
        return _between(reader, first, left, negated != inverted)
    if not isinstance(left, Name):
        raise reader.error(_NEEDS_ATTRIBUTE, first)
    if reader.take("IN"):
        return _among(reader, left, negated != inverted)
    if reader.take("LIKE") or reader.take("ILIKE"):
        return _like(reader, left, negated != inverted)
    if inverted:
        raise reader.unexpected("IN, BETWEEN or LIKE (or IS before NOT NULL)")
    if reader.take("IS"):
        return _is(reader, left, negated != reader.take("NOT"))
    return Comparison(left, "=", not negated)


def _operand(reader: Reader, expected: str) -> object:
    return reader.value() if reader.at_value() else reader.name(expected)


def _comparison(reader: Reader, first: Token, left: object, operator: Operator) -> Condition:
    """Read the right-hand side, and put the attribute on the left."""
    right = _operand(reader, "a value")
    if isinstance(left, Name):
        if isinstance(right, Name):
            return ColumnComparison(left, operator, right)
        return Comparison(left, operator, right)
    if isinstance(right, Name):
        return Comparison(right, _MIRRORED[operator], left)
    raise reader.error(_NEEDS_ATTRIBUTE, first)


def _between(reader: Reader, first: Token, left: object, negated: bool) -> Condition:
    low = _comparison(reader, first, left, "<" if negated else ">=")
    reader.expect("AND")
    high = _comparison(reader, first, left, ">" if negated else "<=")
    return Or((low, high)) if negated else And((low, high))


def _among(reader: Reader, name: Name, negated: bool) -> Condition:
    values = reader.listed() if reader.peek().kind == "parameter" else _bracketed(reader)
    if negated and not values:
        # Even a missing value is outside an empty list.
        return Or((IsNull(name), IsNull(name, negated=True)))
    return Among(name, tuple(values), negated)


def _bracketed(reader: Reader) -> list[object]:
    reader.expect("(", "a list in brackets or a :variable")
    values: list[object] = []
    while not reader.take(")"):
        values += reader.listed()
        if reader.peek().key != ")":
            reader.expect(",", "a comma or a closing bracket")
    return values


def _like(reader: Reader, name: Name, negated: bool) -> Condition:
    first = reader.peek()
    pattern = reader.value()
    if not isinstance(pattern, str):
        raise reader.error("LIKE needs a pattern in single quotes, such as 'Civ%'.", first)
    if not reader.take("ESCAPE"):
        return Like(name, pattern, negated)
    escape = reader.value()
    if not isinstance(escape, str) or len(escape) != 1:
        raise reader.error("ESCAPE needs one character in single quotes, such as '!'.", first)
    if escape in re.sub(f"{re.escape(escape)}.", "", pattern, flags=re.DOTALL):
        raise reader.error("The pattern ends with its escape character. Write it twice to match it.", first)
    return Like(name, pattern, negated, escape)


def _is(reader: Reader, name: Name, negated: bool) -> Condition:
    if reader.take("NULL"):
        return IsNull(name, negated)
    if reader.peek().key not in ("TRUE", "FALSE"):
        raise reader.error("IS takes NULL, TRUE or FALSE. Compare other values with = or !=.")
    truth = reader.value()
    # Unlike `=`, IS is never unknown, so its opposite holds for a missing value.
    return Or((Comparison(name, "!=", truth), IsNull(name))) if negated else Comparison(name, "=", truth)
