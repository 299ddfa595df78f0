"""A catalog described for people and for views."""

from __future__ import annotations

from dataclasses import dataclass

from smartint_jupyter.linking.links import Kind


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
    right: str  # The key, in a reference.
    reason: str
    kind: Kind = "shared"


@dataclass(frozen=True)
class TableEdge:
    """A reference from `left` to `right`, or two tables that share attributes."""

    left: str
    right: str
    shared: tuple[str, ...]  # `model`, or `dest = faa` where the names differ.
    keyed: tuple[str, ...]  # Those of the two tables in which the shared attributes are a key.
    kind: Kind = "shared"


@dataclass(frozen=True)
class Overview:
    tables: tuple[TableInfo, ...]
    links: tuple[LinkInfo, ...]
    suggestions: tuple[LinkInfo, ...]  # Doubtful links, which are not in use.
    edges: tuple[TableEdge, ...]
