"""An answer as plain text, for terminals and scripts."""

from __future__ import annotations

import pandas as pd

from smartint_jupyter.errors import counted
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.tracing import percent

_SHOWN = 10


def as_text(answer: Answer) -> str:
    """A guess is followed by its confidence."""
    summary = answer.summary
    if not summary.tuples:
        return str(summary)
    page = answer.page(0, _SHOWN)
    guessed = (page.confidence < 1) & page.values.notna()
    marks = page.confidence.map(lambda chance: f" ({percent(chance)})").where(guessed, "")
    text = page.values.astype(object).map(_written).astype(object) + marks.astype(object)
    if (page.match < 1).any():
        text.insert(0, "(match)", page.match.map(percent), allow_duplicates=True)
    more = f"\n... and {counted(summary.tuples - _SHOWN, 'more tuple')}" * (summary.tuples > _SHOWN)
    return f"{summary}\n{text.to_string(index=False, max_cols=20, max_colwidth=40)}{more}"


def _written(value: object) -> str:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value)
