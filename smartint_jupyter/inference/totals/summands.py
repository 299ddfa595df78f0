"""What each total adds up: every base row, under each group that it may fall in, by its chance."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.network import Joint, keys_in_common
from smartint_jupyter.inference.posterior import Posterior, infer
from smartint_jupyter.inference.totals.slices import (
    ONE,
    EngineValue,
    Slices,
    on_engine,
    read_slices,
    value_of,
)
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.distribution import Distribution
from smartint_jupyter.prediction.matrices import Matrix, one_hot, rows_of, scaled
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.query.functions import needs_certainty
from smartint_jupyter.query.model import Constant, Expression, Name, Term
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Floats, Ints
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells

SURE = 1 - 1e-9
_CACHED = 256


def argument_of(aggregate: Expression) -> Term:
    return aggregate.arguments[0] if aggregate.arguments else ONE


def population_of(
    plan: Plan, keys: Sequence[Name | Expression], aggregates: Sequence[Expression]
) -> Population:
    """A base column keeps rows apart only if it is grouped by, or totalled together with another table's."""
    computed = [plan.fields[key] for key in keys if isinstance(key, Expression)]
    apart = [plan.fields[key] for key in keys if isinstance(key, Name)]
    for fields in (fields_in(plan, [argument_of(aggregate)]) for aggregate in aggregates):
        if any(map(plan.route, fields)):
            apart += fields
    for wanted in fields_in(plan, [*keys, *aggregates]):
        if (column := plan.column(wanted)) and column.nested:
            raise SmartIntError(
                f"{column} holds lists, dicts or bytes. Convert it to text to use it in totals."
            )
    return Population(infer(plan, [*computed, *filter(plan.route, apart)], apart), tuple(keys))


def fields_in(plan: Plan, terms: Iterable[Term]) -> list[Field]:
    names = (name for term in terms if not isinstance(term, Constant) for name in term.names)
    return list(dict.fromkeys(plan.fields[name] for name in names))


def is_guessed(plan: Plan, wanted: Field) -> bool:
    route = plan.route(wanted)
    return route is not None and not route.is_lookup


@dataclass(frozen=True, eq=False)
class Population:
    """The rows of one base table that totals are taken over."""

    posterior: Posterior
    keys: tuple[Name | Expression, ...]
    cache: Cache = field(default_factory=lambda: Cache(_CACHED))

    @property
    def plan(self) -> Plan:
        return self.posterior.plan

    @cached_property
    def weights(self) -> np.ndarray:
        """How many each group of rows stands for."""
        if self.plan.table.weight is None:
            return self.posterior.rows
        slices = self._read(ONE, "count", False)[0]
        return slices.counts.astype(slices.count.dtype)

    def summand(self, aggregate: Expression, *, in_kernel: bool = False) -> Summand:
        """`in_kernel` fetches the distinct values even from an engine that could rank them itself."""
        plan, term, counted = self.plan, argument_of(aggregate), aggregate.function.startswith("count")
        inputs = tuple(wanted for wanted in fields_in(plan, [term]) if plan.route(wanted))
        if not inputs:
            entries = self.entries(frozenset())
            slices, engine = self._read(term, aggregate.function if counted else "", in_kernel)
            mass = scaled(one_hot(entries.joint.group, slices.contexts), entries.joint.chance)
            return Summand(entries, mass, slices, inputs, engine)
        alone = len(fields_in(plan, [term])) == 1 and is_guessed(plan, inputs[0])
        if alone and not needs_certainty(aggregate.function):
            entries = self.entries(frozenset(self.posterior.evidence_for(inputs[0])))
            if not entries.joint.has_values(inputs[0]):
                return self._predicted(entries, term, inputs[0], counted=counted)
        entries = self.entries(frozenset(inputs))
        joint, places = entries.joint, np.arange(len(entries.joint))
        slices = Slices.of(
            len(joint), places, self.weights[joint.group], self.value(term, joint), counted=counted
        )
        return Summand(entries, scaled(one_hot(places, len(places)), joint.chance), slices, inputs)

    @cached
    def entries(self, besides: frozenset[Field]) -> Entries:
        """With the values of the keys, and of these attributes."""
        joint = self.posterior.joint(
            [f for f in (*fields_in(self.plan, self.keys), *besides) if self.plan.route(f)]
        )
        counted = (joint.chance > 1 - SURE) & (self.weights[joint.group] > 0)
        if not counted.all():
            joint = joint[np.flatnonzero(counted)]
        return Entries(self, joint, [self.value(key, joint) for key in self.keys])

    def value(self, term: Term, joint: Joint) -> Cells:
        """For each entry."""
        names = () if isinstance(term, Constant) else term.names
        cells = {name: self.posterior.network.cells(joint, self.plan.fields[name]) for name in names}
        return value_of(term, cells, len(joint))

    def column_of(self, name: Name) -> Column:
        return self.plan.own[self.plan.fields[name]]

    @cached
    def _read(self, term: Term, count: str, in_kernel: bool) -> tuple[Slices, EngineValue | None]:
        """`count` is the aggregate if it is a kind of COUNT. All the others share what is read."""
        groups, weight = self.posterior.groups, self.plan.table.weight
        if not in_kernel and (weight or term != ONE):
            engine = on_engine(groups, term, self.column_of, weight, count)
            if engine:
                return engine.slices, engine
        return read_slices(groups, term, self.column_of, weight, counted=bool(count)), None

    def _predicted(self, entries: Entries, term: Term, wanted: Field, *, counted: bool) -> Summand:
        """From the attribute's distribution as it is kept, in factors, however many values it has."""
        assert not isinstance(term, Constant)
        network = self.posterior.network
        transition = network.transition(entries.joint, network.route(wanted), {wanted: None})
        distribution = transition.distribution()
        # Having no evidence is one more context, since COALESCE or IS NULL may give its gap a value.
        gaps = 1 - distribution.known()
        weights = sparse.hstack(
            [distribution.weights, Matrix((gaps * (gaps > 1 - SURE))[:, None])], format="csr"
        )
        contexts = scaled(distribution.contexts, weights.sum(axis=0)[:-1] > 0)
        context = np.append(rows_of(contexts), contexts.shape[0])
        outcomes = transition.cells[wanted]
        cells = Cells(outcomes.values, np.append(outcomes.codes[contexts.indices], MISSING))
        values = value_of(term, dict.fromkeys(term.names, cells), len(context))
        slices = Slices.of(weights.shape[1], context, np.append(contexts.data, 1.0), values, counted=counted)
        return Summand(entries, scaled(weights[transition.row_of], entries.expected), slices, (wanted,))


