"""The settings of one query, checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real

from smartint_jupyter.errors import SmartIntError


@dataclass(frozen=True)
class Options:
    min_match: float | None = None
    max_tables: int | None = None
    weights: Mapping[str, float] | None = None
    discount: float = 1.0
    loose: bool = True
    fill: bool = False

    def __post_init__(self) -> None:
        if self.min_match is not None:
            check_share("min_match", self.min_match)
        if self.max_tables is not None:
            check_count("max_tables", self.max_tables)
        check_share("discount", self.discount)
        if self.weights is not None and not isinstance(self.weights, Mapping):
            raise SmartIntError("weights maps attributes to numbers, as in weights={'price': 3}.")
        for name, weight in (self.weights or {}).items():
            if not (isinstance(name, str) and _is_number(weight) and 0 <= weight < math.inf):
                raise SmartIntError(f"The weight of {name!r} must be a number from 0 up, not {weight!r}.")


def check_share(name: str, value: float) -> None:
    if not (_is_number(value) and 0 <= value <= 1):
        raise SmartIntError(f"{name} must be a number from 0 to 1, not {value!r}.")


def check_count(name: str, value: object) -> None:
    if not (isinstance(value, Integral) and _is_number(value) and int(value) >= 1):
        raise SmartIntError(f"{name} must be a whole number from 1 up, not {value!r}.")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
