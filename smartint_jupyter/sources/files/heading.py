"""Finding the header among a file's first records: below any titles, and on one line or several."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from statistics import median_high
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files.grid import Record, filled_columns, trimmed
from smartint_jupyter.sources.files.options import NO_HEADER, how_to_set
from smartint_jupyter.sources.spelling import date_style, number_style
from smartint_jupyter.sources.spelling.numbers import is_unit
from smartint_jupyter.sources.spelling.values import telling

HEAD_RECORDS = 200
ROWS_COMPARED = 20
_COLUMNS_COMPARED = 30
_MOST_LEVELS = 5
_YEAR = re.compile(r"(?:1[89]|20)[0-9]{2}")
_RULE = re.compile(r"---[-=+: ]*")
_QUESTION = re.compile(r' .*\?( - .*)?$|^\{"ImportId"')
# How pandas writes a blank level that it has read, and Excel the top of a pivot table.
_UNNAMED = re.compile(r"Unnamed: [0-9]+_level_[0-9]+|Column Labels")


class Header(NamedTuple):
    names: list[str]  # Blank if there is no header.
    levels: Sequence[Record]  # The lines that they are made of.
    start: int  # The first line that may hold data.
    notes: list[str]


def find_heading(head: Sequence[Record], header: range | None) -> Header:
    """`head` holds the first records that are not blank: at least one."""
    if header == NO_HEADER:
        return Header([""] * len(head[0].cells), [], head[0].line, ["No header."])
    if header is None:
        top = next(at for at in range(len(head)) if not _is_title(head[at], head[at + 1 :]))
        top, end = _header_lines(head, top)
    elif chosen := [at for at, record in enumerate(head) if record.line in header]:
        top, end = chosen[0], chosen[-1] + 1
    else:
        raise SmartIntError(f"There is nothing on line {header[0]}, which the option header names.")
    first, levels = head[top], head[top:end]
    notes = [f"Skipped {counted(top, 'line')} above the table, from {excerpt(head[0].cells)}."] if top else []
    if header is None and len(levels) == 1 and _is_data(first, head[end:]):
        notes.append(
            f"No header: line {first.line} looks like data. If it is the header, add "
            f"{how_to_set('header', first.line)}; if not, the option names can name the columns."
        )
        return Header([""] * len(first.cells), [], first.line, notes)
    if len(levels) > 1:
        notes.append(f"Header on lines {first.line} to {levels[-1].line}, joined into names.")
    elif top:
        notes.append(f"Header on line {first.line}.")
    while end < len(head) and (legend := _legend(head[end], head[end + 1 :])):
        notes.append(f"Skipped the {legend} under the header, {excerpt(head[end].cells)}.")
        end += 1
    return Header(_joined(levels), levels, head[end - 1].line + 1, notes)


def heads_values(record: Record, below: Sequence[Record]) -> bool:
    """Whether it has a word above every column of numbers or dates, and there is such a column."""
    typed = typed_columns(record, below)
    return bool(typed) and is_wordy(record) and all(telling([cell]) for cell, _ in typed)


def is_prose(record: Record) -> bool:
    """Whether its separators are only punctuation, as in `Sales, by region`."""
    return len(record.cells) > 1 and all(re.match(r" \S", cell) for cell in record.cells[1:])


def kind_of(texts: Sequence[str]) -> str | None:
    """Whether most are numbers or dates."""
    return _kind_of(tuple(texts))


@lru_cache(256)
def _kind_of(texts: tuple[str, ...]) -> str | None:
    return "number" if number_style(texts) else "date" if date_style(texts) else None


def excerpt(cells: Sequence[str]) -> str:
    text = ", ".join(filter(None, map(str.strip, cells)))
    return repr(text if len(text) <= 60 else f"{text[:59]}…")


def _header_lines(head: Sequence[Record], at: int) -> tuple[int, int]:
    """Where the header starts and ends, given one of its lines. A line joins it if that mends its names."""
    top, end = at, at + 1
    while (
        end - top < _MOST_LEVELS
        and end + 1 < len(head)
        and _is_level(head[top:end], head[end], head[end + 1 :])
    ):
        end += 1
    if end > at + 1 and _cell(head[at + 1], 0) and not any(map(str.strip, head[at].cells[1:])):
        top = at = at + 1  # A title, after all.
    for above in range(at - 1, max(-1, at - _MOST_LEVELS), -1):
        if head[above].line + 1 != head[above + 1].line or not any(map(str.strip, head[above].cells[1:])):
            break
        if _faults(head[above:end], head[end:]) < _faults(head[top:end], head[end:]):
            top = above
    return top, end


def _is_level(levels: Sequence[Record], record: Record, below: Sequence[Record]) -> bool:
    """Whether a record under the header's lines so far is one more of them."""
    # A cell that is merged down the header repeats the one above it.
    cells = [
        "" if cell == _cell(levels[-1], at) else cell for at, cell in enumerate(map(trimmed, record.cells))
    ]
    record, used = record._replace(cells=cells), _used(below)
    if record.line != levels[-1].line + 1 or not used or not telling(cells):
        return False
    if not any(re.search(rf"[^\W\d]|{_YEAR.pattern}", cell) for cell in levels[0].filled):
        return False  # Numbers that repeat are data, and no names in need of a second line.
    if len(levels) > 1 and _names_the_index(record):
        is_free = not all(_cell(level, 0) for level in levels)
        return is_free and not any(map(_names_the_index, below))  # Those would be the titles of sections.
    names = _joined(levels)
    typed = [(cell, values) for cell, values in typed_columns(record, below) if telling([cell])]
    unlike_data = bool(typed) and not any(_belongs(*column) for column in typed)
    lacks_label = _lacks_label(record, below)
    spanned = [at for at in used if not any(names[at : at + 1]) and any(names[:at])]
    if spanned or len(set(filter(None, names))) < sum(map(bool, names)):
        fits = unlike_data or (lacks_label and all(_cell(record, at) for at in spanned))
        if not fits or _faults([*levels, record], below) < _faults(levels, below):
            return fits
        return len(levels) < _MOST_LEVELS and _is_level([*levels, record], below[0], below[1:])
    is_terse = all(len(cell.split()) <= 2 for cell in cells)
    return unlike_data and lacks_label and is_terse and _legend(record, below) not in ("units", "rule")


