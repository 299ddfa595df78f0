"""Deciding which candidate links to use, which to suggest, and which to refuse."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, islice, product

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.progress import tracked
from smartint_jupyter.schema.agreement import Agreement, Pair, agreement
from smartint_jupyter.schema.attributes import Partition, Role
from smartint_jupyter.schema.candidates import Candidate, candidates
from smartint_jupyter.schema.judging import Strength
from smartint_jupyter.schema.layouts import same_layout
from smartint_jupyter.schema.looks import is_counter, is_period
from smartint_jupyter.schema.lookups import differ_through_keys
from smartint_jupyter.schema.names import Likeness, likeness, refers
from smartint_jupyter.schema.rivals import settle_rivals
from smartint_jupyter.schema.roles import hidden_roles
from smartint_jupyter.schema.tables import Column, Table

# Wide tables have hundreds of columns with like numbers, so the weak candidates' tests are rationed.
_WEAK_TESTS = {Strength.FAINT: (12, 200), Strength.DOUBTFUL: (40, 400)}  # For two tables, and in all.
_IMPLIED_TESTS = 3
_ANCHORS = 8


@dataclass
class Links:
    partition: Partition
    roles: list[Role]
    reasons: dict[Pair, str] = field(default_factory=dict)
    suggestions: dict[Pair, str] = field(default_factory=dict)
    settled: set[Column] = field(default_factory=set)  # By the user or by layout, and so not tested again.

    def accept(self, pair: Pair, reason: str) -> bool:
        if not self.partition.can_join(*pair):
            return False
        self.partition.join(*pair)
        self.reasons.setdefault(pair, reason)
        return True

    def is_linked(self, column: Column) -> bool:
        in_a_role = any(role.pointer is column for role in self.roles)
        return in_a_role or len(self.partition.attribute_of[column].columns) > 1

    def anchors(self, pair: Pair) -> list[Pair]:
        """What the two columns' tables are known to share; the columns of most values say most."""
        shared = [p for p in self.partition.shared(pair[0].table, pair[1].table) if not p[0].nested]
        return sorted(shared, key=lambda p: -len(p[0].values.keys))[:_ANCHORS]


def find_links(tables: Sequence[Table], given: Collection[Pair], refused: Collection[Pair]) -> Links:
    """`tables` are in order of name, and so are the two columns of each pair."""
    overruled = {*given, *refused}
    found = [c for c in candidates(tables) if c.pair not in overruled]
    by_hand = [Candidate(left, right, Strength.GIVEN, likeness(left, right)) for left, right in given]
    remaining, roles = settle_rivals([*by_hand, *found])
    remaining.sort(key=lambda candidate: candidate.priority)
    links = _linked(tables, remaining, roles, refused)
    if hidden := hidden_roles(remaining, links.partition, roles, links.settled):
        taken = {frozenset((role.pointer, role.target)) for role in hidden}
        remaining = [c for c in remaining if frozenset(c.pair) not in taken]
        links = _linked(tables, remaining, [*roles, *hidden], refused)
    return links


def _linked(
    tables: Sequence[Table], remaining: Sequence[Candidate], roles: list[Role], refused: Collection[Pair]
) -> Links:
    links = Links(Partition(tables), roles)
    given = (c.pair for c in remaining if c.strength == Strength.GIVEN)
    links.settled.update(column for pair in (*given, *refused) for column in pair)
    for pair in (*refused, *((role.pointer, role.target) for role in roles)):
        links.partition.keep_apart(*pair)
    _take_as_read(links, remaining)
    by_pair = {candidate.pair: candidate for candidate in remaining}
    for left, right in combinations(tables, 2):
        for pair in same_layout(left, right, links.partition, by_pair):
            links.accept(pair, "the same name, in tables of the same layout")
            links.settled.update(pair)
    _weigh_all(links, list(_rationed(remaining)))
    links.suggestions = {
        pair: reason
        for pair, reason in links.suggestions.items()
        if not links.partition.joined(*pair) and links.partition.can_join(*pair)
    }
    return links


def _take_as_read(links: Links, ordered: Sequence[Candidate]) -> None:
    """The user's links, and the columns that are named after another table."""
    for candidate in ordered:
        if candidate.strength == Strength.GIVEN and not links.accept(candidate.pair, candidate.reason):
            raise SmartIntError(
                f"Linking {candidate.left} and {candidate.right} would, through your other links, join two "
                "columns of one table or two that you unlinked. Undo one of those first."
            )
    referring = [c for c in ordered if c.strength == Strength.LIKELY and c.names == Likeness.REFERS]
    for candidate in referring:
        links.accept(candidate.pair, candidate.reason)
    # `student_id` means the row numbers of `students`, and not those of a table that merely looks like it.
    referred = {c.right if refers(*c.pair) else c.left for c in referring} | {r.target for r in links.roles}
    for candidate in ordered:
        pair = candidate.pair
        if (
            not referred.isdisjoint(pair)
            and candidate.strength < Strength.LIKELY
            and all(map(is_counter, pair))
        ):
            links.partition.keep_apart(*pair)


