"""One base table's rows, in groups that look alike to every prediction."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cache, reduce

import numpy as np

from smartint_jupyter.inference.guessing import Guess, Posterior
from smartint_jupyter.inference.network import Network, Transition
from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.planning.filters import filter_of, tested
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.translation import Case, Pattern, Subject, Verdicts
from smartint_jupyter.query.model import And, Condition, Or, names_in
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import MISSING, AllOf, AtRows, Bools, Filter, Floats, Ints
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells, common_keys


class Part:
    def __init__(
        self,
        plan: Plan,
        targets: Collection[Field],
        apart: Collection[Field],
        least: float,
        only: Ints | None,
    ) -> None:
        """`targets` will be predicted for groups that match by at least `least`.

        Rows that differ in an attribute of `apart` are kept in different groups. `only` limits the rows.
        """
        self.plan, own = plan, plan.reach.own
        self._flags: dict[int, Filter] = {}
        in_kernel = [c for test in plan.translation.tests.get(None, ()) for c in self._sort_out(test)]
        links = [link for route in plan.tree([*plan.constrained, *targets]) for link in route.hop.links]
        columns = {own[field] for field in [*(link.field for link in links), *apart] if field in own}
        columns |= {*in_kernel, *(column for pairs in plan.repeats for column, _ in pairs)}
        where = plan.filter if only is None else AllOf((plan.filter, AtRows(only)))
        self.groups = plan.table.source.group(
            sorted(c.name for c in columns), where, list(self._flags.values())
        )
        self.rows = self.groups.counts.rows
        coded = self.groups.counts.columns
        self.cells = {field: c.read(coded[c.name]) for field, c in own.items() if c in columns}

        self.network = network = Network(plan, (), self.cells, len(self.rows))
        self.cases = self._cases()
        chances = [network.chance(network.masks(case)) * fits for case, fits in self.cases]
        self._best_case = np.argmax(np.round(chances, 9), axis=0) if len(chances) > 1 else None
        self.match: Floats = sum(chances, np.zeros(len(self.rows))).round(9).clip(0, 1)
        self.live = np.flatnonzero((self.match >= least) & (self.match > 0))
        self.guess = cache(self._guess)

    @property
    def possible(self) -> Bools:
        """The groups that the base's own values do not rule out."""
        return reduce(np.logical_or, (fits for _, fits in self.cases), np.zeros(len(self.rows), dtype=bool))

    @property
    def unjudged(self) -> Bools:
        """The groups that fail only for want of evidence."""
        judged = self.network.chance({route: stage.judged for route, stage in self.network.stages.items()})
        unjudged: Bools = (judged < 1e-9) & (self.match == 0) & (self.possible if self.cases else self._new)
        return unjudged

    def network_of(
        self, groups: Ints, targets: Sequence[Field], transition: Transition | None = None
    ) -> Network:
        cells = {field: cells[groups] for field, cells in self.cells.items()}
        return Network(self.plan, targets, cells, len(groups), transition)

    def posterior(self, field: Field, groups: Ints) -> Posterior:
        cases = [(case, fits[groups]) for case, fits in self.cases]
        return Posterior(self.network_of(groups, [field]), field, cases)

    def placed(self, cells: Cells) -> Cells:
        """From the live groups to all of them."""
        codes = np.full(len(self.rows), MISSING)
        codes[self.live] = cells.codes
        return Cells(cells.values, codes)

    def _guess(self, field: Field) -> Guess | None:
        """None for an attribute that the base holds or cannot reach."""
        if not self.plan.route(field):
            return None
        confidence = np.zeros(len(self.rows))
        if not len(self.live):
            values = self.plan.reach.offers[field][self.network.route(field).hop.child].values
            return Guess(Cells(values, np.full(len(self.rows), MISSING)), confidence)
        within = (
            self._best_case[self.live]
            if self._best_case is not None and field in self.plan.constrained
            else None
        )
        guess = self.posterior(field, self.live).guess(within)
        confidence[self.live] = guess.confidence
        return Guess(self.placed(guess.cells), confidence)

    def _sort_out(self, test: Condition) -> list[Column]:
        """Make flags of what the source can test, and return the columns that the kernel needs."""
        if flag := filter_of(test, self.plan.column_of):
            self._flags[id(test)] = flag
            return []
        if isinstance(test, And | Or):
            return [column for part in test.parts for column in self._sort_out(part)]
        return [self.plan.column_of(name) for name in names_in(test)]

    def _passes(self, test: Condition) -> Bools:
        if id(test) in self._flags:
            return self.groups.flags[list(self._flags).index(id(test))]
        if isinstance(test, And | Or):
            return reduce(
                np.logical_and if isinstance(test, And) else np.logical_or, map(self._passes, test.parts)
            )
        return tested(test, {name: self.cells[self.plan.fields[name]] for name in names_in(test)})

    def _cases(self) -> list[tuple[Case, Bools]]:
        size, translation = len(self.rows), self.plan.translation
        self._new = ~reduce(np.logical_or, map(self._repeated, self.plan.repeats), np.zeros(size, dtype=bool))
        base = Verdicts.of([self._passes(test) for test in translation.tests.get(None, ())], size)
        patterns: dict[Subject, list[Pattern]] = {None: base.patterns}
        patterns.update((field, verdicts.patterns) for field, verdicts in self.network.verdicts.items())
        cases = translation.cases(patterns)
        return [(case, self._new & base.among(case[None]) if None in case else self._new) for case in cases]

    def _repeated(self, pairs: Sequence[Pair]) -> Bools:
        """The groups whose entity an earlier base table has too."""
        size, tally = len(self.rows), pairs[0][1].table.tally([theirs for _, theirs in pairs])
        stacked = []
        for (column, _), theirs in zip(pairs, tally.cells, strict=True):
            ours = self.cells[self.plan.reach.field_at(self.plan.reach.base, column)]
            stacked.append(np.concatenate(common_keys([ours, theirs])))
        ids, _ = combine(stacked, size + len(tally.rows))
        known: Bools = np.any([codes[:size] != MISSING for codes in stacked], axis=0)
        return np.isin(ids[:size], ids[size:]) & known
