"""Telling apart the tables that share a sheet, one under another or side by side."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import dropwhile, pairwise

from smartint_jupyter.errors import counted
from smartint_jupyter.sources.files.columns import FileTable, empty_table
from smartint_jupyter.sources.files.grid import Record, filled_columns
from smartint_jupyter.sources.files.heading import (
    HEAD_RECORDS,
    ROWS_COMPARED,
    find_heading,
    heads_values,
    is_wordy,
    kind_of,
    typed_columns,
)
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.spelling.values import telling

_NAMES_A_KEY = re.compile(r"(?i)(?:id|code|key|no\.?|number|year|date)$")

TableReader = Callable[[list[Record], FileOptions], FileTable]


def read_tables(records: list[Record], options: FileOptions, read: TableReader) -> list[FileTable]:
    """The tables that some records hold. Only the first takes the options that name its lines or columns."""
    if not records:
        return [empty_table()]
    first, *others = _split(records) if options.header is None and not options.names else [records]
    table = read(first, options)
    if not others:
        return [table]
    note = (
        f"The file has {counted(len(others), 'more table')} beside this one, from line {others[0][0].line}."
    )
    # Of two tables with like columns, the second might have been more rows of the first.
    is_doubtful = any(len(other[-1].filled) == len(first[-1].filled) for other in others)
    table = table.warning(note) if is_doubtful else table.noting(note)
    return [table, *(read(other, replace(options, text=())) for other in others)]


def _split(records: list[Record]) -> list[list[Record]]:
    """Each table's records, the main one first. `records` are those that are not blank: at least one."""
    for split in (_stacked, _side_by_side):
        if len(parts := split(records)) > 1:
            return [table for part in parts for table in _split(part)]
    margin = min(_first_filled(record) for record in records)
    return [_between(records, margin, None) if margin else records]


def has_blank_column(records: Sequence[Record]) -> bool:
    """Whether one lies between two that are filled."""
    return any(right - left > 1 for left, right in pairwise(filled_columns(records)))


def _stacked(records: list[Record]) -> list[list[Record]]:
    heading = find_heading(records[:HEAD_RECORDS], None)
    header = heading.levels[0] if heading.levels else None
    top = header.line if header else heading.start
    tables: list[list[Record]] = []
    main: list[Record] = []
    current, titles = main, []
    for paragraph in _paragraphs(records):
        wide = list(dropwhile(lambda record: len(record.filled) < 2, paragraph))
        if not wide:
            titles += paragraph
            continue
        if paragraph[-1].line < top and _is_table(wide):
            tables.append([*titles, *paragraph])
        elif paragraph[0].line > heading.start and _starts_table(wide, current, header):
            current, header = [*titles, *paragraph], wide[0]
            tables.append(current)
        else:
            current += [*titles, *paragraph]
        titles = []
    current += titles
    # Two columns above the main table may be only its particulars, such as its author and date.
    before = [t for t in tables if t[-1].line < top and len(t[-1].filled) > 2]
    return [table for table in (*before, main, *(t for t in tables if t not in before)) if table]


def _paragraphs(records: list[Record]) -> list[list[Record]]:
    """The runs of records between blank lines."""
    paragraphs = [records[:1]]
    for above, record in pairwise(records):
        if record.line > above.line + 1 and record.line > above.line + 1 + "".join(above.cells).count("\n"):
            paragraphs.append([])
        paragraphs[-1].append(record)
    return paragraphs


def _is_table(records: list[Record]) -> bool:
    first, *rows = records
    if len(rows) < 2 or first.filled[0].startswith("#") or first.filled[0].endswith(":"):
        return False
    return heads_values(first, rows) or (is_wordy(first) and len(filled_columns(records)) > 2)


def _starts_table(records: list[Record], above: list[Record], header: Record | None) -> bool:
    """Or else these are more rows of the table above, after a blank line."""
    first, *rows = records[: ROWS_COMPARED + 1]
    if (
        not rows
        or not is_wordy(first)
        or first.filled[0].endswith(":")
        or (header and first.filled == header.filled)
    ):
        return False
    earlier = [record for record in above[-ROWS_COMPARED:] if len(record.filled) > 1 and record is not header]
    values = {cell for row in (*earlier, *rows) for cell in enumerate(row.cells) if cell[1].strip()}
    if not earlier or values & set(enumerate(first.cells)):
        return False
    if heads_values(first, rows):
        return True
    shapes = (
        {tuple(filled_columns([row])) for row in records},
        {tuple(filled_columns([r])) for r in earlier},
    )
    differs = len(shapes[0]) == len(shapes[1]) == 1 and shapes[0] != shapes[1]
    return len(rows) > 1 and (differs or bool(telling(cell for cell, _ in typed_columns(first, earlier))))


def _side_by_side(records: list[Record]) -> list[list[Record]]:
    """A blank column may be a mere spacer, so it parts only tables that differ in length or share names."""
    for last, first in pairwise(filled_columns(records)):
        if first - last == 1:
            continue
        sides = [_between(records, 0, last + 1), _between(records, first, None)]
        left, right = ([record for record in side if len(record.filled) > 1] for side in sides)
        if (
            len(left) < 2
            or len(right) < 2
            or not is_wordy(right[0])
            or not (name := right[0].cells[0].strip())
        ):
            continue
        labels = [record.cells[0] for record in right[1 : ROWS_COMPARED + 1]]
        has_labels = all(map(str.strip, labels)) and (not kind_of(labels) or _NAMES_A_KEY.search(name))
        is_solid = right[-1].line - right[0].line < 2 * len(right)
        if has_labels and is_solid and (left[-1].line != right[-1].line or name in left[0].filled):
            return sides
    return [records]


def _between(records: list[Record], start: int, stop: int | None) -> list[Record]:
    cut = (r._replace(cells=r.cells[start:stop], spread=r.spread and r.spread[start:stop]) for r in records)
    return [record for record in cut if record.filled]


def _first_filled(record: Record) -> int:
    return next(at for at, cell in enumerate(record.cells) if cell.strip())
