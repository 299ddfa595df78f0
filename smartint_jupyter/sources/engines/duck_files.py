"""Parquet and CSV files that stay on disk, read by a DuckDB of our own."""

from __future__ import annotations

import glob
import tempfile
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import duckdb

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines.duck import Duck, Query, quiet, scratch, settings
from smartint_jupyter.sources.engines.duck_csv import CSV_FIX, copy_to_parquet
from smartint_jupyter.sources.engines.duck_sql import DuckDialect
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable, changed, failure
from smartint_jupyter.sources.files import finding
from smartint_jupyter.sources.files.options import FileOptions, file_options
from smartint_jupyter.sources.files.source import file_version

_FIX = "Check that it is a sound Parquet file, and that the temporary folder has room."
_COPY_NOTE = "Left on disk. DuckDB reads a Parquet copy in the temporary folder."


def open_files(path: Path, options: Mapping[str, object]) -> EngineSource | None:
    """A file, a Parquet folder or a pattern as one table. None for a folder of several tables."""
    if path.is_dir() and not finding.is_parquet_folder(path):
        return None
    return EngineSource(_Files(path, file_options(options)))


def copied_table(origin: str, write: Callable[[Path], Sequence[str]]) -> EngineTable:
    """`write` makes a Parquet copy of the table at a path, and returns notes on how it was read."""
    folder = tempfile.TemporaryDirectory(dir=scratch().name, ignore_cleanup_errors=True)
    copy = Path(folder.name, "copy.parquet")
    notes = write(copy)
    # The table's runner holds the folder, so the copy lasts as long as any answer that needs it.
    duck = Duck(origin, partial(_session, folder), "Check that the temporary folder has room.")
    return duck.table(f"read_parquet({_listed([copy])}, hive_partitioning = false)", [_COPY_NOTE, *notes])


class _Files:
    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path, self._options, self._origin = path, options, f"{path.name} on DuckDB"

    def version(self) -> Hashable:
        try:
            return file_version(*self._files())
        except OSError as error:
            raise failure(self._origin, error, "Put the file back, or drop its table.") from None

    def table(self) -> EngineTable:
        version, files = self.version(), self._files()
        suffixes = {finding.suffix_of(file.name) for file in files}
        if suffixes <= finding.DELIMITED:
            return self._copied(files, version)
        if not suffixes <= finding.PARQUET:
            raise SmartIntError(
                f"DuckDB takes CSV files or Parquet files as one table, and {self._path} is neither. "
                "Leave out the option engine."
            )
        if self._options != FileOptions(engine="duckdb"):
            raise SmartIntError(
                f"The columns of {self._path} have their types already. Give no option but engine."
            )
        in_parts = self._path.is_dir()  # Then the names of its folders, such as year=2024, are columns.
        scan = f"read_parquet({_listed(files)}, union_by_name = true, hive_partitioning = {in_parts})"
        return Duck(self._origin, partial(self._unchanged, version), _FIX).table(scan, ["Left on disk."])

    def _copied(self, files: list[Path], version: Hashable) -> EngineTable:
        """Every count would parse the text again, so it is parsed once."""

        def write(copy: Path) -> list[str]:
            with Duck(self._origin, partial(self._unchanged, version), CSV_FIX).querying() as query:
                return copy_to_parquet(query, _listed(files), str(copy), self._options)

        return copied_table(self._origin, write)

    @contextmanager
    def _unchanged(self, version: Hashable) -> Iterator[Query]:
        if self.version() != version:
            raise changed(self._origin)
        with _session() as query:
            yield query

    def _files(self) -> list[Path]:
        if self._path.is_file():
            return [self._path]
        found = [self._path] if self._path.is_dir() else finding.find_files(self._path)
        return [file for path in found for file in (_parts(path) if path.is_dir() else [path])]


def _parts(folder: Path) -> list[Path]:
    # Spark keeps unfinished parts in _temporary.
    parts = [part for part in sorted(folder.rglob("*.parquet")) if part.is_file()]
    return [p for p in parts if not any(name.startswith((".", "_")) for name in p.relative_to(folder).parts)]


def _listed(files: list[Path]) -> str:
    # DuckDB would read brackets in a name as a pattern.
    return f"[{', '.join(DuckDialect().text(glob.escape(str(file))) for file in files)}]"


@contextmanager
def _session(_held: object = None) -> Iterator[Query]:
    with _database().cursor() as cursor:
        yield quiet(cursor)


@cache
def _database() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config=settings())
