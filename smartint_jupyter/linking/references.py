"""References by one column, which points at a key of another table, or of their own."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product

from smartint_jupyter.linking import vocabulary
from smartint_jupyter.linking.evidence import (
    DOUBTFUL,
    LINKED,
    MOST,
    NEARLY_ALL,
    agreement,
    agreement_in_row,
    closeness,
    is_counter,
    is_figure,
    is_key,
    overlap,
    profile,
    reach,
    starts_afresh,
)
from smartint_jupyter.linking.families import Families
from smartint_jupyter.linking.links import DECLARED, Link, Refused, Tables, is_linkable
from smartint_jupyter.linking.names import (
    Pointing,
    is_people,
    last_words,
    may_point,
    name_of,
    pointing,
    spelt_out,
    subject,
)
from smartint_jupyter.linking.shared import Candidates, is_audit
from smartint_jupyter.progress import tracked
from smartint_jupyter.tables.table import Column, Table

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
_TESTED, _FEWEST_TO_SUGGEST = 3, 8
_FEW_TABLES = 5  # Among more, trying all spellings would take too long.


@dataclass(frozen=True)
class _Claim:
    """That one column points at one key."""

    link: Link
    names: Pointing
    telling: bool  # The values would say so by themselves.
    numbered: bool  # Both columns may be mere row numbers.
    borne_out: bool = False  # The rows that it pairs up agree on something else.

    @property
    def signs(self) -> set[tuple[object, Column]]:
        """A sure claim vouches for others that have one of its signs.

        `dest` vouches for the `origin` of the same table, and one table's `movie_id` for another's.
        """
        pointer, key = self.link.pairs[0]
        signs: set[tuple[object, Column]] = {(pointer.table, key)} if profile(key).text else set()
        if name_of(pointer).identifier and not name_of(pointer).generic and self.link.evidence >= DOUBTFUL:
            signs.add((name_of(pointer).core, key))
        return signs

    def stands(self, earlier: Link | None) -> bool:
        """Whether it holds although another path, or the `earlier` reference, leads to that table."""
        if self.names == Pointing.TABLE or (self.primary and (self.names >= Pointing.ROLE or self.borne_out)):
            return True
        pointer, key = self.link.pairs[0]
        # An origin and a destination differ in most rows. A team's code is mostly its franchise's too.
        if earlier:
            return agreement_in_row(pointer, earlier.left[0]) < MOST or self.names == Pointing.MENTION
        signs = (self.names == Pointing.MENTION) + self.primary + self.telling
        return signs > 1 and not profile(key).period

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
    families: Families, known: Sequence[Link], refused: Refused
) -> tuple[list[Link], list[Link]]:
    """The references of one column that the evidence bears out, besides those `known`; and the doubtful."""
    tables, spoken_for = families.tables, {column for link in known for column in link.left}
    by_pointer = {}
    for pointer, keys in tracked("Looking for keys", _possible(tables, families.candidates).items()):
        if pointer not in spoken_for:
            allowed = [key for key in keys if frozenset((pointer, key)) not in refused]
            by_pointer[pointer] = _claims(pointer, allowed, families)
    best = {pointer: _best(claims) for pointer, claims in by_pointer.items()}
    sure = [claim for claims in best.values() for claim in claims]
    vouched = {sign for claim in sure for sign in claim.signs}
    doubtful: list[Link] = []
    for claims in (claims for pointer, claims in by_pointer.items() if not best[pointer]):
        if accepted := next((claim for claim in claims if not vouched.isdisjoint(claim.signs)), None):
            sure.append(accepted)
        else:
            doubtful += [claim.link for claim in claims if claim.link.evidence >= DOUBTFUL]
    return _consistent(sure, tables, known), doubtful


def _possible(tables: Sequence[Table], candidates: Candidates) -> dict[Column, dict[Column, None]]:
    """The keys worth weighing for each column. A lone table is read only where its names point at it."""
    possible: dict[Column, dict[Column, None]] = defaultdict(dict)
    for candidate in (candidate for between in candidates.values() for candidate in between):
        for pointer, key in (candidate.pair, candidate.pair[::-1]):
            if key.unique:
                possible[pointer][key] = None
    columns = [column for table in tables for column in table.columns if is_linkable(column)]
    keys = [
        column for column in columns if _leads(column) or name_of(column).identifier or name_of(column).own
    ]
    endings = {pointer: may_point(pointer) for pointer in columns}
    for key in (key for key in keys if len(tables) == 1 or key.unique):
        ends = last_words(name_of(key).core, subject(key.table))
        by_values = len(tables) > 1 and (profile(key).period or profile(key).whole)
        by_spelling = 1 < len(tables) <= _FEW_TABLES and _is_a_list_of_names(key)
        for pointer, wanted in endings.items():
            names = pointing(pointer, key) if wanted is None or not ends.isdisjoint(wanted) else Pointing.NONE
            if pointer.table is key.table:
                worth = pointer is not key and names >= (
                    Pointing.IDENTIFIER if by_values else Pointing.MENTION
                )
            else:
                alike = profile(pointer).text == profile(key).text
                worth = alike and bool(names or (by_values and _may_hold(key, pointer)) or by_spelling)
            if worth and key.unique:
                possible[pointer][key] = None
    return possible


def _is_a_list_of_names(key: Column) -> bool:
    """A bare `name` has no namesake to go by, so any text may be a spelling of it."""
    return name_of(key).bare and not name_of(key).identifier and profile(key).text


def _may_hold(key: Column, pointer: Column) -> bool:
    """Row numbers hold any small numbers, so with no name to go by the two must end together."""
    return not is_counter(key) or (not is_counter(pointer) and reach(pointer, key) > NEARLY_ALL)


def _claims(pointer: Column, keys: Sequence[Column], families: Families) -> list[_Claim]:
    """The likeliest first. Rows are paired only to decide among the best few that are in doubt."""
    claims: list[_Claim] = []
    for names, key in sorted(((pointing(pointer, key), key) for key in keys), key=lambda item: -item[0]):
        settled = (c for c in claims if c.link.evidence >= LINKED and c.primary and not c.telling)
        if any(names < claim.names for claim in settled):
            break
        claims += filter(None, [_weigh(pointer, key, names, families)])
    claims.sort(key=lambda claim: claim.link.rank)
    if not claims or claims[0].link.evidence < LINKED:
        claims[:_TESTED] = [_tested(claim, families) for claim in claims[:_TESTED]]
    return sorted(claims, key=lambda claim: claim.link.rank)


def _weigh(pointer: Column, key: Column, names: Pointing, families: Families) -> _Claim | None:
    if not _could_point(pointer, key, names):
        return None
    named = names >= Pointing.ROLE and profile(key).text
    respelt = named or (len(families.tables) <= _FEW_TABLES and _is_a_list_of_names(key))
    values = overlap(pointer, key, namesakes=named, respelt=respelt)
    siblings, telling = families.are_siblings(pointer.table, key.table), values.evidence >= LINKED
    # A table that lists only some of the things is still looked up, if they are known by a code.
    in_part = names >= Pointing.KEY and (name_of(key).identifier or pointer.unique) and not siblings
    in_part &= names == Pointing.TABLE or values.common > MOST * len(key.values.keys)
    if not values.common or (values.share < MOST and not in_part):
        return None
    counts_rows = names == Pointing.KEY and is_counter(key) and not pointer.unique
    if is_figure(key) and not (_leads(key) or telling or counts_rows or names == Pointing.TABLE):
        return None
    if pointer.table is key.table and names < Pointing.ROLE and values.evidence < DOUBTFUL:
        return None
    by_design = is_key([key], [pointer], named=_named_as_a_key(pointer, key, names, families))
    if not by_design or _describes_less(pointer, key, names, families):
        return None
    by_values = min(max(values.evidence, 0.0) if in_part else values.evidence, LINKED + values.share)
    evidence = _by_name(pointer, key, names) + by_values + closeness(pointer, key)
    if names < Pointing.GENERIC and is_counter(key):
        evidence += math.log(reach(pointer, key))  # A count of up to 20 fits the first 20 of any row numbers.
    if name_of(key).identifier and values.common == len(key.values.keys) >= _FEWEST_TO_SUGGEST:
        evidence = max(evidence, DOUBTFUL * values.share)  # It holds every key, and perhaps nothing else.
    numbered = is_counter(pointer) and is_counter(key) and (siblings or names < Pointing.ROLE)
    if numbered:
        evidence = _row_numbers(pointer, key, evidence, families)
    link = Link.of("reference", [(pointer, key)], f"{_NAMES[names][1]}; {values}", evidence)
    return _Claim(link, names, telling, numbered)


def _named_as_a_key(pointer: Column, key: Column, names: Pointing, families: Families) -> bool:
    """However few its rows: if it leads its table, and is a lookup's or all that the tables share."""
    if names != Pointing.KEY or not _leads(key):
        return names == Pointing.TABLE
    shared = [c for c in families.candidates_between(pointer.table, key.table) if c.evidence >= LINKED]
    return not _leads(pointer) or all(pointer.unique and key in candidate.pair for candidate in shared)


