"""Tables whose shape hides their key: the wide, with a column for each year, and the long, with a row for
each indicator.

A query sees each table in the shape that it asks for. Naming a wide table's period or value turns its
columns into rows, and `WHERE indicator = 'population'` leaves a long table with the rows of that indicator.
Either is then linked and looked up like any other table.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from smartint_jupyter.caching import cached_property
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing, spelt
from smartint_jupyter.query.model import Among, Comparison, Name, Query, conjuncts, name_key
from smartint_jupyter.query.writing import quoted
from smartint_jupyter.sources import protocol as p
from smartint_jupyter.sources.codes import combine
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.tables.calendar import MONTHS, TimeUnit, period_of
from smartint_jupyter.tables.comparing import holds
from smartint_jupyter.tables.meaning import fold
from smartint_jupyter.tables.table import Column, Table, with_totals_if_named

_MOST_CELLS = 50_000_000  # A reshaped table is held in the kernel.
_FEWEST_IN_A_PANEL, _FULL = 10, 0.85
_INDICATORS = frozenset({"indicator", "variable", "measure", "metric", "statistic", "parameter", "analyte"})
_VAGUE_INDICATORS = frozenset({"series", "element", "attribute", "property", "key", "stat", "kpi"})
_FIGURES = frozenset({"value", "val", "figure", "observation", "measurement", "reading", "estimate"})
_ABOUT_FIGURES = _FIGURES | {"obs", "data", "numeric", "amount", "result"}
_NOT_FIGURES = frozenset({"id", "code", "key", "year", "quarter", "month", "week", "day", "time", "period"})
_AFFIXED = re.compile(r"(?P<before>\D*?)[ _]?(?P<period>\d.*?)(?: ?\[.*\]|[ _](?P<after>[^\W\d]\D*))?")
_FILLERS = frozenset({"", "x", "y", "f", "yr", "fy", "cy", "year"})


class Long(NamedTuple):
    """A table's `figures` mean one thing for each value of its `indicators`, and must not be blended."""

    indicators: tuple[Column, ...]
    figures: tuple[Column, ...]


@dataclass(frozen=True)
class Wide:
    period: str  # What the period's column is called.
    values: dict[str, dict[object, Column]]  # For each name of a value, its column for each period.

    @property
    def names(self) -> tuple[str, ...]:
        return self.period, *self.values

    @cached_property
    def columns(self) -> set[Column]:
        return {column for own in self.values.values() for column in own.values()}


def shaped_for(query: Query, tables: Collection[Table], keyed: Collection[Table]) -> list[Table]:
    """The tables as this query sees them. One that keeps its shape is the same object.

    `keyed` are those that references lead to already.
    """
    tables = [with_totals_if_named(table, query) for table in tables]
    shaped = [_stacked_if_named(table, query.names, tables) for table in tables]
    return [_sliced_if_pinned(table, query, shaped, keyed=table in keyed) for table in shaped]


def stacked(table: Table, keeping: frozenset[Column] = frozenset()) -> Table:
    """A wide table with a row for each period. Of its columns for periods, it has only those in `keeping`."""
    wide = wide_shape(table)
    return table.cache.get(("stacked", keeping), lambda: _stack(table, wide, keeping)) if wide else table


def wide_shape(table: Table) -> Wide | None:
    return table.cache.get("wide", lambda: _wide_shape(table))


def names_in_any_shape(table: Table) -> tuple[str, ...]:
    wide = wide_shape(table)
    return (*table.source.columns, *(wide.names if wide else ()))


def notes_on(table: Table) -> tuple[str, ...]:
    """How it was read, and what else it offers."""
    if not (wide := wide_shape(table)):
        return tuple(table.source.notes)
    return (
        *table.source.notes,
        f"It has a column for each {wide.period}, so it also offers {listing(wide.names)}.",
    )


