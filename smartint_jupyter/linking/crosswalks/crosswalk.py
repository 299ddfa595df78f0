"""A crosswalk: which of their values each of ours stands for, and how far that is trusted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from scipy import sparse

from smartint_jupyter.errors import listing
from smartint_jupyter.linking.crosswalks.rules import (
    DOUBTFUL,
    Equal,
    Identity,
    PairingRule,
    Pairs,
    identity_of,
    runs,
)
from smartint_jupyter.linking.crosswalks.spellings import Spelt
from smartint_jupyter.sources.codes import combine, totals
from smartint_jupyter.sources.protocol import MISSING, Bools, Ints
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells, Values

PLAIN: tuple[PairingRule, ...] = (Equal(), Spelt())

# Pairing is slow, so its results last as long as both sides' values do.
_PAIRED: WeakKeyDictionary[Identity, WeakKeyDictionary[Identity, dict[PairingRule, Pairs]]] = (
    WeakKeyDictionary()
)


@dataclass(frozen=True)
class Crosswalk:
    """Two linked columns. The first rule that knows one of our values settles its counterparts."""

    ours: Column
    theirs: Column
    rules: tuple[PairingRule, ...] = PLAIN

    @property
    def plain(self) -> bool:
        """Whether the columns have one vocabulary, so that a value of either can stand in the other."""
        return isinstance(self.rules[0], Equal)

    @property
    def source(self) -> str:
        return next((rule for rule in self.rules if not isinstance(rule, Equal)), self.rules[0]).source

    def reversed(self) -> Crosswalk:
        rules = tuple(rule.reversed() for rule in self.rules)
        return replace(self, ours=self.theirs, theirs=self.ours, rules=rules)

    def trust(self, ours: Values, theirs: Values, *, loose: bool = True) -> sparse.csr_array:
        """Our keys by their keys. Without `loose`, only the pairs that are sure."""
        return self.trust_with_gaps(ours, theirs, loose=loose)[:-1, :-1]

    def trust_with_gaps(self, ours: Values, theirs: Values, *, loose: bool = True) -> sparse.csr_array:
        """With a last row and a last column for a gap."""
        pairs = _as_wholes(self._pairs(ours, theirs, loose))
        shape = len(ours.keys) + 1, len(theirs.keys) + 1
        return sparse.csr_array((pairs.trust, (pairs.ours, pairs.theirs)), shape=shape)

    def match(self, cells: Cells, theirs: Values, *, loose: bool = True) -> sparse.csr_array:
        """`trust`, with a row for each cell."""
        return self.trust_with_gaps(cells.values, theirs, loose=loose)[:, :-1][cells.key_codes]

    def coverage(self) -> tuple[float, float]:
        """The share of our values that have a counterpart, and the share of theirs."""
        sizes = len(self.ours.values.keys), len(self.theirs.values.keys)
        pairs = self._pairs(self.ours.values, self.theirs.values, loose=True)
        pairs = pairs.take((pairs.ours < sizes[0]) & (pairs.theirs < sizes[1]))
        return len(np.unique(pairs.ours)) / max(1, sizes[0]), len(np.unique(pairs.theirs)) / max(1, sizes[1])

    def partial(self, ours: Values, theirs: Values) -> Bools:
        """Which of our keys match only by their leading words."""
        pairs = self._pairs(ours, theirs, loose=True)
        return np.isin(np.arange(len(ours.keys)), pairs.ours[pairs.partial])

    def describe(self, cells: Cells, row: int, *, loose: bool = True) -> str | None:
        """How one cell is read, unless they have that very value or nothing like it."""
        theirs, key = self.theirs.values, cells[row : row + 1].key_codes[0]
        for rule, pairs in zip(self.rules, self._by_rule(cells.values, theirs), strict=True):
            own = pairs.take((pairs.ours == key) & (pairs.theirs < len(theirs.keys)) & _usable(pairs, loose))
            if len(own.ours) and not isinstance(rule, Equal):
                counterparts = listing(map(_quoted, spelling_of(theirs)[own.theirs].tolist()), "or", most=5)
                trust = f", trust {own.trust.max():.0%}" if own.trust.max() < 1 else ""
                value = f"{self.ours.name} {_quoted(cells.at(row))}"
                return f"{value} is read as {counterparts} ({rule.source}{trust})"
        return None

    def to_frame(self) -> pd.DataFrame:
        """A row for each pair, and one for each of our values that has no counterpart."""
        ours, theirs = self.ours.values, self.theirs.values
        parts = []
        for rule, pairs in zip(self.rules, self._by_rule(ours, theirs), strict=True):
            parts.append(pd.DataFrame(pairs._asdict()).assign(source=rule.source)[_usable(pairs, loose=True)])
        every = pd.DataFrame({"ours": np.arange(len(ours.keys))})
        table = every.merge(pd.concat(parts), how="left").sort_values(["ours", "theirs"], ignore_index=True)
        counterparts = np.append(spelling_of(theirs).to_numpy(dtype=object), np.array([None]))
        return pd.DataFrame(
            {
                repr(self.ours): spelling_of(ours)[table.ours.to_numpy()],
                repr(self.theirs): pd.Series(
                    counterparts[table.theirs.fillna(MISSING).astype(int)], dtype=object
                ),
                "trust": table.trust,
                "source": table.source,
            }
        )

    def _pairs(self, ours: Values, theirs: Values, loose: bool) -> Pairs:
        pairs = Pairs(*map(np.concatenate, zip(*self._by_rule(ours, theirs), strict=True)))
        return pairs.take(_usable(pairs, loose))

    def _by_rule(self, ours: Values, theirs: Values) -> list[Pairs]:
        known = _PAIRED.setdefault(identity_of(ours), WeakKeyDictionary()).setdefault(identity_of(theirs), {})
        unsettled, found = np.ones(len(ours.keys) + 1, dtype=bool), []
        for rule in self.rules:
            if rule not in known:
                known[rule] = rule.pairs(ours, theirs)
            found.append(known[rule].take(unsettled[known[rule].ours]))
            unsettled[known[rule].ours] = False
        return found


def matching_rows(
    crosswalks: Sequence[Crosswalk], evidence: Sequence[Cells], keys: Sequence[Cells], *, loose: bool = True
) -> sparse.csr_array:
    """For each row of evidence, the chance that it is about each row of their keys.

    A row must match on every column, and firmly on one. Several such rows share the trust of the best.
    """
    size, their_size = len(evidence[0].codes), len(keys[0].codes)
    matches = []
    for crosswalk, ours, theirs in zip(crosswalks, evidence, keys, strict=True):
        match = crosswalk.trust_with_gaps(ours.values, theirs.values, loose=loose)[ours.key_codes]
        matches.append((match, theirs.key_codes % match.shape[1]))
    # The columns with the fewest counterparts go first, and leave the others little to try.
    matches.sort(key=lambda match: match[0].nnz)
    row, group = np.arange(size), np.zeros(size, dtype=np.intp)
    their_group = np.zeros(their_size, dtype=np.intp)
    trust, firm = np.ones(size), np.zeros(size, dtype=bool)
    for match, their_codes in matches:
        entry, place = runs(match.indptr[row], np.diff(match.indptr)[row])
        stacked = np.append(group[entry], their_group), np.append(match.indices[place], their_codes)
        group, their_group = np.split(combine(stacked, len(entry) + their_size)[0], [len(entry)])
        kept = np.isin(group, their_group)
        entry, found, group = entry[kept], match.data[place[kept]], group[kept]
        row, trust, firm = row[entry], trust[entry] * found, firm[entry] | (found > DOUBTFUL)
    firm = np.isin(row, row[firm])
    row, group, trust = row[firm], group[firm], trust[firm]

    order = np.argsort(their_group, kind="stable")
    first, last = (np.searchsorted(their_group[order], group, side) for side in ("left", "right"))
    entry, place = runs(first, last - first)
    row, trust, best = row[entry], trust[entry], np.zeros(size)
    np.maximum.at(best, row, trust)
    chances = trust / totals(row, trust, size)[row] * best[row]
    return sparse.csr_array((chances, (row, order[place])), shape=(size, their_size))


def spelling_of(values: Values) -> pd.Index:
    """For each key, one way in which it is written."""
    places: Ints = np.zeros(len(values.keys), dtype=np.intp)
    known = np.flatnonzero(values.key_of != MISSING)[::-1]
    places[values.key_of[known]] = known
    return values.written[places]


def _as_wholes(pairs: Pairs) -> Pairs:
    """Trusts that add up to at most 1 divide a value, as two months do a week, and cast no doubt on it.

    Readers take a value's best trust for its own, and the rest in proportion, so the best becomes the sum.
    """
    if np.all(pairs.trust > DOUBTFUL):
        return pairs
    whole, best = totals(pairs.ours, pairs.trust), np.zeros(pairs.ours.max() + 1)
    np.maximum.at(best, pairs.ours, pairs.trust)
    whole, best = whole[pairs.ours], best[pairs.ours]
    return pairs._replace(
        trust=np.where(whole.round(6) <= 1, pairs.trust / best * whole, pairs.trust).clip(max=1)
    )


def _usable(pairs: Pairs, loose: bool) -> Bools:
    usable: Bools = (pairs.theirs != MISSING) & (pairs.trust > 0 if loose else pairs.trust == 1)
    return usable


def _quoted(value: object) -> str:
    return repr(value) if isinstance(value, str) else str(value).removesuffix(" 00:00:00")