def _by_name(pointer: Column, key: Column, names: Pointing) -> float:
    weight = _NAMES[names][0]
    # Any date can be looked up in a calendar, and any grade in a list of grades.
    listed = names == Pointing.MENTION and _leads(key) and not name_of(pointer).measure
    if listed or key.kind == "time":
        return max(weight, _NAMES[Pointing.GENERIC if is_figure(key) else Pointing.ROLE][0])
    numbers_its_rows = names == Pointing.GENERIC and name_of(key).bare and not profile(key).text
    return weight - numbers_its_rows


def _tested(claim: _Claim, families: Families) -> _Claim:
    """A true key pairs up rows whose namesakes agree. But they need not, unless it only numbers the rows."""
    (pointer, key), link = claim.link.pairs[0], claim.link
    between = families.candidates_between(*link.tables)
    alike = (c.pair for c in between if c.evidence >= LINKED or (c.namesakes and c.evidence > 0))
    others = [pair for pair in alike if {pointer, key}.isdisjoint(pair)]
    # With no name to go by, only a key is worth the test: any unique figure would pair up the same rows.
    if not (claim.names or name_of(key).identifier) or (link.evidence <= 0 and not claim.numbered):
        return claim
    tests = (
        agreement(pair, [(pointer, key) if pair[0].table is pointer.table else (key, pointer)])
        for pair in others[:_TESTED]
    )
    by_rows = max((test.evidence(namesakes=False) for test in tests if test), default=0.0)
    evidence = link.evidence + (by_rows if claim.numbered else max(by_rows, 0.0))
    reason = link.reason + "; other columns agree" * (by_rows > 0)
    return replace(claim, link=replace(link, evidence=evidence, reason=reason), borne_out=by_rows >= LINKED)


