"""A file, a folder or a pattern as named tables, which follow their files on disk."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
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
    find_files,
    is_in_parts,
    partitions,
    parts_of,
    stem_of,
)
from smartint_jupyter.sources.files.options import FileOptions, file_options
from smartint_jupyter.sources.files.reading import Part, read_file, stays_on_disk
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.protocol import Source

EngineOpener = Callable[[str | None, object, dict[str, object]], dict[str, Source] | None]

_TICK = 0.012  # Seconds. Two writes within one tick of the file system's clock get the same time.


def open_path(
    name: str | None, written: str, options: Mapping[str, object], open_engine: EngineOpener
) -> dict[str, Source]:
    """One file with one table takes `name`. Other tables are named after their files and sheets."""
    if "://" in written or "\n" in written or "\0" in written or not written.strip():
        # The text is not repeated, since a URL may hold a password.
        raise SmartIntError(
            "That text is not the path of a file. Save or download the data, and add the file."
        )
    try:
        path = Path(written).expanduser().absolute()
        alone = path.is_file() or is_in_parts(path)
        files = [path] if alone else find_files(path)
        if not alone and not path.is_dir() and "engine" not in options and partitions(path, parts_of(path)):
            return open_engine(name, path, {**options, "engine": "duckdb"}) or {}
        with _minding_memory(path):
            found = [
                t for file in tracked("Reading files", files) for t in _sheets(file, options, open_engine)
            ]
    except (OSError, RuntimeError, UnicodeError) as error:
        raise SmartIntError(f"Cannot read {written[:200]}: {getattr(error, 'strerror', error)}.") from None
    is_named = alone and name is not None and len(found) == 1
    names = [str(name)] if is_named else distinct_names([choices for choices, _ in found])
    opened = {name: sources[0] for name, (_, sources) in zip(names, found, strict=True)}
    for first, (_, sources) in zip(names, found, strict=True):
        free = (f"{first}_{n}" for n in count(2) if name_key(f"{first}_{n}") not in map(name_key, opened))
        opened |= {other: source for source, other in zip(sources[1:], free, strict=False)}
    return opened


def _sheets(
    file: Path, options: Mapping[str, object], open_engine: EngineOpener
) -> Iterator[tuple[list[str], list[Source]]]:
    """The tables of each sheet, with the names it could take, from the shortest to the most particular."""
    settings, stem = file_options(options), stem_of(file.name)
    longer = [file.name.replace(".", "_"), f"{file.parent.name}_{file.name}".replace(".", "_")]
    if settings.engine == "duckdb" or (settings.engine is None and stays_on_disk(file)):
        if settings.engine is None:
            limits.check_room_for_duckdb()
        if not (opened := open_engine(stem, file, {**options, "engine": "duckdb"})):
            raise SmartIntError(f"DuckDB cannot read {file} where it lies. Add it with engine='pandas'.")
        yield from (([name, *longer], [source]) for name, source in opened.items())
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


def file_version(*paths: Path) -> tuple[tuple[object, ...], ...]:
    """Differs whenever one of the files has been written since."""
    try:
        age = time.time() - max(path.stat().st_mtime for path in paths)
        time.sleep(_TICK if -_TICK < age < _TICK else 0)
        stats = zip(paths, [path.stat() for path in paths], strict=True)
    except OSError as error:
        raise SmartIntError(
            f"Cannot read {error.filename} any more: {error.strerror}. Put the file back, or drop its table."
        ) from None
    return tuple((path, s.st_mtime_ns, s.st_size, s.st_ino, s.st_ctime_ns) for path, s in stats)
