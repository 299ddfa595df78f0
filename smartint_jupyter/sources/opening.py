"""The one door through which anything a user has becomes named sources."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.sources.engines import open_engine
from smartint_jupyter.sources.files.options import check_known
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.sources.protocol import Source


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
    if isinstance(source, pd.DataFrame):
        return {_required(name, options): FrameSource(source)}
    if (opened := open_engine(name, source, options)) is not None:
        return opened
    if isinstance(source, str | os.PathLike):
        from smartint_jupyter.sources.files.source import open_path

        return open_path(name, os.fsdecode(source), options, open_engine)
    if _is_a(source, "polars", "DataFrame", "LazyFrame"):
        return {_required(name, options): _PolarsSource(source)}
    if _is_a(source, "pyarrow", "Table", "RecordBatch"):
        from smartint_jupyter.sources.arrow import arrow_columns

        return {_required(name, options): FrameSource(_frame(*arrow_columns(source)), "Arrow table")}
    raise SmartIntError(
        f"{'The source' if name is None else repr(name)} is of type {type(source).__name__}, which is not a "
        "table. Give a pandas, Polars, Arrow, DuckDB or Spark table, a PostgreSQL URL, or the path of a "
        "file, folder or SQLite database. pandas.DataFrame(...) makes a table of a list, a dict, an array "
        "or a Series."
    )


def unfollowed(source: Source) -> Source:
    """The source itself, or the one that its variable holds."""
    return source.inner if isinstance(source, _Followed) else source


def _is_a(source: object, library: str, *classes: str) -> bool:
    """An object cannot come from a library that was never imported."""
    return library in sys.modules and isinstance(
        source, tuple(getattr(sys.modules[library], c) for c in classes)
    )


def _required(name: str | None, options: Mapping[str, object]) -> str:
    if options:
        raise SmartIntError(f"A table in memory is taken as it is. Leave out the option {listing(options)}.")
    if name is None:
        raise SmartIntError("A table in memory needs a name: catalog.add('cars', frame).")
    return name


def _frame(names: Sequence[str], columns: Sequence[pd.Series]) -> pd.DataFrame:
    # By position, so that a repeated name is refused and not overwritten.
    return pd.DataFrame(dict(enumerate(columns)), copy=False).set_axis(list(names), axis="columns")


class _PolarsSource(FrameSource):
    def __init__(self, original: Any) -> None:
        from smartint_jupyter.sources.arrow import polars_columns

        self._original, self._lazy = original, _is_a(original, "polars", "LazyFrame")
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
