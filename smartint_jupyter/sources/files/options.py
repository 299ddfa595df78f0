"""What a user may say about how a source is read. Every option may be given as text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from smartint_jupyter.errors import SmartIntError, did_you_mean, listing

OPTIONS: Mapping[str, str] = {
    "encoding": "The text encoding of a file, such as utf-8 or cp1251.",
    "separator": "The character between fields, or tab, space or none.",
    "decimal": "The decimal mark, where the numbers leave it open: point or comma.",
    "dayfirst": "Whether 01/02/2024 is 1 February (true) or January 2 (false).",
    "header": "The line or sheet row that holds the column names, counted from 1; several, as 1-2; or none.",
    "names": "Names for all the columns, in order, separated by commas.",
    "missing": "More texts that mean missing, such as -999, separated by commas.",
    "text": "The columns to keep as text, separated by commas.",
    "totals": "Whether rows of totals and subtotals are kept as data (keep) or left out (skip).",
    "labels": "Whether a Stata, SPSS or SAS file gives its value labels (true) or its codes (false).",
    "sheet": "The one sheet of a workbook to read, by name or counted from 1.",
    "table": "The table to take from a database.",
    "schema": "The database schema that holds the table.",
    "engine": "duckdb leaves a CSV or Parquet file on disk; pandas loads it whatever its size.",
}
DATABASE_OPTIONS = frozenset({"table", "schema"})

NO_HEADER = range(0)
NO_SEPARATOR = "\x1f"  # ASCII's unit separator, which no ordinary text holds.
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "none": NO_SEPARATOR}
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_DECIMALS = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True)
class FileOptions:
    """None leaves the matter to be detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    header: range | None = None
    names: tuple[str, ...] | None = None
    missing: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    totals: str = "skip"
    totals_in: frozenset[str] = frozenset()  # The columns whose totals a query asks for by their labels.
    labels: bool = True
    sheet: str | None = None
    engine: str | None = None


def check_known(options: Iterable[str]) -> None:
    for option in options:
        if option not in OPTIONS:
            raise SmartIntError(
                f"There is no option {option!r}.{did_you_mean(option, OPTIONS)} "
                f"The options are {listing(OPTIONS, most=len(OPTIONS))}."
            )


def check_taken(options: Iterable[str], subject: str, *taken: str) -> None:
    if others := [f"{option}=" for option in options if option not in taken]:
        raise SmartIntError(f"{subject} does not take {listing(others, 'or')}. Leave it out.")


def file_options(options: Mapping[str, object]) -> FileOptions:
    parsed = {}
    for option, value in options.items():
        if option in DATABASE_OPTIONS:
            raise SmartIntError(f"The option {option} is for databases, not for files. Leave it out.")
        try:
            parsed[option] = _PARSERS[option](value)
        except (LookupError, ValueError):
            raise SmartIntError(f"{option} cannot be {value!r}. It is for this: {OPTIONS[option]}") from None
    return FileOptions(**parsed)  # type: ignore[arg-type]


def how_to_set(option: str, value: object) -> str:
    """The option as Python and the magic spell it."""
    flag = ",".join(value) if isinstance(value, list) else str(value).lower()
    return f"{option}={value!r} (in a notebook, --{option} {repr(flag) if ' ' in flag else flag})"


def _encoding(value: object) -> str:
    "a".encode(str(value))  # Refuses codecs that are not for text, such as zip.
    return codecs.lookup(str(value)).name


def _separator(value: object) -> str:
    separator = _SEPARATORS.get(str(value).lower(), str(value))
    if len(separator) != 1 or separator in '"\r\n\0' or not separator.isascii():
        raise ValueError
    return separator


def _header(value: object) -> range:
    if str(value).lower() in ("none", "false"):
        return NO_HEADER
    lines = [1] if value is True else [int(line) for line in re.split("[-,]", str(value).strip("[]()"))]
    if not 1 <= lines[0] <= lines[-1]:
        raise ValueError
    return range(lines[0], lines[-1] + 1)


def _texts(value: object) -> tuple[str, ...]:
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else str(value).split(",")
    return tuple(str(item).strip() for item in items)


_PARSERS: Mapping[str, Callable[[object], object]] = {
    "encoding": _encoding,
    "separator": _separator,
    "decimal": lambda value: _DECIMALS[str(value).lower()],
    "dayfirst": lambda value: _TRUTHS[str(value).lower()],
    "header": _header,
    "names": _texts,
    "missing": _texts,
    "text": _texts,
    "totals": lambda value: {"keep": "keep", "skip": "skip"}[str(value).lower()],
    "labels": lambda value: _TRUTHS[str(value).lower()],
    "sheet": str,
    "engine": lambda value: {"duckdb": "duckdb", "pandas": "pandas"}[str(value).lower()],
}
