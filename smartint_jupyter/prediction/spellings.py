"""One attribute's values, pooled from several tables and put in an order of their own."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from smartint_jupyter.sources.codes import combine, recode, totals_by_code
from smartint_jupyter.sources.protocol import MISSING, Ints
from smartint_jupyter.tables.values import Cells, Values


class Spellings:
    """`values` has each way of writing each value once, sorted by meaning and then by spelling."""

    def __init__(self, *parts: Values) -> None:
        joined = Values.joined(parts)
        known = np.flatnonzero(joined.key_of != MISSING)
        labels = [joined.key_of[known]]
        if len(known) > len(joined.keys):
            texts = np.array([str(value) for value in joined.written[known].tolist()], dtype=object)
            labels.append(np.unique(texts, return_inverse=True)[1])
        ids, kept = combine(labels, len(known))
        self.values = joined.take(known[kept])
        code_of = np.full(len(joined.written), MISSING)
        code_of[known] = ids
        self._code_of = np.split(code_of, np.cumsum([len(part.written) for part in parts])[:-1])

    def cells(self, parts: Sequence[Cells | None], sizes: Sequence[int]) -> Cells:
        """One table's rows after another's. None stands for a table that lacks the attribute."""
        mappings = iter(self._code_of)
        codes = [
            recode(next(mappings), cells.codes) if cells else np.full(size, MISSING)
            for cells, size in zip(parts, sizes, strict=True)
        ]
        return Cells(self.values, np.concatenate(codes))


def in_commonest_spelling(cells: Cells, rows: Ints) -> Cells:
    values = cells.values
    if len(values.written) == len(values.keys):
        return cells
    uses = totals_by_code(cells.codes, rows, len(values.written))
    order = np.lexsort((-uses, values.key_of))
    commonest = order[np.flatnonzero(np.diff(values.key_of[order], prepend=MISSING))]
    return Cells(values.take(commonest), cells.key_codes)


def first_spellings(values: Values) -> Ints:
    """For each key, the place of the first written value that has it."""
    keys, places = np.unique(values.key_of, return_index=True)
    return places[np.searchsorted(keys, 0) :]
