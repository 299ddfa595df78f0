"""The tree of tables as a chain of distributions, summed over its middle values."""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from smartint_jupyter.inference.distributions import (
    Matrix,
    Thin,
    likeliest_few,
    rows_of,
    scaled,
    thinned_product,
)
from smartint_jupyter.planning.places import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.planning.translation import Case, Verdicts
from smartint_jupyter.prediction.features import one_hot
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import Bools, Floats, Ints
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.values import Cells

# From a hop's predictor and its distinct evidence: matrices whose product is evidence by outcomes.
Transition = Callable[[Predictor, Sequence[Cells]], list[Matrix]]
Masks = Mapping[Route, Bools]  # Which states of each stage will do.


@dataclass(frozen=True)
class Stage:
    """One hop. Its states are the outcomes that its table could give."""

    predictor: Predictor
    outcomes: Sequence[Field]
    inputs: Ints  # For each state of the parent, its row of the first factor.
    evidence: Sequence[Cells]  # For each such row.
    factors: list[Matrix]
    cells: Mapping[Field, Cells]  # For each state.
    outcome_of: Ints  # For each state, the predictor's outcome.

    @property
    def judged(self) -> Bools:
        return self.outcome_of < self.predictor.size - 1

    def row(self, evidence: int) -> Floats:
        """The weight of each state, for one row of evidence."""
        weights: Floats = reduce(operator.matmul, self.factors[1:], self.factors[0][[evidence]]).toarray()[0]
        return weights

    def expected(self, per_state: Floats) -> Floats:
        for factor in reversed(self.factors):
            per_state = factor @ per_state
        return per_state


class Network:
    """What some groups of base rows imply about the constraints and about `targets`."""

    def __init__(
        self,
        plan: Plan,
        targets: Sequence[Field],
        cells: Mapping[Field, Cells],
        size: int,
        transition: Transition | None = None,
    ) -> None:
        self._plan, self._size, self._transition = plan, size, transition or self._predicted
        self._tree = plan.tree([*plan.constrained, *targets])
        self._brief = {plan.route(field) for field in targets if plan.is_incidental(field)}
        self.stages: dict[Route, Stage] = {}
        for route, outcomes in self._tree.items():
            known = self.stages[route.parent].cells if route.parent else cells
            self.stages[route] = self._stage(route, outcomes, known)

    @cached_property
    def verdicts(self) -> dict[Field, Verdicts]:
        """For each constrained attribute, which of its tests each state passes."""
        verdicts = {}
        for field in self._plan.constrained:
            cells = self.stages[self.route(field)].cells[field]
            truths = [holds(test, cells.values) for test in self._plan.translation.tests[field]]
            by_value = Verdicts.of(truths, len(cells.values.written) + 1)
            verdicts[field] = Verdicts(by_value.patterns, by_value.ids[cells.codes])
        return verdicts

    def route(self, field: Field) -> Route:
        route = self._plan.route(field)
        assert route is not None
        return route

    def masks(self, case: Case) -> Masks:
        masks: dict[Route, Bools] = {}
        for field, wanted in case.items():
            if field:
                route = self.route(field)
                masks[route] = masks.get(route, True) & self.verdicts[field].among(wanted)
        return masks

    def chance(self, masks: Masks, route: Route | None = None, but: Route | None = None) -> Floats:
        """For each state of a stage, or else each group: the chance that all from there on will do."""
        chance = np.ones(len(self.stages[route].outcome_of) if route else self._size)
        if route and route in masks:
            chance *= masks[route]
        for child, stage in self.stages.items():
            if child.parent == route and child != but:
                chance *= stage.expected(self.chance(masks, child))[stage.inputs]
        return chance

    def spread(self, field: Field, masks: Masks, thin: Thin) -> Matrix:
        """What the first hop's first factor multiplies to give the chance of each value, and of the
        masks along that branch. The last column is for a missing value."""
        route = self.route(field)
        cells = self.stages[route].cells[field]
        columns = len(cells.values.written) + 1
        spread = scaled(one_hot(cells.codes % columns, columns), self.chance(masks, route))
        while True:
            stage = self.stages[route]
            for factor in reversed(stage.factors if route.parent else stage.factors[1:]):
                spread = thinned_product(factor, spread, thin)
            if not route.parent:
                return spread
            spread = scaled(spread[stage.inputs], self.chance(masks, route.parent, but=route))
            route = route.parent

    def _stage(self, route: Route, outcomes: Sequence[Field], known: Mapping[Field, Cells]) -> Stage:
        lesson = self._plan.lesson(route, outcomes, brief=route in self._brief)
        predictor = self._plan.router.knowledge.predictor(lesson)
        shared, carried = [link.field for link in route.hop.links], self._needed_beyond(route)
        size = len(known[shared[0]].codes)
        inputs, examples = combine((known[field].codes for field in [*shared, *carried]), size)
        evidence = [known[field][examples] for field in shared]
        factors = self._transition(predictor, evidence)
        cells = dict(zip(outcomes, predictor.outcomes, strict=True))
        states = np.arange(predictor.size)
        if carried:  # A later hop wants base values too, so a state is an outcome for one input.
            chances = self._multiplied(factors)
            rows, states = rows_of(chances), chances.indices
            factors = [
                Matrix((chances.data, np.arange(chances.nnz), chances.indptr), (len(examples), chances.nnz))
            ]
            cells = {f: c[states] for f, c in cells.items()} | {f: known[f][examples[rows]] for f in carried}
        return Stage(predictor, outcomes, inputs, evidence, factors, cells, states)

    def _needed_beyond(self, route: Route) -> list[Field]:
        later = (other for other in self._tree if route in other.path[:-1])
        fields = dict.fromkeys(link.field for other in later for link in other.hop.links)
        return [field for field in fields if field in self._plan.reach.own]

    def _predicted(self, predictor: Predictor, evidence: Sequence[Cells]) -> list[Matrix]:
        mixture = predictor.mixture(predictor.read(evidence, loose=self._plan.loose))
        weights = mixture.weights
        contexts, used = combine([weights.col.astype(np.intp)], weights.nnz)
        shape = (weights.shape[0], len(used))
        return [
            Matrix((weights.data, (weights.row, contexts)), shape),
            mixture.conditionals[weights.col[used]],
        ]

    @staticmethod
    def _multiplied(factors: Sequence[Matrix]) -> Matrix:
        """Thinned, with each row's total kept."""
        weights, conditionals = factors
        total = weights @ conditionals.sum(axis=1)
        product = thinned_product(weights, likeliest_few(conditionals), likeliest_few)
        return scaled(product, total / np.maximum(product.sum(axis=1), 1e-300))
