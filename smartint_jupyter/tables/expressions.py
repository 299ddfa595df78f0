"""The value of an expression over some columns' cells.

DuckDB computes it, once for each distinct combination of the cells, so it means the same wherever
the rows live. Comparisons are made here instead, by meaning, exactly as WHERE makes them.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query.conditions import plain_test
from smartint_jupyter.query.functions import COMPARISONS, reads_text
from smartint_jupyter.query.model import Constant, Expression, Name, Term
from smartint_jupyter.query.writing import applied, to_sql
from smartint_jupyter.sources.arrow import nearest_floats, to_series
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.frames import OPERATORS
from smartint_jupyter.sources.protocol import MISSING, Bools
from smartint_jupyter.sources.spelling import date_style, number_style
from smartint_jupyter.tables.comparing import check_comparable, holds
from smartint_jupyter.tables.meaning import Meaning, meaning_of, objects
from smartint_jupyter.tables.values import Cells, Values, common_keys

_TESTS = (*COMPARISONS, "in", "like", "is null")
_CHOICES = ("case", "coalesce", "greatest", "least")  # Their value is that of one of their arguments.
_SPARE_GAPS = (*_CHOICES, "concat", "concat_ws", "and", "or")  # A gap in gives no gap out.
_TRUTHS = Values.read(pd.Index([False, True]), Meaning("boolean"))


def evaluate(term: Term, cells: Mapping[Name, Cells], size: int) -> Cells:
    """The term's value in each of `size` rows. `cells` holds those rows for every name in it."""
    if isinstance(term, Name):
        return cells[term]
    names = term.names if isinstance(term, Expression) else ()
    rows, examples = combine((cells[name].codes for name in names), size)
    return _value(term, {name: cells[name][examples] for name in names}, len(examples))[rows]


def is_true(test: Term, cells: Mapping[Name, Cells], size: int) -> Bools:
    """Where WHERE or HAVING would keep a row: SQL's "unknown" fails."""
    found = evaluate(test, cells, size)
    if len(found.values.keys) and not found.values.keys.isin([0, 1]).all():
        raise SmartIntError(f"{to_sql(test)} is not true or false. Compare it with a value.", test.place)
    passed: Bools = np.append(np.asarray(found.values.keys == 1), False)[found.key_codes]
    return passed


def cells_of(values: pd.Index | pd.Series | np.ndarray) -> Cells:
    """Computed values as cells. Text stays text, even where it reads `N/A` or `2013-03`."""
    codes, written = pd.factorize(values)
    written = pd.Index(written, dtype=getattr(written.dtype, "numpy_dtype", written.dtype))
    is_text = written.inferred_type == "string"
    return Cells(Values.read(written, Meaning("text") if is_text else meaning_of(written)), codes)


def typed(cells: Cells) -> Cells:
    """Numbers and times that are written as text, in their own types."""
    values = cells.values
    if not values.meaning.ordered or values.written.dtype.kind in "iufmM":
        return cells
    return cells_of(_plain(pa.chunked_array([_by_meaning(cells)])))


def _by_meaning(cells: Cells) -> pa.Array:
    """The cells as DuckDB should see them: `$9,500` as a number, `yes` as true, `N/A` and `POA` as NULL."""
    values = cells.values
    if not len(values.keys) and values.meaning.kind == "text":
        return pa.nulls(len(cells.codes))  # Of no type, and so of whichever is needed.
    if values.meaning.kind == "text" and not values.meaning.clock:
        return _as_written(cells)
    if values.written.dtype.kind in "iufbm":
        return _taken(_array(values.written), cells)
    return _taken(_typed_keys(values), cells, by_key=True)


def _as_written(cells: Cells) -> pa.Array:
    values = cells.values
    if values.written.dtype.kind in "iufbmM" and values.meaning.kind != "text":
        return _by_meaning(cells)  # DuckDB spells these when it casts them.
    return _taken(pa.array([str(value) for value in values.written.tolist()], pa.string()), cells)


def _value(term: Term, cells: Mapping[Name, Cells], size: int) -> Cells:
    if isinstance(term, Name):
        return cells[term]
    if isinstance(term, Expression) and term.function in _TESTS:
        return _test(term, cells, size)
    statement = _Statement(cells, size)
    found = statement.run(statement.sql(term), term)
    for name in _chosen_among(term):
        meaning = cells[name].values.meaning
        if meaning.kind == "text" and (meaning.order or meaning.collation):
            values = Values.read(found.values.written, meaning)
            if all(meaning.position(key) for key in values.keys.tolist()):
                return Cells(values, found.codes)  # COALESCE(size, 'small') still sorts as sizes do.
    return found


