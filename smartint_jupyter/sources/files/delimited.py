"""CSV and its kin. Arrow reads each well-formed block, and a forgiving parser reads the others."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.progress import tracked
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.columns import FileTable, empty_table
from smartint_jupyter.sources.files.grid import Grid, Record
from smartint_jupyter.sources.files.heading import (
    HEAD_RECORDS,
    ROWS_COMPARED,
    find_heading,
    heads_values,
    is_prose,
)
from smartint_jupyter.sources.files.layout import lay_out
from smartint_jupyter.sources.files.options import NO_SEPARATOR, FileOptions, how_to_set
from smartint_jupyter.sources.files.regions import has_blank_column, read_tables
from smartint_jupyter.sources.spelling import number_style
from smartint_jupyter.sources.spelling.values import telling

_BLOCK_BYTES = 4_000_000
_SHEET_BYTES = 2_000_000  # A longer file was no sheet, and holds one table.
_TAIL_BYTES = 4_000  # A block of its own, so that a footer slows nothing else.
_DECLARATION = re.compile(rb'"?sep=([^\n"\x80-\xff])"?[,;\t ]*(?=\n|\Z)', re.IGNORECASE)
_SEPARATOR_NAMES = {",": "comma", ";": "semicolon", "\t": "tab", " ": "spaces", NO_SEPARATOR: "none"}
_SEPARATORS = "\t;|,"  # A comma is the likeliest to be mere punctuation, so it loses a tie.
_BLANK_LINES = re.compile(rb"\n+")


def read_delimited(text: bytes, suffix: str, options: FileOptions) -> list[FileTable]:
    text, dialect = sniff(text, suffix, options)
    if not (head := head_of(text, dialect, HEAD_RECORDS + max(options.header or [0]))):
        return [empty_table()]

    def read(records: list[Record], options: FileOptions, rest: bytes = b"") -> FileTable:
        heading = find_heading(records[: len(head)], options.header)
        body = [record for record in records if record.line >= heading.start]
        usual = Counter(len(record.cells) for record in body).most_common(1)
        grid = Grid(max(len(heading.names), len(options.names or ()), *(width for width, _ in usual)))
        limits.check_columns(grid.width)
        _check_quotes([*heading.levels, *body], dialect)
        grid.add_records(body)
        if rest:
            _read_rest(rest, records[-1].end, dialect, grid)
        # Semicolons are what spreadsheets write where the comma is the decimal mark, but not only there.
        table = lay_out(heading, grid.rows(), options, assume_point=dialect.separator != ";")
        return table.noting(f"Separator: {_SEPARATOR_NAMES.get(dialect.separator, dialect.separator)}.")

    blank_line = rb'\n[ "%b]*\n+[^\n]' % re.escape(dialect.separator.encode())
    if len(text) <= _SHEET_BYTES and (re.search(blank_line, text) or has_blank_column(head[:ROWS_COMPARED])):
        return read_tables(head_of(text, dialect, len(text)), options, read)
    return [read(head, options, text)]


def _read_rest(text: bytes, start: int, dialect: CsvDialect, grid: Grid) -> None:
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


def _well_formed(block: bytes, dialect: CsvDialect, width: int) -> pa.Table | None:
    quoted = b'"' in block
    if dialect.separator == " " or (dialect.backslashes and b"\\" in block):
        return None
    if quoted and not _is_by_the_book(block, dialect):
        return None
    names = [str(n) for n in range(width)]
    try:
        return csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, block_size=len(block) + 1, use_threads=False),
            csv.ParseOptions(
                delimiter=dialect.separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None


def _is_by_the_book(block: bytes, dialect: CsvDialect) -> bool:
    """Whether any parser would read its quotes alike. It is enough that each pair encloses a cell."""
    data = np.frombuffer(b"\n%b\n" % block, np.uint8)
    quotes = np.flatnonzero(data == ord('"'))
    outside = np.append(data[quotes[::2] - 1], data[quotes[1::2] + 1])
    if len(quotes) % 2 == 0 and np.isin(outside, list(f'{dialect.separator}"\n'.encode())).all():
        return True
    return bool(pc.match_substring_regex(pa.scalar(block), dialect.strict_pattern).as_py())


def _line_offsets(table: pa.Table, block: bytes) -> np.ndarray:
    offsets = np.arange(len(table))
    if b'"' in block and block.count(b"\n", 0, -1) >= len(table):
        breaks = sum(pc.count_substring(column, "\n").to_numpy() for column in table.columns)
        offsets += np.cumsum(breaks) - breaks
    return offsets


def _check_quotes(records: list[Record], dialect: CsvDialect) -> None:
    if dialect.separator == "\t":  # Tab-separated files are often written with no quoting at all.
        return
    if line := next((record.line for record in records if record.unclosed), None):
        raise SmartIntError(
            f'Line {line} opens a quote (") that is never closed, so it is not clear where the cell ends. '
            f"Close it; or, if the separator is wrong, give it, as in {how_to_set('separator', 'tab')}."
        )


def sniff(text: bytes, suffix: str, options: FileOptions) -> tuple[bytes, CsvDialect]:
    """The text without any line that declares its separator, and its separator and quoting."""
    separator = options.separator
    if declared := _DECLARATION.match(text):  # Excel's first line.
        separator, text = separator or declared[1].decode(), text[declared.end() :]
    separator = separator or _separator(text, suffix)
    if b"\\" not in text or b'\\"' not in text:
        return text, CsvDialect(separator)
    # A quote after a backslash may be escaped, or may close a cell such as "C:\".
    start = text.rfind(b"\n", 0, text.find(b'\\"')) + 1
    dialects = CsvDialect(separator), CsvDialect(separator, backslashes=True)
    return text, min(dialects, key=lambda dialect: _misquotes(list(islice(dialect.records(text, start), 20))))


def head_of(text: bytes, dialect: CsvDialect, count: int = HEAD_RECORDS) -> list[Record]:
    """The first records that are not blank."""
    return list(islice((record for record in dialect.records(text) if not record.is_blank), count))


def _separator(text: bytes, suffix: str) -> str:
    heads = {mark: head_of(text, CsvDialect(mark)) for mark in _SEPARATORS if mark.encode() in text}
    splitting = [mark for mark, head in heads.items() if _makes_a_table(head, mark)]
    if splitting:
        return max(splitting, key=lambda mark: _regularity(heads[mark]))
    if suffix not in (".csv", ".tsv") and (words := head_of(text, CsvDialect(" "))):
        widths = {len(record.cells) for record in words}
        if len(widths) == 1 and widths != {1} and heads_values(words[0], words[1:]):
            return " "
    return NO_SEPARATOR


def _regularity(head: list[Record]) -> tuple[float, int]:
    widths = Counter(len(record.cells) for record in head if len(record.cells) > 1)
    width, alike = widths.most_common(1)[0]
    quoted = (record.cells for record in head if '"' in "".join(record.cells))
    stray_quotes = sum(any(cell.count('"') % 2 for cell in cells) for cells in quoted)
    return (alike + widths.total() - stray_quotes / 2) / len(head), width


def _makes_a_table(head: list[Record], separator: str) -> bool:
    """Or else the file is one column, some of whose values hold this character."""
    split = [at for at, record in enumerate(head) if len(record.cells) > 1]
    if not split or split[0] == 0:
        return bool(split) and (len(split) > 1 or len(head) == 1 or not is_prose(head[0]))
    titles, first, rest = split[0], head[split[0]], head[split[0] + 1 :]
    if separator == "," and _are_numbers([",".join(record.cells) for record in head[titles:]]):
        return False
    if 2 * len(split) <= len(head) - titles:
        return False
    if heads_values(first, rest):
        return True
    if all(is_prose(head[at]) for at in split):
        return False
    return first.line > head[titles - 1].line + 1 or len(split) > titles or separator == "\t"


def _are_numbers(lines: list[str]) -> bool:
    style = number_style(lines)
    return style is not None and all(style.read(line) is not None for line in telling(lines))


def _misquotes(records: list[Record]) -> int:
    cells = (cell for record in records for cell in record.cells)
    return sum(record.unclosed for record in records) + sum('\\"' in cell for cell in cells)


@dataclass(frozen=True)
class CsvDialect:
    separator: str  # A space stands for any run of spaces.
    backslashes: bool = False  # A quote inside quotes is written \" and not "".

    def records(self, text: bytes, start: int = 0, line: int = 1) -> Iterator[Record]:
        while start < len(text):
            stop = text.find(b"\n", start) % (len(text) + 1)
            if b'"' in (row := text[start:stop]):
                record = self._quoted_record(text, start, line)
                line += text.count(b"\n", start, record.end)
            elif blank := _BLANK_LINES.match(text, start):
                record = Record(line, [""], blank.end())
                line += len(blank[0])
            else:
                record = Record(line, self._split(row.decode()), stop + 1)
                line += 1
            yield record
            start = record.end

    @cached_property
    def strict_pattern(self) -> str:
        """Matches whole records whose quoting is by the book, so that any parser reads them alike."""
        ends = rf"\x{ord(self.separator):02x}\n"
        cell = rf'(?:"(?:[^"]|"")*"|[^"{ends}]*|[^" \t{ends}][^{ends}]*)'
        return rf"\A{cell}(?:[{ends}]{cell})*\z"

    def _split(self, row: str) -> list[str]:
        return row.split(None if self.separator == " " else self.separator, limits.MAX_COLUMNS)

    def _quoted_record(self, text: bytes, position: int, line: int) -> Record:
        cells, unclosed = [], False
        for found in self._cell.finditer(text, position):
            if found["quoted"] is not None:
                cells.append(self._unescaped(found["quoted"].decode()))
            else:
                cell = found["bare"].decode()
                bare = cell.strip()
                unclosed |= bare.startswith('"') and bare.count('"') == 1
                # Quotes that were not doubled, as in "the "best" car".
                cells.append(bare[1:-1] if len(bare) > 1 and bare[0] == bare[-1] == '"' else cell)
            if not found["more"] or len(cells) > limits.MAX_COLUMNS:
                break
        return Record(line, cells, found.end(), unclosed)

    def _unescaped(self, cell: str) -> str:
        return re.sub(r'\\(["\\])', r"\1", cell) if self.backslashes else cell.replace('""', '"')

    @cached_property
    def _cell(self) -> re.Pattern[bytes]:
        separator = re.escape(self.separator)
        inside = r'(?:[^"\\]++|\\.)*+' if self.backslashes else r'(?:[^"]++|"")*+'
        padding = " *+" if self.separator == "\t" else r"[ \t]*+"
        if self.separator == " ":
            bare, end = r"[^ \t\n]*+", rf"{padding}(?:\n|\Z)|(?P<more>[ \t]++)"
        else:
            bare, end = rf"[^{separator}\n]*+", rf"{padding}(?:\n|\Z|(?P<more>{separator}))"
        lead = padding if self.separator == " " else ""
        pattern = rf'(?:{padding}"(?P<quoted>{inside})"|{lead}(?P<bare>{bare}))(?:{end})'
        return re.compile(pattern.encode(), re.DOTALL)
