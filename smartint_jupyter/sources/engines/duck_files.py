"""Parquet and CSV files that stay on disk, read by a DuckDB of our own."""

from __future__ import annotations

import glob
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import duckdb
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.duck import Duck, DuckDialect, Query, quiet, scratch, settings
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable, changed, failure, identifier
from smartint_jupyter.sources.files import finding
from smartint_jupyter.sources.files.columns import plain_types
from smartint_jupyter.sources.files.finding import file_version
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.streaming import CSV_FIX, copy_to_parquet

_FIX = "Check that it is a sound Parquet file, and that the temporary folder has room."
_COPY_NOTE = "Left on disk. DuckDB reads a Parquet copy in the temporary folder."
_SQL_TYPES = {pa.int64(): "BIGINT", pa.float64(): "DOUBLE", pa.bool_(): "BOOLEAN", pa.date32(): "DATE"}
_text = DuckDialect().text


def open_files(path: Path, options: FileOptions) -> EngineSource:
    """A file, a folder of parts or a pattern as one table."""
    return EngineSource(_Files(path, options))


class ParquetCopy:
    """A place for a table's copy, which lasts as long as any answer that needs it."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(dir=scratch().name, ignore_cleanup_errors=True)
        self.path = Path(self._folder.name, "copy.parquet")

    def write(self, schema: pa.Schema, batches: Iterable[pa.Table | pa.RecordBatch]) -> None:
        with pq.ParquetWriter(self.path, schema) as writer:
            for batch in batches:
                writer.write(batch)

    def table(self, origin: str, notes: Sequence[str]) -> EngineTable:
        duck = Duck(origin, partial(_session, self), "Check that the temporary folder has room.")
        return duck.table(_scan([self.path]), [_COPY_NOTE, *notes])


class _Files:
    def __init__(self, path: Path, options: FileOptions) -> None:
        self._path, self._options, self._origin = path, options, f"{path.name} on DuckDB"

    def version(self) -> Hashable:
        return file_version(*self._files())

    def table(self) -> EngineTable:
        version, files = self.version(), self._files()
        suffixes = {finding.suffix_of(file.name) for file in files}
        partitions = finding.partitions(self._path, files)
        if suffixes <= finding.DELIMITED:
            return self._copied(files, partitions)
        if not suffixes <= finding.PARQUET:
            raise SmartIntError(
                f"DuckDB takes CSV files or Parquet files as one table, and {self._path} is neither. "
                "Leave out the option engine."
            )
        if replace(self._options, engine=None) != FileOptions():
            raise SmartIntError(
                f"The columns of {self._path} have their types already. Give no option but engine."
            )
        duck = Duck(self._origin, partial(self._unchanged, version), _FIX)
        try:
            fields = {field.name: (field, file) for file in files[::-1] for field in _schema(file)}
            stored = set(map(str.lower, fields))
            added = [
                _partition(name, texts) for name, texts in partitions.items() if name.lower() not in stored
            ]
            scan = f"(SELECT *, {', '.join(added)} FROM {_scan(files)})" if added else _scan(files)
            return duck.table(
                scan, ["Left on disk."], lambda c: _as_written(c, *fields[c.name]) if c.name in fields else c
            )
        except (pa.ArrowException, OSError) as error:
            raise failure(self._origin, error, _FIX) from None

    def _copied(self, files: list[Path], partitions: Mapping[str, list[str]]) -> EngineTable:
        """Every count would parse the text again, so it is parsed once."""
        copy = ParquetCopy()
        try:
            notes, annotations = copy_to_parquet(files, partitions, copy.path, self._options)
        except (SmartIntError, pa.ArrowException, OSError, UnicodeError) as error:
            raise failure(self._origin, error, CSV_FIX) from None
        return replace(copy.table(self._origin, notes), annotations=annotations)

    @contextmanager
    def _unchanged(self, version: Hashable) -> Iterator[Query]:
        if self.version() != version:
            raise changed(self._origin)
        with _session() as query:
            yield query

    def _files(self) -> list[Path]:
        try:
            return finding.parts_of(self._path)
        except OSError as error:
            raise failure(self._origin, error, "Put the file back, or drop its table.") from None


def _scan(files: list[Path]) -> str:
    # DuckDB would read brackets in a name as a pattern, and take partitions from the folders above the table.
    listed = ", ".join(_text(glob.escape(str(file))) for file in files)
    return f"read_parquet([{listed}], union_by_name = true, hive_partitioning = false)"


def _partition(name: str, texts: list[str]) -> str:
    """SQL for a column that has one of these values in each file."""
    kind = next(plain_types(pa.array(sorted(set(texts) - {""}), pa.string()), name, _SQL_TYPES), None)
    sql_type = _SQL_TYPES.get(kind, "VARCHAR")
    values = ", ".join(_text(text) if text else "NULL" for text in texts)
    return f"CAST([{values}] AS {sql_type}[])[CAST(file_index AS BIGINT) + 1] AS {identifier(name)}"


def _schema(file: Path) -> pa.Schema:
    # pandas makes its types known to Arrow only once it has used them.
    pa.array(pd.PeriodIndex([], freq="D"))
    return pq.read_schema(file)


def _as_written(column: EngineColumn, field: pa.Field, file: Path) -> EngineColumn:
    """Arrow notes durations, periods, time zones and ordered categories, and DuckDB does not look."""
    kind = field.type
    if column.type == pa.int64() and (pa.types.is_duration(kind) or "pandas.period" in str(kind)):
        return replace(column, type=kind)
    if pa.types.is_timestamp(kind) and pa.types.is_timestamp(column.type) and kind.tz:
        return replace(column, type=pa.timestamp(column.type.unit, kind.tz))
    if pa.types.is_dictionary(kind) and kind.ordered:
        with pq.ParquetFile(file) as parquet:
            first = next(parquet.iter_batches(1, columns=[field.name]), None)
        return replace(column, order=tuple(first[0].dictionary.to_pylist()) if first else ())
    return column


@contextmanager
def _session(_held: object = None) -> Iterator[Query]:
    with _database().cursor() as cursor:
        yield quiet(cursor)


@cache
def _database() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config=settings())
