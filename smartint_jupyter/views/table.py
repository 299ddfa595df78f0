"""One page of tuples: what was read, what was predicted, how surely and from where."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from smartint_jupyter.results.reports import AttributeTree, Page
from smartint_jupyter.views.markup import Content, Html, clipped, tag
from smartint_jupyter.views.palette import tint
from smartint_jupyter.views.tree import base_name
from smartint_jupyter.views.values import MISSING, is_missing, is_number, meter, percent, written

_MOST_COLUMNS, _MOST_CELLS = 24, 240  # On one page, which is all that the browser and a saved notebook hold.
_DOUBTFUL = 0.5
_MATCH_HEADING = tag("th.si-match", "match", scope="col", title="The chance that the tuple satisfies WHERE")


@dataclass(frozen=True)
class Clicks:
    """The state of a table that can be clicked. Columns are positions in the page's frames."""

    sorting: tuple[str, bool] | None = None
    selected: tuple[int, int | None] | None = None  # A row, and a column or None for the match.


@dataclass(frozen=True)
class _Column:
    position: int
    name: str
    table: str
    determining_set: tuple[str, ...]
    cells: list[tuple[object, float, bool]]  # Each value, its confidence, and whether it was predicted.


def tuple_table(page: Page, tree: AttributeTree, positions: range, clicks: Clicks | None = None) -> Html:
    columns = list(_columns(page, tree, positions))
    rows = zip(
        (tag("th.si-row", label, scope="row") for label in _row_labels(page, tree)),
        (tag("td.si-match", meter(p), **_clickable(row, None, clicks)) for row, p in enumerate(page.match)),
        *(_cells(column, clicks) for column in columns),
        strict=True,
    )
    headings = (_heading(column, clicks) for column in columns)
    table = tag(
        "table.si-tuples",
        tag(
            "thead",
            tag("tr", tag("td"), tag("td.si-match"), _groups(columns)),
            tag("tr", tag("th.si-row", "row", scope="col"), _MATCH_HEADING, headings),
        ),
        tag("tbody", (tag("tr", cells) for cells in rows)),
        role="grid" if clicks else None,
        aria_label="Tuples",
        data_width=page.values.shape[1],
    )
    return tag("div.si-scroll", table)


def columns_per_page(rows: int) -> int:
    return min(_MOST_COLUMNS, _MOST_CELLS // rows)


def legend() -> Html:
    return tag(
        "span.si-legend",
        tag("span.si-read", "read"),
        " ",
        tag("span.si-guess", _guess("predicted", 0.9), style="--sure:.9"),
        " ",
        tag("span.si-guess.si-doubt", _guess("doubtful", 0.3), style="--sure:.3"),
    )


def _columns(page: Page, tree: AttributeTree, positions: range) -> Iterator[_Column]:
    nodes = {node.name: node for node in tree.walk() if node.predicted}
    confidence, predicted = (frame.to_numpy().T.tolist() for frame in (page.confidence, page.predicted))
    for at in positions:
        name = page.values.columns[at]
        node = nodes.get(name)
        source = (node.table, node.determining_set) if node else (base_name(tree), ())
        cells = zip(page.values[name].array, confidence[at], predicted[at], strict=True)
        yield _Column(at, name, *source, list(cells))


def _groups(columns: list[_Column]) -> Iterator[Html]:
    """Neighbours with one source and one determining set share a heading."""
    for (table, determining_set), members in groupby(columns, lambda c: (c.table, c.determining_set)):
        how = f"by {', '.join(determining_set)}" if determining_set else "base table"
        yield tag(
            "th.si-group",
            tag("div", tag("div", tag("b", clipped(table, 28))), tag("div", clipped(how, 24))),
            colspan=len(list(members)),
            scope="colgroup",
            style=tint(table),
            title=clipped(f"{table}, {how}", 100),
        )


def _heading(column: _Column, clicks: Clicks | None) -> Html:
    label: Content = clipped(column.name)
    order = None
    if clicks:
        if clicks.sorting and clicks.sorting[0] == column.name:
            order = "descending" if clicks.sorting[1] else "ascending"
        label = tag("button", label, data_act=f"sort:{column.position}", title="Sort")
    numeric = any(is_number(value) and not is_missing(value) for value, _, _ in column.cells)
    style = tint(column.table)
    return tag(f"th.si-name.{'si-number' * numeric}", label, scope="col", style=style, aria_sort=order)


def _row_labels(page: Page, tree: AttributeTree) -> Iterator[str]:
    for table, row in page.values.index:
        yield clipped(f"{table} {written(row)}" if len(tree.base_tables) > 1 else written(row), 24)


def _cells(column: _Column, clicks: Clicks | None) -> Iterator[Html]:
    for row, (value, sure, predicted) in enumerate(column.cells):
        attributes = _clickable(row, column.position, clicks)
        kind = "td.si-number" if is_number(value) else "td"
        if is_missing(value):
            yield tag(f"td.si-missing.{'si-doubt' * predicted}", MISSING, **attributes)
        elif predicted:
            kind += ".si-guess.si-doubt" if sure < _DOUBTFUL else ".si-guess"
            style = f"{tint(column.table)};--sure:{sure:.2f}"
            yield tag(kind, _guess(clipped(written(value)), sure), style=style, **attributes)
        else:
            yield tag(kind, clipped(written(value)), **attributes)


def _guess(text: str, sure: float) -> Content:
    return tag("i", text), " ", tag("small", percent(sure))


def _clickable(row: int, column: int | None, clicks: Clicks | None) -> dict[str, object]:
    if clicks is None:
        return {}
    act = f"explain:{row}" if column is None else f"explain:{row}:{column}"
    return {"data_act": act, "aria_selected": "true" if clicks.selected == (row, column) else None}
