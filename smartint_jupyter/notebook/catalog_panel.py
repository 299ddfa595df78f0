"""What `%smartint` shows: the tables, and links that can be inspected, accepted and removed."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from smartint_jupyter.catalog import Catalog, overview_of
from smartint_jupyter.errors import SmartIntWarning
from smartint_jupyter.linking.overview import LinkInfo, Overview
from smartint_jupyter.notebook.display import show
from smartint_jupyter.notebook.panel import Panel
from smartint_jupyter.views import graphs, overview, svg
from smartint_jupyter.views.markup import Html, joined, standalone, tag


def show_catalog(facts: Overview, stand_in: bool = False) -> None:
    """The outputs that need no kernel."""
    role = "si-stand-in" if stand_in else ""
    show(overview.overview_text(facts), standalone(overview.overview_html(facts), role=role))
    if facts.edges:
        # An image of its own, because GitHub strips SVG out of HTML.
        drawing = svg.rendered(graphs.table_graph(facts, captioned=True))
        show(overview.edges_text(facts), drawing, "image/svg+xml")


@dataclass(frozen=True)
class _Browsing:
    facts: Overview
    graph: Html
    opened: tuple[str, Html] | None = None  # The action of the row that is open, and what it shows.
    rulings: Mapping[frozenset[str], tuple[LinkInfo, bool]] = field(default_factory=dict)
    cautions: tuple[str, ...] = ()  # What the last ruling warned of.

    @property
    def removed(self) -> list[LinkInfo]:
        return [link for link, linked in self.rulings.values() if not linked]

    @property
    def links(self) -> list[LinkInfo]:
        """As the buttons number them."""
        return [*self.facts.links, *self.facts.suggestions, *self.removed]


class CatalogPanel(Panel):
    _state: _Browsing

    def __init__(self, catalog: Catalog, facts: Overview) -> None:
        state = _Browsing(facts, overview.headline_and_graph(facts))
        super().__init__("si-catalog")
        self._catalog, self._state = catalog, state
        self._open("%smartint")

    def _show_stand_in(self, live: bool) -> None:
        show_catalog(self._state.facts, stand_in=live)

    def _drawn(self) -> dict[str, str]:
        state = self._state
        return {
            "graph": state.graph,
            "lists": overview.live_lists(state.facts, state.removed, state.opened),
            "alert": "",
            "rulings": joined(
                [
                    (tag("p.si-warning", caution) for caution in state.cautions),
                    overview.rulings_cell(list(state.rulings.values())),
                ]
            ),
        }

    def _on_preview(self, number: str) -> None:
        table = self._catalog._table(self._state.facts.tables[int(number)].name)  # noqa: SLF001
        self._toggle(f"preview:{number}", overview.preview(table))

    def _on_inspect(self, number: str) -> None:
        link = self._state.links[int(number)]
        columns = map(self._catalog._column, [link.left, link.right])  # noqa: SLF001
        in_use = link in self._state.facts.links
        pairs = overview.paired(self._catalog.crosswalk(link.left, link.right), link) if in_use else None
        self._toggle(f"inspect:{number}", joined([pairs, overview.inspection(*columns)]))

    def _toggle(self, action: str, detail: Html) -> None:
        was_open = self._state.opened and self._state.opened[0] == action
        self._state = replace(self._state, opened=None if was_open else (action, detail))

    def _on_rule(self, command: str, _number: str, ends: str) -> None:
        state, linked = self._state, command == "link"
        # A second click may arrive after the first has renumbered the links.
        link = next((link for link in state.links if overview.ends_of(link) == ends), None)
        if link is None:
            return
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SmartIntWarning)
            (self._catalog.link if linked else self._catalog.unlink)(link.left, link.right)
        pair = frozenset([link.left, link.right])
        rulings = {other: ruling for other, ruling in state.rulings.items() if other != pair}
        cautions = tuple(str(warning.message) for warning in caught if warning.category is SmartIntWarning)
        rulings[pair] = link, linked
        facts = overview_of(self._catalog)
        self._state = _Browsing(facts, overview.headline_and_graph(facts), None, rulings, cautions)
