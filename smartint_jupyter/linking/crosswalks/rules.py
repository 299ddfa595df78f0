"""The ways of pairing two columns' values: by equality, from a list, by a common label, by overlap.

A rule pairs whatever values it is shown, so it serves for values that a sample of a column missed.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.meaning import objects
from smartint_jupyter.tables.values import Values

DOUBTFUL = 0.8  # A pair trusted no more than this may support other evidence, but is none by itself.

_IDENTITIES: dict[int, Identity] = {}


class Pairs(NamedTuple):
    """Places in each side's keys, where one past the last stands for a gap, the end of an open band.

    `theirs` is MISSING where our value is known to have no counterpart.
    """

    ours: Ints
    theirs: Ints
    trust: Floats
    partial: Bools  # One value is only the start of the other.

    @classmethod
    def of(cls, ours: Ints, theirs: Ints, trust: Floats | float = 1.0) -> Pairs:
        return cls(ours, theirs, np.full(len(ours), trust), np.zeros(len(ours), dtype=bool))

    def take(self, chosen: Bools) -> Pairs:
        return Pairs(self.ours[chosen], self.theirs[chosen], self.trust[chosen], self.partial[chosen])


class PairingRule(Protocol):
    @property
    def source(self) -> str:
        """Where its pairs come from, as users read it."""

    def pairs(self, ours: Values, theirs: Values) -> Pairs: ...

    def reversed(self) -> PairingRule: ...


@dataclass(frozen=True)
class Equal:
    source: str = "equal values"

    def pairs(self, ours: Values, theirs: Values) -> Pairs:
        places = theirs.places_of(ours.keys)
        found = np.flatnonzero(places != MISSING)
        return Pairs.of(found, places[found])

    def reversed(self) -> Equal:
        return self


@dataclass(frozen=True)
class ListedPairs:
    """Keys side by side. A key beside None has no counterpart."""

    source: str
    ours: tuple[object, ...]
    theirs: tuple[object, ...]
    trust: tuple[float, ...]

    def pairs(self, ours: Values, theirs: Values) -> Pairs:
        pairs = Pairs.of(_places(ours, self.ours), _places(theirs, self.theirs), np.array(self.trust))
        return pairs.take(pairs.ours != MISSING)

    def reversed(self) -> ListedPairs:
        return replace(self, ours=self.theirs, theirs=self.ours)


Labeller = Callable[[Values], Sequence[object]]  # A label for each key, or None.


@dataclass(frozen=True)
class SameLabel:
    """Values that stand for the same thing, as `Norway` and `NOR` both stand for `NO`."""

    source: str
    ours: Labeller
    theirs: Labeller
    trust: float = 1.0

    def pairs(self, ours: Values, theirs: Values) -> Pairs:
        left, right = _labelled(self.ours(ours), "ours"), _labelled(self.theirs(theirs), "theirs")
        both = left.merge(right, on="label", how="left").fillna({"theirs": MISSING})
        return Pairs.of(both.ours.to_numpy(np.intp), both.theirs.to_numpy(np.intp), self.trust)

    def reversed(self) -> SameLabel:
        return replace(self, ours=self.theirs, theirs=self.ours)


class Spans(NamedTuple):
    """Stretches of a line, each from `low` up to but not including `high`. A key may have several."""

    keys: Ints
    low: Floats
    high: Floats

    @classmethod
    def of(cls, low: Floats, high: Floats) -> Spans:
        """From a span for each key, or NaN."""
        known = np.flatnonzero(low < high)
        return cls(known, low[known], high[known])

    @classmethod
    def points(cls, line: Floats) -> Spans:
        return cls.of(line, np.nextafter(line, np.inf))


Spanner = Callable[[Values], Spans]


@dataclass(frozen=True)
class Overlapping:
    """A number and its band, or a day and its month. A week that two months share is split between them."""

    source: str
    ours: Spanner
    theirs: Spanner
    widens: bool = True  # Their spans are the longer, or as long.

    def pairs(self, ours: Values, theirs: Values) -> Pairs:
        left, right = self.ours(ours), self.theirs(theirs)
        one, other = _overlaps(left, right)
        low, high = left.low[one], left.high[one]
        their_low, their_high = right.low[other], right.high[other]
        inside, around = (low >= their_low) & (high <= their_high), (low <= their_low) & (high >= their_high)
        # A month stands for each of its days in full. A span that cuts across others is divided among them.
        nested = inside | (around & ~np.isin(one, one[~(inside | around)]))
        with np.errstate(invalid="ignore"):
            share = (np.minimum(high, their_high) - np.maximum(low, their_low)) / (high - low)
        trust = np.where(nested, 1.0, np.where(np.isfinite(high - low), share, 0.5))
        found = pd.Series(trust).groupby([left.keys[one], right.keys[other]]).max()
        places = (found.index.get_level_values(level).to_numpy(np.intp) for level in (0, 1))
        return Pairs.of(next(places), next(places), np.asarray(found, dtype=np.float64))

    def reversed(self) -> Overlapping:
        return replace(self, ours=self.theirs, theirs=self.ours, widens=not self.widens)


def _overlaps(left: Spans, right: Spans) -> tuple[Ints, Ints]:
    """Two spans overlap when one starts inside the other."""
    holders, held = _starting_inside(left, right, ties=True)
    their_holders, our_held = _starting_inside(right, left, ties=False)
    return np.concatenate([holders, our_held]), np.concatenate([held, their_holders])


def _starting_inside(outer: Spans, inner: Spans, *, ties: bool) -> tuple[Ints, Ints]:
    order = np.argsort(inner.low, kind="stable")
    first = np.searchsorted(inner.low[order], outer.low, side="left" if ties else "right")
    holders, places = runs(first, np.searchsorted(inner.low[order], outer.high) - first)
    return holders, order[places]


def runs(starts: Ints, lengths: Ints) -> tuple[Ints, Ints]:
    """Runs of consecutive numbers, end to end: which run each number is in, and the number."""
    run = np.repeat(np.arange(len(starts)), lengths)
    return run, np.arange(len(run)) + (starts - np.cumsum(lengths) + lengths)[run]


class Identity:
    """Stands for one list of keys while it lives, so that weak dictionaries can remember things about it."""


def identity_of(values: Values) -> Identity:
    """A selection of a column's values shares its keys, and so its identity."""
    address = id(values.keys)
    if address not in _IDENTITIES:
        weakref.finalize(values.keys, _IDENTITIES.pop, address, None)
    return _IDENTITIES.setdefault(address, Identity())


def _places(values: Values, keys: Sequence[object]) -> Ints:
    place_of = {key: place for place, key in enumerate(values.keys.tolist())}
    return np.array([place_of.get(key, MISSING) for key in keys], dtype=np.intp)


def _labelled(labels: Sequence[object], side: str) -> pd.DataFrame:
    return pd.DataFrame({"label": objects(list(labels)), side: np.arange(len(labels))}).dropna()
