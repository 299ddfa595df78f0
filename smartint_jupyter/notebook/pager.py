"""The reader's place in an answer: one page of tuples, and the cell being explained."""

from __future__ import annotations

from dataclasses import dataclass, replace

from smartint_jupyter.results.result import Result, answer_of
from smartint_jupyter.views.explanation import explanation
from smartint_jupyter.views.markup import Html, joined, tag
from smartint_jupyter.views.table import Clicks, columns_per_page, legend, tuple_table


@dataclass(frozen=True)
class Pager:
    view: Result
    page_size: int
    first_row: int = 0
    first_column: int = 0
    selected: tuple[int, int | None] | None = None  # A row of the page, and a column or None for the match.

    @property
    def _span(self) -> int:
        return columns_per_page(self.page_size)

    def showing(self, view: Result) -> Pager:
        """Other tuples, from their first page. Widening keeps the newest column in sight."""
        last = max(0, len(view.columns) - self._span)
        wider = len(view.columns) > len(self.view.columns)
        return Pager(view, self.page_size, first_column=last if wider else min(self.first_column, last))

    def turned(self, way: str) -> Pager:
        last = max(0, len(self.view) - 1) // self.page_size * self.page_size
        rows = {"first": -last, "previous": -self.page_size, "next": self.page_size, "last": last}.get(way, 0)
        columns = {"left": -self._span, "right": self._span}.get(way, 0)
        return replace(
            self,
            first_row=max(0, min(self.first_row + rows, last)),
            first_column=max(0, min(self.first_column + columns, len(self.view.columns) - self._span)),
            selected=None,
        )

    def sorted_by(self, column: int) -> Pager:
        """Ascending, then descending, then back to the query's own order."""
        answer, name = answer_of(self.view), self.view.columns[column]
        if answer.sorting == (name, True):
            return self.showing(Result(answer.sorted_by(None)))
        return self.showing(Result(answer.sorted_by(name, descending=answer.sorting == (name, False))))

    def selecting(self, cell: tuple[int, int | None] | None) -> Pager:
        return replace(self, selected=None if cell == self.selected else cell)

    def table(self) -> Html:
        answer, tuples, width = answer_of(self.view), len(self.view), len(self.view.columns)
        rows = range(self.first_row, min(self.first_row + self.page_size, tuples))
        columns = range(self.first_column, min(self.first_column + self._span, width))
        page = answer.page(rows.start, rows.stop)
        clicks = Clicks(answer.sorting, self.selected)
        footer = [
            _turner("Tuples", rows, tuples, {"first": "«", "previous": "‹"}, {"next": "›", "last": "»"}),
            _turner("Attributes", columns, width, {"left": "‹"}, {"right": "›"}),
            tag("span", "Click a cell to see why, or a name to sort.") if rows else None,
            legend(),
        ]
        table = tuple_table(page, self.view.attribute_tree, columns, clicks)
        return joined([table, tag("div.si-footer", footer)])

    def explanation(self) -> Html:
        if self.selected is None:
            return Html()
        row, column = self.selected
        why = self.view.explain(self.first_row + row, None if column is None else self.view.columns[column])
        close = tag("button.si-close", "×", data_act="dismiss", aria_label="Close the explanation")
        return tag("div.si-card", close, explanation(why), role="status")


def _turner(noun: str, shown: range, whole: int, back: dict[str, str], on: dict[str, str]) -> Html | None:
    def buttons(signs: dict[str, str], stuck: bool) -> list[Html]:
        # Not `disabled`, which would drop the keyboard's focus on the last page.
        state = {"aria_disabled": "true" if stuck else None}
        return [
            tag("button", sign, data_act=f"turn:{way}", aria_label=f"{noun}: {way}", **state)
            for way, sign in signs.items()
        ]

    if len(shown) == whole:
        return None
    place = tag("span", f"{noun} {shown.start + 1:,}–{shown.stop:,} of {whole:,}")
    return tag("span.si-turner", buttons(back, shown.start == 0), place, buttons(on, shown.stop == whole))
