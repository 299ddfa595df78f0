"""How well one table would serve as the base: the relevance of the table, and of its best tree."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.linking.names import names_an_identifier
from smartint_jupyter.planning.names import Mention
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.routes import Offer, Router
from smartint_jupyter.query.model import ColumnComparison, Name, Query, conjuncts, names_in, predicates
from smartint_jupyter.sources.codes import totals_by_code
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.table import Table

# What a perfect prediction is worth beside a value that is read. The SELECT list says most about
# which things the user has in mind, so the base should hold that.
# A constraint is best translated through a dependency that repeated rows confirm, which a key's is not.
_WORTH_IF_SELECTED, _WORTH_THROUGH_A_KEY, _WORTH_IF_CONFIRMED = 0.9, 0.93, 0.97
# Few exact hits understate a prediction of a number or a range; but a guessed identifier is worthless.
_WORTH_OF_A_POOR_GUESS, _WORTH_OF_A_GUESSED_IDENTIFIER = 0.03, 1e-6
_WORTH_AGAINST_A_ROLE = 0.8  # A trip has an origin; a city has no one trip.
_SMALL_TABLE = 20  # With fewer rows, any column may be unique by chance.
_ROWS_MATTER = 0.005  # Matching rows only break ties, or big tables would win.
_BEAM = 32


@dataclass(frozen=True)
class Need:
    """An attribute that the query mentions."""

    mention: Mention
    weight: float
    selected: bool

    def held_by(self, table: Table) -> bool:
        return any(table in attribute.columns for attribute in self.mention.attributes)


class Tree(NamedTuple):
    tables: frozenset[Table]
    accuracies: tuple[float, ...]  # For each need; 0 if it is out of reach.


class Candidate:
    def __init__(self, router: Router, query: Query, needs: Sequence[Need], most_tables: int | None) -> None:
        self.router, self.reach, self.table = router, router.reach, router.reach.base.table
        self.needs, self._query, self._most_tables = needs, query, most_tables
        self.meanings: Mapping[Name, list[Field]] = {
            n.mention.name: n.mention.fields(self.reach) for n in needs
        }
        self.discount = 1.0  # Under `*`, for knowing less than another table would.
        self.read = [any(f in self.reach.own for f in self.meanings[n.mention.name]) for n in needs]

    @property
    def bound(self) -> float:
        """The relevance if every prediction were perfect."""
        if not all(self.meanings.values()):
            return 0.0
        return self._score(
            [_WORTH_IF_SELECTED if need.selected else _WORTH_IF_CONFIRMED for need in self.needs]
        )

    @cached_property
    def relevance(self) -> float:
        if not all(self.tree.accuracies):
            return 0.0
        worths = [self._worth(*pair) for pair in zip(self.needs, self.tree.accuracies, strict=True)]
        return self._score(worths) * (1 - _ROWS_MATTER / (1 + math.log1p(self._matching_rows())))

    def breadth(self) -> float:
        """How many attributes a tuple would be expected to have right, if all were asked for."""
        offers = (self.router.best(field) for field in self.reach.offers if field not in self.reach.own)
        return len(self.reach.own) + _WORTH_IF_SELECTED * sum(offer.accuracy for offer in offers if offer)

    @cached_property
    def tree(self) -> Tree:
        """A beam search over the routes to each attribute, since the trees are too many to list."""
        beam = [Tree(frozenset([self.table]), ())]
        for need, read in zip(self.needs, self.read, strict=True):
            choices = [(frozenset[Table](), 1.0)] if read else self._choices(need)
            grown = [
                Tree(tree.tables | tables, (*tree.accuracies, accuracy))
                for tree in beam
                for tables, accuracy in choices
                if len(tree.tables | tables) <= (self._most_tables or math.inf)
            ] or [Tree(tree.tables, (*tree.accuracies, 0.0)) for tree in beam]
            grown.sort(key=lambda tree: (-math.prod(tree.accuracies), len(tree.tables)))
            best_of_each = {tree.tables: tree for tree in reversed(grown)}
            beam = [tree for tree in grown if best_of_each[tree.tables] is tree][:_BEAM]
        return beam[0]

    def _own(self, name: Name) -> Field | None:
        return next((field for field in self.meanings[name] if field in self.reach.own), None)

    def _choices(self, need: Need) -> list[tuple[frozenset[Table], float]]:
        fields = self.meanings[need.mention.name]
        if self._most_tables is None:
            offers = list(filter(None, map(self.router.best, fields)))
        else:
            offers = [offer for field in fields for offer in self.router.offers(field)]
        return [(frozenset(r.hop.child.table for r in offer.route.path), offer.accuracy) for offer in offers]

    def _worth(self, need: Need, accuracy: float) -> float:
        if self._own(need.mention.name):
            return 1.0
        offers = list(filter(None, map(self.router.best, self.meanings[need.mention.name])))
        if need.selected and all(_guesses_an_identifier(offer, need) for offer in offers):
            return _WORTH_OF_A_GUESSED_IDENTIFIER
        keyed = all(offer.route.hop.is_key for offer in offers)
        worth = (
            _WORTH_IF_SELECTED if need.selected else _WORTH_THROUGH_A_KEY if keyed else _WORTH_IF_CONFIRMED
        )
        if not all(way.forwards for offer in offers for way in offer.route.hop.child.ways):
            worth *= _WORTH_AGAINST_A_ROLE
        return worth * (accuracy + (1 - accuracy) * _WORTH_OF_A_POOR_GUESS)

    def _score(self, worths: Sequence[float]) -> float:
        """Half the mean, half the worst: the base must hold what cannot be predicted."""
        weights = np.array([need.weight for need in self.needs])
        if not weights.any():
            return self.discount
        losses = np.log(np.where(self.read, 1, worths)) * weights
        return self.discount * math.exp((losses.sum() / weights.sum() + losses.min() / weights.max()) / 2)

    def _matching_rows(self) -> float:
        """The paper's Pr(C) x tuple count, over the constraints that the table can test."""
        rows = float(self.table.source.size)
        for test in conjuncts(self._query.where):
            fields = {self._own(name) for name in names_in(test)}
            column = self.reach.own[field] if len(fields) == 1 and (field := fields.pop()) else None
            if (
                column
                and not column.nested
                and not any(isinstance(p, ColumnComparison) for p in predicates(test))
            ):
                try:
                    passed = holds(test, column.values)[:-1]
                except SmartIntError:  # Raised again if this table is chosen.
                    continue
                keys = totals_by_code(column.values.key_of, passed.astype(float), len(column.values.keys))
                rows *= int(column.rows_per_key @ (keys > 0)) / max(1, column.rows_per_key.sum())
        return rows


def _guesses_an_identifier(offer: Offer, need: Need) -> bool:
    hop = offer.route.hop
    table = hop.child.table
    column = next(a.columns[table] for a in need.mention.attributes if table in a.columns)
    if table.source.size >= _SMALL_TABLE:
        return offer.accuracy < 0.5 and column.unique
    by_its_own_key = any(
        names_an_identifier(link.column.name) or link.column is table.columns[0] for link in hop.links
    )
    return column is table.columns[0] and column.unique and not by_its_own_key
