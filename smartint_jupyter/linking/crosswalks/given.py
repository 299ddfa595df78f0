"""A crosswalk that the user writes out: `link(..., values={"Diesel": "D"})`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.linking.crosswalks.crosswalk import spelling_of
from smartint_jupyter.linking.crosswalks.rules import Equal, ListedPairs, PairingRule
from smartint_jupyter.linking.links import Pair
from smartint_jupyter.query.model import name_key
from smartint_jupyter.tables.meaning import objects
from smartint_jupyter.tables.table import Column

_SOURCE = "your values"


class _Given(NamedTuple):
    ours: object
    theirs: object  # None if ours has no counterpart.
    trust: Any = 1.0

    def __str__(self) -> str:
        return f"{self.ours!r} -> {self.theirs!r}"


def given_rules(columns: Sequence[Pair], values: object) -> tuple[PairingRule, ...]:
    """Our values that `values` leaves out still match their equals, unless the columns hold numbers."""
    if len(columns) > 1:
        raise SmartIntError("values maps one column to one other. Link each pair of columns in its own call.")
    ours, theirs = columns[0]
    pairs = _pairs(values, ours, theirs)
    our_keys, their_keys = _keys(ours, [p.ours for p in pairs]), _keys(theirs, [p.theirs for p in pairs])
    _check(ours, theirs, pairs)
    trust_of = {(a, b): float(pair.trust) for a, b, pair in zip(our_keys, their_keys, pairs, strict=True)}
    sides = tuple(zip(*trust_of, strict=True))
    listed = ListedPairs(_SOURCE, sides[0], sides[1], tuple(trust_of.values()))
    # Where 1 stands for 2, it would be chance that 3 stood for 3.
    return (listed,) if ours.kind == theirs.kind == "number" else (listed, Equal())


def _pairs(values: object, ours: Column, theirs: Column) -> list[_Given]:
    if isinstance(values, pd.DataFrame):
        pairs = _from_frame(values, ours, theirs)
    elif isinstance(values, Mapping | pd.Series):
        pairs = []
        for value, counterparts in values.items():
            several = (
                counterparts if isinstance(counterparts, list | tuple | set | frozenset) else [counterparts]
            )
            pairs += [_Given(value, counterpart) for counterpart in list(several) or [None]]
    else:
        raise SmartIntError(
            f"values takes a dict or a frame of two columns, not a {type(values).__name__}. "
            f"It maps values of {ours} to values of {theirs}, as in values={{'Diesel': 'D'}}."
        )
    if not pairs:
        raise SmartIntError(f"values is empty. Leave it out, or map values of {ours} to values of {theirs}.")
    if nested := [pair for pair in pairs if not all(map(_is_value, pair[:2]))]:
        raise SmartIntError(f"These pairs hold more than a value on each side: {listing(map(str, nested))}.")
    return [pair._replace(theirs=None) if _is_gap(pair.theirs) else pair for pair in pairs]


def _from_frame(frame: pd.DataFrame, ours: Column, theirs: Column) -> list[_Given]:
    """Ours, then theirs, unless the names say otherwise. `trust` and `source` may follow."""
    names = list(map(str, frame.columns))
    extras = {name: at for at, name in enumerate(names) if at > 1 and name in ("trust", "source")}
    if len(names) - len(extras) != 2:
        raise SmartIntError(
            f"values has the columns {listing(map(repr, names)) or 'of an empty frame'}, and needs two: the "
            f"values of {ours}, then those of {theirs}. A third, called trust, may follow."
        )
    sides = [frame.iloc[:, 0].tolist(), frame.iloc[:, 1].tolist()]
    if _names(names[0], theirs) and _names(names[1], ours) and not _names(names[0], ours):
        sides.reverse()
    trusts = frame.iloc[:, extras["trust"]].tolist() if "trust" in extras else [1.0] * len(frame)
    return [
        _Given(a, b, 1.0 if _is_gap(trust) else trust) for a, b, trust in zip(*sides, trusts, strict=True)
    ]


def _check(ours: Column, theirs: Column, pairs: Sequence[_Given]) -> None:
    if odd := [
        f"{p} has {p.trust!r}" for p in pairs if not (isinstance(p.trust, int | float) and 0 < p.trust <= 1)
    ]:
        raise SmartIntError(f"A trust is above 0 and at most 1, but {listing(odd)}.")
    listed = _held(ours, [pair.ours for pair in pairs])
    reached = _held(theirs, [pair.theirs for pair in pairs])
    if not any(listed) and all(_held(theirs, [pair.ours for pair in pairs])):
        raise SmartIntError(
            f"values is the wrong way round: {listing(map(str, pairs))}. It maps values of {ours} to "
            f"values of {theirs}, so swap the two columns or each pair."
        )
    astray = [
        p for p, a, b in zip(pairs, listed, reached, strict=True) if a and not b and p.theirs is not None
    ]
    if astray:
        raise SmartIntError(
            f"{theirs} has no such value: {listing(map(str, astray))}.{_advice(astray[0].theirs, theirs)} "
            "Map a value that has no counterpart to None."
        )
    # A standard list may go beyond our table. But where it also leaves values of ours out, it has a slip.
    unknown = [pair for pair, held in zip(pairs, listed, strict=True) if not held]
    if unknown and (not any(listed) or _leaves_out(ours, theirs, pairs)):
        raise SmartIntError(
            f"{ours} has no such value: {listing(map(str, unknown))}.{_advice(unknown[0].ours, ours)} "
            "Correct those pairs or leave them out."
        )
    counterparts: dict[object, list[_Given]] = {}
    for key, pair in zip(_keys(ours, [pair.ours for pair in pairs]), pairs, strict=True):
        counterparts.setdefault(key, []).append(pair)
    if torn := [p for own in counterparts.values() if len({p.theirs is None for p in own}) > 1 for p in own]:
        raise SmartIntError(
            f"These pairs contradict each other: {listing(map(str, torn))}. Keep one of them."
        )


def _leaves_out(ours: Column, theirs: Column, pairs: Sequence[_Given]) -> bool:
    covered = {*_keys(ours, [pair.ours for pair in pairs]), *theirs.values.keys.tolist()}
    return not covered.issuperset(ours.values.keys.tolist())


def _held(column: Column, values: Sequence[object]) -> list[bool]:
    """A sampled column may have any value."""
    known = set(column.values.keys.tolist())
    return [key is not None and (column.sampled or key in known) for key in _keys(column, values)]


def _keys(column: Column, values: Sequence[object]) -> list[object]:
    """Values are read as the column's own are, so `diesel` is `Diesel` and `"4"` is 4."""
    given = [str(value) if isinstance(value, pd.Period) else value for value in values if not _is_gap(value)]
    read = iter(column.values.meaning.keys(objects(given)).tolist())
    keys = [None if _is_gap(value) else next(read) for value in values]
    return [None if _is_gap(key) else key for key in keys]


def _advice(value: object, column: Column) -> str:
    known = list(map(str, spelling_of(column.values)[:5_000].tolist()))
    return did_you_mean(str(value), known) or f" It has {listing(map(repr, known), most=8) or 'none'}."


def _names(name: str, column: Column) -> bool:
    return name_key(name) in (name_key(column.name), name_key(repr(column)))


def _is_value(value: object) -> bool:
    return value is None or bool(pd.api.types.is_scalar(value))


def _is_gap(value: Any) -> bool:
    return _is_value(value) and bool(pd.isna(value))
