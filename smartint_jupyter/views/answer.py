"""An answer's summary, and the whole answer for a page with no kernel behind it."""

from __future__ import annotations

from smartint_jupyter.errors import counted
from smartint_jupyter.results.reports import Summary
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.results.totals_result import totals_of
from smartint_jupyter.views.markup import Html, clipped, joined, note, standalone, tag
from smartint_jupyter.views.table import columns_per_page, tuple_table
from smartint_jupyter.views.totals import totals_view
from smartint_jupyter.views.tree import attribute_tree

_MOST_NODES = 40


def static_answer(result: Result, rows: int = 10, stand_in: bool = False) -> Html:
    """The first tuples, and the tree of what is learnt. A `stand_in` is hidden beside a live explorer."""
    role = "si-stand-in" if stand_in else ""
    if (totals := totals_of(result)) is not None:
        return standalone(totals_view(totals), role=role)
    answer = answer_of(result)
    tree = answer.tree(only_shown=True)
    page = answer.page(0, rows)
    # A saved notebook may hold both a stand-in and its explorer, so they share the room.
    columns = result.columns[: columns_per_page(rows) // (2 if stand_in else 1)]
    cut = [
        f"the first {shown:,} of {counted(whole, noun)}"
        for shown, whole, noun in [
            (rows, len(result), "tuple"),
            (len(columns), len(result.columns), "attribute"),
        ]
        if shown < whole
    ]
    captions = [
        f"Showing {' and '.join(cut)}." if cut else "",
        "A predicted cell is in italics, with its confidence." if page.predicted.any(axis=None) else "",
    ]
    return standalone(
        summary(result.summary),
        tuple_table(page, tree, columns),
        note(" ".join(captions).strip()),
        tag("details", tag("summary", "AttrbTree"), attribute_tree(tree, result.columns, _MOST_NODES)),
        role=role,
    )


def summary(facts: Summary) -> Html:
    return joined([headline(facts), remarks(facts)])


def headline(facts: Summary) -> Html:
    return tag(
        "p.si-summary.si-counts", tag("b", clipped(facts.headline, 300)), " ", tag("span", facts.out_of_view)
    )


def remarks(facts: Summary) -> Html:
    warning = tag("p.si-warning", clipped(facts.warning, 1000)) if facts.warning else None
    return joined([warning, (note(clipped(text, 1000)) for text in [facts.guesses, *facts.notes] if text)])
