"""The one measure behind every link: how much better two tables agree than chance would have it.

It is Good's weight of evidence, the logarithm of a likelihood ratio, as in Fellegi and Sunter's
record linkage. Names, values and paired rows each give a weight, and the weights add up.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import counted
from smartint_jupyter.linking import vocabulary
from smartint_jupyter.linking.crosswalks.spellings import share_respelt
from smartint_jupyter.linking.links import Pair
from smartint_jupyter.linking.names import name_of, remembered
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import common_keys

LINKED, DOUBTFUL = 6.0, 3.0  # The weights at which a link is used, and suggested: odds of 400 and of 20.
MOST, MOSTLY, NEARLY_ALL = 0.5, 0.7, 0.9  # Shares of some values or rows.

_TRIALS = 10  # Values are not independent, so more of them than this add nothing.
_FEW_TRIALS = 2  # A run of integers, or a scale such as A to F, is hardly more than one observation.
_CHANCE_OF_A_WORD, _CHANCE_OF_A_GRADE, _CHANCE_OF_A_NUMBER = 0.02, 0.25, 0.5
_BY_DESIGN = 2.5
_SMALL = 100
_YEARS = (1500, 2200)
_DAY = 86_400  # Seconds.
_CELLS_TESTED = 20_000
_CATCH_ALLS = pd.util.hash_array(np.array(sorted(vocabulary.SCALES), dtype=object), categorize=False)


def weight(share: float, trials: float, chance: float, expected: float = NEARLY_ALL) -> float:
    """For a link that makes `expected` of the trials succeed, against `chance`, when `share` of them do."""
    hit, miss = math.log(expected / chance), math.log((1 - expected) / (1 - chance))
    return min(trials, _TRIALS) * (share * hit + (1 - share) * miss)


@dataclass(frozen=True)
class Profile:
    """What a column's values look like, where that bears on what chance would do."""

    numbers: Floats  # Sorted, with times in seconds; empty for text.
    hashes: np.ndarray  # Of the values that tell something: not of the `Other` that ends a list.
    whole: bool = False
    period: bool = False  # Dates or years.
    chance: float = _CHANCE_OF_A_NUMBER  # That it holds a value of an unrelated column.
    scale: bool = False  # Values that any column might hold: yes and no, low and high, A to F.

    @property
    def text(self) -> bool:
        return not len(self.numbers)

    @cached_property
    def dense(self) -> bool:
        """Whether it holds most of the integers, or the days, between its least and its greatest."""
        if not self.whole:
            return False
        step = _DAY if self.period and self.numbers[-1] > _YEARS[1] else 1
        return bool(len(self.numbers) * step > MOST * (self.numbers[-1] - self.numbers[0]))


