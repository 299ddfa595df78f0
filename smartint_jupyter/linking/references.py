"""References: columns that point at a key of another table, or of their own."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product

from smartint_jupyter.errors import listing
from smartint_jupyter.linking import vocabulary
from smartint_jupyter.linking.evidence import (
    DOUBTFUL,
    LINKED,
    MOST,
    agreement,
    closeness,
    found_share,
    is_counter,
    is_figure,
    is_key,
    overlap,
    profile,
    starts_afresh,
)
from smartint_jupyter.linking.families import Families
from smartint_jupyter.linking.links import DECLARED, Link, Pair, is_linkable
from smartint_jupyter.linking.names import Pointing, is_people, name_of, pointing, spelt_out
from smartint_jupyter.linking.shared import Candidate, is_audit
from smartint_jupyter.progress import tracked
from smartint_jupyter.tables.table import Column, Table

Candidates = Mapping[tuple[Table, Table], Sequence[Candidate]]

_NAMES = {
    Pointing.NONE: (0.0, "different names"),
    Pointing.IDENTIFIER: (2.0, "named as an identifier"),
    Pointing.MENTION: (3.0, "similar names"),
    Pointing.GENERIC: (4.5, "the same name"),
    Pointing.ROLE: (5.5, "named after a role that the table's rows play"),
    Pointing.QUALIFIED: (6.0, "named after the table"),
    Pointing.KEY: (7.0, "named after the key"),
    Pointing.TABLE: (8.0, "named after the table"),
}
_WIDEST_KEY, _MOST_ROLES, _NAMESAKES_TESTED = 8, 8, 3


@dataclass(frozen=True)
class _Claim:
    """That one column points at one key."""

    link: Link
    names: Pointing
    telling: bool  # The values would say so by themselves.

    @property
    def target(self) -> tuple[Table, Column]:
        return self.link.tables[0], self.link.right[0]

    @property
    def primary(self) -> bool:
        """Whether this is the key by which its table is known, and not a name that happens to be unique."""
        key = self.link.right[0]
        if _leads(key) or (name_of(key).identifier and name_of(key).own):
            return True
        return name_of(key).identifier and not any(
            name_of(c).identifier and name_of(c).own for c in key.table.columns
        )


class Reachability:
    """Which tables the references so far lead to from each, itself included."""

    def __init__(self, tables: Iterable[Table]) -> None:
        self._below = {table: {table} for table in tables}
        self._above = {table: {table} for table in self._below}

    def add(self, child: Table, parent: Table) -> None:
        above, below = set(self._above[parent]), set(self._below[child])
        for table in below:
            self._above[table] |= above
        for table in above:
            self._below[table] |= below

    def joins(self, left: Table, right: Table) -> bool:
        """Whether the rows of some table each lead to one row of both."""
        return not self._below[left].isdisjoint(self._below[right])


def declared_references(tables: Sequence[Table]) -> Iterator[Link]:
    for child, parent in product(tables, repeat=2):
        for key in child.source.foreign_keys:
            if key.parent != parent.source.address:
                continue
            ours, theirs = ({c.name: c for c in table.columns if not c.nested} for table in (child, parent))
            names = list(zip(key.columns, key.parent_columns, strict=True))
            if all(left in ours and right in theirs for left, right in names):
                link = Link.of("reference", [(ours[a], theirs[b]) for a, b in names], DECLARED, math.inf)
                # SQLite does not insist that a parent's columns are unique.
                if parent.has_key(link.right):
                    yield link


def simple_references(
    tables: Sequence[Table],
    candidates: Candidates,
    families: Families,
    known: Sequence[Link],
    refused: Collection[frozenset[Column]],
) -> tuple[list[Link], list[Link]]:
    """The references of one column that the evidence bears out, besides those `known`; and the doubtful."""
    spoken_for = {column for link in known for column in link.left}
    by_pointer: dict[Column, list[_Claim]] = defaultdict(list)
    for pointer, key in _possible(tables, candidates):
        if pointer not in spoken_for and frozenset((pointer, key)) not in refused:
            between = candidates.get((pointer.table, key.table)) or candidates.get((key.table, pointer.table))
            claim = _weigh(pointer, key, between or (), families)
            if claim:
                by_pointer[pointer].append(claim)
    # If all the flights leave from one airport, `dest` vouches for `origin`.
    used = {c.target for claims in by_pointer.values() for c in claims if c.telling}
    sure: list[_Claim] = []
    doubtful: list[Link] = []
    for claims in by_pointer.values():
        claims.sort(key=lambda claim: claim.link.rank)
        best = _best(claims) or [c for c in claims if c.target in used and profile(c.link.right[0]).text][:1]
        sure += best
        doubtful += [claim.link for claim in claims if not best and claim.link.evidence >= DOUBTFUL]
    return _consistent(sure, tables, known), doubtful


def composite_references(candidates: Sequence[Candidate], pointers: Collection[Pair]) -> list[Link]:
    """References between two tables by several columns. `pointers` are pairs that lead to one key."""
    pairs = list(pointers)
    for candidate in candidates:
        left, right = candidate.pair
        periods = profile(left).period and profile(right).period
        plain = profile(left).whole and not name_of(left).measure if is_figure(left) else True
        named = candidate.namesakes and plain and candidate.evidence > 0
        if candidate.pair not in pairs and (named or periods or (candidate.evidence >= LINKED and plain)):
            pairs.append(candidate.pair)
    return max(_by_key(pairs), _by_key([(right, left) for left, right in pairs]), key=_best_evidence)


def _best_evidence(links: Sequence[Link]) -> float:
    return max((link.evidence for link in links), default=0.0)


def _by_key(pairs: Sequence[Pair]) -> list[Link]:
    """`pairs` come surest first, and the least sure columns are the first to be left out of the key."""
    choices: dict[Column, list[Column]] = defaultdict(list)
    for pointer, column in pairs:
        if not column.unique:
            choices[column].append(pointer)
    key = sorted(choices, key=is_figure)[:_WIDEST_KEY]
    if len(key) < 2 or math.prod(len(c.values.keys) + 1 for c in key) < key[0].table.source.size:
        return []
    table = key[0].table
    if not table.has_key(key):
        return []
    for column in reversed(key.copy()):
        if len(key) > 2 and table.has_key(rest := [other for other in key if other is not column]):
            key = rest
    for column in key:  # A column that has a namesake is spoken for.
        choices[column] = [c for c in choices[column] if pointing(c, column) >= Pointing.KEY] or choices[
            column
        ]
    links = []
    for pointers in islice(product(*(choices[column] for column in key)), _MOST_ROLES):
        chosen = list(zip(pointers, key, strict=True))
        if (
            len(set(pointers)) == len(key)
            and is_key(key, pointers)
            and (found := found_share(chosen)[0]) > MOST
        ):
            reason = f"{listing(column.name for column in key)} are a key, found for {found:.0%}"
            links.append(Link.of("reference", chosen, reason, LINKED + found))
    return links


def _possible(tables: Sequence[Table], candidates: Candidates) -> Iterator[Pair]:
    """Pointers and keys worth weighing. A table on its own is read only where its names point at it."""
    columns = [column for table in tables for column in table.columns if is_linkable(column)]
    found = [candidate.pair for between in candidates.values() for candidate in between]
    seen = {pair for left, right in found for pair in ((left, right), (right, left)) if pair[1].unique}
    yield from sorted(seen, key=repr)
    keys = [c for c in columns if _leads(c) or name_of(c).identifier or name_of(c).own]
    for key in tracked("Looking for keys", keys):
        if len(tables) > 1 and not key.unique:
            continue
        for pointer in columns:
            if pointer is key or (pointer, key) in seen:
                continue
            if pointer.table is key.table:
                worth = pointing(pointer, key) >= Pointing.MENTION and not name_of(pointer).bare
            else:
                scattered = profile(key).whole and not is_counter(key)
                worth = profile(pointer).text == profile(key).text and (
                    scattered or pointing(pointer, key) > 0
                )
            if worth and key.unique:
                yield pointer, key


def _weigh(pointer: Column, key: Column, between: Sequence[Candidate], families: Families) -> _Claim | None:
    names, ours, theirs = pointing(pointer, key), profile(pointer), profile(key)
    if not _could_point(pointer, key, names):
        return None
    by_name, label = _NAMES[names]
    named = names >= Pointing.ROLE
    values = overlap(pointer, key, namesakes=named and theirs.text)
    # A table that lists only some of the things is still looked up, if they are known by a code.
    in_part = names >= Pointing.KEY and (name_of(key).identifier or pointer.unique)
    in_part &= names == Pointing.TABLE or values.common > MOST * len(key.values.keys)
    if not values.common or (values.share < MOST and not in_part):
        return None
    looked_up = names == Pointing.KEY and _leads(key) and not _leads(pointer)
    by_design = is_key([key], [pointer], named=looked_up or names == Pointing.TABLE)
    if not by_design or _describes_less(pointer, key, names, between):
        return None
    by_values = max(values.evidence, 0.0) if in_part else values.evidence
    if ours.period and key.kind == "time":
        by_name = max(by_name, _NAMES[Pointing.ROLE][0])  # Any date can be looked up in a calendar.
    if names == Pointing.MENTION and _leads(key) and not name_of(pointer).measure:
        by_name += 1 + theirs.scale + ours.period
    evidence = by_name + min(by_values, LINKED + values.share) + closeness(pointer, key)
    siblings = families.are_siblings(pointer.table, key.table)
    numbered = is_counter(pointer) and is_counter(key) and (siblings or names < Pointing.ROLE)
    if numbered:
        evidence = _row_numbers(pointer, key, evidence, families)
    reason = f"{label}; {values}"
    if numbered or DOUBTFUL <= evidence < LINKED:
        tested = [c for c in between if c.namesakes and c.evidence > 0 and {pointer, key}.isdisjoint(c.pair)]
        anchor = (pointer, key) if not tested or tested[0].pair[0].table is pointer.table else (key, pointer)
        tests = filter(None, (agreement(c.pair, [anchor]) for c in tested[:_NAMESAKES_TESTED]))
        by_rows = max((test.evidence(namesakes=False) for test in tests), default=0.0)
        evidence += by_rows if numbered else max(by_rows, 0.0)
        reason += "; other columns agree" * (by_rows > 0)
    if siblings and values.share < MOST:
        return None
    return _Claim(Link.of("reference", [(pointer, key)], reason, evidence), names, by_values >= LINKED)


def _could_point(pointer: Column, key: Column, names: Pointing) -> bool:
    ours, theirs, name = profile(pointer), profile(key), name_of(pointer)
    if is_audit(pointer) or is_audit(key) or (pointer.table is key.table and pointer.unique and name.own):
        return False
    # If its rows are not known to be people, one must have no manager: the top of the hierarchy.
    if pointer.table is key.table and name.has(vocabulary.SUPERIORS) and not is_people(key.table):
        return bool(pointer.rows_per_key.sum() < key.rows_per_key.sum())
    if theirs.text:
        return bool(names or ours.text) and not (theirs.scale and not names)
    if (pointer.kind == "time") != (key.kind == "time") or (name.measure and names < Pointing.KEY):
        return False
    # A table's own number points only at its namesake, as a profile's at its customer's.
    if (
        pointer.unique
        and name.own
        and not ours.period
        and names not in (Pointing.GENERIC, Pointing.KEY, Pointing.TABLE)
    ):
        return False
    leads = _leads(key) or name_of(key).identifier
    return (ours.whole or ours.period) and (leads or not (pointer.unique or name_of(key).measure))


def _describes_less(pointer: Column, key: Column, names: Pointing, between: Sequence[Candidate]) -> bool:
    """A short list may have one car of each make, but if it names their models it is no list of makes."""
    if names == Pointing.TABLE or name_of(key).identifier or pointer.unique:
        return False
    for candidate in between:
        ours = next(column for column in candidate.pair if column.table is pointer.table)
        finer = len(ours.values.keys) > len(pointer.values.keys) and not is_figure(ours)
        if finer and candidate.namesakes and candidate.evidence >= LINKED:
            return True
    return False


def _leads(column: Column) -> bool:
    return column is column.table.columns[0]


def _row_numbers(pointer: Column, key: Column, evidence: float, families: Families) -> float:
    """Every table numbers its rows from 1, so that says nothing unless both end together."""
    if not starts_afresh(key) and overlap(key, pointer).share > MOST:
        return evidence + DOUBTFUL
    alike = profile(pointer).numbers.tolist() == profile(key).numbers.tolist()
    return DOUBTFUL if alike and not families.hold_different_things(pointer.table, key.table) else 0.0


def _best(claims: Sequence[_Claim]) -> list[_Claim]:
    """The keys that one column points at. Small integers fit many, so there the best must stand out."""
    sure = [claim for claim in claims if claim.link.evidence >= LINKED]
    if not sure:
        return []
    strongest = max(claim.names for claim in sure)
    named = [claim for claim in sure if claim.names == strongest]
    named = [claim for claim in named if spelt_out(*claim.link.pairs[0])] or named
    if strongest >= Pointing.KEY or named[0].telling:
        # The owner of a key comes first, but a list of countries has no better claim than another.
        return [
            c
            for c in sure
            if c in named or (c.telling and c.primary and not name_of(c.link.right[0]).identifier)
        ]
    best = max(
        named,
        key=lambda c: (
            len("".join(name_of(c.link.right[0]).core)) * (strongest == Pointing.QUALIFIED),
            c.link.evidence,
        ),
    )
    rivals = [c for c in claims if c.names == strongest and c is not best and strongest != Pointing.QUALIFIED]
    return [best] if all(best.link.evidence - c.link.evidence > math.log(2) for c in rivals) else []


def _consistent(claims: Sequence[_Claim], tables: Sequence[Table], known: Sequence[Link]) -> list[Link]:
    """One key for each two tables. An order that copies its customer's name has still one customer."""
    reachability = Reachability(tables)
    keys: dict[tuple[Table, Table], tuple[Column, ...]] = {}
    used: set[frozenset[Column]] = set()

    def accept(link: Link) -> None:
        reachability.add(*link.tables)
        keys.setdefault(link.tables, link.right)
        used.update(map(frozenset, link.pairs))

    for link in known:
        accept(link)
    accepted = []
    for claim in sorted(claims, key=_precedence):
        link = claim.link
        if frozenset(link.pairs[0]) in used or keys.get(link.tables, link.right) != link.right:
            continue
        meant = claim.names >= Pointing.ROLE and (claim.primary or claim.names == Pointing.TABLE)
        mirrored = link.tables[::-1] in keys and link.left[0].unique and not name_of(link.left[0]).identifier
        unrelated = not reachability.joins(*link.tables) or link.tables[0] is link.tables[1]
        if not mirrored and (meant or unrelated or link.tables in keys):
            accept(link)
            accepted.append(link)
    return accepted


def _precedence(claim: _Claim) -> tuple[object, ...]:
    (pointer, key), link = claim.link.pairs[0], claim.link
    by_name = claim.names if claim.names >= Pointing.ROLE else Pointing.NONE
    leads = _leads(key)
    return (
        not claim.primary,
        -by_name,
        pointer.unique,
        not leads,
        link.rank[0],
        -key.table.source.size,
        link.rank,
    )
