"""The explorer: it wires the controls and the panes to one Result."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from IPython import get_ipython

from smartint_jupyter.caching import Cache
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.notebook.answer_panel import AnswerPanel
from smartint_jupyter.notebook.controls import Change, Controls, opening_view
from smartint_jupyter.notebook.display import show, warning_in_summary
from smartint_jupyter.notebook.learning import Learning
from smartint_jupyter.notebook.pager import Pager
from smartint_jupyter.notebook.progress_bar import progress_bar
from smartint_jupyter.notebook.recipe import python_cell
from smartint_jupyter.notebook.tabs import Tabs
from smartint_jupyter.notebook.totals_panel import TotalsPanel
from smartint_jupyter.results.answer import Answer
from smartint_jupyter.results.histograms import histograms
from smartint_jupyter.results.refinement import MATCH
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.results.totals_result import totals_of
from smartint_jupyter.views.answer import headline, remarks, static_answer
from smartint_jupyter.views.markup import Html, clipped, handle, joined, note, tag
from smartint_jupyter.views.plot import tradeoff_plot
from smartint_jupyter.views.table import histogram_bars
from smartint_jupyter.views.tree import attribute_tree

_FILTERS = "A filter may be some text, = text, != 4, < 9000, 10..20, null or not null."
_SOON, _AGAIN = 120, 500  # Milliseconds until the browser asks for what was left for later.


def explore(result: Result) -> AnswerPanel:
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
        return panel_for(result, python_cell, *defaults)


def panel_for(
    result: Result, recipe: Callable[[Result], str], page_size: int = 10, min_confidence: float = 0.5
) -> AnswerPanel:
    if (totals := totals_of(result)) is not None:
        return TotalsPanel(result, totals)
    answer = answer_of(result)
    opening = opening_view(answer, min_confidence) if answer.as_asked else answer
    return Explorer(Result(opening), Tabs(result, recipe), page_size)


@dataclass(frozen=True)
class _Exploring:
    pager: Pager
    tab: str | None = None  # None until the first page is out.
    listed: int = 60  # Attributes in the tree.
    histograms: tuple[object, Html] = (None, Html())  # What they were counted for, and their bars.


class Explorer(AnswerPanel):
    """The first page comes first. The browser then asks for the rest: see `_on_later`."""

    _state: _Exploring

    def __init__(self, opening: Result, tabs: Tabs, page_size: int) -> None:
        super().__init__("si-explorer")
        answer = answer_of(opening)
        self._state, self._tabs, self._draws = _Exploring(Pager(opening, page_size)), tabs, 0
        self._recent = Cache(6)  # A pane may query an engine, so it is not drawn twice.
        self._learning = Learning(answer, lambda: self._acting or self._cell_is_running)
        self._controls = Controls(answer, lambda change: self._perform(self._change, change))
        self.children = [self._controls, self._panes]
        self._open(answer.query.text)

    @property
    def view(self) -> Result:
        """The Result on screen: its attributes, its filters and its order."""
        return self._state.pager.view

    def close(self) -> None:
        self._learning.abandon()
        super().close()

    @property
    def _answer(self) -> Answer:
        return answer_of(self.view)

    @property
    def _cell_is_running(self) -> bool:
        return self._lifetimes is not None and self._lifetimes.cell_is_running

    def _show_stand_in(self, live: bool) -> None:
        show(repr(self), static_answer(self.view, self._state.pager.page_size, stand_in=live))

    def _drawn(self) -> dict[str, str]:
        state, answer = self._state, self._answer
        self._learning.done |= answer.is_wide
        learnt = self._learning.done  # Read once, since it may end between two panes.
        return {
            "summary": headline(answer.summary),
            "plot": self._plot(learnt),
            "remarks": remarks(answer.summary),
            "toolbar": self._toolbar(),
            "alert": "",
            "table": self._recent.get(state.pager, state.pager.html),
            "tree": self._recent.get((self.view, state.listed, learnt), lambda: self._tree(learnt)),
            "tabs": self._recent.get((self.view, state.tab), lambda: self._tabs.html(self.view, state.tab)),
            "histograms": state.histograms[1],
            "later": self._later(learnt),
        }

    def _perform(self, change: Callable[..., None], *arguments: object) -> None:
        super()._perform(change, *arguments)
        self._controls.follow(self._answer)

    def _plot(self, learnt: bool) -> Html:
        answer, learning = self._answer, self._learning
        if learning.failure and not answer.is_wide:
            return note(clipped(f"The other attributes could not be learnt. {learning.failure}", 1000))
        if not learnt or self._state.tab is None:
            return tag("p.si-waiting", f"Learning the other attributes… {clipped(learning.stage, 80)}")
        confidence = answer.min_confidence
        return tradeoff_plot(answer.tradeoff(confidence), answer.width, answer.best_width_at(confidence))

    def _tree(self, learnt: bool) -> Html:
        tree = self._answer.tree(only_shown=not learnt or bool(self._learning.failure))
        drawing = attribute_tree(tree, self.view.columns, self._state.listed, clickable=True)
        return joined([tag("p.si-title", "AttrbTree"), drawing])

    def _toolbar(self) -> Html:
        refinement = self._answer.refinement
        search = tag(
            "input",
            type="search",
            value=refinement.search,
            placeholder="Search",
            data_act="search",
            aria_label="Search",
        )
        if refinement.filters or refinement.search:
            hint = tag("span", tag("button", "Clear filters", data_act="clear"), " ", _FILTERS)
        else:
            hint = tag("span", "Click a cell to see why, a name to sort, or a bar to filter.", title=_FILTERS)
        return tag("div.si-toolbar", search, hint, self._download_buttons("confidences"))

    def _later(self, learnt: bool) -> Html:
        """A mark that makes the browser call `_on_later`. Each is new, or it would not be sent."""
        self._draws += 1
        if self._state.histograms[0] != self._counted_for():
            return tag("span", data_later=_SOON, data_draw=self._draws)
        return Html() if learnt else tag("span", data_later=_AGAIN, data_draw=self._draws)

    def _counted_for(self) -> object:
        return self.view, self._state.pager.columns

    def _on_later(self) -> None:
        state, answer = self._state, self._answer
        if self._cell_is_running:
            return
        if state.histograms[0] == self._counted_for():
            self._learning.carry_on()
            return
        found = histograms(answer.tuples, [answer.heading(label) for label in state.pager.columns])
        bars = joined(histogram_bars(label, histogram) for label, histogram in found.items())
        self._state = replace(state, tab=state.tab or "sources", histograms=(self._counted_for(), bars))

    def _change(self, change: Change) -> None:
        self._turn_to(self._state.pager.showing(Result(change(self._answer))))

    def _refine(self, **changes: object) -> None:
        self._change(lambda view: view.refined(replace(view.refinement, **changes)))  # type: ignore[arg-type]

    def _turn_to(self, pager: Pager) -> None:
        self._state = replace(self._state, pager=pager)

    def _label(self, key: str) -> str:
        labels = (
            heading.label for heading in [*self._answer.selection.named, *self._answer.selection.others]
        )
        return next(label for label in [MATCH, *labels] if handle(label) == key)

    def _on_pick(self, share: str) -> None:
        self._controls.width.value = 1 + round(float(share) * (self._answer.max_width - 1))

    def _on_toggle(self, key: str) -> None:
        label, refinement = self._label(key), self._answer.refinement
        toggled = refinement.hiding(label) if label in self.view.columns else refinement.showing(label)
        self._change(lambda view: view.refined(toggled))

    def _on_sort(self, key: str) -> None:
        """One way, then the other, then back to the query's own order. Matches descend first."""
        label = self._label(key)
        first, second = (label, label == MATCH), (label, label != MATCH)
        self._refine(
            sorting={None: first, first: second, second: None}.get(self._answer.refinement.sorting, first)
        )

    def _on_filter(self, key: str, text: str) -> None:
        self._refine(filters={**self._answer.refinement.filters, self._label(key): text})

    def _on_search(self, text: str) -> None:
        self._refine(search=text)

    def _on_clear(self) -> None:
        self._refine(filters={}, search="")

    def _on_turn(self, way: str) -> None:
        self._turn_to(self._state.pager.turned(way))

    def _on_explain(self, row: str, key: str) -> None:
        self._turn_to(self._state.pager.selecting((int(row), self._label(key))))

    def _on_dismiss(self) -> None:
        self._turn_to(self._state.pager.selecting(None))

    def _on_open(self, tab: str) -> None:
        self._state = replace(self._state, tab=tab)

    def _on_list(self) -> None:
        self._state = replace(self._state, listed=self._answer.max_width)
