"""A file's table, with its columns named and typed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing
from smartint_jupyter.query.model import name_key
from smartint_jupyter.sources.files import limits
from smartint_jupyter.sources.files.columns import Column, Conventions
from smartint_jupyter.sources.files.grid import Cells
from smartint_jupyter.sources.files.options import FileOptions, how_to_set


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    notes: tuple[str, ...] = ()

    def noting(self, *notes: str) -> Table:
        return Table(self.frame, (*notes, *self.notes))


def empty_table() -> Table:
    return Table(pd.DataFrame(), ("The file is empty.",))


def typed_table(
    names: Sequence[str],
    columns: Sequence[Cells | pd.Series],
    options: FileOptions,
    assume_point: bool = True,
) -> Table:
    """A Series has its type already. Cells get theirs from their text."""
    names = column_names(names, options)
    keys = [name_key(name) for name in names]
    for name in options.text:
        if name_key(name) not in keys:
            raise SmartIntError(
                f"The option text names {name!r}, which is no column.{did_you_mean(name, names)}"
            )
    untyped = {
        name: Column(name, column, options)
        for name, column in zip(names, columns, strict=True)
        if isinstance(column, Cells)
    }
    conventions = Conventions.of(list(untyped.values()), options, assume_point)
    series = {
        name: untyped[name].typed(conventions) if name in untyped else column
        for name, column in zip(names, columns, strict=True)
    }
    remarks: dict[str, list[str]] = {}
    for name, column in untyped.items():
        for remark in column.remarks:
            remarks.setdefault(remark, []).append(name)
    notes = tuple(f"{listing(names, most=6)}: {remark}" for remark, names in remarks.items())
    return Table(pd.DataFrame(series, copy=False), notes)


def column_names(written: Sequence[str], options: FileOptions) -> list[str]:
    limits.check_columns(len(written))
    if options.names is not None and len(options.names) != len(written):
        raise SmartIntError(
            f"The option names gives {len(options.names)} names for {len(written)} columns: "
            f"{listing(map(repr, written))}."
        )
    names = [" ".join(name.split()) for name in options.names or written]
    taken = set(map(name_key, names))
    names = [name or _unused(f"column{at}", taken) for at, name in enumerate(names, 1)]
    counts = Counter(map(name_key, names))
    if repeated := [at for at, name in enumerate(names) if counts[name_key(name)] > 1]:
        same = [at for at in repeated if name_key(names[at]) == name_key(names[repeated[0]])]
        raise SmartIntError(
            f"Columns {listing(str(at + 1) for at in same)} share the name {names[same[0]]!r}, so a query "
            f"could not say which it means. Name the columns with {_renaming(names)}."
        )
    return names


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "x"
    return name


def _renaming(names: list[str]) -> str:
    if len(names) > 30:
        return "the option names"
    seen: Counter[str] = Counter()
    renamed = []
    for name in names:
        seen[name_key(name)] += 1
        renamed.append(name if seen[name_key(name)] == 1 else f"{name}_{seen[name_key(name)]}")
    return how_to_set("names", renamed)
