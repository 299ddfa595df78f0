"""The tree of tables as a Bayesian network, worked out one hop at a time.

Each attribute has a predictor of its own. Attributes of one table are tied together by that table's rows,
the donors: only combinations that some donor has are possible, and their chances are raked until each
attribute keeps the chances that its own predictor gives.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from operator import add

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import Cache
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.distribution import Distribution, expanded, pick
from smartint_jupyter.prediction.matrices import Matrix, normalised, one_hot, rows_of, scaled
from smartint_jupyter.prediction.predictor import Predictor
from smartint_jupyter.prediction.training import TrainingTable
from smartint_jupyter.query.model import Condition
from smartint_jupyter.sources.codes import combine, recode, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.values import Cells, common_keys

MOST_ENTRIES = 4_000_000  # A joint distribution that would have more is estimated from seeded draws.
_ENTRIES_PER_GROUP = 16  # However many groups there are, each may have this many.
_MOST_DRAWS = 4_000  # For each group.
_SWEEPS = 40
_CACHED = 8

# How finely each attribute is told apart: only as far as some tests go or, for None, value by value.
Detail = Mapping[Field, Sequence[Condition] | None]


@dataclass(frozen=True)
class Joint:
    """An entry for each group of base rows and each combination of predicted values that it may have."""

    group: Ints
    chance: Floats
    cells: Mapping[Field, Cells] = field(default_factory=dict)
    detail: Detail = field(default_factory=dict)  # Short of the value, a cell stands for all that test alike.
    judged: Mapping[Route, Bools] = field(default_factory=dict)  # Whether that table had any evidence.
    estimated: bool = False

    def __len__(self) -> int:
        return len(self.group)

    def __getitem__(self, entries: Ints) -> Joint:
        cells = {name: cells[entries] for name, cells in self.cells.items()}
        judged = {route: flags[entries] for route, flags in self.judged.items()}
        return Joint(self.group[entries], self.chance[entries], cells, self.detail, judged, self.estimated)

    def has_values(self, wanted: Field) -> bool:
        return wanted in self.detail and self.detail[wanted] is None

    def given_a_group(self, groups: int) -> Matrix:
        """Groups by entries."""
        layout = (self.chance, (self.group, np.arange(len(self))))
        return normalised(Matrix(layout, (groups, len(self))))


@dataclass(frozen=True)
class Donors:
    """The distinct rows of a hop's tables, over the shared attributes and some others."""

    table: TrainingTable
    cells: Mapping[Field, Cells]


@dataclass(frozen=True)
class Transition:
    """From the entries of a joint distribution to the outcomes of one hop."""

    route: Route
    detail: Detail
    row_of: Ints  # For each entry, its row in the distributions.
    opinions: Sequence[Distribution]  # Over the outcomes, by each attribute's predictor.
    labels: Sequence[Ints]  # For each attribute, its own part of each outcome.
    cells: Mapping[Field, Cells]  # For each outcome.

    def size(self) -> Floats:
        """For each row, at most how many outcomes it has."""
        most: Floats = np.max([opinion.sizes() for opinion in self.opinions], axis=0)
        return most

    def distribution(self) -> Distribution:
        if len(self.opinions) == 1:
            return self.opinions[0]
        raked = _raked([opinion.matrix() for opinion in self.opinions], self.labels)
        return Distribution(raked, sparse.eye_array(raked.shape[1], format="csr"))

    def applied(self, joint: Joint, entries: Ints, outcomes: Ints, chances: Floats) -> Joint:
        """These entries, each with an outcome, which is MISSING where the table says nothing."""
        chosen = joint[entries]
        cells = {name: Cells(c.values, recode(c.codes, outcomes)) for name, c in self.cells.items()}
        judged = {self.route: outcomes != MISSING, **chosen.judged}
        detail = {**joint.detail, **self.detail}
        return Joint(chosen.group, chances, {**chosen.cells, **cells}, detail, judged, joint.estimated)


