"""The one door through which anything a user has becomes named sources. Engines load at need."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.arrow import arrow_columns, polars_columns
from smartint_jupyter.sources.engines.tables import Wish
from smartint_jupyter.sources.files.options import check_known, check_taken, file_options
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.protocol import Source

_POSTGRES_URL = re.compile(r"\s*postgres(ql)?(\+\w+)?://", re.IGNORECASE)
_KINDS = {
    ("pandas", "DataFrame"): "DataFrame",
    ("polars", "DataFrame"): "Polars frame",
    ("polars", "LazyFrame"): "Polars frame",
    ("pyarrow", "Table"): "PyArrow table",
    ("pyarrow", "RecordBatch"): "PyArrow table",
    ("duckdb", "DuckDBPyRelation"): "DuckDB relation",
    ("pyspark", "DataFrame"): "Spark DataFrame",
}


@dataclass(frozen=True)
class Variable:
    """A table given by the name of a variable, which it then follows."""

    name: str
    namespace: Mapping[str, object] = field(repr=False, compare=False)


def open_sources(name: str | None, source: object, **options: object) -> dict[str, Source]:
    """The tables that `source` holds. With no `name` they are called after the file or the variable."""
    check_known(options)
    options = {option: value for option, value in options.items() if value is not None}
    if isinstance(source, Variable):
        return _follow(name, source, options)
    if isinstance(source, str) and _POSTGRES_URL.match(source):
        from smartint_jupyter.sources.engines.postgres import open_url

        return open_url(source, _wish(name, options, "A PostgreSQL URL", "table", "schema"))
    if isinstance(source, str | os.PathLike):
        return _open_path(name, os.fsdecode(source), options)
    if (kind := _kind_of(source)) is not None:
        check_taken(options, f"A {kind}", *["engine"] * (kind == "DuckDB relation"))
        if name is None:
            raise SmartIntError(f"A {kind} needs a name: catalog.add('cars', table).")
        return {name: _open_object(source, kind)}
    raise SmartIntError(
        f"{'The source' if name is None else repr(name)} is of type {type(source).__name__}, which is not a "
        "table. Give a pandas, Polars, Arrow, DuckDB or Spark table, a PostgreSQL URL, or the path of a "
        "file, folder or SQLite database. pandas.DataFrame(...) makes a table of a list, a dict, an array "
        "or a Series."
    )


def unfollowed(source: Source) -> Source:
    """The source itself, or the one that its variable holds."""
    return source.inner if isinstance(source, _Followed) else source


def _kind_of(source: object) -> str | None:
    """Told by its classes' names, so that no library is imported to ask."""
    classes = {(c.__module__.split(".")[0].lstrip("_"), c.__name__) for c in type(source).__mro__}
    if ("pyspark", "Frame") in classes:  # pandas on Spark.
        return None
    return next((kind for origin, kind in _KINDS.items() if origin in classes), None)


def _open_object(source: Any, kind: str) -> Source:
    match kind:
        case "DuckDB relation":
            from smartint_jupyter.sources.engines.duck import open_relation

            return open_relation(source)
        case "Spark DataFrame":
            from smartint_jupyter.sources.engines.spark import open_frame

            return open_frame(source)
        case "Polars frame":
            return _PolarsSource(source)
        case "PyArrow table":
            return FrameSource(_frame(*arrow_columns(source)), "Arrow table")
    return FrameSource(source)


def _open_path(name: str | None, written: str, options: Mapping[str, object]) -> dict[str, Source]:
    from smartint_jupyter.sources.engines.sqlite import is_sqlite, open_sqlite
    from smartint_jupyter.sources.files.source import open_path

    if "://" in written or "\n" in written or "\0" in written or not written.strip():
        # The text is not repeated, since a URL may hold a password.
        raise SmartIntError(
            "That text is not the path of a file. Save or download the data, and add the file."
        )
    path = Path(os.path.expanduser(written)).absolute()  # noqa: PTH111 - never raises
    engine = file_options({"engine": options["engine"]}).engine if "engine" in options else None
    if is_sqlite(path):
        return open_sqlite(path, _wish(name, options, "A SQLite database", "table", "engine"), engine)
    if _is_duckdb(path):
        from smartint_jupyter.sources.engines.duck import open_database

        return open_database(path, _wish(name, options, "A DuckDB database", "table", "schema", "engine"))
    return open_path(name, path, options)


