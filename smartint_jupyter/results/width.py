"""Width: the order in which attributes are added, and what each one costs in tuples."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from smartint_jupyter.caching import Cache, cached
from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.planning.selection import Heading, Selection
from smartint_jupyter.results.reports import AttributeNode, AttributeTree
from smartint_jupyter.sources.codes import dot
from smartint_jupyter.sources.protocol import Bools, Floats, Ints

_CACHED = 4_096


class Origin(NamedTuple):
    """Where an attribute is predicted from, for the largest base table that lacks it."""

    plan: Plan
    route: Route
    parent: Field


class Widths:
    """Over the named attributes and these others, all of which `expansion` has guessed."""

    def __init__(
        self, selection: Selection, others: Sequence[Heading], expansion: Expansion, kept: Bools
    ) -> None:
        self._selection, self._others, self._expansion, self._kept = selection, others, expansion, kept
        self.cache = Cache(_CACHED)

    @cached_property
    def headings(self) -> list[Heading]:
        return [*self._selection.named, *self._best_first()]

    def best_width(self, min_confidence: float) -> int:
        named = len(self._selection.named)
        return named + int(
            np.argmax(self.tradeoff(min_confidence).f_measure.to_numpy()[named - 1 :].round(9))
        )

    @cached_property
    def tree(self) -> AttributeTree:
        below: dict[Field | None, list[tuple[int, Heading]]] = {}
        for width, heading in enumerate(self.headings, 1):
            below.setdefault(self._parent(heading.field), []).append((width, heading))

        def node(width: int, heading: Heading) -> AttributeNode:
            label, field = heading
            table, shared = next((p.table.name for p in self._selection.plans if field in p.own), ""), []
            if origin := self._origins.get(field):
                table, shared = str(origin.route.hop.child), [link.field for link in origin.route.hop.links]
            determining_set = tuple(self._selection.labels[other] for other in shared)
            children = tuple(node(*child) for child in below.pop(field, ()))
            return AttributeNode(label, table, determining_set, self.confidence(field), width, children)

        bases = tuple(plan.table.name for plan in self._selection.plans)
        return AttributeTree(bases, tuple(node(*child) for child in below.pop(None, ())))

    def known(self, expansion: Expansion, field: Field, min_confidence: float) -> Bools:
        return expansion.filled(field) & (expansion.confidence(field) >= min_confidence)

    @cached
    def widest(self, expansion: Expansion, min_confidence: float) -> Ints:
        """For each group, the greatest width at which it is kept."""
        named = len(self._selection.named)
        widest, whole = np.full(len(expansion.rows), named), np.ones(len(expansion.rows), dtype=bool)
        for heading in self.headings[named:]:
            if not expansion.is_read(heading.field):
                whole &= self.known(expansion, heading.field, min_confidence)
            widest += whole
        return widest

    @cached
    def tradeoff(self, min_confidence: float) -> pd.DataFrame:
        expansion, kept, limit = self._expansion, self._kept, self._selection.query.limit
        rows, widest = expansion.rows[kept], self.widest(expansion, min_confidence)[kept]
        hits, rewards = rows * expansion.match[kept], self._rewards()
        attainable = max(dot(expansion.rows, expansion.match) * rewards.sum(), 1e-300)
        right, filled, earned = np.zeros((3, len(rows)))
        curve = []
        for width, (heading, reward) in enumerate(zip(self.headings, rewards, strict=True), 1):
            confidence = expansion.confidence(heading.field)[kept]
            right += confidence
            filled += expansion.filled(heading.field)[kept]
            earned += reward * confidence
            shown = widest >= width
            tuples = int(rows @ shown)
            precision = dot(hits * shown, right / np.maximum(filled, 1)) / tuples if tuples else np.nan
            recall = dot(hits * shown, earned) / attainable
            if limit is not None and tuples > limit:
                tuples, recall = limit, recall * limit / tuples
            f_measure = 2 * precision * recall / (precision + recall) if recall else 0.0
            curve.append((width, tuples, rewards[:width].sum() / rewards.sum(), precision, recall, f_measure))
        return pd.DataFrame(
            curve, columns=["width", "tuples", "completeness", "precision", "recall", "f_measure"]
        )

    def _rewards(self) -> Floats:
        """Each attribute's weight, discounted once more for each one added beyond those named."""
        selection = self._selection
        extra = np.maximum(np.arange(1, len(self.headings) + 1) - len(self._selection.named), 0)
        weights = np.array(
            [selection.weights.get(heading.field, 1.0) for heading in self.headings], dtype=float
        )
        rewards: Floats = weights * float(selection.options.discount) ** extra
        return rewards if rewards.any() else np.ones(len(rewards))

    @cached
    def confidence(self, field: Field) -> float:
        rows = self._expansion.rows * self._kept
        if rows.any():
            return round(dot(rows, self._expansion.confidence(field)) / int(rows.sum()), 9)
        origin = self._origins.get(field)
        return origin.plan.router.accuracy_by(origin.route, field) if origin else 1.0

    @cached_property
    def _origins(self) -> dict[Field, Origin]:
        origins: dict[Field, Origin] = {}
        for plan in sorted(self._selection.plans, key=lambda plan: -plan.table.source.size):
            for _, field in [*self._selection.named, *self._others]:
                if field not in origins and (route := plan.route(field)):
                    origins[field] = Origin(plan, route, plan.router.strongest_link(route, field).field)
        return origins

    def _parent(self, field: Field) -> Field | None:
        """None at the root, and where two base tables each predict an attribute from the other."""
        ancestor, seen = field, set()
        while ancestor in self._origins and ancestor not in seen:
            seen.add(ancestor)
            ancestor = self._origins[ancestor].parent
        parent = self._origins[field].parent if field in self._origins and ancestor != field else None
        return (
            parent if any(parent == other for _, other in [*self._selection.named, *self._others]) else None
        )

    def _best_first(self) -> list[Heading]:
        weights = self._selection.weights
        waiting = sorted(self._others, key=lambda h: -weights.get(h.field, 1.0) * self.confidence(h.field))
        parents = {heading.field: self._parent(heading.field) for heading in waiting}
        placed: dict[Field, Heading] = {}
        while waiting:
            ready = next(h for h in waiting if parents[h.field] not in parents or parents[h.field] in placed)
            waiting.remove(ready)
            placed[ready.field] = ready
        return list(placed.values())
