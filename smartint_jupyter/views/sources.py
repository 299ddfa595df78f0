"""Where an answer came from: the sources used, why this base, and all the tables there were."""

from __future__ import annotations

from collections.abc import Collection

from smartint_jupyter.errors import counted, listing, percent
from smartint_jupyter.linking.overview import Overview
from smartint_jupyter.results.reports import BaseCandidate, Sources
from smartint_jupyter.views import graphs
from smartint_jupyter.views.markup import Content, Html, clipped, grid, joined, note, tag
from smartint_jupyter.views.palette import chip
from smartint_jupyter.views.values import meter

_MOST_CANDIDATES = 12


def sources_used(sources: Sources) -> Html:
    caption = (
        "Each tuple is one row of the ★ base table. A solid arrow looks up a key; a dashed one predicts."
        if sources.edges
        else "Everything in view is read from the ★ base table."
    )
    return graphs.figure(graphs.source_tree(sources), caption)


def all_tables(overview: Overview, base_tables: Collection[str]) -> Html:
    return graphs.figure(graphs.table_graph(overview, base_tables), graphs.table_graph_caption(overview))


def why_this_base(sources: Sources) -> Html:
    candidates, rest = sources.candidates[:_MOST_CANDIDATES], sources.candidates[_MOST_CANDIDATES:]
    rows = (_candidate(candidate) for candidate in candidates)
    return joined(
        [
            grid(
                ["As the base", "Relevance", "Would read", "Would predict, this well", "Cannot reach"], rows
            ),
            note(
                "The base should hold what cannot be predicted, so a table is relevant when it reads "
                "the query's attributes or predicts them well. FROM overrules the choice.",
                f" {counted(len(rest), 'table')} scored lower still." if rest else None,
            ),
        ]
    )


def _candidate(candidate: BaseCandidate) -> list[Content]:
    predicted = [f"{name} {percent(accuracy)}" for name, accuracy in candidate.predicted]
    return [
        [chip(candidate.table), tag("b", " ★ chosen") if candidate.chosen else None],
        meter(candidate.relevance),
        *(
            tag("span.si-wrap", listing((clipped(name, 60) for name in names), most=8))
            for names in (candidate.read, predicted, candidate.unreachable)
        ),
    ]
