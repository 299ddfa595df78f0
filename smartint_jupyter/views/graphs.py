"""Graphviz drawings, as DOT. Node ids are made up, so users' text is only ever in escaped labels."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from textwrap import wrap

import graphviz

from smartint_jupyter.errors import counted, listing, percent
from smartint_jupyter.linking.overview import Overview, TableEdge
from smartint_jupyter.results.reports import SourceEdge, Sources
from smartint_jupyter.views.markup import Html, clipped, escaped, joined, note, tag
from smartint_jupyter.views.palette import colour
from smartint_jupyter.views.svg import rendered

MOST_TABLES = 60
MOST_EDGES = 80
_GREY = "#777777"  # Legible on a light page and on a dark one; the explorer swaps in the theme's ink.
_FONTS = "Helvetica,Arial,Liberation Sans,sans-serif"  # Of one width, so any machine can lay out the text.
_LINE = 30  # Characters.


def figure(dot: str, caption: str) -> Html:
    """A drawing that fits its box, with buttons that zoom it."""
    drawing = rendered(dot)
    width, height = map(float, re.findall(r'(?:width|height)="([\d.]+)pt"', drawing)[:2])
    size = f"--width:{width:g}pt;--shape:{width / height:.3f}"
    zooms = [("+", "Zoom in", 1.5), ("−", "Zoom out", 1 / 1.5), ("Fit", "Fit the graph", 0)]
    buttons = (tag("button", sign, aria_label=label, data_zoom=factor) for sign, label, factor in zooms)
    graph = tag("div.si-graph", drawing, role="img", aria_label=caption, style=size)
    return joined([graph, tag("div.si-caption", note(caption), tag("div.si-buttons", buttons))])


def source_tree(sources: Sources) -> str:
    """The tables an answer draws on, from the base outwards."""
    graph = _graph(graphviz.Digraph())
    ids: dict[str, str] = {}
    for table in sources.base_tables:
        ids[table] = f"n{len(ids)}"
        # Of several base tables, one may hold an attribute that another must predict.
        translated = {test for edge in sources.edges if edge.parent == table for test in edge.constraints}
        lines = [
            "base table",
            *_where([test for test in sources.local_constraints if test not in translated]),
        ]
        graph.node(ids[table], _box(f"★ {table}", lines), fillcolor=colour(table))
    for edge in sources.edges:
        ids.setdefault(edge.child, f"n{len(ids)}")
        supplied = _wrapped(listing(map(clipped, edge.attributes), most=4))
        graph.node(ids[edge.child], _box(edge.child, supplied), fillcolor=colour(edge.child))
    for number, edge in enumerate(sources.edges):
        # The label is a node half-way along its arrow, because Graphviz crowds the labels of edges.
        hop = f"h{number}"
        line = {"color": colour(edge.child), "style": "solid" if edge.is_key else "dashed"}
        graph.node(hop, _hop(edge), shape="plain", style="", fontcolor=_GREY, **{"class": "si-hop"})
        for parent in [edge.parent] if edge.parent in ids else sources.base_tables:
            graph.edge(ids[parent], hop, arrowhead="none", headport="w", **line)
        graph.edge(hop, ids[edge.child], **line)
    return str(graph.source)


def table_graph(overview: Overview, base_tables: Collection[str] = (), captioned: bool = False) -> str:
    """Every table and what it shares. An arrow is a reference, and points at the key."""
    graph = _graph(graphviz.Graph())
    if captioned:
        caption = _label(map(_text, ["", *wrap(table_graph_caption(overview), 100)]))
        graph.attr(label=caption, size="10,8")  # Inches: an image cannot be zoomed, but it can fit.
    tables = overview.tables[:MOST_TABLES]
    ids = {table.name: f"n{at}" for at, table in enumerate(tables)}
    for table in tables:
        size = counted(table.rows, "row")
        name = f"★ {table.name}" if table.name in base_tables else table.name
        graph.node(ids[table.name], _box(name, [size]), fillcolor=colour(table.name))
    for edge in _legible([edge for edge in overview.edges if edge.left in ids and edge.right in ids]):
        line = {"dir": "forward", "style": "solid"} if edge.kind == "reference" else {"style": "dashed"}
        graph.edge(ids[edge.left], ids[edge.right], _label(map(_text, _wrapped(_names(edge.shared)))), **line)
    return str(graph.source)


def table_graph_caption(overview: Overview) -> str:
    caption = "An arrow is a reference, which is looked up. A dashed line shares attributes, which predict."
    if len(overview.tables) > MOST_TABLES:
        caption += f" Only the first {MOST_TABLES} tables are drawn."
    if len(overview.edges) > MOST_EDGES:
        caption += f" Of {len(overview.edges):,} connections, only enough to join the tables up are drawn."
    return caption


def _legible(edges: list[TableEdge]) -> list[TableEdge]:
    """Too many edges cannot be laid out or read, so keep just those that connect something new."""
    if len(edges) <= MOST_EDGES:
        return edges
    kept = []
    groups: dict[str, set[str]] = {}
    for edge in sorted(edges, key=lambda edge: (edge.kind != "reference", -len(edge.shared))):
        left, right = (groups.get(table, {table}) for table in (edge.left, edge.right))
        if left != right:
            groups.update(dict.fromkeys(left | right, left | right))
            kept.append(edge)
    return kept


def _graph(graph: graphviz.Graph | graphviz.Digraph) -> graphviz.Graph | graphviz.Digraph:
    font = {"fontname": _FONTS, "fontsize": "9.5"}
    graph.attr(rankdir="LR", bgcolor="transparent", nodesep="0.16", ranksep="0.35", fontcolor=_GREY, **font)
    graph.attr(
        "node",
        shape="box",
        style="rounded,filled",
        penwidth="0",
        margin="0.14,0.05",
        fontcolor="white",
        **font,
    )
    graph.attr("edge", color=_GREY, fontcolor=_GREY, penwidth="1.3", arrowsize="0.65", **font)
    return graph


def _hop(edge: SourceEdge) -> str:
    shared = [f"<b>{_text(line)}</b>" for line in _wrapped(f"by {_names(edge.shared)}")]
    facts = ["key"] * edge.is_key
    if edge.attributes and not (edge.is_key and edge.confidence == 1):
        facts.append(f"confidence {percent(edge.confidence)}")
    translated = [f"<i>{_text(line)}</i>" for line in _where(edge.constraints)]
    return _label([*shared, *map(_text, _wrapped(", ".join(facts))), *translated])


def _where(constraints: Sequence[str]) -> list[str]:
    return _wrapped(clipped(f"where {' and '.join(constraints)}", 150)) if constraints else []


def _names(names: tuple[str, ...]) -> str:
    return ", ".join([*map(clipped, names[:3]), *[f"+{len(names) - 3}"] * (len(names) > 3)])


def _wrapped(text: str) -> list[str]:
    return wrap(text, _LINE, break_on_hyphens=False)


def _box(title: str, lines: list[str]) -> str:
    return _label([f'<font point-size="11.5"><b>{_text(clipped(title))}</b></font>', *map(_text, lines)])


def _label(lines: Iterable[str]) -> str:
    rows = "".join(f"<tr><td>{line}</td></tr>" for line in lines) or "<tr><td></td></tr>"
    return f'<<table border="0" cellspacing="0" cellpadding="1">{rows}</table>>'


def _text(text: str) -> str:
    # Graphviz expands `\N` and its kin even in an HTML label, and refuses an empty element.
    return escaped(text).replace("\\", "\\\\") or " "