@remembered
def profile(column: Column) -> Profile:
    values = column.values
    numbers = np.sort(values.magnitudes[np.isfinite(values.magnitudes)])
    if 2 * len(numbers) > len(values.keys) and (column.kind != "text" or numbers[-1] <= _YEARS[1]):
        whole = bool(np.all(numbers == np.rint(numbers)) and np.abs(numbers).max() < 2**62)
        years = whole and _YEARS[0] <= numbers[0] <= numbers[-1] <= _YEARS[1]
        period = column.kind == "time" or (years and not name_of(column).identifier)
        return Profile(numbers, values.hashes, whole, period, scale=set(numbers[:3]) <= {0, 1})
    some = [str(key) for key in values.keys[:: max(1, len(values.keys) // 50)].tolist()]
    if all(len(key) == 1 or key in vocabulary.SCALES for key in some) and "".join(some).isascii():
        return Profile(numbers[:0], values.hashes, chance=_CHANCE_OF_A_GRADE, scale=True)
    # Short codes are crowded: the countries have half of the states' two letters.
    crowding = len(values.keys) / 26.0 ** min(max(map(len, some)), _TRIALS) * "".join(some).isascii()
    hashes = values.hashes[~np.isin(values.hashes, _CATCH_ALLS)]
    return Profile(numbers[:0], hashes, chance=min(_CHANCE_OF_A_NUMBER, _CHANCE_OF_A_WORD + crowding))


@remembered
def is_counter(column: Column) -> bool:
    """Row numbers: nearly unique, and close to consecutive."""
    own = profile(column)
    return own.dense and not own.period and _is_nearly_unique(column)


def _is_nearly_unique(column: Column) -> bool:
    return bool(len(column.rows_per_key) > NEARLY_ALL * column.rows_per_key.sum())


def starts_afresh(column: Column) -> bool:
    """Whether it starts where anyone would start counting: at 0, 1, 100, 1001."""
    first = int(profile(column).numbers[0])
    return first < _SMALL or len(str(first - first % 2).rstrip("0")) <= 2


def reach(pointer: Column, key: Column) -> float:
    """How nearly two columns of numbers end together: the shorter run as a share of the longer."""
    if profile(pointer).text:
        return 1.0
    first = profile(key).numbers[0]
    short, long = sorted(max(1.0, profile(column).numbers[-1] - first + 1) for column in (pointer, key))
    return float(short / long)


@remembered
def is_figure(column: Column) -> bool:
    """A number that measures something, and does not say which row this is."""
    own, name = profile(column), name_of(column)
    return not (own.text or own.period or name.identifier or name.has(vocabulary.CALENDAR))


def is_measurement(column: Column) -> bool:
    """A figure with fractions, which is unique by its nature and identifies nothing."""
    return is_figure(column) and not profile(column).whole


def is_key(key: Sequence[Column], pointer: Sequence[Column], *, named: bool = False) -> bool:
    """Whether no two rows agree on `key`, by design. In a table of a few rows, anything may be unique.

    The weight is the number of repeats to expect, had its rows been drawn like those of `pointer`.
    """
    table = key[0].table
    if any(map(is_measurement, key)):
        return False
    if not (key[0].unique if len(key) == 1 else table.has_key(key)):
        return False
    names = [name_of(column) for column in key]
    if named or all(name.identifier or (name.own and not name.bare) for name in names):
        return True
    rows = pointer[0].rows_per_key if len(key) == 1 else pointer[0].table.tally(pointer).rows
    size, theirs = int(key[0].rows_per_key.sum()), max(1, int(rows.sum()))
    repeats = size * (size - 1) / 2 * float(np.sum((rows / theirs) ** 2))
    # A lookup table starts with its key, and is shorter than the tables that use it.
    layout = 1 + math.log(max(1, theirs / max(1, size))) if table.columns[0] in key else 0
    return repeats + layout >= _BY_DESIGN


@dataclass(frozen=True)
class Overlap:
    common: int  # Distinct values in both.
    respelt: int  # About how many of those are spelt otherwise.
    share: float  # Of our distinct values.
    evidence: float

    def __str__(self) -> str:
        if self.respelt:
            equal = counted(self.common - self.respelt, "value")
            return f"{equal} in common, and about {self.respelt:,} spelt otherwise ({self.share:.0%})"
        return f"{counted(self.common, 'value')} in common ({self.share:.0%})"


def in_common(ours: Column, theirs: Column) -> int:
    return int(_among(profile(ours).hashes, profile(theirs).hashes).sum())


def overlap(ours: Column, theirs: Column, *, namesakes: bool = False, respelt: bool = False) -> Overlap:
    """The weight of finding our values among theirs.

    Namesakes need have only some in common. With `respelt`, other spellings count too.
    """
    own, other = profile(ours), profile(theirs)
    common, text, size = in_common(ours, theirs), own.text or other.text, len(own.hashes)
    in_doubt = respelt and own.text and other.text and common < MOST * size and not theirs.sampled
    others = share_respelt(ours.values, theirs.values, surely=not namesakes) if in_doubt else 0.0
    spelt = round((size - common) * others)
    seen = theirs.rows_per_key.sum() / theirs.table.source.size if theirs.sampled else 1.0
    share = min(1.0, (common + spelt) / max(1, size) / seen)
    chance = other.chance if text else _chance_of_numbers(ours, theirs, seen)
    if chance >= _CHANCE_OF_A_NUMBER and not text:
        return Overlap(common, spelt, share, _among_numbers(share) + _avoiding_holes(ours, theirs))
    expected = min(max(share, math.sqrt(chance)), NEARLY_ALL) if namesakes else NEARLY_ALL
    trials = min(size, _FEW_TRIALS) if own.scale or other.scale else size
    return Overlap(common + spelt, spelt, share, weight(share, trials, chance, expected))


def within_range(ours: Column, theirs: Column) -> float:
    """The weight of finding our numbers in the range of theirs, where few may be equal."""
    if profile(ours).period and profile(theirs).period and in_one_range(ours, theirs):
        return _among_numbers(1.0)  # Publishers start and stop when they please.
    own, other = profile(ours).numbers, profile(theirs).numbers
    return _among_numbers(float(np.mean((other[0] <= own) & (own <= other[-1]))))


def in_one_range(ours: Column, theirs: Column) -> bool:
    own, other = profile(ours).numbers, profile(theirs).numbers
    return bool(len(own) and len(other) and own[0] <= other[-1] and other[0] <= own[-1])


def in_other_units(ours: Column, theirs: Column) -> bool:
    """Metres and centimetres: the middle of each is outside the other's range, and ten times off."""
    low, high = sorted((profile(ours).numbers, profile(theirs).numbers), key=np.median)
    small, large = low[len(low) // 2], high[len(high) // 2]
    return bool(small < high[0] and low[-1] < large and 0 < 10 * small < large)


def closeness(ours: Column, theirs: Column) -> float:
    """The weight of two columns' numbers being spread so alike, by Kolmogorov and Smirnov's distance."""
    own, other = profile(ours), profile(theirs)
    if own.text or other.text or own.scale or own.period:
        return 0.0
    points = np.concatenate([side[:: len(side) // 500 + 1] for side in (own.numbers, other.numbers)])
    below = [side.searchsorted(points, "right") / len(side) for side in (own.numbers, other.numbers)]
    distance = max(float(np.abs(below[0] - below[1]).max()), 1 / len(own.numbers))
    return -0.6 * math.log(distance)  # Unrelated columns are alike more often than if spread at random.


def one_population(ours: Column, theirs: Column) -> bool:
    """Whether two columns of many numbers could be samples of one thing, judged by their rows."""
    if min(len(profile(column).numbers) for column in (ours, theirs)) < _TRIALS:
        return False
    points, below = profile(ours).numbers, []
    for column in (ours, theirs):
        known = np.flatnonzero(np.isfinite(line := column.values.magnitudes))
        order = known[np.argsort(line[known])]
        rows = np.append(0, np.cumsum(column.rows_per_key[order]))
        below.append(rows[line[order].searchsorted(points, "right")] / rows[-1])
    return bool(np.abs(below[0] - below[1]).max() < 1 - NEARLY_ALL)


def overlapping(columns: Sequence[Column], most: int) -> list[Pair]:
    """Pairs in which half of one's values are in the other, each in the order given; the closest if many."""
    if not columns:
        return []
    hashes = [profile(column).hashes for column in columns]
    sizes = np.array([len(own) for own in hashes])
    places, distinct = pd.factorize(np.concatenate(hashes))
    holds = sparse.csr_array(
        (np.ones(len(places), dtype=np.int32), places, np.append(0, np.cumsum(sizes))),
        shape=(len(columns), len(distinct)),
    )
    both = sparse.triu(holds @ holds.T, k=1).tocoo()
    tables = pd.factorize(np.array([id(column.table) for column in columns]))[0]
    kept = (tables[both.row] != tables[both.col]) & (
        both.data >= MOST * np.minimum(sizes[both.row], sizes[both.col])
    )
    left, right, shared = both.row[kept], both.col[kept], both.data[kept]
    closest = np.lexsort((right, left, -shared, -shared / np.maximum(sizes[left], sizes[right])))[:most]
    return [(columns[i], columns[j]) for i, j in zip(left[closest], right[closest], strict=True)]


@dataclass(frozen=True)
class Agreement:
    """Chances that two rows hold the same value."""

    across: float  # Rows that the anchors pair up, one from each table.
    expected: float  # What `across` should be if the columns are one attribute.
    chance: float  # Any two rows, one from each table.
    groups: int  # The distinct pairings that tell something.
    keyed: bool  # Most of one table's rows were paired, so it is no accident that they match.

    def evidence(self, *, namesakes: bool) -> float:
        """Two publishers' namesakes agree less well than each does with itself."""
        chance = min(max(self.chance, _CHANCE_OF_A_WORD), NEARLY_ALL)
        expected = chance + (MOSTLY if namesakes else 0.95) * max(0.0, self.expected - chance)
        return weight(self.across, self.groups, chance, expected)


def agreement(pair: Pair, anchors: Sequence[Pair]) -> Agreement | None:
    """How well two columns agree on rows that match on `anchors`. None if those pair up no rows."""
    codes, rows, is_left = stacked([*anchors, pair])
    present = np.flatnonzero(_thinned(codes[:-1], np.all([own != MISSING for own in codes], axis=0)))
    codes, rows, is_left = [own[present] for own in codes], rows[present].astype(float), is_left[present]
    group, groups = combine(codes[:-1], len(rows))
    cell, cells = combine([group, codes[-1]], len(rows))
    in_cell = [totals(cell, rows * side, len(cells)) for side in (is_left, ~is_left)]
    in_group = [totals(group[cells], counts, len(groups)) for counts in in_cell]
    paired = (in_group[0] > 0) & (in_group[1] > 0)
    identified = any(_is_nearly_unique(c) and name_of(c).identifier for anchor in anchors for c in anchor)
    keyed = identified or paired.sum() > MOST * min(map(np.count_nonzero, in_group))
    # Enough anchors single out any row, so rows that match by accident tell only beside rows that repeat.
    trials = int(paired.sum() if keyed else min(paired.sum(), max(np.sum(rows > 1) for rows in in_group)))
    if not trials:
        return None
    same = totals(group[cells], in_cell[0] * in_cell[1], len(groups))[paired]
    across = float(np.mean(same / (in_group[0] * in_group[1])[paired]))
    shares = [totals(codes[-1][cells], counts * paired[group[cells]]) for counts in in_cell]
    chance = float(shares[0] @ shares[1] / (shares[0].sum() * shares[1].sum()))
    # Rows of the two tables should differ no more than those of either one.
    within = min(_within(group[cells], *counts) for counts in zip(in_cell, in_group, strict=True))
    return Agreement(across, 1.0 if identified else within, chance, trials, bool(keyed))


def found_share(pairs: Sequence[Pair]) -> tuple[float, float]:
    """The share of each table's distinct combinations of these columns that the other has too."""
    codes, rows, is_left = stacked(pairs)
    known = np.any([own != MISSING for own in codes], axis=0)
    ids, examples = combine(codes, len(rows))
    ours, theirs = (totals(ids, rows * (side & known), len(examples)) > 0 for side in (is_left, ~is_left))
    common = int(np.sum(ours & theirs))
    return common / max(1, int(ours.sum())), common / max(1, int(theirs.sum()))


def found_rows(pairs: Sequence[Pair]) -> float:
    """The share of the left table's rows, of those with no gap, that match some row of the right one."""
    codes, rows, is_left = stacked(pairs)
    ids, _ = combine(codes, len(rows))
    rows = rows * is_left * np.all([own != MISSING for own in codes], axis=0)
    right = pairs[0][1].table
    seen = min(1.0, right.tally([key for _, key in pairs]).rows.sum() / max(1, right.source.size))
    return min(1.0, float(rows @ np.isin(ids, ids[~is_left]) / max(1, rows.sum()) / (seen or 1)))


def agreement_in_row(left: Column, right: Column) -> float:
    """The share of one table's rows, of those that have both, in which two columns hold the same value."""
    tally = left.table.tally([left, right])
    ours, theirs = common_keys(tally.cells)
    rows = tally.rows * ((ours != MISSING) & (theirs != MISSING))
    return float(rows[ours == theirs].sum() / max(1, rows.sum()))


def stacked(pairs: Sequence[Pair]) -> tuple[list[Ints], Ints, Bools]:
    """Two tables' tallies, one above the other: codes for each pair, row counts, and which are the left's."""
    left, right = (side[0].table.tally(side) for side in zip(*pairs, strict=True))
    codes = []
    for ours, theirs in zip(left.cells, right.cells, strict=True):
        places = theirs.values.places_of(ours.values.keys)
        places = np.where(places == MISSING, len(theirs.values.keys) + np.arange(len(places)), places)
        codes.append(np.concatenate([np.append(places, MISSING)[ours.key_codes], theirs.key_codes]))
    rows = np.concatenate([left.rows, right.rows])
    return codes, rows, np.arange(len(rows)) < len(left.rows)


def _among(ours: np.ndarray, theirs: np.ndarray) -> Bools:
    if not len(theirs):
        return np.zeros(len(ours), dtype=bool)
    found: Bools = theirs.take(theirs.searchsorted(ours), mode="clip") == ours
    return found


def _among_numbers(share: float) -> float:
    return weight(share, _FEW_TRIALS, _CHANCE_OF_A_NUMBER, 0.8)


def _avoiding_holes(ours: Column, theirs: Column) -> float:
    """Deleted rows leave holes in a key. Unrelated numbers fall into them, and a pointer's do not."""
    own, other = profile(ours), profile(theirs)
    if not (own.whole and theirs.unique) or own.period or theirs.sampled:
        return 0.0
    if other.numbers[-1] - other.numbers[0] < len(other.numbers) + _TRIALS:
        return 0.0
    inside = own.numbers[(own.numbers > other.numbers[0]) & (own.numbers < other.numbers[-1])]
    fallen, by_chance = (int(np.sum(~_among(inside + shift, other.numbers))) for shift in (0, _step(own)))
    return weight(1 - fallen / by_chance, by_chance, MOST) if by_chance > _TRIALS * (fallen + 1) else 0.0


def _step(own: Profile) -> int:
    return max(1, int(np.gcd.reduce(np.diff(own.numbers).astype(np.int64))))


def _chance_of_numbers(ours: Column, theirs: Column, seen: float) -> float:
    """Postcodes are shared for a reason if their neighbours are not: try each number one step further."""
    own, other = profile(ours), profile(theirs)
    if not own.whole or len(own.numbers) <= _FEW_TRIALS or own.numbers[-1] <= _SMALL:
        return _CHANCE_OF_A_NUMBER
    if other.dense:  # Its neighbours are there too, but a run far from 0 is a small target.
        width = len(other.numbers) / max(1, other.numbers[-1])
        is_serial = theirs.unique and not other.period and not starts_afresh(theirs)
        return min(_CHANCE_OF_A_NUMBER, _CHANCE_OF_A_WORD + width) if is_serial else _CHANCE_OF_A_NUMBER
    neighbours = float(_among(own.numbers + _step(own), other.numbers).mean()) / seen
    rounded = float(np.mean(own.numbers % 5 == 0)) > MOST
    return (
        _CHANCE_OF_A_NUMBER if rounded or neighbours > _CHANCE_OF_A_GRADE else _CHANCE_OF_A_WORD + neighbours
    )


def _thinned(anchors: Sequence[Ints], present: Bools) -> Bools:
    """A big table's groups are sampled whole, by their values, so that row order plays no part."""
    stride = len(present) // _CELLS_TESTED
    if stride < 2:
        return present
    mixed = reduce(lambda so_far, codes: so_far * 1_000_003 + codes, anchors)
    sampled: Bools = present & (pd.util.hash_array(mixed) % stride == 0)
    return sampled if sampled.sum() > _CELLS_TESTED / _TRIALS else present


def _within(group_of_cell: Ints, in_cell: np.ndarray, in_group: np.ndarray) -> float:
    repeated = in_group > 1
    same = totals(group_of_cell, in_cell * (in_cell - 1), len(in_group))[repeated]
    return float(np.mean(same / (in_group * (in_group - 1))[repeated])) if repeated.any() else 1.0
