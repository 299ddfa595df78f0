"""SmartInt's answer beside what one table or a direct join would give."""

from __future__ import annotations

from collections.abc import Sequence

from smartint_jupyter.answering.reports import Alternative
from smartint_jupyter.errors import counted
from smartint_jupyter.views.markup import Html, clipped, joined, note, tag
from smartint_jupyter.views.values import written

_MOST_COLUMNS = 12


def comparison(alternatives: Sequence[Alternative], tuples: int) -> Html:
    cards = (_card(alternative) for alternative in alternatives)
    ours = note(
        f"SmartInt gives {counted(tuples, 'tuple')} for the query, one for each base row that matches."
    )
    return joined([tag("div.si-cards", cards), ours])


def _card(alternative: Alternative) -> Html:
    counts = [
        tag("b", alternative.method),
        f": {counted(alternative.rows, 'row')}, ",
        tag("span.si-fault" if alternative.spurious else "span", f"{alternative.spurious:,} spurious"),
        ", ",
        tag("span.si-fault" if alternative.missed else "span", f"{alternative.missed:,} missed"),
    ]
    shown = len(alternative.sample)
    return tag(
        "section",
        tag("p.si-verdict", counts),
        note(clipped(alternative.description, 500)),
        _sample(alternative) if shown else None,
        note(f"and {counted(alternative.rows - shown, 'more row')}")
        if alternative.rows > shown > 0
        else None,
    )


def _sample(alternative: Alternative) -> Html:
    sample = alternative.sample.iloc[:, :_MOST_COLUMNS]
    head = tag("tr", tag("td"), (tag("th", clipped(str(name)), scope="col") for name in sample.columns))
    rows = (
        tag(
            "tr.si-spurious" if fault else "tr",
            tag("th.si-fault", f"✗ {clipped(fault, 60)}" if fault else None, scope="row"),
            (tag("td", clipped(written(value))) for value in values),
        )
        for values, fault in zip(sample.itertuples(index=False, name=None), alternative.faults, strict=True)
    )
    return tag("div.si-scroll", tag("table.si-grid", tag("thead", head), tag("tbody", rows)))