def advice_on_blending(name: Name, indicator: Column) -> str:
    known = sorted(spelt(value) for value in indicator.values.written.tolist())
    return (
        f"{name} is another figure for each {indicator.name} ({listing(known, 'or', most=6)}), and those are "
        f"never blended. Name one, as in WHERE {quoted(indicator.name)} = {known[0]}, or list them all with "
        f"FROM {quoted(indicator.table.name)}."
    )


def blended(figure: Column, evidence: Sequence[Column]) -> Column | None:
    """The indicator, if any, whose figures would be mixed up if this column were predicted from those."""
    table, long = figure.table, _long_shape(figure.table)
    if figure not in long.figures:
        return None

    def is_open(indicator: Column) -> bool:
        return _combinations([*evidence, indicator]) > _combinations(evidence)

    return table.cache.get(("open", *evidence), lambda: next(filter(is_open, long.indicators), None))


def is_named_an_indicator(column: Column) -> bool:
    return bool(_words(column) & (_INDICATORS | _VAGUE_INDICATORS))


def _stacked_if_named(table: Table, names: Sequence[Name], tables: Collection[Table]) -> Table:
    if not (wide := wide_shape(table)):
        return table
    unknown = [name for name in names if _may_be_of(name, table) and not _columns_called(name, tables)]
    if {name_key(name.text) for name in unknown}.isdisjoint(map(name_key, wide.names)):
        return table
    return stacked(
        table, frozenset(c for name in names for c in _columns_called(name, [table]) if c in wide.columns)
    )


def _sliced_if_pinned(table: Table, query: Query, tables: Collection[Table], *, keyed: bool) -> Table:
    """WHERE still tests the rows that are left, so this only completes the key."""
    if len(tables) < 2 or (query.base and name_key(str(query.base)) == name_key(table.name)):
        return table
    if not (pinned := _pinned(table, query, tables)):
        return table
    long = _long_shape(table)
    if pinned.keys().isdisjoint(long.indicators):
        named = {column for name in query.names for column in _columns_called(name, [table])}
        may_pick = query.base and not keyed and any(map(_is_figure, named - pinned.keys()))
        if not (may_pick and table.cache.get(("panel", *pinned), lambda: _is_a_panel_by(list(pinned)))):
            return table
    passing = {c: holds(test, c.values)[:-1] for c, test in pinned.items() if c not in long.figures}
    for column in long.indicators:
        if column in passing and not passing[column].any():
            raise _no_such_indicator(column, pinned[column])
    key = frozenset((column, passed.tobytes()) for column, passed in passing.items())
    return table.cache.get(key, lambda: _slice(table, passing))


def _pinned(table: Table, query: Query, tables: Collection[Table]) -> dict[Column, Comparison | Among]:
    """Its columns to which WHERE leaves one value."""
    pinned: dict[Column, Comparison | Among] = {}
    for test in conjuncts(query.where):
        if (isinstance(test, Comparison) and test.operator == "=") or (
            isinstance(test, Among) and len(test.values) == 1 and not test.negated
        ):
            columns = _columns_called(test.name, [table]) and _columns_called(test.name, tables)
            if [c.table for c in columns] == [table] and not (columns[0].nested or columns[0].sampled):
                pinned[columns[0]] = test
    return pinned


def _is_a_panel_by(sides: Sequence[Column]) -> bool:
    """Whether its table has a row for nearly every value of these with every subject, and only one.

    Then which row a subject has cannot be predicted, and WHERE must be picking one: measles in 1950.
    """
    table, key = sides[0].table, list(sides)
    labels = [c for c in table.columns if not (c.nested or c in sides or _is_figure(c))]
    if not _FEWEST_IN_A_PANEL <= table.source.size <= _MOST_CELLS / len(table.columns):
        return False
    for label in labels:
        if not label.unique and _combinations([*key, label]) > _combinations(key):
            key.append(label)
            if table.has_key(key):
                return table.source.size >= _FULL * _combinations(sides) * _combinations(key[len(sides) :])
    return False


def _is_figure(column: Column) -> bool:
    """`year_2010` holds a year's figures, where `year` holds years."""
    is_label = _words(column) & _NOT_FIGURES and not _heading(fold(column.name))
    return not column.nested and column.kind == "number" and not is_label


