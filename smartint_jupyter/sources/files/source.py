"""Tables that follow their files on disk."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.reading import Part, read_file
from smartint_jupyter.sources.files.table import Table
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.protocol import Source

_TICK = 0.012  # Seconds. Two writes within one tick of the file system's clock get the same time.


def open_file(path: Path, options: FileOptions) -> dict[Part, Source]:
    file = _File(path, options)
    return {part: FileSource(file, part) for part in file.tables()}


class FileSource(FrameSource):
    def __init__(self, file: _File, part: Part) -> None:
        self._file, self._part, self._table = file, part, file.table(part)
        super().__init__(self._table.frame, file.path.name, self._table.notes)

    def refreshed(self) -> Source:
        return self if self._file.table(self._part) is self._table else FileSource(self._file, self._part)


@dataclass
class _File:
    """Shared by the sheets of a workbook, so that a change is read once."""

    path: Path
    options: FileOptions
    _version: object = None
    _tables: Mapping[Part, Table] | None = None

    def tables(self) -> Mapping[Part, Table]:
        version = file_version(self.path, *sorted(self.path.rglob("*") if self.path.is_dir() else ()))
        if self._tables is None or version != self._version:
            self._tables, self._version = read_file(self.path, self.options), version
        return self._tables

    def table(self, part: Part) -> Table:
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
