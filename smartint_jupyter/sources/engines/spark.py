"""A Spark DataFrame, queried on the session that made it."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate, islice
from typing import Any
from uuid import uuid4

import pyarrow as pa

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.sources.engines import columns as c
from smartint_jupyter.sources.engines import tables
from smartint_jupyter.sources.engines.columns import EngineColumn
from smartint_jupyter.sources.engines.source import EngineSource
from smartint_jupyter.sources.engines.tables import EngineTable

_ORIGIN = "a Spark DataFrame"
_FIX = "Check that its session is running and that its tables and files exist, or add the DataFrame again."
_HELD_NOTE = "Spark may shuffle its rows differently each time, so the executors keep a copy in one order."
_SHUFFLE = re.compile(r"(?<!Broadcast)Exchange|Limit|TakeOrdered|Coalesce \d|JDBCRelation")
_STOPPED = re.compile(r'stopped SparkContext|SparkContext was shut down|dagScheduler\(\)" is null')
# monotonically_increasing_id() holds the partition above this many bits, and the row's place in it below.
_PLACE_BITS = 33


def open_frame(frame: Any) -> EngineSource:
    return EngineSource(_Frame(frame))


def alongside(ours: EngineTable, theirs: EngineTable) -> tuple[EngineTable, EngineTable] | None:
    """Both, with a runner for statements that read either; None unless they are in one Spark session."""
    first, second = ours.runner, theirs.runner
    if (
        not (isinstance(first, _Runner) and isinstance(second, _Runner))
        or first.session is not second.session
    ):
        return None
    both = _Runner({**first.frames, **second.frames})
    return replace(ours, runner=both), replace(theirs, runner=both)


@contextmanager
def _guarded() -> Iterator[None]:
    try:
        yield
    except SmartIntError:
        raise
    except Exception as error:  # noqa: BLE001 - Py4J, gRPC and a stopped session share no other base class
        raise tables.failure(_ORIGIN, _cause(error), _FIX) from None


def _cause(error: Exception) -> str:
    """Spark's own message, which starts with an error class in brackets, is deep in a Java stack trace."""
    try:
        text = str(error)
    except Exception:  # noqa: BLE001 - the text has to be fetched from a JVM that may have gone
        return type(error).__name__
    if _STOPPED.search(text):  # Spark would call this a bug of its own.
        return "its session has stopped"
    found = re.search(r"\[[A-Z_.]{5,}\] (.+?)(?= SQLSTATE|$)", text, re.MULTILINE)
    return found[1] if found else re.sub(r"^An error occurred while calling .*\n: ", "", text)


@dataclass(frozen=True)
class _Runner:
    """Statements call each frame by its name in braces."""

    frames: Mapping[str, Any]

    @property
    def session(self) -> Any:
        return next(iter(self.frames.values())).sparkSession

    def run(self, sql: str) -> pa.Table:
        with _guarded():
            return self._query(sql).toArrow()

    def stream(self, sql: str) -> Iterator[pa.Table]:
        with _guarded():
            result = self._query(sql)
            rows = result.toLocalIterator()  # The driver holds one partition at a time.
            while batch := list(islice(rows, tables.BATCH_ROWS)):
                yield pa.table([pa.array(cells) for cells in zip(*batch, strict=True)], names=result.columns)

    def _query(self, sql: str) -> Any:
        return self.session.sql(sql, **self.frames)


class _Frame:
    def __init__(self, frame: Any) -> None:
        with _guarded():
            if frame.isStreaming:
                raise SmartIntError("A streaming DataFrame has no fixed rows. Add the table that it writes.")
            fields = frame.schema.fields
            # By position, so that no column name is ever parsed as SQL.
            renamed = frame.toDF(*(f"f{at}" for at in range(len(fields))))
            # Each statement makes a view and drops it, which would uncache a frame with the same result.
            self._frame = renamed.selectExpr("*", "0 AS unused")
        self._name = f"frame_{uuid4().hex}"
        self._runner = _Runner({self._name: self._frame})
        self._columns: list[EngineColumn] = [
            column(f.name, f"f{at}", f.dataType) for at, f in enumerate(fields)
        ]
        self._rows = f"SELECT {tables.select_list(self._columns)} FROM {{{self._name}}}"
        self._with_ids = self._rows.replace("SELECT", "SELECT monotonically_increasing_id() AS id,", 1)
        plan = self._runner.run(f"EXPLAIN SELECT * FROM {{{self._name}}}")[0][0].as_py()
        self._shuffled = bool(_SHUFFLE.search(plan))
        self._copy: _Runner | None = None
        self._copies_lost = 0

    def version(self) -> Hashable:
        """Spark does not say when a table changes, so this reads every row."""
        parts = self._partitions(self._runner)
        if not self._shuffled:
            return tuple(parts)
        try:
            if self._copy:
                self._copy.run(f"SELECT count(*) FROM {{{self._name}}}")
        except SmartIntError:  # An executor has gone, and its part of the copy with it.
            self._copies_lost += 1
        return sum(size for _, size, _ in parts), sum(mark for _, _, mark in parts), self._copies_lost

    def table(self) -> EngineTable:
        if self._shuffled:
            with _guarded():
                self._copy = _Runner({self._name: self._frame.localCheckpoint()})
        runner = self._copy or self._runner
        sizes = {part: size for part, size, _ in self._partitions(runner)}
        starts = accumulate((sizes.get(part, 0) for part in range(max(sizes, default=0))), initial=0)
        start = (
            f"array({', '.join(f'{start}L' for start in starts)})[CAST(shiftright(id, {_PLACE_BITS}) AS INT)]"
        )
        numbered = f"SELECT *, {start} + id % {2**_PLACE_BITS} AS pos FROM ({self._with_ids}) t"
        size, notes = sum(sizes.values()), [_HELD_NOTE] if self._shuffled else []
        return EngineTable(
            _ORIGIN, SparkDialect(), runner, self._columns, size, self._rows, numbered, notes=notes
        )

    def _partitions(self, runner: _Runner) -> list[tuple[int, int, int]]:
        """Each partition's number, its size, and a sum of its rows' hashes."""
        row = SparkDialect().hashed([f"c{at}" for at in range(len(self._columns))], 0)
        found = runner.run(
            f"SELECT shiftright(id, {_PLACE_BITS}) AS part, count(*), sum(CAST({row} AS DECIMAL(20, 0))) "
            f"FROM ({self._with_ids}) t GROUP BY shiftright(id, {_PLACE_BITS})"
        )
        return sorted(zip(*(map(int, cells.to_pylist()) for cells in found.columns), strict=True))


