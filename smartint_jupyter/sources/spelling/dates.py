"""Dates written as text: `2024-03-09T10:00+01:00`, `9/3/24`, `09.03.2024`, `March 9th, 2024`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartint_jupyter.sources.spelling.date_parts import DateParts, iso_moments
from smartint_jupyter.sources.spelling.values import as_list, sample, telling


@dataclass(frozen=True)
class DateStyle:
    dayfirst: bool | None = None  # None if no value has a say, and nothing else does.
    example: str | None = None  # A date whose day and month could be swapped, if nothing settles it.
    proven: bool = False  # Some value can be read in this order only.
    zoned: bool = False  # Some value states its time zone.
    short_years: bool = False

    @property
    def ambiguous(self) -> bool:
        return self.example is not None

    def read_all(self, texts: Sequence[str]) -> pd.DatetimeIndex:
        """In UTC with no zone attached, and NaT for what is not a date."""
        texts = as_list(texts)
        if iso := iso_moments(texts):
            return pd.DatetimeIndex(iso.moments)
        parts = DateParts(texts)
        # Nobody writes the month first between dots.
        dayfirst = parts.dotted if self.dayfirst is None else np.full(len(texts), self.dayfirst)
        wanted, swapped = parts.moments(dayfirst), parts.moments(~dayfirst)
        return pd.DatetimeIndex(np.where(np.isnat(wanted), swapped, wanted))


def date_style(texts: Sequence[str], dayfirst: bool | None = None) -> DateStyle | None:
    """The style in which most of the texts are dates. `dayfirst` settles what they leave open."""
    texts = as_list(texts)
    glimpse = telling(sample(texts))
    if glimpse and DateParts.count_candidates(glimpse) < len(glimpse) / 4:
        return None
    if not (texts := telling(texts)):
        return None
    if iso := iso_moments(texts):
        return DateStyle(dayfirst, zoned=iso.zoned)
    parts = DateParts(texts)
    by_day, by_month = (parts.moments(np.full(len(texts), order)) for order in (True, False))
    fits_day, fits_month = ~np.isnat(by_day), ~np.isnat(by_month)
    dates = fits_day | fits_month
    if 2 * dates.sum() <= len(texts):
        return None
    only_day, only_month = bool((~fits_month & dates).any()), bool((~fits_day & dates).any())
    proven = only_day != only_month
    if proven:
        dayfirst = only_day
    doubtful = fits_day & fits_month & (by_day != by_month) & (~parts.dotted | only_month)
    example = min((texts[i] for i in np.flatnonzero(doubtful)), default=None) if dayfirst is None else None
    return DateStyle(
        dayfirst, example, proven, bool(parts.zoned[dates].any()), bool(parts.short_year[dates].any())
    )
