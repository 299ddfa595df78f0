"""From a name in a query to an attribute, and back."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, count
from typing import NamedTuple

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.linking.names import name_of
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.planning.graph import Field, JoinGraph, TableRef
from smartint_jupyter.query.model import Name, name_key
from smartint_jupyter.query.writing import quoted
from smartint_jupyter.tables.reshaping import names_in_any_shape
from smartint_jupyter.tables.table import Column, Table

_LONGEST_QUALIFIER = 3


class Reading(NamedTuple):
    """One thing that a name may mean."""

    field: Field
    ref: TableRef
    column: Column


@dataclass(frozen=True)
class Mention:
    """A name, and the columns that it could mean before a base is chosen."""

    name: Name
    columns: tuple[Column, ...]  # Those so named first, then those that are one attribute with them.
    table: Table | None = None  # If it is written `table.column`.
    steps: tuple[str, ...] = ()  # Or else the tables and pointers on the way to it, as in `dest.tzone`.
    starts: frozenset[Table] = frozenset()  # The tables that have the first of those pointers.

    def readings(self, graph: JoinGraph) -> tuple[list[Reading], list[Reading]]:
        """What it means from this base, several if it is ambiguous; and what else, farther off, it might."""
        ranked = []
        for column in self.columns:
            for ref in graph.refs.get(column.table, ()):
                distance = _distance(self.steps, ref, graph)
                if distance is not None and (wanted := self._field(ref, column, graph)):
                    borrowed = name_key(column.name) != name_key(self.columns[0].name)
                    ranked.append(((distance, ref.rank, borrowed), Reading(wanted, ref, column)))
        ranked.sort(key=lambda item: item[0])
        nearest: dict[Field, Reading] = {}
        farther: dict[Field, Reading] = {}
        for rank, reading in ranked:
            if reading.field not in nearest:
                (nearest if rank == ranked[0][0] else farther).setdefault(reading.field, reading)
        return list(nearest.values()), list(farther.values())

    def _field(self, ref: TableRef, column: Column, graph: JoinGraph) -> Field | None:
        """`table.column` is that table's own, unless the column is what the table is reached by."""
        wanted = ref.fields[column]
        if not (self.table or self.steps) or len(graph.offers[wanted]) == 1:
            return wanted
        pinned = graph.pinned(ref, column)
        if ref.by_key and any(link.column is column for link in ref.entry):
            return pinned  # A key that is not found is missing, as in the left join.
        if wanted in graph.own and not ref.exact:
            return None if graph.schema.families.are_siblings(ref.table, graph.base.table) else wanted
        return wanted if ref.exact or any(link.column is column for link in ref.entry) else pinned


def mention(name: Name, schema: Schema) -> Mention:
    qualifier, text = _parts(name, schema)
    named = schema.columns_named(text)
    tables = {name_key(table.name): table for table in schema.tables}
    table = tables.get(name_key(qualifier or ""))
    if not named:
        raise _unknown(name, text, [table] if table and not table.columns else schema.tables)
    columns = tuple(_namesakes(text, schema))
    if qualifier is None:
        return Mention(name, columns)
    if table:
        for among in (named, columns, (other for column in named for other in schema.synonyms(column))):
            if held := sorted({column for column in among if column.table is table}, key=repr):
                return Mention(name, tuple(held), table)
    steps = (qualifier,) if table or schema.columns_named(qualifier) else tuple(qualifier.split("."))
    pointers: dict[str, set[Table]] = defaultdict(set)
    for column in (column for link in schema.references for column in link.left):
        for step in (name_key(column.name), _role_of(column)):
            pointers[step].add(column.table)
    if all(
        name_key(step) in tables or name_key(step) in pointers or schema.columns_named(step) for step in steps
    ):
        first = name_key(steps[0])
        starts = frozenset(() if first in tables else pointers[first])
        return Mention(name, columns, steps=tuple(map(name_key, steps)), starts=starts)
    spellings = listing(map(repr, columns), "or")
    raise SmartIntError(f"There is no table {qualifier!r}. Did you mean {spellings}?", name.place)


def ambiguous(name: Name, spellings: Iterable[str]) -> SmartIntError:
    choices = listing(dict.fromkeys(spellings), "or")
    return SmartIntError(f"{str(name)!r} could mean {choices}. Write the one that you mean.", name.place)


def spelling(reading: Reading, graph: JoinGraph) -> str:
    """How to write it so that it means nothing else."""
    return f"{quoted(_qualifier(reading.ref, reading.column, graph))}.{quoted(reading.column.name)}"


