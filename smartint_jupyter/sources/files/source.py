"""Tables that follow their files on disk."""

from __future__ import annotations

import os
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
        if self._tables is None or _version(self._stats()) != self._version:
            age = time.time() - max(stat.st_mtime for stat in self._stats())
            time.sleep(_TICK if -_TICK < age < _TICK else 0)
            version = _version(self._stats())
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

    def _stats(self) -> list[os.stat_result]:
        try:
            return [
                path.stat()
                for path in [self.path, *sorted(self.path.rglob("*") if self.path.is_dir() else ())]
            ]
        except OSError as error:
            raise SmartIntError(
                f"Cannot read {self.path} any more: {error.strerror}. Put the file back, or drop its table."
            ) from None


def _version(stats: list[os.stat_result]) -> object:
    return [(stat.st_mtime_ns, stat.st_ctime_ns, stat.st_size, stat.st_ino) for stat in stats]
