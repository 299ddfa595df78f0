"""A catalog: its tables, how each was read, and the links between them."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence

from smartint_jupyter.errors import counted, listing
from smartint_jupyter.linking.overview import LinkInfo, Overview, TableInfo
from smartint_jupyter.views.markup import Content, Html, clipped, grid, note, standalone, tag
from smartint_jupyter.views.palette import Palette

_MOST_COLUMNS = 30
_MOST_ROWS = 100
_EMPTY = "No tables yet. Try %smartint demo, or %smartint add with DataFrame variables, files or a folder."


def overview_html(overview: Overview) -> Html:
    if not overview.tables:
        return standalone(note(_EMPTY))
    palette = palette_of(overview)
    tables = [_table(table, palette) for table in overview.tables]
    links = [_link(link, overview, palette) for link in overview.links]
    doubtful = [
        [*_link(link, overview, palette), tag("code", _command(link))] for link in overview.suggestions
    ]
    headline, rest = _headline(overview)
    return standalone(
        tag("p.si-summary", tag("b", headline), " ", tag("span", clipped(rest, 600))),
        _section(["Table", "Rows", "Columns", "Read from"], tables),
        _section(["Linked column", "Same as", "Why"], links),
        _section(["Doubtful, not in use", "Perhaps same as", "Why", "To accept"], doubtful),
        role="si-overview",
    )


def overview_text(overview: Overview) -> str:
    if not overview.tables:
        return _EMPTY
    lines = [" ".join(_headline(overview)).strip()]
    for table in overview.tables:
        lines += [f"{table.name}: {counted(table.rows, 'row')}, {table.origin}"]
        lines += [f"  {text}" for text in (listing(table.columns, most=_MOST_COLUMNS), *table.notes)]
    lines += [f"{link.left} = {link.right}: {link.reason}" for link in overview.links[:_MOST_ROWS]]
    lines += [
        f"Doubtful: {link.reason} To accept: {_command(link)}" for link in overview.suggestions[:_MOST_ROWS]
    ]
    return "\n".join(lines)


def edges_text(overview: Overview) -> str:
    edges = overview.edges[:_MOST_ROWS]
    return "\n".join(f"{edge.left} ── {edge.right} on {listing(edge.shared)}" for edge in edges)


def palette_of(overview: Overview) -> Palette:
    return Palette(table.name for table in overview.tables)


def _headline(overview: Overview) -> tuple[str, str]:
    linked = {table for edge in overview.edges for table in (edge.left, edge.right)}
    alone = [table.name for table in overview.tables if table.name not in linked]
    headline = f"{counted(len(overview.tables), 'table')}, {counted(len(overview.links), 'link')}."
    if not alone or len(overview.tables) == 1:
        return headline, ""
    return headline, f"Nothing connects {listing(alone, 'or')}; %smartint link a.column b.column would."


def _section(headings: list[str], rows: Sequence[Sequence[Content]]) -> Iterator[Html]:
    if rows:
        yield grid(headings, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        yield note(f"and {len(rows) - _MOST_ROWS:,} more")


def _table(table: TableInfo, palette: Palette) -> list[Content]:
    columns = listing(map(clipped, table.columns), most=_MOST_COLUMNS)
    notes = (tag("div.si-note", clipped(text, 500)) for text in table.notes)
    return [
        palette.chip(table.name),
        f"{table.rows:,}",
        tag("div.si-wrap", columns),
        tag("div.si-wrap", clipped(table.origin, 120), notes),
    ]


def _link(link: LinkInfo, overview: Overview, palette: Palette) -> list[Content]:
    ends = (_column(end, overview, palette) for end in (link.left, link.right))
    return [*ends, tag("div.si-wrap.si-muted", clipped(link.reason, 500))]


def _column(path: str, overview: Overview, palette: Palette) -> Content:
    # Both halves of `table.column` may hold dots of their own.
    for table in overview.tables:
        column = path.removeprefix(f"{table.name}.")
        if column != path and column in table.columns:
            return [palette.chip(table.name), " ", clipped(column)]
    return clipped(path, 80)


def _command(link: LinkInfo) -> str:
    ends = (end if re.fullmatch(r"[\w.-]+", end) else shlex.quote(end) for end in (link.left, link.right))
    return f"%smartint link {' '.join(ends)}"
