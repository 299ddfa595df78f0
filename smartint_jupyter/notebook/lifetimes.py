"""A widget lives until it is closed, so close a cell's explorers when the cell runs again."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Protocol

# Without cell ids an edited cell looks like a new one, so only this many of those stay live.
MOST_WITHOUT_ID = 20


class Closable(Protocol):
    def close(self) -> None: ...


@dataclass(frozen=True)
class _Source:
    """Stands for a cell whose front end gave it no id."""

    text: str


class Lifetimes:
    def __init__(self, shell: Any) -> None:
        self._shell = shell
        self._widgets: dict[Hashable, list[Closable]] = {}
        # The first `explore` of a kernel may come in the middle of a cell.
        request = self._request()
        code = request.get("content", {}).get("code")
        self._running = request.get("metadata", {}).get("cellId") or (_Source(code) if code else None)
        shell.events.register("pre_run_cell", self._start)
        shell.events.register("post_run_cell", self._finish)

    @property
    def cell_is_running(self) -> bool:
        return self._running is not None

    def adopt(self, widget: Closable, source: str) -> None:
        """`source` identifies a widget that is made outside any cell, as in another widget's callback."""
        cell = self._running
        if cell is None:
            cell = _Source(source)
            self._close(cell)
        self._widgets.setdefault(cell, []).append(widget)
        for stale in [key for key in self._widgets if isinstance(key, _Source)][:-MOST_WITHOUT_ID]:
            self._close(stale)

    def _start(self, info: Any) -> None:
        self._running = info.cell_id or _Source(info.raw_cell)
        for cell in [self._running, *self._request().get("metadata", {}).get("deletedCells", ())]:
            self._close(cell)

    def _finish(self, _result: object) -> None:
        self._running = None

    def _close(self, cell: Hashable) -> None:
        for widget in self._widgets.pop(cell, ()):
            widget.close()

    def _request(self) -> dict[str, Any]:
        return getattr(self._shell, "parent_header", None) or {}


def lifetimes_of(shell: Any) -> Lifetimes:
    if "smartint_lifetimes" not in shell.meta:
        shell.meta["smartint_lifetimes"] = Lifetimes(shell)
    lifetimes: Lifetimes = shell.meta["smartint_lifetimes"]
    return lifetimes


def close_with_parts(widget: Any) -> None:
    """`close()` alone leaves a widget's children, layout and style open."""
    for child in getattr(widget, "children", ()):
        close_with_parts(child)
    widget.close()
    for part in ("layout", "style"):
        if hasattr(widget, part):
            getattr(widget, part).close()
