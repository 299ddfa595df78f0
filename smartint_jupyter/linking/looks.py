"""What a column's values look like, where that bears on whether an overlap is mere chance."""

from __future__ import annotations

import numpy as np

from smartint_jupyter.linking.overlap import Overlap
from smartint_jupyter.linking.vocabulary import SCALES
from smartint_jupyter.tables.table import Column

_SMALL = 100
_YEARS = (1500, 2200)


def is_counter(column: Column) -> bool:
    """Row numbers."""
    low, high = _span(column)
    return column.unique and high - low < 2 * len(column.values.keys)


def starts_afresh(column: Column) -> bool:
    """Whether it starts where anyone would start counting: at 0, 1, 100, 1001."""
    low, _ = _span(column)
    return low < _SMALL or low % 100 < 2


def is_flag(column: Column) -> bool:
    return column.kind == "boolean" or _span(column) in ((0, 1), (0, 0), (1, 1))


def is_small(column: Column) -> bool:
    return column.kind != "time" and not np.any(np.abs(column.values.magnitudes) > _SMALL)


def is_period(column: Column) -> bool:
    """Dates or years."""
    low, high = _span(column)
    return column.kind == "time" or _YEARS[0] <= low <= high <= _YEARS[1]


def is_scale(column: Column) -> bool:
    """Values that any column might hold: yes and no, low and high, A to F."""
    keys = column.values.keys
    return len(keys) <= 26 and all(len(str(key)) == 1 or key in SCALES for key in keys.tolist())


def are_codes(column: Column) -> bool:
    """Integers too scattered to be shared by chance, such as postcodes."""
    (low, high), numbers = _span(column), column.values.magnitudes
    return bool(low > _SMALL and high - low > 20 * len(numbers) and np.mean(np.fmod(numbers, 5) == 0) <= 0.7)


def is_telling(column: Column) -> bool:
    """Whether another column with these values is likely to be the same attribute, whatever its name."""
    return not is_scale(column) if column.kind == "text" else is_period(column) or are_codes(column)


def crowding(column: Column) -> float:
    """The share of all codes of its length that it holds: countries have half the states' two letters."""
    keys = column.values.keys
    longest = max(len(str(key)) for key in keys[:: max(1, len(keys) // 50)].tolist())
    return len(keys) / 26.0**longest if longest <= 3 else 0.0


def share_only_catch_alls(left: Column, right: Column, overlap: Overlap) -> bool:
    """Two lists of classes that both end in `Other`."""
    if overlap.shared > 3 or overlap.containment > 0.5:
        return False
    common = left.values.keys[right.values.places_of(left.values.keys) >= 0]
    return len(common) == overlap.shared and set(common) <= SCALES


def _span(column: Column) -> tuple[float, float]:
    """The least and the greatest value if the numbers are whole; or else NaN, which passes no test."""
    keys, numbers = column.values.keys, column.values.magnitudes
    if column.kind != "number" or not len(keys):
        return np.nan, np.nan
    if keys.dtype == object:  # Numbers come first, and a few words may follow.
        numbers = numbers[~np.isnan(numbers)]
    whole = len(numbers) and (
        keys.dtype.kind in "iu" or np.all(np.isfinite(numbers) & (numbers == np.rint(numbers)))
    )
    return (float(numbers[0]), float(numbers[-1])) if whole else (np.nan, np.nan)
