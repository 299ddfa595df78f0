"""What the engine asks of a table, wherever its rows live.

Sources see only raw values and compare them exactly. What a value means (case, units, spelling)
is settled in the kernel over a column's distinct values, so every engine gives the same answer.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from smartint_jupyter.query.model import Operator

if TYPE_CHECKING:
    import pyarrow as pa

Ints = NDArray[np.intp]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

# How a column is stored. Only "number" and "time" are compared and sorted by the source itself.
# "nested" (lists, dicts, bytes) can be fetched and tested for NULL, and is never counted.
Storage = Literal["number", "time", "text", "boolean", "nested"]

MISSING = -1  # The code of a missing value: NULL, None, NaN or NaT.


@dataclass(frozen=True)
class Coded:
    """A column as positions in its distinct values, which may include some that go unused."""

    values: pd.Index
    codes: Ints


@dataclass(frozen=True)
class Counts:
    """The distinct combinations of some columns, in any order, and the rows that hold each."""

    columns: Mapping[str, Coded]
    rows: Ints
    sampled: bool = False  # There were too many combinations, so a seeded sample was counted.


@dataclass(frozen=True)
class OneOf:
    """The value is one of these raw values; or, if `missing`, is missing."""

    column: str
    values: pd.Index
    missing: bool = False


@dataclass(frozen=True)
class Compare:
    """A number against an int or float, or a time against a UTC `Timestamp` with no zone.

    A time stored without a zone counts as UTC.
    """

    column: str
    operator: Operator
    value: int | float | pd.Timestamp


@dataclass(frozen=True)
class CompareColumns:
    """Two number columns, or two time columns, of one row."""

    column: str
    operator: Operator
    other: str


@dataclass(frozen=True)
class CompareMeasures:
    """Arithmetic on the numbers of one row. Only where their values are too many to test in the kernel."""

    left: Measure
    operator: Operator
    right: Measure


@dataclass(frozen=True)
class Matches:
    """The text, trimmed, lower-cased, with single blanks and ss for ß, matches a regular expression whole.

    Only for a column with too many distinct values to test in the kernel. The expression uses
    nothing but `.`, `.*`, `|` and backslash-escaped punctuation.
    """

    column: str
    expression: str
    negated: bool = False


@dataclass(frozen=True)
class Present:
    column: str


@dataclass(frozen=True)
class AtRows:
    """The row's position, counted from 0 in the table's own order, is one of these."""

    positions: Ints


@dataclass(frozen=True)
class AllOf:
    parts: tuple[Filter, ...] = ()


@dataclass(frozen=True)
class AnyOf:
    parts: tuple[Filter, ...] = ()


# A filter is true or false, never unknown. A missing value passes only `OneOf(missing=True)`.
Filter = OneOf | Compare | CompareColumns | CompareMeasures | Matches | Present | AtRows | AllOf | AnyOf


@dataclass(frozen=True)
class ByColumn:
    """Sort by a number or time column."""

    column: str
    descending: bool = False
    nulls_first: bool = False


# An array gives each group a rank, lowest first. Ties after the last key keep the table's order.
SortKey = ByColumn | Ints


@dataclass(frozen=True)
class Rows:
    values: pd.DataFrame  # Indexed from 0.
    positions: Ints
    groups: Ints


@dataclass(frozen=True)
class Address:
    """Which table of which database a source is, whatever it is called in a catalog."""

    database: str  # A file's full path, or a server and a database on it.
    schema: str
    table: str


@dataclass(frozen=True)
class ForeignKey:
    """A reference that a database declares. Names are spelt as the two sources spell them."""

    columns: tuple[str, ...]
    parent: Address
    parent_columns: tuple[str, ...]


@dataclass(frozen=True)
class Annotation:
    """What a source knows of a column beyond its values."""

    order: tuple[object, ...] = ()  # The values of ordered categories or of an enum, lowest first.
    percent: bool = False  # They are shown as percentages, so 0.1 is 10%.
    gaps: Mapping[str, int] = field(default_factory=dict)  # Marks that were read as missing, and their rows.
    note: str = ""  # For any answer that uses the column.
    totals: tuple[str, ...] = ()  # Its labels on the rows of a file that were left out as totals.


@dataclass(frozen=True)
class Formula:
    """Arithmetic on numbers, on which all engines agree. As in DuckDB, `/` never rounds or fails."""

    operator: Literal["+", "-", "*", "/", "abs", "coalesce"]
    operands: tuple[Measure, ...]


@dataclass(frozen=True)
class Choice:
    test: Filter
    then: Measure
    otherwise: Measure


# A value for each row. Text names a column, and None is a missing value.
Measure = str | int | float | None | Formula | Choice


@dataclass(frozen=True)
class Sums:
    """A measure over parts of groups, without the rows that lack it. A time counts as its seconds."""

    group: Ints
    count: np.ndarray  # The rows' weight.
    total: np.ndarray  # Python's integers, if both the measure and the weight are whole.
    squares: Floats  # Of the distances from the part's own mean.
    low: Coded
    high: Coded


@dataclass(frozen=True)
class Shares:
    """The share of each group's rows that falls under each key. A group may have several keys, or none."""

    group: Ints
    key: Ints
    share: Floats


