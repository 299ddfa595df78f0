"""A table whose truth is known, and the pieces of it that the methods may see."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral

import numpy as np
import pandas as pd

from smartint_jupyter.catalog import Catalog
from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.query.model import name_key


class Fragments:
    """`tables` cut from `truth`, a master table with one row for each entity.

    The tables named in `bases` hold entities, and keep the index labels that their rows have in
    `truth`. The others are children, listed so that a chain runs forwards. Columns keep the names
    they have in `truth`. The baselines are told all this; SmartInt has to find it out.

    Attributes:
        key: A column added to `truth` and to the bases, numbering the entities as a VIN would.
        catalog: What SmartInt answers from. Correct its links here if you need to.
    """

    def __init__(self, truth: pd.DataFrame, tables: Mapping[str, pd.DataFrame], bases: Sequence[str]) -> None:
        self.bases = _names(bases)
        _check(truth, tables, self.bases)
        taken = {name_key(column) for column in truth.columns}
        self.key = next(key for n in range(len(taken) + 1) if (key := f"entity{n or ''}") not in taken)

        entities = truth.index[_positions(truth, {name: tables[name] for name in self.bases})]
        self.truth = _numbered(truth.loc[entities], np.arange(len(entities)), self.key)
        self.tables = {
            name: _numbered(table, entities.get_indexer(table.index), self.key)
            if name in self.bases
            else table
            for name, table in tables.items()
        }
        self.catalog = Catalog(self.tables)

    def __repr__(self) -> str:
        return "\n".join(
            f"{name} ({'base' if name in self.bases else 'child'}, {len(table):,} rows): "
            + ", ".join(table.columns)
            for name, table in self.tables.items()
        )


def fragment(
    table: pd.DataFrame,
    base: Sequence[str],
    children: Mapping[str, Sequence[str]],
    *,
    child_rows: int | None = None,
    seed: int = 0,
) -> Fragments:
    """Cut a table into a base, called `records`, and children that share some of its columns.

    A random half of the rows become the entities. Each child is its own sample of the other half
    (`child_rows` of them, or all), as if from another publisher, so no method can look an entity up.
    """
    _check_table("The table", table)
    if len(table) < 2:
        raise SmartIntError("The table needs at least 2 rows: half for the base and half for the children.")
    if not isinstance(children, Mapping) or not children or "records" in children:
        raise SmartIntError(
            "children gives each child's name (not 'records', the base's) and columns, "
            "such as {'engines': ['model', 'cylinders']}."
        )
    if not (at_least(0, seed) and (child_rows is None or at_least(1, child_rows))):
        raise SmartIntError("seed is a whole number from 0, and child_rows one from 1 or None.")
    layout = {name: list(_names(columns)) for name, columns in {"records": base, **children}.items()}
    for name, columns in layout.items():
        _check_known(name, columns, table.columns)

    random = np.random.default_rng(seed)
    used = list(dict.fromkeys(column for columns in layout.values() for column in columns))
    entities, others = np.array_split(random.permutation(len(table)), 2)
    truth = table[used].iloc[entities].reset_index(drop=True)
    tables = {"records": truth[layout["records"]]}
    for name in children:
        tables[name] = (
            table[layout[name]].iloc[random.permutation(others)[:child_rows]].reset_index(drop=True)
        )
    return Fragments(truth, tables, ["records"])


def _names(names: Iterable[str]) -> tuple[str, ...]:
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not listed or not all(isinstance(name, str) for name in listed):
        raise SmartIntError(
            f"Expected a list of one or more names, such as ['make', 'model'], not {names!r}."
        )
    return tuple(dict.fromkeys(listed))


def at_least(least: int, number: object) -> bool:
    return isinstance(number, Integral) and int(number) >= least


def _numbered(table: pd.DataFrame, numbers: np.ndarray, key: str) -> pd.DataFrame:
    return table.set_axis(pd.Index(numbers)).assign(**{key: numbers})[[key, *table.columns]]


def _positions(truth: pd.DataFrame, bases: Mapping[str, pd.DataFrame]) -> np.ndarray:
    """Where the bases' rows are in the master table."""
    if not truth.index.is_unique:
        raise SmartIntError(
            "The master table's index repeats. Call reset_index(drop=True) before cutting it."
        )
    positions = []
    for name, base in bases.items():
        found = truth.index.get_indexer(base.index)
        if (found < 0).any() or not truth[base.columns].iloc[found].astype(object).equals(
            base.astype(object)
        ):
            raise SmartIntError(
                f"The rows of {name!r} are not the master table's rows with the same index labels. "
                "Cut a base without changing its values or resetting its index."
            )
        positions.append(found)
    together = np.concatenate(positions)
    if len(np.unique(together)) < len(together) or not len(together):
        raise SmartIntError("The bases must hold at least one row, and each entity only once.")
    return np.sort(together)


def _check(truth: pd.DataFrame, tables: Mapping[str, pd.DataFrame], bases: tuple[str, ...]) -> None:
    _check_table("The master table", truth)
    if not isinstance(tables, Mapping) or not set(bases) <= set(tables):
        raise SmartIntError(
            "tables is a dict of DataFrames by name, and bases lists one or more of those names."
        )
    for name, table in tables.items():
        _check_table(repr(name), table)
        _check_known(name, table.columns, truth.columns)
    reached = {column for name in bases for column in tables[name].columns}
    for name, table in tables.items():
        if reached.isdisjoint(table.columns):
            raise SmartIntError(
                f"{name!r} shares no column with a base or an earlier child. Give it one, or list it later."
            )
        reached.update(table.columns)


def _check_table(what: str, table: object) -> None:
    if not isinstance(table, pd.DataFrame):
        raise SmartIntError(f"{what} must be a pandas DataFrame, not {type(table).__name__}.")
    if not table.columns.is_unique or not all(isinstance(column, str) for column in table.columns):
        raise SmartIntError(f"{what} needs column names that are text and do not repeat. Rename them.")


def _check_known(name: str, columns: Iterable[str], known: pd.Index) -> None:
    for column in columns:
        if column not in known:
            advice = did_you_mean(str(column), known) or f" It has {listing(known)}."
            raise SmartIntError(f"{name!r} has {column!r}, which the master table lacks.{advice}")
