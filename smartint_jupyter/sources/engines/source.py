"""A table on an engine as a source, and which tables of a database were asked for."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from smartint_jupyter.errors import SmartIntError, SmartIntWarning, did_you_mean, listing
from smartint_jupyter.sources import protocol as p

if TYPE_CHECKING:
    from smartint_jupyter.sources.engines.tables import Relation


class EngineSource:
    def __init__(self, place: Relation, version: Hashable = None) -> None:
        from smartint_jupyter.sources.engines.counting import Counting

        # The version is read first, so that a change in between shows at the next look.
        self._place, self._version = place, place.version() if version is None else version
        self.table = table = place.table()
        check_names([column.name for column in table.columns], table.origin)
        self.origin, self.notes, self.size = table.origin, table.notes, table.size
        self.address, self.foreign_keys = table.address, table.foreign_keys
        self.columns: Mapping[str, p.Storage] = {column.name: column.storage for column in table.columns}
        orders = {column.name: p.Annotation(column.order) for column in table.columns if column.order}
        self.annotations = {**orders, **table.annotations}
        self._counting = Counting(table)

    def __repr__(self) -> str:
        return f"<{self.origin}>"

    def refreshed(self) -> p.Source:
        version = self._place.version()
        return self if version == self._version else EngineSource(self._place, version)

    def labels(self, positions: p.Ints) -> tuple[pd.Index, p.Ints]:
        codes, distinct = pd.factorize(positions, sort=True)
        return pd.Index(distinct), codes

    def count(self, columns: Sequence[str]) -> p.Counts:
        return self._counting.count(tuple(columns))

    def group(
        self,
        columns: Sequence[str],
        where: p.Filter,
        flags: Sequence[p.Filter] = (),
        steps: Mapping[str, int] | None = None,
    ) -> p.Groups:
        return self._counting.group(tuple(columns), where, flags, steps or {})


def open_each(wanted: Mapping[str, Listed], open_table: Callable[[Listed], p.Source]) -> dict[str, p.Source]:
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


def check_names(names: Sequence[str], origin: str) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SmartIntError(
            f"The column name {repeated[0]!r} occurs more than once in {origin}, so a query "
            "could not say which it means. Give the columns different names."
        )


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
