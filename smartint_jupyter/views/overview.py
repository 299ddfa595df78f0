"""A catalog: its tables, how each was read, and the links between them."""

from __future__ import annotations

import re
import shlex
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from smartint_jupyter.errors import counted, listing, percent
from smartint_jupyter.linking.crosswalks.rules import Equal
from smartint_jupyter.linking.overview import LinkInfo, Overview, TableInfo
from smartint_jupyter.sources.protocol import MISSING, AllOf, Bools
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.views import graphs
from smartint_jupyter.views.markup import Content, Html, clipped, copyable, grid, joined, note, tag
from smartint_jupyter.views.palette import chip
from smartint_jupyter.views.values import written

_MOST_COLUMNS = 12  # The others are listed on request.
_MOST_ROWS = 200
_PREVIEWED = 5
_EXAMPLES = 8
_MOST_PAIRS = 12
_EMPTY = "No tables yet. Try %smartint demo, or %smartint add with DataFrame variables, files or a folder."
_TABLES = ["Table", "Rows", "Columns", "Read from"]
_LINKS = ["Links in use", "", "", "Why"]
_DOUBTFUL = ["Doubtful, not in use", "", "", "Why"]


def overview_html(overview: Overview) -> Html:
    if not overview.tables:
        return note(_EMPTY)
    doubtful = [[*_link(link, overview), tag("code", _command(link))] for link in overview.suggestions]
    return tag(
        "div.si-overview",
        _headline_html(overview),
        _section(_TABLES, [_table(table) for table in overview.tables]),
        _section(_LINKS, [_link(link, overview) for link in overview.links]),
        _section([*_DOUBTFUL, "To accept"], doubtful),
    )


def headline_and_graph(overview: Overview) -> Html:
    graph = graphs.figure(graphs.table_graph(overview), graphs.table_graph_caption(overview))
    return joined([_headline_html(overview), graph if overview.edges else None])


def live_lists(overview: Overview, removed: Sequence[LinkInfo], opened: tuple[str, Html] | None) -> Html:
    """With buttons, which number the links in use, then the doubtful ones, then those `removed`."""

    def row(cells: list[Content], label: str, action: str, *more: Html) -> Iterator[list[Content]]:
        is_open = opened is not None and opened[0] == action
        button = tag("button", label, data_act=action, aria_expanded=str(is_open).lower())
        yield [*cells, tag("div.si-buttons", button, more)]
        if opened and is_open:
            yield [opened[1]]

    tables: list[list[Content]] = []
    for number, table in enumerate(overview.tables):
        tables += row(_table(table), "Preview", f"preview:{number}")
    sections, first = [joined(_section([*_TABLES, ""], tables))], 0
    for headings, links, label, command in [
        (_LINKS, overview.links, "Remove", "unlink"),
        (_DOUBTFUL, overview.suggestions, "Accept", "link"),
        (["Removed here", "", "", "Why it was linked"], removed, "Restore", "link"),
    ]:
        rows: list[list[Content]] = []
        for number, link in enumerate(links, first):
            rule = tag("button", label, data_act=f"rule:{command}:{number}", data_text=ends_of(link))
            rows += row(_link(link, overview), "Inspect", f"inspect:{number}", rule)
        sections.append(tag("div.si-links", _section([*headings, ""], rows)))
        first += len(links)
    return tag("div.si-overview", sections)


def rulings_cell(rulings: Sequence[tuple[LinkInfo, bool]]) -> Html | None:
    if not rulings:
        return None
    cell = "\n".join(_command(link, linked) for link, linked in rulings)
    return joined([note("Put this in a cell, to make the same rulings in a new kernel:"), copyable(cell)])


def preview(table: Table) -> Html:
    """The first rows, with every column."""
    names, groups = list(table.source.columns), table.source.group([], AllOf())
    everything = np.ones(len(groups.counts.rows), dtype=bool)
    rows = groups.fetch(names, everything, [], _PREVIEWED).values.itertuples(index=False, name=None)
    return grid(map(clipped, names), ([clipped(written(value)) for value in row] for row in rows))


def inspection(left: Column, right: Column) -> Html:
    """Which values the two columns have in common, and which one of them lacks."""
    rows = []
    for ours, theirs in [(left, right), (right, left)]:
        found = theirs.values.places_of(ours.values.keys) != MISSING
        share = ours.rows_per_key[found].sum() / max(1, ours.rows_per_key.sum())
        extent = f"{found.sum():,} of {counted(len(found), 'value')}, in {percent(share)} of its filled rows"
        examples = (tag("div.si-wrap", _commonest(ours, chosen)) for chosen in (found, ~found))
        rows.append([[chip(ours.table.name), " ", clipped(ours.name)], tag("div.si-wrap", extent), *examples])
    sampled = note("These are counts of a sample.") if left.sampled or right.sampled else None
    return joined([grid(["Column", "Found as it is in the other", "Such as", "Not found"], rows), sampled])