def _could_point(pointer: Column, key: Column, names: Pointing) -> bool:
    ours, theirs, name = profile(pointer), profile(key), name_of(pointer)
    if is_audit(pointer) or is_audit(key) or (pointer.table is key.table and name.own):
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


def _describes_less(pointer: Column, key: Column, names: Pointing, families: Families) -> bool:
    """A short list may have one car of each make, but if it names their models it is no list of makes."""
    if names == Pointing.TABLE or name_of(key).identifier or pointer.unique:
        return False
    for candidate in families.candidates_between(pointer.table, key.table):
        ours = next(column for column in candidate.pair if column.table is pointer.table)
        finer = len(ours.values.keys) > len(pointer.values.keys) and not is_figure(ours)
        if finer and candidate.namesakes and candidate.evidence >= LINKED and key not in candidate.pair:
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
    # A user's `partner_id` may be unique too, but the partners are listed where it points.
    if any(claim.primary and claim.names >= Pointing.ROLE for claim in sure):
        sure = [claim for claim in sure if claim.primary or claim.names == Pointing.TABLE or claim.telling]
    strongest = max((claim.names for claim in sure), default=Pointing.NONE)
    named = [claim for claim in sure if claim.names == strongest]
    named = [claim for claim in named if spelt_out(*claim.link.pairs[0])] or named
    if not named or strongest >= Pointing.KEY or named[0].telling:
        # An identifier has one owner, but one list of countries has no better claim than another.
        lists = [c for c in sure if c.telling and c.primary and not name_of(c.link.right[0]).identifier]
        return list(dict.fromkeys([*named, *lists]))
    if strongest == Pointing.QUALIFIED:  # `main_media_type_id` names `media_type` more fully than `type`.
        return [max(named, key=lambda claim: len("".join(name_of(claim.link.right[0]).core)))]
    rivals = (claim for claim in claims if claim.names == strongest and claim is not named[0])
    return named[:1] if all(named[0].link.evidence - c.link.evidence > math.log(2) for c in rivals) else []


def _consistent(claims: Sequence[_Claim], tables: Sequence[Table], known: Sequence[Link]) -> list[Link]:
    """One key for each two tables. An order that copies its customer's name has still one customer."""
    reachability = Reachability(tables)
    first: dict[Tables, Link] = {}
    used: set[frozenset[Column]] = set()

    def accept(link: Link) -> None:
        reachability.add(*link.tables)
        first.setdefault(link.tables, link)
        used.update(map(frozenset, link.pairs))

    for link in known:
        accept(link)
    accepted = []
    for claim in sorted(claims, key=_precedence):
        link, earlier = claim.link, first.get(claim.link.tables)
        if frozenset(link.pairs[0]) in used or (earlier and earlier.right != link.right):
            continue
        mirrored = link.tables[::-1] in first and link.left[0].unique and not link.by_identifier
        unrelated = not reachability.joins(*link.tables) or link.tables[0] is link.tables[1]
        if not mirrored and (unrelated or claim.stands(earlier)):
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
