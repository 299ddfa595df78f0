"""When two columns of one table both match a column of another: two roles, or a doubt."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from smartint_jupyter.linking.agreement import agreement_in_row
from smartint_jupyter.linking.attributes import Role
from smartint_jupyter.linking.candidates import Candidate
from smartint_jupyter.linking.judging import Strength
from smartint_jupyter.linking.names import Likeness, are_counterparts
from smartint_jupyter.tables.table import Column, Table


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
    serious = [c for c in between if c.strength >= Strength.PLAUSIBLE]
    # A column that has a namesake in the other table is spoken for.
    named = {column for c in serious if _is_named(c) for column in c.pair}
    partners: dict[Column, list[Candidate]] = defaultdict(list)
    for candidate in serious:
        for target, pointer in (candidate.pair, candidate.pair[::-1]):
            if _is_named(candidate) or pointer not in named:
                partners[target].append(candidate)

    roles: dict[Candidate, Role] = {}
    doubtful: set[Candidate] = set()
    for target, rivals in partners.items():
        if len(rivals) < 2:
            continue
        given = [c for c in rivals if c.strength == Strength.GIVEN]
        if len(given) > 1:
            roles |= {c: Role(_other(c, target), target, c.reason) for c in given}
        if _are_roles(target, rivals, partners):
            plain = [c for c in rivals if c.names == Likeness.SAME and len(given) < 2]
            pointing = [c for c in rivals if c.strength >= Strength.LIKELY and c not in plain]
            roles |= {c: Role(_other(c, target), target, c.reason) for c in pointing}
        elif not given:
            winner = _winner(target, rivals)
            doubtful.update(c for c in rivals if c is not winner)
    kept = [replace(c, strength=Strength.DOUBTFUL) if c in doubtful else c for c in between if c not in roles]
    return kept, list(roles.values())


def _are_roles(target: Column, rivals: Sequence[Candidate], partners: dict[Column, list[Candidate]]) -> bool:
    likely = [c for c in rivals if c.strength >= Strength.LIKELY]
    pointers = [_other(c, target) for c in likely]
    if len(likely) < 2 or any(len(partners.get(pointer, ())) > 1 for pointer in pointers):
        return False
    if target.unique and not any(pointer.unique for pointer in pointers):
        return True
    covered = all(c.overlap.shared >= 0.6 * len(_other(c, target).values.keys) for c in likely)
    if not target.unique and (target.kind != "text" or not covered or any(map(_is_named, likely))):
        return False
    return not _are_twins(pointers)


def _winner(target: Column, rivals: Sequence[Candidate]) -> Candidate | None:
    best = max((c.strength, c.names) for c in rivals)
    winners = sorted((c for c in rivals if (c.strength, c.names) == best), key=lambda c: c.priority)
    return winners[0] if len(winners) == 1 or _are_twins([_other(c, target) for c in winners]) else None


def _are_twins(columns: Sequence[Column]) -> bool:
    """`name` and `official_name` are two spellings of one thing, where `origin` and `dest` are two things."""
    first, second = columns[:2]
    if first.values.meaning.ordered or are_counterparts(first.name, second.name):
        return False
    return agreement_in_row(first, second) > 0.3


def _is_named(candidate: Candidate) -> bool:
    return candidate.names >= Likeness.ALIKE or candidate.strength == Strength.GIVEN


def _other(candidate: Candidate, column: Column) -> Column:
    return candidate.right if candidate.left is column else candidate.left
