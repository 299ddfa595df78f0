"""Tables of DuckDB, SQLite, PostgreSQL or Spark. An engine is imported only once it is needed."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from pathlib import Path

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources.engines.source import Wish
from smartint_jupyter.sources.protocol import Source

_POSTGRES_URL = re.compile(r"\s*postgres(ql)?(\+\w+)?://", re.IGNORECASE)


def open_engine(name: str | None, source: object, options: Mapping[str, object]) -> dict[str, Source] | None:
    """The tables of `source` by name, or None if no engine holds it."""
    engine = str(options["engine"]).lower() if "engine" in options else None
    if engine not in (None, "duckdb", "pandas"):
        raise SmartIntError(
            'engine= is "duckdb", which leaves a CSV or Parquet file on disk, or "pandas", which loads it. '
            "Other engines are recognised from the source itself."
        )
    if _is_a(source, "DuckDBPyRelation", "duckdb", "_duckdb"):
        from smartint_jupyter.sources.engines.duck import open_relation

        _given(options, "A DuckDB relation", "engine")
        return {_required(name, "DuckDB relation"): open_relation(source)}
    if _is_a(source, "DataFrame", "pyspark") and not _is_a(source, "Frame", "pyspark"):
        from smartint_jupyter.sources.engines.spark import open_frame

        _given(options, "A Spark DataFrame")
        return {_required(name, "Spark DataFrame"): open_frame(source)}
    if isinstance(source, str) and _POSTGRES_URL.match(source):
        from smartint_jupyter.sources.engines.postgres import open_url

        given = _given(options, "A PostgreSQL URL", "table", "schema")
        return open_url(source, Wish(name, given.get("schema"), given.get("table")))
    # Any other URL is left to be refused unquoted, since it may hold a password.
    if isinstance(source, str | os.PathLike) and "://" not in (written := os.fsdecode(source)):
        path = Path(os.path.expanduser(written)).absolute()  # noqa: PTH111 - never raises
        return _open_path(name, path, options, engine)
    return None


def _open_path(
    name: str | None, path: Path, options: Mapping[str, object], engine: str | None
) -> dict[str, Source] | None:
    from smartint_jupyter.sources.engines.sqlite import is_sqlite, open_sqlite

    if is_sqlite(path):
        given = _given(options, "A SQLite database", "table", "engine")
        return open_sqlite(path, Wish(name, None, given.get("table")), engine)
    if _is_database(path):
        from smartint_jupyter.sources.engines.duck import open_database

        given = _given(options, "A DuckDB database", "table", "schema", "engine")
        return open_database(path, Wish(name, given.get("schema"), given.get("table")))
    if engine == "duckdb":
        from smartint_jupyter.sources.engines.duck_files import open_files

        _given(options, "A file that stays on disk for DuckDB", "engine", "separator", "missing", "text")
        source = open_files(path, options)
        return None if source is None else {name or _stem(path): source}
    return None


def _is_a(source: object, kind: str, *packages: str) -> bool:
    return any(c.__name__ == kind and c.__module__.split(".")[0] in packages for c in type(source).__mro__)


def _is_database(path: Path) -> bool:
    if path.suffix.lower() in (".duckdb", ".ddb"):
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            header = file.read(20)
    except (OSError, ValueError):
        return False
    # A checksum, the mark, then a small 64-bit version, whose zero bytes no text file has.
    return header[8:12] == b"DUCK" and header[16:] == bytes(4)


def _given(options: Mapping[str, object], subject: str, *allowed: str) -> dict[str, str]:
    given = {option: str(value) for option, value in options.items() if value is not None}
    if unknown := [f"{option}=" for option in given if option not in allowed]:
        raise SmartIntError(f"{subject} does not take {listing(unknown, 'or')}. Leave it out.")
    return given


def _required(name: str | None, kind: str) -> str:
    if name is None:
        raise SmartIntError(f'A {kind} needs a name: catalog.add("sales", table).')
    return name


def _stem(path: Path) -> str:
    """`sales` for `sales.csv.gz`, `sales-*.csv` and `sales/**/*.parquet`."""
    stems = (re.split(r"[.*?\[]", part)[0].strip("-_ ") for part in reversed(path.parts))
    return next(filter(None, stems))
