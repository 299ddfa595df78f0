"""A table's cells as text, before any is given a meaning."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.protocol import Bools, Ints
from smartint_jupyter.sources.spelling.values import telling

_ROWS_ABOVE = 60
_PADDING = "\0 \t\n\r\x0b\x0c\x85\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000\ufeff"


class Record(NamedTuple):
    line: int  # Where it starts, counted from 1.
    cells: list[str]
    end: int = 0  # The offset at which the next record starts.
    unclosed: bool = False  # A cell opens a quote that nothing closes.
    spread: list[str] | None = None  # The cells, with each that is merged across columns in all of them.

    @property
    def filled(self) -> list[str]:
        return [cell for cell in map(str.strip, self.cells) if cell]

    @property
    def is_blank(self) -> bool:
        return not any(map(str.strip, self.cells))


@dataclass(frozen=True)
class TextColumn:
    """A column as positions in its distinct trimmed texts, so that each text is read only once."""

    texts: pa.Array
    codes: np.ndarray
    has_point_decimals: bool = False  # Some were true numbers, so 1.234 is beyond doubt.
    percent: bool = False  # A sheet shows them as percentages.

    @classmethod
    def of(cls, column: pa.ChunkedArray) -> TextColumn:
        coded = column.dictionary_encode().combine_chunks()
        texts, codes = coded.dictionary, coded.indices.to_numpy()
        trimmed = pc.utf8_trim(texts, _PADDING)
        if trimmed.equals(texts):
            return cls(texts, codes)
        merged = trimmed.dictionary_encode()
        return cls(merged.dictionary, merged.indices.to_numpy()[codes])

    def __getitem__(self, row: int) -> str:
        return str(self.texts[int(self.codes[row])].as_py())

    def above(self, row: int) -> list[str]:
        """What the nearest rows hold, but for gaps."""
        return telling(self.texts.take(self.codes[max(0, row - _ROWS_ABOVE) : row]).to_pylist())

    def holds(self, text: str) -> Bools:
        holding: Bools = self.codes == pc.index(self.texts, text).as_py()
        return holding

    def matching(self, pattern: str) -> Bools:
        return self.where(pc.match_substring_regex(self.texts, pattern))

    def where(self, of_texts: pa.BooleanArray) -> Bools:
        if not of_texts.true_count:
            return np.zeros(len(self.codes), dtype=bool)
        of_rows: Bools = of_texts.to_numpy(zero_copy_only=False)[self.codes]
        return of_rows

    def only(self, rows: Bools) -> TextColumn:
        codes = self.codes[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[codes] = True
        return replace(
            self, texts=self.texts.filter(used), codes=(np.cumsum(used, dtype=codes.dtype) - 1)[codes]
        )


@dataclass
class Grid:
    """Rows are added a block at a time, and padded or cut to one width."""

    width: int
    _blocks: list[list[pa.Array]] = field(default_factory=list)
    _lines: list[Ints] = field(default_factory=list)
    _lengths: list[Ints] = field(default_factory=list)
    _blank_cells: int = 0

    def add_records(self, records: Sequence[Record]) -> None:
        records = [record for record in records if not record.is_blank]
        lengths = np.array([_length(record.cells, self.width) for record in records], dtype=np.intp)
        self._blank_cells += int((self.width - lengths).clip(0).sum())
        limits.check_blank_cells(self._blank_cells)
        columns = zip_longest(*(record.cells[: self.width] for record in records), fillvalue="")
        arrays = [pa.array(column, pa.string()) for column in columns]
        self._add(arrays + [pa.repeat("", len(records))] * (self.width - len(arrays)), lengths)
        self._lines.append(np.array([record.line for record in records], dtype=np.intp))

    def add_table(self, table: pa.Table, lines: Ints) -> None:
        self._add(table.columns, np.full(len(table), self.width))
        self._lines.append(lines)

    def _add(self, columns: list[pa.Array], lengths: Ints) -> None:
        self._blocks.append([getattr(column, "chunks", [column]) for column in columns])
        self._lengths.append(lengths)

    def rows(self) -> TextRows:
        """Empties the grid, a column at a time, to keep the peak of memory low."""
        columns = []
        for _ in range(self.width):
            chunks = [chunk for block in self._blocks for chunk in block.pop()]
            columns.append(TextColumn.of(pa.chunked_array(chunks, pa.string())))
        nothing = np.empty(0, dtype=np.intp)
        return TextRows(
            columns[::-1], np.concatenate([nothing, *self._lines]), np.concatenate([nothing, *self._lengths])
        )


@dataclass(frozen=True)
class TextRows:
    columns: list[TextColumn]
    lines: Ints
    lengths: Ints  # The cells that each row had in the file.

    def __len__(self) -> int:
        return len(self.lines)

    def cells(self, row: int) -> list[str]:
        return [column[row] for column in self.columns]

    def is_set_apart(self, row: int) -> bool:
        """Whether a blank line comes before it."""
        return bool(self.lines[row] > self.lines[row - 1] + 1)

    def matching(self, pattern: str) -> list[Bools]:
        """For each column. One call compiles the pattern once."""
        texts = pa.concat_arrays([column.texts for column in self.columns])
        found = pc.match_substring_regex(texts, pattern)
        starts = np.cumsum([0, *(len(column.texts) for column in self.columns)])
        return [
            c.where(found.slice(start, len(c.texts))) for c, start in zip(self.columns, starts, strict=False)
        ]

    def any_matching(self, pattern: str) -> Bools:
        """Whether some cell of each row does."""
        return reduce(np.logical_or, self.matching(pattern), np.zeros(len(self), dtype=bool))

    def equal_to(self, cells: Sequence[str]) -> Bools:
        equal = np.ones(len(self), dtype=bool)
        for column, cell in zip(self.columns, cells, strict=False):
            if equal.any():
                equal &= column.holds(cell)
        return equal

    def without(self, unwanted: Bools) -> TextRows:
        if not unwanted.any():
            return self
        kept = ~unwanted
        return TextRows([column.only(kept) for column in self.columns], self.lines[kept], self.lengths[kept])


def filled_columns(records: Sequence[Record]) -> list[int]:
    return sorted({at for record in records for at, cell in enumerate(record.cells) if cell.strip()})


def trimmed(text: str) -> str:
    return text.strip(_PADDING)


def _length(cells: list[str], width: int) -> int:
    """Blank cells beyond the last column do not count."""
    return len(cells) if len(cells) <= width or any(map(str.strip, cells[width:])) else width
