"""A true-or-false expression as a condition, in which the plain tests of a column can be told apart."""

from __future__ import annotations

from decimal import Decimal
from typing import cast

from smartint_jupyter.errors import SmartIntError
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
    Operator,
    Or,
    Term,
)

OPPOSITE: dict[str, Operator] = {"=": "!=", "!=": "=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}
_MIRRORED: dict[str, Operator] = {"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_NEEDS_ATTRIBUTE = (
    'A condition needs an attribute, as in price < 15000. Names go in double quotes ("Prod. year"); '
    "single quotes make text."
)


def condition_of(term: Term, negated: bool = False) -> Condition:
    """The condition that holds exactly where SQL finds the term true, or with `negated` false."""
    match term:
        case Name():
            return Comparison(term, "=", not negated)
        case Expression("not", (inner,)):
            return condition_of(inner, not negated)
        case Expression("and", (Expression("=", (Name() as name, Constant(bool(truth)))), present)) if (
            not negated and present == Expression("not", (Expression("is null", (name,)),))
        ):
            return Comparison(name, "=", truth)  # IS TRUE needs its second half only under NOT.
        case Expression("and" | "or" as connective, terms):
            kind = And if (connective == "and") != negated else Or
            return _joined(kind, [condition_of(part, negated) for part in terms])
        case Expression() if term.names:
            return plain_test(term, negated) or (Expression("not", (term,), term.place) if negated else term)
    raise SmartIntError(_NEEDS_ATTRIBUTE, term.place)


def plain_test(test: Expression, negated: bool = False) -> Condition | None:
    """None unless it tests a bare column against values, or against another bare column."""
    match test.function, test.arguments:
        case "is null", (Name() as name,):
            return IsNull(name, negated)
        case "in", (Name() as name, Constant(())) if negated:
            # Even a missing value is outside an empty list.
            return Or((IsNull(name), IsNull(name, negated=True)))
        case "in", (Name() as name, Constant(tuple(values))):
            return Among(name, values, negated)
        case "like", (Name() as name, Constant(str(pattern))):
            return Like(name, pattern, negated)
        case "like", (Name() as name, Constant(str(pattern)), Constant(str(escape))):
            return Like(name, pattern, negated, escape)
        case operator, (left, right) if operator in OPPOSITE:
            return _comparison(left, OPPOSITE[operator] if negated else cast(Operator, operator), right)
    return None


def _comparison(left: Term, operator: Operator, right: Term) -> Condition | None:
    match left, right:
        case Name() as name, Name() as other:
            return ColumnComparison(name, operator, other)
        case Name() as name, Constant(value):
            is_short = isinstance(value, Decimal) and Decimal(repr(float(value))) == value
            return Comparison(name, operator, float(value) if is_short else value)  # type: ignore[arg-type]
        case Constant(), Name():
            return _comparison(right, _MIRRORED[operator], left)
    return None


def _joined(kind: type[And | Or], conditions: list[Condition]) -> Condition:
    parts = [part for each in conditions for part in (each.parts if isinstance(each, kind) else [each])]
    return parts[0] if len(parts) == 1 else kind(tuple(parts))
