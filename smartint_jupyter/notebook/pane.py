"""A widget that shows HTML made in the kernel, and reports what is clicked in it."""

from __future__ import annotations

from collections.abc import Callable
from importlib.resources import files
from typing import Any

from anywidget import AnyWidget
from traitlets import Unicode

from smartint_jupyter.views.markup import stylesheet

Action = Callable[..., None]


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


class Pane(AnyWidget):
    """Clicking an element with `data-act="sort:3"` calls the action `sort` with "3"."""

    _esm = _asset("pane.js")
    value = Unicode().tag(sync=True)

    def __init__(self, area: str, **actions: Action) -> None:
        super().__init__(_dom_classes=[f"si-{area}-area"])
        self._actions = actions
        self.on_msg(self._act)

    def _act(self, _widget: object, message: dict[str, Any], _buffers: object) -> None:
        name, *arguments = message["act"].split(":")
        self._actions[name](*arguments)


class StyledPane(Pane):
    """Every instance sends its style sheet, so an explorer has just one of these."""

    _css = f"{stylesheet()}\n{_asset('explorer.css')}"