class Summing(Protocol):
    """Sums over `Groups`, made by the engine. A row counts as its `weight`, or once if that is None."""

    def sums(self, measure: Measure, weight: Measure) -> Sums:
        """One part for each group. Its `squares` are left at 0."""

    def binned(self, measure: Measure, weight: Measure, edges: Sequence[float], centre: float) -> Sums:
        """A part for each group and each stretch between the edges. `centre` is a typical value."""

    def ranked(self, measure: Measure, weight: Measure, shares: Shares, ranks: Floats) -> list[Coded]:
        """For each row of `ranks`: each key's first value at which the running weight reaches its rank."""

    def distinct(self, measure: Measure, weight: Measure, shares: Shares, keys: int) -> Ints:
        """How many different values each key has."""


class Groups(Protocol):
    """The rows that passed a filter, in groups that agree on some columns and on some flags."""

    @property
    def counts(self) -> Counts:
        """Exact, and without empty groups."""

    @property
    def flags(self) -> Sequence[Bools]:
        """For each flag asked for, whether each group passes it."""

    @property
    def summing(self) -> Summing | None:
        """None where the rows are in the kernel anyway."""

    def values(self, columns: Sequence[str]) -> tuple[Ints, Counts]:
        """What the groups' rows hold in these columns, and the group of each combination. Some may repeat."""

    def first_positions(self) -> Ints:
        """The position of each group's first row."""

    def fetch(
        self, columns: Sequence[str], keep: Bools, order: Sequence[SortKey], limit: int | None = None
    ) -> Rows:
        """The first `limit` rows of the groups to keep."""

    def batches(
        self, columns: Sequence[str], keep: Bools, order: Sequence[SortKey]
    ) -> Iterator[tuple[pa.Table, Ints]]:
        """All of those rows and their groups, a bounded batch at a time; at least one batch."""


class Source(Protocol):
    """One version of a table. Its failures are `SmartIntError`s."""

    @property
    def origin(self) -> str:
        """Where the table lives, in a few words and with no password."""

    @property
    def notes(self) -> Sequence[str]:
        """How it was read: every decision that a user may want to check."""

    @property
    def columns(self) -> Mapping[str, Storage]: ...

    @property
    def size(self) -> int: ...

    @property
    def annotations(self) -> Mapping[str, Annotation]:
        """For the columns that have one."""

    @property
    def address(self) -> Address | None:
        """None unless the table is in a database."""

    @property
    def foreign_keys(self) -> Sequence[ForeignKey]:
        """A key's parent is any source whose `address` equals its `parent`, this one included."""

    def refreshed(self) -> Source:
        """This very object if the table has not changed, or else its present version."""

    def labels(self, positions: Ints) -> tuple[pd.Index, Ints]:
        """What an answer's index calls these rows, as distinct labels and codes into them."""

    def count(self, columns: Sequence[str]) -> Counts: ...

    def group(
        self,
        columns: Sequence[str],
        where: Filter,
        flags: Sequence[Filter] = (),
        steps: Mapping[str, int] | None = None,
    ) -> Groups:
        """A source may round a time column down to a multiple of its seconds in `steps`."""
