"""An answer's summary, and the whole answer for a page with no kernel behind it."""

from __future__ import annotations

from smartint_jupyter.answering.reports import Summary
from smartint_jupyter.answering.result import Result, answer_of
from smartint_jupyter.errors import counted
from smartint_jupyter.views.markup import Html, clipped, joined, note, standalone, tag
from smartint_jupyter.views.palette import Palette
from smartint_jupyter.views.table import columns_per_page, legend, tuple_table
from smartint_jupyter.views.tree import attribute_tree

_MOST_NODES = 60


def static_answer(result: Result, rows: int = 10, role: str = "") -> Html:
    """The first tuples and the AttrbTree. The same answer always gives the same markup."""
    answer, tree = answer_of(result), result.attribute_tree
    palette = Palette.of(tree)
    page = answer.page(0, rows)
    columns = range(min(len(result.columns), columns_per_page(rows)))
    cut = [
        f"the first {shown:,} of {counted(whole, noun)}"
        for shown, whole, noun in [
            (rows, len(result), "tuple"),
            (len(columns), len(result.columns), "attribute"),
        ]
        if shown < whole
    ]
    return standalone(
        summary(result.summary),
        tuple_table(page, tree, palette, columns),
        tag("div.si-footer", tag("span", f"Showing {' and '.join(cut)}. " if cut else ""), legend()),
        tag("details", tag("summary", "AttrbTree"), attribute_tree(tree, answer.width, palette, _MOST_NODES)),
        role=role,
    )


def summary(facts: Summary) -> Html:
    line = tag(
        "p.si-summary.si-counts", tag("b", clipped(facts.headline, 300)), " ", tag("span", facts.out_of_view)
    )
    warning = tag("p.si-warning", facts.warning) if facts.warning else None
    return joined([line, warning, (note(clipped(text, 1000)) for text in facts.notes)])
