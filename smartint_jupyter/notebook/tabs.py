"""What lies behind an answer. Only the open tab is computed and sent."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from smartint_jupyter.caching import cached_property
from smartint_jupyter.results.comparison import alternatives
from smartint_jupyter.results.refinement import Refinement
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.comparison import comparison
from smartint_jupyter.views.markup import Html, copyable, joined, note, tag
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
        self._result = result
        self._recipe = recipe

    def html(self, view: Result, opened: str | None) -> Html:
        buttons = (
            tag(
                "button",
                title,
                role="tab",
                data_act=f"open:{name}",
                aria_selected=str(name == opened).lower(),
            )
            for name, title in _TITLES.items()
        )
        # The cell is a line or two, so it is always there: in a saved notebook too.
        cell = tag("div", self._cell(view), role="tabpanel", hidden=opened != "cell")
        panel = None if opened in (None, "cell") else tag("div", self._panel(view, opened), role="tabpanel")
        return joined([tag("div.si-tabs", buttons, role="tablist"), panel, cell])

    def _panel(self, view: Result, opened: str | None) -> Html:
        match opened:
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
        asked = answer.refined(Refinement())
        asked = asked if asked.as_asked else replace(asked, width=asked.named_width)
        return comparison(alternatives(asked), len(asked.tuples))

    def _cell(self, view: Result) -> Html:
        cell = self._recipe(view)
        if len(cell) > _LONGEST_CELL:
            return note("The query is too long to repeat here. The explorer's .view is the Result on screen.")
        caption = note(
            "This cell gives what is on screen. In Python, it is the explorer's ", tag("code", ".view"), "."
        )
        return joined([copyable(cell), caption])
