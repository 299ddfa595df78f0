"""One colour for each source, the same in the table, the tree and the graphs."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle

from smartint_jupyter.results.reports import AttributeTree
from smartint_jupyter.views.markup import Html, clipped, tag

# Each is dark enough for white text and light enough to show on a dark page.
NEUTRAL = "#5b6b80"
_COLOURS = ("#2272c8", "#b85c12", "#17805d", "#8b53cc", "#c53b70", "#0f7c8f", "#807016")


class Palette:
    """The tables given get a colour each; any other, such as the base, is neutral."""

    def __init__(self, tables: Iterable[str] = ()) -> None:
        self._colours = dict(zip(dict.fromkeys(tables), cycle(_COLOURS)))

    @classmethod
    def of(cls, tree: AttributeTree, others: Iterable[str] = ()) -> Palette:
        nodes = sorted(tree.walk(), key=lambda node: node.width)
        return cls([*(node.table for node in nodes if node.predicted), *others])

    def colour(self, table: str) -> str:
        return self._colours.get(table, NEUTRAL)

    def style(self, table: str) -> str:
        return f"--source:{self.colour(table)}"

    def chip(self, table: str) -> Html:
        return tag("span.si-chip", clipped(table), style=self.style(table))
