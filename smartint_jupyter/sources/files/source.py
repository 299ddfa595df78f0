"""A file, a folder or a pattern as named tables, which follow their files on disk."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.progress import tracked
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.columns import FileTable
from smartint_jupyter.sources.files.finding import (
    distinct_names,
    file_version,
    find_files,
    is_in_parts,
    partitions,
    parts_of,
    stem_of,
)
from smartint_jupyter.sources.files.options import FileOptions, check_taken, file_options
from smartint_jupyter.sources.files.reading import Part, read_file, stays_on_disk
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.protocol import Source

_OPTIONS_ON_DISK = ("engine", "separator", "header", "names", "missing", "text")


def open_path(name: str | None, path: Path, options: Mapping[str, object]) -> dict[str, Source]:
    """One file with one table takes `name`. Other tables are named after their files and sheets."""
    engine = file_options(options).engine
    try:
        alone = path.is_file() or is_in_parts(path)
        files, is_pattern = [path] if alone else find_files(path), not alone and not path.is_dir()
        is_partitioned = is_pattern and engine is None and partitions(path, parts_of(path))
        if is_partitioned or (engine == "duckdb" and (alone or is_pattern)):
            return {name or _stem_of_pattern(path): _on_disk(path, options)}
        with _minding_memory(path):
            found = [sheet for file in tracked("Reading files", files) for sheet in _sheets(file, options)]
    except (OSError, RuntimeError, UnicodeError) as error:
        raise SmartIntError(f"Cannot read {str(path)[:200]}: {getattr(error, 'strerror', error)}.") from None
    is_named = alone and name is not None and len(found) == 1
    names = [str(name)] if is_named else distinct_names([choices for choices, _ in found])
    opened = {name: sources[0] for name, (_, sources) in zip(names, found, strict=True)}
    for first, (_, sources) in zip(names, found, strict=True):
        free = (f"{first}_{n}" for n in count(2) if name_key(f"{first}_{n}") not in map(name_key, opened))
        opened |= {other: source for source, other in zip(sources[1:], free, strict=False)}
    return opened


def _sheets(file: Path, options: Mapping[str, object]) -> Iterator[tuple[list[str], list[Source]]]:
    """The tables of each sheet, with the names it could take, from the shortest to the most particular."""
    settings, stem = file_options(options), stem_of(file.name)
    longer = [file.name.replace(".", "_"), f"{file.parent.name}_{file.name}".replace(".", "_")]
    if settings.engine == "duckdb" or (settings.engine is None and stays_on_disk(file)):
        if settings.engine is None:
            limits.check_room_for_duckdb()
        yield [stem, *longer], [_on_disk(file, options)]
        return
    watched, sheets = _File(file, settings), defaultdict(list)
    for part in watched.tables():
        sheets[part[:2]].append(FileSource(watched, part))
    for (member, sheet), sources in sheets.items():
        siblings = sum(other == member for other, _ in sheets)
        own = stem if len(sheets) == 1 else sheet.replace(".", "_") if siblings > 1 else stem_of(member)
        inner = f"{member}_{sheet}" if member != file.name else sheet
        inner = inner.replace(".", "_").replace("/", "_").strip("_")
        if len(sheets) == 1:
            yield [own, *longer], [*sources]
        else:
            yield [own, f"{stem}_{own}", *(f"{prefix}_{inner}" for prefix in longer)], [*sources]


def _on_disk(path: Path, options: Mapping[str, object]) -> Source:
    from smartint_jupyter.sources.engines.duck_files import open_files

    check_taken(options, "A file that stays on disk for DuckDB", *_OPTIONS_ON_DISK)
    return open_files(path, file_options(options))


def _stem_of_pattern(path: Path) -> str:
    """`sales` for `sales.csv.gz`, `sales-*.csv` and `sales/**/*.parquet`."""
    stems = (re.split(r"[.*?\[]", part)[0].strip("-_ ") for part in reversed(path.parts))
    return next(filter(None, stems))


class FileSource(FrameSource):
    def __init__(self, file: _File, part: Part) -> None:
        self._file, self._part, self._table = file, part, file.table(part)
        super().__init__(self._table.frame, file.path.name, self._table.notes, self._table.annotations)
        self._coded.update(self._table.coded)

    def refreshed(self) -> Source:
        return self if self._file.table(self._part) is self._table else FileSource(self._file, self._part)

    def with_totals(self, columns: frozenset[str]) -> Source:
        """With the rows that only these columns call totals."""
        return FileSource(_File(self._file.path, replace(self._file.options, totals_in=columns)), self._part)


@dataclass
class _File:
    """Shared by the sheets of a workbook, so that a change is read once."""

    path: Path
    options: FileOptions
    _version: object = None
    _tables: Mapping[Part, FileTable] | None = None

    def tables(self) -> Mapping[Part, FileTable]:
        version = file_version(self.path, *sorted(self.path.rglob("*") if self.path.is_dir() else ()))
        if self._tables is None or version != self._version:
            with _minding_memory(self.path):
                self._tables, self._version = read_file(self.path, self.options), version
        return self._tables

    def table(self, part: Part) -> FileTable:
        alone = self._tables is not None and list(self._tables) == [part]
        tables = self.tables()
        if part in tables:
            return tables[part]
        if alone and len(tables) == 1:  # Its only sheet was renamed.
            self._tables = {part: next(iter(tables.values()))}
            return self._tables[part]
        raise SmartIntError(
            f"{self.path} no longer holds {part[1] or part[0]!r}. Add the file again, or drop the table."
        )


@contextmanager
def _minding_memory(path: Path) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise SmartIntError(
            f"There is not enough memory to load {path}. With engine='duckdb', a CSV or Parquet file stays "
            "on disk for DuckDB, which needs 1 to 2 GB. Unpack or convert any other file first."
        ) from None
