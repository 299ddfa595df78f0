"""A filter or a measure as SQL.

No filter is ever negated as a whole, so SQL's "unknown" acts as false with no help.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import types

from smartint_jupyter.caching import cached_property
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.engines.columns import NANOSECONDS, EngineColumn, is_whole_decimal
from smartint_jupyter.sources.engines.tables import EngineTable
from smartint_jupyter.sources.protocol import Choice, Formula, Measure

_ZONE_STEP = 900  # Seconds. In every time zone, days and hours start at a quarter of an hour of UTC.
_SHORT_LIST = 64  # Engines push a short list of constants down into the scan.


@dataclass(frozen=True)
class Filters:
    table: EngineTable

    def sql(self, test: p.Filter) -> str:
        match test:
            case p.AllOf(parts):
                return _joined([self.sql(part) for part in parts], "AND") if parts else "TRUE"
            case p.AnyOf(parts):
                return _joined([self.sql(part) for part in parts], "OR") if parts else "FALSE"
            case p.AtRows(positions):
                return self._among("pos", positions.astype(str).tolist(), "BIGINT")
            case p.Present(name):
                return f"{self.alias(name)} IS NOT NULL"
            case p.OneOf(name, values, missing):
                column, alias = self.column(name), self.alias(name)
                listed = self._among(alias, _spelt(column, values), column.sql_type)
                return f"({listed} OR {alias} IS NULL)" if missing else listed
            case p.Matches(name, expression, negated):
                return f"({'NOT ' * negated}{self._matches(name, expression)})"
            case p.Compare():
                return self._compare(test)
            case p.CompareColumns():
                return self._compare_columns(test)
            case p.CompareMeasures(left, operator, right):
                return f"{self.number(left)} {operator} {self.number(right)}"

    def number(self, measure: Measure) -> str:
        if self.is_whole(measure):
            return self._measure(measure, "BIGINT")
        double = self.table.dialect.double
        return f"NULLIF({self._measure(measure, double)}, CAST('NaN' AS {double}))"

    def _measure(self, measure: Measure, sql_type: str) -> str:
        match measure:
            case str(name):
                return f"CAST({self.alias(name)} AS {sql_type})"
            case Choice(test, then, otherwise):
                branches = f"THEN {self._measure(then, sql_type)} ELSE {self._measure(otherwise, sql_type)}"
                return f"CASE WHEN {self.sql(test)} {branches} END"
            case Formula("/", operands):
                a, b = (self._measure(operand, sql_type) for operand in operands)
                infinite = f"sign(NULLIF({a}, 0)) * CAST('Infinity' AS {sql_type})"
                return f"CASE WHEN {b} <> 0 THEN {a} / {b} WHEN {b} = 0 THEN {infinite} END"
            case Formula("abs" | "coalesce" as function, operands):
                return f"{function}({', '.join(self._measure(operand, sql_type) for operand in operands)})"
            case Formula(operator, operands):
                return f"({f' {operator} '.join(self._measure(operand, sql_type) for operand in operands)})"
        return f"CAST({'NULL' if measure is None else self.table.dialect.text(repr(measure))} AS {sql_type})"

    def is_whole(self, measure: Measure) -> bool:
        match measure:
            case str(name):
                kind = self.column(name).type
                return bool(types.is_signed_integer(kind) or is_whole_decimal(kind))
            case Choice(_, then, otherwise):
                return self.is_whole(then) and self.is_whole(otherwise)
            case Formula(operator, operands):
                return operator != "/" and all(map(self.is_whole, operands))
        return not isinstance(measure, float)

    def _among(self, value: str, spelt: Sequence[str], sql_type: str) -> str:
        if len(spelt) > _SHORT_LIST:
            return f"{value} IN ({self.table.dialect.listed([(spelt, sql_type)])})"
        constants = ", ".join(self._constant(text, sql_type) for text in spelt)
        return f"{value} IN ({constants})" if spelt else "FALSE"

    def alias(self, name: str) -> str:
        return f"c{self._numbers[name]}"

    def rounded(self, name: str, seconds: int) -> str:
        """A time, rounded down to a multiple of so many seconds unless they are 0."""
        column, alias = self.column(name), self.alias(name)
        if getattr(column.type, "tz", None) not in (None, "UTC"):
            seconds = min(seconds, _ZONE_STEP)
        step = seconds * 10**9 // column.tick if column.storage == "time" else 0
        return f"({alias} - ({alias} % {step} + {step}) % {step})" if step > 1 else alias

    def column(self, name: str) -> EngineColumn:
        return self.table.columns[self._numbers[name]]

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {column.name: number for number, column in enumerate(self.table.columns)}

    def _constant(self, text: str, sql_type: str) -> str:
        return f"CAST({self.table.dialect.text(text)} AS {sql_type})"

    def _matches(self, name: str, expression: str) -> str:
        dialect = self.table.dialect
        # The kernel folds ß to ss, which no engine's lower() does.
        value = f"replace({self.alias(name)}, {dialect.text('ß')}, {dialect.text('ss')})"
        return dialect.matches(value, re.sub(r"\s+", " ", expression).replace("ß", "ss"))

    def _compare(self, test: p.Compare) -> str:
        column, alias, value = self.column(test.column), self.alias(test.column), test.value
        if isinstance(value, pd.Timestamp):
            return _against_whole(alias, test.operator, _nanoseconds(value) / column.tick)
        if types.is_integer(column.type) and abs(value) < 10**37:
            return _against_whole(alias, test.operator, Fraction(str(value)))
        if types.is_decimal(column.type) and abs(value) < 10**38:
            # An engine's cast of a long decimal may miss the nearest float, so it is compared exactly.
            scale = column.type.scale
            if abs(steps := Fraction(str(value)) * 10**scale) < 10**column.type.precision - 1:
                return _against_whole(
                    alias,
                    test.operator,
                    steps,
                    lambda n: self._constant(format(Decimal(f"{n}e{-scale}"), "f"), column.sql_type),
                )
        double = self.table.dialect.double
        bound = self._constant(_spelt_float(_as_float(value, column.type)), double)
        return f"CAST({alias} AS {double}) {test.operator} {bound}"

    def _compare_columns(self, test: p.CompareColumns) -> str:
        names = (test.column, test.other)
        columns, sides = [self.column(name) for name in names], [self.alias(name) for name in names]
        finest = min(column.tick for column in columns)
        for side, column in enumerate(columns):
            if any(types.is_floating(either.type) for either in columns):
                sides[side] = f"CAST({sides[side]} AS {self.table.dialect.double})"
            elif column.tick > finest:
                sides[side] = f"CAST({sides[side]} AS DECIMAL(20, 0)) * {column.tick // finest}"
        return f" {test.operator} ".join(sides)


def uses_positions(test: p.Filter) -> bool:
    if isinstance(test, p.AllOf | p.AnyOf):
        return any(map(uses_positions, test.parts))
    return isinstance(test, p.AtRows)


def _joined(parts: Sequence[str], conjunction: str) -> str:
    """Bracketed in halves, since engines limit how deep an expression goes."""
    if len(parts) == 1:
        return parts[0]
    half = len(parts) // 2
    return f"({_joined(parts[:half], conjunction)} {conjunction} {_joined(parts[half:], conjunction)})"


def _against_whole(alias: str, operator: str, bound: Fraction, spell: Callable[[int], str] = str) -> str:
    """A whole number against any number, with no rounding."""
    if bound.denominator == 1:
        return f"{alias} {operator} {spell(int(bound))}"
    below, above = f"{alias} <= {spell(math.floor(bound))}", f"{alias} >= {spell(math.ceil(bound))}"
    return {"=": "FALSE", "!": f"{alias} IS NOT NULL", "<": below, ">": above}[operator[0]]


def _nanoseconds(moment: pd.Timestamp) -> Fraction:
    return Fraction(int(moment.asm8.astype(np.int64)) * NANOSECONDS[moment.unit])


def _as_float(value: float, kind: pa.DataType) -> float:
    if abs(value) > 1.7976931348623157e308:
        return math.inf if value > 0 else -math.inf
    # As in pandas, 0.1 equals the single-precision number that stands for it.
    return float(np.float32(value)) if types.is_float32(kind) and abs(value) < 3e38 else float(value)


def _spelt(column: EngineColumn, values: pd.Index) -> list[str]:
    """Values of a column as text that its engine casts back to the same values."""
    if not len(values):
        return []
    kind = column.type
    if types.is_decimal(kind):
        return [format(Decimal(str(value)), "f") for value in values.tolist()]
    array = pa.array(values).cast(kind)
    if types.is_temporal(kind):
        array = array.cast(pa.int32() if types.is_date(kind) else pa.int64())
    return list(map(_spelt_float if types.is_floating(kind) else str, array.drop_null().to_pylist()))


def _spelt_float(value: float) -> str:
    return repr(value).replace("inf", "Infinity")
