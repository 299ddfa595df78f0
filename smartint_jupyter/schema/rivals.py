"""When two columns of one table both match a column of another: two roles, or a doubt."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from smartint_jupyter.schema.candidates import Candidate, Strength
from smartint_jupyter.schema.names import Likeness
from smartint_jupyter.schema.tables import Column, Table


@dataclass(frozen=True)
class Role:
    """`pointer` leads to the table of `target`, as `flights.dest` leads to `airports.faa`."""

    pointer: Column
    target: Column
    reason: str


def settle_rivals(candidates: Iterable[Candidate]) -> tuple[list[Candidate], list[Role]]:
    by_tables: dict[tuple[Table, Table], list[Candidate]] = defaultdict(list)
    for candidate in candidates:
        by_tables[candidate.left.table, candidate.right.table].append(candidate)
    kept: list[Candidate] = []
    roles: list[Role] = []
    for between in by_tables.values():
        plain, found = _settle(between)
        kept += plain
        roles += found
    return kept, roles


def _settle(between: Sequence[Candidate]) -> tuple[list[Candidate], list[Role]]:
    likely = [c for c in between if c.strength >= Strength.LIKELY]
    named = {column for c in likely if _is_named(c) for column in (c.left, c.right)}
    # A column that has a namesake in the other table is spoken for.
    partners: dict[Column, list[Candidate]] = defaultdict(list)
    for candidate in likely:
        for target, pointer in ((candidate.left, candidate.right), (candidate.right, candidate.left)):
            if _is_named(candidate) or pointer not in named:
                partners[target].append(candidate)

    roles: dict[Candidate, Role] = {}
    doubtful: set[Candidate] = set()
    for target, rivals in partners.items():
        if len(rivals) < 2:
            continue
        given = [c for c in rivals if c.strength == Strength.GIVEN]
        plain = [c for c in rivals if c.names == Likeness.SAME and len(given) < 2]
        one_to_many = all(len(partners.get(_other(c, target), ())) <= 1 for c in rivals)
        only_link = len(rivals) == len(likely) and not plain and not given
        if one_to_many and (target.unique or only_link):
            roles |= {c: Role(_other(c, target), target, c.reason) for c in rivals if c not in plain}
        elif len(given) > 1:
            roles |= {c: Role(_other(c, target), target, c.reason) for c in given}
        elif not given:
            best = max(c.names for c in rivals)
            winners = [c for c in rivals if c.names == best]
            doubtful.update(c for c in rivals if len(winners) > 1 or c not in winners)
    kept = [replace(c, strength=Strength.DOUBTFUL) if c in doubtful else c for c in between if c not in roles]
    return kept, list(roles.values())


def _is_named(candidate: Candidate) -> bool:
    return candidate.names >= Likeness.SAME or candidate.strength == Strength.GIVEN


def _other(candidate: Candidate, column: Column) -> Column:
    return candidate.right if candidate.left is column else candidate.left
