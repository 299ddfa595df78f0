"""References by several columns, such as a team and a year."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import islice, product

from smartint_jupyter.errors import listing
from smartint_jupyter.linking.evidence import LINKED, MOST, found_rows, is_figure, is_key, profile
from smartint_jupyter.linking.families import Families
from smartint_jupyter.linking.links import Link, Pair, Tables
from smartint_jupyter.linking.names import Likeness, Pointing, name_of, pointing
from smartint_jupyter.linking.shared import Candidates, LinkCandidate
from smartint_jupyter.tables.table import Column

_WIDEST_KEY, _MOST_ROLES = 8, 8


def composite_references(
    candidates: Candidates, alike: Mapping[Tables, Sequence[Pair]], families: Families, simple: Sequence[Link]
) -> list[Link]:
    """Between the tables that no simple reference joins. `alike` are columns known to mean the same."""
    joined = {frozenset(link.tables) for link in simple}
    found = []
    for tables in sorted({*candidates, *alike}, key=repr):
        if frozenset(tables) not in joined and not families.are_siblings(*tables):
            found += _between(candidates.get(tables, ()), alike.get(tables, ()))
    return found


def is_part_of_a_key(link: Link, families: Families) -> bool:
    """Ten visits may each be to another country, and still it is they that refer to a country and a year."""
    between = families.candidates_between(*link.tables)
    if link.by_identifier or link.evidence == math.inf or len(link.pairs) > 1:
        return False
    key = [column for c in between if c.names == Likeness.SAME for column in c.pair if not is_figure(column)]
    ours, theirs = ([column for column in key if column.table is table] for table in link.tables)
    if (
        len(ours) != len(theirs)
        or link.left[0] not in ours
        or link.left[0].unique
        or not is_key(ours, theirs)
    ):
        return False
    return found_rows(list(zip(theirs, ours, strict=True))) > MOST


def is_a_shortcut(link: Link, composite: Sequence[Link], references: Sequence[Link]) -> bool:
    """A team's code is often its franchise's too, but it is the team's row for that year that names it."""
    if link.evidence == math.inf or pointing(*link.pairs[0]) >= Pointing.MENTION:
        return False
    keys = {other.tables[1]: other.right for other in composite if link.left[0] in other.left}
    onward = (other for other in references if other.tables[0] in keys and other.right == link.right)
    return any(other.left[0] not in keys[other.tables[0]] for other in onward)


def _between(candidates: Sequence[LinkCandidate], alike: Collection[Pair]) -> list[Link]:
    pairs = list(alike)
    for candidate in candidates:
        left, right = candidate.pair
        periods = profile(left).period and profile(right).period and any(map(_is_early, candidate.pair))
        plain = profile(left).whole and not name_of(left).measure if is_figure(left) else True
        named = candidate.namesakes and plain and candidate.evidence > 0
        if candidate.pair not in pairs and (named or periods or (candidate.evidence >= LINKED and plain)):
            pairs.append(candidate.pair)
    return max(_by_key(pairs), _by_key([(right, left) for left, right in pairs]), key=_best_evidence)


def _best_evidence(links: Sequence[Link]) -> float:
    return max((link.evidence for link in links), default=0.0)


def _by_key(pairs: Sequence[Pair]) -> list[Link]:
    """A key tends to lead its table and to hold no figures, so each is tried as what to keep longest."""
    choices: dict[Column, list[Column]] = defaultdict(list)
    for pointer, column in pairs:
        if not column.unique:
            choices[column].append(pointer)
    for column, pointers in choices.items():  # A column that has a namesake is spoken for.
        choices[column] = [c for c in pointers if pointing(c, column) >= Pointing.KEY] or pointers
    leading = sorted(choices, key=lambda column: column.table.columns.index(column))
    for columns in dict.fromkeys([tuple(leading), tuple(sorted(leading, key=is_figure))]):
        if (key := _least_key(columns[:_WIDEST_KEY])) and (links := list(_pointing_at(key, choices))):
            return links
    return []


def _least_key(columns: Sequence[Column]) -> list[Column]:
    key = list(columns)
    if len(key) < 2 or math.prod(len(c.values.keys) + 1 for c in key) < key[0].table.source.size:
        return []
    # Enough columns of any kind are unique, but a key starts near the front or with an identifier.
    starts = {c for c in key if _is_early(c) or name_of(c).identifier}
    if not starts or not key[0].table.has_key(key):
        return []
    for column in reversed(columns):
        # A table of one season needs no year to be unique, and still says nothing of other seasons.
        if len(key) > 2 and not (len(column.values.keys) == 1 and profile(column).period):
            rest = [other for other in key if other is not column]
            key = rest if column.table.has_key(rest) else key
    return key if starts.intersection(key) and len(key) < len(key[0].table.columns) else []


def _pointing_at(key: Sequence[Column], choices: Mapping[Column, Sequence[Column]]) -> Iterator[Link]:
    for pointers in islice(product(*(choices[column] for column in key)), _MOST_ROLES):
        pairs = list(zip(pointers, key, strict=True))
        if len(set(pointers)) < len(key) or not is_key(key, pointers):
            continue
        found = found_rows(pairs)
        # A table of exceptions, such as the discounts of some products in some shops, has few of the rows.
        by_identifiers = all(name_of(c).identifier and c in c.table.columns[: len(key)] for c in key)
        if found > MOST or (found and by_identifiers) or _lacks_only_periods(pairs, found):
            reason = f"{listing(column.name for column in key)} are a key, found for {found:.0%} of the rows"
            yield Link.of("reference", pairs, reason, LINKED + found)


def _lacks_only_periods(pairs: Sequence[Pair], found: float) -> bool:
    """Two publishers seldom cover the same years, and a year that a panel lacks is absent like any key."""
    periods = [p for p in pairs if all(profile(c).period for c in p) and pointing(*p) >= Pointing.KEY]
    things = [pair for pair in pairs if pair not in periods]
    cells = math.prod(len(key.values.keys) for _, key in pairs)
    if not (periods and things and pairs[0][1].table.source.size > MOST * cells):
        return False
    return found_rows(things) > MOST and found >= MOST * found_rows(periods)


def _is_early(column: Column) -> bool:
    return column in column.table.columns[:3]
