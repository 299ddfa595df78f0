"""Linking: the links that need no test, then those that do, then the roles that those reveal."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import combinations

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.linking.attributes import Partition, Role
from smartint_jupyter.linking.candidates import Candidate, candidates
from smartint_jupyter.linking.judging import Strength
from smartint_jupyter.linking.layouts import same_layout
from smartint_jupyter.linking.links import Links
from smartint_jupyter.linking.looks import is_counter
from smartint_jupyter.linking.names import Likeness, likeness, refers
from smartint_jupyter.linking.rivals import settle_rivals
from smartint_jupyter.linking.roles import hidden_roles
from smartint_jupyter.linking.weighing import weigh_all
from smartint_jupyter.tables.table import Table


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
    weigh_all(links, remaining)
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