@dataclass(frozen=True, eq=False)
class Network:
    plan: Plan
    base: Mapping[Field, Cells]  # For each group.
    cache: Cache = field(default_factory=lambda: Cache(_CACHED))

    def cells(self, joint: Joint, wanted: Field) -> Cells:
        """For each entry, whether read or predicted."""
        return joint.cells[wanted] if wanted in joint.cells else self.base[wanted][joint.group]

    def route(self, wanted: Field) -> Route:
        route = self.plan.route(wanted)
        assert route is not None
        return route

    def predictor(self, wanted: Field) -> Predictor:
        return self.plan.models.predictor(self.plan.spec(self.route(wanted), [wanted]))

    def donors(self, route: Route, fields: Collection[Field]) -> Donors:
        ordered = sorted(fields, key=repr)
        table = self.plan.models.training(self.plan.spec(route, ordered))
        return Donors(table, dict(zip(ordered, table.outcomes, strict=True)))

    def coarsest_first(self, fields: Collection[Field]) -> list[Field]:
        """An order that the data gives, so that names and positions have no say."""

        def coarseness(wanted: Field) -> tuple[int, ...]:
            table = self.donors(self.route(wanted), [wanted]).table
            codes = table.outcomes[0].key_codes
            checksum = int(np.sum((codes + 2) * table.rows * np.arange(1, len(codes) + 1)))
            return len(table.outcomes[0].values.keys), len(codes), checksum

        return sorted(sorted(fields, key=repr), key=coarseness) if len(fields) > 1 else list(fields)

    def split(self, joint: Joint, route: Route, detail: Detail) -> Joint:
        """Each entry becomes one for each outcome of some attributes of one hop."""
        transition = self.transition(joint, route, detail)
        groups = int(joint.group.max(initial=0)) + 1
        room = max(MOST_ENTRIES, _ENTRIES_PER_GROUP * groups)
        if transition.size()[transition.row_of].sum() > room:
            return self._estimate(joint, route, detail, groups, min(room // groups // 2, _MOST_DRAWS))
        matrix = transition.distribution().matrix().sorted_indices()
        entries, outcomes, chances = expanded(matrix, transition.row_of)
        silence = 1 - matrix.sum(axis=1)[transition.row_of]
        silent = np.flatnonzero(silence > 1e-9)
        entries, outcomes = np.append(entries, silent), np.append(outcomes, np.full(len(silent), MISSING))
        chances = np.append(chances, silence[silent]) * joint.chance[entries]
        return transition.applied(joint, entries, outcomes, chances)

    def draw(
        self, joint: Joint, entries: Ints, route: Route, detail: Detail, rng: np.random.Generator
    ) -> tuple[Joint, Ints]:
        """An outcome for each of `entries`, which may repeat: the distinct results, and each one's place."""
        transition = self.transition(joint, route, detail)
        if len(detail) > 1 and transition.size().sum() > MOST_ENTRIES // 4:
            for wanted in self.coarsest_first(detail):
                joint, entries = self.draw(joint, entries, route, {wanted: detail[wanted]}, rng)
            return joint, entries
        outcomes = transition.distribution().draw(transition.row_of[entries], rng)
        places, kept = combine([entries, outcomes], len(entries))
        return transition.applied(joint, entries[kept], outcomes[kept], np.ones(len(kept))), places

    def transition(self, joint: Joint, route: Route, detail: Detail) -> Transition:
        """P(outcome | the entry's evidence, and what the entry already says of that table)."""
        donors = self.donors(route, {*self._given(joint, route), *detail})
        wanted = sorted(detail, key=repr) if route.hop.is_reference else self.coarsest_first(detail)
        labels = [labelled(donors.cells[name], detail[name]) for name in wanted]
        outcome_of, outcomes = combine(labels, len(donors.table))

        evidence_of, evidence = self._evidence(joint, route)
        state_of, donor_state = self.states(joint, route, donors)
        row_of, rows = combine([evidence_of, state_of], len(joint))
        pair_of, pairs = combine([donor_state, outcome_of], len(donors.table))
        pair_of[donor_state == MISSING] = MISSING

        opinions = []
        for name in wanted[:1] if route.hop.is_reference else wanted:
            predictor = self.predictor_for(name, donors)
            opinion = self._predicted(predictor, route, evidence)[evidence_of[rows]]
            if route in joint.judged:
                to_pairs = carried(predictor.training, donors, name, one_hot(pair_of, len(pairs)))
                opinion = _conditioned(
                    opinion, to_pairs, state_of[rows], donor_state[pairs], outcome_of[pairs]
                )
            else:
                to_outcomes = carried(predictor.training, donors, name, one_hot(outcome_of, len(outcomes)))
                opinion = opinion.relabelled(to_outcomes)
            opinions.append(opinion)
        cells = {name: donors.cells[name][outcomes] for name in wanted}
        return Transition(route, detail, row_of, opinions, [own[outcomes] for own in labels], cells)

    def predictor_for(self, wanted: Field, donors: Donors) -> Predictor:
        """One lookup serves all of a referred table's attributes."""
        route = self.route(wanted)
        fields = list(donors.cells) if route.hop.is_reference else [wanted]
        return self.plan.models.predictor(self.plan.spec(route, fields))

    def states(self, joint: Joint, route: Route, donors: Donors) -> tuple[Ints, Ints]:
        """What each entry says of this table so far, and each donor, on one scale.

        MISSING for an entry of which the table says nothing, and for a donor that fits no entry.
        """
        labels = []
        for name in self._given(joint, route):
            sides, tests = (joint.cells[name], donors.cells[name]), joint.detail[name]
            if tests is None:
                labels.append(np.concatenate(keys_in_common(*sides)))
            labels += (
                np.concatenate([holds(test, c.values)[c.codes] * 1 for c in sides]) for test in tests or ()
            )
        ours, theirs = np.split(combine(labels, len(joint) + len(donors.table))[0], [len(joint)])
        ours = np.where(joint.judged.get(route, True), ours, MISSING)
        return ours, np.where(np.isin(theirs, ours), theirs, MISSING) if labels else theirs

    def _evidence(self, joint: Joint, route: Route) -> tuple[Ints, list[Cells]]:
        """Each entry's place among the distinct evidence, which for a first hop is that of all groups."""
        shared = [link.field for link in route.hop.links]
        if not self._is_first(route):
            return _distinct([self.cells(joint, name) for name in shared])
        places, evidence = self.cache.get(route, lambda: _distinct([self.base[name] for name in shared]))
        return places[joint.group], evidence

    def _predicted(self, predictor: Predictor, route: Route, evidence: Sequence[Cells]) -> Distribution:
        predict = partial(self.plan.models.predict, predictor, evidence, loose=self.plan.loose)
        return self.cache.get((predictor, route), predict) if self._is_first(route) else predict()

    def _is_first(self, route: Route) -> bool:
        return all(link.field in self.plan.own for link in route.hop.links)

    def _given(self, joint: Joint, route: Route) -> list[Field]:
        return [name for name in joint.cells if self.plan.route(name) == route]

    def _estimate(self, joint: Joint, route: Route, detail: Detail, groups: int, draws: int) -> Joint:
        rng, mass = np.random.default_rng(0), totals(joint.group, joint.chance, groups)
        entries = pick(joint.given_a_group(groups), np.repeat(np.flatnonzero(mass), draws), rng)
        drawn, places = self.draw(joint, entries, route, detail, rng)
        return replace(drawn, chance=np.bincount(places) * mass[drawn.group] / draws, estimated=True)


def carried(training: TrainingTable, donors: Donors, wanted: Field, by_donor: Matrix) -> Matrix:
    """From a row for each donor to one for each training example: the mean of the donors that it counts."""
    if training is donors.table:
        return by_donor
    ours, theirs = [*training.evidence, *training.outcomes], [*donors.table.evidence, donors.cells[wanted]]
    keys = [np.concatenate(keys_in_common(*pair)) for pair in zip(ours, theirs, strict=True)]

    def means(columns: Sequence[Ints], examples: Bools) -> Matrix:
        ids, kinds = combine(columns, len(keys[0]))
        example, donor = np.split(ids, [len(training)])
        weights = donors.table.weights + 1e-12
        shares = scaled(one_hot(donor, len(kinds)), weights / totals(donor, weights)[donor])
        return one_hot(np.where(examples, example, MISSING), len(kinds)) @ (Matrix(shares.T) @ by_donor)

    result = means(keys, np.ones(len(training), dtype=bool))
    # An example that was pooled from a table with fewer columns borrows from all donors with its value.
    lacking = np.diff(result.indptr) == 0
    return result + means(keys[-1:], lacking) if lacking.any() else result


def keys_in_common(ours: Cells, theirs: Cells) -> list[Ints]:
    same = ours.values.keys is theirs.values.keys
    return [ours.key_codes, theirs.key_codes] if same else common_keys([ours, theirs])


def labelled(cells: Cells, tests: Sequence[Condition] | None) -> Ints:
    """A label that two cells share if they are alike at this detail."""
    if tests is None:
        return cells.codes
    verdicts = (holds(test, cells.values).astype(np.intp) for test in tests)
    return combine(verdicts, len(cells.values.written) + 1)[0][cells.codes]


def _distinct(columns: Sequence[Cells]) -> tuple[Ints, list[Cells]]:
    places, kept = combine((cells.codes for cells in columns), len(columns[0].codes))
    return places, [cells[kept] for cells in columns]


def _conditioned(
    opinion: Distribution, to_pairs: Matrix, state: Ints, pair_state: Ints, pair_outcome: Ints
) -> Distribution:
    """Each row's opinion among the donors in its state. A pair is a state and an outcome."""
    opinion = opinion.relabelled(to_pairs)
    # Where a predictor rules out the state that another one reached, all of that state's donors decide.
    last_resort = 1e-14 * normalised(Matrix(to_pairs.sum(axis=0)[None, :]))
    contexts = sparse.vstack([opinion.contexts, last_resort], format="csr")
    weights = sparse.hstack([opinion.weights, Matrix(opinion.weights.sum(axis=1)[:, None])], format="csr")

    row = rows_of(weights)
    context = np.append(rows_of(contexts), weights.indices)
    ids, kinds = combine([context, np.append(pair_state[contexts.indices], state[row])], len(context))
    held, asked = np.split(ids, [contexts.nnz])
    layout = (contexts.data, (held, pair_outcome[contexts.indices]))
    restricted = Matrix(layout, (len(kinds), int(pair_outcome.max(initial=-1)) + 1))
    mass = weights.data * restricted.sum(axis=1)[asked] * (state[row] != MISSING)
    mass *= mass > 1e-12 * totals(row, mass, len(state))[row]
    chosen = normalised(Matrix((mass, asked, weights.indptr), (len(state), len(kinds))))
    return Distribution(chosen, normalised(restricted))


def _raked(opinions: Sequence[Matrix], labels: Sequence[Ints]) -> Matrix:
    """Iterative proportional fitting, from the mean opinion to the margin that each opinion owns."""
    known = np.min([opinion.sum(axis=1) for opinion in opinions], axis=0)
    opinions = [normalised(opinion) for opinion in opinions]
    table = reduce(add, opinions) / len(opinions)
    margins = []
    for opinion, own in zip(opinions, labels, strict=True):
        rows = np.append(rows_of(table), rows_of(opinion))
        ids, kinds = combine([rows, np.append(own[table.indices], own[opinion.indices])], len(rows))
        margins.append((ids[: table.nnz], totals(ids[table.nnz :], opinion.data, len(kinds))))
    fitted = table.data.copy()
    for _ in range(_SWEEPS):
        before = fitted.copy()
        for ids, margin in margins:
            fitted *= (margin / np.maximum(totals(ids, fitted, len(margin)), 1e-200))[ids]
        if np.abs(fitted - before).max(initial=0) < 1e-6:
            break
    # Opinions that leave no combination in common keep their mean.
    table.data = np.where(totals(rows_of(table), fitted, len(known))[rows_of(table)] > 0, fitted, table.data)
    return scaled(normalised(table), known)