def _is_duckdb(path: Path) -> bool:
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


def _wish(name: str | None, options: Mapping[str, object], subject: str, *taken: str) -> Wish:
    check_taken(options, subject, *taken)
    schema, table = (str(options[option]) if option in options else None for option in ("schema", "table"))
    return Wish(name, schema, table)


def _frame(names: Sequence[str], columns: Sequence[pd.Series]) -> pd.DataFrame:
    # By position, so that a repeated name is refused and not overwritten.
    return pd.DataFrame(dict(enumerate(columns)), copy=False).set_axis(list(names), axis="columns")


class _PolarsSource(FrameSource):
    def __init__(self, original: Any) -> None:
        self._original, self._lazy = original, hasattr(type(original), "collect")
        try:
            self._seen = original.collect() if self._lazy else original.clone()
        except (sys.modules["polars"].exceptions.PolarsError, OSError) as error:
            raise SmartIntError(f"Polars could not collect the lazy frame: {error}") from None
        notes = ["Collected once, when it was added."] if self._lazy else []
        super().__init__(_frame(*polars_columns(self._seen)), f"Polars {type(original).__name__}", notes)

    def refreshed(self) -> Source:
        now, then = self._original, self._seen
        if self._lazy or (now.schema == then.schema and _polars_equal(now, then)):
            return self
        return _PolarsSource(now)


def _polars_equal(now: Any, then: Any) -> bool:
    # Polars cannot compare Python objects, but Python can.
    objects = [name for name, kind in now.schema.items() if str(kind) == "Object"]
    pairs = (zip(now[name], then[name], strict=True) for name in objects)
    return bool(now.height == then.height and now.drop(objects).equals(then.drop(objects))) and all(
        new is old for pair in pairs for new, old in pair
    )


def _follow(name: str | None, variable: Variable, options: dict[str, object]) -> dict[str, Source]:
    def reopen(value: object) -> dict[str, Source]:
        if isinstance(value, Variable):
            raise SmartIntError(f"The variable {variable.name!r} holds another Variable, not a table.")
        return open_sources(name or variable.name, value, **options)

    value = _value(variable)
    return {
        table: _Followed(variable, value, reopen, table, source) for table, source in reopen(value).items()
    }


def _value(variable: Variable) -> object:
    if variable.name not in variable.namespace:
        raise SmartIntError(
            f"There is no variable {variable.name!r} now. Define it again, or drop the table that follows it."
        )
    return variable.namespace[variable.name]


@dataclass(frozen=True, eq=False)
class _Followed:
    """The source that a variable held when it was last looked at."""

    variable: Variable
    value: object
    reopen: Callable[[object], dict[str, Source]]
    table: str
    inner: Source

    def refreshed(self) -> Source:
        value = _value(self.variable)
        if value is self.value or (
            isinstance(value, str) and isinstance(self.value, str) and value == self.value
        ):
            inner = self.inner.refreshed()
        elif (inner := self.reopen(value).get(self.table)) is None:  # type: ignore[assignment]
            raise SmartIntError(
                f"The variable {self.variable.name!r} no longer holds the table {self.table!r}. "
                "Drop the table, and add the variable again."
            )
        return (
            self if inner is self.inner else _Followed(self.variable, value, self.reopen, self.table, inner)
        )

    @property
    def origin(self) -> str:
        return f"{self.inner.origin} in the variable {self.variable.name}"

    def __getattr__(self, name: str) -> Any:
        """All else is the inner source's."""
        return getattr(object.__getattribute__(self, "inner"), name)