def _chosen_among(term: Term) -> Iterator[Name]:
    """The columns whose values may be the term's."""
    if isinstance(term, Name):
        yield term
    elif isinstance(term, Expression):
        for at in _choices(term):
            yield from _chosen_among(term.arguments[at])


def _test(test: Expression, cells: Mapping[Name, Cells], size: int) -> Cells:
    sides: dict[Name, Cells] = {}
    arguments: list[Term] = []
    for at, argument in enumerate(test.arguments):
        if isinstance(argument, Constant) and (at or test.names) and argument.value is not None:
            arguments.append(argument)
        else:
            name = argument if isinstance(argument, Name) else Name(to_sql(argument), place=argument.place)
            sides[name] = _value(argument, cells, size)
            arguments.append(name)
    known = np.all([side.key_codes != MISSING for side in sides.values()], axis=0)
    if all(isinstance(argument, Name) for argument in arguments) and len(arguments) == 2:
        left, right = (sides[name] for name in arguments if isinstance(name, Name))
        _check_comparable(test, left.values, right.values)
        passed = OPERATORS[test.function](*common_keys([left, right]))
    else:
        [side] = sides.values()
        plain = plain_test(Expression(test.function, tuple(arguments)))
        assert plain is not None
        passed = holds(plain, side.values)[side.codes]
        known |= test.function == "is null" or arguments[-1] == Constant(())
        _check_units(test, side.values)
    return Cells(_TRUTHS, np.where(known, passed.astype(np.intp), MISSING))


def _check_comparable(test: Expression, left: Values, right: Values) -> None:
    kinds = ["duration" if side.meaning.duration else side.meaning.kind for side in (left, right)]
    if kinds[0] != kinds[1] and set(kinds) != {"number", "boolean"} and len(left.keys) and len(right.keys):
        raise SmartIntError(
            f"{to_sql(test)} compares a {kinds[0]} value with a {kinds[1]} value. Convert one with CAST.",
            test.place,
        )


def _check_units(test: Expression, values: Values) -> None:
    constants = [argument.value for argument in test.arguments if isinstance(argument, Constant)]
    if values.meaning.duration and any(not isinstance(c, str) and c != 0 for c in constants):
        raise SmartIntError(
            f"{to_sql(test)} compares a length of time with a bare number. Give it a unit: INTERVAL 30 DAY.",
            test.place,
        )


@dataclass
class _Statement:
    """One SELECT. Cells go in as Arrow columns and constants as parameters, so neither is ever SQL text."""

    cells: Mapping[Name, Cells]
    size: int
    columns: list[pa.Array] = field(default_factory=list)
    parameters: list[object] = field(default_factory=list)

    def sql(self, term: Term, *, text: bool = False) -> str:
        if isinstance(term, Constant):
            self.parameters.append(term.value)
            sql = f"${len(self.parameters)}"
        elif isinstance(term, Name):
            cells = self.cells[term]
            if not text and cells.values.meaning.kind != "text":
                check_comparable(term, cells.values)
            sql = self._column(_as_written(cells) if text else _by_meaning(cells))
        elif term.function in _TESTS:
            sql = self._column(_by_meaning(_test(term, self.cells, self.size)))
        elif term.function not in _SPARE_GAPS and any(map(self._is_void, term.arguments)):
            sql = "NULL"  # DuckDB could not tell which of its functions is meant.
        else:
            sql = applied(term, self._arguments(term, text))
        return f"CAST({sql} AS VARCHAR)" if text and not self._is_text(term) else sql

    def _arguments(self, call: Expression, text: bool) -> list[str]:
        choices = _choices(call)
        for name in _chosen_among(call) if call.function in ("greatest", "least") else ():
            if self.cells[name].values.meaning.order or self.cells[name].values.meaning.collation:
                raise SmartIntError(
                    f"{call.function.upper()} would compare {name} as text, and not in its own order. "
                    "Write it with CASE.",
                    call.place,
                )
        # COALESCE(zip, 'none') is text, though the codes look like numbers.
        text = text or any(self._is_text(call.arguments[at]) for at in choices)
        return [
            self.sql(argument, text=text if at in choices else reads_text(call.function, at))
            for at, argument in enumerate(call.arguments)
        ]

    def _is_void(self, term: Term) -> bool:
        values = self.cells[term].values if isinstance(term, Name) else None
        return values is not None and values.meaning.kind == "text" and not len(values.keys)

    def _is_text(self, term: Term) -> bool:
        if isinstance(term, Name):
            values = self.cells[term].values
            return values.meaning.kind == "text" and not values.meaning.clock and len(values.keys) > 0
        if isinstance(term, Constant):
            return isinstance(term.value, str) and not (
                number_style([term.value]) or date_style([term.value])
            )
        return any(self._is_text(term.arguments[at]) for at in _choices(term))

    def _column(self, array: pa.Array) -> str:
        self.columns.append(array)
        return f"c{len(self.columns)}"

    def run(self, sql: str, term: Term) -> Cells:
        import duckdb

        try:
            with _database().cursor() as cursor:
                cursor.register("cells", _in_one_zone(self.columns or [pa.nulls(self.size)], cursor))
                found = cursor.sql(f"SELECT {sql} FROM cells", params=self.parameters).to_arrow_table()[0]
            return cells_of(_plain(found))
        except (duckdb.Error, pa.ArrowException, OverflowError) as error:
            cause = str(error).splitlines()[0].split(" Error: ")[-1].split(". You might")[0][:300]
            raise SmartIntError(
                f"{to_sql(term)[:200]} cannot be computed: {cause.rstrip('.!')}. "
                "Convert a value with CAST or TRY_CAST, or leave it out with CASE.",
                term.place,
            ) from None


