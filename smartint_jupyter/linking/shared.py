"""Shared attributes: columns that mean the same, in tables that no key joins."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from heapq import nlargest

from smartint_jupyter.errors import listing
from smartint_jupyter.linking import vocabulary
from smartint_jupyter.linking.evidence import (
    DOUBTFUL,
    LINKED,
    MOST,
    NEARLY_ALL,
    agreement,
    agreement_in_row,
    closeness,
    in_other_units,
    is_counter,
    is_figure,
    one_population,
    overlap,
    overlapping,
    profile,
    within_range,
)
from smartint_jupyter.linking.links import Link, Pair, Tables, is_linkable
from smartint_jupyter.linking.names import Likeness, contrast, likeness, name_of, namesakes
from smartint_jupyter.progress import tracked
from smartint_jupyter.tables.table import Column, Table

# The weight of one name, by what the columns hold. Any two tables may have a year, a price or a rating.
_SAME_NAME = {"text": 6.0, "number": 5.0, "measure": 4.3, "generic text": 3.5, "generic": 2.0, "period": 2.0}
_RELATED_NAME = 2.0
_KINSHIP = 4.0  # What a name gains in tables that are known to share something else.

# Wide tables have hundreds of columns with like numbers, so strangers are rationed.
_TEXT_PAIRS, _NUMBER_COLUMNS, _NUMBER_PAIRS, _STRANGERS_TESTED = 20_000, 400, 2_000, 8
_ANCHORS = 8


@dataclass(frozen=True)
class LinkCandidate:
    """Two columns that may be one attribute, weighed by their own names and values alone."""

    pair: Pair
    names: Likeness
    evidence: float
    values: str  # What to say of them.
    disjoint: bool = False  # Namesakes with no value in common: linking them would find nothing.

    @property
    def reason(self) -> str:
        names = {Likeness.NONE: "different names", Likeness.SAME: "the same name"}
        return f"{names.get(self.names, 'similar names')}; {self.values}"

    @property
    def namesakes(self) -> bool:
        return self.names >= Likeness.ALIKE

    @property
    def support(self) -> float:
        """How far it shows that the tables are about the same things. Two flags count as one sure link."""
        if not self.namesakes or self.evidence >= LINKED:
            return float(self.namesakes)
        return MOST * (self.evidence >= DOUBTFUL and profile(self.pair[0]).scale)


Candidates = Mapping[Tables, Sequence[LinkCandidate]]


@dataclass
class Sharing:
    """What two tables share, what they may share, and what their rows show to differ."""

    links: list[Link] = field(default_factory=list)
    doubtful: list[Link] = field(default_factory=list)
    apart: list[Pair] = field(default_factory=list)
    tests: int = 0
    # For each two tables that crosswalks may join, the columns that were known beforehand to mean the same.
    anchors: dict[Tables, list[Pair]] = field(default_factory=dict)


def find_candidates(tables: Sequence[Table]) -> dict[Tables, list[LinkCandidate]]:
    """For each two tables, in the order given, the surest first."""
    columns = [column for table in tables for column in table.columns if is_linkable(column)]
    if len(tables) < 2:
        return {}
    texts = {column for column in tracked("Reading the columns", columns) if profile(column).text}
    numbers = nlargest(
        _NUMBER_COLUMNS, (c for c in columns if c not in texts), key=lambda c: len(c.values.keys)
    )
    pairs = [(columns[left], columns[right]) for left, right in sorted(set(namesakes(columns)))]
    for kept, most in ((texts, _TEXT_PAIRS), (set(numbers), _NUMBER_PAIRS)):
        pairs += overlapping([column for column in columns if column in kept], most)
    found = defaultdict(list)
    for pair in dict.fromkeys(pairs):
        if candidate := _weigh(pair):
            found[pair[0].table, pair[1].table].append(candidate)
    return {tables: sorted(between, key=_priority) for tables, between in found.items()}


def find_shared(
    candidates: Sequence[LinkCandidate], given: Sequence[Pair], *, test: bool, strict: bool
) -> Sharing:
    """Each candidate is tested on the rows that `given` and the surer candidates pair up.

    `strict` is for two tables of one database, where each column says something of its own table's rows,
    and its name and values alone prove nothing.
    """
    sharing, anchors = Sharing(), list(given)
    taken = {column for pair in given for column in pair}
    roles = _roles([c for c in candidates if taken.isdisjoint(c.pair) and not strict])
    sharing.links += (Link.of("shared", [c.pair], c.reason, c.evidence) for c in roles)
    taken.update(column for candidate in roles for column in candidate.pair)
    strangers, likely = 0, sum(candidate.support for candidate in candidates)
    for candidate in (candidate for candidate in candidates if taken.isdisjoint(candidate.pair)):
        others = max(len(anchors) + bool(roles), int(likely - candidate.support))
        evidence = candidate.evidence + _kinship(candidate, others)
        if strict and is_figure(candidate.pair[0]):
            continue
        promising = evidence >= DOUBTFUL or candidate.namesakes
        strangers += not promising
        tested = test and not candidate.disjoint and (promising or strangers <= _STRANGERS_TESTED)
        sharing.tests += bool(tested and anchors)
        by_rows, reason = _by_rows(candidate, anchors if tested else [])
        evidence = (
            DOUBTFUL if candidate.disjoint else min(evidence, LINKED - 1 if strict else math.inf) + by_rows
        )
        link = Link.of("shared", [candidate.pair], candidate.reason + reason, evidence)
        if evidence >= LINKED:
            sharing.links.append(link)
            anchors.append(candidate.pair)
            taken.update(candidate.pair)
        elif evidence >= DOUBTFUL and (candidate.names or by_rows or profile(candidate.pair[0]).text):
            sharing.doubtful.append(link)
        elif by_rows < -DOUBTFUL:
            sharing.apart.append(candidate.pair)
    sharing.doubtful = [link for link in sharing.doubtful if taken.isdisjoint(link.pairs[0])]
    return sharing


def is_audit(column: Column) -> bool:
    return name_of(column).has(vocabulary.BOOKKEEPING) and profile(column).period


def _weigh(pair: Pair) -> LinkCandidate | None:
    names = likeness(*pair)
    if names < Likeness.SAME and any(map(_is_misread, pair)):
        names = Likeness.NONE
    fewer, more = sorted(pair, key=lambda column: len(column.values.keys))
    if not len(fewer.values.keys):
        # The name alone speaks for it, which is enough for the key of a table that has no rows yet.
        evidence = _by_name(pair, names) if fewer is fewer.table.columns[0] else DOUBTFUL
        return LinkCandidate(pair, names, evidence, "one is empty") if names == Likeness.SAME else None
    numbered = names != Likeness.ALIKE and any(name_of(c).bare and is_counter(c) for c in pair)
    if numbered or any(map(is_audit, pair)):
        return None
    one_kind = profile(fewer).text == profile(more).text and (fewer.kind == "time") == (more.kind == "time")
    if one_kind and not profile(fewer).text:
        return _weigh_numbers(pair, names, fewer, more)
    return _weigh_labels(pair, names, fewer, more) if one_kind or names >= Likeness.ALIKE else None


def _is_misread(column: Column) -> bool:
    """Fractions identify nothing, whatever their name seems to say."""
    return name_of(column).identifier and column.kind == "number" and not profile(column).whole


def _weigh_labels(pair: Pair, names: Likeness, fewer: Column, more: Column) -> LinkCandidate | None:
    by_name = _by_name(pair, names)
    values = overlap(fewer, more, namesakes=by_name >= LINKED, respelt=names >= Likeness.ALIKE)
    if not values.common:
        same = names == Likeness.SAME and by_name >= LINKED
        return LinkCandidate(pair, names, 0, str(values), disjoint=True) if same else None
    # Each may hold the same cities, but one's are where people live and the other's where they work.
    by_values = min(values.evidence, DOUBTFUL) if contrast(*pair) else values.evidence
    return LinkCandidate(pair, names, by_name + by_values, str(values))


def _weigh_numbers(pair: Pair, names: Likeness, fewer: Column, more: Column) -> LinkCandidate | None:
    by_name, figures = _by_name(pair, names), all(map(is_figure, pair))
    if figures and names >= Likeness.ALIKE and in_other_units(*pair):
        return LinkCandidate(pair, names, 0, "perhaps in other units", disjoint=True)
    if figures and Likeness.NONE < names < Likeness.ALIKE and one_population(*pair):
        by_name = _SAME_NAME["measure"]  # `income` and `hh_income`
    values, by_values = overlap(fewer, more), within_range(fewer, more) + closeness(fewer, more)
    if name_of(fewer).identifier and name_of(more).identifier:
        by_values = max(by_values, values.evidence) if values.common else -DOUBTFUL
    elif not names and (len(fewer.values.keys) < DOUBTFUL or values.share < MOST):
        return None
    return LinkCandidate(pair, names, by_name + by_values, str(values))


def _by_name(pair: Pair, names: Likeness) -> float:
    text, period = any(profile(c).text for c in pair), all(profile(c).period for c in pair)
    if names < Likeness.ALIKE:
        return _RELATED_NAME if names == Likeness.QUALIFIED or (names and text) else 0.0
    if all(name_of(column).generic for column in pair):
        codes = name_of(pair[0]).identifier and not name_of(pair[0]).bare
        return _SAME_NAME["generic text" if text else "number" if codes else "generic"]
    if text:
        return _SAME_NAME["text"]
    if period or name_of(pair[0]).has(vocabulary.CALENDAR):
        return _SAME_NAME["period"] - (0 if period else closeness(*pair))
    return _SAME_NAME["measure" if name_of(pair[0]).has(vocabulary.MEASURES) else "number"]


def _kinship(candidate: LinkCandidate, others: int) -> float:
    """What a name gains where the tables have, or are likely to have, this many other links."""
    periods = all(profile(column).period for column in candidate.pair)
    if candidate.names < (Likeness.QUALIFIED if periods else Likeness.ALIKE):
        return 0.0
    generic = all(name_of(column).generic for column in candidate.pair)
    return _KINSHIP * min(1, others / (DOUBTFUL if generic else 1))


def _by_rows(candidate: LinkCandidate, anchors: Collection[Pair]) -> tuple[float, str]:
    """The weight of the rows that the anchors pair up, and what to say of it."""
    telling = nlargest(_ANCHORS, anchors, key=lambda pair: len(pair[0].values.keys))
    if not telling or not (rows := agreement(candidate.pair, telling)):
        return 0.0, ""
    # Where the anchors settle a value it adds nothing to them, so each table keeps its own if any differ.
    columns = (column for pair in anchors for column in pair)
    identified = any(name_of(c).identifier or (c.unique and c is c.table.columns[0]) for c in columns)
    settled = (
        rows.expected > NEARLY_ALL if identified else is_figure(candidate.pair[0]) and rows.expected == 1
    )
    differ = not math.isclose(rows.across, 1) and 1 - rows.across > 2 * (1 - rows.expected)
    if rows.keyed and settled and differ and not _subdivides(candidate, anchors):
        return -math.inf, ""
    evidence = rows.evidence(namesakes=candidate.namesakes or candidate.evidence >= LINKED)
    reason = f"; {rows.across:.0%} agree where {listing(column.name for column, _ in anchors)} match"
    return evidence, reason * (evidence > DOUBTFUL and rows.across > MOST)


def _subdivides(candidate: LinkCandidate, anchors: Collection[Pair]) -> bool:
    """Whether it has more values than any anchor, as models outnumber makes."""
    size = max(len(column.values.keys) for column in candidate.pair)
    return profile(candidate.pair[0]).text and all(
        size > len(c.values.keys) for pair in anchors for c in pair
    )


def _roles(candidates: Sequence[LinkCandidate]) -> list[LinkCandidate]:
    """`origin` and `dest` both hold airports, and neither has the better claim to be `airport`."""
    sure = [c for c in candidates if c.evidence >= LINKED and profile(c.pair[0]).text]
    named = {column for candidate in sure if candidate.namesakes for column in candidate.pair}
    free = [candidate for candidate in sure if named.isdisjoint(candidate.pair)]
    claims = Counter(column for candidate in free for column in candidate.pair)
    roles = []
    for target, count in claims.items():
        rivals = [candidate for candidate in free if target in candidate.pair]
        others = [column for candidate in rivals for column in candidate.pair if column is not target]
        # `name` and `official_name` are two spellings of one thing.
        if count > 1 and all(claims[c] == 1 for c in others) and agreement_in_row(*others[:2]) < MOST:
            roles += rivals
    return roles


def _priority(candidate: LinkCandidate) -> tuple[object, ...]:
    """What says which row this is comes before what measures it, and the coarse before the fine."""
    left = candidate.pair[0]
    sure = candidate.evidence >= LINKED and not is_figure(left)
    size = max(len(column.values.keys) for column in candidate.pair)
    identifies = name_of(left).identifier or any(column.unique for column in candidate.pair)
    strength = -round(candidate.evidence, 6)
    if sure:
        return 0, not candidate.namesakes, not identifies, size, strength, repr(candidate.pair)
    return 1, is_figure(left), not candidate.namesakes, strength, size, repr(candidate.pair)
