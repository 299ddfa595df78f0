"""What lies behind an answer. Only the open tab is computed and sent."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from smartint_jupyter.results.comparison import alternatives
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.comparison import comparison
from smartint_jupyter.views.markup import Html, joined, note, tag
from smartint_jupyter.views.sources import all_tables, sources_used, why_this_base

_TITLES = {
    "sources": "Sources",
    "base": "Why this base",
    "tables": "All tables",
    "joins": "Compare with joins",
    "cell": "Reproduce",
}
_LONGEST_CELL = 20_000


class Tabs:
    def __init__(self, result: Result, recipe: Callable[[Result], str]) -> None:
        self.open = "sources"
        self._result = result
        self._recipe = recipe

    def html(self, view: Result) -> Html:
        buttons = (
            tag(
                "button",
                title,
                role="tab",
                data_act=f"open:{name}",
                aria_selected=str(name == self.open).lower(),
            )
            for name, title in _TITLES.items()
        )
        # The cell is a line or two, so it is always there: in a saved notebook too.
        cell = tag("div", self._cell(view), role="tabpanel", hidden=self.open != "cell")
        panel = None if self.open == "cell" else tag("div", self._panel(view), role="tabpanel")
        return joined([tag("div.si-tabs", buttons, role="tablist"), panel, cell])

    def _panel(self, view: Result) -> Html:
        match self.open:
            case "sources":
                return sources_used(answer_of(view).sources())
            case "base":
                return why_this_base(answer_of(view).sources())
            case "tables":
                return self._all_tables
            case _:
                return self._comparison

    @cached_property
    def _all_tables(self) -> Html:
        return all_tables(answer_of(self._result).overview(), self._result.base_tables)

    @cached_property
    def _comparison(self) -> Html:
        """Too costly to follow the slider, so it is always of the query as it was asked."""
        answer = answer_of(self._result)
        asked = self._result if answer.as_asked else self._result.at_width(answer.named_width)
        return comparison(alternatives(answer_of(asked)), len(asked))

    def _cell(self, view: Result) -> Html:
        cell = self._recipe(view)
        if len(cell) > _LONGEST_CELL:
            return note("The query is too long to repeat here. The explorer's .view is the Result on screen.")
        copy = tag("button", "Copy", data_copy=True)
        caption = note(
            "This cell gives what is on screen. In Python, it is the explorer's ", tag("code", ".view"), "."
        )
        return joined([tag("div.si-recipe", tag("pre", cell), copy), caption])
