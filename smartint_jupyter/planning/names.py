"""From a name in a query to an attribute, and back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain, count

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.linking.attributes import Attribute
from smartint_jupyter.linking.schema import Schema
from smartint_jupyter.planning.places import Field, Place, Reach
from smartint_jupyter.query.model import Name, name_key
from smartint_jupyter.query.writing import quoted
from smartint_jupyter.tables.table import Column, Table


class Mention:
    """A name, and the attributes that it could mean before a base is chosen."""

    def __init__(self, name: Name, schema: Schema) -> None:
        self.name, self._schema = name, schema
        qualifier, text = _parts(name, schema)
        columns = schema.columns_named(text)
        if not columns:
            raise _unknown(name, text, schema)
        self.attributes = list(dict.fromkeys(schema.attribute_of[column] for column in columns))
        self._table: Table | None = None
        self._through: set[Attribute] | None = None
        if qualifier is not None:
            self._qualify(qualifier, text)

    def fields(self, reach: Reach) -> list[Field]:
        """What it means from this base: nothing if out of reach, and several if it is ambiguous."""
        found = {
            reach.field_at(place, column): None
            for place in reach.distance
            for attribute in self.attributes
            if (column := attribute.columns.get(place.table)) and self._fits(place, reach)
        }
        own = [field for field in found if field in reach.own]
        if len(own) > 1:  # The base's own spelling outranks a name borrowed through a link.
            own = [f for f in own if name_key(reach.own[f].name) == name_key(self.name.text)] or own
        plain = {field.attribute for field in found if not field.ways}
        fields = own or [field for field in found if not (field.ways and field.attribute in plain)]
        # From `weather`, `tzone` is that of its own origin, and not that of some flight's destination.
        direct = [f for f in fields if len(f.ways) == 1 and Field(f.ways[0].start) in reach.own]
        return [f for f in fields if f in direct or all(f.attribute is not d.attribute for d in direct)]

    def _qualify(self, qualifier: str, text: str) -> None:
        table = next((t for t in self._schema.tables if name_key(t.name) == name_key(qualifier)), None)
        if table and (held := [attribute for attribute in self.attributes if table in attribute.columns]):
            exact = [a for a in held if name_key(a.columns[table].name) == name_key(text)]
            self.attributes, self._table = exact or held, table
        elif roles := [r for r in self._schema.roles if table and self._schema.role_name(r) == table.name]:
            self._through = {self._schema.attribute_of[role.pointer] for role in roles}
        elif columns := self._schema.columns_named(qualifier):
            self._through = {self._schema.attribute_of[column] for column in columns}
        else:
            spellings = [repr(c) for attribute in self.attributes for c in attribute.columns.values()]
            fault = f"{table} has no attribute {text!r}" if table else f"There is no table {qualifier!r}"
            raise SmartIntError(f"{fault}. Did you mean {listing(spellings, 'or')}?", self.name.place)

    def _fits(self, place: Place, reach: Reach) -> bool:
        if self._through is None:
            return self._table in (None, place.table)
        if place.ways:
            return any(way.start in self._through or way.end in self._through for way in place.ways)
        hops = reach.hops_into(place) if place != reach.base else ()
        return any(link.field.attribute in self._through for hop in hops for link in hop.links)


def ambiguous(name: Name, spellings: Iterable[str]) -> SmartIntError:
    return SmartIntError(
        f"{str(name)!r} could mean {listing(spellings, 'or')}. Write the one that you mean.", name.place
    )


def column_of(field: Field, reach: Reach) -> Column:
    """The nearest column that holds it."""
    offers = reach.offers[field]
    return offers[min(offers, key=lambda place: (reach.distance[place], str(place)))]


def full_name(field: Field, reach: Reach) -> str:
    column = column_of(field, reach)
    return f"{quoted(field.ways[-1].name if field.ways else column.table.name)}.{quoted(column.name)}"


def labels_of(fields: Mapping[Field, Reach], taken: Iterable[str]) -> dict[Field, str]:
    """Headings that tell these attributes apart, from each other and from those `taken`."""
    columns = {field: column_of(field, reach) for field, reach in fields.items()}
    used = set(map(name_key, taken))
    uses = Counter(name_key(column.name) for field, column in columns.items() if not field.ways)
    labels = {}
    for field, column in columns.items():
        roles = [way.name for way in field.ways]
        plain = not roles and (field in fields[field].own or uses[name_key(column.name)] == 1)
        choices: list[list[str]] = (
            [[]] * plain + [roles[-1:], roles] * bool(roles) + [[*roles, column.table.name]]
        )
        spellings = [".".join([*choice, column.name]) for choice in choices]
        numbered = (f"{spellings[-1]} ({number})" for number in count(2))
        labels[field] = next(s for s in chain(spellings, numbered) if name_key(s) not in used)
        used.add(name_key(labels[field]))
    return labels


def holders(attributes: Iterable[Attribute]) -> list[str]:
    return sorted({table.name for attribute in attributes for table in attribute.columns})


def _parts(name: Name, schema: Schema) -> tuple[str | None, str]:
    """A dot may be part of a column's name, and a heading such as `dest.tzone` may come in quotes."""
    whole = str(name)
    if any(name_key(column.name) == name_key(whole) for column in schema.columns_named(whole)):
        return None, whole
    if name.qualifier is None and "." in whole and not schema.columns_named(whole):
        qualifier, _, text = whole.partition(".")
        if schema.columns_named(text):
            return qualifier, text
    return name.qualifier, name.text


def _unknown(name: Name, text: str, schema: Schema) -> SmartIntError:
    known = list(dict.fromkeys(column.name for table in schema.tables for column in table.columns))
    advice = did_you_mean(text, known) or f" The attributes are {listing(known, most=20)}."
    return SmartIntError(f"No table has an attribute {text!r}.{advice}", name.place)
