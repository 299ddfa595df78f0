"""One page of tuples: what was read, looked up or predicted, how surely and from where."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from smartint_jupyter.errors import counted, percent
from smartint_jupyter.results.histograms import MOST_FETCHED, Bar, Histogram
from smartint_jupyter.results.refinement import MATCH, Refinement
from smartint_jupyter.results.reports import AttributeTree, Page
from smartint_jupyter.views.markup import Content, Html, clipped, handle, tag
from smartint_jupyter.views.palette import tint
from smartint_jupyter.views.tree import base_name
from smartint_jupyter.views.values import MISSING, is_missing, is_number, meter, written

_MOST_COLUMNS, _MOST_CELLS = 24, 240  # On one page, which is all that the browser and a saved notebook hold.
_DOUBTFUL = 0.5
_MATCH_MEANING = "The chance that the tuple satisfies WHERE"


@dataclass(frozen=True)
class Clicks:
    """The state of a table that can be clicked."""

    refinement: Refinement
    selected: tuple[int, str] | None  # A row of the page, and a column's label or `MATCH`.
    pinned: int  # The first columns, which stay in sight while the others scroll.


@dataclass(frozen=True)
class _PageColumn:
    name: str
    table: str
    how: str
    cells: list[tuple[object, float, bool, bool]]  # Value, confidence, and whether predicted or looked up.


def tuple_table(page: Page, tree: AttributeTree, labels: Sequence[str], clicks: Clicks | None = None) -> Html:
    columns = list(_columns(page, tree, labels))
    rows = zip(
        (tag("th.si-row", label, scope="row") for label in _row_labels(page, tree)),
        (tag("td.si-match", meter(p), **_clickable(row, MATCH, clicks)) for row, p in enumerate(page.match)),
        *(_cells(column, clicks) for column in columns),
        strict=True,
    )
    match = _sorter("match", MATCH, clicks)
    head = [
        tag("tr", tag("td"), tag("td.si-match"), _groups(columns, clicks)),
        tag(
            "tr",
            tag("th.si-row", "row", scope="col"),
            tag("th.si-match", match, scope="col", title=_MATCH_MEANING, aria_sort=_order(MATCH, clicks)),
            (_heading(column, clicks) for column in columns),
            data_names=True,
        ),
        tag("tr", tag("td"), tag("td.si-match"), (_tools(c, clicks) for c in columns)) if clicks else None,
    ]
    table = tag(
        "table.si-tuples",
        tag("thead", head),
        tag("tbody", (tag("tr", cells) for cells in rows)),
        role="grid" if clicks else None,
        aria_label="Tuples",
        data_pinned=clicks and clicks.pinned,
    )
    return tag("div.si-scroll", table)


def columns_per_page(rows: int) -> int:
    return min(_MOST_COLUMNS, _MOST_CELLS // rows)


def legend() -> Html:
    return tag(
        "span.si-legend",
        tag("span.si-read", "read"),
        tag("span.si-fact", "looked up"),
        tag("span.si-guess", _guess("predicted", 0.9), style="--sure:.9"),
        tag("span.si-guess.si-doubt", _guess("doubtful", 0.3), style="--sure:.3"),
    )


def histogram_bars(label: str, histogram: Histogram) -> Html:
    """It is copied into its column's heading. A click on a bar filters the column to that bar."""
    tallest = max([1, histogram.gaps, *(bar.tuples for bar in histogram.bars)])
    among = f" among the first {MOST_FETCHED:,}" * histogram.partial

    def drawn(kind: str, tuples: int, what: str, test: str | None) -> Html:
        return tag(
            kind,
            style=f"--h:{min(tuples / tallest, 1):.2f}" if tuples else None,
            title=f"{what}: {counted(tuples, 'tuple')}{among}" if tuples else None,
            data_act=test and f"filter:{handle(label)}",
            data_text=test,
        )

    bars = [drawn("i", bar.tuples, *_described(bar)) for bar in histogram.bars]
    others = [drawn("b", histogram.others, "Other values", None)] * bool(histogram.others)
    gaps = [drawn("b.si-doubt", histogram.gaps, "Blank", "null")] * bool(histogram.gaps)
    return tag("div", bars, others, gaps, data_piece=handle(label))


