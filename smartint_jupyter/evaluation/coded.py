"""The fragments and queries as integers, which is all that the baselines and the measures need."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smartint_jupyter.catalog import Catalog
from smartint_jupyter.errors import SmartIntError, did_you_mean
from smartint_jupyter.evaluation.fragments import Fragments
from smartint_jupyter.query.model import (
    Condition,
    Expression,
    Name,
    conjuncts,
    name_key,
    names_in,
    predicates,
)
from smartint_jupyter.query.parser import parse
from smartint_jupyter.query.writing import quoted, to_sql
from smartint_jupyter.sources.protocol import MISSING, Bools, Floats, Ints
from smartint_jupyter.tables.meaning import meaning_of, objects
from smartint_jupyter.tables.values import Values

_UNHEARD_OF = -2  # A value that no table holds, such as a median between two values.
_MOST_CLASSES = 50


@dataclass(frozen=True)
class Task:
    """A query. Attributes are positions among the master table's columns, and 0 is the key."""

    condition: str  # The WHERE clause, or "".
    attributes: tuple[int, ...]
    allowed: dict[int, Bools]  # For each constrained attribute: which codes pass.

    @property
    def mentioned(self) -> set[int]:
        return {*self.attributes, *self.allowed}

    def passing(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows that meet every constraint that they have a column for."""
        passes = np.ones(len(rows), dtype=bool)
        for attribute in self.allowed.keys() & set(rows.columns):
            passes &= self.allowed[attribute][rows[attribute].to_numpy()]
        return rows[passes]


class CodedFragments:
    """`truth`, `bases` and `children` with a code for each value. The first two are indexed by entity."""

    def __init__(self, fragments: Fragments) -> None:
        if not isinstance(fragments, Fragments):
            raise SmartIntError(f"Pass what fragment() returns, not a {type(fragments).__name__}.")
        self.fragments = fragments
        self.names = list(fragments.truth.columns)
        frames = [fragments.truth, *fragments.tables.values()]
        self.values = [_distinct(name, frames) for name in self.names]
        self.truth = self.encode(fragments.truth)
        tables = {name: self.encode(table) for name, table in fragments.tables.items()}
        self.bases = {name: tables.pop(name) for name in fragments.bases}
        self.children = tables
        self._lines: dict[int, Floats] = {}
        self._testers: dict[int, Catalog] = {}

    @property
    def local(self) -> list[int]:
        """The attributes that every base holds, apart from the key."""
        return sorted(set.intersection(*map(attributes_of, self.bases.values())) - {0})

    @property
    def foreign(self) -> list[int]:
        """The attributes that some base has to get from another table."""
        held = set.union(*map(attributes_of, (self.bases | self.children).values()))
        return sorted(held - {0, *self.local})

    def is_continuous(self, attribute: int) -> bool:
        """Like a price or a date: no method could be expected to give the very value."""
        return len(self.values[attribute]) > _MOST_CLASSES and not np.isnan(self.line(attribute)).all()

    def line(self, attribute: int) -> Floats:
        """Each code's value as a float, be it a date or `$9,500`. NaN for text, and for negative codes."""
        if attribute not in self._lines:
            written = self.values[attribute].infer_objects()
            meaning, line = meaning_of(written), np.full(len(written) + 2, np.nan)
            if meaning.ordered:
                values = Values.read(written, meaning)
                line[:-2] = np.append(values.magnitudes, np.nan)[values.key_of]
            self._lines[attribute] = line
        return self._lines[attribute]

    def codes(self, attribute: int, column: pd.Series) -> Ints:
        found = self.values[attribute].get_indexer(pd.Index(column))
        return np.where(column.isna(), MISSING, np.where(found < 0, _UNHEARD_OF, found))

    def encode(self, frame: pd.DataFrame) -> pd.DataFrame:
        columns = {self.names.index(name): frame[name] for name in frame.columns}
        return pd.DataFrame({a: self.codes(a, column) for a, column in columns.items()}, index=frame.index)

    def decode(self, codes: pd.DataFrame) -> pd.DataFrame:
        """With every attribute, in the entities' order."""
        whole = codes.sort_index().reindex(columns=range(len(self.names))).fillna(MISSING).astype(np.intp)
        columns = (
            pd.Series(values).reindex(whole[at]).infer_objects() for at, values in enumerate(self.values)
        )
        return pd.DataFrame({name: column.array for name, column in zip(self.names, columns, strict=True)})

    def task(self, sql: str) -> Task:
        query = parse(sql)
        if query.distinct or query.base or query.order or query.limit is not None:
            raise SmartIntError(f"Only SELECT and WHERE can be scored. Remove the other clauses from: {sql}")
        terms = [*(selected.name for selected in query.select), *predicates(query.where)]
        if query.is_grouped or any(isinstance(term, Expression) for term in terms):
            raise SmartIntError(f"The baselines take plain attributes. Remove the expressions from: {sql}")
        selected = [name for item in query.select for name in item.name.names]
        attributes = [self._attribute(name) for name in selected] or sorted(self.local + self.foreign)
        allowed: dict[int, Bools] = {}
        for part in conjuncts(query.where):
            attribute, *others = {self._attribute(name) for name in names_in(part)}
            if others:
                raise SmartIntError(
                    "The baselines take constraints on one attribute each, joined by AND. "
                    f"Rewrite: {to_sql(part)}"
                )
            allowed[attribute] = self._allowed(attribute, part) & allowed.get(attribute, True)
        return Task(to_sql(query.where) if query.where else "", tuple(dict.fromkeys(attributes)), allowed)

    def sql(self, attributes: Iterable[int], condition: str) -> str:
        select = ", ".join(quoted(self.names[attribute]) for attribute in dict.fromkeys(attributes))
        return f"SELECT {select} WHERE {condition}" if condition else f"SELECT {select}"

    def _attribute(self, name: Name) -> int:
        keys = [name_key(known) for known in self.names]
        if str(name) in self.names:
            return self.names.index(str(name))
        if name_key(str(name)) in keys:
            return keys.index(name_key(str(name)))
        raise SmartIntError(
            f"The master table has no {str(name)!r}.{did_you_mean(name.text, self.names)}", name.place
        )

    def _allowed(self, attribute: int, condition: Condition) -> Bools:
        """Test each distinct value, so that a constraint means the same to every method."""
        values = self.values[attribute]
        if attribute not in self._testers:
            column = pd.Series([*values, None], dtype=object, name=self.names[attribute])
            self._testers[attribute] = Catalog({"master": column.to_frame()})
        passed = self._testers[attribute].query(f"SELECT * WHERE {to_sql(condition)}").to_pandas()
        # The last place is the missing value's, which is where the code -1 points.
        return np.isin(np.arange(len(values) + 1), passed.index.get_level_values(-1))


def attributes_of(table: pd.DataFrame) -> set[int]:
    return set(map(int, table.columns))


def _distinct(name: str, frames: list[pd.DataFrame]) -> pd.Index:
    columns = [frame[name].dropna() for frame in frames if name in frame]
    try:
        return objects([value for column in columns for value in column.drop_duplicates().tolist()]).unique()
    except TypeError:
        raise SmartIntError(f"{name!r} holds lists or dicts, which cannot be scored. Leave it out.") from None
