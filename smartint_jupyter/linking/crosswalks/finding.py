"""Finding crosswalks: the linker's last step, for the columns that equal values could not link."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from smartint_jupyter.linking.crosswalks.bands import band_crosswalks, between_bands
from smartint_jupyter.linking.crosswalks.candidates import TablePair, name_kinship
from smartint_jupyter.linking.crosswalks.codes import between_codes, is_category, learnt_crosswalks
from smartint_jupyter.linking.crosswalks.crosswalk import PLAIN, Crosswalk, matching_rows
from smartint_jupyter.linking.crosswalks.labels import between_labels, label_crosswalks
from smartint_jupyter.linking.crosswalks.periods import between_periods, period_crosswalks
from smartint_jupyter.linking.crosswalks.rules import Overlapping
from smartint_jupyter.linking.crosswalks.standards import between_standards, standard_crosswalks
from smartint_jupyter.linking.evidence import LINKED, is_figure, is_key
from smartint_jupyter.linking.links import DECLARED, Kind, Link, Pair, Refused, Tables
from smartint_jupyter.linking.names import Likeness, likeness, name_of
from smartint_jupyter.linking.shared import Candidates, LinkCandidate, find_shared
from smartint_jupyter.sources.protocol import MISSING
from smartint_jupyter.tables.table import Column

_MOST_TRIALS = 200  # Of pairs of columns, in learning codes. Fifty tables may offer thousands.


def with_crosswalks(
    links: Sequence[Link],
    anchors: Mapping[Tables, Sequence[Pair]],
    candidates: Candidates,
    refused: Refused,
) -> list[Link]:
    """The links so far, some with better crosswalks, and those that only crosswalks can make.

    `anchors` has each two tables that may share attributes, with the columns known to mean the same.
    """
    found = [better for link in links if link.kind == "reference" for better in _refined(link)]
    shared: dict[Tables, list[Link]] = defaultdict(list)
    for link in (link for link in links if link.kind == "shared"):
        shared[link.tables[::-1] if link.tables[::-1] in anchors else link.tables].append(link)
    trials = _MOST_TRIALS
    for tables, known in anchors.items():
        own = shared.pop(tables, [])
        turned = [(link if link.tables == tables else link.reversed()).crosswalks[0] for link in own]
        pair = TablePair(*tables, refused=refused).with_links([*(Crosswalk(*p) for p in known), *turned])
        ruled, more = _by_rules(pair, candidates.get(tables, ()))
        own += more
        if references := list(_references(ruled.linked)):
            found += (_link("reference", crosswalks, own) for crosswalks in references)
            continue
        learnt, tried = learnt_crosswalks(ruled, trials)
        trials -= tried
        plain = [*pair.linked, *(link.crosswalks[0] for link in more)]
        found += _recoded(own, [c for c in ruled.with_links(learnt).linked if c not in plain])
    return [*found, *(link for others in shared.values() for link in others)]


def crosswalks_between(ours: Column, theirs: Column) -> list[Crosswalk]:
    """How two columns meet that the user has linked, whatever they are called."""
    for source in (between_labels, between_bands, between_periods):
        if found := source(ours, theirs) or [crosswalk.reversed() for crosswalk in source(theirs, ours)]:
            return found
    return between_standards(ours, theirs) or [Crosswalk(ours, theirs)]


def unlinked(doubtful: Sequence[Link], crosswalks: Sequence[Crosswalk]) -> tuple[Column, ...]:
    """Beside these links, their columns that are named as one of ours is, but whose values did not meet."""
    ours, theirs = {crosswalk.ours.table for crosswalk in crosswalks}, crosswalks[0].theirs.table
    found = []
    for link in doubtful:
        for one, other in (link.pairs[0], link.pairs[0][::-1]):
            if one.table in ours and other.table is theirs and _look_shared(one, other):
                found.append(other)
    return tuple(dict.fromkeys(found))


def _look_shared(one: Column, other: Column) -> bool:
    if is_figure(one) and is_figure(other):
        return likeness(one, other) >= Likeness.ALIKE and not name_of(one).generic
    are_labels = "text" in (one.kind, other.kind) and is_category(one) and is_category(other)
    return are_labels and name_kinship(one, other) == 1


def _by_rules(pair: TablePair, candidates: Sequence[LinkCandidate]) -> tuple[TablePair, list[Link]]:
    """What rules settle, and the plain links that follow. These pair up the rows that teach the codes."""
    ruled = pair.with_links(standard_crosswalks(pair))
    ruled = _both_ways(ruled, label_crosswalks, band_crosswalks, period_crosswalks)
    if len(ruled.linked) == len(pair.linked):
        return ruled, []
    # A `year` alone proves nothing, but it does beside a country.
    more = find_shared(candidates, [(c.ours, c.theirs) for c in ruled.linked], test=True, strict=False).links
    return ruled.with_links([link.crosswalks[0] for link in more]), more


def _recoded(links: Sequence[Link], crosswalks: Sequence[Crosswalk]) -> list[Link]:
    replaced = {frozenset((crosswalk.ours, crosswalk.theirs)) for crosswalk in crosswalks}
    kept = [link for link in links if frozenset(link.pairs[0]) not in replaced]
    return kept + [_link("shared", [crosswalk], links) for crosswalk in crosswalks]


def _references(crosswalks: Sequence[Crosswalk]) -> Iterator[Sequence[Crosswalk]]:
    """Where crosswalks lead each row to one row of a table, they are followed like any key."""
    recoded = [crosswalk for crosswalk in crosswalks if crosswalk.rules != PLAIN]
    together = [c for c in crosswalks if c in recoded or not is_figure(c.ours)]
    for chosen in (recoded, together) if recoded else ():
        ways = [chosen, [crosswalk.reversed() for crosswalk in chosen]]
        # Of two tables that each have a row for every country, the longer is the one to look in.
        ways.sort(key=lambda way: (any(map(_narrows, way)), -way[0].theirs.table.source.size))
        for way in ways:
            key = list(dict.fromkeys(crosswalk.theirs for crosswalk in way))
            if not is_key(key, [c.ours for c in way], named=len(way) == len(together)):
                continue
            roles = [[crosswalk] for crosswalk in way]
            if len(key) == 1 and all(map(_leads_to_one_row, roles)):
                yield from roles
                return
            if _leads_to_one_row(way):
                yield way
                return


def _narrows(crosswalk: Crosswalk) -> bool:
    """An age is looked up among bands, even if each band happens to hold one age."""
    return any(isinstance(rule, Overlapping) and not rule.widens for rule in crosswalk.rules)


def _leads_to_one_row(crosswalks: Sequence[Crosswalk]) -> bool:
    """A day leads to one month, and most weeks do. A month leads to many days."""
    if len(crosswalks) == 1:
        (only,) = crosswalks
        found = np.diff(only.trust(only.ours.values, only.theirs.values).indptr)
    else:
        sides = [c.ours for c in crosswalks], [c.theirs for c in crosswalks]
        evidence, keys = (side[0].table.tally(side).cells for side in sides)
        found = np.diff(matching_rows(crosswalks, evidence, keys).indptr)
    return bool(np.sum(found > 1) < np.sum(found == 1) / 2)


def _both_ways(pair: TablePair, *sources: Callable[[TablePair], list[Crosswalk]]) -> TablePair:
    turned = pair.reversed()
    for source in sources:
        if found := [crosswalk for crosswalk in source(pair) if crosswalk not in pair.linked]:
            pair = pair.with_links(found)
            turned = pair.reversed()
        if found := [crosswalk for crosswalk in source(turned) if crosswalk not in turned.linked]:
            turned = turned.with_links(found)
            pair = turned.reversed()
    return pair


def _refined(link: Link) -> list[Link]:
    """A key that equal values found may have more to it: `USA` for `United States`, or whole months."""
    if link.reason == DECLARED or link.tables[0] is link.tables[1]:
        return [link]
    pair = TablePair(*link.tables, link.crosswalks)
    if not link.by_identifier and any(column.kind == "time" for column in link.left):
        by_periods = _both_ways(pair, period_crosswalks).linked
        if len(by_periods) == len(pair.linked) and by_periods != pair.linked:
            return [_link("reference", found, [link]) for found in _references(by_periods)] or [link]
    for plain in link.crosswalks:
        if plain.rules == PLAIN and plain.ours.kind == plain.theirs.kind == "text" and _has_leftovers(plain):
            offered = standard_crosswalks(pair) or between_codes(plain.ours, plain.theirs)
        elif plain.rules == PLAIN and plain.theirs.values.keys.dtype == object and _has_leftovers(plain):
            offered = between_bands(plain.ours, plain.theirs)  # `0`, `1`, `2` and `3+`
        else:
            continue
        pair = pair.with_links([found for found in offered if pair.has_link(found.ours, found.theirs)])
    return [link if pair.linked == link.crosswalks else _link("reference", pair.linked, [link])]


def _has_leftovers(crosswalk: Crosswalk) -> bool:
    return bool(np.any(crosswalk.theirs.values.places_of(crosswalk.ours.values.keys) == MISSING))


def _link(kind: Kind, crosswalks: Sequence[Crosswalk], earlier: Sequence[Link]) -> Link:
    """It keeps the standing of the links that it replaces, and one made by hand says so."""
    columns = {frozenset((crosswalk.ours, crosswalk.theirs)) for crosswalk in crosswalks}
    replaced = [link for link in earlier if frozenset(link.pairs[0]) in columns]
    first = next(crosswalk for crosswalk in crosswalks if crosswalk.rules != PLAIN)
    reason = f"{first.coverage()[0]:.0%} of the values of {first.ours} have a counterpart"
    link = Link(kind, tuple(crosswalks), reason, max([LINKED, *(link.evidence for link in replaced)]))
    return replace(link, reason="linked by hand") if link.evidence == math.inf else link
