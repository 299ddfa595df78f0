"""Parquet and CSV files that stay on disk, read by a DuckDB of our own."""

from __future__ import annotations

import glob
import tempfile
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import product
from pathlib import Path

import duckdb

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.engines.duck import Duck, DuckDialect, Query, quiet, scratch, settings
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable, changed, failure, identifier
from smartint_jupyter.sources.files import finding
from smartint_jupyter.sources.files.options import FileOptions, file_options
from smartint_jupyter.sources.files.source import file_version
from smartint_jupyter.sources.spelling.values import GAP_SIGNS, GAP_WORDS

_FIX = "Check that it is a sound Parquet file, and that the temporary folder has room."
_COPY_NOTE = "Left on disk. DuckDB reads a Parquet copy in the temporary folder."


CSV_FIX = (
    "A CSV file that stays on disk must be UTF-8, with the column names on its first line and as many "
    "fields on every other. Set the option separator, or load the file with engine='pandas'."
)

_DAY = r"\d{4}-\d\d-\d\d"
_TIME = rf"{_DAY}[ T]\d\d:\d\d(:\d\d(\.\d{{1,6}})?)?"
# DuckDB's own detection would round long integers, and guess whether 01/02 is in January.
_TYPES = {
    "BIGINT": r"-?(0|[1-9]\d{0,17})",
    "DOUBLE": r"-?((0|[1-9]\d{0,14})(\.\d*)?|\.\d+)([eE][-+]?\d{1,2})?",
    "BOOLEAN": "(?i)true|false",
    "DATE": _DAY,
    "TIMESTAMP": f"{_DAY}|{_TIME}",
    "TIMESTAMPTZ": rf"{_TIME}(Z|[-+]\d\d(:?\d\d)?)",
}
_TRIAL_ROWS = 10_000
_Pair = tuple[str, str]  # A column and a type.
_text = DuckDialect().text
_GAPS = ", ".join(map(_text, sorted(GAP_SIGNS | GAP_WORDS | {""})))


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
    duck = Duck(origin, partial(_own_session, folder), "Check that the temporary folder has room.")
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
        with _own_session() as query:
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
def _own_session(_held: object = None) -> Iterator[Query]:
    with _database().cursor() as cursor:
        yield quiet(cursor)


@cache
def _database() -> duckdb.DuckDBPyConnection:
    return duckdb.connect(config=settings())


def copy_to_parquet(query: Query, files: str, target: str, options: FileOptions) -> list[str]:
    """Returns notes on how the columns were read."""
    separator = f", delim = {_text(options.separator)}" if options.separator else ""
    scan = (
        f"read_csv({files}, all_varchar = true, header = true, skip = 0, comment = '', quote = '\"', "
        f"escape = '\"', strict_mode = true, hive_partitioning = false, "
        f"nullstr = [{', '.join(map(_text, ['', *options.missing]))}]{separator})"
    )
    names = query(f"SELECT * FROM {scan} LIMIT 0").columns
    _check(query, scan, names, options)
    as_text = set(map(name_key, options.text))
    kinds = _kinds(query, scan, [name for name in names if name_key(name) not in as_text])
    typed = ", ".join(_typed(name, kinds.get(name)) for name in names)
    query(f"COPY (SELECT {typed} FROM {scan}) TO {_text(target)[1:-1]} (FORMAT parquet)")
    return [f"In {listing(kinds)}, marks such as NA are read as missing."] if kinds else []


def _kinds(query: Query, scan: str, names: list[str]) -> dict[str, str]:
    """The first rows rule out most types cheaply, and the whole file settles the rest."""
    trial = _verdicts(query, f"(SELECT * FROM {scan} LIMIT {_TRIAL_ROWS})", product(names, _TYPES))
    possible = [pair for pair, fits in trial.items() if fits is not False]
    verdicts = _verdicts(query, scan, dict(reversed(possible)).items())  # The narrowest of each column.
    failed = {name for (name, _), fits in verdicts.items() if fits is False}
    verdicts |= _verdicts(query, scan, (pair for pair in possible if pair[0] in failed))
    fitting = dict(pair for pair in reversed(possible) if verdicts.get(pair))
    return {name: fitting[name] for name in names if name in fitting}


def _verdicts(query: Query, rows: str, pairs: Iterable[_Pair]) -> dict[_Pair, bool | None]:
    """Whether each column fits each type; None if it holds nothing but gaps."""
    pairs = list(pairs)
    tests = ", ".join(f"bool_and({_fits(name, kind)})" for name, kind in pairs)
    return dict(zip(pairs, query(f"SELECT {tests} FROM {rows}").fetchall()[0], strict=True)) if pairs else {}


def _check(query: Query, scan: str, names: list[str], options: FileOptions) -> None:
    first = query(f"SELECT * FROM {scan} LIMIT {_TRIAL_ROWS}").fetchall() if len(names) == 1 else []
    if names == ["column0"] and not first:
        raise SmartIntError(f"The file is empty. {CSV_FIX}")
    # When lines differ in length, DuckDB settles for a separator that occurs in none of them.
    lines = [names[0], *(line or "" for (line,) in first)]
    split = sum(any(mark in line for mark in ",;\t|") for line in lines)
    if len(names) == 1 and options.separator is None and 2 * split > len(lines):
        raise SmartIntError(f"The lines under {names[0][:80]!r} do not split into equal fields. {CSV_FIX}")
    for wanted in options.text:
        if name_key(wanted) not in map(name_key, names):
            raise SmartIntError(
                f"The option text names {wanted!r}, which is not a column.{did_you_mean(wanted, names)}"
            )


def _fits(name: str, kind: str) -> str:
    """NULL for a gap."""
    value = identifier(name)
    return (
        f"CASE WHEN regexp_full_match({value}, {_text(f' *(?:{_TYPES[kind]}) *')}) "
        f"THEN TRY_CAST({value} AS {kind}) IS NOT NULL "
        f"WHEN NOT list_contains([{_GAPS}], lower(trim({value}))) THEN false END"
    )


def _typed(name: str, kind: str | None) -> str:
    """Only gaps fail the cast. DuckDB 2.0 would hand a bare TRY_CAST to its CSV reader, where they raise."""
    return f"TRY_CAST(trim({identifier(name)}) AS {kind}) AS {identifier(name)}" if kind else identifier(name)
