"""An engine's tables: which were asked for, and what the shared SQL needs of each."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, SmartIntWarning, did_you_mean, listing
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.protocol import Address, Annotation, ForeignKey, Source

BATCH_ROWS = 100_000
HEAD_ROWS = (100_000, 2_000_000)
BY_VALUES_NOTE = "Its rows have no order of their own, so they are numbered in the order of their values."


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


class Listed(NamedTuple):
    schema: str
    table: str
    visible: bool  # It needs no schema before its name.


@dataclass(frozen=True)
class Wish:
    name: str | None = None
    schema: str | None = None
    table: str | None = None

    def among(self, tables: Sequence[Listed], database: str) -> dict[str, Listed]:
        """The table asked for, or else the one called `name`, or else all that the schema holds."""
        near = [t for t in tables if t.visible]
        if self.schema is not None:
            schema = _spelling(self.schema, [t.schema for t in tables])
            near = [t for t in tables if t.schema == schema]
        known = {f"{t.schema}.{t.table}": t for t in tables if self.schema is None} | {
            t.table: t for t in near
        }
        if wanted := _spelling(self.table or self.name or "", list(known)):
            return {self.name or known[wanted].table: known[wanted]}
        names = [t.table for t in near] or [f"{t.schema}.{t.table}" for t in tables]
        offer = f"Its tables are {listing(names)}." if names else "Check that one exists and may be read."
        if self.table is not None:
            hint = did_you_mean(self.table, known)
            raise SmartIntError(f"{database} has no table {self.table!r} that may be read.{hint} {offer}")
        if not near:
            schema = "its default schema" if self.schema is None else f"a schema {self.schema!r}"
            raise SmartIntError(f"{database} has no table in {schema}. {offer}")
        return {self.name: near[0]} if self.name and len(near) == 1 else {t.table: t for t in near}


def _spelling(wanted: str, known: Sequence[str]) -> str | None:
    """As written, or else in another case if that leaves no doubt."""
    alike = {name for name in known if name.casefold() == wanted.casefold()}
    return wanted if wanted in alike else alike.pop() if len(alike) == 1 else None


def open_each(wanted: Mapping[str, Listed], open_table: Callable[[Listed], Source]) -> dict[str, Source]:
    """A table that cannot be read, such as a broken view, is left out with a warning."""
    opened, failures = {}, []
    for name, listed in wanted.items():
        try:
            opened[name] = open_table(listed)
        except SmartIntError as error:
            failures.append((name, error))
    if not opened:
        raise failures[0][1]
    for name, cause in failures:
        warnings.warn(f"{name} was left out. {cause}", SmartIntWarning, stacklevel=2)
    return opened
