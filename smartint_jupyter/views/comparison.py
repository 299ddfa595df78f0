"""SmartInt's answer beside what one table or a direct join would give."""

from __future__ import annotations

from collections.abc import Sequence

from smartint_jupyter.errors import counted
from smartint_jupyter.results.reports import Alternative
from smartint_jupyter.views.markup import Content, Html, clipped, joined, note, tag
from smartint_jupyter.views.values import written

_MOST_COLUMNS = 12


def comparison(alternatives: Sequence[Alternative], tuples: int) -> Html:
    cards = (_card(alternative) for alternative in alternatives)
    ours = f": {counted(tuples, 'tuple')}, one for each base row that is likely to match"
    return joined([tag("p.si-verdict", tag("b", "SmartInt"), ours), tag("div.si-cards", cards)])


def _card(alternative: Alternative) -> Html:
    counts: list[Content] = [
        tag("b", alternative.method),
        f": {counted(alternative.rows, 'row')}, ",
        tag("span.si-fault" if alternative.spurious else "span", f"{alternative.spurious:,} spurious"),
        [", ", tag("span.si-fault", f"{alternative.missed:,} missed")] if alternative.missed else None,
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
    head = tag("tr", (tag("th", clipped(str(name)), scope="col") for name in sample.columns), tag("td"))
    rows = (
        tag(
            "tr.si-spurious" if fault else "tr",
            (tag("td", clipped(written(value))) for value in values),
            tag("td.si-fault", f"✗ {fault}" if fault else None),
        )
        for values, fault in zip(sample.itertuples(index=False, name=None), alternative.faults, strict=True)
    )
    return tag("div.si-scroll", tag("table.si-grid", tag("thead", head), tag("tbody", rows)))
