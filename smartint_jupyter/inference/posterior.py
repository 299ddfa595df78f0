"""One base table's rows, and the joint distribution of all that is in reach of each."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import Cache, cached, cached_property
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.constraints import Constraints, translate
from smartint_jupyter.inference.network import Joint, Network
from smartint_jupyter.inference.pushdown import time_steps
from smartint_jupyter.linking.links import Pair
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.plan import Plan
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.distribution import Distribution, pick
from smartint_jupyter.prediction.matrices import Matrix, one_hot
from smartint_jupyter.prediction.spellings import Spellings
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, AllOf, AtRows, Bools, Floats, Groups, Ints
from smartint_jupyter.tables.expressions import evaluate
from smartint_jupyter.tables.values import Cells, Values, common_keys

BATCH = 100_000  # Groups worked on at once.
_CACHED = 32


def infer(
    plan: Plan, targets: Collection[Field], apart: Collection[Field] = (), only: Ints | None = None
) -> Posterior:
    """Group the base rows that look alike to the constraints and to every prediction of `targets`.

    Rows that differ in a base attribute of `apart` are kept in different groups. `only` limits the rows.
    """
    constraints = translate(plan)
    shared = [link.field for route in plan.tree([*constraints.fields, *targets]) for link in route.hop.links]
    computed_from = plan.inputs(field for field in targets if field in plan.computed)
    columns = {plan.own[f] for f in [*shared, *constraints.fields, *computed_from, *apart] if f in plan.own}
    for column in (column for column in columns if column.nested):
        raise SmartIntError(
            f"{column} holds lists, dicts or bytes, which cannot be computed with or compared."
        )
    columns |= {column for pairs in plan.repeats for column, _ in pairs}
    where = constraints.filter if only is None else AllOf((constraints.filter, AtRows(only)))
    names, flags = sorted(column.name for column in columns), list(constraints.flags.values())
    terms = [*constraints.across, *(test for _, test in constraints.single.values())]
    terms += (plan.computed[field] for field in targets if field in plan.computed)
    steps = {} if plan.repeats else time_steps(plan, terms, [*shared, *apart])
    groups = plan.table.source.group(names, where, flags, steps)
    cells = {field: c.read(groups.counts.columns[c.name]) for field, c in plan.own.items() if c in columns}
    repeated = np.zeros(len(groups.counts.rows), dtype=bool)
    for pairs in plan.repeats:
        repeated |= _repeated(groups, pairs)
    return Posterior(plan, constraints, groups, Network(plan, cells), np.arange(len(repeated)), repeated)


@dataclass(frozen=True)
class Marginal:
    """One attribute's distribution for each group, given that it matches. Groups may share a row of it."""

    values: Values  # The outcomes are places in `values.written`, which is in order.
    distribution: Distribution
    row_of: Ints

    def of(self, groups: Ints) -> tuple[Distribution, Ints]:
        """The distinct rows of these groups, and each group's place among them."""
        places, kept = combine([self.row_of[groups]], len(groups))
        return self.distribution[self.row_of[groups][kept]], places


