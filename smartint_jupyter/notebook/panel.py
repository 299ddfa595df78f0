"""A widget that shows HTML made in the kernel, and reports what is done in it."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from importlib.resources import files
from threading import RLock
from typing import Any

from anywidget import AnyWidget
from IPython import get_ipython
from ipywidgets import VBox
from traitlets import Dict

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.notebook.display import WIDGET_VIEW, show, shows_html, warning_in_summary, widget_view
from smartint_jupyter.notebook.lifetimes import close_with_parts, lifetimes_of
from smartint_jupyter.views.markup import clipped, stylesheet, tag

_NOT_LIVE = "Run this cell in Jupyter to explore it."


def _asset(name: str) -> str:
    """Without its comments and indents, since every panel sends its own copy."""
    source = files(__package__).joinpath(name).read_text(encoding="utf-8")
    return re.sub(r"(?m)^\s+|(^|\s)// .*|/\*.*\*/", "", source)


class Panes(AnyWidget):
    """Named pieces of HTML. The browser redraws only those that change."""

    _esm = _asset("panel.js")
    _css = f"{stylesheet()}\n{_asset('panel.css')}"
    html = Dict().tag(sync=True)


class Panel(VBox):  # type: ignore[misc]
    """Panes that are drawn from one immutable `_state`, which an action replaces.

    Clicking an element with `data-act="sort:3"` calls the method `_on_sort` with "3". A text box, or an
    element with `data-text`, passes its text as well.
    """

    _state: Any

    def __init__(self, role: str) -> None:
        super().__init__(_dom_classes=["smartint", "si-panel", role, "tex2jax_ignore", "mathjax_ignore"])
        self._lock = RLock()  # JupyterLab runs callbacks in a thread beside the cells.
        self._lifetimes = lifetimes_of(shell) if (shell := get_ipython()) else None
        self._acting = False
        self._panes = Panes(_dom_classes=["si-panes"])
        self._panes.on_msg(self._receive)
        self.children = [self._panes]

    def close(self) -> None:
        if self.comm is not None:
            super().close()
            for part in (*self.children, self.layout):
                close_with_parts(part)

    def _open(self, source: str) -> None:
        """Draw it for the first time. `source` identifies it if no cell does."""
        try:
            self._draw()
        except BaseException:
            self.close()
            raise
        if self._lifetimes:
            self._lifetimes.adopt(self, source)

    def _drawn(self) -> Mapping[str, str]:
        """The HTML of each pane. An empty one called `alert` says where errors go."""
        raise NotImplementedError

    def _show_stand_in(self, live: bool) -> None:
        raise NotImplementedError

    def _ipython_display_(self, **_options: object) -> None:
        # Outputs of their own, since JupyterLab ignores HTML that shares one with a widget, live or not.
        live = self.comm is not None and shows_html(get_ipython())
        self._show_stand_in(live)
        if live:
            show(_NOT_LIVE, widget_view(self), WIDGET_VIEW)

    def _draw(self) -> None:
        self._panes.html = dict(self._drawn())

    def _receive(self, _widget: object, message: dict[str, Any], _buffers: object) -> None:
        name, *arguments = message["act"].split(":")
        text = [message["text"]] if "text" in message else []
        self._perform(getattr(self, f"_on_{name}"), *arguments, *text)

    def _perform(self, change: Callable[..., None], *arguments: Any) -> None:
        """Make a change and redraw. A callback's error would vanish, so show it and keep the old state."""
        with self._lock, warning_in_summary():
            before = self._state
            self._acting = True
            self.add_class("si-busy")
            try:
                change(*arguments)
                self._draw()
            except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001
                self._state = before
                self._report(error)
            finally:
                self._acting = False
                self.remove_class("si-busy")

    def _report(self, error: BaseException) -> None:
        message = str(error) if isinstance(error, SmartIntError) else f"{type(error).__name__}: {error}"
        alert = tag("p.si-error", clipped(message, 1000), role="alert")
        self._panes.html = {**self._panes.html, "alert": alert, "later": ""}
