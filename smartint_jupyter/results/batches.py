"""An answer as Arrow tables, for writing to a file without passing through pandas."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from smartint_jupyter.inference.part import Part
from smartint_jupyter.results.tuples import Tuples, columns_for
from smartint_jupyter.sources.arrow import to_arrow
from smartint_jupyter.sources.protocol import MISSING, Bools, Ints, SortKey


def batches_of(tuples: Tuples) -> Iterator[pa.Table]:
    """At least one. The rows of several base tables are gathered in memory to be merged."""
    left = len(tuples)
    streams = [_stream(tuples, number, *request) for number, request in enumerate(tuples.requests(left))]
    if len(streams) > 1:
        tables, groups = zip(*(batch for stream in streams for batch in stream), strict=True)
        yield _stacked(tables).take(tuples.merged(np.concatenate(groups))[:left])
        return
    for table, _ in streams[0]:
        yield table.slice(0, left)
        left -= len(table)
        if left <= 0:
            return


def _stream(
    tuples: Tuples, number: int, part: Part, keep: Bools, order: Sequence[SortKey]
) -> Iterator[tuple[pa.Table, Ints]]:
    own, fields = part.plan.reach.own, [heading.field for heading in tuples.headings]
    guessed = {
        field: (to_arrow(pd.Series(cells.values.written, dtype=cells.values.written.dtype)), cells.codes)
        for field in fields
        if (cells := tuples.cells(number, field))
    }
    for table, groups in part.groups.batches(columns_for(part, fields), keep, order):
        columns = {}
        for label, field in tuples.headings:
            if field in guessed:
                values, codes = guessed[field]
                columns[label] = values.take(pa.array(codes[groups], mask=codes[groups] == MISSING))
            else:
                columns[label] = table[own[field].name] if field in own else pa.nulls(len(groups))
        yield pa.table(columns), groups + tuples.expansion.offset(number)


def _stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """A column whose types have nothing in common becomes text."""
    columns = {}
    for name in tables[0].column_names:
        pieces = [table.select([name]) for table in tables]
        try:
            columns[name] = pa.concat_tables(pieces, promote_options="permissive")[name]
        except (pa.ArrowTypeError, pa.ArrowInvalid):
            columns[name] = pa.concat_tables(
                piece.cast(pa.schema({name: pa.large_string()})) for piece in pieces
            )[name]
    return pa.table(columns)
