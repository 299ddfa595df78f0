"""Writing an answer to a file, a batch at a time, without passing through pandas."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet, types

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.inference.posterior import Posterior
from smartint_jupyter.results.tuples import Tuples, columns_for
from smartint_jupyter.sources.arrow import to_arrow
from smartint_jupyter.sources.protocol import MISSING, Bools, Ints, SortKey

# Spreadsheets skip leading blanks, and some accept the full-width signs.
_FORMULA = r"^(?:[\t\r\n]|[\s\pZ\x{FEFF}]*[=+\-@＝＋－＠])"
_NEGATIVE_NUMBER = r"^-\d+(?:[.,]\d+)?$"


def write_parquet(batches: Iterator[pa.Table], path: str | os.PathLike[str]) -> None:
    with _replacing(path) as draft:
        first = next(batches)
        with parquet.ParquetWriter(draft, first.schema) as writer:
            for batch in chain([first], batches):
                writer.write_table(batch)


def write_csv(batches: Iterator[pa.Table], path: str | os.PathLike[str]) -> None:
    """UTF-8, compressed if the name ends in `.gz`. Text that looks like a formula gains an apostrophe."""
    with _replacing(path) as draft:
        flat = map(_for_csv, batches)
        first = next(flat)
        with pa.output_stream(draft) as stream, csv.CSVWriter(stream, first.schema) as writer:
            for batch in chain([first], flat):
                writer.write_table(batch)


@contextmanager
def _replacing(path: str | os.PathLike[str]) -> Iterator[str]:
    """A draft that takes the place of `path` only once it is whole."""
    if not isinstance(path, str | os.PathLike):
        raise SmartIntError(f"An answer is written to a path, not to a {type(path).__name__}.")
    try:
        target = Path(path).expanduser().resolve()
        if target.exists() and not target.is_file():
            raise SmartIntError(f"{path} is not a file. Give the name of the file to write.")
        with tempfile.TemporaryDirectory(prefix=".smartint-", dir=target.parent) as folder:
            draft = Path(folder, target.name)
            yield str(draft)
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    except OSError as error:
        raise SmartIntError(
            f"Could not write {path}: {error.strerror or error}. "
            "Check that its folder exists, can be written to and has room."
        ) from error
    except pa.ArrowException as error:
        raise SmartIntError(f"Could not write {path}: {error}. Leave that column out.") from error


def _for_csv(batch: pa.Table) -> pa.Table:
    names = _defused(pa.array(batch.column_names, pa.string())).to_pylist()
    return pa.table([_cells(column) for column in batch.columns], names=names)


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = column.type
    if types.is_dictionary(kind):
        return _cells(column.cast(kind.value_type))
    if types.is_string(kind) or types.is_large_string(kind) or types.is_string_view(kind):
        return _defused(column.cast(pa.large_string()))
    if types.is_decimal(kind) or (types.is_primitive(kind) and not _is_span(kind)):
        return column
    return _defused(pa.array(map(_spelt, column.to_pylist()), pa.large_string()))


def _is_span(kind: pa.DataType) -> bool:
    # Arrow would write a duration as a bare number, without its unit.
    return bool(types.is_duration(kind) or types.is_interval(kind))


def _spelt(value: object) -> str | None:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False, default=_spelt)
    if isinstance(value, bytes):
        return f"\\x{value.hex()}"
    return None if value is None else str(value)


def _defused(text: pa.ChunkedArray) -> pa.ChunkedArray:
    runs = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NEGATIVE_NUMBER)
    )
    return pc.if_else(runs, pc.utf8_replace_slice(text, 0, 0, "'"), text)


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
    tuples: Tuples, number: int, posterior: Posterior, keep: Bools, order: Sequence[SortKey]
) -> Iterator[tuple[pa.Table, Ints]]:
    own, fields = posterior.plan.own, [heading.field for heading in tuples.headings]
    guessed = {
        field: (to_arrow(pd.Series(cells.values.written, dtype=cells.values.written.dtype)), cells.codes)
        for field in fields
        if (cells := tuples.cells(number, field))
    }
    for table, groups in posterior.groups.batches(columns_for(posterior, fields), keep, order):
        columns = {}
        for label, field in tuples.headings:
            if field in guessed:
                values, codes = guessed[field]
                columns[label] = values.take(pa.array(codes[groups], mask=codes[groups] == MISSING))
            else:
                columns[label] = table[own[field].name] if field in own else pa.nulls(len(groups))
        yield pa.table(columns), groups + tuples.expansion.offsets[number]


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
