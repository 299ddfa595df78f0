"""The reader's place in an answer: one page of tuples, and the cell being explained."""

from __future__ import annotations

from dataclasses import dataclass, replace

from smartint_jupyter.results.refinement import MATCH
from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.explanation import card
from smartint_jupyter.views.markup import Html, joined, tag
from smartint_jupyter.views.table import Clicks, columns_per_page, legend, tuple_table


@dataclass(frozen=True)
class Pager:
    view: Result
    page_size: int
    first_row: int = 0
    skipped: int = 0  # Columns between the pinned ones and the rest of the page.
    selected: tuple[int, str] | None = None  # A row of the page, and a column's label or `MATCH`.

    @property
    def columns(self) -> tuple[str, ...]:
        """Those on the page."""
        start = self._pinned + self.skipped
        return self.view.columns[: self._pinned] + self.view.columns[start : start + self._span]

    def showing(self, view: Result) -> Pager:
        """Other tuples, from their first page. The first new column is on the page."""
        before = set(self.view.columns)
        new = [at for at, label in enumerate(view.columns) if label not in before]
        skipped, room = self.skipped, columns_per_page(self.page_size)
        if new:
            skipped = max(min(skipped, new[0] - self._pinned), new[0] + 1 - room)
        return Pager(view, self.page_size, skipped=max(0, min(skipped, len(view.columns) - room)))

    def turned(self, way: str) -> Pager:
        last = max(0, len(self.view) - 1) // self.page_size * self.page_size
        rows = {"first": -last, "previous": -self.page_size, "next": self.page_size, "last": last}.get(way, 0)
        columns = {"left": -self._span, "right": self._span}.get(way, 0)
        skipped = min(self.skipped + columns, len(self.view.columns) - columns_per_page(self.page_size))
        return Pager(self.view, self.page_size, max(0, min(self.first_row + rows, last)), max(0, skipped))

    def selecting(self, cell: tuple[int, str] | None) -> Pager:
        return replace(self, selected=None if cell == self.selected else cell)

    def html(self) -> Html:
        answer, tuples, width = answer_of(self.view), len(self.view), len(self.view.columns)
        rows = range(self.first_row, min(self.first_row + self.page_size, tuples))
        clicks = Clicks(answer.refinement, self.selected, self._pinned)
        table = tuple_table(
            answer.page(rows.start, rows.stop), answer.tree(only_shown=True), self.columns, clicks
        )
        others = range(self._pinned + self.skipped, len(self.columns) + self.skipped)
        footer = [
            _turner(
                "Tuples", rows, range(tuples), {"first": "«", "previous": "‹"}, {"next": "›", "last": "»"}
            ),
            _turner("Attributes", others, range(self._pinned, width), {"left": "‹"}, {"right": "›"}),
            legend(),
        ]
        return joined([table, tag("div.si-footer", footer), self._card()])

    @property
    def _pinned(self) -> int:
        """The named columns, unless they would fill the page."""
        named = {heading.label for heading in answer_of(self.view).selection.named}
        return min(len(named.intersection(self.view.columns)), columns_per_page(self.page_size) // 2)

    @property
    def _span(self) -> int:
        return columns_per_page(self.page_size) - self._pinned

    def _card(self) -> Html | None:
        if self.selected is None:
            return None
        row, label = self.selected
        why = self.view.explain(self.first_row + row, None if label == MATCH else label)
        return card(why)


def _turner(noun: str, shown: range, whole: range, back: dict[str, str], on: dict[str, str]) -> Html | None:
    def buttons(signs: dict[str, str], stuck: bool) -> list[Html]:
        # Not `disabled`, which would drop the keyboard's focus on the last page.
        state = {"aria_disabled": "true" if stuck else None}
        return [
            tag("button", sign, data_act=f"turn:{way}", aria_label=f"{noun}: {way}", **state)
            for way, sign in signs.items()
        ]

    if len(shown) == len(whole):
        return None
    place = tag("span", f"{noun} {shown.start + 1:,}–{shown.stop:,} of {whole.stop:,}")
    at_start, at_end = shown.start == whole.start, shown.stop == whole.stop
    return tag("span.si-turner", buttons(back, at_start), place, buttons(on, at_end))