def _no_such_indicator(column: Column, test: Comparison | Among) -> SmartIntError:
    value = test.value if isinstance(test, Comparison) else test.values[0]
    known = list(map(str, column.values.written.tolist()))
    advice = did_you_mean(str(value), known) or f" It has {listing(map(repr, known))}."
    return SmartIntError(f"{column} is never {value!r}.{advice}", test.name.place)


def _may_be_of(name: Name, table: Table) -> bool:
    return name.qualifier is None or name_key(name.qualifier) == name_key(table.name)


def _columns_called(name: Name, tables: Collection[Table]) -> list[Column]:
    key, owners = name_key(name.text), (table for table in tables if _may_be_of(name, table))
    return [column for table in owners for column in table.columns if name_key(column.name) == key]


def _wide_shape(table: Table) -> Wide | None:
    """`2019`, `2020`, ... give a value named after the table; `pop_2019`, `pop_2020`, ... also give `pop`."""
    families: dict[tuple[str, str], dict[object, Column]] = defaultdict(dict)
    for column in table.columns:
        if heading := _heading(fold(column.name)):
            unit, about, period = heading
            families[unit, about][period] = column
    if not families:
        return None
    unit = max(families, key=lambda family: len(families[family]))[0]
    values = {about: own for (other, about), own in families.items() if other == unit and len(own) >= 2}
    taken = {name_key(column.name) for column in table.columns}
    if len(values) == 1 or "" in values:
        main = values.pop("", None) or next(iter(values.values()))
        values = {table.name if name_key(table.name) not in {*taken, unit} else "value": main} | values
    distinct = {name_key(name): name for name in values if name_key(name) not in {*taken, unit}}
    values = {name: values[name] for name in distinct.values()}
    wide = Wide(unit, values)
    return wide if values and unit not in taken and len(wide.columns) < len(table.columns) else None


def _heading(name: str) -> tuple[str, str, object] | None:
    """What kind of period a column is for, what it holds, and the period."""
    if name in MONTHS:
        return "month", "", MONTHS[name]
    if re.fullmatch("q[1-4]", name):
        return "quarter", "", int(name[1])
    about, period = "", period_of(name)
    if not period and (parts := _AFFIXED.fullmatch(name)):
        about, period = name_key(parts["before"] or parts["after"] or ""), period_of(parts["period"])
    if not period:
        return None
    start = period.start
    written = {
        TimeUnit.YEAR: start.year,
        TimeUnit.HALF: f"{start.year}-H{start.month // 6 + 1}",
        TimeUnit.QUARTER: f"{start.year}-Q{start.month // 3 + 1}",
        TimeUnit.MONTH: f"{start:%Y-%m}",
    }
    unit = "date" if period.unit == TimeUnit.DAY else period.unit.name.lower()
    return unit, "" if about in _FILLERS else about, written.get(period.unit, start.isoformat())


def _stack(table: Table, wide: Wide, keeping: Collection[Column]) -> Table:
    periods = list(dict.fromkeys(period for own in wide.values.values() for period in own))
    kept = [column.name for column in table.columns if column in keeping or column not in wide.columns]
    rows = _fetch(table, p.AllOf(), len(periods) * (len(kept) + len(wide.names)))
    frame = rows[kept].iloc[np.tile(np.arange(len(rows)), len(periods))].copy()
    frame[wide.period] = np.repeat(np.array(periods), len(rows))
    for name, own in wide.values.items():
        gaps = pd.Series(np.nan, index=rows.index)
        frame[name] = pd.concat(
            [rows[own[period].name] if period in own else gaps for period in periods]
        ).array
    result = _derived(table, frame)
    period, *figures = result.columns[len(kept) :]
    others = [c for c in _find_indicators(result, figures).indicators if c is not period]
    result.cache.get("long", lambda: Long((*others, period), tuple(figures)))
    return result


