"""What a total could be if the tables are not independent given the attributes that they share.

Within one combination of shared values, a stratum, the tables give the share of the rows that
meets each table's part of the query, but not how those parts overlap. Fréchet's inequalities give
the least and the greatest overlap, and a total's bounds take the lowest or highest values for it.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from smartint_jupyter.inference.network import Joint, keys_in_common
from smartint_jupyter.inference.posterior import Posterior, infer
from smartint_jupyter.inference.totals.estimates import QUANTILES, SPREADS, Estimate, divided
from smartint_jupyter.inference.totals.intervals import Interval, ends_of, within_reach
from smartint_jupyter.inference.totals.summands import Population, Summand, fields_in, is_guessed
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.matrices import Matrix, one_hot, rows_of
from smartint_jupyter.query.model import Expression, Name
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import Floats, Ints

COVERAGE = 0.99  # Bounds say what could be, so in an answer of twenty groups all should hold.

_BINS = 128
_POOLS = 20  # Steps of chance, where strata are too thin to stand alone.
_MOST_PORTIONS = 500_000
_MOST_STEPS = 30


class Overlaps(NamedTuple):
    """Sets of base rows that share a stratum and a row of the answer, and how many of each may count."""

    of_entry: Ints
    row: Ints
    least: Floats
    expected: Floats
    most: Floats
    pool: Floats  # How many values those that count are chosen from.


@dataclass(frozen=True)
class Pools:
    """The values that each overlap chooses from, in portions, and how much of them it takes."""

    overlap: Ints
    value: Floats
    amount: Floats
    expected: Floats  # The amount that counts under independence.
    row: Ints  # This and the next two are for each overlap.
    least: Floats
    most: Floats


def bounds_of(estimate: Estimate, interval: Interval) -> tuple[Floats, Floats]:
    """Fréchet's bounds, widened for chance. A row with no evidence may count in any way."""
    if not estimate.has_bounds:
        return interval.low, interval.high
    parts, unknown = [], np.zeros(estimate.size)
    for summand, rows in zip(estimate.summands, estimate.rows, strict=True):
        parts.append(_pools(summand, _overlaps(summand, rows), counted=estimate.function == "count"))
        unknown += _unknown(summand, rows, estimate.size)
    pools = _joined([*parts, _any_values(_joined(parts), unknown)])
    if estimate.function in SPREADS:
        down, up = _spread_room(estimate, pools)
    else:
        lowest_first = replace(pools, value=-pools.value)
        down, up = _room(estimate, lowest_first, 1 - estimate.level), _room(estimate, pools, estimate.level)
    low, high = ends_of(estimate, interval.deviation, COVERAGE)
    low, high = within_reach(estimate, low - down, high + up, unknown)
    return np.minimum(low, interval.low), np.maximum(high, interval.high)


