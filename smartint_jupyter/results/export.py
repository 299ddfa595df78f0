"""Writing an answer to a file, a batch at a time, without passing through pandas."""

from __future__ import annotations

import datetime as dt
import json
import math
import os
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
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
_SHEET_ROWS, _CELL_LENGTH = 1_048_575, 32_767  # Excel's limits, less the row of names.
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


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


def write_excel(batches: Iterator[pa.Table], path: str | os.PathLike[str], rows: int) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(value: object) -> object:
        if not isinstance(value := _for_excel(value), str):
            return value
        text = WriteOnlyCell(sheet, value)
        text.data_type = "s"  # Or text that starts with = would be a formula.
        return text

    if rows > _SHEET_ROWS:
        raise SmartIntError(
            f"The answer has {rows:,} rows, and a sheet holds {_SHEET_ROWS:,}. Write CSV or Parquet instead."
        )
    with _replacing(path) as draft:
        workbook = Workbook(write_only=True)
        sheet = workbook.create_sheet("Answer")
        sheet.freeze_panes = "A2"
        try:
            first = next(batches)
            sheet.append([cell(name) for name in first.column_names])
            for batch in chain([first], batches):
                for row in zip(*(column.to_pylist() for column in batch.columns), strict=True):
                    sheet.append([cell(value) for value in row])
        finally:
            workbook.save(draft)  # Only saving removes openpyxl's own temporary file.


def _for_excel(value: object) -> object:
    """What a cell cannot hold as it is becomes text: more than 15 digits, a time zone, a date before 1900."""
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, float) and not math.isinf(value):
        return None if math.isnan(value) else value
    if isinstance(value, int | Decimal) and Decimal(f"{float(value):.15g}") == value:
        return value
    is_local = getattr(value, "tzinfo", None) is None
    if isinstance(value, dt.date | dt.time) and is_local and getattr(value, "year", 1900) >= 1900:
        return value
    text = _NOT_XML.sub("\ufffd", _spelt(value) or "")
    if len(text) > _CELL_LENGTH:
        raise SmartIntError(
            f"A value has {len(text):,} characters, and a cell holds {_CELL_LENGTH:,}. "
            "Write CSV or Parquet instead."
        )
    return text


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


def batches_of(tuples: Tuples, confidence: bool = False) -> Iterator[pa.Table]:
    """At least one. `confidence` adds a column after each that is not the base's own, and `match`."""
    if not confidence:
        yield from (table for table, _ in _batches(tuples))
        return
    taken = {heading.label for heading in tuples.headings}
    sure = {
        label: (_unused(f"{label} confidence", taken), tuples.confidence(field))
        for label, field in tuples.headings
        if not tuples.expansion.is_read(field)
    }
    match = _unused("match", taken)
    for table, groups in _batches(tuples):
        columns = {}
        for label in table.column_names:
            columns[label] = table[label]
            if label in sure:
                columns[sure[label][0]] = sure[label][1][groups]
        yield pa.table({**columns, match: tuples.expansion.match[groups]})


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _batches(tuples: Tuples) -> Iterator[tuple[pa.Table, Ints]]:
    """With each row's group. The rows of several base tables are gathered in memory to be merged."""
    left = len(tuples)
    streams = [_stream(tuples, number, *request) for number, request in enumerate(tuples.requests(left))]
    if len(streams) > 1:
        tables, each = zip(*(batch for stream in streams for batch in stream), strict=True)
        groups = np.concatenate(each)
        order = tuples.merged(groups)[:left]
        yield _stacked(tables).take(order), groups[order]
        return
    for table, groups in streams[0]:
        yield table.slice(0, left), groups[:left]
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
