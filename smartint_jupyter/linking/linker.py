"""Linking: the references first, then what the tables that no key joins have in common."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.linking.composites import composite_references, is_a_shortcut, is_part_of_a_key
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.finding import with_crosswalks
from smartint_jupyter.linking.evidence import LINKED, MOST, found_rows, is_figure, is_key
from smartint_jupyter.linking.families import Families
from smartint_jupyter.linking.links import ColumnMerger, Link, Pair, Refused, Tables
from smartint_jupyter.linking.references import Reachability, declared_references, simple_references
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.linking.shared import Candidates, LinkCandidate, Sharing, find_candidates, find_shared
from smartint_jupyter.progress import tracked
from smartint_jupyter.tables.table import Column, Table

_MOST_TESTS = 1_500  # Of candidates on paired rows. Fifty look-alike tables would need thirty times as many.


def link_tables(
    tables: Collection[Table], given: Sequence[tuple[Crosswalk, ...]] = (), refused: Refused = ()
) -> Schema:
    """`given` are the user's links. Nothing depends on the order of the tables or of their rows."""
    tables = sorted(tables, key=lambda table: table.name)
    candidates: Candidates = {
        pair: [candidate for candidate in between if frozenset(candidate.pair) not in refused]
        for pair, between in find_candidates(tables).items()
    }
    families = Families(tables, candidates, refused)
    by_hand = [link for crosswalks in given for link in _by_hand(crosswalks, given, families)]
    references, shared = _by_kind([*by_hand, *_declared(tables, by_hand, refused)])
    candidates = _without_other_keys(candidates, references)

    overruled = {*refused, *(frozenset(pair) for link in by_hand for pair in link.pairs)}
    simple, doubtful = simple_references(families, references, overruled)
    for link in simple:
        if _spans_siblings(link, families):
            shared.append(replace(link, kind="shared"))
        elif not is_part_of_a_key(link, families):
            references.append(link)
    composite = composite_references(candidates, _alike(references, shared, refused), families, references)
    references = [link for link in references if not is_a_shortcut(link, composite, references)] + composite

    in_a_reference = {frozenset(pair) for link in references for pair in link.pairs}
    shared = [link for link in shared if frozenset(link.pairs[0]) not in in_a_reference]
    unjoined = _unjoined(tables, references)
    sharing = _shared(unjoined, candidates, families, references, _alike(references, shared, refused))
    links = with_crosswalks([*references, *shared, *sharing.links], sharing.anchors, candidates, refused)

    references, shared = _by_kind(links)
    merger = ColumnMerger(tables, [*map(tuple, refused), *sharing.apart])
    shared, unmerged = _merge(shared, merger)
    shared += _merge_pointers(references, unjoined, merger)
    suggestions = _suggestions([*doubtful, *sharing.doubtful], references, unmerged, merger)
    return Schema(tables, references, shared, unmerged, suggestions, merger.attribute_of, families)


def _by_kind(links: Sequence[Link]) -> tuple[list[Link], list[Link]]:
    references, shared = ([link for link in links if link.kind == kind] for kind in ("reference", "shared"))
    return references, shared


def _declared(tables: Sequence[Table], by_hand: Sequence[Link], refused: Refused) -> Iterator[Link]:
    """Unless the user has refused them, or has pointed their columns elsewhere."""
    pointers = {link.left for link in by_hand if link.kind == "reference"}
    for link in declared_references(tables):
        if link.left not in pointers and not any(frozenset(pair) in refused for pair in link.pairs):
            yield link


def _by_hand(
    crosswalks: tuple[Crosswalk, ...], given: Sequence[tuple[Crosswalk, ...]], families: Families
) -> list[Link]:
    """A reference if either side is a key, the right one by preference."""
    link = Link("reference", crosswalks, "linked by hand", math.inf)
    tables = set(link.tables)
    others = [
        (c.ours, c.theirs) for other in given for c in other if {c.ours.table, c.theirs.table} == tables
    ]
    others += (c.pair for c in families.candidates_between(*link.tables) if c.evidence >= LINKED)
    # What is unique by chance must not take the place of all else that the tables share.
    alone = len(tables) == 1 or not any(set(pair).isdisjoint((*link.left, *link.right)) for pair in others)
    measured = is_figure(link.right[0]) and found_rows(link.pairs) < MOST and len(tables) > 1
    if is_key(link.right, link.left, named=alone) and not (measured and link.crosswalks[0].plain):
        return [link]
    if is_key(link.left, link.right, named=len(tables) == 1) and not measured:
        return [link.reversed()]
    if len(tables) == 1:
        raise SmartIntError(
            f"{listing(map(repr, (*link.left, *link.right)))} are in one table, so one side must be its key, "
            "as in link('staff.reports_to', 'staff.employee_id'). Here both sides have repeated values."
        )
    return [replace(link, kind="shared", crosswalks=(crosswalk,)) for crosswalk in crosswalks]


def _spans_siblings(link: Link, families: Families) -> bool:
    """Orders whose customers are some in `east` and some in `west` draw on both, as on one table."""
    (pointer, key), (child, parent) = link.pairs[0], link.tables
    if child is parent or families.are_siblings(child, parent):
        return False
    pairs = (pair for tables, layout in families.layouts.items() if parent in tables for pair in layout)
    twins = [column for pair in pairs if key in pair for column in pair if column is not key]
    keys = pointer.values.keys
    return any(
        np.any((twin.values.places_of(keys) >= 0) & (key.values.places_of(keys) < 0)) for twin in twins
    )


