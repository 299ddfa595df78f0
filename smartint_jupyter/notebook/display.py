"""Sending outputs to whichever front end there is. Views are imported when first needed."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from IPython import get_ipython
from IPython.display import publish_display_data

from smartint_jupyter.errors import SmartIntWarning

if TYPE_CHECKING:
    from smartint_jupyter.results.reports import AttributeTree, Explanation
    from smartint_jupyter.results.result import Result

WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


def show(text: str, rich: object = None, kind: str = "text/html") -> None:
    """One output: `rich` where the front end can show that kind, and `text` elsewhere."""
    publish_display_data({"text/plain": text} | ({kind: rich} if rich else {}))  # type: ignore[no-untyped-call]


def widget_view(widget: Any) -> dict[str, object]:
    """What shows a widget, in ipywidgets 7 as in 8."""
    return {"version_major": 2, "version_minor": 0, "model_id": widget.model_id}


def shows_html(shell: Any) -> bool:
    return shell is not None and "text/html" in shell.display_formatter.active_types


@contextmanager
def warning_in_summary() -> Iterator[None]:
    """The summary says when an answer is doubtful, so the warning would only repeat it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SmartIntWarning)
        yield


def _result(result: Result) -> str:
    from smartint_jupyter.notebook.progress_bar import progress_bar
    from smartint_jupyter.views.answer import static_answer

    with progress_bar(get_ipython(), "Showing the answer"):
        return static_answer(result)


def _explanation(why: Explanation) -> str:
    from smartint_jupyter.views.explanation import explanation
    from smartint_jupyter.views.markup import standalone

    return standalone(explanation(why))


def _tree(tree: AttributeTree) -> str:
    from smartint_jupyter.views.markup import standalone
    from smartint_jupyter.views.tree import attribute_tree

    return standalone(attribute_tree(tree))


HTML_FORMATS: dict[str, Callable[[Any], str]] = {
    "smartint_jupyter.results.result.Result": _result,
    "smartint_jupyter.results.reports.Explanation": _explanation,
    "smartint_jupyter.results.reports.AttributeTree": _tree,
}