def _described(bar: Bar) -> tuple[str, str | None]:
    """In words, and as a filter. Long text makes no filter, since the page would have to hold all of it."""
    low, high = written(bar.low), written(bar.high)
    if not bar.tuples or clipped(low, 60) != low:
        return clipped(low, 20), None
    # `written` rounds, and a filter must not.
    return (low, f"= {bar.low}") if low == high else (f"{low} to {high}", f"{bar.low}..{bar.high}")


def _columns(page: Page, tree: AttributeTree, labels: Sequence[str]) -> Iterator[_PageColumn]:
    nodes = {node.name: node for node in tree.walk()}
    frames = (page.confidence, page.predicted, page.looked_up)
    confidence, predicted, looked_up = (frame.to_numpy().T.tolist() for frame in frames)
    for name in labels:
        at = list(page.values.columns).index(name)
        cells = list(zip(page.values[name].array, confidence[at], predicted[at], looked_up[at], strict=True))
        if (node := nodes[name]).predicted:
            yield _PageColumn(name, node.table, f"by {', '.join(node.determining_set)}", cells)
        else:
            yield _PageColumn(name, base_name(tree), "base table" if node.table else "computed", cells)


def _groups(columns: list[_PageColumn], clicks: Clicks | None) -> Iterator[Html]:
    """Neighbours with one source and one determining set share a heading, unless only one is pinned."""
    pinned = clicks.pinned if clicks else 0
    for (table, how, _), members in groupby(
        enumerate(columns), lambda c: (c[1].table, c[1].how, c[0] < pinned)
    ):
        yield tag(
            "th.si-group",
            tag("div", tag("b", clipped(table, 28)), " ", tag("span", clipped(how, 60))),
            colspan=len(list(members)),
            scope="colgroup",
            style=tint(table),
            title=clipped(f"{table}, {how}", 100),
        )


def _heading(column: _PageColumn, clicks: Clicks | None) -> Html:
    numeric = any(is_number(value) and not is_missing(value) for value, *_ in column.cells)
    return tag(
        f"th.si-name.{'si-number' * numeric}",
        _sorter(clipped(column.name), column.name, clicks),
        scope="col",
        style=tint(column.table),
        aria_sort=_order(column.name, clicks),
        data_column=clicks and handle(column.name),
    )


def _sorter(text: str, label: str, clicks: Clicks | None) -> Content:
    return tag("button", text, data_act=f"sort:{handle(label)}", title="Sort") if clicks else text


def _order(label: str, clicks: Clicks | None) -> str | None:
    sorting = clicks.refinement.sorting if clicks else None
    return {(label, False): "ascending", (label, True): "descending", None: None}.get(sorting)


def _tools(column: _PageColumn, clicks: Clicks) -> Html:
    key, text = handle(column.name), clicks.refinement.filters.get(column.name)
    box = tag(
        "input",
        type="search",
        value=text,
        placeholder="filter",
        data_act=f"filter:{key}",
        aria_label=f"Filter {clipped(column.name, 20)}",
    )
    return tag("td.si-tools", tag("div.si-histogram", data_slot=key), box, style=tint(column.table))


def _row_labels(page: Page, tree: AttributeTree) -> Iterator[str]:
    for table, row in page.values.index:
        yield clipped(f"{table} {written(row)}" if len(tree.base_tables) > 1 else written(row), 24)


def _cells(column: _PageColumn, clicks: Clicks | None) -> Iterator[Html]:
    colour = tint(column.table)
    for row, (value, sure, predicted, looked_up) in enumerate(column.cells):
        attributes = _clickable(row, column.name, clicks)
        kind = "td.si-number" if is_number(value) else "td"
        if looked_up:
            kind, attributes = f"{kind}.si-fact", {**attributes, "style": colour}
        if is_missing(value):
            yield tag(f"{kind}.si-missing.{'si-doubt' * predicted}", MISSING, **attributes)
        elif predicted:
            kind += ".si-guess.si-doubt" if sure < _DOUBTFUL else ".si-guess"
            yield tag(
                kind, _guess(clipped(written(value)), sure), style=f"{colour};--sure:{sure:.2f}", **attributes
            )
        else:
            yield tag(kind, clipped(written(value)), **attributes)


def _guess(text: str, sure: float) -> Content:
    return tag("i", text), " ", tag("small", percent(sure))


def _clickable(row: int, label: str, clicks: Clicks | None) -> dict[str, object]:
    if clicks is None:
        return {}
    selected = "true" if clicks.selected == (row, label) else None
    return {"data_act": f"explain:{row}:{handle(label)}", "aria_selected": selected}
