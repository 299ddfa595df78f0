"""What the shared SQL needs from an engine: a dialect, and a table that runs statements."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from smartint_jupyter.errors import SmartIntError

if TYPE_CHECKING:
    import pyarrow as pa

    from smartint_jupyter.sources.engines.columns import Column

BATCH_ROWS = 100_000


class Dialect(Protocol):
    """The few pieces of SQL that differ between engines."""

    def text(self, value: str) -> str:
        """A string literal."""

    def array(self, values: Sequence[str], sql_type: str) -> str:
        """An array of values given as text. It is one literal, so it needs no temporary table."""

    def zipped(self, arrays: Sequence[str]) -> str:
        """A query whose columns are these arrays."""

    def among(self, value: str, array: str) -> str: ...

    def hashed(self, values: Sequence[str], seed: int) -> str:
        """A 64-bit integer that is equal wherever the values are, NULLs included."""

    @property
    def hash_type(self) -> str: ...

    def matches(self, value: str, expression: str) -> str:
        """The trimmed, lower-cased text matches the regular expression, whole."""


class Table(Protocol):
    """One version of a table on an engine. Its failures are `SmartIntError`s."""

    @property
    def dialect(self) -> Dialect: ...

    @property
    def origin(self) -> str: ...

    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def columns(self) -> Sequence[Column]: ...

    @property
    def size(self) -> int: ...

    @property
    def stops_early(self) -> bool:
        """Whether reading only the first rows costs less than reading all."""

    def refreshed(self) -> Table:
        """This very object if the table has not changed, or else its present version."""

    def rows(self, numbered: bool, first: int | None = None) -> str:
        """A query for the rows, or for the first so many: `c0`, `c1`, ... and, if numbered, `pos`."""

    def run(self, sql: str) -> pa.Table: ...

    def stream(self, sql: str) -> Iterator[pa.Table]:
        """The result in order, at most `BATCH_ROWS` at a time."""


@dataclass(frozen=True)
class Version:
    size: int
    mark: Hashable  # Differs whenever the rows are seen to.


def select_list(columns: Sequence[Column]) -> str:
    return ", ".join(f"{column.sql} AS c{number}" for number, column in enumerate(columns))


def as_json(values: Sequence[str]) -> str:
    return json.dumps(list(values), separators=(",", ":"))


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def failure(origin: str, cause: object, fix: str) -> SmartIntError:
    """An engine's error in one line, without the statement that it quotes."""
    first_line = (str(cause).strip() or type(cause).__name__).splitlines()[0][:400]
    return SmartIntError(f"Could not read {origin}: {first_line.rstrip('.')}. {fix}")
