"""Telling a table's rows and columns from the blanks, repeated headers, footers and totals among them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.sources.files.columns import FileTable, column_names, typed_table
from smartint_jupyter.sources.files.grid import Record, TextRows, trimmed
from smartint_jupyter.sources.files.heading import Header, excerpt, kind_of
from smartint_jupyter.sources.files.options import FileOptions, how_to_set
from smartint_jupyter.sources.files.subtotals import find_subtotals, note_on, with_labels_repeated
from smartint_jupyter.sources.protocol import Annotation, Bools
from smartint_jupyter.sources.spelling.values import telling

_FOOTER_ROWS = 120
_REMARK = re.compile(
    r"(?i)[*#©†]+ ?\w+ |(?:data )?(?:sources?|notes?|quelle|fuente|fonte|copyright|total \w+) ?:|end of \w+"
    r"|(?:report )?(?:generated|exported|printed|downloaded|created|last updated)(?::| (?:on|at|by|from|\d))"
    r"|\(?[\d,]+ (?:rows?|records?|row\(s\))\b|page \d+ of"
)
_RULE = re.compile(r"[-_=*]{3,}")
_HEADS_NOTES = re.compile(r"(?i)[\w ]{0,20}(?:notes?|legend|symbols?|caveats|key):?")


def lay_out(heading: Header, rows: TextRows, options: FileOptions, assume_point: bool = True) -> FileTable:
    """The table under a heading, with a note on everything left out."""
    notes = list(heading.notes)
    rows = rows.without(rows.equal_to([""] * len(rows.columns)) & (rows.lengths <= len(rows.columns)))
    if (repeats := _repeats(heading.levels, rows)).any():
        notes.append(f"Skipped {counted(int(repeats.sum()), 'repeat')} of the header.")
        rows = rows.without(repeats)
    if (end := _footer_start(rows)) < len(rows):
        notes.append(
            f"Skipped {counted(len(rows) - end, 'line')} below the table, from line {rows.lines[end]}: "
            f"{excerpt(rows.cells(end))}."
        )
        rows = rows.without(np.arange(len(rows)) >= end)
    _refuse_long_rows(rows, max(len(heading.names), len(options.names or ())))

    names = heading.names + [""] * (len(rows.columns) - len(heading.names))
    kept = [at for at, column in enumerate(rows.columns) if names[at] or not column.holds("").all()]
    if options.names and len(options.names) == len(names):
        kept = list(range(len(names)))
    notes += _row_notes(rows, kept[-1] + 1 if kept else 0)
    names = column_names([names[at] for at in kept], options)
    rows = replace(rows, columns=[rows.columns[at] for at in kept])
    if options.totals == "keep" or not names:
        return typed_table(names, rows.columns, options, assume_point).noting(*notes)
    return _without_totals(names, rows, options, assume_point).noting(*notes)


def _without_totals(names: list[str], rows: TextRows, options: FileOptions, assume_point: bool) -> FileTable:
    found = find_subtotals(rows)
    left_out = found.left_out([name in options.totals_in for name in names])
    labelled = with_labels_repeated(rows, left_out)
    table = typed_table(names, labelled.without(left_out).columns, options, assume_point)
    if labelled is not rows:
        table = table.noting(f"{names[0]}: a label applies down to its group's total.")
    annotations = dict(table.annotations)
    for name, column, own in zip(names, rows.columns, found.labelled, strict=True):
        if (own & left_out).any():
            labels = tuple(column.only(own).texts.to_pylist())
            annotations[name] = replace(annotations.get(name, Annotation()), totals=labels)
    return replace(table, annotations=annotations).warning(note_on(found, rows, left_out))


def _repeats(levels: Sequence[Record], rows: TextRows) -> Bools:
    """The header on a later page or section, and any title just above it."""
    repeats = np.zeros(len(rows), dtype=bool)
    for level in levels:
        if len(level.filled) > 1:
            repeats |= rows.equal_to(list(map(trimmed, level.cells)))
    for row in np.flatnonzero(repeats[2:]).tolist():
        repeats[row + 1] |= rows.is_set_apart(row + 1) and sum(map(bool, rows.cells(row + 1))) == 1
    return repeats


def _refuse_long_rows(rows: TextRows, named: int) -> None:
    long = rows.lengths > len(rows.columns)
    for column in rows.columns[named:]:
        long |= ~column.holds("")
    if long.any():
        row = int(long.argmax())
        raise SmartIntError(
            f"Line {rows.lines[row]} has {rows.lengths[row]} cells, but the table has "
            f"{counted(named, 'column')}: {excerpt(rows.cells(row))}. Put quotes round a value that holds "
            "the separator, or name every column with the option names. If the header is on a later line, "
            f"say which, as in {how_to_set('header', 3)}; if the separator is wrong, set that option."
        )


def _row_notes(rows: TextRows, width: int) -> list[str]:
    notes = []
    if (short := rows.lengths < width).any():
        notes.append(
            f"{counted(int(short.sum()), 'row')} had too few cells, first on line "
            f"{rows.lines[short.argmax()]}; the last columns are missing there."
        )
    # A stray quote at the start of one cell and the end of another makes one cell of the rows between.
    broken = rows.any_matching("\n")
    if broken.any():
        notes.append(
            f"{counted(int(broken.sum()), 'row')} had a cell of several lines, first on line "
            f"{rows.lines[broken.argmax()]}."
        )
    return notes


def _footer_start(rows: TextRows) -> int:
    """The first of the last rows that are all remarks. A doubtful row stays in the table."""
    start, in_a_list = len(rows), False
    for row in range(len(rows) - 1, max(0, len(rows) - 1 - _FOOTER_ROWS), -1):
        cells = rows.cells(row)
        filled = list(filter(None, cells))
        heads_notes = len(filled) == 1 and rows.is_set_apart(row) and _HEADS_NOTES.fullmatch(filled[0])
        if (heads_notes and start > row + 1) or (not in_a_list and _is_remark(rows, row)):
            start, in_a_list = row, False
        elif len(filled) == 2 and len(filled[0]) <= 4 and not kind_of(filled[1:]):
            in_a_list = True  # A mark and its meaning, if a heading such as `Footnotes:` comes above.
        elif len(filled) > 1 or len(cells) == 1:
            break
    return start


def _is_remark(rows: TextRows, row: int) -> bool:
    cells = rows.cells(row)
    at = next((at for at, cell in enumerate(cells) if cell), 0)
    text, above = cells[at], rows.columns[at].above(row)
    alone, set_apart = sum(map(bool, cells)) == 1, rows.is_set_apart(row)
    if any(any(rows.cells(earlier)[:at]) for earlier in (0, row - 1)):
        return False  # A remark starts at the table's left edge.
    if alone and len(cells) > 1 and _RULE.fullmatch(text):
        return True
    if _REMARK.match(text):
        unlike_above = not any(map(_REMARK.match, above[: len(above) // 2 + 1]))
        return unlike_above and (
            alone or set_apart or rows.lengths[row] != rows.lengths[0] or bool(kind_of(above))
        )
    if not alone or len(cells) == 1 or not telling([text]) or kind_of([text]):
        return False
    typed = kind_of(above) is not None
    usual_words = max((len(earlier.split()) for earlier in above[:-1] or above), default=0)
    is_sentence = len(text.split()) > max(2, usual_words)
    is_short = rows.lengths[row] < rows.lengths[:row].max()
    return bool((typed or is_sentence) and (set_apart or is_short)) or (typed and is_sentence)
