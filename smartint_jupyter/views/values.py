"""Values and probabilities as people read them."""

from __future__ import annotations

import math
from datetime import datetime
from decimal import Decimal
from numbers import Real

import pandas as pd

from smartint_jupyter.views.markup import Html, tag

MISSING = "—"


def is_missing(value: object) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def written(value: object) -> str:
    if is_missing(value):
        return MISSING
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    return str(value)


def percent(chance: float) -> str:
    """Rounding never turns doubt into certainty, nor a chance into none."""
    if math.isnan(chance):
        return MISSING
    if 0.99 < chance < 1 - 1e-9:
        return "99%" if chance < 0.995 else ">99%"
    return "<1%" if 0 < chance <= 0.005 else f"{chance:.0%}"


def meter(share: float) -> Html:
    """A short bar with its figure."""
    bar = tag("span.si-bar", style=f"--sure:{0 if math.isnan(share) else share:.2f}")
    return tag("span.si-meter", bar, percent(share))
