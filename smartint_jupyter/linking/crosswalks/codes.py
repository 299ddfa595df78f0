"""Codes learnt from the rows they occur on: where our rows say `Diesel`, their rows of that model say `D`.

The links so far pair the two tables' rows in groups. A pair of values is believed by how much likelier
one is in the groups of the other than anywhere. That shows only that two columns go together, as colour
may with class. To be one attribute they also need related names, or spellings that the rows bear out, or
to agree value for value in every group.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from smartint_jupyter.caching import cached_property
from smartint_jupyter.linking.crosswalks.candidates import (
    TablePair,
    name_kinship,
    plain_columns,
)
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk, matching_rows
from smartint_jupyter.linking.crosswalks.labels import MOST_CODES, Resemblance, are_codes, resemblances
from smartint_jupyter.linking.crosswalks.rules import Equal, ListedPairs
from smartint_jupyter.linking.crosswalks.spellings import SPELT_ALIKE, Spelt
from smartint_jupyter.linking.evidence import DOUBTFUL, MOST
from smartint_jupyter.linking.names import remembered
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Cells

_MOST_GROUPS = 2_000
_MOST_NUMBERS = 30  # A column with more distinct numbers measures something.
_RELIABLE, _ALWAYS = 0.8, 0.95


class _Candidate(NamedTuple):
    """`ours` holds the words and `theirs` the codes, whichever table each is in."""

    ours: Column
    theirs: Column
    named: bool
    hints: (
        Ints  # The `Resemblance` of each pair of keys, for the one of ours that each of theirs is most like.
    )
    linked: Crosswalk | None = None  # Then only the values that it leaves over are learnt.

    @property
    def spelt(self) -> bool:
        """Whether spelling alone accounts for most rows of both columns."""
        return int(np.count_nonzero(self.hints.sum(axis=1))) >= 2 and self.covered_by(self.hints > 0)

    def covered_by(self, pairs: Bools) -> bool:
        shares = _row_shares(self.ours) @ pairs.any(axis=1), _row_shares(self.theirs) @ pairs.any(axis=0)
        return bool(min(shares) >= MOST)


@dataclass(frozen=True)
class _Groups:
    """Rows that the links pair up."""

    shares: dict[Column, Floats]  # Groups by keys. A row sums to 1, or to 0 if the group has only gaps.
    anchors: list[Ints]  # Each group's value in each linked column.


def learnt_crosswalks(pair: TablePair, most: int) -> tuple[list[Crosswalk], int]:
    """For each column, the one that it agrees with best; and how many pairs were tried, of at `most`."""
    candidates = list(islice(_candidates(pair), most))
    judged = []
    for linked in dict.fromkeys(candidate.linked for candidate in candidates):
        own = [candidate for candidate in candidates if candidate.linked == linked]
        groups = _paired([link for link in pair.linked if link != linked], own)
        judged += [found for candidate in own if (found := _learn(candidate, groups, len(candidates)))]
    chosen: list[Crosswalk] = []
    for _, crosswalk in sorted(judged, key=lambda found: -found[0]):
        turned = crosswalk if crosswalk.ours.table is pair.ours else crosswalk.reversed()
        if not any(turned.ours is other.ours or turned.theirs is other.theirs for other in chosen):
            chosen.append(turned)
    return chosen, len(candidates)


def between_codes(ours: Column, theirs: Column) -> list[Crosswalk]:
    """The crosswalk, if any, between two columns of which one abbreviates the other."""
    are_labels = is_category(ours) and is_category(theirs)
    if not are_labels or not (found := _learn(_candidate(ours, theirs, named=True), None, 1)):
        return []
    return [found[1] if found[1].ours is ours else found[1].reversed()]


def is_category(column: Column) -> bool:
    keys = column.values.keys
    is_whole = keys.dtype.kind in "iu" and len(keys) <= _MOST_NUMBERS
    return 2 <= len(keys) <= MOST_CODES and (column.kind == "text" or is_whole)


def _candidates(pair: TablePair) -> Iterator[_Candidate]:
    """Trying a pair means counting rows, so most are ruled out by their names and values alone."""
    for ours, theirs in product(_categories(pair.ours), _categories(pair.theirs)):
        if "text" not in (ours.kind, theirs.kind) or not pair.is_free(ours, theirs):
            continue
        linked = pair.has_link(ours, theirs)
        named = linked or name_kinship(ours, theirs) > 0
        may_be_coded = pair.linked and (_as_many(ours, theirs) or _share_initials(ours, theirs))
        if not (named or may_be_coded):
            continue
        if linked and not _has_leftovers(ours, theirs):
            continue
        candidate = _candidate(ours, theirs, named=named)
        if named or candidate.spelt or _as_many(ours, theirs):
            yield candidate._replace(linked=Crosswalk(ours, theirs) if linked else None)


def _share_initials(ours: Column, theirs: Column) -> bool:
    """Spellings can resemble each other no further than their first letters do."""
    sides = _initials(ours), _initials(theirs)
    common = sides[0].keys() & sides[1].keys()
    return len(common) >= 2 and all(sum(side[letter] for letter in common) >= MOST for side in sides)


@remembered
def _initials(column: Column) -> dict[str, float]:
    """The share of its rows whose value starts with each letter."""
    shares: dict[str, float] = defaultdict(float)
    for key, share in zip(column.values.keys.tolist(), _row_shares(column).tolist(), strict=True):
        if isinstance(key, str) and key[:1].isalpha():
            shares[key[0]] += share
    return dict(shares)


def _as_many(ours: Column, theirs: Column) -> bool:
    """Whether one has a code for each word of the other."""
    same_size = len(ours.values.keys) == len(theirs.values.keys)
    return same_size and _holds_codes(ours) != _holds_codes(theirs)


@remembered
def _holds_codes(column: Column) -> bool:
    return are_codes(column.values)


def _candidate(left: Column, right: Column, *, named: bool) -> _Candidate:
    ours, theirs = sorted((left, right), key=lambda c: (_holds_codes(c), len(c.values.keys), repr(c)))
    hints = resemblances(ours.values, theirs.values)
    best = hints == hints.max(axis=0)
    return _Candidate(ours, theirs, named, hints * (best & (best.sum(axis=0) == 1)))


def _has_leftovers(ours: Column, theirs: Column) -> bool:
    """Where nearly all values or rows match, the rest are absent."""
    if ours.values.keys.equals(theirs.values.keys):
        return False
    found = [b.values.places_of(a.values.keys) != MISSING for a, b in ((ours, theirs), (theirs, ours))]
    rows = _row_shares(ours) @ found[0], _row_shares(theirs) @ found[1]
    return bool(max(found[0].mean(), found[1].mean()) < SPELT_ALIKE and min(rows) < SPELT_ALIKE)


def _matched(candidate: _Candidate) -> tuple[Bools, Bools]:
    """The keys of each side that need no learning."""
    ours, theirs = candidate.ours.values, candidate.theirs.values
    rules = candidate.linked.rules if candidate.linked else (Equal(),)
    pairs = Crosswalk(candidate.ours, candidate.theirs, rules).trust(ours, theirs).toarray() > 0
    return pairs.any(axis=1), pairs.any(axis=0)


@remembered
def _categories(table: Table) -> list[Column]:
    return list(filter(is_category, plain_columns(table)))


def _row_shares(column: Column) -> Floats:
    shares: Floats = column.rows_per_key / column.rows_per_key.sum()
    return shares


def _paired(links: Sequence[Crosswalk], candidates: Sequence[_Candidate]) -> _Groups | None:
    """Links that leave too few rows paired are dropped, the one of most values first."""
    columns = list(dict.fromkeys(column for candidate in candidates for column in candidate[:2]))
    links = sorted(links, key=lambda link: (len(link.ours.values.keys), repr(link.ours), repr(link.theirs)))
    while links:
        our_keys, our_counts = _grouped([link.ours for link in links], columns)
        their_keys, their_counts = _grouped([link.theirs for link in links], columns)
        pairing = matching_rows(links, our_keys, their_keys)
        paired = np.flatnonzero(np.diff(pairing.indptr))
        if len(paired) >= min(50, min(pairing.shape) / 2) and len(paired):
            paired = paired[:: len(paired) // _MOST_GROUPS + 1]
            counts = {column: own[paired] for column, own in our_counts.items()}
            counts |= {column: pairing[paired] @ own for column, own in their_counts.items()}
            shares = {column: _shares(own.toarray()) for column, own in counts.items()}
            return _Groups(shares, [cells.key_codes[paired] for cells in our_keys])
        links.pop()
    return None


def _grouped(
    anchors: Sequence[Column], wanted: Sequence[Column]
) -> tuple[list[Cells], dict[Column, sparse.csr_array]]:
    """One table's groups, and each group's rows by the keys of each wanted column."""
    table = anchors[0].table
    own = [column for column in wanted if column.table is table]
    tally = table.tally([*anchors, *own])
    keys, counts = tally.cells[: len(anchors)], {}
    group, examples = combine((cells.key_codes for cells in keys), len(tally.rows))
    for column, cells in zip(own, tally.cells[len(anchors) :], strict=True):
        codes = np.append(column.values.places_of(cells.values.keys), MISSING)[cells.key_codes]
        known, shape = codes != MISSING, (len(examples), len(column.values.keys))
        counts[column] = sparse.csr_array(
            (tally.rows[known].astype(float), (group[known], codes[known])), shape=shape
        )
    return [cells[examples] for cells in keys], counts


def _shares(counts: Floats) -> Floats:
    shares: Floats = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-12)
    return shares


def _learn(candidate: _Candidate, groups: _Groups | None, tried: int) -> tuple[float, Crosswalk] | None:
    """The evidence for a crosswalk, if that is enough, and the crosswalk."""
    sample = _Sample.of(candidate, groups)
    hinted = candidate.hints > 0
    hinted[sample.refutes(hinted)] = False
    needed = DOUBTFUL + (0 if candidate.named else math.log(tried))
    borne_out = candidate.named or (candidate.spelt and sample.evidence(hinted).sum() >= needed)
    if not (borne_out or _as_many(candidate.ours, candidate.theirs)):
        return None

    guessed = sample.guesses(hinted)
    pairs = hinted | guessed
    evidence = sample.evidence(pairs)
    # Picking a value's counterparts by the rows costs some of the evidence that the rows then give.
    total = evidence.sum() - guessed.any(axis=1).sum() * math.log(len(pairs.T))
    if candidate.linked:
        ours, theirs = _matched(candidate)
        pairs &= (~ours & (evidence > 1))[:, None] & ~theirs
        believed = bool(pairs.any())
    else:
        tells_apart = len(np.unique(pairs[pairs.any(axis=1)], axis=0)) > 1 and candidate.covered_by(pairs)
        believed = tells_apart and (borne_out or sample.agrees_throughout(pairs))
    if believed and total >= needed:
        reliability = np.where(guessed.any(axis=1), sample.reliability(pairs) if guessed.any() else 1, 1)
        trust = np.minimum(1 - 0.1 / (1 + evidence), reliability).clip(max=0.99)
        return total, _crosswalk(candidate, "codes learnt from the rows", pairs, trust)

    abbreviated = hinted & (candidate.hints >= Resemblance.LETTERS)
    if candidate.named and _accounts_for_a_column(candidate, abbreviated):
        return 0.0, _crosswalk(candidate, "abbreviations", abbreviated, np.full(len(pairs), 0.93))
    return None


def _accounts_for_a_column(candidate: _Candidate, pairs: Bools) -> bool:
    ours, theirs = _matched(candidate)
    covered = max((pairs.any(axis=1) | ours).mean(), (pairs.any(axis=0) | theirs).mean())
    return bool(covered >= SPELT_ALIKE and (pairs.any(axis=1) & ~ours).sum() >= 2)


def _crosswalk(candidate: _Candidate, source: str, pairs: Bools, trust: Floats) -> Crosswalk:
    ours, theirs = np.nonzero(pairs)
    keys = candidate.ours.values.keys[ours].tolist(), candidate.theirs.values.keys[theirs].tolist()
    rule = ListedPairs(source, tuple(keys[0]), tuple(keys[1]), tuple(trust[ours].round(2).tolist()))
    one_vocabulary = candidate.linked and max(side.mean() for side in _matched(candidate)) >= MOST
    rules = (Equal(), rule, Spelt()) if one_vocabulary else (rule, Equal(), Spelt())
    return Crosswalk(candidate.ours, candidate.theirs, rules)


@dataclass(frozen=True)
class _Sample:
    """Two columns' shares in the groups that have both. Pairs are our keys by their keys."""

    ours: Floats
    theirs: Floats
    anchors: list[Ints]

    @classmethod
    def of(cls, candidate: _Candidate, groups: _Groups | None) -> _Sample:
        if groups is None:
            return cls(np.zeros((0, len(candidate.hints))), np.zeros((0, candidate.hints.shape[1])), [])
        ours, theirs = groups.shares[candidate.ours], groups.shares[candidate.theirs]
        both = ours.any(axis=1) & theirs.any(axis=1)
        return cls(ours[both], theirs[both], [codes[both] for codes in groups.anchors])

    def evidence(self, pairs: Bools) -> Floats:
        """For each of our keys, how much likelier its counterparts are in its groups than in any group."""
        return self._gain(self.theirs @ pairs.T)

    def offered(self, pairs: Bools) -> Floats:
        """For each of our keys, the share of its groups in which they have a counterpart."""
        groups = np.sum(self.ours * (self.theirs @ pairs.T > 0), axis=0)
        offered: Floats = groups / np.maximum(self.ours.sum(axis=0), 1e-12)
        return offered

    def reliability(self, pairs: Bools) -> Floats:
        """For each of our keys, how often it has its counterparts, or else how often they mean just it."""
        counts = self._expected_counts
        purity = np.sum(counts * pairs, axis=1) / np.maximum(pairs @ counts.sum(axis=0), 1e-12)
        reliability: Floats = np.maximum(self.offered(pairs), purity)
        return reliability

    def refutes(self, pairs: Bools) -> Bools:
        """Our keys whose counterparts keep away from them, as `E` for ethanol does from `Electric`."""
        shares = self.theirs @ pairs.T
        found = np.sum(self.ours * shares, axis=0)
        expected = self.ours.sum(axis=0) * shares.sum(axis=0) / max(1, len(shares))
        refuted: Bools = (found < expected / 2) & (expected >= 1)
        return refuted

    def guesses(self, hinted: Bools) -> Bools:
        """Counterparts for our keys that spelling gives none."""
        if not len(self.ours) or hinted.any(axis=1).all():
            return np.zeros_like(hinted)
        counts = self._expected_counts
        # Each of their keys goes to the one of ours that most of its rows would be called.
        pairs = (counts > np.maximum(counts.sum(axis=0) / 2, 1)) & ~hinted.any(axis=0)
        # A key of ours that gets none may share one, as `Hybrid` shares the code for petrol.
        shared = (counts == counts.max(axis=1, keepdims=True)) & ~pairs.any(axis=1, keepdims=True)
        pairs |= shared & (self.evidence(shared) > math.log(len(hinted.T)))[:, None]
        kept = ~hinted.any(axis=1) & (self.reliability(pairs) > _RELIABLE) & self._widespread()
        guessed: Bools = pairs & kept[:, None]
        return guessed

    def agrees_throughout(self, pairs: Bools) -> bool:
        """Value for value, also in groups that hold several: there the links cannot be the common cause."""
        one_to_one = np.all(pairs.sum(axis=0) == 1) and np.all(pairs.sum(axis=1) == 1)
        mixed = np.sum(np.count_nonzero(self.ours, axis=1) > 1)
        return bool(one_to_one and mixed >= 2 and self.offered(pairs).min() >= _ALWAYS)

    @cached_property
    def _expected_counts(self) -> Floats:
        """By expectation-maximisation: each of our rows is one of their rows in its group, relabelled."""
        overall = self.ours.mean(axis=0)[:, None]
        labels = np.tile(overall, self.theirs.shape[1])
        for _ in range(20):
            counts: Floats = labels * (
                (self.ours / np.maximum(self.theirs @ labels.T, 1e-12)).T @ self.theirs
            )
            labels = (counts + overall / 2) / (counts.sum(axis=0) + 0.5)
        return counts

    def _gain(self, shares: Floats) -> Floats:
        """Only some of our rows may have their like in the other table, so the best such share is taken."""
        lift = shares / np.maximum(shares.sum(axis=0) / max(1, len(shares)), 1e-12)
        gains = [
            np.sum(self.ours * np.log1p(part * (lift - 1)), axis=0) for part in (0, 0.05, 0.2, 0.5, 0.8, 0.99)
        ]
        best: Floats = np.max(gains, axis=0)
        return best

    def _widespread(self) -> Bools:
        """A shop's town and a county's seat go together in every year, but only ever in that one county."""
        spread = np.ones(self.ours.shape[1], dtype=bool)
        for codes in self.anchors:
            low = np.where(self.ours > 0, codes[:, None], codes.max()).min(axis=0)
            high = np.where(self.ours > 0, codes[:, None], codes.min()).max(axis=0)
            spread &= (low < high) | (codes.min() == codes.max())
        return spread