def _without_other_keys(candidates: Candidates, references: Sequence[Link]) -> Candidates:
    """A column that points at one table's key is not shared with another's."""
    pointers = {column for link in references for column in link.left}

    def is_free(candidate: LinkCandidate) -> bool:
        left, right = candidate.pair
        return not ((left in pointers and right.unique) or (right in pointers and left.unique))

    return {tables: list(filter(is_free, between)) for tables, between in candidates.items()}


def _shared(
    unjoined: Mapping[Tables, bool],
    candidates: Candidates,
    families: Families,
    references: list[Link],
    anchors: Mapping[Tables, list[Pair]],
) -> Sharing:
    sharing, tests, parents = Sharing(), 0, {link.tables[1] for link in references}
    reason = "the same column, in tables of the same layout"
    for layout in families.layouts.values():
        sharing.links += (Link.of("shared", [pair], reason, 100 * LINKED) for pair in layout)
    for pair in tracked("Linking the columns", unjoined):
        # An actor has a name and so has a customer, but one database that has keys for both would say so.
        entities = unjoined[pair] and (parents.issuperset(pair) or not anchors[pair])
        if entities or families.are_siblings(*pair):
            continue
        if not unjoined[pair]:
            sharing.anchors[pair] = anchors[pair]
        if pair in candidates:
            found = find_shared(
                candidates[pair], anchors[pair], test=tests < _MOST_TESTS, strict=unjoined[pair]
            )
            tests += found.tests
            sharing.links += found.links
            sharing.doubtful += found.doubtful
            sharing.apart += found.apart
    return sharing


def _unjoined(tables: Sequence[Table], references: Sequence[Link]) -> dict[Tables, bool]:
    """The tables that may share attributes, and whether identifiers connect them into one database."""
    forwards, database = Reachability(tables), Reachability(tables)
    for link in references:
        forwards.add(*link.tables)
        if link.by_identifier:
            database.add(*link.tables)
            database.add(*link.tables[::-1])
    return {pair: database.joins(*pair) for pair in combinations(tables, 2) if not forwards.joins(*pair)}


def _co_pointers(references: Sequence[Link]) -> list[Pair]:
    """Columns of two tables that point at one key, where neither table has a second such column."""
    by_key: dict[Column, set[Column]] = defaultdict(set)
    for link in references:
        for crosswalk in link.crosswalks:
            if crosswalk.plain and link.tables[0] is not link.tables[1]:
                by_key[crosswalk.theirs].add(crosswalk.ours)
    pairs: list[Pair] = []
    for pointers in by_key.values():
        count = Counter(pointer.table for pointer in pointers)
        pairs += combinations(
            sorted((p for p in pointers if count[p.table] == 1), key=lambda p: p.table.name), 2
        )
    return sorted(set(pairs), key=repr)


def _alike(references: Sequence[Link], shared: Sequence[Link], refused: Refused) -> dict[Tables, list[Pair]]:
    """For each two tables, the columns that the links so far show to mean the same."""
    grouped: dict[Tables, list[Pair]] = defaultdict(list)
    for pair in (*(link.pairs[0] for link in shared), *_co_pointers(references)):
        left, right = sorted(pair, key=lambda column: column.table.name)
        if frozenset(pair) not in refused and (left, right) not in grouped[left.table, right.table]:
            grouped[left.table, right.table].append((left, right))
    return grouped


def _merge(links: Sequence[Link], merger: ColumnMerger) -> tuple[list[Link], list[Link]]:
    """The links in use; and those of them that join two columns without making one attribute of them."""
    uses = Counter((column, *link.tables) for link in links for column in link.pairs[0])
    used, unmerged = [], []
    for link in sorted(links, key=lambda link: link.rank):
        both_ways = (link.tables, link.tables[::-1])
        has_roles = any(sum(uses[column, *tables] for tables in both_ways) > 1 for column in link.pairs[0])
        if link.crosswalks[0].plain and not has_roles and merger.merge(*link.pairs[0]):
            used.append(link)
        elif has_roles or not link.crosswalks[0].plain or link.evidence == math.inf:
            used.append(link)
            unmerged.append(link)
    return used, unmerged


def _merge_pointers(
    references: Sequence[Link], unjoined: Collection[Tables], merger: ColumnMerger
) -> Iterator[Link]:
    """Columns that point at one key mean the same. Between identifiers, that goes without saying."""
    keys = {pointer: key for link in references if not link.by_identifier for pointer, key in link.pairs}
    for left, right in _co_pointers(references):
        if (left.table, right.table) in unjoined and merger.merge(left, right) and left in keys:
            yield Link.of("shared", [(left, right)], f"both point at {keys[left]}", LINKED)


def _suggestions(
    doubtful: Sequence[Link], references: Sequence[Link], unmerged: Sequence[Link], merger: ColumnMerger
) -> list[Link]:
    """The doubtful links that would add something, the likeliest first."""
    joined = {frozenset(link.tables) for link in references}
    recoded = {(column, frozenset(link.tables)) for link in unmerged for column in link.pairs[0]}
    best: dict[frozenset[Column], Link] = {}
    for link in sorted(doubtful, key=lambda link: link.rank):
        (left, right), tables = link.pairs[0], frozenset(link.tables)
        linked = tables in joined or (left, tables) in recoded or (right, tables) in recoded
        if not linked and merger.attribute_of[left] is not merger.attribute_of[right]:
            best.setdefault(frozenset((left, right)), link)
    return list(best.values())