def labels_of(fields: Mapping[Field, JoinGraph], taken: Iterable[str]) -> dict[Field, str]:
    """Headings that tell these attributes apart, from each other and from those `taken`."""
    sources = {wanted: graph.nearest(wanted) for wanted, graph in fields.items()}
    qualifiers = {wanted: _qualifier(*sources[wanted], graph) for wanted, graph in fields.items()}
    plain = {wanted for wanted, (ref, _) in sources.items() if qualifiers[wanted] == ref.table.name}
    uses = Counter(name_key(sources[wanted][1].name) for wanted in plain)
    used, labels = set(map(name_key, taken)), {}
    for wanted, (ref, column) in sources.items():
        bare = wanted in plain and (not ref.parent or uses[name_key(column.name)] == 1)
        full = f"{qualifiers[wanted]}.{column.name}"
        spellings = chain([column.name] * bare, [full], (f"{full} ({number})" for number in count(2)))
        labels[wanted] = next(label for label in spellings if name_key(label) not in used)
        used.add(name_key(labels[wanted]))
    return labels


def _qualifier(ref: TableRef, column: Column, graph: JoinGraph) -> str:
    """The table's name or, where that means a nearer role or several, the fewest steps on the way."""
    if all(other.rank > ref.rank for other in graph.refs[ref.table] if other is not ref):
        return ref.table.name
    pointers = [_step_name(step) for step in ref.path]
    tables = [(step.table.name,) for step in ref.path[-2::-1]]
    some = (c for size in range(1, _LONGEST_QUALIFIER + 1) for c in combinations(pointers[::-1], size))
    for names in chain(tables, (choice[::-1] for choice in some)):
        readings, _ = mention(Name(column.name, ".".join(names)), graph.schema).readings(graph)
        if [(reading.ref, reading.column) for reading in readings] == [(ref, column)]:
            return ".".join(names)
    return ".".join(pointers)


def _namesakes(text: str, schema: Schema) -> list[Column]:
    """The columns of that name, then those that are one attribute with them."""
    named = schema.columns_named(text)
    shared = (other for column in named for other in schema.attribute_of[column].columns.values())
    return list(dict.fromkeys([*named, *shared]))


def _distance(steps: Sequence[str], ref: TableRef, graph: JoinGraph) -> int | None:
    """How far `ref` lies beyond the last of these steps; None if its path does not take them in order."""
    path = iter(enumerate((graph.base, *ref.path)))
    at = len(ref.path)
    for step in steps:
        at = next((at for at, passed in path if step in _names_of(passed, ref, graph)), -1)
        if at < 0:
            return None
    return len(ref.path) - at


def _names_of(passed: TableRef, ref: TableRef, graph: JoinGraph) -> Iterator[str]:
    # `suppliers.country` may pick one of the roles of `cities`, but a table has only its own columns.
    if passed is ref or len(graph.refs[ref.table]) > 1:
        yield name_key(passed.table.name)
    if passed.parent:
        yield name_key(_step_name(passed))
        yield from (name_key(link.known.name) for link in passed.entry if not passed.role)
        own = (column for column in passed.parent.table.columns if column.name == _step_name(passed))
        yield from map(_role_of, own)


def _role_of(pointer: Column) -> str:
    """`home_team`, for `home_team_id`."""
    return name_key("_".join(name_of(pointer).core))


def _step_name(ref: TableRef) -> str:
    return ref.role.name if ref.role else ref.entry[0].known.name


def _parts(name: Name, schema: Schema) -> tuple[str | None, str]:
    """A dot may be part of a column's name, and a heading such as `dest.tzone` may come in quotes."""
    whole = str(name)
    if any(name_key(column.name) == name_key(whole) for column in schema.columns_named(whole)):
        return None, whole
    # A member of a nested object is the column `address_city`.
    if name.qualifier and not schema.columns_named(name.text) and schema.columns_named(whole):
        return None, whole
    if name.qualifier is None and not schema.columns_named(whole):
        for dot in (at for at, character in enumerate(whole) if character == "."):
            if schema.columns_named(whole[dot + 1 :]):
                return whole[:dot], whole[dot + 1 :]
    return name.qualifier, name.text


def _unknown(name: Name, text: str, tables: Sequence[Table]) -> SmartIntError:
    known = list(dict.fromkeys(known for table in tables for known in names_in_any_shape(table)))
    advice = did_you_mean(text, known) or f" The attributes are {listing(known, most=20)}." * bool(known)
    empty = "".join(f" {t} is empty: {t.source.origin} has no columns." for t in tables if not t.columns)
    return SmartIntError(f"No table has an attribute {text!r}.{advice}{empty}", name.place)