def _slice(table: Table, passing: dict[Column, p.Bools]) -> Table:
    where = p.AllOf(tuple(p.OneOf(c.name, c.values.written[passed]) for c, passed in passing.items()))
    result = _derived(table, _fetch(table, where, len(table.columns)))
    twins = dict(zip(table.columns, result.columns, strict=True))
    result.cache.get("long", lambda: Long(*(tuple(twins[c] for c in part) for part in _long_shape(table))))
    return result


def _fetch(table: Table, where: p.Filter, cells_per_row: int) -> pd.DataFrame:
    groups = table.source.group([], where)
    if (cells := int(groups.counts.rows.sum()) * cells_per_row) > _MOST_CELLS:
        raise SmartIntError(
            f"Reshaping {table} for this query would take {cells:,} cells, and the limit is {_MOST_CELLS:,}. "
            "Select the rows and columns that you need in its database, and add those."
        )
    rows = groups.fetch(list(table.source.columns), np.ones(len(groups.counts.rows), dtype=bool), [])
    labels, codes = table.source.labels(rows.positions)
    return rows.values.set_axis(labels[codes])


def _derived(table: Table, frame: pd.DataFrame) -> Table:
    source = FrameSource(frame, table.source.origin, table.source.notes)
    source.foreign_keys = [key for key in table.source.foreign_keys if set(key.columns) <= set(frame)]
    weight = table.weight.name if table.weight and table.weight.name in frame else None
    return Table(table.name, source, weight)


def _long_shape(table: Table) -> Long:
    return table.cache.get("long", lambda: _find_indicators(table, _figures(table)))


def _figures(table: Table) -> list[Column]:
    """The columns that are called only `value`, or the like."""
    named = ((column, _words(column)) for column in table.columns if not column.nested)
    return [column for column, words in named if words & _FIGURES and words <= _ABOUT_FIGURES]


def _find_indicators(table: Table, figures: Sequence[Column]) -> Long:
    """An indicator is named so, sorts a `value` into quite different sizes, or is a part of its key."""
    names = _INDICATORS | _VAGUE_INDICATORS if figures else _INDICATORS
    named = [column for column in table.columns if _words(column) & names]
    if not named and not figures:
        return Long((), ())
    labels = [
        c
        for c in table.columns
        if not c.nested and c not in figures and len(c.values.keys) > 1 and not c.unique
    ]
    found = [c for c in named if c in labels and c.kind == "text"]
    found = found or [c for c in labels if figures and c.kind == "text" and _differ_in_size(c, figures[0])]
    found = found or (_labels_in_key(labels) if figures else [])
    found = [c for c in found if any(_are_crossed(c, other) for other in labels)]
    numbers = filter(_is_figure, table.columns)
    return Long(tuple(found), tuple(figures or numbers) if found else ())


def _labels_in_key(labels: Sequence[Column]) -> list[Column]:
    """A `value` that has one row for each country, year and subject is no one thing's value."""
    recurring = [c for c in labels if 2 * len(c.values.keys) <= c.table.source.size]
    key = [c for c in recurring if not _is_figure(c)]
    return [c for c in key if c.kind == "text"] if key and key[0].table.has_key(key) else []


def _differ_in_size(label: Column, figure: Column) -> bool:
    labels, figures = label.table.tally([label, figure]).cells
    sizes = pd.Series(np.abs(figures.magnitudes))
    typical = sizes[sizes > 0].groupby(labels.key_codes[sizes > 0]).median()
    return bool(typical.max() >= 10 * typical.min())


def _are_crossed(one: Column, other: Column) -> bool:
    """Whether each value of either comes with several of the other, as countries do with indicators."""
    return _combinations([one, other]) >= 1.4 * max(len(one.values.keys), len(other.values.keys))


def _combinations(columns: Sequence[Column]) -> int:
    if not columns:
        return 1
    tally = columns[0].table.tally(columns)
    return len(combine((cells.key_codes for cells in tally.cells), len(tally.rows))[1])


def _words(column: Column) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.name).lower()
    return {
        word.removesuffix("s") if word not in ("series", "obs") else word
        for word in re.findall("[a-z]+", spaced)
    }
