"""Finding the header among a file's first records, below any titles."""

from __future__ import annotations

import re
from collections.abc import Sequence
from statistics import median_high
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.sources.files.grid import Record
from smartint_jupyter.sources.files.options import NO_HEADER, how_to_set
from smartint_jupyter.sources.spelling import date_style, number_style
from smartint_jupyter.sources.spelling.values import telling

HEAD_RECORDS = 200
_ROWS_COMPARED = 20
_COLUMNS_COMPARED = 30
_YEAR = re.compile(r"(?:1[89]|20)[0-9]{2}")


class Heading(NamedTuple):
    first: Record  # The header, or the first row if there is none.
    is_header: bool
    notes: list[str]


def find_heading(head: Sequence[Record], header: int | None) -> Heading:
    """`head` holds the first records that are not blank: at least one."""
    if header == NO_HEADER:
        return Heading(head[0], False, ["No header."])
    if header is None:
        at = next(at for at in range(len(head)) if not _is_title(head[at], head[at + 1 :]))
    else:
        at = next((at for at, record in enumerate(head) if record.line == header), -1)
    if at < 0:
        raise SmartIntError(f"There is nothing on line {header}, which the option header names.")
    notes = [f"Skipped {counted(at, 'line')} above the table, from {excerpt(head[0].cells)}."] if at else []
    if header is None and _is_data(head[at], head[at + 1 :]):
        notes.append(
            f"No header: line {head[at].line} looks like data. If it is the header, add "
            f"{how_to_set('header', head[at].line)}; if not, the option names can name the columns."
        )
        return Heading(head[at], False, notes)
    return Heading(head[at], True, [*notes, f"Header on line {head[at].line}."] if at else [])


def heads_values(record: Record, below: Sequence[Record]) -> bool:
    """Whether it has a word above every column of numbers or dates, and there is such a column."""
    typed = _typed_columns(record, below)
    return bool(typed) and _is_wordy(record) and all(telling([cell]) for cell, _ in typed)


def is_prose(record: Record) -> bool:
    """Whether its separators are only punctuation, as in `Sales, by region`."""
    return len(record.cells) > 1 and all(re.match(r" \S", cell) for cell in record.cells[1:])


def kind_of(texts: Sequence[str]) -> str | None:
    """Whether most are numbers or dates."""
    return "number" if number_style(texts) else "date" if date_style(texts) else None


def excerpt(cells: Sequence[str]) -> str:
    text = ", ".join(filter(None, map(str.strip, cells)))
    return repr(text if len(text) <= 60 else f"{text[:59]}…")


def _is_title(record: Record, below: Sequence[Record]) -> bool:
    wide = [len(row.filled) for row in below if len(row.filled) > 1]
    if not wide:
        return len(record.filled) == 1 and _is_title_of_list(record, below)
    usual, filled = median_high(wide), len(record.filled)
    if filled == usual - 1 and not record.cells[0].strip() and record.cells[-1].strip():
        return False  # pandas and R leave the name of the row labels blank.
    at = next(at for at, row in enumerate(below) if len(row.filled) >= usual)
    rival, rest = below[at], below[at + 1 :]
    set_apart = rival.line > record.line + at + 1
    if record.filled[0].startswith(("#", "//")) and filled != usual:
        return True
    if filled == 1:
        # "name," above rows of data is a header that leaves a column unnamed.
        return len(record.cells) == 1 or set_apart or _is_wordy(rival)
    if not _is_wordy(rival):
        return False
    if is_prose(record) and not is_prose(rival):
        return filled != usual or set_apart or heads_values(rival, rest)
    if filled < usual:
        return 2 * filled <= usual or set_apart or heads_values(rival, rest)
    return (set_apart or record.filled[0].startswith("#")) and heads_values(rival, rest)


def _is_title_of_list(record: Record, below: Sequence[Record]) -> bool:
    """Above a single column, only a blank line and the look of a phrase tell a title from a header."""
    if len(below) < 2 or below[0].line == record.line + 1:
        return record.filled[0].startswith("# ") and len(below) > 1 and _is_wordy(below[0])
    is_phrase = len(record.filled[0].split()) > max(2, len(below[0].filled[0].split()))
    return heads_values(below[0], below[1:]) or (is_phrase and _is_wordy(below[0]))


def _is_wordy(record: Record) -> bool:
    """Whether it could be a header: words, or a run of years or dates after a word."""
    cells = record.filled[:_COLUMNS_COMPARED]
    kinds = {cell: kind for cell in cells if any(map(str.isdigit, cell)) and (kind := kind_of([cell]))}
    periods = [cell for cell, kind in kinds.items() if kind == "date" or _YEAR.fullmatch(cell)]
    return not kinds or (len(periods) == len(kinds) > 2 and len(kinds) < len(cells))


def _is_data(record: Record, below: Sequence[Record]) -> bool:
    if record.filled == [str(n) for n in range(len(record.filled))]:
        return False  # The names that pandas gives when there are none.
    typed = _typed_columns(record, below)
    return (
        bool(typed)
        and all(_belongs(cell, values) for cell, values in typed if cell)
        and any(c for c, _ in typed)
    )


def _belongs(cell: str, values: list[str]) -> bool:
    if _YEAR.fullmatch(cell):  # A year may well be a column's name.
        return all(map(_YEAR.fullmatch, values))
    return kind_of([cell]) == kind_of(values)


def _typed_columns(record: Record, below: Sequence[Record]) -> list[tuple[str, list[str]]]:
    """The record's cell above each column of numbers or dates, and some of that column's values."""
    rows = [row.cells for row in below[:_ROWS_COMPARED]]
    columns = (
        (cell.strip(), telling(row[at] for row in rows if at < len(row)))
        for at, cell in enumerate(record.cells[:_COLUMNS_COMPARED])
    )
    return [(cell, values) for cell, values in columns if kind_of(values)]
