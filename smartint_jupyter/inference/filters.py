"""A test as a filter that a source can run, or else run in the kernel."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import pandas as pd

from smartint_jupyter.errors import SmartIntError
from smartint_jupyter.query import model as q
from smartint_jupyter.query.writing import to_sql
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.frames import OPERATORS
from smartint_jupyter.tables.comparing import check_comparable, escaped, holds, like_expression, literal_key
from smartint_jupyter.tables.expressions import is_true
from smartint_jupyter.tables.meaning import fold
from smartint_jupyter.tables.table import Column
from smartint_jupyter.tables.values import Cells, common_keys

_MOST_LISTED = 1_000  # With more distinct numbers than this, a source compares faster than it looks up.

ColumnOf = Callable[[q.Name], Column]


def filter_of(condition: q.Condition, column_of: ColumnOf) -> p.Filter | None:
    """None if only the kernel can test it."""
    if isinstance(condition, q.And | q.Or):
        parts = [filter_of(part, column_of) for part in condition.parts]
        join = p.AllOf if isinstance(condition, q.And) else p.AnyOf
        return None if None in parts else join(tuple(filter(None, parts)))
    if isinstance(condition, q.Expression):
        return None
    column = column_of(condition.name)
    if isinstance(condition, q.ColumnComparison):
        return _between_columns(condition, column, column_of(condition.other))
    if isinstance(condition, q.IsNull):
        return missing(column, negated=condition.negated)
    _refuse_nested(column, condition.name)
    many = column.sampled or len(column.values.written) > _MOST_LISTED
    if many and column.native and (native := _native(condition, column)):
        return native
    if column.sampled:
        pattern = _by_pattern(condition, column) if column.kind == "text" else None
        return pattern and p.AllOf((_present(column), pattern))
    passed = holds(condition, column.values)
    return p.OneOf(column.name, column.values.written[passed[:-1]], bool(passed[-1]))


def missing(column: Column, *, negated: bool = False) -> p.Filter:
    if column.nested or column.native or column.sampled:
        return _present(column) if negated else p.OneOf(column.name, _marks(column), missing=True)
    passed = holds(q.IsNull(q.Name(column.name), negated), column.values)
    return p.OneOf(column.name, column.values.written[passed[:-1]], not negated)


def tested(predicate: q.Predicate, cells: Mapping[q.Name, Cells], size: int) -> p.Bools:
    if isinstance(predicate, q.Expression):
        return is_true(predicate, cells, size)
    ours = cells[predicate.name]
    if not isinstance(predicate, q.ColumnComparison):
        return holds(predicate, ours.values)[ours.codes]
    theirs = cells[predicate.other]
    kinds = [side.values.meaning.kind for side in (ours, theirs) if len(side.values.keys)]
    if len(set(kinds)) > 1:
        raise SmartIntError(
            f"{to_sql(predicate)} compares a {kinds[0]} column with a {kinds[1]} one. Convert either.",
            predicate.name.place,
        )
    passed: p.Bools = OPERATORS[predicate.operator](*common_keys([ours, theirs]))
    ranged = predicate.operator not in ("=", "!=")
    for name, side in ((predicate.name, ours), (predicate.other, theirs)):
        if ranged:
            check_comparable(name, side.values)
        passed &= (side.ranks if ranged else side.key_codes) != p.MISSING
    return passed


def _between_columns(test: q.ColumnComparison, left: Column, right: Column) -> p.Filter | None:
    for column in (left, right):
        _refuse_nested(column, test.name)
    if left.native and left.storage == right.storage:
        return p.CompareColumns(left.name, test.operator, right.name)
    return None


def _refuse_nested(column: Column, name: q.Name) -> None:
    if column.nested:
        raise SmartIntError(
            f"{column} holds lists, dicts or bytes, which only IS NULL can test. Convert the column to text.",
            name.place,
        )


def _marks(column: Column) -> pd.Index:
    """Text such as `N/A` that stands for a missing value here."""
    return pd.Index([] if column.nested or column.native else sorted(column.values.meaning.missing))


def _present(column: Column) -> p.Filter:
    if marks := _marks(column).tolist():
        return p.Matches(column.name, "|".join(escaped(fold(mark)) for mark in marks), negated=True)
    return p.Present(column.name)


def _native(test: q.Predicate, column: Column) -> p.Filter | None:
    if isinstance(test, q.Comparison):
        return p.Compare(column.name, test.operator, literal_key(test.value, test.name, column.values))
    if isinstance(test, q.Among) and column.sampled:
        keys = [literal_key(value, test.name, column.values) for value in test.values]
        if test.negated:
            return p.AllOf((p.Present(column.name), *(p.Compare(column.name, "!=", key) for key in keys)))
        return p.AnyOf(tuple(p.Compare(column.name, "=", key) for key in keys))
    return None


def _by_pattern(test: q.Predicate, column: Column) -> p.Filter | None:
    if isinstance(test, q.Comparison) and test.operator in ("=", "!="):
        test = q.Among(test.name, (test.value,), test.operator == "!=")
    if isinstance(test, q.Like):
        return p.Matches(column.name, like_expression(test), test.negated)
    if isinstance(test, q.Among) and test.values:
        texts = (escaped(fold(str(value))) for value in test.values)
        return p.Matches(column.name, "|".join(texts), test.negated)
    return None