def _overlaps(summand: Summand, rows: Ints) -> Overlaps:
    entries, joint = summand.entries, summand.entries.joint
    population = summand.population
    roots: dict[Route, list[Field]] = {}
    for wanted in summand.guesses:
        route = population.posterior.network.route(wanted)
        roots.setdefault(next(step for step in route.path if not step.is_lookup), []).append(wanted)
    shared = list(dict.fromkeys(link.field for root in roots for link in root.hop.links))
    stratum, in_stratum, base_size = _strata(population, joint, shared)

    # A group's entries are one cell, unless they differ in the row that they go to or in the value.
    inputs = [joint.cells[wanted].codes for wanted in summand.guessed if joint.has_values(wanted)]
    cell_of, cells = combine([joint.group, rows, *inputs], len(joint))
    chance = np.minimum(totals(cell_of, joint.chance, len(cells)), 1)
    shares = (
        {root: _share(summand, fields)[cells] for root, fields in roots.items()} if len(roots) > 1 else {}
    )
    chances = list(shares.values()) or [chance]

    flags = [flag[joint.group[cells]].astype(np.intp) for flag in population.posterior.groups.flags]
    pooled = _must_be_pooled(summand, shared)
    alike = [
        np.unique((each * _POOLS).round(0 if pooled else 8), return_inverse=True)[1]
        for each in (chance, *shares.values())
    ]
    kind = [rows[cells], *(codes[cells] for codes in inputs), *flags]
    overlap_of, first = combine([stratum[cells] * (not pooled), *kind, *alike], len(cells))
    weights = entries.weights[cells]
    eligible, everyone = totals(overlap_of, weights, len(first)), in_stratum[cells][first]
    chance, *means = (totals(overlap_of, weights * own) / eligible for own in (chance, *chances))
    each = np.array(means)
    if pooled:  # Rows with like chances stand in for a stratum, and meet the base's part as all rows do.
        kind_of, _ = combine(kind, len(cells))
        everyone = eligible * np.maximum(base_size / totals(kind_of, weights)[kind_of[first]], 1)

    # Where the query is not one condition on each table, as under OR, only the upper bound is known.
    is_product = np.isclose(each.prod(axis=0), chance, rtol=1e-3)
    least = np.where(is_product, np.maximum(eligible - everyone * (1 - each).sum(axis=0), 0), 0)
    most, expected, pool = np.minimum(eligible, everyone * each.min(axis=0)), eligible * chance, eligible
    if summand.guessed and not inputs:
        root = next(root for root, fields in roots.items() if summand.guessed[0] in fields)
        pool = everyone * (each[list(shares).index(root)] if shares else chance)
    least, most = np.minimum(least, expected), np.maximum(most, expected)
    return Overlaps(overlap_of[cell_of], rows[cells][first], least, expected, most, np.maximum(pool, most))


def _strata(population: Population, joint: Joint, shared: list[Field]) -> tuple[Ints, Floats, float]:
    """Each entry's stratum, and how many base rows are in it and in all, whether they match or not."""
    plan = population.plan
    everyone = Population(infer(replace(plan, where=None), list(filter(plan.route, shared)), shared), ())
    theirs = everyone.entries(frozenset(shared))
    keys = []
    for wanted in shared:
        ours = population.posterior.network.cells(joint, wanted)
        keys.append(
            np.concatenate(keys_in_common(ours, everyone.posterior.network.cells(theirs.joint, wanted)))
        )
    ids, kinds = combine(keys, len(joint) + len(theirs.joint))
    sizes = totals(ids[len(joint) :], theirs.expected, len(kinds))
    return ids[: len(joint)], sizes[ids[: len(joint)]], float(sizes.sum())


def _must_be_pooled(summand: Summand, shared: list[Field]) -> bool:
    """Whether the query uses a column of the base's own, while most of its strata hold a single row.

    One row cannot show how that column varies within a stratum, so the bounds would close on the estimate.
    """
    plan = summand.population.plan
    named = plan.inputs(plan.fields.values())
    own = [plan.own[wanted] for wanted in named if wanted in plan.own and wanted not in shared]
    if not own or not shared or not all(wanted in plan.own for wanted in shared):
        return False
    rows = plan.table.tally([plan.own[wanted] for wanted in shared]).rows
    return bool(np.sum(rows == 1) > rows.sum() / 2)


def _share(summand: Summand, fields: list[Field]) -> Floats:
    """For each entry, the chance that these attributes allow it, whatever the other tables say."""
    population, joint = summand.population, summand.entries.joint
    posterior, plan = population.posterior, population.plan
    valued = [wanted for wanted in fields if wanted in summand.guessed and joint.has_values(wanted)]
    keys = [
        key
        for key in population.keys
        if _guesses_in(population, key) and _guesses_in(population, key) <= set(fields)
    ]
    alone = _alone(posterior, fields, [*fields_in(plan, keys), *valued])
    pairs = [(population.value(key, joint), population.value(key, alone)) for key in keys]
    pairs += [(joint.cells[wanted], alone.cells[wanted]) for wanted in valued]
    labels = [np.append(joint.group, alone.group), *(np.concatenate(keys_in_common(*pair)) for pair in pairs)]
    ids, kinds = combine(labels, len(joint) + len(alone))
    share: Floats = totals(ids[len(joint) :], alone.chance, len(kinds))[ids[: len(joint)]]
    return np.minimum(share, 1)