@dataclass(frozen=True, eq=False)
class Entries:
    """Each group of base rows with each combination of values under which it matches."""

    population: Population
    joint: Joint
    keys: Sequence[Cells]

    @cached_property
    def weights(self) -> Floats:
        return np.asarray(self.population.weights[self.joint.group], dtype=float)

    @cached_property
    def expected(self) -> Floats:
        """The expected number of rows."""
        return self.weights * self.joint.chance


class Prediction(NamedTuple):
    """What one predictor said of a summand's entries."""

    field: Field
    route: Route
    predictor: Predictor
    evidence: Sequence[Cells]  # Its distinct combinations.
    evidence_of: Ints  # For each entry.
    mixture: Distribution

    @property
    def rows_alike(self) -> Floats:
        """How many training rows have exactly each evidence."""
        training = self.predictor.training
        pairs = zip(training.evidence, self.evidence, strict=True)
        ids, kinds = combine(
            (np.concatenate(keys_in_common(*pair)) for pair in pairs),
            len(training) + len(self.evidence[0].codes),
        )
        return totals(ids[: len(training)], training.rows.astype(float), len(kinds))[ids[len(training) :]]


@dataclass(frozen=True, eq=False)
class Summand:
    """One total's argument over one population."""

    entries: Entries
    mass: Matrix  # Entries by contexts: how many times each context's slices are expected to count.
    slices: Slices
    inputs: tuple[Field, ...]  # The attributes in the argument that come from other tables.
    engine: EngineValue | None = None

    @property
    def population(self) -> Population:
        return self.entries.population

    @property
    def guessed(self) -> list[Field]:
        return [wanted for wanted in self.inputs if is_guessed(self.population.plan, wanted)]

    @property
    def spread(self) -> Slices:
        """The slices, fine enough to show the values' spread."""
        return self.engine.binned if self.engine else self.slices

    @cached_property
    def guesses(self) -> list[Field]:
        """Every guessed attribute that the total rests on."""
        plan, posterior = self.population.plan, self.population.posterior
        fields = [*posterior.constraints.fields, *fields_in(plan, self.population.keys), *self.guessed]
        return [f for route, supplied in plan.tree(fields).items() if not route.is_lookup for f in supplied]

    @cached_property
    def is_sure(self) -> bool:
        """Whether it is known which rows count, and with what value."""
        joint = self.entries.joint
        return bool(np.all(joint.chance > SURE)) and all(map(joint.has_values, self.guessed))

    @cached_property
    def predictions(self) -> list[Prediction]:
        network, joint, found = self.population.posterior.network, self.entries.joint, []
        for wanted in self.guesses if len(joint) else ():
            route, predictor = network.route(wanted), network.predictor(wanted)
            evidence = [network.cells(joint, link.field) for link in route.hop.links]
            evidence_of, distinct = combine((cells.codes for cells in evidence), len(joint))
            evidence = [cells[distinct] for cells in evidence]
            mixture = predictor.predict(evidence, loose=network.plan.loose)
            found.append(Prediction(wanted, route, predictor, evidence, evidence_of, mixture))
        return found

    def silence(self, wanted: Field) -> Floats:
        """For each entry, the chance that the attribute's table says nothing about it."""
        joint, route = self.entries.joint, self.population.posterior.network.route(wanted)
        if route in joint.judged or not len(joint):
            return np.where(joint.judged.get(route, []), 0.0, 1.0)
        prediction = next(prediction for prediction in self.predictions if prediction.field == wanted)
        silence: Floats = 1 - prediction.mixture.weights.sum(axis=1)[prediction.evidence_of]
        return silence * (silence > 1e-6)

    @cached_property
    def unknown(self) -> Floats:
        """For each group of base rows, how many of them some table has no evidence about."""
        population, entries = self.population, self.entries
        silence = np.max([np.zeros(len(entries.joint)), *map(self.silence, self.guesses)], axis=0)
        matching = totals(entries.joint.group, entries.expected * silence, len(population.weights))
        unknown: Floats = matching + population.weights * population.posterior.unjudged * bool(self.guesses)
        return unknown
