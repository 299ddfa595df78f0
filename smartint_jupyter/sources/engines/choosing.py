"""Which tables of a database were asked for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing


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
