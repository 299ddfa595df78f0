"""Testing each candidate against the links before it, to use it, suggest it or refuse it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, product

from smartint_jupyter.errors import listing
from smartint_jupyter.linking.agreement import Agreement, Pair, agreement
from smartint_jupyter.linking.candidates import Candidate
from smartint_jupyter.linking.judging import Strength
from smartint_jupyter.linking.links import Links
from smartint_jupyter.linking.looks import is_period
from smartint_jupyter.linking.lookups import differ_through_keys
from smartint_jupyter.linking.names import Likeness, names_an_identifier
from smartint_jupyter.progress import tracked
from smartint_jupyter.tables.table import Column, Table

# Wide tables have hundreds of columns with like numbers, so the weak candidates' tests are rationed.
_WEAK_TESTS = {Strength.FAINT: (12, 200), Strength.DOUBTFUL: (40, 400)}  # For two tables, and in all.
_IMPLIED_TESTS = 3
_FEW_GROUPS = 5


def weigh_all(links: Links, ordered: Sequence[Candidate]) -> None:
    # Numbers that cannot be tested yet wait, lest they join columns that a test would keep apart.
    waiting = []
    for candidate in tracked("Linking the columns", list(_rationed(ordered))):
        left, right = candidate.pair
        measures = left.values.meaning.ordered and not (left.unique or right.unique)
        untestable = measures or candidate.strength < Strength.LIKELY
        if untestable and not links.partition.shared(left.table, right.table):
            waiting.append(candidate)
        else:
            _weigh(links, candidate)
    for candidate in waiting:
        _weigh(links, candidate)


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
    if test and test.refutes and _outweighs(candidate, anchors, test):
        links.accept(pair, reason)
    elif (test and test.refutes) or (convinced and _implies_a_falsehood(links, pair, test)):
        links.partition.keep_apart(*pair)
    elif convinced:
        links.accept(pair, reason)
    elif _worth_a_mention(links, candidate, test):
        links.suggestions[pair] = reason


def _outweighs(candidate: Candidate, anchors: Sequence[Pair], test: Agreement) -> bool:
    """Text with one name and mostly the same values is not refuted by what only looks like a key."""
    if (
        candidate.names < Likeness.SAME
        or candidate.left.kind != "text"
        or candidate.overlap.containment < 0.5
    ):
        return False
    columns = (column for pair in anchors for column in pair)
    meant = any(names_an_identifier(c.name) or (c.unique and c is c.table.columns[0]) for c in columns)
    return (test.groups < _FEW_GROUPS and not meant) or _subdivides(candidate, anchors)


def _subdivides(candidate: Candidate, anchors: Sequence[Pair]) -> bool:
    """Whether each value lies under one value of the anchors, as a model lies under a make."""
    finer = max(candidate.pair, key=lambda column: len(column.values.keys))
    above = [c for pair in anchors for c in pair if c.table is finer.table and not is_period(c)]
    distinct = finer.table.distinct
    return bool(above) and distinct(above) < distinct([finer]) > 0.9 * distinct([finer, *above])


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
