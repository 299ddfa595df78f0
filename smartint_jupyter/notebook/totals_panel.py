"""The explorer for totals: each one explains itself at a click."""

from __future__ import annotations

from dataclasses import dataclass, replace

from smartint_jupyter.notebook.answer_panel import AnswerPanel
from smartint_jupyter.notebook.display import show
from smartint_jupyter.results.result import Result
from smartint_jupyter.results.totals import Totals
from smartint_jupyter.views.answer import static_answer
from smartint_jupyter.views.explanation import card
from smartint_jupyter.views.markup import joined, tag
from smartint_jupyter.views.totals import totals_view

_ROWS, _MOST_ROWS = 20, 320


@dataclass(frozen=True)
class _Viewing:
    rows: int = _ROWS
    selected: tuple[int, str] | None = None  # A row and a column's label.


class TotalsPanel(AnswerPanel):
    _state: _Viewing

    def __init__(self, result: Result, totals: Totals) -> None:
        super().__init__("si-totals")
        self._result, self._totals, self._state = result, totals, _Viewing()
        self._open(result.summary.headline)

    @property
    def view(self) -> Result:
        return self._result

    def _show_stand_in(self, live: bool) -> None:
        show(repr(self), static_answer(self._result, stand_in=live))

    def _drawn(self) -> dict[str, str]:
        rows, selected = self._state.rows, self._state.selected

        def clickable(row: int, label: str) -> dict[str, object]:
            act = f"explain:{row}:{self._result.columns.index(label)}"
            return {"data_act": act, "aria_selected": "true" if selected == (row, label) else None}

        more = (
            tag("button", "More rows", data_act="more") if rows < min(len(self._result), _MOST_ROWS) else None
        )
        hint = tag("span", "Click a total to see how it was reached.")
        why = card(self._result.explain(*selected)) if selected else None
        return {
            "table": joined([totals_view(self._totals, rows, clickable), why]),
            "toolbar": tag("div.si-toolbar", more, hint, self._download_buttons("intervals and bounds")),
            "alert": "",
        }

    def _on_more(self) -> None:
        self._state = replace(self._state, rows=2 * self._state.rows)

    def _on_explain(self, row: str, column: str) -> None:
        cell = int(row), self._result.columns[int(column)]
        self._state = replace(self._state, selected=None if cell == self._state.selected else cell)

    def _on_dismiss(self) -> None:
        self._state = replace(self._state, selected=None)
