"""Totals: the table with each estimate's interval and bounds, and their chart beside it."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Callable, Mapping

from smartint_jupyter.errors import counted
from smartint_jupyter.results.totals import Totals
from smartint_jupyter.results.totals_reports import (
    figure,
    summary_of,
    verdict_on_bounds,
    written_key,
    written_range,
)
from smartint_jupyter.views.markup import Content, Html, clipped, joined, note, tag

_MOST_COLUMNS = 24
_DOTS_PER_INCH, _PIXELS_PER_INCH = 160, 92

Attributes = Callable[[int, str], Mapping[str, object]]


def totals_view(totals: Totals, rows: int = 20, attributes: Attributes = lambda _row, _label: {}) -> Html:
    """The first `rows`. It needs no kernel, and reads well without its style.

    `attributes` gives those of each total's cell, by its row and its label.
    """
    facts, labels = summary_of(totals), totals.labels[:_MOST_COLUMNS]
    verdict = verdict_on_bounds(totals)
    remarks = [
        f"Showing the first {rows:,} of {counted(len(totals.rows), 'row')}." * (rows < len(totals.rows)),
        f"Showing {len(labels)} of {len(totals.labels):,} columns." * (len(labels) < len(totals.labels)),
        "Estimates are in italics. The interval covers chance. The bounds also hold if the tables are not "
        "independent given what they share." * any(map(totals.has_range, labels)),
    ]
    return joined(
        [
            tag("p.si-summary", tag("b", clipped(facts.headline, 300))),
            (tag("p.si-warning", clipped(text, 1000)) for text in [*facts.warnings, verdict] if text),
            tag(
                "div.si-beside",
                _table(totals, labels, range(min(rows, len(totals.rows))), attributes),
                _chart(totals),
            ),
            note(" ".join(filter(None, remarks))) if any(remarks) else None,
            (note(clipped(text, 1000)) for text in facts.notes if text != verdict),
        ]
    )


def _table(totals: Totals, labels: list[str], rows: range, attributes: Attributes) -> Html:
    head: list[Content] = []
    for label in labels:
        head.append(tag("th.si-number" if label in totals.measures else "th", clipped(label), scope="col"))
        if totals.has_range(label):
            head += [tag("th.si-number.si-muted", name, scope="col") for name in ("80% interval", "bounds")]
    body = (tag("tr", (_cells(totals, label, row, attributes) for label in labels)) for row in rows)
    return tag("div.si-scroll", tag("table", tag("thead", tag("tr", head)), tag("tbody", body)))


def _cells(totals: Totals, label: str, row: int, attributes: Attributes) -> Content:
    value = totals.column(label).at(row)
    if label not in totals.measures:
        return tag("td.si-missing" if value is None else "td", clipped(written_key(value)))
    exact = totals.is_exact(label)
    text = clipped(figure(value, exact=exact))
    cells = [tag("td.si-number", text if exact else tag("i", text), **attributes(row, label))]
    for bounds in (False, True) if totals.has_range(label) else ():
        ends = written_range(totals, label, row, bounds=bounds)
        cells.append(tag("td.si-number.si-muted", "" if value is None else ends))
    return cells


def _chart(totals: Totals) -> Html | None:
    """A picture, since a page that is not trusted drops an inline drawing. One exact figure needs none."""
    if len(totals.rows) < 2 and not any(map(totals.has_range, totals.measures)):
        return None
    from smartint_jupyter.results import charts

    if not (drawn := charts.drawable(totals)):
        return None
    chart = charts.totals_figure(totals)
    picture = chart.png(_DOTS_PER_INCH, transparent=True)
    return tag(
        "div",
        tag(
            "img",
            src=f"data:image/png;base64,{b64encode(picture).decode()}",
            width=round(chart.get_figwidth() * _PIXELS_PER_INCH),
            alt=f"A chart of {clipped(', '.join(drawn), 200)}, whose figures are in the table",
            style="max-width:100%;height:auto",
        ),
    )
