"""Chaining: the route to an attribute. A key if there is one, or else the best cumulative confidence."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from smartint_jupyter.caching import Cache, cached
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.planning.graph import (
    Access,
    Field,
    Hop,
    HopLink,
    JoinGraph,
    TableRef,
    join_graph,
    lookup_ranks,
)
from smartint_jupyter.planning.pushdown import JoinedBase, join_to_base, too_large
from smartint_jupyter.prediction.models import ModelCache
from smartint_jupyter.tables.table import Column, Table

_LONGEST_DETOUR = 2  # Hops beyond the fewest that reach a table.
_HOP = 0.99  # Of two routes that are as good, the shorter wins.
_LEAST_ACCURACY = 1e-3  # A poor route is still a route.
_MOST_ROUTERS, _MOST_ROUTES = 1_024, 1_000_000


@dataclass(frozen=True)
class Route:
    parent: Route | None  # None when the hop starts at the base.
    hop: Hop
    confidence: float = field(compare=False)  # That the hop's evidence is right.

    @property
    def is_lookup(self) -> bool:
        """Whether references lead all the way, so that nothing is guessed."""
        return self.hop.child.exact

    @property
    def path(self) -> list[Route]:
        """From the base outwards."""
        return [*(self.parent.path if self.parent else ()), self]


class Offer(NamedTuple):
    route: Route
    accuracy: float


@dataclass(frozen=True, eq=False)
class RouteCache:
    """The routes from each base, kept for as long as the tables and links stay the same."""

    schema: Schema
    models: ModelCache
    cache: Cache = field(default_factory=lambda: Cache(_MOST_ROUTERS))

    @cached
    def router(self, base: Table, tables: frozenset[Table]) -> Router:
        graph = join_graph(self.schema, base, tables)
        return Router(graph, join_to_base(graph, frozenset()), self.models)

    @cached
    def lookups(self, base: Table) -> dict[Table, tuple[Access, int]]:
        return lookup_ranks(self.schema, base)


@dataclass(frozen=True, eq=False)
class Router:
    graph: JoinGraph
    base: JoinedBase
    models: ModelCache
    cache: Cache = field(default_factory=lambda: Cache(_MOST_ROUTES))

    def for_reaching(self, fields: Iterable[Field]) -> Router:
        """This one, unless the engine must make the lookups that lead to these attributes."""
        refs = too_large(self.graph, fields)
        return self._joined(refs) if refs else self

    @cached
    def _joined(self, refs: frozenset[TableRef]) -> Router:
        return Router(self.graph, join_to_base(self.graph, refs), self.models)

    @cached
    def best(self, wanted: Field) -> Offer | None:
        """None if the base holds the attribute, or cannot reach it."""
        arrivals = (
            self._arrival(ref, (column,), len(ref.path) + _LONGEST_DETOUR)
            for ref, column in self._holders(wanted)
        )
        return max(filter(None, arrivals), key=lambda offer: offer.accuracy, default=None)

    def offers(self, wanted: Field) -> Iterator[Offer]:
        """From each table that has the attribute: the best route of each length."""
        for ref, column in self._holders(wanted):
            for detour in range(_LONGEST_DETOUR + 1):
                if offer := self._arrival(ref, (column,), len(ref.path) + detour):
                    yield offer

    def accuracy_by(self, route: Route, wanted: Field) -> float:
        column = dict(self._holders(wanted)).get(route.hop.child)
        if (
            column is None
            or route.hop.blends(column)
            or any(link.field == wanted for link in route.hop.links)
        ):
            return 0.0
        return route.confidence * self._accuracy(route.hop, column)

    def strongest_link(self, route: Route, wanted: Field) -> HopLink:
        """The shared attribute that best determines this one on its own."""
        target, links = self.graph.holders(wanted)[route.hop.child], route.hop.links
        supplied = [link for link in links if link.field not in self.base.own] or links
        if len(supplied) == 1 or route.hop.is_reference:
            return supplied[0]
        return max(supplied, key=lambda link: self.models.accuracy([link.crosswalk], target))

    def tables_on(self, route: Route) -> frozenset[Table]:
        """Those that it passes through, and those that keys lead to for its evidence."""
        sources = (self.graph.nearest(link.field)[0] for step in route.path for link in step.hop.links)
        refs = [ref for source in (*sources, route.hop.child) if source.exact for ref in source.path]
        return frozenset(ref.table for ref in (*refs, *(step.hop.child for step in route.path)))

    def _holders(self, wanted: Field) -> list[tuple[TableRef, Column]]:
        holders = list(self.graph.holders(wanted).items())
        if holders and holders[0][0].exact:
            holders = holders[:1]
        return [(ref, column) for ref, column in holders if wanted not in self.base.own and not column.nested]

    @cached
    def _arrival(self, ref: TableRef, targets: tuple[Column, ...], hops_left: int) -> Offer | None:
        best = None
        for hop in self.graph.hops_into(ref):
            supplied = [link for link in hop.links if not self.graph.nearest(link.field)[0].exact]
            circular = len(targets) == 1 and any(
                link.column is targets[0] and link.crosswalk.plain and not hop.is_reference
                for link in supplied
            )
            if (
                circular
                or any(map(hop.blends, targets))
                or (len(hop.parent.path) >= hops_left and not hop.parent.exact)
            ):
                continue
            step = min((self._accuracy(hop, target) for target in targets), default=1.0)
            if best and step * _HOP <= best.accuracy:
                continue
            route = self._route(hop, tuple(link.known for link in supplied), hops_left)
            if route and (best is None or route.confidence * step > best.accuracy):
                best = Offer(route, route.confidence * step)
        return best

    def _route(self, hop: Hop, supplied: tuple[Column, ...], hops_left: int) -> Route | None:
        if hop.parent is self.graph.base or hop.parent in self.base.refs:
            return Route(None, hop, 1.0)
        before = self._arrival(hop.parent, supplied, 0 if hop.parent.exact else hops_left - 1)
        if before is None or any(step.hop.child is hop.child for step in before.route.path):
            return None
        return Route(before.route, hop, 1.0 if hop.parent.exact else before.accuracy * _HOP)

    def _accuracy(self, hop: Hop, target: Column) -> float:
        if hop.child.exact:
            return 1.0
        return max(_LEAST_ACCURACY, self.models.accuracy(hop.crosswalks, target))
