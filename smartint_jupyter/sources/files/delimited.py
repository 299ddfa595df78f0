"""CSV and its kin. Arrow reads each well-formed block, and a forgiving parser reads the others."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.grid import Grid
from smartint_jupyter.sources.files.heading import HEAD_RECORDS, find_heading
from smartint_jupyter.sources.files.layout import lay_out
from smartint_jupyter.sources.files.options import NO_SEPARATOR, FileOptions, how_to_set
from smartint_jupyter.sources.files.records import Dialect, Record
from smartint_jupyter.sources.files.sniffing import head_of, sniff
from smartint_jupyter.sources.files.table import Table, empty_table, typed_table

_BLOCK_BYTES = 4_000_000
_TAIL_BYTES = 4_000  # A block of its own, so that a footer slows nothing else.
_DECLARATION = re.compile(rb'"?sep=([^\n"\x80-\xff])"?[,;\t ]*(?=\n|\Z)', re.IGNORECASE)
_SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", " ": "spaces", NO_SEPARATOR: "none"}


def read_delimited(text: bytes, suffix: str, options: FileOptions) -> Table:
    separator = options.separator
    if declared := _DECLARATION.match(text):  # Excel's first line.
        separator, text = separator or declared[1].decode(), text[declared.end() :]
    dialect = sniff(text, separator, suffix)
    if not (head := head_of(text, dialect, HEAD_RECORDS + (options.header or 0))):
        return empty_table()
    heading = find_heading(head, options.header)
    body = [record for record in head if record.line >= heading.first.line + heading.is_header]
    usual = Counter(len(record.cells) for record in body).most_common(1)
    grid = Grid(max(len(heading.first.cells), len(options.names or ()), *(width for width, _ in usual)))
    limits.check_columns(grid.width)

    _check_quotes([heading.first, *body], dialect)
    grid.add_records(body)
    _read_rest(text, head[-1].end, dialect, grid)
    names, columns, notes = lay_out(heading, grid.rows(), options)
    # Semicolons are what spreadsheets write where the comma is the decimal mark, but not only there.
    table = typed_table(names, columns, options, assume_point=dialect.separator != ";")
    return table.noting(f"Separator: {_SEPARATOR_NAMES.get(dialect.separator, dialect.separator)}.", *notes)


def _read_rest(text: bytes, start: int, dialect: Dialect, grid: Grid) -> None:
    line, tail = text.count(b"\n", 0, start) + 1, max(start, len(text) - _TAIL_BYTES)
    for _, goal in tracked(
        "Reading", list(pairwise([start, *range(start, tail, _BLOCK_BYTES)[1:], tail, len(text)]))
    ):
        if goal <= start:
            continue
        stop = _block_end(text, start, goal)
        block = text[start:stop]
        if (table := _well_formed(block, dialect, grid.width)) is not None:
            grid.add_table(table, line + _line_offsets(table, block))
        else:
            records = []
            for record in dialect.records(text, start, line):
                records.append(record)
                if record.end >= stop:
                    break
            _check_quotes(records, dialect)
            grid.add_records(records)
            stop = records[-1].end
        line, start = line + text.count(b"\n", start, stop), stop


def _block_end(text: bytes, start: int, goal: int) -> int:
    """A line end near the goal that is probably not inside quotes. A wrong guess costs only time."""
    stop, quotes = start, 0
    for _ in range(100):
        previous, stop = stop, text.find(b"\n", max(goal, stop)) + 1 or len(text)
        quotes += text.count(b'"', previous, stop)
        if quotes % 2 == 0:
            break
    return stop


def _well_formed(block: bytes, dialect: Dialect, width: int) -> pa.Table | None:
    quoted = b'"' in block
    if dialect.separator == " " or (dialect.backslashes and b"\\" in block):
        return None
    if quoted and not pc.match_substring_regex(pa.scalar(block), dialect.strict_pattern).as_py():
        return None
    names = [str(n) for n in range(width)]
    try:
        return csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(
                delimiter=dialect.separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None


def _line_offsets(table: pa.Table, block: bytes) -> np.ndarray:
    offsets = np.arange(len(table))
    if b'"' in block and block.count(b"\n", 0, -1) >= len(table):
        breaks = sum(pc.count_substring(column, "\n").to_numpy() for column in table.columns)
        offsets += np.cumsum(breaks) - breaks
    return offsets


def _check_quotes(records: list[Record], dialect: Dialect) -> None:
    if dialect.separator == "\t":  # Tab-separated files are often written with no quoting at all.
        return
    if line := next((record.line for record in records if record.unclosed), None):
        raise SmartIntError(
            f'Line {line} opens a quote (") that is never closed, so it is not clear where the cell ends. '
            f"Close it; or, if the separator is wrong, give it, as in {how_to_set('separator', 'tab')}."
        )