@dataclass(frozen=True, eq=False)
class Posterior:
    """Matches, cells, samples and totals are all read from here. Nothing is learnt until one needs it."""

    plan: Plan
    constraints: Constraints
    groups: Groups
    network: Network
    covers: Ints  # Its groups' places in `groups`: all of them, unless it is a `part`.
    repeated: Bools  # The groups whose entity an earlier base table has too.
    cache: Cache = field(default_factory=lambda: Cache(_CACHED))

    @cached_property
    def rows(self) -> Ints:
        """How many base rows each group has."""
        return self.groups.counts.rows[self.covers]

    @property
    def match(self) -> Floats:
        """For each group, the chance that one of its rows satisfies WHERE."""
        return self._verdicts()[0]

    @property
    def unjudged(self) -> Bools:
        """The groups that fail only for want of evidence."""
        return self._verdicts()[1]

    @property
    def estimated(self) -> bool:
        """Whether the matches come from draws, as the ways to meet WHERE were too many to list."""
        return self._verdicts()[2]

    @property
    def possible(self) -> Joint:
        """The groups that the base's own values do not rule out."""
        new = np.flatnonzero(~self.repeated)
        return self.pruned(Joint(new, np.ones(len(new))))

    def part(self, groups: Ints) -> Posterior:
        """Of these groups alone, numbered afresh."""
        network = Network(self.plan, {name: cells[groups] for name, cells in self.network.base.items()})
        return Posterior(
            self.plan, self.constraints, self.groups, network, self.covers[groups], self.repeated[groups]
        )

    def batches(self, groups: Ints) -> Iterator[tuple[Posterior, Ints, Ints]]:
        """Parts that fit in memory. Each comes with places in `groups`, and its own numbers for those."""
        if len(self.rows) <= BATCH:
            yield self, np.arange(len(groups)), groups
            return
        for start in tracked("Working through the rows", range(0, len(self.rows), BATCH)):
            places = np.flatnonzero((start <= groups) & (groups < start + BATCH))
            if len(places) or not start:
                part = self.part(np.arange(start, min(start + BATCH, len(self.rows))))
                yield part, places, groups[places] - start

    def joint(self, fields: Collection[Field] = ()) -> Joint:
        """P(these attributes' values, and a match). Each group's entries add up to its `match`."""
        return self._joint(frozenset(self.plan.inputs(fields)))

    @cached
    def distribution(self, wanted: Field) -> Marginal:
        """P(value | a match), of a predicted or computed attribute."""
        if wanted in self.plan.computed:
            joint = self.joint([wanted])
            return self.marginal(
                replace(joint, cells={wanted: self.cells(joint, wanted)}, detail={wanted: None}), wanted
            )
        return self.marginal(self.joint(self.evidence_for(wanted)), wanted)

    def cells(self, joint: Joint, wanted: Field) -> Cells:
        """For each entry, whether read, predicted or computed."""
        if not (term := self.plan.computed.get(wanted)):
            return self.network.cells(joint, wanted)
        inputs = {name: self.network.cells(joint, self.plan.fields[name]) for name in term.names}
        computed = evaluate(term, inputs, len(joint))
        return Spellings(computed.values).cells([computed], [len(joint)])

    def evidence_for(self, wanted: Field) -> list[Field]:
        """The predicted attributes that the last hop to this one starts from."""
        return [link.field for link in self.network.route(wanted).hop.links if self.plan.route(link.field)]

    def marginal(self, joint: Joint, wanted: Field) -> Marginal:
        """Given these entries, which hold the attribute's evidence."""
        if joint.has_values(wanted):
            cells, row_of = joint.cells[wanted], joint.cells[wanted].codes + 1
            size = len(cells.values.written)
            by_entry = Distribution(one_hot(np.arange(-1, size), size), sparse.eye_array(size, format="csr"))
        else:
            transition = self.network.transition(joint, self.network.route(wanted), {wanted: None})
            cells, row_of, opinion = transition.cells[wanted], transition.row_of, transition.distribution()
            to_values = one_hot(cells.codes, len(cells.values.written))
            by_entry = Distribution(opinion.weights, opinion.contexts @ to_values)

        size = len(self.rows)
        if np.bincount(joint.group).max(initial=0) > 1:
            mixing, rows = joint.given_a_group(size) @ one_hot(row_of, len(by_entry)), np.arange(size)
        else:
            mixing = Matrix(sparse.eye_array(len(by_entry) + 1, len(by_entry)))  # The last row is empty.
            rows = np.full(size, len(by_entry))
            rows[joint.group] = row_of
        return Marginal(cells.values, Distribution(mixing @ by_entry.weights, by_entry.contexts), rows)

    def sample(self, fields: Sequence[Field], groups: Ints, rng: np.random.Generator) -> dict[Field, Cells]:
        """For each of these groups, which may repeat: the unread attributes of one matching tuple."""
        drawn = [(places, part._sample(fields, own, rng)) for part, places, own in self.batches(groups)]  # noqa: SLF001
        return {
            name: gathered([(places, cells[name]) for places, cells in drawn], len(groups))
            for name in drawn[0][1]
        }

    def pruned(self, joint: Joint) -> Joint:
        """Without the entries that cannot satisfy WHERE."""
        flags = [flag[self.covers] for flag in self.groups.flags]
        return joint[np.flatnonzero(self.constraints.may_hold(self.network, joint, flags))]

    def _sample(self, fields: Sequence[Field], groups: Ints, rng: np.random.Generator) -> dict[Field, Cells]:
        joint = self.joint()
        if np.bincount(joint.group).max(initial=0) > 1:
            entries = pick(joint.given_a_group(len(self.rows)), groups, rng)
        else:
            entries = totals(joint.group, np.arange(len(joint)), len(self.rows))[groups]
        for route, detail in self._steps(joint, fields):
            joint, entries = self.network.draw(joint, entries, route, detail, rng)
        drawn = (wanted for wanted in fields if wanted in joint.cells or wanted in self.plan.computed)
        return {wanted: self.cells(joint, wanted)[entries] for wanted in drawn}

    @cached
    def _verdicts(self) -> tuple[Floats, Bools, bool]:
        matches, unjudged, estimated = [], [], False
        for part, _, _ in self.batches(np.arange(len(self.rows))):
            joint, silent = part._matching()  # noqa: SLF001
            matches.append(totals(joint.group, joint.chance, len(silent)).round(9).clip(0, 1))
            unjudged.append(silent & (matches[-1] == 0))
            estimated |= joint.estimated
        return np.concatenate(matches), np.concatenate(unjudged), estimated

    @cached
    def _matching(self) -> tuple[Joint, Bools]:
        """The entries that satisfy WHERE, and the groups of which some table said nothing."""
        joint, silent = self.possible, np.zeros(len(self.rows), dtype=bool)
        for route, detail in self.constraints.steps():
            joint = self.network.split(joint, route, detail)
            alive = np.bincount(joint.group, minlength=len(silent)) > 0
            silent |= alive & (totals(joint.group, joint.chance * joint.judged[route], len(silent)) == 0)
            joint = self.pruned(joint)
        return joint, silent

    @cached
    def _joint(self, fields: frozenset[Field]) -> Joint:
        if len(self.rows) > BATCH:
            batches = self.batches(np.arange(len(self.rows)))
            return _stacked([(part.joint(fields), int(places[0])) for part, places, _ in batches])
        joint = self._matching()[0]
        for route, detail in self._steps(joint, sorted(fields, key=repr)):
            joint = self.network.split(joint, route, detail)
        return joint

    def _steps(self, joint: Joint, fields: Sequence[Field]) -> list[tuple[Route, dict[Field, None]]]:
        """The hops that would give the values of these attributes, which `joint` has not yet."""
        steps = []
        for route, supplied in self.plan.tree(fields).items():
            if lacking := [wanted for wanted in supplied if not joint.has_values(wanted)]:
                steps.append((route, dict.fromkeys(lacking)))
        return steps


