"""One page of tuples: what was read, what was predicted, how surely and from where."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from smartint_jupyter.answering.reports import AttributeTree, Page
from smartint_jupyter.views.markup import Content, Html, clipped, tag
from smartint_jupyter.views.palette import Palette
from smartint_jupyter.views.values import MISSING, is_missing, is_number, meter, percent, written

_DOUBTFUL = 0.5
_MATCH_HEADING = tag("th", "match", scope="col", title="The probability that the tuple satisfies WHERE")


@dataclass(frozen=True)
class Controls:
    """The state of a table that can be clicked. Columns are positions in the page's frames."""

    sorting: tuple[str, bool] | None = None
    selected: tuple[int, int | None] | None = None  # A row, and a column or None for the match.


def tuple_table(
    page: Page, tree: AttributeTree, palette: Palette, columns: range, controls: Controls | None = None
) -> Html:
    names = [str(page.values.columns[at]) for at in columns]
    nodes = {node.name: node for node in tree.walk() if node.predicted}
    base = (", ".join(tree.base_tables), ())
    sources = [(nodes[name].table, nodes[name].determining_set) if name in nodes else base for name in names]
    styles = {at: palette.style(table) for at, (table, _) in zip(columns, sources, strict=True)}
    cells = [list(_cells(page, at, style, controls)) for at, style in styles.items()]
    labels = _row_labels(page, several_bases=len(tree.base_tables) > 1)
    rows = (
        tag("tr", tag("th.si-row", label, scope="row"), _match(page, row, controls), (c[row] for c in cells))
        for row, label in enumerate(labels)
    )
    headings = (_heading(page, at, style, controls) for at, style in styles.items())
    table = tag(
        "table.si-tuples",
        tag(
            "thead",
            tag("tr", tag("td", colspan=2), _groups(sources, palette)),
            tag("tr", tag("th.si-row", "row", scope="col"), _MATCH_HEADING, headings),
        ),
        tag("tbody", rows),
        role="grid" if controls else None,
        aria_label="Tuples",
        data_width=page.values.shape[1],
    )
    return tag("div.si-scroll", table, data_keep="tuples")


def legend() -> Html:
    return tag(
        "span.si-legend",
        tag("span", "read"),
        " ",
        tag("span.si-guess", tag("i", "predicted"), " ", tag("small", "90%"), style="--sure:.9"),
        " ",
        tag("span.si-guess.si-doubt", tag("i", "doubtful"), " ", tag("small", "30%"), style="--sure:.3"),
    )


def _groups(sources: list[tuple[str, tuple[str, ...]]], palette: Palette) -> Iterator[Html]:
    """Neighbours with one source and one determining set share a heading."""
    for (table, determining_set), members in groupby(sources):
        how = f"by {', '.join(determining_set)}" if determining_set else "base table"
        label = tag("div", tag("b", clipped(table)), " ", tag("span", clipped(how, 60)))
        yield tag(
            "th.si-group",
            label,
            colspan=len(list(members)),
            scope="colgroup",
            style=palette.style(table),
            title=clipped(f"{table}, {how}", 100),
        )


def _heading(page: Page, column: int, style: str, controls: Controls | None) -> Html:
    name = str(page.values.columns[column])
    label: Content = clipped(name)
    order = None
    if controls:
        if controls.sorting and controls.sorting[0] == name:
            order = "descending" if controls.sorting[1] else "ascending"
        label = tag("button", label, data_act=f"sort:{column}", title="Sort")
    numeric = any(map(is_number, page.values.iloc[:, column].dropna()))
    return tag(f"th.si-name.{'si-number' * numeric}", label, scope="col", style=style, aria_sort=order)


def _row_labels(page: Page, several_bases: bool) -> list[str]:
    entries = (entry if isinstance(entry, tuple) else (entry,) for entry in page.values.index)
    return [clipped(" ".join(map(written, entry if several_bases else entry[-1:])), 24) for entry in entries]


def _match(page: Page, row: int, controls: Controls | None) -> Html:
    return tag("td.si-match", meter(float(page.match.iloc[row])), **_clickable(row, None, controls))


def _cells(page: Page, column: int, style: str, controls: Controls | None) -> Iterator[Html]:
    frames = (page.values, page.confidence, page.predicted)
    for row, (value, sure, predicted) in enumerate(
        zip(*(f.iloc[:, column].array for f in frames), strict=True)
    ):
        attributes = _clickable(row, column, controls)
        kind = "td.si-number" if is_number(value) else "td"
        if is_missing(value):
            yield tag(f"td.si-missing.{'si-doubt' * bool(predicted)}", MISSING, **attributes)
        elif predicted:
            content = (tag("i", clipped(written(value))), " ", tag("small", percent(sure)))
            kind += ".si-guess.si-doubt" if sure < _DOUBTFUL else ".si-guess"
            yield tag(kind, content, style=f"{style};--sure:{sure:.2f}", **attributes)
        else:
            yield tag(kind, clipped(written(value)), **attributes)


def _clickable(row: int, column: int | None, controls: Controls | None) -> dict[str, object]:
    if controls is None:
        return {}
    act = f"explain:{row}" if column is None else f"explain:{row}:{column}"
    return {"data_act": act, "aria_selected": "true" if controls.selected == (row, column) else None}
