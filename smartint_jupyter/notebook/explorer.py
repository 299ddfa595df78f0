"""The explorer: it wires the controls and the panes to one Result."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from threading import RLock
from typing import Any

from IPython import get_ipython
from ipywidgets import VBox

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.notebook.controls import Controls, Setting, opening_setting
from smartint_jupyter.notebook.display import WIDGET_VIEW, show, shows_html, warning_in_summary, widget_view
from smartint_jupyter.notebook.lifetimes import close_with_parts, lifetimes_of
from smartint_jupyter.notebook.pager import Pager
from smartint_jupyter.notebook.pane import Action, Pane, StyledPane
from smartint_jupyter.notebook.progress_bar import progress_bar
from smartint_jupyter.notebook.recipe import python_cell
from smartint_jupyter.notebook.tabs import Tabs
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.answer import static_answer, summary
from smartint_jupyter.views.markup import clipped, joined, tag
from smartint_jupyter.views.palette import Palette
from smartint_jupyter.views.plot import TradeoffPlot, tradeoff_plot
from smartint_jupyter.views.tree import attribute_tree

_NOT_LIVE = "Run this cell in Jupyter to explore the answer."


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


def _palette_for(result: Result) -> Palette:
    """From the widest view, so that a source keeps its colour as the slider moves."""
    widest = answer_of(result.at_width(answer_of(result).max_width))
    return Palette.of(result.attribute_tree, (edge.child for edge in widest.sources().edges))


class Explorer(VBox):  # type: ignore[misc]
    def __init__(
        self,
        result: Result,
        recipe: Callable[[Result], str],
        page_size: int = 10,
        min_confidence: float = 0.5,
    ) -> None:
        super().__init__(_dom_classes=["smartint", "si-explorer", "tex2jax_ignore", "mathjax_ignore"])
        self._lock = RLock()  # JupyterLab runs callbacks in a thread beside the cells.
        self._plots: dict[float, TradeoffPlot] = {}
        self._result = result
        try:
            self._setting = opening_setting(result, min_confidence)
            self._pager = Pager(result.at_width(**vars(self._setting)), page_size)
            self._palette = _palette_for(result)
            self._tabs = Tabs(result, self._palette, recipe)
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

    def close(self) -> None:
        if self.comm is not None:
            super().close()
            for part in (*self.children, self.layout):
                close_with_parts(part)

    def __repr__(self) -> str:
        return repr(self.view)

    def _ipython_display_(self) -> None:
        # Two outputs, since JupyterLab ignores HTML that shares an output with a widget, live or not.
        live = self.comm is not None and shows_html(get_ipython())
        show(repr(self), static_answer(self.view, self._pager.page_size, stand_in=live))
        if live:
            show(_NOT_LIVE, widget_view(self), WIDGET_VIEW)

    def _lay_out(self) -> None:
        act = self._action
        self._controls = Controls(self._result, self._setting, act(self._apply))
        self._summary = StyledPane("summary")
        self._plot = Pane("plot", pick=self._pick)
        self._tree = Pane("tree", widen=self._widen)
        self._table = Pane("table", turn=act(self._turn), sort=act(self._sort), explain=act(self._explain))
        self._why = Pane("why", dismiss=act(self._explain))
        self._behind = Pane("tabs", open=act(self._open))
        self.children = [
            self._summary,
            self._controls,
            self._plot,
            self._table,
            self._tree,
            self._why,
            self._behind,
        ]

    def _action(self, change: Action) -> Action:
        return partial(self._perform, change)

    def _perform(self, change: Action, *arguments: Any) -> None:
        """Make a change and redraw. A callback's error would vanish, so show it and keep the old view."""
        with self._lock, warning_in_summary():
            before = self._pager, self._setting, self._tabs.open
            self.add_class("si-busy")
            try:
                change(*arguments)
                self._draw()
            except (Exception, KeyboardInterrupt) as error:  # noqa: BLE001
                self._pager, self._setting, self._tabs.open = before
                message = clipped(f"{type(error).__name__}: {error}", 1000)
                self._summary.value = joined(
                    [summary(self.view.summary), tag("p.si-error", message, role="alert")]
                )
            finally:
                self.remove_class("si-busy")

    def _draw(self) -> None:
        """All or nothing; and a pane whose markup has not changed sends no message."""
        view, width = self.view, self._setting.width
        tree = attribute_tree(view.attribute_tree, width, self._palette, clickable=True)
        drawn = [
            (self._summary, summary(view.summary)),
            (self._table, self._pager.table(self._palette)),
            (self._tree, joined([tag("p.si-title", "AttrbTree"), tree])),
            (self._plot, self._tradeoff().at(width)),
            (self._why, self._pager.explanation(self._palette)),
            (self._behind, self._tabs.html(view)),
        ]
        for pane, html in drawn:
            pane.value = html

    def _tradeoff(self) -> TradeoffPlot:
        confidence = self._setting.min_confidence
        if confidence not in self._plots:
            best = answer_of(self._result).best_width_at(confidence)
            self._plots[confidence] = tradeoff_plot(self._result.tradeoff(confidence), best)
        return self._plots[confidence]

    def _apply(self, setting: Setting) -> None:
        self._pager = self._pager.showing(self.view.at_width(**vars(setting)))
        self._setting = setting

    def _pick(self, place: str) -> None:
        self._controls.width.value = self._tradeoff().width_near(float(place))

    def _widen(self, width: str) -> None:
        self._controls.width.value = int(width)

    def _turn(self, way: str) -> None:
        self._pager = self._pager.turned(way)

    def _sort(self, column: str) -> None:
        self._pager = self._pager.sorted_by(int(column))

    def _explain(self, row: str | None = None, column: str | None = None) -> None:
        cell = None if row is None else (int(row), None if column is None else int(column))
        self._pager = self._pager.selecting(cell)

    def _open(self, tab: str) -> None:
        self._tabs.open = tab