def _choices(call: Expression) -> list[int]:
    """The positions of the arguments that may be the call's value."""
    count = len(call.arguments)
    if call.function == "case":
        return [*range(1, count, 2), count - 1]
    return list(range(count)) if call.function in _CHOICES else []


@cache
def _database() -> Any:
    import duckdb

    database = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    database.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_external_access = false")
    return database


def _in_one_zone(columns: list[pa.Array], cursor: Any) -> pa.Table:
    """The columns as a table, whose days and hours are read in the zone of the first that has one."""
    zoned = [at for at, column in enumerate(columns) if getattr(column.type, "tz", None)]
    zone = columns[zoned[0]].type.tz if zoned else ""
    if zone.startswith(("+", "-")):  # Not every DuckDB knows fixed offsets.
        for at in zoned:
            columns[at] = pa.array(columns[at].to_pandas().dt.tz_convert(zone).dt.tz_localize(None))
    elif zone:
        cursor.execute("SET TimeZone = $1", [zone])
    return pa.table({f"c{number}": column for number, column in enumerate(columns, 1)})


def _typed_keys(values: Values) -> pa.Array:
    meaning, keys = values.meaning, values.keys
    if meaning.clock:
        return pa.array([_clock(key) for key in keys.tolist()], pa.time64("us"))
    if meaning.kind == "boolean":
        return pa.array([bool(key) if key in (0, 1) else None for key in keys.tolist()], pa.bool_())
    if meaning.duration:
        return pa.array(pd.to_timedelta(values.magnitudes, "s"))
    if keys.dtype == object:
        # A code such as 007 has text for its key, and yet is a number.
        listed = [int(float(k)) if isinstance(k, str) and k.isdigit() else k for k in keys.tolist()]
        keys = objects(
            [None if u or isinstance(k, str) else k for k, u in zip(listed, values.unread, strict=True)]
        )
    if meaning.kind == "number":
        return _array(keys)
    times = pd.DatetimeIndex(keys).as_unit("us")
    if meaning.zone:
        return pa.array(times.tz_localize("UTC").tz_convert(meaning.zone))
    # Files and engines hand dates over as midnights.
    is_date = len(times) > 0 and times.dropna().is_normalized
    return pa.array(times).cast(pa.date32() if is_date else pa.timestamp("us"))


def _clock(key: str) -> dt.time | None:
    return dt.time.fromisoformat(key) if key < "24" else None


def _array(values: pd.Index) -> pa.Array:
    try:
        array = pa.array(values.tolist() if values.dtype == object else values)
    except (OverflowError, pa.ArrowInvalid):
        return pa.array([key if key is None else float(key) for key in values.tolist()], pa.float64())
    # Small integers are only a way of storing a column, and should not make 100 * 100 overflow.
    is_small = pa.types.is_integer(array.type) and array.type.bit_width < 64
    return array.cast(pa.int64()) if is_small else array


def _taken(array: pa.Array, cells: Cells, *, by_key: bool = False) -> pa.Array:
    keys = cells.key_codes
    return array.take(pa.array(keys if by_key else cells.codes, mask=keys == MISSING))


def _plain(found: pa.ChunkedArray) -> pd.Series:
    """In the types that DuckDB itself gives to pandas, except that integers and booleans keep their gaps."""
    kind = found.type
    if pa.types.is_decimal(kind) and kind.scale:
        found = nearest_floats(found)
    elif pa.types.is_integer(kind) and kind != pa.uint64():
        found = found.cast(pa.int64())
    elif pa.types.is_date(kind):
        found = found.cast(pa.timestamp("us"))
    return to_series(found)