def paired(crosswalk: pd.DataFrame, link: LinkInfo) -> Html | None:
    """The values that a link reads as other values, if any."""
    rows = []
    others = crosswalk[crosswalk.source.notna() & (crosswalk.source != Equal.source)]
    for ours, pairs in islice(others.groupby(others.iloc[:, 0].map(written), sort=False), _MOST_PAIRS):
        theirs = listing([clipped(written(value), 30) for value in pairs.iloc[:, 1]], "or", most=_EXAMPLES)
        trust = percent(pairs.trust.max())
        rows.append([clipped(str(ours)), tag("div.si-wrap", theirs), trust, pairs.source.iloc[0]])
    if not rows:
        return None
    whole = note(
        tag("code", f"%smartint crosswalk {ends_of(link)}"), " gives every pair, to read or correct."
    )
    return joined([grid(["Value", "Is read as", "Trust", "From"], rows), whole])


def ends_of(link: LinkInfo) -> str:
    """The two columns, as a magic's line spells them."""
    ends = (link.left, link.right)
    return " ".join(end if re.fullmatch(r"[\w.-]+", end) else shlex.quote(end) for end in ends)


def overview_text(overview: Overview) -> str:
    if not overview.tables:
        return _EMPTY
    lines = [" ".join(_headline(overview)).strip()]
    for table in overview.tables:
        lines += [f"{table.name}: {counted(table.rows, 'row')}, {table.origin}"]
        lines += [f"  {text}" for text in (listing(table.columns, most=30), *table.notes)]
    lines += [f"{link.left} = {link.right}: {link.reason}" for link in overview.links[:_MOST_ROWS]]
    lines += [
        f"Doubtful: {link.reason} To accept: {_command(link)}" for link in overview.suggestions[:_MOST_ROWS]
    ]
    return "\n".join(lines)


def edges_text(overview: Overview) -> str:
    edges = overview.edges[:_MOST_ROWS]
    return "\n".join(f"{edge.left} ── {edge.right} on {listing(edge.shared)}" for edge in edges)


def _headline(overview: Overview) -> tuple[str, str]:
    linked = {table for edge in overview.edges for table in (edge.left, edge.right)}
    alone = [table.name for table in overview.tables if table.name not in linked]
    headline = f"{counted(len(overview.tables), 'table')}, {counted(len(overview.links), 'link')}."
    if not alone or len(overview.tables) == 1:
        return headline, ""
    return headline, f"Nothing connects {listing(alone, 'or')}; %smartint link a.column b.column would."


def _headline_html(overview: Overview) -> Html:
    headline, rest = _headline(overview)
    return tag("p.si-summary", tag("b", headline), " ", tag("span", clipped(rest, 600)))


def _section(headings: list[str], rows: Sequence[Sequence[Content]]) -> Iterator[Html]:
    if rows:
        yield grid(headings, rows[:_MOST_ROWS])
    if len(rows) > _MOST_ROWS:
        yield note(f"and {len(rows) - _MOST_ROWS:,} more")


def _table(table: TableInfo) -> list[Content]:
    names = [clipped(name) for name in table.columns]
    columns: Content = listing(names, most=_MOST_COLUMNS)
    if rest := names[_MOST_COLUMNS:]:
        more = tag("details", tag("summary", f"and {len(rest):,} more"), ", ".join(rest))
        columns = [", ".join(names[:_MOST_COLUMNS]), more]
    notes = ([" ", tag("span.si-note", clipped(text, 500))] for text in table.notes)
    origin = tag("div.si-wrap.si-origin", clipped(table.origin, 120), notes)
    return [chip(table.name), f"{table.rows:,}", tag("div.si-wrap", columns), origin]


def _link(link: LinkInfo, overview: Overview) -> list[Content]:
    left, right = (_column(end, overview) for end in (link.left, link.right))
    how = tag("span.si-muted", "refers to" if link.kind == "reference" else "same as")
    return [left, how, right, tag("div.si-wrap.si-muted", clipped(link.reason, 500))]


def _column(path: str, overview: Overview) -> Content:
    # Both halves of `table.column` may hold dots of their own.
    for table in overview.tables:
        column = path.removeprefix(f"{table.name}.")
        if column != path and column in table.columns:
            return [chip(table.name), " ", clipped(column)]
    return clipped(path, 80)


def _commonest(column: Column, among: Bools) -> str:
    """Of some of a column's keys, those in most rows, as they are written."""
    keys = np.flatnonzero(among)
    commonest = keys[np.argsort(-column.rows_per_key[keys], kind="stable")[:_EXAMPLES]]
    spellings = (column.values.written[int(np.argmax(column.values.key_of == key))] for key in commonest)
    return ", ".join(clipped(written(value), 30) for value in spellings) + ", …" * (len(keys) > _EXAMPLES)


def _command(link: LinkInfo, linked: bool = True) -> str:
    return f"%smartint {'link' if linked else 'unlink'} {ends_of(link)}"
