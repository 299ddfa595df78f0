"""Deciding which candidate links to use, which to suggest, and which to refuse."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import combinations

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.progress import tracked
from smartint_jupyter.schema.agreement import Agreement, Pair, agreement, agreement_through
from smartint_jupyter.schema.attributes import Partition
from smartint_jupyter.schema.candidates import Candidate, Strength, candidates, is_counter
from smartint_jupyter.schema.names import Likeness, compact, is_generic, likeness
from smartint_jupyter.schema.rivals import Role, settle_rivals
from smartint_jupyter.schema.tables import Column, Table

_FAINT_TESTS = 12  # For each pair of tables; wide tables have hundreds of columns with like numbers.
_FAINT_TESTS_IN_ALL = 200


@dataclass
class Links:
    partition: Partition
    roles: list[Role]
    reasons: dict[Pair, str] = field(default_factory=dict)
    suggestions: dict[Pair, str] = field(default_factory=dict)


def find_links(tables: Sequence[Table], given: Collection[Pair], refused: Collection[Pair]) -> Links:
    """`tables` are in order of name, and so are the two columns of each pair."""
    overruled = {*given, *refused}
    found = [c for c in candidates(tables) if (c.left, c.right) not in overruled]
    by_hand = [Candidate(left, right, Strength.GIVEN, likeness(left, right)) for left, right in given]
    remaining, roles = settle_rivals([*by_hand, *found])
    links = Links(Partition(tables), roles)
    for pair in (*refused, *((role.pointer, role.target) for role in roles)):
        links.partition.keep_apart(*pair)

    remaining.sort(key=lambda candidate: candidate.priority)
    for candidate in remaining:
        if candidate.strength == Strength.GIVEN:
            _obey(links, candidate)
        elif candidate.strength == Strength.LIKELY and candidate.names == Likeness.REFERS:
            _accept(links, (candidate.left, candidate.right), candidate.reason)
    by_pair = {(c.left, c.right): c for c in remaining}
    for left, right in combinations(tables, 2):
        _link_same_layout(links, left, right, by_pair)
    _weigh_all(links, _without_excess(remaining))
    links.suggestions = {
        pair: reason
        for pair, reason in links.suggestions.items()
        if not links.partition.joined(*pair) and links.partition.can_join(*pair)
    }
    return links


def _obey(links: Links, candidate: Candidate) -> None:
    if not _accept(links, (candidate.left, candidate.right), candidate.reason):
        raise SmartIntError(
            f"Linking {candidate.left} and {candidate.right} would, through your other links, join two "
            "columns of one table or two that you unlinked. Undo one of those first."
        )


def _accept(links: Links, pair: Pair, reason: str) -> bool:
    if not links.partition.can_join(*pair):
        return False
    links.partition.join(*pair)
    links.reasons.setdefault(pair, reason)
    return True


def _link_same_layout(links: Links, left: Table, right: Table, found: dict[Pair, Candidate]) -> None:
    """Parts of one table have the same columns even when they share no value."""
    theirs = {compact(column.name): column for column in right.columns}
    pairs = [(c, theirs[compact(c.name)]) for c in left.columns if compact(c.name) in theirs]
    narrower = min(len(left.columns), len(right.columns))
    if len(pairs) < max(2, 0.75 * narrower) or all(is_generic(column.name) for column, _ in pairs):
        return
    if not all(links.partition.can_join(*pair) and _same_kind(*pair) for pair in pairs):
        return
    overlapping = [pair for pair in pairs if pair in found and found[pair].overlap.shared]
    if len(pairs) == len(left.columns) == len(right.columns):
        if len(pairs) == 2 and all(is_counter(column) for column, _ in overlapping):
            return
    elif len(pairs) < 3 or not _hold_different_rows(pairs, found):
        return
    for pair in pairs:
        _accept(links, pair, "the same name, in tables of the same layout")


def _same_kind(left: Column, right: Column) -> bool:
    if left.nested or right.nested:
        return left.nested and right.nested
    kinds = {column.kind for column in (left, right) if len(column.values.keys)}
    return len(kinds) < 2 or kinds == {"text", "number"}


def _hold_different_rows(pairs: Sequence[Pair], found: dict[Pair, Candidate]) -> bool:
    naming = [pair for pair in pairs if not pair[0].nested and (pair[0].kind == "text" or pair[0].unique)]
    return any(pair not in found or found[pair].overlap.containment < 0.3 for pair in naming)


def _without_excess(ordered: Sequence[Candidate]) -> list[Candidate]:
    faint = [c for c in ordered if c.strength == Strength.FAINT]
    faint.sort(key=lambda c: -c.overlap.shared / max(len(c.left.values.keys), len(c.right.values.keys)))
    tried: Counter[tuple[Table, Table]] = Counter()
    kept = []
    for candidate in faint:
        tried[tables := (candidate.left.table, candidate.right.table)] += 1
        if tried[tables] <= _FAINT_TESTS:
            kept.append(candidate)
    return [c for c in ordered if c.strength != Strength.FAINT] + kept[:_FAINT_TESTS_IN_ALL]


def _weigh_all(links: Links, ordered: Sequence[Candidate]) -> None:
    # Numbers that cannot be tested yet wait, lest they join columns that a test would keep apart.
    waiting = []
    for candidate in tracked("Linking the columns", ordered):
        left, right = candidate.left, candidate.right
        measures = left.values.meaning.ordered and not (left.unique or right.unique)
        if measures and not links.partition.shared(left.table, right.table):
            waiting.append(candidate)
        else:
            _weigh(links, candidate)
    for candidate in waiting:
        _weigh(links, candidate)


def _weigh(links: Links, candidate: Candidate) -> None:
    pair, reason = (candidate.left, candidate.right), candidate.reason
    if links.partition.joined(*pair):
        if candidate.strength >= Strength.LIKELY:
            links.reasons.setdefault(pair, reason)
        return
    if not links.partition.can_join(*pair):
        return
    anchors = [p for p in links.partition.shared(pair[0].table, pair[1].table) if not p[0].nested]
    test = agreement(pair, anchors) if anchors else None
    if test:
        reason += f"; {test.across:.0%} agree where {listing(column.name for column, _ in anchors)} match"
    elif candidate.strength == Strength.LIKELY and _differ_through_a_third_table(links.partition, pair):
        links.partition.keep_apart(*pair)
        return
    if test and test.refutes:
        links.partition.keep_apart(*pair)
    elif _convinces(candidate, test):
        _accept(links, pair, reason)
    elif candidate.strength > Strength.FAINT or (test and test.lift > 0.5 and test.groups >= 5):
        links.suggestions[pair] = reason


def _convinces(candidate: Candidate, test: Agreement | None) -> bool:
    if test is None:
        return candidate.strength == Strength.LIKELY
    if candidate.strength == Strength.FAINT:
        return test.lift > 0.9 and test.groups >= 20
    if candidate.strength == Strength.DOUBTFUL:
        same_name = candidate.names >= Likeness.SAME
        plain = same_name and not is_generic(candidate.left.name) and candidate.overlap.shared > 0
        return plain or test.lift > 0.5 or (same_name and test.across > 0.95)
    return bool(candidate.names) or test.lift > 0.1 or test.expected < 0.2 or test.across > 0.95


def _differ_through_a_third_table(partition: Partition, pair: Pair) -> bool:
    """A customer's city and a supplier's are two attributes, as the orders that join them show."""
    if any(column.unique for column in pair):
        return False
    pointers = [
        {
            table: (pointer, key)
            for key in column.table.columns
            if not key.nested and key.unique
            for table, pointer in partition.attribute_of[key].columns.items()
            if pointer is not key
        }
        for column in pair
    ]
    for table in sorted(pointers[0].keys() & pointers[1].keys(), key=repr)[:1]:
        agreeing = agreement_through(pair, (pointers[0][table], pointers[1][table]))
        return agreeing is not None and agreeing < 0.6
    return False