def _alone(posterior: Posterior, fields: list[Field], valued: list[Field]) -> Joint:
    """The entries that may match when only `fields` are guessed, with the values of `valued`."""
    network, joint, tree = posterior.network, posterior.possible, posterior.plan.tree([*fields, *valued])
    for route, detail in posterior.constraints.steps():
        if route in tree or route.is_lookup:
            joint = posterior.pruned(network.split(joint, route, detail))
    for route, supplied in posterior.plan.tree(valued).items():
        if lacking := [wanted for wanted in supplied if not joint.has_values(wanted)]:
            joint = network.split(joint, route, dict.fromkeys(lacking))
    return joint


def _guesses_in(population: Population, key: Name | Expression) -> set[Field]:
    return {wanted for wanted in fields_in(population.plan, [key]) if is_guessed(population.plan, wanted)}


def _pools(summand: Summand, overlaps: Overlaps, *, counted: bool) -> Pools:
    slices, size = summand.slices if counted else summand.spread, len(overlaps.row)
    value = np.ones(len(slices.count)) if counted else slices.mean
    by_overlap = Matrix(one_hot(overlaps.of_entry, size).T @ summand.mass)
    distinct, place = np.unique(value, return_inverse=True)
    bins = int(np.clip(_MOST_PORTIONS // max(size, 1), 8, _BINS))
    portions_needed = np.bincount(slices.context, minlength=slices.contexts)[by_overlap.indices].sum()
    if len(distinct) > bins and portions_needed > _MOST_PORTIONS:
        # Values are merged into bins of about equal weight. Each portion keeps its own mean.
        weight = totals(place, slices.count * summand.mass.sum(axis=0)[slices.context], len(distinct))
        place = ((np.cumsum(weight) - weight) / max(weight.sum(), 1e-300) * bins).astype(np.intp)[place]
    layout = (slices.count * (1 + 1j * value), (slices.context, place))  # The weights and the sums at once.
    portions = Matrix(by_overlap @ Matrix(layout, (slices.contexts, int(place.max(initial=0)) + 1)))

    overlap, expected = rows_of(portions), portions.data.real
    amount = expected * (overlaps.pool / overlaps.expected)[overlap]
    with_value = totals(overlap, amount, size)
    least = np.maximum(overlaps.least - (overlaps.pool - with_value), 0)
    most = np.minimum(overlaps.most, with_value)
    return Pools(overlap, portions.data.imag / expected, amount, expected, overlaps.row, least, most)


def _unknown(summand: Summand, rows: Ints, size: int) -> Floats:
    """For each row of the answer, the base rows with no evidence that might belong to it."""
    population, groups = summand.population, np.flatnonzero(summand.unknown)
    if not len(groups):
        return np.zeros(size)
    silent, plan = Joint(groups, np.ones(len(groups))), population.plan
    labels = []
    for key, cells in zip(population.keys, summand.entries.keys, strict=True):
        if not any(map(plan.route, fields_in(plan, [key]))):
            labels.append(np.concatenate(keys_in_common(cells, population.value(key, silent))))
    ids, kinds = combine(labels, len(rows) + len(groups))
    alike = totals(ids[len(rows) :], summand.unknown[groups], len(kinds))
    unknown = np.zeros(size) if labels else np.full(size, summand.unknown.sum())
    unknown[rows] = alike[ids[: len(rows)]]
    return unknown


def _any_values(known: Pools, unknown: Floats) -> Pools:
    """Rows with no evidence may have the lowest or the highest value that was seen."""
    rows = np.flatnonzero(unknown)
    ends = [known.value.min(), known.value.max()] if len(known.value) else [1.0, 1.0]
    overlap, none = np.repeat(np.arange(len(rows)), 2), np.zeros(len(rows))
    amount = unknown[rows][overlap]
    return Pools(overlap, np.tile(ends, len(rows)), amount, none[overlap], rows, none, unknown[rows])


def _joined(parts: list[Pools]) -> Pools:
    starts = np.cumsum([0, *(len(part.row) for part in parts)])
    shifted = [
        replace(part, overlap=part.overlap + start) for part, start in zip(parts, starts, strict=False)
    ]
    return Pools(*map(np.concatenate, zip(*(vars(part).values() for part in shifted), strict=True)))


def _room(estimate: Estimate, pools: Pools, level: float) -> Floats:
    """How far above its expected value the total could be."""
    function, size = estimate.function, estimate.size
    order = np.lexsort((-pools.value, pools.overlap))
    overlap, value = pools.overlap[order], pools.value[order]
    amount, expected = pools.amount[order], pools.expected[order]
    higher, row = _before(overlap, amount), pools.row[overlap]
    must = np.clip(pools.least[overlap] - higher, 0, amount)
    may = np.clip(pools.most[overlap] - higher, 0, amount) - must
    if function in ("count", "sum"):
        room = totals(row, (must + may * (value > 0) - expected) * value, size)
    elif function in QUANTILES:
        room = _quantile(row, value, must, may, level, size) - _quantile(
            row, value, expected, 0 * may, level, size
        )
    else:
        room = _mean(row, value, must, may, size) - _mean(row, value, expected, 0 * may, size)
    scale = np.nanmax(np.abs(value), initial=0) * (estimate.count if function in ("count", "sum") else 1)
    return np.where(room > 1e-9 * scale, room, 0)


def _mean(row: Ints, value: Floats, must: Floats, may: Floats, size: int) -> Floats:
    """The highest: an optional value is taken as long as it lifts the mean."""
    mean = np.full(size, -np.inf)
    for _ in range(_MOST_STEPS):
        taken = must + may * (value >= mean[row])
        before = mean
        mean = np.fmax(divided(totals(row, taken * value, size), totals(row, taken, size)), before)
        if np.array_equal(mean, before):
            break
    return np.where(np.isinf(mean), np.nan, mean)


def _quantile(row: Ints, value: Floats, must: Floats, may: Floats, level: float, size: int) -> Floats:
    """The highest: every optional value above it is taken, and none below."""
    order = np.lexsort((value, row))
    row, value, must, all_of_it = row[order], value[order], must[order], (must + may)[order]
    below = _before(row, must) + must
    above = totals(row, all_of_it, size)[row] - _before(row, all_of_it) - all_of_it
    reached = ((1 - level) * below >= level * above - 1e-7) & (all_of_it > 0)
    quantile = np.full(size, np.nan)
    np.fmin.at(quantile, row[reached], value[reached])
    return quantile


def _spread_room(estimate: Estimate, pools: Pools) -> tuple[Floats, Floats]:
    """Upwards, the values farthest from the mean are taken. Downwards, only the sure ones are spread."""
    size, row = estimate.size, pools.row[pools.overlap]
    variance = divided(estimate.squares, estimate.count)
    distances = replace(pools, value=(pools.value - np.nan_to_num(estimate.mean)[row]) ** 2)
    highest = variance + _room(estimate, distances, 0.5)

    is_full = pools.least > totals(pools.overlap, pools.amount, len(pools.row)) * (1 - 1e-6)
    sure = pools.amount * is_full[pools.overlap]
    centre = np.nan_to_num(divided(totals(row, sure * pools.value, size), totals(row, sure, size)))
    squares = divided(
        totals(row, sure * (pools.value - centre[row]) ** 2, size), totals(pools.row, pools.most, size)
    )
    binned = divided(totals(row, pools.expected * distances.value, size), estimate.count)
    lowest = variance * np.clip(np.nan_to_num(divided(squares, binned), nan=1), 0, 1)
    value = estimate.magnitudes
    return value - estimate.spread_of(lowest), estimate.spread_of(highest) - value


def _before(ids: Ints, amounts: Floats) -> Floats:
    """The sum of the earlier amounts with the same id. The ids are sorted."""
    running = np.cumsum(amounts) - amounts
    earlier: Floats = running - running[np.searchsorted(ids, ids)]
    return earlier
