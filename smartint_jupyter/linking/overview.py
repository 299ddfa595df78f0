"""A catalog described for people and for views."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class TableInfo:
    name: str
    rows: int
    columns: tuple[str, ...]
    origin: str
    notes: tuple[str, ...]  # How it was read.


@dataclass(frozen=True)
class LinkInfo:
    left: str  # `cars.model_name`
    right: str
    reason: str


@dataclass(frozen=True)
class TableEdge:
    """Two tables that share attributes."""

    left: str
    right: str
    shared: tuple[str, ...]  # `model`, or `dest = faa` where the names differ.
    keyed: tuple[str, ...]  # Those of the two tables in which the shared attributes are a key.


@dataclass(frozen=True)
class Overview:
    tables: tuple[TableInfo, ...]
    links: tuple[LinkInfo, ...]
    suggestions: tuple[LinkInfo, ...]  # Doubtful links, which are not in use.
    edges: tuple[TableEdge, ...]
