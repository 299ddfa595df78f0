"""Sending outputs to whichever front end there is."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from IPython.display import publish_display_data

from smartint_jupyter.errors import SmartIntWarning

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
