"""Telling a table's rows and columns from the blanks, footers and totals around them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.sources.files.columns import FileTable, empty_table, typed_table
from smartint_jupyter.sources.files.grid import Record, TextColumn, TextRows, trimmed
from smartint_jupyter.sources.files.heading import Header, excerpt, kind_of
from smartint_jupyter.sources.files.options import FileOptions, how_to_set
from smartint_jupyter.sources.files.regions import split_tables
from smartint_jupyter.sources.protocol import Bools, Floats
from smartint_jupyter.sources.spelling import number_style
from smartint_jupyter.sources.spelling.values import telling

_FOOTER_ROWS = 30
_REMARK = re.compile(
    r"(?i)[*#©†]+ ?\w+ |(?:data )?(?:sources?|notes?|quelle|fuente|fonte|copyright|total \w+) ?:|end of \w+"
    r"|(?:report )?(?:generated|exported|printed|downloaded|created|last updated)(?::| (?:on|at|by|from|\d))"
    r"|\(?[\d,]+ (?:rows?|records?|row\(s\))\b|page \d+ of"
)
_SURE_TOTAL = r"sub[- ]?tota(?:ls?|le|al)|sous[- ]totaux?|sous[- ]total|zwischensumme|grand[- ]totals?"
_TOTAL = (
    rf"{_SURE_TOTAL}|tota(?:ls?|le|al|ux)|sum|summe|(?:ins)?gesamt(?:summe|ergebnis)?|suma|"
    "合計|合计|小計|小计|итого|всего"
)
TOTAL_LABEL = rf"(?i)^(?:{_TOTAL}) ?:?(?: \(.*\))?$"
_MEAN_LABEL = re.compile(r"(?i)(?:overall |grand )?(?:average|mean|avg)[:.]?")
_MAYBE_TOTAL = rf"(?i)^(?:{_TOTAL}|overall)(?:$|[ :])|[ (](?:{_TOTAL}|ergebnis)[:)]?$|^all(?: [a-z]+s)?$"
_MOST_UNLABELLED = 5_000  # Rows. A longer table is no report, and has no totals without a label.
_GROUPS_TRIED = 200
_ROUNDING = 0.002  # Published parts are rounded, so they may miss their total by this share.

TableReader = Callable[[list[Record], FileOptions], FileTable]


def read_tables(records: list[Record], options: FileOptions, read: TableReader) -> list[FileTable]:
    """The tables that some records hold. Only the first takes the options that name its lines or columns."""
    if not records:
        return [empty_table()]
    first, *others = split_tables(records) if options.header is None and not options.names else [records]
    table = read(first, options)
    if not others:
        return [table]
    note = f"{counted(len(others), 'more table')} beside this one, from line {others[0][0].line}."
    # Of two tables with like columns, the second might have been more rows of the first.
    is_doubtful = any(len(other[-1].filled) == len(first[-1].filled) for other in others)
    table = table.warning(f"The file has {note}") if is_doubtful else table.noting(f"The file has {note}")
    return [table, *(read(other, replace(options, text=())) for other in others)]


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
    rows, caveat = _without_totals(rows) if options.totals == "skip" else (rows, "")

    names = heading.names + [""] * (len(rows.columns) - len(heading.names))
    kept = [at for at, column in enumerate(rows.columns) if names[at] or not column.holds("").all()]
    if options.names and len(options.names) == len(names):
        kept = list(range(len(names)))
    notes += _row_notes(rows, kept[-1] + 1 if kept else 0)
    table = typed_table([names[at] for at in kept], [rows.columns[at] for at in kept], options, assume_point)
    return table.warning(caveat).noting(*notes)


def _repeats(levels: Sequence[Record], rows: TextRows) -> Bools:
    """The header on a later page or section, and any title just above it."""
    repeats = np.zeros(len(rows), dtype=bool)
    for level in levels:
        if len(level.filled) > 1:
            repeats |= rows.equal_to(list(map(trimmed, level.cells)))
    for row in np.flatnonzero(repeats[2:]).tolist():
        is_set_apart = rows.lines[row + 1] > rows.lines[row] + 1
        repeats[row + 1] |= is_set_apart and sum(map(bool, rows.cells(row + 1))) == 1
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
    broken = np.any(rows.matching("\n"), axis=0)
    if broken.any():
        notes.append(
            f"{counted(int(broken.sum()), 'row')} had a cell of several lines, first on line "
            f"{rows.lines[broken.argmax()]}."
        )
    return notes


def _footer_start(rows: TextRows) -> int:
    """The first of the last rows that are all remarks. A doubtful row stays in the table."""
    start = len(rows)
    for row in range(len(rows) - 1, max(0, len(rows) - 1 - _FOOTER_ROWS), -1):
        cells = rows.cells(row)
        if _is_remark(rows, row):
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


def _without_totals(rows: TextRows) -> tuple[TextRows, str]:
    """Also a note on the totals that were left out, and on rows that may be totals and were not."""
    totals, notes = _totals(rows), []
    doubtful = np.any(rows.matching(TOTAL_LABEL), axis=0) & ~totals
    if totals.any():
        keeping = how_to_set("totals", "keep")
        notes.append(f"Skipped {_rows_at(rows, totals, 'of totals')} To keep such rows, add {keeping}.")
    if doubtful.any():
        notes.append(f"Kept {_rows_at(rows, doubtful, 'with the label of a total but not the sum')}")
    return rows.without(totals), " ".join(notes)


def _rows_at(rows: TextRows, chosen: Bools, kind: str) -> str:
    first = int(chosen.argmax())
    count = counted(int(chosen.sum()), "row")
    return f"{count} {kind}, from line {rows.lines[first]}: {excerpt(rows.cells(first))}."


def _totals(rows: TextRows) -> Bools:
    """The rows that sum up others. Total is also a company, so a label alone is seldom enough."""
    totals = np.zeros(len(rows), dtype=bool)
    suspects = [own | _mean_row(c) for c, own in zip(rows.columns, rows.matching(_MAYBE_TOTAL), strict=True)]
    if len(rows) < 2 or (len(rows) > _MOST_UNLABELLED and not np.any(suspects)):
        return totals
    blanks = [c.holds("") for c in rows.columns if 0 < c.holds("").sum() < len(rows) / 2 and _is_label(c)]
    if not blanks and not np.any(suspects):
        return totals
    amounts = [_amounts(column) for column, own in zip(rows.columns, suspects, strict=True) if not own.any()]
    numbers = np.column_stack(
        [np.full(len(rows), np.nan), *(column for column in amounts if column is not None)]
    )
    for column, own in zip(rows.columns, suspects, strict=True):
        if own.any():
            totals |= _labelled_totals(column, own, np.any(suspects, axis=0), numbers)
            totals[-1] |= _ends_in_total(rows, column, blanks)
    for blank in blanks if len(rows) <= _MOST_UNLABELLED else ():
        # With no label to go by, every such row must be a total; and 10, 20, 30 is too little to tell by.
        bare = blank & ~totals & ~np.isnan(numbers).all(axis=1)
        if (
            bare.any()
            and _agreement(numbers, bare, bare | totals, least=2 + (bare.sum() == 1))[bare].min() > 0.5
        ):
            totals |= bare
    return totals


def _labelled_totals(labels: TextColumn, own: Bools, suspects: Bools, numbers: Floats) -> Bools:
    exact, means = labels.matching(TOTAL_LABEL), _mean_row(labels)
    shares = _agreement(numbers, own, suspects, means)
    summing = shares >= 0.5
    summing[-1] |= exact[-1] and shares[-1] > 0  # The other columns may hold rates.
    if summing.any():  # Then a group of one row may have its total too.
        summing |= _agreement(numbers, own & ~summing, suspects, means, least=1) >= 0.5
    totals = labels.matching(f"(?i)^(?:{_SURE_TOTAL}) ?:?$")
    # A label that mostly sums always does, though rounding may hide it. One that seldom does is chance.
    for family in (exact, own & ~exact):
        if 2 * (summing & family).sum() > family.sum():
            totals |= family & np.isin(labels.codes, labels.codes[summing])
    return totals


def _mean_row(labels: TextColumn) -> Bools:
    """Average is also a rating, but then not only at the foot of the table."""
    size = len(labels.codes)
    for row in range(max(3, size - 3), size):
        if _MEAN_LABEL.fullmatch(labels[row]) and (holding := labels.holds(labels[row])).sum() == 1:
            return holding
    return np.zeros(size, dtype=bool)


def _ends_in_total(rows: TextRows, labels: TextColumn, blanks: list[Bools]) -> bool:
    """A last Total needs no sum if it is set apart, alone lacks a label, or is a word among numbers."""
    last = len(rows) - 1
    if not re.match(TOTAL_LABEL, labels[last]) or labels.holds(labels[last]).sum() > 1:
        return False
    is_bare = any(blank[last] and blank.sum() == 1 for blank in blanks)
    return bool(is_bare or rows.lines[last] > rows.lines[last - 1] + 1 or kind_of(_above(labels, last)))


def _is_label(column: TextColumn) -> bool:
    return number_style(column.texts[:_FOOTER_ROWS].to_pylist()) is None


def _agreement(
    numbers: Floats, tested: Bools, suspects: Bools, means: Bools | None = None, least: int = 2
) -> Floats:
    """For each tested row, the share of its numbers that sum up a run of at least so many other rows.

    A run starts just above or below the row, and ends at another suspect or at an end of the table.
    """
    data = np.where(suspects[:, None], 0, np.nan_to_num(numbers))
    sums = np.vstack([np.zeros(data.shape[1]), np.cumsum(data, axis=0)])
    sizes = np.append(0, np.cumsum(~suspects & ~np.isnan(numbers).all(axis=1)))
    edges = np.flatnonzero(suspects)
    shares = np.zeros(len(numbers))
    for row in np.flatnonzero(tested).tolist():
        at = int(np.searchsorted(edges, row))
        ends = np.append(edges[max(0, at - _GROUPS_TRIED) : at + 2], [0, len(numbers)])
        ends = ends[np.abs(sizes[ends] - sizes[row]) >= least]
        stated = np.nan_to_num(numbers[row])
        runs = (sums[row] - sums[ends]) * np.where(ends <= row, 1, -1)[:, None]
        if means is not None and means[row]:
            runs /= np.abs(sizes[ends] - sizes[row])[:, None]
        agrees = (np.abs(runs - stated) <= _ROUNDING * np.abs(stated)) & (stated != 0)
        # A number that the row shares with the one above, such as a year, is a label.
        is_amount = (stated != 0) & ((stated != numbers[row - 1]) | agrees.any(axis=0))
        shares[row] = agrees.sum(axis=1).max(initial=0) / max(1, is_amount.sum())
    return shares


def _amounts(column: TextColumn) -> Floats | None:
    """Each row's number or NaN. None for a column of something else, or one that counts the rows."""
    texts = column.texts.to_pylist()
    if (style := number_style(texts)) is None:
        return None
    read: Floats = np.array([style.read(text) if len(text) < 100 else None for text in texts], dtype=float)
    numbers = np.where(np.isinf(read), np.nan, read).take(column.codes)
    return None if np.all(np.diff(numbers) == 1) else numbers


def _above(column: TextColumn, row: int) -> list[str]:
    return telling(column[earlier] for earlier in range(max(0, row - 2 * _FOOTER_ROWS), row))
