"""Mined approximate functional dependencies."""

from __future__ import annotations

from typing import Any

import pandas as pd

from smartint_jupyter.errors import listing
from smartint_jupyter.views.markup import Content, Html, clipped, grid, note, standalone, tag
from smartint_jupyter.views.values import meter

_MEANINGS = {
    "confidence": "Confidence is the share of rows that obey the dependency.",
    "specificity": "Specificity is near 100% for a near-key, which fits any table and predicts little.",
    "mu_plus": "μ+ is its strength after allowing for chance.",
    "support": "Support is the share of rows that it was measured on.",
}
_HEADINGS = {"mu_plus": "μ+"}
_NONE = "A lower --min-confidence or a higher --max-lhs may find some."


def dependencies_html(table: str, afds: pd.DataFrame, most: int) -> Html:
    measures = _measures(afds)
    headings = [
        "Determining set",
        "Determines",
        *(_HEADINGS.get(name, name.capitalize()) for name in measures),
    ]
    rows = (_row(afd, measures) for afd in afds.head(most).to_dict("records"))
    meanings = " ".join(_MEANINGS[name] for name in measures if name in _MEANINGS)
    return standalone(
        tag("p.si-summary", tag("b", _headline(table, afds)), " ", tag("span", _remarks(afds, most))),
        [grid(headings, rows), note(meanings)] if len(afds) else None,
        role="si-dependencies",
    )


def dependencies_text(table: str, afds: pd.DataFrame, most: int) -> str:
    lines = (
        f"{', '.join(map(str, afd['determinant']))} ⇝ {afd['dependent']}: "
        + ", ".join(f"{name} {afd[name]:.3f}" for name in _measures(afds))
        for afd in afds.head(most).to_dict("records")
    )
    return "\n".join([f"{_headline(table, afds)} {_remarks(afds, most)}".strip(), *lines])


def _measures(afds: pd.DataFrame) -> list[str]:
    return [str(name) for name in afds.select_dtypes("float").columns]


def _headline(table: str, afds: pd.DataFrame) -> str:
    return f"{len(afds):,} {'dependency' if len(afds) == 1 else 'dependencies'} in {clipped(table)}."


def _remarks(afds: pd.DataFrame, most: int) -> str:
    cut = f"The first {most:,} are shown; --top shows more." if len(afds) > most else ""
    return " ".join(filter(None, [afds.attrs.get("note"), cut, _NONE if afds.empty else ""]))


def _row(afd: dict[Any, Any], measures: list[str]) -> list[Content]:
    return [
        listing(clipped(str(name)) for name in afd["determinant"]) or tag("span.si-muted", "nothing"),
        [tag("span.si-muted", "⇝ "), tag("b", clipped(str(afd["dependent"])))],
        *(meter(afd[name]) for name in measures),
    ]
