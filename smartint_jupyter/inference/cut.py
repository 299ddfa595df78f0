"""Which rows are likely enough to match that they become tuples."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smartint_jupyter.inference.expansion import Expansion, Representatives
from smartint_jupyter.planning.graph import Field
from smartint_jupyter.sources.codes import combine, dot, totals
from smartint_jupyter.sources.protocol import Bools, Floats, Ints

FLOOR = 0.05  # Unless asked, no tuple less likely than this is returned, however few there are.


@dataclass(frozen=True)
class Cut:
    least: float  # The least match that is kept.
    expansion: Expansion  # Of every base row.
    kept: Bools  # Its groups that give, or stand behind, a tuple.
    representatives: Representatives | None = None  # Under DISTINCT.

    @staticmethod
    def floor(min_match: float | None) -> float:
        return FLOOR if min_match is None else min_match

    def keeps(self, expansion: Expansion) -> Bools:
        return (expansion.match >= self.least) & (expansion.match > 0)

    @property
    def rows_below(self) -> int:
        return int(self.expansion.rows @ (~self.kept & (self.expansion.match > 0)))

    @property
    def rows_unjudged(self) -> int:
        return sum(int(posterior.rows @ posterior.unjudged) for posterior in self.expansion.posteriors)


def cut_off(expansion: Expansion, min_match: float | None, distinct: Sequence[Field] = ()) -> Cut:
    """At `min_match`, or else at the best expected F-measure.

    Rows that agree on `distinct` are one tuple, which matches if any of them does.
    """
    if not distinct:
        least = _best_cut(expansion.match, expansion.rows) if min_match is None else min_match
        return Cut(least, expansion, (expansion.match >= least) & (expansion.match > 0))

    positions = np.concatenate([posterior.groups.first_positions() for posterior in expansion.posteriors])
    table = np.searchsorted(expansion.offsets, np.arange(len(positions)), "right") - 1
    order = np.lexsort((positions, table, expansion.ranks(distinct)))
    order = order[expansion.match[order] > 0]
    tuple_of, _ = combine((expansion.keys(field)[order] for field in distinct), len(order))
    with np.errstate(divide="ignore"):
        match = -np.expm1(totals(tuple_of, expansion.rows[order] * np.log1p(-expansion.match[order]))).round(
            9
        )
    least = _best_cut(match, np.ones(len(match), dtype=np.intp)) if min_match is None else min_match

    kept = np.zeros(len(positions), dtype=bool)
    kept[order] = match[tuple_of] >= least
    first = order[np.unique(tuple_of, return_index=True)[1]]
    representatives = []
    for number in range(len(expansion.posteriors)):
        own = np.flatnonzero((table[first] == number) & kept[first])
        own = own[np.argsort(positions[first[own]])]
        representatives.append((positions[first[own]], match[own]))
    return Cut(least, expansion, kept, representatives)


def _best_cut(match: Floats, rows: Ints) -> float:
    likely = np.argsort(match)[::-1][: np.count_nonzero(match >= FLOOR)]
    if not len(likely):
        return FLOOR
    f_measure = np.cumsum((match * rows)[likely])
    f_measure /= np.cumsum(rows[likely]) + dot(match, rows)
    # F is monotone along equal matches, so its peak is where they end.
    return float(match[likely[np.argmax(f_measure.round(12))]])
