"""Testing a link by way of a third table, from whose rows both columns can be looked up by keys."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from smartint_jupyter.linking.agreement import Pair
from smartint_jupyter.linking.attributes import Partition, Role
from smartint_jupyter.sources.codes import recode
from smartint_jupyter.sources.protocol import MISSING, Ints
from smartint_jupyter.tables.table import Column, Table
from smartint_jupyter.tables.values import Values

Path = tuple[Pair, ...]  # Each step is a column and the key that it points to.

_STEPS = 3
_FEWEST_ROWS = 3


def differ_through_keys(pair: Pair, partition: Partition, roles: Iterable[Role]) -> bool:
    """A customer's city and a supplier's are two attributes, as the orders that join them show."""
    pointers: dict[Column, list[Column]] = defaultdict(list)
    for role in roles:
        pointers[role.target].append(role.pointer)
    ours, theirs = (_paths_to(column, partition, pointers) for column in pair)
    bridges = ours.keys() & theirs.keys()
    if not bridges:
        return False
    bridge = min(bridges, key=lambda table: (len(ours[table]) + len(theirs[table]), table.name))
    paths = ours[bridge], theirs[bridge]
    tally = bridge.tally([path[0][0] if path else c for path, c in zip(paths, pair, strict=True)])
    shared = Values.joined([column.values for column in pair])
    left, right = (
        recode(_looked_up(cells.values, path, column, shared), cells.key_codes)
        for cells, path, column in zip(tally.cells, paths, pair, strict=True)
    )
    both = (left != MISSING) & (right != MISSING)
    rows = tally.rows[both]
    return bool(rows.sum() >= _FEWEST_ROWS and np.average((left == right)[both], weights=rows) < 0.6)


def _paths_to(column: Column, partition: Partition, roles: dict[Column, list[Column]]) -> dict[Table, Path]:
    """The tables each of whose rows leads to one value of the column, and the shortest way there."""
    paths: dict[Table, Path] = {column.table: ()}
    frontier = [column.table]
    for _ in range(_STEPS):
        keys = [key for table in frontier for key in table.columns if key is not column and key.unique]
        frontier = []
        for key in keys:
            for pointer in sorted([*partition.attribute_of[key].columns.values(), *roles[key]], key=repr):
                if pointer.table not in paths:
                    paths[pointer.table] = ((pointer, key), *paths[key.table])
                    frontier.append(pointer.table)
    return paths


def _looked_up(start: Values, path: Sequence[Pair], column: Column, shared: Values) -> Ints:
    """For each of the first pointer's keys, the place in `shared` of the value that the path ends at."""
    if not path:
        return shared.places_of(start.keys)
    (_, key), rest = path[0], path[1:]
    keys, onward = key.table.tally([key, rest[0][0] if rest else column]).cells
    value_of = np.full(len(keys.values.keys) + 1, MISSING)
    value_of[keys.key_codes] = recode(_looked_up(onward.values, rest, column, shared), onward.key_codes)
    return recode(value_of[:-1], keys.values.places_of(start.keys))
