"""Width: the order in which attributes are added, and what each one costs in tuples."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.inference.cut import FLOOR
from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.inference.guesses import Guess
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Heading, Plan, Selection
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.progress import tracked
from smartint_jupyter.results.reports import AttributeNode, AttributeTree
from smartint_jupyter.results.tuples import looked_up
from smartint_jupyter.sources.codes import dot, recode
from smartint_jupyter.sources.protocol import Bools, Floats, Ints

_CACHED = 4_096
_LEAST_NEWS = 0.1  # An attribute that tells less is all but constant, and is not worth a column.
_USUAL_CONFIDENCE = 0.5  # The order is settled at this one, so that no control reorders the columns.
_MOST_WEIGHED = 20_000  # Groups. Ordering compares every attribute with every other on these.


class Origin(NamedTuple):
    """Where an attribute is predicted from, for the largest base table that lacks it."""

    plan: Plan
    route: Route
    parent: Field


def known(expansion: Expansion, field: Field, min_confidence: float, *, named: bool) -> Bools:
    """The groups whose cell is sure enough to stand. A gap behind a key is a fact, and not a doubt."""
    confidence = expansion.confidence(field)
    # A named attribute may be blank in the answer as asked, so at no confidence it may be blank too.
    sure = (confidence >= min_confidence) & (named | (confidence > 0))
    return np.logical_or(sure, looked_up(expansion, field))


class Widths:
    """Over the named attributes and these others, all of which `expansion` has guessed."""

    def __init__(self, selection: Selection, others: Sequence[Heading], expansion: Expansion) -> None:
        self._selection, self._others, self._expansion = selection, others, expansion
        self.cache = Cache(_CACHED)

    @cached_property
    def headings(self) -> list[Heading]:
        """The named ones, then the others best first, each after the attributes that it hangs from."""
        waiting = {heading.field: heading for heading in self._others}
        placed = list(self._selection.named)
        for field in self._added:
            line: list[Heading] = []
            ancestor: Field | None = field
            while ancestor is not None and ancestor in waiting:
                line.insert(0, waiting.pop(ancestor))
                ancestor = self._parent(ancestor)
            placed += line
        return placed

    def best_width(self, cut: float, min_confidence: float, strict: bool) -> int:
        named = len(self._selection.named)
        f_measure = self.tradeoff(cut, min_confidence, strict)["f_measure"].to_numpy()
        return named + int(np.argmax(f_measure[named - 1 :].round(9)))

    @cached
    def tree(self, cut: float) -> AttributeTree:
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
            is_fact = origin is not None and origin.route.is_lookup
            confidence = self._mean_confidence(field, cut)
            return AttributeNode(label, table, determining_set, confidence, width, children, is_fact)

        bases = tuple(dict.fromkeys(plan.table.name for plan in self._selection.plans))
        return AttributeTree(bases, tuple(node(*child) for child in below.pop(None, ())))

    @cached
    def tradeoff(self, cut: float, min_confidence: float, strict: bool) -> pd.DataFrame:
        expansion, kept, limit = self._expansion, self._kept(cut), self._selection.query.limit
        rows, rewards = expansion.rows[kept], self._rewards()
        hits = rows * expansion.match[kept]
        attainable = max(dot(expansion.rows, expansion.match) * rewards.sum(), 1e-300)
        right, filled, earned, offered = np.zeros((4, len(rows)))
        shown, curve = np.ones(len(rows), dtype=bool), []
        for width, (heading, reward) in enumerate(zip(self.headings, rewards, strict=True), 1):
            named = width <= len(self._selection.named)
            if strict or not named:
                shown &= known(expansion, heading.field, min_confidence, named=named)[kept]
            confidence = expansion.confidence(heading.field)[kept]
            right += confidence
            filled += confidence > 0
            earned += reward * confidence
            offered += reward * (confidence > 0)

            tuples = int(rows @ shown)
            precision = dot(hits * shown, _share(right, filled)) / tuples if tuples else np.nan
            # F weighs cells by their reward, or a column that is sure because it is constant would raise it.
            telling = dot(hits * shown, _share(earned, offered)) / max(tuples, 1)
            recall = dot(hits * shown, earned) / attainable
            if limit is not None and tuples > limit:
                tuples, recall = limit, recall * limit / tuples
            f_measure = 2 * telling * recall / (telling + recall) if recall else 0.0
            curve.append((width, tuples, rewards[:width].sum() / rewards.sum(), precision, recall, f_measure))
        return pd.DataFrame(
            curve, columns=["width", "tuples", "completeness", "precision", "recall", "f_measure"]
        )

    def _kept(self, cut: float) -> Bools:
        return (self._expansion.match >= cut) & (self._expansion.match > 0)

    @cached_property
    def _added(self) -> dict[Field, float]:
        """The other attributes, best first, each with its worth beyond those before it.

        Each step adds the one that leaves most reward in the answer, net of the tuples that it costs.
        """
        expansion, named = self._expansion, [field for _, field in self._selection.named]
        fields = sorted((field for _, field in self._others), key=lambda field: -self._worth(field))
        telling = [field for field in fields if self._worth(field)]
        groups = np.flatnonzero(self._hits)
        groups = groups[:: 1 + len(groups) // _MOST_WEIGHED]
        keeps = np.array(
            [known(expansion, f, _USUAL_CONFIDENCE, named=False)[groups] for f in telling], float
        )
        right = keeps * [expansion.confidence(field)[groups] for field in telling]
        whole = np.array([self._worth(field) for field in telling])
        overlap = _overlaps(expansion, [*telling, *named], groups)[: len(telling)]
        overlap[[field in self._selection.weights for field in telling]] = 0

        hits, earned = self._hits[groups], np.full(len(groups), float(len(named)))
        chosen, shown = {}, list(range(len(telling), len(telling) + len(named)))
        for _ in telling:
            worth = whole * (1 - overlap[:, shown].max(axis=1, initial=0))
            left = (keeps @ (hits * earned) + worth * (right @ hits)).round(6)
            left[shown[len(named) :]] = -1
            best = int(np.argmax(left))
            shown.append(best)
            chosen[telling[best]] = float(worth[best])
            hits, earned = hits * keeps[best], earned + worth[best] * right[best]
        return chosen | dict.fromkeys(fields[len(telling) :], 0.0)

    def _rewards(self) -> Floats:
        """A named attribute's weight; an added one's worth, discounted for each step beyond the named."""
        selection, discount = self._selection, float(self._selection.options.discount)
        named = [selection.weights.get(field, 1.0) for _, field in selection.named]
        added = self.headings[len(named) :]
        rewards = np.array(
            [*named, *(self._added[h.field] * discount**n for n, h in enumerate(added, 1))], float
        )
        return rewards if rewards.any() else np.ones(len(rewards))

    @cached
    def _worth(self, field: Field) -> float:
        """The weight that the user gave it, or else what its cells tell about their rows, from 0 to 1."""
        if field in self._selection.weights:
            return self._selection.weights[field]
        expansion = self._expansion
        each = zip(expansion.posteriors, expansion.guesses, expansion.split(self._hits), strict=True)
        told = [_news(posterior.plan, field, guesses.get(field), hits) for posterior, guesses, hits in each]
        shares = [hits.sum() + 1e-12 for hits in expansion.split(self._hits)]
        news = round(float(np.average(told, weights=shares)), 9)
        return news if news >= _LEAST_NEWS else 0.0

    @cached_property
    def _hits(self) -> Floats:
        """How many matching rows each group is expected to have, wherever the cut is."""
        hits: Floats = self._expansion.rows * self._expansion.match * self._kept(FLOOR)
        return hits

    def _mean_confidence(self, field: Field, cut: float) -> float:
        rows = self._expansion.rows * self._kept(cut)
        if rows.any():
            return round(dot(rows, self._expansion.confidence(field)) / int(rows.sum()), 9)
        origin = self._origins.get(field)
        return origin.plan.router.accuracy_by(origin.route, field) if origin else 1.0

    @cached_property
    def _fields(self) -> dict[Field, None]:
        return dict.fromkeys(field for _, field in [*self._selection.named, *self._others])

    @cached_property
    def _origins(self) -> dict[Field, Origin]:
        origins: dict[Field, Origin] = {}
        for plan in sorted(self._selection.plans, key=lambda plan: -plan.table.source.size):
            for field in tracked("Arranging the attributes", self._fields):
                # An attribute whose gaps are filled stays where its values come from.
                if field not in origins and (route := Plan.route(plan, field)):
                    origins[field] = Origin(plan, route, plan.router.strongest_link(route, field).field)
        return origins

    def _parent(self, field: Field) -> Field | None:
        """None at the root, and where two base tables each predict an attribute from the other."""
        ancestor, seen = field, set()
        while ancestor in self._origins and ancestor not in seen:
            seen.add(ancestor)
            ancestor = self._origins[ancestor].parent
        parent = self._origins[field].parent if field in self._origins and ancestor != field else None
        return parent if parent in self._fields else None


def _news(plan: Plan, field: Field, guess: Guess | None, hits: Floats) -> float:
    """What a cell tells on average: the share of its column that has another value.

    A blank tells nothing, and nor does a value that most of the column has, since one would assume it.
    """
    column, route = plan.column(field), plan.route(field)
    if column is None or column.nested:
        return float(column is not None)
    if route and column.unique and not route.hop.is_key:
        return 0.0  # It names one of many rows, so a guess at it means nothing.
    rows = column.rows_per_key
    shares = rows / max(1, int(rows.sum()) if column.sampled else column.table.source.size)
    news = np.where(shares > 0.5, 0, 1 - shares)
    if guess is None or not hits.any():
        return dot(shares, news)
    keys = recode(column.values.places_of(guess.cells.values.keys), guess.cells.key_codes)
    return dot(hits * (guess.confidence > 0), np.append(news, 1)[keys]) / float(hits.sum())


def _overlaps(expansion: Expansion, fields: Sequence[Field], groups: Ints) -> Floats:
    """How far each guessed number restates each other one: their squared rank correlation, beyond chance."""
    numbers = np.full((len(groups), len(fields)), np.nan)
    for start, posterior, guesses in zip(
        expansion.offsets, expansion.posteriors, expansion.guesses, strict=True
    ):
        own = (start <= groups) & (groups < start + len(posterior.rows))
        for place, field in enumerate(fields):
            if field in guesses:
                numbers[own, place] = guesses[field].cells[groups[own] - start].magnitudes
    ranks = pd.DataFrame(numbers).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy()
    unit = centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-12)
    overlaps: Floats = np.maximum((unit.T @ unit) ** 2 - 1 / max(len(groups) - 1, 1), 0)
    return overlaps


def _share(part: Floats, whole: Floats) -> Floats:
    """A tuple with no filled cell has no wrong one."""
    return np.divide(part, whole, out=np.ones(len(part)), where=whole > 0)
