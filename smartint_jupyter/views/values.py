"""Values and probabilities as people read them."""

from __future__ import annotations

import math
from decimal import Decimal
from numbers import Real

import pandas as pd

from smartint_jupyter.errors import percent, plain
from smartint_jupyter.views.markup import Html, tag

MISSING = "—"


def is_missing(value: object) -> bool:
    return pd.api.types.is_scalar(value) and bool(pd.isna(value))


def is_number(value: object) -> bool:
    return isinstance(value, Real | Decimal) and not isinstance(value, bool)


def written(value: object) -> str:
    return MISSING if is_missing(value) else plain(value)


def meter(share: float) -> Html:
    """A short bar with its figure."""
    bar = tag("span.si-bar", style=f"--sure:{0 if math.isnan(share) else share:.2f}")
    return tag("span.si-meter", bar, percent(share))