def _names_the_index(record: Record) -> bool:
    """pandas writes the names of the row labels on a line of their own."""
    count = len(record.filled)
    return count < len(record.cells) and all(map(str.strip, record.cells[:count])) and is_wordy(record)


def _joined(levels: Sequence[Record]) -> list[str]:
    """`Sales 2023` and `Sales 2024`, from `Sales` over `2023` and `2024`."""
    if len(levels) == 1:
        return list(map(trimmed, levels[0].cells))
    if len(levels) > 2 and _names_the_index(levels[-1]):
        return [*levels[-1].filled, *_joined(levels[:-1])[len(levels[-1].filled) :]]
    parts: list[list[str]] = [[] for _ in range(max(len(level.cells) for level in levels))]
    is_merged = any(level.spread for level in levels)
    starts: set[int] = set()
    for depth, level in enumerate(levels):
        label, lower = "", levels[depth + 1 :]
        for at, words in enumerate(parts):
            # With no merged cells to tell, a label covers the blanks after it, within the label above it.
            is_covered = not is_merged and at not in starts and any(_cell(other, at) for other in lower)
            label = _cell(level, at, spread=True) or (label if is_covered else "")
            if label and label not in words[-1:]:
                words.append(label)
        starts |= {at for at in range(len(parts)) if _cell(level, at) not in ("", _cell(level, at - 1))}
    return list(map(" ".join, parts))


def _faults(levels: Sequence[Record], below: Sequence[Record]) -> int:
    """How many of the columns that hold data would have no name of their own."""
    names = dict(enumerate(_joined(levels)))
    counts = Counter(name_key(names.get(at, "")) for at in _used(below))
    return sum(count for name, count in counts.items() if count > 1 or not name)


def _legend(record: Record, below: Sequence[Record]) -> str | None:
    """What a line under the header holds, if that is neither names nor data."""
    filled = telling(record.cells)
    if _RULE.fullmatch("".join(record.filled)):
        return "rule"
    if len(record.cells) < 2 or not filled or not below:
        return None
    if _numbers_the_columns(record, below):
        return "column numbers"
    typed = [cell for cell, _ in typed_columns(record, below)]
    numeric = [cell for cell in filled[:_COLUMNS_COMPARED] if cell in typed]
    if numeric == filled[:_COLUMNS_COMPARED] and all(is_unit(cell.strip("()[]")) for cell in filled):
        return "units"
    if filled == typed[:1] and _lacks_label(record, below) and not any(map(str.isdigit, filled[0])):
        return "units"  # One word over all the figures, such as Persons.
    is_wordy_above = not any(kind_of([cell]) for cell in typed if cell)
    asked = [at for at, cell in enumerate(record.cells) if _QUESTION.search(cell.strip())]
    # Answers may be questions too, but then not only in the first row. The next may be Qualtrics' own.
    rows = [row for row in below[:ROWS_COMPARED] if not row.cells[0].startswith('{"ImportId"')]
    is_unique = any(not any(_QUESTION.search(_cell(row, at)) for row in rows) for at in asked)
    if is_wordy_above and is_unique and (telling(typed) or 2 * len(asked) >= len(filled)):
        return "questions"
    # A row of data may have a word or two in place of numbers, or `<5`, but hardly in its first column.
    if not heads_values(record, below) or any(re.match(r"\W*[0-9]", cell) for cell in typed):
        return None
    is_varied = len(set(typed)) > (1 if typed[0] == _cell(record, 0) else 2)
    are_phrases = all(" " in cell for cell in filled[1:]) and (
        len(set(typed)) > 1 or len(typed[0].split()) > 3
    )
    return "descriptions" if is_varied or are_phrases else None


