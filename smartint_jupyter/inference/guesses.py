"""Tuple expansion: the cells to show, chosen from the posterior, and the chance that each is right."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.inference.network import Joint, keys_in_common
from smartint_jupyter.inference.posterior import Marginal, Posterior, gathered
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.planning.routes import Route
from smartint_jupyter.prediction.matrices import one_hot
from smartint_jupyter.prediction.spellings import first_spellings
from smartint_jupyter.prediction.validation import USUAL_TAIL
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.codes import combine, recode, totals, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.values import Cells, Values

CLOSE = 0.1  # A median is right within this share of the span of its column's middle 80%.

_SEARCHES, _CANDIDATES = 3, 32  # Of an impossible tuple's cells, how many are searched from, and how far.
_BATCH = 20_000
_FEW_VALUES = 12  # A number computed from a quantity is a class if it has no more.


@dataclass(frozen=True)
class Guess:
    """For each group. The confidence of a blank is 0."""

    cells: Cells
    confidence: Floats


def guess(posterior: Posterior, tiers: Sequence[Sequence[Field]], groups: Ints) -> dict[Field, Guess]:
    """Cells that are possible together, for the attributes that are not read. Other groups are left blank.

    No tier changes the cells of an earlier one.
    """
    size = len(posterior.rows)
    cells: dict[Field, list[tuple[Ints, Cells]]] = defaultdict(list)
    confidence: dict[Field, Floats] = defaultdict(lambda: np.zeros(size))
    for part, places, own in posterior.batches(groups):
        guesses: dict[Field, Guess] = {}
        for tier in tiers:
            guesses = _guess(part, tier, own, guesses)
        for field, found in guesses.items():
            cells[field].append((groups[places], found.cells[own]))
            confidence[field][groups[places]] = found.confidence[own]
    return {field: Guess(gathered(pieces, size), confidence[field]) for field, pieces in cells.items()}


def _guess(
    posterior: Posterior, fields: Sequence[Field], groups: Ints, settled: Mapping[Field, Guess]
) -> dict[Field, Guess]:
    plan, guesses = posterior.plan, dict(settled)
    wanted = {field for field in plan.inputs(fields) if plan.route(field) and field not in settled}
    for route, supplied in plan.tree(fields).items():
        options: dict[Field, Marginal] = {}
        whole: dict[Field, Marginal] = {}
        for field in tracked(f"Predicting from {route.hop.child}", [f for f in supplied if f in wanted]):
            whole[field] = posterior.distribution(field)
            marginal = _within_the_likeliest_case(posterior, field) or whole[field]
            distribution, places = marginal.of(groups)
            if margin(posterior, field) is None:
                codes, options[field] = distribution.modes(), marginal
            else:
                codes = distribution.quantiles(0.5)
            codes = np.where(distribution.known() >= 0.5 - 1e-9, codes, MISSING)[places]
            guesses[field] = _rated(posterior, field, whole[field], groups, Cells(marginal.values, codes))
        for field, cells in _made_possible(posterior, route, options, guesses, groups).items():
            guesses[field] = _rated(posterior, field, whole[field], groups, cells)
    for field in (field for field in fields if field in plan.computed and field not in settled):
        guesses[field] = _computed(posterior, field, groups, guesses)
    return guesses


def interval(posterior: Posterior, field: Field, groups: Ints) -> tuple[Cells, Cells]:
    """For these groups. Its ends are set so that it covers 80% of the rows left out while learning."""
    lows, highs = [], []
    for part, places, own in posterior.batches(groups):
        marginal = part.distribution(field)
        distribution, rows = marginal.of(own)
        route = part.plan.route(field)
        learnt = route and not route.hop.is_reference and distribution.sizes().max(initial=0) > 1
        tail = part.network.predictor(field).validation.tail if learnt else USUAL_TAIL
        lows.append((places, Cells(marginal.values, distribution.quantiles(tail)[rows])))
        highs.append((places, Cells(marginal.values, distribution.quantiles(1 - tail)[rows])))
    return gathered(lows, len(groups)), gathered(highs, len(groups))


def margin(posterior: Posterior, field: Field) -> float | None:
    """How far off a median may be and still count as right. None unless the attribute is a quantity."""
    plan = posterior.plan
    if field in plan.computed:
        if all(margin(posterior, given) is None for given in plan.inputs([field])):
            return None
        joint = posterior.joint([field])
        cells, weights = posterior.cells(joint, field), joint.chance * posterior.rows[joint.group]
        if not cells.values.meaning.ordered or len(cells.values.keys) <= _FEW_VALUES:
            return None
    else:
        if not (route := plan.route(field)) or route.is_lookup:
            return None
        table = posterior.network.donors(route, [field]).table
        if not table.quantities[0]:
            return None
        cells, weights = table.outcomes[0], table.rows.astype(float)
    values = cells.values
    rows = totals_by_code(cells.key_codes, weights, len(values.keys))
    finite = np.isfinite(values.magnitudes)
    line, running = values.magnitudes[finite], np.cumsum(rows[finite])
    if not len(line):
        return 0.0
    low, high = line[np.searchsorted(running, running[-1] * np.array([0.1, 0.9]))]
    return float(CLOSE * high - CLOSE * low)


def agree(cells: Cells, guessed: Cells, within: float | None) -> Bools:
    """Whether each value would make one guess right."""
    if guessed.codes[0] == MISSING:
        return np.equal(cells.codes, MISSING)
    low, high = _right_between(guessed, within)
    right, keys = keys_in_common(Cells(guessed.values, np.arange(low[0], high[0])), cells)
    return np.isin(keys, right)


def _right_between(cells: Cells, within: float | None) -> tuple[Ints, Ints]:
    """The written values that would make each cell right: from the first, up to the second."""
    key_of, keys = cells.values.key_of, cells.key_codes
    starts = np.searchsorted(key_of, np.arange(MISSING, len(cells.values.keys) + 1))
    low, high = starts[keys + 1], starts[keys + 2]
    if within:
        line = cells.values.magnitudes[key_of]
        point = np.append(line, np.nan)[cells.codes]
        near = np.isfinite(point)
        low = np.where(near, np.searchsorted(line, point - within), low)
        high = np.where(near, np.searchsorted(line, point + within, "right"), high)
    return low, high


def _rated(posterior: Posterior, field: Field, marginal: Marginal, groups: Ints, cells: Cells) -> Guess:
    rows = marginal.row_of[groups]
    places, kept = combine([rows, cells.codes], len(groups))
    sure = marginal.distribution[rows[kept]].between(*_right_between(cells[kept], margin(posterior, field)))
    return _placed(posterior, groups, cells, sure[places])


def _computed(posterior: Posterior, field: Field, groups: Ints, guesses: Mapping[Field, Guess]) -> Guess:
    """From the cells that its attributes show, so that the tuple adds up."""
    shown = {
        given: guesses[given].cells[groups] for given in posterior.plan.inputs([field]) if given in guesses
    }
    cells = posterior.cells(Joint(groups, np.ones(len(groups)), shown), field)
    if not shown:
        return _placed(posterior, groups, cells, np.ones(len(groups)))
    joint, within = posterior.joint([field]), margin(posterior, field)
    ours, theirs = (
        _placed(posterior, groups, cells, np.ones(len(groups))).cells[joint.group],
        posterior.cells(joint, field),
    )
    right = np.equal(*keys_in_common(ours, theirs))
    if within:
        lines = (side.magnitudes for side in (ours, theirs))
        with np.errstate(invalid="ignore"):
            right |= abs(np.subtract(*lines)) <= within
    sure = joint.given_a_group(len(posterior.rows)) @ (right & (ours.codes != MISSING))
    return _placed(posterior, groups, cells, sure[groups])


def _placed(posterior: Posterior, groups: Ints, cells: Cells, sure: Floats) -> Guess:
    codes, confidence = np.full(len(posterior.rows), MISSING), np.zeros(len(posterior.rows))
    codes[groups], confidence[groups] = cells.codes, sure.round(9).clip(0, 1)
    return Guess(Cells(cells.values, codes), confidence)


def _within_the_likeliest_case(posterior: Posterior, field: Field) -> Marginal | None:
    """Under an OR, the tested cells all come from one way to meet it, lest together they fail it."""
    if field not in posterior.constraints.fields or len(posterior.constraints.single) < 2:
        return None
    joint = posterior.joint(posterior.evidence_for(field))
    verdicts = posterior.constraints.verdicts(posterior.network, joint)
    case_of, cases = combine([joint.group, *(verdict.astype(np.intp) for verdict in verdicts)], len(joint))
    ranked = np.lexsort((-totals(case_of, joint.chance).round(9), joint.group[cases]))
    best = ranked[np.flatnonzero(np.diff(joint.group[cases][ranked], prepend=-1))]
    if len(best) == len(cases):
        return None
    return posterior.marginal(joint[np.flatnonzero(np.isin(case_of, best))], field)


def _made_possible(
    posterior: Posterior,
    route: Route,
    options: Mapping[Field, Marginal],
    guesses: Mapping[Field, Guess],
    groups: Ints,
) -> dict[Field, Cells]:
    """New cells for `options`, where no row of their table has the likeliest values together."""
    network, plan = posterior.network, posterior.plan
    earlier = [
        f for f in guesses if plan.route(f) == route and f not in options and margin(posterior, f) is None
    ]
    shared = {link.field: place for place, link in enumerate(route.hop.links) if link.field in guesses}
    doubtful = [((sure := guesses[f].confidence[groups]) > 0) & (sure < 1) for f in options]
    if len(options) + len(earlier) + len(shared) < 2 or not np.any(doubtful):
        return {}
    free = network.coarsest_first(options)
    donors = network.donors(route, [*free, *earlier])
    columns = {f: donors.table.evidence[place] for f, place in shared.items() if margin(posterior, f) is None}
    columns |= {field: donors.cells[field] for field in [*earlier, *free]}

    # Each distinct combination once, the commonest first, and then the tuples' on the same scale.
    kind_of, kinds = combine((cells.key_codes for cells in columns.values()), len(donors.table))
    kinds = kinds[np.argsort(-totals(kind_of, donors.table.rows), kind="stable")]
    theirs = {field: cells.key_codes[kinds] for field, cells in columns.items()}
    places = {field: _places(guesses[field].cells.values, cells.values) for field, cells in columns.items()}
    ours = {field: recode(places[field], guesses[field].cells.key_codes[groups]) for field in columns}
    ids, _ = combine((np.append(theirs[f], ours[f]) for f in columns), len(kinds) + len(groups))
    impossible = np.flatnonzero(~np.isin(ids[len(kinds) :], ids[: len(kinds)]) & np.any(doubtful, axis=0))
    if not len(impossible) or not len(kinds):
        return {}

    mended = {field: guesses[field].cells[groups] for field in free}
    for batch in np.array_split(impossible, 1 + len(impossible) // _BATCH):
        shown = {field: keys[batch] for field, keys in ours.items()}
        candidates = _candidates(theirs, shown, {f: guesses[f].confidence[groups[batch]] for f in free})
        scores, row = np.where(candidates == MISSING, -np.inf, 0.0), np.arange(len(batch))
        for field in free:
            marginal, size = options[field], len(columns[field].values.keys)
            by_key = one_hot(
                recode(places[field], marginal.values.key_of), size + 1
            )  # The last is for a gap.
            chances = marginal.distribution[marginal.row_of[groups[batch]]].contenders() @ by_key
            keys = theirs[field][candidates]
            chance = chances[np.repeat(row, keys.shape[1]), keys.ravel()].reshape(keys.shape)
            filled = (mended[field].codes[batch] != MISSING)[:, None]
            scores += np.where(filled, np.where(chance > 0, chance, -np.inf), 0)
        best = np.argmax(scores.round(9), axis=1)
        found, chosen = np.isfinite(scores[row, best]), candidates[row, best]
        for field, cells in mended.items():
            keys = recode(_places(columns[field].values, cells.values), theirs[field][chosen])
            changed = found & (cells.codes[batch] != MISSING) & (keys != cells.key_codes[batch])
            cells.codes[batch[changed]] = first_spellings(cells.values)[keys[changed]]
    return mended


def _candidates(
    theirs: Mapping[Field, Ints], ours: Mapping[Field, Ints], sure: Mapping[Field, Floats]
) -> Ints:
    """For each tuple, combinations that have its settled cells, and one of its surest and rarest others."""
    count, size = (len(next(iter(side.values()))) for side in (theirs, ours))
    settled = [np.append(theirs[field], ours[field]) for field in theirs if field not in sure]
    orders, starts, lengths, worths = [], [], [], []
    for field in [*sure, None]:
        extra = [np.append(theirs[field], ours[field])] if field else []
        held, asked = np.split(combine([*settled, *extra], count + size)[0], [count])
        order = np.argsort(held, kind="stable")
        start, end = (np.searchsorted(held[order], asked, side) for side in ("left", "right"))
        orders.append(order)
        starts.append(start)
        lengths.append(end - start)
        worths.append((end > start) * (sure[field] if field else 1e-9) / np.maximum(end - start, 1))
    searches = np.argsort(-np.round(worths, 12), axis=0, kind="stable")[:_SEARCHES]
    start, length = (np.take_along_axis(np.array(a), searches, 0)[..., None] for a in (starts, lengths))
    steps = np.arange(_CANDIDATES)
    found = np.array(orders)[searches[..., None], np.minimum(start + steps, count - 1)]
    return np.hstack(list(np.where(steps < length, found, MISSING)))


def _places(ours: Values, theirs: Values) -> Ints:
    return np.arange(len(ours.keys)) if ours.keys is theirs.keys else theirs.places_of(ours.keys)
