"""A predicate against a column's values, by meaning."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.model import Among, And, Comparison, Condition, IsNull, Like, Name, Or
from smartint_jupyter.sources.frames import OPERATORS
from smartint_jupyter.sources.protocol import MISSING, Bools
from smartint_jupyter.sources.spelling import date_style, number_style
from smartint_jupyter.tables.meaning import Meaning, fold
from smartint_jupyter.tables.values import Values

_UNREAD_TRIED = 1_000


def holds(condition: Condition, values: Values) -> Bools:
    """Whether a condition on one attribute holds for each written value and, last, for a missing one."""
    present: Bools = np.append(values.key_of != MISSING, False)
    match condition:
        case And(parts):
            return reduce(np.logical_and, (holds(part, values) for part in parts))
        case Or(parts):
            return reduce(np.logical_or, (holds(part, values) for part in parts))
        case IsNull(_, negated):
            return present if negated else ~present
        case Like(_, _, negated):
            expression = re.compile(like_expression(condition, atomic=True), re.DOTALL)
            found = [bool(expression.fullmatch(fold(str(value)))) for value in values.written.tolist()]
            return _where(present, np.array(found, dtype=bool) != negated)
        case Among(name, literals, negated):
            keys = pd.Index([literal_key(literal, name, values) for literal in literals], dtype=object)
            return _where(present, np.isin(values.key_of, values.places_of(keys)) != negated)
        case Comparison(name, "=" | "!=" as operator, literal):
            return holds(Among(name, (literal,), operator == "!="), values)
        case Comparison():
            return _where(present, _in_range(condition, values))
    raise AssertionError(f"{condition} is not about one attribute")


def literal_key(literal: object, name: Name, values: Values) -> Any:
    """A value from the query, read as this column would mean it."""
    meaning = values.meaning
    if meaning.kind == "time":
        key = _time(literal, name, meaning)
    elif meaning.kind == "number" and isinstance(literal, str):
        key = _number(literal, values)
    else:
        key = replace(meaning, missing=frozenset()).key(literal)
    expected = pd.Timestamp if meaning.kind == "time" else (int, float)
    if meaning.ordered and len(values.keys) and not isinstance(key, expected) and key not in values.keys:
        raise _wrong_kind(literal, name, values)
    is_date = meaning.ambiguous_dates and date_style([str(literal)]) is not None
    if is_date and key not in values.keys:
        raise _ambiguous_dates(name, values)
    return key


def like_expression(like: Like, *, atomic: bool = False) -> str:
    """LIKE as a regular expression over folded text. Atomic groups keep matching linear."""
    escape = re.escape(like.escape) + ".|" if like.escape else ""
    pieces = [""]
    for token in re.findall(f"{escape}.", like.pattern, re.DOTALL):
        if token == "%":
            pieces.append("")
        elif token == "_":
            pieces[-1] += "."
        else:
            pieces[-1] += escaped(fold(token[-1])) or " "
    first, *middle = pieces
    if not middle:
        return first
    last = middle.pop()
    return first + "".join(f"(?>.*?{piece})" if atomic else f".*{piece}" for piece in middle) + f".*{last}"


def escaped(text: str) -> str:
    return re.sub(r"[][(){}^$.*+?|\\]", r"\\\g<0>", text)


def _where(present: Bools, passed: Bools) -> Bools:
    return np.where(present, np.append(passed, False), False)


def _in_range(comparison: Comparison, values: Values) -> Bools:
    name, compare = comparison.name, OPERATORS[comparison.operator]
    if values.meaning.ambiguous_dates:
        raise _ambiguous_dates(name, values)
    _refuse_mixed_units(name, values)
    if values.meaning.kind == "text" and not values.meaning.clock and isinstance(comparison.value, str):
        bound = fold(comparison.value)
        return np.array([compare(fold(str(value)), bound) for value in values.written.tolist()], dtype=bool)
    bound = literal_key(comparison.value, name, values)
    as_text = values.meaning.kind == "text"
    if len(values.keys) and (isinstance(bound, str) != as_text):
        raise _wrong_kind(comparison.value, name, values)
    if values.keys.dtype == object:
        passed = [isinstance(key, str) == as_text and compare(key, bound) for key in values.keys.tolist()]
    else:
        passed = compare(values.keys, bound) if len(values.keys) else []
    return np.append(passed, False).astype(bool)[values.key_of]


def _number(text: str, values: Values) -> Any:
    meaning = values.meaning
    if values.written.dtype.kind == "m":
        with suppress(ValueError):
            return pd.Timedelta(text).total_seconds()
    own_unit = meaning.numbers.unit if meaning.numbers else ""
    if (style := number_style([text])) and (not own_unit or style.unit in ("", own_unit)):
        return style.read(text)
    return replace(meaning, missing=frozenset()).key(text)


def _time(literal: object, name: Name, meaning: Meaning) -> Any:
    zoned = getattr(literal, "tzinfo", None) is not None
    if isinstance(literal, str) and (style := date_style([literal])):
        if style.ambiguous:
            raise SmartIntError(
                f"In {literal!r} the day and the month could be swapped. Write it as 'YYYY-MM-DD'.",
                name.place,
            )
        zoned = bool(re.search(r":\d\d(\.\d+)?\s*(z|utc|gmt|[+-]\d\d(:?\d\d)?)\s*$", literal, re.IGNORECASE))
        literal = style.read_all([literal])[0]
    key = meaning.key(literal)
    if meaning.zone and isinstance(literal, dt.date) and not zoned:
        return key.tz_localize(meaning.zone, ambiguous=True, nonexistent="shift_forward").tz_convert(None)
    return key


def _refuse_mixed_units(name: Name, values: Values) -> None:
    """`900 g` among kilograms would otherwise fail every test, in silence."""
    if not (style := values.meaning.numbers) or not style.unit or values.keys.dtype != object:
        return
    unread = np.append(np.isnan(values.magnitudes), False)[values.key_of]
    for text in sorted(map(str, values.written[unread].tolist()))[:_UNREAD_TRIED]:
        if (other := number_style([text])) and other.unit:
            raise SmartIntError(
                f"{name} is in {style.unit}, but also holds {text!r}. Convert the column to one unit first.",
                name.place,
            )


def _ambiguous_dates(name: Name, values: Values) -> SmartIntError:
    return SmartIntError(
        f"{name} holds dates such as {values.written[0]!r}, whose day and month could be swapped. "
        "Convert the column first, with pd.to_datetime(column, dayfirst=True) or dayfirst=False.",
        name.place,
    )


def _wrong_kind(literal: object, name: Name, values: Values) -> SmartIntError:
    example = values.written[values.key_of == 0][:1].tolist()[0]
    kind, fix = {
        "number": ("numbers", "Compare it with a number."),
        "time": ("dates", "Compare it with a date such as '2024-01-31'."),
    }.get(values.meaning.kind, ("text", "Compare it with text in quotes, or convert the column to numbers."))
    return SmartIntError(
        f"{name} holds {kind}, such as {example}, so it cannot be compared with {literal!r}. {fix}",
        name.place,
    )
