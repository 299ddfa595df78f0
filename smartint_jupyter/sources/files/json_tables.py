"""JSON and JSON Lines, in the shapes in which tables are commonly written."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import replace
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from smartint_jupyter.errors import SmartIntError, listing
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.arrow import from_objects
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.columns import FileTable, empty_table, typed_table
from smartint_jupyter.sources.files.grid import Record, TextColumn
from smartint_jupyter.sources.files.options import FileOptions
from smartint_jupyter.sources.files.workbooks import cell_text, read_records

_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")
_HALF_A_PAIR = re.compile(r"\\u[dD][89a-fA-F]")
_DEPTH = 6  # How far to look into objects, as for the records in {"response": {"data": [...]}}.
_MOST_MEMBERS = 200


def read_json(text: bytes, options: FileOptions, lines: bool = False) -> dict[str, FileTable]:
    values = _values(text.decode())
    match values:
        case [[dict() as about, [dict(), *_] as records]]:  # How some services put a page of records.
            return {"": _from_list(records, options).noting(f"Not read: {listing(map(repr, about))}.")}
        case [list() as items]:
            return {"": _from_list(items, options)}
        case [dict() as members] if not lines:
            return _from_object(members, options)
    return {"": _from_list(values, options)}


def _values(text: str) -> list[Any]:
    """One value for JSON, and one a line for JSON Lines."""
    decoder, values, at = json.JSONDecoder(object_pairs_hook=_object), [], 0
    try:
        while (at := _BETWEEN_VALUES.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
        if _HALF_A_PAIR.search(text):  # An emoji that was cut in two has no UTF-8 form.
            return list(json.loads(json.dumps(values, ensure_ascii=False).encode("utf-8", "replace")))
    except json.JSONDecodeError as error:
        raise SmartIntError(
            f"It is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from None
    except (RecursionError, ValueError):
        raise SmartIntError(
            "Its JSON is nested too deeply, or holds a number of thousands of digits."
        ) from None
    return values


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise SmartIntError(
            f"An object has the key {repeated!r} twice, so a value would be lost. Rename one."
        )
    return members


def _from_object(members: dict[str, Any], options: FileOptions) -> dict[str, FileTable]:
    values = list(members.values())
    match members:  # Two of pandas' layouts.
        case {"columns": names, "data": rows} if _is_list_of(names, str) and _is_list_of(rows, list):
            if {len(row) for row in rows} == {len(names)}:
                return {"": _table(names, list(zip(*rows, strict=True)), options)}
        case {"schema": _, "data": rows} if _is_list_of(rows, dict):
            return {"": _from_list(rows, options)}
    if not _is_keyed(values) and (found := _record_lists(members, _DEPTH)):
        others = [key for key in members if not any(path[0] == key for path in found)]
        notes = [f"Not tables, so not read: {listing(map(repr, others))}."] if others else []
        return {
            "_".join(path): _from_list(records, options).noting(
                f"The records under {'.'.join(path)!r}.", *notes
            )
            for path, records in found.items()
        }
    if _is_list_of(values, list) and len({len(column) for column in values}) == 1:
        return {"": _table(list(members), values, options)}
    if _is_list_of(values, dict):
        return {"": _from_mappings(members, options)}
    return {"": _from_list([members] if members else [], options)}


def _is_keyed(values: list[Any]) -> bool:
    """Whether these are the rows or columns of one table, and not a wrapper round it."""
    return len(values) > 1 and _is_list_of(values, dict) and len(values[0].keys() & values[1].keys()) > 1


def _record_lists(members: dict[str, Any], depth: int) -> dict[tuple[str, ...], list[Any]]:
    found: dict[tuple[str, ...], list[Any]] = {}
    for key, value in members.items():
        if _is_list_of(value, dict):
            found[key,] = value
        elif isinstance(value, dict) and depth:
            found |= {(key, *path): records for path, records in _record_lists(value, depth - 1).items()}
    limits.check_files(len(found), "It")
    return found


def _from_mappings(members: dict[str, dict[str, Any]], options: FileOptions) -> FileTable:
    """{column: {row: value}}, as pandas writes by default, or {row: {column: value}}."""
    labels = list(dict.fromkeys(chain.from_iterable(members.values())))
    numbered = all(map(str.isdigit, labels)), all(map(str.isdigit, members))
    kinds = [{type(v) for v in inner.values()} - {type(None)} for inner in members.values()]
    by_column = (
        numbered[0]
        if numbered[0] != numbered[1]
        else all(len(k) < 2 for k in kinds) and len(labels) >= len(members)
    )
    if by_column:
        limits.check_blank_cells(len(labels) * len(members) - sum(map(len, members.values())))
        names, columns = list(members), [[inner.get(label) for label in labels] for inner in members.values()]
    else:
        labels, (names, columns) = list(members), _columns(list(members.values()))
    note = f"The outer keys are the {'columns' if by_column else 'rows'}."
    if labels == [str(n) for n in range(len(labels))]:
        return _table(names, columns, options).noting(note)
    key = "key" if "key" not in map(name_key, names) else ""
    return _table([key, *names], [labels, *columns], options).noting(note)


def _from_list(items: list[Any], options: FileOptions) -> FileTable:
    if not (items := [item for item in items if item is not None]):
        return empty_table()
    if _is_list_of(items, dict):
        return _table(*_columns(items), options)
    if _is_list_of(items, list):
        records = [Record(line, list(map(cell_text, row))) for line, row in enumerate(items, 1)]
        records = [record for record in records if not record.is_blank]
        return read_records(records, options) if records else empty_table()
    if any(isinstance(item, dict) for item in items):
        odd = next(at for at, item in enumerate(items, 1) if not isinstance(item, dict))
        raise SmartIntError(f"Record {odd} is not an object, as the others are. Correct or remove it.")
    return _table(["value"], [items], options)


def _columns(records: list[dict[str, Any]]) -> tuple[list[str], list[list[Any]]]:
    names = list(dict.fromkeys(chain.from_iterable(records)))
    limits.check_columns(len(names))
    limits.check_blank_cells(len(names) * len(records) - sum(map(len, records)))
    return names, [[record.get(name) for record in records] for name in names]


def _table(names: list[str], columns: list[Any], options: FileOptions) -> FileTable:
    names, columns = _flattened(names, columns)
    return typed_table(names, [_column(values, options) for values in columns], options)


def _flattened(names: list[str], columns: list[Any]) -> tuple[list[str], list[Any]]:
    """After a column of objects come their members, as `address_city` after `address`."""
    taken, flat = set(map(name_key, names)), []
    waiting = [(name, column, 0) for name, column in zip(names, columns, strict=True)][::-1]
    while waiting:
        name, column, depth = waiting.pop()
        flat.append((name, column))
        objects = [value for value in column if isinstance(value, dict)]
        members = list(dict.fromkeys(chain.from_iterable(objects)))
        # Objects that share few of their keys are lookups by those keys, and no records.
        is_dense = len(members) * len(objects) <= 10 * sum(map(len, objects))
        is_record = is_dense and len(members) <= _MOST_MEMBERS
        for member in reversed(members) if is_record and depth < _DEPTH else ():
            inner = f"{name}_{member}".replace(".", "_")
            while name_key(inner) in taken:
                inner += "_2"
            taken.add(name_key(inner))
            waiting.append(
                (inner, [v.get(member) if isinstance(v, dict) else None for v in column], depth + 1)
            )
        limits.check_columns(len(taken))
    return [name for name, _ in flat], [column for _, column in flat]


def _column(values: list[Any], options: FileOptions) -> TextColumn | pd.Series:
    kinds = set(map(type, values)) - {type(None)}
    if kinds & {list, dict} or (str not in kinds and not options.missing and not options.text):
        return from_objects(values)
    texts = values if kinds == {str} else list(map(cell_text, values))
    cells = TextColumn.of(pa.chunked_array([pa.array(texts, pa.string()).fill_null("")]))
    return replace(cells, has_point_decimals=float in kinds)


def _is_list_of(value: object, kind: type) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(item, kind) for item in value)
