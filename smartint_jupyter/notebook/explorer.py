"""The explorer: it wires the controls and the panes to one Result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from IPython import get_ipython

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.notebook.controls import Controls, Setting, opening_setting
from smartint_jupyter.notebook.display import show, warning_in_summary
from smartint_jupyter.notebook.lifetimes import lifetimes_of
from smartint_jupyter.notebook.pager import Pager
from smartint_jupyter.notebook.panel import Panel
from smartint_jupyter.notebook.progress_bar import progress_bar
from smartint_jupyter.notebook.recipe import python_cell
from smartint_jupyter.notebook.tabs import Tabs
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.answer import static_answer, summary
from smartint_jupyter.views.markup import joined, tag
from smartint_jupyter.views.plot import tradeoff_plot
from smartint_jupyter.views.tree import attribute_tree


def explore(result: Result) -> Explorer:
    """A widget for exploring an answer. Its `.view` is the Result on screen.

    >>> explorer = explore(catalog.query("SELECT * WHERE cylinders = 4"))  # doctest: +SKIP
    >>> explorer.view.to_pandas()  # doctest: +SKIP
    """
    if not isinstance(result, Result):
        raise SmartIntError(f"explore takes the Result of catalog.query(...), not a {type(result).__name__}.")
    shell = get_ipython()
    magics = shell and shell.magics_manager.registry.get("SmartInt")
    defaults = (magics.page_size, magics.min_confidence) if magics else ()
    with progress_bar(shell, "Opening the explorer"), warning_in_summary():
        return Explorer(result, python_cell, *defaults)


class Explorer(Panel):
    def __init__(
        self,
        result: Result,
        recipe: Callable[[Result], str],
        page_size: int = 10,
        min_confidence: float = 0.5,
    ) -> None:
        super().__init__("si-explorer")
        self._result = result
        try:
            self._setting = opening_setting(result, min_confidence)
            self._pager = Pager(result.at_width(**vars(self._setting)), page_size)
            self._tabs = Tabs(result, recipe)
            self._lay_out()
            self._draw()
        except BaseException:
            self.close()
            raise
        if shell := get_ipython():
            lifetimes_of(shell).adopt(self, answer_of(result).query.text)

    @property
    def view(self) -> Result:
        """The Result on screen: its width, its confidence and its order."""
        return self._pager.view

    @property
    def _state(self) -> tuple[Pager, Setting, str]:
        return self._pager, self._setting, self._tabs.open

    @_state.setter
    def _state(self, state: tuple[Pager, Setting, str]) -> None:
        self._pager, self._setting, self._tabs.open = state

    def __repr__(self) -> str:
        return repr(self.view)

    def _show_stand_in(self, live: bool) -> None:
        show(repr(self), static_answer(self.view, self._pager.page_size, stand_in=live))

    def _lay_out(self) -> None:
        self._controls = Controls(self._result, self._setting, partial(self._perform, self._apply))
        self.children = [self._controls, self._panes]

    def _drawn(self) -> dict[str, str]:
        view, width = self.view, self._setting.width
        tree = attribute_tree(view.attribute_tree, width, clickable=True)
        return {
            "summary": summary(view.summary),
            "plot": self._tradeoff(),
            "table": self._pager.table(),
            "tree": joined([tag("p.si-title", "AttrbTree"), tree]),
            "why": self._pager.explanation(),
            "tabs": self._tabs.html(view),
        }

    def _tradeoff(self) -> str:
        width, confidence = self._setting.width, self._setting.min_confidence
        best = answer_of(self._result).best_width_at(confidence)
        return tradeoff_plot(self._result.tradeoff(confidence), width, best)

    def _apply(self, setting: Setting) -> None:
        self._pager = self._pager.showing(self.view.at_width(**vars(setting)))
        self._setting = setting

    def _on_pick(self, place: str) -> None:
        self._controls.width.value = 1 + round(float(place) * (self._controls.width.max - 1))

    def _on_widen(self, width: str) -> None:
        self._controls.width.value = int(width)

    def _on_turn(self, way: str) -> None:
        self._pager = self._pager.turned(way)

    def _on_sort(self, column: str) -> None:
        self._pager = self._pager.sorted_by(int(column))

    def _on_explain(self, row: str | None = None, column: str | None = None) -> None:
        cell = None if row is None else (int(row), None if column is None else int(column))
        self._pager = self._pager.selecting(cell)

    _on_dismiss = _on_explain

    def _on_open(self, tab: str) -> None:
        self._tabs.open = tab