def gathered(pieces: Sequence[tuple[Ints, Cells]], size: int) -> Cells:
    """Each piece's cells at its places, and gaps elsewhere."""
    places, parts = [own for own, _ in pieces], [cells for _, cells in pieces]
    whole = parts[0]
    if len(parts) > 1:
        whole = Cells(whole.values, np.concatenate([part.codes for part in parts]))
        if any(part.values is not whole.values for part in parts):
            whole = Spellings(*(part.values for part in parts)).cells(parts, list(map(len, places)))
    elif len(whole.codes) == size:
        return whole
    codes = np.full(size, MISSING)
    codes[np.concatenate(places)] = whole.codes
    return Cells(whole.values, codes)


def _stacked(parts: Sequence[tuple[Joint, int]]) -> Joint:
    """One joint distribution from those of batches, each with the number of its first group."""
    joints, first = [joint for joint, _ in parts], parts[0][0]
    cells = {
        name: Cells(own.values, np.concatenate([joint.cells[name].codes for joint in joints]))
        for name, own in first.cells.items()
    }
    return Joint(
        np.concatenate([joint.group + start for joint, start in parts]),
        np.concatenate([joint.chance for joint in joints]),
        cells,
        first.detail,
        {route: np.concatenate([joint.judged[route] for joint in joints]) for route in first.judged},
        any(joint.estimated for joint in joints),
    )


def _repeated(groups: Groups, pairs: Sequence[Pair]) -> Bools:
    size, tally = len(groups.counts.rows), pairs[0][1].table.tally([theirs for _, theirs in pairs])
    stacked = []
    for (column, _), theirs in zip(pairs, tally.cells, strict=True):
        ours = column.read(groups.counts.columns[column.name])
        stacked.append(np.concatenate(common_keys([ours, theirs])))
    ids, _ = combine(stacked, size + len(tally.rows))
    known: Bools = np.any([codes[:size] != MISSING for codes in stacked], axis=0)
    return np.isin(ids[:size], ids[size:]) & known
