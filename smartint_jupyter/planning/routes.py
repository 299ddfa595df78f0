"""Chaining: the route to an attribute with the best cumulative confidence."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from smartint_jupyter.planning.places import Field, Hop, Link, Place, Reach
from smartint_jupyter.prediction.models import ModelCache
from smartint_jupyter.tables.table import Column

_LONGEST_DETOUR = 2  # Hops beyond the fewest that reach a table.
_HOP = 0.99  # Of two routes that are as good, the shorter wins.
_LEAST_ACCURACY = 1e-3  # A poor route is still a route.


@dataclass(frozen=True)
class Route:
    parent: Route | None  # None when the hop starts at the base.
    hop: Hop
    confidence: float = field(compare=False)  # That the hop's evidence is right.

    @property
    def is_lookup(self) -> bool:
        """Whether references lead all the way, so that nothing is guessed."""
        return all(step.hop.is_reference for step in self.path)

    @property
    def path(self) -> list[Route]:
        """From the base outwards."""
        return [*(self.parent.path if self.parent else ()), self]


class Offer(NamedTuple):
    route: Route
    accuracy: float


class Router:
    def __init__(self, reach: Reach, models: ModelCache) -> None:
        self.reach, self.models = reach, models
        self.best = cache(self._best)
        self._arrival = cache(self._find_arrival)

    def offers(self, wanted: Field) -> Iterator[Offer]:
        """From each table that has the attribute: the best route of each length."""
        for place, column in self._holders(wanted):
            for detour in range(_LONGEST_DETOUR + 1):
                if offer := self._arrival(place, (column,), self.reach.distance[place] + detour):
                    yield offer

    def accuracy_by(self, route: Route, wanted: Field) -> float:
        column = self.reach.offers[wanted].get(route.hop.child)
        return route.confidence * self._accuracy(route.hop, column) if column and not column.nested else 0.0

    def strongest_link(self, route: Route, wanted: Field) -> Link:
        """The shared attribute that best determines this one on its own."""
        target, links = self.reach.offers[wanted][route.hop.child], route.hop.links
        supplied = [link for link in links if link.field not in self.reach.own] or links
        if len(supplied) == 1:
            return supplied[0]
        return max(supplied, key=lambda link: self.models.accuracy([link.known], [link.column], target))

    def _holders(self, wanted: Field) -> list[tuple[Place, Column]]:
        holders = self.reach.offers.get(wanted, {}).items()
        return [
            (place, column) for place, column in holders if place != self.reach.base and not column.nested
        ]

    def _best(self, wanted: Field) -> Offer | None:
        arrivals = (
            self._arrival(place, (column,), self.reach.distance[place] + _LONGEST_DETOUR)
            for place, column in self._holders(wanted)
        )
        return max(filter(None, arrivals), key=lambda offer: offer.accuracy, default=None)

    def _find_arrival(self, place: Place, targets: tuple[Column, ...], hops_left: int) -> Offer | None:
        best = None
        for hop in self.reach.hops_into(place):
            supplied = tuple(link.known for link in hop.links if link.field not in self.reach.own)
            if self.reach.distance[hop.parent] >= hops_left or not set(targets).isdisjoint(
                link.column for link in hop.links if link.known in supplied and len(targets) == 1
            ):
                continue
            step = min(self._accuracy(hop, target) for target in targets)
            if best and step * _HOP <= best.accuracy:
                continue
            route = self._route(hop, supplied, hops_left)
            if route and (best is None or route.confidence * step > best.accuracy):
                best = Offer(route, route.confidence * step)
        return best

    def _route(self, hop: Hop, supplied: tuple[Column, ...], hops_left: int) -> Route | None:
        if hop.parent == self.reach.base:
            return Route(None, hop, 1.0)
        before = self._arrival(hop.parent, supplied, hops_left - 1)
        if before is None or any(step.hop.child == hop.child for step in before.route.path):
            return None
        return Route(before.route, hop, before.accuracy * _HOP)

    def _accuracy(self, hop: Hop, target: Column) -> float:
        known, evidence = [link.known for link in hop.links], [link.column for link in hop.links]
        return max(_LEAST_ACCURACY, self.models.accuracy(known, evidence, target))
