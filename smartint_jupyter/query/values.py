"""Literals and bound variables as plain Python values."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum

import numpy as np
import pandas as pd

from smartint_jupyter.errors import Place, SmartIntError
from smartint_jupyter.query.tokens import CURRENCIES

MAX_DIGITS = 400  # Enough for every float.
MOMENTS: dict[str, tuple[type[date | time], str]] = {
    "DATE": (date, "2013-03-09"),
    "TIME": (time, "17:30:00"),
    "TIMESTAMP": (datetime, "2013-03-09 17:30:00"),
    "TIMESTAMPTZ": (datetime, "2013-03-09 17:30:00-05:00"),
    "DATETIME": (datetime, "2013-03-09 17:30:00"),
}
USE_IS_NULL = "Nothing equals a missing value, or differs from one. Use IS NULL or IS NOT NULL."

_EXACT_FLOATS = 2**53


def number(sign: str, text: str, place: Place) -> int | float | Decimal:
    """An int if written as one, a float if that keeps every digit, and otherwise a Decimal."""
    digits = text.lstrip(CURRENCIES).replace(",", "")
    exponent = digits.lower().partition("e")[2]
    if len(digits) > MAX_DIGITS or abs(int(exponent or 0)) > MAX_DIGITS:
        raise SmartIntError(
            f"A number may have up to {MAX_DIGITS} digits. Put a longer code in quotes.", place
        )
    exact = Decimal(sign + digits)
    if digits.isdigit() or (exact.copy_abs() >= _EXACT_FLOATS and exact == int(exact)):
        return int(exact)
    return float(exact) if Decimal(repr(float(exact))) == exact else exact


def moment(keyword: str, text: str, place: Place) -> object:
    """The value of `DATE '2013-03-09'` and its like."""
    kind, example = MOMENTS[keyword]
    try:
        value = kind.fromisoformat(text.strip())
        # Python would drop the digits after the microseconds.
        return _plain(pd.Timestamp(text)) if kind is datetime and "." in text else value
    except ValueError:
        raise SmartIntError(f"This is not a valid {keyword}. Write it like '{example}'.", place) from None


def bound_value(name: str, value: object, place: Place | None = None) -> object:
    """The one value that `:name` stands for."""
    value = _plain(value)
    if _is_missing(value):
        raise SmartIntError(f":{name} holds a missing value. {USE_IS_NULL}", place)
    if isinstance(value, str | int | float | Decimal | date | time):
        return value
    advice = f"To match any of its values, write IN :{name}." if is_list(value) else "Convert it first."
    raise SmartIntError(
        f":{name} holds a value of type {type(value).__name__}, where text, a number, a boolean, "
        f"a date or a time is needed. {advice}",
        place,
    )


def bound_list(name: str, value: object, place: Place) -> list[object]:
    """The values that `IN :name` stands for. A single value is a list of one."""
    if not (isinstance(value, Iterable) and is_list(value)):
        return [bound_value(name, value, place)]
    if iter(value) is value:
        raise SmartIntError(f":{name} can be read only once. Make it a list first: list({name}).", place)
    items = [_plain(item) for item in value]
    if any(map(is_list, items)):
        raise SmartIntError(f":{name} holds lists within a list. Make it a flat list of values.", place)
    values = [bound_value(name, item, place) for item in items]
    return sorted(values, key=repr) if isinstance(value, set | frozenset) else values


def is_list(value: object) -> bool:
    one_dimension = len(getattr(value, "shape", [None])) == 1 if not isinstance(value, type) else False
    return isinstance(value, Iterable) and one_dimension and not isinstance(value, str | bytes | Mapping)


def _plain(value: object) -> object:
    if isinstance(value, Enum):
        value = value.value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.datetime64):
        value = pd.Timestamp(value)
    if isinstance(value, pd.Timestamp):
        return value if value.nanosecond else value.to_pydatetime()
    if isinstance(value, np.generic) and not isinstance(value, np.timedelta64):
        return value.item()
    return value


def _is_missing(value: object) -> bool:
    if isinstance(value, Decimal):
        return value.is_nan()
    return (
        value is None or value is pd.NA or value is pd.NaT or (isinstance(value, float) and np.isnan(value))
    )