class SparkDialect:
    hash_type = "BIGINT"
    double = "DOUBLE"

    def text(self, value: str) -> str:
        # In quotes, Spark would substitute ${variables}, and read backslashes as the session says.
        return f"CAST(X'{value.encode(errors='replace').hex()}' AS STRING)"

    def listed(self, columns: Sequence[tuple[Sequence[str], str]]) -> str:
        arrays = (
            f"CAST(from_json({self.text(json.dumps(list(texts)))}, 'ARRAY<STRING>') AS ARRAY<{sql_type}>)"
            for texts, sql_type in columns
        )
        names = ", ".join(f"v{at}" for at in range(len(columns)))
        return f"SELECT inline(arrays_zip({', '.join(arrays)})) AS ({names})"

    def hashed(self, values: Sequence[str], seed: int) -> str:
        # xxhash64 skips NULLs, so (NULL, 1) would hash as (1, NULL).
        return f"xxhash64({seed}, {', '.join(f'{value} IS NULL, {value}' for value in values)})"

    def matches(self, value: str, expression: str) -> str:
        blanks = self.text(r"\s+")
        plain = f"trim(regexp_replace(lower(CAST({value} AS STRING)), {blanks}, ' '))"
        return f"({plain} RLIKE {self.text(f'(?s)^(?:{expression})$')})"


def column(name: str, value: str, kind: Any) -> EngineColumn:
    """`kind` is a Spark DataType."""
    match kind.typeName():
        case "byte" | "short" | "integer" | "long":
            return EngineColumn(name, f"CAST({value} AS BIGINT)", "BIGINT", pa.int64())
        case "float" | "double" as real:
            return c.float_column(name, value, real, pa.float32() if real == "float" else pa.float64())
        case "decimal":
            return EngineColumn(name, value, kind.simpleString(), pa.decimal128(kind.precision, kind.scale))
        case "boolean" | "binary" as plain:
            return EngineColumn(name, value, plain, pa.bool_() if plain == "boolean" else pa.binary())
        case "array" | "map" | "struct" | "variant":
            return EngineColumn(name, f"to_json({value})", "STRING", c.TEXT, is_json=True)
    # A column's own collation could make "a" and "A" one value.
    text = f"CAST({value} AS STRING)"
    collated = getattr(kind, "collation", "UTF8_BINARY") != "UTF8_BINARY"
    return _time(name, value, kind.typeName()) or EngineColumn(
        name, f"CAST(CAST({value} AS BINARY) AS STRING)" if collated else text, "STRING", c.TEXT
    )


def _time(name: str, value: str, kind: str) -> EngineColumn | None:
    match kind:
        case "date":
            return EngineColumn(name, f"CAST(unix_date({value}) AS BIGINT)", "BIGINT", pa.date32())
        case "timestamp":
            return EngineColumn(name, f"unix_micros({value})", "BIGINT", c.ZONED_MOMENT)
        case "timestamp_ntz":
            # A cast to TIMESTAMP would bring in the session's time zone.
            seconds = f"CAST({value} - TIMESTAMP_NTZ '1970-01-01 00:00:00' AS DECIMAL(20, 6))"
            return EngineColumn(name, f"CAST({seconds} * 1000000 AS BIGINT)", "BIGINT", c.MOMENT)
        case "daytimeinterval":
            seconds = f"CAST(CAST({value} AS INTERVAL DAY TO SECOND) AS DECIMAL(20, 6))"
            return EngineColumn(name, f"CAST({seconds} * 1000000 AS BIGINT)", "BIGINT", c.DURATION)
        case "yearmonthinterval":
            months = f"CAST(CAST({value} AS INTERVAL MONTH) AS BIGINT)"
            return EngineColumn(name, f"{months} * {30 * c.DAY}L", "BIGINT", c.DURATION)
    return None
