"""An answer's summary, and the whole answer for a page with no kernel behind it."""

from __future__ import annotations

from smartint_jupyter.errors import counted
from smartint_jupyter.results.reports import Summary
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.markup import Html, clipped, joined, note, standalone, tag
from smartint_jupyter.views.table import columns_per_page, tuple_table
from smartint_jupyter.views.tree import attribute_tree

_MOST_NODES = 40


def static_answer(result: Result, rows: int = 10, stand_in: bool = False) -> Html:
    """The first tuples and the AttrbTree. A `stand_in` is hidden while the next output is a live explorer."""
    answer, tree = answer_of(result), result.attribute_tree
    page = answer.page(0, rows)
    # A saved notebook may hold both a stand-in and its explorer, so they share the room.
    columns = range(min(len(result.columns), columns_per_page(rows) // (2 if stand_in else 1)))
    cut = [
        f"the first {shown:,} of {counted(whole, noun)}"
        for shown, whole, noun in [
            (rows, len(result), "tuple"),
            (len(columns), len(result.columns), "attribute"),
        ]
        if shown < whole
    ]
    remarks = [
        f"Showing {' and '.join(cut)}." if cut else "",
        "A predicted cell is in italics, with its confidence." if page.predicted.any(axis=None) else "",
    ]
    return standalone(
        summary(result.summary),
        tuple_table(page, tree, columns),
        note(" ".join(remarks).strip()),
        tag("details", tag("summary", "AttrbTree"), attribute_tree(tree, answer.width, _MOST_NODES)),
        role="si-stand-in" if stand_in else "",
    )


def summary(facts: Summary) -> Html:
    line = tag(
        "p.si-summary.si-counts", tag("b", clipped(facts.headline, 300)), " ", tag("span", facts.out_of_view)
    )
    warning = tag("p.si-warning", facts.warning) if facts.warning else None
    return joined([line, warning, (note(clipped(text, 1000)) for text in facts.notes)])
