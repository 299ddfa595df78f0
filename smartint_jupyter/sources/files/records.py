"""Splitting delimited text into records, as forgivingly as can be done without losing one."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from smartint_jupyter.sources.files import limits

_BLANK_LINES = re.compile(rb"\n+")


class Record(NamedTuple):
    line: int  # Where it starts, counted from 1.
    cells: list[str]
    end: int = 0  # The offset at which the next record starts.
    unclosed: bool = False  # A cell opens a quote that nothing closes.

    @property
    def filled(self) -> list[str]:
        return [cell for cell in map(str.strip, self.cells) if cell]


@dataclass(frozen=True)
class Dialect:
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
