"""Finding the crosswalks between two tables, the surest sources first."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from smartint_jupyter.linking.crosswalks.bands import band_crosswalks, between_bands
from smartint_jupyter.linking.crosswalks.candidates import (
    TablePair,
    coverage,
    explained,
    name_kinship,
    plain_columns,
    sole_best,
)
from smartint_jupyter.linking.crosswalks.codes import between_codes, learnt_crosswalks
from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk
from smartint_jupyter.linking.crosswalks.labels import between_labels, numbered_columns
from smartint_jupyter.linking.crosswalks.periods import between_periods, period_crosswalks
from smartint_jupyter.linking.crosswalks.standards import between_standards, standard_crosswalks
from smartint_jupyter.tables.table import Column, Table


def find_crosswalks(
    left: Table, right: Table, linked: Sequence[Crosswalk], refused: Collection[frozenset[Column]] = ()
) -> list[Crosswalk]:
    """All that joins two tables: what is `linked`, some of it with better rules, and what else meets.

    Each runs from `left` to `right`. Those that are new or changed have a `reason`.
    """
    pair = TablePair(left, right, tuple(linked), refused)
    pair = pair.with_links(standard_crosswalks(pair))
    for source in (_label_crosswalks, band_crosswalks, period_crosswalks):
        for _ in ("ours to theirs", "and back"):
            pair = pair.with_links(source(pair)).reversed()
    pair = pair.with_links(learnt_crosswalks(pair))
    return [found if found in linked else explained(found) for found in pair.linked]


def crosswalks_between(ours: Column, theirs: Column, others: Sequence[Crosswalk] = ()) -> list[Crosswalk]:
    """How two columns meet that the user has linked. `others` are their tables' other links."""
    plain = Crosswalk(ours, theirs)
    for source in (between_labels, between_bands, between_periods):
        if found := source(ours, theirs) or [crosswalk.reversed() for crosswalk in source(theirs, ours)]:
            return found
    if found := between_standards(ours, theirs):
        return found
    return (max(coverage(plain)) < 0.5 and between_codes(ours, theirs, others)) or [plain]


def _label_crosswalks(pair: TablePair) -> list[Crosswalk]:
    for theirs in numbered_columns(pair.theirs):
        free = (column for column in plain_columns(pair.ours) if pair.is_free(column, theirs))
        if ours := sole_best((name_kinship(column, theirs), column) for column in free):
            pair = pair.with_links(between_labels(ours, theirs))
    return list(pair.linked)
