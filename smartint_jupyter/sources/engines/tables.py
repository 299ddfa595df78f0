"""What the shared SQL needs from an engine: a dialect, a way to run statements, and a table's rows."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.protocol import Address, Annotation, ForeignKey

if TYPE_CHECKING:
    import pyarrow as pa

    from smartint_jupyter.sources.engines.columns import EngineColumn

BATCH_ROWS = 100_000
HEAD_ROWS = (100_000, 2_000_000)


class Dialect(Protocol):
    """The few pieces of SQL that differ between engines."""

    @property
    def hash_type(self) -> str: ...

    @property
    def double(self) -> str: ...

    def text(self, value: str) -> str:
        """A string constant."""

    def listed(self, columns: Sequence[tuple[Sequence[str], str]]) -> str:
        """A query for columns `v0`, `v1`, ..., each given as texts and the type to cast them to.

        Each column is one constant, so it needs no temporary table and no right to make one.
        """

    def hashed(self, values: Sequence[str], seed: int) -> str:
        """A 64-bit integer that is equal wherever the values are, NULLs included."""

    def matches(self, value: str, expression: str) -> str:
        """The text, in lower case and without spare blanks, matches the regular expression whole."""


class Runner(Protocol):
    """Its failures are `SmartIntError`s."""

    def run(self, sql: str) -> pa.Table: ...

    def stream(self, sql: str) -> Iterator[pa.Table]:
        """The result in order, at most `BATCH_ROWS` at a time."""


@dataclass(frozen=True)
class EngineTable:
    """One version of a table on an engine. Its queries call the columns `c0`, `c1`, ..."""

    origin: str
    dialect: Dialect
    runner: Runner
    columns: Sequence[EngineColumn]
    size: int
    rows: str
    numbered: str  # The rows with `pos`, their position from 0.
    # About the first so many of those, shortest first, if they cost less to read than all.
    heads: Mapping[int, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    annotations: Mapping[str, Annotation] = field(default_factory=dict)
    address: Address | None = None
    foreign_keys: Sequence[ForeignKey] = ()


class Relation(Protocol):
    """Where a table is found. Its failures are `SmartIntError`s."""

    def version(self) -> Hashable:
        """Differs whenever the columns or the rows do."""

    def table(self) -> EngineTable: ...


BY_VALUES_NOTE = "Its rows have no order of their own, so they are numbered in the order of their values."


def head_sizes(size: int) -> list[int]:
    return [rows for rows in HEAD_ROWS if 2 * rows < size]


def select_list(columns: Sequence[EngineColumn]) -> str:
    return ", ".join(f"{column.sql} AS c{number}" for number, column in enumerate(columns))


def numbered_by_values(rows: str, columns: Sequence[EngineColumn]) -> str:
    """Only identical rows can swap places, so every statement numbers the rows alike."""
    order = ", ".join(f"c{number} ASC NULLS LAST" for number in range(len(columns)))
    return f"SELECT *, row_number() OVER (ORDER BY {order}) - 1 AS pos FROM ({rows}) t"


def identifier(*parts: str) -> str:
    return ".".join('"' + part.replace('"', '""') + '"' for part in parts)


def failure(origin: str, cause: object, fix: str) -> SmartIntError:
    """An engine's error in one line, without the statement that it quotes."""
    first_line = (str(cause).strip() or type(cause).__name__).splitlines()[0][:400]
    return SmartIntError(f"Could not read {origin}: {first_line.rstrip('.')}. {fix}")


def changed(origin: str) -> SmartIntError:
    return SmartIntError(f"The rows of {origin} have changed since the query ran. Run the query again.")