def _numbers_the_columns(record: Record, below: Sequence[Record]) -> bool:
    """`(1) (2) (3)`; or `1 2 3`, if the first stands above words."""
    bare = [cell.strip("()[]-") for cell in record.filled]
    if len(bare) < 3 or bare != [str(n) for n in range(1, len(bare) + 1)]:
        return False
    labels = "".join(_cell(row, 0) for row in below[:ROWS_COMPARED])
    return record.filled[-1][0] in "([" or (_cell(record, 0) == "1" and not re.search("[0-9]", labels))


def _lacks_label(record: Record, below: Sequence[Record]) -> bool:
    first = _used(below)[0]
    return not _cell(record, first) and all(_cell(row, first) for row in below[:2])


def _cell(record: Record, at: int, *, spread: bool = False) -> str:
    cells = (spread and record.spread) or record.cells
    text = trimmed(cells[at]) if 0 <= at < len(cells) else ""
    return "" if _UNNAMED.fullmatch(text) else text


def _used(rows: Sequence[Record]) -> list[int]:
    return filled_columns(rows[:ROWS_COMPARED])


def _is_title(record: Record, below: Sequence[Record]) -> bool:
    wide = [len(row.filled) for row in below if len(row.filled) > 1]
    if not wide:
        return len(record.filled) == 1 and _is_title_of_list(record, below)
    usual, filled = median_high(wide), len(record.filled)
    if _lacks_only_the_corner(record, usual):
        return False
    is_flush = bool(record.cells[0].strip())
    full = (len(row.filled) >= usual or (is_flush and _lacks_only_the_corner(row, usual)) for row in below)
    at = next(at for at, is_full in enumerate(full) if is_full)
    rival, rest = below[at], below[at + 1 :]
    set_apart = rival.line > record.line + at + 1
    if record.filled[0].startswith(("#", "//")) and filled != usual:
        return True
    if filled == 2 and record.filled[0].endswith(":") and not record.filled[1].endswith(":"):
        return not all(row.filled[0].endswith(":") for row in below)
    if filled == 1:
        # "name," above rows of data is a header that leaves a column unnamed.
        return len(record.cells) == 1 or set_apart or is_wordy(rival)
    if not is_wordy(rival):
        return False
    if is_prose(record) and not is_prose(rival):
        return filled != usual or set_apart or heads_values(rival, rest)
    if filled < usual:
        return 2 * filled <= usual or set_apart or heads_values(rival, rest)
    return (set_apart or record.filled[0].startswith("#")) and heads_values(rival, rest)


def _lacks_only_the_corner(record: Record, width: int) -> bool:
    """pandas, R and statistical offices leave the name of the row labels blank."""
    return len(record.filled) == width - 1 and not record.cells[0].strip() and bool(record.cells[-1].strip())


def _is_title_of_list(record: Record, below: Sequence[Record]) -> bool:
    """Above a single column, only a blank line and the look of a phrase tell a title from a header."""
    if len(below) < 2 or below[0].line == record.line + 1:
        return record.filled[0].startswith("# ") and len(below) > 1 and is_wordy(below[0])
    is_phrase = len(record.filled[0].split()) > max(2, len(below[0].filled[0].split()))
    return heads_values(below[0], below[1:]) or (is_phrase and is_wordy(below[0]))


def is_wordy(record: Record) -> bool:
    """Whether it could be a header: words, or a run of years or dates after a word."""
    cells = record.filled[:_COLUMNS_COMPARED]
    kinds = {cell: kind for cell in cells if any(map(str.isdigit, cell)) and (kind := kind_of([cell]))}
    periods = [cell for cell, kind in kinds.items() if kind == "date" or _YEAR.fullmatch(cell)]
    has_corner = len(kinds) < len(cells) or not record.cells[0].strip()
    return not kinds or (len(periods) == len(kinds) > 2 and has_corner)


def _is_data(record: Record, below: Sequence[Record]) -> bool:
    if record.filled == [str(n) for n in range(len(record.filled))]:
        return False  # The names that pandas gives when there are none.
    typed = typed_columns(record, below)
    return (
        bool(typed)
        and all(_belongs(cell, values) for cell, values in typed if cell)
        and any(c for c, _ in typed)
    )


def _belongs(cell: str, values: list[str]) -> bool:
    if _YEAR.fullmatch(cell):  # A year may well be a column's name.
        return all(map(_YEAR.fullmatch, values))
    return kind_of([cell]) == kind_of(values)


def typed_columns(record: Record, below: Sequence[Record]) -> list[tuple[str, list[str]]]:
    """The record's cell above each column of numbers or dates, and some of that column's values."""
    rows = [row.cells for row in below[:ROWS_COMPARED]]
    columns = (
        (cell.strip(), telling(row[at] for row in rows if at < len(row)))
        for at, cell in enumerate(record.cells[:_COLUMNS_COMPARED])
    )
    return [(cell, values) for cell, values in columns if kind_of(values)]
