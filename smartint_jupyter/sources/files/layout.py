"""Telling a table's rows and columns from the blanks, footers and totals around them."""

from __future__ import annotations

import math
import re

import numpy as np
import pyarrow.compute as pc

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.sources.files.grid import TextColumn, TextRows, trimmed
from smartint_jupyter.sources.files.heading import Heading, excerpt, kind_of
from smartint_jupyter.sources.files.options import FileOptions, how_to_set
from smartint_jupyter.sources.spelling import number_style
from smartint_jupyter.sources.spelling.numbers import is_unit
from smartint_jupyter.sources.spelling.values import telling

_FOOTER_ROWS = 30
_REMARK = re.compile(
    r"(?i)[*#©†]+ ?\w+ |(?:data )?(?:sources?|notes?|quelle|fuente|fonte|copyright|total \w+) ?:|end of \w+"
    r"|(?:report )?(?:generated|exported|printed|downloaded|created|last updated)(?::| (?:on|at|by|from|\d))"
    r"|\(?[\d,]+ (?:rows?|records?|row\(s\))\b|page \d+ of"
)
_TOTAL = re.compile(r"(?i)(?:grand |sub)?(?:totals?|sum|summe|gesamt|totale|totaal)\b ?:?(?: \(.*\))?")
_RULE = re.compile(r"[-=+: ]{3,}")


def lay_out(
    heading: Heading, rows: TextRows, options: FileOptions
) -> tuple[list[str], list[TextColumn], list[str]]:
    """The names as written, the columns, and a note on everything left out."""
    names = [trimmed(cell) for cell in heading.first.cells] if heading.is_header else []
    named = max(len(heading.first.cells), len(options.names or ()))
    notes = list(heading.notes)

    rows = rows.without(rows.equal_to([""] * len(rows.columns)) & (rows.lengths <= len(rows.columns)))
    if len(rows) and _RULE.fullmatch(ruling := "".join(rows.cells(0))) and "---" in rows.cells(0)[0]:
        notes.append(f"Skipped the rule under the header, {excerpt([ruling])}.")
        rows = rows.without(np.arange(len(rows)) == 0)
    if heading.is_header and len(rows) > 1 and _holds_units(rows):
        notes.append(f"Skipped the units under the header, {excerpt(rows.cells(0))}.")
        rows = rows.without(np.arange(len(rows)) == 0)
    if sum(map(bool, names)) > 1 and (repeats := rows.equal_to(names)).any():
        notes.append(f"Skipped {counted(int(repeats.sum()), 'repeat')} of the header.")
        rows = rows.without(repeats)
    if (end := _footer_start(rows)) < len(rows):
        notes.append(
            f"Skipped {counted(len(rows) - end, 'line')} below the table, from line {rows.lines[end]}: "
            f"{excerpt(rows.cells(end))}."
        )
        rows = rows.without(np.arange(len(rows)) >= end)
    _refuse_long_rows(rows, named)

    names += [""] * (len(rows.columns) - len(names))
    kept = [at for at, column in enumerate(rows.columns) if names[at] or not column.holds("").all()]
    if options.names and len(options.names) == len(names):
        kept = list(range(len(names)))
    notes += _row_notes(rows, kept[-1] + 1 if kept else 0)
    return [names[at] for at in kept], [rows.columns[at] for at in kept], notes


def _holds_units(rows: TextRows) -> bool:
    """Whether the first row has nothing but units, each above a column of numbers, and gaps."""
    cells = zip(rows.cells(0), rows.columns, strict=True)
    filled = [(cell, column) for cell, column in cells if telling([cell])]
    return (
        len(rows.columns) > 1
        and bool(filled)
        and all(
            is_unit(cell.strip("()[]"))
            and kind_of([column[row] for row in range(1, min(len(rows), _FOOTER_ROWS))]) == "number"
            for cell, column in filled
        )
    )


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
    broken = np.zeros(len(rows), dtype=bool)
    for column in rows.columns:
        if (breaks := pc.match_substring(column.texts, "\n")).true_count:
            broken |= breaks.to_numpy(zero_copy_only=False)[column.codes]
    if broken.any():
        notes.append(
            f"{counted(int(broken.sum()), 'row')} had a cell of several lines, first on line "
            f"{rows.lines[broken.argmax()]}."
        )
    return notes


def _footer_start(rows: TextRows) -> int:
    """The first of the last rows that are all remarks or totals. A doubtful row stays in the table."""
    start = len(rows)
    for row in range(len(rows) - 1, max(0, len(rows) - 1 - _FOOTER_ROWS), -1):
        cells = rows.cells(row)
        if _is_remark(rows, row) or _is_total(rows, row):
            start = row
        elif sum(map(bool, cells)) > 1 or len(cells) == 1:
            break
    return start


def _is_remark(rows: TextRows, row: int) -> bool:
    cells = rows.cells(row)
    at = next((at for at, cell in enumerate(cells) if cell), 0)
    text, above = cells[at], _above(rows.columns[at], row)
    alone, set_apart = sum(map(bool, cells)) == 1, rows.lines[row] > rows.lines[row - 1] + 1
    if any(any(rows.cells(earlier)[:at]) for earlier in (0, row - 1)):
        return False  # A remark starts at the table's left edge.
    if _REMARK.match(text):
        unlike_above = not any(map(_REMARK.match, above[: len(above) // 2 + 1]))
        return unlike_above and (
            alone or set_apart or rows.lengths[row] != rows.lengths[0] or bool(kind_of(above))
        )
    if not alone or len(cells) == 1 or not telling([text]) or kind_of([text]):
        return False
    typed, usual_words = (
        kind_of(above) is not None,
        max((len(t.split()) for t in above[:-1] or above), default=0),
    )
    is_sentence = len(text.split()) > max(2, usual_words)
    is_short = rows.lengths[row] < rows.lengths[:row].max()
    return bool((typed or is_sentence) and (set_apart or is_short)) or (typed and is_sentence)


def _is_total(rows: TextRows, row: int) -> bool:
    """Total is also a company, so the word alone is not enough."""
    cells = rows.cells(row)
    at = next((at for at, cell in enumerate(cells) if cell), 0)
    if not _TOTAL.fullmatch(cells[at]) or rows.columns[at].holds(cells[at]).sum() > 1:
        return False
    if kind_of(_above(rows.columns[at], row)) or rows.lines[row] > rows.lines[row - 1] + 1:
        return True
    return row > 1 and any(_is_sum(column, row) for column in rows.columns[at + 1 :] if column[row])


def _is_sum(column: TextColumn, row: int) -> bool:
    texts = column.texts.to_pylist()
    if (style := number_style(texts)) is None:
        return False
    numbers = np.array([(style.read(text) or 0) if len(text) < 100 else 0 for text in texts], dtype=float)
    total = numbers[column.codes[row]]
    return bool(total) and math.isclose(total, numbers[column.codes[:row]].sum(), rel_tol=1e-3)


def _above(column: TextColumn, row: int) -> list[str]:
    return telling(column[earlier] for earlier in range(max(0, row - 2 * _FOOTER_ROWS), row))
