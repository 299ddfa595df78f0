"""CSV files too large to load, copied to Parquet a block at a time.

A column gets a type only if it is plain throughout. Any other stays text, and is compared by meaning.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from smartint_jupyter.errors import SmartIntError, counted
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files.columns import (
    PLAIN_TYPES,
    check_named,
    column_names,
    gap_marks,
    plain_types,
)
from smartint_jupyter.sources.files.delimited import head_of, sniff
from smartint_jupyter.sources.files.finding import suffix_of
from smartint_jupyter.sources.files.grid import TextColumn
from smartint_jupyter.sources.files.heading import find_heading
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.subtotals import TOTAL_LABEL
from smartint_jupyter.sources.protocol import Annotation

CSV_FIX = (
    "A CSV file that stays on disk must be UTF-8, with its column names near its first line and as many "
    "fields on every other. Set the option separator, or load the file with engine='pandas'."
)
_HEAD_BYTES = 1_000_000
_BLOCK_BYTES = 8_000_000


def copy_to_parquet(
    files: list[Path], partitions: Mapping[str, list[str]], target: Path, options: FileOptions
) -> tuple[list[str], dict[str, Annotation]]:
    """Returns notes on how the files were read, and the columns' annotations."""
    parts = [_CsvFile.at(file, options) for file in files]
    spellings: dict[str, str] = {}
    for name in [*(name for part in parts for name in part.names), *partitions]:
        spellings.setdefault(name_key(name), name)
    check_named(options.text, list(spellings.values()))
    as_text = set(map(name_key, options.text))
    columns = {
        key: _Typing(name, [] if key in as_text else list(PLAIN_TYPES)) for key, name in spellings.items()
    }

    def blocks() -> Iterator[dict[str, pa.Array]]:
        for at, part in enumerate(parts):
            for batch in part.batches():
                given = {
                    name_key(name): pa.repeat(texts[at], len(batch)) for name, texts in partitions.items()
                }
                given |= dict(zip(map(name_key, part.names), batch.columns, strict=True))
                yield {key: given[key] if key in given else pa.repeat("", len(batch)) for key in columns}

    # The first block's types nearly always hold. If not, the first pass has at least found the right ones.
    while not _write(blocks(), columns, target, options):
        pass
    totals = sum(column.totals for column in columns.values())
    note = (
        f"{files[0].name} has {counted(totals, 'row')} labelled as a total, which a file that stays on disk "
        "keeps as data. Leave those out with WHERE, or load the file with engine='pandas'."
    )
    annotations = {
        c.name: Annotation(gaps=c.gaps, note=note * bool(totals)) for c in columns.values() if c.types
    }
    return parts[0].notes, annotations


@dataclass(frozen=True)
class _CsvFile:
    path: Path
    names: list[str]
    notes: list[str]
    skipped: int  # Lines above the data.
    parsing: csv.ParseOptions

    @classmethod
    def at(cls, path: Path, options: FileOptions) -> _CsvFile:
        with pa.input_stream(str(path)) as stream:
            start = stream.read(_HEAD_BYTES)
        whole_lines = start if len(start) < _HEAD_BYTES else start[: start.rfind(b"\n")]
        lines = io.StringIO(whole_lines.decode("utf-8-sig"), newline=None).read()
        text, dialect = sniff(lines.encode(), suffix_of(path.name), options)
        if not (head := head_of(text, dialect)):
            raise SmartIntError(f"{path.name} is empty")
        heading = find_heading(head, options.header)
        skipped = next((record.line - 1 for record in head if record.line >= heading.start), -1)
        parsing = csv.ParseOptions(
            delimiter=dialect.separator,
            newlines_in_values=True,
            escape_char="\\" if dialect.backslashes else False,
        )
        return cls(path, column_names(heading.names, options), heading.notes, skipped, parsing)

    def batches(self) -> Iterator[pa.RecordBatch]:
        if self.skipped < 0:
            return
        reading = csv.ReadOptions(block_size=_BLOCK_BYTES, skip_rows=self.skipped, column_names=self.names)
        converting = csv.ConvertOptions(column_types=dict.fromkeys(self.names, pa.string()))
        with csv.open_csv(str(self.path), reading, self.parsing, converting) as reader:
            yield from reader


@dataclass
class _Typing:
    """What is known of a column from the blocks read so far."""

    name: str
    types: list[pa.DataType]  # Those that still fit, the narrowest first.
    gaps: Counter[str] = field(default_factory=Counter)
    totals: int = 0
    has_values: bool = False

    def read(self, block: pa.Array, options: FileOptions) -> pa.Array:
        cells = TextColumn.of(pa.chunked_array([block]))
        texts, unwanted = cells.texts, pc.is_in(cells.texts, pa.array(["", *options.missing]))
        if self.types:
            marks = pc.and_not(gap_marks(texts), unwanted)
            values = texts.filter(pc.invert(pc.or_(marks, unwanted)))
            self.types = list(plain_types(values, self.name, self.types))
            self.has_values |= len(values) > 0
        if self.types and self.has_values:
            self.gaps.update({mark: int(cells.holds(mark).sum()) for mark in texts.filter(marks).to_pylist()})
            return pc.if_else(pc.or_(marks, unwanted), None, texts).cast(self.types[0]).take(cells.codes)
        self.totals += int(np.count_nonzero(cells.matching(TOTAL_LABEL)))
        return pc.if_else(unwanted, None, texts).take(cells.codes)


def _write(
    blocks: Iterator[dict[str, pa.Array]], columns: Mapping[str, _Typing], target: Path, options: FileOptions
) -> bool:
    """Whether every block had the types of the first."""
    for column in columns.values():
        column.gaps, column.totals = Counter(), 0
    names = [column.name for column in columns.values()]
    batches = (pa.record_batch([columns[key].read(b[key], options) for key in b], names) for b in blocks)
    first = next(batches, pa.record_batch([pa.array([], pa.string())] * len(names), names))
    is_sound = True
    with pq.ParquetWriter(target, first.schema) as writer:
        writer.write_batch(first)
        for batch in batches:
            if is_sound := is_sound and batch.schema == first.schema:
                writer.write_batch(batch)
    return is_sound
