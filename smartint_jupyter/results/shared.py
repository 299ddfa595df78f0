"""The orders and widths of one answer, worked out once for all of its views."""

from __future__ import annotations

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from smartint_jupyter.inference.expansion import Expansion
from smartint_jupyter.inference.findings import Findings
from smartint_jupyter.planning.places import Field
from smartint_jupyter.results.widths import Widths
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.protocol import MISSING, ByColumn, SortKey


class Sort(NamedTuple):
    field: Field
    descending: bool
    nulls_first: bool = False


class Shared:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.sort_keys = cache(self._sort_keys)

    @cached_property
    def widths(self) -> Widths:
        return Widths(self.findings)

    @cached_property
    def left_out(self) -> tuple[int, int]:
        """The rows below the cut, and those that could not be judged."""
        first = self.findings.first
        below = first.rows @ (~self.findings.kept(first) & (first.match > 0))
        return int(below), sum(int(part.rows @ part.unjudged) for part in first.parts)

    def _sort_keys(self, expansion: Expansion, sorts: tuple[Sort, ...]) -> list[SortKey]:
        in_kernel = self.findings.sorted_in_kernel([sort.field for sort in sorts])
        keys: list[SortKey] = []
        for field, descending, nulls_first in sorts:
            if expansion.is_read(field) and field not in in_kernel:
                keys.append(ByColumn(expansion.parts[0].plan.reach.own[field].name, descending, nulls_first))
            else:
                ranks = expansion.keys(field)
                last = ranks.max(initial=0) + 2
                keys.append(
                    np.where(
                        ranks == MISSING,
                        0 if nulls_first else last,
                        last - 1 - ranks if descending else ranks + 1,
                    )
                )
        keys.append(self.findings.confidence_rank(expansion))
        ranked = [key for key in keys if not isinstance(key, ByColumn)]
        return [combine(ranked, len(expansion.rows))[0]] if len(ranked) == len(keys) else keys