def _rationed(ordered: Sequence[Candidate]) -> Iterator[Candidate]:
    yield from (c for c in ordered if c.strength not in _WEAK_TESTS)
    for strength, (for_two, in_all) in sorted(_WEAK_TESTS.items(), reverse=True):
        weak = sorted(
            (c for c in ordered if c.strength == strength), key=lambda c: (-c.names, -c.overlap.mutual)
        )
        tried: Counter[tuple[Table, Table]] = Counter()
        kept = []
        for candidate in weak:
            tried[tables := (candidate.left.table, candidate.right.table)] += 1
            if tried[tables] <= for_two:
                kept.append(candidate)
        yield from kept[:in_all]


def _weigh_all(links: Links, ordered: Sequence[Candidate]) -> None:
    # Numbers that cannot be tested yet wait, lest they join columns that a test would keep apart.
    waiting = []
    for candidate in tracked("Linking the columns", ordered):
        left, right = candidate.pair
        measures = left.values.meaning.ordered and not (left.unique or right.unique)
        untestable = measures or candidate.strength < Strength.LIKELY
        if untestable and not links.partition.shared(left.table, right.table):
            waiting.append(candidate)
        else:
            _weigh(links, candidate)
    for candidate in waiting:
        _weigh(links, candidate)


def _weigh(links: Links, candidate: Candidate) -> None:
    pair, reason = candidate.pair, candidate.reason
    if links.partition.joined(*pair):
        if candidate.strength >= Strength.PLAUSIBLE:
            links.reasons.setdefault(pair, reason)
        return
    if not links.partition.can_join(*pair):
        return
    anchors = links.anchors(pair)
    test = agreement(pair, anchors) if anchors else None
    if test and test.lift > 0.5:
        reason += f"; {test.across:.0%} agree where {listing(column.name for column, _ in anchors)} match"
    untestable_namesake = bool(anchors) and candidate.strength == Strength.PLAUSIBLE
    convinced = _convinces(candidate, test) or (untestable_namesake and candidate.names >= Likeness.ALIKE)
    if (test and test.refutes) or (convinced and _implies_a_falsehood(links, pair, test)):
        links.partition.keep_apart(*pair)
    elif convinced:
        links.accept(pair, reason)
    elif _worth_a_mention(links, candidate, test):
        links.suggestions[pair] = reason


def _worth_a_mention(links: Links, candidate: Candidate, test: Agreement | None) -> bool:
    if candidate.strength == Strength.FAINT:
        return test is not None and test.lift > 0.5 and test.groups >= 5
    pointers = (column for column in candidate.pair if not column.unique)
    return bool(candidate.names) or not any(map(links.is_linked, pointers))


def _convinces(candidate: Candidate, test: Agreement | None) -> bool:
    if test is None:
        return candidate.strength == Strength.LIKELY
    match candidate.strength:
        case Strength.FAINT:
            return test.lift > 0.9 and test.groups >= 20
        case Strength.DOUBTFUL:
            if is_period(candidate.left) and test.completes_a_key:
                return True
            same_name = candidate.names >= Likeness.ALIKE
            return (test.lift > 0.5 and (same_name or test.groups >= 5)) or (same_name and test.across > 0.95)
        case Strength.PLAUSIBLE:
            return True
    return bool(candidate.names) or test.lift > 0.1 or test.expected < 0.2 or test.across > 0.95


def _implies_a_falsehood(links: Links, pair: Pair, test: Agreement | None) -> bool:
    """A link joins every column of one attribute to every column of the other, so those must pass too."""
    if test is None and differ_through_keys(pair, links.partition, links.roles):
        return True
    sides: list[list[Column]] = [
        sorted(links.partition.attribute_of[column].columns.values(), key=repr) for column in pair
    ]
    implied = ((other, links.anchors(other)) for other in product(sides[0], sides[1]) if other != pair)
    keyed = (item for item in implied if any(c.unique for anchor in item[1] for c in anchor))
    tests = (agreement(other, anchors) for other, anchors in islice(keyed, _IMPLIED_TESTS))
    return any(test and test.refutes for test in tests)
